"""Forecasts of how the work of listing local environments divides, for reports of progress.

The numerical code says only what it is doing, as in `with forecast.cutting_window(): ...`. A share
is a fraction of whatever is left of the enclosing stage. No result depends on these numbers.
"""

from contextlib import AbstractContextManager

from ..support.progress import stage

Stage = AbstractContextManager[None]

_CUTTING_SHARE = 0.4  # of the time; the volumes of the pieces take the rest
_CUTTING_STEPS = 30  # about how many rounds of halving the cutting takes
_THE_REST = 1.0  # the share of a stage that is the last one within its enclosing stage


def cutting_window() -> Stage:
    """Cutting the acceptance window into pieces, each of which has one local environment."""
    return stage(_CUTTING_SHARE, "cutting the window", _CUTTING_STEPS)


def measuring_pieces() -> Stage:
    """Computing the volume of each piece of the window."""
    return stage(_THE_REST, "measuring the pieces")
