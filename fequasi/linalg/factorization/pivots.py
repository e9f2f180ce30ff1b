"""A dense block's factors from LAPACK's Bunch-Kaufman routine, in the forms that are needed."""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...support.types import Floats, Ints, Scalars


class Pivots:
    """A[order][:, order] = L D L^H. `lower` holds L below its diagonal, which stands for ones.

    D has blocks of one row or two, and the eigenvalues `values`. Its inverse is R s R^H, where s
    holds their signs.
    """

    def __init__(self, lower: Scalars, swaps: Ints) -> None:
        """From what sytrf or hetrf gives, which is overwritten."""
        self.order, self._pairs = _permutation(swaps)
        if self.order is not None:
            (convert,) = get_lapack_funcs(("syconv",), dtype=lower.dtype)
            lower, off, _ = convert(lower, swaps, lower=1, overwrite_a=1)
        self.lower = lower
        self.values: Floats = lower.diagonal().real.copy()
        if len(self._pairs):
            pair = self._pairs[:, None] + np.arange(2)
            twos = np.zeros((len(pair), 2, 2), lower.dtype)
            twos[:, [0, 1], [0, 1]], twos[:, 1, 0] = self.values[pair], off[self._pairs]
            self.values[pair], self._turns = np.linalg.eigh(twos)

    def rotated(self, columns: Scalars) -> Scalars:
        """These times R, in place."""
        if len(pairs := self._pairs):
            a, b, turns = columns[:, pairs], columns[:, pairs + 1], self._turns
            columns[:, pairs] = a * turns[:, 0, 0] + b * turns[:, 1, 0]
            columns[:, pairs + 1] = a * turns[:, 0, 1] + b * turns[:, 1, 1]
        columns *= 1 / np.sqrt(np.abs(self.values))
        return columns

    def divided(self, rows: Scalars) -> Scalars:
        """The inverse of D times these, of shape (pivots, m)."""
        diagonal, off, partner = self._inverse_entries
        return diagonal * rows + off * rows[partner] if len(self._pairs) else diagonal * rows

    @cached_property
    def _inverse_entries(self) -> tuple[Scalars, Scalars, Ints]:
        """For each row of D's inverse: its diagonal entry, its other one, and that one's column."""
        diagonal, partner = 1 / self.values, np.arange(len(self.values))
        off = np.zeros(len(diagonal), self.lower.dtype)
        if len(self._pairs):
            pair = self._pairs[:, None] + np.arange(2)
            twos = (self._turns * diagonal[pair][:, None]) @ self._turns.conj().mT
            diagonal[pair], off[pair] = twos[:, [0, 1], [0, 1]].real, twos[:, [0, 1], [1, 0]]
            partner[pair] = pair[:, ::-1]
        return diagonal[:, None], off[:, None], partner

    def inverse_root(self) -> Scalars:
        """G, for which the inverse of A is G s G^H. This overwrites `lower`."""
        (invert,) = get_lapack_funcs(("trtri",), dtype=self.lower.dtype)
        np.fill_diagonal(self.lower, 1.0)
        root = np.triu(invert(self.lower, lower=1, unitdiag=1, overwrite_c=1)[0].T)
        root = self.rotated(np.conj(root, out=root))
        return root if self.order is None else root[np.argsort(self.order)]


def _permutation(swaps: Ints) -> tuple[Ints | None, Ints]:
    """LAPACK's interchanges as an order, or None if all is plain; and each 2 x 2 pivot's row."""
    order = np.arange(len(swaps))
    if not len(rows := np.flatnonzero(swaps != order + 1)):
        return None, rows
    pairs: list[int] = []
    for row, swap in zip(rows.tolist(), swaps[rows].tolist(), strict=True):
        if swap < 0 and (not pairs or pairs[-1] != row - 1):
            pairs.append(row)
        else:
            order[row], order[abs(swap) - 1] = order[abs(swap) - 1], order[row]
    return order, np.array(pairs, dtype=int)
