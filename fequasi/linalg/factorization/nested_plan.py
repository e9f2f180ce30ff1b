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

This module finds the unknowns of each front, and the *place* there of each unknown of a piece or an
update: its index among the front's pivots and then its border. The result has the form of
fronts.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.types import Bools, Floats, Ints
from .fronts import Fronts, Terms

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


class Plan:
    """All fronts of a nested factorisation, in the order of elimination.

    clusters: each distinct cluster, after its children, as a pair. The first item holds the indices
        of the children. The second has a row for each copy of the cluster, which says which copy of
        each child that is made of. If there are no children, the row lists pieces instead, numbered
        through all the blocks.
    top: the halves of the period, each as the index of a cluster and that of one of its copies.

    Attributes:
    clusters: the fronts of the clusters, on the open unknowns.
    piece_blocks, piece_signs: for the pieces that are summed into those fronts, the block of each,
        and the signs of all their functions.
    halves: the indices of the fronts that are joined last.
    outer_unknowns: the open unknowns on the borders of the halves, for one half after the other.
    root: one front, whose two pieces are the updates of the halves. Its unknowns are its places.
    root_unknowns: the joined unknown at each place of the root.
    joined_unknown, phase_index: for each open unknown, those of `Pieces`.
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
        for children, members in clusters:
            if children:
                builder.add_from_children(children, members)
            else:
                builder.add_from_pieces(members)
        self.clusters = builder.fronts()
        self.piece_blocks = np.array(builder.piece_blocks)
        self.piece_signs = np.concatenate(builder.piece_signs)

        # The root lists its unknowns in the order of their first occurrence, so that the rows of a
        # half mostly keep their order.
        self.halves = [front for front, _ in top]
        borders = [builder.cluster_fronts[front].border[copy] for front, copy in top]
        self.outer_unknowns = np.concatenate(borders)
        joined = self.joined_unknown[self.outer_unknowns]
        _, first_occurrences, index = np.unique(joined, return_index=True, return_inverse=True)
        self.root_unknowns = joined[np.sort(first_occurrences)]
        places = np.argsort(np.argsort(first_occurrences))[index]
        size, nothing = len(self.root_unknowns), np.zeros(0, int)
        self.root = Fronts(
            pivots=np.array([size]),
            border=np.array([0]),
            copies=np.array([1]),
            unknowns=np.arange(size),
            pieces=Terms(np.zeros(len(top), int), self.clusters.border[self.halves], places),
            updates=Terms(nothing, nothing, nothing),
            children=nothing,
        )


class _FrontBuilder:
    """Lays out the fronts of clusters of some pieces, one cluster after another.

    cluster_fronts, piece_blocks, piece_signs: those of the clusters so far; see `Plan`.
    """

    def __init__(self, pieces: Pieces) -> None:
        self.cluster_fronts: list[_ClusterFront] = []
        self.piece_blocks: list[int] = []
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

    def add_from_pieces(self, members: Ints) -> None:
        """Add the front of a smallest cluster. `members` lists the pieces of each of its copies."""
        block_of_member = np.searchsorted(self._block_starts, members[0], "right") - 1
        unknowns = []
        for block in sorted(set(block_of_member.tolist())):
            in_block = members[:, block_of_member == block] - self._block_starts[block]
            unknowns.append(self._pieces.unknowns[block][in_block].reshape(len(members), -1))
            self.piece_signs.append(self._pieces.signs[block][in_block[0]].ravel())
            self.piece_blocks += [block] * in_block.shape[1]
        self._front_of_piece += [len(self.cluster_fronts)] * members.shape[1]
        self._add(np.hstack(unknowns), None)

    def add_from_children(self, children: tuple[int, ...], members: Ints) -> None:
        """Add the front of a cluster that joins the earlier ones whose indices are `children`.

        members: for each copy of the cluster, the copy of each child, shape (copies, children).
        """
        fronts = [self.cluster_fronts[child] for child in children]
        borders = [front.border[copies] for front, copies in zip(fronts, members.T, strict=True)]
        self._parents += [len(self.cluster_fronts)] * len(children)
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
        self.cluster_fronts.append(_ClusterFront(unknowns, pivot_count, border_holders, places))

    def fronts(self) -> Fronts:
        """All the fronts that have been added."""
        fronts = self.cluster_fronts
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
            pieces=terms(self._front_of_piece, block_sizes[self.piece_blocks]),
            updates=terms(self._parents, border[children]),
            children=children,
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
