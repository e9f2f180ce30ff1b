"""A point defect leaves the gaps of a quasicrystal as they are, and binds a few states in them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...spectrum.eigenmodes import Eigenmodes
from ...spectrum.system import System
from ...structure.crystal import with_extras
from ...superspace.approximant import Approximant, approximant, next_approximant
from ...support.progress import stage
from ..gap import Gap
from ..request import Request, Search
from .groups import group_of
from .plan import FEWEST_CELLS, CellPlan

_ROOM = 49  # cells at least, as `point_defect` gives a periodic crystal
_HOST_SHARE = 0.9  # of the work


def with_defect_states(request: Request, top: float, search: Callable[[Request], Search]) -> Search:
    """Search the structure without its point defects, and then add their states at k = 0.

    A periodic structure with a defect is one supercell, and is searched as it is.
    """
    model = request.model
    if not model.defects or not approximant(model, 1).strain:
        return search(request)
    with stage(_HOST_SHARE):
        host = search(replace(request, crystal=with_extras(request.crystal, defects=())))
    if not host.gaps:
        return host
    reached, plan = host.mesh["resolution"] or 1, CellPlan(request, top)
    cells = [next_approximant(model, reached) if reached >= _ROOM else approximant(model, _ROOM)]
    if (small := next_approximant(model, FEWEST_CELLS)).resolution < cells[0].resolution / 2:
        cells.insert(0, small)  # it shows that the number of states does not grow with the size
    with stage(1.0, "the defects' states"):
        found = [_bound_modes(plan, cell, host.gaps) for cell in cells]
    gaps, groups, sizes = [], [], tuple(cell.resolution for cell in cells)
    for gap, *modes in zip(host.gaps, *found, strict=True):
        gaps.append(replace(gap, states_inside=gap.states_inside + len(modes[-1]), guaranteed=None))
        if len(modes[-1]):
            groups.append(
                replace(group_of(modes[-1], sizes, list(map(len, modes))), artificial=True)
            )
    notes = (*host.notes, *map(str, groups))
    return replace(host, gaps=gaps, notes=notes, states=(*host.states, *groups))


def _bound_modes(plan: CellPlan, cell: Approximant, gaps: list[Gap]) -> list[Eigenmodes]:
    """For each gap, the modes that an approximant has with the defects and lacks without them."""
    model, found = plan.model, []
    cells, k = (cell, cell.at(model.origin[model.dim :])), model.wavevector(None)
    system, clean = (System(plan.request.crystal, plan.space(plan.mesh_on(c))) for c in cells)
    for gap in gaps:
        margin = min(plan.request.tol, gap.width / 4)
        modes = system.modes(gap.lower + margin, gap.upper - margin, k)
        others = clean.modes(gap.lower, gap.upper, k).frequencies
        distances = np.abs(modes.frequencies[:, None] - others).min(axis=1, initial=np.inf)
        found.append(modes[distances > margin])
    return found
