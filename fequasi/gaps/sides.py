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


def edges_of(gaps: Sequence[Interval]) -> Floats:
    """Rows (lower, upper)."""
    return np.array([[gap.lower, gap.upper] for gap in gaps]).reshape(-1, 2)
