"""What eigenvalue counts prove about a spectrum, and where they leave room for a gap.

An *eigenvalue count* is the number of modes below a frequency, on one *sample*: one mesh at one
Bloch wavevector. Counts prove that states exist in two ways.

- A sample has 40 modes below 0.30, and 43 below 0.31. Then states lie between 0.30 and 0.31.
- At 0.30, one wavevector has 40 modes and another has 41. Band 41 is continuous in the wavevector,
  so it passes through 0.30.

Both are cases of one statement about a band: it reaches up to some frequency `top` at least, and
down to some frequency `bottom` at least. In the first case, band 41 has top = 0.30 and
bottom = 0.31. In the second, both are 0.30. An open interval (x, y) must hold a state of that band
if

    x < top  and  y > bottom.

An *empty interval* is a largest interval that no such statement applies to. Every true gap lies
within one, and more counts can only narrow them. Every gap that `find_gaps` reports comes from
`empty_intervals`, and so does its claim that no other gap exists. Nothing here solves or stores.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.types import Floats, Ints

NO_SAMPLE = -1  # in place of a sample's number, for a statement that no count has made


@dataclass(frozen=True, eq=False)
class Evidence:
    """Bands that are known to exist, one to a row.

    Band i reaches up to `tops[i]` at least, and down to `bottoms[i]` at least. The top is often
    below the bottom. All that is then known is that a state lies between the two.

    sample_numbers: shape (bands, 2). The sample that showed each top, and each bottom.
    """

    tops: Floats
    bottoms: Floats
    sample_numbers: Ints

    def weakened(self, share: float, distance: float = 0.0) -> "Evidence":
        """What still holds if any frequency f may be wrong by `share` times f, plus `distance`."""
        tops = self.tops * (1 - share) - distance
        bottoms = self.bottoms * (1 + share) + distance
        return Evidence(tops, bottoms, self.sample_numbers)


@dataclass(frozen=True)
class EmptyInterval:
    """An open interval of frequency in which no state is known. It may yet prove to hold some.

    sample_numbers: the samples whose counts set its lower end and its upper end.
    """

    lower: float
    upper: float
    sample_numbers: tuple[int, int]

    @property
    def width(self) -> float:
        return self.upper - self.lower


def states_between(lows: Floats, highs: Floats) -> Evidence:
    """The evidence that a state lies somewhere between each low and its high."""
    return Evidence(lows, highs, np.full((len(lows), 2), NO_SAMPLE))


def filled(lows: Floats, highs: Floats) -> Evidence:
    """The evidence that a band fills each range from a low to its high."""
    return states_between(highs, lows)


def from_counts(
    frequencies: Floats, fewest: Ints, most: Ints, sample_numbers: Ints, spurious: int = 0
) -> Evidence:
    """The evidence in the eigenvalue counts of samples that number their bands alike.

    Row i says that some wavevector has at most `fewest[i]` modes below `frequencies[i]`, and that
    some wavevector has at least `most[i]`. Band n therefore reaches up to any frequency whose
    `fewest` is below n, and down to any whose `most` is n or more.

    sample_numbers: for each row, the number of the sample that made the count.
    spurious: the evidence must still hold if this many states are artefacts of the mesh. The
        result then pairs the bottom of band n with the top of band n - spurious, since at least
        one of the bands from there to n is real.
    """
    order = np.lexsort((sample_numbers, frequencies))  # whatever order the counts were made in
    # Zero stands for a top that no count shows, and infinity for such a bottom.
    padded_frequencies = np.concatenate([[0.0], frequencies[order], [np.inf]])
    padded_numbers = np.concatenate([[NO_SAMPLE], sample_numbers[order], [NO_SAMPLE]])
    # A band that is not in `most` adds nothing: the next one that is has the same bottom, and a top
    # that is no lower.
    bands = np.unique(most[most > spurious])
    # Both running extremes rise with frequency, so each band's rows can be found by bisection.
    fewest_from_here = np.minimum.accumulate(fewest[order][::-1])[::-1]
    most_up_to_here = np.maximum.accumulate(most[order])
    # The first entry of the result stands for the range below band 1. That range is no gap, so it
    # counts as filled. The rows found here index the padded arrays, which start one row earlier.
    top_rows = np.searchsorted(fewest_from_here, np.append(1, bands - spurious))
    bottom_rows = np.append(0, 1 + np.searchsorted(most_up_to_here, bands))
    bottoms = padded_frequencies[bottom_rows]
    bottoms[0] = -np.inf
    numbers = padded_numbers[np.column_stack([top_rows, bottom_rows])]
    return Evidence(padded_frequencies[top_rows], bottoms, numbers)


def empty_intervals(evidence: Sequence[Evidence], least_width: float) -> list[EmptyInterval]:
    """Every largest interval, at least this wide, that the evidence does not show to hold a state.

    The intervals are sorted. Two of them overlap where a state is known only to lie in a range.
    """
    # Two made-up bands close the list: one fills all negative frequencies, and one is at infinity.
    limits = states_between(np.array([0.0, np.inf]), np.array([-np.inf, np.inf]))
    tops = np.concatenate([bands.tops for bands in (limits, *evidence)])
    bottoms = np.concatenate([bands.bottoms for bands in (limits, *evidence)])
    numbers = np.concatenate([bands.sample_numbers for bands in (limits, *evidence)])
    # A band adds nothing if another band reaches at least as far both up and down. Among the rest,
    # tops and bottoms rise together, and an interval runs from each top to the next bottom.
    order = np.lexsort((-tops, bottoms))
    highest_top_before = np.maximum.accumulate(np.append(-np.inf, tops[order]))[:-1]
    kept = order[tops[order] > highest_top_before]
    below, above = kept[:-1], kept[1:]
    widths = bottoms[above] - tops[below]
    is_wide = (widths >= least_width) & (widths > 0)
    return [
        EmptyInterval(float(tops[i]), float(bottoms[j]), (int(numbers[i, 0]), int(numbers[j, 1])))
        for i, j in zip(below[is_wide], above[is_wide], strict=True)
    ]
