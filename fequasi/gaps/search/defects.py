"""A point defect leaves the gaps of a quasicrystal as they are, and binds a few states in them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.approximant import approximant, next_approximant
from ...geometry.crystal import with_extras
from ...spectrum.system import System
from ...support.progress import stage
from ..gap import StatesInGap
from ..request import Request, Search
from .plan import CellPlan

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
    reached, plan, k = host.mesh["resolution"] or 1, CellPlan(request, top), model.wavevector(None)
    cell = next_approximant(model, reached) if reached >= _ROOM else approximant(model, _ROOM)
    mesh, gaps, groups = plan.mesh_on(cell), [], []
    with stage(1.0, "the defects' states"):
        without = replace(mesh, cell=cell.at(model.origin[model.dim :]))
        system, clean = (System(request.crystal, plan.space(m)) for m in (mesh, without))
        for gap in host.gaps:
            margin = min(request.tol, gap.width / 4)
            modes = system.modes(gap.lower + margin, gap.upper - margin, k)
            # The phason strain may bring levels of the host into the gap, with or without a defect.
            others = clean.modes(gap.lower, gap.upper, k).frequencies
            modes = modes[
                np.abs(modes.frequencies[:, None] - others).min(axis=1, initial=np.inf) > margin
            ]
            gaps.append(replace(gap, states_inside=gap.states_inside + len(modes), guaranteed=None))
            if levels := tuple(modes.frequencies.tolist()):
                places = tuple(map(tuple, modes.centers[:, : model.dim].tolist()))
                counted = (cell.resolution,), (len(levels),), math.nan
                groups.append(
                    StatesInGap(levels[0], levels[-1], *counted, levels, places, artificial=True)
                )
    notes = (*host.notes, *map(str, groups))
    return replace(host, gaps=gaps, notes=notes, states=(*host.states, *groups))
