"""Finite-element spaces that are assembled element by element, on any closed mesh.

A *closed mesh* is made of triangles or tetrahedra that fill one period. A *piece* is a part of it
with matrices of its own, whose interior unknowns are eliminated before the sparse factorisation.
Here a piece is one element, where other spaces use whole tiles. A *block* holds pieces with equal
numbers of functions. Making a space takes four steps:

1. Label the mesh's vertices, tag its boundary, and join what the boundary conditions identify.
2. Number the unknowns of the vertices, edges, faces and insides.
3. Integrate the matrices, once for each set of equal elements.
4. List, for each function that an element shares, its unknown and the periods that it crosses.
   That list is the Bloch map P(k), which gives each piece's coefficients from the unknowns, with a
   Bloch phase for each period crossed.
"""

from typing import ClassVar

import numpy as np
import scipy.sparse as sparse

from ..linalg.blocks import Block
from ..linalg.factorization.factor import Factorizer
from ..linalg.factorization.nested import Nested
from ..linalg.pencil import Pencil
from ..support.numerics.arrays import distinct
from ..support.types import Ints, Scalars
from .bloch import BlochMap, BlockMap
from .boundary import UNPAIRED, BoundaryCondition, Face, Tag, tagged_faces, with_conditions
from .closed_space import ClosedSpace
from .dispersion import Term
from .numbering import Topology, number
from .pieces import Pieces, factorizer, open_factorizer
from .real_matrices import has_real_matrices
from .reduced_cell import ReducedCell, is_affordable, open_cell
from .weak_forms.base import ElementMatrices

# A count of periods is packed into one integer, as digits in this base. A mesh reaches over a few
# periods at most, so different counts give different integers.
_CELL_BASE = 64
# The least relative error for which `ReducedCell` is made. Its rounding is not far below this.
_LEAST_ERROR = 1e-10


