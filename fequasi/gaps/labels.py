"""Integer labels of the gaps of a layered stack.

By the gap-labelling theorem, the number of states per unit length below a gap is the physical
component of a reciprocal lattice vector of the superspace crystal:

    density = G_x,   G = m_1 b_1 + ... + m_n b_n,

where the b_i are the reciprocal basis, without a factor of 2 pi. The integers m are the gap's
*label*. The values of G_x are dense, so a density that is known only roughly fits many labels. Wide
gaps belong to a small perpendicular component G_perp, so the label with the least |G_perp| is
taken.

The stack is a line through the superspace crystal, and each *passage* of that line through a shape
makes one layer. If a shape's width in perpendicular space is not the perpendicular part of a
lattice vector, as for a defect strip, the density of its passages is no G_x. Each passage can add
or remove a few states from those of the *host*, the stack without that shape. Then

    density = G_x + excess,   excess = sum over shapes of (states per passage) (passage density).

The stack is meshed in one of two ways, and each has its function here. With one perpendicular axis,
the mesh is a few long strips, called *towers*, that fill the superspace cell. With more, the mesh
is one period of an approximant, a periodic stack that is close to the true one.

Below, a is the lattice constant. *Cell units* are lengths divided by `Model.scales`, in which the
superspace cell has a size of about one along every axis.
"""

import itertools

import numpy as np

from ..geometry.lattice import points_near
from ..mesh.strips.towers import Towers
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.types import Floats, Ints

# A label fits a count on one period if it gives that count to within this many states. Less than a
# half is needed, so that no label fits two counts.
_STATE_SLACK = 0.25
# Bounds on G_perp, in cell units. They are tried in turn until a label is found.
_PERP_BOUNDS = 2.0 ** np.arange(1, 24)
_TIE_DIGITS = 9  # of |G_perp|; labels that tie to so many digits are ordered alike on any machine

_MOST_EXTRA_SHAPES = 3  # a shape that adds states is taken to be among the last few that are listed
_STATES_PER_PASSAGE = range(-2, 3)  # that such a shape may add
# A split into label and excess is exact if it gives the density to this, in units of 1/a.
_EXACT_DENSITY = 1e-10
# G_perp must also be below this, in cell units, so that no exact split arises by chance.
_EXACT_PERP_BOUND = 300
# Between exact splits, one state per passage counts as much as this |G_perp|.
_COST_OF_A_STATE = 10
# The like cost on an approximant. Some label fits any count there, so the cost is far lower.
_COST_OF_A_RARE_STATE = 0.5
_ROUGH_DENSITY = 0.05  # in units of 1/a; a range this wide holds a label of low order


def label_from_towers(
    model: Model, towers: Towers, tower_counts: Floats, density: float
) -> tuple[Ints, float]:
    """A gap's label and its excess, for a mesh that fills the superspace cell.

    tower_counts: the states below the gap in each tower. A tower ends at its start plus a lattice
        vector with the integer coordinates c, and it has m . c states if the excess is zero.
    density: the states below the gap per unit length.
    """
    counts = np.round(tower_counts).astype(np.int64)
    if towers.joint is not None:  # an irrational slope, with two different lattice vectors
        label = _label_with_counts(towers.return_cells, counts)
    elif (counts == counts[0]).all():  # a rational slope, where every tower is one period
        period = towers.length[0]
        label = _simplest_label(model, counts[0] / period, _STATE_SLACK / period)
    else:
        label = None
    if label is not None:
        return label, 0.0
    label = _label_without_excess(model, density)
    return label, float(density - label @ _reciprocal_basis(model)[:, 0])


