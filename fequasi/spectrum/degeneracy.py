"""Which modes belong to one level.

A mesh has less symmetry than its structure, so it splits a degenerate level by some of its error.
Such a splitting falls when the order rises, and a true one stays.
"""

from collections.abc import Iterator

import numpy as np

from ..schemes import scheme_for
from ..support.loops import MOST_HALVINGS, at_most
from ..support.types import Bools, Floats
from .modes import Modes, space_of
from .system import STATIC, System

_ROUNDING = 1e-9  # relative; the vectors of levels this close come mixed
# A splitting is the mesh's if, at the higher order, it is under the first times its change, or the
# second times the levels' own. `degeneracies` in validation/waves.py shows that they are found.
_OF_ITS_CHANGE, _OF_THEIR_CHANGE = 2, 0.25
_WIDEN = 2  # a window, until it holds the bands


def levels(modes: Modes) -> Iterator[tuple[Modes, float]]:
    """Each level that has one of these modes, whole; and about its relative error at most."""
    bands, first = np.unique(modes.bands, return_index=True)
    for rows in np.split(first, np.flatnonzero(np.diff(bands) > 1) + 1) if len(bands) else ():
        space = space_of(run := modes[rows])
        system, scheme = System(modes.crystal, space), scheme_for(space.mesh.model)
        reach = scheme.largest_error(space, float(run.frequencies[-1]))
        whole = _with_neighbours(system, run, reach)
        apart = ~_joined(system, whole, reach)
        for own in np.split(np.arange(len(whole)), np.flatnonzero(apart) + 1):
            if np.isin(whole.bands[own], run.bands).any():
                yield whole[own], reach / float(run.frequencies[-1])


def bands_near(system: System, first: int, last: int, k: Floats, low: float, high: float) -> Modes:
    """These bands, which are likely to lie between two frequencies."""
    may_go_on = at_most(MOST_HALVINGS, "the search for the bottom of a band")
    while system.count(low, k) >= first and may_go_on():
        low = max(high - _WIDEN * (high - low), 0.0)
    may_go_on = at_most(MOST_HALVINGS, "the search for the top of a band")
    while system.count(high, k) < last and may_go_on():
        high = low + _WIDEN * (high - low)
    return system.bands(first, last, k, low, high)


def _with_neighbours(system: System, run: Modes, reach: float) -> Modes:
    """A window or a selection may have cut a level in two."""
    low, high = max(run.frequencies[0] - reach, 0.0), run.frequencies[-1] + reach
    below, upto = system.counts(np.array([low, high]), run.k).tolist()
    if below + 1 >= run.bands[0] and upto <= run.bands[-1]:
        return run
    first, last = min(below + 1, int(run.bands[0])), max(upto, int(run.bands[-1]))
    return bands_near(system, first, last, run.k, low, high)


def _joined(system: System, modes: Modes, reach: float) -> Bools:
    """For each mode but the last, whether the next one is of its level."""
    ours, scheme = modes.frequencies, scheme_for(system.space.mesh.model)
    splits = np.diff(ours)
    noise = min(system.space.floor, STATIC) / system.space.unit**2  # in a squared frequency
    result = np.diff(ours**2) <= 2 * _ROUNDING * ours[1:] ** 2 + noise
    if not len(doubtful := np.flatnonzero(~result & (splits <= reach))):
        return result
    rows = slice(doubtful[0], doubtful[-1] + 2)
    (first, last), (low, high) = modes.bands[rows][[0, -1]].tolist(), ours[rows][[0, -1]].tolist()
    richer = System(modes.crystal, scheme.richer(system.space))
    better = bands_near(
        richer, first, last, modes.k, max(low - reach, 0.0), high + reach
    ).frequencies
    moves, own = np.abs(better - ours[rows]), slice(doubtful[0], doubtful[-1] + 1)
    allowed = np.maximum(
        _OF_ITS_CHANGE * np.abs(np.diff(better) - splits[own]),
        _OF_THEIR_CHANGE * np.maximum(moves[1:], moves[:-1]),
    )
    allowed += scheme.shape_share(system.space) * better[1:]
    result[own] |= (np.diff(better) <= allowed) & (splits[own] <= reach)
    return result
