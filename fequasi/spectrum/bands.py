"""Band diagrams along a path of wavevectors."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.crystal import Crystal, unit_name
from ..support import checks
from ..support.datasets import along, dataset
from ..support.display import Shown, Summary, counted
from ..support.errors import InputError
from ..support.progress import Progress, each, tracking
from ..support.tables import Row
from ..support.types import Floats, Ints
from .modes import NO_ERROR_BAR
from .problem import Problem, system_of
from .settings import Settings, light_text

if TYPE_CHECKING:
    from xarray import Dataset

_MOST_STEPS = 10_000  # on one leg; each is a window of modes, so more is a slip


@dataclass(frozen=True, eq=False, repr=False)
class BandDiagram(Shown):
    """Frequencies of shape (wavevectors, bands), with NaN where a band is outside the window.

    distance: the length of the path up to each wavevector.
    corners: the distance at each of the path's given points.
    """

    k: Floats
    distance: Floats
    corners: Floats
    bands: Ints
    frequencies: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)

    def to_xarray(self) -> "Dataset":
        """`frequency` along `point` and `band`, with `k`, `distance` and `corners`."""
        variables = along("point band", frequency=self.frequencies) | along("band", band=self.bands)
        variables |= along("point axis", k=self.k) | along("point", distance=self.distance)
        variables |= along("corner", corners=self.corners)
        unit = unit_name(self.crystal)
        return dataset(variables, ["k", "distance"], settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {"band": band, "lowest": f"{np.nanmin(own):#.6g}", "highest": f"{np.nanmax(own):#.6g}"}
            for band, own in zip(self.bands.tolist(), self.frequencies.T, strict=True)
        ]
        heading = (
            f"{counted(len(rows), 'band')} from {self.settings['low']:g} to "
            f"{self.settings['high']:g}, at {len(self.k):,} wavevectors{light_text(self.settings)}"
        )
        return Summary(heading, rows, [NO_ERROR_BAR] * bool(rows))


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
    corners = system.model.as_rows(checks.array("path", path))
    if corners.ndim != 2 or len(corners) < 2:
        raise InputError("path must list two or more wavevectors, such as [(0, 0), (0.5, 0)]")
    corners = checks.padded("path", corners, problem.crystal.dim, problem.crystal.ndim)
    legs = np.linspace(corners[:-1], corners[1:], steps, endpoint=False, axis=1)
    points = np.vstack([*legs, corners[-1:]])
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    with tracking(progress):
        found = (problem.modes(low, high, k) for k in each(list(points), "wavevector", steps=1))
        rows = [(modes.bands, modes.frequencies) for modes in found]
    bands = np.unique(np.concatenate([indices for indices, _ in rows]))
    table = np.full((len(points), len(bands)), np.nan)
    for row, (indices, frequencies) in zip(table, rows, strict=True):
        row[np.searchsorted(bands, indices)] = frequencies
    settings = system.settings | Settings(low=float(low), high=float(high))
    return BandDiagram(points, distance, distance[::steps], bands, table, settings, problem.crystal)
