"""Meet every core pattern, and then the surroundings of each rare one that binds a state."""

from dataclasses import dataclass

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.perpendicular.cover import Cover
from ...geometry.perpendicular.probe import WIDEST, probe
from ...geometry.perpendicular.sampling import changes_continuously
from ...support.types import Codes, Floats
from ..sides import INWARD, edges_of
from .lookout import Lookout
from .spans import Span
from .states import FEW_STATES, SURROUNDINGS, State

_REACH = 1 / 2  # of min_width; an edge with only a few states this near may be a rare pattern's
_NEGLIGIBLE = 1 / 8  # of tol; surroundings are met until a state's tail can shift it by no more
_MOST_PIECES = 5000  # of one pattern's domain; no search could afford slices for more


@dataclass(frozen=True)
class Harmless:
    """The core patterns of a slice of a smaller approximant, which had no state in these gaps."""

    codes: Codes
    gaps: Floats

    def vouches_for(self, spans: list[Span]) -> bool:
        middles = np.array([[span.middle] for span in spans])
        return bool(((self.gaps[:, 0] < middles) & (middles < self.gaps[:, 1])).any(axis=1).all())


def probe_at(lookout: Lookout, anchor: int, height: Floats) -> Approximant:
    """The slice with the true surroundings of a shape at this height."""
    patterns, cell = lookout.patterns, lookout.first.cell
    radius = max(SURROUNDINGS * cell.reach / patterns.model.length_scale, patterns.core)
    exact = changes_continuously(patterns.model)
    return probe(patterns.census, cell, anchor, height, radius, exact)


def meet_cores(lookout: Lookout, harmless: list[Harmless]) -> Cover:
    """Look at slices until they hold every core pattern. Harmless ones are added to the list."""
    patterns, first = lookout.patterns, lookout.first
    cover = patterns.cover()
    cover.meet(patterns.of(first.cell)[1])
    for earlier in harmless:
        if earlier.vouches_for(lookout.spans):
            cover.meet(earlier.codes)
    if first.cell.strain and WIDEST * first.cell.reach < patterns.core * first.cell.model.scales[0]:
        return cover  # a period that is too small for one pattern
    for anchor, height in cover.targets():
        if lookout.spent:
            break
        look = lookout.look(probe_at(lookout, anchor, height))
        cover.meet(codes := patterns.of(look.cell)[1])
        harmless += [Harmless(codes, first.edges)] if look.harmless else []
    return cover


def place_first_states(lookout: Lookout) -> None:
    """Add the first slice's own states: those between its gaps, and lone ones at their edges."""
    first, patterns, reach = lookout.first, lookout.patterns, _REACH * lookout.request.min_width
    system, k = first.system, first.wavevectors[0]
    for low, high in lookout.ranges + first.precision * np.array([1, -1]):
        inner = [e for s in lookout.spans for e in s.edges if low < e.frequency < high]
        if inner or first.holds_states:
            states = patterns.states(first.cell, system.modes(low, high, k))
            lookout.states += states
            for edge in inner if states else ():
                edge.state = min(states, key=lambda state: abs(state.frequency - edge.frequency))
    rarity, seen = patterns.rarity(first.cell), patterns.of(first.cell)[0]
    # With a rare shape every edge is looked at, since a state that it binds may be a shallow one.
    most = np.inf if patterns.rare_shapes[seen.anchor].any() else FEW_STATES
    for span in filter(lookout.wants, lookout.spans if rarity.any() else ()):
        for side, edge in enumerate(span.edges):
            outside = max(edge.frequency - INWARD[side] * reach, 0.0)
            inside = edge.frequency + INWARD[side] * first.precision
            below = system.count(inside, k) if first.holds_states else span.band
            if not edge.state and 0 < abs(system.count(outside, k) - below) <= most:
                window, band = sorted((outside, inside)), below + side
                (edge.state,) = patterns.states(first.cell, system.bands(band, band, k, *window))
                lookout.states.append(edge.state)


def meet_surroundings(lookout: Lookout) -> dict[int, float]:
    """For each rare core pattern with a bound state, the radius to which all surroundings were met.

    Another such pattern nearby would split the state, so this is where the edges of its band lie.
    """
    patterns, met = lookout.patterns, dict[int, float]()
    asked: dict[int, float] = {}
    for state in lookout.states:  # the list grows as slices are looked at
        allowed = _NEGLIGIBLE * lookout.request.tol / depth(lookout, state)
        radii = np.unique(state.radii[: 1 + (state.tails > allowed).sum()])
        if not _is_rare(lookout, state) or radii[-1] <= asked.get(state.code, 0):
            continue
        asked[state.code] = radii[-1]
        cover = Cover(patterns.census, patterns.domains(state.code), radii, _MOST_PIECES)

        def add(cell: Approximant, cover: Cover = cover, code: int = state.code) -> None:
            seen, codes = patterns.of(cell)
            cover.add(cell, seen.take(codes[:, -1] == code))

        for look in lookout.looks:
            if look.faithful:
                add(look.cell)
        for anchor, height in cover.targets():
            if lookout.spent:
                break
            add(lookout.look(probe_at(lookout, anchor, height)).cell)
        met[state.code] = max(cover.radius, met.get(state.code, 0))
    return met


def _is_rare(lookout: Lookout, state: State) -> bool:
    """Whether it is bound to a rare core pattern that the infinite structure has."""
    if not state.bound or not state.rare:
        return False
    if state.artificial and state.cell.model.defects:
        return False
    return len(lookout.patterns.domains(state.code).anchor) > 0


def depth(lookout: Lookout, state: State) -> float:
    """About how far it is from the nearest band. Times its tail, that couples it to a twin."""
    least, frequency = lookout.request.min_width, state.frequency
    around = lookout.ranges[(lookout.ranges[:, 0] < frequency) & (frequency < lookout.ranges[:, 1])]
    return max(least, float(np.abs(around - frequency).min())) if len(around) else least


def unmet_error(lookout: Lookout, met: dict[int, float]) -> Floats:
    """For each span, how far into it surroundings that were not met could move a rare state."""
    errors = np.zeros(len(lookout.spans))
    edges = edges_of(lookout.spans)
    for state in lookout.states:
        if state.bound and state.code in met:
            outside = np.maximum(edges[:, 0] - state.frequency, state.frequency - edges[:, 1])
            shift = depth(lookout, state) * state.tail(met[state.code])
            errors = np.maximum(errors, shift - np.maximum(outside, 0))
    return errors
