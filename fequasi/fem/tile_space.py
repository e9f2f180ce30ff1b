"""The space on a plane tiling: each kind of tile is assembled and condensed once."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.spatial import KDTree

from ..eigen.blocks import Block
from ..eigen.interiors import reduced_basis
from ..eigen.pencil import Pencil
from ..mesh.closed.tiles import Tile
from ..support.arrays import to_real
from ..support.memo import remembered
from ..support.types import Bools, Floats, Ints, Scalars
from .closed_space import Solver
from .edge_functions import EdgeBasis, edge_bases
from .plane_tiling import PlaneTiling
from .tile_matrices import TileMatrices, node_places, sines_odd, tile_matrices
from .triangle_space import TriangleSpace

# For one rough answer, fewer functions pay for their finding from this many tiles and this error.
_MANY_TILES, _LEAST_ERROR, _MOST_ERROR = 150, 1e-6, 1e-3
# Of the allowed error, for each of the two cuts inside a tile; those functions cost little.
# `reduction` in validation/accuracy.py shows what is left.
_INTERIOR_SHARE = 0.25


class TileSpace(PlaneTiling, TriangleSpace):
    """With all the tiles' functions, or with fewer if the mesh's sizing allows an error for it."""

    def _connect(self, solver: Solver) -> None:
        self._solver = solver
        self._whole = [
            remembered(
                (tile, self._seen(frame), self.equation, self.order),
                partial(self._matrices, tile, frame),
            )
            for tile, frame in zip(self._tiled.tiles, self._frames, strict=True)
        ]
        self._condense(solver)

    def _condense(self, solver: Solver) -> None:
        sizing = self.mesh.sizing
        self._bases: list[Floats] = []  # from a tile's functions to all of them, if those are more
        if sizing.reduction:
            odd = self._reduce(float((self.unit * sizing.top) ** 2), sizing.reduction)
        else:
            odd = [sines_odd(own.widths) for own in self._whole]
            self.blocks = [_block(*_dense(own), own.shared) for own in self._whole]
        self._copy(odd, solver)

    def _matrices(self, tile: Tile, frame: Floats) -> TileMatrices:
        elements = self._by_products(tile.nodes, tile.material[:, None], frame)
        return tile_matrices(tile, self.order, elements)

    def _reduce(self, top: float, tolerance: float) -> list[list[Bools]]:
        """Make the blocks and their bases. Gives the functions of each side that are odd."""
        layout, widths = self._tiled.layout, [own.widths for own in self._whole]
        aim = top, _INTERIOR_SHARE * tolerance
        inside, blocks = zip(
            *(
                remembered(
                    (own, *aim),
                    partial(_with_fewer_inside, own.stiffness, own.mass, own.shared, *aim),
                )
                for own in self._whole
            ),
            strict=True,
        )
        edges = edge_bases(layout, blocks, widths, top, tolerance)
        sides = iter(zip(layout.groups.group, layout.groups.forward, strict=True))
        self.blocks, odd = [], []
        for basis, block, own in zip(inside, blocks, widths, strict=True):
            bases = [(edges[group], forward) for group, forward in (next(sides) for _ in own)]
            rim = _rim_functions(bases)
            fewer = scipy.linalg.block_diag(rim, np.eye(block.inner))
            stiffness, mass = (
                sparse.csr_array(fewer.T @ part[0] @ fewer)
                for part in (block.stiffness, block.mass)
            )
            again, block = _with_fewer_inside(stiffness, mass, rim.shape[1], *aim)
            self.blocks.append(block)
            self._bases.append(basis @ (fewer @ again))
            odd.append([edge.odd for edge, _ in bases])
        return odd

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._bases:
            return ()
        kept = sum(block.shared for block in self.blocks) / sum(own.shared for own in self._whole)
        return (
            f"The tiles keep {kept:.0%} of the functions on their edges, which may raise a "
            f"frequency by up to about {self.mesh.sizing.reduction:.0e} of itself.",
        )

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


def _block(stiffness: Floats, mass: Floats, shared: int) -> Block:
    return Block(stiffness[None], mass[None], shared, np.zeros(1, int))


def _with_fewer_inside(
    stiffness: sparse.csr_array, mass: sparse.csr_array, shared: int, top: float, tolerance: float
) -> tuple[Floats, Block]:
    basis = reduced_basis(stiffness, mass, shared, top, tolerance)
    return basis, _block(basis.T @ (stiffness @ basis), basis.T @ (mass @ basis), shared)


def _rim_functions(sides: list[tuple[EdgeBasis, bool]]) -> Floats:
    """A tile's shared functions that are kept, as columns in terms of all of them."""
    parts, slopes = [], []
    for edge, forward in sides:
        flip = np.ones(len(edge.slope)) if forward else (-1.0) ** np.arange(len(edge.slope))
        parts.append(scipy.linalg.block_diag([[1.0]], flip[:, None] * edge.functions))
        slopes.append(np.append(0, flip * edge.slope * (1 if forward else -1)))
    result = scipy.linalg.block_diag(*parts)
    rows, columns = (np.cumsum([0, *(part.shape[axis] for part in parts)]) for axis in (0, 1))
    for side, slope in enumerate(slopes):
        result[rows[side] : rows[side + 1], columns[side]] -= slope
        result[rows[side] : rows[side + 1], columns[(side + 1) % len(sides)]] += slope
    return result
