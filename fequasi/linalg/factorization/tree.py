"""The fronts of a multifrontal factorisation of any mesh, found once for every shift and k.

The matrix is a sum of dense pieces. Eliminating an unknown couples all the unknowns of the pieces
that hold it, so the order of elimination decides how much fills in. Nested dissection is a good
order: cut the mesh in two along a small separator, eliminate each half in the same way, and
eliminate the separator last. The fronts (fronts.py) are found in four steps:

1. Unknowns that lie in exactly the same pieces form a *group*, and are eliminated together. Groups
   make the graph much smaller.
2. METIS orders the groups by nested dissection.
3. The elimination is played through without numbers. Each group is a *node* of a tree, and joins
   all the pieces that hold it into one cluster. The nodes of the clusters that it joined are its
   children. A child is then absorbed into its parent wherever that saves time.
4. Each node that is left becomes a front. Its groups are the pivots, and the later groups that its
   cluster touches are the border.
"""

import threading
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spilu

from ...support.machine.compiled import compiled
from ...support.numerics.arrays import distinct, ragged, set_labels
from ...support.types import Bools, Ints
from .fronts import Fronts, Terms
from .schedule import WORK_PER_ENTRY, WORK_PER_FRONT

_NO_NODE = -1
_FEWEST_TO_ORDER = 120  # unknowns; with fewer, any order serves
# The random state of METIS is global, so only one thread may call it at a time.
_METIS_LOCK = threading.Lock()


def dissect(unknowns: Sequence[Ints], is_kept: Bools | None = None) -> Fronts:
    """The fronts of a sum of pieces, by nested dissection.

    unknowns: for each block of pieces, the unknowns of its copies, shape (copies, shared).
    is_kept: for each unknown, whether it is left uneliminated. All such unknowns end up on the
        border of one last front.
    """
    # List every occurrence of an unknown in a piece, with pieces numbered through all the blocks.
    copy_counts = [len(table) for table in unknowns]
    piece_sizes = np.repeat([table.shape[1] for table in unknowns], copy_counts)
    piece, _ = ragged(piece_sizes)
    unknown = np.concatenate([table.ravel() for table in unknowns])
    is_kept = np.zeros(unknown.max() + 1, bool) if is_kept is None else is_kept
    group, incidence, node_count = _ordered_groups(unknown, piece, is_kept)
    group_sizes = np.bincount(group, minlength=incidence.shape[0])

    # Step 3. A piece enters the sum at the node of its first group. A kept group has no node.
    starts, holders = incidence.indptr.astype(int), incidence.indices.astype(int)
    parents, node_of_piece = _elimination_tree(starts[: node_count + 1], holders, len(piece_sizes))
    nodes = np.arange(node_count)
    no_nodes, no_list = np.full(len(group_sizes) - node_count, _NO_NODE), np.zeros(0, int)
    tree = starts, node_of_piece[holders], np.append(nodes, no_nodes), parents
    borders = _find_borders(*tree, group_sizes, no_list)
    front_of_group, parents = _fronts_of_nodes(parents, group_sizes, borders)

    # Step 4. The border of each front is first counted, and then listed.
    front_of_piece = front_of_group[node_of_piece]
    tree = starts, front_of_piece[holders], np.append(front_of_group, no_nodes), parents
    border_counts = _find_borders(*tree, np.ones_like(group_sizes), no_list)
    border_groups = np.zeros(border_counts.sum(), int)
    _find_borders(*tree, border_counts, border_groups)
    front_of_member = np.append(front_of_group, ragged(border_counts)[0])
    member_groups = np.append(nodes, border_groups)

    # A front's pivots come before its border in the order of the groups, so sorting parts the two.
    unknowns_by_rank = np.argsort(group, kind="stable")
    group_starts = np.cumsum(group_sizes) - group_sizes
    by_front = np.argsort(front_of_member, kind="stable")
    front_of_member, member_groups = front_of_member[by_front], member_groups[by_front]
    member, within_group = ragged(group_sizes[member_groups])
    members = _Members(front_of_member[member], group_starts[member_groups][member] + within_group)

    pivots = np.bincount(front_of_group, group_sizes[:node_count]).astype(int)
    border = members.counts - pivots
    piece_places = members.places(front_of_piece[piece], np.argsort(unknowns_by_rank)[unknown])
    children = np.flatnonzero(parents != _NO_NODE)
    on_border = (members.place >= pivots[members.front]) & (parents[members.front] != _NO_NODE)
    update_places = members.places(parents[members.front[on_border]], members.rank[on_border])
    return Fronts(
        pivots=pivots,
        border=border,
        copies=np.ones_like(pivots),
        unknowns=unknowns_by_rank[members.rank],
        pieces=Terms(front_of_piece, piece_sizes, piece_places),
        updates=Terms(parents[children], border[children], update_places),
        children=children,
        outputs=np.flatnonzero((parents == _NO_NODE) & (border > 0)),
    )


