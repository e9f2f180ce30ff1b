"""The gaps of a quasicrystal with point defects, and the states that the defects bind.

A point defect leaves the bands of the infinite structure as they are, and adds a few isolated
states. So the gaps are those of the *host*, which is the structure without its defects. The
defects' states are then the modes that an approximant (a periodic stand-in for the quasicrystal)
has inside a gap with the defects, and lacks without them. The gap is still reported whole, with
these states listed inside it. Its guaranteed range, which promises no state at all, is dropped.
defect_cells.py chooses the approximants.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...spectrum.dispersive import system_for
from ...spectrum.eigenmodes import Eigenmodes
from ...structure.crystal import with_extras
from ...superspace.approximant import Approximant, approximant
from ...support.printing.digits import vector_text
from .. import forecast
from ..gap import Gap, notes_on_states
from ..request import Outcome, Request
from .defect_cells import Cluster, clusters_of
from .groups import group_of_modes
from .plan import CellPlan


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
    resolution = host.mesh_settings["resolution"] or 1
    affordable = resolution * plan.budget.most_unknowns / (host.mesh_settings["unknowns"] or 1)
    clusters = clusters_of(model, resolution, request.max_resolution or affordable)
    gaps = [replace(gap, guaranteed=None) for gap in host.gaps]
    groups = []
    with forecast.defect_states():
        for cluster in clusters:
            modes_by_cell = [_defect_modes(plan, cell, host.gaps) for cell in cluster.cells]
            resolutions = [cell.resolution for cell in cluster.cells]
            for index, modes_on_each in enumerate(zip(*modes_by_cell, strict=True)):
                if count := len(modes := modes_on_each[-1]):
                    gap = gaps[index]
                    gaps[index] = replace(gap, states_inside=gap.states_inside + count)
                    group = group_of_modes(modes, resolutions, list(map(len, modes_on_each)))
                    groups.append(replace(group, artificial=True))  # not states of the host
    groups.sort(key=lambda group: group.lower)
    notes = host.notes + notes_on_states(groups, "A point defect")
    found = replace(host, gaps=gaps, notes=notes, states=(*host.states, *groups))
    return _with_doubts(found, clusters)


def _with_doubts(outcome: Outcome, clusters: list[Cluster]) -> Outcome:
    """An outcome that admits to any cluster of defects that no approximant could hold well."""
    if unsolved := [cluster for cluster in clusters if not cluster.cells]:
        doubt = (
            f"the states of the changed sites round {vector_text(unsolved[0].center)} are missing, "
            "as no approximant within the limit holds all those sites"
        )
    elif unfaithful := [cluster for cluster in clusters if not cluster.is_faithful]:
        doubt = (
            f"the states of the changed sites round {vector_text(unfaithful[0].center)} may be "
            "shifted, as every approximant within the limit has some other sites beside them"
        )
    else:
        return outcome
    doubt += "; raise max_resolution, or cut a sample and use resonances"
    shortfall = "; also, ".join(filter(None, [outcome.shortfall, doubt]))
    return replace(outcome, shortfall=shortfall, is_incomplete=True)


def _defect_modes(plan: CellPlan, cell: Approximant, gaps: list[Gap]) -> list[Eigenmodes]:
    """For each gap, the modes that an approximant has with the defects and lacks without them."""
    model, request = plan.model, plan.request
    # `at_offset` drops the defects. Given the cell's own phason offset, it changes nothing else.
    host_cell = cell.at_offset(cell.model.origin[model.dim :])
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
