"""The space for all three components of E on a plane tiling, with a reduced basis on each tile.

All three are needed when TM and TE couple, as they do if the wavevector has an *axial* component,
along the rods. Each *kind* of tile is meshed and assembled once, as a *whole* tile with all its
functions. The *reduced basis* keeps only the few mixtures of them that the low modes need. A tile
has *corners* and *sides*, which meet at the *vertices* and *edges* of the tiling.

The element is `AxialTriangle`: Lagrange functions for E_z, and Nedelec functions for E in the
plane. On a tile's boundary they are mixed into *shared* functions, which a neighbour in any
orientation has too, up to a sign. E_z gets a function for each corner, which falls linearly along
its two sides, and w discrete sines on a side with w nodes between its corners (`tile_nodes.py`).
The field along that side gets w + 1 functions, which are *slopes*, or derivatives along the side:
that of the linear rise from corner to corner, and those of the sines.

`plane_reduction.py` keeps the same mixtures of the sines and of their slopes. The gradient of every
kept shared function of E_z is therefore kept too, while the gradients that lie wholly inside a tile
are all removed. So the null space of the curl stays exact, with a known dimension, and no spurious
mode arises.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from ...mesh.closed.mesh import UPWARD
from ...mesh.plane.tiles import Layout, Tile
from ...support.numerics.arrays import distinct, to_complex, to_real
from ...support.types import Bools, Floats, Ints
from ..axial_space import AxialSpace
from ..numbering import Topology, number, summed
from ..pieces import Pieces
from ..reduced_basis import PlacedPatch, VectorBasis
from ..weak_forms.vector import AxialForm
from .plane_reduction import reduced_tiles
from .plane_tiling import WholeTile, joined_tiles, layout_of, whole_tiles
from .tile_nodes import TileNodes, tile_nodes
from .tiled_space import VectorTileSpace


@dataclass(frozen=True, eq=False)
class _AxialTile(WholeTile):
    """A whole tile, with the way from its functions to its elements.

    vertices: of each element, shape (elements, 3, 2).
    element_unknowns: the numbering of the elements' functions, shape (elements, functions).
    functions: the tile's functions, as columns in terms of those unknowns.
    """

    vertices: Floats
    element_unknowns: Ints
    functions: sparse.csr_array


class AxialTileSpace(VectorTileSpace):
    """All of E on plane tiles, whose frequencies are close to those of an `AxialSpace`."""

    form_type = AxialForm
    form: AxialForm
    unreduced_type = AxialSpace

    def _cut(self) -> tuple[Pieces, VectorBasis]:
        layout = layout_of(self.mesh)
        tiles = whole_tiles(self.form, self._whole_tile)
        # `paired` keeps sines and slopes alike. `odd` marks what changes sign on a reversed side.
        reduced = reduced_tiles(layout, tiles, self._top, self.mesh.sizing.reduction, paired=True)
        pieces = joined_tiles(layout, reduced.blocks, reduced.odd, self.bloch, self.solver)
        gradients = _gradient_count(layout, pieces.bloch_map.interface_unknowns)
        basis = VectorBasis(
            [tile.functions @ kept for tile, kept in zip(tiles, reduced.functions, strict=True)],
            reduced.note,
            self.form.element,
            [tile.element_unknowns for tile in tiles],
            _placed_patches(layout, tiles),
        )
        return replace(pieces, gradients=gradients), basis

    def _whole_tile(self, tile: Tile, frame: Floats) -> _AxialTile:
        """Assemble one kind of tile, whose coordinates have the axes in `frame`."""
        element = self.form.element
        # Sorted vertices make neighbouring elements agree on the direction of each edge.
        upward_order = np.argsort(tile.nodes[:, :3] @ UPWARD[:2], axis=1)
        nodes = self.mesh.basis.reordered(tile.nodes, upward_order)
        vertices = nodes[:, :3]
        unknowns = number(Topology(vertices, AxialSpace.same_vertex), element.layout).unknown
        scalar = tile_nodes(replace(tile, nodes=nodes), self.order)
        node_unknowns = unknowns[:, element.nodal].ravel()[
            distinct(scalar.element_nodes.ravel())[0]
        ]

        shared, on_boundary = self._shared_functions(scalar, unknowns, node_unknowns)
        inside = np.flatnonzero(~on_boundary)
        interior = sparse.eye_array(len(on_boundary), format="csr")[:, inside]
        functions = sparse.hstack([shared, interior])
        stiffness, mass = (
            (functions.T @ summed(unknowns, matrices) @ functions).tocsr()
            for matrices in self.form.on_tile(nodes, tile.material_id, frame)
        )
        gradients = self.form.gradient_matrix(unknowns)[inside][:, node_unknowns[scalar.shared :]]
        return _AxialTile(
            stiffness,
            mass,
            shared.shape[1],
            scalar.sines,
            gradients,
            vertices,
            unknowns,
            functions.tocsr(),
        )

    def _shared_functions(
        self, scalar: TileNodes, unknowns: Ints, node_unknowns: Ints
    ) -> tuple[sparse.csr_array, Bools]:
        """A tile's shared functions as columns, and which of its unknowns lie on its boundary.

        Each corner's function is followed by its side's sines, and then by the slopes on that side.

        scalar: the tile's nodes and functions for E_z alone.
        unknowns: those of each element, shape (elements, functions).
        node_unknowns: the unknown for E_z at each of the scalar tile's nodes.
        """
        size = unknowns.max() + 1
        along_z = np.zeros((size, scalar.shared))
        along_z[node_unknowns] = scalar.values[:, : scalar.shared].toarray()
        slopes = self.form.gradient_matrix(unknowns, along_z=False) @ along_z

        columns = []
        on_boundary = np.zeros(size, bool)
        for end, sines in zip(np.cumsum(scalar.sines + 1), scalar.sines, strict=True):
            corner = end - sines - 1
            next_corner = end % scalar.shared  # along this side, its function is the linear rise
            is_on_side = np.isin(scalar.element_nodes[:, :3], [*range(corner, end), next_corner])
            functions_on_side = [
                is_on_side[:, entity].all(axis=1) & (len(entity) < 3)
                for entity in self.element.layout
            ]
            on_side = np.isin(np.arange(size), unknowns[np.column_stack(functions_on_side)])
            columns.append(along_z[:, corner:end])
            columns.append(slopes[:, [next_corner, *range(corner + 1, end)]] * on_side[:, None])
            on_boundary |= on_side
        return sparse.csr_array(np.hstack(columns)), on_boundary


def _gradient_count(layout: Layout, interface_unknowns: int) -> int:
    """The dimension of the null space, which has a gradient for each shared function of E_z.

    A vertex has one such function. An edge that keeps w of them has 2 w + 1 unknowns in all.

    interface_unknowns: the number of unknowns on all the vertices and edges of one period.
    """
    edges = len(layout.joints.edge) // 2  # each is a side of two tiles
    joints = layout.closed_joints[0].max() + 1  # vertices and edges, less their periodic images
    vertices = int(joints - edges)
    return vertices + (interface_unknowns - vertices - edges) // 2


def _placed_patches(layout: Layout, tiles: list[_AxialTile]) -> list[PlacedPatch]:
    """Each patch, which is a kind of tile in one orientation, with the copies that have it."""
    tile_kind = layout.kind[layout.patch]
    patch_of_copy = [layout.patch[tile_kind == kind] for kind in range(len(tiles))]
    return [
        PlacedPatch(
            kind,
            np.flatnonzero(patch_of_copy[kind] == patch),
            to_real(motion(to_complex(tiles[kind].vertices))),
        )
        for patch, (kind, motion) in enumerate(zip(layout.kind, layout.motions, strict=True))
    ]
