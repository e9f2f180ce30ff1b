"""The meshes in space of result files of formats 1 to 4, which Gmsh curves to order 1 or 2."""

import numpy as np

from ...geometry.simplices import EDGES, FACES
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import coincident, distinct, linked
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..closed.meshed import Meshed
from ..closed.patches import Patch, cut_patches, side_groups
from ..engine.helper import run
from ..engine.solids import SIDES
from ..engine.volumes import Job, curved_by_gmsh
from ..sizing import Sizing
from .contacts import touching_swell
from .exact import allowance, require_closed, require_solid
from .older_untangle import untangle
from .tets import SAME

_WIDER_ROUNDING = 4  # once two attempts have failed; overlaps of up to 1e-3 of the radii can fail
# For the last attempts: relative changes of every radius, which open or widen contacts that just
# fail, such as of a sphere with a plane. The error bar of a gap allows for them.
_SWELLS = (-3e-4, -1e-3, 1e-3)
# Attempts before any radius is changed. A cell can be placed anew in each; a tiling has four ways.
_CELL_ATTEMPTS, _TILING_ATTEMPTS = 8, 4


def mesh_solid(cell: Approximant, sizing: Sizing, degree: int) -> Meshed:
    """Curved tetrahedra for each distinct patch."""
    periods, first = cell.periods / cell.model.length_scale, cut_patches(cell)

    def attempt(way: tuple[int, float]) -> Meshed:
        number, swell = way
        patches = cut_patches(cell, number, swell) if number or swell else first
        middles = [p.copies + middle for p in patches for middle in p.corners[SIDES].mean(axis=1)]
        groups = side_groups(middles, periods).reshape(-1, len(SIDES))
        matches = [
            [(i, patches[i].corners[SIDES[side]]) for i, side in np.argwhere(groups == group)]
            for group in dict.fromkeys(groups.ravel().tolist())
        ]
        job = Job(patches, matches, sizing, number)
        parts = run(curved_by_gmsh, job, degree, seconds=allowance(patches, sizing))
        middles = [nodes[:, FACES].mean(axis=2).reshape(-1, 3) for nodes, _ in parts]
        require_closed(_everywhere(patches, middles)[0], periods)
        require_solid(np.concatenate([nodes for nodes, _ in parts]))
        parts = _untangled(patches, parts, periods) if degree == 2 else parts
        return Meshed(parts, [patch.copies for patch in patches], degree, swell)

    swell, wider = (touching_swell(first, n * sizing.rounding) for n in (1, _WIDER_ROUNDING))
    attempts = _TILING_ATTEMPTS if cell.model.tiling else _CELL_ATTEMPTS
    ways = [(number, swell) for number in range(attempts)]
    if wider != swell:
        ways[2:2] = [(0, wider), (1, wider)]
    if any(shape.hull()[1] for patch in first for shape in patch.shapes):
        ways += enumerate(_SWELLS)
    advice = "Shapes that just touch are the usual cause; change a size by a per cent"
    return first_success(attempt, ways, advice)


def _everywhere(patches: list[Patch], points: list[Floats]) -> tuple[Floats, Ints]:
    """Each patch's points in all its copies, and which of the given points each one is."""
    starts = np.cumsum([0, *map(len, points)])
    placed = [
        (own + patch.copies[:, None]).reshape(-1, 3)
        for patch, own in zip(patches, points, strict=True)
    ]
    source = [
        np.tile(np.arange(a, b), len(p.copies))
        for a, b, p in zip(starts, starts[1:], patches, strict=False)
    ]
    return np.concatenate(placed), np.concatenate(source)


def _untangled(
    patches: list[Patch], parts: list[tuple[Floats, Ints]], periods: Floats
) -> list[tuple[Floats, Ints]]:
    """Unfold curved elements, moving an edge alike wherever copies of patches share it."""
    nodes = np.concatenate([own for own, _ in parts])
    straight = nodes[:, EDGES].mean(axis=2)
    cuts = np.cumsum([len(own) for own, _ in parts])[:-1]
    placed, source = _everywhere(patches, np.split(straight.reshape(-1, 3), len(EDGES) * cuts))
    first, label = distinct(coincident(placed, SAME, periods))
    pairs = np.column_stack([source, source[first][label]])
    edge = linked(len(EDGES) * len(nodes), pairs).reshape(-1, len(EDGES))
    nodes = untangle(nodes, edge, np.concatenate([materials for _, materials in parts]))
    return [(own, part[1]) for own, part in zip(np.split(nodes, cuts), parts, strict=True)]
