"""Eliminate every unknown of a sum of pieces, which leaves the response between the ports.

The ports are treated as further unknowns that are never eliminated. The bordered matrix

    | A    B |                                     0 - B^T A^-1 B,
    | B^T  0 |    then ends as the small matrix

which is minus the response. Each node of the `Dissection` adds up its children's matrices in a
dense *front*, eliminates its own unknowns from it, and hands the rest to its parent. A front has
rows only for those ports that load some unknown below it.

A node's own block is singular if the region below it, with its border clamped, resonates at this
frequency. Half-wave layers do so exactly. Such a node is not eliminated: its unknowns are
*delayed*, and are handed up to be eliminated with its parent's.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from ...support.errors import SolverError
from ...support.machine.cores import in_parallel
from ...support.machine.limits import require_memory
from ...support.types import Bools, Complexes, Ints
from .determinants import log_determinant
from .dissection import Dissection
from .kernels import add_block, add_loads, add_pieces

_LEAST_PARALLEL_LEAVES = 32  # a branch with fewer leaves takes too little time to hand to a thread
_MOST_GROWTH = 1e6  # of a pivot's value over its border's; an elimination loses so many digits
_ROWS_AT_ONCE = 1024  # of a large product; enough for BLAS to run at full speed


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
    """A front, or what is left of one. Its matrix lists any delayed unknowns, then the node's own
    unless they are eliminated, then its border, and then its ports."""

    matrix: np.ndarray
    delayed: Ints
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
        self._entries = matrices.entries.astype(self._type, copy=False)
        self._load_values = loads.data.astype(self._type, copy=False)
        self._phases = (
            np.ones(len(tree.positions), self._type) if matrices.phases is None else matrices.phases
        )
        self._factors: dict[int, tuple[Ints, np.ndarray, Bools]] = {}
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
        whole, node = self._front(number), self._tree.nodes[number]
        pivots = np.append(whole.delayed, np.arange(node.first, node.after))
        front, count = whole.matrix, len(pivots)
        try:
            factor = np.linalg.solve(front[:count, :count], front[:count, count:])
        except np.linalg.LinAlgError:
            if number == 1:
                raise SolverError(
                    "the sample's matrix is singular; move the frequency slightly"
                ) from None
            return replace(whole, delayed=pivots)
        if not np.abs(factor[:, : len(node.border)]).max(initial=0) < _MOST_GROWTH:
            return replace(whole, delayed=pivots)

        logarithm = whole.log_determinant
        if self._counts:
            logarithm += log_determinant(front[:count, :count])
        if self._keeps_factors:
            self._factors[number] = pivots, factor, whole.has_port
        rest = _schur_complement(front[count:, count:], front[count:, :count], factor)
        return _Remainder(rest, pivots[:0], whole.has_port, logarithm)

    def _front(self, number: int) -> _Remainder:
        """A node's front: the sum of its children's remainders or its pieces, and its loads."""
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
        delayed = node.border[:0]
        for remainder in remainders:
            has_port |= remainder.has_port
            delayed = np.append(delayed, remainder.delayed)
        unknowns = len(delayed) + node.after - node.first + len(node.border)
        row_of_port = unknowns - 1 + np.cumsum(has_port)
        front = np.zeros((row_of_port[-1] + 1,) * 2, self._type)

        next_row = 0
        for child, remainder in zip(children, remainders, strict=True):
            delayed_rows = next_row + np.arange(len(remainder.delayed))
            next_row += len(delayed_rows)
            rows = (
                delayed_rows,
                len(delayed) + tree.in_parent[child],
                row_of_port[remainder.has_port],
            )
            add_block(front, remainder.matrix, np.concatenate(rows))
        if not children:
            first, after = tree.leaf_starts[number - tree.first_leaf :][:2]
            offsets, starts = self._matrices.offsets[first:after], tree.starts[first : after + 1]
            add_pieces(front, self._entries, offsets, starts, tree.positions, self._phases)
        entries = row_starts, loads.indices, self._load_values
        add_loads(front, len(delayed), *entries, row_of_port, self._conjugates)
        logarithm = sum(remainder.log_determinant for remainder in remainders)
        return _Remainder(front, delayed, has_port, logarithm)

    def solution(self, amplitudes: np.ndarray) -> np.ndarray:
        """A^-1 B times the amplitudes of the ports, shape (ports, columns)."""
        values = np.zeros(
            (self._tree.size, amplitudes.shape[1]), np.result_type(amplitudes, self._type)
        )
        for number in sorted(self._factors):  # each parent before its children
            pivots, factor, has_port = self._factors[number]
            known = np.concatenate([-values[self._tree.nodes[number].border], amplitudes[has_port]])
            if factor.dtype != known.dtype:  # a real factor acts on both parts of complex numbers
                values[pivots] = (factor @ known.view(float)).view(known.dtype)
            else:
                values[pivots] = factor @ known
        return values


def _schur_complement(kept: np.ndarray, coupling: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """kept - coupling @ factor, with the rows of a large one shared among the cores.

    All of it is multiplied out, even if it is symmetric. Where the eliminated block is nearly
    singular, the rounding error is large but has rank one, and does no harm. Copying one triangle
    onto the other would spread that error over all directions.
    """
    result = np.empty_like(kept)

    def fill(first: int) -> None:
        rows = slice(first, first + _ROWS_AT_ONCE)
        np.subtract(kept[rows], coupling[rows] @ factor, out=result[rows])

    in_parallel(fill, range(0, len(kept), _ROWS_AT_ONCE))
    return result
