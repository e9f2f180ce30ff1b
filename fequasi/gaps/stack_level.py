"""The gaps of one strip mesh, found from counts alone."""

from dataclasses import dataclass

import numpy as np

from ..fem.space import bloch_phases
from ..fem.strip_space import StripSpace
from ..support.types import Array

# Phases of the two return vectors, in turns: the four real cases, and two with no symmetry.
_TURNS = np.array([[0, 0], [0.5, 0], [0, 0.5], [0.5, 0.5], [0.21, 0.37], [0.62, 0.13]])


@dataclass(frozen=True)
class Level:
    """Intervals that are empty at every k. Arrays of shape (gaps, 2) hold (lower, upper)."""

    states: Array  # (gaps,): the count in each
    edges: Array
    spread: Array  # how far the mesh's own sampling may have left each edge from the true one

    def nearest(self, edges: Array) -> Array:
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

    def shifts(self, frequencies: Array) -> Array:
        return np.maximum((2 * np.pi * self.model.length_scale * frequencies) ** 2, 1e-12)

    def range(self, frequencies: Array) -> tuple[Array, Array]:
        """The fewest and the most modes below each frequency, over k."""
        chains, shifts = self.space.tower_chains, self.shifts(frequencies)
        if self.towers.joint is None:
            turns = chains.rotations(shifts)
            return np.floor(turns).sum(axis=0).astype(int), np.ceil(turns).sum(axis=0).astype(int)
        counts = chains.counts(shifts, self._phases, self.towers.joint)
        return counts.min(axis=0), counts.max(axis=0)

    def edges(self, inside: Array, states: Array, step: Array | float, precision: float) -> Array:
        """Where the count first differs from `states`, below and above a point in each gap."""
        start, target = inside.ravel(), np.repeat(states, 2)
        step = np.broadcast_to(step, inside.shape).ravel()
        near, far = np.zeros(len(start)), np.full(len(start), np.inf)
        while (active := np.flatnonzero(far - near > precision)).size:
            a, b = near[active], far[active]
            trial = np.where(np.isinf(b), np.maximum(4 * a, step[active]), (a + b) / 2)
            passed = self._passed(start[active], active % 2 == 0, trial, target[active], False)
            near[active], far[active] = np.where(passed, a, trial), np.where(passed, trial, b)
        return np.maximum(inside + (near + far).reshape(-1, 2) * [-0.5, 0.5], 0)

    def edges_near(
        self, guess: Array, margin: Array | float, inside: Array, states: Array, precision: float
    ) -> Array:
        """The same, in fewer steps if each edge is within the margin of its guess."""
        start = guess + margin * np.array([1, -1])
        fewest, most = (count.reshape(-1, 2) for count in self.range(np.maximum(start.ravel(), 0)))
        good = (fewest == states[:, None]) & (most == states[:, None])
        step = np.where(good, 2 * margin, np.abs(inside - guess) + 2 * margin)
        return self.edges(np.where(good, start, inside), states, step, precision)

    def spread(self, edges: Array, states: Array, precision: float) -> Array:
        """How far each edge's level moves with k; for a level that does not move, its spacing."""
        towers, result = self.towers, np.zeros_like(edges)
        if towers.exact:
            return result
        if not towers.periodic:
            result += self._distance(edges, np.repeat(states, 2), precision, True)
        if towers.joint is not None:
            result += self._seam_effect(edges, result + precision)
        if not self.model.upright:
            # A localised level is flat in k, but samples a smooth curve over Y near its extremum.
            skip = 4 if towers.joint is None else 2 * len(towers.joint)
            target = np.maximum(states[:, None] + [-skip, skip], 1).ravel()
            result = np.maximum(result, self._distance(edges, target, 4 * precision, False) / 4)
        return result

    def moves(self, edges: Array, states: Array, least: float, down: bool) -> Array:
        """A bound, within a quarter, on how far our edges lie below, or above, those given."""
        near, far = np.full(edges.shape, least), np.maximum(edges, least)
        while (far > 1.25 * near).any():
            trial = np.sqrt(near * far)
            places = np.maximum(edges + (-trial if down else trial), 0).ravel()
            fewest, most = (count.reshape(-1, 2) for count in self.range(places))
            above = np.column_stack([fewest[:, 0] >= states, most[:, 1] > states])
            near, far = np.where(above == down, trial, near), np.where(above == down, far, trial)
        return far

    def _seam_effect(self, edges: Array, margin: Array) -> Array:
        """How far the seam, or a shortened tower, can move an edge state that k does not reach.

        Layers more than twice the clearance apart may be paired wrongly across the seam. That
        acts through a localised state's tail, and never more than confining a band edge would.
        The constants are set so that random stacks, refined much further, stay within the bars.
        """
        towers, widths = self.towers, np.diff(edges)
        inside = np.maximum(edges + margin * [1, -1], 0)
        growth = self.space.tower_chains.growths(self.shifts(inside.ravel())).mean(axis=0)
        growth = growth.reshape(-1, 2)
        localised = growth > (6 if len(towers.cells) <= 3 else 2)
        confinement = 1 / (8 * np.mean(self.model.epsilon_range) * widths)
        apart = 2 * towers.clearance + self.model.length_scale
        tail = np.exp(-growth * len(towers.cells) / self.space.mesh.measure * apart / 4)
        effect = np.minimum(widths * tail, confinement / apart**2)
        if len(towers.tower) > len(towers.cells):
            effect += confinement / towers.span**2
        return localised * effect

    def _distance(self, edges: Array, target: Array, least: float, every: bool) -> Array:
        """A bound, within a quarter, on how far out from each edge the count passes the target."""
        start = edges.ravel()
        near, far = np.full(len(start), least), np.maximum(start / 16, least)
        while (far > 1.25 * near).any():
            trial = np.sqrt(near * far)
            passed = self._passed(start, np.arange(len(start)) % 2 == 0, trial, target, every)
            near, far = np.where(passed, near, trial), np.where(passed, trial, far)
        return far.reshape(-1, 2)

    def _passed(self, start: Array, down: Array, step: Array, target: Array, every: bool) -> Array:
        """Whether, one step on, the count has left the target at some k, or at every k."""
        place = start + np.where(down, -step, step)
        fewest, most = self.range(np.maximum(place, 0))
        count = np.where(down == every, most, fewest)
        return np.where(down, count < target, count > target) | (place <= 0) | (place > 100 * start)


