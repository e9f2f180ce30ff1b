"""Assemble each kind of tile in a 2-D approximant once, and join the copies into one period.

A period has many tiles, but of only a few *kinds*: congruent tiles with the same contents. A
*patch* is a kind in one orientation. Each tile is treated as one large finite element, or *piece*.
A tile's *functions* are its basis functions. Those on its boundary are *shared* with its
neighbours, and their unknowns lie on the *joints*, which are the tiling's vertices and edges.

`whole_tiles` assembles each kind of tile, with all its functions. `joined_tiles` takes one block of
matrices for each kind, with all the functions or with a reduced basis of a few. It numbers the
unknowns on the joints, applies the Bloch condition, and plans the factorisation. The condition
takes the form of the Bloch map P(k), a sparse matrix that gives each tile's shared coefficients
from the unknowns. Each entry is a sign times the Bloch phase of a lattice vector.

That plan is a nested dissection. The period is halved again and again into clusters of tiles, and
equal clusters are eliminated once. Only the last step joins the period's opposite faces.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import scipy.sparse as sparse

from ...linalg.blocks import Block
from ...linalg.factorization import nested_plan
from ...linalg.factorization.nested import Nested
from ...mesh.closed.mesh import ClosedMesh
from ...mesh.plane.clusters import clusters
from ...mesh.plane.tiles import Layout, Tile
from ...support.memo import remembered
from ...support.numerics.arrays import distinct, ragged, snapped, to_real
from ...support.types import Floats, Ints
from ..bloch import Bloch, BlockMap
from ..pieces import Pieces, Solver, factorizer
from ..weak_forms.base import WeakForm
from .interface import Interface, Parities

# About the most unknowns in the smallest clusters. Each cluster costs a fixed overhead.
_LEAF_UNKNOWNS = 150
_SAME_TENSOR = 1e-9  # relative; far above the rounding of a rotation


@dataclass(frozen=True, eq=False)
class WholeTile:
    """One kind of tile with all its functions. The shared ones come first.

    shared: the number of shared functions.
    sines: the number of scalar functions on each side, besides those of its corners. Along the
        side, these functions are discrete sines.
    gradients: for a vector field, columns that span the gradients that vanish on the boundary,
        which are the null space of the interior's stiffness. None for a scalar field.
    """

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    shared: int
    sines: Ints
    gradients: sparse.csr_array | None


AnyTile = TypeVar("AnyTile", bound=WholeTile)


def layout_of(mesh: ClosedMesh) -> Layout:
    """How the tiles lie, in a mesh that is known to be made of tiles."""
    assert mesh.tiled
    return mesh.tiled.layout


def whole_tiles(form: WeakForm, assemble: Callable[[Tile, Floats], AnyTile]) -> list[AnyTile]:
    """Each kind of tile in the form's mesh. A search assembles it once for all its meshes.

    `assemble` gets the tile, and the axes of one of its copies, as rows. All copies of a kind see
    the same permittivity tensors along their own axes.
    """
    tiled = form.mesh.tiled
    assert tiled
    examples = distinct(tiled.layout.kind)[0]
    frames = np.array([tiled.layout.motions[patch].axes for patch in examples])
    tensors = snapped(form.mesh.model.materials.tensors_seen_from(frames), _SAME_TENSOR)
    tiles = []
    for tile, frame, seen in zip(tiled.tiles, frames, tensors, strict=True):
        key = tile, seen.tobytes(), form.equation, form.element.maxdeg
        tiles.append(remembered(key, partial(assemble, tile, frame)))
    return tiles


def joined_tiles(
    layout: Layout, blocks: Sequence[Block], odd: Parities, bloch: Bloch, solver: Solver
) -> Pieces:
    """All tiles of the period, joined, from one block of matrices for each kind.

    odd: for each kind and side, which functions change sign if the side is reversed. Two tiles may
        run along their common edge in opposite directions.
    """
    tile_kind = layout.kind[layout.patch]
    copies = np.bincount(tile_kind)
    copied = [block.with_copies(count) for block, count in zip(blocks, copies, strict=True)]

    # The period is open until its opposite faces are joined, and closed afterwards. An open unknown
    # and its periodic images become one closed unknown, which is a column of P(k). `joint_cells`
    # counts the periods from the first of a joint's images to the joint.
    interface = Interface(layout.joints, tile_kind, odd)
    open_unknowns, signs = interface.functions()
    joint, place_in_joint = ragged(interface.sizes)
    closed_joint, joint_cells = layout.closed_joints
    closed_sizes = np.zeros(closed_joint.max() + 1, int)
    closed_sizes[closed_joint] = interface.sizes
    columns = (np.cumsum(closed_sizes) - closed_sizes)[closed_joint][joint] + place_in_joint
    total = int(closed_sizes.sum())

    # P(k) names the lattice vector of each phase by a "shift": an index into a square grid of all
    # that may occur. The index is linear in the vector, so that vectors add as their indices do.
    reach = int(np.abs(joint_cells).max() + np.abs(layout.periods_moved).max())
    span = np.arange(-reach, reach + 1)
    grid = np.stack(np.meshgrid(span, span, indexing="ij"), axis=-1).reshape(-1, 2)
    strides = np.array([len(span), 1])
    open_shifts = ((joint_cells + reach) @ strides)[joint]

    by_block = []
    for kind, (unknowns, sign) in enumerate(zip(open_unknowns, signs, strict=True)):
        # The layout has moved tiles by whole periods, into a compact cell. The phases must be those
        # of the tiles in the mesh, which were not moved.
        moved = layout.periods_moved[tile_kind == kind] @ strides
        shifts = open_shifts[unknowns] - moved[:, None]
        by_block.append(BlockMap.one_per_row(columns[unknowns], sign, shifts, total))
    bloch_map = bloch.map(by_block, grid)

    if solver != "scipy":  # another solver makes no use of equal clusters, and needs no plan here
        closed_unknowns = [columns[unknowns] for unknowns in open_unknowns]
        return Pieces(copied, bloch_map, factorizer(solver, closed_unknowns))
    lengths = np.linalg.norm(layout.periods, axis=1)
    along_periods = to_real(layout.joints.places) @ np.linalg.inv(layout.periods) * lengths
    tiles = nested_plan.Pieces(open_unknowns, signs, along_periods[joint], columns, open_shifts)
    # The clusters, each after its parts, and the one or two copies that make up the whole period.
    tree, halves = clusters(layout, _LEAF_UNKNOWNS * len(tile_kind) / total)
    members = [(cluster.parts, np.array(cluster.members)) for cluster in tree]
    return Pieces(copied, bloch_map, Nested(nested_plan.clustered_period(tiles, members, halves)))
