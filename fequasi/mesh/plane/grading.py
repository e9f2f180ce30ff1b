"""The size of the elements at each point inside a plane patch.

Two things limit the size. An element must be small beside the wavelength in its material. It must
also be small near a *spot*, which is a corner of an interface or a point on a curved one, and may
grow only gradually with the distance from there:

    size(x) = min( size in the material at x,  min over spots of (spot's size + g |x - spot|) ).

Gmsh asks for the size at every new point of a mesh. It runs in a helper process, to which the
callable objects of this module are sent by pickling. Points have the shape (..., 2), and lengths
are in units of the lattice constant a.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...support.types import Floats
from ..closed.patches import Patch
from ..sizing import Sizing

# g in the formula above. Each ring of elements round a spot may be nearly twice as large as the
# last, so a fine corner costs few elements.
GROWTH = 0.9
# Only this many of the spots, the nearest ones, are asked for the size at a point.
_NEAREST_SPOTS = 8
# A table of sizes has this many pixels across an element of the densest material.
_PIXELS_PER_ELEMENT = 2.5
# A size in the table must be over this many pixels. A smaller one changes too much within a pixel,
# and is computed afresh.
_LEAST_PIXELS = 1.5


class Spots:
    """Points that each call for an element size, which grows with the distance from them."""

    def __init__(self, places: Floats, sizes: Floats, growth: float = GROWTH) -> None:
        self._sizes = sizes
        self._growth = growth
        self._tree = KDTree(places) if len(places) else None

    def __call__(self, points: Floats) -> Floats:
        """The size that the spots allow at each point; infinite if there is no spot."""
        if self._tree is None:
            return np.full(points.shape[:-1], np.inf)
        # Given a list of ranks, and not a count, the query keeps its last axis even for one spot.
        ranks = range(1, min(self._tree.n, _NEAREST_SPOTS) + 1)
        distances, nearest = self._tree.query(points, ranks)
        return (self._sizes[nearest] + self._growth * distances).min(axis=-1)


class Grading:
    """The element size in a patch, as its materials and its spots together allow.

    smallest: the size in the patch's densest material. Only spots call for smaller elements.
    """

    def __init__(self, patch: Patch, sizing: Sizing, spots: Spots) -> None:
        self._patch = patch
        self._sizing = sizing
        self.spots = spots
        self.smallest = float(sizing.size(patch.densest))

    def __call__(self, x: float, y: float) -> float:
        """The size at one point."""
        point = np.array([[x, y]])
        size = self.spots(point)[0]
        if size > self.smallest:  # otherwise no material matters, and a slow look-up is saved
            size = min(size, self.in_material(point)[0])
        return float(size)

    def in_material(self, points: Floats) -> Floats:
        """The size that the material at each point allows, whatever the spots."""
        material_ids = self._patch.material_at(points)
        return self._sizing.size(self._patch.materials.densest[material_ids])

    def tabulated(self) -> Callable[[float, float], float]:
        """A function that gives about the same sizes from a table of pixels.

        The table is much quicker for a patch with many shapes. It also holds none of the user's
        functions, which might not survive pickling.
        """
        corners = self._patch.corners
        lower_left = corners.min(axis=0)
        pixel = self.smallest / _PIXELS_PER_ELEMENT
        counts = np.ceil(np.ptp(corners, axis=0) / pixel).astype(int) + 1
        centers = lower_left + pixel * (np.indices(counts).reshape(2, -1).T + 0.5)
        sizes = np.minimum(self.in_material(centers), self.spots(centers))
        return _SizeTable(sizes.reshape(counts), lower_left, pixel, self.spots)


class _SizeTable:
    """Element sizes at the centres of square pixels, whose side is `pixel`."""

    def __init__(self, sizes: Floats, lower_left: Floats, pixel: float, spots: Spots) -> None:
        self._sizes = sizes
        self._left, self._bottom = lower_left.tolist()
        self._pixel = pixel
        self._spots = spots

    def __call__(self, x: float, y: float) -> float:
        """The size at one point."""
        i = int((x - self._left) / self._pixel)
        j = int((y - self._bottom) / self._pixel)
        size = self._sizes.item(i, j)
        if size > _LEAST_PIXELS * self._pixel:
            return size
        return float(self._spots(np.array([x, y])))  # only a spot calls for so small a size
