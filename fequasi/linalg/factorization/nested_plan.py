"""The bookkeeping of the nested factorisation (nested.py), done once for every shift and k.

One period of a plane tiling is divided into clusters of pieces. The smallest clusters list their
pieces, and each larger one joins smaller clusters, its children. Many clusters are translated
copies of each other, and one dense matrix, the front, serves all the copies. The unknowns of a
front are of two sorts:

- A pivot is held only by pieces within the cluster, and is eliminated there.
- A border unknown is also held by a piece outside. The Schur complement on the border, called the
  update, is added to the front of a larger cluster.

The period is open throughout: an unknown on one of its sides and its image on the opposite side are
different unknowns, so that no Bloch phase appears. The last one or two clusters are the halves of
the period. Their borders are then joined, with Bloch phases, into a last matrix, the root.

This module finds the unknowns of each front, and where each entry of a piece or an update goes. A
place is an index into the unknowns of one front, which are its pivots and then its border. Only the
lower triangle of a front is stored, as three blocks in Fortran's order:

    [[pivots,         ],
     [coupling, border]].
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...support.types import Bools, Floats, Ints

# An update with more unknowns than this is added by rectangles of adjacent unknowns. For a smaller
# one, a list of the target of every entry is faster.
_MOST_UNKNOWNS_BY_ENTRIES = 130
# Unknowns are sorted along a direction that is tilted by this from an axis, so that no two tie.
_TILT = 1e-3


@dataclass(frozen=True, eq=False)
class Pieces:
    """The pieces of one open period. Each block of pieces has a single kind.

    unknowns: for each block, the open unknown of each shared function, shape (copies, shared).
    signs: for each block, the sign with which each function takes its unknown, in the same shape.
    positions: the position of each open unknown, along two axes that the sides of the clusters
        follow.
    joined_unknown: for each open unknown, the unknown that it becomes once opposite sides are
        joined.
    phase_index: for each open unknown, the index of its Bloch phase. The phase must be 1 for an
        unknown that is not joined to another.
    """

    unknowns: Sequence[Ints]
    signs: Sequence[Floats]
    positions: Floats
    joined_unknown: Ints
    phase_index: Ints


class Run(NamedTuple):
    """Unknowns that are adjacent both in an update (`source`) and in the matrix it is added to."""

    target: slice
    source: slice


class Rectangle(NamedTuple):
    """A rectangle of an update's lower triangle, and where it is added to a front.

    block: 0 for the front's block of pivots, 1 for its coupling, and 2 for its border.
    target, source: the rows and columns in that block, and in the update.
    mirrored: whether the rectangle would land above the diagonal, so that its adjoint is added.
    """

    block: int
    target: tuple[slice, slice]
    source: tuple[slice, slice]
    mirrored: bool


class Scatter(NamedTuple):
    """Where each entry of one or more matrices is added to a front.

    places: those of the matrices' unknowns, shape (n,) for one matrix or (matrices, n) for several.
    targets: for each entry in turn, its index in the front's three blocks, laid end to end. An
        entry that would land above the diagonal has the index of its mirror image.
    """

    places: Ints
    targets: Ints


@dataclass(frozen=True, eq=False)
class ClusterFront:
    """The front of one distinct cluster, and what is summed into it.

    unknowns: the open unknowns of each copy of the cluster, pivots first, shape (copies, size).
    pivot_count: the number of pivots.
    holders: for each border unknown, the number of pieces within the cluster that hold it.
    pieces: for a smallest cluster, each block that has pieces in it, with the products of the signs
        of those pieces' functions, shape (pieces, shared, shared).
    children: for a larger cluster, the indices of the fronts whose updates it sums.
    scatters, rectangles: where each item of `pieces` or `children` goes. One of the two is empty.
    """

    unknowns: Ints
    pivot_count: int
    holders: Floats
    pieces: list[tuple[int, Ints]] = field(default_factory=list)
    children: tuple[int, ...] = ()
    scatters: list[Scatter] = field(default_factory=list)
    rectangles: list[list[Rectangle]] = field(default_factory=list)

    @property
    def border(self) -> Ints:
        """The open unknowns on the border of each copy, shape (copies, border_size)."""
        return self.unknowns[:, self.pivot_count :]

    @property
    def border_size(self) -> int:
        return len(self.holders)


@dataclass(frozen=True, eq=False)
class Half:
    """One of the last clusters, whose update goes into the root.

    front: the index of the cluster's front.
    unknowns: the open unknowns of its border.
    places: the places of those unknowns in the root.
    runs: the same places as runs, each of which has a single Bloch phase.
    """

    front: int
    unknowns: Ints
    places: Ints
    runs: list[Run]


class Plan:
    """All fronts of a nested factorisation, in the order of elimination.

    clusters: each distinct cluster, after its children, as a pair. The first item holds the indices
        of the children. The second has a row for each copy of the cluster, which says which copy of
        each child that is made of. If there are no children, the row lists pieces instead, numbered
        through all the blocks.
    top: the halves of the period, each as the index of a cluster and that of one of its copies.

    Attributes:
    fronts: one for each cluster.
    halves: the clusters that are joined last.
    root: the joined unknown at each place of the root.
    joined_unknown, phase_index: for each open unknown, the `joined_unknown` and `phase_index` of
        the pieces.
    last_use: for each front, the last front that needs its update. A half's outlasts all fronts.
    """

    def __init__(
        self,
        pieces: Pieces,
        clusters: Sequence[tuple[tuple[int, ...], Ints]],
        top: Sequence[tuple[int, int]],
    ) -> None:
        self.joined_unknown = pieces.joined_unknown
        self.phase_index = pieces.phase_index
        builder = _FrontBuilder(pieces)
        self.fronts: list[ClusterFront] = []
        for children, members in clusters:
            if children:
                self.fronts.append(builder.from_children(self.fronts, children, members))
            else:
                self.fronts.append(builder.from_pieces(members))

        # The root lists its unknowns in the order of their first occurrence, which keeps runs long.
        borders = [self.fronts[front].border[copy] for front, copy in top]
        joined = self.joined_unknown[np.concatenate(borders)]
        _, first_occurrences = np.unique(joined, return_index=True)
        self.root = joined[np.sort(first_occurrences)]
        sorter = np.argsort(self.root)
        self.halves: list[Half] = []
        for (front, _), border in zip(top, borders, strict=True):
            places = sorter[np.searchsorted(self.root[sorter], self.joined_unknown[border])]
            self.halves.append(Half(front, border, places, _runs(places, self.phase_index[border])))

        self.last_use = {
            child: index for index, front in enumerate(self.fronts) for child in front.children
        }
        self.last_use |= {front: len(clusters) for front, _ in top}

    def peak_entries(self, solving: bool) -> tuple[int, int]:
        """The most matrix entries that the clusters hold at once, and those they hold at the end.

        solving: whether the factors of each front are kept.
        """
        held = peak = 0
        for index, front in enumerate(self.fronts):
            factor_entries = front.pivot_count * front.unknowns.shape[1]
            held += front.border_size**2 + solving * factor_entries
            peak = max(peak, held + factor_entries)
            held -= sum(self.fronts[child].border_size ** 2 for child in self.freed_by(index))
        return peak, held

    def freed_by(self, index: int) -> set[int]:
        """The fronts whose updates are no longer needed once the front of this index is summed."""
        return {child for child in self.fronts[index].children if self.last_use[child] == index}


class _Layout(NamedTuple):
    """The unknowns of a front. The first three fields are those of `ClusterFront`.

    places: for each thing that is summed into the front, the places of its unknowns.
    """

    unknowns: Ints
    pivot_count: int
    holders: Floats
    places: list[Ints]

    def scatters(self) -> list[Scatter]:
        """For each thing that is summed into the front, where each of its entries goes."""
        return [_scatter(places, self.pivot_count, len(self.holders)) for places in self.places]


class _FrontBuilder:
    """Lays out the fronts of clusters of some pieces."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        open_count = len(pieces.joined_unknown)
        holders = sum(np.bincount(table.ravel(), minlength=open_count) for table in pieces.unknowns)
        # For each open unknown, the number of pieces that hold it or any of its periodic images. An
        # unknown on a side of the period thus never has all its holders in one cluster.
        self._all_holders = np.bincount(pieces.joined_unknown, holders)[pieces.joined_unknown]

    def from_pieces(self, members: Ints) -> ClusterFront:
        """The front of a smallest cluster. `members` lists the pieces of each of its copies."""
        copy_counts = np.array([len(table) for table in self._pieces.unknowns])
        block_starts = np.cumsum(copy_counts) - copy_counts
        block_of_member = np.searchsorted(block_starts, members[0], "right") - 1
        unknowns = []
        pieces: list[tuple[int, Ints]] = []
        for block in np.unique(block_of_member).tolist():
            in_block = members[:, block_of_member == block] - block_starts[block]
            unknowns.append(self._pieces.unknowns[block][in_block])
            signs = self._pieces.signs[block][in_block[0]].astype(np.int8)
            pieces.append((block, signs[:, :, None] * signs[:, None]))
        layout = self._layout(unknowns, None)
        return ClusterFront(
            layout.unknowns,
            layout.pivot_count,
            layout.holders,
            pieces=pieces,
            scatters=layout.scatters(),
        )

    def from_children(
        self, fronts: Sequence[ClusterFront], children: tuple[int, ...], members: Ints
    ) -> ClusterFront:
        """The front of a cluster that joins the earlier `fronts` whose indices are `children`.

        members: for each copy of the cluster, the copy of each child, shape (copies, children).
        """
        borders = [
            fronts[child].border[copies] for child, copies in zip(children, members.T, strict=True)
        ]
        holders = np.concatenate([fronts[child].holders for child in children])
        layout = self._layout(borders, holders)
        if max(map(len, layout.places)) <= _MOST_UNKNOWNS_BY_ENTRIES:
            return ClusterFront(
                layout.unknowns,
                layout.pivot_count,
                layout.holders,
                children=children,
                scatters=layout.scatters(),
            )
        rectangles = [_rectangles(places, layout.pivot_count) for places in layout.places]
        return ClusterFront(
            layout.unknowns,
            layout.pivot_count,
            layout.holders,
            children=children,
            rectangles=rectangles,
        )

    def _layout(self, unknowns: list[Ints], holders: Floats | None) -> _Layout:
        """Merge the unknowns of the things that a cluster sums, and find the pivots among them.

        All copies of a cluster are alike, so the first copy decides the layout of every one.

        unknowns: for each thing that is summed, its open unknowns by copy, shape (copies, ...).
        holders: for those unknowns of one copy, end to end, the number of pieces that each stands
            for. None means one each.
        """
        listed = np.hstack([table.reshape(len(table), -1) for table in unknowns])
        merged, first_listed, merged_index = np.unique(
            listed[0], return_index=True, return_inverse=True
        )
        holders_within: Floats = np.bincount(merged_index, holders) * 1.0
        is_pivot = holders_within == self._all_holders[merged]
        pivot_count = int(is_pivot.sum())
        order = _order_along_sides(self._pieces.positions[merged], is_pivot)

        place_of_listed = np.argsort(order)[merged_index]
        cuts = np.cumsum([table[0].size for table in unknowns])[:-1]
        places: list[Ints] = [
            flat.reshape(table.shape[1:])
            for flat, table in zip(np.split(place_of_listed, cuts), unknowns, strict=True)
        ]
        border_holders = holders_within[order[pivot_count:]]
        return _Layout(listed[:, first_listed[order]], pivot_count, border_holders, places)


