"""Smooth curves in the plane on which a function is zero.

The interface of a level set is such a curve, and has no formula. contours.py finds points along it,
and a `Trace` joins them into a curve that the mesher can use like a line or a circle. Between its
points, a trace is a cubic Hermite spline. Where that is not accurate enough, as for the nodes of a
curved element, `onto_zero` moves a point onto the true curve by Newton's method.

Points and vectors are complex numbers x + iy, so multiplying by 1j rotates a vector to the left.
Lengths are in units of the lattice constant a. The function is called the "field", and a curve runs
in the direction that has the positive field on its left.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.numerics.arrays import TINY
from ..support.numerics.roots import find_zeros
from ..support.types import Complexes, Floats, Ints

Field = Callable[[Complexes], Floats]  # gives a value at each point of an array of any shape

# The step of a finite difference. Rounding then leaves a derivative about seven digits.
_DIFFERENCE_STEP = 1e-7
# Newton's method ends at a step of this size, relative to the point's coordinates.
_NEWTON_TOLERANCE = 1e-13
# Beside a narrow neck, each Newton step at first only halves the distance, so many are allowed.
_MOST_NEWTON_STEPS = 80
# To project a point onto a trace, it is first projected onto this many of the nearest chords.
_PROJECTION_STARTS = 4
# Each of those projections is then corrected this many times, along the tangent of the spline.
_PROJECTION_STEPS = 4


def gradient(field: Field, points: Complexes) -> Complexes:
    """The field's gradient at each point, as d/dx + i d/dy, by central differences."""
    directions = np.array([1, -1, 1j, -1j])
    values = field(points[..., None] + _DIFFERENCE_STEP * directions)
    return values @ directions / (2 * _DIFFERENCE_STEP)


def unit(vectors: Complexes) -> Complexes:
    """The vectors scaled to length one. A zero vector stays zero."""
    return vectors / (np.abs(vectors) + TINY)


def onto_zero(field: Field, points: Complexes, left: Complexes, reach: Floats) -> Complexes:
    """Move each point along a line to a zero of the field. Gives NaN where none is found.

    left: the direction of each line, as a unit vector towards the positive side of the curve.
    reach: the longest step that a point may take at once.

    Only a zero at which the field rises along `left` is taken. So a point never lands on the curve
    across a narrow neck, which faces the other way. The method is Newton's, with bisection
    whenever a step would leave the interval that is known to hold the zero.
    """
    shape = points.shape
    points, left, reach = (array.ravel() for array in np.broadcast_arrays(points, left, reach))
    shifts = np.zeros(len(points))  # how far each point has moved along its line
    low = np.full(len(points), -np.inf)  # the latest shift at which the field was negative
    high = np.full(len(points), np.inf)  # the latest shift at which it was not
    moving = np.arange(len(points))  # the indices of the points that have not converged
    for _ in range(_MOST_NEWTON_STEPS):
        if not len(moving):
            break
        shift = shifts[moving]
        places = points[moving] + left[moving] * np.array([shift, shift + _DIFFERENCE_STEP])
        value, value_ahead = field(places)
        low[moving[value < 0]] = shift[value < 0]
        high[moving[value >= 0]] = shift[value >= 0]

        # A lower bound on the slope keeps it positive, and keeps the step within `reach`.
        least_slope = np.abs(value) / reach[moving] + TINY
        slope = np.maximum((value_ahead - value) / _DIFFERENCE_STEP, least_slope)
        new_shift = shift - value / slope

        tolerance = _NEWTON_TOLERANCE * (1 + np.abs(places[0]))
        leaves_bracket = (new_shift <= low[moving]) | (new_shift >= high[moving])
        bisect = leaves_bracket & (np.abs(new_shift - shift) > tolerance)
        new_shift[bisect] = (low[moving[bisect]] + high[moving[bisect]]) / 2

        shifts[moving] = new_shift
        moving = moving[np.abs(new_shift - shift) > tolerance]
    shifts[moving] = np.nan
    return (points + shifts * left).reshape(shape)


def angles_to_chord(chords: Complexes, start: Complexes, end: Complexes) -> Floats:
    """How far arcs bend, from their chords and their tangents at both ends; shape (2, arcs).

    Row 0 is the angle from the tangent at the start to the chord, and row 1 is the angle from the
    chord to the tangent at the end. Angles are in radians, and are positive to the left.
    """
    return np.angle([chords * start.conj(), end * chords.conj()])