def _ordered_groups(
    unknown: Ints, piece: Ints, is_kept: Bools
) -> tuple[Ints, sparse.csr_array, int]:
    """Steps 1 and 2, from the occurrences of the unknowns in the pieces.

    Returns the group of each unknown; a matrix of shape (groups, pieces) that shows which pieces
    hold each group; and the number of groups that are eliminated. Groups are numbered in that
    order, and the kept ones follow.
    """
    _, group = distinct(set_labels(len(is_kept), unknown, piece) * 2 + is_kept)
    ones = np.ones(len(unknown), np.float32)
    incidence = sparse.csr_array((ones, (group[unknown], piece)))
    is_kept_group = np.bincount(group, is_kept) > 0
    order = np.flatnonzero(~is_kept_group)
    order = order[_order_of_groups(incidence[order], np.bincount(group)[order])]
    if is_kept.any():
        # A last group, with no unknown, joins all the pieces that hold a kept one into one cluster.
        holds_kept = sparse.csr_array(is_kept_group[None] * ones[0]) @ incidence
        order = np.append(order, len(is_kept_group))
        incidence = sparse.vstack([incidence, holds_kept], format="csr")
    node_count = len(order)
    order = np.append(order, np.flatnonzero(is_kept_group))
    return np.argsort(order)[group], incidence[order], node_count


class _Members:
    """The unknowns of all fronts, front by front. An unknown's rank is its turn to be eliminated.

    front, rank, place: for each member, its front, its rank, and its index within the front.
    counts: the number of members in each front.
    """

    def __init__(self, front: Ints, rank: Ints) -> None:
        self.front = front
        self.rank = rank
        self.counts = np.bincount(front)
        _, self.place = ragged(self.counts)
        self._rank_count = int(rank.max()) + 1
        self._keys = front * self._rank_count + rank  # these rise

    def places(self, fronts: Ints, ranks: Ints) -> Ints:
        """The place that the unknown of each rank has in the front beside it."""
        return self.place[np.searchsorted(self._keys, fronts * self._rank_count + ranks)]


@compiled
def _elimination_tree(starts: Ints, holders: Ints, piece_count: int) -> tuple[Ints, Ints]:
    """The parent of each group's node, and the first group of each piece.

    Group g is held by the pieces holders[starts[g] : starts[g + 1]].
    """
    group_count = len(starts) - 1
    parents = np.full(group_count, _NO_NODE)
    ancestors = np.full(group_count, _NO_NODE)  # short cuts towards the top of each cluster
    first_groups = np.full(piece_count, _NO_NODE)
    for group in range(group_count):
        for piece in holders[starts[group] : starts[group + 1]]:
            if first_groups[piece] == _NO_NODE:
                first_groups[piece] = group
            node = first_groups[piece]
            while node != group:
                above = ancestors[node]
                ancestors[node] = group
                if above == _NO_NODE:
                    parents[node] = group
                    break
                node = above
    return parents, first_groups


