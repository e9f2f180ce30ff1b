"""Have Gmsh fill patches with straight tetrahedra, and check what comes back.

A *patch* is a tile, or one whole period, with the shapes that reach it. Gmsh intersects the shapes
exactly, by its geometry kernel OpenCASCADE, in a helper process (engine/volumes.py). Either of them
can go wrong and say nothing: by merging faces that are close, flattening an element, or pairing no
nodes on opposite faces. Each such fault raises MeshError here, so that another way can be tried.

Lengths are in units of a.
"""

from collections.abc import Sequence

import numpy as np

from ...structure.surfaces import Surfaces, plane
from ...support.errors import MeshError
from ...support.numerics.arrays import coincident, distinct
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..engine.helper import run
from ..engine.solids import TILE_FACES
from ..engine.volumes import Job, StraightMesh, tetrahedralize
from ..sizing import Sizing
from .tets import FACE_CORNERS, NO_SURFACE, SAME_VERTEX, TetMesh

# The processor time that Gmsh may take for each shape, before it is taken to have stalled. With the
# time for the elements, this is over ten times what the slowest structures need.
_SECONDS_PER_SHAPE = 3.0
# The processor time that Gmsh may take for each element.
_SECONDS_PER_ELEMENT = 2e-3
# About this many elements fill a cube whose edge is the element size.
_ELEMENTS_PER_CUBE = 5

# An edge that is shorter than this is at risk of having its two ends taken for one vertex.
_SHORTEST_EDGE = 10 * SAME_VERTEX
# An element is flat if the determinant of its edges from one corner is below this share of the
# product of their lengths.
_FLATNESS = 1e-7
# A face may be this far from its surface, as OpenCASCADE may put one face for two that are closer.
_SURFACE_TOLERANCE = 1e-5
# The relative rounding in the elements' total volume.
_VOLUME_TOLERANCE = 1e-6


def straight_patches(job: Job, periods: Floats | None) -> list[tuple[TetMesh, Surfaces, Ints]]:
    """For each of a job's patches: its mesh, its surfaces, and the material id of each mark.

    periods: None for tiles. Otherwise the one patch is a period, and its opposite faces are joined.
    """
    meshes = run(tetrahedralize, job, seconds=allowed_seconds(job.patches, job.sizing))
    return [_checked(patch, mesh, periods) for patch, mesh in zip(job.patches, meshes, strict=True)]


def allowed_seconds(patches: Sequence[Patch], sizing: Sizing) -> float:
    """The seconds of processor time that Gmsh may take to mesh some patches.

    The elements are counted as if each patch were filled with its densest material. A shape gets
    more time if a small `sizing.arc` puts more triangles on it.
    """
    seconds = 0.0
    for patch in patches:
        elements = _ELEMENTS_PER_CUBE * _volume(patch) / sizing.size(patch.densest) ** 3
        seconds += _SECONDS_PER_ELEMENT * float(elements)
        seconds += _SECONDS_PER_SHAPE * len(patch.shapes) / min(sizing.arc_angle, 1) ** 2
    return seconds


def require_not_flat(corners: Floats) -> None:
    """Raise MeshError if an element is flat. The shape is (elements, nodes, 3), corners first."""
    edges = corners[:, 1:4] - corners[:, :1]
    lengths = np.linalg.norm(edges, axis=2)
    is_flat = np.abs(np.linalg.det(edges)) < _FLATNESS * lengths.prod(axis=1)
    if lengths.min() < _SHORTEST_EDGE or is_flat.any():
        raise MeshError("an element is flat")


def require_closed(face_centers: Floats, periods: Floats) -> None:
    """Raise MeshError unless each face of each element meets exactly one other, across periods too.

    face_centers: the centroids of the four faces of every element in one period, shape (faces, 3).
    """
    if (np.bincount(coincident(face_centers, SAME_VERTEX, periods)) != 2).any():
        raise MeshError("the triangles on opposite sides do not match")


def _volume(patch: Patch) -> float:
    """The volume of a parallelepiped, whose corners 1, 2 and 4 are the neighbours of corner 0."""
    return float(abs(np.linalg.det(patch.corners[[1, 2, 4]] - patch.corners[0])))


def _checked(
    patch: Patch, mesh: StraightMesh, periods: Floats | None
) -> tuple[TetMesh, Surfaces, Ints]:
    """Check Gmsh's mesh of one patch, and convert it to an entry of `straight_patches`."""
    boundary_planes = [
        plane(corners[0], np.cross(*(corners[1:3] - corners[0])))
        for corners in patch.corners[TILE_FACES]
    ]
    surfaces = Surfaces(patch.shapes, boundary_planes, periods)
    surface_of_face, distances = surfaces.best_fitting(mesh.face_samples)
    if distances.max() > _SURFACE_TOLERANCE:
        raise MeshError("a face lies on no shape")
    corners = mesh.points[mesh.tetrahedra]
    require_not_flat(corners)

    material_ids, marks = np.unique(mesh.material_id, return_inverse=True)
    triangle_surfaces = surface_of_face[mesh.face_of_triangle]
    face_surfaces = _face_surfaces(mesh.tetrahedra, mesh.triangles, triangle_surfaces)
    tets = TetMesh.from_corners(corners, marks, face_surfaces, periods)
    if abs(np.abs(tets.volumes).sum() / _volume(patch) - 1) > _VOLUME_TOLERANCE:
        raise MeshError("the elements do not fill the cell")
    if periods is not None:
        require_closed(corners[:, FACE_CORNERS].mean(axis=2).reshape(-1, 3), periods)
    tets.forget_inner_surfaces()
    return tets, surfaces, material_ids


def _face_surfaces(tetrahedra: Ints, triangles: Ints, triangle_surfaces: Ints) -> Ints:
    """The surface of each element's faces, shape (elements, 4), from that of some triangles.

    A face gets the surface of the triangle that has the same three vertices, or else NO_SURFACE.
    """
    element_faces = tetrahedra[:, FACE_CORNERS].reshape(-1, 3)
    sorted_vertices = np.sort(np.vstack([triangles, element_faces]), axis=1)
    examples, labels = distinct(*sorted_vertices.T)
    triangle_labels, face_labels = np.split(labels, [len(triangles)])
    surface_by_label = np.full(len(examples), NO_SURFACE)
    surface_by_label[triangle_labels] = triangle_surfaces
    return surface_by_label[face_labels].reshape(-1, 4)
