"""Level sets: the points at which a smooth periodic function is at or above a level.

Holographic structures and smoothed pictures are given in this way. A level set differs from the
other shapes in two respects. It is periodic by itself, so it is not copied onto lattice points. And
its boundary, the contour, has no formula, so it is found by sampling the function along lines and
refining each change of sign. The spacing of those samples is estimated from the function: it is a
share of the bend length |f'| / |f''| near the contour.

A point of superspace is (x, y), with x in physical space and y in perpendicular space, and a is the
lattice constant. `LevelSetRegion` is the level set in superspace, and `ContourRegion` is its part
on one slice, which is physical space at a fixed y.
"""

from __future__ import annotations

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
from ...support.numerics.arrays import (
    TINY,
    coincident,
    distinct,
    quasirandom_points,
    ragged,
    to_real,
)
from ...support.numerics.roots import find_zeros
from ...support.types import Bools, Floats, Ints
from ..formulas import Function, composed, is_formula
from ..functions import Periodic
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .base import Chords, Region, Shape, store

# The level is lowered by this share of the function's range. Parts of the level set that would meet
# in a single point then join by a neck that is wider than rounding.
_LEVEL_LOWERING = 1e-10

# The spacing of samples, in bend lengths. A cosine then gets about nine samples to a wavelength.
_STEP_PER_BEND_LENGTH = 0.7
_FINEST_STEP = 1 / 400  # in units of a; it limits the cost of a function with very sharp bends
_COARSEST_STEP = 1 / 8  # in units of a; a function that hardly bends is still sampled this finely

# How the bend length is measured.
_BEND_POINTS = 4000  # the number of points, spread over the cell
_DIFFERENCE_STEP = 1e-3  # in units of a; the step of the finite differences for f' and f''
_NEAR_CONTOUR_SHARE = 0.1  # of the points, those nearest to the level count, as only it is meshed
_SMOOTH_SHARE = 0.98  # of those, all but the sharpest few count, since these may lie on kinks

# How a jump across the level is detected.
_JUMP_LINES = 64  # the number of lines, each of length a, whose crossings of the level are tried
_JUMP_DISTANCE = 1e-10  # in units of a; the function is compared this far to each side of those
_JUMP_SHARE = 1e-4  # of the function's range; no smooth function changes more over that distance

# In units of the cell. A contour whose y varies by less than this is straight, and parallel to x.
_FLAT_CONTOUR = 1e-9
# In units of the cell. Ledges that are closer than this are one. The tolerance is wide because the
# point at which a tangent touches a contour is ill defined along x.
_SAME_LEDGE = 1e-2


