"""The density of states."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..fem.strip_space import StripSpace
from ..geometry.crystal import Crystal
from ..support import checks
from ..support.errors import InputError
from ..support.progress import Progress, reporter
from ..support.types import Array
from .problem import Problem
from .sampling import grid_counts, most_wavevectors, shifted_grid
from .tetrahedra import states_below

# Bands times wavevectors; `sum_rules` in validation/accuracy.py shows the errors that they leave.
# In three dimensions, interpolation gains nothing on a grid that can be afforded.
_INTERPOLATED_STATES, _COUNTED_STATES = 600, (150, 600)
_EASY = 1 / 8  # more than the least are counted only within this share of the limit on effort
_FEW_BANDS = 40  # up to here, bands are interpolated in two dimensions
# Shares of a step by which a grid is moved, so that it falls between its own opposites, -k. Unequal
# shares also keep cubic symmetry from repeating levels, which halves the error.
_INTERLEAVED = {2: np.array([0.25, 0.25]), 3: np.array([0.2, 0.3, 0.62])}
_COUNTS_PER_WINDOW = 5  # a window costs about this many counts, and one more for each mode


@dataclass(frozen=True, eq=False)
class DensityOfStates:
    """States per unit length, area or volume.

    integrated: the states below each of the frequencies.
    density: its slope in each bin between two frequencies; `centers` holds the bins' middles.
    notes: whatever was approximated, and how the zone was sampled.
    """

    frequencies: Array
    integrated: Array
    settings: dict[str, Any]
    crystal: Crystal = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def centers(self) -> Array:
        return (self.frequencies[1:] + self.frequencies[:-1]) / 2

    @property
    def density(self) -> Array:
        return np.diff(self.integrated) / np.diff(self.frequencies)


def stack_density(space: StripSpace, shifts: Array) -> Array:
    """States per unit length on a strip mesh, with each strip weighted by its width."""
    towers = space.mesh.towers
    parts = np.array_split(shifts, 1 + len(shifts) * len(towers.width) // 1_000_000)
    states = np.concatenate([towers.width @ space.strip_chains.rotations(part) for part in parts])
    return states / (towers.width @ towers.length)


def rising(problem: Problem, frequencies: Any) -> Array:
    """A checked list of frequencies."""
    checks.instance("problem", problem, Problem)
    if problem.mesh.model.dim != problem.crystal.dim:
        raise InputError("problem uses method 'triangles', whose states have no density along x")
    values = checks.vector("frequencies", frequencies)
    if not len(values) or (np.diff(values) <= 0).any():
        raise InputError("frequencies must be a rising list, such as np.linspace(0, 0.4, 401)")
    problem._frequency("the lowest of frequencies", values[0])
    problem._frequency("the highest of frequencies", values[-1])
    return values


def density_of_states(
    problem: Problem, frequencies: Any, k: Any = None, *, progress: Progress | bool | None = None
) -> DensityOfStates:
    """The density of states and its integral.

    `k` lists the wavevectors to average over. By default the average is over the whole zone, and
    the result's `notes` say how that was sampled. `progress` is as for `find_gaps`.
    """
    values = rising(problem, frequencies)
    space, notes = problem._space, problem.notes
    with reporter(progress) as report:
        if k is not None:
            integrated = _counted(problem, values, wavevectors(problem, k), report)
        elif isinstance(space, StripSpace):
            integrated = np.where(values > 0, stack_density(space, problem._shifts(values)), 0.0)
        else:
            integrated, note = _over_the_zone(problem, values, report)
            notes += (note,)
    return DensityOfStates(values, integrated, problem._settings, problem.crystal, notes)


def _over_the_zone(problem: Problem, values: Array, report: Progress) -> tuple[Array, str]:
    """The integrated density on a closed mesh. The more bands, the fewer wavevectors it takes."""
    dim, measure = problem.crystal.dim, problem.mesh.measure
    single = shifted_grid(problem, np.ones(dim, dtype=int), _INTERLEAVED[dim])[0]
    bands, most = max(problem.count(values[-1], single), 1), most_wavevectors(problem)
    if dim == 2 and bands <= _FEW_BANDS:
        counts = grid_counts(problem, min(_INTERPOLATED_STATES / bands, most))
        counts += counts % 2  # so that the zone's corners, where bands end, are on the grid
        levels = _levels(problem, values[-1], counts, report)
        note = f"The bands are interpolated on a grid of {counts[0]} x {counts[1]} wavevectors."
        return states_below(levels, values) / measure, note
    states = np.clip(_EASY * most * bands, *_COUNTED_STATES) if dim == 3 else _COUNTED_STATES[0]
    counts = grid_counts(problem, min(states / bands, most))
    points = shifted_grid(problem, counts, _INTERLEAVED[dim])
    return _counted(problem, values, points, report), (
        f"States are counted at {len(points)} wavevector{'s' * (len(points) > 1)}, so they come in "
        f"steps of {1 / (len(points) * measure):.2g}: a bin with few is rough, and an empty one "
        "need not be a gap."
    )


def _counted(problem: Problem, values: Array, points: Array, report: Progress) -> Array:
    """The integrated density at some wavevectors: by counts, or from the modes if they are few."""
    total, cheap = np.zeros(len(values)), isinstance(problem._space, StripSpace)
    for done, point in enumerate(points):
        report(done / len(points), "counting")
        if cheap:
            total += problem._counts(values, point)
            continue
        below, upto = problem._counts(values[[0, -1]], point)
        if upto - below + _COUNTS_PER_WINDOW < len(values):
            levels = problem._modes(values[0], values[-1], point).frequencies
            total += np.concatenate([[0], np.searchsorted(levels, values[1:-1]), [len(levels)]])
            total += below
        else:
            for index in range(len(values)):
                report((done + index / len(values)) / len(points), "counting")
                total[index] += problem._counts(values[[index]], point)[0]
    return total / (len(points) * problem.mesh.measure)


def _levels(problem: Problem, top: float, counts: Array, report: Progress) -> Array:
    """Every band that gets below the top, on a grid of k, shape (*counts, bands)."""
    points = shifted_grid(problem, counts, 0.0)
    index = np.arange(len(points))
    opposite = np.ravel_multi_index(-np.array(np.unravel_index(index, counts)), counts, "wrap")
    own, source = np.unique(np.minimum(index, opposite), return_inverse=True)  # time reversal

    def count(frequency: float, point: Array) -> int:
        return int(problem._counts(np.array([frequency]), point)[0])

    bands = max(count(top, point) for point in points[own])
    levels = np.zeros((len(own), bands))
    for done, point in enumerate(points[own] if bands else ()):
        report(done / len(own), "solving")
        high = top
        while count(high, point) < bands:
            high *= 1.25
        levels[done] = problem._modes(0.0, high, point).frequencies[:bands]
    return levels[source].reshape(*counts, bands)


def wavevectors(problem: Problem, k: Any) -> Array:
    """Superspace wavevectors, shape (m, n), from one or from a list of them."""
    points = np.atleast_2d(checks.array("k", k))
    if points.ndim != 2 or not points.size:
        raise InputError(f"k must be a list of wavevectors, not of shape {points.shape}")
    return checks.padded("k", points, problem.crystal.dim, problem.crystal.ndim)
