"""What eigenvalue counts prove about a spectrum, and where they leave room for a gap.

Nothing here solves or stores anything. Every gap that `find_gaps` reports comes from
`empty_stretches`, and so does its claim that no other gap exists.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.types import Floats, Ints

NO_SOURCE = -1


@dataclass(frozen=True, eq=False)
class Evidence:
    """Bands that are known to exist, one to a row.

    Band i reaches up to `tops[i]` at least, and down to `bottoms[i]` at least. A band has no break
    in it, so every open interval (x, y) with x < tops[i] and y > bottoms[i] holds a state. The top
    is often below the bottom: all that is then known is that a state lies between the two.

    sources: shape (bands, 2). The number of the sample that showed each top, and each bottom.
    """

    tops: Floats
    bottoms: Floats
    sources: Ints

    def weakened(self, share: float, distance: float = 0.0) -> "Evidence":
        """What still holds if a frequency f may be wrong by `share` times f, plus `distance`."""
        tops, bottoms = self.tops * (1 - share) - distance, self.bottoms * (1 + share) + distance
        return Evidence(tops, bottoms, self.sources)


@dataclass(frozen=True)
class Stretch:
    """An open interval in which no state is known, with the samples that showed its two ends."""

    lower: float
    upper: float
    sources: tuple[int, int]

    @property
    def width(self) -> float:
        return self.upper - self.lower


def states_between(lows: Floats, highs: Floats) -> Evidence:
    """The evidence that a state lies between each low and its high."""
    return Evidence(lows, highs, np.full((len(lows), 2), NO_SOURCE))


def filled(lows: Floats, highs: Floats) -> Evidence:
    """The evidence that a band fills each range from a low to its high."""
    return states_between(highs, lows)


def from_counts(
    frequencies: Floats, fewest: Ints, most: Ints, sources: Ints, spare: int = 0
) -> Evidence:
    """The evidence in eigenvalue counts of samples that number their bands alike.

    Row i says that some wavevector has at most `fewest[i]` modes below `frequencies[i]`, and that
    some wavevector has at least `most[i]`. Band n therefore reaches up to any frequency whose
    `fewest` is below n, and down to any whose `most` is n or more.

    spare: the evidence must still hold if this many states are spurious.
    """
    order = np.argsort(frequencies, kind="stable")
    places = np.concatenate([[0.0], frequencies[order], [np.inf]])
    owners = np.concatenate([[NO_SOURCE], sources[order], [NO_SOURCE]])
    bands = np.unique(most[most > spare])
    # Both running extremes rise with frequency, so each band's rows can be found by bisection.
    fewest_from_here = np.minimum.accumulate(fewest[order][::-1])[::-1]
    top_rows = np.searchsorted(fewest_from_here, np.append(1, bands - spare))
    bottom_rows = np.append(0, 1 + np.searchsorted(np.maximum.accumulate(most[order]), bands))
    bottoms = places[bottom_rows]
    bottoms[0] = -np.inf  # the range below the first band counts as filled, since it is no gap
    return Evidence(places[top_rows], bottoms, owners[np.column_stack([top_rows, bottom_rows])])


def empty_stretches(evidence: Sequence[Evidence], least_width: float) -> list[Stretch]:
    """Every maximal interval, at least this wide, that the evidence does not show to hold a state.

    The stretches are sorted. Two of them overlap where a state is known only to lie in a range.
    """
    bands = [states_between(np.array([0.0, np.inf]), np.array([-np.inf, np.inf])), *evidence]
    tops = np.concatenate([part.tops for part in bands])
    bottoms = np.concatenate([part.bottoms for part in bands])
    sources = np.concatenate([part.sources for part in bands])
    # A band adds nothing if another band reaches at least as far both up and down.
    order = np.lexsort((-tops, bottoms))
    highest_before = np.maximum.accumulate(np.append(-np.inf, tops[order]))[:-1]
    kept = order[tops[order] > highest_before]
    below, above = kept[:-1], kept[1:]
    widths = bottoms[above] - tops[below]
    wide = (widths >= least_width) & (widths > 0)
    return [
        Stretch(float(tops[i]), float(bottoms[j]), (int(sources[i, 0]), int(sources[j, 1])))
        for i, j in zip(below[wide], above[wide], strict=True)
    ]
