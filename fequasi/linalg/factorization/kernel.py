"""The partial LDL^H factorisation of one dense front, which pivots within its own block."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...support.machine.threads import all_blas_threads
from ...support.types import Bools, Floats, Scalars
from .factor import UnstableError
from .pivots import Pivots

_GROWTH = 1e7  # of an update over the matrix itself; beyond it, the shift is too near a pole
_LEAST_GROWTH = 10  # over its largest entry; always allowed, as a sum of pieces can reach it
_LARGE = 700  # the size of a front that gains from more threads
_PANEL = 48  # columns of workspace, with which LAPACK works by blocks
_PER_ENTRY = 100  # multiplications that take as long as summing one entry into a front


def threads_for(size: int) -> AbstractContextManager[None]:
    """All of the caller's BLAS threads, if a front of this size gains from them."""
    return all_blas_threads() if size > _LARGE else nullcontext()


def front_work(pivots: int, size: int) -> float:
    """About the time that a front takes, in multiplications; for reports of progress."""
    return float(pivots + _PER_ENTRY) * size**2


class Eliminated(NamedTuple):
    """Of a front [[A, .], [B, C]]: the negative eigenvalues of A, and the update C - B A^-1 B^H.

    If solves are to follow, also A's factors, and B L^-H with B's columns in their order.
    """

    negative: int
    update: Scalars
    pivots: Pivots | None = None
    coupling: Scalars = np.zeros((0, 0))


def growth_limit(local: Sequence[Floats]) -> float:
    """The largest entry that an update may have, given the matrices of the pieces."""
    usual = max(np.median(np.abs(part.diagonal(axis1=1, axis2=2))) for part in local)
    return float(max(_GROWTH * usual, _LEAST_GROWTH * max(np.abs(part).max() for part in local)))


class Kernel:
    """It reads lower triangles alone, and overwrites blocks that are in Fortran's order."""

    def __init__(self, dtype: np.dtype, solving: bool, limit: float = np.inf) -> None:
        complex_, self._solving, self._limit = dtype.kind == "c", solving, limit
        (self._ldl,) = get_lapack_funcs(("hetrf" if complex_ else "sytrf",), dtype=dtype)
        self._square, self._divide = get_blas_funcs(
            ("herk" if complex_ else "syrk", "trsm"), dtype=dtype
        )

    def __call__(self, pivots: Scalars, coupling: Scalars, border: Scalars) -> Eliminated:
        if not len(pivots):
            return Eliminated(0, border)
        with threads_for(len(pivots) + len(border)):
            work = _PANEL * len(pivots)
            lower, swaps, info = self._ldl(pivots, lower=1, lwork=work, overwrite_a=1)
            if info:
                raise UnstableError("a pivot is zero")
            if len(border) or self._solving:
                return self._eliminate(Pivots(lower, swaps), coupling, border)
        # A 2 x 2 pivot is only chosen if it has an eigenvalue of each sign.
        single = swaps > 0
        negative = (lower.diagonal().real[single] < 0).sum() + (~single).sum() // 2
        return Eliminated(int(negative), border)

    def _eliminate(self, pivots: Pivots, coupling: Scalars, update: Scalars) -> Eliminated:
        negative = pivots.values < 0
        if not len(update):
            return Eliminated(int(negative.sum()), update, pivots, coupling.copy("F"))
        if (order := pivots.order) is not None:
            moved = np.flatnonzero(order != np.arange(len(order)))
            coupling[:, moved] = coupling[:, order[moved]]
        side = {"side": 1, "lower": 1, "trans_a": 2, "diag": 1, "overwrite_b": 1}
        coupling = self._divide(1.0, pivots.lower, coupling, **side)
        kept = (pivots, coupling.copy("F")) if self._solving else ()
        for sign, columns in zip(
            (-1.0, 1.0), _split(pivots.rotated(coupling), negative), strict=True
        ):
            if columns.size:
                update = self._square(sign, columns, c=update, beta=1.0, lower=1, overwrite_c=1)
        if not np.abs(update.diagonal()).max() < self._limit:
            raise UnstableError("a front is nearly singular")
        return Eliminated(int(negative.sum()), update, *kept)


def _split(columns: Scalars, marked: Bools) -> tuple[Scalars, Scalars]:
    """The unmarked columns and the marked ones, gathered in place with the fewest moves."""
    cut = len(marked) - int(marked.sum())
    early, late = np.flatnonzero(marked[:cut]), cut + np.flatnonzero(~marked[cut:])
    if len(early):
        rows = columns.T
        rows[early], rows[late] = rows[late], rows[early]
    return columns[:, :cut], columns[:, cut:]
