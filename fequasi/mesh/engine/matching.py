"""Make Gmsh put the same triangles on faces of patches that meet.

The opposite faces of a period must have the same mesh, for the Bloch condition to join them. So
must the faces of any two tiles that are neighbours somewhere. Gmsh can copy the mesh of one face to
another by a rigid motion, but it has to be told which faces those are.

The mesher asks for whole *polygons* to match, such as a face of a tile. The shapes have cut each
polygon into several of Gmsh's faces. Those are paired by their areas, and by their centres in a
frame that is fixed to the polygon. Lengths are in units of a.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.errors import MeshError
from ...support.types import Floats, Ints

# Polygons that must have the same triangles. Each is the index of its patch and its corners, shape
# (3 or 4, 3). The corners of all the polygons correspond in order.
MatchedPolygons = list[tuple[int, Floats]]

# A face whose centre is this near to a polygon's plane is in it. OpenCASCADE's tolerance is 1e-7.
_IN_PLANE = 1e-5
# Two faces match if their centres and areas agree this well. OpenCASCADE finds both by quadrature.
_SAME_FACE = 10 * _IN_PLANE


class _Faces(NamedTuple):
    """Some of Gmsh's faces."""

    tags: Ints
    centers: Floats  # (faces, 3)
    areas: Floats


def match_polygons(
    model: Any, volumes: list[dict[int, int]], matches: list[MatchedPolygons]
) -> None:
    """Tell Gmsh to mesh each polygon as a copy of the first in its set, face by face.

    volumes: for each patch, a dictionary whose keys are the tags of its volumes.
    """
    boundaries = [_boundary_faces(model, list(patch_volumes)) for patch_volumes in volumes]
    for (source_patch, source_corners), *copies in matches:
        source_frame = _frame(source_corners)
        source_tags, source_signatures = _faces_in_polygon(
            boundaries[source_patch], source_corners, source_frame
        )
        for patch, corners in copies:
            frame = _frame(corners)
            tags, signatures = _faces_in_polygon(boundaries[patch], corners, frame)
            differences = np.linalg.norm(signatures[:, None] - source_signatures, axis=2)
            if len(tags) != len(source_tags) or differences.min(axis=1).max() > _SAME_FACE:
                raise MeshError("opposite sides of the cell were cut differently")
            partners = source_tags[differences.argmin(axis=1)]
            model.mesh.setPeriodic(2, tags, partners, _motion(source_frame, frame).ravel())


def _boundary_faces(model: Any, volume_tags: list[int]) -> _Faces:
    """The faces on the outside of a patch that consists of these volumes."""
    boundary = model.getBoundary([(3, tag) for tag in volume_tags], combined=True, oriented=False)
    tags = np.array([tag for _, tag in boundary])
    centers = np.array([model.occ.getCenterOfMass(2, tag) for tag in tags])
    areas = np.array([model.occ.getMass(2, tag) for tag in tags])
    return _Faces(tags, centers, areas)


def _faces_in_polygon(faces: _Faces, corners: Floats, frame: Floats) -> tuple[Ints, Floats]:
    """The faces whose centres lie in a convex polygon.

    Returns their tags, and for each a row with its centre in the polygon's frame and its area.
    """
    axes, origin = frame[:3, :3], frame[:3, 3]
    local_centers = faces.centers @ axes - origin @ axes
    local_corners = (corners - origin) @ axes
    edges = np.roll(local_corners, -1, axis=0) - local_corners
    is_left_of_edge = np.cross(edges, local_centers[:, None] - local_corners)[..., 2] > 0
    is_inside = (np.abs(local_centers[:, 2]) < _IN_PLANE) & is_left_of_edge.all(axis=1)
    signatures = np.column_stack([local_centers[is_inside], faces.areas[is_inside]])
    return faces.tags[is_inside], signatures


def _frame(corners: Floats) -> Floats:
    """The rigid motion, as a 4 x 4 matrix, from a polygon's own coordinates to those of space.

    In its own coordinates the polygon is centred on the origin and lies in the plane z = 0. It runs
    anticlockwise, with its first edge along x.
    """
    first_edge = corners[1] - corners[0]
    normal = np.cross(first_edge, corners[2] - corners[0])
    axes = np.column_stack([first_edge, np.cross(normal, first_edge), normal])
    frame = np.eye(4)
    frame[:3, :3] = axes / np.linalg.norm(axes, axis=0)
    frame[:3, 3] = corners.mean(axis=0)
    return frame


def _motion(source_frame: Floats, target_frame: Floats) -> Floats:
    """The 4 x 4 matrix that carries one frame to another. A pure translation is made exact."""
    motion = target_frame @ np.linalg.inv(source_frame)
    if np.allclose(motion[:3, :3], np.eye(3)):
        motion[:3, :3] = np.eye(3)
        motion[:3, 3] = target_frame[:3, 3] - source_frame[:3, 3]
    return motion
