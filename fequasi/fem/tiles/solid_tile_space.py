"""The space on a tiling of space: each kind of tile is assembled, reduced and condensed once."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sparse

from ...linalg.blocks import Block
from ...linalg.factorization.tree import dissect
from ...mesh.closed.mesh import ClosedMesh
from ...mesh.solid.tiles import Meetings, Stacked
from ...support.loops import MOST_STEPS, at_most
from ...support.numerics.arrays import distinct
from ...support.progress import each, step
from ...support.types import Floats, Ints
from ..bloch import BlockMap
from ..closed_space import SOLVERS, Solver
from ..tetrahedron_space import TetrahedronSpace
from .reduced_vectors import ReducedVectors
from .side_functions import Joints, Kept, kept_on_sides
from .solid_tile import SolidMatrices

# Times the mass, so that a gradient is continued as one. Its eigenvalue, which is about the square
# of this, is far below the floor, and so is the rounding that it magnifies.
_STATIC = 1e-4
_UNUSUAL = 10  # times its typical share; a mode may hold so much of one function on a side
_SEEDS = 8  # smooth fields inside, for modes that the sides hardly excite
# Of the allowed error: the energy of any direction that is left out inside a tile.
# `accuracy` in validation/icosahedral.py shows what is left.
_INTERIOR_SHARE = 0.5


class SolidTileSpace(ReducedVectors, TetrahedronSpace):
    """Its frequencies up to the sizing's top differ from the elements' by about its reduction."""

    @property
    def _stacked(self) -> Stacked:
        assert self.mesh.stacked
        return self.mesh.stacked

    def _connect(self, solver: Solver) -> None:
        stacking, sizing = self._stacked.stacking, self.mesh.sizing
        top = float((self.unit * sizing.top) ** 2)
        with step():
            tiles = [
                SolidMatrices(
                    own,
                    self.element,
                    self._integrals(own.nodes, self._uniform_permittivities(own.material_id)),
                    top,
                )
                for own in each(self._stacked.tiles)
            ]
        edges, sides = Joints(tiles, stacking.edges), Joints(tiles, stacking.sides)
        on_edges = [edges.whole(group) for group in range(len(edges.firsts))]
        with step():
            on_sides = kept_on_sides(sides, stacking, sizing.reduction)
        self._kind, self._local = stacking.kind[stacking.patch], [tile.local for tile in tiles]
        self._bases, self.blocks = [], []
        for kind, tile in enumerate(each(tiles, "tile")):
            rim, shares = _rim_functions(kind, (edges, on_edges), (sides, on_sides))
            basis, block = _continued(tile, rim, shares, _INTERIOR_SHARE * sizing.reduction)
            self.blocks = [*self.blocks, block.copied(int((self._kind == kind).sum()))]
            self._bases.append(basis)
        self._glue([(stacking.edges, on_edges), (stacking.sides, on_sides)], solver)

    def _glue(self, joints: list[tuple[Meetings, list[Kept]]], solver: Solver) -> None:
        """An edge's gradients are all but one of its functions, and a vertex has one too."""
        used = 0
        entries: list[list[tuple[Ints, Floats, Ints]]] = [[] for _ in self.blocks]
        crossed, counts = [], []
        for meetings, kept in joints:
            first, group = distinct(meetings.label.ravel())[0], meetings.group[self._kind].ravel()
            sizes = np.array([own.signs.shape[1] for own in kept])[group[first]]
            starts, used = used + np.cumsum(sizes) - sizes, used + sizes.sum()
            counts.append([kept[own].gradients for own in group[first]])
            crossed.append(meetings.crossed.reshape(-1, 3))
            place = np.arange(meetings.label.size).reshape(len(self._kind), -1)
            place += sum(map(len, crossed[:-1]))
            for kind, own in np.ndindex(meetings.group.shape):
                rows, signs = self._kind == kind, kept[meetings.group[kind, own]].signs
                columns = starts[meetings.label[rows, own], None] + np.arange(signs.shape[1])
                moved = place[rows, own, None] + 0 * columns
                entries[kind].append((columns, signs[meetings.order[rows, own]], moved))
        # By Euler's formula, the vertices less the edges are the tiles less the sides.
        self.gradients = sum(map(sum, counts)) + len(self._kind) - len(counts[1])
        cells = np.concatenate(crossed)
        first, shift = distinct(*cells.T)
        tables = [list(map(np.hstack, zip(*own, strict=True))) for own in entries]
        maps = [BlockMap.one_per_row(c, signs, shift[moved], used) for c, signs, moved in tables]
        self.bloch_map = self.bloch.map(maps, cells[first])
        self._factorize = SOLVERS[solver](dissect([own[0] for own in tables]))

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            "The tiles keep only some of their functions, which may move a frequency by up to "
            f"about {self.mesh.sizing.reduction:.0e} of itself.",
        )

    def _placed(self) -> Iterator[tuple[int, Ints, Floats]]:
        stacking = self._stacked.stacking
        for patch, kind in enumerate(stacking.kind.tolist()):
            copies = np.flatnonzero(stacking.patch[self._kind == kind] == patch)
            yield kind, copies, stacking.moved(patch, self._stacked.tiles[kind].nodes[:, :4])

    def _with_all_functions(self, mesh: ClosedMesh) -> TetrahedronSpace:
        return TetrahedronSpace(mesh, self.equation, self.order)


