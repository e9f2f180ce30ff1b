"""Find every gap of a strip mesh in a window."""

import numpy as np

from .errors import spread
from .level import Counter, Level

_STEPS_PER_WIDTH = 3.01  # just over three, so that a gap of min_width holds two whole cells
# A coarse seam can trap a few states in a gap: this many, and as many again for each tower.
_TRAPPED = 4


class Scan:
    """A grid over the window. Cells that one mesh shows to be in a band are not tried again."""

    def __init__(self, low: float, high: float, min_width: float) -> None:
        self.step = min_width / _STEPS_PER_WIDTH
        self._grid = np.arange(max(low - min_width, self.step / 2), high + min_width, self.step)
        self._open = np.ones(len(self._grid) - 1, dtype=bool)

    def level(self, counter: Counter, precision: float, previous: Level | None) -> Level:
        """The empty intervals of one mesh that may be as wide as min_width."""
        needed = np.append(self._open, False) | np.append(False, self._open)
        fewest, most = np.zeros((2, len(self._grid)), dtype=int)
        fewest[needed], most[needed] = counter.range(self._grid[needed])
        joined = 0 if counter.towers.joint is None else len(counter.towers.joint)
        self._open &= fewest[1:] - most[:-1] <= _TRAPPED * (1 + joined)
        cells = np.flatnonzero(self._open & (fewest[:-1] == most[1:]) & (most[1:] > 0))
        states, first, sizes = np.unique(most[cells + 1], return_index=True, return_counts=True)
        inside = self._grid[np.column_stack([cells[first], cells[first + sizes - 1] + 1])]
        if previous is None or not len(previous.states):
            edges = counter.edges(inside, states, self.step, precision)
        else:
            match = previous.nearest(inside)
            guess, margin = previous.edges[match], previous.spread[match] + 2 * precision
            edges = counter.edges_near(guess, margin, inside, states, precision)
        wide = np.diff(edges)[:, 0] > 2 * self.step
        states, edges = states[wide], edges[wide]
        return Level(states, edges, *spread(counter, edges, states, precision))
