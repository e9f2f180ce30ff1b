"""Mesh 3-D patches, check that the result closes, and try again in another way if not."""

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.simplices import EDGES, FACES
from ...support.arrays import coincident, distinct, linked
from ...support.errors import MeshError
from ...support.types import Floats, Ints
from ..attempts import first_success
from ..engine.helper import run
from ..engine.solids import SIDES
from ..engine.volumes import tetrahedralize
from ..sizing import Sizing
from .contacts import touching_swell
from .patches import Meshed, Patch, cut_patches, side_groups
from .untangle import untangle

SAME = 2e-6  # in units of a; OpenCASCADE's curves are no more exact than this
_WIDER_ROUNDING = 4  # once two attempts have failed; overlaps of up to 1e-3 of the radii can fail
# For the last attempts: relative changes of every radius, which open or widen contacts that just
# fail, such as of a sphere with a plane. The error bar of a gap allows for them.
_SWELLS = (-3e-4, -1e-3, 1e-3)
# Processor seconds after which Gmsh has stalled: over ten times what the slowest structures take.
_SECONDS_PER_SHAPE, _SECONDS_PER_ELEMENT = 3.0, 2e-3
_ELEMENTS_PER_CUBE = 5  # of their size
# Attempts before any radius is changed. A cell can be placed anew in each; a tiling has four ways.
_CELL_ATTEMPTS, _TILING_ATTEMPTS = 8, 4
# An element is flat if an edge is too short to tell its ends apart, or its volume is below this
# share of a cube on its edges.
_SHORTEST, _FLAT = 10 * SAME, 1e-7


def mesh_solid(cell: Approximant, sizing: Sizing, densest: float, degree: int) -> Meshed:
    """Curved tetrahedra for each distinct patch."""
    periods, first = cell.periods / cell.model.length_scale, cut_patches(cell)

    def attempt(way: tuple[int, float]) -> Meshed:
        number, swell = way
        patches = cut_patches(cell, number, swell) if number or swell else first
        middles = [p.copies + middle for p in patches for middle in p.corners[SIDES].mean(axis=1)]
        groups = side_groups(middles, periods).reshape(-1, len(SIDES))
        arguments = patches, groups, sizing, densest, degree, number
        parts = run(tetrahedralize, *arguments, seconds=_allowance(patches, sizing, densest))
        _require_closed(patches, parts, periods)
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


def _allowance(patches: list[Patch], sizing: Sizing, densest: float) -> float:
    """Processor seconds, from the shapes and from the most elements that the patches can take."""
    seconds = 0.0
    for patch in patches:
        volume = abs(np.linalg.det(patch.corners[[1, 2, 4]] - patch.corners[0]))
        elements = _ELEMENTS_PER_CUBE * volume / sizing.size(max(patch.densest, densest)) ** 3
        seconds += _SECONDS_PER_ELEMENT * float(elements)
        seconds += _SECONDS_PER_SHAPE * len(patch.shapes) / min(sizing.arc, 1) ** 2
    return seconds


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


def _require_closed(
    patches: list[Patch], parts: list[tuple[Floats, Floats]], periods: Floats
) -> None:
    """Gmsh can pair no nodes, or flatten an element, and say nothing."""
    middles = [nodes[:, FACES].mean(axis=2).reshape(-1, 3) for nodes, _ in parts]
    if (np.bincount(coincident(_everywhere(patches, middles)[0], SAME, periods)) != 2).any():
        raise MeshError("the triangles on opposite sides do not match")
    for nodes, _ in parts:
        edges = nodes[:, 1:4] - nodes[:, :1]
        lengths = np.linalg.norm(edges, axis=2)
        if (
            lengths.min() < _SHORTEST
            or (np.abs(np.linalg.det(edges)) < _FLAT * lengths.prod(axis=1)).any()
        ):
            raise MeshError("an element is flat")


def _untangled(
    patches: list[Patch], parts: list[tuple[Floats, Floats]], periods: Floats
) -> list[tuple[Floats, Floats]]:
    """Unfold curved elements, moving an edge alike wherever copies of patches share it."""
    nodes = np.concatenate([own for own, _ in parts])
    straight = nodes[:, EDGES].mean(axis=2)
    cuts = np.cumsum([len(own) for own, _ in parts])[:-1]
    placed, source = _everywhere(patches, np.split(straight.reshape(-1, 3), len(EDGES) * cuts))
    first, label = distinct(coincident(placed, SAME, periods))
    pairs = np.column_stack([source, source[first][label]])
    edge = linked(len(EDGES) * len(nodes), pairs).reshape(-1, len(EDGES))
    nodes = untangle(nodes, edge, np.concatenate([epsilon for _, epsilon in parts]))
    return [(own, part[1]) for own, part in zip(np.split(nodes, cuts), parts, strict=True)]
