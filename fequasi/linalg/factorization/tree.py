"""The elimination tree of a multifrontal factorisation, found once for every shift and k.

The matrix is a sum of dense pieces. Eliminating an unknown couples all the unknowns of the pieces
that hold it, so the order of elimination decides how much fills in. Nested dissection is a good
order: cut the mesh in two along a small separator, eliminate each half in the same way, and
eliminate the separator last. The tree is built in four steps:

1. Unknowns that lie in exactly the same pieces form a group, and are eliminated together. Groups
   make the graph much smaller.
2. METIS orders the groups by nested dissection.
3. The elimination is played through without numbers. Each group joins all the pieces that hold it
   into one cluster. A cluster is a node of the tree, and the clusters that it joined are its
   children. Small children are absorbed into their parent.
4. Each node becomes a front: a dense matrix on the unknowns that are eliminated there (its pivots),
   and on the later unknowns that those touch (its border). The Schur complement on the border,
   called the update, is added to the parent's front.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spilu

from ...support.numerics.arrays import set_labels
from ...support.types import Floats, Ints

# Fronts are merged while they have no more pivots than this, as each front has a fixed overhead.
_SMALL_FRONT = 120
# The random state of METIS is global, so only one thread may call it at a time.
_METIS_LOCK = threading.Lock()


@dataclass(eq=False)
class _Node:
    """A node of the tree while that is built.

    pivot_count: the number of unknowns that are eliminated here.
    groups: the groups of those unknowns.
    pieces: the pieces that enter the sum here, numbered through all blocks.
    """

    pivot_count: int = 0
    groups: list[int] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)
    children: list["_Node"] = field(default_factory=list)

    def absorb(self, child: "_Node") -> None:
        """Take over all of a child's work, so that the child needs no front."""
        self.pivot_count += child.pivot_count
        self.groups += child.groups
        self.pieces += child.pieces
        self.children += child.children


@dataclass(frozen=True, eq=False)
class Front:
    """The unknowns of one front, and what is summed into it.

    Unknowns are numbered in the order of elimination. A place is an index into the front's own
    unknowns, which are its pivots and then its border.

    start, stop: the range of the pivots.
    border: the later unknowns that the pivots touch, rising.
    pieces: for each block with pieces that enter here, the index of the block, the indices of those
        copies, and the places of their unknowns, shape (copies, shared).
    children: for each child, the places of the unknowns of its update. The latest child is first.
    """

    start: int
    stop: int
    border: Ints
    pieces: list[tuple[int, Ints, Ints]]
    children: list[Ints]


@dataclass(frozen=True, eq=False)
class Tree:
    """An order of elimination.

    order: the original numbers of the unknowns, in that order.
    fronts: in that order too. Each subtree is contiguous, so that updates can wait on a stack.
    """

    order: Ints
    fronts: list[Front]

    @property
    def _sizes(self) -> Floats:
        """The numbers of pivots and of border unknowns of each front, shape (2, fronts)."""
        sizes = [(front.stop - front.start, len(front.border)) for front in self.fronts]
        return np.array(sizes, dtype=float).T

    @property
    def factor_entries(self) -> float:
        """The number of entries that are stored if the factor is kept for solves."""
        pivots, border = self._sizes
        return float((pivots * (pivots + border)).sum())

    @property
    def largest_front_entries(self) -> float:
        """The number of entries in the largest front."""
        return float(self._sizes.sum(axis=0).max() ** 2)


def dissect(unknowns: Sequence[Ints]) -> Tree:
    """The elimination tree of a sum of pieces, by nested dissection.

    unknowns: for each block of pieces, the unknowns of its copies, shape (copies, shared).
    """
    # List every occurrence of an unknown in a piece, with pieces numbered through all the blocks.
    copy_counts = [len(table) for table in unknowns]
    piece_sizes = np.repeat([table.shape[1] for table in unknowns], copy_counts)
    piece = np.repeat(np.arange(len(piece_sizes)), piece_sizes)
    unknown = np.concatenate([table.ravel() for table in unknowns])

    group = set_labels(unknown.max() + 1, unknown, piece)  # of each unknown
    ones = np.ones(len(unknown), np.float32)
    incidence = sparse.csr_array((ones, (group[unknown], piece)))  # shape (groups, pieces)
    nodes = _postorder(_eliminate_symbolically(incidence, np.bincount(group)))
    order = _order_of_unknowns(nodes, incidence, group)
    return Tree(order, _fronts(nodes, unknowns, np.argsort(order)))


def _order_of_unknowns(nodes: list[_Node], incidence: sparse.csr_array, group: Ints) -> Ints:
    """The unknowns in the order of elimination, given the group of each.

    Within a node, unknowns are sorted by the node at which they first enter the sum. The unknowns
    of a child's update then lie in long runs, which are quick to add.
    """
    group_count, piece_count = incidence.shape
    node_of_group = np.zeros(group_count, dtype=int)
    node_of_piece = np.zeros(piece_count, dtype=int)
    for index, node in enumerate(nodes):
        node_of_group[node.groups] = index
        node_of_piece[node.pieces] = index
    entry_of_group = np.minimum.reduceat(node_of_piece[incidence.indices], incidence.indptr[:-1])
    return np.lexsort((group, entry_of_group[group], node_of_group[group]))


