"""Round rods in three dimensions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .base import FACE_SHIFT, Region, Shape, Vector, store


@dataclass(frozen=True, repr=False)
class Cylinder(Shape):
    """A round rod in three dimensions, with flat ends.

    Args:
        start: the centre of one end, shape (3,), in the crystal's length unit.
        end: the centre of the other end, shape (3,).
        radius: the radius, in the length unit.
        epsilon: the permittivity: a real or complex number, a `Material`, or a real symmetric 3 x 3
            tensor or its diagonal.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = [fq.Cylinder((0, 0, 0), axis, radius=0.1, epsilon=12.0) for axis in np.eye(3)]
        >>> scaffold = fq.Crystal(np.eye(3), 3, rods)
        >>> scaffold.epsilon([[0.5, 0, 0], [0.5, 0.5, 0.5]])
        array([12.,  1.])
    """

    start: Vector
    end: Vector
    radius: float
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(
            self, start: ArrayLike, end: ArrayLike, radius: float, epsilon: PermittivityLike
        ) -> None: ...

    def __post_init__(self) -> None:
        store(
            self,
            start=checks.vector("Cylinder start", self.start, 3),
            end=checks.vector("Cylinder end", self.end, 3),
            radius=checks.positive("Cylinder radius", self.radius),
            epsilon=permittivity("epsilon", self.epsilon),
        )
        if self.start == self.end:
            raise InputError("Cylinder start and end must be different points")

    def _region(self) -> Region:
        return CylinderRegion(self)


class CylinderRegion(Region):
    """The solver's view of a `Cylinder`. `Region` documents the methods."""

    shape: Cylinder

    @property
    def axis(self) -> Floats:
        """The vector from the cylinder's start to its end."""
        return np.subtract(self.shape.end, self.shape.start)

    def bounds(self) -> tuple[Floats, Floats]:
        return self.shape.start + self.axis / 2, np.abs(self.axis) / 2 + self.shape.radius

    def contains(self, points: Floats) -> Bools:
        axis = self.axis
        from_start = points - self.shape.start
        # The share of the way from start to end. As for a box, one flat face is in and one is out.
        along = from_start @ axis / (axis @ axis) + FACE_SHIFT / 2
        from_axis = from_start - np.outer(along, axis)
        within_radius = (from_axis**2).sum(axis=1) < self.shape.radius**2
        return (along >= 0) & (along < 1) & within_radius

    def hull(self) -> tuple[Floats, float]:
        return np.array([self.shape.start, self.shape.end]), self.shape.radius

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        ends, radius = self.hull()
        start, end = (ends + shift) * scale
        return type(self)(Cylinder(start, end, radius * scale, self.epsilon))

    def swollen(self, swell: float) -> Self:
        return type(self)(replace(self.shape, radius=self.shape.radius * (1 + swell)))
