"""Many closed outlines as two flat arrays, and the ways to and from Shapely's polygons."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from ...support.numerics.arrays import component_labels
from ...support.types import Bools, Complexes, Floats, Ints

Geometries = NDArray[np.object_]  # of Shapely's geometries, with one axis
_POINTS_AT_ONCE = 200_000  # in one block of text or of triangles, which bounds the memory


@dataclass(frozen=True, eq=False)
class Rings:
    """Closed outlines, end to end. An outline's first point is not repeated.

    points: the vertices, as complex numbers x + iy.
    sizes: the number of vertices in each outline.
    """

    points: Complexes
    sizes: Ints

    @cached_property
    def starts(self) -> Ints:
        """The index of each outline's first point."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def following(self) -> Ints:
        """For each point, the index of the next one round its outline."""
        following = np.arange(1, len(self.points) + 1)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    @cached_property
    def preceding(self) -> Ints:
        """For each point, the index of the one before it."""
        preceding = np.arange(-1, len(self.points) - 1)
        preceding[self.starts] = self.starts + self.sizes - 1
        return preceding

    @property
    def coordinates(self) -> Floats:
        """The points as a real array, shape (points, 2), which shares their memory."""
        return self.points.view(float).reshape(-1, 2)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value for each outline, repeated for each of its points."""
        return np.repeat(values, self.sizes, axis=0)

    def reduced(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """One value for each point, combined over each outline by `np.add` or the like."""
        return operation.reduceat(values, self.starts) if len(values) else values

    def take(self, chosen: Bools) -> "Rings":
        """The outlines that a mask selects."""
        return Rings(self.points[self.spread(chosen)], self.sizes[chosen])

    def polygons(self) -> Geometries:
        """The polygon inside each outline."""
        if not len(self.sizes):
            return np.empty(0, object)
        indices = self.spread(np.arange(len(self.sizes)))
        return shapely.polygons(shapely.linearrings(self.coordinates, indices=indices))


def rings_of(polygons: Geometries) -> Rings:
    """The outlines of some polygons: each one's outer boundary, and then its holes."""
    has_holes = shapely.get_num_interior_rings(polygons).any()
    outlines = shapely.get_rings(polygons) if has_holes else polygons
    closed_sizes = shapely.get_num_coordinates(outlines).astype(int)
    points = shapely.get_coordinates(outlines).view(complex)[:, 0]
    return Rings(np.delete(points, np.cumsum(closed_sizes) - 1), closed_sizes - 1)


def polygons_in(geometries: object) -> Geometries:
    """The polygons among the parts of some geometries, without any lines, points or empty ones."""
    parts = shapely.get_parts(geometries)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():  # nested collections
        parts = shapely.get_parts(parts)
    return parts[shapely.area(parts) > 0]


def boxes_around(polygons: Geometries, margin: float) -> Geometries:
    """The upright rectangle round each polygon, widened by a margin on every side."""
    return shapely.box(*(shapely.bounds(polygons) + margin * np.array([-1, -1, 1, 1])).T)


def near_discs(centers: Complexes, radii: Floats, gap: float) -> tuple[Ints, Ints]:
    """The pairs of discs that are within `gap` of each other, each with its lower index first."""
    reach = (radii + gap / 2) * (1 + 1j)
    low, high = centers - reach, centers + reach
    boxes = shapely.box(low.real, low.imag, high.real, high.imag)
    first, second = shapely.STRtree(boxes).query(boxes)
    gaps = np.abs(centers[first] - centers[second]) - radii[first] - radii[second]
    is_near = (first < second) & (gaps <= gap)
    return first[is_near], second[is_near]


def grouped(labels: Ints, members: Ints) -> list[Ints]:
    """The members that share each label, in order of the labels."""
    order = np.argsort(labels, kind="stable")
    cuts = np.flatnonzero(np.diff(labels[order])) + 1
    return np.split(members[order], cuts) if len(order) else []


def clusters(members: Ints, count: int, first: Ints, second: Ints) -> list[Ints]:
    """Some of `count` items, in the groups that pairs of them join."""
    labels = component_labels(count, np.column_stack([first, second]))
    return grouped(labels[members], members)


def blocks_of_pieces(pieces: Geometries) -> Iterator[Geometries]:
    """The pieces in consecutive groups, each with a moderate number of vertices if possible."""
    sizes = shapely.get_num_coordinates(pieces)
    for indices in grouped(np.cumsum(sizes) // _POINTS_AT_ONCE, np.arange(len(pieces))):
        yield pieces[indices]
