"""Describe the thin groups of states that lie inside a gap, or between two."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...spectrum.bound_states import FEW_STATES, Environments, State
from ...spectrum.eigenmodes import Eigenmodes
from ...support.types import Floats
from ..gap import StatesInGap
from .coverage import Coverage, joined
from .plan import CellPlan
from .survey import Survey

_MOST_PER_SITE = 0.03  # a group with more states than this is a band like any other


def groups_of(coverage: Coverage, earlier: Sequence[Survey]) -> list[StatesInGap]:
    """The groups of an approximant, sorted. `earlier` approximants show how their counts grow."""
    survey, groups = coverage.survey, []
    gaps, tol = survey.edges(), survey.plan.request.tol
    lists_common = isinstance(survey.plan, CellPlan)  # a stack has thin bands beyond number
    ends = np.reshape([(lower.frequency, lower.far) for lower, _ in gaps], (-1, 2))
    for lower, upper in ends:
        inside = [
            s for s in coverage.states if s.cell is coverage.cell and lower < s.frequency < upper
        ]
        if set_aside := [state for state in inside if state.artificial and state.bound]:
            group = _listed(coverage, set_aside, np.array([lower, upper]), earlier)
            groups.append(replace(group, artificial=True))
    for low, high in coverage.ranges:
        parts = ends[(low < ends.mean(axis=1)) & (ends.mean(axis=1) < high)]
        # The holes are what the gaps leave of the first slice's range.
        for row, hole in enumerate(np.concatenate([[low], parts.ravel(), [high]]).reshape(-1, 2)):
            start, end = max(hole[0] - tol, low + tol), min(hole[1] + tol, high - tol)
            is_between = 0 < row < len(parts)
            states = [
                state
                for state in coverage.states
                if start < state.frequency < end and not state.artificial
                if state.rare or (is_between and state.cell is coverage.cell and lists_common)
            ]
            if states:
                about = parts[row - 1 : row + 1].mean(axis=1) if is_between else hole
                group = _listed(coverage, states, about, earlier if is_between else ())
                lower = min(group.lower, hole[0]) if row else group.lower
                upper = max(group.upper, hole[1]) if row < len(parts) else group.upper
                group = replace(group, lower=float(lower), upper=float(upper))
                groups.append(_with_density(group, coverage.environments, states))
    groups += _crowded_groups(coverage, earlier)
    return sorted(groups, key=lambda group: group.lower)


def _crowded_groups(coverage: Coverage, earlier: Sequence[Survey]) -> list[StatesInGap]:
    """Groups with too many states to place one by one. The slice itself tells their density."""
    survey, groups = coverage.survey, []
    most = min(_MOST_PER_SITE * survey.mesh.resolution, survey.plan.budget.listed_states)
    origin = survey.grid_samples(survey.first)[0]
    for below, above in pairwise(survey.edges()) if most > FEW_STATES else ():
        about, k = np.array([below[0].middle, above[0].middle]), origin.wavevectors[0]
        count = origin.count(about[1]) - origin.count(about[0])
        if FEW_STATES < count <= most and len(joined([below, above], survey.mesh.resolution)) == 1:
            lower, upper = below[1].frequency, above[0].frequency
            modes = survey.first.system(k).modes(lower - survey.bracket, upper + survey.bracket, k)
            group = replace(
                group_of(modes, *_counts(survey, about, earlier)), lower=lower, upper=upper
            )
            states = coverage.environments.states(coverage.cell, modes[:FEW_STATES])
            group = _with_density(group, coverage.environments, states)
            groups.append(replace(group, density=count / survey.first.space.mesh.measure))
    return groups


def group_of(modes: Eigenmodes, sizes: Sequence[int], counts: Sequence[int]) -> StatesInGap:
    """A group of modes, with the number of such states on approximants of some sizes."""
    levels, places = modes.frequencies.tolist(), modes.centers[:, : modes.space.mesh.model.dim]
    return _group(levels, places.tolist(), sizes, counts)


def _group(
    levels: list[float], places: list[list[float]], sizes: Sequence[int], counts: Sequence[int]
) -> StatesInGap:
    is_known = len(sizes) > 1 and min(counts) > 0
    growth = float(np.polyfit(np.log(sizes), np.log(counts), 1)[0]) if is_known else math.nan
    counted, positions = (tuple(sizes), tuple(counts), growth), tuple(map(tuple, places))
    return StatesInGap(levels[0], levels[-1], *counted, tuple(levels), positions)


def _counts(survey: Survey, about: Floats, earlier: Sequence[Survey]) -> list[list[int]]:
    """The approximants' resolutions, and the number of states that each has in a range at k = 0."""
    surveys = *earlier, survey
    counts = [np.ptp(other.grid_samples(other.first)[0].counts(about)[0]) for other in surveys]
    return [[other.mesh.resolution for other in surveys], list(map(int, counts))]


def _listed(
    coverage: Coverage, states: list[State], about: Floats, earlier: Sequence[Survey]
) -> StatesInGap:
    """A group of placed states. A state that several slices have is listed once."""
    survey, listed = coverage.survey, list[State]()
    for state in sorted(states, key=lambda state: state.frequency):
        is_repeat = listed and state.cell is not listed[-1].cell
        if not (is_repeat and state.frequency - listed[-1].frequency <= survey.bracket):
            listed.append(state)
    places = [(state.peak * survey.plan.model.length_scale).tolist() for state in listed]
    return _group([state.frequency for state in listed], places, *_counts(survey, about, earlier))


def _with_density(
    group: StatesInGap, environments: Environments, states: list[State]
) -> StatesInGap:
    """The group, with the density and an offset of these states of the infinite structure.

    Each core adds its domain's density, times the states that one occurrence of it binds.
    """
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for state in states:
        shares[state.code, id(state.cell)] += state.share
    bound = {code: max(n for (c, _), n in shares.items() if c == code) for code, _ in shares}
    domains = {code: environments.domains(code) for code in bound if code}
    domains = {code: domain for code, domain in domains.items() if len(domain.anchor)}
    model, cell = environments.model, states[0].cell
    if not domains:  # no shape is near, so the slice is all that tells of the states
        count = sum(state.cell is cell for state in states)
        offset = cell.model.origin[model.dim :]
        return replace(group, density=count / cell.volume, offset=tuple(offset.tolist()))
    volume = sum(bound[code] * domain.volumes.sum() for code, domain in domains.items())
    widest = max(domains.values(), key=lambda domain: domain.volumes.max())
    offset = widest.pieces.centers[widest.volumes.argmax()] * model.scales[-1]
    density = float(volume * environments.family.density)
    return replace(group, density=density, offset=tuple(offset.tolist()))
