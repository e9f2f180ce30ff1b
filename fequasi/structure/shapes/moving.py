"""Physical shapes whose position moves with Y: twisted layers, and modulated crystals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.lattice import axis_scales, vectors_along
from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import OFF_FACES, scattered
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from .base import Chords, Region, Shape, Vector, physical_base, region_of, store

_SAMPLES = 4001  # heights at which a function's reach is measured
_SPARE_REACH = 1.25  # for what lies between them
_PERIODIC = 1e-7  # of a period's length; a smaller change over one is rounding
_STEP = 1e-4  # of a period, over which a function's speed is measured


@dataclass(frozen=True, repr=False)
class Moving(Shape):
    """A d-dimensional shape at every height y, moved by y @ motion, or by motion(y).

    motion: a matrix of shape (n - d, d); or a function from heights, shape (m, n - d), to
        displacements, shape (m, d).

    The shape is endless along Y, so n - d lattice vectors must carry it onto itself:
    (y @ motion, y) for a matrix, or else (0, y) with y a period of the function.
    """

    shape: Shape
    motion: tuple[Vector, ...] | Callable[[Floats], ArrayLike]

    if TYPE_CHECKING:

        def __init__(
            self, shape: Shape, motion: ArrayLike | Callable[[Floats], ArrayLike]
        ) -> None: ...

    def __post_init__(self) -> None:
        physical_base("Moving", self.shape)
        if not callable(self.motion):
            rows = np.atleast_2d(checks.array("Moving motion", self.motion))
            store(
                self, motion=checks.array("Moving motion", rows, None, region_of(self.shape).ndim)
            )

    @property
    def epsilon(self) -> Permittivity:  # type: ignore[override]
        return self.shape.epsilon

    def _region(self) -> Region:
        return MovingRegion(self)


@dataclass(frozen=True, eq=False)
class MovingRegion(Region):
    """One period of the shape along Y. `spans` are the lattice vectors that join the periods."""

    shape: Moving
    spans: Floats | None = None
    can_be_carried = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @property
    def ndim(self) -> int:
        return 0 if callable(motion := self.shape.motion) else self.base.ndim + len(motion)

    def on(self, lattice: Floats, dim: int) -> Region:
        motion, across = self.shape.motion, len(lattice) - dim
        if self.base.ndim != dim or not across:
            raise InputError(
                f"Moving needs a shape with dim = {dim} dimensions, and a lattice with more"
            )
        slope = np.zeros((across, dim)) if callable(motion) else np.array(motion)
        spans = vectors_along(
            lattice, np.hstack([slope, np.eye(across)]), axis_scales(lattice, dim)
        )
        if spans is None:
            form = "(0, y)" if callable(motion) else "(y @ motion, y)"
            raise InputError(
                f"Moving motion does not fit the lattice, which needs {across} independent "
                f"vector{'s' * (across > 1)} of the form {form}"
            )
        result = MovingRegion(Moving(self.base.on(lattice, dim).shape, motion), spans)
        for step in spans[:, dim:] if callable(motion) else ():
            change = result.displacements(result.heights + step, dim) - result._reached
            if np.abs(change).max() > _PERIODIC * np.abs(lattice[:, :dim]).max():
                raise InputError(f"Moving motion must have the period {step.tolist()} along Y")
        return result

    @property
    def _periods(self) -> Floats:
        assert self.spans is not None
        return self.spans[:, self.base.ndim :]

    @property
    def heights(self) -> Floats:
        """Points all over its period."""
        return (scattered(_SAMPLES, len(self._periods)) - 0.5) @ self._periods

    @cached_property
    def _reached(self) -> Floats:
        return self.displacements(self.heights, self.base.ndim)

    def displacements(self, y: Floats, dim: int) -> Floats:
        if not callable(motion := self.shape.motion):
            return y @ motion
        if not len(y):
            return np.zeros((0, dim))
        try:
            moves = np.asarray(motion(y.copy()))
        except (TypeError, IndexError, ValueError) as error:
            raise InputError(
                f"Moving motion must take an array of heights, shape (m, {y.shape[1]}); calling it "
                f"gave: {error}"
            ) from error
        moves = moves[:, None] if moves.ndim == 1 else moves
        return checks.array("what Moving motion returns", moves, len(y), dim)

    @property
    def callers_function(self) -> Callable[[Floats], Floats] | None:
        dim = self.base.ndim

        def mixed(points: Floats) -> Floats:
            return self.displacements(points[:, dim:], dim) @ scattered(1, dim)[0]

        return mixed if callable(self.shape.motion) else None

    def travel(self, steps: Floats) -> Floats:
        """The furthest that the shape moves, about, over each of these steps along Y."""
        dim, share = self.base.ndim, _STEP * np.abs(self._periods).max() / np.abs(steps).max()
        moves = [self.displacements(self.heights + share * s, dim) - self._reached for s in steps]
        return np.linalg.norm(moves, axis=2).max(axis=1) / share

    def _accepts(self, y: Floats) -> Bools:
        # The faces are moved off the round heights that offsets and lattice points have.
        place = y @ np.linalg.inv(self._periods) + 0.5 + _STEP * OFF_FACES
        return (np.floor(place) == 0).all(axis=1)

    def bounds(self) -> tuple[Floats, Floats]:
        (center, half), reach = self.base.bounds(), np.abs(self._reached).max(axis=0)
        across = np.abs(self._periods).sum(axis=0) * (0.5 + _STEP)
        return np.append(center, 0 * across), np.append(half + _SPARE_REACH * reach, across)

    def contains(self, points: Floats) -> Bools:
        x, y = np.split(points, [self.base.ndim], axis=1)
        return self.base.contains(x - self.displacements(y, x.shape[1])) & self._accepts(y)

    def chords(self, y: Floats) -> Chords:
        line = np.flatnonzero(self._accepts(y))
        move = self.displacements(y[line], 1)[:, 0]
        _, entry, leave = self.base.chords(y[line, :0])
        return line, entry + move, leave + move

    def ledges(self) -> Floats:
        return np.zeros((0, 3))

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def sheared(self, shear: Floats) -> Self:
        """The copies' places are strained, and the copies are not."""
        if callable(self.shape.motion):
            return self
        assert self.spans is not None
        along = self.spans[:, : self.base.ndim]
        across = self._periods - along @ shear
        shape = Moving(self.shape.shape, np.linalg.solve(across, along))
        return type(self)(shape, np.hstack([along, across]))
