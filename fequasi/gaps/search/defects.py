"""The gaps of a quasicrystal with point defects, and the states that the defects bind.

A point defect leaves the bands of the infinite structure as they are, and adds a few isolated
states. So the gaps are those of the *host*, which is the structure without its defects. The
defects' states are then the modes that an approximant (a periodic stand-in for the quasicrystal)
has inside a gap with the defects, and lacks without them. The gap is still reported whole, with
these states listed inside it. Its guaranteed range, which promises no state at all, is dropped.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...spectrum.dispersive import system_for
from ...spectrum.eigenmodes import Eigenmodes
from ...structure.crystal import with_extras
from ...structure.model import Model
from ...superspace.approximant import Approximant, approximant, unrepeated_approximant
from .. import forecast
from ..gap import Gap, notes_on_states
from ..request import Outcome, Request
from .groups import group_of_modes
from .plan import FEWEST_CELLS, CellPlan

# The least resolution (sites, or else unit cells) of the approximant that gives a defect's states,
# so that the defect's periodic images are far apart. `point_defect` gives a crystal as many cells.
_LEAST_RESOLUTION = 49


def with_defect_states(
    request: Request, top: float, search: Callable[[Request], Outcome]
) -> Outcome:
    """Search the structure without its point defects, and then add their states at k = 0.

    A periodic structure with a defect is one supercell, and is searched as it is.

    top: the highest frequency that the elements must serve.
    search: finds the gaps for a request, with no special care for defects.
    """
    model = request.model
    if not model.defects or not approximant(model, 1).strain_norm:  # no strain means periodic
        return search(request)
    with forecast.host_search():
        host = search(replace(request, crystal=with_extras(request.crystal, defects=())))
    if not host.gaps:
        return host
    plan = CellPlan(request, top)  # for two or three dimensions, as only those have point defects
    cells = _approximants(model, host.mesh_settings["resolution"] or 1)
    with forecast.defect_states():
        modes_by_cell = [_defect_modes(plan, cell, host.gaps) for cell in cells]
    resolutions = [cell.resolution for cell in cells]
    gaps, groups = [], []
    for gap, *modes_on_each in zip(host.gaps, *modes_by_cell, strict=True):
        modes = modes_on_each[-1]
        gaps.append(replace(gap, states_inside=gap.states_inside + len(modes), guaranteed=None))
        if len(modes):
            group = group_of_modes(modes, resolutions, list(map(len, modes_on_each)))
            groups.append(replace(group, artificial=True))  # not states of the host
    notes = host.notes + notes_on_states(groups, "A point defect")
    return replace(host, gaps=gaps, notes=notes, states=(*host.states, *groups))


def _approximants(model: Model, host_resolution: int) -> list[Approximant]:
    """The approximants on which to compute the defects' states. The last gives those reported.

    A much smaller one comes first if there is one, to show that the number of states does not grow.
    """
    if host_resolution >= _LEAST_RESOLUTION:
        large = unrepeated_approximant(model, host_resolution)
    else:
        large = approximant(model, _LEAST_RESOLUTION)
    small = unrepeated_approximant(model, FEWEST_CELLS)
    return [small, large] if small.resolution < large.resolution / 2 else [large]


def _defect_modes(plan: CellPlan, cell: Approximant, gaps: list[Gap]) -> list[Eigenmodes]:
    """For each gap, the modes that an approximant has with the defects and lacks without them."""
    model, request = plan.model, plan.request
    # `at_offset` drops the defects. Given the model's own phason offset, it changes nothing else.
    host_cell = cell.at_offset(model.origin[model.dim :])
    system = system_for(request.crystal, plan.space(plan.recipe_for(cell)))
    host_system = system_for(request.crystal, plan.space(plan.recipe_for(host_cell)))
    k = model.wavevector(None)
    modes_by_gap = []
    for gap in gaps:
        margin = min(request.tol, gap.width / 4)  # closer frequencies are taken for the same
        modes = system.modes(gap.lower + margin, gap.upper - margin, k)
        host_frequencies = host_system.modes(gap.lower, gap.upper, k).frequencies
        distances = np.abs(modes.frequencies[:, None] - host_frequencies)
        modes_by_gap.append(modes[distances.min(axis=1, initial=np.inf) > margin])
    return modes_by_gap
