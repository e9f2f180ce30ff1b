"""Report the states that rare patterns bind: their frequencies, density and offset."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..gap import StatesInGap
from .lookout import Lookout
from .states import Patterns, State


def with_density(group: StatesInGap, patterns: Patterns, states: list[State]) -> StatesInGap:
    """The group, with the density and an offset of these states of the infinite structure.

    Each core pattern adds its domain's density, times the states that one occurrence of it binds.
    """
    each: dict[tuple[int, int], float] = defaultdict(float)
    for state in states:
        each[state.code, id(state.cell)] += state.share
    bound = {code: max(n for (c, _), n in each.items() if c == code) for code, _ in each}
    domains = {code: patterns.domains(code) for code in bound if code}
    domains = {code: own for code, own in domains.items() if len(own.anchor)}
    model, cell = patterns.model, states[0].cell
    if not domains:  # no shape is near, so the slice is all that tells of them
        count = sum(state.cell is cell for state in states)
        offset = cell.model.origin[model.dim :]
        return replace(group, density=count / cell.volume, offset=tuple(offset.tolist()))
    volume = sum(bound[code] * own.volumes.sum() for code, own in domains.items())
    widest = max(domains.values(), key=lambda own: own.volumes.max())
    offset = widest.pieces.centers[widest.volumes.argmax()] * model.scales[-1]
    density = float(volume * patterns.family.density)
    return replace(group, density=density, offset=tuple(offset.tolist()))


def rare_groups(lookout: Lookout) -> list[StatesInGap]:
    """Rare patterns' states inside the first slice's gaps, in groups between the spans."""
    first, scale = lookout.first, lookout.patterns.model.length_scale
    inner = lookout.ranges + lookout.request.tol * np.array([1, -1])
    middles = [span.middle for span in lookout.spans]
    grouped = defaultdict(list)
    for state in lookout.states:
        within = (inner[:, 0] < state.frequency) & (state.frequency < inner[:, 1])
        if within.any() and not state.artificial and state.rare:
            grouped[int(np.searchsorted(middles, state.frequency)), within.argmax()].append(state)
    groups = []
    for (place, whole), states in sorted(grouped.items()):
        states.sort(key=lambda state: state.frequency)
        lower, upper = states[0].frequency, states[-1].frequency
        low, high = lookout.ranges[whole]
        if place and lookout.spans[place - 1].middle > low:
            lower = min(lower, lookout.spans[place - 1].upper)
        if place < len(middles) and lookout.spans[place].middle < high:
            upper = max(upper, lookout.spans[place].lower)
        apart = np.diff([-np.inf, *(s.frequency for s in states)]) > first.precision
        listed = [state for state, new in zip(states, apart, strict=True) if new]
        group = StatesInGap(
            lower,
            upper,
            (first.cell.resolution,),
            (sum(state.cell is first.cell for state in states),),
            math.nan,
            tuple(state.frequency for state in listed),
            tuple(tuple((state.peak * scale).tolist()) for state in listed),
        )
        groups.append(with_density(group, lookout.patterns, states))
    return groups
