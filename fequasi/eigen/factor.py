"""Factorise a sparse Hermitian matrix, whose unknowns are already in a good order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from ..checks import Array


class UnstableError(ArithmeticError):
    """The matrix is singular, or its factorisation lost too many digits."""


@dataclass(frozen=True)
class Factor:
    """A solver for right-hand sides of shape (n, m), and the number of negative eigenvalues."""

    solve: Callable[[Array], Array]
    negative: int


def superlu(matrix: sparse.csc_array, inertia: bool) -> Factor:
    """SuperLU. Its pivots give the inertia only if it never leaves the diagonal."""
    try:
        lu = splu(
            matrix,
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0 if inertia else 0.01,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise UnstableError(str(error)) from None
    if not inertia:
        return Factor(lu.solve, -1)
    if (lu.perm_r != lu.perm_c).any():
        raise UnstableError("a pivot was zero")
    return verified(matrix, Factor(lu.solve, int((lu.U.diagonal().real < 0).sum())))


def verified(matrix: sparse.csc_array, factor: Factor) -> Factor:
    """The factor, once a trial solve shows a small backward error."""
    load = np.random.default_rng(0).standard_normal((matrix.shape[0], 1)).astype(matrix.dtype)
    answer = factor.solve(load)
    scale = np.abs(matrix.data).max() * np.abs(answer).max()
    if not np.abs(matrix @ answer - load).max() <= 1e-9 * scale:
        raise UnstableError("the factorisation is inaccurate")
    return factor