def label_from_approximant(
    model: Model, cell: Approximant, count: int, rare_densities: dict[int, float]
) -> tuple[Ints, float, float]:
    """A gap's label, density and excess, from the count of states below it in one period.

    rare_densities: the true passages per unit length of each rare shape, by the shape's index. A
        shape is rare if its layers are so sparse that they act as defects. One period has too many
        of those or too few. So the states that they add are taken out of the count, and are put
        back at the true density.
    """
    rare_shapes = list(rare_densities)[-_MOST_EXTRA_SHAPES:]
    passages = np.array(
        [len(cell.copies(cell.model.regions[shape]).cells) for shape in rare_shapes], dtype=int
    )
    reciprocal = _reciprocal_basis(model) * model.scales  # in cell units
    period = cell.volume  # a length, since a stack has one physical dimension
    candidates = []
    for states_added in itertools.product(*(_STATES_PER_PASSAGE if n else [0] for n in passages)):
        host_density = (count - int(passages @ states_added)) / period
        label = _simplest_label(model, host_density, _STATE_SLACK / period)
        if label is not None:
            perp_size = np.linalg.norm((label @ reciprocal)[1:])
            cost = perp_size + _COST_OF_A_RARE_STATE * np.abs(states_added).sum()
            excess = float(np.dot(states_added, [rare_densities[shape] for shape in rare_shapes]))
            candidates.append((cost, (label, host_density + excess, excess)))
    if candidates:
        _, best = min(candidates, key=lambda candidate: candidate[0])
        return best
    density = count / period
    label = _label_without_excess(model, density)
    return label, density, float(density - label @ reciprocal[:, 0] / model.length_scale)


def _reciprocal_basis(model: Model) -> Floats:
    """The vectors b_i as rows. The first column holds their physical components."""
    return np.linalg.inv(model.lattice).T


def _perp_sizes(model: Model, labels: Ints) -> Floats:
    """The length of G_perp in cell units, for each row of labels."""
    return np.linalg.norm((labels @ _reciprocal_basis(model) * model.scales)[:, 1:], axis=1)


def _label_with_counts(tower_cells: Ints, counts: Ints) -> Ints | None:
    """The label m with m . c = count for every tower; None if the towers contradict each other.

    The first tower and the last have the two different lattice vectors. Those are a basis of the
    lattice, so their determinant is 1 or -1, and Cramer's rule gives integers.
    """
    (a, b), (c, d) = tower_cells[[0, -1]].tolist()
    first_count, last_count = counts[[0, -1]].tolist()
    determinant = a * d - b * c
    label = [
        determinant * (d * first_count - b * last_count),
        determinant * (a * last_count - c * first_count),
    ]
    return np.array(label) if (tower_cells @ label == counts).all() else None


def _simplest_label(model: Model, density: float, slack: float) -> Ints | None:
    """The label with the least |G_perp| whose G_x is within `slack` of the density, if any is."""
    reciprocal = _reciprocal_basis(model)
    center = density * np.eye(model.ndim)[:1]
    for perp_bound in _PERP_BOUNDS:
        half_sides = np.append(slack, perp_bound / model.scales[1:])
        _, labels = points_near(reciprocal, center, half_sides)
        if len(labels):
            order = np.lexsort((*labels.T, _perp_sizes(model, labels).round(_TIE_DIGITS)))
            return labels[order[0]]
    return None


def _label_without_excess(model: Model, density: float) -> Ints:
    """The host's label, for a density that may include an excess, which is first taken out.

    Every choice of states per passage is tried. If none leaves exactly a G_x, the result is the
    simplest label that is roughly right.
    """
    # The stack passes through a shape as often as its perpendicular volume, per cell volume.
    passage_densities = [
        (2 * shape.bounds()[1][1:]).prod() / model.volume
        for shape in model.regions[-_MOST_EXTRA_SHAPES:]
    ]
    choices = np.array(list(itertools.product(_STATES_PER_PASSAGE, repeat=len(passage_densities))))
    host_densities = density - choices @ np.array(passage_densities)
    unit = 1 / model.length_scale
    centers = np.outer(host_densities, np.eye(model.ndim)[0])
    half_sides = np.append(_EXACT_DENSITY * unit, _EXACT_PERP_BOUND / model.scales[1:])
    choice_of_label, labels = points_near(_reciprocal_basis(model), centers, half_sides)
    if len(labels):
        states_added = np.abs(choices[choice_of_label]).sum(axis=1)
        return labels[(_perp_sizes(model, labels) + _COST_OF_A_STATE * states_added).argmin()]
    label = _simplest_label(model, density, _ROUGH_DENSITY * unit)
    return np.zeros(model.ndim, dtype=int) if label is None else label
