"""The element size inside a 2-D patch. Gmsh's helper is sent it, and asks at every new point."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...support.types import Floats
from ..closed.patches import Patch
from ..sizing import Sizing

_GROWTH = 0.9  # an element may be this many times its distance from a finer one, plus that size
_NEAREST_SPOTS = 8  # corners and points of arcs that may set the size at a place
_PIXELS = 2.5  # of a table of sizes, across the smallest that a material calls for
_TRUSTED = 1.5  # pixels; a smaller size in the table changes too much within one


class Spots:
    """Points that each have an element size, which grows with the distance from them."""

    def __init__(self, places: Floats, sizes: Floats) -> None:
        self._sizes, self._tree = sizes, KDTree(places) if len(places) else None

    def __call__(self, points: Floats) -> Floats:
        if not self._tree:
            return np.full(points.shape[:-1], np.inf)
        distance, spot = self._tree.query(points, range(1, min(self._tree.n, _NEAREST_SPOTS) + 1))
        return (self._sizes[spot] + _GROWTH * distance).min(axis=-1)


class Grading:
    """Sizes by material, graded towards spots."""

    def __init__(self, patch: Patch, sizing: Sizing, spots: Spots) -> None:
        self.spots, self._patch, self._sizing = spots, patch, sizing
        self.smallest = float(sizing.size(patch.densest))

    def __call__(self, x: float, y: float) -> float:
        point = np.array([[x, y]])
        size = self.spots(point)[0]
        if size > self.smallest:
            size = min(size, self.in_material(point)[0])
        return float(size)

    def in_material(self, points: Floats) -> Floats:
        patch = self._patch
        return self._sizing.size(patch.materials.densest[patch.material_at(points)])

    def tabulated(self) -> Callable[[float, float], float]:
        """About the same sizes, far sooner, and with none of a caller's functions to be sent."""
        corners, step = self._patch.corners, self.smallest / _PIXELS
        counts = np.ceil(np.ptp(corners, axis=0) / step).astype(int) + 1
        points = corners.min(axis=0) + step * (np.indices(counts).reshape(2, -1).T + 0.5)
        sizes = np.minimum(self.in_material(points), self.spots(points))
        return _Table(sizes.reshape(counts), corners.min(axis=0), step, self.spots)


class _Table:
    def __init__(self, sizes: Floats, low: Floats, step: float, spots: Spots) -> None:
        self._sizes, self._step, self._spots = sizes, step, spots
        self._x, self._y = low.tolist()

    def __call__(self, x: float, y: float) -> float:
        size = self._sizes.item(int((x - self._x) / self._step), int((y - self._y) / self._step))
        return size if size > _TRUSTED * self._step else float(self._spots(np.array([x, y])))
