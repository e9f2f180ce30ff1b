"""Mesh patches with Gmsh, on OpenCASCADE's exact solids, and check what comes back."""

from collections.abc import Sequence

import numpy as np

from ...structure.surfaces import Surfaces, plane
from ...support.errors import MeshError
from ...support.numerics.arrays import coincident
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..engine.helper import run
from ..engine.solids import SIDES
from ..engine.volumes import Job, Straight, tetrahedralize
from ..sizing import Sizing
from .tets import CORNERS, SAME, Tets, triangle_sides

# Processor seconds after which Gmsh has stalled: over ten times what the slowest structures take.
_SECONDS_PER_SHAPE, _SECONDS_PER_ELEMENT = 3.0, 2e-3
_ELEMENTS_PER_CUBE = 5  # of their size
# An element is flat if an edge is too short to tell its ends apart, or its volume is below this
# share of a cube on its edges.
_SHORTEST, _FLAT = 10 * SAME, 1e-7
_ON_SURFACE = 1e-5  # in units of a; OpenCASCADE may have put one face for two that are closer
_FILLED = 1e-6  # the relative rounding in the elements' total volume


def allowance(patches: Sequence[Patch], sizing: Sizing) -> float:
    """Processor seconds, from the shapes and from the most elements that the patches can take."""
    seconds = 0.0
    for patch in patches:
        elements = _ELEMENTS_PER_CUBE * _volume(patch) / sizing.size(patch.densest) ** 3
        seconds += _SECONDS_PER_ELEMENT * float(elements)
        seconds += _SECONDS_PER_SHAPE * len(patch.shapes) / min(sizing.arc, 1) ** 2
    return seconds


def _volume(patch: Patch) -> float:
    return float(abs(np.linalg.det(patch.corners[[1, 2, 4]] - patch.corners[0])))


def require_solid(corners: Floats) -> None:
    """Gmsh can flatten an element, and say nothing."""
    edges = corners[:, 1:4] - corners[:, :1]
    lengths = np.linalg.norm(edges, axis=2)
    flat = np.abs(np.linalg.det(edges)) < _FLAT * lengths.prod(axis=1)
    if lengths.min() < _SHORTEST or flat.any():
        raise MeshError("an element is flat")


def require_closed(middles: Floats, periods: Floats) -> None:
    """From those of all faces in a period. Gmsh can pair no nodes, and say nothing."""
    if (np.bincount(coincident(middles, SAME, periods)) != 2).any():
        raise MeshError("the triangles on opposite sides do not match")


def straight_patches(job: Job, periods: Floats | None) -> list[tuple[Tets, Surfaces, Ints]]:
    """Each patch's elements and surfaces, and the permittivity of each mark.

    With periods, there is one patch, and its sides are joined.
    """
    parts = run(tetrahedralize, job, seconds=allowance(job.patches, job.sizing))
    return [_checked(*pair, periods) for pair in zip(job.patches, parts, strict=True)]


def _checked(patch: Patch, part: Straight, periods: Floats | None) -> tuple[Tets, Surfaces, Ints]:
    walls = [plane(ring[0], np.cross(*(ring[1:3] - ring[0]))) for ring in patch.corners[SIDES]]
    surfaces, corners = Surfaces(patch.shapes, walls, periods), part.points[part.tetrahedra]
    surface, distance = surfaces.holding(part.samples)
    if distance.max() > _ON_SURFACE:
        raise MeshError("a face lies on no shape")
    require_solid(corners)
    materials, mark = np.unique(part.material_id, return_inverse=True)
    side = triangle_sides(part.tetrahedra, part.triangles, surface[part.face])
    tets = Tets.joined(corners, mark, side, periods)
    if abs(np.abs(tets.volumes).sum() / _volume(patch) - 1) > _FILLED:
        raise MeshError("the elements do not fill the cell")
    if periods is not None:
        require_closed(corners[:, CORNERS].mean(axis=2).reshape(-1, 3), periods)
    tets.hide_inner_surfaces()
    return tets, surfaces, materials
