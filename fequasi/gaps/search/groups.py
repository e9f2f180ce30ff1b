"""Describe the thin groups of states that lie inside a gap, or between two, for `Gaps.states`.

The search has solved *slices* of an approximant, each at one phason offset: a first one, and more
for the local environments that the first lacks. A `Coverage` holds their isolated states. Each such
state is bound to a *core*, which is the local environment of a small fixed radius. A core has a
*code*, an integer that names it, and a *domain*, the part of the acceptance window whose sites have
that core. There are three kinds of group.

- Artificial states, whose environment only the approximant's phason strain creates. They lie
  inside a gap, and do not divide it.
- States of the infinite structure that were located one by one. They lie in a *hole*: a range that
  a gap of the first slice (the *host gap*) has lost to such states. Each core occurs in proportion
  to the volume of its domain. With rho lattice points per unit volume of superspace, the group's
  density is

      sum over cores of (states that one occurrence binds) x (volume of the domain) x rho.

- Thin bands between two gaps, with too many states to locate. The slice itself gives their density.

A group also says how its number of states grows with the approximant's *resolution*, which is its
number of sites. The number of states is constant for a defect, and grows in proportion for states
of the infinite structure.

In the code, a `cell` is a slice's periodic cell, and `coverage.cell` is that of the first slice.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...spectrum.bound_states import FEW_STATES, Environments, LocatedState
from ...spectrum.eigenmodes import Eigenmodes
from ...support.machine.cores import in_parallel
from ...support.types import Floats
from ..gap import StatesInGap
from .coverage import Coverage, joined_gaps
from .edge import Edge
from .survey import Survey

_MOST_STATES_PER_SITE = 0.03  # a group with more than this is a band like any other


def groups_of(coverage: Coverage, earlier: Sequence[Survey]) -> list[StatesInGap]:
    """The groups of one approximant, sorted by frequency.

    earlier: the solved slices of other approximants, which show how the numbers of states grow.
    """
    rows = [(lower.frequency, upper.frequency) for lower, upper in coverage.survey.gaps()]
    gaps = np.reshape(rows, (-1, 2))
    groups = _artificial_groups(coverage, earlier)
    centers = gaps.mean(axis=1)
    for host_gap in coverage.host_gaps:
        fragments = gaps[(host_gap[0] < centers) & (centers < host_gap[1])]
        groups += _groups_in_holes(coverage, host_gap, fragments, earlier)
    groups += _crowded_groups(coverage, earlier)
    return sorted(groups, key=lambda group: group.lower)


def group_of_modes(
    modes: Eigenmodes, resolutions: Sequence[int], counts: Sequence[int]
) -> StatesInGap:
    """A group of modes, given the number of such states on approximants of some resolutions."""
    positions = modes.centers[:, : modes.space.mesh.model.dim]
    return _group(modes.frequencies.tolist(), positions.tolist(), resolutions, counts)


def _artificial_groups(coverage: Coverage, earlier: Sequence[Survey]) -> list[StatesInGap]:
    """A group for each gap that holds artificial states of the first slice."""
    artificial = [
        state for state in coverage.states if state.cell is coverage.cell and state.left_out
    ]
    groups = []
    for lower, upper in coverage.survey.gaps():
        inside = [each for each in artificial if lower.frequency < each.frequency < upper.frequency]
        if inside:
            # An edge's `frequency` lies just within its band, whose states must not be counted.
            ends = np.array([lower.inside, upper.inside])
            group = _group_of_states(coverage.survey, inside, ends, earlier)
            groups.append(replace(group, artificial=True))
    return groups


def _groups_in_holes(
    coverage: Coverage, host_gap: Floats, fragments: Floats, earlier: Sequence[Survey]
) -> list[StatesInGap]:
    """The groups of true states within one gap of the first slice.

    host_gap: that gap, as (lower, upper).
    fragments: the gaps that are left of it, as rows. A hole lies between each two, and at each end.
    """
    plan = coverage.survey.plan
    tol = plan.request.tol
    low, high = host_gap
    holes = np.concatenate([[low], fragments.ravel(), [high]]).reshape(-1, 2)
    groups = []
    for index, hole in enumerate(holes):
        has_gap_below, has_gap_above = index > 0, index < len(fragments)
        is_between_gaps = has_gap_below and has_gap_above
        lists_common_states = is_between_gaps and plan.lists_common_states
        # States within tol of the host gap's own edges belong to its bands.
        start, end = max(hole[0] - tol, low + tol), min(hole[1] + tol, high - tol)
        # A state of a rare core is listed from any slice, and a common one only from the first.
        states = [
            state
            for state in coverage.states
            if start < state.frequency < end and not state.artificial
            if state.rare or (lists_common_states and state.cell is coverage.cell)
        ]
        if not states:
            continue
        if is_between_gaps:  # other approximants are counted from the middle of one gap to the next
            gap_centers = fragments[index - 1 : index + 1].mean(axis=1)
            group = _group_of_states(coverage.survey, states, gap_centers, earlier)
        else:
            group = _group_of_states(coverage.survey, states, hole, earlier=())
        lower = min(group.lower, hole[0]) if has_gap_below else group.lower
        upper = max(group.upper, hole[1]) if has_gap_above else group.upper
        group = replace(group, lower=float(lower), upper=float(upper))
        groups.append(_with_density(group, coverage.environments, states))
    return groups


def _crowded_groups(coverage: Coverage, earlier: Sequence[Survey]) -> list[StatesInGap]:
    """The thin groups between two gaps that have too many states to locate one by one."""
    survey = coverage.survey
    resolution = survey.recipe.resolution
    most_states = min(_MOST_STATES_PER_SITE * resolution, survey.budget.listed_states)
    if most_states <= FEW_STATES:
        return []
    origin = survey.origin_sample
    k = origin.wavevectors[0]

    def group_between(gaps: tuple[tuple[Edge, Edge], tuple[Edge, Edge]]) -> StatesInGap | None:
        gap_below, gap_above = gaps
        gap_centers = np.array([gap_below[0].gap_center, gap_above[0].gap_center])
        count = origin.count(gap_centers[1]) - origin.count(gap_centers[0])
        # Gaps are joined if the group between them is narrower than the wider of the two.
        is_thin = len(joined_gaps([gap_below, gap_above], resolution)) == 1
        if not (is_thin and FEW_STATES < count <= most_states):
            return None
        lower, upper = gap_below[1].frequency, gap_above[0].frequency
        modes = survey.first_slice.system(k).modes(
            lower - survey.bracket, upper + survey.bracket, k
        )
        group = group_of_modes(modes, *_counts_by_resolution(survey, gap_centers, earlier))
        # A few located states give an offset at which the user can find the group.
        some_states = coverage.environments.locate_states(coverage.cell, modes, most=FEW_STATES)
        group = _with_density(group, coverage.environments, some_states)
        density = count / survey.first_slice.space.mesh.measure
        return replace(group, lower=lower, upper=upper, density=density)

    return list(filter(None, in_parallel(group_between, list(pairwise(survey.gaps())))))


def _group(
    frequencies: list[float],
    positions: list[list[float]],
    resolutions: Sequence[int],
    counts: Sequence[int],
) -> StatesInGap:
    """A group of states in rising order, with the power of the resolution that fits its counts."""
    growth = math.nan
    if len(resolutions) > 1 and min(counts) > 0:
        growth = float(np.polyfit(np.log(resolutions), np.log(counts), 1)[0])
    return StatesInGap(
        lower=frequencies[0],
        upper=frequencies[-1],
        resolutions=tuple(resolutions),
        counts=tuple(counts),
        growth=growth,
        frequencies=tuple(frequencies),
        positions=tuple(map(tuple, positions)),
    )


def _counts_by_resolution(
    survey: Survey, ends: Floats, earlier: Sequence[Survey]
) -> tuple[list[int], list[int]]:
    """The approximants' resolutions, and the states that each has between two ends at k = 0."""
    surveys = *earlier, survey
    resolutions = [other.recipe.resolution for other in surveys]
    counts = [int(np.ptp(other.origin_sample.counts(ends)[0])) for other in surveys]
    return resolutions, counts


