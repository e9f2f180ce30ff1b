"""A sparse L D L^H factorisation of any mesh by the multifrontal method, with its inertia.

The matrix is a sum of small dense Hermitian matrices, one for each piece of the mesh. tree.py finds
the order in which its unknowns are eliminated, and elimination.py does the work. This module hands
over the pieces' matrices with their Bloch phases.

SciPy's SuperLU cannot do this job. It works on both triangles, gives the inertia only if it does
not pivot, stops near 70 million entries, and uses one core.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sparse

from ...support.machine.limits import require_memory
from ...support.progress import step
from ...support.types import Ints, Scalars
from ..blocks import Block
from .elimination import Elimination, growth_limit, laid_end_to_end
from .factor import Factor
from .fronts import Fronts
from .kernel import PieceMatrices

# In three dimensions, the entries of a factor grow as this power of the number of unknowns.
FILL_POWER = 4 / 3


def too_large(share: float) -> str:
    """Advice for the user when only this share of a factorisation fits in memory."""
    unknowns = share ** (1 / FILL_POWER)
    return (
        f"about {unknowns:.0%} of these unknowns would fit: lower resolution by that much, "
        f"or raise mesh_size by a factor of {unknowns ** (-1 / 3):.2f}"
    )


class Frontal:
    """A `Factorizer` for sums of pieces, along one set of fronts that serves every shift and k.

    Each shared function of a piece must be one unknown times one phase. In other words, a Bloch map
    has exactly one entry in each row, in the column that the fronts were built from.
    """

    def __init__(self, fronts: Fronts) -> None:
        self._elimination = Elimination(fronts)

    def __call__(
        self,
        blocks: Sequence[Block],
        shift: float,
        bloch_maps: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Factorise the sum. Without `solving`, the factors are dropped as they are made."""
        matrices = [block.schur(shift) for block in blocks]
        kinds = [block.kind for block in blocks]
        phases = [bloch_map.data for bloch_map in bloch_maps]
        return self._factor(kinds, matrices, phases, solving)

    def solver(
        self, matrices: Sequence[Scalars], phases: Sequence[Scalars]
    ) -> Callable[[Scalars], Scalars]:
        """The solver for a sum of pieces of which no two are alike.

        matrices: for each block, the matrix of each piece, shape (pieces, shared, shared).
        phases: for each block, the phase of each function of each piece, shape (pieces * shared,).
        """
        with step():
            kinds = [np.arange(len(matrix_of_piece)) for matrix_of_piece in matrices]
            return self._factor(kinds, matrices, phases, solving=True).solve

    def _factor(
        self,
        kinds: Sequence[Ints],
        matrices: Sequence[Scalars],
        phases: Sequence[Scalars],
        solving: bool,
    ) -> Factor:
        """Factorise a sum of pieces.

        For each block, `kinds` holds the kind of each copy, `matrices` the matrix of each kind, and
        `phases` the phase of each function of each copy.
        """
        elimination = self._elimination
        require_memory(
            np.result_type(*matrices, *phases).itemsize * elimination.entries_needed(solving),
            f"a factorisation of {elimination.fronts.pivots.sum():,} unknowns",
            too_large,
        )
        weights = np.concatenate([flat.ravel() for flat in phases])
        pieces = PieceMatrices(*laid_end_to_end(matrices, kinds), weights)
        eliminated = elimination(pieces, growth_limit(matrices), solving)
        return Factor(eliminated.solve, eliminated.negative)
