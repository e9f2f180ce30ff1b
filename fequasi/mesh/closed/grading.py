"""The element size inside a 2-D patch. It goes to the Gmsh helper, so it holds no function."""

import numpy as np
from scipy.spatial import KDTree

from ...geometry.shapes import ContourRegion
from ...support.types import Floats
from ..sizing import Sizing
from .patches import Patch

_GROWTH = 0.9  # an element may be this many times its distance from a finer one, plus that size
_NEAREST_SPOTS = 8  # corners and points of arcs that may set the size at a place
_PIXELS = 2  # across the smallest size that a material calls for, in a picture of a level set


class Grading:
    """Sizes by material, and graded towards spots that each have a size of their own."""

    def __init__(
        self, patch: Patch, sizing: Sizing, densest: float, spots: Floats, sizes: Floats
    ) -> None:
        self._sizing, self._densest = sizing, densest
        self.smallest = float(sizing.size(max(patch.densest, densest)))
        self._sizes, self._tree = sizes, KDTree(spots) if len(spots) else None
        traced = any(isinstance(shape, ContourRegion) for shape in patch.shapes)
        self._materials = _Picture(patch, self.smallest / _PIXELS) if traced else patch

    def __call__(self, x: float, y: float) -> float:
        """The element size at a point inside."""
        point = np.array([[x, y]])
        size = self.near_spots(point)[0]
        if size > self.smallest:
            size = min(size, self.in_material(self._materials.epsilon(point))[0])
        return float(size)

    def in_material(self, epsilon: Floats) -> Floats:
        return self._sizing.size(np.where(np.isnan(epsilon), self._densest, epsilon))

    def near_spots(self, points: Floats) -> Floats:
        """The size that small arcs and corners allow nearby."""
        if not self._tree:
            return np.full(points.shape[:-1], np.inf)
        distance, spot = self._tree.query(points, range(1, min(self._tree.n, _NEAREST_SPOTS) + 1))
        return (self._sizes[spot] + _GROWTH * distance).min(axis=-1)


class _Picture:
    """A patch's permittivity on a grid."""

    def __init__(self, patch: Patch, step: float) -> None:
        self._low, self._step = patch.corners.min(axis=0), step
        counts = np.ceil(np.ptp(patch.corners, axis=0) / step).astype(int) + 1
        points = self._low + step * np.indices(counts).reshape(2, -1).T
        self._values = patch.epsilon(points).reshape(counts)

    def epsilon(self, points: Floats) -> Floats:
        index = np.rint((points - self._low) / self._step).astype(int)
        return self._values[tuple(np.clip(index, 0, np.array(self._values.shape) - 1).T)]
