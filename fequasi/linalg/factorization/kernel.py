"""The elimination of the pivots of one front, which is the dense step of a sparse factorisation.

A front is a dense Hermitian matrix, real or complex, on two sets of unknowns. The pivots are
eliminated now, and the border later:

    [[A, B^H],
     [B, C  ]].

LAPACK factorises A = L D L^H by the Bunch-Kaufman method, which reorders the pivots and lets D have
blocks of one row or two. By Sylvester's law of inertia, A has as many negative eigenvalues as D.
What remains on the border is the Schur complement, here called the update:

    C - B A^-1 B^H = C - V s V^H,    with V = B L^-H R and D^-1 = R s R^H.

The diagonal matrix s holds the signs of D's eigenvalues. In this form BLAS computes only one
triangle of the update, once for the columns of V with each sign.

A pivot is never exchanged with an unknown of the border. If A is nearly singular, the update is
therefore huge and digits are lost. `UnstableError` is raised, and the shift has to be moved.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...support.machine.threads import all_blas_threads
from ...support.types import Bools, Scalars
from .factor import UnstableError
from .pivots import Pivots

# An update may be this many times a typical diagonal entry of the pieces. Beyond that, the shift is
# too near a resonance of the part of the mesh that has been eliminated.
_MOST_GROWTH = 1e7
# An update may always be this many times the pieces' largest entry, as their sum can reach that.
_GROWTH_BY_SUMMING = 10
# Only a front with more unknowns than this gains from more than one thread.
_THREADED_SIZE = 700
# With so many columns of workspace, LAPACK can work by blocks.
_WORKSPACE_COLUMNS = 48


def threads_for(size: int) -> AbstractContextManager[None]:
    """A context with all of the user's BLAS threads, if a front of this size gains from them."""
    return all_blas_threads() if size > _THREADED_SIZE else nullcontext()


class Eliminated(NamedTuple):
    """What is left of a front [[A, B^H], [B, C]] once its pivots are eliminated.

    negative: the number of negative eigenvalues of A.
    update: C - B A^-1 B^H, of which only the lower triangle is valid.
    pivots: the factors of A, if solves are to follow and there are any pivots.
    coupling: in the same case, B L^-H, with the columns of B in the order of those factors.
    """

    negative: int
    update: Scalars
    pivots: Pivots | None = None
    coupling: Scalars = np.zeros((0, 0))


def growth_limit(matrices: Sequence[Scalars]) -> float:
    """The largest diagonal entry that an update may have.

    matrices: for each block of pieces, the matrix of each kind, shape (kinds, shared, shared).
    """
    typical = max(np.median(np.abs(stack.diagonal(axis1=1, axis2=2))) for stack in matrices)
    largest = max(np.abs(stack).max() for stack in matrices)
    return float(max(_MOST_GROWTH * typical, _GROWTH_BY_SUMMING * largest))


class Kernel:
    """The LAPACK and BLAS routines that eliminate fronts of one type of number.

    solving: whether to return the factors that solves need.
    limit: the largest diagonal entry that an update may have.
    """

    def __init__(self, dtype: np.dtype, solving: bool, limit: float = np.inf) -> None:
        self._solving = solving
        self._limit = limit
        is_complex = dtype.kind == "c"
        (self._ldl,) = get_lapack_funcs(("hetrf" if is_complex else "sytrf",), dtype=dtype)
        self._rank_update, self._triangular_solve = get_blas_funcs(
            ("herk" if is_complex else "syrk", "trsm"), dtype=dtype
        )

    def __call__(self, pivots: Scalars, coupling: Scalars, border: Scalars) -> Eliminated:
        """Eliminate the front whose blocks A, B and C these are.

        Only the lower triangles of A and C are read. Blocks in Fortran's order are overwritten.
        """
        if not len(pivots):
            return Eliminated(0, border)
        with threads_for(len(pivots) + len(border)):
            workspace = _WORKSPACE_COLUMNS * len(pivots)
            factors, swaps, info = self._ldl(pivots, lower=1, lwork=workspace, overwrite_a=1)
            if info:
                raise UnstableError("a pivot is zero")
            if len(border) or self._solving:
                return self._eliminate(Pivots(factors, swaps), coupling, border)
        # Only the count is wanted, and LAPACK's output shows it directly. A 2 x 2 block of D is
        # only ever chosen if it has one eigenvalue of each sign.
        is_single = swaps > 0
        negative = (factors.diagonal().real[is_single] < 0).sum() + (~is_single).sum() // 2
        return Eliminated(int(negative), border)

    def _eliminate(self, pivots: Pivots, coupling: Scalars, border: Scalars) -> Eliminated:
        """Form the update, from the factors of A and the blocks B and C."""
        is_negative = pivots.values < 0
        negative = int(is_negative.sum())
        if not len(border):
            return Eliminated(negative, border, pivots, coupling.copy("F"))
        if (order := pivots.order) is not None:
            moved = np.flatnonzero(order != np.arange(len(order)))
            coupling[:, moved] = coupling[:, order[moved]]
        # B L^-H: divide from the right, by the adjoint of a lower triangle with a unit diagonal.
        coupling = self._triangular_solve(
            1.0, pivots.lower, coupling, side=1, lower=1, trans_a=2, diag=1, overwrite_b=1
        )
        for_solves = (pivots, coupling.copy("F")) if self._solving else ()

        positive_columns, negative_columns = _partitioned(pivots.times_root(coupling), is_negative)
        update = border
        for sign, columns in ((-1.0, positive_columns), (1.0, negative_columns)):
            if columns.size:
                update = self._rank_update(
                    sign, columns, c=update, beta=1.0, lower=1, overwrite_c=1
                )
        if not np.abs(update.diagonal()).max() < self._limit:  # written so that NaN fails too
            raise UnstableError("a front is nearly singular")
        return Eliminated(negative, update, *for_solves)


def _partitioned(matrix: Scalars, marked: Bools) -> tuple[Scalars, Scalars]:
    """The unmarked columns and the marked ones, gathered in place with the fewest swaps."""
    cut = len(marked) - int(marked.sum())
    too_early = np.flatnonzero(marked[:cut])
    too_late = cut + np.flatnonzero(~marked[cut:])
    if len(too_early):
        columns = matrix.T
        columns[too_early], columns[too_late] = columns[too_late], columns[too_early]
    return matrix[:, :cut], matrix[:, cut:]