class ElementSpace(ClosedSpace):
    """A closed space in which every element is a piece of its own."""

    # How far apart the mesher may leave the copies of one vertex, in lattice constants.
    same_vertex: ClassVar[float]

    def _cut(self) -> tuple[Pieces, None]:
        """The joined pieces, by the four steps above; and None, as there is no reduced basis."""
        topology = self._topology()
        self._numbering = number(topology, self.element.layout)
        blocks, shared_slots, self._element_functions = zip(*self._pieces(), strict=True)
        bloch_map = self._bloch_map(shared_slots)
        unknowns = [
            block_map.column.reshape(-1, block.shared)
            for block_map, block in zip(bloch_map.by_block, blocks, strict=True)
        ]
        gradients = self.form.null_space_size(topology, self._numbering)
        return Pieces(blocks, bloch_map, self._factorizer(unknowns, bloch_map), gradients), None

    def _factorizer(self, unknowns: list[Ints], bloch_map: BlochMap) -> Factorizer | Nested:
        """What factorises the sum, given each block's interface unknowns."""
        return factorizer(self.solver, unknowns)

    def _topology(self) -> Topology:
        """The mesh's vertices, joined where they coincide and where a boundary condition says."""
        vertices = self.mesh.vertices
        periods = self.mesh.periods
        topology = Topology(vertices, self.same_vertex)
        faces = tagged_faces(topology, vertices, periods, self.same_vertex)
        return with_conditions(topology, faces, self._boundary_conditions(faces), periods)

    def _boundary_conditions(self, faces: dict[Tag, Face]) -> dict[Tag, BoundaryCondition]:
        """The condition for each tag: Bloch's on every pair of opposite faces."""
        return {tag: self.bloch for tag in faces if tag != UNPAIRED}

    def _assemble(self, elements: Ints) -> ElementMatrices:
        """The stiffness and mass matrices of these elements."""
        return self.form.on_elements(elements)

    def _pieces(self) -> list[tuple[Block, Ints, Ints]]:
        """The blocks of pieces. A subclass may merge several elements into one piece.

        Each block comes with two arrays. The first, (pieces, shared), locates the pieces' shared
        functions in the flattened `Numbering`. The second, (elements in a piece, functions), says
        which of a piece's functions each of its elements has.
        """
        mesh = self.mesh
        layout = self.element.layout
        # Copies of an element have equal matrices, unless a function gives their permittivity.
        varies = mesh.model.materials.varies[mesh.material_id[mesh.kind]]
        examples, kind = distinct(mesh.kind, varies * np.arange(len(varies)))
        # `layout` names the vertices of each function's entity. Only the inside has all dim + 1.
        shared = sum(len(entity) <= mesh.model.dim for entity in layout)
        slots = np.arange(self._numbering.unknown.size).reshape(-1, len(layout))
        block = Block(*self._assemble(examples), shared, kind)
        return [(block, slots[:, :shared], np.arange(len(layout))[None])]

    def _terms(self) -> list[list[Term]]:
        (block,) = self.blocks
        material_ids = self.mesh.medium.material_id[distinct(block.kind)[0]]
        return [[Term(material_ids, block.stiffness, block.mass)]]

    def _bloch_map(self, shared_slots: tuple[Ints, ...]) -> BlochMap:
        """P(k), given where each block's shared functions are in the flattened `Numbering`."""
        dim = self.mesh.model.dim
        slots = np.concatenate([block_slots.ravel() for block_slots in shared_slots])
        firsts, columns = distinct(self._numbering.unknown.ravel()[slots])
        cells = self._numbering.cell.reshape(-1, dim)[slots]
        if self.mesh.is_lean:
            # An edge's home is that of its first vertex, so an edge that only ends on a face of the
            # period may have a Bloch phase. Moving each home to the unknown's first place halves
            # the unknowns that depend on k. Other meshes keep the homes that old files assume.
            cells = cells - cells[firsts][columns]
        examples, shifts = distinct(cells @ _CELL_BASE ** np.arange(dim))
        cuts = np.cumsum([block_slots.size for block_slots in shared_slots])[:-1]
        by_block = [
            BlockMap.one_per_row(column, np.ones(len(column)), shift, columns.max() + 1)
            for column, shift in zip(np.split(columns, cuts), np.split(shifts, cuts), strict=True)
        ]
        return self.bloch.map(by_block, cells[examples])

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        """A vector's coefficients in each element, shape (elements, functions)."""
        by_block = zip(self._in_pieces(pencil, vector), self._element_functions, strict=True)
        size = len(self.element.layout)
        return np.concatenate(
            [in_pieces[:, functions].reshape(-1, size) for in_pieces, functions in by_block]
        )


class PlaneElementSpace(ElementSpace):
    """Single triangles, which may also give a `ReducedCell`: a small dense model for all k.

    That model keeps every unknown on the cell's boundary, and only a plane cell has few enough.
    """

    # Neighbouring parts of the mesh share one computed boundary, so only rounding parts the copies.
    same_vertex = 1e-9

    def _factorizer(self, unknowns: list[Ints], bloch_map: BlochMap) -> Factorizer | Nested:
        if self.solver == "scipy" and bloch_map.shifts.any():
            return open_factorizer(unknowns, bloch_map)
        return super()._factorizer(unknowns, bloch_map)

    def reduced_cell(self, top: float, error: float, bands: int) -> ReducedCell | None:
        """A small model that gives the frequencies below `top` at any k, if one is worth making.

        error: the share by which those frequencies may be too high.
        bands: about how many lie below `top`.
        """
        if error < _LEAST_ERROR or not has_real_matrices(self.mesh) or self.dispersion:
            return None
        cell = open_cell(self._numbering, self.bloch)
        if not is_affordable(self.unknowns, cell.boundary_size, bands):
            return None
        (block,) = self.blocks
        matrices = block.stiffness[block.kind], block.mass[block.kind]
        gradients = self._gradient_matrix(cell.element_unknowns)
        return ReducedCell(matrices, cell, self.unit, top, error, gradients)

    def _gradient_matrix(self, element_unknowns: Ints) -> sparse.csr_array | None:
        """The null space in this numbering, as `ReducedCell` takes it; None if there is none."""
        return None
