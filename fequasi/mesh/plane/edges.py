"""The interfaces of a plane patch as edges of its mesh, which can be halved where they must be.

Gmsh is given each edge as a straight chord, and the triangles are bent onto the true curves
afterwards. That fails if an edge bulges too far: past a nearby node, or across its own triangle.
Halving an edge leaves a quarter of its bulge, so the mesher halves edges until all is well.

A curved edge is called an *arc*. Its *half-angle* is half of the angle through which it bends. It
is positive for a bend to the left, and zero for a straight edge. An edge on a circle needs nothing
more. An edge on a *trace*, which is a curve with no formula, also has a polynomial correction; see
bows.py.

Points are complex numbers x + iy, in units of the lattice constant a.
"""

import numpy as np
from scipy.spatial import KDTree

from ...geometry.zero_curves import Trace
from ...support.errors import MeshError
from ...support.numerics.arrays import distinct, to_real
from ...support.types import Complexes, Ints
from .bows import fit_bows
from .curves import ON_BOUNDARY, SAME_POINT, onto_curves
from .outline import Outline

# A point crowds an arc if it lies between the arc and its chord, with a margin on each side. Beyond
# the arc, the margin reaches to the arc with this many times the half-angle.
_ARC_MARGIN = 1.2
# Beyond the chord, the margin reaches to the arc with this half-angle, in radians. So a point that
# lies on the chord counts, whatever its rounding.
_CHORD_MARGIN = 1e-6
# An edge that is shorter than this is not halved just because it follows its trace badly.
_SHORTEST_FOR_FIT = 1e-3


