"""The Bloch condition, and the Bloch map P(k) that imposes it.

A Bloch wave repeats from one period to the next, up to a phase:

    u(x + R) = exp(2 pi i k . R) u(x)    for every lattice vector R.

The mesh is cut into pieces (elements, or whole tiles of a tiling), whose stiffness and mass
matrices K_p and M_p do not depend on k. The Bloch map P(k) gives the coefficients of every piece
from the unknowns of the whole problem. An unknown on the boundary of the period is kept at just one
of its periodic images. So an entry of P(k) is a real number, times the phase of the lattice vector
that leads from that image to the one on the piece. The matrices of the whole problem are then

    K(k) = P(k)^H diag(K_p) P(k),    M(k) = P(k)^H diag(M_p) P(k).

P(k) is the identity on the unknowns inside a piece, so only the rest of it is stored. The rows are
grouped in *blocks*, of pieces with equal numbers of functions. Wavevectors and lattice vectors have
the n components of superspace, of which the first d are physical.

Single elements find their opposite faces through `boundary.py`. Tiles, and the strips that mesh a
structure of dim 1, are matched across the period when they are meshed. So they already know these
lattice vectors, and their spaces pass them straight to `Bloch.map`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..mesh.closed.mesh import ClosedMesh
from ..support.types import Floats, Ints, Scalars
from .boundary import BoundaryCondition, Face

# In half cycles. Phases this near to +1 or -1 are taken as real, which halves the memory.
_REAL_WITHIN = 1e-12


def bloch_phases(cycles: Floats) -> Scalars:
    """exp(2 pi i cycles), as a real array if every phase is +1 or -1."""
    half_cycles = np.round(2 * cycles)
    if np.abs(2 * cycles - half_cycles).max(initial=0) < _REAL_WITHIN:
        return 1.0 - 2.0 * (half_cycles % 2)
    return np.exp(2j * np.pi * (cycles % 1.0))


@dataclass(frozen=True, eq=False)
class BlockMap:
    """The rows of P(k) for one block of pieces, as a list of entries.

    There is a row for each shared function of each piece, piece by piece, and a column for each
    interface unknown, which is one that pieces share.

    row: of each entry; None if every row has exactly one entry, and they come in order.
    column: of each entry.
    value: the entry at k = 0.
    shift: which of the `BlochMap`'s lattice vectors gives the entry its phase.
    """

    row: Ints | None
    column: Ints
    value: Floats
    shift: Ints
    shape: tuple[int, int]

    @classmethod
    def one_per_row(cls, columns: Ints, signs: Floats, shifts: Ints, unknowns: int) -> "BlockMap":
        """The map in which each function is one unknown. The arrays are (pieces, functions)."""
        return cls(None, columns.ravel(), signs.ravel(), shifts.ravel(), (columns.size, unknowns))

    def matrix(self, phases: Scalars) -> sparse.csr_array:
        """The sparse matrix, given the phase of each lattice vector."""
        entries = self.value * phases[self.shift]
        columns = self.column.astype(np.int32)
        if self.row is None:
            row_starts = np.arange(self.shape[0] + 1, dtype=np.int32)
            return sparse.csr_array((entries, columns, row_starts), shape=self.shape)
        return sparse.csr_array((entries, (self.row.astype(np.int32), columns)), shape=self.shape)


@dataclass(frozen=True, eq=False)
class BlochMap:
    """P(k) for all blocks.

    shifts: the lattice vectors whose phases occur, as rows with n components.
    """

    by_block: Sequence[BlockMap]
    shifts: Floats

    @property
    def interface_unknowns(self) -> int:
        """The number of columns of P(k)."""
        return int(self.by_block[0].shape[1])

    def cycles(self, k: Floats) -> Floats:
        """k . R for each of the lattice vectors."""
        return self.shifts @ k

    def matrices(self, phases: Scalars) -> list[sparse.csr_array]:
        """Each block's rows of P(k), given the phase of each of the lattice vectors."""
        return [block_map.matrix(phases) for block_map in self.by_block]


@dataclass(frozen=True, eq=False)
class Bloch(BoundaryCondition):
    """The Bloch condition: opposite faces share their unknowns, up to a phase.

    lattice: the basis of the lattice vectors R, as rows with n components, in the user's unit of
        length. A wavevector is in cycles per that unit.
    """

    lattice: Floats

    @classmethod
    def on_period(cls, mesh: ClosedMesh) -> "Bloch":
        """The condition for a mesh of one period, whose d period vectors lie in physical space."""
        perpendicular_axes = mesh.model.ndim - mesh.model.dim
        return cls(np.pad(mesh.cell.periods, [(0, 0), (0, perpendicular_axes)]))

    def joined_vertices(self, face: Face) -> Ints:
        assert face.opposite is not None, "the Bloch condition needs a pair of faces"
        return np.column_stack([face.vertices.ravel(), face.opposite.ravel()])

    def shifts(self, cells: Ints) -> Floats:
        """The lattice vectors with these integer coordinates, as rows."""
        return cells @ self.lattice

    def map(self, by_block: Sequence[BlockMap], cells: Ints) -> BlochMap:
        """P(k), from entries whose `shift` is an index into these integer coordinates."""
        return BlochMap(by_block, self.shifts(cells))
