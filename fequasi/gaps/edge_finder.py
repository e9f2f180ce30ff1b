"""Find the gap that one slice has around a frequency, for `guarantee_gap`.

A *slice* is a periodic approximant at one phason offset. The result is always an interval that
eigenvalue counts prove to be empty on that slice. What varies is how its ends are sought.

On a small slice, Lanczos finds the two eigenfrequencies next to the given one.

On a large tiling each count takes seconds, so few can be made. The same gap is first found on a
smaller approximant, and that one's on a smaller one still. Their edges are the first guesses.

- If the edges hardly changed between those two approximants, they have settled. Two counts, just
  inside the guesses, then show that the interval between them is empty, and that is enough.
- Otherwise, bisection brackets both edges.

"Hardly" is measured against the *loss*, about s^2 / (2 g), which the bound of bound.py takes from
each edge of a gap with the half-width g. To locate an edge far better than that gains nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..schemes import scheme_for
from ..spectrum.samples import CellSample, Slice
from ..spectrum.sides import SIDES, inward
from ..spectrum.system import System
from ..superspace.approximant import approximant
from ..support.types import Floats

_LARGE_RESOLUTION = 5000  # sites, from which counts are so costly that guesses pay
_SIZE_RATIO = 6  # the next smaller approximant has up to this many times fewer sites
_BRACKET_PER_LOSS = 1 / 4  # the first bracket about a guess is this share of the loss


class SliceGap(NamedTuple):
    """A gap of one slice at one wavevector.

    bands_below: the number of bands below the frequency. With none, the gap has no width.
    edges: two frequencies just inside the gap's edges.
    change: how far those are from the edges of a smaller approximant; infinite if none was solved.
    """

    bands_below: int
    edges: Floats
    change: float = np.inf


@dataclass(frozen=True)
class EdgeFinder:
    """Finds the gap around `frequency`, whose upper edge is sought up to `top`.

    spread: the s of the bound, which sets the loss.
    precision: how closely the edges of a small slice are located.
    """

    frequency: float
    top: float
    spread: float
    precision: float

    def gap_of(self, system: System, k: Floats) -> SliceGap:
        """The gap of one slice, at a superspace wavevector."""
        frequency, precision, model = self.frequency, self.precision, system.model
        sides = np.array(SIDES)  # 0 for the top of the band below, 1 for the bottom of the next
        no_gap = SliceGap(0, np.full(2, frequency))
        cell = system.space.mesh.period
        if not (cell and model.tiling) or cell.resolution < _LARGE_RESOLUTION:
            if not (bands_below := system.count(frequency, k)):
                return no_gap
            edges = system.neighbours(frequency, k, precision) + precision * inward(sides)
            return SliceGap(bands_below, edges)

        smaller = self._gap_of_smaller(system, cell.resolution)
        guesses = smaller.edges.clip(frequency / 2, self.top)
        loss = self.spread**2 / max(np.ptp(guesses), self.spread, precision)
        bracket = max(_BRACKET_PER_LOSS * loss, precision)
        guesses += inward(sides) * bracket / 2

        slice_: Slice = Slice(system.crystal, cell, lambda: system.space)
        sample = CellSample(slice_, cell.periods @ k[: model.dim])
        is_empty = np.ptp(sample.counts(guesses)) == 0 and guesses[0] < frequency < guesses[1]
        if not (bands_below := sample.count(frequency)):  # this count is free if `is_empty`
            return no_gap
        edges = guesses
        if not is_empty or smaller.change > loss:
            edges = sample.band_extrema(bands_below + sides, sides, guesses, 2 * bracket)
        return SliceGap(bands_below, edges, float(np.abs(edges - smaller.edges).max()))

    def _gap_of_smaller(self, system: System, resolution: int) -> SliceGap:
        """The same gap on the next smaller approximant, with the same elements, at k = 0."""
        model = system.model
        cell = approximant(model, resolution // _SIZE_RATIO)
        space = scheme_for(model).space_on_other_slice(system.space, cell)
        return self.gap_of(replace(system, space=space), model.wavevector(None))
