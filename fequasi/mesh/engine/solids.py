"""Tiles and the shapes in them as OpenCASCADE solids."""

from itertools import groupby
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...structure.shapes import BallRegion, BoxRegion, CylinderRegion, EllipsoidRegion, Region
from ...structure.shapes.box import TurnedBoxRegion
from ...support.numerics.arrays import TINY
from ...support.types import Floats
from ..closed.patches import Patch, nearest_point

# The corners of a parallelepiped's six sides, in order round each; sides 2i and 2i + 1 face.
SIDES = np.array(
    [[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]
)
# Two directions in no special place: to set a sphere's axis, and for a seam with no way out.
_ASKEW, _ANY_SEAM = (0.36, 0.48, 0.8), (0.53, -0.71, 0.46)
_NO_RAY = 1e-9  # in units of a; a shape that is centred this near to a corner is on it
_SURROUNDED = 1e-6  # unit rays whose hull is this near to the origin point every way


def build_patch(
    occ: Any, patch: Patch, turn: Floats | None, fuse: bool, hubs: Floats
) -> dict[int, int]:
    """Add the patch, cut into regions of one material. Returns each volume's material id.

    A curved solid has a seam, which leaves stray vertices where it crosses a side. All seams are
    turned the same way if `turn` is given, and otherwise out of the tile. A side whose middle is
    among the `hubs` is cut along its diagonals.
    """
    tile = _parallelepiped(occ, patch.corners, hubs)
    tools, materials = [], []
    for epsilon, run in groupby(patch.shapes, key=lambda shape: shape.epsilon):
        solids = [(3, _solid(occ, shape, patch.corners, turn)) for shape in run]
        if fuse and len(solids) > 1:  # faces inside one material would only force small elements
            solids = occ.fuse(solids[:1], solids[1:])[0]
        tools += solids
        materials += [patch.materials.id_of(epsilon)] * len(solids)
    if not tools:
        return {tile: patch.background}
    everything, (inside, *parts) = occ.fragment([(3, tile)], tools)
    volumes = {tag: patch.background for _, tag in inside}
    for material, part in zip(materials, parts, strict=True):
        volumes |= {tag: material for _, tag in part if tag in volumes}
    occ.remove([entity for entity in everything if entity[1] not in volumes], recursive=True)
    return volumes


def _parallelepiped(occ: Any, corners: Floats, hubs: Floats) -> int:
    points = [occ.addPoint(*corner) for corner in corners]
    lines: dict[frozenset[int], int] = {}
    faces, polygons = [], []
    for side, middle in zip(SIDES.tolist(), corners[SIDES].mean(axis=1), strict=True):
        if (np.linalg.norm(hubs - middle, axis=1) < _NO_RAY).any():
            polygons += [[side[i - 1], side[i], len(points)] for i in range(len(side))]
            points.append(occ.addPoint(*middle))
        else:
            polygons.append(side)
    for side in polygons:
        edges = list(map(frozenset, zip(side, side[1:] + side[:1], strict=True)))
        for edge in edges:
            if edge not in lines:
                lines[edge] = occ.addLine(*(points[i] for i in sorted(edge)))
        faces.append(occ.addPlaneSurface([occ.addCurveLoop([lines[edge] for edge in edges])]))
    return int(occ.addVolume([occ.addSurfaceLoop(faces)]))


def _solid(occ: Any, shape: Region, corners: Floats, turn: Floats | None) -> int:
    if isinstance(shape, TurnedBoxRegion):
        return _parallelepiped(occ, shape.hull()[0], corners[:0])
    if isinstance(shape, EllipsoidRegion):
        return _ellipsoid(occ, shape)
    if isinstance(shape, BoxRegion):
        center, half = shape.bounds()
        return int(occ.addBox(*(center - half), *(2 * half)))
    if isinstance(shape, BallRegion):
        origin, tag = np.array(shape.shape.center), occ.addSphere(0, 0, 0, shape.shape.radius)
        seam = _away(corners - origin) if turn is None else turn
        axis = np.cross(seam, _ASKEW)
    else:
        assert isinstance(shape, CylinderRegion)
        origin, length = np.array(shape.shape.start), np.linalg.norm(shape.axis)
        axis, tag = shape.axis / length, occ.addCylinder(0, 0, 0, 0, 0, length, shape.shape.radius)
        seam = _away(np.cross(np.cross(axis, corners - origin), axis)) if turn is None else turn
        seam = np.cross(np.cross(axis, seam), axis)
    # As made, the axis is along z and the seam is towards +x.
    return _placed(occ, tag, np.array([seam, np.cross(axis, seam), axis]), origin)


def _ellipsoid(occ: Any, shape: EllipsoidRegion) -> int:
    tag, (x, y, _) = occ.addSphere(0, 0, 0, 1), shape.frame
    occ.dilate([(3, tag)], 0, 0, 0, *shape.shape.radii)
    return _placed(occ, tag, np.array([x, y, np.cross(x, y)]), np.array(shape.shape.center))


def _placed(occ: Any, tag: int, frame: Floats, origin: Floats) -> int:
    """Turn a solid's axes onto these rows, and move it."""
    rotation = Rotation.from_matrix((frame / np.linalg.norm(frame, axis=1)[:, None]).T).as_rotvec()
    if angle := np.linalg.norm(rotation):
        occ.rotate([(3, tag)], 0, 0, 0, *rotation, angle)
    occ.translate([(3, tag)], *origin)
    return int(tag)


def _away(rays: Floats) -> Floats:
    """The direction that points furthest from all the rays."""
    lengths = np.linalg.norm(rays, axis=1, keepdims=True)
    inward = nearest_point((rays / np.maximum(lengths, TINY))[lengths[:, 0] > _NO_RAY])
    return -inward if np.linalg.norm(inward) > _SURROUNDED else np.array(_ANY_SEAM)
