"""The optional factorisation by Intel's PARDISO, from the py-mkl-pardiso wheel."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ...support.errors import InputError
from ...support.machine.limits import require_memory
from ...support.types import Floats, Scalars
from ..blocks import Block
from .factor import Factor, UnstableError, assemble
from .frontal import too_large
from .tree import Tree

# Zero-based iparm: our own settings, METIS, no refinement unless pivots were perturbed,
# perturbation below 1e-13, and 2 x 2 pivots, without which Hermitian factors are wrong.
_SETTINGS = {0: 1, 1: 2, 7: 0, 9: 13, 20: 1}
_PERTURBED, _POSITIVE, _NEGATIVE = 13, 21, 22
_OVERHEAD = 1.2  # its memory over that of the entries in our own elimination tree
_BACKWARD_ERROR = 1e-8  # half of the digits; a sound factorisation loses a few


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
        local: Sequence[Floats],
        glue: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        matrix, copies = assemble(blocks, local, glue), 1
        if matrix.dtype.kind == "c" and not solving:
            # PARDISO gives no Hermitian inertia. This real matrix has each eigenvalue twice.
            imaginary = sparse.kron(matrix.imag, [[0, -1], [1, 0]], format="csr")
            matrix, copies = sparse.kron(matrix.real, np.eye(2), format="csr") + imaginary, 2
        solver = self._factorized(matrix, copies**2 * self._entries)

        def solve(load: Scalars) -> Scalars:
            return solver.solve(np.asfortranarray(load)).reshape(load.shape)

        if solver.get_iparm_value(_PERTURBED) or not _is_accurate(matrix, solve):
            raise UnstableError("a pivot was perturbed or lost digits, so the inertia is in doubt")
        if matrix.dtype.kind == "c":
            return Factor(solve, None)
        negative = int(solver.get_iparm_value(_NEGATIVE))
        if solver.get_iparm_value(_POSITIVE) + negative != matrix.shape[0]:
            raise UnstableError("the inertia does not account for every unknown")
        return Factor(solve, negative // copies)

    def _factorized(self, matrix: sparse.csr_array, entries: float) -> Any:
        upper = sparse.triu(matrix, format="csr")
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
                require_memory(_OVERHEAD * upper.dtype.itemsize * entries, what, too_large)
                real = upper.dtype.kind == "f"
                kind = library.MTYPE_REAL_SYM_INDEF if real else library.MTYPE_COMPLEX_HERM_INDEF
                held.update(solver=library.PardisoSolver(upper, kind, _SETTINGS), pattern=pattern)
        except RuntimeError as error:
            held.clear()
            raise UnstableError(str(error)) from None
        return held["solver"]


def _is_accurate(matrix: sparse.csr_array, solve: Callable[[Scalars], Scalars]) -> bool:
    """Whether one solve has a small backward error. PARDISO does not report a loss of digits."""
    load = np.random.default_rng(0).standard_normal(matrix.shape[0]).astype(matrix.dtype)
    answer = solve(load)
    scale = np.abs(matrix.data).max() * np.abs(answer).max()
    return bool(np.abs(matrix @ answer - load).max() <= _BACKWARD_ERROR * scale)
