"""What every factorisation is given and returns, and the simplest one, by SuperLU.

The matrix to factorise is a sum over blocks of pieces:

    A = sum of P^H diag(matrix of each copy) P.

The Bloch map P of a block takes the unknowns of A to those of the block's copies, with their Bloch
phases. The matrices are Hermitian, real or complex. They are the Schur complements that remain of
K - shift M once the interior of each piece is eliminated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from ...support.types import Scalars
from ..blocks import Block, Repeated

# SuperLU swaps rows only if a pivot is below this share of its column. The share is low, so that
# rows are seldom swapped and little fills in.
_PIVOT_THRESHOLD = 0.01


class UnstableError(ArithmeticError):
    """The matrix is singular, or its factorisation lost too many digits."""


@dataclass(frozen=True)
class Factor:
    """The result of a factorisation.

    solve: a function that applies the inverse of the matrix to right-hand sides of shape (n, m).
        Call it only if the factor was made for solving.
    negative: the number of negative eigenvalues. It may be None if the factor was made for solving.
    """

    solve: Callable[[Scalars], Scalars]
    negative: int | None


# A function that factorises. Its four arguments are:
#   the blocks;
#   the shift, at which `Block.schur` gives the matrix of each kind of piece;
#   for each block, its Bloch map;
#   whether solves will follow, or only the negative eigenvalues are to be counted.
Factorizer = Callable[[Sequence[Block], float, Sequence[sparse.csr_array], bool], Factor]


def assemble(
    blocks: Sequence[Block], matrices: Sequence[Scalars], bloch_maps: Sequence[sparse.csr_array]
) -> sparse.csr_array:
    """The sparse sum of P^H diag(matrix of each copy) P over the blocks.

    matrices: for each block, the matrix of each kind of piece.
    """
    products = [
        Repeated(matrix_of_kind, block.kind).sparse @ bloch_map
        for block, matrix_of_kind, bloch_map in zip(blocks, matrices, bloch_maps, strict=True)
    ]
    gather = sparse.vstack(bloch_maps, format="csr").conj().T.tocsr()
    return gather @ sparse.vstack(products, format="csr")


def superlu(
    blocks: Sequence[Block],
    shift: float,
    bloch_maps: Sequence[sparse.csr_array],
    solving: bool,
) -> Factor:
    """A `Factorizer` that only solves, by SuperLU with the unknowns in the order given.

    SuperLU suits pieces that are joined end to end. Their matrix is nearly tridiagonal as it
    stands, and chains.py counts its eigenvalues without any factors.
    """
    assert solving, "with pivoting, SuperLU does not give the inertia"
    matrix = assemble(blocks, [block.schur(shift) for block in blocks], bloch_maps).tocsc()
    try:
        factor = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1)
    except RuntimeError as error:
        raise UnstableError(str(error)) from None
    return Factor(factor.solve, None)
