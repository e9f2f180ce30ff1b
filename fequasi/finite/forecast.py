"""Forecasts of how the work on a finite sample divides, for reports of progress.

A share is a fraction of whatever is left of the enclosing stage, and a step is one solve at one
frequency. No result depends on these numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TypeVar

from ..support.machine.cores import in_parallel, team_size
from ..support.progress import Progress, each, stage, step, tracking

Stage = AbstractContextManager[None]
Item = TypeVar("Item")
Result = TypeVar("Result")

_FIRST_LEVEL_SHARE = 0.3  # the coarsest level is cheap, but it also makes the mesh
_LEVEL_SHARE = 0.75  # each later level is likely to be the last
_MESHING_SHARE = 0.2  # of a level
_BATCH_SHARE = 0.7  # a batch of solves is usually most of what is left of its level
_CONTOURS_SHARE = 0.75  # of a level of a search for resonances
_APPROXIMANT_SHARE = 0.35  # each approximant of a strip costs about twice the one before


def solving(progress: Progress | bool | None) -> Stage:
    """A whole public call."""
    return tracking(progress)


def level(order: int, is_first: bool = False) -> Stage:
    """All the work at one level of accuracy."""
    return stage(_FIRST_LEVEL_SHARE if is_first else _LEVEL_SHARE, f"order {order}")


def meshing() -> Stage:
    """Making one mesh."""
    return stage(_MESHING_SHARE, "meshing")


def approximant(period: float) -> Stage:
    """All the work on one approximant of a strip."""
    return stage(_APPROXIMANT_SHARE, f"period {period:.4g}")


def contours(items: Sequence[Item]) -> Iterator[Item]:
    """The contours of a search for resonances. The modes that they find take the rest."""
    with stage(_CONTOURS_SHARE):
        yield from each(items, "contour")


def solves(
    function: Callable[[Item], Result], items: Sequence[Item], noun: str = "frequencies"
) -> list[Result]:
    """`in_parallel`, with each item as one step. Only the user's own thread reports its steps."""

    def one_step(item: Item) -> Result:
        with step():
            return function(item)

    if not len(items):
        return []
    with stage(
        _BATCH_SHARE, f"{len(items):,} {noun}" if len(items) > 1 else "", len(items) / team_size()
    ):
        return in_parallel(one_step, items)
