"""Ellipses and ellipsoids, in any dimension.

An ellipsoid with centre c is the set of points z with |(z - c) @ S| < 1, where the matrix S maps it
onto the unit ball. A point of superspace is z = (x, y), with x in physical space and y in
perpendicular space. The slice at one y cuts the ellipsoid in a smaller one, its section. All the
sections have the same proportions and orientation; only their centres and sizes depend on y.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .ball import GRAZING
from .base import Chords, Region, Shape, Vector, corner_signs, store
from .orientation import checked_orientation, frame_of


@dataclass(frozen=True, repr=False)
class Ellipsoid(Shape):
    """An ellipse or an ellipsoid, with as many dimensions as `center` has.

    `Ellipse` is another name for this class.

    Args:
        center: the Cartesian centre, shape (n,), in the crystal's length unit. Inside an
            `Extrusion` or a `Moving` shape, give the d physical coordinates alone.
        radii: the lengths of the semi-axes, with the shape of `center`.
        epsilon: the permittivity: a real or complex number, a `Material`, or a real symmetric 3 x 3
            tensor or its diagonal.
        degrees: rotates the shape about its centre, from the first axis towards the second.
        axes: the directions of the semi-axes, as rows at right angles, shape (n, n). By default
            they are the coordinate axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> oval = fq.Ellipse(center=(0, 0), radii=(0.4, 0.1), epsilon=12.0, degrees=90)
        >>> fq.Crystal(np.eye(2), 2, [oval]).epsilon([[0.0, 0.3], [0.3, 0.0]])
        array([12.,  1.])
    """

    center: Vector
    radii: Vector
    epsilon: Permittivity
    degrees: float = field(default=0.0, kw_only=True)
    axes: tuple[Vector, ...] | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:

        def __init__(
            self,
            center: ArrayLike,
            radii: ArrayLike,
            epsilon: PermittivityLike,
            *,
            degrees: float = 0.0,
            axes: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        center = checks.vector("Ellipsoid center", self.center)
        radii = checks.vector("Ellipsoid radii", self.radii, len(center))
        if (radii <= 0).any():
            raise InputError(f"Ellipsoid radii must all be positive, not {radii.tolist()}")
        epsilon = permittivity("epsilon", self.epsilon)
        orientation = checked_orientation("Ellipsoid", self.degrees, self.axes, len(center))
        store(self, center=center, radii=radii, epsilon=epsilon, **orientation)

    def _region(self) -> Region:
        return EllipsoidRegion(self)


Ellipse = Ellipsoid  # the usual name in a plane


class EllipsoidRegion(Region):
    """The solver's view of an `Ellipsoid`. `Region` documents the methods."""

    shape: Ellipsoid

    @cached_property
    def frame(self) -> Floats:
        """The directions of the semi-axes, as orthonormal rows."""
        return frame_of(self.shape.degrees, self.shape.axes, len(self.shape.center))

    @cached_property
    def to_unit_ball(self) -> Floats:
        """The matrix S for which (z - center) @ S maps the ellipsoid onto the unit ball."""
        return self.frame.T / self.shape.radii

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), np.linalg.norm(self.frame.T * self.shape.radii, axis=1)

    def depth(self, points: Floats) -> Floats:
        """A smooth function of points that is positive inside, and zero on the surface."""
        return 1 - (((points - self.shape.center) @ self.to_unit_ball) ** 2).sum(axis=-1)

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) > 0

    def hull(self) -> tuple[Floats, float]:
        """The least semi-axis as the radius, about a box that makes up the longer semi-axes."""
        radii = np.array(self.shape.radii)
        corners = corner_signs(len(radii)) * (radii - radii.min())
        return self.shape.center + np.unique(corners, axis=0) @ self.frame, float(radii.min())

    def _section_equations(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The section at each y, in the form |(x - middle) @ physical_map|^2 < squared_size.

        Returns the middles, shape (m, d); the squared sizes, shape (m,), which are 1 through the
        centre and negative where the slice misses; and the physical map, shape (d, n).
        """
        dim = self.ndim - y.shape[1]
        center = np.array(self.shape.center)
        physical_map = self.to_unit_ball[:dim]
        image_of_y = (y - center[dim:]) @ self.to_unit_ball[dim:]
        # A section's middle is the point of the slice whose image is nearest to the ball's centre,
        # which is a problem of least squares.
        shifts = -image_of_y @ np.linalg.pinv(physical_map)
        squared_sizes = 1 - ((image_of_y + shifts @ physical_map) ** 2).sum(axis=1)
        return center[:dim] + shifts, squared_sizes, physical_map

    def chords(self, y: Floats) -> Chords:
        middles, squared_sizes, physical_map = self._section_equations(y)
        lines = np.flatnonzero(squared_sizes > 0)
        half_lengths = np.sqrt(squared_sizes[lines]) / np.linalg.norm(physical_map)
        return lines, middles[lines, 0] - half_lengths, middles[lines, 0] + half_lengths

    def ledges(self) -> Floats:
        (_, center_y), (_, half_y) = self.bounds()
        y = np.array([[center_y - half_y], [center_y + half_y]])
        x, _, _ = self._section_equations(y)
        return np.hstack([x, x, y])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        if not y.shape[1]:
            return super().sections(y)
        middles, squared_sizes, physical_map = self._section_equations(y)
        is_cut = squared_sizes > GRAZING
        axes, inverse_radii, _ = np.linalg.svd(physical_map)
        sections: list[Region] = [
            EllipsoidRegion(Ellipsoid(middle, size / inverse_radii, self.epsilon, axes=axes.T))
            for middle, size in zip(middles[is_cut], np.sqrt(squared_sizes[is_cut]), strict=True)
        ]
        return sections, np.where(is_cut, np.cumsum(is_cut) - 1, -1)

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        center = (self.shape.center + shift) * scale
        radii = np.multiply(self.shape.radii, scale)
        return type(self)(replace(self.shape, center=tuple(center), radii=tuple(radii)))

    def rotated(self, matrix: Floats) -> Region:
        center = self.shape.center @ matrix
        axes = self.frame @ matrix
        return EllipsoidRegion(Ellipsoid(center, self.shape.radii, self.epsilon, axes=axes))

    def swollen(self, swell: float) -> Self:
        radii = np.multiply(self.shape.radii, 1 + swell)
        return type(self)(replace(self.shape, radii=tuple(radii)))
