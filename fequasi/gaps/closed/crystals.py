"""A periodic structure: find the edges on one mesh, and recompute them at their k on finer ones."""

from dataclasses import replace

import numpy as np

from ...mesh.sizing import Sizing
from ...support.errors import TooLargeError
from ..error_bars import ErrorBars
from ..request import Search
from .errors import contact_error, jump_error, refined_edges
from .task import Task, report

# Of tol, for an edge's k being that of the first mesh. The band is flat there, so this is of second
# order; `planar` in validation/error_bars.py shows what it leaves.
_K_SHARE = 1 / 20
_HEADROOM = 1.05  # an edge just below the top may pass it on a finer mesh
_SEARCHING, _REFINING = 0.05, 0.8  # of the progress bar; the search over k is most of the work


def search_crystal(task: Task, sizing: Sizing) -> Search:
    """Refine until the elements' error is within tol, or they reach their limit."""
    request, scheme, width = task.request, task.scheme, task.request.min_width
    first, *finer = scheme.crystal_sizings(sizing)
    zone = task.zone(first)
    request.progress(_SEARCHING, "searching the Brillouin zone")
    slack = scheme.first_slack * width
    window = np.array([[request.low - slack, request.high + slack]])
    found = task.find(zone, window, width - 2 * slack)

    bars = ErrorBars(elements=np.array([gap.width for gap in found]))  # as yet, they may not exist
    for step, sizing in enumerate(finer):
        affordable = not step or scheme.may_refine(zone.space.unknowns)
        if bars.total.max(initial=0) <= request.tol or not affordable:
            break
        request.progress(_REFINING, "refining the edges")
        try:
            zone = task.zone(sizing, headroom=_HEADROOM)
        except TooLargeError:
            break
        found, elements = refined_edges(zone, found, width)
        bars = ErrorBars(elements=elements, search=_K_SHARE * request.tol)

    bars = replace(bars, jumps=jump_error(zone, found, width), contacts=contact_error(zone, found))
    return report(zone, task.gaps(zone, found, bars), "the elements are at their limit; raise tol")
