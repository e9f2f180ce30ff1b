"""What a factorisation of glued pieces gives, and the plain one by SuperLU."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from ...support.types import Floats, Scalars
from ..blocks import Block, Repeated

_PIVOT_THRESHOLD = 0.01  # of its column; low, so that rows are seldom swapped and little fills in


class UnstableError(ArithmeticError):
    """The matrix is singular, or its factorisation lost too many digits."""


@dataclass(frozen=True)
class Factor:
    """A solver for right-hand sides of shape (n, m), and the number of negative eigenvalues."""

    solve: Callable[[Scalars], Scalars]
    negative: int | None  # may be None if the factor was made for solving


# (blocks, each kind's matrix, glue, whether solves will follow)
Factorizer = Callable[[Sequence[Block], Sequence[Floats], Sequence[sparse.csr_array], bool], Factor]


def assemble(
    blocks: Sequence[Block], local: Sequence[Floats], glue: Sequence[sparse.csr_array]
) -> sparse.csr_array:
    """The sum of P^H A P over the blocks."""
    parts = zip(blocks, local, glue, strict=True)
    rows = [Repeated(matrices, block.kind).sparse @ part for block, matrices, part in parts]
    return sparse.vstack(glue, format="csr").conj().T.tocsr() @ sparse.vstack(rows, format="csr")


def superlu(
    blocks: Sequence[Block],
    local: Sequence[Floats],
    glue: Sequence[sparse.csr_array],
    solving: bool,
) -> Factor:
    """For chains, which are nearly tridiagonal as they stand, and are counted without factors."""
    assert solving, "with pivoting, SuperLU does not give the inertia"
    matrix = assemble(blocks, local, glue).tocsc()
    try:
        factor = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1)
    except RuntimeError as error:
        raise UnstableError(str(error)) from None
    return Factor(factor.solve, None)
