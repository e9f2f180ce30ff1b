"""The curves that bound shapes in the plane: segments, circles and traces.

A *trace* is a curve on which a function, its "field", is zero. It is stored as a spline through
points that were found numerically; see geometry/zero_curves.py. Level sets and ellipses have traces
as their boundaries. Every curve has a parameter t that runs from 0 to 1 along it.

Points and vectors are complex numbers x + iy. Multiplying by 1j rotates a vector to the left, and
dividing by a unit vector gives the components along it (real part) and to its left (imaginary
part). Lengths are in units of the lattice constant a.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.contours import contours
from ...geometry.lattice import cell_corners
from ...geometry.zero_curves import Field, Trace, onto_zero, unit
from ...structure.shapes import (
    BallRegion,
    BoxRegion,
    ContourRegion,
    EllipsoidRegion,
    PolygonRegion,
    Region,
)
from ...structure.shapes.outside import OutsideRegion
from ...support.errors import MeshError
from ...support.numerics.arrays import to_complex, to_real
from ...support.types import Complexes, Floats
from ..closed.patches import TOUCH

# Two curves that come within TOUCH of each other meet in one point, which may be that far from
# either. Each of the next three tests must accept all that the one before did, so each is wider.
# A point this close to a curve lies on it.
_ON_CURVE = 3 * TOUCH
# Points this close to each other are one vertex.
SAME_POINT = 10 * TOUCH
# A vertex this close to the boundary of a patch lies on it.
ON_BOUNDARY = 30 * TOUCH

# A zero of a field belongs to a given trace if its distance from the spline is below this share of
# the spacing of the spline's points. Any other trace of the same field is further off.
_ON_SPLINE = 1e-2
# The points of an ellipse's spline in each quarter, if it is a circle. An elongated ellipse gets
# more, as the square root of its aspect ratio.
_POINTS_PER_QUARTER = 7
# The longest step that a point may take at once towards a trace that it is all but on.
_LONGEST_STEP = 0.05


@dataclass(frozen=True)
class Curve:
    """A segment, origin + t span, or else a circle, origin + radius exp(2 pi i t).

    A segment has no radius, and a circle has no span.
    """

    origin: complex
    span: complex = 0j
    radius: float = 0.0

    @property
    def length(self) -> float:
        """The length of the segment, or the circumference of the circle."""
        return 2 * math.pi * self.radius if self.radius else abs(self.span)

    @property
    def closed(self) -> bool:
        """Whether the curve is a circle."""
        return bool(self.radius)

    def at(self, t: Floats) -> Complexes:
        """The points at some parameters."""
        if self.radius:
            return self.origin + self.radius * np.exp(2j * np.pi * t)
        return self.origin + self.span * t

    def tangent(self, t: float) -> complex:
        """The unit tangent at one parameter."""
        return 1j * cmath.exp(2j * math.pi * t) if self.radius else self.span / abs(self.span)

    def distance(self, points: Complexes) -> Floats:
        """The signed distance of points from the circle, or from the segment's whole line.

        The sign is positive outside the circle, or to the left of the line.
        """
        from_origin = points - self.origin
        if self.radius:
            return np.abs(from_origin) - self.radius
        return (from_origin / self.tangent(0)).imag


AnyCurve = Curve | Trace


def bounding_box(curve: AnyCurve) -> tuple[float, float, float, float]:
    """A box that holds a curve with a small margin: (centre x, centre y, half-widths in x, y)."""
    if isinstance(curve, Trace):
        points = to_real(curve.points)
        low, high = points.min(axis=0), points.max(axis=0)
        bulge = np.abs(np.diff(curve.points)).max() / 4  # room for the spline between its points
        return (*(low + high) / 2, *(high - low) / 2 + bulge)
    middle = curve.origin + curve.span / 2
    margin = curve.radius + _ON_CURVE
    half_x = abs(curve.span.real) / 2 + margin
    half_y = abs(curve.span.imag) / 2 + margin
    return middle.real, middle.imag, half_x, half_y


def nearest_parameter(curve: AnyCurve, point: complex) -> float:
    """The parameter of the point of a curve that is nearest to another point."""
    if isinstance(curve, Trace):
        return curve.project(point)[0]
    if curve.radius:
        return cmath.phase(point - curve.origin) / (2 * math.pi) % 1.0
    return min(max(((point - curve.origin) / curve.span).real, 0.0), 1.0)


def parameter_on(curve: AnyCurve, point: complex) -> float | None:
    """The parameter at which a point lies on a curve; None if it does not lie on the curve."""
    if isinstance(curve, Trace):
        t, from_spline = curve.project(point)
        is_near = from_spline < _ON_SPLINE
        return t if is_near and abs(curve.distance(np.array(point))) < _ON_CURVE else None
    t, from_origin = nearest_parameter(curve, point), point - curve.origin
    distance = abs(
        abs(from_origin) - curve.radius if curve.radius else from_origin - t * curve.span
    )
    return t if distance < _ON_CURVE else None


def indices_by_field(curves: Sequence[AnyCurve]) -> dict[Field, list[int]]:
    """The indices of the traces among some curves, grouped so that a field is called only once."""
    indices = defaultdict(list)
    for index, curve in enumerate(curves):
        if isinstance(curve, Trace):
            indices[curve.field].append(index)
    return indices


def onto_curves(curves: Sequence[AnyCurve], points: Complexes, tangents: Complexes) -> Complexes:
    """Move point i along the normal, from the spline of curve i onto the true curve.

    tangents: the unit tangent of each curve at its point.

    Only traces have splines. A point of a segment or a circle is exact already, and stays.
    """
    points = points.copy()
    for field, indices in indices_by_field(curves).items():
        normals = 1j * tangents[indices]
        points[indices] = onto_zero(field, points[indices], normals, np.array(_LONGEST_STEP))
    if np.isnan(points).any():
        raise MeshError("a curved interface could not be followed")
    return points


def polygon_sides(corners: Floats) -> list[Curve]:
    """The segments from each corner of a polygon, shape (corners, 2), to the next."""
    starts = to_complex(corners).tolist()
    ends = starts[1:] + starts[:1]
    return [Curve(start, end - start) for start, end in zip(starts, ends, strict=True)]


def boundary(shape: Region, patch_corners: Floats) -> Sequence[AnyCurve]:
    """The curves that bound a shape. A level set is endless, and is traced over one patch."""
    if isinstance(shape, OutsideRegion):
        return boundary(shape.inside, patch_corners)
    if isinstance(shape, ContourRegion):
        if len(patch_corners) != 4:  # contours are traced over a parallelogram
            low, high = patch_corners.min(axis=0), patch_corners.max(axis=0)
            patch_corners = low + cell_corners(2) * (high - low)
        return contours(lambda z: shape.depth(to_real(z)), to_complex(patch_corners), shape.step)
    if isinstance(shape, EllipsoidRegion):
        return [_ellipse(shape)]
    return plain_boundary(shape)


def plain_boundary(shape: Region) -> list[Curve]:
    """The circle that bounds a disc, or the segments that bound a box or a polygon."""
    if isinstance(shape, BallRegion):
        return [Curve(complex(*shape.shape.center), radius=shape.shape.radius)]
    corners, _ = shape.hull()
    if isinstance(shape, BoxRegion):
        return polygon_sides(corners[[0, 1, 3, 2]])  # from binary order to the order round the box
    assert isinstance(shape, PolygonRegion)
    return polygon_sides(corners)


def _ellipse(shape: EllipsoidRegion) -> Trace:
    """The trace of an ellipse with the semi-axes a and b, through points (a cos u, b sin u)."""
    a, b = shape.shape.radii
    center = complex(*shape.shape.center)
    first_axis = complex(*shape.frame[0])
    count = 4 * math.ceil(_POINTS_PER_QUARTER * math.sqrt(max(a / b, b / a)))
    steps = np.arange(count + 1) % count  # the last point repeats the first exactly
    even = np.exp(2j * np.pi * steps / count)
    # The values of exp(i u) crowd towards the tips, where the curvature is highest.
    crowded = unit(math.sqrt(a) * even.real + 1j * math.sqrt(b) * even.imag)
    cosines, sines = crowded.real, crowded.imag
    return Trace(
        field=lambda z: shape.depth(to_real(z)),
        points=center + first_axis * (a * cosines + 1j * b * sines),
        tangents=first_axis * unit(1j * b * cosines - a * sines),
        closed=True,
        step=min(a, b),
    )
