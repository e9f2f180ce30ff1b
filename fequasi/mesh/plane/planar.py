"""Mesh one period of a plane structure with curved triangles.

Elements of high order are accurate only if their sides follow the interfaces between materials, so
the triangles here are curved onto the true shapes. The steps are:

1. Cut the period into *patches*: the distinct tiles of a tiling, or else the whole period, each
   with the shapes that reach it (closed/patches.py).
2. Find each patch's *outline*, which is the interfaces that show in it (outline.py). Of a tiling's
   patches that are rotated or mirrored copies of each other, keep one (congruence.py).
3. Place nodes round each patch, the same ones on any two sides that ever meet (boundaries.py).
4. Have Gmsh fill each patch with straight triangles, and bend them onto the interfaces. Wherever a
   triangle then folds over itself, halve its curved sides, called *arcs*, and fill the patch again.
   A `Frame` holds a patch during these rounds (frame.py). It fills either the whole patch again, or
   only small cavities, which is called *mending*.

If any step fails, all are tried again with the period's corner in another place, and then with the
radii changed very slightly. Lengths are in units of the lattice constant a.
"""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from ...structure.shapes import ContourRegion, LevelSetRegion, MovingRegion
from ...superspace.approximant import Approximant
from ...superspace.site_lines import site_lines
from ...support.errors import MeshError
from ...support.memo import remembering, topic_cache
from ...support.numerics.arrays import to_complex, to_real
from ...support.types import Complexes, Floats, Ints
from ..attempts import first_success
from ..closed.meshed import MeshedPatches
from ..closed.patches import Patch, cut_patches
from ..engine.helper import run
from ..engine.surfaces import triangulate
from ..sizing import Sizing
from .boundaries import boundary_nodes, groups_under_translation
from .congruence import congruent_outlines
from .frame import Frame
from .outline import Outline
from .tiles import Layout, Tile, Tiled

# The most rounds of halving arcs and filling patches, before an attempt is given up.
_MOST_ROUNDS = 24
# For each attempt, the share by which every radius is raised. Triangles stay folded across a gap of
# 1e-8 to 1e-7 between two shapes, which is rounding, and these close it. The last two are for a
# slit that a third shape crosses.
SWELLS = (0.0, 0.0, 3e-7, 3e-6, -1e-5, 3e-5)
# Only this many attempts mend, so that a cavity which Gmsh cannot fill does not fail them all.
_ATTEMPTS_THAT_MEND = 3
# A patch with fewer triangles is meshed again whole after arcs are halved. That is cheap, and
# leaves fewer elements to solve on than mending does: by 7% among discs that nearly touch.
_MENDED_FROM = 1500
# Each exact size that Gmsh asks for is checked against every shape. From about so many shapes, a
# table of sizes is quicker. With fewer it is slower, most of all if a small shape is very dense.
_TABULATED_FROM = 50
# An earlier mesh of a tile is used again if the nodes round it agree to this many decimals.
_BOUNDARY_DIGITS = 11

# Makes the frame of a patch from its outline, the nodes on its boundary, and the geometry's degree.
FrameMaker = Callable[[Outline, Complexes, int], Frame]


def mesh_planar(cell: Approximant, sizing: Sizing, degree: int) -> MeshedPatches:
    """The curved triangles of each distinct patch in one period.

    sizing: the sizes of the elements, in units of a.
    degree: the polynomial degree of the triangles' geometry.
    """
    model = cell.model
    mesher = mesh_congruent_tiles if model.is_meshed_by_tiles else mesh_each_patch
    # Level sets and moving shapes cross each other at every angle, so a wholly new mesh is likely
    # to fold somewhere else. Their patches are mended however small they are.
    always_mends = any(isinstance(shape, LevelSetRegion | MovingRegion) for shape in model.regions)
    mended_from = 0 if always_mends else _MENDED_FROM

    def attempt(number: int) -> MeshedPatches:
        mends = number < _ATTEMPTS_THAT_MEND
        make_frame = partial(_frame, mended_from=mended_from if mends else np.inf)
        patches = cut_patches(cell, number, SWELLS[number])
        return mesher(cell, patches, sizing, degree, SWELLS[number], make_frame)

    advice = "Shapes that almost touch are the usual cause; make them touch or move them apart"
    with remembering():
        return first_success(attempt, range(len(SWELLS)), advice)


def _frame(outline: Outline, boundary: Complexes, degree: int, mended_from: float) -> Frame:
    """The frame of a patch, with exact element sizes or with a table of them."""
    shapes = outline.patch.shapes
    # A level set holds the user's function, which cannot be sent to Gmsh's helper process.
    has_level_set = any(isinstance(shape, ContourRegion) for shape in shapes)
    tabulates = has_level_set or len(shapes) >= _TABULATED_FROM
    size_at = outline.grading.tabulated() if tabulates else outline.grading
    return Frame(outline, boundary, degree, size_at, mended_from)


