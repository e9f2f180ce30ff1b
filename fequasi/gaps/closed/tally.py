"""Counts at several k, each kind of mesh keeping what makes the next one cheaper."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...spectrum.system import System
from ...support.errors import TooLargeError
from ...support.types import Floats

_KEPT_K = 20  # wavevectors whose pencils are kept; a whole grid, unless the period is very short
# All the modes of a range cost about so many counts, and one more for every so many modes.
_COUNTS_PER_RANGE, _MODES_PER_COUNT = 3, 5


class Tally:
    """It keeps nothing of its own."""

    def __init__(self, system: System) -> None:
        self._system = system

    def count(self, frequency: float, k: Floats) -> int:
        """The number of modes below a frequency."""
        return self._system.count(frequency, k)

    def foresee(self, counts: float, low: float, high: float, k: Floats) -> None:
        """Be told that about so many counts in a range are to come."""


class SharedTally(Tally):
    """Plane tiles share most of a count among all k, so each k keeps its pencil."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._systems: dict[bytes, System] = {}

    def count(self, frequency: float, k: Floats) -> int:
        if (key := k.tobytes()) not in self._systems:
            self._systems = dict([*self._systems.items(), (key, replace(self._system))][-_KEPT_K:])
        return self._systems[key].count(frequency, k)


class CostlyTally(Tally):
    """Each count is a large factorisation. None is made twice, or among modes that are known."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._counts: dict[tuple[float, bytes], int] = {}
        self._ranges: dict[tuple[float, float, bytes], Floats] = {}

    def count(self, frequency: float, k: Floats) -> int:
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
