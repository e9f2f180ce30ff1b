"""The dense matrices of repeated pieces, and the static condensation of their interiors.

A piece is one element or a whole tile. The first unknowns of a piece are shared with its neighbours
(s), and the rest are interior (i). Its stiffness matrix K and mass matrix M are Hermitian, real or
complex. Static condensation eliminates the interior from A = K - shift M, which leaves the Schur
complement

    S = A_ss - A_si A_ii^-1 A_is.

A gap search needs S at hundreds of shifts, so the interior is diagonalised once:

    K_ii V = M_ii V diag(values),    V^H M_ii V = 1.

The columns of V are the interior modes: those of the piece with its shared unknowns held at zero.
With the couplings k = K_si V and m = M_si V, each shift then costs one matrix product:

    S = A_ss - (k - shift m) diag(1 / (values - shift)) (k - shift m)^H.

Vectors come in two sets of coordinates, which have the same shared unknowns u_s. Nodal coordinates
give the interior by the coefficients u_i of the piece's basis functions. Modal coordinates give it
by amplitudes y of the interior modes, with

    u_i = V (y - m^H u_s).

The term in u_s makes the shared functions M-orthogonal to the interior modes. Iterations are cheap
in modal coordinates, because there

    M = [[M_ss - m m^H, 0], [0, 1]],    K_si = k - m diag(values),    K_ii = diag(values).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ..support.machine.compiled import compiled
from ..support.types import Floats, Ints, Scalars

# From this many entries in a matrix, a dense product for each copy is faster than one sparse one.
_LEAST_DENSE_ENTRIES = 120
# Up to so many interior unknowns, compiled loops make a Schur complement faster than BLAS does.
_SMALL_INTERIOR = 10
# The elements of a stack share fewer unknowns than this. They are spared the start of the compiler.
_FEWEST_SHARED_TO_COMPILE = 6


def adjoint(matrices: Scalars) -> Scalars:
    """The conjugate transpose over the last two axes. A real array is not copied."""
    return matrices.conj().mT


class Repeated:
    """The block-diagonal matrix diag(matrices[kind[0]], matrices[kind[1]], ...).

    matrices: one for each kind, real or complex, shape (kinds, rows, columns).
    kind: the kind of each copy along the diagonal, shape (copies,).
    """

    def __init__(self, matrices: Scalars, kind: Ints) -> None:
        self.matrices = matrices
        self.kind = kind

    @cached_property
    def sparse(self) -> sparse.csr_array:
        """The whole block-diagonal matrix as a sparse array."""
        copies = len(self.kind)
        kinds, rows, columns = self.matrices.shape
        if kinds == 1:  # a whole tile, most of whose entries may be zero and need not be stored
            return sparse.kron(sparse.eye_array(copies), sparse.csr_array(self.matrices[0]), "csr")
        index = np.arange(copies + 1, dtype=np.int32)
        arrays = (self.matrices[self.kind], index[:-1], index)
        return sparse.bsr_array(arrays, shape=(copies * rows, copies * columns)).tocsr()

    @cached_property
    def _matrix_of_each_copy(self) -> Scalars:
        """The diagonal blocks in turn, shape (copies, rows, columns)."""
        in_order = np.array_equal(self.kind, np.arange(len(self.matrices)))
        return self.matrices if in_order else self.matrices[self.kind]

    def __matmul__(self, vectors: Scalars) -> Scalars:
        """The product with vectors of shape (copies * columns, m)."""
        if self.matrices.dtype.kind == "c":
            return self._product(vectors)
        # A real matrix acts on real and imaginary parts separately. Viewing those as columns of
        # their own saves a complex copy of the matrices, and half of the arithmetic.
        real_columns = np.ascontiguousarray(vectors).view(float)
        return self._product(real_columns).view(vectors.dtype)

    def _product(self, vectors: Scalars) -> Scalars:
        """The product, in C order, by the route that is fastest for matrices of this shape."""
        copies = len(self.kind)
        kinds, rows, columns = self.matrices.shape
        width = vectors.shape[1]
        if not rows or not columns:
            return np.zeros((copies * rows, width), self.matrices.dtype)
        if kinds > 1 and rows * columns >= _LEAST_DENSE_ENTRIES:
            product = self._matrix_of_each_copy @ vectors.reshape(copies, columns, width)
            return product.reshape(copies * rows, width)
        if kinds > 1:
            return self.sparse @ vectors
        # There is only one matrix, so all copies and all vectors go into a single dense product.
        as_rows = vectors.reshape(copies, columns, width).mT.reshape(-1, columns)
        product = (as_rows @ self.matrices[0].T).reshape(copies, width, rows).mT
        return np.ascontiguousarray(product).reshape(copies * rows, width)


@dataclass(frozen=True, eq=False)
class Interior:
    """The interior modes of each kind of piece, and how the shared unknowns couple to them.

    values: the eigenvalues of the modes, rising, shape (kinds, inner).
    vectors: the modes V, as M-orthonormal columns, shape (kinds, inner, inner).
    stiffness_coupling: the coupling k = K_si V, shape (kinds, shared, inner).
    mass_coupling: the coupling m = M_si V, shape (kinds, shared, inner).
    """

    values: Floats
    vectors: Scalars
    stiffness_coupling: Scalars
    mass_coupling: Scalars


class ModalStiffness(NamedTuple):
    """The parts of K that involve the interior, in modal coordinates, for all copies of a block.

    to_shared: K_si, which takes amplitudes of interior modes to loads on the shared unknowns.
    to_interior: K_is, the adjoint of K_si.
    diagonal: the diagonal matrix K_ii, which holds the eigenvalue of each interior mode.
    """

    to_shared: Repeated
    to_interior: Repeated
    diagonal: Floats


@dataclass(frozen=True, eq=False)
class Block:
    """Copies of a few kinds of piece, all with the same numbers of shared and interior unknowns.

    stiffness, mass: the Hermitian matrices K and M of each kind, shape (kinds, size, size).
    shared: the number of unknowns that a piece shares with others. These come first.
    kind: the kind of each copy, shape (copies,).
    """

    stiffness: np.ndarray  # real or complex, so code that gave real matrices may read them as such
    mass: np.ndarray
    shared: int
    kind: Ints

    @classmethod
    def single(cls, stiffness: Scalars, mass: Scalars, shared: int) -> "Block":
        """The block of one copy of one piece, whose matrices have shape (size, size)."""
        return cls(stiffness[None], mass[None], shared, np.zeros(1, int))

    @property
    def interior_size(self) -> int:
        """The number of interior unknowns of one piece."""
        return int(self.stiffness.shape[1] - self.shared)

    @property
    def dtype(self) -> np.dtype:
        """The type of number: complex if K or M is complex, and otherwise real."""
        return np.promote_types(self.stiffness.dtype, self.mass.dtype)

    def with_copies(self, copies: int) -> "Block":
        """A block that holds so many copies of the first kind of piece."""
        return Block(self.stiffness, self.mass, self.shared, np.zeros(copies, dtype=int))

    @cached_property
    def interior(self) -> Interior:
        """The interior modes of every kind, which serve all shifts and wavevectors."""
        shared = self.shared
        stiffness = self.stiffness[:, shared:, shared:]
        mass = self.mass[:, shared:, shared:]
        if len(mass) == 1 and self.interior_size:
            values, vectors = scipy.linalg.eigh(stiffness[0], mass[0])
            values, vectors = values[None], vectors[None]
        else:
            # NumPy diagonalises a whole stack at once, but takes no mass matrix. With M = L L^H,
            # the eigenvalues are those of L^-1 K L^-H.
            inverse_root = np.linalg.inv(np.linalg.cholesky(mass))
            values, vectors = np.linalg.eigh(inverse_root @ stiffness @ adjoint(inverse_root))
            vectors = adjoint(inverse_root) @ vectors
        stiffness_coupling = self.stiffness[:, :shared, shared:] @ vectors
        mass_coupling = self.mass[:, :shared, shared:] @ vectors
        return Interior(values, vectors, stiffness_coupling, mass_coupling)

    def schur(self, shift: float) -> Scalars:
        """The Schur complement S of K - shift M for each kind, shape (kinds, shared, shared).

        S has a pole at each eigenvalue of the interior, so the shift must not equal one.
        """
        if not self.interior_size:
            return self.stiffness - shift * self.mass
        shared, interior = self.shared, self.interior
        if self.interior_size <= _SMALL_INTERIOR and shared >= _FEWEST_SHARED_TO_COMPILE:
            complements = np.empty((len(self.mass), shared, shared), self.dtype)
            couplings = interior.stiffness_coupling, interior.mass_coupling
            _fill_complements(
                complements, self.stiffness, self.mass, *couplings, interior.values, shift
            )
            return complements
        coupling = interior.stiffness_coupling - shift * interior.mass_coupling
        direct = self.stiffness[:, :shared, :shared] - shift * self.mass[:, :shared, :shared]
        return direct - (coupling / (interior.values - shift)[:, None]) @ adjoint(coupling)

    def interior_count(self, shift: float) -> int:
        """The number of interior modes below the shift, summed over all copies.

        Adding the negative eigenvalues of the assembled Schur complement gives the eigenvalue count
        of the whole problem (Haynsworth's inertia formula).
        """
        count_of_kind = (self.interior.values < shift).sum(axis=1)
        return int(count_of_kind[self.kind].sum())

    @cached_property
    def modal_stiffness(self) -> ModalStiffness:
        """The interior rows and columns of K in modal coordinates."""
        interior = self.interior
        coupling = interior.stiffness_coupling - interior.mass_coupling * interior.values[:, None]
        return ModalStiffness(
            to_shared=Repeated(coupling, self.kind),
            to_interior=Repeated(adjoint(coupling), self.kind),
            diagonal=interior.values[self.kind].ravel(),
        )

    @cached_property
    def shared_mass(self) -> Scalars:
        """M on the shared unknowns in modal coordinates, shape (kinds, shared, shared)."""
        coupling = self.interior.mass_coupling
        return self.mass[:, : self.shared, : self.shared] - coupling @ adjoint(coupling)

    @cached_property
    def repeated_shared_mass(self) -> Repeated:
        """`shared_mass` for all copies, as one block-diagonal matrix."""
        return Repeated(self.shared_mass, self.kind)

    def modal_loads(self, loads: Scalars) -> tuple[Scalars, Scalars]:
        """Right-hand sides in modal coordinates, from nodal ones of shape (copies, size, m).

        Returns the loads on the shared unknowns, shape (copies * shared, m), and those on the
        interior modes, shape (copies * inner, m). Loads transform by the adjoint of the map that
        takes vectors from modal to nodal coordinates.
        """
        interior = self.interior
        width = loads.shape[2]
        on_shared = loads[:, : self.shared].reshape(-1, width)
        on_interior = loads[:, self.shared :].reshape(-1, width)
        on_modes = Repeated(adjoint(interior.vectors), self.kind) @ on_interior
        return on_shared - Repeated(interior.mass_coupling, self.kind) @ on_modes, on_modes

    def nodal(self, shared: Scalars, amplitudes: Scalars) -> Scalars:
        """The interior unknowns u_i of all copies in nodal coordinates, shape (copies * inner, m).

        shared: the shared unknowns u_s, shape (copies * shared, m).
        amplitudes: the modal coordinates y of the interior, shape (copies * inner, m).
        """
        interior = self.interior
        amplitudes = amplitudes - Repeated(adjoint(interior.mass_coupling), self.kind) @ shared
        return Repeated(interior.vectors, self.kind) @ amplitudes


@compiled
def _fill_complements(
    complements: np.ndarray,
    stiffness: np.ndarray,
    mass: np.ndarray,
    stiffness_coupling: np.ndarray,
    mass_coupling: np.ndarray,
    values: Floats,
    shift: float,
) -> None:
    """The formula of `Block.schur`, as loops. NumPy is slow on many very small matrices."""
    kinds, shared, _ = complements.shape
    coupling = np.empty(shared, complements.dtype)  # of one interior mode
    for kind in range(kinds):
        complement = complements[kind]
        for i in range(shared):
            for j in range(shared):
                complement[i, j] = stiffness[kind, i, j] - shift * mass[kind, i, j]
        for mode in range(values.shape[1]):
            for i in range(shared):
                coupling[i] = (
                    stiffness_coupling[kind, i, mode] - shift * mass_coupling[kind, i, mode]
                )
            inverse_distance = 1 / (values[kind, mode] - shift)
            for i in range(shared):
                weighted = inverse_distance * coupling[i]
                for j in range(shared):
                    complement[i, j] -= weighted * coupling[j].conjugate()
