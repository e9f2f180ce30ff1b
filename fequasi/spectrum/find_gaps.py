"""The main job: the gaps in a window, each with an error bar."""

import warnings
from dataclasses import replace
from typing import Any

from .. import checks
from ..errors import AccuracyWarning, InputError, TooLargeError
from ..geometry.crystal import Crystal
from ..threads import blas_threads
from . import settings
from .gap import Gaps, Progress, Request
from .stack_search import search_stack

MOST_WIDTHS = 100_000  # times that min_width may fit into the window


def find_gaps(
    crystal: Crystal,
    low: float,
    high: float,
    min_width: float | None = None,
    tol: float | None = None,
    *,
    polarization: str | None = None,
    in_plane: float = 0.0,
    offset: Any = None,
    max_resolution: int | None = None,
    progress: Progress | None = None,
) -> Gaps:
    """Every gap at least `min_width` wide that overlaps the window, reported whole.

    The mesh is refined until each edge's estimated error is below `tol`. If that is out of reach,
    the result says so, and an AccuracyWarning is given.

    polarization, in_plane, offset: as for `discretize`.
    max_resolution: the finest resolution to try, in place of the built-in limit on effort.
    progress: called with the share of the work that is done, and a few words on it.
    """
    checks.instance("crystal", crystal, Crystal)
    if offset is not None:
        crystal = replace(crystal, offset=offset)
    low, high = checks.window(low, high)
    settings.frequency("the window's high end", high, crystal)
    scale = crystal.length_scale
    min_width = checks.positive("min_width", 1e-3 / scale if min_width is None else min_width)
    tol = checks.positive("tol", settings.TOLERANCE[crystal.dim] / scale if tol is None else tol)
    if (high - low) > MOST_WIDTHS * min_width:
        raise TooLargeError(
            f"min_width ({min_width:g}) is too small: it must be at least 1/{MOST_WIDTHS:,} of "
            "the window, as a quasicrystal has gaps of every size; raise it or narrow the window"
        )
    if max_resolution is not None:
        max_resolution = checks.integer("max_resolution", max_resolution)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (share, text), or None")
    equation = settings.equation(crystal, polarization, in_plane)
    report = progress or (lambda share, text: None)
    request = Request(crystal, equation, low, high, min_width, tol, max_resolution, report)
    with blas_threads():
        search = search_stack(request)
    report(1.0, "done")

    notes = search.notes
    if search.shortfall:
        notes += (f"The tolerance {tol:g} was not met: {search.shortfall}.",)
        warnings.warn(notes[-1], AccuracyWarning, stacklevel=2)
    asked: dict[str, object] = {"low": low, "high": high, "min_width": min_width, "tol": tol}
    asked |= {"polarization": polarization, "in_plane": float(in_plane)}
    return Gaps(tuple(search.gaps), not search.shortfall, notes, asked | search.mesh, crystal)