def _order_along_sides(positions: Floats, is_pivot: Bools) -> Ints:
    """An order of a cluster's unknowns: the pivots, and then the border side by side.

    A cluster is roughly a rectangle, and its pivots lie mostly on the line between its children.
    Sorting along each of those lines makes the unknowns of a child come in long runs.
    """
    to_sides = np.hstack([positions - positions.min(axis=0), positions.max(axis=0) - positions])
    side = to_sides.argmin(axis=1)
    axis = 1 - side % 2  # the axis that runs along the nearest side
    if is_pivot.any():
        side[is_pivot] = -1
        axis[is_pivot] = np.ptp(positions[is_pivot], axis=0).argmax()
    index = np.arange(len(positions))
    along = positions[index, axis] + _TILT * positions[index, 1 - axis]
    return np.lexsort((along, side))


def _scatter(places: Ints, pivot_count: int, border_size: int) -> Scatter:
    """The targets of the entries of matrices whose unknowns have these places, shape (..., n).

    Entries (i, j) and (j, i) get the same target, so a matrix may be read by rows or by columns.
    """
    row = np.maximum(places[..., None], places[..., None, :])
    column = np.minimum(places[..., None], places[..., None, :])
    in_pivot_block = column * pivot_count + row
    # The coupling and the border have columns of one height, so they are indexed as one matrix.
    in_lower_blocks = pivot_count**2 + column * border_size + row - pivot_count
    return Scatter(places, np.where(row < pivot_count, in_pivot_block, in_lower_blocks).ravel())


