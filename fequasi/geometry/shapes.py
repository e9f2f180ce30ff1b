"""Shapes in superspace. A point lists its physical coordinates first."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any, Self

import numpy as np

from ..support import checks
from ..support.errors import InputError
from ..support.types import Array

Chords = tuple[Array, Array, Array]


class Shape(ABC):
    """A region of one permittivity, repeated on every point of a crystal's lattice."""

    epsilon: float

    @abstractmethod
    def _bounds(self) -> tuple[Array, Array]:
        """The centre and the half-widths of a box around the shape."""

    @abstractmethod
    def _contains(self, points: Array) -> Array:
        """Which of the points, shape (m, n), lie inside."""

    def _moved(self, shift: Array, scale: float = 1.0) -> Self:
        """A physical shape, translated and then scaled about the origin."""
        raise TypeError(f"a {type(self).__name__} is not a physical shape")

    def _swollen(self, swell: float) -> Self:
        """With its radius, if it has one, changed by this share."""
        return self

    def _hull(self) -> tuple[Array, float]:
        """Points and a radius: the shape lies within that distance of their convex hull."""
        center, half = self._bounds()
        return center + half * np.array(list(product((-1, 1), repeat=len(half)))), 0.0

    def _sheared(self, shear: Array) -> Self:
        """The shape to put on a lattice whose Y-parts have lost X @ shear."""
        return self

    def _chords(self, y: Array) -> Chords:
        """Where lines along x at heights y, shape (m, n - 1), pass: (line, entry, exit)."""
        raise InputError(f"a {type(self).__name__} cannot be used when dim is 1")

    def _ledges(self) -> Array:
        """For n = 2, the edges and tangents parallel to x, as rows (x from, x to, y)."""
        (x, y), (wide, high) = self._bounds()
        return np.array([[x - wide, x + wide, y - high], [x - wide, x + wide, y + high]])

    def _sections(self, y: Array) -> tuple[list["Shape"], Array]:
        """The physical shapes that slices at heights y cut out, and each slice's one, or -1."""
        if y.shape[1]:
            raise InputError(
                f"a {type(self).__name__} must be a physical shape here; wrap it in an Extrusion"
            )
        return [self], np.zeros(len(y), dtype=int)

    @property
    def _upright(self) -> bool:
        """Whether the section is the same at every height at which there is one."""
        return False


def unextended(value: Any) -> Any:
    """A shape or a window as the class of ours that a caller's subclass extends.

    The subclass can be neither stored in a file nor sent to the Gmsh helper.
    """
    ours = next(kind for kind in type(value).__mro__ if kind.__module__.startswith("fequasi."))
    if type(value) is ours or ours is Shape:
        return value
    return ours(**{field.name: getattr(value, field.name) for field in fields(ours)})


