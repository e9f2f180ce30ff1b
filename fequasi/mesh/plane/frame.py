"""The triangles of one plane patch, as they are made and remade until none of them folds.

A patch is a tile, or a whole period, with the shapes that reach it. Its *frame* is the nodes round
it and the edges on its interfaces, which the triangles must keep. A curved edge is an *arc*. Gmsh
sees only straight lines, so planar.py takes each frame through rounds of these steps:

1. `halve_crowded_arcs`: halve the arcs that bulge past a node. If there were any, start again.
2. `polygons_to_fill`: describe to Gmsh the polygons to be meshed, and the edges inside them.
3. `fill`: take in Gmsh's triangles.
4. `halve_folding_arcs`: bend the triangles onto the arcs. If any folds over itself, halve its arcs
   and start again.

A later round may mesh the whole patch again. In a large patch that would hardly ever end, because
each new mesh folds somewhere else. So a large mesh is *mended*: only the triangles in small
*cavities* round the halved arcs are made again.

The frame's own *points* are a subset of the mesh's *vertices*, to which Gmsh adds more. Both are
complex numbers x + iy, in units of the lattice constant a.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...geometry.simplices import lagrange
from ...support.numerics.arrays import to_complex, to_real
from ...support.types import Bools, Complexes, Floats, Ints
from ..engine.surfaces import ConstrainedPolygon
from .bending import bent_triangles
from .cavities import cavities, directed_sides
from .edges import InterfaceEdges
from .lean import LeanSizing, stretched
from .outline import Outline

# Gmsh is taken to have stalled after this much processor time for each element, plus the next
# amount for each point that it is given. That is over ten times what the slowest structures take.
_SECONDS_PER_ELEMENT = 0.01
_SECONDS_PER_POINT = 0.1
# For that estimate: the triangles in a square whose side is their size. Equilateral ones give 2.3.
_ELEMENTS_PER_SQUARE = 3
# An arc that bulges by less than this share of another arc of its triangle is not why that folds.
# Halving it, across a slit, would make the triangle thinner still.
_SLIGHT_BULGE = 0.01


class Frame:
    """The fixed nodes and edges of a patch, and the latest triangles between them.

    boundary_nodes: the nodes round the patch, anticlockwise.
    degree: the polynomial degree of the mesh's geometry.
    size_at: the size of the triangles at a point (x, y), for which Gmsh's helper process asks.
    mended_from: the number of triangles from which a mesh is mended in cavities. A smaller mesh is
        made again whole.
    """

    def __init__(
        self,
        outline: Outline,
        boundary_nodes: Complexes,
        degree: int,
        size_at: Callable[[float, float], float],
        mended_from: float,
    ) -> None:
        self._outline = outline
        self._edges = InterfaceEdges(outline, boundary_nodes, degree)
        self._size_at = size_at
        self._mended_from = mended_from

        # The straight mesh so far.
        self._vertices = np.zeros(0, complex)
        self._triangles = np.zeros((0, 3), int)
        self._vertex_of_point = np.zeros(0, int)  # for each of the frame's points that it has
        # The number of triangles, at the start of the list, that earlier rounds made and checked.
        self._checked_count = 0
        # For each of the latest polygons, the indices of its points among the vertices.
        self._polygon_vertices: list[Ints] = []

    @property
    def seconds(self) -> float:
        """The processor time that Gmsh is allowed for this patch."""
        points = self._edges.points
        box_area = np.ptp(to_real(points), axis=0).prod()
        elements = _ELEMENTS_PER_SQUARE * box_area / self._outline.grading.smallest**2
        return float(_SECONDS_PER_ELEMENT * elements + _SECONDS_PER_POINT * len(points))

    def halve_crowded_arcs(self) -> bool:
        """Halve the arcs whose chords cannot stand in for them, and say whether there were any."""
        arcs = self._edges.crowded()
        self._edges.halve(arcs)
        return len(arcs) > 0

    def polygons_to_fill(self) -> list[ConstrainedPolygon]:
        """The polygons that Gmsh is to fill next: some cavities, or else the whole patch.

        The triangles that they replace are removed, so `fill` must follow.
        """
        halvings = self._edges.take_halvings()
        may_mend = len(self._triangles) >= max(self._mended_from, 1)
        if may_mend and (polygons := self._open_cavities(halvings)):
            return polygons

        edges = self._edges
        self._vertices = edges.points
        self._triangles = self._triangles[:0]
        self._vertex_of_point = np.arange(len(edges.points))
        self._polygon_vertices = [self._vertex_of_point]
        return [
            ConstrainedPolygon(
                to_real(edges.points), edges.boundary_count, edges.ends, self._size_at
            )
        ]

    def _open_cavities(self, halvings: Ints) -> list[ConstrainedPolygon]:
        """Remove the triangles round some halved arcs, and return a polygon for each cavity.

        halvings: rows of the frame's points (an arc's start, its end, its new middle).

        If the cavities cannot be made simple polygons, nothing is changed and the list is empty.
        """
        new_points = self._edges.points[len(self._vertex_of_point) :]
        first_new_vertex = len(self._vertices)
        vertices = np.append(self._vertices, new_points)
        new_vertices = np.arange(first_new_vertex, len(vertices))
        vertex_of_point = np.append(self._vertex_of_point, new_vertices)
        halvings = vertex_of_point[halvings]
        openings = cavities(self._triangles, self.cavity_seeds(vertices, halvings[:, :2]))
        if not openings:
            return []

        cavity_of_vertex = np.full(len(vertices), -1)
        for number, cavity in enumerate(openings):
            cavity_of_vertex[self._triangles[cavity.triangles]] = number
        for start, _, middle in halvings.tolist():  # in order, as a half may be halved again
            cavity_of_vertex[middle] = cavity_of_vertex[start]

        all_edges = vertex_of_point[self._edges.ends]
        polygons = []
        self._polygon_vertices = []
        for number, cavity in enumerate(openings):
            # Two vertices of a cavity may be joined by an edge on its boundary, or outside it. An
            # edge is inside if it is new, or has one of the cavity's triangles on each side.
            edges = all_edges[(cavity_of_vertex[all_edges] == number).all(axis=1)]
            is_new = (edges >= first_new_vertex).any(axis=1)
            is_enclosed = _is_between(edges, self._triangles[cavity.triangles], len(vertices))
            edges = edges[is_new | is_enclosed]

            used = np.append(cavity.boundary, np.setdiff1d(edges, cavity.boundary))
            order = np.argsort(used)
            local_edges = order[np.searchsorted(used[order], edges)]  # as indices into `used`
            points = to_real(vertices[used])
            polygons.append(
                ConstrainedPolygon(points, len(cavity.boundary), local_edges, self._size_at)
            )
            self._polygon_vertices.append(used)

        removed = np.concatenate([cavity.triangles for cavity in openings])
        self._triangles = np.delete(self._triangles, removed, axis=0)
        self._vertices = vertices
        self._vertex_of_point = vertex_of_point
        return polygons

    def cavity_seeds(self, vertices: Complexes, arc_ends: Ints) -> Ints:
        """The vertices whose triangles must be made again, once some arcs have been halved.

        `arc_ends`, shape (arcs, 2), indexes `vertices`. The new edges may pass beyond the triangles
        at an arc's ends. So every old vertex counts that lies in the circle which has the arc's
        chord as a diameter.
        """
        ends = vertices[arc_ends]
        centers = to_real(ends.mean(axis=1))
        radii = np.abs(ends[:, 1] - ends[:, 0]) / 2
        nearby = KDTree(to_real(self._vertices)).query_ball_point(centers, radii)
        return np.append(arc_ends, np.concatenate(nearby)).astype(int)

    def fill(self, meshes: list[tuple[Floats, Ints]]) -> None:
        """Take in Gmsh's points and triangles for each of the latest polygons.

        The points of each mesh start with those of its polygon, and the rest are new vertices.
        """
        self._checked_count = len(self._triangles)
        vertices, triangles = [self._vertices], [self._triangles]
        vertex_count = len(self._vertices)
        for given, (points, local_triangles) in zip(self._polygon_vertices, meshes, strict=True):
            added = to_complex(points[len(given) :])
            vertex_indices = np.append(given, vertex_count + np.arange(len(added)))
            vertices.append(added)
            triangles.append(vertex_indices[local_triangles])
            vertex_count += len(added)
        self._vertices = np.concatenate(vertices)
        self._triangles = np.concatenate(triangles)

    def halve_folding_arcs(self) -> bool:
        """Halve the arcs that fold any of the latest triangles, and say whether there were any."""
        nodes, side_arcs = self._bent(self._triangles[self._checked_count :])
        is_folded = lagrange(2, self._edges.degree).tangled(nodes)
        arcs = self.arcs_to_halve(side_arcs[is_folded])
        self._edges.halve(arcs)
        return len(arcs) > 0

    def arcs_to_halve(self, side_arcs: Ints) -> Ints:
        """The arcs that are to blame for some folded triangles.

        `side_arcs`, shape (triangles, 3), holds the arc on each side, or -1 for a straight side.
        """
        if not len(side_arcs):
            return side_arcs.ravel()
        edges = self._edges
        chords = np.diff(edges.points[edges.ends[side_arcs]])[..., 0]
        # The height of a shallow arc is in proportion to its chord times its angle.
        bulges = np.where(side_arcs < 0, 0.0, np.abs(chords * edges.angles[side_arcs]))
        is_slight = bulges < _SLIGHT_BULGE * bulges.max(axis=1, keepdims=True)
        return np.unique(side_arcs[(side_arcs >= 0) & ~is_slight])

    def elements(self) -> tuple[Floats, Ints]:
        """The nodes of all the curved triangles, shape (m, nodes, 2), and their material ids."""
        nodes, _ = self._bent(self._triangles)
        center_weights, _ = lagrange(2, self._edges.degree).tabulate(np.full((1, 2), 1 / 3))
        material_ids = self._outline.patch.material_at(center_weights[0] @ nodes)
        sizing = self._outline.sizing
        if isinstance(sizing, LeanSizing) and np.isfinite(sizing.corner_size):
            is_corner = np.isin(self._vertices, self._outline.inner_corners)
            nodes = stretched(nodes, self._edges.degree, is_corner[self._triangles])
        return nodes, material_ids

    def _bent(self, triangles: Ints) -> tuple[Floats, Ints]:
        return bent_triangles(self._vertices, triangles, self._edges, self._vertex_of_point)


def _is_between(edges: Ints, triangles: Ints, vertex_count: int) -> Bools:
    """Whether each edge has one of some triangles, which all run the same way round, on each side.

    Two such triangles run along the edge that they share in opposite directions.
    """
    side_keys = directed_sides(triangles) @ [vertex_count, 1]
    forward_keys = edges @ [vertex_count, 1]
    backward_keys = edges @ [1, vertex_count]
    is_forward_side, is_backward_side = np.isin([forward_keys, backward_keys], side_keys)
    return is_forward_side & is_backward_side
