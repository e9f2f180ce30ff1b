"""Segments, circles and traced curves in the plane, as complex numbers, and where they cross."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.contours import contours
from ...geometry.zero_curves import Trace, gradient, onto_zero, unit
from ...structure.shapes import (
    BallRegion,
    BoxRegion,
    ContourRegion,
    EllipsoidRegion,
    PolygonRegion,
    Region,
)
from ...support.errors import MeshError
from ...support.memo import remembered
from ...support.numerics.arrays import to_complex, to_real
from ...support.numerics.roots import zeros
from ...support.types import Complexes, Floats
from ..closed.patches import TOUCH

# Curves that touch meet in a point up to TOUCH from each, so each later test is wider still.
_ON_CURVE, SAME_POINT, ON_RIM = 3 * TOUCH, 10 * TOUCH, 30 * TOUCH
_PARALLEL = 1e-9  # radians
_ON_TRACE = 1e-2  # of the distance between its points; any other of the same field is further off
_ELLIPSE_POINTS = 7  # on a quarter of a circle, and more as the root of the aspect ratio
_LEAST_SAMPLES = 16  # along a segment or a circle, for its crossings with traces
_REACH = 0.05  # in units of a; the longest step onto a trace, from a point that is all but on it


@dataclass(frozen=True)
class Curve:
    """A segment origin + t span, for t from 0 to 1, or a circle origin + radius exp(2 pi i t)."""

    origin: complex
    span: complex = 0j
    radius: float = 0.0

    @property
    def length(self) -> float:
        return 2 * math.pi * self.radius or abs(self.span)

    @property
    def closed(self) -> bool:
        return bool(self.radius)

    def distance(self, points: Complexes) -> Floats:
        """From the circle or the whole line, with the sign of the side."""
        away = points - self.origin
        return np.abs(away) - self.radius if self.radius else (away / self.tangent(0)).imag

    def at(self, t: Floats) -> Complexes:
        return self.origin + (
            self.radius * np.exp(2j * np.pi * t) if self.radius else self.span * t
        )

    def tangent(self, t: float) -> complex:
        return 1j * cmath.exp(2j * math.pi * t) if self.radius else self.span / abs(self.span)

    def parameter(self, point: complex) -> float | None:
        """Where a point lies on the curve, if it does."""
        away = point - self.origin
        if self.radius:
            on = abs(abs(away) - self.radius) < _ON_CURVE
            return cmath.phase(away) / (2 * math.pi) % 1.0 if on else None
        t = min(max((away / self.span).real, 0.0), 1.0)
        return t if abs(away - t * self.span) < _ON_CURVE else None

    def box(self) -> tuple[float, float, float, float]:
        """Its centre and half-widths."""
        middle, pad = self.origin + self.span / 2, self.radius + _ON_CURVE
        return (
            middle.real,
            middle.imag,
            abs(self.span.real) / 2 + pad,
            abs(self.span.imag) / 2 + pad,
        )


AnyCurve = Curve | Trace


def box(curve: AnyCurve) -> tuple[float, float, float, float]:
    """Its centre and half-widths."""
    if isinstance(curve, Curve):
        return curve.box()
    points, pad = to_real(curve.points), np.abs(np.diff(curve.points)).max() / 4
    low, high = points.min(axis=0), points.max(axis=0)
    return (*(low + high) / 2, *(high - low) / 2 + pad)


def parameter(curve: AnyCurve, point: complex) -> float | None:
    """Where a point lies on a curve, if it does."""
    if isinstance(curve, Curve):
        return curve.parameter(point)
    t, away = curve.foot(point)
    return t if away < _ON_TRACE and abs(curve.distance(np.array(point))) < _ON_CURVE else None


def exact(curves: Sequence[AnyCurve], points: Complexes, tangents: Complexes) -> Complexes:
    """Points that are each near a curve, moved onto it. Those of one field move together."""
    groups, points = defaultdict(list), points.copy()
    for row, curve in enumerate(curves):
        if isinstance(curve, Trace):
            groups[curve.field].append(row)
    for field, rows in groups.items():
        points[rows] = onto_zero(field, points[rows], 1j * tangents[rows], np.array(_REACH))
    if np.isnan(points).any():
        raise MeshError("a curved interface could not be followed")
    return points


def sides(corners: Floats) -> list[Curve]:
    points = to_complex(corners).tolist()
    return [Curve(a, b - a) for a, b in zip(points, points[1:] + points[:1], strict=True)]


def boundary(shape: Region, corners: Floats) -> Sequence[AnyCurve]:
    """A shape's outline. That of a level set is traced within these corners."""
    if isinstance(shape, ContourRegion):
        return contours(lambda z: shape.depth(to_real(z)), to_complex(corners), shape.step)
    return [_ellipse(shape)] if isinstance(shape, EllipsoidRegion) else plain_boundary(shape)


