"""Phason offsets whose slices meet every feature of a structure that changes continuously.

A slice is an approximant at one phason offset. The slices repeat when the offset moves by certain
*steps*, which span the *offset cell* in perpendicular space. The approximant's spectrum is the
union over all offsets in that cell. If the permittivity changes continuously with the offset, a
narrow feature may lie between the slices that are solved, and its states would be missed.

This module chooses further offsets, from the geometry alone, by one rule for each kind of feature.

1. A shape whose section changes with the offset, such as a ball in superspace, gets a slice through
   its centre.
2. A shape that moves with the offset, such as a rod of a moire layer, gets a grid of offsets. From
   one to the next, it moves by about its half-width.
3. A function is tested at random points of superspace. The function is either the background's
   permittivity (`Model.profile`), or one whose level set bounds a shape. The *misfit* of a point is
   the difference between the function's value there, and its value at the same physical position on
   the nearest slice. A slice is added through the point with the largest misfit, again and again,
   until all misfits are small.

Lengths are in the user's unit. A *fractional* offset is measured from the approximant's own offset,
in steps.
"""

from itertools import product

import numpy as np

from ....structure.functions import Periodic
from ....structure.model import Model
from ....structure.shapes import LevelSetRegion, MovingRegion
from ....support.types import Floats
from ...approximant import Approximant
from ..offset_range import OffsetRange

# A function is tested at this many points, which find a feature that fills 1e-4 of the cell.
_TEST_POINTS = 50_000
_TEST_POINTS_IF_POINTWISE = 4000  # a function that takes one point at a time is far slower
# No misfit may pass this share of the function's whole variation in perpendicular space. A feature
# as tall as that variation is then met at over half of its height.
_LARGEST_MISFIT = 0.4
# A faint, narrow feature must be met too. Its misfit is over this share of the variation...
_FAINTEST_FEATURE = 0.02
# ...and over this many times the misfit of the ordinary points...
_OUTLIER_FACTOR = 3
# ...which is this quantile of all misfits.
_ORDINARY_QUANTILE = 0.99
_ROUNDING = 1e-9  # of the function's largest value; a smaller variation counts as none
_MOST_SLICES = 100  # each costs a solution; a function that needs more counts as unresolved

# A moving shape's *stride*, the distance that it may move between two offsets, is its half-width.
# The stride is at least this many lattice constants, so that a thin shape needs no endless grid...
_SHORTEST_STRIDE = 1 / 8
# ...and at most this many, so that a wide shape is still seen at several places in its cell.
_LONGEST_STRIDE = 1 / 4
# The number of strides in a step is lowered by this share before it is rounded up, so that a slight
# excess does not cost a whole row of slices.
_STRIDE_SLACK = 0.25


def changes_continuously(model: Model) -> bool:
    """Whether the permittivity may change with the offset, other than at a window's boundary.

    A *stepwise* shape has a single section. A slice holds all of it or none, according to the
    shape's acceptance window in perpendicular space.
    """
    is_stepwise = all(region.is_stepwise(model.dim) for region in model.regions)
    return bool(model.profile) or not is_stepwise


def resolving_offsets(approximant: Approximant, offset_range: OffsetRange) -> tuple[Floats, bool]:
    """The offsets to solve besides the approximant's own, by the three rules of this module.

    offset_range: the directions in which the offset may be varied.

    Returns the offsets, as rows in perpendicular space, and whether they resolve every function. A
    function counts as unresolved if the three rules together need more than `_MOST_SLICES` slices.
    """
    model, dim = approximant.model, approximant.model.dim
    steps = offset_range.repeat_steps(approximant.offset_cell)
    first_offset = model.origin[dim:]
    if not len(steps):
        return np.zeros((0, len(first_offset))), True

    # A region's `bounds` are the centre and the half-widths of a box that holds it.
    shape_centers = [
        region.bounds()[0][dim:]
        for region in model.regions
        if not region.is_stepwise(dim) and not isinstance(region, LevelSetRegion | MovingRegion)
    ]
    fractional_offsets = [
        (center - first_offset) @ np.linalg.pinv(steps) for center in shape_centers
    ]
    fractional_offsets += _grid_for_moving_shapes(model, steps)
    functions = [model.profile, *(region.field for region in model.level_sets)]
    is_resolved = all(
        _add_offsets_for_function(approximant, offset_range, function, fractional_offsets)
        for function in functions
        if function
    )
    return first_offset + np.reshape(fractional_offsets, (-1, len(steps))) @ steps, is_resolved


