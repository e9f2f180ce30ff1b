"""The common form of a source of error: it measures its part of an error bar, and then lowers it.

The sources of the error in a gap's edge are the finite elements, a slight twist between layers, the
grid of wavevectors and the grid of phason offsets. Each is a subclass in a module beside this one.
Errors are frequencies, and tol is the error that the user allows.

The two grids share a method, which is here too. A gap edge is the extremum of a band over the
wavevector and over the phason offset, and the search has sampled each of those only on a grid. Both
sources work with the band's *height*: its frequency, with the sign that makes it rise as the band
moves into the gap. A `Landscape` holds the heights on the grid. There are two steps.

1. Measure. If the band is a parabola about its peak, it can rise above the best sample by about
   spread x (2 spacing)^2, where the spread is its range over the grid, and the spacing is in
   periods. That is the error.
2. Lower. Run a local optimisation from each high peak of the grid. The new samples move the edge
   itself, and the error falls to the accuracy of the optimisation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar, NamedTuple

from ....spectrum.sides import inward
from ....support.numerics.optimise import Landscape, Optimiser
from ....support.types import Floats
from ..edge import Edge
from ..survey import Survey
from .estimates import Estimate, Estimates, EstimateStatus

_NEGLIGIBLE_MOVE = 1 / 8  # of tol; an edge that moves by less keeps its estimates
# Peaks whose heights agree to this many times tol may be mirror images on a rough mesh, so all but
# the first of them are optimised last.
_POSSIBLE_IMAGES = 10


class Finding(NamedTuple):
    """An estimate, with the side and the frequency of the edge that it is for."""

    side: int
    frequency: float
    estimate: Estimate


class ErrorSource(ABC):
    """One source of error, on one approximant.

    survey: the approximant's eigenvalue counts, at all the offsets and wavevectors solved so far.
    name: the key of this error in `Gap.error_parts`.
    is_inherited: whether a larger approximant would take over this error whole. The search then
        lowers the error first, on the smaller approximant, where that costs less.
    negligible_move: how far an edge may move and still keep an estimate.
    """

    name: ClassVar[str]
    is_inherited = False

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.plan = survey.plan
        self.estimates = Estimates()
        self.negligible_move = _NEGLIGIBLE_MOVE * self.plan.request.tol

    @abstractmethod
    def refine(self, edges: Sequence[Edge]) -> None:
        """Measure this error for the edges that have no estimate yet, and lower it for the rest."""

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """What an estimate for an edge of a smaller approximant tells of this one, if anything."""
        return None

    def is_measured(self, edge: Edge) -> bool:
        """Whether this error has been measured for an edge, so that the next step must lower it."""
        estimate = self.estimates.of(edge)
        return bool(estimate and estimate.status == EstimateStatus.MEASURED)

    def store(self, findings: Iterable[Finding]) -> None:
        """Keep some estimates. Threads may find those, but only the search's own stores them."""
        for finding in findings:
            self.estimates.store(*finding)

    def from_grid(self, edge: Edge, landscape: Landscape, status: EstimateStatus) -> Finding:
        """The grid's error, with the frequency to which the grid has moved the edge."""
        error = landscape.unseen_rise
        valid_within = self.negligible_move + error  # the edge may move this far and keep it
        estimate = Estimate({self.name: error}, status, valid_within, landscape.spread)
        return Finding(edge.side, inward(edge.side) * landscape.heights.max(), estimate)

    def optimised(
        self,
        edge: Edge,
        landscape: Landscape,
        heights: Callable[[Floats], Floats],
        most_steps: int,
        are_images: Callable[[int, int], bool],
    ) -> Finding:
        """Follow an edge from the peaks of a grid to its extremum, and give the error left.

        heights: gives the band's heights at rows of wavevectors or offsets, in fractions of
            periods.
        most_steps: the most heights that one run of the optimiser may take.
        are_images: whether a symmetry relates two samples of the landscape, given by their indices.
        """
        survey, tol, sign = self.survey, self.plan.request.tol, inward(edge.side)
        accuracy = survey.budget.accuracy_per_tol * tol
        # At this height the band is so near the gap's opposite edge that what is left of the gap
        # is too narrow to follow. `bracket` allows for how closely that edge is located.
        closing_height = sign * edge.opposite - survey.narrowest + survey.bracket
        # An optimisation can stall on a saddle of the band, and to test for one takes more samples.
        leaves_saddles = survey.budget.has_cheap_samples
        optimiser = Optimiser(heights, accuracy, closing_height, most_steps, leaves_saddles)
        best_height = landscape.heights.max()
        highest_possible = -float("inf")
        starts: list[int] = []
        for peak in landscape.peaks(_POSSIBLE_IMAGES * tol):
            if best_height >= closing_height or len(starts) == survey.budget.most_starts:
                break
            if not any(are_images(peak, start) for start in starts):
                reached, uncertainty = optimiser.maximise(landscape, landscape.places[peak])
                best_height = max(best_height, reached)
                highest_possible = max(highest_possible, reached + uncertainty)
                starts.append(peak)
        parts = {self.name: max(highest_possible - best_height, 2 * accuracy)}
        estimate = Estimate(parts, EstimateStatus.FINAL, self.negligible_move, landscape.spread)
        return Finding(edge.side, sign * best_height, estimate)