def _rim_functions(kind: int, *joints: tuple[Joints, list[Kept]]) -> tuple[Floats, Floats]:
    """A tile's shared functions as columns: its edges', and then its sides'. Also their shares."""
    result, shares = [], []
    for own, kept in joints:
        for place, trace in enumerate(own.traces[kind]):
            columns = own.columns(kind, place, kept[own.meetings.group[kind, place]])
            shares.append(kept[own.meetings.group[kind, place]].shares)
            result.append(np.zeros((own.tiles[kind].size, columns.shape[1])))
            result[-1][trace.own[trace.inner]] = columns
    fields = np.hstack(result)
    for trace in joints[-1][0].traces[kind]:
        fields[trace.own[trace.inner]] += trace.extension @ fields[trace.own[~trace.inner]]
    return fields, np.concatenate(shares)


def _continued(
    tile: SolidMatrices, rim: Floats, shares: Floats, tolerance: float
) -> tuple[Floats, Block]:
    """A basis and its matrices: the rim's functions, continued with the least curl; and inner ones.

    Those span a block Krylov space of the response to the rim, each direction weighted by the most
    that a field of unit energy could have of it. They have no divergence, and so hold no gradient.
    """
    loads = (tile.stiffness + _STATIC * tile.mass) @ sparse.csr_array(rim)
    basis = rim - tile.inside(_STATIC)(loads.toarray())
    stiff, heavy = [tile.stiffness @ basis], [tile.mass @ basis]
    edges = np.isnan(shares)
    energies = basis[:, edges].T @ (stiff[0][:, edges] + tile.top * heavy[0][:, edges])
    loads = heavy[0] * np.sqrt(_UNUSUAL * shares)
    loads[:, edges] = heavy[0][:, edges] @ np.linalg.inv(np.linalg.cholesky(energies)).T
    seeds = tile.smooth_fields(tile.solve, _SEEDS, 0)
    block = np.hstack([tile.top * tile.solve(loads), seeds])
    inner, dual = rim[:, :0], rim[:, :0]
    may_go_on = at_most(MOST_STEPS, "building a tile's reduced basis")
    while may_go_on():
        block -= inner @ (dual.T @ block)
        loads = tile.energy @ block
        squares, turn = np.linalg.eigh(block.T @ loads)
        if not (kept := squares > tolerance).any():
            break
        sizes = np.sqrt(squares[kept])
        block, loads = (own @ (turn[:, kept] / sizes) for own in (block, loads))
        inner, dual = np.hstack([inner, block]), np.hstack([dual, loads])
        heavy.append(tile.mass @ block)
        stiff.append(loads - tile.top * heavy[-1])
        block = 2 * tile.top * tile.solve(heavy[-1] * sizes)
    basis = np.hstack([basis, inner])
    stiffness, mass = (basis.T @ np.hstack(own) for own in (stiff, heavy))
    return basis.real, Block.single(stiffness.real, mass.real, rim.shape[1])
