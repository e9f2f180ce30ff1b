"""Gap edges on one strip mesh, from counts alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...fem.space import bloch_phases
from ...fem.strip_space import StripSpace
from ...support import progress
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Bools, Floats, Ints

# Phases of the two return vectors, in turns: the four real cases, and two with no symmetry.
_TURNS = np.array([[0, 0], [0.5, 0], [0, 0.5], [0.5, 0.5], [0.21, 0.37], [0.62, 0.13]])
_STEP_GROWTH = 4  # until an edge is bracketed
_WITHIN = 1.25  # the ratio to which a distance is bounded; it only goes into an error bar
_FARTHEST = 1 / 16  # of an edge's frequency; a spread is not followed further
_ENDLESS = 100  # times its start; a gap that reaches this far is taken to have no end


@dataclass(frozen=True)
class Level:
    """Intervals that are empty at every k. Arrays of shape (gaps, 2) hold (lower, upper)."""

    states: Ints  # (gaps,): the count in each
    edges: Floats
    spread: Floats  # how far the mesh's own sampling may have left each edge from the true one
    over_k: Floats  # the part of that which does not come from the sampling of Y

    def nearest(self, edges: Floats) -> Ints:
        """For each of some intervals, which of these is most like it."""
        return np.abs(edges[:, None] - self.edges).max(axis=2).argmin(axis=1)


class Counter:
    """Counts on a strip mesh, over a set of wavevectors that reaches the ends of every band."""

    def __init__(self, space: StripSpace) -> None:
        self.space, self.towers = space, space.mesh.towers
        self.model = space.mesh.model
        if self.towers.joint is not None:
            returns = np.unique(self.towers.cells, axis=0, return_inverse=True)[1]
            self._phases = bloch_phases(_TURNS[:, returns.ravel()])

    @progress.step()
    def range(self, frequencies: Floats) -> tuple[Ints, Ints]:
        """The fewest and the most modes below each frequency, over k."""
        chains, shifts = self.space.tower_chains, self.space.eigenvalues(frequencies)
        if self.towers.joint is None:
            turns = chains.rotations(shifts)
            return np.floor(turns).sum(axis=0).astype(int), np.ceil(turns).sum(axis=0).astype(int)
        counts = chains.counts(shifts, self._phases, self.towers.joint)
        return counts.min(axis=0), counts.max(axis=0)

    def edges(self, inside: Floats, states: Ints, step: Floats | float, precision: float) -> Floats:
        """Where the count first differs from `states`, below and above a point in each gap."""
        start, target = inside.ravel(), np.repeat(states, 2)
        step = np.broadcast_to(step, inside.shape).ravel()
        near, far = np.zeros(len(start)), np.full(len(start), np.inf)
        least = np.maximum(precision, np.spacing(start))  # rounding allows no closer bracket
        may_go_on = at_most(MOST_STEPS, "bisecting a gap edge")
        while (active := np.flatnonzero(far - near > least)).size and may_go_on():
            a, b = near[active], far[active]
            trial = np.where(np.isinf(b), np.maximum(_STEP_GROWTH * a, step[active]), (a + b) / 2)
            passed = self._passed(start[active], active % 2 == 0, trial, target[active], False)
            near[active], far[active] = np.where(passed, a, trial), np.where(passed, trial, b)
        return np.maximum(inside + (near + far).reshape(-1, 2) * [-0.5, 0.5], 0)

    def edges_near(
        self, guess: Floats, margin: Floats | float, inside: Floats, states: Ints, precision: float
    ) -> Floats:
        """The same, in fewer steps if each edge is within the margin of its guess."""
        start = guess + margin * np.array([1, -1])
        fewest, most = (count.reshape(-1, 2) for count in self.range(np.maximum(start.ravel(), 0)))
        good = (fewest == states[:, None]) & (most == states[:, None])
        step = np.where(good, 2 * margin, np.abs(inside - guess) + 2 * margin)
        return self.edges(np.where(good, start, inside), states, step, precision)

    def moves(self, edges: Floats, states: Ints, least: float, down: bool) -> Floats:
        """A bound, within a quarter, on how far our edges lie below, or above, those given."""

        def beyond(step: Floats) -> Bools:
            places = np.maximum(edges + (-step if down else step), 0).ravel()
            fewest, most = (count.reshape(-1, 2) for count in self.range(places))
            return np.column_stack([fewest[:, 0] >= states, most[:, 1] > states]) != down

        return _bound(beyond, least, edges)

    def distance(self, edges: Floats, target: Ints, least: float, every: bool) -> Floats:
        """A bound, within a quarter, on how far out from each edge the count passes the target.

        That is at some k, or with `every` at all of them.
        """
        start = edges.ravel()
        down = np.arange(len(start)) % 2 == 0
        beyond = partial(self._passed, start, down, target=target, every=every)
        return _bound(beyond, least, _FARTHEST * start).reshape(-1, 2)

    def _passed(self, start: Floats, down: Bools, step: Floats, target: Ints, every: bool) -> Bools:
        """Whether, one step on, the count has left the target at some k, or at every k."""
        place = start + np.where(down, -step, step)
        fewest, most = self.range(np.maximum(place, 0))
        # Going down, the fewest leave the target first and the most last; going up, the reverse.
        count = np.where(down == every, most, fewest)
        return (
            np.where(down, count < target, count > target)
            | (place <= 0)
            | (place > _ENDLESS * start)
        )


def _bound(beyond: Callable[[Floats], Bools], least: float, most: Floats) -> Floats:
    """For each entry, about the shortest step that goes beyond something, by halving a ratio."""
    near, far = np.full(most.shape, least), np.maximum(most, least)
    while (far > _WITHIN * near).any():
        trial = np.sqrt(near * far)
        passed = beyond(trial)
        near, far = np.where(passed, near, trial), np.where(passed, trial, far)
    return far
