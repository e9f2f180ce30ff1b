"""Cut a set of curves in the plane wherever they meet, into pieces that meet only at their ends.

In computational geometry the result is called the arrangement of the curves. Shapes may overlap in
any way, and the arrangement of their boundaries is what lets the mesher ask of each piece
separately whether it is an interface between two materials.

A *vertex* is a point where curves end or meet. A *stop* is a vertex as one curve sees it: the
curve's parameter there, and the vertex's index. A *piece* is the part of a curve between two stops.

Every two curves whose bounding boxes overlap are intersected. Points that then nearly coincide are
merged, so that three curves through one point get one vertex. Points are complex numbers x + iy.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...geometry.zero_curves import Trace
from ...support.numerics.arrays import coincident, distinct, to_real
from ...support.types import Complexes, Floats
from .crossings import meeting_points, runs_along
from .curves import SAME_POINT, AnyCurve, bounding_box, parameter_on

# The weights of a piece's start and end in the parameter of a typical point. That is not its
# middle, which by symmetry is the likeliest place for another curve to graze it.
_START_WEIGHT = 0.63
_END_WEIGHT = 0.37
_REACH_MARGIN = 1.001  # so that rounding loses no two equal boxes that just touch


class Stop(NamedTuple):
    """A vertex on a curve."""

    t: float  # the curve's parameter there
    vertex: int  # the index of the vertex


@dataclass(frozen=True)
class Piece:
    """The part of a curve between two stops. On a closed curve, the end's t may be beyond 1."""

    curve: AnyCurve
    start: Stop
    end: Stop

    @property
    def typical_t(self) -> float:
        """The parameter of a point well inside the piece, which stands for all of it."""
        return _START_WEIGHT * self.start.t + _END_WEIGHT * self.end.t


def without_repeated_traces(curves: list[AnyCurve]) -> list[AnyCurve]:
    """The curves, less each traced one that lies wholly on a circle or on another field's zeros.

    Two shapes may have the same boundary. A spline only approximates its curve, so the pieces of
    the two copies could not be recognised later as the same.
    """
    boxes = np.array(list(map(bounding_box, curves)))
    repeated: set[int] = set()
    for index, curve in enumerate(curves):
        if not isinstance(curve, Trace):
            continue
        neighbors = [curves[i] for i in _overlapping(boxes, boxes[index]) if i not in repeated]
        if any(_is_repeat(curve, neighbor) for neighbor in neighbors):
            repeated.add(index)
    return [curve for index, curve in enumerate(curves) if index not in repeated]


def _is_repeat(trace: Trace, other: AnyCurve) -> bool:
    """Whether a trace lies on `other`, and that is a circle or a trace of a different field."""
    may_hide = other.field is not trace.field if isinstance(other, Trace) else other.closed
    return may_hide and runs_along(trace, other)


def arrange(curves: list[AnyCurve]) -> tuple[Complexes, list[list[Stop]]]:
    """The vertices at which curves end or meet, and the stops of each curve in order.

    A closed curve ends with its first stop again, at a parameter that is higher by 1.
    """
    curve_indices, parameters, points = zip(*_points_on_curves(curves), strict=True)
    all_points = np.array(points)
    first_points, vertices = distinct(coincident(to_real(all_points), SAME_POINT))

    # A curve may have met one vertex several times. The first of its parameters there is kept.
    t_by_vertex: list[dict[int, float]] = [{} for _ in curves]
    for index, t, vertex in zip(curve_indices, parameters, vertices.tolist(), strict=True):
        t_by_vertex[index].setdefault(vertex, t)

    stops_by_curve = []
    for curve, curve_vertices in zip(curves, t_by_vertex, strict=True):
        stops = sorted(Stop(t, vertex) for vertex, t in curve_vertices.items())
        if curve.closed:
            stops.append(Stop(stops[0].t + 1, stops[0].vertex))
        stops_by_curve.append(stops)
    return all_points[first_points], stops_by_curve


def _points_on_curves(curves: list[AnyCurve]) -> list[tuple[int, float, complex]]:
    """Every place where a curve needs a stop, as (the curve's index, its parameter, the point)."""

    def place(index: int, t: float) -> tuple[int, float, complex]:
        return index, t, complex(curves[index].at(np.array(t)))

    open_curves = [index for index, curve in enumerate(curves) if not curve.closed]
    places = [place(index, t) for index in open_curves for t in (0.0, 1.0)]

    boxes = np.array(list(map(bounding_box, curves)))
    for i, j in _overlapping_pairs(boxes):
        for point in meeting_points(curves[i], curves[j]):
            t_i, t_j = parameter_on(curves[i], point), parameter_on(curves[j], point)
            if t_i is not None and t_j is not None:
                places += [(i, t_i, point), (j, t_j, point)]

    # A closed curve that meets nothing still needs one vertex, at which to start and end.
    isolated = set(range(len(curves))) - {index for index, _, _ in places}
    return places + [place(index, 0.0) for index in sorted(isolated)]


def _overlapping_pairs(boxes: Floats) -> list[list[int]]:
    """Every two boxes that overlap, as indices (i, j) with i > j, in rising order."""
    centers, half_widths = boxes[:, :2], boxes[:, 2:]
    # The larger of two boxes that overlap has the other's centre within twice its own reach.
    reaches = _REACH_MARGIN * 2 * half_widths.max(axis=1)
    nearby = KDTree(centers).query_ball_point(centers, reaches, p=np.inf)
    first = np.repeat(np.arange(len(boxes)), list(map(len, nearby)))
    second = np.concatenate(nearby).astype(int)
    distances = np.abs(centers[first] - centers[second])
    overlaps = (distances <= half_widths[first] + half_widths[second]).all(axis=1)
    keys = np.maximum(first, second) * len(boxes) + np.minimum(first, second)
    return np.column_stack(
        np.divmod(np.unique(keys[overlaps & (first != second)]), len(boxes))
    ).tolist()


def _overlapping(boxes: Floats, box: Floats) -> list[int]:
    """The indices of the boxes that overlap one box. Each is a row from `bounding_box`."""
    overlaps_on_axis = np.abs(boxes[:, :2] - box[:2]) <= boxes[:, 2:] + box[2:]
    return np.flatnonzero(overlaps_on_axis.all(axis=1)).tolist()


def rejoined(pieces: list[Piece], needed_vertices: set[int]) -> list[Piece]:
    """The pieces, with consecutive ones of a curve joined again at each vertex that is not needed.

    A curve that is hidden, as inside another shape, leaves vertices where nothing visible happens.
    """
    joined: list[Piece] = []
    for piece in pieces:
        continues = joined and joined[-1].curve is piece.curve and joined[-1].end == piece.start
        if continues and piece.start.vertex not in needed_vertices:
            joined[-1] = Piece(piece.curve, joined[-1].start, piece.end)
        else:
            joined.append(piece)
    return joined
