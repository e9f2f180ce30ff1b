"""The fronts of a period whose opposite sides are joined only in the very last front.

In an *open* period, an unknown on one side and its image on the opposite side are different
unknowns, so that no Bloch phase appears. All unknowns inside it are eliminated along some fronts
(fronts.py), here called *clusters*. The last one or two clusters are the *halves* of the period,
and their borders hold all that is left. Those borders are then joined, with Bloch phases, into one
more front, the *root*.

nested_plan.py makes the clusters of a tiling. `dissected_period` here makes those of any mesh.
"""

from collections.abc import Sequence

import numpy as np

from ...support.numerics.arrays import distinct
from ...support.types import Bools, Floats, Ints
from .fronts import Fronts, Terms
from .tree import dissect


class OpenPeriod:
    """The clusters of an open period, and the root that joins its sides.

    clusters: the fronts, on the open unknowns. Their `outputs` are those of the halves.
    half_copies: for each half, which copy of its front it is.
    pieces: for each piece that is summed into a cluster, its number among the copies of all blocks.
    piece_signs: the sign with which each function of those pieces takes its unknown.
    joined_unknown: for each open unknown, the unknown that it becomes once the sides are joined.
    phase_index: for each open unknown, the index of its Bloch phase. The phase must be 1 for an
        unknown that a cluster eliminates.

    Further attributes:
    outer_unknowns: the open unknowns on the borders of the halves, for one half after the other.
    root: one front, whose pieces are the updates of the halves. Its unknowns are its own places.
    root_unknowns: the joined unknown at each place of the root.
    """

    def __init__(
        self,
        clusters: Fronts,
        half_copies: Ints,
        pieces: Ints,
        piece_signs: Floats,
        joined_unknown: Ints,
        phase_index: Ints,
    ) -> None:
        self.clusters = clusters
        self.pieces = pieces
        self.piece_signs = piece_signs
        self.joined_unknown = joined_unknown
        self.phase_index = phase_index
        halves = clusters.outputs
        self.outer_unknowns = np.concatenate(
            list(map(clusters.border_unknowns, halves, half_copies))
        )

        # The root lists its unknowns in the order of their first occurrence, so that the rows of a
        # half mostly keep their order.
        joined = joined_unknown[self.outer_unknowns]
        _, first_occurrences, index = np.unique(joined, return_index=True, return_inverse=True)
        self.root_unknowns = joined[np.sort(first_occurrences)]
        places = np.argsort(np.argsort(first_occurrences))[index]
        size, nothing = len(self.root_unknowns), np.zeros(0, int)
        self.root = Fronts(
            pivots=np.array([size]),
            border=np.array([0]),
            copies=np.array([1]),
            unknowns=np.arange(size),
            pieces=Terms(np.zeros(len(halves), int), clusters.border[halves], places),
            updates=Terms(nothing, nothing, nothing),
            children=nothing,
            outputs=nothing,
        )


def dissected_period(unknowns: Sequence[Ints], phase_index: Ints, has_phase: Bools) -> OpenPeriod:
    """The open period of any pieces, by nested dissection. It has one half, which is all of it.

    unknowns: for each block, the joined unknown of each function of each piece, (pieces, shared).
    phase_index: for all those functions in turn, the index of the Bloch phase.
    has_phase: for each such index, whether its phase can differ from 1.
    """
    joined = np.concatenate([table.ravel() for table in unknowns])
    examples, open_unknown = distinct(joined * len(has_phase) + phase_index)
    is_on_side = np.bincount(joined, has_phase[phase_index]) > 0
    by_block = np.split(open_unknown, np.cumsum([table.size for table in unknowns[:-1]]))
    tables = [flat.reshape(table.shape) for flat, table in zip(by_block, unknowns, strict=True)]
    clusters = dissect(tables, is_kept=is_on_side[joined[examples]])
    return OpenPeriod(
        clusters,
        half_copies=np.zeros_like(clusters.outputs),
        pieces=np.arange(len(clusters.pieces.front)),
        piece_signs=np.ones(len(joined)),
        joined_unknown=joined[examples],
        phase_index=phase_index[examples],
    )
