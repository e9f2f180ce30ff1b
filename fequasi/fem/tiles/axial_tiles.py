"""The whole field E on a plane tiling: each kind of tile is assembled, reduced and condensed once.

On a side, E_z has a scalar tile's functions. The field along the side has their slopes, and one
that is constant. So whatever is a gradient on the rim is kept whole, and no spurious mode arises.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from ...mesh.closed.mesh import UPWARD, ClosedMesh
from ...mesh.plane.tiles import Tile
from ...support.numerics.arrays import distinct, to_complex, to_real
from ...support.types import Bools, Floats, Ints
from ..axial_space import AxialSpace, assigned
from ..closed_space import Solver
from ..numbering import Topology, number, summed
from .plane_tiling import PlaneTiling
from .reduced_vectors import ReducedVectors
from .tile_matrices import TileNodes, tile_nodes


@dataclass(frozen=True, eq=False)
class _Whole:
    """A `WholeTile`, with each element's vertices and unknowns, and its functions in those."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    shared: int
    widths: Ints
    null: sparse.csr_array
    vertices: Floats
    local: Ints
    functions: sparse.csr_array


class AxialTileSpace(PlaneTiling, ReducedVectors, AxialSpace):
    """Its frequencies up to the sizing's top differ from the elements' by about its reduction."""

    def _connect(self, solver: Solver) -> None:
        layout = self._tiled.layout
        self._kinds = self._of_each_kind(self._whole)
        self._copy(self._reduce(self._kinds, paired=True), solver)
        self._bases = [own.functions @ b for own, b in zip(self._kinds, self._bases, strict=True)]
        self._local = [own.local for own in self._kinds]
        # A vertex has one unknown, which is nodal. An edge has one more that is not than that are.
        edges = len(layout.joints.edge) // 2
        vertices = int(layout.closed[0].max() + 1 - edges)
        self.gradients = vertices + (self.glue[0].shape[1] - vertices - edges) // 2

    def _whole(self, tile: Tile, frame: Floats) -> _Whole:
        element, order = self.element, np.argsort(tile.nodes[:, :3] @ UPWARD[:2], axis=1)
        nodes = self.mesh.basis.reordered(tile.nodes, order)
        scalar = tile_nodes(replace(tile, nodes=nodes), self.order)
        local = number(Topology(nodes[:, :3], self.same_vertex), element.layout).unknown
        along_z = local[:, element.nodal].ravel()[distinct(scalar.local.ravel())[0]]
        rim, on_rim = self._rim_functions(scalar, local, along_z)
        inner, shared = np.flatnonzero(~on_rim), rim.shape[1]
        functions = sparse.hstack([rim, sparse.eye_array(len(on_rim), format="csr")[:, inner]])
        stiffness, mass = (
            (functions.T @ summed(local, part) @ functions).tocsr()
            for part in self._integrals(
                nodes, self._uniform_permittivities(tile.material_id), frame
            )
        )
        null = self._gradients_in(local)[inner][:, along_z[scalar.shared :]]
        return _Whole(
            stiffness, mass, shared, scalar.widths, null, nodes[:, :3], local, functions.tocsr()
        )

    def _rim_functions(
        self, scalar: TileNodes, local: Ints, along_z: Ints
    ) -> tuple[sparse.csr_array, Bools]:
        """Columns, corner by corner, and which unknowns lie on the rim.

        `along_z` holds the unknown of each of the scalar tile's nodes.
        """
        element, size = self.element, local.max() + 1
        values = np.zeros((size, scalar.shared))
        values[along_z] = scalar.nodal[:, : scalar.shared].toarray()
        slopes = assigned(local, element.gradients(along_z=False)) @ values
        columns, on_rim = [], np.zeros(size, bool)
        for end, width in zip(np.cumsum(scalar.widths + 1), scalar.widths, strict=True):
            start, following = end - width - 1, end % scalar.shared
            marked = np.isin(scalar.local[:, :3], [*range(start, end), following])
            within = [marked[:, own].all(axis=1) & (len(own) < 3) for own in element.layout]
            on_side = np.isin(np.arange(size), local[np.column_stack(within)])
            sides = [following, *range(start + 1, end)]
            columns += [values[:, start:end], slopes[:, sides] * on_side[:, None]]
            on_rim |= on_side
        return sparse.csr_array(np.hstack(columns)), on_rim

    def _placed(self) -> Iterator[tuple[int, Ints, Floats]]:
        layout = self._tiled.layout
        for patch, (kind, motion) in enumerate(zip(layout.kind, layout.motions, strict=True)):
            copies = np.flatnonzero(layout.patch[layout.kind[layout.patch] == kind] == patch)
            yield kind, copies, to_real(motion(to_complex(self._kinds[kind].vertices)))

    def _with_all_functions(self, mesh: ClosedMesh) -> AxialSpace:
        return AxialSpace(mesh, self.equation, self.order)