def _group_of_states(
    survey: Survey, states: list[LocatedState], ends: Floats, earlier: Sequence[Survey]
) -> StatesInGap:
    """A group of located states. A state that several slices have is listed once.

    ends: the two frequencies between which each approximant's states are counted.
    """
    listed: list[LocatedState] = []
    for state in sorted(states, key=lambda state: state.frequency):
        is_repeat = (
            listed
            and state.cell is not listed[-1].cell
            and state.frequency - listed[-1].frequency <= survey.bracket
        )
        if not is_repeat:
            listed.append(state)
    frequencies = [state.frequency for state in listed]
    positions = [(state.peak * survey.plan.model.length_scale).tolist() for state in listed]
    return _group(frequencies, positions, *_counts_by_resolution(survey, ends, earlier))


def _with_density(
    group: StatesInGap, environments: Environments, states: list[LocatedState]
) -> StatesInGap:
    """The group, with its density in the infinite structure and a phason offset that has it."""
    # A state's share is one over the occurrences of its core in its slice. So the sum over one
    # slice is the number of states that one occurrence binds. The slice with the most is trusted.
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for state in states:
        shares[state.code, id(state.cell)] += state.share
    states_per_core: dict[int, float] = defaultdict(float)
    for (code, _), share in shares.items():
        states_per_core[code] = max(states_per_core[code], share)
    # The code is zero for a state with no shape near it.
    domains = {code: environments.domain_of(code) for code in states_per_core if code}
    domains = {code: domain for code, domain in domains.items() if len(domain)}

    model = environments.model
    if domains:
        volume = sum(states_per_core[code] * domains[code].volumes.sum() for code in domains)
        density = float(volume * environments.offset_range.density)
        largest = max(domains.values(), key=lambda domain: domain.volumes.max())
        offset = largest.polytopes.centers[largest.volumes.argmax()] * model.scales[-1]
    else:  # one slice is all that tells of these states
        cell = states[0].cell
        density = sum(state.cell is cell for state in states) / cell.volume
        offset = cell.model.origin[model.dim :]
    return replace(group, density=density, offset=tuple(offset.tolist()))
