"""Discs and spheres, in any dimension.

A point of superspace is (x, y), with x in physical space and y in perpendicular space. The slice at
y cuts a ball of radius r and centre c in a smaller ball, its section, whose squared radius is
r^2 - |y - c_y|^2.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .base import Chords, Region, Shape, Vector, store

# A section whose squared radius is below this share of the whole shape's is too small to mesh, so
# the slice counts as missing the shape.
GRAZING = 1e-8


@dataclass(frozen=True, repr=False)
class Ball(Shape):
    """A disc, a sphere or a hypersphere, with as many dimensions as `center` has.

    In a 2-D crystal, a disc is the cross-section of an infinite rod or hole.

    Args:
        center: the Cartesian centre, shape (n,), in the crystal's length unit. Inside an
            `Extrusion` or a `Moving` shape, give the d physical coordinates alone.
        radius: the radius, in the length unit.
        epsilon: the permittivity: a real or complex number, a `Material`, or a real symmetric 3 x 3
            tensor or its diagonal.

    Example:
        >>> import fequasi as fq
        >>> fq.Ball(center=(0, 0), radius=0.2, epsilon=12.0)
        Ball(center=(0.0, 0.0), radius=0.2, epsilon=12.0)
    """

    center: Vector
    radius: float
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(self, center: ArrayLike, radius: float, epsilon: PermittivityLike) -> None: ...

    def __post_init__(self) -> None:
        store(
            self,
            center=checks.vector("Ball center", self.center),
            radius=checks.positive("Ball radius", self.radius),
            epsilon=permittivity("epsilon", self.epsilon),
        )

    def _region(self) -> Region:
        return BallRegion(self)


class BallRegion(Region):
    """The solver's view of a `Ball`. `Region` documents the methods."""

    shape: Ball

    def bounds(self) -> tuple[Floats, Floats]:
        ball = self.shape
        return np.array(ball.center), np.full(len(ball.center), ball.radius)

    def contains(self, points: Floats) -> Bools:
        return ((points - self.shape.center) ** 2).sum(axis=1) < self.shape.radius**2

    def hull(self) -> tuple[Floats, float]:
        return np.array([self.shape.center]), self.shape.radius

    def _squared_radii(self, y: Floats, dim: int) -> Floats:
        """The squared radius of the section at each y; negative where the slice misses the ball."""
        return self.shape.radius**2 - ((y - self.shape.center[dim:]) ** 2).sum(axis=1)

    def chords(self, y: Floats) -> Chords:
        squared_radii = self._squared_radii(y, 1)
        lines = np.flatnonzero(squared_radii > 0)
        half_lengths = np.sqrt(squared_radii[lines])
        middle = self.shape.center[0]
        return lines, middle - half_lengths, middle + half_lengths

    def ledges(self) -> Floats:
        x, y = self.shape.center
        radius = self.shape.radius
        return np.array([[x, x, y - radius], [x, x, y + radius]])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        dim = self.ndim - y.shape[1]
        squared_radii = self._squared_radii(y, dim)
        is_cut = squared_radii > GRAZING * self.shape.radius**2
        sections: list[Region] = [
            BallRegion(Ball(self.shape.center[:dim], radius, self.epsilon))
            for radius in np.sqrt(squared_radii[is_cut])
        ]
        return sections, np.where(is_cut, np.cumsum(is_cut) - 1, -1)

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        ball = self.shape
        return type(self)(Ball((ball.center + shift) * scale, ball.radius * scale, ball.epsilon))

    def rotated(self, matrix: Floats) -> Region:
        return BallRegion(Ball(self.shape.center @ matrix, self.shape.radius, self.epsilon))

    def swollen(self, swell: float) -> Self:
        return type(self)(replace(self.shape, radius=self.shape.radius * (1 + swell)))
