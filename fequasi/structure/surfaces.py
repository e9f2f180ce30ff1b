"""The smooth surfaces that bound shapes in space, each as the zeros of a function."""

from collections.abc import Sequence

import numpy as np

from ..support.numerics.arrays import TINY
from ..support.types import Floats, Ints
from .shapes import BallRegion, BoxRegion, ContourRegion, CylinderRegion, EllipsoidRegion, Region

# With y = x - origin, the function is level + slope . y - y . bend . y, and is positive inside.
Quadric = tuple[Floats, float, Floats, Floats]

_DIFFERENCE = 1e-5  # in units of a; a gradient's error is then about 1e-9 of it
_DIGITS = 64 ** np.arange(4)  # a surface's copy is numbered by its periods, each from -32 to 31


def plane(point: Floats, inward: Floats) -> Quadric:
    return point, 0.0, inward, np.zeros((3, 3))


def _quadrics(region: Region) -> list[Quadric]:
    """The shape is where all of them are positive."""
    center, flat = region.bounds()[0], np.zeros(3)
    if isinstance(region, BallRegion):
        return [(center, region.shape.radius**2, flat, np.eye(3))]
    if isinstance(region, EllipsoidRegion):
        squeeze = region.frame.T / region.shape.radii
        return [(center, 1.0, flat, squeeze @ squeeze.T)]
    if isinstance(region, CylinderRegion):
        (start, end), radius = region.hull()
        axis = region.axis / np.linalg.norm(region.axis)
        side = center, radius**2, flat, np.eye(3) - np.outer(axis, axis)
        return [side, plane(start, axis), plane(end, -axis)]
    if isinstance(region, BoxRegion):
        halves = np.array(region.shape.size)[:, None] / 2 * region.frame
        return [plane(center + half, -half) for half in (*halves, *-halves)]
    return [plane(flat, flat)]  # a level set's place in the list


class Surfaces:
    """Those of some shapes, in order, and then any others. `moved` numbers their copies.

    counts, starts: how many each shape has, and its first.
    """

    def __init__(
        self,
        shapes: Sequence[Region],
        others: Sequence[Quadric] = (),
        periods: Floats | None = None,
    ) -> None:
        self._periods = np.eye(3) if periods is None else periods
        own = list(map(_quadrics, shapes))
        rows = [*(quadric for part in own for quadric in part), *others] or [plane(*np.eye(2, 3))]
        self._origin, self._level, self._slope, self._bend = map(np.array, zip(*rows, strict=True))
        self.counts = np.array(list(map(len, own)), int)
        self.starts = np.cumsum(self.counts) - self.counts
        self._functions = {
            int(start): shape.depth
            for start, shape in zip(self.starts, shapes, strict=True)
            if isinstance(shape, ContourRegion)
        }

    def __len__(self) -> int:
        return len(self._level)

    def moved(self, which: Ints, cells: Ints) -> Ints:
        """The numbers of these surfaces, once moved by so many periods."""
        return (which + len(self) * (cells @ _DIGITS[:3])) % (len(self) * _DIGITS[3])

    def _relative(self, which: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The unmoved surfaces, and the points from the origins of the moved ones."""
        (code, which), base = np.divmod(which, len(self)), _DIGITS[1]
        cells = (code[:, None] + base // 2 * _DIGITS[:3].sum()) // _DIGITS[:3] % base - base // 2
        origins = self._origin[which] + cells @ self._periods
        return which, points.reshape(len(which), -1 if len(which) else 0, 3) - origins[:, None]

    def values(self, which: Ints, points: Floats) -> Floats:
        """Surface i's function at points[i], shape (m, ..., 3)."""
        which, y = self._relative(which, points)
        slopes = self._slope[which, None] - y @ self._bend[which]
        values = (self._level[which, None] + np.vecdot(slopes, y)).reshape(points.shape[:-1])
        for index, function in self._functions.items():
            if (own := which == index).any():
                values[own] = function(points[own])
        return values

    def gradients(self, which: Ints, points: Floats) -> Floats:
        which, y = self._relative(which, points)
        slopes = (self._slope[which, None] - 2 * y @ self._bend[which]).reshape(points.shape)
        for index, function in self._functions.items():
            if (own := which == index).any():
                at, steps = points[own][..., None, :], _DIFFERENCE * np.eye(3)
                slopes[own] = (function(at + steps) - function(at - steps)) / (2 * _DIFFERENCE)
        return slopes

    def depths(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """How far inside the points are, to first order; and the inward normals."""
        slopes = self.gradients(which, points)
        sizes = np.sqrt(np.vecdot(slopes, slopes) + TINY)
        return self.values(which, points) / sizes, slopes / sizes[..., None]

    def holding(self, samples: Floats) -> tuple[Ints, Floats]:
        """For sets of points, shape (m, each, 3): the surface nearest to all, and how near."""
        best, least = np.zeros(len(samples), int), np.full(len(samples), np.inf)
        for index in range(len(self)):
            away = np.abs(self.depths(np.full(len(samples), index), samples)[0]).max(axis=1)
            best[away < least], least = index, np.minimum(away, least)
        return best, least
