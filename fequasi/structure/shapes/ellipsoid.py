"""Ellipses and ellipsoids, in any dimension."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, permittivity
from .ball import GRAZING
from .base import Chords, Region, Shape, Vector, checked_axes, frame_of, store


@dataclass(frozen=True, repr=False)
class Ellipsoid(Shape):
    """An ellipse or ellipsoid; `radii` holds its semi-axes. `degrees` and `axes` are a Box's."""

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
            epsilon: ArrayLike,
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
        turn = checked_axes("Ellipsoid", self.degrees, self.axes, len(center))
        store(self, center=center, radii=radii, epsilon=epsilon, **turn)

    def _region(self) -> Region:
        return EllipsoidRegion(self)


Ellipse = Ellipsoid  # its name in a plane


class EllipsoidRegion(Region):
    shape: Ellipsoid

    @cached_property
    def frame(self) -> Floats:
        """The directions of its semi-axes, as rows."""
        return frame_of(self.shape.degrees, self.shape.axes, len(self.shape.center))

    @cached_property
    def _squeeze(self) -> Floats:
        """z @ this takes it onto the unit ball."""
        return self.frame.T / self.shape.radii

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), np.linalg.norm(self.frame.T * self.shape.radii, axis=1)

    def depth(self, points: Floats) -> Floats:
        """A smooth function that is positive inside, and zero on the surface."""
        return 1 - (((points - self.shape.center) @ self._squeeze) ** 2).sum(axis=-1)

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) > 0

    def hull(self) -> tuple[Floats, float]:
        radii = np.array(self.shape.radii)
        corners = np.array(list(product((-1, 1), repeat=len(radii)))) * (radii - radii.min())
        return self.shape.center + np.unique(corners, axis=0) @ self.frame, float(radii.min())

    def _cuts(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Each section's centre and squared size; and the map of X onto the unit ball."""
        dim, center = self.ndim - y.shape[1], np.array(self.shape.center)
        along, across = self._squeeze[:dim], (y - center[dim:]) @ self._squeeze[dim:]
        move = -across @ np.linalg.pinv(along)
        return center[:dim] + move, 1 - ((across + move @ along) ** 2).sum(axis=1), along

    def chords(self, y: Floats) -> Chords:
        middle, square, along = self._cuts(y)
        line = np.flatnonzero(square > 0)
        half = np.sqrt(square[line]) / np.linalg.norm(along)
        return line, middle[line, 0] - half, middle[line, 0] + half

    def ledges(self) -> Floats:
        (_, y), (_, high) = self.bounds()
        heights = np.array([[y - high], [y + high]])
        x = self._cuts(heights)[0]
        return np.hstack([x, x, heights])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        if not y.shape[1]:
            return super().sections(y)
        middles, squares, along = self._cuts(y)
        cut, (axes, inverse, _) = squares > GRAZING, np.linalg.svd(along)
        found = [
            Ellipsoid(middle, size / inverse, self.epsilon, axes=axes.T)
            for middle, size in zip(middles[cut], np.sqrt(squares[cut]), strict=True)
        ]
        return list(map(EllipsoidRegion, found)), np.where(cut, np.cumsum(cut) - 1, -1)

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        own = self.shape
        center, radii = (own.center + shift) * scale, np.multiply(own.radii, scale)
        return type(self)(replace(own, center=tuple(center), radii=tuple(radii)))

    def turned(self, turn: Floats) -> Region:
        own, axes = self.shape, self.frame @ turn
        return EllipsoidRegion(Ellipsoid(own.center @ turn, own.radii, own.epsilon, axes=axes))

    def swollen(self, swell: float) -> Self:
        return type(self)(
            replace(self.shape, radii=tuple(np.multiply(self.shape.radii, 1 + swell)))
        )
