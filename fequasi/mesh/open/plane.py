"""Mesh a finite sample in a plane, or one period of a strip, with curved triangles.

There are two ways, and the first that succeeds is taken:

1. *In cells.* Each shape gets a convex cell (cells.py). Cells that are rotated or mirrored copies
   of each other are one tile, which is meshed once. Plain triangles fill the rest of the region
   (surroundings.py). A tiling of 100,000 rods then needs only some dozens of small meshes.
2. *Whole.* The entire region is one patch. This serves a few shapes, level sets, and shapes of
   very different sizes.

Either way, the mesher of periodic structures makes the triangles that follow the interfaces.
Points are complex numbers x + iy.
"""

from dataclasses import replace

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.shapes import Region
from ...support.errors import MeshError
from ...support.memo import remembering
from ...support.numerics.arrays import to_complex, to_real
from ...support.types import Bools, Complexes, Ints
from ..attempts import first_success
from ..closed.patches import Patch, period_corners
from ..plane.boundaries import boundary_nodes, groups_under_translation
from ..plane.congruence import Motion, congruent_outlines
from ..plane.outline import Outline
from ..plane.planar import SWELLS, triangles_within
from ..plane.tiles import SideGroups, linked_groups, points_upward
from ..sizing import Sizing
from .cells import cells_round, coinciding, patches_of, with_images
from .mesh import OpenMesh, OpenTile
from .scene import Extent, Scene
from .surroundings import SAME_NODE, bent_onto_circle, boundary_points, surrounding_triangles

# The polynomial degree of the triangles' geometry. One mesh serves elements of every order, so
# comparing two orders cannot show the geometry's error. At this degree it is below 1e-9.
GEOMETRY_DEGREE = 8
_FEWEST_IN_CELLS = 4  # fewer shapes than this have next to nothing to share
_STRETCHES = (1.0, 1.13)  # the factors on the cell radius for the attempts in cells
_BOUNDARY_ARC = 0.4  # the largest angle, in radians, that one element spans on the circle
_SIZE_PER_MARGIN = 1.5  # longer elements on the boundary could not follow the near fields there
# A tile with more elements is not condensed. Its elimination would be dense, and cost their cube.
_LARGEST_CONDENSED = 120
_SIDE_PER_SIZE = 1.3  # a side that one polynomial describes may be this much longer than an element
_ADVICE = "Shapes that almost touch are the usual cause; make them touch or move them apart"


def mesh_plane(scene: Scene, extent: Extent, sizing: Sizing) -> OpenMesh:
    """The mesh of a scene in a plane."""
    size = min(
        float(sizing.size(scene.materials.densest[scene.background])),
        _SIZE_PER_MARGIN * extent.margin,
        scene.period or _BOUNDARY_ARC * (extent.reach + extent.margin),
    )
    has_cells = len(scene.places) >= _FEWEST_IN_CELLS and not scene.endless
    stretches = _STRETCHES if has_cells else ()

    def attempt(number: int) -> OpenMesh:
        if number < len(stretches):
            return _in_cells(scene, extent, sizing, size, stretches[number])
        return _whole(scene, extent, sizing, size, number - len(stretches))

    with remembering():
        return first_success(attempt, range(len(stretches) + len(SWELLS)), _ADVICE)


