"""Integer labels of the gaps of a structure with one physical dimension."""

import itertools

import numpy as np

from ..geometry.lattice import points_near
from ..mesh.strips.towers import Towers
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.types import Floats, Ints

_STATE_SLACK = 0.25  # states in one period, by which a label's may differ from the count
_REACHES = 2.0 ** np.arange(1, 24)  # of G_y, in cell units; ever wider, until a label is found
_TIE_DIGITS = 9  # of |G_y|; the first of equal labels is taken, on any machine
# A shape that adds states, such as a defect strip, is among the last few, and adds or takes a few
# at each passage.
_LAST_SHAPES, _STATES_PER_PASSAGE = 3, range(-2, 3)
# A split is exact if it gives the density to this, in units of 1/a, with a G_y below this. Together
# they are too small for one to arise by chance.
_EXACT, _EXACT_REACH = 1e-10, 300
_COST_OF_A_STATE = 10  # as much G_y; of two exact splits, the one with fewer such states is taken
_COST_IF_RARE = 0.5  # the same on an approximant, where some label fits any count
_ROUGH = 0.05  # in units of 1/a; wide enough to hold a label of low order


def gap_label(model: Model, towers: Towers, turns: Floats, density: float) -> tuple[Ints, float]:
    """The label, and the states per unit length that it leaves unexplained.

    `turns` holds each tower's count. A label m satisfies turns = m . (return vector) for every
    tower; of those that do, the one with the least |G_y| is taken.
    """
    reciprocal = np.linalg.inv(model.lattice).T
    whole = np.round(turns).astype(np.int64)
    if towers.joint is not None:
        label = _solve(towers.cells, whole)
    elif (whole == whole[0]).all():
        label = _nearest(model, whole[0] / towers.length[0], _STATE_SLACK / towers.length[0])
    else:
        label = None
    if label is not None:
        return label, 0.0
    label = _without_shapes(model, density)
    return label, float(density - label @ reciprocal[:, 0])


def closed_label(
    model: Model, cell: Approximant, states: int, rare: dict[int, float]
) -> tuple[Ints, float, float]:
    """From the count on one period of a slice: the label, the density, and the excess in it.

    `rare` has the true density of each rare shape, by its index. The slice has too many of them or
    too few, so the states that each one adds are taken from the count and put back at that density.
    """
    shapes = list(rare)[-_LAST_SHAPES:]
    copies = np.array([len(cell.copies(cell.model.regions[i]).cells) for i in shapes], dtype=int)
    reciprocal, options = np.linalg.inv(model.lattice).T * model.scales, []
    for added in itertools.product(*(_STATES_PER_PASSAGE if n else [0] for n in copies)):
        rest = (states - int(copies @ added)) / cell.volume
        if (label := _nearest(model, rest, _STATE_SLACK / cell.volume)) is not None:
            cost = np.linalg.norm((label @ reciprocal)[1:]) + _COST_IF_RARE * np.abs(added).sum()
            excess = float(np.dot(added, [rare[i] for i in shapes]))
            options.append((cost, (label, rest + excess, excess)))
    if options:
        return min(options, key=lambda option: option[0])[1]
    density = states / cell.volume
    label = _without_shapes(model, density)
    return label, density, float(density - label @ reciprocal[:, 0] / model.length_scale)


def _solve(cells: Ints, turns: Ints) -> Ints | None:
    (a, b), (c, d) = cells[[0, -1]].tolist()  # a lattice basis, so the determinant is +-1
    first, last = turns[[0, -1]].tolist()
    label = [(a * d - b * c) * value for value in (d * first - b * last, a * last - c * first)]
    return np.array(label) if (cells @ label == turns).all() else None


def _nearest(model: Model, density: float, slack: float) -> Ints | None:
    """The reciprocal vector with the least |G_y| whose physical part is within the slack."""
    reciprocal = np.linalg.inv(model.lattice).T
    center = density * np.eye(model.ndim)[:1]
    for reach in _REACHES:
        half = np.append(slack, reach / model.scales[1:])
        if len(found := points_near(reciprocal, center, half)[1]):
            size = np.linalg.norm((found @ reciprocal * model.scales)[:, 1:], axis=1)
            return found[np.lexsort((*found.T, size.round(_TIE_DIGITS)))[0]]
    return None


def _without_shapes(model: Model, density: float) -> Ints:
    """The label that is left when up to two states for each passage through a shape are removed.

    If no such split is exact, the label is the nearest of low order.
    """
    passages = [2 * shape.bounds()[1][1:].prod() / model.volume for shape in model.regions]
    unit = 1 / model.length_scale
    reciprocal = np.linalg.inv(model.lattice).T
    shapes = min(len(passages), _LAST_SHAPES)
    counts = np.array(list(itertools.product(_STATES_PER_PASSAGE, repeat=shapes)))
    rest = density - counts @ np.array(passages[len(passages) - counts.shape[1] :])
    half = np.append(_EXACT * unit, _EXACT_REACH / model.scales[1:])
    option, found = points_near(reciprocal, np.outer(rest, np.eye(model.ndim)[0]), half)
    if len(found):
        size = np.linalg.norm((found @ reciprocal * model.scales)[:, 1:], axis=1)
        return found[(size + _COST_OF_A_STATE * np.abs(counts[option]).sum(axis=1)).argmin()]
    label = _nearest(model, density, _ROUGH * unit)
    return np.zeros(model.ndim, dtype=int) if label is None else label
