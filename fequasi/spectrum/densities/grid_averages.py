"""The integrated density of states of one period, as an average over wavevectors.

The integrated density N(f) is the number of states below the frequency f, per unit length, area or
volume. There are two ways to average it over a grid in the Brillouin zone.

Interpolating. With few bands, all of them are solved on the grid, and are taken to be linear
between its points (tetrahedra.py). N(f) is then continuous, and is flat across a gap.

Counting. With many bands, as in a large approximant, a few wavevectors already give many states.
N(f) is then the mean number of eigenfrequencies below f, over the measure of the period. It rises
in small steps.

Either way, the accuracy depends mostly on the number of *states*, which is the number of bands
times that of wavevectors. So the more bands there are, the fewer wavevectors are taken.
"""

from dataclasses import replace

import numpy as np

from ...schemes.zone_average import DensityGrid, ZoneAverage
from ...support.loops import MOST_STEPS, at_most
from ...support.machine.cores import in_parallel
from ...support.printing.display import counted
from ...support.printing.notes import with_details
from ...support.types import Floats, Ints
from ..system import System
from . import forecast
from .tetrahedra import states_below
from .zone_grid import (
    grid_counts,
    most_solves,
    shifted_grid,
    wavevectors_per_solve,
    with_needed_opposites,
)

# The states of a grid on which bands are interpolated. `sum_rules` in validation/accuracy.py shows
# the error that this leaves.
_INTERPOLATED_STATES = 600
# More than a scheme's least number of states are counted only within this share of the budget.
_CHEAP_SHARE_OF_BUDGET = 1 / 8
# Solving for a window of modes costs about this many eigenvalue counts, and one more for each mode.
_COUNTS_PER_WINDOW = 5
# Where wavevectors share most of a count's work, so many are counted together. Each holds matrices.
_WAVEVECTORS_TOGETHER = 16
_WINDOW_GROWTH = 1.25  # the factor by which a window's top rises, until it holds the wanted bands


def average_on_grid(system: System, frequencies: Floats, grid: DensityGrid) -> ZoneAverage:
    """The integrated density over the whole zone, on a grid that follows a scheme's rules."""
    (trial_k,) = shifted_grid(system, np.ones(system.model.dim, dtype=int), grid.shift)
    band_count = max(system.count(frequencies[-1], trial_k), 1)
    # The budget is for a grid under time reversal. Without that, a grid takes twice the solves.
    largest_grid = most_solves(system) * (wavevectors_per_solve(system) / 2)

    if band_count <= grid.most_interpolated_bands:
        grid_size = min(_INTERPOLATED_STATES / band_count, largest_grid)
        return _by_interpolating(system, frequencies, grid_counts(system, grid_size))
    cheap_states = _CHEAP_SHARE_OF_BUDGET * largest_grid * band_count
    states = np.clip(cheap_states, grid.least_counted_states, grid.most_counted_states)
    grid_size = min(states / band_count, largest_grid)
    return _by_counting(system, frequencies, grid_counts(system, grid_size), grid.shift)


def _by_counting(system: System, frequencies: Floats, counts: Ints, shift: Floats) -> ZoneAverage:
    """The average of the states on a shifted grid with these counts, and on its opposite."""
    wavevectors = with_needed_opposites(system, shifted_grid(system, counts, shift))
    step_height = 1 / (len(wavevectors) * system.space.mesh.measure)
    note = with_details(
        f"States are counted at {counted(len(wavevectors), 'wavevector')}, so an empty bin need "
        "not be a gap.",
        f"the integrated density rises in steps of {step_height:.2g}, and a bin with few steps is "
        "rough.",
    )
    return ZoneAverage(average_at(system, frequencies, wavevectors), note)


def average_at(system: System, frequencies: Floats, wavevectors: Floats) -> Floats:
    """The integrated density at each frequency, as the plain mean over the given wavevectors."""
    together = _WAVEVECTORS_TOGETHER if system.space.pieces.shares_work_between_wavevectors else 1
    groups = np.split(wavevectors, range(together, len(wavevectors), together))
    states = np.zeros(len(frequencies))
    for group in forecast.wavevectors_to_count(groups):
        states += _modes_below(system, frequencies, group)
    return states / (len(wavevectors) * system.space.mesh.measure)


