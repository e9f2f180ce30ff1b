"""The density of states, and its integral over frequency.

The integrated density N(f) is the number of states below the frequency f, per unit length, area or
volume. It comes from counting eigenvalues, so it needs no broadening. The density is the slope of
N between two frequencies.

N is an average over two things:

- The Brillouin zone. The structure's scheme says how: a stack has that average in closed form, and
  other structures need a grid of wavevectors (grid_averages.py).
- The phason offset. An approximant is a periodic stand-in for a quasicrystal, and a *slice* is an
  approximant at one offset. One slice may lack a rare local environment, or have it too often, so
  several slices are meshed and weighted where that matters.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...schemes import scheme_for
from ...schemes.zone_average import ZoneAverage
from ...structure.crystal import Crystal, unit_name
from ...superspace.approximant import PERIODIC_SLICE_NOTE, Approximant
from ...superspace.perpendicular.sampling import weighted_slices
from ...support.datasets import along, dataset
from ...support.errors import warn_of_structure
from ...support.machine.cores import on_cores
from ...support.printing.display import Shown, Summary, counted
from ...support.printing.tables import Row
from ...support.progress import Progress, each, tracking
from ...support.types import Floats
from ..problem import Problem, lost_twist_note, system_of
from ..settings import Settings, light_text
from ..system import System
from . import forecast
from .arguments import checked_frequencies, checked_wavevectors
from .grid_averages import average_at, average_on_grid

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class DensityOfStates(Shown):
    """The result of `density_of_states`. States are counted per unit length, area or volume.

    Attributes:
        frequencies: the edges of the bins, shape (bins + 1,), as 1/wavelength in the crystal's
            length unit.
        integrated: the number of states below each of the frequencies, shape (bins + 1,).
        settings: a dictionary of the polarisation and the mesh.
        crystal: the structure that was solved.
        notes: sentences on what was approximated, and on how the Brillouin zone was sampled.

    Example:
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.fibonacci(), resolution=300, max_frequency=0.4)
        >>> states = fq.density_of_states(problem, [0.15, 0.2, 0.215])
        >>> states.centers, states.density.round(1)  # the second bin lies in a gap
        (array([0.175 , 0.2075]), array([4.7, 0. ]))
    """

    frequencies: Floats
    integrated: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def centers(self) -> Floats:
        """The frequency in the middle of each bin, shape (bins,)."""
        return (self.frequencies[1:] + self.frequencies[:-1]) / 2

    @property
    def density(self) -> Floats:
        """The states per unit frequency in each bin, shape (bins,): the slope of `integrated`."""
        return np.diff(self.integrated) / np.diff(self.frequencies)

    def to_xarray(self) -> Dataset:
        """A dataset of `integrated` along `frequency`, and of `density` along `center`."""
        variables = along("frequency", frequency=self.frequencies, integrated=self.integrated)
        variables |= along("center", center=self.centers, density=self.density)
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        bins = zip(self.frequencies[:-1], self.frequencies[1:], self.density, strict=True)
        rows: list[Row] = [
            {"from": f"{low:.6g}", "to": f"{high:.6g}", "density": f"{density:#.4g}"}
            for low, high, density in bins
        ]
        heading = (
            f"Density of states in {counted(len(rows), 'bin')}{light_text(self.settings)}; its "
            f"integral is {self.integrated[-1]:.4g} at {self.frequencies[-1]:g}"
        )
        return Summary(heading, rows, self.notes)


def density_of_states(
    problem: Problem,
    frequencies: ArrayLike,
    k: ArrayLike | None = None,
    *,
    progress: Progress | bool | None = None,
) -> DensityOfStates:
    """The density of states, and its integral, in bins of frequency.

    If a quasicrystal has a rare shape, or changes quickly with the phason offset, the result is a
    mean over offsets too. The states of a rare shape then have their true weight, whether or not
    this problem's mesh has that shape.

    Args:
        problem: the meshed structure, from `discretize`.
        frequencies: the edges of the bins in rising order, shape (bins + 1,), as 1/wavelength in
            the crystal's length unit.
        k: the wavevectors to average over, shape (m, d) or (m, n), in units of 2 pi over the length
            unit. By default the average is over the whole Brillouin zone, and the result's `notes`
            say how that was sampled.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `DensityOfStates`, which `plot.density` draws.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.fibonacci(), resolution=300, max_frequency=0.4)
        >>> states = fq.density_of_states(problem, np.linspace(0, 0.4, 41))
        >>> states.density.shape, round(float(states.integrated[-1]), 2)
        ((40,), 1.62)
    """
    frequencies = checked_frequencies(problem, frequencies)
    system = system_of(problem)
    wavevectors = None if k is None else checked_wavevectors(system.model, k)
    warn_of_structure(lost_twist_note(problem))

    # The note on the offsets is empty if the problem's own slice is enough.
    period = system.space.mesh.period
    slices, offsets_note = weighted_slices(system.model, period) if period else ([], "")
    notes = problem.notes
    with tracking(progress, "density of states"), on_cores():
        if offsets_note:
            average = _mean_over_slices(system, slices, frequencies, wavevectors)
            notes = tuple(note for note in notes if note != PERIODIC_SLICE_NOTE)
        else:
            average = density_on_slice(system, frequencies, wavevectors)
    notes += tuple(note for note in (average.note, offsets_note) if note)
    return DensityOfStates(frequencies, average.integrated, system.settings, problem.crystal, notes)


def _mean_over_slices(
    system: System,
    slices: Sequence[tuple[Approximant, float]],
    frequencies: Floats,
    wavevectors: Floats | None,
) -> ZoneAverage:
    """The mean integrated density of some pairs (slice, weight), with the last slice's note.

    Each slice is meshed with the elements of the given system.
    """
    scheme = scheme_for(system.model)
    integrated = np.zeros(len(frequencies))
    for cell, weight in each(slices, "slice"):
        with forecast.meshing_slice():
            space = scheme.space_on_other_slice(system.space, cell)
        average = density_on_slice(replace(system, space=space), frequencies, wavevectors)
        integrated += weight * average.integrated
    return ZoneAverage(integrated, average.note)


def density_on_slice(
    system: System, frequencies: Floats, wavevectors: Floats | None
) -> ZoneAverage:
    """The integrated density on the system's own mesh, averaged over the given wavevectors.

    With None for the wavevectors, the average is over the whole Brillouin zone.
    """
    if wavevectors is not None:
        return ZoneAverage(average_at(system, frequencies, wavevectors))
    on_grid = partial(average_on_grid, system, frequencies)
    return scheme_for(system.model).zone_average(system.space, frequencies, on_grid)
