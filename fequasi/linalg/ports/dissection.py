"""The order in which a sample's unknowns are eliminated: nested dissection by position.

The matrix is a sum of dense *pieces*, each on a few unknowns. The pieces are halved again and again
along the longer side of their bounding box, which gives a binary tree. Node 1 is its root, and node
i has the children 2 i and 2 i + 1. An unknown is eliminated at the lowest node that holds all of
its pieces, where it is a *pivot*. The other unknowns that a node's pieces touch are its *border*.

In a plane this takes N^1.5 operations for N unknowns, where a dense matrix would take N^3.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...support.numerics.arrays import ragged
from ...support.types import Bools, Complexes, Ints

# The pieces of a leaf have about this many functions in all. Smaller leaves save operations, but
# each costs a fixed time in Python.
_FUNCTIONS_PER_LEAF = 160
# Every port of the boundary loads every unknown on the boundary. Eliminating one of those unknowns
# thus adds all the ports to a front. That waits until a node holds about this many of them.
_LATE_UNKNOWNS_PER_NODE = 300


@dataclass(frozen=True, eq=False)
class Node:
    """One step of the elimination. Its front lists the pivots, and then the border.

    first, after: the pivots are the unknowns from `first` up to `after`.
    border: the other unknowns of the front, in rising order.
    """

    first: int
    after: int
    border: Ints


class Dissection:
    """The tree for one sum of pieces. The unknowns are numbered anew, in order of elimination.

    renumbered: the new number of each unknown.
    nodes: the `Node` with each number.
    in_parent: for each node but the root, the rows of its border in its parent's front.
    piece_order: the pieces, sorted by leaf. Leaf j has those from `leaf_starts[j]` to the next.
    function_order: the pieces' functions in that order. Piece i has those from `starts[i]`.
    positions: the row of each of those functions in the front of its leaf.
    """

    def __init__(self, sizes: Ints, unknowns: Ints, centers: Complexes, is_late: Bools) -> None:
        """Plan for pieces of these sizes, at these places, whose unknowns are listed in one array.

        is_late: for each unknown, whether the ports of the boundary load it.
        """
        depth = max(0, round(math.log2(len(unknowns) / _FUNCTIONS_PER_LEAF)))
        self.first_leaf = 2**depth
        self.size = len(is_late)
        leaf = _leaves(centers, sizes, depth)
        owner = self._owners(np.repeat(leaf, sizes), unknowns, is_late)

        # A node comes after every leaf below it, and after the nodes between.
        node_numbers = np.arange(2 * self.first_leaf)
        heights = depth + 1 - _bit_lengths(node_numbers)
        sequence = np.lexsort((heights, (node_numbers + 1) << heights))
        pivot_counts = np.bincount(owner, minlength=len(node_numbers))
        afters = np.empty_like(pivot_counts)
        afters[sequence] = np.cumsum(pivot_counts[sequence])
        self.renumbered = np.argsort(np.argsort(np.argsort(sequence)[owner], kind="stable"))

        self.piece_order = np.argsort(leaf, kind="stable")
        self.leaf_starts = np.searchsorted(
            leaf[self.piece_order], np.arange(self.first_leaf, 2 * self.first_leaf + 1)
        )
        piece, function = ragged(sizes[self.piece_order])
        self.function_order = (np.cumsum(sizes) - sizes)[self.piece_order][piece] + function
        self.starts = np.append(0, np.cumsum(sizes[self.piece_order]))
        self.positions = np.empty(len(unknowns), np.int32)
        self.nodes: dict[int, Node] = {}
        self.in_parent: dict[int, Ints] = {}
        self._make_fronts(self.renumbered[unknowns[self.function_order]], afters, pivot_counts)

    def _owners(self, leaves: Ints, unknowns: Ints, is_late: Bools) -> Ints:
        """The node at which each unknown is eliminated, given the leaf of each function."""
        lowest, highest = np.full(self.size, 2 * self.first_leaf), np.zeros(self.size, int)
        np.minimum.at(lowest, unknowns, leaves)
        np.maximum.at(highest, unknowns, leaves)
        owner = lowest >> _bit_lengths(lowest ^ highest)  # the digits that the two leaves share
        late_levels = _bit_lengths(np.array(is_late.sum() // _LATE_UNKNOWNS_PER_NODE))
        if late_levels:
            owner[is_late] >>= np.maximum(_bit_lengths(owner[is_late]) - late_levels, 0)
        return owner

    def _make_fronts(self, unknowns: Ints, afters: Ints, pivot_counts: Ints) -> None:
        """Find each node's border, from the leaves up, given the unknowns in `function_order`."""
        function_starts = self.starts[self.leaf_starts]
        for number in range(2 * self.first_leaf - 1, 0, -1):
            if number >= self.first_leaf:
                leaf = number - self.first_leaf
                functions = slice(function_starts[leaf], function_starts[leaf + 1])
                front, self.positions[functions] = np.unique(
                    unknowns[functions], return_inverse=True
                )
            else:
                children = 2 * number, 2 * number + 1
                front = np.union1d(*(self.nodes[child].border for child in children))
                for child in children:
                    self.in_parent[child] = np.searchsorted(front, self.nodes[child].border)
            after, count = int(afters[number]), int(pivot_counts[number])
            self.nodes[number] = Node(after - count, after, front[count:])

    def entries(self, ports: int, keeps_factors: bool) -> float:
        """About the most matrix entries that an elimination with so many ports holds at once."""
        pivots, borders = np.array(
            [(node.after - node.first, len(node.border)) for node in self.nodes.values()], float
        ).T
        # A front, its two children's, and the copies that LAPACK and the product make.
        working = 4 * ((pivots + borders).max() + ports) ** 2
        return float(working + keeps_factors * (pivots * borders).sum())


def _bit_lengths(numbers: Ints) -> Ints:
    """The number of binary digits of each number; zero for zero."""
    return np.frexp(numbers)[1]


def _leaves(centers: Complexes, weights: Ints, depth: int) -> Ints:
    """The leaf of each piece. At each level every node is cut into halves of equal weight."""
    node = np.ones(len(centers), int)
    for _ in range(depth):
        order = np.argsort(node, kind="stable")
        starts = np.flatnonzero(np.diff(node[order], prepend=0))
        counts = np.diff(starts, append=len(node))
        widths, heights = (
            np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
            for values in (centers.real[order], centers.imag[order])
        )
        along = np.where(
            np.repeat(widths >= heights, counts), centers.real[order], centers.imag[order]
        )
        order = order[np.lexsort((along, node[order]))]
        up_to_middle = np.cumsum(weights[order]) - weights[order] / 2
        totals = np.add.reduceat(weights[order], starts)
        node[order] = 2 * node[order] + (
            up_to_middle > np.repeat(totals.cumsum() - totals / 2, counts)
        )
    return node
