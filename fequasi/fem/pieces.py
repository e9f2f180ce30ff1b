"""A mesh that is cut into pieces and joined again, which is all that a pencil is made from.

The pencil is the pair of stiffness and mass matrices, K(k) and M(k), at one Bloch wavevector.

A piece is an element, or a whole tile of a tiling. Each piece lists its shared functions first,
which are those that its neighbours have too, and then its interior functions. Equal pieces have the
same matrices, so their interiors are eliminated once for all copies (static condensation). A block
holds pieces with equal numbers of functions. Only the interface unknowns, of the shared functions,
are left for the sparse factorisation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ..linalg.blocks import Block
from ..linalg.factorization.factor import Factorizer, superlu
from ..linalg.factorization.frontal import Frontal
from ..linalg.factorization.fronts import Fronts
from ..linalg.factorization.nested import Nested
from ..linalg.factorization.open_period import dissected_period
from ..linalg.factorization.pardiso import Pardiso
from ..linalg.factorization.tree import dissect
from ..linalg.pencil import Pencil
from ..support.machine.recent import Recent
from ..support.memo import remembered
from ..support.types import Floats, Ints
from .bloch import BlochMap, bloch_phases

Solver = Literal["scipy", "pardiso"]
SOLVERS: dict[Solver, Callable[[Fronts], Factorizer]] = {"scipy": Frontal, "pardiso": Pardiso}


def factorizer(solver: Solver, unknowns: Sequence[Ints]) -> Factorizer:
    """The solver's factorisation, for each block's interface unknowns, shape (pieces, shared)."""
    return SOLVERS[solver](dissect(unknowns))


def open_factorizer(unknowns: Sequence[Ints], bloch_map: BlochMap) -> Nested:
    """A factorisation for the same unknowns, which shares most of its work between wavevectors."""
    shifts = np.concatenate([block_map.shift for block_map in bloch_map.by_block])
    has_phase = np.count_nonzero(bloch_map.shifts, axis=1) > 0
    # The slices of a structure with no shapes all have one mesh, so a search keeps the latest.
    latest: Recent[Nested] = remembered(open_factorizer, partial(Recent, 1))
    key = tuple((array.shape, array.tobytes()) for array in (*unknowns, shifts, has_phase))
    return latest.get(key, lambda: Nested(dissected_period(unknowns, shifts, has_phase)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """The matrices of all pieces, and how they are joined.

    bloch_map: gives each piece's coefficients from the unknowns, with their Bloch phases.
    factorize: what factorises the matrix on the interface unknowns. `Nested` is for planes, and
        shares work between wavevectors, and between equal clusters of tiles.
    gradients: the dimension of the stiffness's null space of gradients.
    """

    blocks: Sequence[Block]
    bloch_map: BlochMap
    factorize: Factorizer | Nested = superlu
    gradients: int = 0

    @property
    def shares_work_between_wavevectors(self) -> bool:
        """Whether a factorisation is cheap once the same shift has had one at another k."""
        return isinstance(self.factorize, Nested)

    def pencil(self, k: Floats) -> Pencil:
        """K(k) and M(k) at a superspace wavevector."""
        phases = bloch_phases(self.bloch_map.cycles(k))
        factorize = self.factorize
        if isinstance(factorize, Nested):  # it applies the phases itself, in its last step
            factorize = partial(factorize, phases)
        return Pencil(self.blocks, self.bloch_map.matrices(phases), factorize)
