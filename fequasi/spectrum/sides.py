"""The two sides of a gap."""

from typing import TypeVar

from ..support.types import Ints

LOWER, UPPER = SIDES = 0, 1

Sides = TypeVar("Sides", int, Ints)


def inward(side: Sides) -> Sides:
    """The sign of a step from that edge into the gap: 1 from the lower, and -1 from the upper."""
    return 1 - 2 * side
