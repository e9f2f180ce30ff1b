"""The 3-D meshes of format 1: tetrahedra that Gmsh curves to the order of the field, 1 or 2.

A period is cut into patches: the tiles of a tiling, or else one whole cell, each with the shapes
that reach it. Gmsh meshes them with the same triangles on faces that meet. If that fails, the next
attempt places the cell anew or builds the solids in another way. Lengths are in units of a, the
structure's length scale.
"""

import numpy as np

from ...geometry.simplices import EDGES, FACES
from ...mesh.attempts import first_success
from ...mesh.closed.meshed import MeshedPatches
from ...mesh.closed.patches import Patch, cut_patches, side_groups
from ...mesh.engine.helper import run
from ...mesh.engine.solids import TILE_FACES
from ...mesh.engine.volumes import Job
from ...mesh.sizing import Sizing
from ...mesh.solid.exact import allowed_seconds, require_closed, require_not_flat
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import coincident, component_labels, distinct
from ...support.types import Floats, Ints
from .solid_job import curved_by_gmsh
from .untangle import untangle

HIGHEST_ORDER = 2
_CELL_ATTEMPTS = 8
_TILING_ATTEMPTS = 4  # tiles cannot be placed anew, and the solids can be built in four ways
_SAME_POINT = 2e-6  # OpenCASCADE's curves are no more exact than this

Elements = tuple[Floats, Ints]  # of one patch: nodes, shape (elements, nodes, 3), and material ids


def of_format_one(cell: Approximant, sizing: Sizing) -> MeshedPatches:
    """The tetrahedra of each distinct patch."""
    periods, degree = cell.periods / cell.model.length_scale, sizing.order

    def attempt(number: int) -> MeshedPatches:
        patches = cut_patches(cell, number)
        job = Job(patches, _matching_faces(patches, periods), sizing, number)
        parts = run(curved_by_gmsh, job, degree, seconds=allowed_seconds(patches, sizing))
        face_centers = [nodes[:, FACES].mean(axis=2).reshape(-1, 3) for nodes, _ in parts]
        require_closed(_in_all_copies(patches, face_centers)[0], periods)
        require_not_flat(np.concatenate([nodes for nodes, _ in parts]))
        if degree == 2:
            parts = _untangled(patches, parts, periods)
        return MeshedPatches(parts, [patch.copies for patch in patches], degree, 0.0)

    attempts = _TILING_ATTEMPTS if cell.model.tiling else _CELL_ATTEMPTS
    return first_success(attempt, range(attempts), advice="")


def _matching_faces(patches: list[Patch], periods: Floats) -> list[list[tuple[int, Floats]]]:
    """The sets of patches' faces that meet somewhere, as each face's patch and its four corners."""
    centers = [
        patch.copies + center
        for patch in patches
        for center in patch.corners[TILE_FACES].mean(axis=1)
    ]
    labels = side_groups(centers, periods).reshape(-1, len(TILE_FACES))
    return [
        [(i, patches[i].corners[TILE_FACES[face]]) for i, face in np.argwhere(labels == label)]
        for label in dict.fromkeys(labels.ravel().tolist())
    ]


def _in_all_copies(patches: list[Patch], points: list[Floats]) -> tuple[Floats, Ints]:
    """Some points of each patch, placed in every copy of it.

    Returns the placed points, and for each the index of its original among all the given points.
    """
    placed, originals, start = [], [], 0
    for patch, patch_points in zip(patches, points, strict=True):
        placed.append((patch_points + patch.copies[:, None]).reshape(-1, 3))
        originals.append(np.tile(start + np.arange(len(patch_points)), len(patch.copies)))
        start += len(patch_points)
    return np.concatenate(placed), np.concatenate(originals)


def _untangled(patches: list[Patch], parts: list[Elements], periods: Floats) -> list[Elements]:
    """Unfold curved elements, moving an edge alike wherever copies of patches share it."""
    nodes = np.concatenate([patch_nodes for patch_nodes, _ in parts])
    material_ids = [ids for _, ids in parts]
    patch_starts = np.cumsum(list(map(len, material_ids)))[:-1]
    midpoints = nodes[:, EDGES].mean(axis=2).reshape(-1, 3)
    placed, original = _in_all_copies(patches, np.split(midpoints, len(EDGES) * patch_starts))
    first_at_place, place = distinct(coincident(placed, _SAME_POINT, periods))
    same_edges = np.column_stack([original, original[first_at_place][place]])
    edge_labels = component_labels(len(midpoints), same_edges).reshape(-1, len(EDGES))
    nodes = untangle(nodes, edge_labels, np.concatenate(material_ids))
    return list(zip(np.split(nodes, patch_starts), material_ids, strict=True))
