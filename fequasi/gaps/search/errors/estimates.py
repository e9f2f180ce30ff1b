"""What has been measured of the error of one approximant's edges.

An edge is derived anew from the evidence after every step, so nothing is stored on it. An estimate
is filed under the frequency of its edge, and lapses if that edge moves away.
"""

from bisect import bisect
from dataclasses import dataclass, field
from enum import IntEnum

from ..plan import Mesh
from ..survey import Edge


class Progress(IntEnum):
    """How far the work on one source of error has gone."""

    INHERITED = 0  # scaled from a smaller approximant
    MEASURED = 1  # and it could be lowered
    FINAL = 2


@dataclass(frozen=True, eq=False)
class Estimate:
    """parts: what it adds to the parts of the edge's error bar, by their names.

    reach: how far the edge may move before the estimate lapses.
    spread: the range of the edge's level over the wavevectors or the offsets.
    shift, mesh: a correction to the edge's frequency, and the finer mesh that gave it.
    is_local: whether the edge's state is confined to a few cells.
    """

    parts: dict[str, float]
    progress: Progress
    reach: float
    spread: float = 0.0
    shift: float = 0.0
    mesh: Mesh | None = None
    is_local: bool = False


@dataclass
class Estimates:
    """The estimates for one source of error."""

    _by_side: tuple[dict[float, Estimate], ...] = field(default_factory=lambda: ({}, {}))
    _frequencies: tuple[list[float], ...] = field(default_factory=lambda: ([], []))

    def file(self, side: int, frequency: float, estimate: Estimate) -> None:
        frequencies = self._frequencies[side]
        if frequency not in self._by_side[side]:
            frequencies.insert(bisect(frequencies, frequency), frequency)
        self._by_side[side][frequency] = estimate

    def of(self, edge: Edge) -> Estimate | None:
        """The nearest estimate, if it still holds."""
        frequencies = self._frequencies[edge.side]
        after = bisect(frequencies, edge.frequency)
        for frequency in sorted(
            frequencies[max(after - 1, 0) : after + 1], key=lambda f: abs(f - edge.frequency)
        ):
            estimate = self._by_side[edge.side][frequency]
            if abs(frequency - edge.frequency) <= estimate.reach:
                return estimate
        return None
