"""Make eigenvalue counts in the way that is cheapest on each kind of mesh."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...spectrum.samples import CellSample, Sample, StripSample
from ...support.types import Floats

AnySample = TypeVar("AnySample", bound=Sample)

_QUICK_ERROR = 1 / 2  # of tol; the most by which a crystal's reduced model may raise a level
_COUNTS_PER_LIST = 3  # all the modes of a range cost so many counts,
_MODES_PER_COUNT = 5  # and one more count for every so many modes


@dataclass(frozen=True)
class Probe(Generic[AnySample]):
    """A count to make. With a side, the nearest level on that side of it is wanted too."""

    sample: AnySample
    frequency: float
    side: int | None = None


class Counter(ABC, Generic[AnySample]):
    """The way in which the samples of one approximant are counted."""

    @abstractmethod
    def start(self, samples: Sequence[AnySample], spans: Floats, step: float) -> None:
        """Make the first counts of a slice, or list its levels where that costs less."""

    @abstractmethod
    def count(
        self,
        probe: Probe[AnySample],
        pending: Iterable[Probe[AnySample]],
        samples: Sequence[AnySample],
        bracket: float,
    ) -> None:
        """Make a count in the way that tells most for its cost."""


class StripCounter(Counter[StripSample]):
    """One sweep along the strips counts at many frequencies."""

    def start(self, samples: Sequence[StripSample], spans: Floats, step: float) -> None:
        grids = [np.arange(low, high + step, step) for low, high in spans]
        samples[0].counts(np.concatenate([[0.0], *grids]))

    def count(
        self,
        probe: Probe[StripSample],
        pending: Iterable[Probe[StripSample]],
        samples: Sequence[StripSample],
        bracket: float,
    ) -> None:
        more = [other.frequency for other in pending if other.sample is probe.sample]
        probe.sample.counts(np.array([probe.frequency, *more]))


@dataclass(frozen=True)
class CellCounter(Counter[CellSample]):
    """Each count on a closed cell is one factorisation."""

    is_periodic: bool
    has_plane_tiles: bool
    top: float
    tol: float
    listed_bands: int

    def start(self, samples: Sequence[CellSample], spans: Floats, step: float) -> None:
        origin = samples[0]
        slice_, space = origin.slice, origin.slice.space
        if self.is_periodic:
            bands, error = origin.count(self.top), _QUICK_ERROR * self.tol / self.top
            # A crystal's reduced model, if it has one, gives all the levels at a k in one go.
            slice_.quick_levels = space.quick_levels(self.top, error, bands)
            if slice_.quick_levels or bands <= self.listed_bands:
                for sample in samples:
                    sample.list_levels(0.0, self.top)
                return
        for low, high in spans if space.mesh.stacked else ():  # a count on 3-D tiles is very costly
            below, upto = origin.counts(np.array([low, high]))[0]
            cost = _COUNTS_PER_LIST + (upto - below) / _MODES_PER_COUNT
            if cost < (high - low) / step:
                origin.list_levels(low, high)

    def count(
        self,
        probe: Probe[CellSample],
        pending: Iterable[Probe[CellSample]],
        samples: Sequence[CellSample],
        bracket: float,
    ) -> None:
        sample, frequency = probe.sample, probe.frequency
        if not self.has_plane_tiles:
            if probe.side is None or sample.has_listed(frequency, frequency):
                sample.count(frequency)
            else:  # the factorisation is the main cost, so Lanczos steps come almost free
                sample.estimate(frequency, probe.side, bracket)
            return
        # The unknowns inside tiles are condensed once for each frequency, whatever k is. So counts
        # at the zone's other corners come almost free. If one differs, a band crosses here.
        count = sample.count(frequency)
        for corner in samples[: 2 ** len(sample.place)] if sample in samples else ():
            if corner.count(frequency) != count:
                break
