"""Follow each edge to its extremum over offsets, where the structure changes continuously.

`superspace` in validation/unseen.py compares the edges with those of many other slices.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import points_near
from ...geometry.perpendicular.polytopes import boxes
from ...geometry.perpendicular.sampling import resolving_offsets
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats
from ..sides import INWARD
from .lookout import Look, Lookout
from .rare import probe_at
from .spans import Edge, Span
from .states import State

_FLAT = 1 / 5  # of tol; a climb ends where no neighbour is lower by more, and that is its error
_FIRST_STEP = 1 / 3  # of the Y-cell; three points to a period resolve the lowest harmonic
_CELL_SHRINK, _CORNER_SHRINK = 2, 4  # a summit is a parabola in the cell, and linear at a corner
_SMALLEST_STEP = 1e-5  # a level that still falls over this has a jump, which stays as the error
_INSIDE = 1 - 1e-5  # of the way to a domain's corner
# Peaks among the first offsets are climbed if they are within this share of the range of the best.
_RIVAL, _MOST_RIVALS = 0.4, 3
_NEIGHBOURHOOD = 1.5  # times the offsets' mean spacing; a peak is the highest within it
_SAME_DIGITS = 9  # of an offset, in steps of the Y-cell


@dataclass(frozen=True)
class _Ground:
    """Where one climb moves: the slice at a place, and the places one step from it."""

    look: Callable[[Floats], Look]
    neighbours: Callable[[Floats, float], Floats]
    first_step: float
    shrink: float


def _is_held(edge: Edge) -> bool:
    """Whether its level belongs to one pattern, and so has a jump where that pattern ends."""
    return bool(edge.state and (edge.state.bound or edge.state.rare))


class Extrema:
    """Slices at offsets in one Y-cell, each solved once."""

    def __init__(self, lookout: Lookout) -> None:
        self._lookout, self._cell = lookout, lookout.first.cell
        self._steps = lookout.patterns.family.steps(self._cell.y_cell)
        self._start = self._cell.model.origin[self._cell.model.dim :]
        self._places = [np.zeros(len(self._steps))]
        self._known = {self._key(self._places[0]): lookout.looks[0]}

    def explore(self) -> bool:
        """Look at offsets that resolve the structure, and say whether all were looked at."""
        offsets, resolved = resolving_offsets(self._cell, self._lookout.patterns.family)
        for place in (offsets - self._start) @ np.linalg.pinv(self._steps):
            if self._lookout.spent:
                return not self._lookout.spans
            self._places.append(place)
            self._look(place)
        return resolved

    def climb(self, wanted: Callable[[Span, int], bool]) -> None:
        """Give each wanted edge its `sampling`, as far as the effort allows."""
        lookout = self._lookout
        may_go_on = at_most(MOST_STEPS, "optimising the gap edges over the offset")
        while not lookout.spent and may_go_on():
            todo = (
                (span, side)
                for span in lookout.spans
                for side, edge in enumerate(span.edges)
                if edge.sampling is None and wanted(span, side)
            )
            if not (found := next(todo, None)):
                return
            self._climb_edge(*found)

    def _climb_edge(self, span: Span, side: int) -> None:
        edge = span.edges[side]
        if edge.state and _is_held(edge):
            ground, starts = self._in_domain(edge.state), [edge.state.height]
        else:
            offset = edge.cell.model.origin[edge.cell.model.dim :]
            own = (offset - self._start) @ np.linalg.pinv(self._steps)
            ground, starts = self._in_cell(), [own, *self._rivals(span, side, own)]
        summits = [self._summit(ground, start, span, side) for start in starts]
        if not (now := self._follow(span, side)):
            return
        if _is_held(now.edges[side]) and not _is_held(edge):
            return  # an offset has met a rare pattern, in whose domain the climb starts again
        edge, best = now.edges[side], max(summits)
        reach = max(height + fall for height, fall, _ in summits) - INWARD[side] * edge.frequency
        edge.sampling, edge.bend = min(max(reach, best[1]), now.width), best[2]
        levels = [look.level(now, side) for look in self._known.values()]
        spread = np.abs(np.subtract(levels, edge.frequency)).max()
        edge.level = len(levels) > 1 and bool(spread <= _FLAT * self._lookout.request.tol)

    def _follow(self, span: Span, side: int) -> Span | None:
        """What is left of a span, at its other end."""
        parts = [s for s in self._lookout.spans if span.lower < s.middle < span.upper]
        return parts[side - 1] if parts else None

    def _summit(
        self, ground: _Ground, place: Floats, span: Span, side: int
    ) -> tuple[float, float, float]:
        """A compass search. Gives the height, the last fall from it, and the edge's `bend`."""
        lookout, step, fall = self._lookout, ground.first_step, span.width
        flat = _FLAT * lookout.request.tol
        looks, bend = [ground.look(place)], 0.0
        may_go_on = at_most(MOST_STEPS, "optimising a gap edge over the offset")
        while (now := self._follow(span, side)) and may_go_on():
            if _is_held(now.edges[side]) and not _is_held(span.edges[side]):
                break
            places = ground.neighbours(place, step)
            if len(lookout.looks) + len(places) > lookout.allowed + 1:
                break
            looks = [looks[0], *map(ground.look, places)]
            if not (now := self._follow(span, side)):
                break
            here, *around = (INWARD[side] * look.level(now, side) for look in looks)
            best, fall = int(np.argmax(around)), max(here - min(around), 0.0)
            bend = max(len(around) * here - sum(around), 0.0) / (2 * step**2)
            if around[best] > here + lookout.first.precision:
                place, looks = places[best], [looks[1 + best]]
                fall = around[best] - min(here, *around)
            elif fall <= flat or step < _SMALLEST_STEP:
                break
            else:
                step /= ground.shrink
        height = INWARD[side] * looks[0].level(now or span, side)
        return height, fall, bend

    def _key(self, place: Floats) -> tuple[float, ...]:
        return tuple((place.round(_SAME_DIGITS) % 1.0).round(_SAME_DIGITS))

    def _look(self, place: Floats) -> Look:
        if (key := self._key(place)) not in self._known:
            cell = self._cell.at(self._start + place @ self._steps)
            self._known[key] = self._lookout.look(cell, levels=True)
        return self._known[key]

    def _in_cell(self) -> _Ground:
        axes = np.eye(len(self._steps))
        first = _FIRST_STEP / len(self._places) ** (1 / len(axes))
        moves = np.vstack([axes, -axes])
        return _Ground(self._look, lambda place, step: place + step * moves, first, _CELL_SHRINK)

    def _rivals(self, span: Span, side: int, own: Floats) -> list[Floats]:
        """Other peaks among the first offsets, which may yet pass the best one."""
        places = np.array([own, *self._places])
        levels = [
            span.edges[side].frequency,
            *(self._look(p).level(span, side) for p in places[1:]),
        ]
        heights = INWARD[side] * np.array(levels)
        spread = np.ptp(heights[np.isfinite(heights)])
        if spread <= _FLAT * self._lookout.request.tol:
            return []
        away = places[:, None] - places
        near = np.abs(away - away.round()).max(axis=2) * len(places) ** (1 / len(own))
        rank = np.argsort(np.argsort(-heights, kind="stable"))
        peak = ~((near < _NEIGHBOURHOOD) & (rank < rank[:, None])).any(axis=1)
        rows = np.flatnonzero(peak & (heights > heights[0] - _RIVAL * spread) & (rank > 0))
        return list(places[rows[np.argsort(rank[rows])][: _MOST_RIVALS - 1]])

    def _in_domain(self, state: State) -> _Ground:
        """The heights at which every shape near a state is still there. Steps go to corners."""
        lookout, anchor = self._lookout, state.anchor
        assert anchor is not None
        patterns, census = lookout.patterns, lookout.patterns.census
        model, own = patterns.model, census.anchors[anchor]
        lattice, dim = model.lattice / model.scales, model.dim
        domain = boxes(
            state.height[None], 2 * float(np.linalg.norm(own.half)), patterns.family.axes
        )
        domain = domain.clipped(own.faces)
        for stamp in census.stamps:
            middle = np.append(own.center - stamp.center, state.height - stamp.middle)
            half = np.append(np.full(dim, patterns.core), stamp.half)
            moves = points_near(lattice, middle[None], half)[1] @ lattice[:, dim:]
            for move in moves[stamp.accepts(state.height - moves)]:
                offsets = stamp.faces[:, -1] - stamp.faces[:, :-1] @ move
                domain = domain.clipped(np.column_stack([stamp.faces[:, :-1], offsets]))
        if not len(domain):  # the shear has moved it just outside
            domain = patterns.family.within(own.middle, own.half).clipped(own.faces)
        center = domain.centers[0]
        corners = center + _INSIDE * (domain.vertices[0] - center)
        known: dict[bytes, Look] = {}

        def look(height: Floats) -> Look:
            if (key := height.round(_SAME_DIGITS).tobytes()) not in known:
                known[key] = lookout.look(probe_at(lookout, anchor, height), levels=True)
            return known[key]

        return _Ground(
            look, lambda place, step: place + step * (corners - place), 1.0, _CORNER_SHRINK
        )
