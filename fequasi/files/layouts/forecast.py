"""The share of the work that each step of writing or reading a layout takes, for progress."""

from contextlib import AbstractContextManager

from ...support.progress import stage

# Each step's share of the work that is left when it starts, for a sample of many round holes.
_SHARES = {
    "drawing": 0.15,
    "merging": 0.3,
    "measuring": 0.2,
    "writing": 1.0,
    "reading": 0.4,
    "finding shapes": 1.0,
}


def doing(step: str) -> AbstractContextManager[None]:
    """Mark one of the steps."""
    return stage(_SHARES[step], step)