@compiled
def _find_borders(
    starts: Ints,
    entry_nodes: Ints,
    node_of_group: Ints,
    parents: Ints,
    amounts: Ints,
    listed: Ints,
) -> Ints:
    """Walk up the tree from where each group's pieces enter, to where the group is eliminated.

    The group is on the border of every node that the walk passes. The pieces of group g enter at
    entry_nodes[starts[g] : starts[g + 1]]. A group with no node is on the borders up to the top.

    If `listed` is empty, the result is the sum of the groups' `amounts` over each node's border.
    Otherwise `amounts` is the number of groups on each border, and `listed` is filled with them.
    """
    totals = np.zeros(len(parents), np.int64)
    if len(listed):
        for node in range(1, len(parents)):
            totals[node] = totals[node - 1] + amounts[node - 1]
    last_visitors = np.full(len(parents) + 1, -1)  # the last entry is for _NO_NODE, above the top
    for group in range(len(node_of_group)):
        last_visitors[node_of_group[group]] = group
        for node in entry_nodes[starts[group] : starts[group + 1]]:
            while last_visitors[node] != group:
                last_visitors[node] = group
                if len(listed):
                    listed[totals[node]] = group
                totals[node] += 1 if len(listed) else amounts[group]
                node = parents[node]
    return totals


@compiled
def _fronts_of_nodes(parents: Ints, group_sizes: Ints, borders: Ints) -> tuple[Ints, Ints]:
    """Absorb nodes into their parents, and number those that are left as fronts.

    Absorbing a child saves it a front, and saves summing its update. The price is that its pivots
    are eliminated with the parent's larger border.

    Returns the front of each node, and the parent of each front. Each subtree gets consecutive
    numbers, so that few updates wait in memory at a time.
    """
    node_count = len(parents)
    pivots = group_sizes[:node_count].copy()
    is_absorbed = np.zeros(node_count, np.bool_)
    subtree_fronts = np.ones(node_count, np.int64)
    for node in range(node_count):
        parent = parents[node]
        if parent != _NO_NODE:
            border, wider_border = borders[node], pivots[parent] + borders[parent]
            widening = 1.0 * (wider_border - border) * (pivots[node] + wider_border + border)
            subtree_fronts[parent] += subtree_fronts[node]
            if pivots[node] * widening <= WORK_PER_ENTRY * border * border / 2 + WORK_PER_FRONT:
                is_absorbed[node] = True
                pivots[parent] += pivots[node]
                subtree_fronts[parent] -= 1

    # From the top down, each subtree takes the highest numbers that its parent has not given out.
    fronts = np.zeros(node_count, np.int64)
    front_parents = np.full(node_count, _NO_NODE, np.int64)
    lowest_given = np.zeros(node_count, np.int64)  # by front
    front_count = 0
    for node in range(node_count - 1, -1, -1):
        if parents[node] == _NO_NODE:
            front_count += subtree_fronts[node]
            fronts[node] = front_count - 1
            lowest_given[front_count - 1] = front_count - 1
        elif is_absorbed[node]:
            fronts[node] = fronts[parents[node]]
        else:
            parent = fronts[parents[node]]
            front = lowest_given[parent] - 1
            lowest_given[parent] -= subtree_fronts[node]
            fronts[node] = front
            lowest_given[front] = front
            front_parents[front] = parent
    return fronts, front_parents[:front_count]


def _order_of_groups(incidence: sparse.csr_array, group_sizes: Ints) -> Ints:
    """The groups in the order of elimination.

    The order is by METIS, or by minimum degree where pymetis is absent, as on Windows.
    """
    graph = (incidence @ incidence.T).tocsr()  # two groups are adjacent if a piece holds both
    graph.setdiag(0)
    graph.eliminate_zeros()
    if group_sizes.sum() <= _FEWEST_TO_ORDER or not graph.nnz:
        return np.arange(len(group_sizes))
    try:
        import pymetis
    except ImportError:
        return _minimum_degree(graph)
    with _METIS_LOCK:
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        return np.asarray(pymetis.nested_dissection(adjacency, vweights=group_sizes)[0])


def _minimum_degree(graph: sparse.csr_array) -> Ints:
    """The vertices of a graph in SuperLU's minimum-degree order.

    SciPy gives that order only with a factorisation. So a diagonally dominant matrix with the
    pattern of the graph gets an incomplete one, which is cheap because it drops every entry.
    """
    dominant = (graph + sparse.diags_array(2.0 * graph.sum(axis=1) + 1)).tocsc()
    dominant.indices, dominant.indptr = sparse.safely_cast_index_arrays(dominant, np.intc)
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factor = spilu(dominant, drop_tol=1.0, fill_factor=1, diag_pivot_thresh=0, **options)
    return np.argsort(factor.perm_c)
