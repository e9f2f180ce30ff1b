"""What the spaces on a plane tiling share: whole tiles with fewer functions, and their glue."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ...linalg.factorization.nested import Nested
from ...linalg.factorization.nested_plan import Pieces, Plan
from ...linalg.factorization.tree import dissect
from ...linalg.interiors import reduced_piece
from ...linalg.pencil import Pencil
from ...mesh.plane.clusters import clusters
from ...mesh.plane.tiles import Tile, Tiled
from ...support.memo import remembered
from ...support.numerics.arrays import distinct, ragged, snapped, to_real
from ...support.types import Bools, Floats, Ints
from ..bloch import BlockMap, bloch_phases
from ..closed_space import SOLVERS, ClosedSpace, Solver
from .edge_functions import EdgeBasis, edge_bases, parities
from .tile_matrices import Skeleton

_LEAF_UNKNOWNS = 400  # at most about, in the smallest clusters; each costs a fixed overhead
_SAME_TENSOR = 1e-9  # relative; far above the rounding of a turn
# Of the allowed error, for each of the two cuts inside a tile; those functions cost little.
# `reduction` in validation/accuracy.py shows what is left.
_INTERIOR_SHARE = 0.25


class WholeTile(Hashable, Protocol):
    """A tile's matrices with its shared functions first; the sines on each side; and columns that
    span the null space of its inside."""

    @property
    def stiffness(self) -> sparse.csr_array: ...
    @property
    def mass(self) -> sparse.csr_array: ...
    @property
    def shared(self) -> int: ...
    @property
    def widths(self) -> Ints: ...
    @property
    def null(self) -> sparse.csr_array | None: ...


Whole = TypeVar("Whole", bound=WholeTile)


class PlaneTiling(ClosedSpace):
    """A block is one kind of tile."""

    _bases: list[Floats]  # for each kind, from its functions to all of them, if those are more

    @property
    def _tiled(self) -> Tiled:
        assert self.mesh.tiled
        return self.mesh.tiled

    def _of_each_kind(self, assemble: Callable[[Tile, Floats], Whole]) -> list[Whole]:
        """It is given the axes of one copy. The others have the same tensors along theirs."""
        layout, materials = self._tiled.layout, self.mesh.model.materials
        frames = np.array([layout.motions[patch].axes for patch in distinct(layout.kind)[0]])
        tensors = snapped(materials.tensors_seen_from(frames), _SAME_TENSOR)
        return [
            remembered(
                (tile, own.tobytes(), self.equation, self.order), partial(assemble, tile, frame)
            )
            for tile, frame, own in zip(self._tiled.tiles, frames, tensors, strict=True)
        ]

    def _reduce(self, tiles: Sequence[WholeTile], paired: bool) -> list[list[Bools]]:
        """Make the blocks and their bases. Gives the functions of each side that are odd."""
        layout, sizing, widths = self._tiled.layout, self.mesh.sizing, [own.widths for own in tiles]
        top = float((self.unit * sizing.top) ** 2)
        aim = top, _INTERIOR_SHARE * sizing.reduction
        inside, blocks = zip(
            *(
                remembered(
                    (own, *aim),
                    partial(reduced_piece, own.stiffness, own.mass, own.shared, *aim, own.null),
                )
                for own in tiles
            ),
            strict=True,
        )
        edges = edge_bases(layout, blocks, widths, top, sizing.reduction, paired)
        sides = iter(zip(layout.groups.group, layout.groups.forward, strict=True))
        self.blocks, self._bases, odd = [], [], []
        for basis, block, own in zip(inside, blocks, widths, strict=True):
            bases = [(edges[group], forward) for group, forward in (next(sides) for _ in own)]
            rim = _rim_functions(bases, paired)
            fewer = scipy.linalg.block_diag(rim, np.eye(block.inner))
            stiffness, mass = (
                sparse.csr_array(fewer.T @ part[0] @ fewer)
                for part in (block.stiffness, block.mass)
            )
            again, block = reduced_piece(stiffness, mass, rim.shape[1], *aim)
            self.blocks.append(block)
            self._bases.append(basis @ (fewer @ again))
            odd.append(parities([edge.odd for edge, _ in bases], paired))
        self._kept = sum(block.shared for block in self.blocks) / sum(own.shared for own in tiles)
        return odd

    @property
    def notes(self) -> tuple[str, ...]:
        if not self._bases:
            return ()
        change = "move" if self.equation.vector else "raise"
        return (
            f"The tiles keep {self._kept:.0%} of the functions on their edges, which may {change} "
            f"a frequency by up to about {self.mesh.sizing.reduction:.0e} of itself.",
        )

    def _copy(self, odd: list[list[Bools]], solver: Solver) -> None:
        """Glue the copies of the blocks. `odd` is as for a `Skeleton`."""
        kind = self._tiled.layout.kind[self._tiled.layout.patch]
        self.blocks = [b.copied(n) for b, n in zip(self.blocks, np.bincount(kind), strict=True)]
        self._glue(Skeleton(self._tiled.layout.joints, kind, odd), solver)

    def _glue(self, skeleton: Skeleton, solver: Solver) -> None:
        layout = self._tiled.layout
        (label, cells), (joint, step) = layout.closed, ragged(skeleton.sizes)
        sizes = np.zeros(label.max() + 1, int)
        sizes[label] = skeleton.sizes
        column = (np.cumsum(sizes) - sizes)[label][joint] + step
        # Every shift, as a number with a digit for each period.
        reach = int(np.abs(cells).max() + np.abs(layout.moved).max())
        digits, span = np.array([2 * reach + 1, 1]), np.arange(-reach, reach + 1)
        crossed = np.stack(np.meshgrid(span, span, indexing="ij"), axis=-1).reshape(-1, 2)
        moves = ((cells + reach) @ digits)[joint]
        unknowns, signs = skeleton.functions()
        maps = []
        for kind, (own, sign) in enumerate(zip(unknowns, signs, strict=True)):
            shift = moves[own] - (layout.moved[skeleton.kind == kind] @ digits)[:, None]
            maps.append(BlockMap.one_per_row(column[own], sign, shift, int(sizes.sum())))
        self.bloch_map = self.bloch.map(maps, crossed)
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

    def quick_levels(self, top: float, error: float, bands: int) -> None:
        """There are none, as counts are quick already."""

    def pencil(self, k: Floats) -> Pencil:
        if not self._nested:
            return super().pencil(k)
        phases = bloch_phases(self.bloch_map.cycles(k))
        return Pencil(self.blocks, self.bloch_map.matrices(phases), partial(self._nested, phases))


def _rim_functions(sides: list[tuple[EdgeBasis, bool]], paired: bool) -> Floats:
    """A tile's shared functions that are kept, as columns in terms of all of them."""
    parts, slopes = [], []
    for edge, forward in sides:
        flip = np.ones(len(edge.slope)) if forward else (-1.0) ** np.arange(len(edge.slope))
        own = scipy.linalg.block_diag([[1.0]], flip[:, None] * edge.functions)
        slopes.append(np.append(0, flip * edge.slope * (1 if forward else -1)))
        along = np.column_stack([own[:, 0] + slopes[-1], own[:, 1:]])
        parts.append(scipy.linalg.block_diag(own, along) if paired else own)
    result = scipy.linalg.block_diag(*parts)
    rows, columns = (np.cumsum([0, *(part.shape[axis] for part in parts)]) for axis in (0, 1))
    for side, slope in enumerate(slopes):
        nodal = slice(rows[side], rows[side] + len(slope))
        result[nodal, columns[side]] -= slope
        result[nodal, columns[(side + 1) % len(sides)]] += slope
    return result
