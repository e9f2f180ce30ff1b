"""Solves with a multifrontal factor: forwards through its fronts, and then back."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import get_blas_funcs

from ...support.types import Ints, Scalars
from .kernel import threads_for
from .pivots import Pivots
from .tree import Front

_PLAIN, _ADJOINT = 0, 2  # BLAS's codes


class Substitution:
    """It calls SciPy's BLAS alone, as the factorisation does, so that one set of threads is awake.

    A single load takes the routines for vectors, which do not copy the matrix into panels.
    """

    def __init__(
        self, order: Ints, fronts: Sequence[tuple[Front, Pivots, Scalars]], dtype: np.dtype
    ) -> None:
        """From the unknowns in the order of elimination, and what the kernel left of each front."""
        self._order, self._dtype = order, dtype
        self._steps = [(_rows(f, pivots), f.border, pivots, part) for f, pivots, part in fronts]
        self._largest = max((sum(part.shape) for _, _, part in fronts), default=0)
        self._trsv, self._trsm, self._gemv, self._gemm = get_blas_funcs(
            ("trsv", "trsm", "gemv", "gemm"), dtype=dtype
        )

    def __call__(self, load: Scalars) -> Scalars:
        if np.iscomplexobj(load) and self._dtype.kind != "c":
            return self(np.ascontiguousarray(load).view(float)).view(complex)
        work = load[self._order].astype(self._dtype, copy=False)
        with threads_for(self._largest):
            for rows, border, pivots, coupling in self._steps:
                work[rows] = own = pivots.divided(self._solved(pivots.lower, work[rows], _PLAIN))
                if len(border):
                    work[border] -= self._product(coupling, own, _PLAIN)
            for rows, border, pivots, coupling in reversed(self._steps):
                own = work[rows]
                if len(border):
                    own -= pivots.divided(self._product(coupling, work[border], _ADJOINT))
                work[rows] = self._solved(pivots.lower, own, _ADJOINT)
        result = np.empty(work.shape, work.dtype)
        result[self._order] = work
        return result

    def _solved(self, lower: Scalars, load: Scalars, form: int) -> Scalars:
        if load.shape[1] == 1:
            return self._trsv(lower, load[:, 0], lower=1, trans=form, diag=1)[:, None]
        return self._trsm(1.0, lower, load, lower=1, trans_a=form, diag=1)

    def _product(self, matrix: Scalars, vectors: Scalars, form: int) -> Scalars:
        if vectors.shape[1] == 1:
            return self._gemv(1.0, matrix, vectors[:, 0], trans=form)[:, None]
        return self._gemm(1.0, matrix, vectors, trans_a=form)


def _rows(front: Front, pivots: Pivots) -> Ints | slice:
    """A front's own unknowns, in the order of its pivots."""
    return slice(front.start, front.stop) if pivots.order is None else front.start + pivots.order
