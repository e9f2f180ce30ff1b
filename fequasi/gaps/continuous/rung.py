"""One approximant's gaps, narrowed by slice after slice.

With no windows, every band moves continuously with the offset, so a gap keeps its index or closes.
Each slice costs a mesh, so an edge is followed at its own k, by a few Lanczos steps beside it.
Those never overshoot, and counts confirm each edge in the end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.perpendicular.family import whole_family
from ...mesh.sizing import Sizing
from ...spectrum.system import System
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats
from ..closed.runs import STEPS_PER_WIDTH, empty_runs
from ..closed.task import PastTopError, Task
from ..sides import INWARD, LOWER, UPPER, BetweenLevels

# The shear may narrow a gap. So narrower ones than min_width are kept too, down to a share of it
# between these.
NARROWEST = 0.6, 0.85
_SHORT_RUN = 3  # steps; a longer run with one count is seldom no gap, and is cheap to follow
_DEPTH, _DEPTH_GROWTH = 1 / 4, 3  # of that width: a shift's first distance from its edge
_SAME_DIGITS = 9  # of a place, in steps of the Y-cell
_KEPT_UNKNOWNS = 400_000  # in the slices that are kept for another look


@dataclass(eq=False)
class Edge:
    """The level that reaches furthest into a gap, at an offset in steps of the Y-cell, and a k.

    sampling: how much further other offsets may reach.
    spread: the range of the level over offsets.
    local: whether its state is, so that its own surroundings decide the level.
    bend: the level falls by up to this times the square of a step in k.
    climbed: how much further other k may reach, if it has been followed between those of the grid.
    """

    frequency: float
    place: Floats
    k: int  # among the rung's wavevectors
    sampling: float = 0.0
    spread: float = 0.0
    local: bool = False
    bend: float = 0.0
    climbed: float | None = None
    levels: dict[tuple[tuple[float, ...], int], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Track(BetweenLevels):
    """The gap above one band."""

    band: int
    edges: tuple[Edge, Edge]


def _key(place: Floats) -> tuple[float, ...]:
    return tuple((place.round(_SAME_DIGITS) % 1.0).round(_SAME_DIGITS).tolist())


class Rung:
    """Slices of one approximant. Places are counted from the one that it is given at."""

    def __init__(self, task: Task, sizing: Sizing, cell: Approximant) -> None:
        request = task.request
        self.task, self.cell = task.on(cell), cell
        self.precision = min(request.tol, request.min_width) * task.scheme.edge_precision
        self.narrowest = float(np.clip(1 - self.task.narrowing, *NARROWEST)) * request.min_width
        self._step = self.narrowest / STEPS_PER_WIDTH
        self.steps = whole_family(request.model).steps(cell.y_cell)
        self.start = np.zeros(len(self.steps))
        self.zone = self.task.zone(sizing, self.precision)
        self.wavevectors = self.zone.wavevectors
        self.corners = 2**cell.model.dim  # the first wavevectors, at which matrices are real
        self.tracks: list[Track] = []
        self._systems = {_key(self.start): self.zone.system}
        self.visited = set(self._systems)

    def added(self, k: Floats) -> int:
        """The index of one more wavevector, which may be off the grid."""
        self.wavevectors = np.vstack([self.wavevectors, k])
        return len(self.wavevectors) - 1

    def slice_at(self, place: Floats) -> Approximant:
        return self.cell.at(self.cell.model.origin[self.cell.model.dim :] + place @ self.steps)

    def place_of(self, offset: Floats) -> Floats:
        """That of the slice which is a translate of the one at this offset."""
        cells = self.cell.y_cell
        own = (offset - self.cell.model.origin[self.cell.model.dim :]) @ np.linalg.inv(cells)
        return (own - own.round()) @ cells @ np.linalg.pinv(self.steps)

    def system(self, place: Floats) -> System:
        if (key := _key(place)) not in self._systems:
            first, most = self.zone.system, max(_KEPT_UNKNOWNS // self.zone.space.unknowns, 1)
            space = self.task.scheme.sibling(first.space, self.slice_at(np.array(key)))
            self._systems = dict([*self._systems.items()][-most:])
            self._systems[key] = replace(first, space=space)
            self.visited.add(key)
        return self._systems[key]

    def is_open(self, track: Track) -> bool:
        return track.width >= self.narrowest and self.task.request.wants(
            track.lower, track.upper, (self.task.request.min_width - self.narrowest) / 2
        )

    def drop_closed(self) -> None:
        self.tracks = list(filter(self.is_open, self.tracks))

    def require_room(self) -> None:
        """The elements must have been sized for every edge."""
        if any(track.upper >= self.task.top for track in self.tracks):
            raise PastTopError

    def scan(self, windows: Floats) -> None:
        """Find the gaps of the first slice that reach into these, at the zone's corners."""
        for band, low, high in self._candidates(windows):
            track = self._track(band, low, high)
            for side in INWARD:
                self.confirm(track, side, self.start, self.corners)
        self.drop_closed()

    def find_again(self, edges: Floats) -> None:
        """Find what is left of another approximant's gaps, which have still to be confirmed."""
        for ends in edges:
            for band, low, high in self._candidates(ends[None] + self._step * np.array([1, -2])):
                near = np.abs(ends - [low, high]) < 2 * self._step + self.precision
                self._track(band, *np.where(near, ends, [low, high]))
        self.drop_closed()

    def _candidates(self, windows: Floats) -> Iterator[tuple[int, float, float]]:
        """Bands, each with a range that is a little wider than any gap above it."""
        step, top = self._step, self.task.top
        systems = [replace(self.zone.system) for _ in range(self.corners)]

        def count(i: float, corner: int) -> int:
            return systems[corner].count(i * step, self.wavevectors[corner])

        def is_clear(i: float, band: int) -> bool:
            return all(count(i, corner) == band for corner in reversed(range(self.corners)))

        spans = [
            (max(int(low // step), 0), int(min(high + step, top) // step)) for low, high in windows
        ]
        # A gap has one count at every k, so few bands pass for one if the k's alternate.
        runs = empty_runs(lambda i: count(i, -(i % 2)), lambda i: False, spans)
        for band, (first, last) in sorted(runs.items()):
            if last - first > _SHORT_RUN:
                is_gap = is_clear((first + last) // 2, band)
            else:  # a gap of over two steps holds four half steps in a row
                halves = np.arange(2 * first - 1, 2 * last + 2) / 2
                rows = np.lib.stride_tricks.sliding_window_view(halves, 4)[:, [1, 2, 0, 3]]
                is_gap = any(all(is_clear(i, band) for i in row) for row in rows)
            if band and is_gap:
                yield band, (first - 1) * step, (last + 1) * step

    def _track(self, band: int, low: float, high: float) -> Track:
        """A new one, from its levels at k = 0 near these."""
        track = Track(band, (Edge(0.0, self.start, 0), Edge(self.task.top, self.start, 0)))
        for side, near in ((LOWER, low), (UPPER, high)):
            self.level(track, side, self.start, 0, near)
        self.tracks.append(track)
        return track

    def level(
        self, track: Track, side: int, place: Floats, k: int, near: float | None = None
    ) -> float:
        """A band's level on one slice. The edge moves to it if it lies within the gap."""
        edge, inward = track.edges[side], INWARD[side]
        if (key := (_key(place), k)) not in edge.levels or near is not None:
            near = edge.frequency if near is None else near
            edge.levels[key] = self._level(track, side, self.system(place), k, near)
        if inward * (edge.levels[key] - edge.frequency) > 0:
            edge.frequency, edge.place, edge.k = edge.levels[key], place, k
        return edge.levels[key]

    def _level(self, track: Track, side: int, system: System, k: int, near: float) -> float:
        """It is the gap's other end if too little of the gap is left."""
        inward, far = INWARD[side], track.edges[1 - side].frequency
        depth, room = _DEPTH * self.narrowest, abs(far - near) - self.narrowest / 2
        tried = 0.0
        may_go_on = at_most(MOST_STEPS, "the search for the mode at a gap edge")
        while tried < room and may_go_on():
            shift = near + inward * min(depth, room)
            count, value = system.estimate(shift, self.wavevectors[k], side, 2 * self.precision)
            if count == track.band:
                return value
            if inward * (count - track.band) < 0:
                tried, depth = min(depth, room), depth * _DEPTH_GROWTH
            elif depth - tried < self.narrowest:
                break
            else:  # the step has passed over what is left of the gap
                room, depth = min(depth, room), (tried + min(depth, room)) / 2
        return far

    def confirm(self, track: Track, side: int, place: Floats, count: int | None = None) -> None:
        """Move an edge until counts show no level past it on this slice, at the first so many k."""
        edge, inward, system = track.edges[side], INWARD[side], self.system(place)
        for k, wavevector in enumerate(self.wavevectors[:count]):
            may_go_on = at_most(MOST_STEPS, "confirming a gap edge")
            while self.is_open(track) and may_go_on():
                inside = edge.frequency + inward * self.precision
                if inward * (system.count(inside, wavevector) - track.band) >= 0:
                    break
                if inward * (self.level(track, side, place, k, inside) - inside) < 0:
                    edge.frequency, edge.place, edge.k = inside, place, k
