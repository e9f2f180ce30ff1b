"""Forecasts of how the work on one discretisation divides, for reports of progress.

The numerical code says only what it is doing, as in `with forecast.counting_window(): ...`. Each
function here adds the text to show, the share of the work, and the number of steps to expect. A
share is a fraction of whatever is left of the enclosing stage, and a step is one factorisation or
one mesh. The functions that take `progress` span a whole public call.

No result depends on these numbers.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from ..support.printing.display import counted
from ..support.progress import Progress, each, stage, step, tracking
from ..support.types import Floats

Stage = AbstractContextManager[None]

_THE_REST = 1.0  # the share of a stage that is the last one within its enclosing stage
_EDGE_STEPS = 4  # the factorisations that usually locate both edges of a gap
_COUNTING_SHARE = 0.1  # of the work on a window of modes; the eigenvectors take the rest
_COUNTING_STEPS = 2  # one count at each end of a window
# The eigenvectors of a window take about this many factorisations, however few they are.
_LEAST_EIGENVECTOR_STEPS = 3
_MODES_PER_STEP = 4  # each further factorisation gives about this many modes


def discretizing(progress: Progress | bool | None) -> Stage:
    """A call of `discretize`, which makes one space."""
    return tracking(progress, "meshing", steps=1)


def counting(progress: Progress | bool | None) -> Stage:
    """A call of `Problem.count`, which takes one factorisation."""
    return tracking(progress, "counting", steps=1)


def locating_edges(progress: Progress | bool | None) -> Stage:
    """A call of `Problem.gap_edges`."""
    return tracking(progress, "locating the edges", steps=_EDGE_STEPS)


def counting_window() -> Stage:
    """Counting the modes in a window of frequencies, before they are solved."""
    return stage(_COUNTING_SHARE, steps=_COUNTING_STEPS)


def solving_window(mode_count: int) -> Stage:
    """Solving a window whose modes have been counted. Its one step is `eigenvectors`."""
    return stage(_THE_REST, counted(mode_count, "mode"), steps=1)


def eigenvectors(mode_count: int) -> Stage:
    """Computing this many eigenvectors, as one step of the enclosing stage."""
    return step(_LEAST_EIGENVECTOR_STEPS + mode_count / _MODES_PER_STEP)


def path_wavevectors(wavevectors: Floats) -> Iterator[Floats]:
    """The wavevectors of a band diagram, each of which takes one window of modes."""
    return each(list(wavevectors), "wavevector", steps=1)