def store(frozen: object, **values: Any) -> None:
    """Set checked fields on a frozen dataclass, with arrays as tuples so that it compares."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            rows = value.tolist()
            value = tuple(map(tuple, rows)) if value.ndim == 2 else tuple(rows)
        object.__setattr__(frozen, name, value)


@dataclass(frozen=True)
class Box(Shape):
    """A box aligned with the X and Y axes; `size` holds its full side lengths."""

    center: Any
    size: Any
    epsilon: float

    def __post_init__(self) -> None:
        center = checks.vector("Box center", self.center)
        size = checks.vector("Box size", self.size, len(center))
        if (size <= 0).any():
            raise InputError(f"Box size must be positive on every axis, not {size.tolist()}")
        store(self, center=center, size=size, epsilon=checks.permittivity("epsilon", self.epsilon))

    def _bounds(self) -> tuple[Array, Array]:
        return np.array(self.center), np.array(self.size) / 2

    def _contains(self, points: Array) -> Array:
        return self._spans(points, slice(None))

    def _spans(self, points: Array, axes: slice) -> Array:
        # Half-open, and moved off the faces by more than rounding: boxes that abut leave no
        # crack and no overlap, even for a slice that runs exactly along their common face.
        center, half = self._bounds()
        place = (points - center[axes]) / half[axes] + 2e-10
        return ((place >= -1) & (place < 1)).all(axis=1)

    def _moved(self, shift: Array, scale: float = 1.0) -> Self:
        center, half = self._bounds()
        return replace(self, center=(center + shift) * scale, size=2 * half * scale)

    def _chords(self, y: Array) -> Chords:
        line = np.flatnonzero(self._spans(y, slice(1, None)))
        half = np.full(len(line), self.size[0] / 2)
        return line, self.center[0] - half, self.center[0] + half

    def _sections(self, y: Array) -> tuple[list[Shape], Array]:
        dim = len(self.center) - y.shape[1]
        section = Box(self.center[:dim], self.size[:dim], self.epsilon)
        return [section], np.where(self._spans(y, slice(dim, None)), 0, -1)

    @property
    def _upright(self) -> bool:
        return True


@dataclass(frozen=True)
class Ball(Shape):
    """A disc, sphere or hypersphere, with as many dimensions as `center` has."""

    center: Any
    radius: float
    epsilon: float

    def __post_init__(self) -> None:
        store(
            self,
            center=checks.vector("Ball center", self.center),
            radius=checks.positive("Ball radius", self.radius),
            epsilon=checks.permittivity("epsilon", self.epsilon),
        )

    def _bounds(self) -> tuple[Array, Array]:
        return np.array(self.center), np.full(len(self.center), self.radius)

    def _contains(self, points: Array) -> Array:
        return ((points - self.center) ** 2).sum(axis=1) < self.radius**2

    def _moved(self, shift: Array, scale: float = 1.0) -> Self:
        return replace(self, center=(self.center + shift) * scale, radius=self.radius * scale)

    def _swollen(self, swell: float) -> Self:
        return replace(self, radius=self.radius * (1 + swell))

    def _chords(self, y: Array) -> Chords:
        square = self.radius**2 - ((y - self.center[1:]) ** 2).sum(axis=1)
        line = np.flatnonzero(square > 0)
        half = np.sqrt(square[line])
        return line, self.center[0] - half, self.center[0] + half

    def _ledges(self) -> Array:
        x, y = self.center
        return np.array([[x, x, y - self.radius], [x, x, y + self.radius]])

    def _hull(self) -> tuple[Array, float]:
        return np.array([self.center]), self.radius

    def _sections(self, y: Array) -> tuple[list[Shape], Array]:
        dim = len(self.center) - y.shape[1]
        square = self.radius**2 - ((y - self.center[dim:]) ** 2).sum(axis=1)
        cut = square > 1e-8 * self.radius**2
        balls: list[Shape] = [
            Ball(self.center[:dim], r, self.epsilon) for r in np.sqrt(square[cut])
        ]
        return balls, np.where(cut, np.cumsum(cut) - 1, -1)


@dataclass(frozen=True)
class Polygon(Shape):
    """A simple polygon in two dimensions, convex or not; `vertices` go round it in order."""

    vertices: Any
    epsilon: float

    def __post_init__(self) -> None:
        points = checks.array("Polygon vertices", self.vertices, None, 2)
        points = points[(points != np.roll(points, 1, axis=0)).any(axis=1)]
        if len(points) < 3 or np.linalg.matrix_rank(points - points[0]) < 2:
            raise InputError("Polygon vertices must hold three points that are not on one line")
        sides = np.roll(points, -1, axis=0) - points
        reach = points[None] - points[:, None]
        turn = sides[:, None, 0] * reach[..., 1] - sides[:, None, 1] * reach[..., 0]
        turn[np.abs(turn) < 1e-12 * np.abs(turn).max()] = 0.0
        straddles = turn * np.roll(turn, -1, axis=1) < 0
        if (straddles & straddles.T).any():
            raise InputError("Polygon vertices describe sides that cross; list them in order")
        store(self, vertices=points, epsilon=checks.permittivity("epsilon", self.epsilon))

    def _bounds(self) -> tuple[Array, Array]:
        low, high = np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)
        return (low + high) / 2, (high - low) / 2

    def _hull(self) -> tuple[Array, float]:
        return np.array(self.vertices), 0.0

    def _crossings(self, y: Array) -> tuple[Array, Array]:
        start = np.array(self.vertices)
        end = np.roll(start, -1, axis=0)
        y = y + 2e-10 * self._bounds()[1][1]  # as for a Box
        line, side = np.nonzero((start[:, 1] <= y[:, None]) != (end[:, 1] <= y[:, None]))
        step = (end - start)[side]
        return line, start[side, 0] + (y[line] - start[side, 1]) * step[:, 0] / step[:, 1]

    def _contains(self, points: Array) -> Array:
        line, x = self._crossings(points[:, 1])
        return np.bincount(line[x <= points[line, 0]], minlength=len(points)) % 2 == 1

    def _moved(self, shift: Array, scale: float = 1.0) -> Self:
        return replace(self, vertices=(np.array(self.vertices) + shift) * scale)

    def _chords(self, y: Array) -> Chords:
        line, x = self._crossings(y[:, 0])
        order = np.lexsort((x, line))
        return line[order[::2]], x[order[::2]], x[order[1::2]]

    def _ledges(self) -> Array:
        x, y = np.array(self.vertices).T
        rise = np.roll(y, -1) - y
        flat = np.abs(rise) <= 1e-12 * np.ptp(y)
        far = np.where(flat, np.roll(x, -1), x)
        ledges = np.column_stack([np.minimum(x, far), np.maximum(x, far), y])
        return ledges[flat | (rise * np.roll(rise, 1) < 0)]

    @property
    def _upright(self) -> bool:
        steps = np.abs(np.diff(self.vertices, axis=0, append=self.vertices[:1]))
        return bool((steps.min(axis=1) == 0).all())


@dataclass(frozen=True)
class Cylinder(Shape):
    """A round rod in three dimensions, with flat ends at `start` and `end`."""

    start: Any
    end: Any
    radius: float
    epsilon: float

    def __post_init__(self) -> None:
        store(
            self,
            start=checks.vector("Cylinder start", self.start, 3),
            end=checks.vector("Cylinder end", self.end, 3),
            radius=checks.positive("Cylinder radius", self.radius),
            epsilon=checks.permittivity("epsilon", self.epsilon),
        )
        if self.start == self.end:
            raise InputError("Cylinder start and end must be different points")

    @property
    def _axis(self) -> Array:
        return np.subtract(self.end, self.start)

    def _bounds(self) -> tuple[Array, Array]:
        return self.start + self._axis / 2, np.abs(self._axis) / 2 + self.radius

    def _contains(self, points: Array) -> Array:
        along = (points - self.start) @ self._axis / (self._axis @ self._axis) + 1e-10
        across = points - self.start - np.outer(along, self._axis)
        return (along >= 0) & (along < 1) & ((across**2).sum(axis=1) < self.radius**2)

    def _moved(self, shift: Array, scale: float = 1.0) -> Self:
        start, end = (self.start + shift) * scale, (self.end + shift) * scale
        return replace(self, start=start, end=end, radius=self.radius * scale)

    def _swollen(self, swell: float) -> Self:
        return replace(self, radius=self.radius * (1 + swell))

    def _hull(self) -> tuple[Array, float]:
        return np.array([self.start, self.end]), self.radius
