"""The gaps of one closed mesh, over its whole Brillouin zone."""

from dataclasses import dataclass, replace
from itertools import product

import cobyqa
import numpy as np
from scipy.ndimage import maximum_filter

from ..mesh.closed.mesh import ClosedMesh
from ..spectrum.problem import Problem
from ..support.types import Array

# Up to this many bands, all are computed at each k; beyond it, only the edges of gaps.
_FEW = {2: 40, 3: 100}


@dataclass(frozen=True)
class ZoneGap:
    """The gap above band `band`. `where` holds the k of each edge, in reciprocal coordinates."""

    band: int
    lower: float
    upper: float
    where: tuple[Array, Array]

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def moved(self, side: int, value: float, place: Array) -> "ZoneGap":
        """The gap once a level at this k is known, if that narrows it."""
        if side == 0 and value > self.lower:
            return replace(self, lower=value, where=(place, self.where[1]))
        if side == 1 and value < self.upper:
            return replace(self, upper=value, where=(self.where[0], place))
        return self


def _key(place: Array) -> tuple[float, ...]:
    """The same for wavevectors that time reversal or a reciprocal vector relates."""
    return min(tuple(((sign * place).round(9) % 1.0).round(9)) for sign in (1, -1))


class Zone:
    """Band edges of a problem, as functions of k. A band above max_frequency is infinite."""

    def __init__(self, problem: Problem, precision: float = 0.0) -> None:
        """With a precision, a grid of k is enough, and edges may come from counts alone."""
        assert isinstance(problem.mesh, ClosedMesh)
        self.problem, self.mesh, self.top = problem, problem.mesh, problem.max_frequency
        self.dim, self.precision = problem.crystal.dim, precision
        self._levels: dict[tuple[float, ...], Array] = {}
        cheap_counts = precision > 0 and self.dim == 2
        self.few = not cheap_counts and self.count(self.top, np.zeros(self.dim)) <= _FEW[self.dim]

    def wavevector(self, place: Array) -> Array:
        return self.problem._wavevector(place @ np.linalg.inv(self.mesh.cell.periods).T)

    def count(self, frequency: float, place: Array) -> int:
        return int(self.problem._counts(np.array([frequency]), self.wavevector(place))[0])

    def _all_levels(self, place: Array) -> Array:
        key = _key(place)
        if key not in self._levels:
            self._levels[key] = self.problem._modes(
                0.0, self.top, self.wavevector(place)
            ).frequencies
        return self._levels[key]

    def level(self, band: int, side: int, place: Array, near: float, step: float) -> float:
        """The level below (side 0) or above (1) a band's gap, likely a step from `near`."""
        band += side
        if self.few:
            levels = self._all_levels(place)
            return float(levels[band - 1]) if band <= len(levels) else np.inf
        near = min(near, self.top)
        low = high = near
        while self.count(low, place) >= band:
            high, low, step = low, max(low - step, 0.0), 3 * step
        while self.count(high, place) < band:
            if high >= self.top:
                return np.inf
            low, high, step = high, min(high + step, self.top), 3 * step
        while self.precision:
            if high - low <= self.precision:
                return low if side else high
            middle = (low + high) / 2
            low, high = (middle, high) if self.count(middle, place) < band else (low, middle)
        return float(
            self.problem._bands(band, band, self.wavevector(place), low, high).frequencies[0]
        )

    def gaps(self, windows: Array, width: float, tol: float) -> list[ZoneGap]:
        """The gaps at least this wide that reach into any of the windows, rows (low, high)."""
        grid = self._grid()
        # Real wavevectors first: they are cheaper, and hold most of the extrema.
        places = sorted(grid.reshape(-1, self.dim), key=lambda place: (2 * place % 1).any())
        origin, *others = {_key(place): place for place in places}.values()

        def alive(gaps: list[ZoneGap]) -> list[ZoneGap]:
            low, high = windows.T
            reaching = [g for g in gaps if ((g.lower < high) & (g.upper > low)).any()]
            return [gap for gap in reaching if gap.width >= width]

        found = alive(self._candidates(origin, windows, width))
        for place in others:
            found = alive([self._narrowed(gap, place, width) for gap in found])
        for side in (0, 1) if not self.precision else ():
            found = alive([self._extremum(gap, side, grid, width, tol) for gap in found])
        return found

    def _grid(self) -> Array:
        """Reciprocal coordinates, shape (*counts, d), with the zone's corners among them."""
        lengths = np.linalg.norm(self.mesh.periods, axis=1)
        if self.dim == 3:
            counts = np.where(lengths < 1.8, 4, 2)
        else:
            counts = np.select([lengths < 1.8, lengths < 4, lengths < 10], [12, 6, 4], 2)
        points = np.array(list(product(*(np.arange(count) / count for count in counts))))
        return points.reshape(*counts, self.dim)

    def _candidates(self, origin: Array, windows: Array, width: float) -> list[ZoneGap]:
        """The empty intervals at one k."""
        if self.few:
            levels = np.append(self._all_levels(origin), np.inf).tolist()
            return [
                ZoneGap(n, levels[n - 1], levels[n], (origin, origin))
                for n in range(1, len(levels))
            ]
        step = width / 2.01
        inside: dict[int, tuple[float, float]] = {}
        spans = [
            (max(low - width, 0.0) // step, min(high + width, self.top) // step)
            for low, high in windows
        ]
        while spans:
            first, last = spans.pop()
            below, upto = (self.count(index * step, origin) for index in (first, last))
            if below == upto and first < last:
                lower, upper = inside.get(below, (np.inf, 0.0))
                inside[below] = min(lower, first * step), max(upper, last * step)
            elif last - first > 1:
                spans += [(first, (first + last) // 2), ((first + last) // 2, last)]
        return [
            ZoneGap(
                n,
                self.level(n, 0, origin, a, step),
                self.level(n, 1, origin, b, step),
                (origin, origin),
            )
            for n, (a, b) in sorted(inside.items())
            if n
        ]

    def _narrowed(self, gap: ZoneGap, place: Array, width: float) -> ZoneGap:
        """The gap, given one more k. A count is enough to show that an edge stays."""
        for side in (0, 1):
            edge, inward = min((gap.lower, gap.upper)[side], self.top), 1 - 2 * side
            if not self.few:
                probe = edge * (1 + inward * 1e-7)
                if inward * (self.count(probe, place) - gap.band) >= 0:
                    continue
                last = min(gap.upper - width, self.top) if side == 0 else gap.lower + width
                if np.isfinite(gap.upper) and inward * (self.count(last, place) - gap.band) < 0:
                    return replace(gap, upper=gap.lower)
            gap = gap.moved(
                side,
                self.level(gap.band, side, place, edge, 2 * self.precision or width / 16),
                place,
            )
            if gap.width < width:
                break
        return gap

    def _extremum(self, gap: ZoneGap, side: int, grid: Array, width: float, tol: float) -> ZoneGap:
        """Climb from the best points of the grid to the band's true top or bottom."""
        sign, edge = 1 - 2 * side, (gap.lower, gap.upper)[side]
        if not np.isfinite(edge):
            return gap

        def height(place: Array) -> float:
            return sign * min(self.level(gap.band, side, place, edge, width / 16), self.top)

        starts = [gap.where[side]]
        if self.few:
            heights = np.apply_along_axis(height, -1, grid)
            peaks = heights >= maximum_filter(heights, size=3, mode="wrap")
            peaks &= heights >= heights.max() - 0.15 * np.ptp(heights)
            # Peaks of equal height are images of each other under the crystal's symmetry.
            best = np.unique(np.round(-heights[peaks] / (10 * tol)), return_index=True)[1]
            starts = list(grid[peaks][best[: 5 - self.dim]])
        radius = 0.4 / max(grid.shape[:-1])
        options = {
            "radius_init": radius,
            "radius_final": min(0.1 * np.sqrt(tol / edge), radius / 4),
            "target": -sign * ((gap.upper, gap.lower)[side] - 0.99 * sign * width),
            "maxfev": 60 if self.dim == 2 else 24,
        }
        for start in starts:
            # SciPy's copy of COBYQA holds a global lock, which a caller's optimisation may have.
            top = cobyqa.minimize(lambda place: -height(place), start, options=options)
            gap = gap.moved(side, float(-sign * top.fun), top.x)
        return gap
