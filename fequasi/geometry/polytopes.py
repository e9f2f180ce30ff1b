"""Many convex polytopes at once, in any dimension, and how to cut them with planes.

The acceptance window of a quasicrystal is a convex polytope in perpendicular space. To list the
local environments, the project cuts it into up to hundreds of thousands of convex pieces (see
window_division.py). Polygon libraries stop at two dimensions, whereas perpendicular space has up
to five. So the cutting is done here, on all pieces at once, and Qhull gives only the volumes.

A polytope is stored as its vertices. The vertices of all polytopes share one array, and a second
array says which polytope each belongs to. A *face* is a row (unit normal, offset). The signed
distance of a point y from it is normal . y + offset, which is negative on the inner side.

A cut is one step of the double description method. Each vertex carries a bit mask of the faces
that it lies on. In m dimensions, the two ends of an edge share at least m - 1 faces. Wherever two
such vertices p and q have signed distances s_p < 0 < s_q from the plane, both halves gain a vertex

    (1 - t) p + t q,    t = s_p / (s_p - s_q),

which lies on the faces that p and q share, and on the plane.

Example. A square has the faces left, right, bottom and top. Of the vertices on opposite sides of
a vertical cut, only the two on the bottom and the two on the top share a face. The diagonals share
none. So each half keeps two old vertices, and gains two new ones.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from scipy.spatial import ConvexHull

from ..support.numerics.arrays import ragged
from ..support.types import Bools, Codes, Floats, Ints

# A plane that would cut off less than this is taken to miss. The unit is the size of the superspace
# cell. The value is well above the tiny steps by which the faces of windows are moved so that no
# lattice point lies exactly on one. Those steps would otherwise leave slivers.
THINNEST_CUT = 2e-8


class TooManyPiecesError(Exception):
    """A division needs more pieces than were allowed, or a piece with more than 64 faces."""


@dataclass(frozen=True, eq=False)
class PointGroups:
    """Points that are sorted into groups, numbered from zero. No group is empty.

    A plane splits a group in two, and adds no point to it. So the code that divides polytopes can
    also sort single points by the piece in which each lies.
    """

    points: Floats  # (points, coordinates), in order of their groups
    group_of: Ints  # (points,): the number of each point's group
    labels: Codes  # (points,): any number, which stays with its point

    def __len__(self) -> int:
        """The number of groups."""
        return int(self.group_of.max(initial=-1)) + 1

    @property
    def thinnest_cut(self) -> float:
        """How far a group must reach past a plane to be split by it."""
        return 0.0

    @property
    def starts(self) -> Ints:
        """The index of each group's first point."""
        return np.flatnonzero(np.diff(self.group_of, prepend=-1))

    def take(self, chosen: Bools) -> Self:
        """The groups that a mask selects, numbered from zero again."""
        is_kept = chosen[self.group_of]
        new_numbers = np.cumsum(chosen) - 1
        return replace(
            self,
            points=self.points[is_kept],
            group_of=new_numbers[self.group_of[is_kept]],
            labels=self.labels[is_kept],
        )

    def ranges_along(self, directions: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest of point . direction, each of shape (groups, directions)."""
        projections = self.points @ directions.T
        starts = self.starts
        return np.minimum.reduceat(projections, starts), np.maximum.reduceat(projections, starts)

    def halved(self, distances: Floats) -> Self:
        """The halves into which planes split the groups. Each group's plane must cross it.

        distances: the signed distance of each point from the plane of its group.

        Group i becomes group 2 i on the negative side, and group 2 i + 1 on the other.
        """
        return self._regrouped(self.points, 2 * self.group_of + (distances >= 0), self.labels)

    def joined(self, *others: Self) -> Self:
        """One collection of these groups, followed by the groups of the others."""
        collections = self, *others
        first_numbers = np.cumsum([0, *map(len, collections)])[:-1]
        renumbered = [
            groups.group_of + first_number
            for groups, first_number in zip(collections, first_numbers, strict=True)
        ]
        return replace(
            self,
            points=np.concatenate([groups.points for groups in collections]),
            group_of=np.concatenate(renumbered),
            labels=np.concatenate([groups.labels for groups in collections]),
        )

    def _regrouped(self, points: Floats, group_of: Ints, labels: Codes) -> Self:
        """A collection like this one, made of points that are not yet in order of their groups."""
        order = np.argsort(group_of, kind="stable")
        return replace(self, points=points[order], group_of=group_of[order], labels=labels[order])


@dataclass(frozen=True, eq=False)
class Polytopes(PointGroups):
    """Convex polytopes, each the convex hull of one group of points.

    A vertex's label is a bit mask of the faces that it lies on. Each polytope numbers its own
    faces. The polytopes may be flat, as are parallel polygons in three-dimensional space.
    """

    axes: Floats  # (dimension, coordinates): orthonormal rows, along which the polytopes extend

    @property
    def thinnest_cut(self) -> float:
        return THINNEST_CUT

    @property
    def centers(self) -> Floats:
        """The mean of each polytope's vertices, which is a point well inside it."""
        return np.add.reduceat(self.points, self.starts) / np.bincount(self.group_of)[:, None]

    @property
    def vertices(self) -> list[Floats]:
        """One array of vertices for each polytope."""
        return np.split(self.points, self.starts[1:]) if len(self) else []

    @property
    def volumes(self) -> Floats:
        """The length, area or volume of each polytope, along `axes`. Each is a call to Qhull."""
        return np.array([_volume(points @ self.axes.T) for points in self.vertices])

    def halved(self, distances: Floats) -> Self:
        """The halves into which planes cut the polytopes. Each polytope's plane must cross it.

        distances: the signed distance of each vertex from the plane of its polytope.

        Polytope i becomes polytope 2 i on the negative side, and polytope 2 i + 1 on the other.
        """
        sides = np.sign(distances) * (np.abs(distances) > THINNEST_CUT)  # zero on the plane
        plane_bits = self._free_face_bits()[self.group_of]
        below, above, shared_faces = self._crossed_edges(sides)
        fractions = (distances[below] / (distances[below] - distances[above]))[:, None]
        crossings = self.points[below] * (1 - fractions) + self.points[above] * fractions

        points = np.vstack([self.points, crossings])
        old_labels = np.where(sides == 0, self.labels | plane_bits, self.labels)
        labels = np.append(old_labels, shared_faces | plane_bits[below])
        polytope_of = np.append(self.group_of, self.group_of[below])
        sides = np.append(sides, np.zeros(len(crossings)))

        # A vertex on the plane goes to both halves.
        lower_half = np.flatnonzero(sides <= 0)
        both_halves = np.append(lower_half, np.flatnonzero(sides >= 0))
        is_upper = np.arange(len(both_halves)) >= len(lower_half)
        half_of = 2 * polytope_of[both_halves] + is_upper
        return self._regrouped(points[both_halves], half_of, labels[both_halves])

    def clipped(self, faces: Floats) -> Self:
        """The parts of the polytopes inside all the faces, which are rows (normal, offset).

        A polytope that lies outside is dropped, and the order of the others may change.
        """
        remaining = self
        for face in faces:
            if not len(remaining):
                break
            normal, offset = face[:-1], face[-1]
            lowest, highest = (end[:, 0] + offset for end in remaining.ranges_along(normal[None]))
            is_crossed = (lowest < -THINNEST_CUT) & (highest > THINNEST_CUT)
            inside = remaining.take(~is_crossed & (lowest + highest < 0))
            crossed = remaining.take(is_crossed)
            if len(crossed):
                halves = crossed.halved(crossed.points @ normal + offset)
                inside = inside.joined(halves.take(np.arange(len(halves)) % 2 == 0))
            remaining = inside
        return remaining

    def _free_face_bits(self) -> Codes:
        """For each polytope, the lowest bit that none of its faces uses."""
        used_bits = np.bitwise_or.reduceat(self.labels, self.starts)
        free_bits = ~used_bits & (used_bits + np.uint64(1))
        if not free_bits.all():
            raise TooManyPiecesError
        return free_bits

    def _crossed_edges(self, sides: Floats) -> tuple[Ints, Ints, Codes]:
        """The edges that join a vertex on side -1 to a vertex on side +1.

        Returns the index of the first vertex, that of the second, and the faces that they share.
        """
        # Pair each vertex on side -1 with every vertex of its polytope.
        vertex_counts = np.bincount(self.group_of)
        negative_vertices = np.flatnonzero(sides < 0)
        repeated, index_in_polytope = ragged(vertex_counts[self.group_of[negative_vertices]])
        below = negative_vertices[repeated]
        partners = self.starts[self.group_of[below]] + index_in_polytope

        shared_faces = self.labels[below] & self.labels[partners]
        is_edge = np.bitwise_count(shared_faces) >= len(self.axes) - 1
        is_crossed = (sides[partners] > 0) & is_edge
        return below[is_crossed], partners[is_crossed], shared_faces[is_crossed]


def cubes(centers: Floats, half_width: float, axes: Floats) -> Polytopes:
    """A cube about each centre, with its edges along the orthonormal rows of `axes`."""
    dimension = len(axes)
    corners = np.array(list(product((0, 1), repeat=dimension)), dtype=int)
    corners = corners.reshape(2**dimension, dimension)
    # Bit 2 i stands for the lower face along axis i, and bit 2 i + 1 for the upper face.
    face_masks = (1 << (2 * np.arange(dimension) + corners)).sum(axis=1).astype(np.uint64)
    points = centers[:, None] + half_width * (2 * corners - 1) @ axes
    cube_of = np.repeat(np.arange(len(centers)), len(corners))
    labels = np.tile(face_masks, len(centers))
    return Polytopes(points.reshape(-1, centers.shape[1]), cube_of, labels, axes)


def _volume(points: Floats) -> float:
    """The volume of the convex hull of some points. In zero dimensions it is one.

    Qhull refuses a sliver. So the points are first stretched to the same width along each of their
    principal axes, and the volume is scaled back afterwards.
    """
    if points.shape[1] < 2:
        return float(np.ptp(points, axis=0).prod())
    stretched, widths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return float(ConvexHull(stretched, qhull_options="Qt Q12").volume * widths.prod())
