"""Drop the rods that end on a corner of a tile, but change nothing inside it.

In a tiling with a rod along every edge, most of the rods that reach a tile belong to its
neighbours. Such a rod is *hidden* if its part in the tile lies within the ball on that corner, or
within the other rods there. Without the hidden rods far more tiles are alike, so fewer are meshed,
and OpenCASCADE is spared some tangent intersections on which it can fail.

Put the corner at the origin. The tile lies in the cone that its three edges there span. Let a rod
have the radius r and the unit axis u. There are two tests.

- If u makes the angle t with the cone, the rod reaches no further into the cone than r / sin t. A
  ball of a larger radius hides it.
- Among equal rods, this one shows only at points x that are nearer to its axis than to any other
  axis v. Those have (u - v) . x > 0 and u . x > 0, and must be inside the cone's three faces. By
  Gordan's theorem, such inequalities have no solution exactly if the origin is in the convex hull
  of their normals.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ...structure.shapes import BallRegion, CylinderRegion, Region
from ...support.types import Floats
from ..closed.patches import TOUCH, Patch, nearest_point

# The second test needs each rod to hold all points of another rod that are nearer to its own axis.
# For that, the rods must be at least this many radii long.
_LEAST_LENGTH_IN_RADII = 2.0
# The cosine between any two axes must also be at most this, which puts them 60 degrees apart.
_LARGEST_COSINE = 0.5


def without_hidden_rods(patch: Patch) -> Patch:
    """A tile's patch with its hidden rods left out. Shapes of several materials are all kept."""
    if len({shape.epsilon for shape in patch.shapes}) != 1:
        return patch
    # A ball's hull is its centre, and a rod's is its two ends.
    hull_points = [shape.hull()[0] for shape in patch.shapes]
    hidden: set[int] = set()
    for corner_index, corner in enumerate(patch.corners):
        # The corners are in binary order, so the index of a neighbour differs in one bit.
        tile_edges = patch.corners[corner_index ^ np.array([1, 2, 4])] - corner
        shapes_on_corner = {
            index: patch.shapes[index]
            for index, points in enumerate(hull_points)
            if np.abs(points - corner).max(axis=1).min() < TOUCH
        }
        hidden.update(_hidden_at_corner(shapes_on_corner, corner, tile_edges))
    shapes = [shape for index, shape in enumerate(patch.shapes) if index not in hidden]
    return replace(patch, shapes=shapes)


def _hidden_at_corner(shapes: dict[int, Region], corner: Floats, tile_edges: Floats) -> list[int]:
    """The indices of the hidden rods on one corner. There are none unless the rods are all equal.

    shapes: the shapes on the corner, by their indices in the patch.
    tile_edges: the tile's three edges from that corner, as rows.
    """
    rods = {index: shape for index, shape in shapes.items() if isinstance(shape, CylinderRegion)}
    rod_radii = {rod.shape.radius for rod in rods.values()}
    if len(rod_radii) != 1:
        return []
    (rod_radius,) = rod_radii
    # One end of each rod is on the corner, so this sum is the vector to its other end.
    axes = np.array([(rod.hull()[0] - corner).sum(axis=0) for rod in rods.values()])
    lengths = np.linalg.norm(axes, axis=1)
    axes /= lengths[:, None]
    are_apart = (axes @ axes.T - np.eye(len(axes))).max() <= _LARGEST_COSINE
    if not are_apart or np.ptp(lengths) > TOUCH or lengths[0] < _LEAST_LENGTH_IN_RADII * rod_radius:
        return []

    ball_radii = [shape.shape.radius for shape in shapes.values() if isinstance(shape, BallRegion)]
    ball_radius = max(ball_radii, default=0.0)
    cone_normals = np.linalg.inv(tile_edges).T
    hidden = []
    for i, (index, axis) in enumerate(zip(rods, axes, strict=True)):
        _, sine = nnls(tile_edges.T, axis)  # the distance from the unit axis to the cone
        is_within_ball = rod_radius < ball_radius * sine
        normals = np.vstack([cone_normals, axis, axis - np.delete(axes, i, axis=0)])
        if is_within_ball or np.linalg.norm(nearest_point(normals)) < TOUCH:
            hidden.append(index)
    return hidden
