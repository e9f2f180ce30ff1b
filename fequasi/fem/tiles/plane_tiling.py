"""The tiles of a plane period as pieces: each kind assembled once, and its copies joined.

`whole_tiles` assembles each kind of tile, with all its functions. `joined_tiles` takes one block of
matrices for each kind, reduced or not. It numbers the unknowns on the tiling's vertices and edges,
applies the Bloch condition, and plans the factorisation.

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
_LEAF_UNKNOWNS = 400
_SAME_TENSOR = 1e-9  # relative; far above the rounding of a rotation


@dataclass(frozen=True, eq=False)
class WholeTile:
    """One kind of tile with all its functions. The shared ones come first.

    sines: the number of scalar functions on each side, between its corners.
    gradients: columns that span the null space of the interior, if it has one.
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
    """All tiles of the period, from one block for each kind and the parities of its functions."""
    tile_kind = layout.kind[layout.patch]
    copies = np.bincount(tile_kind)
    copied = [block.with_copies(count) for block, count in zip(blocks, copies, strict=True)]

    # The open unknowns are those of the period with its opposite faces not yet joined. Each gets
    # a column of P(k), which it shares with its periodic images.
    interface = Interface(layout.joints, tile_kind, odd)
    open_unknowns, signs = interface.functions()
    joint, place_in_joint = ragged(interface.sizes)
    closed_joint, joint_cells = layout.closed_joints
    closed_sizes = np.zeros(closed_joint.max() + 1, int)
    closed_sizes[closed_joint] = interface.sizes
    columns = (np.cumsum(closed_sizes) - closed_sizes)[closed_joint][joint] + place_in_joint
    total = int(closed_sizes.sum())

    # The lattice vectors that may occur form a square grid, whose index is linear in the cell.
    reach = int(np.abs(joint_cells).max() + np.abs(layout.periods_moved).max())
    span = np.arange(-reach, reach + 1)
    grid = np.stack(np.meshgrid(span, span, indexing="ij"), axis=-1).reshape(-1, 2)
    strides = np.array([len(span), 1])
    open_shifts = ((joint_cells + reach) @ strides)[joint]

    by_block = []
    for kind, (unknowns, sign) in enumerate(zip(open_unknowns, signs, strict=True)):
        # The layout has moved tiles by whole periods, into a compact cell. The mesh has not.
        moved = layout.periods_moved[tile_kind == kind] @ strides
        shifts = open_shifts[unknowns] - moved[:, None]
        by_block.append(BlockMap.one_per_row(columns[unknowns], sign, shifts, total))
    bloch_map = bloch.map(by_block, grid)

    if solver != "scipy":
        closed_unknowns = [columns[unknowns] for unknowns in open_unknowns]
        return Pieces(copied, bloch_map, factorizer(solver, closed_unknowns))
    lengths = np.linalg.norm(layout.periods, axis=1)
    along_periods = to_real(layout.joints.places) @ np.linalg.inv(layout.periods) * lengths
    tiles = nested_plan.Pieces(open_unknowns, signs, along_periods[joint], columns, open_shifts)
    tree, halves = clusters(layout, _LEAF_UNKNOWNS * len(tile_kind) / total)
    members = [(cluster.parts, np.array(cluster.members)) for cluster in tree]
    return Pieces(copied, bloch_map, Nested(nested_plan.Plan(tiles, members, halves)))
