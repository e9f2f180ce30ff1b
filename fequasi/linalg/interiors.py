"""A reduced basis for a large piece: a few functions that stand for its whole interior.

A piece, such as a meshed tile, may have thousands of interior unknowns (i) beside those that it
shares with its neighbours (s). Only eigenvalues up to some `top` are wanted, and at those the
interior can do few things. The basis has three sets of functions:

1. The static extensions of the shared functions. Each continues a shared function into the
   interior with the least energy, as u_i = -K_ii^-1 K_is u_s.
2. The interior modes up to a little above the top. These are the modes of the piece with its
   shared unknowns held at zero. Sets 1 and 2 make up the Craig-Bampton method.
3. Corrections for the higher interior modes. At an eigenvalue lambda, a static extension u puts the
   load lambda M u on the interior. The higher modes do not resonate, so their response to that load
   varies smoothly with lambda. The response is sampled at three shifts, and the directions that
   hold most of its energy are kept (a proper orthogonal decomposition).

The energy of a function u is u^H K u. The matrices K and M are Hermitian, real or complex. The
reduced matrices are their projections on the basis, so an eigenvalue can only rise.

For a vector field, K has a null space: the gradients, which have no curl. The basis is kept
M-orthogonal to the null functions of the interior, as every physical mode is.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigsh, splu

from ..support.progress import step
from ..support.types import Scalars
from .blocks import Block, adjoint

# Interior modes up to this multiple of the top are kept, so that the rest respond smoothly.
_MODE_CUTOFF = 1.6
# The response of the rest is sampled at zero, and at these shares of the top.
_SAMPLE_SHIFTS = (0.55, 0.95)
# A load is left out if the energy of its static response is below this share of the tolerance.
_FAINT_RESPONSE = 0.1
# A function's smoothness is one half if its own eigenvalue is the top. This factor therefore gives
# full weight to all functions up to the top.
_SMOOTHNESS_TO_WEIGHT = 2
# LAPACK finds the modes of an interior with up to this many unknowns; ARPACK fails on tiny ones.
_MOST_DENSE_UNKNOWNS = 150
# LAPACK also takes over if one mode in this many is wanted, which is too many for ARPACK.
_DENSE_ONE_IN = 4
# ARPACK is asked for this many modes beyond those below the cutoff.
_SPARE_MODES = 2
# ARPACK's tolerance can be loose, as the error of an eigenvalue is about its square.
_ARPACK_TOLERANCE = 1e-7
# SuperLU's threshold for swapping rows, where the matrix is not definite and so needs pivoting.
_INDEFINITE_PIVOTING = 0.5
# With a null space K_ii is singular, and this shift stands for zero. A null function that reaches
# the shared unknowns then gets about the square of this shift as its eigenvalue.
_NEARLY_STATIC_SHIFT = -1e-4

Solve = Callable[[Scalars], Scalars]


@step()
def reduced_piece(
    stiffness: sparse.csr_array,
    mass: sparse.csr_array,
    shared: int,
    top: float,
    tolerance: float,
    null: sparse.csr_array | None = None,
) -> tuple[Scalars, Block]:
    """A reduced basis of one piece, shape (unknowns, functions), and the piece in that basis.

    The columns of the basis are the static extensions, then the low interior modes, and then the
    corrections. The reduced piece therefore has the same shared unknowns as the whole one.

    stiffness, mass: the matrices of the piece, with the `shared` unknowns first.
    top: the highest eigenvalue that the basis must serve.
    tolerance: about the largest share of itself by which an eigenvalue up to the top may rise.
    null: columns that span the null space of the interior, if it has one. The basis is M-orthogonal
        to them, so the null space of the reduced piece is that of the shared functions alone.
    """
    dtype = np.promote_types(stiffness.dtype, mass.dtype)
    stiffness = stiffness.astype(dtype, copy=False)
    mass = mass.astype(dtype, copy=False)
    if mass.shape[0] == shared:
        return np.eye(shared), Block.single(stiffness.toarray(), mass.toarray(), shared)
    interior = _InteriorProblem(stiffness[shared:, shared:], mass[shared:, shared:], null)
    solve_static = interior.solver(interior.static_shift)

    mass_coupling = mass[shared:, :shared].toarray()
    coupling = stiffness[shared:, :shared].toarray() - interior.static_shift * mass_coupling
    continued = -solve_static(coupling) - interior.null_component(mass_coupling)
    extensions = np.vstack([np.eye(shared), continued])

    modes = interior.low_modes(solve_static, _MODE_CUTOFF * top)
    loads = _weighted_loads(stiffness, mass, extensions, top)
    corrections = _corrections(interior, solve_static, modes, loads, top, tolerance)

    interior_functions = np.hstack([modes, corrections])
    zero_on_shared = np.zeros((shared, interior_functions.shape[1]))
    basis = np.hstack([extensions, np.vstack([zero_on_shared, interior_functions])])
    reduced_stiffness = adjoint(basis) @ (stiffness @ basis)
    reduced_mass = adjoint(basis) @ (mass @ basis)
    return basis, Block.single(reduced_stiffness, reduced_mass, shared)


def _weighted_loads(
    stiffness: sparse.csr_array, mass: sparse.csr_array, extensions: Scalars, top: float
) -> Scalars:
    """The loads M u that static extensions u put on the interior, shape (interior, shared).

    The extensions are first combined into functions of definite smoothness, which is
    top M / (K + top M) and lies between 0 and 1. A mode below the top holds little of a rough
    function: the share of its energy there falls in proportion to the smoothness. Each load is
    scaled by the root of that share, so that no corrections are spent on rough functions.
    """
    shared = extensions.shape[1]
    mass_products = mass @ extensions
    scaled_mass = top * adjoint(extensions) @ mass_products
    # K times a static extension vanishes in the interior, so the shared rows give its energy.
    energy = stiffness[:shared] @ extensions
    smoothness, combinations = scipy.linalg.eigh(scaled_mass, energy + scaled_mass)
    weights = np.sqrt(np.clip(_SMOOTHNESS_TO_WEIGHT * smoothness, 0, 1))
    return mass_products[shared:] @ (combinations * weights)


def _corrections(
    interior: "_InteriorProblem",
    solve_static: Solve,
    modes: Scalars,
    loads: Scalars,
    top: float,
    tolerance: float,
) -> Scalars:
    """The leading directions in which the higher interior modes respond to the loads.

    The directions are columns of unit energy, M-orthogonal to `modes`, the low modes that the basis
    holds already. A direction is kept if its energy in the sampled responses is over the tolerance.
    """
    mass_modes = interior.mass @ modes
    loads = loads - mass_modes @ (adjoint(modes) @ loads)

    # Drop the combinations of loads that hardly move the interior, which saves solves below.
    static_responses = solve_static(loads)
    energies, combinations = np.linalg.eigh(adjoint(loads) @ static_responses)
    combinations = combinations[:, top**2 * energies > _FAINT_RESPONSE * tolerance]
    loads = loads @ combinations
    responses = [static_responses @ combinations]
    responses += [interior.solver(shift)(loads) for shift in top * np.array(_SAMPLE_SHIFTS)]

    # The true load is lambda M u, and lambda is at most the top. The root averages over the shifts.
    samples = top / np.sqrt(len(responses)) * np.hstack(responses)
    samples -= modes @ (adjoint(mass_modes) @ samples)
    energies, combinations = np.linalg.eigh(adjoint(samples) @ (interior.stiffness @ samples))
    kept = energies > tolerance
    return samples @ (combinations[:, kept] / np.sqrt(energies[kept]))


class _InteriorProblem:
    """The matrices K_ii and M_ii of an interior, with solvers that keep out of its null space.

    static_shift: the shift that stands for zero in static solves.
    """

    def __init__(
        self, stiffness: sparse.csr_array, mass: sparse.csr_array, null: sparse.csr_array | None
    ) -> None:
        self.stiffness = stiffness
        self.mass = mass
        self._null = sparse.csr_array((mass.shape[0], 0)) if null is None else null
        self._null_adjoint = self._null.conj().T
        self._nullity = self._null.shape[1]
        self.static_shift = _NEARLY_STATIC_SHIFT if self._nullity else 0.0
        if self._nullity:
            self._null_gram = _factor(self._null_adjoint @ mass @ self._null, 0.0)

    def null_component(self, mass_products: Scalars) -> Scalars | float:
        """The M-orthogonal projection of functions u on the null space, given the products M u."""
        if not self._nullity:
            return 0.0
        return self._null @ self._null_gram.solve(self._null_adjoint @ mass_products)

    def solver(self, shift: float) -> Solve:
        """A function that solves (K - shift M) u = load, with the null space projected out."""
        matrix = self.stiffness - shift * self.mass if shift else self.stiffness
        factor = _factor(matrix, _INDEFINITE_PIVOTING if shift > 0 else 0.0)
        if not self._nullity:
            return factor.solve

        def solve(loads: Scalars) -> Scalars:
            solution = factor.solve(loads - self.mass @ self.null_component(loads))
            return solution - self.null_component(self.mass @ solution)

        return solve

    def low_modes(self, solve_static: Solve, cutoff: float) -> Scalars:
        """M-orthonormal columns that hold all modes below the cutoff, and perhaps a few above it.

        ARPACK can miss copies of a repeated eigenvalue. It is therefore asked for more and more
        modes, until as many lie below the cutoff as the eigenvalue count says.
        """
        size = self.mass.shape[0]
        count = self._count_below(cutoff)
        if count <= 0:
            return np.zeros((size, 0))
        dtype = self.mass.dtype
        inverse = LinearOperator((size, size), solve_static, dtype=dtype)
        start = np.random.default_rng(0).standard_normal(size).astype(dtype)
        start -= self.null_component(self.mass @ start)
        options = {"v0": start, "OPinv": inverse, "tol": _ARPACK_TOLERANCE}
        wanted = count + _SPARE_MODES
        while size - self._nullity > max(_MOST_DENSE_UNKNOWNS, _DENSE_ONE_IN * wanted):
            try:
                values, modes = eigsh(
                    self.stiffness, wanted, self.mass, self.static_shift, **options
                )
                if (values < cutoff).sum() >= count:
                    return self._orthonormal(modes - self.null_component(self.mass @ modes))
            except ArpackError:
                pass
            wanted *= 2
        indices = self._nullity, self._nullity + count - 1
        stiffness, mass = self.stiffness.toarray(), self.mass.toarray()
        return scipy.linalg.eigh(stiffness, mass, subset_by_index=indices)[1]

    def _count_below(self, cutoff: float) -> int:
        """The number of modes below the cutoff, not counting the null space.

        With no row swaps, the diagonal of SuperLU's U is the D of L D L^H. By Sylvester's law of
        inertia, D has one negative entry for each eigenvalue below the cutoff.
        """
        pivots = _factor(self.stiffness - cutoff * self.mass, 0.0).U.diagonal().real
        return int((pivots < 0).sum()) - self._nullity

    def _orthonormal(self, modes: Scalars) -> Scalars:
        """ARPACK's modes, made M-orthonormal.

        Real modes are so already. ARPACK has no Hermitian routine for complex matrices, and its
        general one gives skew vectors for a repeated eigenvalue.
        """
        if not np.iscomplexobj(modes):
            return modes
        root = np.linalg.cholesky(adjoint(modes) @ (self.mass @ modes))
        return modes @ adjoint(np.linalg.inv(root))


def _factor(matrix: sparse.csr_array, pivot_threshold: float) -> SuperLU:
    """SuperLU's factors of a Hermitian matrix. At a threshold of zero, pivots stay diagonal."""
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), diag_pivot_thresh=pivot_threshold, relax=1, **options)
