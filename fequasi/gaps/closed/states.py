"""Thin groups of states between two gaps: do they belong to the infinite structure?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..gap import StatesInGap
from ..offsets.groups import with_density
from ..offsets.states import FEW_STATES, Patterns
from .zone import Zone, ZoneGap

# A group with more states than this share of the sites is a band like any other. The number is held
# between these two, since each state of a group is computed.
_MOST_SHARE, _MOST_STATES = 0.03, (6, 72)
_INTO_THE_GAPS = 1e-6  # relative; the window of a group's modes reaches this far past its ends


def with_states(
    zones: Sequence[Zone], found: Sequence[ZoneGap], patterns: Patterns
) -> tuple[list[ZoneGap], tuple[StatesInGap, ...]]:
    """The last zone's gaps, joined across states that are not the structure's; and every group."""
    joined, groups = list(found[:1]), []
    most = np.clip(_MOST_SHARE * zones[-1].mesh.resolution, *_MOST_STATES)
    for below, above in pairwise(found):
        inside = above.band - below.band
        if inside <= most and above.lower - below.upper < max(below.width, above.width):
            groups.append(_group(zones, below, above, patterns))
            if groups[-1].isolated:
                held = joined[-1].states_inside + inside
                joined[-1] = replace(joined[-1], upper=above.upper, states_inside=held)
                continue
        joined.append(above)
    return joined, tuple(groups)


def _group(
    zones: Sequence[Zone], below: ZoneGap, above: ZoneGap, patterns: Patterns
) -> StatesInGap:
    """The states between two gaps, counted at k = 0 on each approximant."""
    last, sizes = zones[-1].system, [zone.mesh.resolution for zone in zones]
    k = last.model.wavevector(None)
    low, high = ((gap.lower + gap.upper) / 2 for gap in (below, above))
    counts = [zone.system.count(high, k) - zone.system.count(low, k) for zone in zones]
    known = len(zones) > 1 and min(counts) > 0
    growth = float(np.polyfit(np.log(sizes), np.log(counts), 1)[0]) if known else math.nan
    modes = last.modes(below.upper * (1 - _INTO_THE_GAPS), above.lower * (1 + _INTO_THE_GAPS), k)
    group = StatesInGap(
        below.upper,
        above.lower,
        tuple(sizes),
        tuple(counts),
        growth,
        tuple(modes.frequencies.tolist()),
        tuple(map(tuple, modes.centers[:, : last.model.dim].tolist())),
    )
    states = patterns.states(zones[-1].mesh.cell, modes[:FEW_STATES])
    true = [state for state in states if not state.artificial]
    if not true:
        bound = 0 < len(modes) <= FEW_STATES and all(state.bound for state in states)
        return replace(group, artificial=bound)
    group = with_density(group, patterns, true)
    if len(modes) > FEW_STATES:  # they are so common that the slice itself tells their density
        return replace(group, density=len(modes) / zones[-1].mesh.measure)
    return group


def merged(own: Sequence[StatesInGap], rare: Sequence[StatesInGap]) -> tuple[StatesInGap, ...]:
    """The first slice's groups and those of all slices. One that is in both keeps its counts."""
    left, result = list(own), []
    for group in rare:
        same = [
            g for g in left if not g.isolated and g.lower <= group.upper and group.lower <= g.upper
        ]
        left = [g for g in left if g not in same]
        for g in same:
            group = replace(group, resolutions=g.resolutions, counts=g.counts, growth=g.growth)
            group = replace(group, lower=min(g.lower, group.lower), upper=max(g.upper, group.upper))
        result.append(group)
    return tuple(sorted(left + result, key=lambda group: group.lower))
