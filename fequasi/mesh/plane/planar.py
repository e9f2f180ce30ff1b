"""Mesh 2-D patches with curved triangles, so that neighbouring patches share their edge nodes."""

from collections.abc import Callable
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.shapes import ContourRegion, LevelSetRegion, MovingRegion
from ...superspace.approximant import Approximant
from ...superspace.site_lines import site_lines
from ...support.errors import MeshError
from ...support.memo import memory, remembered, remembering
from ...support.numerics.arrays import cluster, distinct, to_complex, to_real
from ...support.types import Complexes, Floats, Ints
from ..attempts import first_success
from ..closed.meshed import Meshed
from ..closed.patches import Patch, cut_patches, side_groups
from ..engine.helper import run
from ..engine.surfaces import triangulate
from ..sizing import Sizing
from .congruence import congruent_outlines
from .curves import SAME_POINT
from .frame import Frame
from .outline import Outline, samples, spaced
from .tiles import Layout, SideGroups, Tile, Tiled

_ROUNDS = 24  # of splitting arcs that come too close to something else
# For each attempt, a relative change of every radius. Arcs stay tangled across a gap of 1e-8 to
# 1e-7, which is rounding; these close it. The last two are for a slit that a third shape crosses.
_SWELLS = (0.0, 0.0, 3e-7, 3e-6, -1e-5, 3e-5)
_MENDING = 3  # attempts; a cavity that Gmsh cannot fill must not fail the rest
_RIM_DIGITS = 11  # to which a tile's rim must agree with an earlier one, for its mesh to serve
# A patch with fewer triangles is meshed again whole after arcs are split. That is cheap, and leaves
# fewer elements to solve on than mending does: by 7% among discs that nearly touch.
_MENDED_FROM = 1500
# Each exact size that Gmsh asks for is checked against every shape. From about so many shapes, a
# table of sizes is quicker. With fewer it is slower, most of all if a small shape is very dense.
_TABULATED_FROM = 50

# Makes the frame of a patch from its outline, the nodes on its boundary, and the geometry's degree.
FrameMaker = Callable[[Outline, Complexes, int], Frame]


def mesh_planar(cell: Approximant, sizing: Sizing, degree: int) -> Meshed:
    """Curved triangles for each distinct patch."""
    mesher = mesh_congruent_tiles if cell.model.by_tiles else mesh_each_patch
    # Level sets and moving shapes cross each other at every angle, so a wholly new mesh is likely
    # to fold somewhere else. Their patches are mended however small they are.
    overlaid = any(isinstance(r, LevelSetRegion | MovingRegion) for r in cell.model.regions)
    mended_from = 0 if overlaid else _MENDED_FROM

    def attempt(number: int) -> Meshed:
        make_frame = partial(_frame, mended_from=mended_from if number < _MENDING else np.inf)
        patches = cut_patches(cell, number, _SWELLS[number])
        return mesher(cell, patches, sizing, degree, _SWELLS[number], make_frame)

    advice = "Shapes that almost touch are the usual cause; make them touch or move them apart"
    with remembering():
        return first_success(attempt, range(len(_SWELLS)), advice)


def _frame(outline: Outline, rim: Complexes, degree: int, mended_from: float) -> Frame:
    """The frame of a patch, with exact element sizes or with a table of them."""
    shapes = outline.patch.shapes
    # A level set holds the user's function, which cannot be sent to Gmsh's helper process.
    has_level_set = any(isinstance(shape, ContourRegion) for shape in shapes)
    tabulates = has_level_set or len(shapes) >= _TABULATED_FROM
    size_at = outline.grading.tabulated() if tabulates else outline.grading
    return Frame(outline, rim, degree, size_at, mended_from)


def mesh_each_patch(
    cell: Approximant,
    patches: list[Patch],
    sizing: Sizing,
    degree: int,
    swell: float,
    make_frame: FrameMaker,
) -> Meshed:
    """Mesh every patch as it lies. `swell` is the share by which the patches' radii were raised."""
    outlines = [Outline(patch, sizing) for patch in patches]
    periods = cell.periods / cell.model.length_scale
    rims = _rims(outlines, _parallel_sides(outlines, periods))
    parts = _parts(outlines, rims, degree, make_frame)
    return Meshed(parts, [patch.copies for patch in patches], degree, swell)


