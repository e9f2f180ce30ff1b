"""Cut a strip from a crystal: finite along x, and endless along y.

A strip can be solved only if it repeats along y. It does if the lattice has a vector along y, with
no part in perpendicular space. A quasicrystal has none, and neither has a crystal that is rotated
by an irrational angle. But each has lattice vectors R = (R_x, L, R_perp) whose R_x and R_perp are
small. Straining the lattice by (R_x, 0, R_perp) / L for each unit of y turns R into a period L. The
result is an *approximant* of the strip. The longer L is, the smaller the strain can be.

Nothing is strained along x, so across its width the strip is the true structure.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.lattice import points_near
from ..structure.model import Model
from ..structure.permittivity import PermittivityLike
from ..structure.sample import Sample
from ..structure.shapes import Box
from ..support.errors import InputError
from ..support.numerics.arrays import OFF_FACES
from ..support.types import Bools, Floats
from .samples import ON_OUTLINE, background_of, cut

_LONGEST_PERIOD = 2000  # in lattice constants; no strip with a longer one could be solved
# R_x and R_perp must be below this share of the unit cell. A larger step could change which of the
# separate layers of perpendicular space a site is in, as in the Penrose tiling.
_LARGEST_MISMATCH = 0.35
_NO_MISMATCH = 1e-9  # in units of the cell; a vector this near to the y axis is a true period
_LEAST_GROWTH = 1.5  # each approximant is this much longer than the last, so that it differs


@dataclass(frozen=True, eq=False)
class Strip:
    """The shapes of one period of a strip.

    period: its length along y; zero for a stack of layers, which is the same at every y.
    strain: the size of the strain that made it periodic; zero if it needed none.
    """

    sample: Sample
    period: float
    strain: float


def period_vectors(model: Model) -> tuple[Floats, bool]:
    """Ever longer lattice vectors that can be made periods along y, as rows.

    The second result says whether the last of them is a true period. A stack has one zero vector.
    """
    if model.dim == 1:
        return np.zeros((1, model.ndim)), True
    half_widths = _LARGEST_MISMATCH * model.scales
    half_widths[1] = _LONGEST_PERIOD * model.length_scale
    vectors = points_near(model.lattice, np.zeros((1, model.ndim)), half_widths)[1] @ model.lattice
    vectors = vectors[vectors[:, 1] > _NO_MISMATCH * model.length_scale]
    vectors = vectors[np.argsort(vectors[:, 1])]
    mismatches = np.linalg.norm(np.delete(vectors / model.scales, 1, axis=1), axis=1)
    chosen: list[Floats] = []
    best = _LARGEST_MISMATCH
    for vector, mismatch in zip(vectors, mismatches, strict=True):
        if mismatch < _NO_MISMATCH:
            return np.array([*chosen, vector]), True
        if mismatch < best - _NO_MISMATCH and (
            not chosen or vector[1] >= _LEAST_GROWTH * chosen[-1][1]
        ):
            chosen.append(vector)
            best = mismatch
    if not chosen:
        raise InputError(
            "no lattice vector of this structure lies near the y axis; rotate it, or cut a finite "
            "sample and use scatter"
        )
    return np.array(chosen), False


def strip_of(
    model: Model, between: tuple[float, float], vector: Floats, outside: PermittivityLike | None
) -> Strip:
    """The shapes whose centres have x in a closed range, in one period along a lattice vector."""
    low, high = between
    margin = ON_OUTLINE * model.length_scale
    width = max(high - low, margin)  # a range of one x holds a single row
    epsilon = background_of(model)

    def is_between(centers: Floats) -> Bools:
        return (centers[:, 0] >= low - margin) & (centers[:, 0] <= high + margin)

    if model.dim == 1:
        outline = Box((low + high) / 2, width, epsilon)
        return Strip(cut(model, outline, is_between, outside), 0.0, 0.0)
    if model.defects:
        raise InputError(
            "a strip repeats along y, and would repeat this crystal's point defects too; cut a "
            "sample and use scatter, or put the defect in a Crystal with a longer period"
        )

    period = float(vector[1])
    model, strain = _made_periodic(model, vector)
    middle = OFF_FACES * model.length_scale  # so that no centre lies on the period's ends

    def is_in_period(centers: Floats) -> Bools:
        return is_between(centers) & (np.abs(centers[:, 1] - middle) < period / 2)

    outline = Box(((low + high) / 2, middle), (width, period), epsilon)
    return Strip(cut(model, outline, is_in_period, outside), period, strain)


def _made_periodic(model: Model, vector: Floats) -> tuple[Model, float]:
    """The model strained so that the lattice vector lies along y, and the size of that strain."""
    mismatch = np.abs(np.delete(vector / model.scales, 1))
    if mismatch.max() < _NO_MISMATCH:
        return model, 0.0
    if not model.ordinary:
        model = model.strained(np.array([0 * vector[2:], vector[2:] / vector[1]]))
    if mismatch[0] >= _NO_MISMATCH:
        if model.level_sets or model.profile:
            raise InputError(
                "a strip of a function needs a lattice vector at right angles to x; rotate it"
            )
        lattice = model.lattice.copy()
        lattice[:, 0] -= lattice[:, 1] * vector[0] / vector[1]
        model = replace(model, lattice=lattice)
    return model, float(np.linalg.norm(mismatch) * model.length_scale / vector[1])
