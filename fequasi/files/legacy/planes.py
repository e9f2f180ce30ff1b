"""The 2-D meshes of the releases.

A period is cut into patches: the tiles of a tiling, or else one whole cell, each with the shapes
that reach it. A `Frame` holds a patch's interfaces as straight edges. Gmsh fills it with triangles,
which are then bent to follow the arcs. Wherever a triangle folds, its arcs are halved and the patch
is filled again: either whole, or only in cavities round those arcs, which is called mending.

Format 1 meshed every patch as it lay, and never mended. Format 6 meshed one of each set of
congruent tiles, and mended the large cells of other structures. It gave three further measures to
structures with level sets or moving shapes alone: tabulated sizes, wider cavities, and not halving
arcs that are nearly straight. Lengths are in units of a, the structure's length scale.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...mesh.attempts import first_success
from ...mesh.closed.meshed import MeshedPatches
from ...mesh.closed.patches import cut_patches
from ...mesh.plane.frame import Frame
from ...mesh.plane.outline import Outline
from ...mesh.plane.planar import FrameMaker, mesh_congruent_tiles, mesh_each_patch
from ...mesh.sizing import Sizing
from ...structure.model import Model
from ...structure.shapes import LevelSetRegion, MovingRegion
from ...superspace.approximant import Approximant
from ...support.memo import remembering
from ...support.types import Complexes, Ints
from .grades import graded

# For each of format 6's attempts, the relative change of every radius.
_SWELLS = (0.0, 0.0, 3e-7, 3e-6, -1e-5, 3e-5)
_ATTEMPTS_THAT_MEND = 3
_MENDED_FROM = 1500  # triangles, without level sets or moving shapes


class _PlainFrame(Frame):
    """A frame without the measures that format 6 kept for level sets and moving shapes."""

    def cavity_seeds(self, nodes: Complexes, arc_ends: Ints) -> Ints:
        return arc_ends

    def arcs_to_halve(self, side_arcs: Ints) -> Ints:
        return np.unique(side_arcs[side_arcs >= 0])


def of_format_one(cell: Approximant, sizing: Sizing) -> MeshedPatches:
    """The triangles of format 1, which made one attempt."""
    never_mending = partial(_plain_frame, mended_from=math.inf)
    with remembering():
        patches = cut_patches(cell)
        return mesh_each_patch(cell, patches, sizing, sizing.order + 1, 0.0, never_mending)


def of_format_six(cell: Approximant, sizing: Sizing) -> MeshedPatches:
    """The triangles of format 6."""
    model, true_ids = graded(cell.model)
    graded_cell = replace(cell, model=model)
    mesher = mesh_congruent_tiles if model.is_meshed_by_tiles else mesh_each_patch

    def attempt(number: int) -> MeshedPatches:
        swell, make_frame = _SWELLS[number], _format_six_frames(model, number)
        patches = cut_patches(graded_cell, number, swell)
        return mesher(graded_cell, patches, sizing, sizing.order + 1, swell, make_frame)

    with remembering():
        return _with_ids(first_success(attempt, range(len(_SWELLS)), advice=""), true_ids)


def _format_six_frames(model: Model, attempt: int) -> FrameMaker:
    """The kind of frame that format 6 used for this structure, in the attempt with this number."""
    if model.is_meshed_by_tiles:
        return partial(_plain_frame, mended_from=math.inf)
    mends = attempt < _ATTEMPTS_THAT_MEND
    if any(isinstance(region, LevelSetRegion | MovingRegion) for region in model.regions):
        return partial(_tabulated_frame, mended_from=0 if mends else math.inf)
    return partial(_plain_frame, mended_from=_MENDED_FROM if mends else math.inf)


def _plain_frame(outline: Outline, boundary: Complexes, degree: int, mended_from: float) -> Frame:
    return _PlainFrame(outline, boundary, degree, outline.grading, mended_from)


def _tabulated_frame(
    outline: Outline, boundary: Complexes, degree: int, mended_from: float
) -> Frame:
    return Frame(outline, boundary, degree, outline.grading.tabulated(), mended_from)


def _with_ids(meshed: MeshedPatches, true_ids: Ints) -> MeshedPatches:
    """A mesher's elements, with `true_ids[i]` in place of each material id i."""
    parts = [(nodes, true_ids[material_ids]) for nodes, material_ids in meshed.patch_elements]
    if not meshed.tiled:
        return replace(meshed, patch_elements=parts)
    tiles = [replace(tile, material_id=true_ids[tile.material_id]) for tile in meshed.tiled.tiles]
    return replace(meshed, patch_elements=parts, tiled=replace(meshed.tiled, tiles=tiles))
