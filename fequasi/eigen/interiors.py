"""A few interior functions that stand for all of a piece's, at every shift up to some top."""

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import SuperLU, splu

from ..support.errors import SolverError
from ..support.types import Floats

_CUTOFF = 1.5  # times the top; interior modes up to here are kept, and the rest respond smoothly
_SHIFTS = (0.5, 1.0)  # of the top, at which that response is fitted
_SPARE_MODES = 2  # beyond those that a count shows, in case it is off
_MOST_ROUNDS = 60  # each gains about a digit
_DEPENDENT = 1e-12  # of the largest squared norm among new directions; any less is rounding
_ALL_AT_ONCE = 1e-4  # likewise; a far smaller one waits, as the larger ones may make it needless


def _factor(matrix: sparse.csr_array) -> SuperLU:
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), diag_pivot_thresh=0, relax=1, **options)


def reduced_basis(
    stiffness: sparse.csr_array, mass: sparse.csr_array, rarity: Floats, top: float, tolerance: float
) -> Floats:
    """Columns: the shared functions, extended with the least energy; then interior ones.

    The span misses at most about the share `tolerance` of any solution's energy, and an eigenvalue
    up to the top rises by that share. It is grown by Davidson's method, from the residuals of the
    low interior modes, and of the rest's response to the shared functions.

    rarity: for each shared function, an energy to add to its own, if it is known to be seldom used.
    """
    shared = len(rarity)
    inner_stiffness, inner_mass = stiffness[shared:, shared:], mass[shared:, shared:]
    size = inner_mass.shape[0]
    if not size:
        return np.eye(shared)
    solve = _factor(inner_stiffness).solve
    static = np.vstack([np.eye(shared), -solve(stiffness[shared:, :shared].toarray())])
    heavy = mass @ static
    energy = static.T @ (stiffness @ static + top * heavy) + np.diag(rarity)
    loads = scipy.linalg.solve_triangular(np.linalg.cholesky(energy), heavy[shared:].T, lower=True).T
    low = int((_factor(inner_stiffness - _CUTOFF * top * inner_mass).U.diagonal() < 0).sum())
    start = np.random.default_rng(0).standard_normal((size, min(low + _SPARE_MODES, size)))

    # `images` is K^-1 M times the shared functions and the basis, less its part in the basis.
    basis, images, new = np.zeros((size, 0)), solve(loads), solve(inner_mass @ start)
    for _ in range(_MOST_ROUNDS):
        for _ in range(2):
            new = new - basis @ (basis.T @ (inner_stiffness @ new))
            new = _leading(new, inner_stiffness, 0.0, _DEPENDENT)
        basis = np.hstack([basis, new])
        images = np.hstack([images - new @ ((inner_stiffness @ new).T @ images), new])
        fresh = solve(inner_mass @ new)
        images[:, -new.shape[1] :] = fresh - basis @ (basis.T @ (inner_mass @ new))
        inverses, modes = np.linalg.eigh(basis.T @ (inner_mass @ basis))
        kept = np.arange(len(inverses)) >= len(inverses) - low
        kept |= inverses * _CUTOFF * top > 1
        pushes, rest = modes[:, ~kept].T @ (basis.T @ loads), inverses[~kept, None]
        weights = [np.vstack([np.zeros((shared, kept.sum())), modes[:, kept] / inverses[kept]])]
        for shift in top * np.array(_SHIFTS):
            response = modes[:, ~kept] @ (shift * pushes / (1 - shift * rest))
            weights.append(shift * np.vstack([np.eye(shared), response]))
        misfits = images @ np.hstack(weights)
        new = _leading(misfits, inner_stiffness, tolerance, _ALL_AT_ONCE)
        if not new.shape[1] or basis.shape[1] == size:
            return np.hstack([static, np.vstack([np.zeros((shared, basis.shape[1])), basis])])
    raise SolverError("the interior functions of a tile did not converge; lower max_frequency")


def _leading(vectors: Floats, metric: sparse.csr_array, least: float, share: float) -> Floats:
    """Orthonormal directions, with a squared weight above `least` and that share of the largest."""
    weights, turn = np.linalg.eigh(vectors.T @ (metric @ vectors))
    keep = weights > max(least, share * weights[-1])
    return vectors @ (turn[:, keep] / np.sqrt(weights[keep]))
