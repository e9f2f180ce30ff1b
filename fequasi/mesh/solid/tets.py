"""A mesh of straight tetrahedra that fills one tile, or one period with no boundary.

This is the data structure on which the whole 3-D mesher works. It holds plain arrays, and derives
the edges, faces and neighbours from them when they are first needed.

A period is stored as a torus: its opposite faces are joined, and each *vertex* is stored once,
however many periodic copies of it the elements touch. A *corner* is one element's copy of a vertex,
and lies at the vertex plus a whole number of periods. An edit of the mesh therefore cannot break
its periodicity. A tile, in contrast, has a boundary. The vertices and edges there are *pinned*:
they must stay as they are, because the neighbouring tiles have them too.

An element's shape is measured by its *quality*, 6 sqrt(2) V / l^3, where V is its signed volume and
l is the root mean square of its edges' lengths. Lengths are in units of a.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...geometry.simplices import EDGES, FACES, determinants
from ...structure.surfaces import Surfaces
from ...support.numerics.arrays import coincident, distinct, hashed
from ...support.types import Bools, Floats, Ints

# Points that are this close are one vertex. OpenCASCADE's curves are no more exact than this.
SAME_VERTEX = 2e-6
# The entry of `TetMesh.face_surfaces` for a face that lies on no surface.
NO_SURFACE = -1
# The determinant of three edges from one corner is this many times a tetrahedron's volume.
JACOBIAN_PER_VOLUME = 6

# The two corners of each of an element's edges, shape (6, 2). Edge i is opposite edge 5 - i.
EDGE_CORNERS = np.array(EDGES)
# The three corners of each of its faces, shape (4, 3). Face i is opposite corner 3 - i.
FACE_CORNERS = np.array(FACES)
# The three edges of each of its faces, shape (4, 3).
FACE_EDGES = np.array(
    [[EDGES.index(pair) for pair in ((i, j), (i, k), (j, k))] for i, j, k in FACES]
)
# The edge that joins two corners, shape (4, 4). The diagonal holds NO_EDGE.
NO_EDGE = len(EDGES)
EDGE_BETWEEN = np.full((4, 4), NO_EDGE)
EDGE_BETWEEN[EDGE_CORNERS[:, 0], EDGE_CORNERS[:, 1]] = np.arange(len(EDGES))
EDGE_BETWEEN[EDGE_CORNERS[:, 1], EDGE_CORNERS[:, 0]] = np.arange(len(EDGES))

# Three counts of periods and a vertex's index are packed into one integer, with these weights.
_PLACE_VALUES = 1024 ** np.arange(4)
# A regular tetrahedron's edge cubed, over its volume. This factor gives it a quality of 1.
_QUALITY_SCALE = 72**0.5


@dataclass(frozen=True, eq=False)
class Entities:
    """A numbering of a mesh's edges, or of its faces.

    labels: the number of each edge or face of each element, shape (elements, 6) or (elements, 4).
    first_uses: for each edge or face, the index in `labels.ravel()` at which it first occurs.
    """

    labels: Ints
    first_uses: Ints

    def __len__(self) -> int:
        return len(self.first_uses)

    def marked_anywhere(self, is_marked: Bools) -> Bools:
        """Which edges or faces some element marks, given a mask with the shape of `labels`."""
        return np.bincount(self.labels[is_marked], minlength=len(self)) > 0


@dataclass(frozen=True, eq=False)
class TetMesh:
    """Straight tetrahedra. Corner j of element i is points[vertices[i, j]] + cells[i, j] @ periods.

    points: the position of each vertex, shape (vertices, 3).
    vertices: the vertex at each corner, shape (elements, 4).
    cells: the whole periods by which each corner is shifted from its vertex, (elements, 4, 3).
    periods: the lattice vectors, as rows. A tile has the unit matrix, and its cells are all zero.
    marks: an integer for each element, which its parts inherit when it is split. Except during
        carving, it says which of the patch's materials the element is made of.
    face_surfaces: the number, in a `Surfaces`, of the surface on which each face lies, or else
        NO_SURFACE; shape (elements, 4). The boundary of a tile counts as surfaces too.
    same_topology: a mesh that differs in its points alone, whose edges and faces are reused.
    """

    points: Floats
    vertices: Ints
    cells: Ints
    periods: Floats
    marks: Ints
    face_surfaces: Ints
    same_topology: "TetMesh | None" = None

    @classmethod
    def from_corners(
        cls, corners: Floats, marks: Ints, face_surfaces: Ints, periods: Floats | None
    ) -> Self:
        """The mesh of elements with these corners, shape (elements, 4, 3).

        Corners that coincide become one vertex. If `periods` is given, so do corners that differ
        by whole periods, which joins the opposite faces of the period.
        """
        # Most corners are equal to the last bit, and a hash merges those faster than a search by
        # distance. Dropping two of its bits keeps differences of hashes from overflowing.
        all_corners = corners.reshape(-1, 3)
        hashes = hashed(all_corners.view(np.int64)).view(np.int64) >> 2
        first_corners, position_of_corner = distinct(hashes)
        positions = all_corners[first_corners]

        first_positions, vertex_of_position = distinct(coincident(positions, SAME_VERTEX, periods))
        points = positions[first_positions]
        vertices = vertex_of_position[position_of_corner].reshape(-1, 4)
        periods = np.eye(3) if periods is None else periods
        cells = ((corners - points[vertices]) @ np.linalg.inv(periods)).round().astype(int)
        return cls(points, vertices, cells, periods, marks, face_surfaces)

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def translations(self) -> Floats:
        """The lattice vector from each corner's vertex to the corner, shape (elements, 4, 3)."""
        return (self.cells.reshape(-1, 3) @ self.periods).reshape(self.cells.shape)

    @cached_property
    def corners(self) -> Floats:
        """The position of each corner, shape (elements, 4, 3)."""
        return self.points[self.vertices] + self.translations

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each element, which is negative if its corners are in left-handed order."""
        return signed_volumes(self.corners)

    @cached_property
    def qualities(self) -> Floats:
        """The quality of each element."""
        return qualities_of(self.corners)

    @cached_property
    def edges(self) -> Entities:
        """The numbering of the edges."""
        return self.same_topology.edges if self.same_topology else self._numbered(EDGE_CORNERS)

    @cached_property
    def faces(self) -> Entities:
        """The numbering of the faces."""
        return self.same_topology.faces if self.same_topology else self._numbered(FACE_CORNERS)

    def _numbered(self, entity_corners: Ints) -> Entities:
        """Number the edges or the faces, given the corners of those of one element.

        The vertices alone do not identify an edge or a face: in a small period, two different ones
        can join different copies of the same vertices. So each corner is hashed together with its
        cell, measured from the mean cell of the entity's corners. The sum of these hashes depends
        neither on the order of the corners nor on which periodic copy an element has.
        """
        packed_cells = (self.cells @ _PLACE_VALUES[:3])[:, entity_corners]
        corner_count = entity_corners.shape[1]
        relative_cells = corner_count * packed_cells - packed_cells.sum(axis=2, keepdims=True)
        corner_keys = self.vertices[:, entity_corners] * _PLACE_VALUES[3] + relative_cells
        keys = hashed(corner_keys[..., None]).sum(axis=2)
        _, first_uses, labels = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        return Entities(labels.reshape(keys.shape), first_uses)

    @cached_property
    def edge_ends(self) -> tuple[Ints, Ints]:
        """An index that picks the two ends of each edge from an array with an entry per corner.

        For example, `corners[edge_ends]` has the shape (edges, 2, 3). The index holds the first
        element that has each edge, shape (edges, 1), and the two corners there, shape (edges, 2).
        """
        elements, local_edges = np.divmod(self.edges.first_uses, len(EDGES))
        return elements[:, None], EDGE_CORNERS[local_edges]

    @cached_property
    def edge_lengths(self) -> Floats:
        """The length of each edge."""
        return np.linalg.norm(np.diff(self.corners[self.edge_ends], axis=1)[:, 0], axis=1)

    @cached_property
    def neighbors(self) -> Ints:
        """The element beyond each face, shape (elements, 4). On a boundary it is the same one."""
        labels = self.faces.labels.ravel()
        uses = np.arange(len(labels))
        # An inner face is used twice, so the sum of its two uses, less one of them, is the other.
        sum_of_uses = np.bincount(labels, uses).astype(int)
        other_uses = np.where(np.bincount(labels)[labels] == 2, sum_of_uses[labels] - uses, uses)
        return other_uses.reshape(self.faces.labels.shape) // len(FACES)

    @cached_property
    def is_boundary_face(self) -> Bools:
        """Which faces lie on a tile's boundary, shape (elements, 4). A period has none."""
        return np.bincount(self.faces.labels.ravel())[self.faces.labels] == 1

    @property
    def pinned_edges(self) -> Ints:
        """The numbers of the edges on a tile's boundary, with repeats."""
        return self.edges.labels[:, FACE_EDGES][self.is_boundary_face]

    @cached_property
    def is_pinned(self) -> Bools:
        """Which vertices lie on a tile's boundary."""
        boundary_vertices = self.vertices[:, FACE_CORNERS][self.is_boundary_face]
        return np.bincount(boundary_vertices.ravel(), minlength=len(self.points)) > 0

    def worst_qualities(self) -> Floats:
        """For each vertex, the least quality of the elements that have it."""
        worst = np.full(len(self.points), np.inf)
        np.minimum.at(worst, self.vertices.ravel(), np.repeat(self.qualities, 4))
        return worst

    def with_points(self, points: Floats) -> Self:
        """The mesh with its vertices moved to new positions."""
        return replace(self, points=points, same_topology=self.same_topology or self)

    def with_surfaces_shared(self, surfaces: Surfaces) -> Self:
        """The mesh with each face's surface entered in both elements, if it is entered in either.

        The two elements may hold different periodic copies of the face, which lie on different
        copies of the surface. So the surface is shifted back by the cell of the one copy, and then
        forward by the cell of the other.
        """
        is_on_surface = self.face_surfaces != NO_SURFACE
        face_cells = self.cells[:, FACE_CORNERS].sum(axis=2) // 3
        surface_by_label = np.full(len(self.faces), NO_SURFACE)
        surface_by_label[self.faces.labels[is_on_surface]] = surfaces.moved(
            self.face_surfaces[is_on_surface], -face_cells[is_on_surface]
        )
        unshifted = surface_by_label[self.faces.labels]
        shifted = surfaces.moved(unshifted, face_cells)
        return replace(self, face_surfaces=np.where(unshifted == NO_SURFACE, NO_SURFACE, shifted))

    def forget_inner_surfaces(self) -> None:
        """Set NO_SURFACE, in place, on each face that has the same material on both sides."""
        is_same_material = self.marks[self.neighbors] == self.marks[:, None]
        self.face_surfaces[~self.is_boundary_face & is_same_material] = NO_SURFACE

    def reordered(self, order: Ints) -> Self:
        """The mesh in which corner j of element i is what was its corner order[i, j]."""
        elements = np.arange(len(self))[:, None]
        face_order = 3 - order[:, ::-1]  # face j is opposite corner 3 - j
        return replace(
            self,
            vertices=self.vertices[elements, order],
            cells=self.cells[elements, order],
            face_surfaces=self.face_surfaces[elements, face_order],
            same_topology=None,
        )

    def with_positive_volumes(self) -> Self:
        """The mesh with two corners exchanged in each element whose volume is not positive."""
        return self.reordered(np.where(self.volumes[:, None] > 0, [0, 1, 2, 3], [1, 0, 2, 3]))

    def take(self, is_kept: Bools) -> Self:
        """The mesh of the elements that a mask selects, with only the vertices that they use."""
        used_vertices, vertices = np.unique(self.vertices[is_kept], return_inverse=True)
        return type(self)(
            self.points[used_vertices],
            vertices.reshape(-1, 4),
            self.cells[is_kept],
            self.periods,
            self.marks[is_kept],
            self.face_surfaces[is_kept],
        )


def signed_volumes(corners: Floats) -> Floats:
    """The volumes of tetrahedra with corners of shape (m, 4, 3); negative if left-handed."""
    return determinants(corners[:, 1:] - corners[:, :1]) / JACOBIAN_PER_VOLUME


def squared_edge_lengths(corners: Floats) -> Floats:
    """The squared lengths of the edges, shape (m, 6), from corners of shape (m, 4, 3)."""
    edges = corners[:, EDGE_CORNERS[:, 1]] - corners[:, EDGE_CORNERS[:, 0]]
    return np.einsum("eij,eij->ei", edges, edges)


def qualities_of(corners: Floats) -> Floats:
    """The qualities of tetrahedra: 1 if regular, 0 if flat, and negative if inside out."""
    mean_squares = squared_edge_lengths(corners).mean(axis=1)
    # The lower limit serves an element that has shrunk to a point.
    cubed_lengths = np.maximum(mean_squares * np.sqrt(mean_squares), SAME_VERTEX**4)
    return _QUALITY_SCALE * signed_volumes(corners) / cubed_lengths