class Scan:
    """A grid over the window, fine enough to put two cells inside every gap that is wanted."""

    def __init__(self, low: float, high: float, min_width: float) -> None:
        self.step = min_width / 3.01
        self._grid = np.arange(max(low - min_width, self.step / 2), high + min_width, self.step)
        self._open = np.ones(len(self._grid) - 1, dtype=bool)

    def level(self, counter: Counter, precision: float, previous: Level | None) -> Level:
        """The empty intervals of one mesh that may be as wide as min_width."""
        needed = np.append(self._open, False) | np.append(False, self._open)
        fewest, most = np.zeros((2, len(self._grid)), dtype=int)
        fewest[needed], most[needed] = counter.range(self._grid[needed])
        # A coarse seam can trap a few states in a gap. A cell with more than that is in a band.
        joint = counter.towers.joint
        self._open &= fewest[1:] - most[:-1] <= 4 + 4 * (0 if joint is None else len(joint))
        cells = np.flatnonzero(self._open & (fewest[:-1] == most[1:]) & (most[1:] > 0))
        states, first, sizes = np.unique(most[cells + 1], return_index=True, return_counts=True)
        inside = self._grid[np.column_stack([cells[first], cells[first + sizes - 1] + 1])]
        if previous is None or not len(previous.states):
            edges = counter.edges(inside, states, self.step, precision)
        else:
            match = previous.nearest(inside)
            guess, margin = previous.edges[match], previous.spread[match] + 2 * precision
            edges = counter.edges_near(guess, margin, inside, states, precision)
        wide = np.diff(edges)[:, 0] > 2 * self.step
        states, edges = states[wide], edges[wide]
        return Level(states, edges, counter.spread(edges, states, precision))
