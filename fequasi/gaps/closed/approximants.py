"""A quasicrystal: compare its gaps on successive approximants."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.approximant import Approximant, next_approximant
from ...mesh.sizing import Sizing
from ...support.loops import MOST_HALVINGS, at_most
from ...support.progress import stage
from ...support.types import Floats
from ..bound import covered_radius, with_guarantee
from ..elements import element_share
from ..error_bars import ErrorBars
from ..gap import Gap, StatesInGap
from ..interim import share_of_work
from ..offsets.spans import Span
from ..offsets.survey import Findings, Survey
from ..request import Request, Search, effort_cure
from ..shears import change_factor
from ..sides import edges_of
from .errors import approximant_error, approximant_share, contact_error, jump_error, largest_share
from .states import merged, with_states
from .task import Task, report
from .zone import Zone, ZoneGap

# Of min_width. Narrower gaps are found too, to keep both sides of one that a few states have split.
_NARROWEST = 0.6
# For reports of progress. The error falls as the resolution's inverse, and is usually this over it.
_USUAL_ERROR = 0.3
# Where counts are cheap, the first approximant does those of the second too. Their work is then
# that of later ones of these resolutions.
_FIRST_COST, _SECOND_COST = 1400, 100
_AHEAD = 0.7  # of the counts on the first two approximants
_STATES = 0.1  # of the work on offsets; that of placing the first slice's own states
_PROBE_STEPS = 12  # meshes and counts that measure the elements' error
# Shares of the work that is left on one approximant. On the first, tiles and patterns are new.
_FIRST_SHARES = {"mesh": 0.1, "gaps": 0.55, "offsets": 0.5}
_LATER_SHARES = {"mesh": 0.04, "gaps": 0.92, "offsets": 0.9}


def search_approximants(task: Task, sizing: Sizing) -> Search:
    """Add larger approximants until the gaps have converged, or the effort runs out."""
    request, scheme = task.request, task.scheme
    first = min(scheme.first_resolution, request.max_resolution or scheme.first_resolution)
    ladder, cell = _Ladder(task, sizing), next_approximant(request.model, first)
    may_go_on = at_most(MOST_HALVINGS, "the sequence of approximants")
    while may_go_on():
        following = next_approximant(request.model, scheme.next_resolution(cell.resolution))
        with stage(ladder.share(cell, following), f"resolution {cell.resolution:,}"):
            rung, cell = ladder.climb(cell, following), following
        request.offer(rung.search(rung.gaps, ""))
        if ladder.is_enough(rung, cell.resolution):
            break
    cure = effort_cure(rung.zone.mesh.resolution, cell.resolution)
    if unseen := rung.findings.unseen:
        cure = f"{unseen}; {cure}"
    with stage(1.0, "guarantees"):
        search = rung.search(_guaranteed(request, rung), cure)
    if ladder.rungs == 1 and not search.shortfall:
        search = replace(search, shortfall=f"there is one approximant only, as {cure}")
    return ladder.sheared.with_hidden_gaps(search) if ladder.sheared else search


@dataclass(frozen=True)
class _Rung:
    """One approximant over all of Y. `level_error` is the gaps' as levels of its own slices."""

    zone: Zone
    findings: Findings
    gaps: list[Gap]
    states: tuple[StatesInGap, ...]
    level_error: float
    settled: bool  # whether a larger approximant is needless

    def search(self, gaps: list[Gap], cure: str) -> Search:
        """The outcome, if it is the last."""
        search = report(self.zone, gaps, cure, self.states)
        return replace(search, notes=self.findings.amend(search.notes), unseen=self.findings.unseen)


def _guaranteed(request: Request, rung: _Rung) -> list[Gap]:
    radius = covered_radius(request.model, rung.findings.slices) if rung.gaps else 0.0
    return [with_guarantee(request, gap, rung.level_error, radius) for gap in rung.gaps]


