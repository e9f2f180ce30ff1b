"""A few interior functions that stand for all of a piece's, at every shift up to some top."""

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigsh, splu

from ..support.types import Floats

_CUTOFF = 1.6  # times the top; interior modes up to here are kept, and the rest respond smoothly
_SHIFTS = (0.55, 0.95)  # of the top; with zero, those at which that response is sampled
_FAINT = 0.1  # of the tolerance; a load with less static response than this is left out
_SMOOTH = 2  # mass over energy is one half for a function whose own frequency is the top
_DENSE, _DENSE_ONE_IN = 150, 4  # LAPACK takes this many unknowns, or one mode in this many
_SPARE_MODES, _ARPACK_TOL = 2, 1e-7  # an eigenvalue errs as the square of that


def _factor(matrix: sparse.csr_array, threshold: float) -> SuperLU:
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), diag_pivot_thresh=threshold, relax=1, **options)


def reduced_basis(
    stiffness: sparse.csr_array, mass: sparse.csr_array, shared: int, top: float, tolerance: float
) -> Floats:
    """Columns: the first `shared` functions, extended with the least energy; then interior ones.

    Those are the low interior modes, and the leading directions in which the rest responds to the
    shared functions. An eigenvalue up to the top rises by about the share `tolerance` at most.
    """
    inner_stiffness, inner_mass = stiffness[shared:, shared:], mass[shared:, shared:]
    if not inner_mass.shape[0]:
        return np.eye(shared)
    factor = _factor(inner_stiffness, 0.0)
    static = np.vstack([np.eye(shared), -factor.solve(stiffness[shared:, :shared].toarray())])
    heavy, modes = mass @ static, _low_modes(inner_stiffness, inner_mass, factor, _CUTOFF * top)
    dual = inner_mass @ modes

    # A solution holds little of a rough function: its share of the energy falls as mass over that.
    rim_mass = top * static.T @ heavy
    smooth, functions = scipy.linalg.eigh(rim_mass, stiffness[:shared] @ static + rim_mass)
    loads = heavy[shared:] @ (functions * np.sqrt(np.clip(_SMOOTH * smooth, 0, 1)))
    loads -= dual @ (modes.T @ loads)
    first = factor.solve(loads)
    weights, turn = np.linalg.eigh(loads.T @ first)
    turn = turn[:, top**2 * weights > _FAINT * tolerance]
    loads, responses = loads @ turn, [first @ turn]
    for shift in top * np.array(_SHIFTS):
        responses.append(_factor(inner_stiffness - shift * inner_mass, 0.5).solve(loads))
    samples = top / np.sqrt(len(responses)) * np.hstack(responses)
    samples -= modes @ (dual.T @ samples)
    weights, turn = np.linalg.eigh(samples.T @ (inner_stiffness @ samples))
    kept = weights > tolerance
    inner = np.hstack([modes, samples @ (turn[:, kept] / np.sqrt(weights[kept]))])
    return np.hstack([static, np.vstack([np.zeros((shared, inner.shape[1])), inner])])


def _low_modes(
    stiffness: sparse.csr_array, mass: sparse.csr_array, factor: SuperLU, cutoff: float
) -> Floats:
    """Mass-orthonormal ones. ARPACK is asked for more until it has as many as a count shows."""
    size = mass.shape[0]
    count = int((_factor(stiffness - cutoff * mass, 0.0).U.diagonal() < 0).sum())
    inverse, wanted = LinearOperator((size, size), factor.solve, dtype=float), count + _SPARE_MODES
    start = np.random.default_rng(0).standard_normal(size)
    while count and size > max(_DENSE, _DENSE_ONE_IN * wanted):
        try:
            values, modes = eigsh(
                stiffness, wanted, mass, 0.0, v0=start, OPinv=inverse, tol=_ARPACK_TOL
            )
            if (values < cutoff).sum() >= count:
                return modes
        except ArpackError:
            pass
        wanted *= 2
    if not count:
        return np.zeros((size, 0))
    return scipy.linalg.eigh(stiffness.toarray(), mass.toarray(), subset_by_index=(0, count - 1))[1]