def _grid_for_moving_shapes(model: Model, steps: Floats) -> list[Floats]:
    """A grid of fractional offsets, between which no shape moves by much more than its stride.

    The grid's first point, which is the approximant's own offset, is left out.
    """
    shortest = _SHORTEST_STRIDE * model.length_scale
    longest = _LONGEST_STRIDE * model.length_scale
    counts = np.ones(len(steps))
    for region in model.regions:
        if isinstance(region, MovingRegion):
            half_width = region.base.bounds()[1].min()
            strides_per_step = region.travel(steps) / np.clip(half_width, shortest, longest)
            counts = np.maximum(counts, np.ceil(strides_per_step * (1 - _STRIDE_SLACK)))
    grid_indices = product(*map(range, counts.astype(int)))
    return [np.array(indices) / counts for indices in grid_indices][1:]


def _add_offsets_for_function(
    approximant: Approximant,
    offset_range: OffsetRange,
    function: Periodic,
    fractional_offsets: list[Floats],
) -> bool:
    """Append to `fractional_offsets` until they resolve a function. Returns whether they do."""
    model = approximant.model
    steps = offset_range.repeat_steps(approximant.offset_cell)

    def evaluate(positions: Floats, perp_shifts: Floats) -> Floats:
        """The function at physical positions, each shifted off the approximant's own slice."""
        return function(np.hstack([positions, perp_shifts]) + model.origin)

    # The test points fill one period in physical space, times the offset cell.
    random = np.random.default_rng(0)
    count = _TEST_POINTS_IF_POINTWISE if function.pointwise else _TEST_POINTS
    positions = random.random((count, model.dim)) @ approximant.periods
    fractions = random.random((count, len(steps)))
    perp_shifts = fractions @ steps
    values = evaluate(positions, perp_shifts)

    # The whole variation shows over shifts as large as the superspace cell, not the offset cell.
    far_shifts = random.standard_normal(fractions.shape) @ offset_range.axes * model.scales[-1]
    variation = np.abs(evaluate(positions, far_shifts) - values).max()
    if variation <= _ROUNDING * np.abs(values).max():
        return True

    nearest_distances = np.full(count, np.inf)  # from each test point to its nearest slice so far
    misfits = np.full(count, np.inf)
    for index in range(_MOST_SLICES):
        # Slice 0 is the approximant's own. Each slice recurs at whole steps, so take its nearest.
        slice_offset = fractional_offsets[index - 1] if index else np.zeros(len(steps))
        steps_from_slice = fractions - slice_offset
        from_slice = (steps_from_slice - steps_from_slice.round()) @ steps
        distances = np.linalg.norm(from_slice, axis=1)
        is_nearer = distances < nearest_distances
        nearest_distances[is_nearer] = distances[is_nearer]
        on_slice = evaluate(positions[is_nearer], (perp_shifts - from_slice)[is_nearer])
        misfits[is_nearer] = np.abs(on_slice - values[is_nearer])

        if index == len(fractional_offsets):  # every slice so far has been taken into account
            if _are_small(misfits, variation):
                return True
            fractional_offsets.append(fractions[misfits.argmax()])
    return False


def _are_small(misfits: Floats, variation: float) -> bool:
    """Whether no misfit is large, and none stands out as a narrow feature's would."""
    ordinary_misfit = float(np.quantile(misfits, _ORDINARY_QUANTILE))
    outlier_limit = max(_OUTLIER_FACTOR * ordinary_misfit, _FAINTEST_FEATURE * variation)
    return bool(misfits.max() <= min(_LARGEST_MISFIT * variation, outlier_limit))
