"""Solves with a multifrontal factor, by forward and back substitution.

Each front of the factorisation is a dense matrix [[A, B^H], [B, C]], on its pivots (p) and on its
border (b), the later unknowns that the pivots touch. What is kept of it is A = L D L^H and
W = B L^-H. A vector x starts as the right-hand side, and two sweeps turn it into the solution:

    through the fronts in order:     x_p <- D^-1 L^-1 x_p,    then x_b <- x_b - W x_p;
    through the fronts backwards:    x_p <- L^-H (x_p - D^-1 W^H x_b).

All products go through SciPy's BLAS, as those of the factorisation do. NumPy has a BLAS of its own,
whose threads would compete with SciPy's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from ...support.types import Ints, Scalars
from .kernel import threads_for
from .pivots import Pivots
from .tree import Front

# BLAS's code for using a matrix as it is.
_PLAIN = 0
# BLAS's code for using the conjugate transpose of a matrix.
_ADJOINT = 2


class FrontFactor(NamedTuple):
    """What solves need of one front: its unknowns, the factors L D L^H, and W = B L^-H."""

    front: Front
    pivots: Pivots
    coupling: Scalars


class Substitution:
    """A function that solves the factorised system for right-hand sides of shape (n, m).

    order: the unknowns, in the order of elimination.
    factors: those of the fronts, in the same order.
    dtype: the type of number of the factors.
    """

    def __init__(self, order: Ints, factors: Sequence[FrontFactor], dtype: np.dtype) -> None:
        self._order = order
        self._dtype = dtype
        self._fronts = [
            (_pivot_rows(front, pivots), front.border, pivots, coupling)
            for front, pivots, coupling in factors
        ]
        self._largest_front = max((sum(factor.coupling.shape) for factor in factors), default=0)
        self._trsv, self._trsm, self._gemv, self._gemm = get_blas_funcs(
            ("trsv", "trsm", "gemv", "gemm"), dtype=dtype
        )

    def __call__(self, load: Scalars) -> Scalars:
        if np.iscomplexobj(load) and self._dtype.kind != "c":
            # Real factors solve for the real and imaginary parts as columns of their own.
            return self(np.ascontiguousarray(load).view(float)).view(complex)
        x = load[self._order].astype(self._dtype, copy=False)
        with threads_for(self._largest_front):
            for pivot_rows, border, pivots, coupling in self._fronts:
                forward = self._solve_triangle(pivots.lower, x[pivot_rows], _PLAIN)
                x[pivot_rows] = on_pivots = pivots.solve_diagonal(forward)
                if len(border):
                    x[border] -= self._product(coupling, on_pivots, _PLAIN)
            for pivot_rows, border, pivots, coupling in reversed(self._fronts):
                on_pivots = x[pivot_rows]
                if len(border):
                    on_pivots -= pivots.solve_diagonal(self._product(coupling, x[border], _ADJOINT))
                x[pivot_rows] = self._solve_triangle(pivots.lower, on_pivots, _ADJOINT)
        solution = np.empty(x.shape, x.dtype)
        solution[self._order] = x
        return solution

    def _solve_triangle(self, lower: Scalars, load: Scalars, form: int) -> Scalars:
        """L^-1 times the load, or L^-H times it if the form is `_ADJOINT`."""
        if load.shape[1] == 1:  # the routine for vectors does not copy the matrix into panels
            return self._trsv(lower, load[:, 0], lower=1, trans=form, diag=1)[:, None]
        return self._trsm(1.0, lower, load, lower=1, trans_a=form, diag=1)

    def _product(self, matrix: Scalars, vectors: Scalars, form: int) -> Scalars:
        """The matrix times the vectors, or its adjoint times them if the form is `_ADJOINT`."""
        if vectors.shape[1] == 1:  # the routine for vectors does not copy the matrix into panels
            return self._gemv(1.0, matrix, vectors[:, 0], trans=form)[:, None]
        return self._gemm(1.0, matrix, vectors, trans_a=form)


def _pivot_rows(front: Front, pivots: Pivots) -> Ints | slice:
    """The rows of a front's pivots in the work vector, in the order that LAPACK gave the pivots."""
    return slice(front.start, front.stop) if pivots.order is None else front.start + pivots.order
