"""Polygons in a plane.

The plane is physical space for d = 2. For d = 1 it is a superspace, with x physical and y
perpendicular. Both uses rest on the even-odd rule: a line along x passes alternately into and out
of the polygon at each side that it crosses.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .base import FACE_SHIFT, Chords, Region, Shape, Vector, store

# A cross product of two vectors between vertices, or the rise of a side along y, counts as zero
# below this share of the largest that the polygon allows.
_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class Polygon(Shape):
    """A polygon in two dimensions, convex or not, whose sides do not cross.

    Args:
        vertices: the corners in order round the polygon, shape (m, 2), in the crystal's length
            unit.
        epsilon: the permittivity: a real or complex number, a `Material`, or a real symmetric 3 x 3
            tensor or its diagonal.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> triangle = fq.Polygon([(0, 0), (0.6, 0), (0, 0.6)], epsilon=12.0)
        >>> fq.Crystal(np.eye(2), 2, [triangle]).epsilon([[0.1, 0.1], [0.5, 0.5]])
        array([12.,  1.])
    """

    vertices: tuple[Vector, ...]
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(self, vertices: ArrayLike, epsilon: PermittivityLike) -> None: ...

    def __post_init__(self) -> None:
        vertices = checks.array("Polygon vertices", self.vertices, None, 2)
        differs_from_previous = (vertices != np.roll(vertices, 1, axis=0)).any(axis=1)
        vertices = vertices[differs_from_previous]
        if len(vertices) < 3 or np.linalg.matrix_rank(vertices - vertices[0]) < 2:
            raise InputError("Polygon vertices must hold three points that are not on one line")
        if _sides_cross(vertices):
            raise InputError("Polygon vertices describe sides that cross; list them in order")
        store(self, vertices=vertices, epsilon=permittivity("epsilon", self.epsilon))

    def _region(self) -> Region:
        return PolygonRegion(self)


def _sides_cross(vertices: Floats) -> bool:
    """Whether two sides cross, which they do if each has its ends on both sides of the other."""
    sides = np.roll(vertices, -1, axis=0) - vertices
    between = vertices[None] - vertices[:, None]  # [i, j] points from vertex i to vertex j
    # The cross product [i, j] is positive if vertex j lies to the left of side i.
    cross = sides[:, None, 0] * between[..., 1] - sides[:, None, 1] * between[..., 0]
    cross[np.abs(cross) < _ROUNDING * np.abs(cross).max()] = 0.0
    straddles = cross * np.roll(cross, -1, axis=1) < 0
    return bool((straddles & straddles.T).any())


class PolygonRegion(Region):
    """The solver's view of a `Polygon`. `Region` documents the methods."""

    shape: Polygon

    @property
    def _vertices(self) -> Floats:
        return np.array(self.shape.vertices)

    @property
    def changes_only_in_jumps(self) -> bool:
        """Whether every side is parallel to x or to y."""
        sides = np.diff(self._vertices, axis=0, append=self._vertices[:1])
        return bool((np.abs(sides).min(axis=1) == 0).all())

    def bounds(self) -> tuple[Floats, Floats]:
        vertices = self._vertices
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        return (low + high) / 2, (high - low) / 2

    def contains(self, points: Floats) -> Bools:
        lines, x = self._crossings(points[:, 1])
        crossings_to_left = np.bincount(lines[x <= points[lines, 0]], minlength=len(points))
        return crossings_to_left % 2 == 1

    def _crossings(self, y: Floats) -> tuple[Ints, Floats]:
        """Where lines along x, at each y of shape (m,), cross the sides: each line index and x."""
        starts = self._vertices
        ends = np.roll(starts, -1, axis=0)
        _, half_widths = self.bounds()
        y = y + FACE_SHIFT * half_widths[1]
        lines, sides = np.nonzero((starts[:, 1] <= y[:, None]) != (ends[:, 1] <= y[:, None]))
        run, rise = (ends - starts)[sides].T
        return lines, starts[sides, 0] + (y[lines] - starts[sides, 1]) * run / rise

    def hull(self) -> tuple[Floats, float]:
        return self._vertices, 0.0

    def chords(self, y: Floats) -> Chords:
        lines, x = self._crossings(y[:, 0])
        order = np.lexsort((x, lines))
        entries, exits = order[::2], order[1::2]
        return lines[entries], x[entries], x[exits]

    def ledges(self) -> Floats:
        """The sides parallel to x, and the vertices at which y has a maximum or a minimum."""
        x, y = self._vertices.T
        rises = np.roll(y, -1) - y  # of the side that starts at each vertex
        is_flat = np.abs(rises) <= _ROUNDING * np.ptp(y)
        is_extremum = rises * np.roll(rises, 1) < 0
        other_x = np.where(is_flat, np.roll(x, -1), x)
        ledges = np.column_stack([np.minimum(x, other_x), np.maximum(x, other_x), y])
        return ledges[is_flat | is_extremum]

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        return type(self)(Polygon((self._vertices + shift) * scale, self.epsilon))

    def rotated(self, matrix: Floats) -> Region:
        return PolygonRegion(Polygon(self._vertices @ matrix, self.epsilon))
