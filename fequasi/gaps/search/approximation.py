"""One approximant with its error bars: the gaps as they stand at any moment of the search.

An *approximant* is a periodic stand-in for the structure, and a *slice* is an approximant at one
phason offset. A *survey* holds all the slices and wavevectors that have been solved on one
approximant, and gives the gap edges. This module gives each edge an error bar, which is a sum of
named parts. Most parts come from the sources in errors/. Three are computed here.

"bracket" is for locating the edge by eigenvalue counts, which only place it between two values.

"offset" is for local environments that no solved slice has. A source may add to this part.

"approximant" is for replacing the infinite structure by this approximant. An edge tends to its
limit in proportion to the phason strain W, or to the inverse square of the period L. If it has
changed by c since an earlier approximant (W', L'), then what is still to come is

    c |W| / |W - W'|    or    c / ((L / L')^2 - 1).

The error is three times the larger of the two, up to the gap's width. With nothing to compare, it
is that width. Two approximants can agree by chance, so the last two earlier ones are both compared,
and the error is never less than the phason strain and the finite size usually cause.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...spectrum.bound_states import Environments
from ...spectrum.sides import LOWER, UPPER
from ...support.numerics.arrays import TINY
from ...support.types import Floats
from ..gap import Gap, StatesInGap
from .coverage import ClearedCores, Coverage
from .edge import Edge
from .errors.discretisation import Discretisation
from .errors.estimates import Estimate, EstimateStatus
from .errors.offsets import Offsets
from .errors.sources import ErrorSource
from .errors.twist import Twist
from .evidence import Evidence, states_between
from .survey import ROUNDING, Survey

# The margin on the error that is extrapolated from the change between two approximants.
# validation/random_structures.py shows what it leaves.
_EXTRAPOLATION_MARGIN = 3.0
_BRACKET_MARGIN = 1.5  # an edge lies within its bracket, and a bar is to hold it with room

# The parts of an error bar that come from sampling the infinite structure. A larger approximant
# lowers them all. For the guaranteed part of a gap, the bound of bound.py takes their place.
SAMPLING_PARTS = "approximant", "offset", "wavevector"

_UNRESOLVED = "the phason offsets that were solved are too far apart to see the finest features"
_JUMPS_UNSEEN = "the regions of a function with jumps cannot be listed, so rare ones go unseen"


@dataclass(frozen=True, eq=False)
class ErrorBar:
    """The best value of one gap edge, with the named parts of its error.

    frequency: the edge's frequency, after any correction.
    parts: the error by name. What a source has not yet measured is left out.
    estimates: what each source of error has found; None for a source that has not yet looked.
    """

    edge: Edge
    frequency: float
    parts: dict[str, float]
    estimates: dict[ErrorSource, Estimate | None]

    @property
    def error(self) -> float:
        """The sum of the parts. Nothing makes them independent, so they do not add as squares."""
        return sum(self.parts.values())

    @property
    def is_measured(self) -> bool:
        """Whether every source of error has an estimate for this edge."""
        return all(self.estimates.values())


GapBars = tuple[ErrorBar, ErrorBar]  # a gap, as the bars of its lower edge and its upper edge


class Approximation(ABC):
    """A survey, the sources of its error, and the other approximants that it is compared with.

    kinds.py has one subclass for layered stacks, and one for cells in two or three dimensions.

    wavevector_source: the subclass's source of the error from solving only some wavevectors.
    element_source: its source of the error from the finite elements.
    earlier: those other approximants, in the order in which they were solved.
    coverage: the local environments that have been met, if acceptance windows choose the shapes.
    offsets: the source of error for a structure that changes continuously with the phason offset.
    twist: the source of error for a small cell that stands for a slight twist.
    wavevectors, elements: the sources of the errors from these.
    sources: all the sources of error, in the order in which they are measured.
    final_gaps: rows (lower, upper), which are set when the search moves on from this approximant.
    """

    wavevector_source: type[ErrorSource]
    element_source: type[Discretisation] = Discretisation

    def __init__(self, survey: Survey, earlier: Sequence["Approximation"]) -> None:
        self.survey = survey
        self.plan = survey.plan
        self.earlier = list(earlier)
        self.coverage: Coverage | None = None
        self.offsets: Offsets | None = None
        self.twist: Twist | None = None
        self.elements = self.element_source(survey)
        self.wavevectors = self.wavevector_source(survey)
        self.sources: list[ErrorSource] = [self.wavevectors, self.elements]
        self.final_gaps: Floats = np.zeros((0, 2))

    @abstractmethod
    def with_densities(
        self, gaps: list[Gap], bars: Sequence[GapBars], groups: list[StatesInGap]
    ) -> list[Gap]:
        """The gaps, with the infinite structure's density of states below each.

        gaps: as they are to be reported, but with the first slice's densities.
        bars: the edges of each of those gaps.
        groups: the thin groups of states between them.
        """

    @property
    def provisional_error(self) -> float:
        """A limit on the "approximant" part, for results that are shown before the search ends."""
        return np.inf

    def cover_offsets(
        self,
        environments: Environments | None,
        cleared: list[ClearedCores],
        carried_offsets: Sequence[Floats],
    ) -> None:
        """Solve the further slices that every gap needs, whatever its error.

        environments: those of the structure, if acceptance windows choose its shapes.
        cleared: the environments that put no state in the gaps of smaller approximants.
        carried_offsets: the phason offsets that hold the last approximant's edge states.
        """
        survey, plan = self.survey, self.plan
        if environments and survey.empty_intervals():
            self.coverage = Coverage(survey, environments, cleared)
        if plan.is_continuous and not plan.model.has_jumps:
            self.offsets = offsets = Offsets(survey, self.coverage)
            self.sources.insert(0, offsets)  # offsets go first, as they may close a gap
            if survey.recipe.is_periodic and not survey.is_exact:
                # One small cell, at all its offsets, stands for layers with a slight twist.
                self.twist = Twist(offsets, self.elements)
                self.sources.append(self.twist)
            for offset in carried_offsets:
                survey.include(offsets.slice_at(offsets.fraction_of(offset)))
        self.meet_surroundings()

    def meet_surroundings(self) -> None:
        """Solve the wider surroundings of any rare environment that binds a state.

        Two such environments near each other split their state, which may narrow a gap.
        """
        if self.coverage and not self.survey.is_exact:
            self.coverage.meet_surroundings()

    def inherit(self, previous: "Approximation", edges: Sequence[Edge]) -> None:
        """Take over what a smaller approximant has measured for its edges."""
        valid_within = self.plan.request.min_width / 2
        if self.offsets and previous.offsets:
            self.offsets.slopes += previous.offsets.slopes
        for source, previous_source in zip(self.sources, previous.sources, strict=True):
            for edge in edges:
                if not (known := previous_source.estimates.of(edge)):
                    continue
                known = replace(known, status=EstimateStatus.INHERITED, valid_within=valid_within)
                if estimate := source.inherited(known, previous.survey):
                    source.estimates.store(edge.side, edge.frequency, estimate)

    def bars(self) -> list[GapBars]:
        """Both edges of each gap, with their errors."""
        has_unseen = bool(self.unseen)
        return [
            (self._bar(lower, has_unseen), self._bar(upper, has_unseen))
            for lower, upper in self.survey.gaps()
        ]

    def _bar(self, edge: Edge, has_unseen: bool) -> ErrorBar:
        parts: dict[str, float] = defaultdict(float, approximant=self._approximant_error(edge))
        parts["offset"] = self.coverage.unmet_error(edge) if self.coverage else 0.0
        estimates = {source: source.estimates.of(edge) for source in self.sources}
        for estimate in filter(None, estimates.values()):
            for name, error in estimate.parts.items():
                parts[name] += error
        if has_unseen:  # a state of an environment that was not seen could lie anywhere in the gap
            parts["offset"] = edge.gap_width / 2
        shift = sum(estimate.shift for estimate in estimates.values() if estimate)
        bracket = self.survey.bracket
        if not shift and edge.frequency not in edge.sample.computed_frequencies:
            # Only counts have located this edge, so the middle of its bracket is the best value.
            # The bracket runs from `edge.frequency` to `edge.inside`, which lies in the gap.
            shift = (edge.inside - edge.frequency) / 2
            bracket = abs(shift)
        parts["bracket"] = _BRACKET_MARGIN * bracket + ROUNDING * self.plan.top
        return ErrorBar(edge, edge.frequency + shift, dict(parts), estimates)

    @property
    def unseen(self) -> str | None:
        """Words for the part of perpendicular space that the search could not look at, if any."""
        if self.coverage and (words := self.coverage.unseen):
            return words
        if self.plan.has_offsets and self.plan.model.has_jumps:
            return _JUMPS_UNSEEN
        return _UNRESOLVED if self.offsets and not self.offsets.is_resolved else None

    def _approximant_error(self, edge: Edge) -> float:
        """How far an edge may be from that of the infinite structure."""
        survey = self.survey
        if survey.is_exact or self.twist:
            return 0.0  # for a slight twist, `Twist` gives this part
        errors = []
        for other in self.earlier[-2:]:
            change = np.abs(other.final_gaps[:, edge.side] - edge.frequency).min(initial=np.inf)
            factor = _EXTRAPOLATION_MARGIN * self._still_to_come(other.survey)
            if other is self.earlier[-1]:
                factor = max(factor, survey.budget.least_change_factor)
            # A gap that the earlier approximant lacks has changed by its width.
            errors.append(factor * min(float(change), edge.gap_width))
        extrapolated = min(max(errors, default=edge.gap_width), edge.gap_width)
        # The strain cannot change the part of a frequency that an axial wavevector contributes.
        changeable_part = self.plan.transverse_part(edge.frequency)
        return max(extrapolated, self.plan.strain_error(survey.recipe) * changeable_part)

    def _still_to_come(self, earlier: Survey) -> float:
        """An edge's change from here to the limit, over its change since an earlier survey."""
        recipe = self.survey.recipe
        squared_period_ratio = (self.survey.size / earlier.size) ** (2 / self.plan.model.dim)
        by_size = 1 / (squared_period_ratio - 1 + TINY)
        if not (recipe.cell and earlier.recipe.cell and recipe.strain):
            return by_size
        strain_change = np.linalg.norm(
            recipe.cell.strain_matrix - earlier.recipe.cell.strain_matrix
        )
        by_strain = float(np.linalg.norm(recipe.cell.strain_matrix) / (strain_change + TINY))
        return max(by_size, by_strain)

    def trusted_evidence(self, bars: Sequence[ErrorBar], is_last: bool) -> list[Evidence]:
        """Where this approximant shows that the infinite structure has states.

        Each state gets the uncertainty of the approximant's frequencies. An approximant that is too
        rough shows nothing, since a gap could open within its bands.

        is_last: whether the search may end here. A stack's mesh is made of strips, and the *seam*
            that joins their ends may trap a few spurious states in a gap. So the evidence must
            hold without that many states. The last of several meshes is trusted in full, since
            its seam is the most accurate.
        """
        survey = self.survey
        if self.twist and self.twist.steeper.pair:  # whole moire cells have shown what twists do
            return [self.twist.steeper.evidence()]
        if not survey.is_exact and not self.plan.can_rule_out_gaps(survey.largest_error):
            return []
        spurious = 0 if is_last and self.earlier else survey.spurious_states
        evidence = []
        for bands in survey.evidence(spurious):
            if self.offsets:
                tops = bands.tops - self.offsets.strain_errors(LOWER, bands.tops)
                bottoms = bands.bottoms + self.offsets.strain_errors(UPPER, bands.bottoms)
                bands = replace(bands, tops=tops, bottoms=bottoms)
            evidence.append(bands.weakened(*survey.frequency_error))
        # An edge whose error has been measured is a state too, and is often known more closely.
        measured = [] if spurious else [bar for bar in bars if bar.is_measured]
        frequencies = np.array([bar.frequency for bar in measured])
        errors = np.array([bar.error for bar in measured])
        return [*evidence, states_between(frequencies - errors, frequencies + errors)]
