"""A point defect leaves the gaps of its host as they are, and binds a few states in them."""

import math
from dataclasses import replace

from ...geometry.approximant import approximant, next_approximant
from ...mesh.sizing import Sizing
from ..closed.task import Task
from ..gap import StatesInGap
from ..request import Search

_ROOM = 49  # cells at least, as `point_defect` gives a periodic crystal


def with_defect_states(task: Task, sizing: Sizing, host: Search) -> Search:
    """The host's gaps, with the states that the defects add on one approximant, at k = 0."""
    if not host.gaps:
        return host
    request, model = task.request, task.request.model
    choose = next_approximant if (reached := host.mesh["resolution"] or 1) >= _ROOM else approximant
    cell, k = choose(model, max(reached, _ROOM)), model.wavevector(None)
    if not request.keeps_elements:
        sizing = task.scheme.approximant_sizing(sizing, request.tol, task.top)
    whole = cell.at(model.origin[model.dim :])
    system, clean = (task.on(own).zone(sizing).system for own in (cell, whole))
    gaps, groups = [], []
    for gap in host.gaps:
        # This approximant's shear may bring levels of the host a little way into the gap.
        own = clean.modes(gap.lower, gap.upper, k).frequencies
        low, high = (
            max([gap.lower, *own[own < gap.center]]),
            min([gap.upper, *own[own > gap.center]]),
        )
        margin = min(request.tol, (high - low) / 4)
        modes = system.modes(low + margin, high - margin, k)
        gaps.append(replace(gap, states_inside=len(modes)))
        if levels := tuple(modes.frequencies.tolist()):
            places = tuple(map(tuple, modes.centers[:, : model.dim].tolist()))
            counted = (cell.resolution,), (len(levels),), math.nan
            groups.append(
                StatesInGap(levels[0], levels[-1], *counted, levels, places, artificial=True)
            )
    notes = (*host.notes, *map(str, groups))
    return replace(host, gaps=gaps, notes=notes, states=(*host.states, *groups))
