"""Physical shapes whose position depends on the perpendicular coordinate.

A point of superspace is (x, y), with x in physical space and y in perpendicular space. The slice at
y holds the physical shape displaced by u(y). With a linear u, the shape sweeps out a tilted tube in
superspace, which describes one layer of a twisted bilayer. With a periodic u, the tube is wavy, and
describes a modulated crystal.

The tube is endless, but the solver repeats bounded shapes on lattice points. So the region is one
period of the tube, and its copies on the lattice join up into the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.lattice import axis_scales, vectors_along
from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import OFF_FACES, quasirandom_points
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from .base import Chords, Region, Shape, Vector, region_of, require_physical, store

# The number of perpendicular coordinates, spread over one period, at which the motion is sampled.
_SAMPLE_COUNT = 4001
# The largest sampled displacement is multiplied by this, to allow for what lies between samples.
_REACH_SAFETY = 1.25
# A motion is periodic if, over one period, it changes by less than this share of the largest
# physical component of a lattice vector. So small a change is rounding.
_PERIODIC_TOLERANCE = 1e-7
# The share of a period over which a finite difference measures the speed of the motion.
_DIFFERENCE_STEP = 1e-4
# The share of a period by which `bounds` reaches past the ends of the tube. The ends themselves are
# shifted by less, off the round coordinates that phason offsets and lattice points often have.
_END_MARGIN = 1e-4
_END_SHIFT = _END_MARGIN * OFF_FACES


@dataclass(frozen=True, repr=False)
class Moving(Shape):
    """A physical shape whose position changes with the perpendicular coordinate y.

    Such shapes make twisted layers and incommensurately modulated crystals. The shape is endless
    along perpendicular space, so n - d lattice vectors must carry it onto itself: (y @ motion, y)
    for a matrix, or else (0, y) with y a period of the function.

    Args:
        shape: a shape with d physical dimensions, such as a `Ball`.
        motion: a matrix of shape (n - d, d), for the displacement y @ motion. Or a function from
            perpendicular coordinates, shape (m, n - d), to displacements in the length unit, shape
            (m, d).

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> layer = fq.Moving(fq.Box([0], [0.3], 9), lambda y: -0.1 * np.sin(2 * np.pi * y))
        >>> modulated = fq.Crystal([[1, 0.5**0.5], [0, 1]], 1, [layer], offset=0)
        >>> modulated.epsilon([[0.8], [1.1]])  # layer 1 has moved to 0.90
        array([9., 1.])
    """

    shape: Shape
    motion: tuple[Vector, ...] | Callable[[Floats], ArrayLike]

    if TYPE_CHECKING:

        def __init__(
            self, shape: Shape, motion: ArrayLike | Callable[[Floats], ArrayLike]
        ) -> None: ...

    def __post_init__(self) -> None:
        require_physical("Moving", self.shape)
        if not callable(self.motion):
            dim = region_of(self.shape).ndim
            matrix = np.atleast_2d(checks.array("Moving motion", self.motion))
            store(self, motion=checks.array("Moving motion", matrix, None, dim))

    @property
    def epsilon(self) -> Permittivity:  # type: ignore[override]
        """The permittivity of the physical shape."""
        return self.shape.epsilon

    def _region(self) -> Region:
        return MovingRegion(self)


@dataclass(frozen=True, eq=False)
class MovingRegion(Region):
    """One period of the tube that a `Moving` shape sweeps out. `Region` documents the methods.

    translations: the lattice vectors that carry the tube onto itself, shape (n - d, n).
        `on_lattice` finds them, and most methods need them.
    """

    shape: Moving
    translations: Floats | None = None
    can_be_wrapped = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @property
    def ndim(self) -> int:
        motion = self.shape.motion
        return 0 if callable(motion) else self.base.ndim + len(motion)

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        motion = self.shape.motion
        perpendicular_dim = len(lattice) - dim
        if self.base.ndim != dim or not perpendicular_dim:
            raise InputError(
                f"Moving needs a shape with dim = {dim} dimensions, and a lattice with more"
            )
        slope = np.zeros((perpendicular_dim, dim)) if callable(motion) else np.array(motion)
        tube_directions = np.hstack([slope, np.eye(perpendicular_dim)])
        translations = vectors_along(lattice, tube_directions, axis_scales(lattice, dim))
        if translations is None:
            form = "(0, y)" if callable(motion) else "(y @ motion, y)"
            raise InputError(
                f"Moving motion does not fit the lattice, which needs {perpendicular_dim} "
                f"independent vector{'s' * (perpendicular_dim > 1)} of the form {form}"
            )
        region = MovingRegion(
            Moving(self.base.on_lattice(lattice, dim).shape, motion), translations
        )
        if callable(motion):
            region._require_periodic(_PERIODIC_TOLERANCE * np.abs(lattice[:, :dim]).max())
        return region

    def _require_periodic(self, tolerance: float) -> None:
        """Refuse a motion that changes by more than this length over one of the tube's periods."""
        for period in self._periods:
            displacements = self.displacements(self._samples + period, self.base.ndim)
            if np.abs(displacements - self._sampled_displacements).max() > tolerance:
                raise InputError(
                    f"Moving motion must have the period {period.tolist()} in perpendicular space"
                )

    @property
    def _periods(self) -> Floats:
        """The tube's periods in perpendicular space, as rows; shape (n - d, n - d)."""
        assert self.translations is not None
        return self.translations[:, self.base.ndim :]

    @property
    def _samples(self) -> Floats:
        """Perpendicular coordinates spread over one period, centred on zero."""
        return (quasirandom_points(_SAMPLE_COUNT, len(self._periods)) - 0.5) @ self._periods

    @cached_property
    def _sampled_displacements(self) -> Floats:
        """The displacement at each of `_samples`."""
        return self.displacements(self._samples, self.base.ndim)

    def displacements(self, y: Floats, dim: int) -> Floats:
        motion = self.shape.motion
        if not callable(motion):
            return y @ motion
        if not len(y):
            return np.zeros((0, dim))
        try:
            displacements = np.asarray(motion(y.copy()))
        except (TypeError, IndexError, ValueError) as error:
            raise InputError(
                f"Moving motion must take an array of heights, shape (m, {y.shape[1]}); calling it "
                f"gave: {error}"
            ) from error
        if displacements.ndim == 1:
            displacements = displacements[:, None]
        return checks.array("what Moving motion returns", displacements, len(y), dim)

    @property
    def user_function(self) -> Callable[[Floats], Floats] | None:
        dim = self.base.ndim

        def mixed_components(points: Floats) -> Floats:
            """One number for each displacement: a sum of its components with irrational weights."""
            return self.displacements(points[:, dim:], dim) @ quasirandom_points(1, dim)[0]

        return mixed_components if callable(self.shape.motion) else None

    def travel(self, steps: Floats) -> Floats:
        """An estimate of how far the shape can move over each of some steps in perpendicular space.

        The steps are rows, shape (m, n - d). Each estimate is what the shape would cover at the
        highest speed that is sampled in the step's direction.
        """
        share = _DIFFERENCE_STEP * np.abs(self._periods).max() / np.abs(steps).max()
        moves = [
            self.displacements(self._samples + share * step, self.base.ndim)
            - self._sampled_displacements
            for step in steps
        ]
        return np.linalg.norm(moves, axis=2).max(axis=1) / share

    def _accepts(self, y: Floats) -> Bools:
        """Which perpendicular coordinates lie in the period of the tube that is centred on zero."""
        in_periods = y @ np.linalg.inv(self._periods) + 0.5 + _END_SHIFT
        return (np.floor(in_periods) == 0).all(axis=1)

    def bounds(self) -> tuple[Floats, Floats]:
        center, half_widths = self.base.bounds()
        reach = np.abs(self._sampled_displacements).max(axis=0)
        half_x = half_widths + _REACH_SAFETY * reach
        half_y = np.abs(self._periods).sum(axis=0) * (0.5 + _END_MARGIN)
        return np.append(center, np.zeros_like(half_y)), np.append(half_x, half_y)

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        x, y = points[:, :dim], points[:, dim:]
        return self.base.contains(x - self.displacements(y, dim)) & self._accepts(y)

    def chords(self, y: Floats) -> Chords:
        lines = np.flatnonzero(self._accepts(y))
        shifts = self.displacements(y[lines], 1)[:, 0]
        _, entries, exits = self.base.chords(y[lines, :0])  # a physical shape has no y
        return lines, entries + shifts, exits + shifts

    def ledges(self) -> Floats:
        """No ledges: the tube has no ends, so no layer appears or vanishes along y."""
        return np.zeros((0, 3))

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def strained(self, strain: Floats) -> Self:
        """The tube tilted to follow its lattice vectors through a phason strain.

        The positions of the copies in a slice are strained, but each copy keeps its form.
        """
        if callable(self.shape.motion):
            return self  # the translations have no physical part, so the strain leaves them alone
        assert self.translations is not None
        physical = self.translations[:, : self.base.ndim]
        perpendicular = self._periods - physical @ strain
        motion = np.linalg.solve(perpendicular, physical)
        return type(self)(Moving(self.shape.shape, motion), np.hstack([physical, perpendicular]))
