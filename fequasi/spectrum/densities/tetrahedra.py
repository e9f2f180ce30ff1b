"""The linear tetrahedron method: states below a frequency, from bands on a grid of k."""

from itertools import permutations

import numpy as np

from ...support.types import Floats

_FLAT = 1e-14  # of the level; a band that varies less over a simplex is flat there


def states_below(levels: Floats, frequencies: Floats) -> Floats:
    """States per cell, from sorted bands, shape (*grid, bands), on a periodic grid.

    Each band is linear on each simplex. It stays within its values on the grid, so the count is a
    whole number all through a gap.
    """
    axes = range(levels.ndim - 1)
    simplices = []
    for order in permutations(axes):  # Freudenthal's rule: one for each path along a cube's edges
        corners = [np.roll(levels, -1, order[:steps]) for steps in range(len(order) + 1)]
        simplices.append(np.stack(corners, axis=-1).reshape(-1, len(corners)))
    values = np.sort(np.concatenate(simplices), axis=1)
    shares = [
        (values[:, -1] < f).sum()
        + _share(values[(values[:, 0] < f) & (values[:, -1] >= f)], f).sum()
        for f in frequencies
    ]
    return np.array(shares) * levels.shape[-1] / max(len(values), 1)


def _share(values: Floats, level: float) -> Floats:
    """The share of each simplex below the level, by the recurrence of B-splines."""
    low, high = values[:, 0], values[:, -1]
    if values.shape[1] == 1:
        return (low < level).astype(float)
    weight = np.clip((level - low) / np.maximum(high - low, _FLAT * level), 0, 1)
    return weight * _share(values[:, :-1], level) + (1 - weight) * _share(values[:, 1:], level)
