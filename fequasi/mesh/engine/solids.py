"""Build a tile and its shapes as solids of OpenCASCADE, the geometry kernel of Gmsh.

A *patch* is a parallelepiped, called the tile here, with the shapes that reach it. The tile and the
shapes are cut along each other's surfaces, and whatever lies outside the tile is removed. That
leaves volumes of one material each. Gmsh knows each solid by its *tag*, an integer, and takes lists
of solids as pairs (3, tag). Every argument `occ` is `gmsh.model.occ`.

OpenCASCADE's sphere or cylinder has a *seam*: the line at which its angle of rotation starts and
ends. A seam leaves a vertex wherever it crosses a face of the tile, and faces with different
vertices cannot be given the same mesh. So the seams either all face the same way, which repeats
from one period to the next, or each faces out of its tile. Lengths are in units of a.
"""

from itertools import groupby
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...structure.shapes import BallRegion, BoxRegion, CylinderRegion, EllipsoidRegion, Region
from ...structure.shapes.box import RotatedBoxRegion
from ...support.numerics.arrays import TINY
from ...support.types import Floats
from ..closed.patches import Patch, nearest_point

# The corners of a parallelepiped's six faces, in order round each, if its eight corners are in
# binary order. Faces 2 i and 2 i + 1 are opposite.
TILE_FACES = np.array(
    [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
)
# A sphere's axis is at right angles to its seam and to this direction, which is no special one.
_ASKEW = (0.36, 0.48, 0.8)
# Where no direction leads away from the tile, a seam faces this way, which is no special one.
_FALLBACK_SEAM = (0.53, -0.71, 0.46)
# Points that are this close are the same, such as the centre of a ball and a corner of its tile.
_SAME_POINT = 1e-9
# Unit vectors surround the origin if their convex hull comes this near to it.
_SURROUNDED = 1e-6


def build_patch(
    occ: Any, patch: Patch, seam: Floats | None, fuse: bool, quartered_centers: Floats
) -> dict[int, int]:
    """Add a patch, cut into volumes of one material. Returns their material ids, by their tags.

    seam: the way that the seams of balls and cylinders face, or None for out of the tile.
    fuse: whether to unite consecutive shapes of one material. That removes faces within the
        material, which would only force small elements.
    quartered_centers: the centres of the tile's faces that are to be cut along their diagonals.
    """
    tile = _parallelepiped(occ, patch.corners, quartered_centers)
    solids, material_ids = [], []
    for epsilon, shapes in groupby(patch.shapes, key=lambda shape: shape.epsilon):
        alike = [(3, _solid(occ, shape, patch.corners, seam)) for shape in shapes]
        if fuse and len(alike) > 1:
            alike, _ = occ.fuse(alike[:1], alike[1:])
        solids += alike
        material_ids += [patch.materials.id_of(epsilon)] * len(alike)
    if not solids:
        return {tile: patch.background}

    all_fragments, (tile_fragments, *fragments_by_solid) = occ.fragment([(3, tile)], solids)
    volumes = {tag: patch.background for _, tag in tile_fragments}
    # A fragment that lies in several shapes gets the material of the last.
    for material_id, fragments in zip(material_ids, fragments_by_solid, strict=True):
        volumes |= {tag: material_id for _, tag in fragments if tag in volumes}
    occ.remove([(dim, tag) for dim, tag in all_fragments if tag not in volumes], recursive=True)
    return volumes


def _parallelepiped(occ: Any, corners: Floats, quartered_centers: Floats) -> int:
    """Add a parallelepiped, and return its tag.

    A face whose centre is among `quartered_centers`, shape (m, 3), is made of four triangles.
    """
    point_tags = [occ.addPoint(*corner) for corner in corners]
    polygons = []  # as indices into `point_tags`
    for face, center in zip(TILE_FACES.tolist(), corners[TILE_FACES].mean(axis=1), strict=True):
        if (np.linalg.norm(quartered_centers - center, axis=1) < _SAME_POINT).any():
            center_index = len(point_tags)
            point_tags.append(occ.addPoint(*center))
            polygons += [[face[i - 1], face[i], center_index] for i in range(len(face))]
        else:
            polygons.append(face)

    line_tags: dict[frozenset[int], int] = {}  # two polygons share each line
    face_tags = []
    for polygon in polygons:
        edges = [frozenset(ends) for ends in zip(polygon, polygon[1:] + polygon[:1], strict=True)]
        for edge in edges:
            if edge not in line_tags:
                start, end = sorted(edge)
                line_tags[edge] = occ.addLine(point_tags[start], point_tags[end])
        loop = occ.addCurveLoop([line_tags[edge] for edge in edges])
        face_tags.append(occ.addPlaneSurface([loop]))
    return int(occ.addVolume([occ.addSurfaceLoop(face_tags)]))


def _solid(occ: Any, shape: Region, tile_corners: Floats, seam: Floats | None) -> int:
    """Add one shape, and return its tag. The seam is as in `build_patch`."""
    if isinstance(shape, RotatedBoxRegion):
        box_corners, _ = shape.hull()
        return _parallelepiped(occ, box_corners, quartered_centers=np.zeros((0, 3)))
    if isinstance(shape, EllipsoidRegion):
        return _ellipsoid(occ, shape)
    if isinstance(shape, BoxRegion):
        center, half_widths = shape.bounds()
        return int(occ.addBox(*(center - half_widths), *(2 * half_widths)))
    if isinstance(shape, BallRegion):
        return _ball(occ, shape, tile_corners, seam)
    assert isinstance(shape, CylinderRegion)
    return _cylinder(occ, shape, tile_corners, seam)


def _ball(occ: Any, ball: BallRegion, tile_corners: Floats, seam: Floats | None) -> int:
    """Add a ball whose seam faces a given way, or else away from the tile. Returns its tag."""
    center = np.array(ball.shape.center)
    tag = occ.addSphere(0, 0, 0, ball.shape.radius)
    if seam is None:
        seam = _direction_away_from(tile_corners - center)
    axis = np.cross(seam, _ASKEW)
    return _place(occ, tag, np.array([seam, np.cross(axis, seam), axis]), center)


def _cylinder(occ: Any, cylinder: CylinderRegion, tile_corners: Floats, seam: Floats | None) -> int:
    """Add a cylinder whose seam faces a given way, or else away from the tile. Returns its tag."""
    start = np.array(cylinder.shape.start)
    length = np.linalg.norm(cylinder.axis)
    axis = cylinder.axis / length
    tag = occ.addCylinder(0, 0, 0, 0, 0, length, cylinder.shape.radius)

    def across_axis(vectors: Floats) -> Floats:
        return np.cross(np.cross(axis, vectors), axis)

    if seam is None:
        seam = _direction_away_from(across_axis(tile_corners - start))
    seam = across_axis(seam)
    return _place(occ, tag, np.array([seam, np.cross(axis, seam), axis]), start)


def _ellipsoid(occ: Any, ellipsoid: EllipsoidRegion) -> int:
    """Add an ellipsoid, as a stretched sphere, and return its tag."""
    tag = occ.addSphere(0, 0, 0, 1)
    occ.dilate([(3, tag)], 0, 0, 0, *ellipsoid.shape.radii)
    x_axis, y_axis, _ = ellipsoid.frame
    right_handed_axes = np.array([x_axis, y_axis, np.cross(x_axis, y_axis)])
    return _place(occ, tag, right_handed_axes, np.array(ellipsoid.shape.center))


def _place(occ: Any, tag: int, axes: Floats, origin: Floats) -> int:
    """Rotate a solid's x, y and z onto the rows of `axes`, move it to `origin`; return its tag.

    A sphere or a cylinder is made with its axis along z, and with its seam facing +x.
    """
    unit_axes = axes / np.linalg.norm(axes, axis=1)[:, None]
    rotation_vector = Rotation.from_matrix(unit_axes.T).as_rotvec()
    angle = np.linalg.norm(rotation_vector)
    if angle:
        occ.rotate([(3, tag)], 0, 0, 0, *rotation_vector, angle)
    occ.translate([(3, tag)], *origin)
    return int(tag)


def _direction_away_from(vectors: Floats) -> Floats:
    """The direction whose least angle to any of some vectors is greatest. Zero vectors are ignored.

    That direction is opposite to the point of the unit vectors' convex hull that is nearest to the
    origin. If the vectors surround the origin, an arbitrary direction is returned.
    """
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    unit_vectors = (vectors / np.maximum(lengths, TINY))[lengths[:, 0] > _SAME_POINT]
    nearest = nearest_point(unit_vectors)
    return -nearest if np.linalg.norm(nearest) > _SURROUNDED else np.array(_FALLBACK_SEAM)