def mesh_congruent_tiles(
    cell: Approximant,
    patches: list[Patch],
    sizing: Sizing,
    degree: int,
    swell: float,
    make_frame: FrameMaker,
) -> Meshed:
    """Mesh one of each set of congruent patches, and rotate or mirror it for the others.

    `swell` is the share by which the patches' radii were raised.
    """
    outlines, kind, motions = congruent_outlines(patches, sizing)
    order = np.argsort(kind, kind="stable")
    kind, motions = kind[order], [motions[i] for i in order]
    copies = [patches[i].copies for i in order]
    corners = [to_complex(outline.patch.corners) for outline in outlines]
    layout = Layout(
        [motion(corners[own]) for own, motion in zip(kind, motions, strict=True)],
        kind,
        motions,
        np.repeat(np.arange(len(copies)), list(map(len, copies))),
        to_complex(np.concatenate(copies)),
        cell.periods / cell.model.length_scale,
        site_lines(cell),
    )
    rims, known = _rims(outlines, layout.groups), memory((Tile, degree))
    keys = [
        (outline, rim.round(_RIM_DIGITS).tobytes())
        for outline, rim in zip(outlines, rims, strict=True)
    ]
    new = [i for i, key in enumerate(keys) if key not in known]
    made = _parts([outlines[i] for i in new], [rims[i] for i in new], degree, make_frame)
    known |= {keys[i]: Tile(corners[i], *part) for i, part in zip(new, made, strict=True)}
    tiles = [known[key] for key in keys]
    parts = [
        (to_real(motion(to_complex(tiles[own].nodes))), tiles[own].material_id)
        for own, motion in zip(kind, motions, strict=True)
    ]
    return Meshed(parts, copies, degree, swell, Tiled(tiles, layout))


def _parts(
    outlines: list[Outline],
    rims: list[Complexes],
    degree: int,
    make_frame: FrameMaker,
) -> list[tuple[Floats, Ints]]:
    """For each outline, its elements' nodes, shape (m, nodes, 2), and their material ids."""
    frames = [make_frame(*pair, degree) for pair in zip(outlines, rims, strict=True)]
    done: dict[int, tuple[Floats, Ints]] = {}
    for _ in range(_ROUNDS):
        todo = [i for i in range(len(frames)) if i not in done]
        if not todo:
            return [done[i] for i in range(len(frames))]
        todo = [i for i in todo if not frames[i].split(frames[i].crowded())]
        skeletons = [frames[i].skeletons() for i in todo]
        seconds = sum(frames[i].seconds for i in todo)
        meshes = iter(run(triangulate, list(chain(*skeletons)), seconds=seconds) if todo else [])
        for i, own in zip(todo, skeletons, strict=True):
            frames[i].fill([next(meshes) for _ in own])
            if not frames[i].split(frames[i].tangled()):
                nodes, basis = frames[i].curved()[0], lagrange(2, degree)
                centers = basis.tabulate(np.full((1, 2), 1 / 3))[0][0] @ nodes
                done[i] = nodes, outlines[i].patch.material_at(centers)
    raise MeshError("curved elements stay tangled")


def _parallel_sides(outlines: list[Outline], periods: Floats) -> SideGroups:
    """The groups of sides, for patches that are only ever translated."""
    sides = [(outline.patch.copies, side) for outline in outlines for side in outline.sides]
    group = side_groups([own + to_real(side.at(np.array(0.5))) for own, side in sides], periods)
    spans, first = np.array([side.span for _, side in sides]), distinct(group)[0]
    return SideGroups(group, (spans / spans[first][group]).real > 0, np.zeros(len(first), bool))


def _rims(outlines: list[Outline], groups: SideGroups) -> list[Complexes]:
    """The nodes round each patch. The sides of a group get the same ones."""
    sides = [(outline, number) for outline in outlines for number in range(len(outline.sides))]
    nodes: dict[int, Complexes] = {}
    for number, mirrored in enumerate(groups.mirrored):
        members = np.flatnonzero(groups.group == number).tolist()
        own = [(*sides[i], bool(groups.forward[i])) for i in members]
        both = own + [(o, n, not f) for o, n, f in own if mirrored]
        shared = remembered(tuple(both), partial(_side_nodes, both))
        shared = (shared + 1 - shared[::-1]) / 2 if mirrored else shared
        for i, (o, n, f) in zip(members, own, strict=True):
            nodes[i] = o.sides[n].at(shared if f else 1 - shared[::-1])[:-1]
    counts = np.cumsum([0, *(len(outline.sides) for outline in outlines)])
    return [np.concatenate([nodes[i] for i in range(a, b)]) for a, b in pairwise(counts)]


def _side_nodes(sides: list[tuple[Outline, int, bool]]) -> Floats:
    """Parameters that suit all these sides, each of which runs forward or not."""
    breaks = [np.abs(np.array(o.breaks[n]) - (not f)) for o, n, f in sides]
    length = sides[0][0].sides[sides[0][1]].length
    stops = np.sort(np.concatenate([[0.0], *breaks, [1.0]]))
    stops = stops[distinct(cluster(stops, SAME_POINT / length))[0]]
    t = samples(np.append(stops[:-1], 1.0))
    sizes = [o.size(o.sides[n], t if f else 1 - t) for o, n, f in sides]
    return spaced(t, np.min(sizes, axis=0), length)