class _Ladder:
    """The approximants so far, and the gaps of each."""

    def __init__(self, task: Task, sizing: Sizing) -> None:
        request, scheme = task.request, task.scheme
        adapted = scheme.within_tolerance if request.keeps_elements else scheme.approximant_sizing
        self._task, self._sizing = task, adapted(sizing, request.tol, task.top)
        self._precision = min(request.tol, request.min_width) * scheme.edge_precision
        self._survey = Survey(request)
        self._zones: list[Zone] = []
        self._found: list[ZoneGap] = []  # on the latest one's first slice
        self._ahead: tuple[Zone, list[ZoneGap]] | None = None  # the second, until its turn comes
        self._edges: list[Floats] = []  # of each, over all of Y
        # The errors of the elements and of jumps, as shares of the frequency. They are those of the
        # tiles, so they are measured once, on the first approximant that has a gap.
        self._shares: tuple[float, float] | None = None
        self._rare_shares: dict[tuple[float, ...], float] = {}
        # Without windows the shear distorts the shapes. This is the latest approximant, for as long
        # as that may close a gap; the next is then searched whole too.
        self.sheared: Task | None = None
        self._needed = _USUAL_ERROR / (request.tol * request.model.length_scale)

    @property
    def rungs(self) -> int:
        return len(self._zones)

    def share(self, cell: Approximant, following: Approximant) -> float:
        """That of the work which is left, for this approximant."""
        own, scheme = cell.resolution, self._task.scheme
        cost = own
        if scheme.cheap_counts and self.rungs < 2:
            cost = _SECOND_COST if self.rungs else _FIRST_COST
        most = self._most(self._zones[-1]) if self._zones else self._task.request.max_resolution
        usual = math.inf if scheme.cheap_counts else following.resolution
        return share_of_work(cost, own, following.resolution / own, self._needed, most or usual)

    def climb(self, cell: Approximant, following: Approximant) -> _Rung:
        """Mesh one more approximant, find its gaps, and narrow them by its other slices."""
        task, request = self._task.on(cell), self._task.request
        ahead, self._ahead, narrowest = self._ahead, None, _NARROWEST * request.min_width
        shares = _LATER_SHARES if self.rungs else _FIRST_SHARES
        with stage(shares["mesh"] * (not ahead), "meshing" * (not ahead), steps=1):
            zone = ahead[0] if ahead else task.zone(self._sizing, self._precision)
        with stage(shares["gaps"] * (not ahead), "counting" * (not ahead)):
            if not self.rungs and task.scheme.cheap_counts:
                self._look_ahead(zone, following, narrowest)
            self._found = (
                ahead[1] if ahead else task.find(zone, self._windows(), narrowest, self._found)
            )
        if not self.rungs:
            task.offer(zone, self._found)
        self._zones.append(zone)
        if (self.sheared or self.rungs == 1) and task.is_windowless:
            self.sheared = task if task.may_hide_gaps else None
        with stage(shares["offsets"], "other offsets"):
            with stage(_STATES):
                own, states = with_states(self._zones, self._found, self._survey.patterns)
            findings = self._survey.run(zone.first_slice(own, self._precision, narrowest))
        held = [f for group in states if group.isolated for f in group.frequencies]
        left = [_part(own[span.parent], span, held) for span in findings.spans]
        states = merged(states, findings.groups)
        with stage(1.0, "error bars", _PROBE_STEPS):
            bars = self._error_bars(left, findings)
        self._edges.append(findings.edges)
        gaps = findings.with_densities(task.gaps(zone, left, bars))
        error = replace(bars, resolution=0.0, offsets=0.0).total.max(initial=0)
        # Elements that the caller chose may miss tol on any approximant.
        fixed = request.keeps_elements * (bars.elements > request.tol)
        errors = replace(bars, elements=np.where(fixed, 0.0, bars.elements)).total
        wanted = [request.wants(gap.lower, gap.upper) for gap in left]
        settled = bool((errors[np.array(wanted, bool)] <= request.tol).all())
        if self.rungs > 1:
            self._needed = cell.resolution * max((g.error for g in gaps), default=0) / request.tol
        return _Rung(zone, findings, gaps, states, float(error), settled)

    def _look_ahead(self, first: Zone, cell: Approximant, narrowest: float) -> None:
        """Search the second approximant before the first, if it can be afforded."""
        if cell.resolution <= self._most(first):
            with stage(_AHEAD, steps=_PROBE_STEPS):
                second = self._task.on(cell).zone(self._sizing, self._precision)
                self._ahead = second, self._task.find(second, self._windows(), narrowest)

    def _windows(self) -> Floats:
        """Where to look. The second approximant is searched whole, and the others near its gaps.

        The first only judges those that are reported. More sites add states, so on later ones a gap
        opens only where one nearly was. If counts are costly, the first is searched whole, and
        the second only if that found nothing.
        """
        request = self._task.request
        whole = self.sheared or not self.rungs or (self.rungs == 1 and not self._found)
        if whole and not self._ahead:
            return np.array([[request.low, request.high]])
        gaps = (
            [g for g in self._ahead[1] if g.width >= request.min_width]
            if self._ahead
            else self._found
        )
        near = edges_of(gaps) + np.array([-request.min_width, request.min_width])
        return np.clip(near, request.low, request.high)

    def _error_bars(self, gaps: list[ZoneGap], findings: Findings) -> ErrorBars:
        """For what is left of the last approximant's gaps."""
        task, zone, own = self._task, self._zones[-1], self._found
        if self._shares is None and own:
            jumps = largest_share(jump_error(zone, own, task.request.min_width), own)
            self._shares = approximant_share(task, zone, own), jumps
        (elements, jumps), edges = self._shares or (0.0, 0.0), edges_of(gaps)
        factor = change_factor(zone.mesh.cell, self._zones[-2].mesh.cell) if self.rungs > 1 else 1.0
        sampling = findings.sampling
        if self._survey.continuous and not task.request.model.has_jumps:
            sampling = np.where(np.isnan(sampling), np.diff(edges) / 2, sampling)
        return ErrorBars(
            resolution=approximant_error(edges, self._edges, factor),
            offsets=findings.errors + np.nan_to_num(sampling).max(axis=1),
            search=self._precision,
            elements=max(elements, self._rare_share(findings)) * edges[:, 1],
            jumps=jumps * edges[:, 1],
            contacts=contact_error(zone, gaps),
        )

    def _rare_share(self, findings: Findings) -> float:
        """The elements' error for the shapes of rare patterns, which may be harder to mesh."""
        task, request = self._task, self._task.request
        for offset in (group.offset for group in findings.groups if task.scheme.cheap_counts):
            if offset and offset not in self._rare_shares:
                self._rare_shares[offset] = element_share(
                    request.crystal, request.equation, self._sizing, task.top, np.array(offset)
                )
        return max(self._rare_shares.values(), default=0.0)

    def is_enough(self, rung: _Rung, following: int) -> bool:
        """Whether to stop short of the approximant of that resolution."""
        if following > self._most(self._zones[-1]):
            return True
        return self.rungs > 1 and rung.settled and not self.sheared

    def _most(self, zone: Zone) -> float:
        """The highest resolution that can be afforded, to judge by this zone."""
        task = self._task
        affordable = zone.mesh.resolution * task.scheme.approximant_effort / zone.space.unknowns
        return task.request.max_resolution or affordable


def _part(parent: ZoneGap, span: Span, held: list[float]) -> ZoneGap:
    """What is left of a gap, with those of its isolated states that are still inside."""
    inside = parent.states_inside
    if inside and (span.lower, span.upper) != (parent.lower, parent.upper):
        inside = sum(span.lower < frequency < span.upper for frequency in held)
    return replace(parent, lower=span.lower, upper=span.upper, states_inside=inside)
