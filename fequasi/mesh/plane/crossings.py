"""The points at which two curves in the plane meet.

The mesher must put a vertex wherever two interfaces cross or touch. For segments and circles those
points have formulas. A trace, which is a curve on which a function called its field is zero, has
none. So one of the two curves is sampled, and the zeros of the other's field or distance are
searched for along it.

The functions here return *candidates*. A candidate may lie on the extension of a segment, or on
another trace of the same field, and arrangement.py keeps only those that lie on both curves.
Curves that come within `TOUCH` of each other meet in a single point, and not in two close ones.

Points and vectors are complex numbers x + iy, in units of the lattice constant a.
"""

import math
from functools import partial

import numpy as np

from ...geometry.zero_curves import Trace, gradient
from ...support.memo import remembered
from ...support.numerics.roots import find_zeros
from ...support.types import Complexes
from ..closed.patches import TOUCH
from .curves import AnyCurve, Curve, bounding_box

# Segments at a smaller angle than this, in radians, are parallel. They can meet only at their ends.
_PARALLEL = 1e-9
# The least number of samples along a segment or a circle, however slowly a trace's field varies.
_LEAST_SAMPLES = 16


def meeting_points(a: AnyCurve, b: AnyCurve) -> list[complex]:
    """Candidates that include every point at which two curves cross, touch or cease to overlap."""
    if isinstance(a, Trace):
        return _trace_and_curve(a, b)
    if isinstance(b, Trace):
        return _trace_and_curve(b, a)
    if a.radius and b.radius:
        return _two_circles(a, b)
    if a.radius or b.radius:
        segment, circle = (b, a) if a.radius else (a, b)
        return _segment_and_circle(segment, circle)
    return _two_segments(a, b)


def runs_along(trace: Trace, other: AnyCurve) -> bool:
    """Whether all of a trace lies on another curve's circle, whole line, or zeros of its field."""
    first_point = trace.points[:1]  # this alone settles most cases, and costs little
    return all(
        np.abs(other.distance(points)).max() < TOUCH for points in (first_point, trace.points)
    )


def _two_segments(a: Curve, b: Curve) -> list[complex]:
    """The four ends of two segments, and the crossing of their lines if they are not parallel."""
    ends = [a.origin, a.origin + a.span, b.origin, b.origin + b.span]
    # Dividing by a.span takes the segment a to the real axis, which b crosses at some parameter.
    b_span = b.span / a.span
    if abs(b_span.imag) < _PARALLEL * abs(b_span):
        return ends
    b_start = (b.origin - a.origin) / a.span
    return [*ends, b.origin - b.span * b_start.imag / b_span.imag]


def _segment_and_circle(segment: Curve, circle: Curve) -> list[complex]:
    """The points where the whole line of a segment meets a circle."""
    direction = segment.span / abs(segment.span)
    nearest = segment.origin + direction * ((circle.origin - segment.origin) / direction).real
    overlap = circle.radius - abs(nearest - circle.origin)
    return _chord_ends(circle, nearest, direction, overlap)


def _two_circles(a: Curve, b: Curve) -> list[complex]:
    """The points where two circles meet; none if they are concentric."""
    distance = abs(b.origin - a.origin)
    if distance < TOUCH:
        return []
    # The common chord is at right angles to the line of the centres. The cosine rule says where.
    direction = 1j * (b.origin - a.origin) / distance
    middle = a.origin - 1j * direction * (distance**2 + a.radius**2 - b.radius**2) / (2 * distance)
    from_parting = a.radius + b.radius - distance
    from_nesting = distance - abs(a.radius - b.radius)
    return _chord_ends(b, middle, direction, min(from_parting, from_nesting))


def _chord_ends(
    circle: Curve, middle: complex, direction: complex, overlap: float
) -> list[complex]:
    """The ends of the chord of a circle that has this middle and this unit direction.

    overlap: how far the two curves would have to move in order only to touch. It is negative if
        they miss each other. Within `TOUCH` of zero, the chord is a single point.
    """
    if overlap < TOUCH:
        return [middle] if overlap > -TOUCH else []
    half_length = math.sqrt(max(circle.radius**2 - abs(middle - circle.origin) ** 2, 0.0))
    return [middle - half_length * direction, middle + half_length * direction]


def _trace_and_curve(trace: Trace, other: AnyCurve) -> list[complex]:
    """The ends of a trace and of another curve, and the points at which they cross or touch."""
    if isinstance(other, Trace) and other.field is trace.field:
        return []  # traces of one field meet only at their ends, which become vertices anyway
    open_curves = [curve for curve in (trace, other) if not curve.closed]
    ends = [end for curve in open_curves for end in curve.at(np.array([0.0, 1.0])).tolist()]
    if runs_along(trace, other):
        return ends

    # One search along a curve finds its crossings with all traces of a field, so it is cached.
    if isinstance(other, Trace):
        search = partial(trace.crossings, other.distance, TOUCH, other.step)
        crossings = remembered((trace, other.field), search)
        wanted_trace = other
    else:
        search = partial(_zeros_of_field, other, trace)
        crossings = remembered((other, trace.field), search)
        wanted_trace = trace
    x, y, half_x, half_y = bounding_box(wanted_trace)
    is_near = (np.abs(crossings.real - x) <= half_x) & (np.abs(crossings.imag - y) <= half_y)
    return ends + crossings[is_near].tolist()


def _zeros_of_field(curve: Curve, trace: Trace) -> Complexes:
    """The points of a segment or a circle at which a trace's field is zero, or touches zero."""
    count = max(math.ceil(2 * curve.length / trace.step), _LEAST_SAMPLES)
    samples = np.arange(-1, count + 2) / count  # one past each end, so that a zero there is seen
    one_line = np.zeros(len(samples), int)
    # The field's slope turns the distance TOUCH into a value of the field.
    slope = abs(gradient(trace.field, trace.points[:1])[0])
    zero_t, _ = find_zeros(lambda t, _: trace.field(curve.at(t)), samples, one_line, TOUCH * slope)
    return curve.at(zero_t)
