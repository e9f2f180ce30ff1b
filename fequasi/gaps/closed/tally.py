"""Counts at several k, where each costs a large factorisation."""

from contextlib import suppress

import numpy as np

from ...spectrum.system import System
from ...support.errors import TooLargeError
from ...support.types import Floats

# All the modes of a range cost about so many counts, and one more for every so many modes.
_COUNTS_PER_RANGE, _MODES_PER_COUNT = 3, 5


class Tally:
    """It makes no count twice, and none in a range whose modes it has."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._counts: dict[tuple[float, bytes], int] = {}
        self._ranges: dict[tuple[float, float, bytes], Floats] = {}

    def count(self, frequency: float, k: Floats) -> int:
        """The number of modes below a frequency."""
        key = k.tobytes()
        for (low, high, own), levels in self._ranges.items():
            if own == key and low <= frequency <= high:
                return self._counts[low, key] + int(np.searchsorted(levels, frequency))
        if (frequency, key) not in self._counts:
            self._counts[frequency, key] = self._system.count(frequency, k)
        return self._counts[frequency, key]

    def foresee(self, counts: float, low: float, high: float, k: Floats) -> None:
        """Find the modes of a range now, if they cost less than so many counts in it."""
        if counts <= _COUNTS_PER_RANGE:
            return
        below, upto = self.count(low, k), self.count(high, k)
        self._counts[low, k.tobytes()] = below
        if counts > _COUNTS_PER_RANGE + (upto - below) / _MODES_PER_COUNT:
            with suppress(TooLargeError):  # counts need less memory
                self._ranges[low, high, k.tobytes()] = self._system.modes(low, high, k).frequencies
