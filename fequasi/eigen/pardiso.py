"""The optional factorisation by Intel's PARDISO, from the py-mkl-pardiso wheel."""

import threading
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from ..checks import Array
from ..errors import InputError
from ..limits import require_memory
from .blocks import Block
from .factor import Factor, UnstableError, assemble
from .frontal import too_large
from .tree import Tree

# Zero-based iparm: our own settings, METIS, no refinement unless pivots were perturbed,
# and perturbation below 1e-13.
_SETTINGS = {0: 1, 1: 2, 7: 0, 9: 13}
_PERTURBED, _TWO_BY_TWO, _POSITIVE, _NEGATIVE = 13, 20, 21, 22


class Pardiso:
    """Keeps PARDISO's analysis while the pattern stays. A factor is good until the next is made."""

    def __init__(self, tree: Tree) -> None:
        try:
            import pymklpardiso
        except ImportError:
            raise InputError(
                "solver 'pardiso' needs an extra package, on x86-64: pip install py-mkl-pardiso"
            ) from None
        self._library, self._entries = pymklpardiso, tree.factor_entries
        self._held = threading.local()

    def __call__(
        self,
        blocks: Sequence[Block],
        local: Sequence[Array],
        glue: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        upper = sparse.triu(assemble(blocks, local, glue), format="csr")
        upper.setdiag(upper.diagonal().real)  # PARDISO refuses even a rounded imaginary part
        upper.sort_indices()
        pattern = upper.dtype, upper.indptr.tobytes(), upper.indices.tobytes()
        held, library = vars(self._held), self._library
        try:
            if held.get("pattern") == pattern:
                held["solver"].refactor(upper.data)
            else:
                held.clear()
                what = f"a factorisation of {upper.shape[0]:,} unknowns"
                require_memory(1.2 * upper.dtype.itemsize * self._entries, what, too_large)
                real = upper.dtype.kind == "f"
                kind = library.MTYPE_REAL_SYM_INDEF if real else library.MTYPE_COMPLEX_HERM_INDEF
                # With 2 x 2 pivots, a Hermitian matrix's inertia is reported as zero.
                settings = _SETTINGS | {_TWO_BY_TWO: int(real)}
                held |= {
                    "solver": library.PardisoSolver(upper, kind, settings),
                    "pattern": pattern,
                }
        except RuntimeError as error:
            held.clear()
            raise UnstableError(str(error)) from None
        solver = held["solver"]
        signed = solver.get_iparm_value(_POSITIVE) + solver.get_iparm_value(_NEGATIVE)
        if solver.get_iparm_value(_PERTURBED) or signed != upper.shape[0]:
            raise UnstableError("a pivot was perturbed, so the inertia is in doubt")
        return Factor(
            lambda load: solver.solve(np.asfortranarray(load)).reshape(load.shape),
            int(solver.get_iparm_value(_NEGATIVE)),
        )
