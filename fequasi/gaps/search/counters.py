"""Make eigenvalue counts in the way that tells most for its cost, on each kind of mesh.

The search asks for a few counts at a time. Each is the number of modes below a frequency, on one
*sample*, which is one meshed slice at one wavevector. A *slice* is an approximant at one phason
offset. Often a little more work tells much more. The sample records all that it learns, so a
counter returns nothing.

- A stack of layers (1-D) is meshed as *strips*, which are rows of elements. One sweep of transfer
  matrices along them counts at many frequencies for the price of a few.
- On a small cell, it costs less to *list* the eigenfrequencies, that is, to compute them all, than
  to make the counts that would follow.
- After a factorisation, a few Lanczos steps give the nearest eigenfrequency almost for free.
- In a plane, most of a count's work depends on the frequency alone, so further wavevectors
  are almost free.

On a cell, the counts that are asked for together are spread over the cores.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ...spectrum.samples import CellSample, Sample, StripSample
from ...support.machine.cores import in_parallel
from ...support.types import Floats

AnySample = TypeVar("AnySample", bound=Sample)

# A crystal's reduced model is a small eigenproblem that gives its low bands at any wavevector. The
# model may raise a frequency by this share of tol. The edges that it finds are corrected
# afterwards, on the whole mesh.
_REDUCED_MODEL_ERROR = 1 / 2
_COUNTS_PER_LIST = 3  # listing the modes of a range costs as much as this many counts...
_MODES_PER_COUNT = 5  # ...plus one more count for every this many modes in the range


@dataclass(frozen=True)
class WantedCount(Generic[AnySample]):
    """A count that the search needs.

    side: 0 for a gap's lower edge, or 1 for its upper. If it is set, the count is a step of a
        bisection for that edge, so an estimate of the nearest eigenfrequency on that side would
        help too.
    """

    sample: AnySample
    frequency: float
    side: int | None = None


class Counter(ABC, Generic[AnySample]):
    """The way in which the samples of one approximant are counted."""

    @abstractmethod
    def start(self, samples: Sequence[AnySample], ranges: Floats, step: float) -> None:
        """Do whatever pays on a new slice, before single counts are asked for.

        samples: the slice on its grid of wavevectors, with k = 0 first.
        ranges: rows (low, high), in which the search will need a count about every `step`.
        """

    @abstractmethod
    def count(
        self, wanted: Sequence[WantedCount[AnySample]], samples: Sequence[AnySample], bracket: float
    ) -> None:
        """Make these counts, and any others that come cheaply with them.

        samples: those that the search is checking, with the centre and corners of the Brillouin
            zone first.
        bracket: how closely the edges are to be located.
        """


class StripCounter(Counter[StripSample]):
    """Counts on a stack, in as few sweeps along its strips as possible."""

    def start(self, samples: Sequence[StripSample], ranges: Floats, step: float) -> None:
        grids = [np.arange(low, high + step, step) for low, high in ranges]
        samples[0].counts(np.concatenate([[0.0], *grids]))

    def count(
        self,
        wanted: Sequence[WantedCount[StripSample]],
        samples: Sequence[StripSample],
        bracket: float,
    ) -> None:
        for sample in dict.fromkeys(count.sample for count in wanted):
            sample.counts(
                np.unique([count.frequency for count in wanted if count.sample is sample])
            )


@dataclass(frozen=True)
class CellCounter(Counter[CellSample]):
    """Counts on a cell in two or three dimensions, where each is one factorisation.

    is_small: whether the cell is a crystal's with few shapes, so that its bands may be listed.
    prefers_bisection: whether counts are so cheap that bisection beats Lanczos, as in a plane
        tiling or a large plane cell.
    has_cheap_corners: whether a count is cheap once another wavevector has had that frequency.
    top: the highest frequency that the elements were sized for.
    tol: the error in a gap's edges that the user allows, as a frequency.
    listed_bands: a crystal with no more bands than this has them all computed.
    """

    is_small: bool
    prefers_bisection: bool
    has_cheap_corners: bool
    top: float
    tol: float
    listed_bands: int

    def start(self, samples: Sequence[CellSample], ranges: Floats, step: float) -> None:
        zone_center = samples[0]
        slice_ = zone_center.slice
        space = slice_.space
        if space.dispersion:  # each mode then needs solves of its own, so a list would never pay
            return
        if self.is_small:
            bands = zone_center.count(self.top)
            relative_error = _REDUCED_MODEL_ERROR * self.tol / self.top
            slice_.reduced_model = space.reduced_cell(self.top, relative_error, bands)
            if slice_.reduced_model or bands <= self.listed_bands:
                in_parallel(lambda sample: sample.list_frequencies(0.0, self.top), samples)
                return
        if space.mesh.stacked:  # tiles in three dimensions, on which a count is very costly
            for low, high in ranges:
                below_low, below_high = zone_center.counts(np.array([low, high]))[0]
                cost_in_counts = _COUNTS_PER_LIST + (below_high - below_low) / _MODES_PER_COUNT
                if cost_in_counts < (high - low) / step:
                    zone_center.list_frequencies(low, high)

    def count(
        self,
        wanted: Sequence[WantedCount[CellSample]],
        samples: Sequence[CellSample],
        bracket: float,
    ) -> None:
        tasks: list[Callable[[], object]] = []
        samples_by_frequency: dict[float, list[CellSample]] = {}
        for count in wanted:
            sample, frequency = count.sample, count.frequency
            if sample.has_listed(frequency, frequency):
                sample.count(frequency)
            elif count.side is not None and not self.prefers_bisection:
                tasks.append(partial(sample.estimate, frequency, count.side, bracket))
            elif self.has_cheap_corners:
                samples_by_frequency.setdefault(frequency, []).append(sample)
            else:
                tasks.append(partial(sample.count, frequency))
        for frequency, its_samples in samples_by_frequency.items():
            tasks.append(partial(_count_with_corners, frequency, its_samples, samples))
        in_parallel(operator.call, tasks)


def _count_with_corners(
    frequency: float, wanted: Sequence[CellSample], samples: Sequence[CellSample]
) -> None:
    """Count on the wanted samples, and then at the corners of the zone until two counts differ.

    The unknowns inside the period are eliminated once for each frequency, whatever k is. A count
    that differs shows that a band crosses this frequency, which is all that the search needs.
    The corners, with 0 or half a reciprocal period along each axis, are in the first 2^d samples.
    """
    counts = {sample.count(frequency) for sample in wanted}
    if any(sample in samples for sample in wanted):
        for corner in samples[: 2 ** len(wanted[0].fractional_k)]:
            if len(counts) == 1:
                counts.add(corner.count(frequency))