def _modes_below(system: System, frequencies: Floats, wavevectors: Floats) -> Ints:
    """The modes below each of the rising frequencies, summed over a few wavevectors."""
    # Each system keeps the matrices of one wavevector, and the counts that were made with them.
    solvers = [(replace(system), k) for k in wavevectors]
    if system.pencil(wavevectors[0]).counts_are_cheap:
        return np.sum([system.counts(frequencies, k) for k in wavevectors], axis=0)

    def counts_at(frequency: float) -> list[int]:
        """The count at each wavevector. In a plane, all but the first of these cost little."""
        return [solver.count(frequency, k) for solver, k in solvers]

    def by_solving(solver_and_k: tuple[System, Floats]) -> Ints:
        solver, k = solver_and_k
        eigenfrequencies = solver.modes(frequencies[0], frequencies[-1], k).frequencies
        # The two ends keep their exact counts, whichever way rounding moves a mode that lies there.
        between_ends = np.searchsorted(eigenfrequencies, frequencies[1:-1])
        return np.concatenate([[0], between_ends, [len(eigenfrequencies)]])

    count_low, count_high = map(sum, in_parallel(counts_at, frequencies[[0, -1]].tolist()))
    if count_high - count_low + _COUNTS_PER_WINDOW * len(solvers) < len(frequencies):
        # There are fewer modes than frequencies, so it is cheaper to solve for the modes.
        return count_low + np.sum(in_parallel(by_solving, solvers), axis=0)
    with forecast.counting(len(frequencies) * len(solvers)):
        return np.sum(in_parallel(counts_at, frequencies.tolist()), axis=1)


def _by_interpolating(system: System, frequencies: Floats, counts: Ints) -> ZoneAverage:
    """The average of bands that are linear between the points of a grid of about these counts."""
    # Even counts put the zone's corners, where many bands end, on the grid.
    counts = counts + counts % 2
    bands = _bands_on_grid(system, frequencies[-1], counts)
    note = f"The bands are interpolated on a grid of {' x '.join(map(str, counts))} wavevectors."
    return ZoneAverage(states_below(bands, frequencies) / system.space.mesh.measure, note)


def _bands_on_grid(system: System, top: float, counts: Ints) -> Floats:
    """Every band that gets below `top`, on a grid through k = 0; shape (*counts, bands)."""
    solved_indices, solve_of_point = np.unique(_stand_ins(system, counts), return_inverse=True)
    wavevectors = shifted_grid(system, counts, 0.0)[solved_indices]
    with forecast.counting_bands(len(wavevectors)):
        band_count = max(system.count(top, k) for k in wavevectors)
    if not band_count:
        return np.zeros((*counts, 0))
    with forecast.solving_bands(len(wavevectors)):
        bands = in_parallel(
            lambda k: _lowest_bands(replace(system), band_count, k, top), list(wavevectors)
        )
    return np.array(bands)[solve_of_point].reshape(*counts, band_count)


def _stand_ins(system: System, counts: Ints) -> Ints:
    """For each point of a grid through k = 0, the flat index of the point that is solved for it.

    Under time reversal that is the earlier one of k and -k. Otherwise it is the point itself.
    """
    indices = np.arange(counts.prod())
    if not system.model.materials.time_reversal_symmetric:
        return indices
    along_axes = np.array(np.unravel_index(indices, counts))
    opposite_indices = np.ravel_multi_index(-along_axes, counts, mode="wrap")
    return np.minimum(indices, opposite_indices)


def _lowest_bands(system: System, band_count: int, k: Floats, top: float) -> Floats:
    """The frequencies of the lowest bands at k. `top` is raised until they all lie below it."""
    may_go_on = at_most(MOST_STEPS, "the search for the top of a band")
    while system.count(top, k) < band_count and may_go_on():
        top *= _WINDOW_GROWTH
    return system.modes(0.0, top, k).frequencies[:band_count]
