"""Band diagrams: the frequencies in a window, along a path of wavevectors.

Each wavevector is solved by itself. A mode's band index is one more than the number of modes below
it, so the bands are joined up in order of frequency, with no comparison of their fields. Two bands
that cross are therefore drawn as touching.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..structure.crystal import Crystal, unit_name
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import warn_of_structure
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress, tracking
from ..support.types import Floats, Ints
from . import forecast
from .modes import NO_ERROR_BAR, material_notes
from .paths import BandPath, as_typed, path_corners
from .problem import Problem, lost_twist_note, system_in, system_of
from .settings import Settings, light_text

if TYPE_CHECKING:
    from xarray import Dataset

# Each wavevector takes a window of modes, so more than this on one leg of a path is a mistake.
_MOST_STEPS_PER_LEG = 10_000
_LEAVES_WINDOW_NOTE = (
    "A band with < or > leaves the window along the path; widen the window to see all of it."
)


@dataclass(frozen=True, eq=False, repr=False)
class BandDiagram(Shown):
    """The result of `band_diagram`: the bands in a window of frequencies, along a path in k.

    Attributes:
        k: the superspace wavevectors, shape (wavevectors, n), in units of 2 pi over the length
            unit.
        distance: the length of the path up to each wavevector, shape (wavevectors,).
        corners: the distance at each of the path's given points, which `labels` names.
        bands: the band index of each column of `frequencies`, shape (bands,). The lowest band is 1.
        frequencies: shape (wavevectors, bands), as 1/wavelength in the crystal's length unit. NaN
            where a band is outside the window.
        settings: a dictionary of the window, the polarisation and the mesh.
        crystal: the structure that was solved.
        below: at each wavevector, the number of bands below the window. None in an older file.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> diagram = fq.band_diagram(problem, [(0, 0), (0.5, 0)], 0.0, 0.3, steps=2)
        >>> diagram.frequencies[:, 0].round(3)
        array([0.   , 0.155, 0.242])
    """

    k: Floats
    distance: Floats
    corners: Floats
    bands: Ints
    frequencies: Floats
    settings: Settings
    crystal: Crystal = field(repr=False)
    below: Ints | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each corner, such as "Γ" or "M"; empty for one that was given as a vector."""
        return tuple(self.settings.get("labels", [""] * len(self.corners)))

    def to_xarray(self) -> Dataset:
        """A dataset of `frequency` along `point` and `band`.

        The dataset also has `k` and `distance` for each point, and `corners` with their `labels`.
        """
        variables = along("point band", frequency=self.frequencies) | along("band", band=self.bands)
        variables |= along("point axis", k=self.k) | along("point", distance=self.distance)
        variables |= along("corner", corners=self.corners, labels=self.labels)
        unit = unit_name(self.crystal)
        return dataset(variables, ["k", "distance"], settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        rows = list(map(self._row, self.bands.tolist(), self.frequencies.T))
        names = " ".join(map(as_typed, self.labels))
        route = f" along {names}" if all(self.labels) else ""
        heading = (
            f"{counted(len(rows), 'band')} from {self.settings['low']:g} to "
            f"{self.settings['high']:g}, at {len(self.k):,} wavevectors{route}"
            f"{light_text(self.settings)}"
        )
        notes = []
        if np.isnan(self.frequencies).any():
            notes.append(_LEAVES_WINDOW_NOTE)
        if rows:
            notes += [*material_notes(self.crystal), NO_ERROR_BAR]
        return Summary(heading, rows, notes)

    def _row(self, band: int, frequencies: Floats) -> Row:
        """A band's range along the path. An end that is outside the window is shown as a bound."""
        lowest = f"{np.nanmin(frequencies):#.6g}"
        highest = f"{np.nanmax(frequencies):#.6g}"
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
    path: BandPath | None = None,
    low: float = 0.0,
    high: float | None = None,
    steps: int = 10,
    *,
    progress: Progress | bool | None = None,
) -> BandDiagram:
    """Every band in a window of frequencies, along a path of wavevectors.

    A gap's edge need not lie on the path. `find_gaps` searches the whole Brillouin zone.

    Named points belong to the cell that is solved, such as a moire cell or an approximant, in any
    orientation and with any basis. G stands for Gamma. These are the default paths:

    - a periodic stack: "G X"
    - square: "G X M G"; rectangular: "G X S Y G"; hexagonal: "G M K G"
    - centred rectangular: "G X S X1 Y G"; oblique: "G Y H C H1 X G"
    - simple cubic: "G X M G R X"; fcc: "G X W K G L U W L K"; bcc: "G H N G P H"

    Args:
        problem: the meshed structure, from `discretize`.
        path: the points at which the straight legs begin and end. Give names, as in "G M K G"; or
            Cartesian wavevectors, shape (corners, d) or (corners, n), in units of 2 pi over the
            length unit; or a list of both. By default the lattice's usual path is taken.
        low: the lower end of the window, as 1/wavelength in the crystal's length unit.
        high: the upper end of the window, in the same unit; by default the problem's
            `max_frequency`.
        steps: the number of steps along each leg.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `BandDiagram`, which `plot.bands` draws.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> diagram = fq.band_diagram(problem, "G X M G", 0.0, 0.52, steps=3)
        >>> diagram.frequencies.shape, diagram.k[6]
        ((10, 3), array([0.5, 0.5]))
    """
    system = system_of(problem)
    steps = checks.integer("steps", steps, 1, _MOST_STEPS_PER_LEG)
    low, high = checks.window(low, problem.max_frequency if high is None else high)
    corners, labels = path_corners(path, problem.mesh)
    wavevectors = _along_path(corners, steps)
    step_lengths = np.linalg.norm(np.diff(wavevectors, axis=0), axis=1)
    distance = np.append(0, np.cumsum(step_lengths))
    warn_of_structure(lost_twist_note(problem))

    bands_at_k, frequencies_at_k, bands_below = [], [], []
    with tracking(progress):
        for k in forecast.path_wavevectors(wavevectors):
            modes = problem.modes(low, high, k)
            bands_at_k.append(modes.bands)
            frequencies_at_k.append(modes.frequencies)
            bands_below.append(system_in(problem, low, high).count(low, k))  # known already
    bands, frequencies = _tabulated(bands_at_k, frequencies_at_k)
    settings = system.settings | Settings(low=low, high=high)
    if any(labels):
        settings["labels"] = labels
    return BandDiagram(
        k=wavevectors,
        distance=distance,
        corners=distance[::steps],
        bands=bands,
        frequencies=frequencies,
        settings=settings,
        crystal=problem.crystal,
        below=np.array(bands_below),
    )


def _along_path(corners: Floats, steps: int) -> Floats:
    """Superspace wavevectors in equal steps on each leg of a path, with both its ends."""
    legs = np.linspace(corners[:-1], corners[1:], steps, endpoint=False, axis=1)
    return np.vstack([*legs, corners[-1:]])


def _tabulated(bands_at_k: list[Ints], frequencies_at_k: list[Floats]) -> tuple[Ints, Floats]:
    """All band indices that occur, and a table of frequencies with a column for each.

    The table has a row for each wavevector, with NaN for any band that is missing there.
    """
    all_bands = np.unique(np.concatenate(bands_at_k))
    table = np.full((len(bands_at_k), len(all_bands)), np.nan)
    for row, bands, frequencies in zip(table, bands_at_k, frequencies_at_k, strict=True):
        row[np.searchsorted(all_bands, bands)] = frequencies
    return all_bands, table
