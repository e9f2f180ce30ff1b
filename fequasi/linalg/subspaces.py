"""Shift-invert iterations, which find the eigenvectors of K u = lambda M u nearest to a shift.

The operator (K - shift M)^-1 M has the same eigenvectors as the problem itself, with eigenvalues
1 / (lambda - shift). The modes nearest to the shift thus become the dominant ones, which iteration
finds quickly. Two iterations give a basis that nearly spans them:

- ARPACK's restarted Krylov method is the faster, but can miss copies of a repeated eigenvalue.
- Block inverse iteration applies the operator to many vectors at once, and finds every copy.

The Rayleigh-Ritz method then takes eigenpairs from the basis, and each is checked by its residual.
Whether any eigenpair is missing is not known here; windows.py settles that by eigenvalue counts.

Vectors are columns, in the modal coordinates of a `Pencil`. Lengths and angles are measured in the
inner product u^H M v, in which the operator is Hermitian. An argument `solve` is a function that
applies (K - shift M)^-1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs, eigsh

from ..support.loops import MOST_HALVINGS, at_most
from ..support.types import Floats, Scalars
from .blocks import adjoint
from .pencil import Pencil

# ARPACK's Krylov space has twice as many vectors as there are modes to find, and so many more.
_SPARE_KRYLOV_VECTORS = 10
# ARPACK stops after this many restarts. What has converged by then is used.
_MOST_RESTARTS = 12
# ARPACK's tolerance, which is well within the accuracy that windows.py asks of an eigenvalue.
_ARPACK_TOLERANCE = 1e-12
# A direction is rounding if its eigenvalue in a Gram matrix is below this share of the largest.
_DEPENDENT = 1e-14
# If any direction is below this share, orthonormalising has lost digits, and is done once more.
_WELL_CONDITIONED = 1e-2
# A vector with a larger relative residual than this is a mixture of modes, and is not accepted.
_LARGEST_RESIDUAL = 0.01

Operator = Callable[[Scalars], Scalars]


class Eigenpairs(NamedTuple):
    """Eigenvalues, shape (m,), and their M-orthonormal vectors, shape (unknowns, m)."""

    values: Floats
    vectors: Scalars


def deflated(pencil: Pencil, solve: Operator, locked: Scalars) -> Operator:
    """A solver whose results are M-orthogonal to `locked`, the eigenvectors found already.

    An iteration with this solver cannot find those eigenvectors a second time.
    """
    if not locked.shape[1]:
        return solve
    overlaps_with_locked = adjoint(pencil.mass(locked))

    def deflated_solve(load: Scalars) -> Scalars:
        solution = solve(load)
        return solution - locked @ (overlaps_with_locked @ solution)

    return deflated_solve


def arpack_basis(
    pencil: Pencil, solve: Operator, shift: float, wanted: int, start: Scalars
) -> Scalars:
    """An M-orthonormal basis of the `wanted` eigenvectors nearest to the shift, by ARPACK.

    The basis has fewer columns if only some converged in time, and none if ARPACK failed.

    start: the first Krylov vector, shape (unknowns,).
    """
    size = pencil.size

    def operator(action: Operator) -> LinearOperator:
        return LinearOperator((size, size), lambda v: action(v[:, None]), dtype=pencil.dtype)

    options = {
        "k": wanted,
        "ncv": min(2 * wanted + _SPARE_KRYLOV_VECTORS, size - 1),
        "v0": start,
        "maxiter": _MOST_RESTARTS,
        "tol": _ARPACK_TOLERANCE,
    }
    try:
        if pencil.dtype.kind == "c":
            # ARPACK has no complex Hermitian routine. eigsh would call eigs too, but with more
            # products by M.
            _, basis = eigs(operator(lambda v: solve(pencil.mass(v))), **options)
        else:
            # Given OPinv, eigsh never applies its first argument, so M can stand in for K.
            mass = operator(pencil.mass)
            _, basis = eigsh(mass, M=mass, sigma=shift, OPinv=operator(solve), **options)
    except ArpackNoConvergence as stop:
        basis = stop.eigenvectors
    except ArpackError:
        return np.zeros((size, 0), pencil.dtype)
    # The vectors from eigs are not orthogonal where eigenvalues cluster.
    return orthonormal(pencil, np.ascontiguousarray(basis))


def block_iteration_basis(
    pencil: Pencil, solve: Operator, width: int, steps: int, random: np.random.Generator
) -> Scalars:
    """An M-orthonormal basis after so many steps of inverse iteration on `width` random vectors."""
    basis = random.standard_normal((pencil.size, width)).astype(pencil.dtype)
    for _ in range(steps):
        basis = orthonormal(pencil, solve(pencil.mass(basis)))
    return basis


def orthonormal(pencil: Pencil, basis: Scalars) -> Scalars:
    """An M-orthonormal basis of the span of some columns, without directions that are rounding."""
    may_go_on = at_most(MOST_HALVINGS, "making a basis orthonormal")
    while basis.shape[1] and may_go_on():
        gram = adjoint(basis) @ pencil.mass(basis)
        inverse_norms = 1 / np.sqrt(gram.diagonal().real)
        weights, directions = np.linalg.eigh(gram * np.outer(inverse_norms, inverse_norms))
        kept = weights > _DEPENDENT * weights[-1]
        basis = basis @ (inverse_norms[:, None] * directions[:, kept] / np.sqrt(weights[kept]))
        if weights[0] > _WELL_CONDITIONED * weights[-1]:
            break
    return basis


def converged_pairs(
    pencil: Pencil,
    solve: Operator,
    shift: float,
    basis: Scalars,
    ends: tuple[float, float],
    allowed_error: float,
) -> Eigenpairs:
    """The accurate eigenpairs in an M-orthonormal basis whose values lie between two ends.

    The pairs come from the Rayleigh-Ritz method for the shift-invert operator. Those nearest to the
    middle of the interval come first.

    allowed_error: the largest error of an eigenvalue, and how far outside the ends it may lie.
    """
    if not basis.shape[1]:
        return Eigenpairs(np.zeros(0), basis)
    mass_basis = pencil.mass(basis)
    image = solve(mass_basis)
    projected = adjoint(mass_basis) @ image
    # The Ritz values approximate 1 / (lambda - shift), so zero stands for an infinite eigenvalue.
    ritz_values, combinations = np.linalg.eigh((projected + adjoint(projected)) / 2)
    is_finite = ritz_values != 0
    ritz_values, combinations = ritz_values[is_finite], combinations[:, is_finite]
    values = shift + 1 / ritz_values
    vectors = basis @ combinations

    residuals = image @ combinations / ritz_values - vectors
    squared_norms = np.einsum("ij,ij->j", residuals.conj(), pencil.mass(residuals))
    residual_norms = np.sqrt(np.abs(squared_norms))
    # To first order, an eigenvalue errs by at most the residual times its distance from the shift.
    is_accurate = residual_norms * np.abs(1 / ritz_values) <= allowed_error
    is_one_mode = residual_norms < _LARGEST_RESIDUAL

    low, high = ends
    distance_outside = np.abs(values - (low + high) / 2) - (high - low) / 2
    kept = np.flatnonzero(is_accurate & is_one_mode & (distance_outside <= allowed_error))
    kept = kept[np.argsort(distance_outside[kept])]
    return Eigenpairs(values[kept], vectors[:, kept])
