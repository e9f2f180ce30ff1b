"""The density of states."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...schemes import scheme_for
from ...schemes.zone_average import DensityGrid, ZoneAverage
from ...structure.crystal import Crystal, unit_name
from ...structure.model import Model
from ...superspace.approximant import ONE_SLICE
from ...superspace.perpendicular.sampling import weighted_slices
from ...support import checks
from ...support.datasets import along, dataset
from ...support.errors import InputError, warn_of_structure
from ...support.loops import MOST_STEPS, at_most
from ...support.printing.display import Shown, Summary, counted
from ...support.printing.tables import Row
from ...support.progress import Progress, each, tracking
from ...support.types import Floats, Ints
from ..problem import Problem, in_range, lost_twist, system_of
from ..settings import Settings, light_text
from ..system import System
from . import forecast
from .tetrahedra import states_below
from .zone_grid import (
    grid_counts,
    most_wavevectors,
    shifted_grid,
    wavevectors_per_solve,
    with_needed_opposites,
)

if TYPE_CHECKING:
    from xarray import Dataset

# Bands times wavevectors; `sum_rules` in validation/accuracy.py shows the errors that they leave.
_INTERPOLATED_STATES = 600
_EASY = 1 / 8  # more than the least are counted only within this share of the limit on effort
_COUNTS_PER_WINDOW = 5  # a window costs about this many counts, and one more for each mode
_RAISE = 1.25  # of a window's top, until it holds every band that is interpolated


@dataclass(frozen=True, eq=False, repr=False)
class DensityOfStates(Shown):
    """States per unit length, area or volume.

    integrated: the states below each of the frequencies.
    density: its slope in each bin between two frequencies; `centers` holds the bins' middles.
    notes: whatever was approximated, and how the zone was sampled.
    """

    frequencies: Floats
    integrated: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def centers(self) -> Floats:
        return (self.frequencies[1:] + self.frequencies[:-1]) / 2

    @property
    def density(self) -> Floats:
        return np.diff(self.integrated) / np.diff(self.frequencies)

    def to_xarray(self) -> "Dataset":
        """`integrated` along the coordinate `frequency`, and `density` along `center`."""
        variables = along("frequency", frequency=self.frequencies, integrated=self.integrated)
        variables |= along("center", center=self.centers, density=self.density)
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        columns = self.frequencies[:-1], self.frequencies[1:], self.density
        rows: list[Row] = [
            {"from": f"{low:.6g}", "to": f"{high:.6g}", "density": f"{density:#.4g}"}
            for low, high, density in zip(*columns, strict=True)
        ]
        heading = (
            f"Density of states in {counted(len(rows), 'bin')}{light_text(self.settings)}; its "
            f"integral is {self.integrated[-1]:.4g} at {self.frequencies[-1]:g}"
        )
        return Summary(heading, rows, self.notes)


def rising(problem: Problem, frequencies: ArrayLike) -> Floats:
    """A checked list of frequencies."""
    if system_of(problem).settings["method"] == "triangles":
        raise InputError("problem uses method 'triangles', whose states have no density along x")
    values = checks.vector("frequencies", frequencies)
    if not len(values) or (np.diff(values) <= 0).any():
        raise InputError("frequencies must be a rising list, such as np.linspace(0, 0.4, 401)")
    in_range(problem, "the lowest of frequencies", values[0])
    in_range(problem, "the highest of frequencies", values[-1])
    return values


def density_of_states(
    problem: Problem,
    frequencies: ArrayLike,
    k: ArrayLike | None = None,
    *,
    progress: Progress | bool | None = None,
) -> DensityOfStates:
    """The density of states and its integral.

    `k` lists the wavevectors to average over. By default the average is over the whole zone, and
    the result's `notes` say how that was sampled. `progress` is as for `find_gaps`.

    For n >= 3 it is the mean over offsets too, so the states of a rare pattern have their true
    weight, whether or not this problem's slice has it.
    """
    values, system = rising(problem, frequencies), system_of(problem)
    points = None if k is None else wavevectors(system.model, k)
    warn_of_structure(lost_twist(problem))
    period, total = system.space.mesh.period, np.zeros(len(values))
    slices, mean = weighted_slices(system.model, period) if period else ([], "")
    notes = tuple(note for note in problem.notes if note != ONE_SLICE or not mean)
    scheme = scheme_for(system.model)
    with tracking(progress, "density of states"):
        for cell, weight in each(slices if mean else [(None, 1.0)], "slice"):
            own = system
            if cell:
                with forecast.meshing_slice():
                    own = replace(system, space=scheme.sibling(system.space, cell))
            part, note = on_one_slice(own, values, points)
            total += weight * part
    notes += tuple(text for text in (note, mean) if text)
    return DensityOfStates(values, total, system.settings, problem.crystal, notes)


def on_one_slice(system: System, values: Floats, points: Floats | None) -> ZoneAverage:
    """The integrated density, and how the zone was sampled if that needs saying."""
    if points is not None:
        return ZoneAverage(_counted(system, values, points))
    on_grid = partial(_on_grid, system, values)
    return scheme_for(system.model).zone_average(system.space, values, on_grid)


def _on_grid(system: System, values: Floats, grid: DensityGrid) -> ZoneAverage:
    """The integrated density on a closed mesh. The more bands, the fewer wavevectors it takes."""
    measure = system.space.mesh.measure
    single = shifted_grid(system, np.ones(system.model.dim, dtype=int), grid.shift)[0]
    bands, most = max(system.count(values[-1], single), 1), most_wavevectors(system)
    most *= wavevectors_per_solve(system) / 2
    if bands <= grid.most_interpolated_bands:
        counts = grid_counts(system, min(_INTERPOLATED_STATES / bands, most))
        counts += counts % 2  # so that the zone's corners, where bands end, are on the grid
        levels = _levels(system, values[-1], counts)
        note = (
            f"The bands are interpolated on a grid of {' x '.join(map(str, counts))} wavevectors."
        )
        return ZoneAverage(states_below(levels, values) / measure, note)
    states = np.clip(_EASY * most * bands, grid.least_counted_states, grid.most_counted_states)
    points = shifted_grid(system, grid_counts(system, min(states / bands, most)), grid.shift)
    points = with_needed_opposites(system, points)
    note = (
        f"States are counted at {len(points)} wavevector{'s' * (len(points) > 1)}, so they come in "
        f"steps of {1 / (len(points) * measure):.2g}: a bin with few is rough, and an empty one "
        "need not be a gap."
    )
    return ZoneAverage(_counted(system, values, points), note)


def _counted(system: System, values: Floats, points: Floats) -> Floats:
    """The integrated density at some wavevectors: by counts, or from the modes if they are few."""
    total = np.zeros(len(values))
    for point in forecast.wavevectors_to_count(points):
        if system.pencil(point).counts_are_cheap:
            total += system.counts(values, point)
            continue
        below, upto = system.counts(values[[0, -1]], point)
        if upto - below + _COUNTS_PER_WINDOW < len(values):
            levels = system.modes(values[0], values[-1], point).frequencies
            total += np.concatenate([[0], np.searchsorted(levels, values[1:-1]), [len(levels)]])
            total += below
        else:
            for index, value in enumerate(forecast.frequencies_to_count(values)):
                total[index] += system.count(value, point)
    return total / (len(points) * system.space.mesh.measure)


def _levels(system: System, top: float, counts: Ints) -> Floats:
    """Every band that gets below the top, on a grid of k, shape (*counts, bands)."""
    points = shifted_grid(system, counts, 0.0)
    index = np.arange(len(points))
    opposite = np.ravel_multi_index(-np.array(np.unravel_index(index, counts)), counts, "wrap")
    if system.model.materials.time_reversal_symmetric:
        index = np.minimum(index, opposite)
    own, source = np.unique(index, return_inverse=True)
    with forecast.counting_bands(len(own)):
        bands = max(system.count(top, point) for point in points[own])
    levels = np.zeros((len(own), bands))
    if not bands:
        return np.zeros((*counts, 0))
    for done, point in enumerate(forecast.wavevectors_to_solve(points[own])):
        high = top
        may_go_on = at_most(MOST_STEPS, "the search for the top of a band")
        while system.count(high, point) < bands and may_go_on():
            high *= _RAISE
        levels[done] = system.modes(0.0, high, point).frequencies[:bands]
    return levels[source].reshape(*counts, bands)


def wavevectors(model: Model, k: ArrayLike) -> Floats:
    """Superspace wavevectors, shape (m, n), from one or from a list of them."""
    points = np.atleast_2d(checks.array("k", k))
    if points.ndim != 2 or not points.size:
        raise InputError(f"k must be a list of wavevectors, not of shape {points.shape}")
    return checks.padded("k", points, model.dim, model.ndim)
