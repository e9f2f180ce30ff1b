"""Find the gaps of an endless stack from the eigenvalue counts of a long, finite piece of it.

The eigenvalue count, which is the number of eigenfrequencies below a frequency, is constant across
a gap. But a finite piece also has states bound to its two ends, and these lie inside the gaps. Such
an "end state" moves when the boundary condition changes, and a band does not. So the states are
counted under three boundary conditions, each applied at both ends:

    u = 0 (Dirichlet),    w u' = 0 (Neumann),    w u' = s u (Robin).

Here (u, w u') is the state of layer_matrices.py, and s is a constant. Each condition has intervals
that are empty of states. These are found on a grid of frequencies, and their ends are refined by
bisection. A gap is a union of empty intervals that overlap.
"""

from collections.abc import Callable

import numpy as np

from ..support.types import Floats, Ints
from .layer_matrices import Transfer

# Grid steps in the narrowest gap, so that an end state leaves several points on one side of it.
_STEPS_PER_WIDTH = 8
# The grid reaches past the window, so that a gap at the window's end is found whole. The margin
# starts at this share of the window's top, plus the narrowest gap.
_FIRST_MARGIN = 0.15
# The margin is doubled until it holds more states than this, which is more than two ends can bind.
_MOST_END_STATES = 4
_LARGEST_MARGIN = 8  # times the window's top; the doubling stops here in any case
# Bisections of an edge, beyond those that reach the error which comes of the finite length.
_EXTRA_BISECTIONS = 6
# Intervals that overlap by less than this share of a grid step may only abut, at a state.
_LEAST_OVERLAP = 1e-3


def gaps_of_stack(
    transfer: Callable[[Floats], Transfer],
    length: float,
    robin_slope: float,
    window: tuple[float, float],
    min_width: float,
) -> Floats:
    """The gaps that overlap the window and are at least `min_width` wide, as rows (lower, upper).

    transfer: gives the transfer matrix of the whole stack at an array of frequencies.
    robin_slope: the constant s of the third boundary condition.
    """

    def counts(frequencies: Floats) -> Ints:
        return _counts_under_each_condition(transfer(frequencies), robin_slope)

    low, high = window
    step = min_width / _STEPS_PER_WIDTH
    margin = _margin(transfer, low, high, min_width)
    grid = np.arange(max(low - margin, step), high + margin, step)
    # The finite length moves an edge by 1 / length^2, so doubling it earns two more bisections.
    bisections = int(np.log2(length * min_width) * 2) + _EXTRA_BISECTIONS
    intervals = _empty_intervals(counts, grid, step, bisections)
    gaps = _merged(intervals, _LEAST_OVERLAP * step)
    lower, upper = gaps.T
    gaps = gaps[(upper - lower >= min_width) & (lower < high) & (upper > low)]
    # Below the lowest band, as under a metal's cutoff, an end state would pass for a lower edge.
    return gaps[transfer(gaps.mean(axis=1)).nodes > _MOST_END_STATES]


def _margin(
    transfer: Callable[[Floats], Transfer], low: float, high: float, min_width: float
) -> float:
    """How far the grid must reach past each end of the window in order to meet a band."""
    margin = min_width + _FIRST_MARGIN * high
    while margin < _LARGEST_MARGIN * high:
        ends = np.array([max(low - margin, 0), low, high, high + margin])
        states_below, _, states_above = np.diff(transfer(ends).nodes)
        is_enough_below = states_below > _MOST_END_STATES or margin >= low
        if is_enough_below and states_above > _MOST_END_STATES:
            break
        margin *= 2
    return margin


def _counts_under_each_condition(transfer: Transfer, robin_slope: float) -> Ints:
    """The eigenvalue counts, each up to a constant, shape (3 boundary conditions, frequencies)."""
    matrix, _, dirichlet_nodes = transfer
    counts = [dirichlet_nodes]
    for slope in (0.0, robin_slope):
        # The state at the far end, of the solution that starts as (1, slope).
        value, flux = matrix[:, 0] + slope * matrix[:, 1]
        # By Sturm's separation theorem, this solution has as many nodes as the one that starts
        # with u = 0, or one more. It ends negative if it has an odd number.
        nodes = dirichlet_nodes + ((value < 0) != (dirichlet_nodes % 2 == 1))
        # As the frequency rises, flux / value falls from +inf to -inf between one new node and the
        # next. An eigenfrequency is passed on the way, where that ratio equals the slope.
        is_past_eigenfrequency = np.sign(value) * (flux - slope * value) < 0
        counts.append(nodes + is_past_eigenfrequency)
    return np.array(counts)


def _empty_intervals(
    counts: Callable[[Floats], Ints], grid: Floats, step: float, bisections: int
) -> Floats:
    """Rows (lower, upper) for the intervals over which one of the three counts is constant."""
    # Runs of two or more grid points with equal counts. A run at the very start of the grid is left
    # out: it lies below the lowest state, or it has no known lower end.
    runs = []
    for condition, grid_counts in enumerate(counts(grid)):
        values, starts, sizes = np.unique(grid_counts, return_index=True, return_counts=True)
        keep = (sizes > 1) & (starts > 0)
        runs += [
            (condition, *run) for run in zip(values[keep], starts[keep], sizes[keep], strict=True)
        ]
    run_condition, run_count, run_start, run_size = np.array(runs, dtype=int).reshape(-1, 4).T

    # Bisect every edge at once. These arrays list all the lower edges, and then all the upper ones.
    edge_condition = np.tile(run_condition, 2)
    edge_count = np.tile(run_count, 2)
    inside = grid[np.append(run_start, run_start + run_size - 1)]
    outside = inside + np.repeat([-step, step], len(runs))
    for _ in range(bisections):
        middle = (inside + outside) / 2
        is_inside = counts(middle)[edge_condition, np.arange(len(middle))] == edge_count
        inside = np.where(is_inside, middle, inside)
        outside = np.where(is_inside, outside, middle)
    return inside.reshape(2, -1).T


def _merged(intervals: Floats, least_overlap: float) -> Floats:
    """The unions of the intervals that overlap by more than `least_overlap`, in rising order."""
    merged: list[list[float]] = []
    for lower, upper in sorted(intervals.tolist()):
        if merged and lower < merged[-1][1] - least_overlap:
            merged[-1][1] = max(merged[-1][1], upper)
        else:
            merged.append([lower, upper])
    return np.array(merged).reshape(-1, 2)
