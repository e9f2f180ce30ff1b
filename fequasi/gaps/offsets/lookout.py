"""Solve further slices of one approximant, and take their states out of its gaps."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.approximant import Approximant
from ...schemes import scheme_for
from ...spectrum.system import System
from ...support.arrays import round_up
from ...support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ...support.progress import stage, step
from ...support.types import Floats, Ints
from ..request import Request
from ..sides import INWARD, LOWER, UPPER, edges_of
from .spans import Edge, Span
from .states import FEW_STATES, Patterns, State

_SLACK = 1 / 8  # of min_width, for each edge
_STEP_GROWTH = 3  # until a level is bracketed
_ROUGH = 1 / 8  # of its distance from the edge, to which a level outside a span is located
_FARTHEST = 1 / 2  # of the edge's frequency; such a level is not followed further


@dataclass(frozen=True)
class FirstSlice:
    """The slice at the crystal's own offset, and its gaps.

    edges, bands: rows (lower, upper), and the bands below each.
    wavevectors: at which other slices are solved; those of the edges come first.
    precision: of the edges.
    narrowest: the least width that is kept.
    holds_states: whether any gap has isolated states inside.
    """

    system: System
    cell: Approximant
    edges: Floats
    bands: Ints
    wavevectors: Floats
    precision: float
    narrowest: float
    holds_states: bool = False


@dataclass(frozen=True)
class Look:
    """One more slice. `clear` has its nearest levels about each span, if they were asked for."""

    cell: Approximant
    clear: Floats
    harmless: bool  # it has no state in any gap
    faithful: bool  # none of its states was set aside

    def level(self, span: Span, side: int) -> float:
        """Its level that is nearest to one edge of a span."""
        around = (self.clear[:, LOWER] <= span.middle) & (span.middle <= self.clear[:, UPPER])
        return float(self.clear[around, side][0]) if around.any() else -INWARD[side] * np.inf


class Lookout:
    """The spans that are left, the states that were found in the gaps, and the slices so far."""

    def __init__(
        self, request: Request, patterns: Patterns, first: FirstSlice, allowed: float
    ) -> None:
        self.request, self.patterns, self.first, self.allowed = request, patterns, first, allowed
        cell = first.cell
        self.spans = [
            Span((Edge(low, cell, first=True), Edge(high, cell, first=True)), i, band, cell)
            for i, ((low, high), band) in enumerate(
                zip(first.edges.tolist(), first.bands.tolist(), strict=True)
            )
        ]
        self.looks = [Look(cell, first.edges, True, True)]
        self.states: list[State] = []
        self.ranges = _joined(first.edges, first.bands)

    @property
    def spent(self) -> bool:
        """Whether no more slices are needed or allowed."""
        return not self.spans or len(self.looks) > self.allowed

    def wants(self, span: Span) -> bool:
        """Whether it is to be reported, or might be once its edges have settled."""
        return self.request.wants(span.lower, span.upper, _SLACK * self.request.min_width)

    def look(self, cell: Approximant, levels: bool = False) -> Look:
        """Solve a slice. With `levels`, also find how near it comes to each edge."""
        with step(), stage(1.0, f"slice {len(self.looks) + 1}"):
            first, before = self.first, list(self.spans)
            space = scheme_for(self.request.model).sibling(first.system.space, cell)
            system, known = replace(first.system, space=space), len(self.states)
            by_index = not self.patterns and not self.request.model.defects
            faithful = self._narrow(system, cell) if by_index else self._divide(system, cell)
            harmless = self.spans == before and len(self.states) == known
            self.spans = [span for span in self.spans if span.width >= first.narrowest]
            clear = self._clear(system) if levels else np.zeros((0, 2))
            self.looks.append(Look(cell, clear, harmless, faithful))
        return self.looks[-1]

    def _inside(self, edges: Floats) -> Floats:
        return edges.reshape(-1, 2) + self.first.precision * np.array([1, -1])

    def _narrow(self, system: System, cell: Approximant) -> bool:
        """With no windows, every band moves continuously, so a gap keeps its index or closes."""
        for k in self.first.wavevectors:
            inside, kept = self._inside(edges_of(self.spans)), []
            counts = system.counts(inside.ravel(), k).reshape(-1, 2)
            for span, (low, high), (below, upto) in zip(self.spans, inside, counts, strict=True):
                if not below <= span.band <= upto:
                    continue
                edges = list(span.edges)
                for side in np.flatnonzero([below < span.band, upto > span.band]).tolist():
                    level = system.bands(span.band + side, span.band + side, k, low, high)
                    edges[side] = Edge(float(level.frequencies[0]), cell)
                moved = edges != list(span.edges)
                kept.append(replace(span, edges=(edges[0], edges[1])) if moved else span)
            self.spans = [span for span in kept if span.width >= self.first.narrowest]
        return True

    def _divide(self, system: System, cell: Approximant) -> bool:
        """Take out each band that reaches into a gap, unless only the shear makes it."""
        faithful, wavevectors = True, self.first.wavevectors
        inside = self._inside(self.ranges)
        counts = np.array([system.counts(inside.ravel(), k) for k in wavevectors])
        for ends, at_ends in zip(
            inside, counts.reshape(len(counts), -1, 2).swapaxes(0, 1), strict=True
        ):
            # The counts at the ends of a range say nothing about the spans of any other range.
            spans = [span for span in self.spans if ends[0] < span.middle < ends[1]]
            others = [span for span in self.spans if span not in spans]
            if not spans or not np.ptp(at_ends):
                continue
            if np.ptp(at_ends) > FEW_STATES:
                spans = [part for span in spans for part in self._empty_parts(system, cell, span)]
            else:
                for index, bottom, top, state in self._bands(system, cell, ends, at_ends):
                    self.states += [state] if state else []
                    if state and state.artificial and state.bound:
                        faithful = False
                        continue
                    pair = Edge(bottom, cell, state), Edge(top, cell, state)
                    spans = [part for span in spans for part in span.without(*pair, index)]
            self.spans = sorted(others + spans, key=lambda span: span.middle)
        return faithful

    def _bands(
        self, system: System, cell: Approximant, ends: Floats, counts: Ints
    ) -> list[tuple[int, float, float, State | None]]:
        """Each band between two frequencies: its index, bottom and top, and one of its states.

        A band that passes either frequency is not followed further, and gets an infinite end.
        """
        below, upto = counts.T
        levels: dict[int, list[float]] = {}
        states: dict[int, State] = {}
        for k in self.first.wavevectors[upto > below]:
            modes = system.modes(ends[0], ends[1], k)
            for band, frequency in zip(modes.bands.tolist(), modes.frequencies, strict=True):
                levels.setdefault(band, []).append(float(frequency))
            if len(new := modes[~np.isin(modes.bands, list(states))]):
                states |= zip(new.bands.tolist(), self.patterns.states(cell, new), strict=True)
        return [
            (
                band,
                -np.inf if band <= below.max() else min(levels.get(band, [np.inf])),
                np.inf if band > upto.min() else max(levels.get(band, [-np.inf])),
                states.get(band),
            )
            for band in range(below.min() + 1, upto.max() + 1)
        ]

    def _empty_parts(self, system: System, cell: Approximant, span: Span) -> list[Span]:
        """What a slice with many states nearby leaves of a span, from counts alone."""
        first, (low, high) = self.first, self._inside(np.array([span.lower, span.upper]))[0]

        def counts(frequencies: Floats) -> Ints:
            return np.array([system.counts(frequencies, k) for k in first.wavevectors])

        if not np.ptp(counts(np.array([low, high]))):
            return [span]
        grid = np.linspace(low, high, int(round_up(2 * (high - low) / first.narrowest)) + 2)
        found = counts(grid)
        cells = np.flatnonzero(found.min(axis=0)[:-1] == found.max(axis=0)[1:])
        parts = []
        for band in np.unique(found[0, cells]).tolist():
            own, edges = cells[found[0, cells] == band], list(span.edges)
            for side, near, far in ((LOWER, own[0], own[0] - 1), (UPPER, own[-1] + 1, own[-1] + 2)):
                if 0 <= far < len(grid):
                    a, b = grid[near], grid[far]
                    may_go_on = at_most(MOST_HALVINGS, "bisecting a gap edge")
                    while abs(b - a) > max(first.precision, 2 * np.spacing(a)) and may_go_on():
                        trial = np.array([(a + b) / 2])
                        a, b = (trial[0], b) if (counts(trial) == band).all() else (a, trial[0])
                    edges[side] = Edge(float(a), cell)
            parts.append(Span((edges[LOWER], edges[UPPER]), span.parent, band, cell))
        return parts

    def _clear(self, system: System) -> Floats:
        """The nearest levels outside each span, over the wavevectors."""
        edges, precision = edges_of(self.spans).ravel(), self.first.precision
        outward, middles = np.tile([-1, 1], len(self.spans)), edges_of(self.spans).mean(axis=1)
        drops = _FARTHEST * edges
        for number, k in enumerate(self.first.wavevectors):
            band = np.repeat(system.counts(middles, k), 2)
            rows = np.flatnonzero(drops > precision)
            if number:  # one count shows that this k comes no nearer than an earlier one
                trial = edges[rows] + outward[rows] * drops[rows] * (1 - _ROUGH)
                rows = rows[system.counts(trial, k) != band[rows]]
            near, far = np.zeros(len(rows)), drops[rows]
            may_go_on = at_most(MOST_STEPS, "the search for the modes beside a gap")
            while (
                active := np.flatnonzero(far - near > np.maximum(precision, _ROUGH * far))
            ).size and may_go_on():
                own, a, b = rows[active], near[active], far[active]
                step = np.minimum(np.maximum(_STEP_GROWTH * a, precision), (a + b) / 2)
                passed = system.counts(edges[own] + outward[own] * step, k) != band[own]
                near[active], far[active] = np.where(passed, a, step), np.where(passed, step, b)
            drops[rows] = far
        return (edges + outward * np.where(drops > precision, drops, 0)).reshape(-1, 2)


def _joined(edges: Floats, bands: Ints) -> Floats:
    """Gaps, joined across groups of a few states that are narrower than either."""
    widths = np.diff(edges)[:, 0]
    between = edges[1:, 0] - edges[:-1, 1]
    apart = (np.diff(bands) > FEW_STATES) | (between >= np.maximum(widths[1:], widths[:-1]))
    if not len(edges):
        return edges
    return np.column_stack([edges[np.append(True, apart), 0], edges[np.append(apart, True), 1]])
