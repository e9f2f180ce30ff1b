"""`find_gaps`: the gaps in a window of frequencies, each with an error bar.

This module checks the user's arguments, and turns the outcome into a public result. common.py runs
one search for each polarisation and angle, and search/loop.py is the search itself. An outcome's
*shortfall* is the reason why its search did not converge, if it did not.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..schemes import scheme_for
from ..spectrum import settings
from ..spectrum.settings import Settings
from ..spectrum.system import JUMPS_NOTE
from ..spectrum.tuning import checked_tuning, provisional, range_for_search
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
from .dispersive import within_span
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
    """The gaps of the infinite structure in a window of frequencies, each with an error bar.

    The search chooses its own meshes, wavevectors and phason offsets. It has converged when each
    edge's estimated error is below `tol`, and no unreported gap can be wider than `min_width` + 2
    `tol`. Below, a is the lattice constant, `crystal.length_scale`.

    Materials may be dispersive, but not lossy. The window must hold no pole and must stay within
    every table. A permittivity may be negative only for TM light in 2-D, and TE light in a stack.

    Ctrl-C raises KeyboardInterrupt as usual. The exception's attribute `gaps` holds what had been
    found, marked as not converged.

    Args:
        crystal: the structure.
        low: the lower end of the window, as 1/wavelength in the crystal's length unit.
        high: the upper end of the window, in the same unit. A gap that overlaps the window is
            reported whole.
        min_width: the width of the narrowest gap to report, in the same unit. By default it is 1e-3
            / a for a stack, 2e-3 / a for a periodic 2-D crystal, and otherwise 1e-2 / a.
        tol: the absolute error allowed in an edge, in the same unit. By default it is 1e-6 / a for
            a stack, 1e-4 / a for a periodic 2-D crystal, 1e-3 / a for a 2-D quasicrystal, and 2e-3
            / a in 3-D.
        polarization: "TM", "TE", or "both" for the gaps that they have in common. In 2-D, TM has E
            along the rods; in a stack, TM is p and TE is s. Leave it out in 3-D, and where a tensor
            couples the two. A stack needs none at normal incidence.
        in_plane: for a stack, the wavevector along the layers, in units of 2 pi over the length
            unit.
        axial: for a 2-D structure, the wavevector along the rods, in units of 2 pi over the length
            unit. Give no polarization with it, since it couples TM and TE.
        incidence: for a stack, the angle from the normal in degrees, in place of `in_plane`. With a
            pair of angles, the result is the gaps that all angles between them have in common; (0,
            90) with "both" gives those of an omnidirectional mirror.
        ambient: the permittivity of the medium in which `incidence` is measured; 1 by default.
        offset: the phason offset, shape (n - d,), in place of the crystal's own. The gaps of a
            quasicrystal do not depend on it. If the structure is periodic, as at a commensurate
            twist, it selects one stacking in place of all of them.
        max_resolution: the largest approximant to try, in sites for a tiling and otherwise in unit
            cells; for a stack with a 2-D superspace, in strips. By default the search stops at a
            size that takes a minute or a few.
        order: the polynomial order of the finite elements. By default the search chooses and
            refines the elements. With `order` or `mesh_size` it keeps them fixed, and their error
            joins the error bar.
        mesh_size: the length of the longest element, in the length unit.
        workers: how many cores to use; all by default. The result does not depend on it.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Gaps`, which is a sequence of `Gap`. In a quasicrystal, states that rare local
        environments or point defects bind are listed in its `states`.

    Warns:
        AccuracyWarning: if the search did not converge. The message names the largest part of the
            error, and the argument that would lower it. Also if the window is so high that it is
            probably a wavelength.

    Example:
        >>> import fequasi as fq
        >>> (gap,) = fq.find_gaps(fq.ammann_beenker(), 0.0, 0.5, polarization="TM")
        >>> round(gap.lower, 2), round(gap.upper, 2), gap.converged
        (0.29, 0.44, True)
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
    equations = light.equations(provisional(model))
    if span := range_for_search(model, [each for row in equations for each in row], low, high):
        equations = light.equations(checked_tuning(model, [span], high))
    partial_results = PartialResults()
    # The first equation is a placeholder: `common_gaps` puts each one into the request in turn.
    request = Request(
        crystal, equations[0][0], low, high, min_width, tol, max_resolution, partial_results.update
    )
    request = _with_elements(replace(request, span=span), order, mesh_size, light.axial)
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
        # A shortfall names the jumps itself, and the user need not read that twice.
        notes = tuple(note for note in outcome.notes if note != JUMPS_NOTE)
        return replace(outcome, notes=notes if reason else (*notes, JUMPS_NOTE), shortfall=reason)
    if request.keeps_elements and not outcome.gaps and not outcome.shortfall:
        top = request.high
        sizing = request.sizing(top)
        error = top * relative_element_error(
            request.crystal, request.equation, sizing, top, model=request.model
        )
        reason = f"no gap was found, but the elements err by {error:.1e}; {KEPT_ELEMENTS_CURE}"
        return replace(outcome, shortfall=reason if error > request.tol else None)
    return outcome


def _public_result(request: Request, light: Light, outcome: Outcome) -> Gaps:
    """The outcome as the user gets it. Any shortfall is the last of the notes."""
    outcome = within_span(request, outcome)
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
