"""The factors of a dense Hermitian matrix A, unpacked from LAPACK's Bunch-Kaufman routine.

A need not be definite, so it may have no Cholesky factor. The Bunch-Kaufman method gives

    A[order][:, order] = L D L^H,

where L is lower triangular with ones on its diagonal, and D is block diagonal. Most blocks of D are
single numbers. Where a diagonal entry would be too small to divide by, the block is 2 x 2.

Diagonalising those blocks gives D = Q diag(values) Q^H. The inverse of D then has a square root, up
to signs:

    D^-1 = R s R^H,    with R = Q diag(|values|^-1/2) and s = diag(sign(values)).
"""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...support.types import Floats, Ints, Scalars


class Pivots:
    """The factors A[order][:, order] = L D L^H of a Hermitian matrix.

    order: the reordering of the unknowns, or None if there is none and D is diagonal.
    lower: a square array that holds L below its diagonal. The other entries are not part of L.
    values: the eigenvalues of D, of which as many are negative as of those of A.
    """

    def __init__(self, factors: Scalars, swaps: Ints) -> None:
        """Unpack the two arrays that sytrf or hetrf returns. `factors` is overwritten."""
        self.order, self._pair_starts = _unpacked_swaps(swaps)
        if self.order is not None:
            # syconv applies the swaps to L, and moves the subdiagonal of D to an array of its own.
            (convert,) = get_lapack_funcs(("syconv",), dtype=factors.dtype)
            factors, subdiagonal, _ = convert(factors, swaps, lower=1, overwrite_a=1)
        self.lower = factors
        self.values: Floats = factors.diagonal().real.copy()
        if len(self._pair_starts):
            pair_rows = self._pair_starts[:, None] + np.arange(2)
            blocks = np.zeros((len(pair_rows), 2, 2), factors.dtype)
            blocks[:, [0, 1], [0, 1]] = self.values[pair_rows]
            blocks[:, 1, 0] = subdiagonal[self._pair_starts]  # eigh reads the lower triangle
            self.values[pair_rows], self._pair_vectors = np.linalg.eigh(blocks)

    def times_root(self, matrix: Scalars) -> Scalars:
        """The product of a matrix of shape (m, pivots) with R, computed in place."""
        starts = self._pair_starts
        if len(starts):
            q = self._pair_vectors
            left, right = matrix[:, starts], matrix[:, starts + 1]
            matrix[:, starts] = left * q[:, 0, 0] + right * q[:, 1, 0]
            matrix[:, starts + 1] = left * q[:, 0, 1] + right * q[:, 1, 1]
        matrix *= 1 / np.sqrt(np.abs(self.values))
        return matrix

    def solve_diagonal(self, loads: Scalars) -> Scalars:
        """D^-1 times loads of shape (pivots, m)."""
        diagonal, off_diagonal, partner = self._inverse_entries
        if not len(self._pair_starts):
            return diagonal * loads
        return diagonal * loads + off_diagonal * loads[partner]

    @cached_property
    def _inverse_entries(self) -> tuple[Scalars, Scalars, Ints]:
        """For each row of D^-1: its diagonal entry, its one other entry, and the latter's column.

        The entries have shape (pivots, 1). The other entry is zero outside the 2 x 2 blocks.
        """
        diagonal = 1 / self.values
        off_diagonal = np.zeros(len(diagonal), self.lower.dtype)
        partner = np.arange(len(diagonal))
        if len(self._pair_starts):
            pair_rows = self._pair_starts[:, None] + np.arange(2)
            q = self._pair_vectors
            inverses = (q * diagonal[pair_rows][:, None]) @ q.conj().mT
            diagonal[pair_rows] = inverses[:, [0, 1], [0, 1]].real
            off_diagonal[pair_rows] = inverses[:, [0, 1], [1, 0]]
            partner[pair_rows] = pair_rows[:, ::-1]
        return diagonal[:, None], off_diagonal[:, None], partner

    def inverse_root(self) -> Scalars:
        """The matrix G for which A^-1 = G s G^H. Computing it overwrites `lower`.

        G is L^-H R, with its rows put back in the original order of the unknowns.
        """
        (invert,) = get_lapack_funcs(("trtri",), dtype=self.lower.dtype)
        np.fill_diagonal(self.lower, 1.0)
        inverse, _ = invert(self.lower, lower=1, unitdiag=1, overwrite_c=1)
        root = np.triu(inverse.T)
        root = self.times_root(np.conj(root, out=root))
        return root if self.order is None else root[np.argsort(self.order)]


def _unpacked_swaps(swaps: Ints) -> tuple[Ints | None, Ints]:
    """The order of the unknowns, and the first row of each 2 x 2 block of D.

    The order is None if nothing was swapped and there is no such block.

    swaps: LAPACK's record of the row that each row was swapped with, counted from one. Both rows of
        a 2 x 2 block have a negative entry, and only the second of them was swapped.
    """
    order = np.arange(len(swaps))
    special_rows = np.flatnonzero(swaps != order + 1)
    if not len(special_rows):
        return None, special_rows
    pair_starts: list[int] = []
    for row, swap in zip(special_rows.tolist(), swaps[special_rows].tolist(), strict=True):
        ends_pair = bool(pair_starts) and pair_starts[-1] == row - 1
        if swap < 0 and not ends_pair:
            pair_starts.append(row)
        else:
            other = abs(swap) - 1
            order[row], order[other] = order[other], order[row]
    return order, np.array(pair_starts, dtype=int)
