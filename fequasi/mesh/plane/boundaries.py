"""The nodes round each plane patch, chosen so that neighbouring patches agree on them.

A patch is a tile, or a whole period, with the shapes that reach it. Each is meshed alone, and once
for all its copies. The copies fit together only if two sides have the same nodes whenever they meet
anywhere in the period. That puts the sides of all patches into *groups*, and each group gets one
set of nodes. Those nodes include every *break*, where an interface meets any side of the group, and
are as close together as the most demanding side needs.

A position on a side is a parameter t from 0 to 1. A group has a direction, and a side that runs
against it sees the group's t as 1 - t. Points are complex numbers x + iy, in units of the lattice
constant a.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...support.memo import remembered
from ...support.numerics.arrays import cluster_labels, distinct, to_real
from ...support.types import Bools, Complexes, Floats
from ..closed.patches import side_groups
from .curves import SAME_POINT, Curve
from .outline import Outline
from .spacing import sample_parameters, spaced_nodes
from .tiles import SideGroups


class _Side(NamedTuple):
    """One side of a patch, as a member of its group."""

    outline: Outline
    number: int  # among the outline's sides
    forward: bool  # whether the side runs in the direction of its group

    @property
    def segment(self) -> Curve:
        return self.outline.sides[self.number]

    def converted(self, t: Floats) -> Floats:
        """The side's own parameters from those of its group, or the other way round."""
        return t if self.forward else 1 - t


def groups_under_translation(outlines: list[Outline], periods: Floats) -> SideGroups:
    """The groups of the sides of some patches whose copies are never rotated or mirrored."""
    middles, spans = [], []
    for outline in outlines:
        for side in outline.sides:
            middles.append(outline.patch.copies + to_real(side.at(np.array(0.5))))
            spans.append(side.span)
    group = side_groups(middles, periods)

    # All sides of a group are parallel. The first of them gives the group its direction.
    first_sides, _ = distinct(group)
    side_spans = np.array(spans)
    forward = (side_spans / side_spans[first_sides][group]).real > 0
    return SideGroups(group, forward, mirrored=np.zeros(len(first_sides), bool))


def boundary_nodes(
    outlines: list[Outline], groups: SideGroups, undivided: Bools | None = None
) -> list[Complexes]:
    """For each outline, the nodes round it, anticlockwise from its first corner.

    groups: the groups of the sides, which are listed outline by outline.
    undivided: for each group, whether its sides get no nodes but their ends. By default none does.
    """
    numbered = [(outline, number) for outline in outlines for number in range(len(outline.sides))]
    sides = [
        _Side(outline, number, forward)
        for (outline, number), forward in zip(numbered, groups.forward.tolist(), strict=True)
    ]
    nodes_by_side: dict[int, Complexes] = {}
    for group, is_mirrored in enumerate(groups.mirrored):
        members = np.flatnonzero(groups.group == group).tolist()
        group_t = np.array([0.0, 1.0])
        if undivided is None or not undivided[group]:
            group_t = _group_parameters([sides[index] for index in members], is_mirrored)
        for index in members:
            side = sides[index]
            t = group_t if side.forward else 1 - group_t[::-1]
            nodes_by_side[index] = side.segment.at(t)[:-1]  # the next side has the last node

    first_sides = np.cumsum([0, *(len(outline.sides) for outline in outlines)])
    return [
        np.concatenate([nodes_by_side[index] for index in range(first, after)])
        for first, after in pairwise(first_sides)
    ]


def _group_parameters(sides: list[_Side], is_mirrored: bool) -> Floats:
    """The parameters of the nodes of one group.

    is_mirrored: whether the group also meets itself the other way round. Its nodes must then be
        symmetric about its middle.
    """
    if is_mirrored:
        sides = sides + [_Side(side.outline, side.number, not side.forward) for side in sides]
    t = remembered(tuple(sides), partial(_parameters_for_all, sides))
    return (t + 1 - t[::-1]) / 2 if is_mirrored else t


def _parameters_for_all(sides: list[_Side]) -> Floats:
    """Parameters of nodes that include all these sides' breaks, and obey all their sizes."""
    length = sides[0].segment.length
    breaks = [side.converted(np.array(side.outline.breaks[side.number])) for side in sides]
    stops = np.sort(np.concatenate([[0.0], *breaks, [1.0]]))
    distinct_stops, _ = distinct(cluster_labels(stops, SAME_POINT / length))
    stops = stops[distinct_stops]
    stops[-1] = 1.0  # a break just short of the end may have been kept in its place

    samples = sample_parameters(stops)
    sizes = [side.outline.sizes_along(side.segment, side.converted(samples)) for side in sides]
    return spaced_nodes(samples, np.min(sizes, axis=0), length)
