"""What the spaces on a plane tiling share: the glue of whole tiles, and its factorisation."""

from functools import partial

import numpy as np

from ..eigen.nested import Nested
from ..eigen.nested_plan import Pieces, Plan
from ..eigen.pencil import Pencil
from ..eigen.tree import dissect
from ..mesh.closed.clusters import clusters
from ..mesh.closed.tiles import Tiled
from ..support.arrays import distinct, ragged, snapped, to_real
from ..support.types import Bools, Floats
from .closed_space import SOLVERS, ClosedSpace, Solver
from .space import Glue, bloch_phases
from .tile_matrices import Skeleton

_LEAF_UNKNOWNS = 400  # at most about, in the smallest clusters; each costs a fixed overhead
_SAME_TENSOR = 1e-9  # relative; far above the rounding of a turn


class PlaneTiling(ClosedSpace):
    """A block is one kind of tile."""

    @property
    def _tiled(self) -> Tiled:
        assert self.mesh.tiled
        return self.mesh.tiled

    @property
    def _frames(self) -> list[Floats]:
        """For each kind, the axes of a copy. Its others have the same tensors along theirs."""
        layout = self._tiled.layout
        return [layout.motions[patch].axes for patch in distinct(layout.kind)[0]]

    def _seen(self, frame: Floats) -> bytes:
        """Equal for frames in which one tile has the same matrices."""
        return snapped(self.mesh.model.palette.seen_from(frame[None]), _SAME_TENSOR).tobytes()

    def _copy(self, odd: list[list[Bools]], solver: Solver) -> None:
        """Glue the copies of the blocks. `odd` is as for a `Skeleton`."""
        kind = self._tiled.layout.kind[self._tiled.layout.patch]
        self.blocks = [b.copied(n) for b, n in zip(self.blocks, np.bincount(kind), strict=True)]
        self._glue(Skeleton(self._tiled.layout.joints, kind, odd), solver)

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

    def quick_levels(self, top: float, error: float, bands: int) -> None:
        """There are none, as counts are quick already."""

    def pencil(self, k: Floats) -> Pencil:
        if not self._nested:
            return super().pencil(k)
        phases = bloch_phases(self.shifts @ k)
        return Pencil(self.blocks, self._glue_at(k), partial(self._nested, phases))
