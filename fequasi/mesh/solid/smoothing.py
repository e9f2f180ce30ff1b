"""Move a mesh's vertices: onto their surfaces, and to where their elements are best."""

from collections.abc import Callable

import numpy as np

from ...geometry.simplices import adjugates
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Bools, Floats
from .collapse import Limits
from .features import CORNER, CREASE, Features
from .tets import squared_edges

_HALVINGS = 3  # of a move that does harm, before it is given up
_FLATTEST = 0.01  # the quality that is given away in order to reach a surface
_FINE, _POOR = (
    0.5,
    0.25,
)  # qualities: no move harms above the first; a crease moves below the second
_SETTLED, _NO_VOLUME = 1e-9, 1e-30  # in units of a
_STIFFNESS = 6  # the curvature of log(quality) that the edges add, times their summed squares


def settled(features: Features) -> Features:
    """With every vertex as near to its surfaces as its elements allow."""
    tets = features.tets
    moves, least = features.placed(tets.points) - tets.points, np.minimum(tets.quality, _FLATTEST)
    return _moved(features, moves, lambda new: new.tets.quality < least, _HALVINGS)


def smoothed(features: Features, limits: Limits) -> Features:
    """One damped Newton step for every vertex at once, on the sum of quality^-2."""
    tets, ranks, worst = (
        features.tets,
        features.vertex_rank,
        features.tets.least(features.tets.quality),
    )
    corners, weights = tets.corners, np.maximum(tets.quality, _FLATTEST**2)[:, None] ** -2.0
    adjugate, sizes = adjugates((corners[:, 1:] - corners[:, :1]).mT)
    rises = adjugate / np.maximum(sizes, _NO_VOLUME)[:, None, None]
    rises = np.concatenate([-rises.sum(axis=1, keepdims=True), rises], axis=1)
    squares = squared_edges(corners).sum(axis=1)[:, None]
    slopes = rises - 3 * 4 * (corners - corners.mean(axis=1, keepdims=True)) / squares[..., None]
    pull, flat = np.zeros_like(tets.points), tets.vertex.ravel()
    np.add.at(pull, flat, (weights[..., None] * slopes).reshape(-1, 3))
    stiff = np.bincount(flat, (weights * (np.vecdot(rises, rises) + _STIFFNESS / squares)).ravel())
    free = ((ranks < CREASE) | ((ranks < CORNER) & (worst < _POOR))) & ~tets.pinned
    moves = free[:, None] * (features.placed(tets.points + pull / stiff[:, None]) - tets.points)
    least = np.minimum(worst[tets.vertex].max(axis=1), _FINE)
    tilts = np.maximum(features.tilts(corners, tets.side), limits.tilt)

    def harmed(new: Features) -> Bools:
        own = new.tets
        poor = (own.quality < least) | (features.tilts(own.corners, own.side) > tilts)
        if poor.any() or not limits.heeds_folds:
            return poor
        return new.folds > features.folds + limits.negligible

    return _moved(features, moves, harmed, 0)


def _moved(
    features: Features, moves: Floats, harmed: Callable[[Features], Bools], halvings: int
) -> Features:
    """Shorten the moves at harmed elements, and in the end give them up."""
    tets, moves = features.tets, moves * (np.abs(moves).max(axis=1, keepdims=True) > _SETTLED)
    may_go_on = at_most(MOST_STEPS, "smoothing the mesh")
    while may_go_on():
        new = Features(tets.at(tets.points + moves), features.surfaces)
        back = np.unique(tets.vertex[harmed(new)])
        if not moves[back].any():
            return new
        moves[back] *= 0.5 if halvings > 0 else 0.0
        halvings -= 1
