"""The two sides of a gap."""

LOWER, UPPER = SIDES = 0, 1


def inward(side: int) -> int:
    """The sign of a step from that edge into the gap."""
    return 1 if side == LOWER else -1
