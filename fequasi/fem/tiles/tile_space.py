"""The space on a plane tiling: each kind of tile is assembled and condensed once."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...linalg.blocks import Block
from ...linalg.pencil import Pencil
from ...mesh.plane.tiles import Tile
from ...support.numerics.arrays import to_real
from ...support.types import Floats, Ints, Scalars
from ..closed_space import Solver
from ..triangle_space import TriangleSpace
from .plane_tiling import PlaneTiling
from .tile_matrices import TileMatrices, node_places, sines_odd, tile_matrices

# For one rough answer, fewer functions pay for their finding from this many tiles and this error.
_MANY_TILES, _LEAST_ERROR, _MOST_ERROR = 150, 1e-6, 1e-3


class TileSpace(PlaneTiling, TriangleSpace):
    """With all the tiles' functions, or with fewer if the mesh's sizing allows an error for it."""

    def _connect(self, solver: Solver) -> None:
        self._solver = solver
        self._whole = self._of_each_kind(self._matrices)
        self._condense(solver)

    def _condense(self, solver: Solver) -> None:
        self._bases = []
        if self.mesh.sizing.reduction:
            odd = self._reduce(self._whole, paired=False)
        else:
            odd = [sines_odd(own.widths) for own in self._whole]
            self.blocks = [Block.single(*_dense(own), own.shared) for own in self._whole]
        self._copy(odd, solver)

    def _matrices(self, tile: Tile, frame: Floats) -> TileMatrices:
        elements = self._integrals(
            tile.nodes, self._uniform_permittivities(tile.material_id), frame
        )
        return tile_matrices(tile, self.order, elements)

    def _in_tiles(self, pencil: Pencil, vector: Scalars) -> list[Scalars]:
        """For each kind, its copies' coefficients of all its functions, as rows."""
        rows = [
            (glue @ vector).reshape(len(block.kind), -1)
            for block, glue in zip(self.blocks, pencil.prolongations, strict=True)
        ]
        if not self._bases:
            return rows
        return [own @ basis.T for own, basis in zip(rows, self._bases, strict=True)]

    def _at_nodes(self, pencil: Pencil, vector: Scalars) -> list[Scalars]:
        parts = zip(self._in_tiles(pencil, vector), self._whole, strict=True)
        return [(own.nodal @ rows.T).T for rows, own in parts]

    def energies(self, pencil: Pencil, vector: Scalars, value: float) -> Floats:
        result = []
        for values, own in zip(self._at_nodes(pencil, vector), self._whole, strict=True):
            stiffness, mass = own.elements
            local = np.ascontiguousarray(values.T).view(float)[own.local]
            both = mass + stiffness / value if value else mass
            parts = np.einsum("eic,eic->ec", local, both @ local).reshape(
                len(both), len(values), -1
            )
            result.append(parts.sum(axis=2).T.ravel())
        return np.concatenate(result)

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        layout, result = self._tiled.layout, []
        for kind, values in enumerate(self._at_nodes(pencil, vector)):
            patches = np.flatnonzero(layout.kind == kind)
            cuts = np.cumsum(self.mesh.patches[patches, 1])[:-1]
            for patch, own in zip(patches, np.split(values, cuts), strict=True):
                result.append(own[:, self._nodes[patch]].reshape(-1, len(self.element.layout)))
        return np.concatenate(result)

    @cached_property
    def _nodes(self) -> list[Ints]:
        """For each patch, its elements' functions among the nodes of its kind of tile."""
        mesh, layout = self.mesh, self._tiled.layout
        trees = [KDTree(to_real(own.places)) for own in self._whole]
        places = np.split(node_places(mesh.nodes, self.order), np.cumsum(mesh.patches[:-1, 0]))
        return [
            trees[kind].query(to_real(motion.inverse(own)))[1]
            for own, kind, motion in zip(places, layout.kind, layout.motions, strict=True)
        ]

    def within(self, error: float, top: float) -> "TileSpace":
        sizing = self.mesh.sizing
        if sizing.reduction or error < _LEAST_ERROR or len(self._tiled.layout.patch) < _MANY_TILES:
            return self
        sizing = replace(sizing, reduction=min(error, _MOST_ERROR), top=top)
        space = copy(self)
        space.mesh = replace(self.mesh, sizing=sizing)
        space._condense(self._solver)
        return space

    @property
    def unreduced(self) -> "TileSpace":
        if not self._bases:
            return self
        return self.on(replace(self.mesh, sizing=replace(self.mesh.sizing, reduction=0.0)))

    def expanded(self, k: Floats, vectors: Scalars) -> Scalars:
        if not self._bases:
            return vectors
        pencil, spread = self.pencil(k), self.unreduced.pencil(k).prolongations
        uses = np.sum([(abs(part) ** 2).sum(axis=0) for part in spread], axis=0)
        result = np.zeros((len(uses), vectors.shape[1]), vectors.dtype)
        for column, vector in zip(result.T, vectors.T, strict=True):
            for part, rows in zip(spread, self._in_tiles(pencil, vector), strict=True):
                column += part.conj().T @ rows.ravel() / uses
        return result


def _dense(own: TileMatrices) -> tuple[Floats, Floats]:
    return own.stiffness.toarray(), own.mass.toarray()
