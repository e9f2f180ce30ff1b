"""Move the vertices of a mesh of tetrahedra: onto their surfaces, and to improve the elements.

An element's quality q is in proportion to V / S^(3/2), where V is its volume and S is the sum of
its edges' squared lengths. It is 1 for a regular tetrahedron, and 0 for a flat one. Smoothing
lowers the sum of q^-2 over all elements, in which the worst ones weigh the most. With respect to
the position x of one corner,

    grad log q = grad V / V - 12 (x - centroid) / S.

Each vertex takes a damped Newton step, as if the others stood still. With sums over its elements,

    step = sum(q^-2 grad log q) / sum(q^-2 stiffness),

where the stiffness is one number that stands for the second derivatives of -log q. The vertex is
then brought back onto its surfaces. As all vertices in fact move at once, the result is checked,
and the moves at any element that they have harmed are taken back. Lengths are in units of a.
"""

from collections.abc import Callable

import numpy as np

from ...geometry.simplices import adjugates
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Bools, Floats
from .features import CORNER, CREASE, Features, largest_tilts
from .limits import Limits
from .tets import TetMesh, squared_edge_lengths

# A move towards a surface that does harm is halved this many times, before it is given up.
_SETTLING_HALVINGS = 3
# An element's quality may fall this low, in order that its vertices reach their surfaces.
_FLATTEST_QUALITY = 0.01
# Smoothing may lower a quality, as long as it stays above this.
_GOOD_QUALITY = 0.5
# A vertex on a crease is smoothed only if one of its elements has a quality below this.
_POOR_QUALITY = 0.25
# A move that is shorter than this along every axis is not made.
_NEGLIGIBLE_MOVE = 1e-9
# Stands in for the Jacobian of a flat or inverted element, in order to divide by it.
_LEAST_JACOBIAN = 1e-30
# The 12 in grad log q above: 3/2 from the power of S, and 8 from grad S = 8 (x - centroid).
_EDGE_SLOPE = 12
# The edges add this much, over S, to the stiffness. The volume adds |grad V / V|^2.
_EDGE_STIFFNESS = 6


def settled(features: Features) -> Features:
    """The mesh with every vertex as near to its surfaces as its elements allow."""
    tets = features.tets
    moves = features.onto_surfaces(tets.points) - tets.points
    least_qualities = np.minimum(tets.qualities, _FLATTEST_QUALITY)

    def harmed(moved: Features) -> Bools:
        return moved.tets.qualities < least_qualities

    return _moved_without_harm(features, moves, harmed, _SETTLING_HALVINGS)


def smoothed(features: Features, limits: Limits) -> Features:
    """The mesh after one step of smoothing.

    No vertex is left with a worse element than its worst one was, unless that element is still
    good. No face is tilted from its surface beyond the limit, or beyond what its element had, and
    no element comes nearer to folding by more than is negligible.
    """
    tets = features.tets
    constraints = features.vertex_constraints
    worst_qualities = tets.worst_qualities()
    is_poor_on_crease = (constraints < CORNER) & (worst_qualities < _POOR_QUALITY)
    is_free = ((constraints < CREASE) | is_poor_on_crease) & ~tets.is_pinned
    targets = features.onto_surfaces(tets.points + _newton_steps(tets))
    moves = is_free[:, None] * (targets - tets.points)

    least_qualities = np.minimum(worst_qualities[tets.vertices].max(axis=1), _GOOD_QUALITY)
    old_tilts = largest_tilts(features.surfaces, tets.corners, tets.face_surfaces)
    allowed_tilts = np.maximum(old_tilts, limits.tilt)

    def harmed(moved: Features) -> Bools:
        tilts = largest_tilts(moved.surfaces, moved.tets.corners, moved.tets.face_surfaces)
        is_worse = (moved.tets.qualities < least_qualities) | (tilts > allowed_tilts)
        if is_worse.any() or not limits.heeds_folds:  # folds cost the most, so they come last
            return is_worse
        return moved.fold_volumes > features.fold_volumes + limits.negligible_fold

    return _moved_without_harm(features, moves, harmed, halvings=0)


def _newton_steps(tets: TetMesh) -> Floats:
    """The step of each vertex that lowers the sum of quality^-2, shape (vertices, 3)."""
    corners = tets.corners
    weights = np.maximum(tets.qualities, _FLATTEST_QUALITY**2)[:, None] ** -2.0

    # For corners 1 to 3, grad V / V is a row of the inverse Jacobian. All four add up to zero.
    adjugate, jacobians = adjugates((corners[:, 1:] - corners[:, :1]).mT)
    inverse = adjugate / np.maximum(jacobians, _LEAST_JACOBIAN)[:, None, None]
    volume_slopes = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    summed_squares = squared_edge_lengths(corners).sum(axis=1)[:, None]
    from_centroid = corners - corners.mean(axis=1, keepdims=True)
    slopes = volume_slopes - _EDGE_SLOPE * from_centroid / summed_squares[..., None]
    stiffnesses = np.vecdot(volume_slopes, volume_slopes) + _EDGE_STIFFNESS / summed_squares

    corner_vertices = tets.vertices.ravel()
    vertex_slopes = np.zeros_like(tets.points)
    np.add.at(vertex_slopes, corner_vertices, (weights[..., None] * slopes).reshape(-1, 3))
    vertex_stiffnesses = np.bincount(corner_vertices, (weights * stiffnesses).ravel())
    return vertex_slopes / vertex_stiffnesses[:, None]


def _moved_without_harm(
    features: Features, moves: Floats, harmed: Callable[[Features], Bools], halvings: int
) -> Features:
    """The mesh after as much of the vertices' moves as harms no element.

    harmed: says which elements of a moved mesh are not acceptable.
    halvings: the number of rounds in which the moves at such elements are halved. In the later
        rounds they are given up.
    """
    tets = features.tets
    moves = moves * (np.abs(moves).max(axis=1, keepdims=True) > _NEGLIGIBLE_MOVE)
    may_go_on = at_most(MOST_STEPS, "smoothing the mesh")
    while may_go_on():
        moved = Features(tets.with_points(tets.points + moves), features.surfaces)
        culprits = np.unique(tets.vertices[harmed(moved)])
        if not moves[culprits].any():
            return moved
        moves[culprits] *= 0.5 if halvings > 0 else 0.0
        halvings -= 1
