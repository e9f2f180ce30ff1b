"""The common form of a source of error: it measures its part of a bar, and then lowers it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from ....spectrum.sides import inward
from ....support.numerics.optimise import Landscape, Optimiser
from ....support.types import Floats
from ..survey import Edge, Survey
from .estimates import Estimate, Estimates, Progress

_STILL = 1 / 8  # of tol; an edge that moves by less keeps its estimates
_MIRRORED = 10  # times tol; peaks that agree this well may be images on a rough mesh


class Source(ABC):
    """One source of error, on one approximant.

    name: its part in `Gap.error_parts`.
    is_inherited: whether a larger approximant takes over this error whole, instead of lowering it.
    """

    name: ClassVar[str]
    is_inherited = False

    def __init__(self, survey: Survey) -> None:
        self.survey, self.plan, self.estimates = survey, survey.plan, Estimates()
        self.still = _STILL * self.plan.request.tol

    @abstractmethod
    def refine(self, edges: Sequence[Edge]) -> None:
        """Measure this part for edges that have no estimate yet, and lower it for the others."""

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """What an estimate for an edge of a smaller approximant tells of this one, if anything."""
        return None

    def is_measured(self, edge: Edge) -> bool:
        estimate = self.estimates.of(edge)
        return bool(estimate and estimate.progress == Progress.MEASURED)

    def file_spread(self, edge: Edge, landscape: Landscape, progress: Progress) -> None:
        """File the estimate from a grid alone, under the frequency to which it moved the edge."""
        parts = {self.name: landscape.unseen_rise}
        estimate = Estimate(parts, progress, self.still + landscape.unseen_rise, landscape.spread)
        self.estimates.file(edge.side, inward(edge.side) * landscape.heights.max(), estimate)

    def optimise(
        self,
        edge: Edge,
        landscape: Landscape,
        height: Callable[[Floats], float],
        most_steps: int,
        is_image: Callable[[int, int], bool],
    ) -> None:
        """Follow an edge from the peaks of a grid to its extremum, and file the estimate.

        is_image: whether a symmetry relates two places of the landscape, given by their rows.
        """
        survey, tol, sign = self.survey, self.plan.request.tol, inward(edge.side)
        accuracy, is_cheap = survey.budget.accuracy * tol, survey.budget.has_cheap_samples
        enough = sign * edge.far - survey.narrowest + survey.bracket
        optimiser = Optimiser(height, accuracy, enough, most_steps, is_cheap)
        best, bound, starts = landscape.heights.max(), -float("inf"), list[int]()
        for row in landscape.peaks(_MIRRORED * tol):
            if best >= enough or len(starts) == self.plan.budget.starts:
                break
            if not any(is_image(row, start) for start in starts):
                reached, doubt = optimiser.maximise(landscape, landscape.places[row])
                best, bound = max(best, reached), max(bound, reached + doubt)
                starts.append(row)
        parts = {self.name: max(bound - best, 2 * accuracy)}
        estimate = Estimate(parts, Progress.FINAL, self.still, landscape.spread)
        self.estimates.file(edge.side, sign * best, estimate)