@dataclass(frozen=True, repr=False)
class LevelSet(Shape):
    """The region in which a smooth periodic function is at least some level.

    The mesh follows the region's boundary, so a level set converges much faster than a background
    function with jumps.

    Args:
        function: takes superspace points in the length unit, shape (m, n), and returns m numbers.
            The function must have the periods of the crystal's lattice. It may have kinks, but no
            jump across the level.
        level: the value of the function on the region's boundary.
        epsilon: the permittivity in the region: a real or complex number, a `Material`, or a real
            symmetric 3 x 3 tensor or its diagonal.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> blobs = fq.LevelSet(lambda x: np.cos(2 * np.pi * x).sum(axis=1), level=1.2, epsilon=12)
        >>> fq.Crystal(np.eye(2), 2, [blobs]).epsilon([[0.0, 0.0], [0.5, 0.5]])
        array([12.,  1.])
    """

    function: Callable[[Floats], ArrayLike]
    level: float
    epsilon: Permittivity

    if TYPE_CHECKING:

        def __init__(
            self, function: Callable[[Floats], ArrayLike], level: float, epsilon: PermittivityLike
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
    """The solver's view of a `LevelSet`, once `on_lattice` has set the fields below.

    lattice: the crystal's lattice vectors, as rows.
    field: the shape's function, checked to be real and periodic on that lattice.
    step: a spacing in physical space at which samples resolve the function's bends.
    """

    shape: LevelSet
    lattice: Floats = None  # type: ignore[assignment]
    field: Periodic = None  # type: ignore[assignment]
    step: float = 0.0
    can_be_wrapped = False

    @property
    def ndim(self) -> int:
        return 0

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        length_scale = float(axis_scales(lattice, dim)[0])
        region = LevelSetRegion(self.shape, lattice, Periodic(self.shape.function, lattice))
        region = replace(region, step=region._resolving_step(dim, length_scale))
        region._require_no_jump(dim, length_scale)
        return region

    @property
    def function(self) -> Function:
        """The shape's function, in a form that takes arrays of points.

        A formula is returned bare, so that it stays plain data when it is transformed.
        """
        return self.user_function or self.shape.function

    @property
    def user_function(self) -> Periodic | None:
        return None if is_formula(self.shape.function) else self.field

    def depth(self, points: Floats) -> Floats:
        """The function less the level: positive inside the shape, and zero on the contour."""
        return self.field(points) - (self.shape.level - _LEVEL_LOWERING * np.ptp(self.field.range))

    def _trial_lines(self, count: int, dim: int) -> tuple[Floats, Floats]:
        """Points spread over the cell, and a unit vector for each; both of shape (count, n).

        The unit vectors take the physical axes in turn.
        """
        ndim = len(self.lattice)
        return quasirandom_points(count, ndim) @ self.lattice, np.eye(ndim)[np.arange(count) % dim]

    def _resolving_step(self, dim: int, length_scale: float) -> float:
        """The spacing of samples that resolves the function's bends near the contour."""
        points, directions = self._trial_lines(_BEND_POINTS, dim)
        step = _DIFFERENCE_STEP * length_scale
        before, here, after = (self.depth(points + sign * step * directions) for sign in (-1, 0, 1))
        is_near = np.abs(here) <= np.quantile(np.abs(here), _NEAR_CONTOUR_SHARE)
        slopes = (after - before)[is_near] / 2  # f' step
        bends = np.abs(after + before - 2 * here)[is_near]  # |f''| step^2
        is_smooth = bends <= np.quantile(bends, _SMOOTH_SHARE)
        slope, bend = np.linalg.norm(slopes[is_smooth]), np.linalg.norm(bends[is_smooth])
        bend_length = step * slope / (bend + TINY)
        # A function that is constant in physical space has no slope, and gets the coarsest step.
        spacing = _STEP_PER_BEND_LENGTH * bend_length or length_scale
        return float(np.clip(spacing, _FINEST_STEP * length_scale, _COARSEST_STEP * length_scale))

    def _crossings(
        self, starts: Floats, directions: Floats, lengths: Floats
    ) -> tuple[Floats, Ints]:
        """Where lines cross the contour: the distance from the line's start, and the line's index.

        Each line is sampled from one step before its start to at least one step past its end, so
        some distances may lie outside it.
        """

        def depth_along(distances: Floats, lines: Ints) -> Floats:
            return self.depth(starts[lines] + distances[:, None] * directions[lines])

        sample_counts = np.ceil(lengths / self.step).astype(int) + 3
        lines, sample_numbers = ragged(sample_counts)
        distances = (sample_numbers - 1) * self.step
        return find_zeros(depth_along, distances, lines, scale=self.step / _COARSEST_STEP)

    def _require_no_jump(self, dim: int, length_scale: float) -> None:
        """Refuse a function that is discontinuous where some trial lines cross the level."""
        starts, directions = self._trial_lines(_JUMP_LINES, dim)
        distances, lines = self._crossings(starts, directions, np.full(_JUMP_LINES, length_scale))
        points = starts[lines] + distances[:, None] * directions[lines]
        nudges = _JUMP_DISTANCE * length_scale * directions[lines]
        changes = np.abs(self.depth(points + nudges) - self.depth(points - nudges))
        if (changes > _JUMP_SHARE * np.ptp(self.field.range)).any():
            raise InputError(
                "the LevelSet function jumps across its level, so it has no contour to follow; "
                "give the smooth function that was cut, or use pixel_map"
            )

    def bounds(self) -> tuple[Floats, Floats]:
        """The box around one unit cell, centred on the origin."""
        return np.zeros(len(self.lattice)), np.abs(self.lattice).sum(axis=0) / 2

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) >= 0

    def chords_from(self, starts: Floats, lengths: Floats) -> Chords:
        """For d = 1, the intervals in which lines along x lie inside the level set.

        The lines have these start points, shape (m, n), and lengths. Entries and exits are measured
        from each line's start. A level set has no copies, so this method takes the place of
        `chords`.
        """
        directions = np.eye(starts.shape[1])[np.zeros(len(starts), int)]
        crossings, crossed_lines = self._crossings(starts, directions, lengths)

        # Cut each line at its two ends and at every crossing.
        all_lines = np.arange(len(starts))
        lines = np.concatenate([all_lines, crossed_lines, all_lines])
        cuts = np.clip(np.concatenate([0 * lengths, crossings, lengths]), 0, lengths[lines])
        order = np.lexsort((cuts, lines))
        cuts, lines = cuts[order], lines[order]

        # Keep each interval between two cuts whose middle is inside.
        is_interval = (lines[:-1] == lines[1:]) & (cuts[:-1] < cuts[1:])
        lines, entries, exits = (
            lines[:-1][is_interval],
            cuts[:-1][is_interval],
            cuts[1:][is_interval],
        )
        middles = starts[lines] + (entries + exits)[:, None] / 2 * directions[lines]
        is_inside = self.contains(middles)
        return lines[is_inside], entries[is_inside], exits[is_inside]

    def ledges(self) -> Floats:
        return self._ledges

    @cached_property
    def _ledges(self) -> Floats:
        """Where the contour is parallel to x in one cell, as rows (lowest x, highest x, y).

        The contours are traced with each axis in units of the cell, and with points as complex
        numbers x + iy.
        """
        scales = axis_scales(self.lattice, 1)
        basis = reduced(self.lattice, scales) / scales
        traces = contours(
            lambda points: self.depth(to_real(points) * scales),
            cell_corners(2) @ basis @ np.array([1, 1j]),
            self.step / scales[0],
        )
        ledges_by_trace = [np.zeros((0, 3))]
        for trace in traces:
            x, y = trace.points.real, trace.points.imag
            if np.ptp(y) < _FLAT_CONTOUR:
                ledges_by_trace.append(np.array([[x.min(), x.max(), y[0]]]))
            else:
                extrema = trace.horizontal_points()
                ledges_by_trace.append(np.column_stack([extrema.real, extrema.real, extrema.imag]))
        ledges = np.concatenate(ledges_by_trace)
        # The traces reach a little beyond the cell, so a ledge may be found twice, a period apart.
        unique, _ = distinct(coincident(ledges[:, 1:], _SAME_LEDGE, basis))
        return ledges[unique] * scales[[0, 0, 1]]

    def section(self, offset: Floats) -> ContourRegion:
        """The physical shape on the slice at this phason offset, which has shape (n - d,)."""
        ndim = len(self.lattice)
        dim = ndim - len(offset)
        # The physical point x is the superspace point x @ embedding + origin.
        embedding = np.eye(ndim)[:dim]
        origin = np.append(np.zeros(dim), offset)
        return ContourRegion(
            shape=replace(self.shape, function=composed(self.function, embedding, origin)),
            depth=lambda x: self.depth(x @ embedding + origin),
            step=self.step,
            value_range=float(np.ptp(self.field.range)),
            dim=dim,
        )

    def strained(self, strain: Floats) -> Self:
        """The level set strained together with the lattice, so that it stays periodic on it."""
        dim = len(strain)
        unstrain = np.eye(len(self.lattice))  # takes a strained point back to where it came from
        unstrain[:dim, dim:] = strain
        shape = replace(self.shape, function=composed(self.function, unstrain))
        field = self.field.with_function(shape.function)
        lattice = self.lattice @ np.linalg.inv(unstrain)
        return replace(self, shape=shape, lattice=lattice, field=field)


@dataclass(frozen=True, eq=False)
class ContourRegion(Region):
    """A level set on one slice: a physical shape that extends without bound.

    depth: a smooth function of physical points that is positive inside, and zero on the contour.
    step: a spacing at which samples resolve the bends of that function.
    value_range: the function's highest value less its lowest.
    dim: d, the dimension of physical space.
    """

    shape: LevelSet
    depth: Callable[[Floats], Floats]
    step: float
    value_range: float
    dim: int

    def bounds(self) -> tuple[Floats, Floats]:
        return np.zeros(self.dim), np.full(self.dim, np.inf)

    def contains(self, points: Floats) -> Bools:
        return self.depth(points) >= 0

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        function = composed(self.shape.function, np.eye(self.dim) / scale, -shift)
        return replace(
            self,
            shape=replace(self.shape, function=function),
            depth=lambda x: self.depth(x / scale - shift),
            step=self.step * scale,
        )

    def swollen(self, swell: float) -> Self:
        """The level set with its level lowered by this share of the function's range."""
        if not swell:
            return self
        return replace(self, depth=lambda x: self.depth(x) + swell * self.value_range)
