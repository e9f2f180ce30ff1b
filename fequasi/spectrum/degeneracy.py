"""Decide which modes are degenerate, although the mesh gives them slightly different frequencies.

A mesh has less symmetry than its structure, so it splits a degenerate frequency by a part of its
own error. To tell such a splitting from a true one, the doubtful bands are solved again with
polynomials of a higher order. A splitting that the mesh made then shrinks, and a true one stays.
"""

from collections.abc import Iterator

import numpy as np

from ..schemes import scheme_for
from ..support.types import Bools
from .dispersive import system_for
from .eigenmodes import Eigenmodes
from .system import STATIC_EIGENVALUE, System, bands_near

_ROUNDING = 1e-9  # relative; the solver mixes the vectors of frequencies that are this close
# A splitting is the mesh's if, at the higher order, it is less than either of two bounds.
# `degeneracies` in validation/waves.py shows that the known degeneracies are found with these.
_TIMES_ITS_CHANGE = 2  # this many times the change in the splitting itself
_TIMES_THEIR_CHANGE = 0.25  # or this many times the change in the two frequencies


def degenerate_groups(modes: Eigenmodes) -> Iterator[tuple[Eigenmodes, float]]:
    """Each group of degenerate modes that has one of these modes, and its relative error at most.

    A group is whole: any member that `modes` lacks is solved for. Most groups are a single mode.
    """
    bands, rows = np.unique(modes.bands, return_index=True)
    if not len(bands):
        return
    system = system_for(modes.crystal, modes.space, near=modes.frequencies[0])
    scheme = scheme_for(modes.space.mesh.model)
    for consecutive in np.split(rows, np.flatnonzero(np.diff(bands) > 1) + 1):
        run = modes[consecutive]
        highest = float(run.frequencies[-1])
        error = scheme.largest_error(modes.space, highest)
        nearby = _with_neighbours(system, run, error)
        breaks = np.flatnonzero(~_degenerate_with_next(system, nearby, error)) + 1
        for members in np.split(np.arange(len(nearby)), breaks):
            if np.isin(nearby.bands[members], run.bands).any():
                yield nearby[members], error / highest


def _with_neighbours(system: System, run: Eigenmodes, error: float) -> Eigenmodes:
    """Consecutive modes, and any others within `error` of them, which a window may have cut off."""
    low, high = max(run.frequencies[0] - error, 0.0), run.frequencies[-1] + error
    below_low, below_high = system.counts(np.array([low, high]), run.k).tolist()
    if below_low + 1 >= run.bands[0] and below_high <= run.bands[-1]:
        return run
    first, last = min(below_low + 1, int(run.bands[0])), max(below_high, int(run.bands[-1]))
    return bands_near(system, first, last, run.k, low, high)


def _degenerate_with_next(system: System, modes: Eigenmodes, error: float) -> Bools:
    """For each mode but the last, whether the next one has the same frequency in truth."""
    frequencies, scheme = modes.frequencies, scheme_for(system.space.mesh.model)
    splittings = np.diff(frequencies)
    # The rounding of a squared frequency.
    noise = min(system.space.floor, STATIC_EIGENVALUE) / system.space.unit**2
    degenerate = np.diff(frequencies**2) <= 2 * _ROUNDING * frequencies[1:] ** 2 + noise
    if not len(doubtful := np.flatnonzero(~degenerate & (splittings <= error))):
        return degenerate

    pairs, members = slice(doubtful[0], doubtful[-1] + 1), slice(doubtful[0], doubtful[-1] + 2)
    first, last = modes.bands[members][[0, -1]].tolist()
    low, high = frequencies[members][[0, -1]].tolist()
    richer = system_for(modes.crystal, scheme.higher_order_space(system.space), near=low)
    better = bands_near(richer, first, last, modes.k, max(low - error, 0.0), high + error)
    better_splittings = np.diff(better.frequencies)
    changes = np.abs(better.frequencies - frequencies[members])
    allowed = np.maximum(
        _TIMES_ITS_CHANGE * np.abs(better_splittings - splittings[pairs]),
        _TIMES_THEIR_CHANGE * np.maximum(changes[1:], changes[:-1]),
    )
    # A higher order does not mend the mesh's departure from the shapes, which also splits modes.
    allowed += scheme.geometry_error(system.space) * better.frequencies[1:]
    degenerate[pairs] |= (better_splittings <= allowed) & (splittings[pairs] <= error)
    return degenerate
