"""Choose the next eigenvalue counts, so as to turn an empty interval into a gap or to close it.

An *eigenvalue count* is the number of modes below a frequency, on one *sample*: one mesh at one
wavevector. Two counts that differ show a state between their frequencies. An *empty interval* is a
range in which the counts do not yet prove any state. Its ends lie outside the true gap, if there
is one, and move inward as counts are added. The sample whose count set an end is that end's
*leader*. An interval is a gap of the samples once two things hold.

1. Each end is bracketed: its leader has a count just inside the interval too. Bisection gets there.
2. Every other sample has been counted just inside both ends, and has no state between them.

A sample that turns out to have a state in the interval moves an end, and becomes its leader. So
only the samples that set an edge pay for a bisection. Every other sample costs two counts.

The counts that are chosen together are independent, so they can be made at the same time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ...spectrum.sides import LOWER, SIDES, UPPER, inward
from ...support.types import Floats
from .counters import AnySample, WantedCount
from .evidence import EmptyInterval

# A computed eigenfrequency is confirmed by a count this share of the bracket further into the gap.
# The share is below one so that rounding cannot leave the bracket just too wide.
_CONFIRMING_STEP = 0.9
# So many samples are checked together at each end. If one of them moves the end, the others' counts
# may be wasted.
_CHECKED_TOGETHER = 4


@dataclass(frozen=True, eq=False)
class Bracketing(Generic[AnySample]):
    """The choice of counts on one approximant, which is a periodic stand-in for the structure.

    all_samples: the approximant's samples, indexed by their numbers. The list grows.
    ranges: the frequencies that are searched, as rows (low, high).
    window_top: the highest frequency that the user asked about, with some room for errors.
    top: the highest frequency that the elements were sized for. No count is made above it.
    step: the spacing of a fixed grid of frequencies, on which bisection starts.
    bracket: how closely the ends are to be located at last.
    """

    all_samples: Sequence[AnySample]
    ranges: Floats
    window_top: float
    top: float
    step: float
    bracket: float

    def next_counts(
        self, interval: EmptyInterval, samples: Sequence[AnySample], precision: float
    ) -> list[WantedCount[AnySample]]:
        """The next counts that an interval needs, if it is to be a gap of these samples.

        precision: how closely its ends are to be located for now.

        The list is empty if the interval is such a gap already, or is no wider than `precision`.
        """
        ends = interval.lower, min(interval.upper, self.top)
        if ends[UPPER] - ends[LOWER] <= precision:
            return []
        # For each end, the nearest frequency inside the interval at which its leader was counted.
        # The leader's band edge lies between the two.
        inner_ends = []
        choices = []
        for side in SIDES:
            # An end that no count has set yet has the number -1, and is sought on the first sample.
            leader = self.all_samples[max(interval.sample_numbers[side], 0)]
            just_above_top = np.nextafter(self.top, np.inf)
            counted = leader.counted_in(interval.lower, min(interval.upper, just_above_top))
            inner_ends.append(outermost(counted, side) if len(counted) else ends[1 - side])
            low, high = sorted((ends[side], inner_ends[side]))
            if side == UPPER and interval.upper > self.top and self.window_top <= low < self.top:
                # The gap runs past `window_top`. One count tells whether it ends below `top`.
                wanted = WantedCount(leader, self.top)
            elif high - low <= precision:
                continue
            elif ends[side] in leader.computed_frequencies:  # the end is a known eigenfrequency
                just_inside = ends[side] + inward(side) * _CONFIRMING_STEP * self.bracket
                wanted = WantedCount(leader, just_inside)
            else:
                # Naming the side asks for an estimate of the nearest eigenfrequency there too.
                is_last_pass = precision == self.bracket
                wanted = WantedCount(
                    leader, self._middle(low, high), side if is_last_pass else None
                )
            choices.append((largest_overlap(self.ranges, low, high), wanted))
        if not choices:  # both ends are bracketed, and what remains is to check the other samples
            return [
                WantedCount(sample, inner_ends[side])
                for side in SIDES
                for sample in _unchecked(samples, interval, ends, side, inner_ends[side])
            ]
        # If counts show a whole step to be empty, the interval is likely to last, and both ends
        # will be needed. Otherwise one count may close it, at the end that is less certain.
        if inner_ends[UPPER] - inner_ends[LOWER] > self.step / 2:
            return [wanted for _, wanted in choices]
        return [max(choices, key=lambda choice: choice[0])[1]]

    def _middle(self, low: float, high: float) -> float:
        """A frequency near the middle. A grid point is best, as other intervals may need it too."""
        for step in (2 * self.step, self.step):
            point = step * round((low + high) / 2 / step)
            if low + self.bracket < point < high - self.bracket and high - low > step:
                return point
        return (low + high) / 2


def _unchecked(
    samples: Sequence[AnySample],
    interval: EmptyInterval,
    ends: tuple[float, float],
    side: int,
    inner_end: float,
) -> list[AnySample]:
    """The first few samples that are not yet known to be clear of one end of an interval.

    A sample is clear if it has a count at least as far out as `inner_end`, which is the leader's.
    """
    unchecked = []
    for sample in samples:
        if sample.has_listed(*ends):  # all its eigenfrequencies here are known
            continue
        counted = sample.counted_in(interval.lower, interval.upper)
        if not len(counted) or inward(side) * (outermost(counted, side) - inner_end) > 0:
            unchecked.append(sample)
    return unchecked[:_CHECKED_TOGETHER]


def outermost(frequencies: Floats, side: int) -> float:
    """The lowest of some sorted frequencies for the side LOWER, and the highest for UPPER."""
    return float(frequencies[0 if side == LOWER else -1])


def largest_overlap(ranges: Floats, low: float, high: float) -> float:
    """The longest overlap of an interval with any of the ranges, which are rows (low, high)."""
    overlaps = np.minimum(high, ranges[:, 1]) - np.maximum(low, ranges[:, 0])
    return float(overlaps.max(initial=0))
