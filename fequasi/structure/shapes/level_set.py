"""Where a smooth periodic function reaches a level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.contours import contours
from ...geometry.lattice import axis_scales, cell_corners, reduced
from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import TINY, coincident, distinct, ragged, scattered, to_real
from ...support.numerics.roots import zeros
from ...support.types import Bools, Floats, Ints
from ..formulas import Function, composed, is_formula
from ..functions import Periodic
from ..permittivity import Permittivity, permittivity
from .base import Chords, Region, Shape, store

# The level is lowered by this share of the function's range. Regions that meet in a point then join
# by a neck that is wider than rounding.
_LOWERED = 1e-10
# Samples are this many bend lengths apart, which is nine to a wavelength; but between these limits,
# in units of a. The bends are measured at so many points, by differences over this step, and count
# at the share of them that is nearest to the level, but for the sharpest few, which may be kinks.
_PER_BEND, _FINEST, _COARSEST = 0.7, 1 / 400, 1 / 8
_POINTS, _DIFFERENCE, _NEAREST, _KINKS = 4000, 1e-3, 0.1, 0.98
# So many lines of length a are tried for a jump: a change of this share of the range, over this.
_LINES, _JUMP, _BESIDE = 64, 1e-4, 1e-10
_FLAT = 1e-9  # of the cell; a contour that rises by less is a ledge, and ledges this near are one
_SAME_PLACE = 1e-2  # likewise along x, where a tangent is ill defined


@dataclass(frozen=True, repr=False)
class LevelSet(Shape):
    """Where a smooth periodic function of superspace points, shape (m, n), is at least `level`.

    The mesh follows the contour. The function may have kinks, but no jump across the level.
    """

    function: Callable[[Floats], ArrayLike]
    level: float
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(
            self, function: Callable[[Floats], ArrayLike], level: float, epsilon: ArrayLike
        ) -> None: ...

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"LevelSet function must be a function of points, not {checks.brief(self.function)}"
                "; for an array or an image, use pixel_map"
            )
        level = checks.number("LevelSet level", self.level)
        store(self, level=level, epsilon=permittivity("epsilon", self.epsilon))

    def _region(self) -> Region:
        return LevelSetRegion(self)


@dataclass(frozen=True, eq=False)
class LevelSetRegion(Region):
    """It is periodic by itself, and so has no copies. `on` gives it the other fields.

    step: a distance along X at which samples resolve the function's bends.
    """

    shape: LevelSet
    lattice: Floats = None  # type: ignore[assignment]
    field: Periodic = None  # type: ignore[assignment]
    step: float = 0.0
    can_be_carried = False

    @property
    def ndim(self) -> int:
        return 0

    def on(self, lattice: Floats, dim: int) -> Region:
        scale = float(axis_scales(lattice, dim)[0])
        region = LevelSetRegion(self.shape, lattice, Periodic(self.shape.function, lattice))
        region = replace(region, step=region._resolving_step(dim, scale))
        region._require_no_jump(dim, scale)
        return region

    @property
    def function(self) -> Function:
        """The caller's, for arrays of points; or the formula that it is."""
        return self.callers_function or self.shape.function

    @property
    def callers_function(self) -> Periodic | None:
        return None if is_formula(self.shape.function) else self.field

    def depth(self, points: Floats) -> Floats:
        """A smooth function that is positive inside, and zero on the surface."""
        return self.field(points) - (self.shape.level - _LOWERED * np.ptp(self.field.range))

    def _lines(self, count: int, dim: int) -> tuple[Floats, Floats]:
        """Points all over the cell, each with an axis of X."""
        size = len(self.lattice)
        return scattered(count, size) @ self.lattice, np.eye(size)[np.arange(count) % dim]

    def _resolving_step(self, dim: int, scale: float) -> float:
        (points, axes), step = self._lines(_POINTS, dim), _DIFFERENCE * scale
        before, own, after = (self.depth(points + side * step * axes) for side in (-1, 0, 1))
        near = np.abs(own) <= np.quantile(np.abs(own), _NEAREST)
        slopes, bends = (after - before)[near] / 2, np.abs(after + before - 2 * own)[near]
        smooth = bends <= np.quantile(bends, _KINKS)
        length = step * np.linalg.norm(slopes[smooth]) / (np.linalg.norm(bends[smooth]) + TINY)
        return float(np.clip(_PER_BEND * length or scale, _FINEST * scale, _COARSEST * scale))

    def _crossings(self, starts: Floats, axes: Floats, lengths: Floats) -> tuple[Floats, Ints]:
        """Where lines pass the level, from a little before each one to a little after."""
        line, count = ragged(np.ceil(lengths / self.step).astype(int) + 3)
        return zeros(
            lambda t, rows: self.depth(starts[rows] + t[:, None] * axes[rows]),
            (count - 1) * self.step,
            line,
            scale=self.step / _COARSEST,
        )

    def _require_no_jump(self, dim: int, scale: float) -> None:
        starts, axes = self._lines(_LINES, dim)
        t, line = self._crossings(starts, axes, np.full(_LINES, scale))
        points, aside = starts[line] + t[:, None] * axes[line], _BESIDE * scale * axes[line]
        change = np.abs(self.depth(points + aside) - self.depth(points - aside))
        if (change > _JUMP * np.ptp(self.field.range)).any():
            raise InputError(
                "the LevelSet function jumps across its level, so it has no contour to follow; "
                "give the smooth function that was cut, or use pixel_map"
            )

    def bounds(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.lattice)), np.abs(self.lattice).sum(axis=0) / 2

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) >= 0

    def passages(self, starts: Floats, lengths: Floats) -> Chords:
        """Where lines along x from these points pass, measured from their starts."""
        axes, lines = np.eye(starts.shape[1])[np.zeros(len(starts), int)], np.arange(len(starts))
        t, line = self._crossings(starts, axes, lengths)
        t, line = np.concatenate([0 * lengths, t, lengths]), np.concatenate([lines, line, lines])
        t = np.clip(t, 0, lengths[line])
        order = np.lexsort((t, line))
        t, line = t[order], line[order]
        rows = np.flatnonzero((line[:-1] == line[1:]) & (t[:-1] < t[1:]))
        middles = starts[line[rows]] + (t[rows] + t[rows + 1])[:, None] / 2 * axes[line[rows]]
        rows = rows[self.contains(middles)]
        return line[rows], t[rows], t[rows + 1]

    def ledges(self) -> Floats:
        return self._ledges

    @cached_property
    def _ledges(self) -> Floats:
        scales = axis_scales(self.lattice, 1)
        basis = reduced(self.lattice, scales) / scales
        traces = contours(
            lambda z: self.depth(to_real(z) * scales),
            cell_corners(2) @ basis @ np.array([1, 1j]),
            self.step / scales[0],
        )
        rows = [np.zeros((0, 3))]
        for trace in traces:
            x, y = trace.points.real, trace.points.imag
            if np.ptp(y) < _FLAT:
                rows.append(np.array([[x.min(), x.max(), y[0]]]))
            else:
                summits = trace.summits()
                rows.append(np.column_stack([summits.real, summits.real, summits.imag]))
        found = np.concatenate(rows)
        once = distinct(coincident(found[:, 1:], _SAME_PLACE, basis))[0]
        return found[once] * scales[[0, 0, 1]]

    def section(self, height: Floats) -> "ContourRegion":
        """The physical shape on the slice at this height."""
        size = len(self.lattice)
        onto = np.eye(size)[: size - len(height)]
        origin = np.append(np.zeros(len(onto)), height)
        shape = replace(self.shape, function=composed(self.function, onto, origin))
        span = float(np.ptp(self.field.range))
        return ContourRegion(
            shape, lambda x: self.depth(x @ onto + origin), self.step, span, len(onto)
        )

    def sheared(self, shear: Floats) -> Self:
        forward = np.eye(len(self.lattice))
        forward[: len(shear), len(shear) :] = shear
        shape = replace(self.shape, function=composed(self.function, forward))
        field = self.field.composed(shape.function)
        return replace(
            self, shape=shape, lattice=self.lattice @ np.linalg.inv(forward), field=field
        )


@dataclass(frozen=True, eq=False)
class ContourRegion(Region):
    """A level set on one slice. It has no bounds. `span` is the function's range."""

    shape: LevelSet
    depth: Callable[[Floats], Floats]
    step: float
    span: float
    size: int  # of a point

    def bounds(self) -> tuple[Floats, Floats]:
        return np.zeros(self.size), np.full(self.size, np.inf)

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) >= 0

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        shape = replace(
            self.shape, function=composed(self.shape.function, np.eye(self.size) / scale, -shift)
        )
        step = self.step * scale
        return replace(self, shape=shape, depth=lambda x: self.depth(x / scale - shift), step=step)

    def swollen(self, swell: float) -> Self:
        return replace(self, depth=lambda x: self.depth(x) + swell * self.span) if swell else self
