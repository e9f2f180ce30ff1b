"""Dense matrices of repeated pieces, and their interiors condensed once for every shift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ..support.types import Floats, Ints, Scalars

_LARGE = 120  # entries, from which a dense product for each copy is faster than one sparse one


class Repeated:
    """The real block-diagonal matrix diag(matrices[kind[0]], matrices[kind[1]], ...)."""

    def __init__(self, matrices: Floats, kind: Ints) -> None:
        self.matrices, self.kind = matrices, kind

    @cached_property
    def sparse(self) -> sparse.csr_array:
        count, (kinds, rows, columns) = len(self.kind), self.matrices.shape
        if kinds == 1:  # a whole tile, most of whose entries are zero
            return sparse.kron(sparse.eye_array(count), sparse.csr_array(self.matrices[0]), "csr")
        index = np.arange(count + 1, dtype=np.int32)
        data = (self.matrices[self.kind], index[:-1], index)
        return sparse.bsr_array(data, shape=(count * rows, count * columns)).tocsr()

    @cached_property
    def _copies(self) -> Floats:
        in_order = np.array_equal(self.kind, np.arange(len(self.matrices)))
        return self.matrices if in_order else self.matrices[self.kind]

    def __matmul__(self, vectors: Scalars) -> Scalars:
        count, (kinds, rows, columns) = len(self.kind), self.matrices.shape
        if not rows or not columns:
            return np.zeros((count * rows, vectors.shape[1]), vectors.dtype)
        real = np.ascontiguousarray(vectors).view(float)  # real and imaginary parts as columns
        width = real.shape[1]
        if kinds > 1 and rows * columns >= _LARGE:
            product = self._copies @ real.reshape(count, columns, width)
            return product.reshape(count * rows, width).view(vectors.dtype)
        if kinds > 1:
            return (self.sparse @ real).view(vectors.dtype)
        flat = real.reshape(count, columns, width).transpose(0, 2, 1).reshape(-1, columns)
        product = (flat @ self.matrices[0].T).reshape(count, width, rows).transpose(0, 2, 1)
        return np.ascontiguousarray(product).reshape(count * rows, width).view(vectors.dtype)


@dataclass(frozen=True, eq=False)
class Interior:
    """A piece's interior modes, and how its shared unknowns couple to them."""

    values: Floats  # (kinds, inner)
    vectors: Floats  # (kinds, inner, inner), mass-orthonormal columns
    stiffness: Floats  # (kinds, shared, inner)
    mass: Floats  # (kinds, shared, inner)


@dataclass(frozen=True, eq=False)
class Block:
    """Copies of a few kinds of piece. A piece's first `shared` unknowns are glued to others."""

    stiffness: Floats  # (kinds, size, size)
    mass: Floats
    shared: int
    kind: Ints  # (copies,)

    @classmethod
    def single(cls, stiffness: Floats, mass: Floats, shared: int) -> "Block":
        """One copy of one piece."""
        return cls(stiffness[None], mass[None], shared, np.zeros(1, int))

    @property
    def inner(self) -> int:
        return int(self.stiffness.shape[1] - self.shared)

    def copied(self, copies: int) -> "Block":
        """So many copies of its first kind."""
        return Block(self.stiffness, self.mass, self.shared, np.zeros(copies, dtype=int))

    @cached_property
    def interior(self) -> Interior:
        cut = self.shared
        stiffness, mass = self.stiffness[:, cut:, cut:], self.mass[:, cut:, cut:]
        if len(mass) == 1 and self.inner:
            values, vectors = (part[None] for part in scipy.linalg.eigh(stiffness[0], mass[0]))
        else:
            root = np.linalg.inv(np.linalg.cholesky(mass))
            values, vectors = np.linalg.eigh(root @ stiffness @ root.mT)
            vectors = root.mT @ vectors
        couple = self.stiffness[:, :cut, cut:] @ vectors, self.mass[:, :cut, cut:] @ vectors
        return Interior(values, vectors, *couple)

    def schur(self, shift: float) -> Floats:
        """K - shift M on the shared unknowns, with the interior eliminated."""
        if not self.inner:
            return self.stiffness - shift * self.mass
        cut, interior = self.shared, self.interior
        coupling = interior.stiffness - shift * interior.mass
        direct = self.stiffness[:, :cut, :cut] - shift * self.mass[:, :cut, :cut]
        return direct - (coupling / (interior.values - shift)[:, None]) @ coupling.mT

    def count(self, shift: float) -> int:
        """Interior modes below the shift, over all copies; these add to the skeleton's count."""
        return int((self.interior.values < shift).sum(axis=1)[self.kind].sum())

    @cached_property
    def operators(self) -> tuple[Repeated, Repeated, Floats]:
        """The coupling, its transpose, and the interior eigenvalue of each modal unknown.

        These hold in coordinates where the shared functions are mass-orthogonal to the
        interior modes, so that the mass matrix has no coupling and a unit interior block.
        """
        interior = self.interior
        coupling = interior.stiffness - interior.mass * interior.values[:, None]
        pair = Repeated(coupling, self.kind), Repeated(coupling.mT, self.kind)
        return *pair, interior.values[self.kind].ravel()

    @cached_property
    def shared_mass(self) -> Floats:
        """The mass matrix of the shared functions in those coordinates."""
        cut, coupling = self.shared, self.interior.mass
        return self.mass[:, :cut, :cut] - coupling @ coupling.mT

    def modal_loads(self, loads: Scalars) -> tuple[Scalars, Scalars]:
        """The shared and modal parts of loads, shape (copies, size, m): `nodal`'s adjoint."""
        interior, cut, width = self.interior, self.shared, loads.shape[2]
        modal = Repeated(interior.vectors.mT, self.kind) @ loads[:, cut:].reshape(-1, width)
        return loads[:, :cut].reshape(-1, width) - Repeated(interior.mass, self.kind) @ modal, modal

    def nodal(self, shared: Scalars, modal: Scalars) -> Scalars:
        """Interior coefficients in the element's own basis, from those coordinates."""
        interior = self.interior
        modal = modal - Repeated(interior.mass.mT, self.kind) @ shared
        return Repeated(interior.vectors, self.kind) @ modal
