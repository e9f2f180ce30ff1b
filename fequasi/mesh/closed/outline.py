"""The interfaces that show inside a 2-D patch, and the element size that they call for."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import coincident, distinct
from ...support.types import Complexes, Floats
from ..sizing import Sizing
from .curves import SAME_POINT, Curve, boundary, meetings, sides, to_real
from .patches import TOUCH, Patch

_GROWTH = 0.9  # an element may be this many times its distance from a finer one, plus that size

Stop = tuple[float, int]  # a curve's parameter, and the vertex that is there
_NEAREST_SPOTS = 8  # corners and points of arcs that may set the size at a place
_SPOTS_PER_ARC = 5
_OFF_MIDDLE = 0.63, 0.37  # weights of a piece's ends; its middle is likeliest to be grazed
_KINK = 1e-3  # radians; interfaces that meet at a smaller angle make no corner
_BESIDE = 0.4  # of TOUCH; a step to the side that crosses no curve which does not touch
_SLACK = 0.02  # a piece that needs this much over a whole number of elements gets no more
# Samples along a piece: crowded towards its ends, to within 2e-6, to follow any grading there; and
# evenly in between.
_CROWDED = (1 + np.tanh(np.linspace(-6.5, 6.5, 41)) / math.tanh(6.5)) / 2
_SAMPLES = np.sort(np.append(_CROWDED, np.linspace(0.03, 0.97, 18)))


@dataclass(frozen=True)
class Piece:
    """A part of a curve between two vertices."""

    curve: Curve
    start: Stop
    end: Stop

    @property
    def inner(self) -> float:
        """A parameter inside it."""
        return _OFF_MIDDLE[0] * self.start[0] + _OFF_MIDDLE[1] * self.end[0]


class Outline:
    """vertices: complex. sides: the tile's, with `breaks` on each. pieces: interfaces inside."""

    def __init__(self, patch: Patch, sizing: Sizing, densest: float) -> None:
        self.patch, self._sizing, self._densest = patch, sizing, densest
        self.sides = sides(patch.corners)
        curves = self.sides + [curve for shape in patch.shapes for curve in boundary(shape)]
        self.vertices, stops = _arrange(curves)
        count = len(self.sides)
        pieces = [
            Piece(curve, a, b)
            for curve, own in zip(curves[count:], stops[count:], strict=True)
            for a, b in pairwise(own)
        ]
        pieces = self._visible(pieces)
        directions = defaultdict(list)
        for piece in pieces:
            directions[piece.start[1]].append(piece.curve.tangent(piece.start[0]))
            directions[piece.end[1]].append(-piece.curve.tangent(piece.end[0]))
        corners = {v for v, rays in directions.items() if len(rays) != 2 or abs(sum(rays)) > _KINK}
        self.breaks = [[t for t, v in own[1:-1] if v in directions] for own in stops[:count]]
        rim = {v for own in stops[:count] for _, v in own}
        middles = np.array([p.curve.at(np.array(p.inner)) for p in pieces], dtype=complex)
        inside = [p for p, depth in zip(pieces, self._depth(middles), strict=True) if depth > TOUCH]
        self.pieces = _joined(inside, corners | rim)

        own = rim | {v for piece in inside for _, v in (piece.start, piece.end)}
        spots = [(self.vertices[v], sizing.corner) for v in corners & own]
        for piece in self.pieces:
            if radius := piece.curve.radius:
                places = piece.curve.at(np.linspace(piece.start[0], piece.end[0], _SPOTS_PER_ARC))
                spots += [(place, sizing.arc * radius) for place in places]
        self.smallest = float(sizing.size(max(patch.densest, densest)))
        self._spots = np.array([size for _, size in spots])
        self._tree = KDTree(to_real(np.array([place for place, _ in spots]))) if spots else None

    def _depth(self, points: Complexes) -> Floats:
        heights = [((points - side.origin) / side.tangent(0)).imag for side in self.sides]
        return np.min(heights, axis=0)

    def _visible(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces that have a different material on each side, with repeats removed."""
        if not pieces:
            return []
        points = np.array([p.curve.at(np.array(p.inner)) for p in pieces])
        step = np.array([1j * p.curve.tangent(p.inner) for p in pieces]) * _BESIDE * TOUCH
        both = self.patch.epsilon(to_real(np.append(points + step, points - step)))
        left, right = np.nan_to_num(both).reshape(2, -1)
        middles = np.array([p.curve.at(np.array(p.start[0] + p.end[0]) / 2) for p in pieces])
        ends = np.sort([[p.start[1], p.end[1]] for p in pieces], axis=1)
        first = distinct(coincident(to_real(middles), SAME_POINT), *ends.T)[0]
        return [pieces[i] for i in np.sort(first) if left[i] != right[i]]

    def marks(self) -> tuple[Complexes, Floats]:
        """Points with labels that fix what shows: each interface, and what lies on either side."""
        rows: list[tuple[complex, float, float]] = [
            (complex(self.sides[n].at(np.array(t))), 0, 0)
            for n, own in enumerate(self.breaks)
            for t in own
        ]
        beside = [complex(*self.patch.corners.mean(axis=0))] if not self.pieces else []
        for piece in self.pieces:
            t = np.linspace(piece.start[0], piece.end[0], _SPOTS_PER_ARC)
            rows += [(point, 1, piece.curve.radius) for point in piece.curve.at(t).tolist()]
            step = 1j * piece.curve.tangent(t.mean()) * _BESIDE * TOUCH
            beside += [complex(piece.curve.at(t.mean())) + sign * step for sign in (1, -1)]
        materials = np.nan_to_num(self.patch.epsilon(to_real(np.array(beside))))
        rows += [(point, 2, epsilon) for point, epsilon in zip(beside, materials, strict=True)]
        table = np.array(rows)
        return table[:, 0], table[:, 1:].real

    def size_at(self, x: float, y: float) -> float:
        """The element size at a point inside."""
        point = np.array([[x, y]])
        size = self._graded(point)[0]
        if size > self.smallest:
            size = min(size, self._material_size(point)[0])
        return float(size)

    def _material_size(self, points: Floats) -> Floats:
        epsilon = self.patch.epsilon(points)
        return self._sizing.size(np.where(np.isnan(epsilon), self._densest, epsilon))

    def _graded(self, points: Floats) -> Floats:
        """The size that small arcs and corners allow nearby."""
        if not self._tree:
            return np.full(points.shape[:-1], np.inf)
        distance, spot = self._tree.query(points, range(1, min(self._tree.n, _NEAREST_SPOTS) + 1))
        return (self._spots[spot] + _GROWTH * distance).min(axis=-1)

    def size(self, curve: Curve, t: Floats) -> Floats:
        """The element size along a curve, given parameters in rows that each span one material."""
        points = curve.at(t)
        probes = [
            (curve.at(row[len(row) // 2]), 1j * curve.tangent(row[len(row) // 2])) for row in t
        ]
        both = np.array(
            [[point + sign * TOUCH * normal for sign in (1, -1)] for point, normal in probes]
        )
        sizes = self._material_size(to_real(both.ravel())).reshape(-1, 2).min(axis=1, keepdims=True)
        if curve.radius:
            sizes = np.minimum(sizes, self._sizing.arc * curve.radius)
        return np.minimum(sizes, self._graded(to_real(points)))


def samples(stops: Floats) -> Floats:
    """Rows of parameters, one between each two stops, at which to ask for sizes."""
    return stops[:-1, None] + np.diff(stops)[:, None] * _SAMPLES


def spaced(t: Floats, sizes: Floats, length: float) -> Floats:
    """Node parameters that follow the sizes at those samples, with every stop among them."""
    nodes = [t[0, :1]]
    for row, size in zip(t, sizes, strict=True):
        steps = np.append(0, np.cumsum(np.diff(row) * length * 2 / (size[1:] + size[:-1])))
        count = max(math.ceil(steps[-1] - _SLACK), 1)
        nodes.append(np.interp(np.arange(1, count + 1) * steps[-1] / count, steps, row))
    return np.concatenate(nodes)


def _arrange(curves: list[Curve]) -> tuple[Complexes, list[list[Stop]]]:
    """The vertices where curves end or meet, and each curve's stops in order."""
    events = [
        (i, t, complex(c.at(np.array(t))))
        for i, c in enumerate(curves)
        for t in (0.0, 1.0)
        if not c.radius
    ]
    boxes = np.array([curve.box() for curve in curves])
    for i, a in enumerate(curves):
        near = (np.abs(boxes[:i, :2] - boxes[i, :2]) <= boxes[:i, 2:] + boxes[i, 2:]).all(axis=1)
        for j in np.flatnonzero(near).tolist():
            for point in meetings(a, curves[j]):
                s, t = a.parameter(point), curves[j].parameter(point)
                if s is not None and t is not None:
                    events += [(i, s, point), (j, t, point)]
    lonely = set(range(len(curves))) - {event[0] for event in events}
    events += [(i, 0.0, curves[i].origin + curves[i].radius) for i in sorted(lonely)]
    points = np.array([event[2] for event in events])
    first, vertex = distinct(coincident(to_real(points), SAME_POINT))
    found: list[dict[int, float]] = [{} for _ in curves]
    for (curve, t, _), label in zip(events, vertex.tolist(), strict=True):
        found[curve].setdefault(label, t)
    stops = [sorted((t, label) for label, t in own.items()) for own in found]
    for circle, own in zip(curves, stops, strict=True):
        own += [(own[0][0] + 1, own[0][1])] if circle.radius else []
    return points[first], stops


def _joined(pieces: list[Piece], needed: set[int]) -> list[Piece]:
    """Rejoin a curve's pieces at vertices that only a hidden curve put there."""
    result: list[Piece] = []
    for piece in pieces:
        last = result[-1] if result else None
        if (
            last
            and last.curve is piece.curve
            and last.end == piece.start
            and last.end[1] not in needed
        ):
            result[-1] = Piece(piece.curve, last.start, piece.end)
        else:
            result.append(piece)
    return result
