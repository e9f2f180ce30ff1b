"""The optional factorisation by Intel's sparse solver PARDISO, from the py-mkl-pardiso wheel.

PARDISO is given the assembled Hermitian matrix, and orders the unknowns itself. Two of its habits
need care:

- PARDISO reports the inertia (the numbers of positive and negative eigenvalues) only for a real
  matrix. A complex matrix is solved as it is, but is counted through a real one of twice the size.
- PARDISO replaces a tiny pivot by a larger one, and does not report a loss of digits. Either could
  make a count wrong, so every factor is checked, and `UnstableError` is raised if it fails.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ...support.errors import InputError
from ...support.machine.limits import require_memory
from ...support.types import Scalars
from ..blocks import Block
from .factor import Factor, UnstableError, assemble
from .frontal import too_large
from .fronts import Fronts

# The inputs in PARDISO's array `iparm`, by their index from zero.
_SETTINGS = {
    0: 1,  # use these settings, and not the defaults
    1: 2,  # order the unknowns with METIS
    7: 0,  # refine a solution only if pivots were perturbed
    9: 13,  # perturb pivots below 1e-13
    20: 1,  # allow 2 x 2 pivots, without which Hermitian factors are wrong
}
# The output in `iparm` that holds the number of perturbed pivots.
_PERTURBED_PIVOTS = 13
# The output that holds the number of positive eigenvalues.
_POSITIVE_EIGENVALUES = 21
# The output that holds the number of negative eigenvalues.
_NEGATIVE_EIGENVALUES = 22
# PARDISO needs about this multiple of the memory of the factor of our own factorisation.
_MEMORY_OVERHEAD = 1.5
# The largest backward error of a solve. It is half of the digits; a sound factor loses only a few.
_BACKWARD_ERROR = 1e-8


class Pardiso:
    """A `Factorizer` that calls PARDISO.

    PARDISO's analysis of the sparsity pattern is reused for as long as the pattern stays the same.
    Each thread has one solver, so a factor is valid only until that thread makes the next.

    fronts: those of our own factorisation, which serve only to estimate the memory.
    """

    def __init__(self, fronts: Fronts) -> None:
        try:
            import pymklpardiso
        except ImportError:
            raise InputError(
                "solver 'pardiso' needs an extra package, on x86-64: pip install py-mkl-pardiso"
            ) from None
        self._library = pymklpardiso
        self._factor_entries = fronts.factor_entries
        self._per_thread = threading.local()

    def __call__(
        self,
        blocks: Sequence[Block],
        shift: float,
        bloch_maps: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Factorise the sum of the pieces. A complex factor made for solving has no count."""
        matrix = assemble(blocks, [block.schur(shift) for block in blocks], bloch_maps)
        multiplicity = 1
        if matrix.dtype.kind == "c" and not solving:  # PARDISO gives only real matrices' inertia
            matrix = _real_form(matrix)
            multiplicity = 2
        solver = self._factorized(matrix, multiplicity**2 * self._factor_entries)

        def solve(load: Scalars) -> Scalars:
            return solver.solve(np.asfortranarray(load)).reshape(load.shape)

        if solver.get_iparm_value(_PERTURBED_PIVOTS) or not _is_accurate(matrix, solve):
            raise UnstableError("a pivot was perturbed or lost digits, so the inertia is in doubt")
        if matrix.dtype.kind == "c":
            return Factor(solve, None)
        negative = int(solver.get_iparm_value(_NEGATIVE_EIGENVALUES))
        if solver.get_iparm_value(_POSITIVE_EIGENVALUES) + negative != matrix.shape[0]:
            raise UnstableError("the inertia does not account for every unknown")
        return Factor(solve, negative // multiplicity)

    def _factorized(self, matrix: sparse.csr_array, factor_entries: float) -> Any:
        """The PARDISO solver of the present thread, once it has factorised the matrix.

        factor_entries: about how many entries the factor will have.
        """
        upper = sparse.triu(matrix, format="csr")
        upper.setdiag(upper.diagonal().real)  # PARDISO refuses even a rounded imaginary part
        upper.sort_indices()
        pattern = upper.dtype, upper.indptr.tobytes(), upper.indices.tobytes()
        state = vars(self._per_thread)
        library = self._library
        try:
            if state.get("pattern") == pattern:
                state["solver"].refactor(upper.data)
            else:
                state.clear()
                require_memory(
                    _MEMORY_OVERHEAD * upper.dtype.itemsize * factor_entries,
                    f"a factorisation of {upper.shape[0]:,} unknowns",
                    too_large,
                )
                is_real = upper.dtype.kind == "f"
                kind = library.MTYPE_REAL_SYM_INDEF if is_real else library.MTYPE_COMPLEX_HERM_INDEF
                state.update(solver=library.PardisoSolver(upper, kind, _SETTINGS), pattern=pattern)
        except RuntimeError as error:
            state.clear()
            raise UnstableError(str(error)) from None
        return state["solver"]


def _real_form(matrix: sparse.csr_array) -> sparse.csr_array:
    """A real symmetric matrix that has each eigenvalue of a complex Hermitian one twice.

    Each entry x + i y becomes the block [[x, -y], [y, x]].
    """
    real = sparse.kron(matrix.real, np.eye(2), format="csr")
    imaginary = sparse.kron(matrix.imag, [[0, -1], [1, 0]], format="csr")
    return real + imaginary


def _is_accurate(matrix: sparse.csr_array, solve: Callable[[Scalars], Scalars]) -> bool:
    """Whether a solve with a random right-hand side has a small backward error."""
    load = np.random.default_rng(0).standard_normal(matrix.shape[0]).astype(matrix.dtype)
    solution = solve(load)
    scale = np.abs(matrix.data).max() * np.abs(solution).max()
    return bool(np.abs(matrix @ solution - load).max() <= _BACKWARD_ERROR * scale)
