"""Counts at several k, where each costs a large factorisation."""

from collections import Counter
from contextlib import suppress

import numpy as np

from ...spectrum.system import System
from ...support.errors import TooLargeError
from ...support.types import Floats

# All the modes of a range cost about so many counts, and one more for every so many modes.
_COUNTS_PER_RANGE, _MODES_PER_COUNT = 3, 6


class Tally:
    """Once the counts at a k have cost as much as its modes would, it finds those instead.

    It takes them over the whole range that has been asked about, at any k.
    """

    def __init__(self, system: System) -> None:
        self._system, self._spent = system, Counter[bytes]()
        self._counts: dict[tuple[float, bytes], int] = {}
        self._known: dict[bytes, tuple[float, float, int, Floats]] = {}

    def count(self, frequency: float, k: Floats) -> int:
        """The number of modes below a frequency."""
        if known := self._known.get(key := k.tobytes()):
            low, high, below, levels = known
            if low <= frequency <= high:
                return below + int(np.searchsorted(levels, frequency))
        if (frequency, key) not in self._counts:
            self._counts[frequency, key] = self._system.count(frequency, k)
            self._spent[key] += 1
            self._review(k)
        return self._counts[frequency, key]

    def _review(self, k: Floats) -> None:
        ((low, _), least), ((high, _), most) = min(self._counts.items()), max(self._counts.items())
        if self._spent[k.tobytes()] > _COUNTS_PER_RANGE + (most - least) / _MODES_PER_COUNT:
            self._spent[k.tobytes()] = 0
            with suppress(TooLargeError):  # counts need less memory
                levels = self._system.modes(low, high, k).frequencies
                self._known[k.tobytes()] = low, high, self._system.count(low, k), levels
