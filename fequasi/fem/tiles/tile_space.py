"""The space for TM or TE light on a plane tiling, in which every tile is one piece.

A *piece* acts as one large element: its interior unknowns are eliminated (static condensation), and
only those on its boundary are shared. Each kind of tile is assembled once, and is condensed once
for all its copies. A *patch* is a kind of tile in one orientation.

A tile's functions are those of its inner nodes, one for each corner, and sines along each side (see
`tile_nodes.py`). With all of them, the space has exactly the modes of a `TriangleSpace` on the same
mesh. If the mesh's sizing allows an error for it, the tiles keep only the few mixtures that modes
of low frequency need, which are the *reduced basis* of `plane_reduction.py`.

A vector leads back to the elements in three steps: from the reduced basis to all of a tile's
functions, from those to the values at the tile's nodes, and from those to each element's nodes.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from scipy.spatial import KDTree

from ...linalg.blocks import Block
from ...linalg.pencil import Pencil
from ...mesh.plane.tiles import Tile
from ...support.numerics.arrays import to_real
from ...support.types import Floats, Ints, Scalars
from ..dispersion import Term
from ..numbering import summed
from ..pieces import Pieces
from ..reduced_basis import ReducedBasis
from ..weak_forms.base import ElementMatrices
from ..weak_forms.scalar import ScalarForm
from .plane_reduction import reduced_tiles
from .plane_tiling import WholeTile, joined_tiles, layout_of, whole_tiles
from .tile_nodes import TileNodes, node_places, odd_sines, tile_nodes
from .tiled_space import TiledSpace

# Limits for `with_reduced_basis`, whose basis must pay for itself in just one rough answer.
_FEWEST_TILES = 150  # with fewer, finding the basis costs more than it saves
_LEAST_ERROR = 1e-6  # a smaller error keeps too many functions to pay
_MOST_ERROR = 1e-3  # a larger error is not taken up, even if it is allowed


@dataclass(frozen=True, eq=False)
class _ScalarTile(WholeTile):
    """A whole tile, with its nodes and with the matrices of each of its elements."""

    nodes: TileNodes
    element_matrices: ElementMatrices


def _on_whole_tile(nodes: TileNodes, matrices: Scalars) -> sparse.csr_array:
    """The sum of a tile's element matrices, in terms of the tile's functions."""
    return (nodes.values.T @ summed(nodes.element_nodes, matrices) @ nodes.values).tocsr()


class TileSpace(TiledSpace):
    """One component of the field on plane tiles, with or without a reduced basis."""

    form_type = ScalarForm

    @cached_property
    def _tiles(self) -> list[_ScalarTile]:
        """Each kind of tile, with all its functions."""
        return whole_tiles(self.form, self._whole_tile)

    def _whole_tile(self, tile: Tile, frame: Floats) -> _ScalarTile:
        """Assemble one kind of tile. `frame` has the axes of one of its copies, as rows."""
        element_matrices = self.form.on_tile(tile.nodes, tile.material_id, frame)
        nodes = tile_nodes(tile, self.order)
        stiffness, mass = (_on_whole_tile(nodes, matrices) for matrices in element_matrices)
        gradients = None  # a scalar field has no null space inside a tile
        return _ScalarTile(
            stiffness, mass, nodes.shared, nodes.sines, gradients, nodes, element_matrices
        )

    def _cut(self) -> tuple[Pieces, ReducedBasis | None]:
        """The tiles as pieces that are joined over the period, and their reduced basis if any."""
        layout = layout_of(self.mesh)
        if tolerance := self.mesh.sizing.reduction:
            reduced = reduced_tiles(layout, self._tiles, self._top, tolerance, paired=False)
            pieces = joined_tiles(layout, reduced.blocks, reduced.odd, self.bloch, self.solver)
            return pieces, ReducedBasis(reduced.functions, reduced.note)
        blocks = [
            Block.single(tile.stiffness.toarray(), tile.mass.toarray(), tile.shared)
            for tile in self._tiles
        ]
        odd = [odd_sines(tile.sines) for tile in self._tiles]  # which flip with a side's direction
        return joined_tiles(layout, blocks, odd, self.bloch, self.solver), None

    def _terms(self) -> list[list[Term]]:
        assert self.mesh.tiled and not self.reduced_basis
        by_block = []
        for meshed, tile in zip(self.mesh.tiled.tiles, self._tiles, strict=True):
            terms = []
            for material_id in np.unique(meshed.material_id):
                is_its = (meshed.material_id == material_id)[:, None, None]
                stiffness, mass = (
                    _on_whole_tile(tile.nodes, is_its * matrices).toarray()[None]
                    for matrices in tile.element_matrices
                )
                terms.append(Term(np.array([material_id]), stiffness, mass))
            by_block.append(terms)
        return by_block

    def _in_tiles(self, pencil: Pencil, vector: Scalars) -> list[Scalars]:
        """For each kind of tile, the coefficients of all its functions, (copies, functions)."""
        in_pieces = self._in_pieces(pencil, vector)
        return self.reduced_basis.in_tiles(in_pieces) if self.reduced_basis else in_pieces

    def _at_nodes(self, pencil: Pencil, vector: Scalars) -> list[Scalars]:
        """For each kind of tile, the field's values at its nodes, shape (copies, nodes)."""
        by_kind = zip(self._in_tiles(pencil, vector), self._tiles, strict=True)
        return [(tile.nodes.values @ coefficients.T).T for coefficients, tile in by_kind]

    def energies(self, pencil: Pencil, vector: Scalars, value: float) -> Floats | None:
        if self.dispersion:  # the elements' matrices lack the permittivity at this frequency
            return None
        by_kind = []
        for at_nodes, tile in zip(self._at_nodes(pencil, vector), self._tiles, strict=True):
            stiffness, mass = tile.element_matrices
            matrices = mass + stiffness / value if value else mass
            # Each copy is one column; or two, for the real and the imaginary part.
            columns = np.ascontiguousarray(at_nodes.T).view(float)[tile.nodes.element_nodes]
            by_column = np.einsum("eic,eic->ec", columns, matrices @ columns)
            by_copy = by_column.reshape(len(matrices), len(at_nodes), -1).sum(axis=2)
            by_kind.append(by_copy.T.ravel())
        return np.concatenate(by_kind)

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        patch_kind = layout_of(self.mesh).kind
        functions = len(self.element.layout)
        by_patch = []
        for kind, at_nodes in enumerate(self._at_nodes(pencil, vector)):
            patches = np.flatnonzero(patch_kind == kind)
            copies_per_patch = self.mesh.patches[patches, 1]
            cuts = np.cumsum(copies_per_patch)[:-1]
            for patch, copies in zip(patches, np.split(at_nodes, cuts), strict=True):
                by_patch.append(copies[:, self._patch_nodes[patch]].reshape(-1, functions))
        return np.concatenate(by_patch)

    @cached_property
    def _patch_nodes(self) -> list[Ints]:
        """For each patch, which of its tile's nodes each element has, shape (elements, functions).

        The mesh sorts an element's vertices as it lies in the patch, so the nodes are matched by
        their places, which are complex numbers x + iy.
        """
        mesh = self.mesh
        layout = layout_of(mesh)
        trees = [KDTree(to_real(tile.nodes.places)) for tile in self._tiles]
        elements_per_patch = mesh.patches[:, 0]
        by_patch = np.split(node_places(mesh.nodes, self.order), np.cumsum(elements_per_patch[:-1]))
        return [
            trees[kind].query(to_real(motion.inverse(places)))[1]
            for places, kind, motion in zip(by_patch, layout.kind, layout.motions, strict=True)
        ]

    def with_reduced_basis(self, error: float, top: float) -> "TileSpace":
        tile_count = len(layout_of(self.mesh).patch)
        cannot_pay = error < _LEAST_ERROR or tile_count < _FEWEST_TILES
        if self.reduced_basis or self.dispersion or cannot_pay:
            return self
        sizing = replace(self.mesh.sizing, reduction=min(error, _MOST_ERROR), top_frequency=top)
        space = copy(self)  # which shares the assembled tiles
        space.mesh = replace(self.mesh, sizing=sizing)
        space.pieces, space.reduced_basis = space._cut()
        return space

    @property
    def unreduced(self) -> "TileSpace":
        return self.on(self._unreduced_mesh()) if self.reduced_basis else self
