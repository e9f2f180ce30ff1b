"""Anisotropic materials, and the numbers that stand for them in geometry and meshes."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Floats

Tensor = tuple[tuple[float, ...], ...]
Permittivity = float | Tensor  # as it is kept; a caller may give any array

# Of the largest entry. A smaller entry or asymmetry is what rounding leaves of a turned tensor.
_ROUNDING = 1e-12
_SAME = 1e-9  # likewise, between tensors under turns that were themselves computed
# Grades lie this share apart: far more than meshes take for equal, and too little to change a size.
# It is no round number, so that no caller's own permittivity is a grade by chance.
_GRADE_STEP, _GRADE_DIGITS = 6.1803398875e-7, 6


def permittivity(name: str, value: object) -> Permittivity:
    """A number; or a symmetric, positive definite 3 x 3 tensor, which may come as its diagonal."""
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if not listed:
        return checks.permittivity(name, value)
    entries = np.array(value, dtype=object)
    if any(isinstance(x, numbers.Complex) and x.imag for x in entries.flat):
        raise InputError(
            f"{name} is complex: a tensor permittivity must be real, as lossy and gyrotropic "
            "materials are not supported"
        )
    is_complex = any(isinstance(x, complex | np.complexfloating) for x in entries.flat)
    given = checks.array(name, np.real(np.array(value)) if is_complex else value)
    if given.shape not in ((3,), (3, 3)):
        raise InputError(
            f"{name} must be a number, a 3 x 3 tensor or the 3 numbers of its diagonal, whatever "
            f"the crystal's dim, but it has shape {given.shape}"
        )
    return _kept(name, np.diag(given) if given.ndim == 1 else given)


def _kept(name: str, tensor: Floats) -> Permittivity:
    noise, skew = _ROUNDING * np.abs(tensor).max(), np.abs(tensor - tensor.T)
    if skew.max() > noise:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} is not symmetric: its {'xyz'[i]}{'xyz'[j]} entry is {tensor[i, j]:.15g} and "
            f"its {'xyz'[j]}{'xyz'[i]} entry is {tensor[j, i]:.15g}, but a real, lossless tensor "
            "has them equal"
        )
    tensor = np.where(np.abs(tensor) > noise, (tensor + tensor.T) / 2, 0.0)
    if (least := np.linalg.eigvalsh(tensor)[0]) <= noise:
        raise InputError(
            f"{name} is not positive definite: it has the principal value "
            f"{least if least < -noise else 0:.3g}, but all three must be positive, as metals and "
            "hyperbolic media are not supported"
        )
    if np.abs(tensor - tensor[0, 0] * np.eye(3)).max() <= noise:
        return float(tensor[0, 0])
    return tuple(map(tuple, tensor.tolist()))


def as_matrix(value: Permittivity) -> Floats:
    return np.array(value) if isinstance(value, tuple) else value * np.eye(3)


def in_space(turns: Floats) -> Floats:
    """Maps of the first d axes, shape (..., d, d), as maps of space that keep the others."""
    result = np.tile(np.eye(3), (*turns.shape[:-2], 1, 1))
    result[..., : turns.shape[-1], : turns.shape[-1]] = turns
    return result


def turned(value: Permittivity, turn: Floats) -> ArrayLike:
    """A material, once each of its points z is at z @ turn."""
    return in_space(turn).T @ value @ in_space(turn) if isinstance(value, tuple) else value


@dataclass(frozen=True)
class Palette:
    """A structure's tensors. It is false if there are none.

    Geometry and meshes know a material by one number, which tells it from the others and sizes its
    elements. That is its permittivity, or for a tensor its grade: about its largest eigenvalue.
    """

    tensors: tuple[Tensor, ...] = ()
    grades: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.tensors)

    @cached_property
    def matrices(self) -> Floats:
        """Shape (tensors, 3, 3)."""
        return np.reshape(self.tensors, (-1, 3, 3))

    def grade(self, value: Permittivity) -> float:
        return self.grades[self.tensors.index(value)] if isinstance(value, tuple) else value

    def material(self, grade: Permittivity) -> Permittivity:
        """The inverse of `grade`."""
        return self.tensors[self.grades.index(grade)] if grade in self.grades else grade

    def matrices_of(self, grades: Floats) -> Floats:
        """Shape (..., 3, 3), for isotropic materials too."""
        result = grades[..., None, None] * np.eye(3)
        for grade, matrix in zip(self.grades, self.matrices, strict=True):
            result[grades == grade] = matrix
        return result

    def shown(self, grades: Floats) -> Floats:
        """As the caller gets them: tensors if the structure has any, and else numbers."""
        return self.matrices_of(grades) if self else grades

    def means(self, grades: Floats) -> Floats:
        """Of the principal values, for pictures."""
        return np.trace(self.matrices_of(grades), axis1=-2, axis2=-1) / 3 if self else grades

    def seen_from(self, frames: Floats) -> Floats:
        """The tensors' entries in frames whose axes are rows; shape (frames, entries)."""
        axes = in_space(frames)[:, None]
        seen = axes @ self.matrices @ axes.mT / np.reshape(self.grades, (-1, 1, 1))
        return seen.reshape(len(frames), self.matrices.size)

    def kept_by(self, turns: Floats) -> Bools:
        """Which rotations and mirrors, shape (m, d, d), leave every tensor as it is."""
        change = self.seen_from(turns) - self.seen_from(np.eye(3)[None])
        return np.abs(change).max(axis=1, initial=0) < _SAME


def palette_of(materials: Iterable[Permittivity]) -> Palette:
    """For a structure with these materials, in this order."""
    distinct = list(dict.fromkeys(materials))
    tensors = tuple(value for value in distinct if isinstance(value, tuple))
    taken, grades = [value for value in distinct if not isinstance(value, tuple)], []
    for tensor in tensors:
        largest = float(f"{np.linalg.eigvalsh(tensor)[-1]:.{_GRADE_DIGITS}g}")
        step = _GRADE_STEP * max(largest, 1.0)
        grade = largest + step
        while any(abs(grade - other) < step / 2 for other in taken):
            grade += step
        taken.append(grade)
        grades.append(grade)
    return Palette(tensors, tuple(grades))