def _ellipse(shape: EllipsoidRegion) -> Trace:
    (a, b), axis = shape.shape.radii, complex(*shape.frame[0])
    count = 4 * math.ceil(_ELLIPSE_POINTS * math.sqrt(max(a / b, b / a)))
    even = np.exp(2j * np.pi * (np.arange(count + 1) % count) / count)
    turns = unit(math.sqrt(a) * even.real + 1j * math.sqrt(b) * even.imag)  # crowded at the tips
    points = complex(*shape.shape.center) + axis * (a * turns.real + 1j * b * turns.imag)
    tangents = axis * unit(1j * b * turns.real - a * turns.imag)
    return Trace(lambda z: shape.depth(to_real(z)), points, tangents, True, min(a, b))


def plain_boundary(shape: Region) -> list[Curve]:
    """That of a disc, a box or a polygon."""
    if isinstance(shape, BallRegion):
        return [Curve(complex(*shape.shape.center), radius=shape.shape.radius)]
    if isinstance(shape, BoxRegion):
        return sides(shape.hull()[0][[0, 1, 3, 2]])
    assert isinstance(shape, PolygonRegion)
    return sides(shape.hull()[0])


def runs_along(trace: Trace, other: AnyCurve) -> bool:
    """Whether all of a trace lies on another's circle, line or field's zeros."""
    return all(
        np.abs(other.distance(own)).max() < TOUCH for own in (trace.points[:1], trace.points)
    )


def meetings(a: AnyCurve, b: AnyCurve) -> list[complex]:
    """Points that may lie on both curves. Curves that nearly touch meet in one point."""
    if isinstance(a, Trace):
        return _trace_meetings(a, b)
    return _trace_meetings(b, a) if isinstance(b, Trace) else _plain_meetings(a, b)


def _trace_meetings(trace: Trace, other: AnyCurve) -> list[complex]:
    if isinstance(other, Trace) and other.field is trace.field:
        return []
    ends = [z for one in (trace, other) if not one.closed for z in one.at(np.arange(2.0)).tolist()]
    if runs_along(trace, other):
        return ends
    if isinstance(other, Trace):
        found = remembered(
            (trace, other.field), lambda: trace.crossings(other.distance, TOUCH, other.step)
        )
    else:
        found = remembered((other, trace.field), lambda: _field_crossings(other, trace))
    x, y, wide, high = box(other if isinstance(other, Trace) else trace)
    return (
        ends + found[(np.abs(found.real - x) <= wide) & (np.abs(found.imag - y) <= high)].tolist()
    )


def _field_crossings(curve: Curve, trace: Trace) -> Complexes:
    """With all the traces of one field."""
    count = max(math.ceil(2 * curve.length / trace.step), _LEAST_SAMPLES)
    t, slope = np.arange(-1, count + 2) / count, abs(gradient(trace.field, trace.points[:1])[0])
    return curve.at(
        zeros(lambda t, _: trace.field(curve.at(t)), t, 0 * t.astype(int), TOUCH * slope)[0]
    )


def _plain_meetings(a: Curve, b: Curve) -> list[complex]:
    if a.radius and not b.radius:
        a, b = b, a
    if not b.radius:
        ends = [a.origin, a.origin + a.span, b.origin, b.origin + b.span]
        slope = b.span / a.span
        if abs(slope.imag) < _PARALLEL * abs(slope):
            return ends
        return [*ends, b.origin - b.span * ((b.origin - a.origin) / a.span).imag / slope.imag]
    if not a.radius:
        along = a.span / abs(a.span)
        foot = a.origin + along * ((b.origin - a.origin) / along).real
        slack = b.radius - abs(foot - b.origin)
    else:
        distance = abs(b.origin - a.origin)
        if distance < TOUCH:
            return []
        along = 1j * (b.origin - a.origin) / distance
        foot = a.origin - 1j * along * (distance**2 + a.radius**2 - b.radius**2) / (2 * distance)
        slack = min(a.radius + b.radius - distance, distance - abs(a.radius - b.radius))
    if slack < TOUCH:
        return [foot] if slack > -TOUCH else []
    half = math.sqrt(max(b.radius**2 - abs(foot - b.origin) ** 2, 0.0))
    return [foot - half * along, foot + half * along]