def _whole(scene: Scene, extent: Extent, sizing: Sizing, size: float, attempt: int) -> OpenMesh:
    """Mesh the whole region as one patch. Each attempt changes the radii and a strip's cut."""
    radius, period = extent.reach + extent.margin, scene.period
    forms = [form.swollen(SWELLS[attempt]) for form in scene.forms]
    places, shape = with_images(scene.places, period, 2 * period + scene.radii.max(initial=0))
    if period:
        periods = np.diag([4 * radius, period])
        bottom = period_corners(periods, forms, scene.form, to_real(scene.places))[attempt, 1]
        top = bottom + period
        corners = np.array([-1, 1, 1, -1]) * radius + 1j * np.array([bottom, bottom, top, top])
        reaches = (
            np.abs(places.imag - (bottom + top) / 2) <= period / 2 + scene.radii[shape] + SAME_NODE
        )
        places, shape = places[reaches], shape[reaches]
    else:
        corners = boundary_points(radius, period, size)

    # An endless region is painted just before the first shape that it does not cover.
    painted: list[tuple[float, Region]] = [
        (index, forms[scene.form[index]].moved(to_real(place)))
        for index, place in zip(shape.tolist(), places, strict=True)
    ]
    for before, region in zip(scene.endless_before, scene.endless, strict=True):
        painted.append((before - 0.5, region.swollen(SWELLS[attempt])))
    shapes = [region for _, region in sorted(painted, key=lambda entry: entry[0])]
    patch = Patch(to_real(corners), shapes, scene.materials, scene.background, np.zeros((1, 2)))
    outline = Outline(
        patch, replace(sizing, largest=size) if period else sizing, _spots(extent, 0j)
    )

    loop = corners
    if period:
        (loop,) = boundary_nodes([outline], groups_under_translation([outline], periods))
    ((nodes, material_id),) = triangles_within([outline], [loop], GEOMETRY_DEGREE, attempt)
    mesh = _finished([], to_complex(nodes), material_id, radius, period)
    return replace(mesh, has_corners=outline.has_corners)


def _spots(extent: Extent, origin: complex) -> list[tuple[complex, float]]:
    """The point that needs small elements, measured from an origin, and their size; if any."""
    return [] if extent.focus is None else [(extent.focus - origin, extent.focus_size)]


def _finished(
    tiles: list[OpenTile], nodes: Complexes, material_id: Ints, radius: float, period: float
) -> OpenMesh:
    """The mesh of some tiles, and of the elements round them, which reach the boundary."""
    basis = lagrange(2, GEOMETRY_DEGREE)
    if not period:
        nodes = bent_onto_circle(nodes, basis, radius)
    return OpenMesh([*tiles, OpenTile.in_place(nodes, material_id)], basis, radius, period)


def _in_cells(
    scene: Scene, extent: Extent, sizing: Sizing, size: float, stretch: float
) -> OpenMesh:
    """Mesh one of each kind of cell, and the surroundings, whose elements have this `size`."""
    period = scene.period
    cells = cells_round(scene, size, extent.focus, stretch)
    at_focus = np.zeros(len(cells.seeds), bool)
    if extent.focus is not None:
        at_focus = np.abs(cells.seeds - extent.focus) < cells.radius
    patches = patches_of(cells, scene, at_focus)
    shared = len(patches) - int(at_focus.sum())
    outlines: list[Outline] = []
    motions: list[Motion] = []
    kinds = np.zeros(0, int)
    if shared:
        outlines, kinds, motions = congruent_outlines(patches[:shared], sizing)
    for patch in patches[shared:]:
        kinds = np.append(kinds, len(outlines))
        outlines.append(Outline(patch, sizing, _spots(extent, complex(*patch.copies[0]))))
        motions.append(Motion(0j, 1, False))

    # At first each tile has only its corners, which is enough to see how the tiles meet.
    tiles = [
        _placed(outline, [(patches[i], motions[i]) for i in np.flatnonzero(kinds == kind)])
        for kind, outline in enumerate(outlines)
    ]
    groups, is_exposed, exposed = _meetings(tiles, period)
    loops = boundary_nodes(outlines, groups, undivided=is_exposed)
    meshes = triangles_within(outlines, loops, GEOMETRY_DEGREE, attempt=0)
    is_small = [len(nodes) <= _LARGEST_CONDENSED for nodes, _ in meshes]
    joints = _joints(outlines, loops, groups, is_small)
    tiles = [
        replace(tile, nodes=to_complex(nodes), material_id=material_id, loop=loop, joints=kept)
        for tile, loop, kept, (nodes, material_id) in zip(tiles, loops, joints, meshes, strict=True)
    ]

    cells_reach = np.abs(cells.seeds.real if period else cells.seeds).max() + cells.radius
    radius = max(extent.reach + extent.margin, cells_reach + size / 2)
    vertices = surrounding_triangles(cells, exposed, radius, size)
    nodes = vertices @ lagrange(2, GEOMETRY_DEGREE).barycentric.T
    mesh = _finished(tiles, nodes, np.full(len(nodes), scene.background), radius, period)
    return replace(mesh, has_corners=any(outline.has_corners for outline in outlines))


