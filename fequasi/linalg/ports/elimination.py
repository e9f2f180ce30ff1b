"""Eliminate every unknown of a sum of pieces, which leaves the response between the ports.

The ports are treated as further unknowns that are never eliminated. The bordered matrix

    | A    B |                                     0 - B^T A^-1 B,
    | B^T  0 |    then ends as the small matrix

which is minus the response. Each node of the `Dissection` adds up its children's matrices in a
dense *front*, eliminates its own unknowns from it, and hands the rest to its parent. A front has
rows only for those ports that load some unknown below it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ...support.machine.cores import in_parallel
from ...support.machine.limits import require_memory
from ...support.types import Bools, Complexes, Ints
from .determinants import log_determinant
from .dissection import Dissection
from .kernels import add_block, add_loads, add_pieces

_LEAST_PARALLEL_LEAVES = 32  # a branch with fewer leaves takes too little time to hand to a thread
_ROWS_AT_ONCE = 256  # of a large product; enough for BLAS to run at full speed


@dataclass(frozen=True, eq=False)
class PieceMatrices:
    """The matrix A, as dense pieces.

    entries: those of all the distinct pieces, row by row, in one array.
    offsets: where each piece's entries begin, in the dissection's `piece_order`.
    phases: the Bloch phase of each function in the dissection's `function_order`; None if all are
        one.
    """

    entries: np.ndarray
    offsets: Ints
    phases: Complexes | None


@dataclass(frozen=True, eq=False)
class _Remainder:
    """What a node hands to its parent: the matrix between its border and its ports."""

    matrix: np.ndarray
    has_port: Bools
    log_determinant: complex


class Elimination:
    """One matrix, eliminated.

    response: B^T A^-1 B, shape (ports, ports).
    log_determinant: that of A if it was asked for, on the branch of determinants.py; else zero.
    """

    def __init__(
        self,
        tree: Dissection,
        matrices: PieceMatrices,
        loads: sparse.csr_array,
        *,
        keeps_factors: bool = False,
        counts: bool = False,
        conjugates: bool = False,
    ) -> None:
        """Eliminate, with the ports as the columns of `loads`.

        keeps_factors: whether `solution` will be called, which needs far more memory.
        counts: whether the determinant is wanted.
        conjugates: whether the response is B^H A^-1 B, as for the complex waves along a strip.
        """
        self._tree, self._matrices, self._loads = tree, matrices, loads
        self._keeps_factors, self._counts = keeps_factors, counts
        self._conjugates = conjugates
        self._type = np.result_type(
            matrices.entries, loads.data, 1.0 if matrices.phases is None else 1j
        )
        self._is_symmetric = matrices.phases is None and not (
            conjugates and np.iscomplexobj(loads.data)
        )
        self._entries = matrices.entries.astype(self._type, copy=False)
        self._load_values = loads.data.astype(self._type, copy=False)
        self._phases = (
            np.ones(len(tree.positions), self._type) if matrices.phases is None else matrices.phases
        )
        self._factors: dict[int, tuple[np.ndarray, Bools]] = {}
        ports = loads.shape[1]
        require_memory(
            tree.entries(ports, keeps_factors) * self._type.itemsize,
            f"a system of {tree.size:,} unknowns",
            lambda _: "use a smaller sample, a lower frequency or a larger tol",
        )
        root = self._eliminated(1)
        self.log_determinant = root.log_determinant
        self.response = np.zeros((ports, ports), self._type)
        self.response[np.ix_(root.has_port, root.has_port)] = -root.matrix

    def _eliminated(self, number: int) -> _Remainder:
        """Eliminate the unknowns of a node, after all those below it."""
        front, has_port, logarithm = self._front(number)
        node = self._tree.nodes[number]
        count = node.after - node.first
        factor = np.linalg.solve(front[:count, :count], front[:count, count:])
        if self._counts:
            logarithm += log_determinant(front[:count, :count])
        if self._keeps_factors:
            self._factors[number] = factor, has_port
        rest = _schur_complement(
            front[count:, count:], front[count:, :count], factor, self._is_symmetric
        )
        return _Remainder(rest, has_port, logarithm)

    def _front(self, number: int) -> tuple[np.ndarray, Bools, complex]:
        """A node's front, the ports that it has, and the log-determinant of all below it."""
        tree, loads = self._tree, self._loads
        node = tree.nodes[number]
        children = [] if number >= tree.first_leaf else [2 * number, 2 * number + 1]
        if number * _LEAST_PARALLEL_LEAVES < tree.first_leaf:
            remainders = in_parallel(self._eliminated, children)
        else:
            remainders = list(map(self._eliminated, children))

        row_starts = loads.indptr[node.first : node.after + 1]
        has_port = np.zeros(loads.shape[1], bool)
        has_port[loads.indices[row_starts[0] : row_starts[-1]]] = True
        for remainder in remainders:
            has_port |= remainder.has_port
        unknowns = node.after - node.first + len(node.border)
        row_of_port = unknowns - 1 + np.cumsum(has_port)
        front = np.zeros((row_of_port[-1] + 1,) * 2, self._type)

        for child, remainder in zip(children, remainders, strict=True):
            rows = np.concatenate([tree.in_parent[child], row_of_port[remainder.has_port]])
            add_block(front, remainder.matrix, rows)
        if not children:
            first, after = tree.leaf_starts[number - tree.first_leaf :][:2]
            offsets, starts = self._matrices.offsets[first:after], tree.starts[first : after + 1]
            add_pieces(front, self._entries, offsets, starts, tree.positions, self._phases)
        add_loads(
            front, row_starts, loads.indices, self._load_values, row_of_port, self._conjugates
        )
        return front, has_port, sum(remainder.log_determinant for remainder in remainders)

    def solution(self, amplitudes: np.ndarray) -> np.ndarray:
        """A^-1 B times the amplitudes of the ports, shape (ports, columns)."""
        values = np.zeros(
            (self._tree.size, amplitudes.shape[1]), np.result_type(amplitudes, self._type)
        )
        for number in range(1, 2 * self._tree.first_leaf):  # each parent before its children
            node = self._tree.nodes[number]
            factor, has_port = self._factors[number]
            known = np.concatenate([-values[node.border], amplitudes[has_port]])
            if factor.dtype != known.dtype:  # a real factor acts on both parts of complex numbers
                values[node.first : node.after] = (factor @ known.view(float)).view(known.dtype)
            else:
                values[node.first : node.after] = factor @ known
        return values


def _schur_complement(
    kept: np.ndarray, coupling: np.ndarray, factor: np.ndarray, is_symmetric: bool
) -> np.ndarray:
    """kept - coupling @ factor. Of a large symmetric one, only half is multiplied out."""
    size = len(kept)
    if not is_symmetric or size < 2 * _ROWS_AT_ONCE:
        product = coupling @ factor
        return np.subtract(kept, product, out=product)
    result = np.empty((size, size), kept.dtype)

    def fill(first: int) -> None:
        rows, columns = slice(first, first + _ROWS_AT_ONCE), slice(first + _ROWS_AT_ONCE)
        block = kept[rows, columns] - coupling[rows] @ factor[:, columns]
        result[rows, columns] = block
        result[:first, rows] = block[:, :first].T

    in_parallel(fill, range(0, size, _ROWS_AT_ONCE)[::-1])
    return result
