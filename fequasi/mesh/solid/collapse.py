"""Remove vertices from a period's mesh, by sliding each along an edge to its neighbour."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...support.numerics.arrays import TINY, ragged
from ...support.types import Bools, Floats, Ints
from .features import CREASE, INSIDE, Features
from .tets import EDGE_OF, NO_SURFACE, Tets, qualities, squared_edges

_OTHERS = np.array([[j for j in range(4) if j != i] for i in range(4)])
_CHOOSING_ROUNDS = 4  # after these, few more fit between those that were chosen
_TILT = 0.7  # of the arc: how far a face may lean from its surface; 0.58 if its sides are equal


@dataclass(frozen=True)
class Limits:
    """What a change may leave, unless it was worse before.

    longest: an edge, for each mark.
    arc: the radians of a surface or a crease along one edge.
    shortest: features below this length may be lost.
    negligible: a volume by which an element may fold.
    """

    longest: Floats
    arc: float
    shortest: float
    negligible: float

    @property
    def heeds_folds(self) -> bool:
        return math.isfinite(self.negligible)

    @property
    def tilt(self) -> float:
        return _TILT * self.arc


class Slides:
    """Edges with a direction: 2 i runs along edge i, and 2 i + 1 against it."""

    def __init__(self, features: Features, limits: Limits) -> None:
        self.features, self.tets, self.limits = features, features.tets, limits
        tets = self.tets
        vertex, cell, corners = (
            tets.vertex[tets.ends],
            tets.cell[tets.ends],
            tets.corners[tets.ends],
        )
        self.tail, self.head = vertex.ravel(), vertex[:, ::-1].ravel()
        self._cells = (cell[:, ::-1] - cell).reshape(-1, 3)
        self._steps = (corners[:, ::-1] - corners).reshape(-1, 3)
        self.lengths, self._rank = np.repeat(tets.lengths, 2), np.repeat(features.edge_rank, 2)

    @cached_property
    def _tiny(self) -> Bools:
        return self.lengths < self.limits.shortest

    @cached_property
    def allowed(self) -> Bools:
        """Those that keep a vertex on its surface or its crease, and do not meet its own copy."""
        ranks = self.features.vertex_rank
        result = (ranks[self.tail] == self._rank) & ~self._too_bent()
        result |= self._tiny & (ranks[self.tail] <= ranks[self.head])
        result &= ~self.tets.pinned[self.tail]
        return result & ~np.isin(self.tail, self.tail[self.tail == self.head])

    def _too_bent(self) -> Bools:
        """A crease turns at a vertex by half of the arc that would be left."""
        on = np.flatnonzero(self._rank == CREASE)
        sums = np.zeros((len(self.tets.points), 3))
        np.add.at(sums, self.tail[on], self._steps[on] / (self.lengths[on, None] + TINY))
        bent = np.linalg.norm(sums, axis=1) > 2 * np.sin(self.limits.tilt / 2)
        return bent[self.tail] & (self._rank == CREASE)

    @cached_property
    def _stars(self) -> tuple[Ints, Ints, Ints]:
        flat = self.tets.vertex.ravel()
        counts = np.bincount(flat)
        return np.argsort(flat, kind="stable"), np.cumsum(counts) - counts, counts

    def _around(self, slides: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """For each element at each tail: the slide, the element, and both ends in it or -1."""
        order, starts, counts = self._stars
        owner, place = ragged(counts[self.tail[slides]])
        element, tail = np.divmod(order[starts[self.tail[slides]][owner] + place], 4)
        labels = self.tets.edges.label[element[:, None], EDGE_OF[tail[:, None], _OTHERS[tail]]]
        along = labels == (slides // 2)[owner, None]
        head = np.where(along.any(axis=1), _OTHERS[tail, along.argmax(axis=1)], -1)
        return owner, element, tail, head

    def judged(self, slides: Ints, least: Floats) -> Floats:
        """The least quality that each leaves; -1 if it is below `least`, or breaks a limit."""
        tets, limits, (owner, element, tail, head) = self.tets, self.limits, self._around(slides)
        starts, gone = np.searchsorted(owner, np.arange(len(slides))), head >= 0
        corners = tets.corners[element]
        corners[np.arange(len(owner)), tail] += self._steps[slides][owner]
        quality = np.minimum.reduceat(np.where(gone, 1, qualities(corners)), starts)
        good = quality > least

        def no_worse(values: list[Floats], rows: Bools, limit: float) -> None:
            (before, after), most = values, np.full(len(slides), limit)
            np.maximum.at(most, owner[rows], before)
            good[owner[rows][(after > most[owner[rows]]) & ~gone[rows]]] = False

        rows = good[owner]
        both = tets.corners[element[rows]], corners[rows]
        longest = limits.longest[tets.mark[element[rows]]]
        no_worse([np.sqrt(squared_edges(own).max(axis=1)) / longest for own in both], rows, 1.0)
        held = (self._rank[slides] != INSIDE) & ~self._tiny[slides]
        rows = (good & held)[owner] & gone
        good[owner[rows][self._pinches(element[rows], tail[rows], head[rows])]] = False
        rows = (good & held)[owner]
        side = np.where(3 - np.arange(4) == tail[rows, None], NO_SURFACE, tets.side[element[rows]])
        both = tets.corners[element[rows]], corners[rows]
        no_worse([self.features.tilts(own, side) for own in both], rows, limits.tilt)
        return np.where(good, quality, -1.0)

    def _pinches(self, element: Ints, tail: Ints, head: Ints) -> Bools:
        """Whether flattening these elements would join two surfaces, or two creases."""
        on, ranks = self.tets.side[element] != NO_SURFACE, self.features.edge_rank
        others = _OTHERS[tail][_OTHERS[tail] != head[:, None]].reshape(-1, 2)
        labels = (
            self.tets.edges.label[element[:, None], EDGE_OF[e[:, None], others]]
            for e in (tail, head)
        )
        lower, between = np.minimum(*(ranks[own] for own in labels)), 3 - others[:, ::-1]
        return (lower > np.take_along_axis(on, between, axis=1)).any(axis=1) | on.all(axis=1)

    def best(self, slides: Ints, scores: Floats) -> Ints:
        """For each tail, where among these its highest score is."""
        order = np.lexsort((-scores, self.tail[slides]))
        return order[np.diff(self.tail[slides][order], prepend=-1) > 0]

    def left(self, slides: Ints, values: Floats) -> Floats:
        """For each, the sum over the elements that it left of values on the mesh `made`."""
        owner, element, _, head = self._around(slides)
        gone = np.bincount(element[head >= 0], minlength=len(self.tets)).cumsum()
        rows = element[head < 0]
        return np.bincount(owner[head < 0], values[rows - gone[rows]], len(slides)) * 1.0

    def made(self, slides: Ints) -> Tets:
        """The mesh after slides whose tails share no element."""
        tets, (owner, element, tail, head) = self.tets, self._around(slides)
        vertex, cell, kept = tets.vertex.copy(), tets.cell.copy(), np.ones(len(tets), bool)
        vertex[element, tail] = self.head[slides][owner]
        cell[element, tail] += self._cells[slides][owner]
        kept[element[head >= 0]] = False
        tets = replace(tets, vertex=vertex, cell=cell, joined_as=None)
        if (tets.side[~kept] != NO_SURFACE).any():
            tets = tets.shared(self.features.surfaces)
        tets = tets.taken(kept)
        tets.hide_inner_surfaces()
        return tets


def apart(labels: Ints, wanted: Ints, scores: Floats) -> Ints:
    """Places in `wanted`, of vertices or edges that share no element; high scores come first.

    labels: each element's vertices or edges.
    """
    ranks, taken = np.zeros(labels.max() + 1, int), np.zeros(labels.max() + 1, bool)
    ranks[wanted[np.argsort(scores, kind="stable")]] = 1 + np.arange(len(wanted))
    for _ in range(_CHOOSING_ROUNDS):
        own, beaten = ranks[labels], ranks == 0
        beaten[labels[own < own.max(axis=1, keepdims=True)]] = True
        taken |= ~beaten
        ranks[labels[taken[labels].any(axis=1)]] = 0
    return np.flatnonzero(taken[wanted])
