"""Rods that end on a tile's corner, but do not show in it.

Most of a tile's rods are its neighbours'. Without them far more tiles are alike, and OpenCASCADE is
spared their tangent intersections.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ...structure.shapes import BallRegion, CylinderRegion, Region
from ...support.types import Floats
from ..closed.patches import TOUCH, Patch, nearest_point

# A rod at least this many radii long, and 60 degrees from another, holds all of that one's points
# which are nearer to its own axis.
_LONG, _COS_60 = 2.0, 0.5


def without_hidden_rods(patch: Patch) -> Patch:
    """Only patches with one material in all their shapes are changed."""
    if len({shape.epsilon for shape in patch.shapes}) != 1:
        return patch
    hidden: set[int] = set()
    hulls = [shape.hull() for shape in patch.shapes]
    for number, corner in enumerate(patch.corners):
        edges = patch.corners[number ^ np.array([1, 2, 4])] - corner
        at = [i for i, (ends, _) in enumerate(hulls) if np.abs(ends - corner).max(1).min() < TOUCH]
        hidden |= {at[i] for i in _hidden([patch.shapes[i] for i in at], corner, edges)}
    return replace(patch, shapes=[s for i, s in enumerate(patch.shapes) if i not in hidden])


def _hidden(shapes: list[Region], corner: Floats, edges: Floats) -> list[int]:
    """Of the shapes on a corner, the rods that show nowhere in the cone of its edges."""
    rods = {i: s.hull() for i, s in enumerate(shapes) if isinstance(s, CylinderRegion)}
    if len({radius for _, radius in rods.values()}) != 1:
        return []
    axes, radius = (
        np.array([(e - corner).sum(axis=0) for e, _ in rods.values()]),
        rods[min(rods)][1],
    )
    lengths = np.linalg.norm(axes, axis=1)
    axes /= lengths[:, None]
    apart = (axes @ axes.T - np.eye(len(axes))).max() <= _COS_60
    if not apart or np.ptp(lengths) > TOUCH or lengths[0] < _LONG * radius:
        return []
    ball = max((s.shape.radius for s in shapes if isinstance(s, BallRegion)), default=0.0)
    walls, result = np.linalg.inv(edges).T, []
    for own, (index, axis) in enumerate(zip(rods, axes, strict=True)):
        # It reaches radius / sine from the corner. It shows only where its axis is the nearest, and
        # there is such a place unless a mean of those half-spaces' normals is zero.
        sine = nnls(edges.T, axis)[1]
        normals = np.vstack([walls, axis, axis - np.delete(axes, own, axis=0)])
        if radius < ball * sine or np.linalg.norm(nearest_point(normals)) < TOUCH:
            result.append(index)
    return result
