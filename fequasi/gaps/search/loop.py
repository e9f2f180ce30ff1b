"""The search for the gaps of one equation: one loop for every kind of structure.

The user's `Request` gives a *window* of frequencies, the error `tol` that is allowed in each edge
of a gap, and the width `min_width` of the narrowest gap to report.

A quasicrystal is solved on *approximants*, which are periodic stand-ins of rising size, or
*resolution*. A `Plan` offers them as `MeshRecipe`s, each an approximant with its element sizes. A
`Survey` counts the eigenvalues of one approximant below chosen frequencies, at several wavevectors
and on several *slices* (phason offsets). The counts are *evidence* that states exist, and a gap is
what the evidence leaves of the window. An `Approximation` is a survey with an error bar for each
edge. A bar is a sum of named parts, which *sources* of error measure and can lower.

The search has converged when both of these hold.

1. Every error bar is within tol.
2. No other gap has room: outside the reported gaps, every interval of min_width is known to hold a
   state. Evidence from the earlier approximants counts too.

Until then, each round takes the first of these steps that applies.

1. Measure a part of an error bar that is not yet known.
2. Lower the largest part of the worst bar. The *remedy* is either more work by that part's source
   of error on this approximant, or a new mesh: finer elements, or a larger approximant.
3. Move to a better mesh, if another gap still has room.
4. If no larger approximant can be afforded and none came before, solve a smaller one to compare.

The search ends when no step applies. If it has not converged, the report says why.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...spectrum.bound_states import Environments
from ...support.errors import TooLargeError
from ...support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ...support.machine.cores import together
from ...support.types import Floats
from .. import forecast
from ..partial_results import as_candidates
from ..request import Outcome, Request
from .approximation import SAMPLING_PARTS, Approximation, ErrorBar, GapBars
from .coverage import ClearedCores
from .defects import with_defect_states
from .errors.estimates import EstimateStatus
from .errors.sources import ErrorSource
from .evidence import EmptyInterval, Evidence, empty_intervals, filled
from .kinds import kind_of_search
from .plan import MeshRecipe, Plan
from .report import report
from .survey import PastTopError, Survey

# The elements are sized for this many times the window's high end, as a gap may reach past that.
_HEADROOM = 1.15
_MORE_HEADROOM = 1.3  # if a gap reaches further still; each such factor starts the search again
_INHERITED_ERROR = 1 / 3  # of tol; an error that larger approximants inherit is first cut to this

Step = Callable[[], None]
Remedy = ErrorSource | MeshRecipe


def search(request: Request) -> Outcome:
    """The gaps of one equation."""
    top = _HEADROOM * request.high
    may_go_on = at_most(MOST_HALVINGS, "the search for the top gap")
    while may_go_on():
        try:
            return with_defect_states(request, top, partial(_search_up_to, top))
        except PastTopError:
            top *= _MORE_HEADROOM


def _search_up_to(top: float, request: Request) -> Outcome:
    """The search, with elements that are sized for frequencies up to `top`."""
    return GapSearch(*kind_of_search(request, top)).run()


class GapSearch:
    """The state of a search: the latest approximant, and what the earlier ones have left."""

    def __init__(self, plan: Plan, approximation_type: type[Approximation]) -> None:
        self.plan = plan
        self.request = plan.request
        self._approximation_type = approximation_type
        self._earlier_evidence: list[Evidence] = []
        # If acceptance windows choose the shapes: the structure's local environments, and those
        # that have put no state in any gap, which larger approximants need not solve again.
        self._environments: Environments | None = None
        self._cleared: list[ClearedCores] = []
        self.latest = self._solve(
            plan.first_recipe(), None, earlier=[], known_gaps=np.zeros((0, 2))
        )

    def run(self) -> Outcome:
        """Take steps until nothing is left that is both needed and affordable."""
        may_go_on = at_most(MOST_STEPS, "the search for gaps")
        while may_go_on():
            gaps = self.latest.bars()
            missing = self._room_for_other_gaps(gaps)
            if not (step := self._next_step(gaps, missing)):
                break
            if not gaps or any(bar.is_measured for bar in _all_bars(gaps)):
                self.request.offer(report(self.latest, gaps, [], is_final=False))
            step()
        with forecast.final_report():
            return report(self.latest, gaps, missing, is_final=True)

    # Whether a gap may be missing.

    def _empty_in_window(self, evidence: list[Evidence], width: float) -> list[EmptyInterval]:
        """Where this evidence and all the earlier leave room for a gap of this width."""
        low = self.request.low + self.request.slack
        high = self.request.high - self.request.slack
        intervals = empty_intervals([*self._earlier_evidence, *evidence], width)
        return [
            interval for interval in intervals if interval.lower < high and interval.upper > low
        ]

    def _room_for_other_gaps(self, gaps: Sequence[GapBars]) -> list[EmptyInterval]:
        """Where the infinite structure may have a gap, apart from those that would be reported.

        Each edge is allowed an error, the request's `slack`. So such a gap counts only if it is
        wider than min_width by twice the slack.
        """
        request = self.request
        evidence = self.latest.trusted_evidence(_all_bars(gaps), is_last=True)
        wanted = [gap for gap in gaps if self._is_wanted(gap)]
        corrected = np.reshape([bar.frequency for bar in _all_bars(wanted)], (-1, 2))
        for reported in (_as_rows(wanted), corrected):  # so that these are not found again
            evidence.append(filled(*reported.T))
        return self._empty_in_window(evidence, request.min_width + 2 * request.slack)

    def _is_wanted(self, gap: GapBars) -> bool:
        lower, upper = gap
        return self.request.wants(lower.frequency, upper.frequency)

    # Choosing a step.

    def _next_step(self, gaps: Sequence[GapBars], missing: list[EmptyInterval]) -> Step | None:
        """The next of the module's four steps that applies; None if the search is over.

        missing: the intervals in which another gap still has room.
        """
        latest, survey = self.latest, self.latest.survey
        bars = _all_bars([gap for gap in gaps if self._matters(gap, missing)])
        for source in latest.sources:
            if unmeasured := [bar for bar in bars if not bar.estimates[source]]:
                return partial(self._refine, source, unmeasured)

        larger = survey.larger
        if larger and larger.resolution > survey.most_resolution:
            larger = None
        too_large = [bar for bar in bars if bar.error > self.request.tol]
        too_large.sort(key=lambda bar: -bar.error)
        remedies = {bar: self._urgent_remedy(bar) for bar in too_large} if larger else {}
        if not any(remedies.values()):
            remedies = {bar: self._remedy(bar, larger) for bar in too_large}
        remedy = next(filter(None, remedies.values()), None)  # for the worst bar that has one
        if isinstance(remedy, ErrorSource):
            helped = [bar for bar in remedies if remedies[bar] is remedy]
            return partial(self._refine, remedy, helped)

        # More exact frequencies leave less room for a gap. An exact survey is of the structure
        # itself, so only its elements can be bettered.
        if missing and not remedy:
            if latest.twist and latest.twist.steeper.can_come_closer:
                return partial(self._refine, latest.twist, [])
            remedy = survey.finer if survey.is_exact else larger
        if remedy:
            return partial(self._move_to, remedy, gaps)

        if too_large and not latest.earlier and (smaller := self.plan.smaller(survey.recipe)):
            return partial(self._compare_with, smaller, gaps)
        return None

    def _matters(self, gap: GapBars, missing: list[EmptyInterval]) -> bool:
        """Whether a gap is to be reported, or may yet prove wide enough for that."""
        center = gap[0].edge.gap_center
        return self._is_wanted(gap) or any(room.lower < center < room.upper for room in missing)

    def _local_remedies(self, bar: ErrorBar) -> dict[str, Remedy]:
        """The remedy for each part of a bar that can be lowered without a larger approximant."""
        survey = self.latest.survey
        remedies: dict[str, Remedy] = {}
        if not survey.recipe.is_periodic and survey.finer:
            remedies["elements"] = survey.finer
        for source, estimate in bar.estimates.items():
            if not estimate or estimate.status == EstimateStatus.FINAL:
                continue
            # Several estimates may add to one part. A source helps if it makes most of its part.
            if estimate.parts[source.name] > bar.parts[source.name] / 2:
                remedies[source.name] = source
        return remedies

    def _urgent_remedy(self, bar: ErrorBar) -> Remedy | None:
        """The remedy for a large error that would carry over to the next approximant.

        Such are the elements' error, and the error from phason offsets of a state that is confined
        to a few cells. Lowering them on the next approximant would cost more.
        """
        remedies = self._local_remedies(bar)
        allowed = _INHERITED_ERROR * self.request.tol
        for source in self.latest.sources:
            if source.is_inherited and source.name in remedies and bar.parts[source.name] > allowed:
                return remedies[source.name]
        return None

    def _remedy(self, bar: ErrorBar, larger: MeshRecipe | None) -> Remedy | None:
        """The remedy for the largest part of a bar that can be lowered at all.

        larger: the next approximant, if it can be afforded.
        """
        remedies = self._local_remedies(bar)
        if larger:  # which lowers the parts "approximant", "offset" and "wavevector"
            remedies = dict.fromkeys(SAMPLING_PARTS, larger) | remedies
        incurable = sum(error for name, error in bar.parts.items() if name not in remedies)
        # Once the parts that cannot be lowered pass tol, work on a smaller part would be wasted.
        least = incurable if incurable >= self.request.tol else 0.0
        worthwhile = [name for name in remedies if bar.parts.get(name, 0.0) > least]
        return remedies[max(worthwhile, key=bar.parts.__getitem__)] if worthwhile else None

    # The steps.

    def _refine(self, source: ErrorSource, bars: Sequence[ErrorBar]) -> None:
        """Let one source measure or lower its part of some bars. That may move their edges."""
        latest, recipe = self.latest, self.latest.survey.recipe
        with forecast.error_source(source.name, recipe.resolution, recipe.is_periodic, len(bars)):
            edges = [bar.edge for bar in bars]
            if source is latest.wavevectors:  # edges keep their slices, and elements come next
                together(partial(source.refine, edges), partial(latest.elements.prepare, edges))
            else:
                source.refine(edges)
            if source is latest.offsets:  # the new slices may have new rare states
                latest.meet_surroundings()
            latest.survey.settle()  # locate the edges again

    def _move_to(self, recipe: MeshRecipe, gaps: Sequence[GapBars]) -> None:
        """Go on with a larger approximant or finer elements, wherever a gap may still be."""
        previous, bars = self.latest, _all_bars(gaps)
        edges = [bar.edge for bar in bars]
        known_gaps = _as_rows(gaps)
        evidence = previous.trusted_evidence(bars, is_last=False)
        ranges = self._ranges_to_search(recipe, evidence, known_gaps)
        earlier = list(previous.earlier)
        if recipe.resolution > previous.survey.recipe.resolution:  # and not just finer elements
            earlier.append(previous)
        carried_offsets = []
        if previous.offsets and recipe.cell:  # go on at the offsets that hold the edges' states
            carried_offsets = previous.offsets.carried_to(recipe.cell, edges)
            if carried_offsets:
                recipe = replace(recipe, cell=recipe.cell.at_offset(carried_offsets[0]))
        previous.final_gaps = known_gaps
        try:
            self.latest = self._solve(recipe, ranges, earlier, known_gaps, carried_offsets)
        except TooLargeError:
            previous.survey.larger = previous.survey.finer = None  # the memory is the limit
            return
        self._earlier_evidence += evidence
        if not (previous.survey.recipe.is_periodic or recipe.is_periodic):
            self.latest.inherit(previous, edges)
        previous.survey.release()

    def _ranges_to_search(
        self, recipe: MeshRecipe, evidence: list[Evidence], known_gaps: Floats
    ) -> Floats:
        """Where to count on the next mesh, as rows (low, high): wherever a gap has room or is."""
        error = self.plan.strain_error(recipe) * self.request.high
        if len(known_gaps) and not self.plan.can_rule_out_gaps(error):
            return known_gaps  # that mesh could rule out no gap, so a wider search would be in vain
        rooms = self._empty_in_window(evidence, self.request.min_width)
        room_rows = np.reshape([(room.lower, room.upper) for room in rooms], (-1, 2))
        return np.vstack([room_rows, known_gaps])

    def _compare_with(self, recipe: MeshRecipe, gaps: Sequence[GapBars]) -> None:
        """Find the same gaps on a smaller approximant, as no larger one can be afforded."""
        known_gaps = _as_rows(gaps)
        smaller = self._solve(recipe, known_gaps, earlier=[], known_gaps=known_gaps)
        for _ in range(2):  # the first round measures the spread over offsets; the next optimises
            if smaller.offsets and (edges := smaller.survey.edges()):
                smaller.offsets.refine(edges)
                smaller.survey.settle()
        smaller.final_gaps = _as_rows(smaller.bars())
        self.latest.earlier.append(smaller)

    def _solve(
        self,
        recipe: MeshRecipe,
        ranges: Floats | None,
        earlier: list[Approximation],
        known_gaps: Floats,
        carried_offsets: Sequence[Floats] = (),
    ) -> Approximation:
        """Find the gaps of an approximant's first slice, and solve the other slices that they need.

        ranges: where to look, as rows (low, high); None for the whole window, at the start.
        earlier: the approximants to compare this one with.
        known_gaps: the gaps of another approximant, as rows, from which the counts start.
        carried_offsets: phason offsets that must be solved.
        """
        plan, request = self.plan, self.request
        is_first = ranges is None
        with forecast.approximant(recipe.resolution, is_first):
            with forecast.meshing():
                survey = Survey(plan, recipe, ranges)
                approximation = self._approximation_type(survey, earlier)
            with forecast.counting(survey.ranges, known_gaps, request.min_width):
                survey.start_near(known_gaps)
                survey.include(survey.first_slice)
            if is_first:  # something to show, and to offer on Ctrl-C
                outcome = report(approximation, approximation.bars(), [], is_final=False)
                request.offer(as_candidates(outcome))
            if plan.has_windows and plan.has_offsets and not self._environments:
                self._environments = Environments(plan.model)
                if recipe.cell and survey.is_exact:  # at a rational slope, each slice is periodic
                    self._environments.span_period(recipe.cell)
            with forecast.other_offsets(plan.has_offsets):
                approximation.cover_offsets(self._environments, self._cleared, carried_offsets)
        return approximation


def _all_bars(gaps: Sequence[GapBars]) -> list[ErrorBar]:
    """The bars of all the edges, in one list."""
    return [bar for gap in gaps for bar in gap]


def _as_rows(gaps: Sequence[GapBars]) -> Floats:
    """The gaps as rows (lower, upper), where the counts put them, without the bars' shifts."""
    rows = [(lower.edge.frequency, upper.edge.frequency) for lower, upper in gaps]
    return np.reshape(rows, (-1, 2))
