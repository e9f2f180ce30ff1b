"""The main job: the gaps in a window, each with an error bar."""

import warnings
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..schemes import scheme_for
from ..spectrum import settings
from ..spectrum.settings import Settings
from ..spectrum.system import JUMPS_NOTE
from ..spectrum.waves import Light
from ..structure.crystal import Crystal, model_of, sliced_at
from ..support import checks
from ..support.errors import AccuracyWarning, InputError, TooLargeError, warn_of_structure
from ..support.machine.threads import blas_threads
from ..support.memo import remembering
from ..support.progress import Progress, tracking
from ..support.types import Polarization
from . import jumps
from .common import common_gaps
from .elements import element_share
from .gap import Gaps
from .interim import Interim
from .request import KEPT_ELEMENTS_CURE, Request, Search
from .search.loop import search

MOST_WIDTHS = 100_000  # times that min_width may fit into the window


def find_gaps(
    crystal: Crystal,
    low: float,
    high: float,
    min_width: float | None = None,
    tol: float | None = None,
    *,
    polarization: Polarization | Literal["both"] | None = None,
    in_plane: float = 0.0,
    axial: float | None = None,
    incidence: ArrayLike | None = None,
    ambient: float | None = None,
    offset: ArrayLike | None = None,
    max_resolution: int | None = None,
    order: int | None = None,
    mesh_size: float | None = None,
    progress: Progress | bool | None = None,
) -> Gaps:
    """Every gap at least `min_width` wide that overlaps the window, reported whole.

    The search goes on until each edge's estimated error is below `tol`, and every other interval of
    `min_width` is known to hold a state. If that is out of reach, the result names the largest part
    of the error and the setting that would cure it, and an AccuracyWarning is given.

    The gaps are those of the infinite structure. For n >= 3, states that a rare pattern binds
    divide a gap, and are listed in the result's `states`.

    polarization: as for `discretize`, or "both" for the gaps that TM and TE have in common.
    in_plane, axial, ambient, offset: as for `discretize`.
    incidence: as for `discretize`, or the ends of a range, for the gaps that all its angles have in
        common. (0, 90) with "both" gives those of an omnidirectional mirror.
    max_resolution: the finest resolution to try, in place of the built-in budget.
    order, mesh_size: as for `discretize`. With either, the elements are kept as they are, and each
        gap's error holds what they leave.
    progress: True for a bar on standard error, or a function of (share done, text).

    Ctrl-C raises KeyboardInterrupt as ever. Its attribute `gaps` holds what had been found, marked
    as not converged.
    """
    with tracking(progress):
        gaps = quiet_gaps(
            crystal,
            low,
            high,
            min_width,
            tol,
            max_resolution,
            polarization=polarization,
            in_plane=in_plane,
            axial=axial,
            incidence=incidence,
            ambient=ambient,
            offset=offset,
            order=order,
            mesh_size=mesh_size,
        )
    if not gaps.converged:
        warnings.warn(gaps.notes[-1], AccuracyWarning, stacklevel=2)
    return gaps


def quiet_gaps(
    crystal: Crystal,
    low: float,
    high: float,
    min_width: float | None = None,
    tol: float | None = None,
    max_resolution: int | None = None,
    *,
    offset: ArrayLike | None = None,
    order: int | None = None,
    mesh_size: float | None = None,
    **given: Any,
) -> Gaps:
    """`find_gaps` without the warning, for callers that pass the notes on themselves.

    given: the fields of `Light`.
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    low, high = checks.window(low, high)
    settings.frequency("the window's high end", high, model)
    defaults, scale = scheme_for(model).defaults, model.length_scale
    usual_width, usual_tol = defaults.min_width / scale, defaults.tol / scale
    min_width = checks.positive("min_width", usual_width if min_width is None else min_width)
    tol = checks.positive("tol", usual_tol if tol is None else tol)
    slip = settings.slip_of_unit(high, model)
    if (high - low) > MOST_WIDTHS * min_width:
        if slip:
            raise TooLargeError(f"the window is over {MOST_WIDTHS:,} times min_width. {slip}")
        raise TooLargeError(
            f"min_width ({min_width:g}) is too small: it must be at least 1/{MOST_WIDTHS:,} of "
            "the window, as a quasicrystal has gaps of every size; raise it or narrow the window"
        )
    if max_resolution is not None:
        max_resolution = checks.integer("max_resolution", max_resolution)
    light = Light(**given)
    equations = light.equations(model)
    interim = Interim()
    request = Request(crystal, equations[0][0], low, high, min_width, tol, max_resolution, interim)
    request = _with_elements(request, order, mesh_size, light.axial)
    if slip:
        cost = f"The mesh will be about {(high * scale) ** model.dim:,.0f} times as large as for 1."
        warn_of_structure(f"{slip} {cost}", stacklevel=3)
    try:
        with blas_threads(), remembering():
            outcome = common_gaps(request, equations, _search)
            interim(outcome)
    except KeyboardInterrupt as stop:
        # A subclass could declare the attribute, but Python would then not exit as for Ctrl-C.
        stop.gaps = found = _result(request, light, interim.interrupted())  # type: ignore[attr-defined]
        stop.add_note(f"This exception's `gaps` holds what was found:\n{found}")
        raise
    return _result(request, light, outcome)


def _result(request: Request, light: Light, outcome: Search) -> Gaps:
    notes, tol = outcome.notes, request.tol
    if outcome.shortfall:
        notes += (f"The tolerance {tol:g} was not met: {outcome.shortfall}.",)
    asked = Settings(low=request.low, high=request.high, min_width=request.min_width, tol=tol)
    asked |= light.settings()
    if request.mesh_size:
        asked |= Settings(mesh_size=request.mesh_size)
    gaps, met = tuple(outcome.gaps), not outcome.shortfall
    return Gaps(gaps, met, notes, asked | outcome.mesh, request.crystal, outcome.states)


def _with_elements(
    request: Request, order: int | None, mesh_size: float | None, axial: float | None
) -> Request:
    scheme = scheme_for(request.model)
    order = None if order is None else checks.integer("order", order, 1, scheme.max_order)
    if mesh_size := settings.mesh_size(mesh_size, request.model):
        highest = scheme.highest_frequency(order or scheme.default_order, mesh_size, axial)
        if request.high > highest:
            raise InputError(
                f"mesh_size ({mesh_size:g}) holds no frequency above {highest:.3g} at this order, "
                f"but the window ends at {request.high:g}; lower mesh_size or raise order"
            )
    return replace(request, order=order, mesh_size=mesh_size)


def _search(request: Request) -> Search:
    """The search, with the doubts that coarse elements or jumps leave when it finds no gap."""
    found, top = search(request), request.high
    if request.model.has_jumps:
        hidden = f"no gap was found, but a narrow one may be hidden, as {jumps.CURE}"
        missed = found.shortfall if found.gaps else hidden
        if missed and jumps.CURE not in missed:
            missed += f"; also, {jumps.CURE}"
        notes = tuple(dict.fromkeys((*found.notes, JUMPS_NOTE)))
        return replace(found, notes=notes, shortfall=missed)
    if request.keeps_elements and not found.gaps and not found.shortfall:
        error = top * element_share(request.crystal, request.equation, request.sizing(top), top)
        missed = f"no gap was found, but levels err by up to {error:.1e}; {KEPT_ELEMENTS_CURE}"
        return replace(found, shortfall=missed if error > request.tol else None)
    return found
