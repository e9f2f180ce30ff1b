"""The turns of a decorated tiling, which leave only a sector of its window to be cut up."""

import numpy as np

from ...support.numerics.arrays import snapped
from ...support.types import Floats
from .environments import Census
from .motifs import Stamp

_STEP = 1e-7  # in cell units, to which faces are compared; far above the moves that break ties
_INSIDE = np.array([0.9, 0.1234, 0.0, 0.0, 0.0])  # a height on no mirror line of the catalogue


def sector(turns: Floats) -> Floats:
    """Faces, as rows (normal, offset), within which lies an image of every height."""
    inside = _INSIDE[: turns.shape[1]]
    normals = inside @ turns[1:] - inside
    return np.pad(normals / np.linalg.norm(normals, axis=1, keepdims=True), [(0, 0), (0, 1)])


def height_turns(census: Census) -> Floats:
    """Turns of Y that carry each height to one with a congruent pattern, the identity first.

    A turn counts only if it is seen to carry each shape and its window onto another's.
    """
    model, dim = census.model, census.model.dim
    found = [np.eye(model.ndim - dim)]
    if not model.tiling or len(census.anchors) > 1:
        return np.array(found)
    lattice, family = model.lattice / model.scales, census.family
    steps = np.vstack([model.tiling.edges, -model.tiling.edges]) @ lattice
    still, inside = np.eye(model.ndim), _INSIDE[: model.ndim - dim]
    moves = np.vstack([0 * steps[0], steps])
    present = {_placed(stamp, still, move) for stamp in census.stamps for move in moves}
    for turn in census.turns:
        apart = np.linalg.norm((lattice[:, :dim] @ turn)[:, None] - steps[:, :dim], axis=2)
        whole = np.linalg.solve(lattice, steps[apart.argmin(axis=1)])
        across, (anchor,) = whole[dim:, dim:], census.anchors
        levels = family.waves @ (family.start @ across - family.start)
        if (
            np.allclose(whole @ whole.T, still)
            and np.allclose(whole[:dim, :dim], turn)
            and np.allclose(levels, levels.round(), atol=_STEP)
            and not np.allclose(inside @ across, inside)
            and _placed(anchor, whole, moves[0]) == _placed(anchor, still, moves[0])
            and {_placed(stamp, whole, moves[0]) for stamp in census.stamps} <= present
        ):
            found.append(across)
    return np.array(found)


def _placed(stamp: Stamp, turn: Floats, move: Floats) -> tuple[int, frozenset[tuple[int, ...]]]:
    """A shape and its window, turned in superspace and then moved."""
    dim = len(stamp.center)
    token = stamp.tokens(stamp.center[None] + move[:dim], turn[None, :dim, :dim]).item()
    normals = stamp.faces[:, :-1] @ turn[dim:, dim:]
    faces = np.column_stack([normals, stamp.faces[:, -1] - normals @ move[dim:]])
    return token, frozenset(map(tuple, snapped(faces, _STEP).tolist()))
