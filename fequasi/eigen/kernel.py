"""The partial LDL^H factorisation of one dense front, which pivots within its own block."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..support.threads import all_blas_threads
from ..support.types import Floats, Ints, Scalars
from .factor import UnstableError

_GROWTH = 1e7  # of an update over the matrix itself; beyond it, the shift is too near a pole
_LEAST_GROWTH = 10  # over its largest entry; always allowed, as a sum of pieces can reach it
_LARGE = 700  # the size of a front that gains from more threads
_PANEL = 48  # columns of workspace, with which LAPACK works by blocks


class Eliminated(NamedTuple):
    """Of a front [[A, .], [B, C]]: the negative eigenvalues of A, and the update C - B A^-1 B^H.

    If solves are to follow, also signs s, G and V with A^-1 = G s G^H and V = B G.
    """

    negative: int
    update: Scalars
    signs: Floats = np.zeros(0)
    inverse: Scalars = np.zeros((0, 0))
    coupling: Scalars = np.zeros((0, 0))


def growth_limit(local: Sequence[Floats]) -> float:
    """The largest entry that an update may have, given the matrices of the pieces."""
    usual = max(np.median(np.abs(part.diagonal(axis1=1, axis2=2))) for part in local)
    return float(max(_GROWTH * usual, _LEAST_GROWTH * max(np.abs(part).max() for part in local)))


class Kernel:
    """It reads lower triangles alone, and overwrites blocks that are in Fortran's order."""

    def __init__(self, dtype: np.dtype, solving: bool, limit: float = np.inf) -> None:
        complex_, self._solving, self._limit = dtype.kind == "c", solving, limit
        names = ("hetrf" if complex_ else "sytrf", "syconv", "trtri")
        self._ldl, self._convert, self._invert = get_lapack_funcs(names, dtype=dtype)
        self._square, self._divide = get_blas_funcs(
            ("herk" if complex_ else "syrk", "trsm"), dtype=dtype
        )

    def __call__(self, pivots: Scalars, coupling: Scalars, border: Scalars) -> Eliminated:
        if not len(pivots):
            return Eliminated(0, border, coupling=coupling)
        large = len(pivots) + len(border) > _LARGE
        with all_blas_threads() if large else nullcontext():
            work = _PANEL * len(pivots)
            lower, swaps, info = self._ldl(pivots, lower=1, lwork=work, overwrite_a=1)
            if info:
                raise UnstableError("a pivot is zero")
            if len(border) or self._solving:
                return self._eliminate(lower, swaps, coupling, border)
        # A 2 x 2 pivot is only chosen if it has an eigenvalue of each sign.
        single = swaps > 0
        negative = (lower.diagonal().real[single] < 0).sum() + (~single).sum() // 2
        return Eliminated(int(negative), border)

    def _eliminate(
        self, lower: Scalars, swaps: Ints, coupling: Scalars, update: Scalars
    ) -> Eliminated:
        order, pairs = _permutation(swaps)
        if order is not None:
            lower, off, _ = self._convert(lower, swaps, lower=1, overwrite_a=1)
        values = lower.diagonal().real.copy()
        if len(pairs):
            pair = pairs[:, None] + np.arange(2)
            twos = np.zeros((len(pairs), 2, 2), lower.dtype)
            twos[:, [0, 1], [0, 1]], twos[:, 1, 0] = values[pair], off[pairs]
            values[pair], turns = np.linalg.eigh(twos)
        scale, negative = 1 / np.sqrt(np.abs(values)), np.flatnonzero(values < 0)

        def rotated(columns: Scalars) -> Scalars:
            if len(pairs):
                a, b = columns[:, pairs], columns[:, pairs + 1]
                columns[:, pairs] = a * turns[:, 0, 0] + b * turns[:, 1, 0]
                columns[:, pairs + 1] = a * turns[:, 0, 1] + b * turns[:, 1, 1]
            columns *= scale
            return columns

        if len(update):
            if order is not None:
                moved = np.flatnonzero(order != np.arange(len(order)))
                coupling[:, moved] = coupling[:, order[moved]]
            side = {"side": 1, "lower": 1, "trans_a": 2, "diag": 1, "overwrite_b": 1}
            coupling = rotated(self._divide(1.0, lower, coupling, **side))
            into = {"beta": 1.0, "lower": 1, "overwrite_c": 1}
            if len(negative):
                below = coupling.T[negative].T
                update, coupling[:, negative] = self._square(1.0, below, c=update, **into), 0
            update = self._square(-1.0, coupling, c=update, **into)
            if len(negative) and self._solving:
                coupling[:, negative] = below
            if not np.abs(update.diagonal()).max() < self._limit:
                raise UnstableError("a front is nearly singular")
        if not self._solving:
            return Eliminated(len(negative), update)
        np.fill_diagonal(lower, 1.0)
        inverse = np.triu(self._invert(lower, lower=1, unitdiag=1, overwrite_c=1)[0].T)
        inverse = rotated(np.conj(inverse, out=inverse))
        inverse = inverse if order is None else inverse[np.argsort(order)]
        return Eliminated(len(negative), update, np.sign(values), inverse, coupling)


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
