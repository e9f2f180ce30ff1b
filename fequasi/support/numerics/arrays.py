"""Small array operations that NumPy lacks."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..types import Bools, Complexes, Floats, Ints

TINY = 1e-300  # added to a size that may be zero, before dividing by it; it changes no other
_ROUNDING_OF_A_RATIO = 1e-9
OFF_FACES = 0.123456789  # of a period; it moves the cell's faces, where nodes lie, to its inside
_OFF_GRID = 0.3183  # of a step, so that round numbers lie on no boundary between two
_MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)  # those of SplitMix64
_PRIMES = (2.0, 3.0, 5.0, 7.0, 11.0, 13.0)  # no rational relation holds between their roots


def to_complex(points: Floats) -> Complexes:
    return points[..., 0] + 1j * points[..., 1]


def to_real(points: Complexes) -> Floats:
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes, each member's group and its place in the group."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def cluster(values: Floats, tolerance: float) -> Ints:
    """Integer labels in rising order, equal for values chained closer than the tolerance."""
    order = np.argsort(values, kind="stable")
    labels = np.zeros(len(values), dtype=np.int64)
    labels[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return labels


def snapped(values: Floats, step: float) -> Ints:
    """Whole steps, which are all but surely equal for values that agree to rounding."""
    return np.floor(values / step + _OFF_GRID).astype(np.int64)


def distinct(*labels: Ints) -> tuple[Ints, Ints]:
    """The first place of each distinct combination of labels, and each entry's combination."""
    key = np.zeros(len(labels[0]), dtype=np.int64)
    first = key
    for column in labels:
        column = column - column.min(initial=0)
        key = key * (column.max(initial=0) + 1) + column
        _, first, key = np.unique(key, return_index=True, return_inverse=True)
    return first, key


def linked(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` things, equal for those that the pairs of indices join."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def coincident(points: Floats, tolerance: float, periods: Floats | None = None) -> Ints:
    """A label for each point, equal for those within the tolerance, modulo any periods."""
    if periods is None:
        return linked(len(points), KDTree(points).query_pairs(tolerance, output_type="ndarray"))
    lengths = np.linalg.norm(periods, axis=1)
    place = (points @ np.linalg.inv(periods) + OFF_FACES) % 1.0 * lengths % lengths
    tree = KDTree(place, boxsize=lengths)
    return linked(len(points), tree.query_pairs(tolerance, output_type="ndarray"))


def set_labels(count: int, owner: Ints, member: Ints) -> Ints:
    """A label for each of `count` sets, equal for those with the same members."""
    tokens = np.random.default_rng(0).integers(2**63, size=member.max(initial=0) + 1, dtype="u8")
    sums = np.zeros(count, dtype="u8")
    np.add.at(sums, owner, tokens[member])
    return np.unique(sums, return_inverse=True)[1]


def hashed(rows: Ints) -> np.ndarray:
    """A well-mixed unsigned number for each row of integers, shape (..., m)."""
    result = np.zeros(rows.shape[:-1], np.uint64)
    for column in np.moveaxis(rows, -1, 0):
        result = result + column.astype(np.uint64)
        for factor in _MIXERS:
            result = (result ^ (result >> np.uint64(31))) * factor
        result ^= result >> np.uint64(31)
    return result


def scattered(count: int, dim: int) -> Floats:
    """Evenly spread points in the unit cube that lie on no rational plane, shape (count, dim)."""
    steps = np.sqrt(_PRIMES[:dim])
    return np.outer(np.arange(1, count + 1), steps) % 1.0


def round_up(counts: Floats | float) -> Ints:
    """The ceiling, except that a number just above a whole one through rounding stays at it.

    A ratio of two lengths that is whole would otherwise give one count or another, by their unit.
    """
    return np.ceil(np.multiply(counts, 1 - _ROUNDING_OF_A_RATIO)).astype(int)


def is_below(ratios: Floats, limit: float) -> Bools:
    """Whether ratios of lengths are below a limit. One that equals it but for rounding is not."""
    return ratios < limit * (1 - _ROUNDING_OF_A_RATIO)
