"""Discs and spheres, in any dimension."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, permittivity
from .base import Chords, Region, Shape, Vector, store

# A section with less than this share of the ball's squared radius is too small to mesh.
GRAZING = 1e-8


@dataclass(frozen=True, repr=False)
class Ball(Shape):
    """A disc, sphere or hypersphere, with as many dimensions as `center` has."""

    center: Vector
    radius: float
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(self, center: ArrayLike, radius: float, epsilon: ArrayLike) -> None: ...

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
    shape: Ball

    def bounds(self) -> tuple[Floats, Floats]:
        ball = self.shape
        return np.array(ball.center), np.full(len(ball.center), ball.radius)

    def contains(self, points: Floats) -> Bools:
        return ((points - self.shape.center) ** 2).sum(axis=1) < self.shape.radius**2

    def hull(self) -> tuple[Floats, float]:
        return np.array([self.shape.center]), self.shape.radius

    def chords(self, y: Floats) -> Chords:
        center, radius = self.shape.center, self.shape.radius
        square = radius**2 - ((y - center[1:]) ** 2).sum(axis=1)
        line = np.flatnonzero(square > 0)
        half = np.sqrt(square[line])
        return line, center[0] - half, center[0] + half

    def ledges(self) -> Floats:
        (x, y), radius = self.shape.center, self.shape.radius
        return np.array([[x, x, y - radius], [x, x, y + radius]])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        center, radius, dim = self.shape.center, self.shape.radius, self.ndim - y.shape[1]
        square = radius**2 - ((y - center[dim:]) ** 2).sum(axis=1)
        cut = square > GRAZING * radius**2
        balls = [Ball(center[:dim], r, self.epsilon) for r in np.sqrt(square[cut])]
        return list(map(BallRegion, balls)), np.where(cut, np.cumsum(cut) - 1, -1)

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        ball = self.shape
        return type(self)(Ball((ball.center + shift) * scale, ball.radius * scale, ball.epsilon))

    def turned(self, turn: Floats) -> Region:
        return BallRegion(Ball(self.shape.center @ turn, self.shape.radius, self.epsilon))

    def swollen(self, swell: float) -> Self:
        return type(self)(replace(self.shape, radius=self.shape.radius * (1 + swell)))
