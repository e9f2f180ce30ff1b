"""Trace the curves on which a function of the plane is zero, with every island and neck.

These curves are the interfaces of a level set, which the mesh must follow. The method is marching
triangles, followed by adaptive refinement:

1. The function, called the "field", is sampled on triangles that each hold at most one simple arc
   of the contour. contour_samples.py does that.
2. A zero is found on each edge whose ends differ in sign, and the two zeros of a triangle are
   linked in the direction that has the positive field on the left.
3. Each arc between linked zeros is halved until it bends only a little.
4. The links are followed to make whole curves, and these are cut at their corners. Each smooth
   piece becomes a `Trace`.

Points and vectors are complex numbers x + iy, and lengths are in units of the lattice constant a.
The links are held in an array `following`, which gives for each point the index of the next one
along its curve, or -1 where the curve leaves the sampled region.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..support.errors import MeshError
from ..support.numerics.arrays import TINY, coincident, distinct, to_real
from ..support.numerics.roots import zero_between
from ..support.types import Bools, Complexes, Floats, Ints
from .contour_samples import sample_on_triangles
from .zero_curves import Field, Trace, angles_to_chord, gradient, onto_zero, unit

# The most that a trace bends between two of its points, in radians. This sets the error of the
# cubic that joins them.
_MOST_BEND = 0.25
# For an arc that bends by less than this, in radians, the middle of its cubic is a better guess at
# a point of the curve than the middle of its chord.
_GENTLE_BEND = 0.6
# An arc of this length is not halved again. If it still bends too much, the curve has a corner.
_SHORTEST_ARC = 3e-5
# An island smaller than this is left out, which changes a frequency by under 1e-7 of itself.
_SMALLEST_ISLAND = 2e-4
_MOST_HALVINGS = 40  # far more than it takes to bring any arc down to _SHORTEST_ARC


def contours(field: Field, corners: Complexes, step: float) -> list[Trace]:
    """The smooth pieces of the field's zero contours, in a parallelogram and a little beyond.

    corners: the four corners of the parallelogram, in order round it.
    step: a distance between samples that is small enough to show every bend of the field.
    """
    samples, values, triangles = sample_on_triangles(field, corners, step)
    points, following = _zeros_on_edges(field, samples, values, triangles)
    points, tangents, following = _refined(field, points, following)
    traces: list[Trace] = []
    for chain in _chains(following):
        is_closed = chain[0] == chain[-1]
        traces += _cut_at_corners(field, points[chain], tangents[chain], is_closed, step)
    return _with_shared_corners(traces)


def _zeros_on_edges(
    field: Field, samples: Complexes, values: Floats, triangles: Ints
) -> tuple[Complexes, Ints]:
    """The zero on each edge whose ends differ in sign, and the `following` array that links them.

    Going anticlockwise round a triangle that the contour crosses, one edge leaves the positive
    region and one enters it. The contour runs from the first of these to the second.
    """
    tails, heads = triangles, np.roll(triangles, -1, axis=1)
    is_positive = values >= 0
    leaves = is_positive[tails] & ~is_positive[heads]
    enters = ~is_positive[tails] & is_positive[heads]
    # All the leaving edges, and then all the entering ones, each in the order of their triangles.
    positive_ends = np.append(tails[leaves], heads[enters])
    negative_ends = np.append(heads[leaves], tails[enters])

    # An inner edge is listed by both its triangles, but must have a single zero.
    edges, zero_of_edge = distinct(positive_ends, negative_ends)
    starts = samples[positive_ends[edges]]
    chords = samples[negative_ends[edges]] - starts
    shares = zero_between(
        lambda t, edge: field(starts[edge] + t * chords[edge]),
        np.zeros(len(edges)),
        np.ones(len(edges)),
        np.arange(len(edges)),
    )
    on_leaving_edge, on_entering_edge = zero_of_edge.reshape(2, -1)
    following = np.full(len(edges), -1)
    following[on_leaving_edge] = on_entering_edge
    return starts + shares * chords, following


def _tangents(field: Field, points: Complexes) -> Complexes:
    """The unit tangents at points of a contour, with the positive field on their left."""
    return unit(-1j * gradient(field, points))


def _refined(field: Field, points: Complexes, following: Ints) -> tuple[Complexes, Complexes, Ints]:
    """Halve the arcs between linked points until each bends little, or is as short as allowed.

    Returns the old and the new points, their tangents, and their `following` array.
    """
    tangents = _tangents(field, points)
    arcs = np.flatnonzero(following >= 0)  # the arcs still to check, each by its first point
    for _ in range(_MOST_HALVINGS):
        start_tangents, end_tangents = tangents[arcs], tangents[following[arcs]]
        chords = points[following[arcs]] - points[arcs]
        bends = np.abs(angles_to_chord(chords, start_tangents, end_tangents)).sum(axis=0)
        must_halve = (bends > _MOST_BEND) & (np.abs(chords) > _SHORTEST_ARC)
        if not must_halve.any():
            return points, tangents, following

        # The vector from the middle of the chord to the middle of the cubic, if that is trusted.
        bulges = (bends < _GENTLE_BEND) * np.abs(chords) * (start_tangents - end_tangents) / 8
        arcs, chords, bulges = arcs[must_halve], chords[must_halve], bulges[must_halve]
        guesses = points[arcs] + chords / 2 + bulges
        middles = onto_zero(field, guesses, left=1j * unit(chords), reach=np.abs(chords) / 4)
        if np.isnan(middles).any():
            break

        # Link each middle in between the two ends of its arc, and check both halves next time.
        middle_indices = len(points) + np.arange(len(middles))
        following = np.append(following, following[arcs])
        following[arcs] = middle_indices
        arcs = np.append(arcs, middle_indices)
        points = np.append(points, middles)
        tangents = np.append(tangents, _tangents(field, middles))
    raise MeshError("a contour of the level set could not be followed")


def _chains(following: Ints) -> list[list[int]]:
    """The indices of each curve's points, in order. A closed curve repeats its first at the end."""
    next_point = following.tolist()
    unvisited = set(range(len(next_point)))
    # An open curve must be entered at the point that follows no other. The rest are then loops.
    open_starts = sorted(unvisited - set(next_point))
    chains = []
    for start in [*open_starts, *range(len(next_point))]:
        chain = []
        point = start
        while point in unvisited:
            unvisited.remove(point)
            chain.append(point)
            point = next_point[point]
        if chain:
            chains.append([*chain, start] if point == start else chain)
    return chains


