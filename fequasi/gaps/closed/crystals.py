"""A periodic structure: find the edges on one mesh, and recompute them at their k on finer ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...mesh.sizing import Sizing
from ...support.errors import TooLargeError
from ...support.progress import stage
from ...support.types import Floats
from ..bound import with_guarantee
from ..error_bars import ErrorBars
from ..request import Search
from ..sides import edges_of
from .errors import contact_error, jump_error, refined_edges
from .task import Task, report
from .zone import Zone, ZoneGap

# Of tol, for an edge's k being that of the first mesh. The band is flat there, so this is of second
# order; `planar` in validation/error_bars.py shows what it leaves.
_K_SHARE = 1 / 20
_K_PER_MOVE = 2  # at least this, times the square of that mesh's error, over the frequency
_HEADROOM = 1.05  # an edge just below the top may pass it on a finer mesh
# Shares of the work that is left: the search over k, its mesh, and each finer one.
_SEARCHING, _MESHING, _REFINING = 0.68, 0.1, 0.8


@dataclass(frozen=True)
class Refined:
    """The gaps on the first mesh; and on the last, with their errors."""

    first: list[ZoneGap]
    zone: Zone
    found: list[ZoneGap]
    bars: ErrorBars


def search_crystal(task: Task, sizing: Sizing) -> Search:
    """The gaps of one periodic slice."""
    with stage(_SEARCHING, "searching the zone"):
        zone, first = first_gaps(task, sizing)
    task.offer(zone, first)
    last = refine(task, sizing, zone, first, task.offer)
    radius = last.zone.supercell_width / 2
    gaps = task.gaps(last.zone, last.found, last.bars)
    gaps = [with_guarantee(task.request, gap, gap.error, radius) for gap in gaps]
    cause = "" if task.request.keeps_elements else "the elements are at their limit; "
    return report(last.zone, gaps, f"{cause}raise tol")


def first_gaps(
    task: Task, sizing: Sizing, windows: ArrayLike | None = None
) -> tuple[Zone, list[ZoneGap]]:
    """Search the zone on the first mesh, in the request's window or in rows (low, high)."""
    request, scheme, width = task.request, task.scheme, task.request.min_width
    with stage(_MESHING, steps=1):
        zone = task.zone(sizing if request.keeps_elements else scheme.crystal_sizings(sizing)[0])
    slack = scheme.first_slack * width
    if windows is None:
        windows = [[request.low - slack, request.high + slack]]
    return zone, task.find(zone, np.array(windows), width - 2 * slack)


def refine(
    task: Task,
    sizing: Sizing,
    zone: Zone,
    first: list[ZoneGap],
    offer: Callable[[Zone, list[ZoneGap], ErrorBars], None] | None = None,
) -> Refined:
    """Refine until the elements' error is within tol, or they reach their limit.

    `offer` is given the outcome on each mesh.
    """
    request, scheme, width, found = task.request, task.scheme, task.request.min_width, first
    if request.keeps_elements:
        with stage(1.0, "the elements' error"):
            return _measured(task, sizing, zone, first)
    bars = ErrorBars(elements=np.array([gap.width for gap in found]))  # as yet, they may not exist
    for step, finer in enumerate(scheme.crystal_sizings(sizing)[1:]):
        affordable = not step or scheme.may_refine(zone.space.unknowns)
        if bars.total.max(initial=0) <= request.tol or not affordable:
            break
        with stage(_REFINING, f"refining the edges at order {finer.order}"):
            try:
                zone = task.zone(finer, headroom=_HEADROOM)
            except TooLargeError:
                break
            found, elements = refined_edges(zone, found, width)
        moves = (np.abs(edges_of(found) - edges_of(first)) ** 2 / edges_of(first)).max(axis=1)
        search = np.maximum(_K_SHARE * request.tol, _K_PER_MOVE * moves)
        bars = ErrorBars(elements=elements, search=search)
        if offer and not request.model.has_jumps:
            offer(zone, found, replace(bars, contacts=contact_error(zone, found)))
    bars = replace(bars, jumps=jump_error(zone, found, width), contacts=contact_error(zone, found))
    return Refined(first, zone, found, bars)


def _measured(task: Task, sizing: Sizing, zone: Zone, first: list[ZoneGap]) -> Refined:
    """The caller's own elements. Their error is the distance to finer ones, plus that of those."""
    request, width = task.request, task.request.min_width
    zone = zone.on(zone.space, _HEADROOM * zone.top)  # which has not used the quick levels
    found = zone.recomputed(first, width)
    elements: Floats = np.zeros(0)
    if found:
        finer = task.zone(task.scheme.finer(sizing), headroom=_HEADROOM)
        better, elements = refined_edges(finer, found, width)
        elements = elements + np.abs(edges_of(better) - edges_of(found)).max(axis=1)
    bars = ErrorBars(
        search=_K_SHARE * request.tol,
        elements=elements,
        jumps=jump_error(zone, found, width),
        contacts=contact_error(zone, found),
    )
    return Refined(first, zone, found, bars)
