"""The errors from wavevectors and from elements in a large plane cell, by eigenvalue counts alone.

A *count* is the number of modes below a frequency. Nearly all its work is to eliminate the inside
of the cell, which does not depend on the wavevector, as only the boundary has Bloch phases. So
counts at further wavevectors are almost free, while to compute a band at each would cost far more.
The extremum of a band over many wavevectors is therefore found by a *race*: one bisection on the
frequency, from which each wavevector drops out once another has reached further into the gap.

Wavevectors
    A band's peak may lie between the wavevectors of a grid. Take the peak for a parabola that falls
    by W, the band's spread, across the Brillouin zone. On a grid of spacing h, in periods of the
    zone, the unseen rise is then estimated as W (2 h)^2. Beside a gap of a width g that is less
    than W, two bands repel each other, and the peak is sharper by W / g. Counts on the grid give W.

    In a disordered cell the states at a gap's edge are localised, so W is tiny, and one halving of
    the search's grid is enough. Otherwise the spacing is halved again and again, round only those
    wavevectors that are high enough to lie beside the peak.

Elements
    The race is run again on finer elements, among the edge's wavevector and those of the grid.
    Finer elements may favour another state, whose extremum is elsewhere in the zone.

A band's *height* is its frequency, with the sign that makes it rise as it moves into the gap. A
*sample* is the meshed cell at one wavevector, and remembers its counts. The `survey` holds all the
samples. Its `bracket` is the precision to which edges are located, and its `narrowest` is the width
below which a gap is dropped.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ....fem.space import Space
from ....mesh.plane.lean import LeanSizing
from ....spectrum.samples import Sample, Slice
from ....spectrum.sides import LOWER, inward
from ....support.loops import MOST_STEPS, at_most
from ....support.machine.cores import in_parallel
from ....support.types import Floats
from ..edge import Edge
from ..survey import Survey, unit_grid
from .discretisation import Discretisation
from .estimates import Estimate, EstimateStatus
from .sources import Finding
from .wavevectors import CellWavevectors

_WIDENING = 4  # the factor by which a range grows, until it holds what is sought
_STEP_PER_BRACKET = 0.9  # a little under one, so that rounding cannot leave a bracket too wide
_ALLOWED_RISE = 1 / 8  # of tol; the grid is refined until a band can rise no further above it
# With more wavevectors than this near the top, a band has a ridge and not a peak, as for a
# waveguide. An optimiser follows that in fewer steps than a grid does.
_MOST_CANDIDATES = 64
# Finer elements lower a frequency. The race on them starts with a range of this many times tol.
_LIKELY_CORRECTION = 2


class _Race:
    """The greatest height of one edge's band over some samples.

    Heights are whole multiples of `step`. A flat band between two gaps is an edge of both, and the
    two races then ask for counts at the same frequencies, which are made only once.
    """

    def __init__(self, edge: Edge, samples: Sequence[Sample], step: float) -> None:
        self._edge = edge
        self._runners = list(dict.fromkeys(samples))
        self._step = step

    def _is_reached(self, steps: int) -> bool:
        """Whether any sample passes this height. If so, the others drop out."""
        ahead = [
            sample for sample in self._runners if _passes(sample, self._edge, steps * self._step)
        ]
        self._runners = ahead or self._runners
        return bool(ahead)

    def run(self, low: float, high: float, ceiling: float = math.inf) -> float:
        """The greatest height, rounded down to a step. The race stops early above the ceiling.

        low, high: a guess at a range that holds the answer. Each end is tested only if need be.
        """
        # The range that is being tried, in steps. It is moved and widened if the answer is outside.
        start = math.floor(low / self._step)
        stop = start + max(round((high - low) / self._step), 1)
        # The highest step that the band is known to pass, and the lowest that it is known not to.
        passed, missed = -math.inf, math.inf
        may_go_on = at_most(MOST_STEPS, "locating a band edge")
        while missed - passed > 1 and passed * self._step < ceiling and may_go_on():
            width = stop - start
            if missed == start:
                start, stop = start - _WIDENING * width, start
            elif passed == stop:
                start, stop = stop, stop + _WIDENING * width
            lowest, highest = int(max(start, passed)), int(min(stop, missed))
            trial = (lowest + highest) // 2
            if trial == passed:
                trial = highest
            if self._is_reached(trial):
                passed = trial
            else:
                missed = trial
        return passed * self._step


def _passes(sample: Sample, edge: Edge, height: float) -> bool:
    """Whether an edge's band is above a height, on one sample."""
    is_below_frequency = sample.count(max(inward(edge.side) * height, 0.0)) >= edge.band
    # The band under a gap is high if it is above the frequency, and the band over it if below.
    return not is_below_frequency if edge.side == LOWER else is_below_frequency