def mesh_each_patch(
    cell: Approximant,
    patches: list[Patch],
    sizing: Sizing,
    degree: int,
    swell: float,
    make_frame: FrameMaker,
) -> MeshedPatches:
    """Mesh every patch as it lies. `swell` is the share by which the patches' radii were raised."""
    outlines = [Outline(patch, sizing) for patch in patches]
    periods = cell.periods / cell.model.length_scale
    boundaries = boundary_nodes(outlines, groups_under_translation(outlines, periods))
    frames = [
        make_frame(outline, boundary, degree)
        for outline, boundary in zip(outlines, boundaries, strict=True)
    ]
    return MeshedPatches(_triangulated(frames), [patch.copies for patch in patches], degree, swell)


def mesh_congruent_tiles(
    cell: Approximant,
    patches: list[Patch],
    sizing: Sizing,
    degree: int,
    swell: float,
    make_frame: FrameMaker,
) -> MeshedPatches:
    """Mesh one of each set of congruent patches, and rotate or mirror it for the others.

    Each such set is a *kind* of tile, and the result lists the patches kind by kind. `swell` is the
    share by which the patches' radii were raised.
    """
    outlines, kinds, motions = congruent_outlines(patches, sizing)
    by_kind = np.argsort(kinds, kind="stable")
    kinds = kinds[by_kind]
    motions = [motions[patch] for patch in by_kind]
    copies = [patches[patch].copies for patch in by_kind]

    corners = [to_complex(outline.patch.corners) for outline in outlines]
    layout = Layout(
        outlines=[motion(corners[kind]) for kind, motion in zip(kinds, motions, strict=True)],
        kind=kinds,
        motions=motions,
        patch=np.repeat(np.arange(len(copies)), list(map(len, copies))),
        places=to_complex(np.concatenate(copies)),
        periods=cell.periods / cell.model.length_scale,
        lines=site_lines(cell),
    )
    tiles = _meshed_tiles(outlines, boundary_nodes(outlines, layout.groups), degree, make_frame)
    elements_by_patch = [
        (to_real(motion(to_complex(tiles[kind].nodes))), tiles[kind].material_id)
        for kind, motion in zip(kinds, motions, strict=True)
    ]
    return MeshedPatches(elements_by_patch, copies, degree, swell, Tiled(tiles, layout))


def _meshed_tiles(
    outlines: list[Outline], boundaries: list[Complexes], degree: int, make_frame: FrameMaker
) -> list[Tile]:
    """The mesh of each kind of tile, given the nodes round it.

    A gap search meshes many periods that are made of the same tiles, so each tile is cached.
    """
    cache = topic_cache((Tile, degree))
    keys = [
        (outline, boundary.round(_BOUNDARY_DIGITS).tobytes())
        for outline, boundary in zip(outlines, boundaries, strict=True)
    ]
    new_kinds = [kind for kind, key in enumerate(keys) if key not in cache]
    frames = [make_frame(outlines[kind], boundaries[kind], degree) for kind in new_kinds]
    for kind, (nodes, material_ids) in zip(new_kinds, _triangulated(frames), strict=True):
        cache[keys[kind]] = Tile(to_complex(outlines[kind].patch.corners), nodes, material_ids)
    return [cache[key] for key in keys]


def triangles_within(
    outlines: list[Outline], boundaries: list[Complexes], degree: int, attempt: int
) -> list[tuple[Floats, Ints]]:
    """For each outline with the nodes round it, its curved triangles and their material ids.

    attempt: how many earlier attempts have failed.
    """
    frames = []
    for outline, boundary in zip(outlines, boundaries, strict=True):
        always_mends = any(isinstance(shape, ContourRegion) for shape in outline.patch.shapes)
        mended_from = 0 if always_mends else _MENDED_FROM
        mends = attempt < _ATTEMPTS_THAT_MEND
        frames.append(_frame(outline, boundary, degree, mended_from if mends else np.inf))
    return _triangulated(frames)


def _triangulated(frames: list[Frame]) -> list[tuple[Floats, Ints]]:
    """For each frame, its curved triangles' nodes, shape (m, nodes, 2), and their material ids."""
    elements: dict[Frame, tuple[Floats, Ints]] = {}  # of the frames that are finished
    for _ in range(_MOST_ROUNDS):
        unfinished = [frame for frame in frames if frame not in elements]
        if not unfinished:
            return [elements[frame] for frame in frames]
        # A frame that has to halve crowded arcs waits, since the halves may be crowded too.
        ready = [frame for frame in unfinished if not frame.halve_crowded_arcs()]
        _fill(ready)
        for frame in ready:
            if not frame.halve_folding_arcs():
                elements[frame] = frame.elements()
    raise MeshError("curved elements stay tangled")


def _fill(frames: list[Frame]) -> None:
    """Fill some frames with straight triangles, all in one call to Gmsh."""
    if not frames:
        return
    polygons_by_frame = [frame.polygons_to_fill() for frame in frames]
    seconds = sum(frame.seconds for frame in frames)
    meshes = iter(run(triangulate, list(chain(*polygons_by_frame)), seconds=seconds))
    for frame, polygons in zip(frames, polygons_by_frame, strict=True):
        frame.fill([next(meshes) for _ in polygons])
