"""The gaps of one closed mesh, over its whole Brillouin zone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from ...fem.cell_levels import CellLevels
from ...fem.closed_space import ClosedSpace
from ...geometry.lattice import reduced
from ...schemes import ClosedScheme
from ...spectrum.system import System, bracket
from ...support.memo import remembered
from ...support.types import Floats, Ints
from ..offsets.lookout import FirstSlice
from ..sides import INWARD, LOWER, UPPER, edges_of
from .climbs import Climb, peaks
from .runs import STEPS_PER_WIDTH, empty_runs
from .tally import CostlyTally, SharedTally, Tally

_SAME_K_DIGITS = 9  # of reciprocal coordinates
# First steps towards a level, as shares of the least width: from another mesh, and from another k.
_MESH_STEP, _K_STEP = 1 / 8, 1 / 16
_QUICK_SHARE = 1 / 2  # of tol, by which levels in a search over k may be high; they are far less so
_WITHIN = 0.999  # of the precision, so that rounding leaves no bracket just too wide
_CORNERS = 3  # of the zone, at which a count of tiles may cheaply show a frequency to be in a band
_COUNTS_PER_RUN = 2  # to try a run that is empty at one k at the next
_INSIDE = 1e-7  # relative; a count this far inside an edge is clear of its rounding
# A shift lies this share of the frequency inside an edge. Of the least width: the accuracy of the
# level beside it, and how near to that a count confirms it.
_BESIDE, _BESIDE_ACCURACY, _CONFIRMED = 0.02, 1e-3, 2e-3

_BEND_STEP = (
    0.02  # in reciprocal coordinates; well inside the parabola beside a gap of a few per cent
)
_FIRST_RADIUS = 0.4  # of the grid's step, so that a climb starts within its own cell
# The last step in k is this times the root of tol over the frequency, as the band is a parabola,
# and at most this share of the first.
_LAST_RADIUS, _LAST_SHARE = 0.1, 0.25
_TOO_NARROW = 0.99  # of the least width; a climb that leaves less has closed the gap, and can stop


@dataclass(frozen=True)
class ZoneGap:
    """The gap above band `band`. `where` holds the k of each edge, in reciprocal coordinates."""

    band: int
    lower: float
    upper: float
    where: tuple[Floats, Floats]
    states_inside: int = 0

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def edge(self, side: int) -> float:
        return (self.lower, self.upper)[side]

    def moved(self, side: int, value: float, place: Floats) -> "ZoneGap":
        """The gap once a level at this k is known, if that narrows it."""
        if side == LOWER and value > self.lower:
            return replace(self, lower=value, where=(place, self.where[UPPER]))
        if side == UPPER and value < self.upper:
            return replace(self, upper=value, where=(self.where[LOWER], place))
        return self


def _key(place: Floats, symmetries: Ints | None = None) -> tuple[float, ...]:
    """The same for wavevectors that time reversal, a reciprocal vector or a symmetry relates."""
    turned = place[None] if symmetries is None else place @ symmetries
    images = np.vstack([turned, -turned]).round(_SAME_K_DIGITS) % 1.0
    return min(map(tuple, images.round(_SAME_K_DIGITS).tolist()))


class Zone:
    """Band edges of a system, as functions of k. A band above `top` is infinite."""

    def __init__(
        self, system: System, scheme: ClosedScheme, top: float, precision: float = 0.0
    ) -> None:
        """With a precision, a grid of k is enough, and edges may come from counts alone."""
        assert isinstance(system.space, ClosedSpace)
        self.system, self.space, self.mesh = system, system.space, system.space.mesh
        self.scheme, self.top, self.precision = scheme, top, precision
        self._dual = self.space.zone_axes()[1]
        self._guesses = edges_of(())
        self._quick: CellLevels | None = None
        self._tally = Tally(system)
        if precision and (self.mesh.stacked or self.mesh.tiled):
            self._tally = CostlyTally(system) if self.mesh.stacked else SharedTally(system)
        self._levels: dict[tuple[float, ...], Floats] = {}
        self._beside: dict[tuple[int, int, tuple[float, ...]], float] = {}

    @cached_property
    def _few(self) -> bool:
        """Whether all levels are computed at each k of the grid."""
        by_counts = self.precision > 0 and (self.scheme.cheap_counts or bool(self.mesh.stacked))
        origin = np.zeros(self.system.model.dim)
        return not by_counts and self._count(self.top, origin) <= self.scheme.few_bands

    @cached_property
    def _symmetries(self) -> Ints:
        """Those of the structure. Its mesh has them to within the elements' error."""
        cell = self.mesh.cell
        return remembered((Zone, cell), partial(self.scheme.symmetries, cell))

    def on(self, space: ClosedSpace, top: float, precision: float = 0.0) -> "Zone":
        """The zone of another space for the same structure."""
        return Zone(replace(self.system, space=space), self.scheme, top, precision)

    def gaps(
        self, windows: Floats, width: float, tol: float, alike: Sequence[ZoneGap] = ()
    ) -> list[ZoneGap]:
        """The gaps at least this wide that reach into any of the windows, rows (low, high).

        Their edges are sought first at those of `alike`, which only saves counts.
        """
        self._guesses = edges_of(alike)
        if not self.precision:
            bands = self._count(self.top, np.zeros(len(self._dual)))
            self._quick = self.space.quick_levels(self.top, _QUICK_SHARE * tol / self.top, bands)
            self._few |= self._quick is not None
        grid, (origin, *others) = self._grid(), self._places(self._symmetries)

        def alive(gaps: list[ZoneGap]) -> list[ZoneGap]:
            low, high = windows.T
            reaching = [g for g in gaps if ((g.lower < high) & (g.upper > low)).any()]
            return [gap for gap in reaching if gap.width >= width]

        found = alive(self._candidates(origin, others, windows, width))
        for place in (origin, *others):
            found = alive([self._narrowed(gap, place, width) for gap in found])
        for side in (LOWER, UPPER) if not self.precision else ():
            found = alive([self._extremum(gap, side, grid, width, tol) for gap in found])
        return found

    def recomputed(
        self, gaps: Sequence[ZoneGap], width: float, loose: int | None = None
    ) -> list[ZoneGap]:
        """Another zone's gaps, with each edge computed again at its own k.

        That on the `loose` side may lie a little outside the gap, which saves a count.
        """
        result = []
        for gap in gaps:
            lower, upper = (
                self._from_inside(gap, side, gap.where[side], width, confirm=side != loose)
                or self._level(gap.band, side, gap.where[side], gap.edge(side), _MESH_STEP * width)
                for side in (LOWER, UPPER)
            )
            result.append(replace(gap, lower=lower, upper=min(upper, self.top)))
        return result

    @property
    def supercell_width(self) -> float:
        """The shortest period of the supercell whose k = 0 is this zone's grid."""
        periods = np.array(self._grid().shape[:-1])[:, None] * self.mesh.cell.periods
        return float(np.linalg.norm(reduced(periods), axis=1).min())

    def first_slice(self, gaps: Sequence[ZoneGap], precision: float, width: float) -> FirstSlice:
        """These gaps, for other offsets to narrow at k = 0, their edges' k and half the grid."""
        coarse = self._grid()[(slice(None, None, 2),) * self.system.model.dim]
        places = [np.zeros(coarse.shape[-1]), *(k for g in gaps for k in g.where)]
        places += list(coarse.reshape(-1, coarse.shape[-1]))
        wavevectors = self._wavevector(np.array(list({_key(k): k for k in places}.values())))
        bands, held = np.array([[g.band, g.states_inside] for g in gaps], int).reshape(-1, 2).T
        facts = edges_of(gaps), bands, wavevectors, precision, width, bool(held.any())
        return FirstSlice(self.system, self.mesh.cell, *facts)

    def bend(self, gap: ZoneGap, side: int) -> float:
        """An edge's fall over a squared step in reciprocal coordinates, summed over the axes."""
        edge, steps = gap.edge(side), _BEND_STEP * np.eye(self.system.model.dim)
        near = [self._level(gap.band, side, gap.where[side] + s, edge, gap.width) for s in steps]
        return float(np.abs(np.minimum(near, self.top) - edge).sum() / _BEND_STEP**2)

    @property
    def wavevectors(self) -> Floats:
        """Those of its grid that differ, with zero first."""
        return self._wavevector(np.array(self._places()))

    def _places(self, symmetries: Ints | None = None) -> list[Floats]:
        """Real wavevectors come first: they are cheaper, and hold most of the extrema."""
        grid = self._grid()
        places = sorted(grid.reshape(-1, grid.shape[-1]), key=lambda place: (2 * place % 1).any())
        return list({_key(place, symmetries): place for place in places}.values())

    def _wavevector(self, place: Floats) -> Floats:
        return place @ self._dual

    def _count(self, frequency: float, place: Floats) -> int:
        return self._tally.count(frequency, self._wavevector(place))

    def _foresee(self, counts: float, low: float, high: float, place: Floats) -> None:
        self._tally.foresee(counts, low, high, self._wavevector(place))

    def _all_levels(self, place: Floats) -> Floats:
        if (key := _key(place, self._symmetries)) not in self._levels:
            k = self._wavevector(place)
            quick = self._quick
            self._levels[key] = (
                quick.all(k) if quick else self.system.modes(0.0, self.top, k).frequencies
            )
        return self._levels[key]

    def _level(self, band: int, side: int, place: Floats, near: float, step: float) -> float:
        """The level on one side of a band's gap, likely a step from `near`."""
        band += side == UPPER
        if self._quick and (2 * place % 1).any():
            return self._quick.one(
                band, self._wavevector(np.array(_key(place))), min(near, self.top)
            )
        if self._few:
            levels = self._all_levels(place)
            return float(levels[band - 1]) if band <= len(levels) else np.inf
        count = partial(self._count, place=place)
        low, high = bracket(count, band, near, step, self.top, self.precision or np.inf)
        if high == np.inf:
            return high
        if not self.precision:
            modes = self.system.bands(band, band, self._wavevector(place), low, high)
            return float(modes.frequencies[0])
        return high if side == LOWER else low  # the end that is known to be in the gap

    def _from_inside(
        self, gap: ZoneGap, side: int, place: Floats, width: float, confirm: bool = False
    ) -> float | None:
        """The same from one factorisation inside the gap, where those are costly and one serves."""
        key, inward = _key(place, self._symmetries), INWARD[side]
        if self.scheme.cheap_counts or key in self._levels or not 0 < gap.width < np.inf:
            return None
        if (gap.band, side, key) not in self._beside:
            k, accuracy = self._wavevector(place), _BESIDE_ACCURACY * width
            shift = gap.edge(side) + inward * min(gap.width / 2, _BESIDE * gap.edge(side))
            count, level = self.system.estimate(shift, k, side, accuracy)
            clear = level + inward * max(_CONFIRMED * width, self.precision)
            if count != gap.band or (confirm and self.system.count(clear, k) != count):
                return None
            self._beside[gap.band, side, key] = level
        return self._beside[gap.band, side, key]

    def _grid(self) -> Floats:
        """Reciprocal coordinates, shape (*counts, d), with the zone's corners among them."""
        counts = self.scheme.zone_grid(np.linalg.norm(self.mesh.periods, axis=1))
        points = np.array(list(product(*(np.arange(count) / count for count in counts))))
        return points.reshape(*counts, len(counts))

    def _candidates(
        self, origin: Floats, others: list[Floats], windows: Floats, width: float
    ) -> list[ZoneGap]:
        """The empty intervals at one k, but for some that the others are soon seen to close."""
        where = origin, origin
        if self._few:
            levels = np.append(self._all_levels(origin), np.inf).tolist()
            return [ZoneGap(n, levels[n - 1], levels[n], where) for n in range(1, len(levels))]
        if self.mesh.stacked:  # the furthest k moves the levels most, and so closes the most runs
            others = others[::-1]
        step = width / STEPS_PER_WIDTH
        corners = [place for place in others[::-1] if not (2 * place % 1).any()]
        corners = corners[: _CORNERS if self.mesh.tiled else 0]

        def count(index: int) -> int:
            return self._count(index * step, origin)

        def in_band(index: int) -> bool:
            return any(self._count(index * step, place) != count(index) for place in corners)

        spans = [
            (int(max(low - width, 0.0) // step), int(min(high + width, self.top) // step))
            for low, high in windows
        ]
        for first, last in spans:
            self._foresee(last - first, first * step, last * step, origin)
        inside = empty_runs(count, in_band, spans)
        for first, last in spans:
            runs = sum(first <= start < last for start, _ in inside.values())
            self._foresee(_COUNTS_PER_RUN * runs, first * step, last * step, others[0])
        shared = (
            self._shared(band, inside[band], step, origin, others)
            for band in sorted(inside)
            if band
        )
        return [gap for gap in shared if gap]

    def _shared(
        self,
        band: int,
        ends: tuple[int, int],
        step: float,
        origin: Floats,
        others: list[Floats],
    ) -> ZoneGap | None:
        """A band's gap, if some whole step between these is in it at every k.

        Each edge is that of the k which last took a step off it.
        """
        steps, where = list(ends), [origin, origin]
        for place, (side, inward) in product(others, INWARD.items()):
            clear, past = steps[1 - side] - inward, steps[side]
            if not self._passes(band, side, past * step, place):
                continue
            if clear == past or self._passes(band, side, clear * step, place):
                return None
            while abs(clear - past) > 1:
                trial = past + inward * min(abs(past - ends[side]) + 1, abs(clear - past) // 2)
                passes = self._passes(band, side, trial * step, place)
                clear, past = (clear, trial) if passes else (trial, past)
            steps[side], where[side] = clear, place
        lower, upper = (self._edge(band, s, where[s], steps[s] * step, step) for s in INWARD)
        return ZoneGap(band, lower, upper, (where[LOWER], where[UPPER]))

    def _edge(self, band: int, side: int, place: Floats, clear: float, step: float) -> float:
        """The level on one side of a gap, which is likely to be within a step of `clear`."""
        depths = INWARD[side] * (clear - self._guesses[:, side])
        if self.precision and (near := self._guesses[(depths > 0) & (depths < step), side]).size:
            return self._level(band, side, place, float(near[0]), _WITHIN * self.precision)
        return self._level(band, side, place, clear, step)

    def _narrowed(self, gap: ZoneGap, place: Floats, width: float) -> ZoneGap:
        """The gap, given one more k. A count is enough to show that an edge stays."""
        for side, inward in INWARD.items():
            edge = min(gap.edge(side), self.top)
            if not self._few:
                if not self._passes(gap.band, side, edge * (1 + inward * _INSIDE), place):
                    continue
                last = min(gap.upper - width, self.top) if side == LOWER else gap.lower + width
                if np.isfinite(gap.upper) and self._passes(gap.band, side, last, place):
                    return replace(gap, upper=gap.lower)  # too narrow; how narrow is no matter
            step = _WITHIN * self.precision or _K_STEP * width
            gap = gap.moved(side, self._level(gap.band, side, place, edge, step), place)
            if gap.width < width:
                break
        return gap

    def _passes(self, band: int, side: int, frequency: float, place: Floats) -> bool:
        """Whether the level on one side of a band's gap reaches past a frequency, at this k."""
        count = self._count(frequency, place)
        return count < band if side == LOWER else count > band

    def _extremum(self, gap: ZoneGap, side: int, grid: Floats, width: float, tol: float) -> ZoneGap:
        """Climb from the best points of the grid to the band's true top or bottom."""
        inward, edge = INWARD[side], gap.edge(side)
        if not np.isfinite(edge):
            return gap

        def height(place: Floats) -> float:
            """It rises as the level moves into the gap."""
            level = self._from_inside(gap, side, place, width)
            level = level or self._level(gap.band, side, place, edge, _K_STEP * width)
            return inward * min(level, self.top)

        starts = [gap.where[side]]
        if self._few:
            heights = np.apply_along_axis(height, -1, grid)
            starts = peaks(grid, heights, self._all_levels, tol)[: self.scheme.climbs]
        radius = _FIRST_RADIUS / max(grid.shape[:-1])
        closing = gap.edge(UPPER if side == LOWER else LOWER) - _TOO_NARROW * inward * width
        last = min(_LAST_RADIUS * np.sqrt(tol / edge), _LAST_SHARE * radius)
        climb = Climb(height, radius, last, inward * closing, self.scheme.climb_steps, tol)
        for start in starts:
            summit, place = climb.summit(start)
            gap = gap.moved(side, inward * summit, place)
        return gap
