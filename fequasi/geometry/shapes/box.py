"""Boxes along the axes, in any dimension."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from .base import FACE_SHIFT, Chords, Region, Shape, Vector, store


@dataclass(frozen=True)
class Box(Shape):
    """A box aligned with the X and Y axes; `size` holds its full side lengths."""

    center: Vector
    size: Vector
    epsilon: float

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(self, center: ArrayLike, size: ArrayLike, epsilon: float) -> None: ...

    def __post_init__(self) -> None:
        center = checks.vector("Box center", self.center)
        size = checks.vector("Box size", self.size, len(center))
        if (size <= 0).any():
            raise InputError(f"Box size must be positive on every axis, not {size.tolist()}")
        store(self, center=center, size=size, epsilon=checks.permittivity("epsilon", self.epsilon))

    def _region(self) -> Region:
        return BoxRegion(self)


class BoxRegion(Region):
    shape: Box

    @property
    def upright(self) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), np.array(self.shape.size) / 2

    def contains(self, points: Floats) -> Bools:
        return self._spans(points, slice(None))

    def _spans(self, points: Floats, axes: slice) -> Bools:
        center, half = self.bounds()
        place = (points - center[axes]) / half[axes] + FACE_SHIFT
        return np.logical_and.reduce((place >= -1) & (place < 1), axis=1)

    def chords(self, y: Floats) -> Chords:
        line = np.flatnonzero(self._spans(y, slice(1, None)))
        middle, half = self.shape.center[0], np.full(len(line), self.shape.size[0] / 2)
        return line, middle - half, middle + half

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        dim = self.ndim - y.shape[1]
        section = Box(self.shape.center[:dim], self.shape.size[:dim], self.epsilon)
        return [BoxRegion(section)], np.where(self._spans(y, slice(dim, None)), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats]:
        center, half = (part[dim:] for part in self.bounds())
        center, axes = center - FACE_SHIFT * half, np.eye(len(half))
        faces = np.column_stack(
            [np.vstack([-axes, axes]), np.append(center - half, -center - half)]
        )
        return self.sections(center[None])[0][0], faces

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        center, half = self.bounds()
        return type(self)(Box((center + shift) * scale, 2 * half * scale, self.epsilon))
