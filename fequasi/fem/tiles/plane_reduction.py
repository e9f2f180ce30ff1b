"""The reduced basis of plane tiles (port reduction), and its error.

A tiling has a few kinds of tile, each meshed once. A *port* is an edge on which two tiles meet.
Below a highest eigenvalue, the *top*, modes use only a few of a port's functions, and only a few of
a tile's interior ones. The basis is found in three steps:

1. `reduced_piece` cuts down each tile's interior, and keeps all of its boundary.
2. `edge_bases` chooses the functions that each port keeps, from typical fields around it.
3. `reduced_piece` cuts down the interior again, as it now has fewer boundary functions to follow.

Before the reduction, the field along a tile's side is a straight line between the values at its two
corners, plus a series of *sines*. Sides that meet anywhere in the tiling form a *group*, and must
keep the same mixtures of sines. Each side runs *forward*, in its group's direction, or against it.

The error. The reduced space is a subspace of the elements' space. So, by the min-max principle, no
eigenvalue of a scalar field falls, and no mode is added. If the subspace misses the share e of a
mode's energy, the Rayleigh-Ritz eigenvalue is too high by about that share:

    0 <= (reduced eigenvalue - eigenvalue) / eigenvalue <~ e.

A frequency moves by half as much. Step 2 holds the share that a port misses to `tolerance` for
every field that it samples, and steps 1 and 3 are each allowed a quarter of that. So a frequency
should move by less than the share `tolerance`. A true mode is only close to the sampled fields, so
this is an estimate and not a proof. `reduction` in validation/accuracy.py measures the true error.

For a vector field, the reduced space also has fewer gradients for a mode to be orthogonal to, so a
frequency may move either way. The ports are then *paired*: each function of E_z comes with its
slope along the side, as a function for the field in that direction. See `edge_functions.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ...linalg.blocks import Block
from ...linalg.interiors import reduced_piece
from ...mesh.plane.tiles import Layout
from ...support.machine.cores import in_parallel
from ...support.memo import remembered
from ...support.printing.notes import details_only
from ...support.types import Floats, Scalars
from .edge_functions import EdgeBasis, edge_bases
from .edge_samples import side_parities
from .interface import Parities
from .plane_tiling import WholeTile

# The share of the allowed error for each of the two reductions of an interior. Interior functions
# cost little. `reduction` in validation/accuracy.py shows the error that is left.
_INTERIOR_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class ReducedTiles:
    """The outcome of the reduction, with one entry in each list for each kind of tile.

    blocks: the matrices of one copy, in the reduced basis.
    functions: that basis, as columns in terms of the `WholeTile`'s functions.
    odd: for each side, which of the kept functions change sign if the side is reversed.
    note: a sentence for the user about the error.
    """

    blocks: list[Block]
    functions: list[Floats]
    odd: Parities
    note: str


def reduced_tiles(
    layout: Layout, tiles: Sequence[WholeTile], top: float, tolerance: float, paired: bool
) -> ReducedTiles:
    """Reduce each kind of tile, for eigenvalues up to `top` and a relative error in frequency."""
    inside_tolerance = _INTERIOR_SHARE * tolerance
    reduce = partial(_reduced_interior, top=top, tolerance=inside_tolerance)
    interior_bases, first_blocks = zip(*in_parallel(reduce, tiles), strict=True)
    sines = [tile.sines for tile in tiles]
    by_group = edge_bases(layout, first_blocks, sines, top, tolerance, paired)
    every_side = iter(zip(layout.groups.group, layout.groups.forward, strict=True))

    blocks = []
    functions = []
    odd = []
    for tile, interior_basis, block in zip(tiles, interior_bases, first_blocks, strict=True):
        groups = [next(every_side) for _ in tile.sines]  # `sines` has one count for each side
        sides = [(by_group[group], forward) for group, forward in groups]
        boundary = _boundary_functions(sides, paired)
        port_basis = scipy.linalg.block_diag(boundary, np.eye(block.interior_size))
        stiffness = sparse.csr_array(port_basis.T @ block.stiffness[0] @ port_basis)
        mass = sparse.csr_array(port_basis.T @ block.mass[0] @ port_basis)
        last_basis, block = reduced_piece(stiffness, mass, boundary.shape[1], top, inside_tolerance)
        blocks.append(block)
        functions.append(interior_basis @ (port_basis @ last_basis))
        odd.append(side_parities([edge.odd for edge, _ in sides], paired))

    kept = sum(block.shared for block in blocks) / sum(tile.shared for tile in tiles)
    change = "move" if paired else "raise"
    note = details_only(
        f"the tiles have a reduced basis, with {kept:.0%} of the functions on their edges, which "
        f"may {change} a frequency by up to about {tolerance:.0e} of itself."
    )
    return ReducedTiles(blocks, functions, odd, note)


def _reduced_interior(tile: WholeTile, top: float, tolerance: float) -> tuple[Scalars, Block]:
    """A tile's basis and matrices after step 1. A search makes them once for all its meshes."""
    reduce = partial(
        reduced_piece, tile.stiffness, tile.mass, tile.shared, top, tolerance, tile.gradients
    )
    return remembered((tile, top, tolerance), reduce)


def _boundary_functions(sides: list[tuple[EdgeBasis, bool]], paired: bool) -> Floats:
    """The shared functions that a tile keeps, as columns in terms of all its shared functions.

    The functions are listed by *slots*: a corner, and then the side that leaves it. A side's *rise*
    is the difference between the values at its corners. The sines that usually go with a unit rise,
    its `rise_correction`, are added to the corners' functions, where they cost no unknown.

    sides: for each, the basis of its group, and whether the side runs in the group's direction.
    """
    slot_bases = []
    corrections = []
    for edge, forward in sides:
        count = len(edge.rise_correction)
        # Reversing a side changes the sign of its rise, and of every second sine.
        sine_signs = np.ones(count) if forward else (-1.0) ** np.arange(count)
        rise_sign = 1 if forward else -1
        # Rows and columns both start with the corner, and go on with the side.
        scalar = scipy.linalg.block_diag([[1.0]], sine_signs[:, None] * edge.functions)
        correction = np.append(0, sine_signs * edge.rise_correction * rise_sign)
        corrections.append(correction)
        if paired:  # the slope of the corrected rise, and then the slopes of the kept functions
            slopes = np.column_stack([scalar[:, 0] + correction, scalar[:, 1:]])
            slot_bases.append(scipy.linalg.block_diag(scalar, slopes))
        else:
            slot_bases.append(scalar)
    functions = scipy.linalg.block_diag(*slot_bases)

    # Along a side, its first corner's function falls by one, and the next corner's rises by one.
    slot_rows = np.cumsum([0, *(basis.shape[0] for basis in slot_bases)])
    corner_columns = np.cumsum([0, *(basis.shape[1] for basis in slot_bases)])
    for side, correction in enumerate(corrections):
        scalar_rows = slice(slot_rows[side], slot_rows[side] + len(correction))
        functions[scalar_rows, corner_columns[side]] -= correction
        functions[scalar_rows, corner_columns[(side + 1) % len(sides)]] += correction
    return functions
