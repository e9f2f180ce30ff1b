"""Band diagrams along a path of wavevectors."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.crystal import Crystal
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints
from .problem import Problem, system_of
from .settings import Settings

_MOST_STEPS = 10_000  # on one leg; each is a window of modes, so more is a slip


@dataclass(frozen=True, eq=False)
class BandDiagram:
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


def band_diagram(
    problem: Problem, path: ArrayLike, low: float, high: float, steps: int = 10
) -> BandDiagram:
    """Every band in the window, at `steps` wavevectors on each leg of a path through `path`."""
    system = system_of(problem)
    steps = checks.integer("steps", steps, 1, _MOST_STEPS)
    corners = system.model.as_rows(checks.array("path", path))
    if corners.ndim != 2 or len(corners) < 2:
        raise InputError("path must list two or more wavevectors, such as [(0, 0), (0.5, 0)]")
    corners = checks.padded("path", corners, problem.crystal.dim, problem.crystal.ndim)
    legs = np.linspace(corners[:-1], corners[1:], steps, endpoint=False, axis=1)
    points = np.vstack([*legs, corners[-1:]])
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    rows = [(m.bands, m.frequencies) for m in (problem.modes(low, high, k) for k in points)]
    bands = np.unique(np.concatenate([indices for indices, _ in rows]))
    table = np.full((len(points), len(bands)), np.nan)
    for row, (indices, frequencies) in zip(table, rows, strict=True):
        row[np.searchsorted(bands, indices)] = frequencies
    settings = system.settings | Settings(low=float(low), high=float(high))
    return BandDiagram(points, distance, distance[::steps], bands, table, settings, problem.crystal)
