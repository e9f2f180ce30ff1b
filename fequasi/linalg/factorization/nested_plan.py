"""The fronts of a plane tiling, in which each distinct cluster of tiles is eliminated only once.

One period of a plane tiling is divided into clusters of pieces. The smallest clusters list their
pieces, and each larger one joins smaller clusters, its children. Many clusters are translated
copies of each other, and one dense matrix, the front, serves all the copies. The unknowns of a
front are of two sorts:

- A pivot is held only by pieces within the cluster, and is eliminated there.
- A border unknown is also held by a piece outside. The Schur complement on the border, called the
  update, is added to the front of a larger cluster.

This is nested dissection, with the work shared between equal subdomains. A quasiperiodic tiling
repeats the same clusters at every scale. The period is *open* throughout: its opposite sides are
not joined, so that no Bloch phase appears (open_period.py).

This module finds the unknowns of each front, and the *place* there of each unknown of a piece or an
update: its index among the front's pivots and then its border. The result has the form of
fronts.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.types import Bools, Floats, Ints
from .fronts import Fronts, Terms
from .open_period import OpenPeriod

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


@dataclass(frozen=True, eq=False)
class _ClusterFront:
    """The front of one distinct cluster.

    unknowns: the open unknowns of each copy of the cluster, pivots first, shape (copies, size).
    pivot_count: the number of pivots.
    holders: for each border unknown, the number of pieces within the cluster that hold it.
    places: those of the unknowns of all that is summed into the front, one after another.
    """

    unknowns: Ints
    pivot_count: int
    holders: Floats
    places: Ints

    @property
    def border(self) -> Ints:
        """The open unknowns on the border of each copy, shape (copies, border size)."""
        return self.unknowns[:, self.pivot_count :]


def clustered_period(
    pieces: Pieces, clusters: Sequence[tuple[tuple[int, ...], Ints]], top: Sequence[tuple[int, int]]
) -> OpenPeriod:
    """The fronts of a period that is built up from clusters of its pieces.

    clusters: each distinct cluster, after its children, as a pair. The first item holds the indices
        of the children. The second has a row for each copy of the cluster, which says which copy of
        each child that is made of. If there are no children, the row lists pieces instead, numbered
        through all the blocks.
    top: the halves of the period, each as the index of a cluster and that of one of its copies.
    """
    builder = _FrontBuilder(pieces)
    for children, members in clusters:
        if children:
            builder.add_from_children(children, members)
        else:
            builder.add_from_pieces(members)
    summed, signs = np.concatenate(builder.summed_pieces), np.concatenate(builder.piece_signs)
    halves, copies = np.array(top).T
    fronts = builder.fronts(outputs=halves)
    return OpenPeriod(fronts, copies, summed, signs, pieces.joined_unknown, pieces.phase_index)


class _FrontBuilder:
    """Lays out the fronts of clusters of some pieces, one cluster after another.

    summed_pieces, piece_signs: the pieces in the first copy of each smallest cluster so far, and
        the signs of their functions.
    """

    def __init__(self, pieces: Pieces) -> None:
        self._cluster_fronts: list[_ClusterFront] = []
        self.summed_pieces: list[Ints] = []
        self.piece_signs: list[Floats] = []
        self._pieces = pieces
        self._front_of_piece: list[int] = []
        self._parents: list[int] = []  # with the next, a pair for each update that is summed
        self._children: list[int] = []
        copy_counts = np.array([len(table) for table in pieces.unknowns])
        self._block_starts = np.cumsum(copy_counts) - copy_counts
        open_count = len(pieces.joined_unknown)
        holders = sum(np.bincount(table.ravel(), minlength=open_count) for table in pieces.unknowns)
        # For each open unknown, the number of pieces that hold it or any of its periodic images. An
        # unknown on a side of the period thus never has all its holders in one cluster.
        self._all_holders = np.bincount(pieces.joined_unknown, holders)[pieces.joined_unknown]

    def _blocks_of(self, pieces: Ints) -> Ints:
        return np.searchsorted(self._block_starts, pieces, "right") - 1

    def add_from_pieces(self, members: Ints) -> None:
        """Add the front of a smallest cluster. `members` lists the pieces of each of its copies."""
        block_of_member = self._blocks_of(members[0])
        unknowns = []
        for block in sorted(set(block_of_member.tolist())):
            in_block = members[:, block_of_member == block] - self._block_starts[block]
            unknowns.append(self._pieces.unknowns[block][in_block].reshape(len(members), -1))
            self.piece_signs.append(self._pieces.signs[block][in_block[0]].ravel())
            self.summed_pieces.append(members[0, block_of_member == block])
        self._front_of_piece += [len(self._cluster_fronts)] * members.shape[1]
        self._add(np.hstack(unknowns), None)

    def add_from_children(self, children: tuple[int, ...], members: Ints) -> None:
        """Add the front of a cluster that joins the earlier ones whose indices are `children`.

        members: for each copy of the cluster, the copy of each child, shape (copies, children).
        """
        fronts = [self._cluster_fronts[child] for child in children]
        borders = [front.border[copies] for front, copies in zip(fronts, members.T, strict=True)]
        self._parents += [len(self._cluster_fronts)] * len(children)
        self._children += children
        self._add(np.hstack(borders), np.concatenate([front.holders for front in fronts]))

    def _add(self, listed: Ints, holders: Floats | None) -> None:
        """Merge the unknowns of the things that a cluster sums, and find the pivots among them.

        All copies of a cluster are alike, so the first copy decides the layout of every one.

        listed: for each copy, the open unknowns of those things, end to end.
        holders: for each column of `listed`, the number of pieces that it stands for. None means
            one each.
        """
        merged, first_listed, merged_index = np.unique(
            listed[0], return_index=True, return_inverse=True
        )
        holders_within: Floats = np.bincount(merged_index, holders) * 1.0
        is_pivot = holders_within == self._all_holders[merged]
        pivot_count = int(is_pivot.sum())
        order = _order_along_sides(self._pieces.positions[merged], is_pivot)
        border_holders = holders_within[order[pivot_count:]]
        places = np.argsort(order)[merged_index]
        unknowns = listed[:, first_listed[order]]
        self._cluster_fronts.append(_ClusterFront(unknowns, pivot_count, border_holders, places))

    def fronts(self, outputs: Ints) -> Fronts:
        """All the fronts that have been added, of which these give the halves."""
        fronts = self._cluster_fronts
        border = np.array([len(front.holders) for front in fronts])
        children = np.array(self._children, int)
        block_sizes = np.array([table.shape[1] for table in self._pieces.unknowns])

        def terms(front_of_term: list[int], sizes: Ints) -> Terms:
            places = [fronts[index].places for index in dict.fromkeys(front_of_term)]
            return Terms(np.array(front_of_term, int), sizes, np.concatenate([sizes[:0], *places]))

        return Fronts(
            pivots=np.array([front.pivot_count for front in fronts]),
            border=border,
            copies=np.array([len(front.unknowns) for front in fronts]),
            unknowns=np.concatenate([front.unknowns.ravel() for front in fronts]),
            pieces=terms(
                self._front_of_piece,
                block_sizes[self._blocks_of(np.concatenate(self.summed_pieces))],
            ),
            updates=terms(self._parents, border[children]),
            children=children,
            outputs=outputs,
        )


def _order_along_sides(positions: Floats, is_pivot: Bools) -> Ints:
    """An order of a cluster's unknowns: the pivots, and then the border side by side.

    A cluster is roughly a rectangle, and its pivots lie mostly on the line between its children.
    Sorting along each of those lines makes the unknowns of a child come in long runs, which are
    quick to add.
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
