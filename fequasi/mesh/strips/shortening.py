"""Shorten the very long tower of a slice whose slope is nearly rational.

A tower is a long thin rectangle of superspace along the physical coordinate x; see seam.py. Near a
rational slope, a short lattice vector (p, drift) lies almost along x. The structure then repeats
with the period p for a long way, while it drifts across the unit cell by a tiny amount in each
period. It slips wherever it passes a ledge, which is a part of a shape's boundary that is parallel
to x. One tower runs through all those periods, and there may be billions of them.

That tower has the width |drift|. Its period number j is a lattice copy of the rectangle that lies
-j drift along y from period 0. So, moved back into one cell, the periods lie side by side:

    period 3   +-------+                   +-------+
    period 2   +-------+      becomes      |       |   one strip, three times as wide
    period 1   +-------+                   +-------+
    period 0   +-------+                   +-------+

Neighbouring periods are nearly equal. So consecutive ones are gathered into *blocks*, and each
block is replaced by a single *strip*: one period that is as wide as all of them together. The
strips still fill the cell, and the shortened tower runs through them in turn. A slip can bind a
state, so every period beside a ledge is a block by itself.
"""

import numpy as np

from ...support.types import Floats

# The periods that are kept on each side of a ledge, for a state that its slip may bind.
_PERIODS_BESIDE_A_LEDGE = 3
# The tower ends with a fraction of a period. A smaller fraction than this is rounding.
_NO_REMAINDER = 1e-8


def block_bounds(ledge_spans: Floats, period_count: int, most_blocks: int) -> Floats:
    """The first period of each block in rising order, followed by `period_count`.

    ledge_spans: where each ledge in the tower begins and ends, in periods from the tower's start;
        shape (ledges, 2).
    period_count: the number of whole periods in the tower.
    most_blocks: the most blocks from one ledge to the next, besides the single periods at ledges.
    """
    margin = _PERIODS_BESIDE_A_LEDGE
    beside_ledges = [
        np.arange(np.floor(start) - margin, np.ceil(end) + margin + 1) for start, end in ledge_spans
    ]

    # The ledges divide the tower into runs. A short run keeps all its periods. A long one gets
    # blocks that are smallest at its two ends, like the intervals between Chebyshev points.
    run_bounds = np.append(ledge_spans[:, 0].round(), [0, period_count])
    run_bounds = np.unique(np.clip(run_bounds, 0, period_count))
    shares = (1 - np.cos(np.linspace(0, np.pi, most_blocks + 1))) / 2
    within_runs = []
    for start, length in zip(run_bounds[:-1], np.diff(run_bounds), strict=True):
        steps = np.arange(length + 1) if length <= most_blocks else (length * shares).round()
        within_runs.append(start + steps)

    return np.unique(np.clip(np.concatenate(within_runs + beside_ledges), 0, period_count))


def block_strips(
    bounds: Floats, short_vector: Floats, remainder: float, bottom: float, width: float
) -> Floats:
    """The strips of a shortened tower: one for each block, and one for the remainder.

    bounds: the blocks, as `block_bounds` gives them.
    short_vector: the lattice vector (p, drift).
    remainder: the length of tower that is left after its last whole period.
    bottom, width: ledges cut the long tower lengthwise into narrower towers. These give the lower
        edge and the width of the one that is wanted, which takes the same share of every block.

    Returns rows (x, y, length, width). (x, y) is the start of a strip's centre line. Like `bottom`,
    it is measured from the lower left corner of the long tower.
    """
    period, drift = short_vector
    periods_in_block = np.append(np.diff(bounds), 1)  # the remainder is a block by itself
    last_periods = bounds + periods_in_block - 1
    block_bottoms = np.minimum(-bounds * drift, -last_periods * drift)
    middles = block_bottoms + periods_in_block * (bottom + width / 2)
    lengths = np.append(np.full(len(bounds) - 1, period), remainder)
    strips = np.column_stack([np.zeros(len(bounds)), middles, lengths, periods_in_block * width])
    return strips[lengths > _NO_REMAINDER * period]
