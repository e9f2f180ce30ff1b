"""The parts of a stack's error bars.

The factors are margins on estimates, not bounds. `stacks` in validation/error_bars.py shows what
they leave, against transfer matrices.
"""

import numpy as np

from ...schemes import Strips
from ...support.types import Bools, Floats, Ints
from .. import jumps
from .level import Counter, Level

ROUNDING = 2e-12  # relative; counts are not reliable closer to an eigenvalue than this

_LONE_CHANGE = 2  # times a change that no earlier one can confirm
# Two meshes can agree by chance, and the one before them then shows it. Its change, which should
# be some 40 times the error, is divided by this.
_OLDER_CHANGE = 16
_ORDER_CHANGE = 2  # times the change with the order, for the richer space's own error

# A localised level is flat in k, but samples a smooth curve over Y near its extremum. The distance
# to the level this many further on, or two for each tower of a seam, is the scale of that curve.
_LEVELS, _LEVELS_PER_TOWER = 4, 2
_SPACING_SHARE = 4  # that distance over the error, as the curve is a parabola

# An edge state is out of reach of k if a solution grows by more than this, as a logarithm, along a
# tower. With few towers the six wavevectors cover more of the phases, so it takes more.
_LOCALISED, _LOCALISED_IN_FEW, _FEW_TOWERS = 2, 6, 3
_CONFINEMENT = 8  # a length L moves the edge of a gap of width w by 1 / (this eps w L^2)
_TAIL_SHARE = 4  # of the growth in the gap, the share 1 / this is trusted to hold at its edge


def resolution_error(level: Level, history: list[Level], exact: bool, factor: float) -> Floats:
    """Each gap's spread over k, plus its change from the last two resolutions.

    The factor is on the change from the last.
    """
    if exact:
        return np.zeros(len(level.states))
    widths = np.diff(level.edges)

    def change_from(older: Level) -> Floats:
        match = older.edges[older.nearest(level.edges)] if len(older.states) else np.inf
        return np.minimum(np.abs(level.edges - match), widths)

    if len(history) > 1:
        change = np.maximum(
            factor * change_from(history[-1]), change_from(history[-2]) / _OLDER_CHANGE
        )
    else:  # a gap that no other mesh shows may not exist
        change = _LONE_CHANGE * (factor * change_from(history[-1]) if history else widths)
    return (level.spread + change).max(axis=1, initial=0)


def spread(
    counter: Counter, edges: Floats, states: Ints, precision: float
) -> tuple[Floats, Floats]:
    """How far each edge's level moves with k, or its spacing if more; and the first alone."""
    towers, result = counter.towers, np.zeros_like(edges)
    if towers.exact:
        return result, result
    if not towers.periodic:
        result += counter.distance(edges, np.repeat(states, 2), precision, every=True)
    if towers.joint is not None:
        result += _seam_effect(counter, edges, result + precision)
    if not counter.model.upright:
        skip = _LEVELS if towers.joint is None else _LEVELS_PER_TOWER * len(towers.joint)
        target = np.maximum(states[:, None] + [-skip, skip], 1).ravel()
        spacing = counter.distance(edges, target, _SPACING_SHARE * precision, every=False)
        return np.maximum(result, spacing / _SPACING_SHARE), result
    return result, result


def _seam_effect(counter: Counter, edges: Floats, margin: Floats) -> Floats:
    """How far the seam, or a shortened tower, can move an edge state that k does not reach.

    Layers more than twice the clearance apart may be paired wrongly across the seam. That acts
    through a localised state's tail, and never more than confining a band edge would.
    """
    space, towers, widths = counter.space, counter.towers, np.diff(edges)
    inside = np.maximum(edges + margin * [1, -1], 0)
    growth = space.tower_chains.growths(space.eigenvalues(inside.ravel())).mean(axis=0)
    growth = growth.reshape(-1, 2)
    localised = growth > (_LOCALISED_IN_FEW if len(towers.cells) <= _FEW_TOWERS else _LOCALISED)
    confinement = 1 / (
        _CONFINEMENT * np.mean(space.equation.squared_indices(counter.model)) * widths
    )
    apart = 2 * towers.clearance + counter.model.length_scale
    tail = np.exp(-growth * len(towers.cells) / space.mesh.measure * apart / _TAIL_SHARE)
    effect = np.minimum(widths * tail, confinement / apart**2)
    if len(towers.tower) > len(towers.cells):
        effect += confinement / towers.span**2
    return localised * effect


def element_error(
    scheme: Strips, counter: Counter, level: Level, wanted: Bools, precision: float
) -> Floats:
    """From the move of each gap's edges when the order rises on the same mesh."""
    result = np.zeros(len(wanted))
    if wanted.any():
        richer, edges = Counter(scheme.richer(counter.space)), level.edges[wanted]
        middle = np.repeat(edges.mean(axis=1, keepdims=True), 2, axis=1)
        moved = richer.edges_near(edges, 2 * precision, middle, level.states[wanted], precision)
        change = np.abs(moved - edges).max(axis=1) - precision / 2
        fewest, most = richer.range(middle[:, 0])
        if (far := (fewest != level.states[wanted]) | (most != fewest)).any():  # by half its width
            change[far] = richer.moves(edges[far], level.states[wanted][far], precision, True).max(
                1
            )
        result[wanted] = _ORDER_CHANGE * np.maximum(change, 0)
    return result


def jump_error(counter: Counter, level: Level, wanted: Bools, precision: float) -> Floats:
    """How far each gap's edges move with the jumps of the background function, if it has any."""
    result = np.zeros(len(wanted))
    if wanted.any() and counter.model.has_jumps:
        edges, states = level.edges[wanted], level.states[wanted]
        denser, lighter = map(Counter, jumps.brackets(counter.space))
        falls = denser.moves(edges, states, precision, down=True)
        rises = lighter.moves(edges, states, precision, down=False)
        result[wanted] = np.maximum(falls, rises).max(axis=1)
    return result
