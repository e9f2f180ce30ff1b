"""Polygons in a plane."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, permittivity
from .base import FACE_SHIFT, Chords, Region, Shape, Vector, store

_ROUNDING = 1e-12  # of the polygon's size; a smaller turn or rise is none


@dataclass(frozen=True, repr=False)
class Polygon(Shape):
    """A simple polygon in two dimensions, convex or not; `vertices` go round it in order."""

    vertices: tuple[Vector, ...]
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(self, vertices: ArrayLike, epsilon: ArrayLike) -> None: ...

    def __post_init__(self) -> None:
        points = checks.array("Polygon vertices", self.vertices, None, 2)
        points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
        if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
            raise InputError("Polygon vertices must hold three points that are not on one line")
        sides = np.roll(points, -1, axis=0) - points
        reach = points[None] - points[:, None]
        turn = sides[:, None, 0] * reach[..., 1] - sides[:, None, 1] * reach[..., 0]
        turn[np.abs(turn) < _ROUNDING * np.abs(turn).max()] = 0.0
        straddles = turn * np.roll(turn, -1, axis=1) < 0
        if (straddles & straddles.T).any():
            raise InputError("Polygon vertices describe sides that cross; list them in order")
        store(self, vertices=points, epsilon=permittivity("epsilon", self.epsilon))

    def _region(self) -> Region:
        return PolygonRegion(self)


class PolygonRegion(Region):
    shape: Polygon

    @property
    def _corners(self) -> Floats:
        return np.array(self.shape.vertices)

    @property
    def upright(self) -> bool:
        steps = np.abs(np.diff(self._corners, axis=0, append=self._corners[:1]))
        return bool((steps.min(axis=1) == 0).all())

    def bounds(self) -> tuple[Floats, Floats]:
        corners = self._corners
        low, high = corners.min(axis=0), corners.max(axis=0)
        return (low + high) / 2, (high - low) / 2

    def contains(self, points: Floats) -> Bools:
        line, x = self._crossings(points[:, 1])
        return np.bincount(line[x <= points[line, 0]], minlength=len(points)) % 2 == 1

    def _crossings(self, y: Floats) -> tuple[Ints, Floats]:
        start = self._corners
        end = np.roll(start, -1, axis=0)
        y = y + FACE_SHIFT * self.bounds()[1][1]
        line, side = np.nonzero((start[:, 1] <= y[:, None]) != (end[:, 1] <= y[:, None]))
        step = (end - start)[side]
        return line, start[side, 0] + (y[line] - start[side, 1]) * step[:, 0] / step[:, 1]

    def hull(self) -> tuple[Floats, float]:
        return self._corners, 0.0

    def chords(self, y: Floats) -> Chords:
        line, x = self._crossings(y[:, 0])
        order = np.lexsort((x, line))
        return line[order[::2]], x[order[::2]], x[order[1::2]]

    def ledges(self) -> Floats:
        x, y = self._corners.T
        rise = np.roll(y, -1) - y
        flat = np.abs(rise) <= _ROUNDING * np.ptp(y)
        far = np.where(flat, np.roll(x, -1), x)
        ledges = np.column_stack([np.minimum(x, far), np.maximum(x, far), y])
        return ledges[flat | (rise * np.roll(rise, 1) < 0)]

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        return type(self)(Polygon((self._corners + shift) * scale, self.epsilon))

    def turned(self, turn: Floats) -> Region:
        return PolygonRegion(Polygon(self._corners @ turn, self.epsilon))