class InterfaceEdges:
    """The points that a patch's mesh must have, and the edges between them that lie on interfaces.

    points: the nodes round the patch in order, and then the other ends of the edges.
    boundary_count: the number of nodes round the patch.
    degree: the polynomial degree of the mesh's geometry.
    ends: the indices of the start and the end of each edge among the points, shape (edges, 2).
    angles: the half-angle of each edge, in radians.
    corrections: the correction of each edge at its inner nodes, shape (edges, degree - 1). It is
        zero unless the edge is on a trace.
    """

    def __init__(self, outline: Outline, boundary_nodes: Complexes, degree: int) -> None:
        self.boundary_count = len(boundary_nodes)
        self.degree = degree
        self._largest_arc = outline.sizing.arc_angle

        # Each list starts with an empty array, as there may be no interface at all.
        starts, finishes = [np.zeros(0, complex)], [np.zeros(0, complex)]
        angles, parameters = [np.zeros(0)], [np.zeros((0, 2))]
        self._traces: list[Trace | None] = []  # the trace of each edge, if it is on one
        for piece, t in zip(outline.pieces, outline.node_parameters(), strict=True):
            curve = piece.curve
            nodes = curve.exactly_at(t) if isinstance(curve, Trace) else curve.at(t)
            nodes[[0, -1]] = outline.vertices[[piece.start.vertex, piece.end.vertex]]
            starts.append(nodes[:-1])
            finishes.append(nodes[1:])
            angles.append(np.pi * np.diff(t) * curve.closed)  # `_fit` replaces those on traces
            parameters.append(np.column_stack([t[:-1], t[1:]]))
            self._traces += [curve if isinstance(curve, Trace) else None] * (len(t) - 1)

        edge_points = np.concatenate([*starts, *finishes])
        self.points, indices = _merged(boundary_nodes, edge_points, outline.vertices)
        self.ends = indices.reshape(2, -1).T
        self.angles = np.concatenate(angles)
        self.corrections = np.zeros((len(self.ends), degree - 1), complex)
        self._parameters = np.concatenate(parameters)  # of both ends of each edge, on its curve
        self._angle_ranges = np.zeros((len(self.ends), 2))  # as in `Bows`, for edges on traces
        self._halvings = np.zeros((0, 3), int)
        self._fit(np.arange(len(self.ends)))

    def halve(self, arcs: Ints) -> None:
        """Cut some arcs in two. Each keeps its first half, and the second halves are appended."""
        starts, finishes = self.ends[arcs].T
        new_points = len(self.points) + np.arange(len(arcs))
        new_edges = len(self.ends) + np.arange(len(arcs))
        self.points = np.append(self.points, self._middles(arcs))
        halvings = np.column_stack([starts, finishes, new_points])
        self._halvings = np.vstack([self._halvings, halvings])

        self.ends[arcs, 1] = new_points
        self.ends = np.vstack([self.ends, np.column_stack([new_points, finishes])])
        self.angles[arcs] /= 2
        self.angles = np.append(self.angles, self.angles[arcs])
        middle_t = self._parameters[arcs].mean(axis=1)
        second_halves = np.column_stack([middle_t, self._parameters[arcs, 1]])
        self._parameters[arcs, 1] = middle_t
        self._parameters = np.vstack([self._parameters, second_halves])
        self._traces += [self._traces[arc] for arc in arcs.tolist()]
        self.corrections = np.vstack([self.corrections, self.corrections[arcs]])
        self._angle_ranges = np.vstack([self._angle_ranges, self._angle_ranges[arcs]])
        self._fit(np.append(arcs, new_edges))

    def take_halvings(self) -> Ints:
        """The halvings since this was last called, in order; shape (halvings, 3).

        A row holds the indices of three points: the arc's start, its end, and its new middle.
        """
        halvings = self._halvings
        self._halvings = halvings[:0]
        return halvings

    def crowded(self) -> Ints:
        """The arcs that must be halved before Gmsh can be given their chords."""
        arcs = np.flatnonzero(self.angles)
        if not len(arcs):
            return arcs
        return np.union1d(self._bulging_past_points(arcs), self._sharing_chords(arcs))

    def _bulging_past_points(self, arcs: Ints) -> Ints:
        """The arcs, among those given, that have one of the points between them and their chord."""
        # Pair each arc with the other points in the circle that has its chord as a diameter.
        starts, finishes = self.points[self.ends[arcs]].T
        nearby = KDTree(to_real(self.points)).query_ball_point(
            to_real(starts + finishes) / 2, abs(finishes - starts) / 2
        )
        arc = np.repeat(arcs, list(map(len, nearby)))
        point = np.concatenate(nearby).astype(int)
        is_other = (point[:, None] != self.ends[arc]).all(axis=1)
        arc, point = arc[is_other], point[is_other]

        # The path from an arc's start through a point to its end turns by zero if the point is on
        # the chord, and by the half-angle if it is on the arc: the inscribed angle theorem.
        start, finish = self.points[self.ends[arc]].T
        point_angles = np.angle((finish - self.points[point]) / (self.points[point] - start))
        is_on_trace = np.array([trace is not None for trace in self._traces])
        angle_ranges = np.where(is_on_trace[:, None], self._angle_ranges, self.angles[:, None])
        low, high = _ARC_MARGIN * angle_ranges[arc].T
        low, high = np.minimum(low, -_CHORD_MARGIN), np.maximum(high, _CHORD_MARGIN)
        return arc[(point_angles > low) & (point_angles < high)]

    def _sharing_chords(self, arcs: Ints) -> Ints:
        """The arcs, among those given, whose ends another edge or the boundary also joins."""
        boundary = np.arange(self.boundary_count)
        boundary_ends = np.column_stack([boundary, np.roll(boundary, -1)])
        sorted_ends = np.sort(np.vstack([self.ends, boundary_ends]), axis=1)
        _, chord_of_edge = distinct(*sorted_ends.T)
        edges_per_chord = np.bincount(chord_of_edge)
        return arcs[edges_per_chord[chord_of_edge[arcs]] > 1]

    def _middles(self, arcs: Ints) -> Complexes:
        """The point of the true curve that is halfway along each of some arcs."""
        starts, finishes = self.points[self.ends[arcs]].T
        # The height of a circular arc is tan(half-angle / 2) times half of its chord.
        middles = starts + (finishes - starts) / 2 * (1 - 1j * np.tan(self.angles[arcs] / 2))
        traced_arcs, traces = self._on_traces(arcs)
        if traces:
            places = list(zip(traces, self._parameters[traced_arcs].mean(axis=1), strict=True))
            on_splines = np.array([trace.at(t) for trace, t in places])
            tangents = np.array([trace.tangent(t) for trace, t in places])
            middles[np.isin(arcs, traced_arcs)] = onto_curves(traces, on_splines, tangents)
        return middles

    def _on_traces(self, edges: Ints) -> tuple[Ints, list[Trace]]:
        """The edges, among those given, that lie on traces; and the trace of each."""
        traced = [(edge, trace) for edge in edges.tolist() if (trace := self._traces[edge])]
        return np.array([edge for edge, _ in traced], int), [trace for _, trace in traced]

    def _fit(self, edges: Ints) -> None:
        """Fit each given edge to its trace, if it has one, and halve any that fits badly."""
        edges, traces = self._on_traces(edges)
        if not traces:
            return
        ends = self.points[self.ends[edges]]
        lengths = np.abs(ends[:, 1] - ends[:, 0])
        if not (lengths > SAME_POINT).all():  # this also catches NaN, where no zero was found
            raise MeshError("a curved interface could not be followed")
        places = zip(traces, self._parameters[edges], strict=True)
        tangents = np.array([trace.tangents_at(t) for trace, t in places])

        bows = fit_bows(traces, ends, tangents, self.degree, self._largest_arc)
        self.angles[edges] = bows.angles
        self.corrections[edges] = bows.corrections
        self._angle_ranges[edges] = bows.angle_ranges
        self.halve(edges[bows.is_poor & (lengths > _SHORTEST_FOR_FIT)])


def _merged(
    boundary_nodes: Complexes, edge_points: Complexes, vertices: Complexes
) -> tuple[Complexes, Ints]:
    """The distinct points among the nodes round a patch and the ends of its edges.

    vertices: the points at which the outline's pieces end. Only these can lie on the boundary,
        where they are replaced by the nodes that match them to within rounding.

    Returns the points, with the boundary's nodes first, and the index of each of `edge_points`.
    """
    distances, nearest = KDTree(to_real(boundary_nodes)).query(to_real(edge_points))
    is_on_boundary = (distances < ON_BOUNDARY) & np.isin(edge_points, vertices)
    snapped_points = np.where(is_on_boundary, boundary_nodes[nearest], edge_points)

    points = np.append(boundary_nodes, snapped_points)
    _, first_occurrences, labels = np.unique(points, return_index=True, return_inverse=True)
    # Number the points in the order in which they first occur, and not in sorted order.
    kept, indices = np.unique(first_occurrences[labels], return_inverse=True)
    return points[kept], indices[len(boundary_nodes) :]
