"""A few interior functions that stand for all of a piece's, at every shift up to some top."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigsh, splu

from ..support.progress import step
from ..support.types import Floats
from .blocks import Block

_CUTOFF = 1.6  # times the top; interior modes up to here are kept, and the rest respond smoothly
_SHIFTS = (0.55, 0.95)  # of the top; with zero, those at which that response is sampled
_FAINT = 0.1  # of the tolerance; a load with less static response than this is left out
_SMOOTH = 2  # mass over energy is one half for a function whose own frequency is the top
_DENSE, _DENSE_ONE_IN = 150, 4  # LAPACK takes this many unknowns, or one mode in this many
_SPARE_MODES, _ARPACK_TOL = 2, 1e-7  # an eigenvalue errs as the square of that
_PIVOTING = 0.5  # SuperLU's threshold, where the matrix is not definite
# With a null space. A null function of the rim gets about the square of this as its eigenvalue.
_STATIC = -1e-4

Solve = Callable[[Floats], Floats]


def _factor(matrix: sparse.csr_array, threshold: float) -> SuperLU:
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), diag_pivot_thresh=threshold, relax=1, **options)


@step(len(_SHIFTS) + 2)
def reduced_piece(
    stiffness: sparse.csr_array,
    mass: sparse.csr_array,
    shared: int,
    top: float,
    tolerance: float,
    null: sparse.csr_array | None = None,
) -> tuple[Floats, Block]:
    """A basis, and the piece's matrices in it.

    Its columns are the first `shared` functions, extended with the least energy; then the low
    interior modes, and the leading directions in which the rest responds to the shared functions.
    An eigenvalue up to the top rises by about the share `tolerance` at most.

    null: columns that span the interior's null space, if it has one. The result is mass-orthogonal
        to them, as every mode is, so its own null space is that of the shared functions alone.
    """
    inner_stiffness, inner_mass = stiffness[shared:, shared:], mass[shared:, shared:]
    if not inner_mass.shape[0]:
        return np.eye(shared), Block.single(stiffness.toarray(), mass.toarray(), shared)
    inside = _Inside(inner_stiffness, inner_mass, null)
    solve, rim_loads = inside.solver(inside.static), mass[shared:, :shared].toarray()
    extension = -solve(stiffness[shared:, :shared].toarray() - inside.static * rim_loads)
    static = np.vstack([np.eye(shared), extension - inside.null_part(rim_loads)])
    heavy, modes = mass @ static, inside.low_modes(solve, _CUTOFF * top)
    dual = inner_mass @ modes

    # A solution holds little of a rough function: its share of the energy falls as mass over that.
    rim_mass = top * static.T @ heavy
    smooth, functions = scipy.linalg.eigh(rim_mass, stiffness[:shared] @ static + rim_mass)
    loads = heavy[shared:] @ (functions * np.sqrt(np.clip(_SMOOTH * smooth, 0, 1)))
    loads -= dual @ (modes.T @ loads)
    first = solve(loads)
    weights, turn = np.linalg.eigh(loads.T @ first)
    turn = turn[:, top**2 * weights > _FAINT * tolerance]
    loads, responses = loads @ turn, [first @ turn]
    for shift in top * np.array(_SHIFTS):
        with step():
            responses.append(inside.solver(shift)(loads))
    samples = top / np.sqrt(len(responses)) * np.hstack(responses)
    samples -= modes @ (dual.T @ samples)
    weights, turn = np.linalg.eigh(samples.T @ (inner_stiffness @ samples))
    kept = weights > tolerance
    inner = np.hstack([modes, samples @ (turn[:, kept] / np.sqrt(weights[kept]))])
    basis = np.hstack([static, np.vstack([np.zeros((shared, inner.shape[1])), inner])])
    return basis, Block.single(basis.T @ (stiffness @ basis), basis.T @ (mass @ basis), shared)


class _Inside:
    """The interior's own pencil, away from any null space."""

    def __init__(
        self, stiffness: sparse.csr_array, mass: sparse.csr_array, null: sparse.csr_array | None
    ) -> None:
        self._stiffness, self._mass = stiffness, mass
        self._null = sparse.csr_array((mass.shape[0], 0)) if null is None else null
        self._nulls = self._null.shape[1]
        self.static = _STATIC if self._nulls else 0.0  # the shift that stands for zero
        if self._nulls:
            self._gram = _factor(self._null.T @ mass @ self._null, 0.0)

    def null_part(self, loads: Floats) -> Floats | float:
        """That of the functions whose products with the mass these are."""
        return self._null @ self._gram.solve(self._null.T @ loads) if self._nulls else 0.0

    def solver(self, shift: float) -> Solve:
        matrix = self._stiffness - shift * self._mass if shift else self._stiffness
        factor = _factor(matrix, _PIVOTING * (shift > 0))
        if not self._nulls:
            return factor.solve

        def solve(loads: Floats) -> Floats:
            answer = factor.solve(loads - self._mass @ self.null_part(loads))
            return answer - self.null_part(self._mass @ answer)

        return solve

    @step()
    def low_modes(self, solve: Solve, cutoff: float) -> Floats:
        """Mass-orthonormal ones. ARPACK is asked for more until it has as many as a count shows."""
        stiffness, mass, size = self._stiffness, self._mass, self._mass.shape[0]
        count = int((_factor(stiffness - cutoff * mass, 0.0).U.diagonal() < 0).sum()) - self._nulls
        if count <= 0:
            return np.zeros((size, 0))
        inverse, wanted = LinearOperator((size, size), solve, dtype=float), count + _SPARE_MODES
        start = np.random.default_rng(0).standard_normal(size)
        start -= self.null_part(mass @ start)
        while size - self._nulls > max(_DENSE, _DENSE_ONE_IN * wanted):
            try:
                values, modes = eigsh(
                    stiffness, wanted, mass, self.static, v0=start, OPinv=inverse, tol=_ARPACK_TOL
                )
                if (values < cutoff).sum() >= count:
                    return modes - self.null_part(mass @ modes)
            except ArpackError:
                pass
            wanted *= 2
        lowest = self._nulls, self._nulls + count - 1
        return scipy.linalg.eigh(stiffness.toarray(), mass.toarray(), subset_by_index=lowest)[1]
