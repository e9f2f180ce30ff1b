"""Forecasts of how the work on a density of states divides, for reports of progress.

The numerical code says only what it is doing, as in `with forecast.meshing_slice(): ...`. Each
function here adds the text to show, the share of the work, and the number of steps to expect. A
share is a fraction of whatever is left of the enclosing stage, and a step is one factorisation, one
mesh or one window of modes. No result depends on these numbers.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager

from ...support.machine.cores import team_size
from ...support.progress import each, stage
from ...support.types import Floats

Stage = AbstractContextManager[None]

_THE_REST = 1.0  # the share of a stage that is the last one within its enclosing stage
_MESHING_SHARE = 0.1  # of the work on a slice that needs a mesh of its own
_COUNTING_SHARE = 0.1  # of the work on a grid of bands; solving for the bands takes the rest
_STEPS_TO_COUNT_STATES = 4  # at one wavevector: a count at each end, and the work between them
_STEPS_TO_SOLVE_BANDS = 2  # at one wavevector: a count, and a window of modes
_SOLVING_SHARE = 0.8  # of a local density's work at one wavevector; the fields take the rest


def meshing_slice() -> Stage:
    """Meshing the approximant at another phason offset."""
    return stage(_MESHING_SHARE, steps=1)


def wavevectors_to_count(groups: Sequence[Floats]) -> Iterator[Floats]:
    """The groups of wavevectors at which the states below each frequency are counted."""
    noun = "wavevector" if len(groups[0]) == 1 else "group of wavevectors"
    return each(groups, noun, steps=_STEPS_TO_COUNT_STATES * len(groups[0]))


def counting(counts: int) -> Stage:
    """So many eigenvalue counts. The steps of only one core are seen."""
    return stage(_THE_REST, steps=counts / team_size())


def counting_bands(wavevector_count: int) -> Stage:
    """One count at each wavevector of a grid, to learn how many bands must be solved."""
    return stage(_COUNTING_SHARE, steps=wavevector_count)


def solving_bands(wavevector_count: int) -> Stage:
    """Solving for the bands at each wavevector of a grid, to be interpolated between them."""
    return stage(_THE_REST, "bands", _STEPS_TO_SOLVE_BANDS * wavevector_count / team_size())


def solving_modes() -> Stage:
    """Solving for the modes at one wavevector of a local density."""
    return stage(_SOLVING_SHARE, steps=1)
