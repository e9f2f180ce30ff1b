"""Bounds for loops that should end by themselves, so that a fault is an error and not a hang.

An iteration that might fail to converge is written as

    may_go_on = at_most(MOST_STEPS, "reducing the lattice")
    while not converged and may_go_on():
        ...

A `while` loop needs no such bound if each of its rounds uses up part of something finite.
"""

from collections.abc import Callable
from itertools import count
from typing import Literal

from .errors import SolverError

# A double has 53 bits, so this many halvings or doublings exhaust any range that is met here.
MOST_HALVINGS = 200
# For a loop whose steps are not halvings. No such loop should come near this number of rounds.
MOST_STEPS = 100_000


def at_most(rounds: int, what: str) -> Callable[[], Literal[True]]:
    """A loop condition that is true the first `rounds` times, and then raises SolverError.

    what: the work that the loop does, as the subject of the error message.
    """
    rounds_done = count()

    def may_go_on() -> Literal[True]:
        if next(rounds_done) >= rounds:
            raise SolverError(f"{what} did not end in {rounds:,} rounds")
        return True

    return may_go_on
