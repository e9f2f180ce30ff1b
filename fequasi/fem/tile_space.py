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
from ..eigen.nested import Nested
from ..eigen.nested_plan import Pieces, Plan
from ..eigen.pencil import Pencil
from ..eigen.tree import dissect
from ..mesh.closed.clusters import clusters
from ..mesh.closed.tiles import Tile, Tiled
from ..support.arrays import ragged, to_real
from ..support.memo import remembered
from ..support.types import Bools, Floats, Ints, Scalars
from .closed_space import SOLVERS, Solver
from .edge_functions import EdgeBasis, edge_bases
from .space import Glue, bloch_phases
from .tile_matrices import Skeleton, TileMatrices, node_places, sines_odd, tile_matrices
from .triangle_space import TriangleSpace

_LEAF_UNKNOWNS = 400  # at most about, in the smallest clusters; each costs a fixed overhead
# For one rough answer, fewer functions pay for their finding from this many tiles and this error.
_MANY_TILES, _LEAST_ERROR, _MOST_ERROR = 150, 1e-6, 1e-3
# Of the allowed error, for each of the two cuts inside a tile; those functions cost little.
# `reduction` in validation/accuracy.py shows what is left.
_INTERIOR_SHARE = 0.25


class TileSpace(TriangleSpace):
    """With all the tiles' functions, or with fewer if the mesh's sizing allows an error for it."""

    @property
    def _tiled(self) -> Tiled:
        assert self.mesh.tiled
        return self.mesh.tiled

    def _connect(self, solver: Solver) -> None:
        self._solver = solver
        self._whole = [
            remembered((tile, self.equation, self.order), partial(self._matrices, tile))
            for tile in self._tiled.tiles
        ]
        self._condense(solver)

    def _condense(self, solver: Solver) -> None:
        layout, sizing = self._tiled.layout, self.mesh.sizing
        self._bases: list[Floats] = []  # from a tile's functions to all of them, if those are more
        if sizing.reduction:
            odd = self._reduce(float((self.unit * sizing.top) ** 2), sizing.reduction)
        else:
            odd = [sines_odd(own.widths) for own in self._whole]
            self.blocks = [_block(*_dense(own), own.shared) for own in self._whole]
        kind = layout.kind[layout.patch]
        self.blocks = [b.copied(n) for b, n in zip(self.blocks, np.bincount(kind), strict=True)]
        self._glue(Skeleton(layout.joints, kind, odd), solver)

    def _matrices(self, tile: Tile) -> TileMatrices:
        return tile_matrices(
            tile, self.order, *self._by_products(tile.nodes, tile.material[:, None])
        )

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

    def _glue(self, skeleton: Skeleton, solver: Solver) -> None:
        layout, model = self._tiled.layout, self.mesh.model
        (label, cells), (joint, step) = layout.closed, ragged(skeleton.sizes)
        sizes = np.zeros(label.max() + 1, int)
        sizes[label] = skeleton.sizes
        column = (np.cumsum(sizes) - sizes)[label][joint] + step
        # Every shift, as a number with a digit for each period.
        reach = int(np.abs(cells).max() + np.abs(layout.moved).max())
        digits, span = np.array([2 * reach + 1, 1]), np.arange(-reach, reach + 1)
        crossed = np.stack(np.meshgrid(span, span, indexing="ij"), axis=-1).reshape(-1, 2)
        self.shifts = np.pad(crossed @ self.mesh.cell.periods, [(0, 0), (0, model.ndim - 2)])
        moves = ((cells + reach) @ digits)[joint]
        unknowns, signs = skeleton.functions()
        self.glue = []
        for kind, (own, sign) in enumerate(zip(unknowns, signs, strict=True)):
            shift = moves[own] - (layout.moved[skeleton.kind == kind] @ digits)[:, None]
            entries = None, column[own].ravel(), sign.ravel(), shift.ravel()
            self.glue.append(Glue(*entries, (own.size, int(sizes.sum()))))
        self._nested = None
        if solver != "scipy":
            self._factorize = SOLVERS[solver](dissect([column[own] for own in unknowns]))
            return
        lengths = np.linalg.norm(layout.periods, axis=1)
        places = to_real(layout.joints.places) @ np.linalg.inv(layout.periods) * lengths
        found, top = clusters(layout, _LEAF_UNKNOWNS * len(skeleton.kind) / sizes.sum())
        rows = [(cluster.parts, np.array(cluster.members)) for cluster in found]
        self._nested = Nested(
            Plan(Pieces(unknowns, signs, places[joint], column, moves), rows, top)
        )

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._bases:
            return ()
        kept = sum(block.shared for block in self.blocks) / sum(own.shared for own in self._whole)
        return (
            f"The tiles keep {kept:.0%} of the functions on their edges, which may raise a "
            f"frequency by up to about {self.mesh.sizing.reduction:.0e} of itself.",
        )

    def quick_levels(self, top: float, error: float, bands: int) -> None:
        """There are none, as counts are quick already."""

    def pencil(self, k: Floats) -> Pencil:
        if not self._nested:
            return super().pencil(k)
        phases = bloch_phases(self.shifts @ k)
        return Pencil(self.blocks, self._glue_at(k), partial(self._nested, phases))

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