def _fronts(nodes: list[_Node], unknowns: Sequence[Ints], rank: Ints) -> list[Front]:
    """The front of each node. `rank` is each unknown's number in the order of elimination."""
    copy_counts = np.array([len(table) for table in unknowns])
    block_starts = np.cumsum(copy_counts) - copy_counts
    fronts: list[Front] = []
    waiting_borders: list[Ints] = []
    start = 0
    for node in nodes:
        pieces = np.array(node.pieces, dtype=int)
        block_of_piece = np.searchsorted(block_starts, pieces, "right") - 1
        entering = []
        for block in np.unique(block_of_piece).tolist():
            copies = pieces[block_of_piece == block] - block_starts[block]
            entering.append((block, copies, rank[unknowns[block][copies]]))
        child_borders = [waiting_borders.pop() for _ in node.children]

        # Sorting puts the pivots first, since all the other unknowns are eliminated later.
        from_pieces = [ranks.ravel() for _, _, ranks in entering]
        in_front = np.unique(np.concatenate([*from_pieces, *child_borders]))
        border = in_front[node.pivot_count :]
        placed_pieces: list[tuple[int, Ints, Ints]] = [
            (block, copies, np.searchsorted(in_front, ranks)) for block, copies, ranks in entering
        ]
        placed_children: list[Ints] = [np.searchsorted(in_front, ranks) for ranks in child_borders]
        stop = start + node.pivot_count
        fronts.append(Front(start, stop, border, placed_pieces, placed_children))
        waiting_borders.append(border)
        start = stop
    return fronts


def _order_of_groups(incidence: sparse.csr_array, group_sizes: Ints) -> list[int]:
    """The groups in the order of elimination.

    The order is by METIS, or by minimum degree where pymetis is absent, as on Windows.
    """
    graph = (incidence @ incidence.T).tocsr()  # two groups are adjacent if a piece holds both
    graph.setdiag(0)
    graph.eliminate_zeros()
    if group_sizes.sum() <= _SMALL_FRONT or not graph.nnz:
        return list(range(len(group_sizes)))
    try:
        import pymetis
    except ImportError:
        return _minimum_degree(graph)
    with _METIS_LOCK:
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        return np.asarray(pymetis.nested_dissection(adjacency, vweights=group_sizes)[0]).tolist()


def _minimum_degree(graph: sparse.csr_array) -> list[int]:
    """The vertices of a graph in SuperLU's minimum-degree order.

    SciPy gives that order only with a factorisation. So a diagonally dominant matrix with the
    pattern of the graph gets an incomplete one, which is cheap because it drops every entry.
    """
    dominant = (graph + sparse.diags_array(2.0 * graph.sum(axis=1) + 1)).tocsc()
    dominant.indices, dominant.indptr = sparse.safely_cast_index_arrays(dominant, np.intc)
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factor = spilu(dominant, drop_tol=1.0, fill_factor=1, diag_pivot_thresh=0, **options)
    return np.argsort(factor.perm_c).tolist()


def _eliminate_symbolically(incidence: sparse.csr_array, group_sizes: Ints) -> list[_Node]:
    """The roots of the tree, one for each connected part of the mesh.

    Groups are eliminated in turn, and each joins the clusters of the pieces that hold it. A cluster
    is known by one of its pieces, its leader, which a union-find structure keeps track of.
    """
    link = list(range(incidence.shape[1]))  # from each piece towards its leader
    node_of_leader: dict[int, _Node] = {}  # a piece that is still alone has no node
    row_starts = incidence.indptr.tolist()
    holders = incidence.indices.tolist()
    sizes = group_sizes.tolist()

    def leader_of(piece: int) -> int:
        while link[piece] != piece:
            link[piece] = link[link[piece]]
            piece = link[piece]
        return piece

    for group in _order_of_groups(incidence, group_sizes):
        pieces = holders[row_starts[group] : row_starts[group + 1]]
        leaders = sorted({leader_of(piece) for piece in pieces})
        leader = leaders[0]
        if len(leaders) > 1 or leader not in node_of_leader:
            node = _Node(pieces=[piece for piece in leaders if piece not in node_of_leader])
            children = [node_of_leader.pop(piece) for piece in leaders if piece in node_of_leader]
            for child in children:
                if node.pivot_count + child.pivot_count + sizes[group] > _SMALL_FRONT:
                    node.children.append(child)
                else:
                    node.absorb(child)
            for piece in leaders:
                link[piece] = leader
            node_of_leader[leader] = node
        node_of_leader[leader].groups.append(group)
        node_of_leader[leader].pivot_count += sizes[group]
    return list(node_of_leader.values())


def _postorder(roots: list[_Node]) -> list[_Node]:
    """All nodes under these roots, with each node straight after the subtrees of its children."""
    pending = list(roots)
    parents_first = []
    while pending:
        node = pending.pop()
        parents_first.append(node)
        pending += node.children
    return parents_first[::-1]