@dataclass(frozen=True, eq=False)
class Trace:
    """A smooth curve on which a field is zero, as points on it that are joined by cubic arcs.

    points: in order along the curve. If the curve is `closed`, the last one repeats the first.
    tangents: the unit tangent at each point.
    step: a distance between samples that is small enough to show every bend of the field.

    A position on the curve is given by a parameter t, which runs from 0 to 1, nearly in proportion
    to length. On a closed curve, t is taken modulo 1.
    """

    field: Field
    points: Complexes
    tangents: Complexes
    closed: bool
    step: float

    @cached_property
    def _arc_angles(self) -> Floats:
        """The angle through which each arc bends, in radians."""
        angles = angles_to_chord(np.diff(self.points), self.tangents[:-1], self.tangents[1:])
        return np.abs(angles).sum(axis=0)

    @cached_property
    def _arc_lengths(self) -> Floats:
        """The length of each arc, taken as that of a circular arc with the same chord and angle."""
        return np.abs(np.diff(self.points)) / np.sinc(self._arc_angles / (2 * np.pi))

    @cached_property
    def length(self) -> float:
        """The length of the whole curve."""
        return float(self._arc_lengths.sum())

    @cached_property
    def nodes(self) -> Floats:
        """The parameter t of each of the `points`."""
        return np.append(0, np.cumsum(self._arc_lengths)) / self.length

    def _locate(self, t: Floats | float) -> tuple[Ints, Floats]:
        """For each parameter, the index of its arc, and its position s from 0 to 1 on that arc."""
        t = np.mod(t, 1.0) if self.closed else np.asarray(t)
        arc = np.searchsorted(self.nodes[1:-1], t, "right")
        return arc, (t - self.nodes[arc]) * self.length / self._arc_lengths[arc]

    @cached_property
    def _cubics(self) -> Complexes:
        """The coefficients of each arc's cubic a + b s + c s^2 + d s^3, shape (4, arcs)."""
        chord = np.diff(self.points)
        start_slope = self.tangents[:-1] * self._arc_lengths
        end_slope = self.tangents[1:] * self._arc_lengths
        quadratic = 3 * chord - 2 * start_slope - end_slope
        cubic = start_slope + end_slope - 2 * chord
        return np.array([self.points[:-1], start_slope, quadratic, cubic])

    def at(self, t: Floats) -> Complexes:
        """Points of the spline, which miss the true curve by about 1e-5 of its radius or less."""
        arc, s = self._locate(t)
        a, b, c, d = self._cubics[:, arc]
        return a + s * (b + s * (c + s * d))

    def tangents_at(self, t: Floats | float) -> Complexes:
        """The unit tangents of the spline."""
        arc, s = self._locate(t)
        _, b, c, d = self._cubics[:, arc]
        return unit(b + s * (2 * c + 3 * s * d))

    def tangent(self, t: float) -> complex:
        """The unit tangent at one parameter."""
        return complex(self.tangents_at(t))

    def exactly_at(self, t: Floats) -> Complexes:
        """Points of the true curve, found by moving the spline's points along their normals."""
        arc, _ = self._locate(t)
        return onto_zero(self.field, self.at(t), 1j * self.tangents_at(t), self._arc_lengths[arc])

    def radii(self, t: Floats) -> Floats:
        """The radius of curvature at each parameter, from the length and the angle of its arc."""
        arc, _ = self._locate(t)
        return self._arc_lengths[arc] / (self._arc_angles[arc] + np.sqrt(TINY))

    def middles(self, start: float, end: float) -> Floats:
        """The parameters of the middles of the arcs, between `start` and `end`.

        On a closed curve, the range may run past t = 1, as far as t = 2.
        """
        middles = (self.nodes[:-1] + self.nodes[1:]) / 2
        if self.closed:
            middles = np.append(middles, middles + 1)
        return middles[(middles > start) & (middles < end)]

    def distance(self, points: Complexes) -> Floats:
        """The signed distance to the nearest zero of the field, for points that are close to one.

        The estimate is field / |gradient|. The zero may lie on another curve of the same field.
        """
        return self.field(points) / (np.abs(gradient(self.field, points)) + np.sqrt(TINY))

    def project(self, point: complex) -> tuple[float, float]:
        """Project a point onto the spline.

        Returns the parameter of the spline's nearest point, and the distance to that point as a
        share of the length of its arc.
        """
        starts, chords = self.points[:-1], np.diff(self.points)
        shares = np.clip(((point - starts) / chords).real, 0, 1)  # of the way along each chord
        near_arcs = np.argsort(np.abs(starts + shares * chords - point))[:_PROJECTION_STARTS]
        t = self.nodes[near_arcs] + shares[near_arcs] * self._arc_lengths[near_arcs] / self.length
        for _ in range(_PROJECTION_STEPS):
            along_tangent = ((point - self.at(t)) / self.tangents_at(t)).real
            t = t + along_tangent / self.length
            t = t % 1.0 if self.closed else np.clip(t, 0, 1)
        distances = np.abs(self.at(t) - point)
        nearest_t = float(t[distances.argmin()])
        arc, _ = self._locate(nearest_t)
        return nearest_t, float(distances.min() / self._arc_lengths[arc])

    def crossings(
        self, distance: Callable[[Complexes], Floats], touch: float, step: float
    ) -> Complexes:
        """The points of the curve at which a second function is zero.

        distance: the second function, such as the signed distance to another curve.
        touch: where that function comes this near to zero and turns back, the point counts too.
        step: a distance between samples that is small enough to show every bend of that function.
        """
        count = np.ceil(self.length / step).astype(int)
        samples = np.union1d(self.nodes, np.arange(1, count) / count)
        if self.closed:
            # The sample at t = 1 needs a neighbour on each side, to show a near touch there.
            samples = np.append(samples, samples[1] + 1)
        one_line = np.zeros(len(samples), int)
        zero_t, _ = find_zeros(lambda t, _: distance(self.exactly_at(t)), samples, one_line, touch)
        return self.exactly_at(zero_t)

    def horizontal_points(self) -> Complexes:
        """The points at which the curve is parallel to the x axis."""

        def normal_x(points: Complexes) -> Floats:
            return unit(gradient(self.field, points)).real

        return self.crossings(normal_x, 0.0, self.length)
