"""The linear tetrahedron method: the states below a frequency, from bands on a grid of wavevectors.

Each cell of the grid is cut into equal simplices, which are triangles in a plane and tetrahedra in
space. A band is taken to be linear on each simplex. The band then adds, to the states below f, the
share of all the simplices' volume in which it lies below f.

A linear band stays between its values on the grid. So the result is a whole number all through a
gap, and the density there is exactly zero, as it would not be with any broadening.
"""

from itertools import permutations

import numpy as np

from ...support.types import Floats

# A band that varies over a simplex by less than this share of the frequency is flat there. The
# limit only keeps a division from being by zero.
_FLAT = 1e-14


def states_below(bands: Floats, frequencies: Floats) -> Floats:
    """The states in one period that lie below each frequency, averaged over the Brillouin zone.

    bands: the eigenfrequencies on a periodic grid, shape (*grid, bands), sorted at each point.
    """
    at_corners = _corner_frequencies(bands)
    lowest, highest = at_corners[:, 0], at_corners[:, -1]
    simplices_below = []
    for frequency in frequencies:
        wholly_below = (highest < frequency).sum()
        is_crossed = (lowest < frequency) & (highest >= frequency)
        simplices_below.append(wholly_below + _share_below(at_corners[is_crossed], frequency).sum())
    band_count = bands.shape[-1]
    return np.array(simplices_below) * band_count / max(len(at_corners), 1)


def _corner_frequencies(bands: Floats) -> Floats:
    """Each band's values at the corners of each simplex, sorted; shape (simplices * bands, d + 1).

    This is Freudenthal's triangulation. A cell has one simplex for each order of the d axes, whose
    corners are met on a walk that takes one step along each axis in that order.
    """
    dim = bands.ndim - 1
    simplices = []
    for axis_order in permutations(range(dim)):
        corners = [np.roll(bands, -1, axis_order[:steps]) for steps in range(dim + 1)]
        simplices.append(np.stack(corners, axis=-1).reshape(-1, dim + 1))
    return np.sort(np.concatenate(simplices), axis=1)


def _share_below(at_corners: Floats, frequency: float) -> Floats:
    """The share of each simplex in which a linear band lies below the frequency.

    at_corners: the band's sorted values v_0 ... v_d at the corners, shape (simplices, d + 1).

    The share S is the integral of a B-spline with these values as knots, so it obeys the recurrence

        S(v_0 ... v_d) = w S(v_0 ... v_d-1) + (1 - w) S(v_1 ... v_d),   w = (f - v_0) / (v_d - v_0).
    """
    lowest, highest = at_corners[:, 0], at_corners[:, -1]
    if at_corners.shape[1] == 1:
        return (lowest < frequency).astype(float)
    weight = np.clip((frequency - lowest) / np.maximum(highest - lowest, _FLAT * frequency), 0, 1)
    without_highest = _share_below(at_corners[:, :-1], frequency)
    without_lowest = _share_below(at_corners[:, 1:], frequency)
    return weight * without_highest + (1 - weight) * without_lowest