def _runs(places: Ints, label: Ints | Bools) -> list[Run]:
    """The runs of consecutive places. A run also ends wherever the unknowns' label changes."""
    ends_run = (np.diff(places) != 1) | (label[1:] != label[:-1])
    cuts = [0, *(np.flatnonzero(ends_run) + 1).tolist(), len(places)]
    first_places = places[cuts[:-1]].tolist()
    return [
        Run(target=slice(place, place + stop - start), source=slice(start, stop))
        for place, (start, stop) in zip(first_places, pairwise(cuts), strict=True)
    ]


def _rectangles(places: Ints, pivot_count: int) -> list[Rectangle]:
    """The rectangles that cover the lower triangle of an update with these places."""
    # Each run as: its first place, 1 if it is on the border, its range in a block, and its source.
    runs = []
    for target, source in _runs(places, places < pivot_count):
        on_border = int(target.start >= pivot_count)
        skipped = on_border * pivot_count
        in_block = slice(target.start - skipped, target.stop - skipped)
        runs.append((target.start, on_border, in_block, source))

    rectangles = []
    for index, (row_place, rows_on_border, rows, source_rows) in enumerate(runs):
        for column_place, columns_on_border, columns, source_columns in runs[: index + 1]:
            block = rows_on_border + columns_on_border
            mirrored = row_place < column_place
            ranges = (columns, rows) if mirrored else (rows, columns)
            rectangles.append(Rectangle(block, ranges, (source_rows, source_columns), mirrored))
    return rectangles