def _cut_at_corners(
    field: Field, points: Complexes, tangents: Complexes, is_closed: bool, step: float
) -> list[Trace]:
    """The smooth pieces of one curve, from its points and tangents; none if it is a tiny island."""
    if np.abs(points - points[0]).max() < _SMALLEST_ISLAND:
        return []
    is_short = np.abs(np.diff(points)) <= _SHORTEST_ARC
    if not is_short.any():
        return [Trace(field, points, tangents, is_closed, step)]

    if is_closed:  # start after a long arc, so that no run of short ones is split
        order = (np.argmin(is_short) + 1 + np.arange(len(points))) % len(is_short)
        points, tangents, is_short = points[order], tangents[order], is_short[order[:-1]]
    points, incoming, outgoing, is_corner = _without_short_arcs(points, tangents, is_short)
    if is_closed:  # start at a corner, if there is one, so that no smooth piece is split
        order = (int(np.argmax(is_corner[:-1])) + np.arange(len(points))) % (len(points) - 1)
        points, is_corner = points[order], is_corner[order]
        incoming, outgoing = incoming[order], outgoing[order]

    stays_closed = is_closed and not is_corner.any()
    cuts = np.union1d(np.flatnonzero(is_corner), [0, len(points) - 1]).tolist()
    return [
        Trace(field, points[i : j + 1], np.append(outgoing[i:j], incoming[j]), stays_closed, step)
        for i, j in pairwise(cuts)
    ]


def _without_short_arcs(
    points: Complexes, tangents: Complexes, is_short: Bools
) -> tuple[Complexes, Complexes, Complexes, Bools]:
    """Replace each run of points that short arcs join by a single point.

    A run across which the tangent changes much is a corner, and its point is put where the tangents
    at its two ends meet. Any other run keeps its first point.

    Returns the remaining points, the incoming and the outgoing tangent at each, and which of them
    are corners. The two tangents differ only at a corner.
    """
    starts_run = np.append(True, ~is_short)
    ends_run = np.append(~is_short, True)
    run_start, incoming = points[starts_run], tangents[starts_run]
    run_end, outgoing = points[ends_run], tangents[ends_run]
    is_corner = np.abs(np.angle(outgoing * incoming.conj())) > _MOST_BEND

    # The distance along the incoming tangent to the line of the outgoing one, as a ratio of two
    # cross products. It is limited, since the tangents at a cusp meet far away or not at all.
    across_outgoing = ((run_end - run_start) * outgoing.conj()).imag
    to_meeting = across_outgoing / ((incoming * outgoing.conj()).imag + TINY)
    merged = run_start + is_corner * np.clip(to_meeting, 0, _SMALLEST_ISLAND) * incoming
    return merged, incoming, np.where(is_corner, outgoing, incoming), is_corner


def _with_shared_corners(traces: list[Trace]) -> list[Trace]:
    """The traces, with ends that nearly coincide moved onto one point.

    Where two contours cross at a saddle, they are traced as two corners that face each other. The
    mesh must have a single node there.
    """
    closed_traces = [trace for trace in traces if trace.closed]
    open_traces = [trace for trace in traces if not trace.closed]
    if not open_traces:
        return closed_traces
    ends = np.concatenate([trace.points[[0, -1]] for trace in open_traces])
    first_occurrences, label = distinct(coincident(to_real(ends), _SHORTEST_ARC))
    shared_ends = ends[first_occurrences][label].reshape(-1, 2)
    return closed_traces + [
        replace(trace, points=np.hstack([start, trace.points[1:-1], end]))
        for trace, (start, end) in zip(open_traces, shared_ends, strict=True)
    ]
