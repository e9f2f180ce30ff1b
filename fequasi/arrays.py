"""Small array operations that NumPy lacks."""

import numpy as np

from .checks import Array


def ragged(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes, each member's group and its place in the group."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def cluster(values: Array, tolerance: float) -> Array:
    """Integer labels in rising order, equal for values chained closer than the tolerance."""
    order = np.argsort(values, kind="stable")
    labels = np.zeros(len(values), dtype=np.int64)
    labels[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return labels


def distinct(*labels: Array) -> tuple[Array, Array]:
    """The first place of each distinct combination of labels, and each entry's combination."""
    key = np.zeros(len(labels[0]), dtype=np.int64)
    first = key
    for column in labels:
        column = column - column.min(initial=0)
        key = key * (column.max(initial=0) + 1) + column
        _, first, key = np.unique(key, return_index=True, return_inverse=True)
    return first, key


def scattered(count: int, dim: int) -> Array:
    """Evenly spread points in the unit cube that lie on no rational plane, shape (count, dim)."""
    steps = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0][:dim])
    return np.outer(np.arange(1, count + 1), steps) % 1.0
