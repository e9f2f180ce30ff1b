"""The one number by which format 6 knew each material: its grade.

The grade of an isotropic material is its permittivity, and that of a background function is NaN.
The grade of a tensor is its largest principal value, rounded to six digits, and then raised in tiny
steps until no other material has it. Grades set the element sizes, broke the mesher's ties, and
are stored with a 3-D mesh.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...structure.materials import Materials
from ...structure.model import Model
from ...structure.permittivity import Permittivity
from ...support.types import Floats, Ints

_GRADE_DIGITS = 6
_GRADE_STEP = 6.1803398875e-7  # relative; no round number, so that no user's permittivity equals it


@dataclass(frozen=True)
class GradedMaterials(Materials):
    """Materials whose elements are sized by their grades, and whose ids rise with those.

    tensor_grades: the grades of the anisotropic members, in their order.
    """

    tensor_grades: tuple[float, ...]

    @cached_property
    def densest(self) -> Floats:
        values = np.array([material.highest for material in self])
        values[[material.anisotropic for material in self]] = self.tensor_grades
        return values


def grades_of(model: Model) -> Floats:
    """The grade of each of the structure's materials, by id."""
    tensor_grades = _tensor_grades(model)
    uniform = [tensor_grades.get(each.permittivity, each.highest) for each in model.materials]
    return np.where(model.materials.varies, np.nan, uniform)


def graded(model: Model) -> tuple[Model, Ints]:
    """The structure as format 6 meshed it; and for each material id there, the id in `model`."""
    if not model.materials.anisotropic:
        return model, np.arange(len(model.materials))
    grades = grades_of(model)
    true_ids = np.argsort(np.nan_to_num(grades), kind="stable")
    members = tuple(model.materials[true_id] for true_id in true_ids.tolist())
    tensor_grades = grades[true_ids][[member.anisotropic for member in members]]
    materials = GradedMaterials(members, tuple(tensor_grades.tolist()))
    background = true_ids.tolist().index(model.background)
    return replace(model, materials=materials, background=background), true_ids


def _tensor_grades(model: Model) -> dict[Permittivity | None, float]:
    """The grade of each tensor. If two would get the same, the one named first keeps it."""
    named: list[Permittivity | None] = [region.epsilon for region in model.regions]
    named += [defect.replacement.epsilon for defect in model.defects if defect.replacement]
    named.append(model.materials[model.background].permittivity)
    named += model.given_mesh.permittivities if model.given_mesh else []
    distinct = list(dict.fromkeys(named))
    taken = [value for value in distinct if isinstance(value, int | float)]
    grades: dict[Permittivity | None, float] = {}
    for tensor in (value for value in distinct if isinstance(value, tuple)):
        largest = float(f"{np.linalg.eigvalsh(tensor)[-1]:.{_GRADE_DIGITS}g}")
        step = _GRADE_STEP * max(largest, 1.0)
        grade = largest + step
        while any(abs(grade - other) < step / 2 for other in taken):
            grade += step
        taken.append(grade)
        grades[tensor] = grade
    return grades
