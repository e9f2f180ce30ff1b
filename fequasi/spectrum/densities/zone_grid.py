"""The wavevectors that stand for the Brillouin zone, when the user lists none.

An average over a grid with N_i wavevectors along reciprocal axis i is exact for a *supercell* of
N_i periods along axis i, whose opposite faces are joined. The supercell differs from the infinite
structure in that light which leaves a point comes back to it, as if from the point's periodic
images. That *echo* is the error of the grid. The nearest images matter most, so the best grid of a
given size has a supercell with equal sides.

A Gaussian broadening of width s in frequency is a Gaussian window of width 1 / (2 pi s) in time,
which hides any echo that arrives much later. So a narrow broadening needs a fine grid.

Under time reversal, k and -k have the same frequencies and the same energy density, and only one of
them is solved. The materials are asked whether that holds. If it does not, both are solved.
"""

import math
import warnings
from itertools import product

import numpy as np

from ...schemes import scheme_for
from ...support.errors import AccuracyWarning
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats, Ints
from ..system import System

_OVERHEAD_UNKNOWNS = 300  # each solve has a fixed cost, which is about that of this many unknowns
_WARNING_ECHO = 0.1  # the user is warned of an echo above this share of a broadened density
_EQUAL_SIDES = 1.001  # sides of the supercell within this ratio are equal, and grow together
# At a quarter of the way across the zone, the echoes from the two nearest images cancel.
_LONE_WAVEVECTOR_SHIFT = 0.25
_BROADENING_STEP = 1.1  # a broadening that would be enough is found to within this factor


def most_solves(system: System) -> float:
    """The number of wavevectors that the budget allows to be solved. It is at least one."""
    cost_of_one = system.space.unknowns + _OVERHEAD_UNKNOWNS
    return max(scheme_for(system.model).zone_budget / cost_of_one, 1.0)


def wavevectors_per_solve(system: System) -> int:
    """For how many wavevectors one solve stands: k and -k under time reversal, or else k alone."""
    return 2 if system.model.materials.time_reversal_symmetric else 1


def with_needed_opposites(system: System, wavevectors: Floats) -> Floats:
    """The wavevectors to solve, for an average over the given ones and over their opposites, -k."""
    if system.model.materials.time_reversal_symmetric:
        return wavevectors
    return np.vstack([wavevectors, -wavevectors])


def grid_counts(system: System, wanted: float) -> Ints:
    """The number of wavevectors along each reciprocal axis, for a grid of about `wanted` in all.

    The sides of the grid's supercell are as equal as they can be.
    """
    period_lengths, _ = system.space.zone_axes()
    counts = np.ones(len(period_lengths), dtype=int)
    may_go_on = at_most(MOST_STEPS + int(wanted), "choosing a grid of wavevectors")
    while may_go_on():
        finer_counts = _next_finer(counts, period_lengths)
        # Stop if the finer grid would miss the wanted size by a larger ratio than this one does.
        if finer_counts.prod() * counts.prod() > wanted**2:
            return counts
        counts = finer_counts


def _next_finer(counts: Ints, period_lengths: Floats) -> Ints:
    """The grid's counts, with one more wavevector for each shortest side of its supercell."""
    sides = counts * period_lengths
    return counts + (sides <= _EQUAL_SIDES * sides.min())


def shifted_grid(system: System, counts: Ints, shift: float | Floats) -> Floats:
    """An even grid over the whole zone, as superspace wavevectors of shape (counts.prod(), n).

    shift: how far the first wavevector lies from k = 0, in steps of the grid along each axis.

    The index along the last axis varies fastest.
    """
    _, reciprocal_vectors = system.space.zone_axes()
    indices = np.array(list(product(*map(range, counts))))
    return ((indices + shift) / counts) @ reciprocal_vectors


def wavevectors_for_broadening(system: System, frequency: float, broadening: float) -> Floats:
    """Wavevectors of equal weight whose echo a Gaussian of this width hides; shape (m, n).

    If the budget allows too few, an AccuracyWarning names a broadening that would be enough.
    """
    system.require_modes()
    period_lengths, _ = system.space.zone_axes()
    allowed_echo = scheme_for(system.model).allowed_echo
    counts = np.ones(len(period_lengths), dtype=int)
    if _echo(system, period_lengths.min(), frequency, broadening) <= allowed_echo:
        return with_needed_opposites(system, shifted_grid(system, counts, _LONE_WAVEVECTOR_SHIFT))

    largest_grid = wavevectors_per_solve(system) * most_solves(system)
    for _ in range(math.ceil(largest_grid)):  # each round adds a wavevector or more
        shortest_side = (counts * period_lengths).min()
        echo = _echo(system, shortest_side, frequency, broadening)
        finer_counts = _next_finer(counts, period_lengths)
        if echo <= allowed_echo or finer_counts.prod() > largest_grid:
            break
        counts = finer_counts

    wavevectors = _symmetric_grid_to_solve(system, counts)
    if echo > _WARNING_ECHO:
        enough = _broadening_that_hides(system, shortest_side, frequency, broadening)
        warnings.warn(
            f"The time budget allows {len(wavevectors):,} wavevectors, which may be too few "
            f"for a broadening of {broadening:g}: the result can ripple. Raise broadening to "
            f"{enough:.2g}, or list more wavevectors as k.",
            AccuracyWarning,
            stacklevel=3,
        )
    return wavevectors


def _symmetric_grid_to_solve(system: System, counts: Ints) -> Floats:
    """The wavevectors to solve, of a grid with at least these counts that holds -k with each k.

    The grid is shifted by half a step, and has an even count along its first axis. Its second half
    then holds just the opposites of its first half, and is left out if they add nothing.
    """
    counts = counts.copy()
    counts[0] += counts[0] % 2
    grid = shifted_grid(system, counts, 0.5)
    # A tilted tensor in a stack makes the bands drift along k, so their centre is not at k = 0.
    if system.model.materials.time_reversal_symmetric and not system.space.equation.drifts:
        return grid[: len(grid) // 2]
    return grid


def _broadening_that_hides(
    system: System, distance: float, frequency: float, broadening: float
) -> float:
    """A broadening, above the given one, at which images at this distance need no warning."""
    may_go_on = at_most(MOST_STEPS, "the search for a broadening that would do")
    while _echo(system, distance, frequency, broadening) > _WARNING_ECHO and may_go_on():
        broadening *= _BROADENING_STEP
    return broadening


def _echo(system: System, distance: float, frequency: float, broadening: float) -> float:
    """The relative error in a broadened density from the 2d nearest images, at this distance.

    The estimate is for a uniform medium of the structure's fastest material, whose echo is the
    earliest.
    """
    dim = system.model.dim
    least_squared_index, _ = system.space.equation.squared_indices(system.model)
    delay = distance * math.sqrt(least_squared_index)
    # As a wave spreads in d dimensions, its amplitude falls as (k r)^((1 - d) / 2).
    amplitude = max(2 * math.pi * frequency * delay, 1.0) ** ((1 - dim) / 2)
    time_window = math.exp(-0.5 * (2 * math.pi * broadening * delay) ** 2)
    return 2 * dim * amplitude * time_window
