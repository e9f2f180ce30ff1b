"""One approximant with its error bars: the gaps as they stand at any moment of the search."""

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
from .coverage import Coverage, Harmless
from .errors.discretisation import Discretisation
from .errors.estimates import Estimate, Progress
from .errors.offsets import Offsets
from .errors.sources import Source
from .errors.twist import Twist
from .evidence import Evidence, states_between
from .survey import ROUNDING, Edge, Survey

# The margin on the error that is extrapolated from the change between two approximants.
# validation/random_structures.py shows what it leaves.
_MARGIN = 3.0
_BRACKET_MARGIN = 1.5  # an edge lies within its bracket, and a bar is to hold it with room

_UNRESOLVED = "the slices are too far apart in Y for the finest features to be seen"
_JUMPS_UNSEEN = "the regions of a function with jumps cannot be listed, so rare ones go unseen"


@dataclass(frozen=True, eq=False)
class Bar:
    """An edge's best frequency, and the parts of its error. A part that is not known is absent."""

    edge: Edge
    frequency: float
    parts: dict[str, float]
    estimates: dict[Source, Estimate | None]

    @property
    def error(self) -> float:
        """The parts are added whole, since nothing makes them independent."""
        return sum(self.parts.values())


class Approximation(ABC):
    """A survey, the sources of its error, and the other approximants that it is compared with."""

    wavevector_source: type[Source]

    def __init__(self, survey: Survey, earlier: Sequence["Approximation"]) -> None:
        self.survey, self.plan, self.earlier = survey, survey.plan, list(earlier)
        self.coverage: Coverage | None = None
        self.offsets: Offsets | None = None
        self.elements = Discretisation(survey)
        # In the order in which they are measured. Offsets will go first, as they may close a gap.
        self.sources: list[Source] = [self.wavevector_source(survey), self.elements]
        self.final_edges: Floats = np.zeros((0, 2))  # set when the search moves on

    @abstractmethod
    def with_densities(
        self, gaps: list[Gap], bars: Sequence[tuple[Bar, Bar]], groups: list[StatesInGap]
    ) -> list[Gap]:
        """The gaps, with the densities of states of the infinite structure below them."""

    def cover_offsets(
        self, environments: Environments | None, harmless: list[Harmless], carried: list[Floats]
    ) -> None:
        """Add the slices that every gap needs, whatever its error."""
        survey, plan = self.survey, self.plan
        if environments and survey.stretches():
            self.coverage = Coverage(survey, environments, harmless)
        if plan.is_continuous and not plan.model.has_jumps:
            self.offsets = Offsets(survey, self.coverage)
            is_twisted = survey.mesh.is_periodic and not survey.is_exact
            self.sources = [self.offsets, *self.sources, *[Twist(self.offsets)] * is_twisted]
            for offset in carried:
                survey.include(self.offsets.slice_at(self.offsets.place_of(offset)))

    def inherit(self, previous: "Approximation", bars: Sequence[Bar]) -> None:
        """Take over what a smaller approximant has measured of each edge."""
        reach = self.plan.request.min_width / 2
        if self.offsets and previous.offsets:
            self.offsets.slopes += previous.offsets.slopes
        for source, older in zip(self.sources, previous.sources, strict=True):
            for edge in (bar.edge for bar in bars):
                if not (known := older.estimates.of(edge)):
                    continue
                known = replace(known, progress=Progress.INHERITED, reach=reach)
                if estimate := source.inherited(known, previous.survey):
                    source.estimates.file(edge.side, edge.frequency, estimate)

    def bars(self) -> list[tuple[Bar, Bar]]:
        """Both edges of each stretch, with their errors."""
        is_unseen = bool(self.unseen)
        return [(self._bar(a, is_unseen), self._bar(b, is_unseen)) for a, b in self.survey.edges()]

    def _bar(self, edge: Edge, is_unseen: bool) -> Bar:
        parts: dict[str, float] = defaultdict(float, approximant=self._approximant_error(edge))
        parts["offset"] = self.coverage.unmet_error(edge) if self.coverage else 0.0
        estimates = {source: source.estimates.of(edge) for source in self.sources}
        for estimate in filter(None, estimates.values()):
            for name, error in estimate.parts.items():
                parts[name] += error
        if is_unseen:  # a state of an environment that was not seen could lie anywhere in the gap
            parts["offset"] = edge.width / 2
        shift = sum(estimate.shift for estimate in estimates.values() if estimate)
        bracket = self.survey.bracket
        if not shift and edge.frequency not in edge.sample.found_levels:  # take the middle
            shift = (edge.clear - edge.frequency) / 2
            bracket = abs(shift)
        parts["bracket"] = _BRACKET_MARGIN * bracket + ROUNDING * self.plan.top
        return Bar(edge, edge.frequency + shift, dict(parts), estimates)

    @property
    def unseen(self) -> str | None:
        """Words for the part of perpendicular space that the search could not look at, if any."""
        if self.coverage and (words := self.coverage.unseen):
            return words
        if self.plan.has_offsets and self.plan.model.has_jumps:
            return _JUMPS_UNSEEN
        return _UNRESOLVED if self.offsets and not self.offsets.is_resolved else None

    @property
    def provisional_error(self) -> float:
        """A limit on the approximant's error for reports of progress, before any comparison."""
        return np.inf

    def _approximant_error(self, edge: Edge) -> float:
        """How far the edge may be from that of the infinite structure.

        An edge tends to its limit with the phason strain, and with the inverse square of the
        period. Its change from an earlier approximant is extrapolated by the slower of the two.
        Two approximants can agree by chance, so the last two are both compared, and the error is
        never less than the strain and the size usually cause.
        """
        survey, mesh = self.survey, self.survey.mesh
        if survey.is_exact or (mesh.is_periodic and self.offsets):  # then `Twist` gives any error
            return 0.0
        errors = []
        for other in self.earlier[-2:]:
            older = other.survey.mesh
            change = np.abs(other.final_edges[:, edge.side] - edge.frequency).min(initial=np.inf)
            ratio = 1 / ((survey.size / other.survey.size) ** (2 / self.plan.model.dim) - 1 + TINY)
            if mesh.cell and older.cell and mesh.strain:
                difference = np.linalg.norm(mesh.cell.shear - older.cell.shear)
                ratio = max(ratio, float(np.linalg.norm(mesh.cell.shear) / (difference + TINY)))
            factor = max(_MARGIN * ratio, survey.budget.least_change * (other is self.earlier[-1]))
            # A gap that the earlier approximant lacks has changed by its width.
            errors.append(factor * min(float(change), edge.width))
        least = self.plan.strain_error(mesh) * self.plan.transverse_part(edge.frequency)
        return max(min(max(errors, default=edge.width), edge.width), least)

    def trusted_evidence(self, bars: Sequence[Bar], is_last: bool) -> list[Evidence]:
        """What this approximant shows of the infinite structure.

        An approximant that is too rough shows nothing, since a gap could open within its bands. A
        strip mesh may trap a few states in a gap, so its evidence must survive their loss. The
        last mesh is spared that if an earlier one preceded it, since its seam is the best.
        """
        survey = self.survey
        if not survey.is_exact and not self.plan.can_rule_out_gaps(survey.margin):
            return []
        spare = 0 if is_last and self.earlier else survey.spurious_states
        evidence = survey.evidence(spare)
        if offsets := self.offsets:
            for i, part in enumerate(evidence):
                tops = part.tops - offsets.strain_error(LOWER, part.tops)
                bottoms = part.bottoms + offsets.strain_error(UPPER, part.bottoms)
                evidence[i] = replace(part, tops=tops, bottoms=bottoms)
        evidence = [part.weakened(*survey.level_error) for part in evidence]
        known = [bar for bar in bars if all(bar.estimates.values()) and not spare]
        middles, errors = np.reshape([(bar.frequency, bar.error) for bar in known], (-1, 2)).T
        return [*evidence, states_between(middles - errors, middles + errors)]
