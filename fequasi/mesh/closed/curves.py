"""Segments and circular arcs in the plane, as complex numbers, and where they cross."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...geometry.shapes import BallRegion, BoxRegion, PolygonRegion, Region
from ...support.types import Complexes, Floats
from .patches import TOUCH

# Curves that touch meet in a point up to TOUCH from each, so each later test is wider still.
_ON_CURVE, SAME_POINT, ON_RIM = 3 * TOUCH, 10 * TOUCH, 30 * TOUCH
_PARALLEL = 1e-9  # radians


def to_complex(points: Floats) -> Complexes:
    return points[..., 0] + 1j * points[..., 1]


def to_real(points: Complexes) -> Floats:
    return np.stack([np.real(points), np.imag(points)], axis=-1)


@dataclass(frozen=True)
class Curve:
    """A segment origin + t span, for t from 0 to 1, or a circle origin + radius exp(2 pi i t)."""

    origin: complex
    span: complex = 0j
    radius: float = 0.0

    @property
    def length(self) -> float:
        return 2 * math.pi * self.radius or abs(self.span)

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


def sides(corners: Floats) -> list[Curve]:
    points = to_complex(corners).tolist()
    return [Curve(a, b - a) for a, b in zip(points, points[1:] + points[:1], strict=True)]


def boundary(shape: Region) -> list[Curve]:
    if isinstance(shape, BallRegion):
        return [Curve(complex(*shape.shape.center), radius=shape.shape.radius)]
    if isinstance(shape, BoxRegion):
        return sides(shape.hull()[0][[0, 1, 3, 2]])
    assert isinstance(shape, PolygonRegion)
    return sides(shape.hull()[0])


def meetings(a: Curve, b: Curve) -> list[complex]:
    """Points that may lie on both curves. Curves that nearly touch meet in one point."""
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
