"""The space on a tiling as result files of formats 1 to 3 have it, for the modes that they hold."""

import numpy as np

from ..linalg.blocks import Block
from ..support.numerics.arrays import distinct
from ..support.types import Ints
from .numbering import Topology, number
from .triangle_space import TriangleSpace

_LARGEST_TILE, _REPEATS = 1200, 3  # these fix the order of the unknowns, so they never change


class OlderTileSpace(TriangleSpace):
    """Each patch's elements are summed into one dense piece, if patches are small and repeat."""

    def _pieces(self) -> list[tuple[Block, Ints, Ints]]:
        mesh, unknown = self.mesh, self._numbering.unknown
        repeated = len(mesh.material_id) * _REPEATS <= len(mesh.kind) and not mesh.model.profile
        if not repeated or mesh.patches[:, 0].max() * self.order**2 / 2 > _LARGEST_TILE:
            return super()._pieces()
        matrices = self._assemble(distinct(mesh.kind)[0])
        uses = np.bincount(unknown.ravel())
        result: list[tuple[Block, Ints, Ints]] = []
        start, kind = 0, 0
        for size, copies in mesh.patches.tolist():
            own = slice(kind, kind + size)
            alone = Topology(mesh.nodes[own, : mesh.model.dim + 1], self.same_vertex)
            local = number(alone, self.element.layout).unknown
            place = distinct(local.ravel())[0]
            shared = np.bincount(local.ravel()) < uses[unknown[start : start + size].ravel()[place]]
            order = np.argsort(~shared, kind="stable")
            local, count = np.argsort(order)[local], len(order)
            entry = (local[:, :, None] * count + local[:, None]).ravel()
            stiffness, mass = (
                np.bincount(entry, part[own].ravel(), count**2)
                .astype(float, copy=False)
                .reshape(1, count, count)
                for part in matrices
            )
            block = Block(stiffness, mass, int(shared.sum()), np.zeros(copies, dtype=int))
            corner = (start + size * np.arange(copies)[:, None]) * unknown.shape[1]
            result.append((block, corner + place[order[: block.shared]], local))
            start, kind = start + size * copies, kind + size
        return result
