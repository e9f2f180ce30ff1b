"""A 2-D patch as Gmsh is given it, and its triangles once they follow the arcs."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from ...geometry.simplices import lagrange
from ...geometry.zero_curves import Trace
from ...support.errors import MeshError
from ...support.numerics.arrays import distinct, to_complex, to_real
from ...support.types import Complexes, Floats, Ints
from ..engine.surfaces import Skeleton
from . import bows
from .cavities import cavities
from .curves import ON_RIM, SAME_POINT, exact
from .outline import Outline, spaced

# Processor seconds after which Gmsh has stalled: over ten times what the slowest structures take.
_SECONDS_PER_ELEMENT, _SECONDS_PER_POINT = 0.01, 0.1
_ELEMENTS_PER_SQUARE = 3  # of their size
# Seen from a node, an arc's ends turn by zero on its chord, and by its half-angle on the arc. A
# node crowds it from just outside the chord to a little beyond the arc.
_ON_CHORD, _PAST_ARC = -1e-6, 1.2
_SHORTEST = 1e-3  # in units of a; a shorter edge is not split for its misfit alone
# An arc that bulges by under this share of another of its triangle is not why that folds. Halving
# it, across a slit, would make the triangle thinner still.
_SLIGHT = 0.01
_AT_VERTEX = 1e-12  # keeps the blend from being 0 / 0 there


class Frame:
    """A patch's rim and interfaces as straight edges, each with half the angle of its arc.

    size_at: the size of the triangles at a point (x, y), for which Gmsh's helper process asks.
    mended_from: the number of triangles from which a mesh is mended in cavities round the arcs that
        were split. A smaller mesh is made again whole.
    """

    def __init__(
        self,
        outline: Outline,
        rim: Complexes,
        degree: int,
        size_at: Callable[[float, float], float],
        mended_from: float,
    ) -> None:
        self._rim, self._outline, self._degree = len(rim), outline, degree
        self._size, self._mended_from = size_at, mended_from
        starts, ends, angles, spans = [rim[:0]], [rim[:0]], [np.zeros(0)], [np.zeros((0, 2))]
        self._traces: list[Trace | None] = []  # of each edge
        for piece in outline.pieces:
            curve, t = piece.curve, piece.samples()
            t = spaced(t, outline.size(curve, t), curve.length)
            points = curve.exactly_at(t) if isinstance(curve, Trace) else curve.at(t)
            points[[0, -1]] = outline.vertices[[piece.start[1], piece.end[1]]]
            starts.append(points[:-1])
            ends.append(points[1:])
            angles.append(np.pi * np.diff(t) * curve.closed)
            spans.append(np.column_stack([t[:-1], t[1:]]))
            self._traces += [curve if isinstance(curve, Trace) else None] * (len(t) - 1)
        points = np.concatenate([rim, *starts, *ends])
        # Only the pieces' ends are vertices that the rim may hold too, to within rounding.
        distance, nearest = KDTree(to_real(rim)).query(to_real(points))
        snap = (distance < ON_RIM) & np.isin(points, outline.vertices)
        points[snap] = rim[nearest[snap]]
        first, label = np.unique(points, return_index=True, return_inverse=True)[1:]
        first, label = np.unique(first[label], return_inverse=True)
        self.points, self.angles = points[first], np.concatenate(angles)
        self.edges = label[len(rim) :].reshape(2, -1).T
        # The latest nodes and triangles; the frame's points among those; and the arcs split since.
        self._nodes, self._triangles = self.points[:0], np.zeros((0, 3), int)
        self._own, self._split = np.zeros(0, int), list[Ints]()
        self._kept = 0  # triangles from earlier rounds
        self._places: list[Ints] = []  # of the points of each skeleton, among the nodes
        # Each edge's parameters; and the `added` and `lens` of its bow, if it is on a trace.
        self._spans = np.concatenate(spans)
        self._added = np.zeros((len(self.edges), degree - 1), complex)
        self._lens = np.zeros((len(self.edges), 2))
        self._fit(np.arange(len(self.edges)))

    def _on_traces(self, edges: Ints) -> tuple[Ints, list[Trace]]:
        found = [(edge, trace) for edge in edges.tolist() if (trace := self._traces[edge])]
        return np.array([edge for edge, _ in found], int), [trace for _, trace in found]

    def _fit(self, edges: Ints) -> None:
        """Bend those of these edges that are on traces, and split any that follow them badly."""
        edges, traces = self._on_traces(edges)
        if not traces:
            return
        ends, spans = self.points[self.edges[edges]], self._spans[edges]
        if not (np.abs(np.diff(ends)) > SAME_POINT).all():
            raise MeshError("a curved interface could not be followed")
        tangents = np.array([own.tangents_at(t) for own, t in zip(traces, spans, strict=True)])
        fit = bows.fitted(traces, ends, tangents, self._degree, self._outline.sizing.arc)
        self.angles[edges], self._added[edges], self._lens[edges] = fit.angles, fit.added, fit.lens
        self.split(edges[fit.poor & (np.abs(np.diff(ends))[:, 0] > _SHORTEST)])

    @property
    def seconds(self) -> float:
        """The processor time that Gmsh is allowed for it."""
        area = np.ptp(to_real(self.points), axis=0).prod()
        elements = _ELEMENTS_PER_SQUARE * area / self._outline.grading.smallest**2
        return float(_SECONDS_PER_ELEMENT * elements + _SECONDS_PER_POINT * len(self.points))

    def skeletons(self) -> list[Skeleton]:
        """What is to be meshed: the whole, or of a large mesh only the parts that changed."""
        if len(self._triangles) >= max(self._mended_from, 1) and (parts := self._changed()):
            return parts
        self._nodes, self._triangles = self.points, self._triangles[:0]
        self._own, self._split = np.arange(len(self.points)), []
        self._places = [self._own]
        return [Skeleton(to_real(self.points), self._rim, self.edges, self._size)]

    def _changed(self) -> list[Skeleton]:
        splits, known = np.concatenate(self._split), len(self._own)
        own = np.append(self._own, len(self._nodes) + np.arange(len(self.points) - known))
        nodes = np.append(self._nodes, self.points[known:])
        if not (found := cavities(self._triangles, self.cavity_seeds(nodes, own[splits[:, :2]]))):
            return []
        owner = np.full(len(nodes), -1)
        for number, cavity in enumerate(found):
            owner[self._triangles[cavity.triangles]] = number
        for start, _, new in own[splits].tolist():
            owner[new] = owner[start]
        edges, result, self._places = own[self.edges], [], []
        for number, cavity in enumerate(found):
            sides = self._triangles[cavity.triangles][:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
            inner = edges[(owner[edges] == number).all(axis=1)]
            keys, both = sides @ [len(nodes), 1], inner @ [[len(nodes), 1], [1, len(nodes)]]
            inner = inner[np.isin(both, keys).all(axis=1) | (inner >= len(self._nodes)).any(axis=1)]
            self._places.append(places := np.append(cavity.rim, np.setdiff1d(inner, cavity.rim)))
            order = np.argsort(places)
            local = order[np.searchsorted(places[order], inner)]
            result.append(Skeleton(to_real(nodes[places]), len(cavity.rim), local, self._size))
        gone = np.concatenate([cavity.triangles for cavity in found])
        self._nodes, self._triangles = nodes, np.delete(self._triangles, gone, axis=0)
        self._own, self._split = own, []
        return result

    def cavity_seeds(self, nodes: Complexes, arc_ends: Ints) -> Ints:
        """The nodes whose triangles must be made again, once some arcs have been halved.

        `arc_ends`, shape (arcs, 2), indexes `nodes`. The new edges may pass beyond the triangles at
        an arc's ends, so every old node in the circle that has the arc's chord as diameter counts.
        """
        ends = nodes[arc_ends]
        near = KDTree(to_real(self._nodes)).query_ball_point(
            to_real(ends.mean(axis=1)), np.abs(ends[:, 1] - ends[:, 0]) / 2
        )
        return np.append(arc_ends, np.concatenate(near)).astype(int)

    def fill(self, meshes: list[tuple[Floats, Ints]]) -> None:
        """Take in the points and triangles of the latest skeletons."""
        self._kept = len(self._triangles)
        nodes, triangles, count = [self._nodes], [self._triangles], len(self._nodes)
        for places, (points, own) in zip(self._places, meshes, strict=True):
            nodes.append(to_complex(points[len(places) :]))
            triangles.append(np.append(places, count + np.arange(len(nodes[-1])))[own])
            count += len(nodes[-1])
        self._nodes, self._triangles = np.concatenate(nodes), np.concatenate(triangles)

    def split(self, arcs: Ints) -> bool:
        """Halve these arcs, and say whether there were any."""
        a, b = self.edges[arcs].T
        chord, new = self.points[b] - self.points[a], len(self.points) + np.arange(len(arcs))
        middles = self.points[a] + chord / 2 * (1 - 1j * np.tan(self.angles[arcs] / 2))
        halves, (traced, traces) = self._spans[arcs].mean(axis=1), self._on_traces(arcs)
        if traces:
            pairs = list(zip(traces, self._spans[traced].mean(axis=1), strict=True))
            near = np.array([(trace.at(t), trace.tangent(t)) for trace, t in pairs])
            middles[np.isin(arcs, traced)] = exact(traces, *near.T)
        self._split.append(np.column_stack([a, b, new]))
        self.angles[arcs] /= 2
        self.edges[arcs, 1] = new
        self.points = np.append(self.points, middles)
        self.edges = np.vstack([self.edges, np.column_stack([new, b])])
        self.angles = np.append(self.angles, self.angles[arcs])
        self._spans = np.vstack([self._spans, np.column_stack([halves, self._spans[arcs, 1]])])
        self._spans[arcs, 1] = halves
        self._traces += [self._traces[arc] for arc in arcs.tolist()]
        self._added, self._lens = (np.vstack([own, own[arcs]]) for own in (self._added, self._lens))
        self._fit(np.append(arcs, len(self.edges) - len(arcs) + np.arange(len(arcs))))
        return len(arcs) > 0

    def crowded(self) -> Ints:
        """Arcs with a node between them and their chord, or whose chord is another edge too."""
        arcs = np.flatnonzero(self.angles)
        if not len(arcs):
            return arcs
        start, end = self.points[self.edges[arcs]].T
        near = KDTree(to_real(self.points)).query_ball_point(
            to_real(start + end) / 2, abs(end - start) / 2
        )
        owner, node = (
            np.repeat(np.arange(len(arcs)), list(map(len, near))),
            np.concatenate(near).astype(int),
        )
        other = (node[:, None] != self.edges[arcs[owner]]).all(axis=1)
        owner, node = owner[other], node[other]
        turn = np.angle((end[owner] - self.points[node]) / (self.points[node] - start[owner]))
        traced = np.array([trace is not None for trace in self._traces])[:, None]
        low, high = _PAST_ARC * np.where(traced, self._lens, self.angles[:, None])[arcs[owner]].T
        inside = (turn > np.minimum(low, _ON_CHORD)) & (turn < np.maximum(high, -_ON_CHORD))
        squeezed = arcs[owner[inside]]
        rim = np.column_stack([np.arange(self._rim), np.roll(np.arange(self._rim), -1)])
        label = distinct(*np.sort(np.vstack([self.edges, rim]), axis=1).T)[1]
        return np.union1d(squeezed, arcs[np.bincount(label)[label[arcs]] > 1])

    def tangled(self) -> Ints:
        """The arcs of those among the latest triangles that fold over."""
        nodes, arcs = self.curved(self._kept)
        return self.arcs_to_halve(arcs[lagrange(2, self._degree).tangled(nodes)])

    def arcs_to_halve(self, side_arcs: Ints) -> Ints:
        """The arcs that are to blame for some folded triangles.

        `side_arcs`, shape (triangles, 3), holds the arc on each side, or -1 for a straight side.
        """
        if not len(side_arcs):
            return side_arcs.ravel()
        chords = np.diff(self.points[self.edges[side_arcs]])[..., 0]
        bulges = np.where(side_arcs < 0, 0.0, np.abs(chords * self.angles[side_arcs]))
        is_slight = bulges < _SLIGHT * bulges.max(axis=1, keepdims=True)
        return np.unique(side_arcs[(side_arcs >= 0) & ~is_slight])

    def curved(self, first: int = 0) -> tuple[Floats, Ints]:
        """Nodes of triangles that follow the arcs, and which arc each side is, or -1."""
        points, triangles, degree = self._nodes, self._triangles[first:], self._degree
        weights = lagrange(2, degree).barycentric
        nodes = points[triangles] @ weights.T
        keys = self._own[self.edges] @ [len(points), 1]
        known = np.flatnonzero(self.angles)
        known = known[np.argsort(keys[known], kind="stable")]
        keys, known = np.append(keys[known], -1), np.append(known, -1)
        arcs = np.full((len(triangles), 3), -1)
        for side, (i, j) in enumerate(combinations(range(3), 2)):
            for a, b in ((i, j), (j, i)):
                wanted = triangles[:, [a, b]] @ [len(points), 1]
                place = np.searchsorted(keys[:-1], wanted)
                arc = np.where(keys[place] == wanted, known[place], -1)
                rows = np.flatnonzero(arc >= 0)
                arcs[rows, side] = arc[rows]
                angle, t = self.angles[arc[rows], None], weights[:, b] - weights[:, a]
                bow = bows.arc(angle, t) + self._added[arc[rows]] @ bows.interpolation(degree, t)
                blend = 4 * weights[:, a] * weights[:, b] / np.maximum(1 - t**2, _AT_VERTEX)
                chord = points[triangles[rows, b]] - points[triangles[rows, a]]
                nodes[rows] += chord[:, None] / 2 * (bow - t) * blend
        return to_real(nodes), arcs
