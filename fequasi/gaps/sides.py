"""The two sides of a gap."""

LOWER, UPPER = 0, 1
INWARD = {LOWER: 1, UPPER: -1}  # the sign of a step from that edge into the gap
