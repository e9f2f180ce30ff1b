"""Solving whole moire cells at steeper twists, to learn what a slight twist does to the spectrum.

The search for a slight twist solves one *small cell* at all its phason offsets, which is the limit
of no twist. superspace/moire_cells.py chooses two whole moire cells, whose twists are some
multiples of the true one. That multiple is a cell's *steepness*. This module solves those cells,
each as a crystal in its own right. The cells answer two questions.

1. How far does the twist move each edge of a gap? errors/twist.py interpolates that.
2. Does the twist open further gaps? Confinement turns the end of a band into a ladder of levels,
   and may pull two overlapping bands apart. Both effects grow with the twist. So the true
   structure can have a gap only where the nearer cell has one, narrowed in proportion to the twist.
   Such an interval is called a *room*.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...spectrum.sides import LOWER, SIDES, UPPER
from ...superspace.approximant import Approximant
from ...superspace.moire_cells import MoirePair
from ...support.errors import TooLargeError
from ...support.types import Floats
from .edge import Edge
from .errors.wavevectors import CellWavevectors
from .evidence import Evidence, filled
from .plan import CellPlan
from .survey import Survey

_WAVEVECTOR_ERROR = 0.4  # of tol; a whole cell's edge is optimised over k if its error is more
# One round measures that error and one optimises. Either may move an edge, which takes one more.
_WAVEVECTOR_ROUNDS = 3


@dataclass(frozen=True)
class SolvedCell:
    """The gaps of one whole moire cell as rows (lower, upper), and the error of each entry."""

    gaps: Floats
    errors: Floats

    def gap_around(self, frequency: float) -> int | None:
        """The row of the gap that holds a frequency, if any does."""
        holds = (self.gaps[:, LOWER] < frequency) & (frequency < self.gaps[:, UPPER])
        return int(holds.argmax()) if holds.any() else None


class SteeperTwists:
    """The whole moire cells that have been solved for one small cell.

    survey: that of the small cell.
    pair: the latest two cells; None until any have been solved.
    solved: the gaps of those two.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.plan = cast(CellPlan, survey.plan)  # no stack has a twist
        self.pair: MoirePair | None = None
        self.solved: tuple[SolvedCell, ...] = ()
        self._waiting_pairs = self.plan.moire_pairs(survey.recipe)
        self._solved_by_periods: dict[bytes, SolvedCell] = {}
        self._element_error = 0.0  # as a share of the frequency; all whole cells have the same

    @property
    def can_come_closer(self) -> bool:
        """Whether a pair of cells that is nearer to the true twist can be afforded."""
        return bool(self._waiting_pairs)

    def come_closer(self) -> None:
        """Solve the next pair. The nearer cell is searched wherever a gap still has room."""
        pair = self._waiting_pairs.pop(0)
        near, far = pair.cells
        min_width = self.plan.request.min_width
        gaps = self._small_cell_gaps()
        # A survey that finds part of a gap goes on to both edges, so a short range is enough.
        around_centers = gaps.mean(axis=1)[:, None] + np.array([-min_width, min_width]) / 2
        ranges = None
        if self.pair:  # a room that is narrower than min_width can hold no gap that is wanted
            rooms = self._rooms()
            is_new = [self._untwisted(room.mean()) is None for room in rooms]
            rooms = rooms[(np.diff(rooms).ravel() >= min_width) & np.array(is_new, bool)]
            ranges = np.vstack([around_centers, rooms + np.array([-min_width, min_width])])
        try:
            solved_near = self._solve(near, ranges)
            known_far = self._solved_by_periods.get(far.cells.tobytes())
            self.solved = solved_near, known_far or self._solve(far, around_centers)
        except TooLargeError:
            self._waiting_pairs.clear()
        else:
            self.pair = pair

    def _small_cell_gaps(self) -> Floats:
        return np.reshape([edge.frequency for edge in self.survey.edges()], (-1, len(SIDES)))

    def _untwisted(self, frequency: float) -> Floats | None:
        """The small cell's gap that holds a frequency, as (lower, upper); None if none does."""
        gaps = self._small_cell_gaps()
        return next((gap for gap in gaps if gap[LOWER] < frequency < gap[UPPER]), None)

    def _solve(self, cell: Approximant, ranges: Floats | None) -> SolvedCell:
        """A cell's gaps that reach into some ranges, or into the user's window for None."""
        known_gaps = self._small_cell_gaps()
        if ranges is not None and not len(ranges):  # the small cell has no gap, nor room for one
            return SolvedCell(ranges, ranges)
        as_crystal = replace(cell, strain_norm=0.0)
        survey = Survey(self.plan, self.plan.recipe_for(as_crystal), ranges)
        survey.start_near(known_gaps)
        survey.include(survey.first_slice)
        solved = _with_errors(survey, known_gaps.mean(axis=1))
        self._solved_by_periods[cell.cells.tobytes()] = solved
        self._element_error, _ = survey.frequency_error
        survey.release()
        return solved

    def _rooms(self) -> Floats:
        """Where the true structure may have a gap, as rows (lower, upper)."""
        assert self.pair
        near, steepness = self.solved[0], self.pair.steepness[0]
        # With no twist, each gap of the near cell was a gap of the small cell. Or else it was
        # narrower than any that the small cell's survey follows.
        half_width = self.survey.narrowest / 2
        untwisted = near.gaps.mean(axis=1)[:, None] + np.array([-half_width, half_width])
        small_cell_gaps = self._small_cell_gaps()
        for gap in small_cell_gaps:
            if (row := near.gap_around(gap.mean())) is not None:
                untwisted[row] = gap
        interpolated = untwisted + (near.gaps - untwisted) / max(steepness, 1)
        return np.vstack([small_cell_gaps, interpolated])

    def evidence(self) -> Evidence:
        """The evidence that the true structure has states everywhere outside the rooms.

        Each band between two rooms is taken to be filled with states, and its ends are uncertain
        by the elements' error.
        """
        rooms = self._rooms()
        lowers, uppers = rooms[np.argsort(rooms[:, LOWER])].T
        # A band runs from the highest end of the rooms so far, up to the start of the next room.
        band_starts = np.append(-np.inf, np.maximum.accumulate(uppers))
        band_ends = np.append(lowers, max(self.plan.top, band_starts[-1]))
        is_band = band_starts <= band_ends
        return filled(band_starts[is_band], band_ends[is_band]).weakened(self._element_error)


def _with_errors(survey: Survey, centers: Floats) -> SolvedCell:
    """A survey's gaps. Those that hold one of these frequencies are also searched over k."""

    def is_wanted(edge: Edge) -> bool:
        return bool((np.abs(centers - edge.gap_center) < edge.gap_width / 2).any())

    wavevectors = CellWavevectors(survey)

    def error(edge: Edge) -> float:
        estimate = wavevectors.estimates.of(edge)
        return survey.bracket + sum(estimate.parts.values()) if estimate else edge.gap_width

    allowed = _WAVEVECTOR_ERROR * survey.plan.request.tol
    for _ in range(_WAVEVECTOR_ROUNDS):
        wavevectors.refine([e for e in survey.edges() if is_wanted(e) and error(e) > allowed])
        survey.settle()
    edges = survey.edges()
    shape = -1, len(SIDES)
    frequencies = [edge.frequency for edge in edges]
    return SolvedCell(np.reshape(frequencies, shape), np.reshape(list(map(error, edges)), shape))
