"""The order of a frontal factorisation, found once for every k and shift."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spilu

from ...support.numerics.arrays import set_labels
from ...support.types import Floats, Ints

_SMALL = 120  # pivots; smaller fronts are merged, as each costs a fixed overhead
_METIS = threading.Lock()  # its random state is global


@dataclass(eq=False)
class _Node:
    size: int = 0
    groups: list[int] = field(default_factory=list)
    pieces: list[int] = field(default_factory=list)
    children: list["_Node"] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Front:
    """A dense matrix on the pivots start:stop and on `border`, the later unknowns that they touch.

    pieces: (block, copies, their unknowns' places in the front) for those summed in here.
    children: for each earlier front whose update is summed in, latest first, its places.
    """

    start: int
    stop: int
    border: Ints
    pieces: list[tuple[int, Ints, Ints]]
    children: list[Ints]


@dataclass(frozen=True, eq=False)
class Tree:
    """Fronts in the order of elimination; `order` lists the unknowns in that order."""

    order: Ints
    fronts: list[Front]

    @property
    def _sizes(self) -> Floats:
        return np.array([(f.stop - f.start, len(f.border)) for f in self.fronts], dtype=float).T

    @property
    def factor_entries(self) -> float:
        pivots, border = self._sizes
        return float((pivots * (pivots + border)).sum())

    @property
    def largest_front(self) -> float:
        """Its entries."""
        return float(self._sizes.sum(axis=0).max() ** 2)


def dissect(unknowns: Sequence[Ints]) -> Tree:
    """Nested dissection, from the unknowns of each block's copies, shape (copies, shared)."""
    counts = np.array([len(part) for part in unknowns])
    offsets = np.cumsum(counts) - counts
    piece = np.repeat(np.arange(counts.sum()), np.repeat([p.shape[1] for p in unknowns], counts))
    flat = np.concatenate([part.ravel() for part in unknowns])
    # Unknowns that lie in the same pieces move together, which shrinks the graph.
    group = set_labels(flat.max() + 1, flat, piece)
    incidence = sparse.csr_array((np.ones(len(flat), np.float32), (group[flat], piece)))
    nodes = _postorder(_merge(incidence, np.bincount(group)))

    front_of = np.zeros(incidence.shape[0], dtype=int)
    entered = np.zeros(incidence.shape[1], dtype=int)
    for index, node in enumerate(nodes):
        front_of[node.groups], entered[node.pieces] = index, index
    # Within a front, sorting by where an unknown first enters keeps a child's share contiguous.
    first = np.minimum.reduceat(entered[incidence.indices], incidence.indptr[:-1])
    order = np.lexsort((group, first[group], front_of[group]))
    rank = np.argsort(order)

    fronts: list[Front] = []
    waiting: list[Ints] = []
    start = 0
    for node in nodes:
        own = np.array(node.pieces, dtype=int)
        block = np.searchsorted(offsets, own, "right") - 1
        copies = [(b, own[block == b] - offsets[b]) for b in np.unique(block).tolist()]
        places = [rank[unknowns[b][rows]] for b, rows in copies]
        below = [waiting.pop() for _ in node.children]
        held = np.unique(np.concatenate([*(part.ravel() for part in places), *below]))
        pieces = [
            (b, rows, np.searchsorted(held, p)) for (b, rows), p in zip(copies, places, strict=True)
        ]
        children: list[Ints] = [np.searchsorted(held, border) for border in below]
        fronts.append(Front(start, start + node.size, held[node.size :], pieces, children))
        waiting.append(held[node.size :])
        start += node.size
    return Tree(order, fronts)


def _elimination_order(incidence: sparse.csr_array, weights: Ints) -> list[int]:
    """By METIS, or by minimum degree where pymetis is absent, as on Windows."""
    graph = (incidence @ incidence.T).tocsr()
    graph.setdiag(0)
    graph.eliminate_zeros()
    if weights.sum() <= _SMALL or not graph.nnz:
        return list(range(len(weights)))
    try:
        import pymetis
    except ImportError:
        return _minimum_degree(graph)
    with _METIS:
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        return np.asarray(pymetis.nested_dissection(adjacency, vweights=weights)[0]).tolist()


def _minimum_degree(graph: sparse.csr_array) -> list[int]:
    """SciPy gives SuperLU's order only with a factorisation, so make one that drops every entry."""
    dominant = (graph + sparse.diags_array(2.0 * graph.sum(axis=1) + 1)).tocsc()
    dominant.indices, dominant.indptr = sparse.safely_cast_index_arrays(dominant, np.intc)
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factor = spilu(dominant, drop_tol=1.0, fill_factor=1, diag_pivot_thresh=0, **options)
    return np.argsort(factor.perm_c).tolist()


def _merge(incidence: sparse.csr_array, weights: Ints) -> list[_Node]:
    """Eliminate group after group. Each one joins the clusters of pieces that hold it."""
    parent = list(range(incidence.shape[1]))
    cluster: dict[int, _Node] = {}
    pointers, members, sizes = (
        incidence.indptr.tolist(),
        incidence.indices.tolist(),
        weights.tolist(),
    )

    def root(piece: int) -> int:
        while parent[piece] != piece:
            parent[piece] = parent[parent[piece]]
            piece = parent[piece]
        return piece

    for group in _elimination_order(incidence, weights):
        roots = sorted({root(piece) for piece in members[pointers[group] : pointers[group + 1]]})
        if len(roots) > 1 or roots[0] not in cluster:
            node = _Node(pieces=[piece for piece in roots if piece not in cluster])
            for child in [cluster.pop(piece) for piece in roots if piece in cluster]:
                if node.size + child.size + sizes[group] > _SMALL:
                    node.children.append(child)
                else:
                    node.size += child.size
                    node.groups += child.groups
                    node.pieces += child.pieces
                    node.children += child.children
            for piece in roots:
                parent[piece] = roots[0]
            cluster[roots[0]] = node
        cluster[roots[0]].groups.append(group)
        cluster[roots[0]].size += sizes[group]
    return list(cluster.values())


def _postorder(roots: list[_Node]) -> list[_Node]:
    order = []
    while roots:
        order.append(roots.pop())
        roots += order[-1].children
    return order[::-1]