def _joints(
    outlines: list[Outline], loops: list[Complexes], groups: SideGroups, is_small: list[bool]
) -> list[Ints]:
    """For each tile, the nodes of its loop at which the field may kink; none for a large tile.

    A side of two edges, in one material, needs small elements only because a shape is near. The
    field along the side itself is smooth, and one polynomial describes it nearly as well as two.
    That halves the unknowns between the tiles, whose elimination costs their cube.
    """
    corners, is_smooth = [], []
    for outline, loop, small in zip(outlines, loops, is_small, strict=True):
        corners.append(np.abs(loop - to_complex(outline.patch.corners)[:, None]).argmin(axis=1))
        edge_counts = np.diff(corners[-1], append=len(loop))
        sizes = outline.grading.in_material(to_real(loop[corners[-1]]))
        for side, breaks, edges, size in zip(
            outline.sides, outline.breaks, edge_counts, sizes, strict=True
        ):
            is_smooth.append(
                small and not breaks and edges == 2 and side.length <= _SIDE_PER_SIZE * size
            )
    is_merged = (np.bincount(groups.group, ~np.array(is_smooth)) == 0)[groups.group]
    by_tile = np.split(is_merged, np.cumsum(list(map(len, corners))))
    return [
        np.delete(np.arange(len(loop)), starts[merged] + 1) if small else starts[:0]
        for loop, starts, merged, small in zip(loops, corners, by_tile, is_small, strict=False)
    ]


def _placed(outline: Outline, patches: list[tuple[Patch, Motion]]) -> OpenTile:
    """A tile with no elements yet, which has a copy for each copy of these patches."""
    counts = [len(patch.copies) for patch, _ in patches]
    return OpenTile(
        nodes=np.zeros((0, 0), complex),
        material_id=np.zeros(0, int),
        loop=to_complex(outline.patch.corners),
        joints=np.zeros(0, int),
        origins=np.concatenate([to_complex(patch.copies) + move.origin for patch, move in patches]),
        rotations=np.repeat([complex(move.rotation) for _, move in patches], counts),
        mirrored=np.repeat([move.mirrored for _, move in patches], counts),
    )


def _meetings(tiles: list[OpenTile], period: float) -> tuple[SideGroups, Bools, Complexes]:
    """How the sides of the tiles meet.

    Returns the groups of sides that must have the same nodes; for each group, whether any of its
    sides is exposed; and the two ends of every exposed side of every copy.
    """
    starts = np.concatenate([tile.placed(tile.loop).ravel() for tile in tiles])
    ends = np.concatenate([tile.placed(np.roll(tile.loop, -1)).ravel() for tile in tiles])
    first_sides = np.cumsum([0, *(len(tile.loop) for tile in tiles)])
    side = np.concatenate(
        [
            first + np.tile(np.arange(len(tile.loop)), tile.copies)
            for first, tile in zip(first_sides, tiles, strict=False)
        ]
    )
    edge = coinciding((starts + ends) / 2, SAME_NODE, period)
    holders = np.bincount(edge)[edge]
    if holders.max() > 2:
        raise MeshError("the cells round the shapes overlap")
    shared = np.flatnonzero(holders == 2)
    pairs = shared[np.argsort(edge[shared], kind="stable")].reshape(-1, 2)
    groups = linked_groups(first_sides[-1], side[pairs], points_upward(ends - starts)[pairs])
    is_exposed = np.bincount(groups.group[side], holders == 1) > 0
    return groups, is_exposed, np.column_stack([starts, ends])[holders == 1]
