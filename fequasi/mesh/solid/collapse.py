"""Remove vertices from a mesh of tetrahedra by edge collapse.

A *collapse* slides one end of an edge, its *tail*, onto the other end, its *head*. The elements
that have the whole edge become flat, and vanish. The other elements at the tail are stretched to
the head. The elements at the tail, of both kinds, are called its *star*.

A collapse must keep the shapes. So a vertex on a surface may slide only along that surface, and one
on a *crease*, where surfaces meet, only along that crease. Nor may the collapse turn an element
inside out, or break the `Limits` on the length of an edge and on the *tilt* of a face, which is its
angle to its surface.

This module judges and makes many collapses at once. improve.py chooses among them.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.numerics.arrays import TINY, ragged
from ...support.types import Bools, Floats, Ints
from .features import CREASE, INSIDE, Features, largest_tilts
from .limits import Limits
from .tets import EDGE_BETWEEN, NO_SURFACE, TetMesh, qualities_of, squared_edge_lengths

# For each corner of an element, the other three.
_OTHER_CORNERS = np.array([[j for j in range(4) if j != i] for i in range(4)])
# For each face of an element, the corner that it lacks.
_OPPOSITE_CORNERS = 3 - np.arange(4)
# Stands for the head's corner in an element that does not have the collapsing edge.
_NO_CORNER = -1


class _Stars(NamedTuple):
    """The stars of some collapses, as one list with an entry for each element of each star."""

    collapse: Ints  # the index, among the given collapses, of the one whose star it is; rising
    element: Ints
    tail_corner: Ints  # which of the element's corners is the tail
    head_corner: Ints  # which of them is the head, or _NO_CORNER

    @property
    def vanishes(self) -> Bools:
        """Which entries are elements that their collapse flattens."""
        return self.head_corner != _NO_CORNER

    def take(self, is_chosen: Bools) -> "_Stars":
        """The entries that a mask selects."""
        return _Stars(*(column[is_chosen] for column in self))


class Collapses:
    """All the collapses of a mesh. Number 2 i runs along edge i, and number 2 i + 1 against it.

    tails, heads: the vertex that each collapse removes, and the vertex onto which it slides.
    lengths: the length of each one's edge.
    """

    def __init__(self, features: Features, limits: Limits) -> None:
        self._features = features
        self._limits = limits
        self._tets = tets = features.tets
        end_vertices = tets.vertices[tets.edge_ends]
        end_cells = tets.cells[tets.edge_ends]
        end_points = tets.corners[tets.edge_ends]
        self.tails = end_vertices.ravel()
        self.heads = end_vertices[:, ::-1].ravel()
        self.lengths = np.repeat(tets.edge_lengths, 2)
        # The step from the tail to the head, as a change of a corner's cell and as a vector.
        self._cell_steps = (end_cells[:, ::-1] - end_cells).reshape(-1, 3)
        self._steps = (end_points[:, ::-1] - end_points).reshape(-1, 3)
        self._edge_constraints = np.repeat(features.edge_constraints, 2)

    @cached_property
    def _is_tiny(self) -> Bools:
        """Which collapses are so short that they may change the shapes."""
        return self.lengths < self._limits.shortest_feature

    @cached_property
    def is_allowed(self) -> Bools:
        """Which collapses keep their tail on its surface or crease, and move nothing that is fixed.

        A tiny edge may collapse in any case, towards an end that is at least as constrained. A
        vertex on a tile's boundary stays, and so does one with an edge to its own periodic copy.
        """
        vertex_constraints = self._features.vertex_constraints
        tail_constraints = vertex_constraints[self.tails]
        is_allowed = (tail_constraints == self._edge_constraints) & ~self._cuts_a_bend()
        is_allowed |= self._is_tiny & (tail_constraints <= vertex_constraints[self.heads])
        is_allowed &= ~self._tets.is_pinned[self.tails]
        joined_to_copy = self.tails[self.tails == self.heads]
        return is_allowed & ~np.isin(self.tails, joined_to_copy)

    def _cuts_a_bend(self) -> Bools:
        """Which collapses run along a crease that bends too sharply at their tail.

        The angle by which the crease turns at the tail is half the arc of the edge that would be
        left. The two unit vectors along the crease add up to the length 2 sin(angle / 2).
        """
        is_on_crease = self._edge_constraints == CREASE
        directions = self._steps[is_on_crease] / (self.lengths[is_on_crease, None] + TINY)
        direction_sums = np.zeros((len(self._tets.points), 3))
        np.add.at(direction_sums, self.tails[is_on_crease], directions)
        is_bent = np.linalg.norm(direction_sums, axis=1) > 2 * np.sin(self._limits.tilt / 2)
        return is_bent[self.tails] & is_on_crease

    @cached_property
    def _corners_by_vertex(self) -> tuple[Ints, Ints, Ints]:
        """All corners, as 4 * element + corner, sorted by vertex; each vertex's start and count."""
        corner_vertices = self._tets.vertices.ravel()
        counts = np.bincount(corner_vertices)
        return np.argsort(corner_vertices, kind="stable"), np.cumsum(counts) - counts, counts

    def _stars(self, collapses: Ints) -> _Stars:
        """The elements at the tail of each of some collapses."""
        sorted_corners, starts, counts = self._corners_by_vertex
        tails = self.tails[collapses]
        collapse, index_in_star = ragged(counts[tails])
        element, tail_corner = np.divmod(sorted_corners[starts[tails][collapse] + index_in_star], 4)

        other_corners = _OTHER_CORNERS[tail_corner]
        edges_from_tail = self._edges_between(element, tail_corner, other_corners)
        is_collapsing = edges_from_tail == (collapses // 2)[collapse, None]
        far_corner = _OTHER_CORNERS[tail_corner, is_collapsing.argmax(axis=1)]
        head_corner = np.where(is_collapsing.any(axis=1), far_corner, _NO_CORNER)
        return _Stars(collapse, element, tail_corner, head_corner)

    def _edges_between(self, elements: Ints, corner: Ints, other_corners: Ints) -> Ints:
        """The edges from one corner of each element to several others, shape (elements, others)."""
        local_edges = EDGE_BETWEEN[corner[:, None], other_corners]
        return self._tets.edges.labels[elements[:, None], local_edges]

    def qualities_left(self, collapses: Ints, required: Floats) -> Floats:
        """The least quality that each collapse would leave in its star, if it were made alone.

        The result is -1 if that quality is not above the `required` one, or a limit is broken.
        """
        stars = self._stars(collapses)
        new_corners = self._tets.corners[stars.element]
        entries = np.arange(len(stars.element))
        new_corners[entries, stars.tail_corner] += self._steps[collapses][stars.collapse]
        new_qualities = np.where(stars.vanishes, 1, qualities_of(new_corners))
        star_starts = np.searchsorted(stars.collapse, np.arange(len(collapses)))
        least_qualities = np.minimum.reduceat(new_qualities, star_starts)
        is_good = least_qualities > required

        # Each further check looks only at the collapses that have passed so far.
        checked = is_good[stars.collapse]
        is_good[self._too_long(stars.take(checked), new_corners[checked])] = False

        must_keep_surfaces = (self._edge_constraints[collapses] != INSIDE) & ~self._is_tiny[
            collapses
        ]
        checked = (is_good & must_keep_surfaces)[stars.collapse] & stars.vanishes
        is_good[self._pinching(stars.take(checked))] = False

        checked = (is_good & must_keep_surfaces)[stars.collapse]
        is_good[self._too_tilted(stars.take(checked), new_corners[checked])] = False
        return np.where(is_good, least_qualities, -1.0)

    def _too_long(self, stars: _Stars, new_corners: Floats) -> Ints:
        """The collapses, among those of the stars, that would leave too long an edge."""
        allowed_lengths = self._limits.longest_edges[self._tets.marks[stars.element]]
        before, after = (
            np.sqrt(squared_edge_lengths(corners).max(axis=1)) / allowed_lengths
            for corners in (self._tets.corners[stars.element], new_corners)
        )
        return _worsening(stars, before, after, limit=1.0)

    def _too_tilted(self, stars: _Stars, new_corners: Floats) -> Ints:
        """The collapses, among those of the stars, that would tilt a face too far."""
        stays_put = stars.tail_corner[:, None] == _OPPOSITE_CORNERS
        face_surfaces = np.where(stays_put, NO_SURFACE, self._tets.face_surfaces[stars.element])
        before, after = (
            largest_tilts(self._features.surfaces, corners, face_surfaces)
            for corners in (self._tets.corners[stars.element], new_corners)
        )
        return _worsening(stars, before, after, self._limits.tilt)

    def _pinching(self, vanishing: _Stars) -> Ints:
        """The collapses that would join two surfaces or two creases, by flattening these elements.

        Let c be a third corner of such an element. The edges from the tail and from the head to c
        become one. That changes the shapes if both are creases, or if both lie on surfaces and the
        face between them does not. An element that has surfaces all round must not vanish either.
        """
        _, element, tail_corner, head_corner = vanishing
        not_tail = _OTHER_CORNERS[tail_corner]
        third_corners = not_tail[not_tail != head_corner[:, None]].reshape(-1, 2)
        edge_constraints = self._features.edge_constraints
        lesser_constraints = np.minimum(
            edge_constraints[self._edges_between(element, tail_corner, third_corners)],
            edge_constraints[self._edges_between(element, head_corner, third_corners)],
        )
        # As a number, this mask is the constraints of each face: INSIDE or SURFACE.
        is_on_surface = self._tets.face_surfaces[element] != NO_SURFACE
        faces_between = 3 - third_corners[:, ::-1]  # each is opposite the other third corner
        face_constraints = np.take_along_axis(is_on_surface, faces_between, axis=1)
        pinches = (lesser_constraints > face_constraints).any(axis=1) | is_on_surface.all(axis=1)
        return vanishing.collapse[pinches]

    def best_for_each_tail(self, collapses: Ints, scores: Floats) -> Ints:
        """The index, in `collapses`, of each tail's highest score; in the order of the tails."""
        tails = self.tails[collapses]
        order = np.lexsort((-scores, tails))
        return order[np.diff(tails[order], prepend=-1) > 0]

    def mesh_after(self, collapses: Ints) -> TetMesh:
        """The mesh after some collapses, whose stars must share no element."""
        stars = self._stars(collapses)
        vertices = self._tets.vertices.copy()
        cells = self._tets.cells.copy()
        vertices[stars.element, stars.tail_corner] = self.heads[collapses][stars.collapse]
        cells[stars.element, stars.tail_corner] += self._cell_steps[collapses][stars.collapse]
        tets = replace(self._tets, vertices=vertices, cells=cells, same_topology=None)

        is_kept = np.ones(len(tets), bool)
        is_kept[stars.element[stars.vanishes]] = False
        # Two faces of a flattened element become one, which must keep the surface of either.
        if (tets.face_surfaces[~is_kept] != NO_SURFACE).any():
            tets = tets.with_surfaces_shared(self._features.surfaces)
        tets = tets.take(is_kept)
        tets.forget_inner_surfaces()
        return tets

    def sums_over_stars(self, collapses: Ints, values: Floats) -> Floats:
        """For each collapse, the sum of some values over the elements that are left of its star.

        values: one for each element of `mesh_after(collapses)`.
        """
        stars = self._stars(collapses)
        vanished = stars.element[stars.vanishes]
        vanished_so_far = np.bincount(vanished, minlength=len(self._tets)).cumsum()
        survivors = stars.take(~stars.vanishes)
        new_indices = survivors.element - vanished_so_far[survivors.element]
        return np.bincount(survivors.collapse, values[new_indices], len(collapses)).astype(float)


def _worsening(stars: _Stars, before: Floats, after: Floats, limit: float) -> Ints:
    """The collapses that raise some measure above both a limit and its old maximum in their star.

    before, after: the measure for each entry of the stars. Elements that vanish count only before.
    """
    ceilings = np.full(stars.collapse.max(initial=0) + 1, limit)
    np.maximum.at(ceilings, stars.collapse, before)
    return stars.collapse[(after > ceilings[stars.collapse]) & ~stars.vanishes]
