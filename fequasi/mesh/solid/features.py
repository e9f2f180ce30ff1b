"""How a mesh of straight tetrahedra lies on the surfaces of the shapes.

The mesh records only which *faces* lie on which surface. This module derives what that means for
the edges and vertices, so that an edit of the mesh keeps the shapes. It also predicts how the
elements will fare when they are curved, so that an edit can avoid those that would fold.

Terms
-----
A *crease* is a curve on which surfaces meet, such as an edge of a box, or the circle in which two
spheres intersect. The *constraints* of a vertex or an edge are the number of directions in which
its points are held: none inside a material, one on a surface, two on a crease, and three at a
corner, where creases meet or end.

The *bow* of an edge is the vector from its midpoint to its surfaces, at right angles to the edge.
The *tilt* of a face is the angle between its normal and that of its surface. A curved element
*folds* if the Jacobian of its map changes sign, so that part of it is inside out.

Lengths are in units of a, and angles in radians.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.simplices import determinants, lagrange
from ...structure.surfaces import Surfaces
from ...support.numerics.arrays import TINY
from ...support.types import Bools, Floats, Ints
from .projection import projected
from .tets import EDGE_CORNERS, FACE_CORNERS, FACE_EDGES, JACOBIAN_PER_VOLUME, NO_SURFACE, TetMesh

# The constraints of a vertex or an edge, by where it lies.
INSIDE = 0
SURFACE = 1
CREASE = 2
CORNER = 3

# A quadratic element is safe if its Jacobian is everywhere above this share of the straight one's.
# With less, it may fold at a higher degree.
_SAFE_JACOBIAN = 0.15
# Two surfaces that agree this well at a point, in both distance and direction, are one there.
_SAME_SURFACE = 1e-5


class SurfaceFaces(NamedTuple):
    """The faces of a mesh that lie on surfaces, each listed once."""

    elements: Ints  # (faces, 1): an element that has each face
    local_faces: Ints  # (faces,): which face of that element it is, from 0 to 3
    surface_numbers: Ints  # (faces,): the surface on which it lies


@dataclass(frozen=True, eq=False)
class Features:
    """A mesh together with its surfaces. The vertices need not have reached the surfaces yet."""

    tets: TetMesh
    surfaces: Surfaces

    @cached_property
    def surface_faces(self) -> SurfaceFaces:
        """The faces that lie on surfaces."""
        elements, local_faces = np.divmod(self.tets.faces.first_uses, len(FACE_CORNERS))
        numbers = self.tets.face_surfaces[elements, local_faces]
        is_on = numbers != NO_SURFACE
        return SurfaceFaces(elements[is_on, None], local_faces[is_on], numbers[is_on])

    def _at_face_corners(self, per_corner: np.ndarray) -> np.ndarray:
        """The entries of an array (elements, 4, ...) at each surface face, (faces, 3, ...)."""
        faces = self.surface_faces
        return per_corner[faces.elements, FACE_CORNERS[faces.local_faces]]

    def _face_edges(self) -> tuple[Ints, Floats]:
        """The edges of each surface face: numbers, (faces, 3), and ends, (faces, 3, 2, 3)."""
        faces = self.surface_faces
        local_edges = FACE_EDGES[faces.local_faces]
        labels = self.tets.edges.labels[faces.elements, local_edges]
        ends = self.tets.corners[faces.elements[..., None], EDGE_CORNERS[local_edges]]
        return labels, ends

    def _on_several_surfaces(self, labels: Ints, points: Floats, count: int) -> Bools:
        """Which of `count` vertices, or edges, belong to faces on different surfaces.

        labels: the three vertices or edges of each surface face, shape (faces, 3).
        points: a point on each of those, shape (faces, 3, 3).

        The surfaces' numbers cannot tell, as one surface may have several: two boxes can share a
        plane. So the surfaces are compared by their tangent planes near the points.
        """
        depths, normals = self.surfaces.depths(self.surface_faces.surface_numbers, points)
        labels = labels.ravel()
        normals = normals.reshape(-1, 3)
        # The vector from the surface to the point, and the products of the normal's components.
        # None of these depends on which side of the surface is the inner one.
        signatures = np.hstack(
            [depths.reshape(-1, 1) * normals, normals * normals, normals * np.roll(normals, 1, 1)]
        )
        reference = np.zeros((count, signatures.shape[1]))
        reference[labels] = signatures  # any one face serves as the reference for a label
        differences = np.abs(signatures - reference[labels]).sum(axis=1)
        return np.bincount(labels, differences, count) > _SAME_SURFACE

    @cached_property
    def edge_constraints(self) -> Ints:
        """INSIDE, SURFACE or CREASE for each edge."""
        edge_count = len(self.tets.edges)
        labels, ends = self._face_edges()
        faces_at_edge = np.bincount(labels.ravel(), minlength=edge_count)
        on_several = self._on_several_surfaces(labels, ends.mean(axis=2), edge_count)
        is_crease = (faces_at_edge > 2) | on_several
        return np.select([is_crease, faces_at_edge > 0], [CREASE, SURFACE], INSIDE)

    @cached_property
    def vertex_constraints(self) -> Ints:
        """INSIDE, SURFACE, CREASE or CORNER for each vertex."""
        tets = self.tets
        vertex_count = len(tets.points)
        crease_ends = tets.vertices[tets.edge_ends][self.edge_constraints == CREASE]
        creases_at_vertex = np.bincount(crease_ends.ravel(), minlength=vertex_count)

        face_vertices = self._at_face_corners(tets.vertices)
        face_corners = self._at_face_corners(tets.corners)
        on_several = self._on_several_surfaces(face_vertices, face_corners, vertex_count)
        on_any = np.bincount(face_vertices.ravel(), minlength=vertex_count) > 0
        return np.select(
            [creases_at_vertex == 2, on_several | (creases_at_vertex > 0), on_any],
            [CREASE, CORNER, SURFACE],
            INSIDE,
        )

    def onto_surfaces(self, points: Floats) -> Floats:
        """New positions for all the vertices, with each brought back onto the surfaces it has.

        A vertex is left at its given position if it would have to go further than its longest edge.
        """
        tets = self.tets
        longest_edges = np.zeros(len(points))
        end_vertices = tets.vertices[tets.edge_ends].ravel()
        np.maximum.at(longest_edges, end_vertices, np.repeat(tets.edge_lengths, 2))

        face_vertices = self._at_face_corners(tets.vertices).ravel()
        surface_vertices, point_sets = np.unique(face_vertices, return_inverse=True)
        placed = points.copy()
        placed[surface_vertices] = projected(
            self.surfaces,
            points[surface_vertices, None],
            point_sets,
            surface_numbers=np.repeat(self.surface_faces.surface_numbers, 3),
            shifts=self._at_face_corners(tets.translations).reshape(-1, 3),
            reach=longest_edges[surface_vertices],
        )[:, 0]
        return placed

    def edge_moves(self, bows: Floats, fractions: Floats) -> Floats:
        """The moves that bring points on the edges onto their surfaces, shape (edges, m, 3).

        Each edge is first bent into the parabola that has the given bow. The points lie at m
        `fractions` of the way along that parabola, and move at right angles to it. An edge that
        lies on no surface gets zeros.
        """
        tets = self.tets
        labels, ends_in_faces = self._face_edges()
        surface_edges, point_sets = np.unique(labels.ravel(), return_inverse=True)
        ends = tets.corners[tets.edge_ends][surface_edges]
        # A face may hold another periodic copy of the edge than the one whose points are moved.
        shifts = ends_in_faces.mean(axis=2).reshape(-1, 3) - ends[point_sets].mean(axis=1)

        t = fractions[:, None]
        chords = np.diff(ends, axis=1)
        surface_bows = bows[surface_edges, None]
        points = ends[:, :1] + t * chords + 4 * t * (1 - t) * surface_bows
        on_surfaces = projected(
            self.surfaces,
            points,
            point_sets,
            surface_numbers=np.repeat(self.surface_faces.surface_numbers, 3),
            shifts=shifts,
            reach=tets.edge_lengths[surface_edges],
            tangents=chords + 4 * (1 - 2 * t) * surface_bows,
        )
        moves = np.zeros((len(bows), len(fractions), 3))
        moves[surface_edges] = on_surfaces - points
        return moves

    @cached_property
    def bows(self) -> Floats:
        """The bow of each edge, shape (edges, 3)."""
        no_bows = np.zeros((len(self.tets.edges), 3))
        return self.edge_moves(no_bows, np.array([0.5]))[:, 0]

    @property
    def edge_arcs(self) -> Floats:
        """The angle through which each curved edge, or the normal of its surface, turns."""
        # A circular arc with the chord c and the bow b turns through 4 arctan(2 b / c).
        arcs = 4 * np.arctan(2 * np.linalg.norm(self.bows, axis=1) / self.tets.edge_lengths)
        labels, ends = self._face_edges()
        _, end_normals = self.surfaces.depths(self.surface_faces.surface_numbers, ends)
        cosines = end_normals.prod(axis=2).sum(axis=2)
        np.maximum.at(arcs, labels, np.arccos(np.clip(cosines, -1, 1)))
        return arcs

    @cached_property
    def fold_volumes(self) -> Floats:
        """How badly each element would fold when it is curved, as a volume; zero if it is safe.

        The element, whose straight volume must be positive, is made quadratic by giving its edges
        their bows. The result is the amount by which its least Jacobian, as a volume, falls short
        of a safe one.
        """
        tets = self.tets
        quadratic = lagrange(3, 2)
        bent = np.flatnonzero((self.edge_constraints[tets.edges.labels] != INSIDE).any(axis=1))
        nodes = quadratic.barycentric @ tets.corners[bent]
        nodes[:, 4:] += self.bows[tets.edges.labels[bent]]
        jacobians = determinants(quadratic.jacobians(nodes, quadratic.nodes))
        least_volumes = jacobians.min(axis=1) / JACOBIAN_PER_VOLUME
        shortfalls = np.zeros(len(tets))
        shortfalls[bent] = np.maximum(_SAFE_JACOBIAN * tets.volumes[bent] - least_volumes, 0)
        return shortfalls


def largest_tilts(surfaces: Surfaces, corners: Floats, face_surfaces: Ints) -> Floats:
    """For each of some elements, the largest tilt of any face, measured at the face's corners.

    corners, face_surfaces: as in a `TetMesh`. An element with no face on a surface gets zero.
    """
    elements, local_faces = np.nonzero(face_surfaces != NO_SURFACE)
    points = corners[elements[:, None], FACE_CORNERS[local_faces]]
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    gradients = surfaces.gradients(face_surfaces[elements, local_faces], points)
    norms = np.sqrt(np.vecdot(gradients, gradients) * np.vecdot(normals, normals)[:, None]) + TINY
    corner_cosines = np.abs(np.vecdot(gradients, normals[:, None])) / norms
    face_cosines = np.ones(face_surfaces.shape)
    face_cosines[elements, local_faces] = corner_cosines.min(axis=1)
    return np.arccos(np.minimum(face_cosines.min(axis=1), 1))