class CountedWavevectors(CellWavevectors):
    """The wavevectors' part of the error bars, for a large plane cell."""

    def _refined(self, edge: Edge) -> Finding:
        survey, sign = self.survey, inward(edge.side)
        allowed = _ALLOWED_RISE * self.plan.request.tol
        # At this height, the band is so near the gap's opposite edge that the gap is dropped.
        closing_height = sign * edge.opposite - survey.narrowest + survey.bracket
        grid_shape = 2 * survey.grid_counts
        samples = self._samples(edge, unit_grid(grid_shape))
        height = self._raised(edge, samples, edge.height, closing_height)

        def unseen_rise(spread: float) -> float:
            gap_width = max(sign * edge.opposite - height, survey.narrowest)
            return float(spread * max(spread / gap_width, 1) * (2 / grid_shape.min()) ** 2)

        # Find a W that holds on the grid. Start from the largest W that needs no finer grid.
        spread = allowed * (grid_shape.min() / 2) ** 2
        may_go_on = at_most(MOST_STEPS, "following a band over the wavevectors")
        while height < closing_height and may_go_on():
            if all(_passes(sample, edge, height - spread) for sample in samples):
                break
            spread *= _WIDENING

        neighbours = np.array(list(product((-1, 0, 1), repeat=len(grid_shape))))
        while height < closing_height and unseen_rise(spread) > allowed and may_go_on():
            least_height = height - unseen_rise(spread)
            candidates = [s.fractional_k for s in samples if _passes(s, edge, least_height)]
            if len(candidates) > _MOST_CANDIDATES:
                return super()._refined(edge)
            grid_shape = 2 * grid_shape
            around = np.reshape(candidates, (-1, 1, len(grid_shape))) + neighbours / grid_shape
            samples = self._samples(edge, around.reshape(-1, len(grid_shape)))
            height = self._raised(edge, samples, height, closing_height)
        parts = {self.name: unseen_rise(spread)}
        estimate = Estimate(parts, EstimateStatus.FINAL, self.negligible_move, spread)
        return Finding(edge.side, sign * height, estimate)

    def _samples(self, edge: Edge, wavevectors: Floats) -> list[Sample]:
        """The distinct samples of an edge's slice at some wavevectors, which are rows."""
        return list(dict.fromkeys(self.survey.sample(edge.sample.slice, k) for k in wavevectors))

    def _raised(self, edge: Edge, samples: list[Sample], height: float, ceiling: float) -> float:
        """The band's greatest height, if any of the samples is clearly above the one known."""
        bracket = self.survey.bracket
        ahead = [sample for sample in samples if _passes(sample, edge, height + bracket)]
        if not ahead:
            return height
        race = _Race(edge, ahead, _STEP_PER_BRACKET * bracket)
        return max(race.run(height, height + _WIDENING * bracket, ceiling), height + bracket)


class CountedDiscretisation(Discretisation):
    """The elements' part of the error bars, for a large plane cell."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        if isinstance(sizing := survey.recipe.sizing, LeanSizing):
            self.error_per_change = sizing.error_per_change

    def frequencies_on(self, space: Space, edges: Sequence[Edge], guesses: Floats) -> Floats:
        """The edges' frequencies on another space, each to within the survey's bracket."""
        survey = self.survey
        # If the user chose the elements, the edge keeps the value that they give. Finer ones only
        # measure its error, and that small change must be known more closely than a race gives it.
        if not self._corrects_edges:
            return super().frequencies_on(space, edges, guesses)
        # A periodic cell has only one slice, so all the edges lie on the first.
        slice_ = Slice(survey.first_slice.crystal, survey.first_slice.cell, lambda: space)
        grid = survey.grid_samples(survey.first_slice)
        twins = {
            sample: self.plan.sample_type(slice_, sample.fractional_k)
            for sample in (*grid, *(edge.sample for edge in edges))
        }
        step = 2 * survey.bracket  # the middle of a step is then within one bracket of the edge
        correction = _LIKELY_CORRECTION * self.plan.request.tol

        def frequency(index: int) -> float:
            edge, sign = edges[index], inward(edges[index].side)
            race = _Race(edge, [twins[sample] for sample in (edge.sample, *grid)], step)
            # Finer elements lower the frequency, so the range runs down from the guess. Its ends
            # are put mid-step, so that rounding cannot move them by a step. The race rounds its
            # answer down, so half a step is added to that too.
            highest = step * math.ceil(guesses[index] / step)
            low, high = sorted((sign * (highest - correction), sign * highest))
            return sign * (race.run(low + step / 2, high + step / 2) + step / 2)

        return np.array(in_parallel(frequency, range(len(edges))))
