"""The search for gaps: one loop for every kind of structure.

1. A `Plan` offers approximants. A `Survey` counts eigenvalues on the samples of one of them.
2. The counts are evidence that states exist. A gap is what the evidence leaves of the window.
3. Each edge has an error bar of named parts. The loop works on the largest part of the worst bar.
4. The search has converged when every bar is within tol, and when the evidence leaves no room for
   another gap of min_width.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...spectrum.bound_states import Environments
from ...support.errors import TooLargeError
from ...support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ...support.types import Floats
from .. import forecast
from ..interim import unsure
from ..request import Request, Search
from .approximation import Approximation, Bar
from .coverage import Harmless
from .defects import with_defect_states
from .errors.estimates import Progress
from .errors.sources import Source
from .evidence import Evidence, Stretch, empty_stretches, filled
from .kinds import kind_of_search
from .plan import Mesh, Plan
from .report import report
from .survey import PastTopError, Survey

_HEADROOM = 1.15  # the elements are sized this far above the window, as a gap may reach past it
_MORE_HEADROOM = 1.3  # if one reaches further still; each such step starts the search again
_INHERITED_ERROR = 1 / 3  # of tol; an error that larger approximants inherit is first cut to this

Step = Callable[[], None]


def search(request: Request) -> Search:
    """The gaps of one equation."""
    top, may_go_on = _HEADROOM * request.high, at_most(MOST_HALVINGS, "the search for the top gap")
    while may_go_on():
        try:
            return with_defect_states(request, top, partial(_search_up_to, top))
        except PastTopError:
            top *= _MORE_HEADROOM


def _search_up_to(top: float, request: Request) -> Search:
    return GapSearch(*kind_of_search(request, top)).run()


class GapSearch:
    """The latest approximant, and the evidence that the earlier ones have left.

    A gap is held as two `Bar`s, for its lower and its upper edge.
    """

    def __init__(self, plan: Plan, approximation_type: type[Approximation]) -> None:
        self._approximation_type = approximation_type
        self.plan, self.request = plan, plan.request
        self._evidence: list[Evidence] = []
        # For a structure with windows: its local environments, and those that bound no state.
        self._environments: Environments | None = None
        self._harmless: list[Harmless] = []
        self.latest = self._approximation(plan.first(), None, [], _rows([]))

    def run(self) -> Search:
        """Take steps until nothing is left that is both needed and affordable."""
        may_go_on = at_most(MOST_STEPS, "the search for gaps")
        while may_go_on():
            gaps = self.latest.bars()
            missing = self._missing(gaps)
            if not (step := self._next_step(gaps, missing)):
                break
            if not gaps or any(all(bar.estimates.values()) for gap in gaps for bar in gap):
                self.request.offer(report(self.latest, gaps, [], is_final=False))
            step()
        with forecast.final_report():
            return report(self.latest, gaps, missing, is_final=True)

    # Completeness.

    def _open_stretches(self, evidence: list[Evidence], width: float) -> list[Stretch]:
        """Where this evidence and all the earlier leave room for a gap in the window."""
        low, high = self.request.low + self.request.slack, self.request.high - self.request.slack
        stretches = empty_stretches([*self._evidence, *evidence], width)
        return [stretch for stretch in stretches if stretch.lower < high and stretch.upper > low]

    def _missing(self, gaps: Sequence[tuple[Bar, Bar]]) -> list[Stretch]:
        """Where the infinite structure may have a gap, apart from those that would be reported.

        No edge is known exactly, so such a gap counts if it passes min_width by twice the slack.
        """
        request = self.request
        evidence = self.latest.trusted_evidence([bar for gap in gaps for bar in gap], is_last=True)
        reported = _rows_of([(a, b) for a, b in gaps if request.wants(a.frequency, b.frequency)])
        evidence.append(filled(*reported.T))
        return self._open_stretches(evidence, request.min_width + 2 * request.slack)

    # Choosing a step.

    def _next_step(self, gaps: Sequence[tuple[Bar, Bar]], missing: list[Stretch]) -> Step | None:
        """Measure what is unknown, then lower the worst bar, then look for missing gaps."""
        latest, request = self.latest, self.request
        # A gap matters if it is to be reported, or if it may prove wide enough for that.
        bars = [
            bar
            for lower, upper in gaps
            if request.wants(lower.frequency, upper.frequency)
            or any(s.lower < lower.edge.middle < s.upper for s in missing)
            for bar in (lower, upper)
        ]
        for source in latest.sources:
            if unmeasured := [bar for bar in bars if not bar.estimates[source]]:
                return partial(self._refine, source, unmeasured)
        larger = latest.survey.larger
        if larger and larger.resolution > latest.survey.most_resolution:
            larger = None
        too_large = sorted((b for b in bars if b.error > request.tol), key=lambda b: -b.error)
        remedies = {bar: self._urgent_remedy(bar) for bar in too_large if larger}
        if not any(remedies.values()):
            remedies = {bar: self._remedy(bar, larger) for bar in too_large}
        remedy = next(filter(None, remedies.values()), None)  # for the worst bar that has one
        if isinstance(remedy, Source):
            return partial(
                self._refine, remedy, [bar for bar in remedies if remedies[bar] is remedy]
            )
        if missing and not remedy:  # more exact levels leave less room for a gap
            remedy = latest.survey.finer if latest.survey.is_exact else larger
        if remedy:
            return partial(self._move_to, remedy, gaps)
        if too_large and not latest.earlier and (mesh := self.plan.smaller(latest.survey.mesh)):
            return partial(self._compare_with, mesh, gaps)
        return None

    def _local_remedies(self, bar: Bar) -> dict[str, Source | Mesh]:
        """For each part that can be lowered on this approximant: its source, or finer elements."""
        remedies: dict[str, Source | Mesh] = {}
        if not self.latest.survey.mesh.is_periodic and (finer := self.latest.survey.finer):
            remedies["elements"] = finer
        for source, estimate in bar.estimates.items():
            # Several estimates may add to one part. A source helps if it makes most of its part.
            can_go_on = estimate and estimate.progress < Progress.FINAL
            if estimate and can_go_on and estimate.parts[source.name] > bar.parts[source.name] / 2:
                remedies[source.name] = source
        return remedies

    def _urgent_remedy(self, bar: Bar) -> Source | Mesh | None:
        """The remedy for a large error that would carry over to the next approximant.

        Such are the elements' error, and a local state's error from offsets. Lowering them on the
        next approximant would cost more.
        """
        most, remedies = _INHERITED_ERROR * self.request.tol, self._local_remedies(bar)
        names = [source.name for source in self.latest.sources if source.is_inherited]
        return next((remedies[n] for n in names if n in remedies and bar.parts[n] > most), None)

    def _remedy(self, bar: Bar, larger: Mesh | None) -> Source | Mesh | None:
        """What would lower the largest part of a bar that can be lowered at all."""
        remedies = self._local_remedies(bar)
        if larger:
            remedies = dict.fromkeys(("approximant", "offset", "wavevector"), larger) | remedies
        fixed = sum(error for name, error in bar.parts.items() if name not in remedies)
        # Once the parts that cannot be lowered pass tol, work on a smaller part would be wasted.
        least = fixed if fixed >= self.request.tol else 0.0
        worthwhile = [name for name in remedies if bar.parts.get(name, 0.0) > least]
        return remedies[max(worthwhile, key=bar.parts.__getitem__)] if worthwhile else None

    # The steps.

    def _refine(self, source: Source, bars: Sequence[Bar]) -> None:
        latest = self.latest
        mesh = latest.survey.mesh
        with forecast.error_source(source.name, mesh.resolution, mesh.is_periodic, len(bars)):
            source.refine([bar.edge for bar in bars])
            if source is latest.offsets and latest.coverage and not latest.survey.is_exact:
                latest.coverage.meet_surroundings()  # the new slices may have new rare states
            latest.survey.settle()

    def _move_to(self, mesh: Mesh, gaps: Sequence[tuple[Bar, Bar]]) -> None:
        """Go on with a larger approximant or finer elements, wherever a gap may still be."""
        previous, bars = self.latest, [bar for gap in gaps for bar in gap]
        evidence = previous.trusted_evidence(bars, is_last=False)
        regions: Floats = _rows(self._open_stretches(evidence, self.request.min_width))
        error = self.plan.strain_error(mesh) * self.request.high
        if gaps and not self.plan.can_rule_out_gaps(error):
            regions = np.zeros((0, 2))  # searching the whole window again would be in vain
        regions = np.vstack([regions, _rows_of(gaps)])
        earlier, carried = [*previous.earlier], []
        if mesh.resolution > previous.survey.mesh.resolution:
            earlier.append(previous)
        if previous.offsets and mesh.cell:  # go on at the offsets that hold the edges' states
            carried = previous.offsets.carried_to(mesh.cell, [bar.edge for bar in bars])
            mesh = replace(mesh, cell=mesh.cell.at(carried[0])) if carried else mesh
        previous.final_edges = _rows_of(gaps)
        try:
            self.latest = self._approximation(mesh, regions, earlier, _rows_of(gaps), carried)
        except TooLargeError:
            previous.survey.larger = previous.survey.finer = None  # the memory is the limit
            return
        self._evidence += evidence
        if not (previous.survey.mesh.is_periodic or mesh.is_periodic):
            self.latest.inherit(previous, bars)
        previous.survey.release()

    def _compare_with(self, mesh: Mesh, gaps: Sequence[tuple[Bar, Bar]]) -> None:
        """Find the same gaps on a smaller approximant, as no larger one can be afforded."""
        other = self._approximation(mesh, _rows_of(gaps), [], _rows_of(gaps))
        for _ in range(2):  # measure the spread over offsets, and then optimise
            if other.offsets and (edges := [e for pair in other.survey.edges() for e in pair]):
                other.offsets.refine(edges)
                other.survey.settle()
        other.final_edges = _rows_of(other.bars())
        self.latest.earlier.append(other)

    def _approximation(
        self,
        mesh: Mesh,
        regions: Floats | None,
        earlier: list[Approximation],
        known: Floats,
        carried: Sequence[Floats] = (),
    ) -> Approximation:
        """Survey an approximant's first slice, and then the others that every gap needs.

        regions: where to look, as rows (low, high); None for the whole window.
        known: the gaps of another approximant, from which the counts start.
        """
        plan, request = self.plan, self.request
        with forecast.approximant(mesh.resolution, is_first=regions is None):
            with forecast.meshing():
                approximation = self._approximation_type(
                    survey := Survey(plan, mesh, regions), earlier
                )
            with forecast.counting(survey.regions, known, request.min_width):
                survey.start_near(known)
                survey.include(survey.first)
            if regions is None:  # something to show, and to offer on Ctrl-C
                request.offer(unsure(report(approximation, approximation.bars(), [], False)))
            if plan.has_windows and plan.has_offsets and not self._environments:
                self._environments = Environments(plan.model)
                if mesh.cell and survey.is_exact:
                    self._environments.span_period(mesh.cell)
            with forecast.other_offsets(plan.has_offsets):
                approximation.cover_offsets(self._environments, self._harmless, list(carried))
                if approximation.coverage and not survey.is_exact:
                    approximation.coverage.meet_surroundings()
        return approximation


def _rows(stretches: Sequence[Stretch]) -> Floats:
    return np.reshape([(stretch.lower, stretch.upper) for stretch in stretches], (-1, 2))


def _rows_of(gaps: Sequence[tuple[Bar, Bar]]) -> Floats:
    return np.reshape([(a.edge.frequency, b.edge.frequency) for a, b in gaps], (-1, 2))
