"""Choose the search for a closed mesh, and the range of frequencies that it is sized for."""

from dataclasses import replace

from ...geometry.approximant import approximant, drifting_approximant, next_approximant
from ...geometry.crystal import with_extras
from ...geometry.perpendicular.family import is_one_slice
from ...geometry.perpendicular.stamps import stamps_of
from ...mesh.sizing import Sizing
from ...schemes import ClosedScheme
from ...support.loops import MOST_HALVINGS, at_most
from ...support.progress import stage
from ..continuous.defects import with_defect_states
from ..continuous.search import search_continuous, up_to_first
from ..request import Request, Search
from .approximants import search_approximants
from .crystals import search_crystal
from .stackings import search_stackings
from .task import PastTopError, Task

_HEADROOM = 1.15  # the elements are sized this far above the window, as a gap may reach past it
_RAISE = 1.3  # if one reaches further still; each step starts the search again
# A small approximant from which the slice drifts by less than this many Y-cells in a period can
# stand for the structure by its offsets. Below the second, it is tried before any larger one.
_DRIFTS, _DRIFTS_SLOWLY, _SMALL = 0.1, 0.03, 30
# Larger approximants are of use if the first has under this share of the small one's shear, and is
# no larger than this, which is a few minutes' work.
_BETTER, _AFFORDABLE = 0.5, 600
_FIRST_TRY, _HOST = 0.6, 0.9  # shares of the work, where another search or a defect's states follow


def search_closed(request: Request, scheme: ClosedScheme) -> Search:
    """The gaps of a structure with two or three physical dimensions."""
    top, cell = _HEADROOM * request.high, approximant(request.model, 1)
    may_go_on = at_most(MOST_HALVINGS, "the search for the top of the highest gap")
    while may_go_on():
        try:
            sizing = request.sizing(top)
            return _search(Task(request, scheme, top, cell), sizing)
        except PastTopError:
            top *= _RAISE


def _search(task: Task, sizing: Sizing) -> Search:
    model, limit = task.request.model, task.request.max_resolution
    if not task.cell.strain:
        alone = model.defects or is_one_slice(model)
        return search_crystal(task, sizing) if alone else search_stackings(task, sizing)
    windows = model.tiling or stamps_of(model)
    follows = task.scheme.follows_edges and task.is_windowless
    if follows and model.defects:
        host = replace(task.request, crystal=with_extras(task.request.crystal, defects=()))
        own = replace(task, request=host, cell=approximant(host.model, 1))
        with stage(_HOST):
            found = _search(own, sizing)
        with stage(1.0, "the defects' states"):
            return with_defect_states(task, sizing, found)
    by_approximants = search_continuous if follows else search_approximants
    if windows or model.defects or not (small := drifting_approximant(model, _DRIFTS, _SMALL)):
        return by_approximants(task, sizing)
    usual = task.scheme.first_resolution
    large = up_to_first(task)[-1] if follows else next_approximant(model, usual)
    useful = large.strain < _BETTER * small.strain and large.resolution <= (limit or _AFFORDABLE)
    if small.drift < _DRIFTS_SLOWLY or not useful:
        with stage(_FIRST_TRY if useful else 1.0):
            search = task.on(small).with_hidden_gaps(search_stackings(task.on(small), sizing))
        if not search.shortfall or not useful:
            return search
    return by_approximants(task, sizing)
