"""The two sides of a gap."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..support.types import Floats

LOWER, UPPER = 0, 1
INWARD = {LOWER: 1, UPPER: -1}  # the sign of a step from that edge into the gap


class Interval(Protocol):
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


class Level(Protocol):
    @property
    def frequency(self) -> float: ...


class BetweenLevels:
    """An interval whose ends are two levels, which may still move."""

    edges: tuple[Level, Level]

    @property
    def lower(self) -> float:
        return self.edges[LOWER].frequency

    @property
    def upper(self) -> float:
        return self.edges[UPPER].frequency

    @property
    def width(self) -> float:
        return self.upper - self.lower


def edges_of(gaps: Sequence[Interval]) -> Floats:
    """Rows (lower, upper)."""
    return np.array([[gap.lower, gap.upper] for gap in gaps]).reshape(-1, 2)
