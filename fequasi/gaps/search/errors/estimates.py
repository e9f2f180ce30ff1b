"""What has been measured of the errors in one approximant's gap edges.

An approximant is a periodic stand-in for the structure. An edge's error bar is a sum over *sources
of error*, such as the finite elements, or the sampling of the wavevectors.

The edges are derived anew after every step of the search, so nothing can be stored on them. An
estimate is stored under the *side* (lower or upper) and the frequency of its edge instead. It
lapses if the edge moves away, as when a new phason offset or wavevector has a state deeper in the
gap.
"""

from bisect import bisect
from dataclasses import dataclass
from enum import IntEnum

from ....spectrum.sides import SIDES
from ..edge import Edge
from ..plan import MeshRecipe


class EstimateStatus(IntEnum):
    """How far the work on one source of error has gone, for one edge."""

    INHERITED = 0  # the error was scaled from that of a smaller approximant
    MEASURED = 1  # the error was measured on this approximant, and more work could lower it
    FINAL = 2  # no more work on this approximant can lower it


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one source of error has found out about one edge, in units of frequency.

    parts: what the source adds to each named part of the edge's error bar.
    valid_within: how far the edge may move before the estimate lapses.
    spread: the range of the edge's band over the sampled wavevectors or phason offsets.
    shift: a correction to the edge's frequency.
    recipe: the finer mesh that gave the correction, if one did.
    is_local: whether the edge's state is known to be confined to a few cells.
    """

    parts: dict[str, float]
    status: EstimateStatus
    valid_within: float
    spread: float = 0.0
    shift: float = 0.0
    recipe: MeshRecipe | None = None
    is_local: bool = False


class Estimates:
    """The estimates of one source of error, by the side and the frequency of their edges."""

    def __init__(self) -> None:
        self._estimates: dict[tuple[int, float], Estimate] = {}
        self._sorted_frequencies: dict[int, list[float]] = {side: [] for side in SIDES}

    def store(self, side: int, frequency: float, estimate: Estimate) -> None:
        """Keep an estimate, in place of any for the same edge."""
        if (side, frequency) not in self._estimates:
            frequencies = self._sorted_frequencies[side]
            frequencies.insert(bisect(frequencies, frequency), frequency)
        self._estimates[side, frequency] = estimate

    def of(self, edge: Edge) -> Estimate | None:
        """The estimate for an edge; None if there is none, or it has lapsed.

        The nearest stored frequencies below and above the edge are tried, the nearer one first.
        """

        def distance(frequency: float) -> float:
            return abs(frequency - edge.frequency)

        frequencies = self._sorted_frequencies[edge.side]
        after = bisect(frequencies, edge.frequency)
        for frequency in sorted(frequencies[max(after - 1, 0) : after + 1], key=distance):
            estimate = self._estimates[edge.side, frequency]
            if distance(frequency) <= estimate.valid_within:
                return estimate
        return None
