"""The two sides of a gap, as numbers.

The lower edge of a gap is the top of the band below it, and the upper edge is the bottom of the
band above it. Code that treats both edges alike takes a `side`, which also serves as an index into
a pair (lower, upper). Two identities follow from the values 0 and 1:

    the opposite side is  1 - side
    the band that forms an edge is  (number of bands below the gap) + side
"""

from typing import TypeVar

from ..support.types import Ints

LOWER = 0
UPPER = 1
SIDES = LOWER, UPPER

Sides = TypeVar("Sides", int, Ints)


def inward(side: Sides) -> Sides:
    """The sign of a step from an edge into its gap: 1 from the lower edge, -1 from the upper."""
    return 1 - 2 * side
