"""Smooth curves in the plane on which a function is zero. Points are complex numbers.

Lengths are in units of a, and the function is positive on a curve's left.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.numerics.arrays import TINY
from ..support.numerics.roots import zeros
from ..support.types import Complexes, Floats, Ints

Field = Callable[[Complexes], Floats]

DIFFERENCE = 1e-7  # the step of a derivative; rounding then leaves it seven digits
# Newton's method ends at a step of this share of the point's size. Beside a narrow neck it only
# halves its distance at first, so it is allowed this many.
_SETTLED, _MOST_STEPS = 1e-13, 80
_FOOT_STEPS = 4  # from the nearest node to the parameter of a point


def gradient(field: Field, points: Complexes) -> Complexes:
    values = field(points[..., None] + DIFFERENCE * np.array([1, -1, 1j, -1j]))
    return values @ np.array([1, -1, 1j, -1j]) / (2 * DIFFERENCE)


def unit(vectors: Complexes) -> Complexes:
    return vectors / (np.abs(vectors) + TINY)


def onto_zero(field: Field, points: Complexes, left: Complexes, reach: Floats) -> Complexes:
    """Move points along unit vectors to where the field rises through zero, `reach` at a time.

    A curve that faces the other way, across a narrow neck, is never taken. NaN if none is found.
    """
    shape = points.shape
    points, left, reach = (part.ravel() for part in np.broadcast_arrays(points, left, reach))
    s, rows = np.zeros(len(points)), np.arange(len(points))
    low, high = np.full((2, len(points)), np.inf) * [[-1], [1]]
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        here = s[rows]
        places = points[rows] + left[rows] * np.array([here, here + DIFFERENCE])
        value, beside = field(places)
        low[rows[value < 0]], high[rows[value >= 0]] = here[value < 0], here[value >= 0]
        slope = np.maximum((beside - value) / DIFFERENCE, np.abs(value) / reach[rows] + TINY)
        new, least = here - value / slope, _SETTLED * (1 + np.abs(places[0]))
        stray = ((new <= low[rows]) | (new >= high[rows])) & (np.abs(new - here) > least)
        new[stray] = (low[rows[stray]] + high[rows[stray]]) / 2
        s[rows] = new
        rows = rows[np.abs(new - here) > least]
    s[rows] = np.nan
    return (points + s * left).reshape(shape)


def deviations(chords: Complexes, start: Complexes, end: Complexes) -> Floats:
    """How far a curve turns left before and after the direction of its chord, from its tangents."""
    return np.angle([chords * start.conj(), end * chords.conj()])


@dataclass(frozen=True, eq=False)
class Trace:
    """Exact points with their tangents, joined by cubics. If it is closed, the last is the first.

    The parameter runs from 0 to 1, nearly in proportion to length. Samples that are `step` apart
    resolve the field.
    """

    field: Field
    points: Complexes
    tangents: Complexes
    closed: bool
    step: float

    @cached_property
    def _turns(self) -> Floats:
        return np.abs(deviations(np.diff(self.points), self.tangents[:-1], self.tangents[1:])).sum(
            0
        )

    @cached_property
    def _lengths(self) -> Floats:
        return np.abs(np.diff(self.points)) / np.sinc(self._turns / (2 * np.pi))

    @cached_property
    def length(self) -> float:
        return float(self._lengths.sum())

    @cached_property
    def nodes(self) -> Floats:
        """The parameters of its points."""
        return np.append(0, np.cumsum(self._lengths)) / self.length

    def _place(self, t: Floats | float) -> tuple[Ints, Floats]:
        t = np.mod(t, 1.0) if self.closed else np.asarray(t)
        part = np.searchsorted(self.nodes[1:-1], t, "right")
        return part, (t - self.nodes[part]) * self.length / self._lengths[part]

    @cached_property
    def _cubics(self) -> Complexes:
        chord = np.diff(self.points)
        start, end = self.tangents[:-1] * self._lengths, self.tangents[1:] * self._lengths
        return np.array(
            [self.points[:-1], start, 3 * chord - 2 * start - end, start + end - 2 * chord]
        )

    def at(self, t: Floats) -> Complexes:
        """Points within about 1e-5 of the radius of curvature."""
        part, s = self._place(t)
        a, b, c, d = self._cubics[:, part]
        return a + s * (b + s * (c + s * d))

    def tangents_at(self, t: Floats | float) -> Complexes:
        part, s = self._place(t)
        _, b, c, d = self._cubics[:, part]
        return unit(b + s * (2 * c + 3 * s * d))

    def tangent(self, t: float) -> complex:
        return complex(self.tangents_at(t))

    def exactly_at(self, t: Floats) -> Complexes:
        reach = self._lengths[self._place(t)[0]]
        return onto_zero(self.field, self.at(t), 1j * self.tangents_at(t), reach)

    def radii(self, t: Floats) -> Floats:
        """Of curvature."""
        part = self._place(t)[0]
        return self._lengths[part] / (self._turns[part] + np.sqrt(TINY))

    def middles(self, start: float, end: float) -> Floats:
        """The parameters halfway between its points, within a range of up to one turn."""
        own = (self.nodes[:-1] + self.nodes[1:]) / 2
        own = np.append(own, own + 1) if self.closed else own
        return own[(own > start) & (own < end)]

    def distance(self, points: Complexes) -> Floats:
        """From the field's zeros, with its sign; good for points that are close to them."""
        return self.field(points) / (np.abs(gradient(self.field, points)) + np.sqrt(TINY))

    def foot(self, point: complex) -> tuple[float, float]:
        """The parameter that is nearest to a point; and how far off, in lengths of its cubic."""
        starts, chords = self.points[:-1], np.diff(self.points)
        shares = np.clip(((point - starts) / chords).real, 0, 1)
        near = np.argsort(np.abs(starts + shares * chords - point))[:4]
        t = self.nodes[near] + shares[near] * self._lengths[near] / self.length
        for _ in range(_FOOT_STEPS):
            t = t + ((point - self.at(t)) / self.tangents_at(t)).real / self.length
            t = t % 1.0 if self.closed else np.clip(t, 0, 1)
        away = np.abs(self.at(t) - point)
        best = float(t[away.argmin()])
        return best, float(away.min() / self._lengths[self._place(best)[0]])

    def crossings(
        self, distance: Callable[[Complexes], Floats], touch: float, step: float
    ) -> Complexes:
        """Where a signed distance is zero along it, given a step that resolves that."""
        count = np.ceil(self.length / step).astype(int)
        t = np.union1d(self.nodes, np.arange(1, count) / count)
        t = np.append(t, t[1] + 1) if self.closed else t
        found = zeros(lambda t, _: distance(self.exactly_at(t)), t, np.zeros(len(t), int), touch)[0]
        return self.exactly_at(found)

    def summits(self) -> Complexes:
        """Where it is parallel to the real axis."""

        def slope(points: Complexes) -> Floats:
            return unit(gradient(self.field, points)).real

        return self.crossings(slope, 0.0, self.length)
