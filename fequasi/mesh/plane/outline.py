"""The interfaces that show inside a 2-D patch."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...geometry.zero_curves import Trace
from ...support.errors import MeshError
from ...support.numerics.arrays import coincident, distinct, to_real
from ...support.types import Complexes, Floats
from ..closed.patches import TOUCH, Patch
from ..sizing import Sizing
from .curves import (
    ON_RIM,
    SAME_POINT,
    AnyCurve,
    Curve,
    boundary,
    box,
    exact,
    meetings,
    parameter,
    runs_along,
    sides,
)
from .grading import Grading, Spots

Stop = tuple[float, int]  # a curve's parameter, and the vertex that is there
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

    curve: AnyCurve
    start: Stop
    end: Stop

    @property
    def inner(self) -> float:
        """A parameter inside it."""
        return _OFF_MIDDLE[0] * self.start[0] + _OFF_MIDDLE[1] * self.end[0]

    def bends(self) -> tuple[Complexes, Floats]:
        """Points along it, with its radius of curvature at each; none if it is straight."""
        curve, ends = self.curve, (self.start[0], self.end[0])
        if isinstance(curve, Trace):
            t = np.append(curve.middles(*ends), self.inner)
            return curve.at(t), curve.radii(t)
        t = np.linspace(*ends, _SPOTS_PER_ARC if curve.radius else 0)
        return curve.at(t), np.full(len(t), curve.radius)

    def samples(self) -> Floats:
        """One row of parameters, at which to ask for sizes."""
        t = samples(np.array([self.start[0], self.end[0]]))
        if isinstance(self.curve, Trace):
            return np.union1d(t, self.curve.middles(self.start[0], self.end[0]))[None]
        return t


class Outline:
    """vertices: complex. sides: the tile's, with `breaks` on each. pieces: interfaces inside."""

    def __init__(self, patch: Patch, sizing: Sizing) -> None:
        self.patch, self.sizing = patch, sizing
        self.sides = sides(patch.corners)
        curves = [*self.sides, *_interfaces(patch)]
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
        # Crossings with a traced curve are searched for. Those of lines and circles have formulas,
        # and so cannot be missed.
        if any(isinstance(curve, Trace) for curve in curves):
            self._require_no_loose_end([v for v, rays in directions.items() if len(rays) == 1])
        middles = np.array([p.curve.at(np.array(p.inner)) for p in pieces], dtype=complex)
        inside = [p for p, depth in zip(pieces, self._depth(middles), strict=True) if depth > TOUCH]
        self.pieces = _joined(inside, corners | rim)

        own = rim | {v for piece in inside for _, v in (piece.start, piece.end)}
        spots = [(self.vertices[v], sizing.corner) for v in corners & own]
        for piece in self.pieces:
            places, radii = piece.bends()
            spots += zip(places, sizing.arc * radii, strict=True)
        table = np.array(spots, dtype=complex).reshape(-1, 2)
        self.grading = Grading(patch, sizing, Spots(to_real(table[:, 0]), table[:, 1].real))

    def _depth(self, points: Complexes) -> Floats:
        heights = [((points - side.origin) / side.tangent(0)).imag for side in self.sides]
        return np.min(heights, axis=0)

    def _require_no_loose_end(self, ends: list[int]) -> None:
        """Interfaces close. One that stops means that a crossing was missed, and a piece lost."""
        if (self._depth(self.vertices[ends]) > ON_RIM).any():
            raise MeshError("an interface ends inside the cell")

    def _visible(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces that have a different material on each side, with repeats removed."""
        if not pieces:
            return []
        both = self.patch.material_at(to_real(_beside(pieces, [piece.inner for piece in pieces])))
        left, right = both.reshape(2, -1)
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
            radius = piece.curve.radius if isinstance(piece.curve, Curve) else -1.0
            rows += [(point, 1, radius) for point in piece.curve.at(t).tolist()]
            beside += _beside([piece], [t.mean()]).tolist()
        materials = self.patch.material_at(to_real(np.array(beside)))
        rows += [(point, 2, material) for point, material in zip(beside, materials, strict=True)]
        table = np.array(rows)
        return table[:, 0], table[:, 1:].real

    def size(self, curve: AnyCurve, t: Floats) -> Floats:
        """The element size along a curve, given parameters in rows that each span one material."""
        points = curve.at(t)
        if isinstance(curve, Trace):
            sizes = np.minimum(self.grading.smallest, self.sizing.arc * curve.radii(t))
            return np.minimum(sizes, self.grading.spots(to_real(points)))
        probes = [
            (curve.at(row[len(row) // 2]), 1j * curve.tangent(row[len(row) // 2])) for row in t
        ]
        both = np.array(
            [[point + sign * TOUCH * normal for sign in (1, -1)] for point, normal in probes]
        )
        sizes = self.grading.in_material(to_real(both.ravel()))
        sizes = sizes.reshape(-1, 2).min(axis=1, keepdims=True)
        if curve.radius:
            sizes = np.minimum(sizes, self.sizing.arc * curve.radius)
        return np.minimum(sizes, self.grading.spots(to_real(points)))


def _beside(pieces: list[Piece], t: list[float]) -> Complexes:
    """A point just to the left of each piece at its parameter, then one to the right of each."""
    curves = [piece.curve for piece in pieces]
    points = np.array([curve.at(np.array(own)) for curve, own in zip(curves, t, strict=True)])
    tangents = np.array([curve.tangent(own) for curve, own in zip(curves, t, strict=True)])
    points, step = exact(curves, points, tangents), 1j * tangents * _BESIDE * TOUCH
    return np.append(points + step, points - step)


def _interfaces(patch: Patch) -> list[AnyCurve]:
    """The shapes' outlines, but for a trace that another shape has too."""
    curves = [curve for shape in patch.shapes for curve in boundary(shape, patch.corners)]
    boxes, repeated = np.array(list(map(box, curves))), set()
    for i, trace in enumerate(curves):
        if isinstance(trace, Trace):
            others = [curves[j] for j in _near(boxes, i) if j not in repeated]
            others = [
                other
                for other in others
                if (other.field is not trace.field if isinstance(other, Trace) else other.closed)
            ]
            repeated |= {i} if any(runs_along(trace, other) for other in others) else set()
    return [curve for i, curve in enumerate(curves) if i not in repeated]


def _near(boxes: Floats, index: int, before: int | None = None) -> list[int]:
    """Those of the first boxes that overlap one."""
    others, own = boxes[:before], boxes[index]
    overlap = np.abs(others[:, :2] - own[:2]) <= others[:, 2:] + own[2:]
    return np.flatnonzero(overlap.all(axis=1)).tolist()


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


def _arrange(curves: list[AnyCurve]) -> tuple[Complexes, list[list[Stop]]]:
    """The vertices where curves end or meet, and each curve's stops in order."""
    events = [
        (i, t, complex(c.at(np.array(t))))
        for i, c in enumerate(curves)
        for t in (0.0, 1.0)
        if not c.closed
    ]
    boxes = np.array(list(map(box, curves)))
    for i, a in enumerate(curves):
        for j in _near(boxes, i, i):
            for point in meetings(a, curves[j]):
                s, t = parameter(a, point), parameter(curves[j], point)
                if s is not None and t is not None:
                    events += [(i, s, point), (j, t, point)]
    lonely = set(range(len(curves))) - {event[0] for event in events}
    events += [(i, 0.0, complex(curves[i].at(np.array(0.0)))) for i in sorted(lonely)]
    points = np.array([event[2] for event in events])
    first, vertex = distinct(coincident(to_real(points), SAME_POINT))
    found: list[dict[int, float]] = [{} for _ in curves]
    for (curve, t, _), label in zip(events, vertex.tolist(), strict=True):
        found[curve].setdefault(label, t)
    stops = [sorted((t, label) for label, t in own.items()) for own in found]
    for circle, own in zip(curves, stops, strict=True):
        own += [(own[0][0] + 1, own[0][1])] if circle.closed else []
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
