"""Band diagrams along a path of wavevectors."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, unit_name
from ..structure.model import as_rows
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, warn_of_structure
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress, tracking
from ..support.types import Floats, Ints
from . import forecast
from .modes import NO_ERROR_BAR
from .problem import Problem, lost_twist, system_of
from .settings import Settings, light_text

if TYPE_CHECKING:
    from xarray import Dataset

_MOST_STEPS = 10_000  # on one leg; each is a window of modes, so more is a slip
_LEAVES = "A band with < or > leaves the window along the path; widen the window to see all of it."


@dataclass(frozen=True, eq=False, repr=False)
class BandDiagram(Shown):
    """Frequencies of shape (wavevectors, bands), with NaN where a band is outside the window.

    distance: the length of the path up to each wavevector.
    corners: the distance at each of the path's given points.
    below: at each wavevector, the number of bands below the window. None in an older file.
    """

    k: Floats
    distance: Floats
    corners: Floats
    bands: Ints
    frequencies: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)
    below: Ints | None = None

    def to_xarray(self) -> "Dataset":
        """`frequency` along `point` and `band`, with `k`, `distance` and `corners`."""
        variables = along("point band", frequency=self.frequencies) | along("band", band=self.bands)
        variables |= along("point axis", k=self.k) | along("point", distance=self.distance)
        variables |= along("corner", corners=self.corners)
        unit = unit_name(self.crystal)
        return dataset(variables, ["k", "distance"], settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        rows = list(map(self._row, self.bands.tolist(), self.frequencies.T))
        heading = (
            f"{counted(len(rows), 'band')} from {self.settings['low']:g} to "
            f"{self.settings['high']:g}, at {len(self.k):,} wavevectors{light_text(self.settings)}"
        )
        notes = [_LEAVES] * bool(np.isnan(self.frequencies).any()) + [NO_ERROR_BAR] * bool(rows)
        return Summary(heading, rows, notes)

    def _row(self, band: int, frequencies: Floats) -> Row:
        """A band's range along the path. An end that is outside the window is shown as a bound."""
        lowest, highest = (f"{end(frequencies):#.6g}" for end in (np.nanmin, np.nanmax))
        outside = np.isnan(frequencies)
        if self.below is None:  # the side on which the band leaves the window is not known
            if outside.any():
                lowest, highest = f"<= {lowest}", f">= {highest}"
        else:
            if (band <= self.below).any():
                lowest = f"< {self.settings['low']:g}"
            if (band > self.below[outside]).any():
                highest = f"> {self.settings['high']:g}"
        return {"band": band, "lowest": lowest, "highest": highest}


def band_diagram(
    problem: Problem,
    path: ArrayLike,
    low: float,
    high: float,
    steps: int = 10,
    *,
    progress: Progress | bool | None = None,
) -> BandDiagram:
    """Every band in the window, at `steps` wavevectors on each leg of a path through `path`.

    `progress` is as for `find_gaps`.
    """
    system = system_of(problem)
    steps = checks.integer("steps", steps, 1, _MOST_STEPS)
    corners = as_rows(checks.array("path", path), system.model.dim)
    if corners.ndim != 2 or len(corners) < 2:
        raise InputError("path must list two or more wavevectors, such as [(0, 0), (0.5, 0)]")
    corners = checks.padded("path", corners, problem.crystal.dim, problem.crystal.ndim)
    legs = np.linspace(corners[:-1], corners[1:], steps, endpoint=False, axis=1)
    points = np.vstack([*legs, corners[-1:]])
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    warn_of_structure(lost_twist(problem))
    rows, below = [], []
    with tracking(progress):
        for k in forecast.path_wavevectors(points):
            modes = problem.modes(low, high, k)
            rows.append((modes.bands, modes.frequencies))
            below.append(system.count(float(low), k))  # the window has made this count already
    bands = np.unique(np.concatenate([indices for indices, _ in rows]))
    table = np.full((len(points), len(bands)), np.nan)
    for row, (indices, frequencies) in zip(table, rows, strict=True):
        row[np.searchsorted(bands, indices)] = frequencies
    settings = system.settings | Settings(low=float(low), high=float(high))
    return BandDiagram(
        points,
        distance,
        distance[::steps],
        bands,
        table,
        settings,
        problem.crystal,
        np.array(below),
    )
