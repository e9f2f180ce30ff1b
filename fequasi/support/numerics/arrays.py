"""Small array operations that NumPy lacks.

Most of them sort things into groups, such as mesh nodes that coincide or tiles that are alike. They
return "labels": an integer for each thing, counted from zero, which is equal within a group. Others
keep rounding from deciding a comparison, which would make a result depend on the unit of length.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..types import Bools, Codes, Complexes, Floats, Ints

# Added to a divisor that may be zero. It is too small to change any divisor that is not.
TINY = 1e-300
# Sites and mesh nodes often lie exactly on a face of the unit cell, where rounding would decide on
# which side they are wrapped. So they are first moved by this share of a period, which is arbitrary
# but is no simple fraction.
OFF_FACES = 0.123456789
# The share of a step by which `snapped` moves its bins, so that no round number lies between two.
_OFF_GRID = 0.3183
# A ratio of two lengths is taken to be exact if it is right to this relative error.
_ROUNDING_OF_A_RATIO = 1e-9
# The multipliers with which the SplitMix64 generator mixes the bits of a number.
_MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)
# A prime for each axis in `quasirandom_points`. No rational relation holds between their square
# roots.
_PRIMES = (2.0, 3.0, 5.0, 7.0, 11.0, 13.0)


def to_complex(points: Floats) -> Complexes:
    """Points of the plane as complex numbers x + iy, from an array of shape (..., 2)."""
    return points[..., 0] + 1j * points[..., 1]


def to_real(points: Complexes) -> Floats:
    """Points of the plane as an array of shape (..., 2), from complex numbers x + iy."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For consecutive groups of the given sizes, each member's group and its index in the group.

    The sizes [2, 3] give the groups [0, 0, 1, 1, 1] and the indices [0, 1, 0, 1, 2]. This does the
    work of two nested loops, of which the inner one has a varying length.
    """
    group = np.repeat(np.arange(len(counts)), counts)
    group_starts = np.cumsum(counts) - counts
    return group, np.arange(len(group)) - group_starts[group]


def cluster_labels(values: Floats, tolerance: float) -> Ints:
    """A label for each value, which is equal for values that are nearly equal.

    In sorted order, the label rises by one at each step that is larger than the tolerance.
    """
    order = np.argsort(values, kind="stable")
    labels = np.zeros(len(values), dtype=np.int64)
    labels[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return labels


def snapped(values: Floats, step: float) -> Ints:
    """The index of the bin of width `step` in which each value lies.

    Values that differ only by rounding are all but sure to share a bin, so the indices can serve as
    keys of a dictionary.
    """
    return np.floor(values / step + _OFF_GRID).astype(np.int64)


def distinct(*labels: Ints) -> tuple[Ints, Ints]:
    """Find the distinct rows of a table whose columns are these arrays of integers.

    Returns the index at which each distinct row first occurs, and for every row the number of the
    distinct one that it equals. These are the index and the inverse that `np.unique` gives with
    `axis=0`, which is slower.
    """
    row_labels = np.zeros(len(labels[0]), dtype=np.int64)
    first_occurrences = row_labels
    for column in labels:
        # Numbering the combinations afresh after each column keeps the keys from overflowing.
        column = column - column.min(initial=0)
        keys = row_labels * (column.max(initial=0) + 1) + column
        _, first_occurrences, row_labels = np.unique(keys, return_index=True, return_inverse=True)
    return first_occurrences, row_labels


def component_labels(count: int, pairs: Ints) -> Ints:
    """A label for each of `count` things, which is equal for things that a chain of pairs joins.

    pairs: indices of things, shape (m, 2).
    """
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def coincident(points: Floats, tolerance: float, periods: Floats | None = None) -> Ints:
    """A label for each point, which is equal for points within the tolerance of each other.

    points: shape (m, d).
    periods: lattice vectors as rows, shape (d, d). If they are given, points that differ by a
        lattice vector coincide too, and distances are measured as if the periods were orthogonal.
    """
    if periods is None:
        tree = KDTree(points)
    else:
        lengths = np.linalg.norm(periods, axis=1)
        fractions = (points @ np.linalg.inv(periods) + OFF_FACES) % 1.0
        # Rounding can leave a coordinate equal to its length, which a periodic tree refuses.
        tree = KDTree(fractions * lengths % lengths, boxsize=lengths)
    return component_labels(len(points), tree.query_pairs(tolerance, output_type="ndarray"))


def set_labels(count: int, owner: Ints, member: Ints) -> Ints:
    """A label for each of `count` sets of integers, which is equal for sets with the same members.

    Entry i of the two arrays says that the set `owner[i]` holds the integer `member[i]`. Each
    integer is given a random 63-bit token, and sets are compared by the sums of their tokens.
    """
    tokens = np.random.default_rng(0).integers(2**63, size=member.max(initial=0) + 1, dtype="u8")
    sums = np.zeros(count, dtype="u8")
    np.add.at(sums, owner, tokens[member])
    return np.unique(sums, return_inverse=True)[1]


def hashed(rows: Ints) -> Codes:
    """A 64-bit hash of each row of integers. The shape (..., m) gives the shape (...)."""
    hashes = np.zeros(rows.shape[:-1], np.uint64)
    for column in np.moveaxis(rows, -1, 0):
        hashes = hashes + column.astype(np.uint64)
        for factor in _MIXERS:
            hashes = (hashes ^ (hashes >> np.uint64(31))) * factor
        hashes ^= hashes >> np.uint64(31)
    return hashes


def quasirandom_points(count: int, dim: int) -> Floats:
    """Evenly spread points in the unit cube, shape (count, dim).

    Point j is j (sqrt 2, sqrt 3, sqrt 5, ...) modulo 1, which is a Kronecker sequence. Unlike the
    points of a grid, these lie on no rational plane, and so on no mirror plane of a lattice.
    """
    steps = np.sqrt(_PRIMES[:dim])
    return np.outer(np.arange(1, count + 1), steps) % 1.0


def round_up(counts: Floats | float) -> Ints:
    """The ceiling of a ratio of lengths, but with 3.0000000001 taken as 3 and not raised to 4.

    A ratio that should be whole would otherwise give one count or another, by the unit of length.
    """
    return np.ceil(np.multiply(counts, 1 - _ROUNDING_OF_A_RATIO)).astype(int)


def is_below(ratios: Floats, limit: float) -> Bools:
    """Whether ratios of lengths are below a limit by more than their rounding."""
    return ratios < limit * (1 - _ROUNDING_OF_A_RATIO)
