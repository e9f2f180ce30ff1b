"""`find_gaps`: the gaps in a window of frequencies, each with an error bar.

This module checks the user's arguments, and turns the outcome into a public result. common.py runs
one search for each polarisation and angle, and search/loop.py is the search itself. An outcome's
*shortfall* is the reason why its search did not converge, if it did not.
"""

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
from ..support.machine.cores import MOST_WORKERS, on_cores, usable_cores
from ..support.memo import remembering
from ..support.progress import Progress, tracking
from ..support.types import Polarization
from . import jumps
from .common import common_gaps
from .elements import relative_element_error
from .gap import Gaps
from .partial_results import PartialResults
from .request import KEPT_ELEMENTS_CURE, Outcome, Request
from .search.loop import search

# The most times that min_width may fit into the window. The search takes eigenvalue counts in every
# interval of that width, so its work grows with this ratio.
MOST_WIDTHS = 100_000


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
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> Gaps:
    """Every gap at least `min_width` wide that overlaps the window, reported whole.

    The search goes on until each edge's estimated error is below `tol`, and every other interval of
    `min_width` is known to hold a state. If that is out of reach, the result names the largest part
    of the error and the setting that would cure it, and an AccuracyWarning is given.

    The gaps are those of the infinite structure. If superspace has three or more dimensions, a rare
    local environment may bind states, which divide a gap and are listed in the result's `states`.

    polarization: as for `discretize`, or "both" for the gaps that TM and TE have in common.
    in_plane, axial, ambient, offset: as for `discretize`.
    incidence: as for `discretize`, or the ends of a range, for the gaps that all its angles have in
        common. (0, 90) with "both" gives those of an omnidirectional mirror.
    max_resolution: the finest resolution to try, in place of the built-in budget.
    order, mesh_size: as for `discretize`. With either, the elements are kept as they are, and each
        gap's error includes their error.
    workers: how many cores to use; all by default. The result does not depend on it.
    progress: True for a bar on standard error, or a function of (share done, text).

    Ctrl-C raises KeyboardInterrupt as usual. The exception's attribute `gaps` holds what had been
    found, marked as not converged.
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
            workers=workers,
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
    workers: int | None = None,
    **light_options: Any,
) -> Gaps:
    """`find_gaps` without the warning, for code that passes the notes on by itself.

    light_options: the polarisation and the direction, as the fields of `Light`.
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    low, high = checks.window(low, high)
    settings.frequency("the window's high end", high, model)
    defaults = scheme_for(model).defaults  # in units of 1/a
    default_width = defaults.min_width / model.length_scale
    default_tol = defaults.tol / model.length_scale
    min_width = checks.positive("min_width", default_width if min_width is None else min_width)
    tol = checks.positive("tol", default_tol if tol is None else tol)
    unit_advice = settings.advice_on_units(high, model)  # if `high` is likely to be a wavelength
    _require_few_widths(high - low, min_width, unit_advice)
    if max_resolution is not None:
        max_resolution = checks.integer("max_resolution", max_resolution)
    if workers is not None:
        workers = checks.integer("workers", workers, 1, MOST_WORKERS)
    light = Light(**light_options)
    equations = light.equations(model)
    partial_results = PartialResults()
    # The first equation is a placeholder: `common_gaps` puts each one into the request in turn.
    request = Request(
        crystal, equations[0][0], low, high, min_width, tol, max_resolution, partial_results.update
    )
    request = _with_elements(request, order, mesh_size, light.axial)
    if unit_advice:
        growth = (high * model.length_scale) ** model.dim  # over the mesh for a frequency of 1/a
        cost = f"The mesh will be about {growth:,.0f} times as large as for 1."
        warn_of_structure(f"{unit_advice} {cost}", stacklevel=3)
    try:
        with on_cores(workers or usable_cores()), remembering():
            outcome = common_gaps(request, equations, _search_with_caveats)
            partial_results.update(outcome)
    except KeyboardInterrupt as interrupt:
        gaps = _public_result(request, light, partial_results.interrupted())
        # A subclass could declare the attribute, but Python would then not exit as for Ctrl-C.
        interrupt.gaps = gaps  # type: ignore[attr-defined]
        interrupt.add_note(f"This exception's `gaps` holds what was found:\n{gaps}")
        raise
    return _public_result(request, light, outcome)


def _require_few_widths(window_width: float, min_width: float, unit_advice: str) -> None:
    """Refuse a window that is too many times as wide as the narrowest gap that is wanted."""
    if window_width <= MOST_WIDTHS * min_width:
        return
    if unit_advice:
        raise TooLargeError(f"the window is over {MOST_WIDTHS:,} times min_width. {unit_advice}")
    raise TooLargeError(
        f"min_width ({min_width:g}) is too small: it must be at least 1/{MOST_WIDTHS:,} of "
        "the window, as a quasicrystal has gaps of every size; raise it or narrow the window"
    )


def _with_elements(
    request: Request, order: int | None, mesh_size: float | None, axial: float | None
) -> Request:
    """The request with the user's order and mesh_size, once they are known to serve the window."""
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


def _search_with_caveats(request: Request) -> Outcome:
    """The search for one equation, with the doubts that its error bars cannot express.

    An error bar belongs to a gap. If no gap is found, one may have been hidden by the user's coarse
    elements, or by jumps (discontinuities) in a permittivity function, which no mesh follows. The
    shortfall must then say so.
    """
    outcome = search(request)
    if request.model.has_jumps:
        hidden = f"no gap was found, but a narrow one may be hidden, as {jumps.CURE}"
        reason = outcome.shortfall if outcome.gaps else hidden
        if reason and jumps.CURE not in reason:
            reason += f"; also, {jumps.CURE}"
        notes = tuple(dict.fromkeys((*outcome.notes, JUMPS_NOTE)))
        return replace(outcome, notes=notes, shortfall=reason)
    if request.keeps_elements and not outcome.gaps and not outcome.shortfall:
        top = request.high
        sizing = request.sizing(top)
        error = top * relative_element_error(request.crystal, request.equation, sizing, top)
        reason = f"no gap was found, but levels err by up to {error:.1e}; {KEPT_ELEMENTS_CURE}"
        return replace(outcome, shortfall=reason if error > request.tol else None)
    return outcome


def _public_result(request: Request, light: Light, outcome: Outcome) -> Gaps:
    """The outcome as the user gets it. Any shortfall is the last of the notes."""
    notes, tol = outcome.notes, request.tol
    if outcome.shortfall:
        notes += (f"The tolerance {tol:g} was not met: {outcome.shortfall}.",)
    asked = Settings(low=request.low, high=request.high, min_width=request.min_width, tol=tol)
    asked |= light.settings()
    if request.mesh_size:
        asked |= Settings(mesh_size=request.mesh_size)
    return Gaps(
        gaps=tuple(outcome.gaps),
        converged=not outcome.shortfall,
        notes=notes,
        settings=asked | outcome.mesh_settings,
        crystal=request.crystal,
        states=outcome.states,
    )
