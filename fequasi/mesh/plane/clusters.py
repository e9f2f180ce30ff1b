"""Halve the period of a plane tiling again and again, so that many of the halves are equal.

The solver factorises its matrix by nested dissection. It eliminates the unknowns inside small
groups of tiles, joins the groups in pairs, eliminates the unknowns between them, and so on up to
the whole period. Groups that are translations of each other need that work only once. Such a set of
equal groups is a *cluster*, and each group in it is one of the cluster's *copies*.

The groups are rectangles in the coordinates of the two periods, and each tile belongs to the
rectangle that holds its middle. The cuts follow lines of sites that the inflated tilings have too.
A rectangle between four such lines holds one of only a few arrangements of tiles, whatever its
size. Its sides are also straight, which keeps the unknowns on them few.

Method
------
1. Along each period, halve the interval again and again, each time at the best line near its
   middle. A line is the better, the smaller its *mark* is; see superspace/site_lines.py.
2. The smallest intervals of the two periods make a grid, whose rectangles are the *leaves*. Two
   leaves are equal if they hold the same patches (oriented tiles) in the same relative places.
3. Each larger rectangle is halved across its longer side. Two such rectangles are equal if their
   halves are, and the halves lie at the same vector from each other.

Lengths are in units of the lattice constant a.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...support.numerics.arrays import distinct, set_labels, snapped, to_real
from ...support.types import Floats, Ints
from .tiles import Layout

# Each half of an interval gets at least this share of it. The octagonal tiling's best lines divide
# an interval at 0.29 or at 0.41, and both must be allowed.
_LEAST_SHARE = 0.28
# An interval that is no longer than this, which is two edges of a tile, is never halved.
_SHORTEST_HALVED = 2.0
# The places of tiles are compared in steps of this size: far above their rounding, and far below
# the size of a tile.
_PLACE_STEP = 1e-5


@dataclass(eq=False)
class Cluster:
    """Groups of tiles that are translations of each other.

    parts: the indices of the two clusters of which each copy is made. A leaf has none.
    members: a row for each copy. For a leaf, the row lists the copy's tiles, in an order that
        matches from copy to copy. Otherwise it says which copy of each part is used.
    """

    parts: tuple[int, ...]
    members: list[Ints | tuple[int, ...]] = field(default_factory=list)


def clusters(layout: Layout, tiles_per_leaf: float) -> tuple[list[Cluster], list[tuple[int, int]]]:
    """The clusters of a period, whose leaves hold up to about `tiles_per_leaf` tiles.

    Returns the clusters, each listed after its parts, and the one or two groups that make up the
    whole period. Each of those is given as (index of its cluster, index of the copy).
    """
    lengths = np.linalg.norm(layout.periods, axis=1)
    leaf_side = np.sqrt(tiles_per_leaf * lengths.prod() / len(layout.patch))
    longest_leaf = max(leaf_side, _SHORTEST_HALVED)

    whole_intervals, grid_indices = [], []
    for lines, tile_shares, length in zip(layout.lines, layout.shares.T, lengths, strict=True):
        whole_interval, cuts = _halved_period(*lines, length, longest_leaf)
        whole_intervals.append(whole_interval)
        grid_indices.append(np.searchsorted(cuts, tile_shares))

    collector = _ClusterCollector(_leaves(layout, *grid_indices))
    halves = collector.halves_of(*whole_intervals)
    return collector.clusters, [(half.cluster, half.copy) for half in halves]


@dataclass(frozen=True)
class _Interval:
    """An interval along one period, as a node in the tree of its halvings."""

    length: float
    halves: tuple["_Interval", "_Interval"] | None
    grid_index: int  # its place in order among the intervals that have no halves; otherwise -1


def _halved_period(
    line_shares: Floats, marks: Floats, length: float, longest_leaf: float
) -> tuple[_Interval, Floats]:
    """Halve one period until its intervals are short enough, or have no line near their middle.

    line_shares, marks: where each line crosses the period, as a share of it, and the line's mark.
    length: the length of the period.

    Returns the tree of intervals, and all the cuts in order. Like `Layout.shares`, the cuts are
    shares of the period that are measured from the best line.
    """
    line_shares = (line_shares - line_shares[marks.argmin()]) % 1.0
    order = np.argsort(line_shares)
    line_shares, marks = line_shares[order], marks[order]
    upper_ends: list[float] = []  # of the intervals that are not halved, from the lowest up

    def interval(low: float, high: float) -> _Interval:
        interval_length = (high - low) * length
        margin = _LEAST_SHARE * (high - low)
        first, after = np.searchsorted(line_shares, [low + margin, high - margin])
        if interval_length <= longest_leaf or first == after:
            upper_ends.append(high)
            return _Interval(interval_length, None, len(upper_ends) - 1)
        cut = float(line_shares[first + marks[first:after].argmin()])
        return _Interval(interval_length, (interval(low, cut), interval(cut, high)), -1)

    whole_interval = interval(0.0, 1.0)
    return whole_interval, np.array(upper_ends[:-1])


class _Leaf(NamedTuple):
    """A rectangle of the grid that holds some tiles."""

    contents: int  # a label that is equal for leaves which are translations of each other
    tiles: Ints  # in an order that matches between such leaves
    center: Floats  # the mean of the tiles' places


def _leaves(layout: Layout, columns: Ints, rows: Ints) -> dict[tuple[int, int], _Leaf]:
    """The leaves by their (column, row) in the grid, given the column and the row of each tile."""
    first_tiles, leaf_of_tile = distinct(columns * (int(rows.max()) + 1) + rows)
    tile_counts = np.bincount(leaf_of_tile)
    places = to_real(layout.anchors)
    sums = np.column_stack([np.bincount(leaf_of_tile, coordinate) for coordinate in places.T])
    centers = sums / tile_counts[:, None]

    # A tile's role is its patch and its place within its leaf. Equal leaves have the same roles.
    places_in_leaf = snapped(places - centers[leaf_of_tile], _PLACE_STEP)
    _, roles = distinct(layout.patch, *places_in_leaf.T)
    contents = set_labels(len(tile_counts), leaf_of_tile, roles).tolist()
    tiles_by_leaf = np.split(np.lexsort((roles, leaf_of_tile)), np.cumsum(tile_counts)[:-1])

    grid_places = zip(columns[first_tiles].tolist(), rows[first_tiles].tolist(), strict=True)
    return dict(zip(grid_places, map(_Leaf, contents, tiles_by_leaf, centers), strict=True))


class _Group(NamedTuple):
    """The tiles in one rectangle, as one copy of a cluster."""

    cluster: int
    copy: int
    anchor: Floats  # a point that has the same place in every copy: the centre of its first leaf


class _ClusterCollector:
    """Walks down the halvings of a rectangle, and files each group that it meets in a cluster.

    A rectangle is given by two intervals: `across` along the first period, and `up` along the
    second. A rectangle may hold no tile, so groups are returned in lists, which may be empty.
    """

    def __init__(self, leaves: dict[tuple[int, int], _Leaf]) -> None:
        self.clusters: list[Cluster] = []
        self._leaves = leaves
        self._cluster_of_key: dict[Hashable, int] = {}

    def halves_of(self, across: _Interval, up: _Interval) -> list[_Group]:
        """The groups in the two halves of a rectangle; or the rectangle's own, if it is a leaf."""
        if across.halves and (across.length >= up.length or not up.halves):
            return [group for half in across.halves for group in self._whole(half, up)]
        if up.halves:
            return [group for half in up.halves for group in self._whole(across, half)]
        leaf = self._leaves.get((across.grid_index, up.grid_index))
        if leaf is None:
            return []
        return [self._filed(leaf.contents, (), leaf.tiles, leaf.center)]

    def _whole(self, across: _Interval, up: _Interval) -> list[_Group]:
        """The one group of all tiles in a rectangle, if it holds any."""
        halves = self.halves_of(across, up)
        if len(halves) < 2:
            return halves
        low, high = halves
        parts = low.cluster, high.cluster
        separation = snapped(high.anchor - low.anchor, _PLACE_STEP).tobytes()
        return [self._filed((parts, separation), parts, (low.copy, high.copy), low.anchor)]

    def _filed(
        self, key: Hashable, parts: tuple[int, ...], members: Ints | tuple[int, ...], anchor: Floats
    ) -> _Group:
        """Add a copy to the cluster that has this key, which is begun if there is none yet."""
        if key not in self._cluster_of_key:
            self._cluster_of_key[key] = len(self.clusters)
            self.clusters.append(Cluster(parts))
        index = self._cluster_of_key[key]
        copies = self.clusters[index].members
        copies.append(members)
        return _Group(index, len(copies) - 1, anchor)
