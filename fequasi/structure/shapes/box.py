"""Boxes in any dimension: along the axes, turned, or endless."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.lattice import axis_scales, vectors_along
from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import TINY
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, permittivity
from .base import FACE_SHIFT, Chords, Region, Shape, Vector, checked_axes, frame_of, store
from .polygon import Polygon, PolygonRegion

_UNMIXED = 1e-12  # a smaller part of a unit axis is rounding


@dataclass(frozen=True, repr=False)
class Box(Shape):
    """A box; `size` holds its full side lengths.

    A side of `math.inf` makes it endless, and must then run along a lattice vector.

    axes: the directions of its sides, as rows at right angles. By default they are X's and Y's.
    degrees: turns it about its centre, from the first axis towards the second.
    """

    center: Vector
    size: Vector
    epsilon: Permittivity
    degrees: float = field(default=0.0, kw_only=True)
    axes: tuple[Vector, ...] | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(
            self,
            center: ArrayLike,
            size: ArrayLike,
            epsilon: ArrayLike,
            *,
            degrees: float = 0.0,
            axes: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        center, given = checks.vector("Box center", self.center), self.size
        listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        endless = [isinstance(side, float) and side == math.inf for side in listed]
        finite = [1.0 if has_none else s for s, has_none in zip(listed, endless, strict=True)]
        size = checks.vector("Box size", finite if any(endless) else given, len(center))
        if (size <= 0).any():
            raise InputError(f"Box size must be positive on every axis, not {size.tolist()}")
        size[endless] = math.inf
        store(self, center=center, size=size, epsilon=permittivity("epsilon", self.epsilon))
        store(self, **checked_axes("Box", self.degrees, self.axes, len(center)))

    def _region(self) -> Region:
        return TurnedBoxRegion(self) if self.degrees or self.axes else BoxRegion(self)


class BoxRegion(Region):
    shape: Box

    @property
    def upright(self) -> bool:
        return True

    @property
    def ndim(self) -> int:
        return len(self.shape.center)

    @cached_property
    def frame(self) -> Floats:
        """The directions of its sides, as rows."""
        return frame_of(self.shape.degrees, self.shape.axes, self.ndim)

    def on(self, lattice: Floats, dim: int) -> Region:
        """An endless side becomes as long as the lattice needs for the copies to join."""
        size = np.array(self.shape.size)
        if not (endless := np.isinf(size)).any():
            return self
        sides = np.pad(self.frame[endless], [(0, 0), (0, len(lattice) - self.ndim)])
        if (steps := vectors_along(lattice, sides, axis_scales(lattice, dim))) is None:
            raise InputError(
                "Box size is endless along a direction that no lattice vector has, so its copies "
                "would smear over the cell; turn the box onto a lattice vector, or give it a length"
            )
        size[endless] = np.abs(steps @ sides.T).sum(axis=0)
        return type(self)(replace(self.shape, size=tuple(size)))

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), np.array(self.shape.size) / 2

    def contains(self, points: Floats) -> Bools:
        return self._spans(points, slice(None))

    def _spans(self, points: Floats, axes: slice) -> Bools:
        center, half = self.bounds()
        place = (points - center[axes]) / half[axes] + FACE_SHIFT
        return np.logical_and.reduce((place >= -1) & (place < 1), axis=1)

    def chords(self, y: Floats) -> Chords:
        line = np.flatnonzero(self._spans(y, slice(1, None)))
        middle, half = self.shape.center[0], np.full(len(line), self.shape.size[0] / 2)
        return line, middle - half, middle + half

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        dim = self.ndim - y.shape[1]
        section = Box(self.shape.center[:dim], self.shape.size[:dim], self.epsilon)
        return [BoxRegion(section)], np.where(self._spans(y, slice(dim, None)), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        center, half = (part[dim:] for part in self.bounds())
        center, axes = center - FACE_SHIFT * half, np.eye(len(half))
        faces = np.column_stack(
            [np.vstack([-axes, axes]), np.append(center - half, -center - half)]
        )
        return self.sections(center[None])[0][0], faces

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        center, size = np.array(self.shape.center), np.array(self.shape.size)
        return type(self)(replace(self.shape, center=(center + shift) * scale, size=size * scale))

    def turned(self, turn: Floats) -> Region:
        box = self.shape
        return TurnedBoxRegion(
            Box(box.center @ turn, box.size, box.epsilon, axes=self.frame @ turn)
        )


class TurnedBoxRegion(BoxRegion):
    @property
    def _half(self) -> Floats:
        return np.array(self.shape.size) / 2

    @property
    def upright(self) -> bool:
        return bool(np.abs(self.frame[:, 0]).max() > 1 - _UNMIXED)

    def _along_x(self, dim: int) -> Bools | None:
        """Which of its sides lie in X, if each lies in X or in Y."""
        parts = np.linalg.norm(self.frame[:, :dim], axis=1)
        return parts > 0.5 if (np.minimum(parts, 1 - parts) < _UNMIXED).all() else None

    def on(self, lattice: Floats, dim: int) -> Region:
        if dim > 1 and self._along_x(dim) is None:
            raise InputError(
                "Box axes must each lie in X or in Y when dim is above 1; for a shape whose "
                "position changes along Y, use Moving"
            )
        return super().on(lattice, dim)

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), self._half @ np.abs(self.frame)

    def hull(self) -> tuple[Floats, float]:
        signs = np.array(list(product((-1, 1), repeat=self.ndim)))
        return self.shape.center + (signs * self._half) @ self.frame, 0.0

    def contains(self, points: Floats) -> Bools:
        place = (points - self.shape.center) @ self.frame.T / self._half + FACE_SHIFT
        return np.logical_and.reduce((place >= -1) & (place < 1), axis=1)

    def chords(self, y: Floats) -> Chords:
        center, slope = self.shape.center, self.frame[:, 0]
        across = (y - center[1:]) @ self.frame[:, 1:].T
        slope = np.where(np.abs(slope) > _UNMIXED, slope, np.sqrt(TINY))
        ends = np.array([(s - FACE_SHIFT) * self._half - across for s in (-1, 1)]) / slope
        entry, leave = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
        line = np.flatnonzero(entry < leave)
        return line, center[0] + entry[line], center[0] + leave[line]

    def ledges(self) -> Floats:
        return PolygonRegion(Polygon(self.hull()[0][[0, 1, 3, 2]], self.epsilon)).ledges()

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        found = self.extruded(self.ndim - y.shape[1])
        assert found
        inside = (y @ found[1][:, :-1].T + found[1][:, -1] < 0).all(axis=1)
        return [found[0]], np.where(inside, 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        if (own := self._along_x(dim)) is None:
            return None
        center, half, normals = np.array(self.shape.center), self._half, self.frame[~own, dim:]
        section = Box(center[:dim], 2 * half[own], self.epsilon, axes=self.frame[own, :dim])
        middle = normals @ center[dim:] - FACE_SHIFT * half[~own]
        offsets = np.append(middle - half[~own], -middle - half[~own])
        return TurnedBoxRegion(section), np.column_stack([np.vstack([-normals, normals]), offsets])
