"""The highest point of a smooth periodic function, from its values on a coarse grid.

The function is a band's level, signed so that it rises as the level moves into the gap. Its
argument is a wavevector or a phason offset, in steps of its period.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import cobyqa
import numpy as np

from ..types import Floats

_FIRST_STEP = 0.4  # of the grid's spacing, so that an optimisation starts within its own cell
_NEIGHBOURHOOD = 1.5  # spacings; a peak of the grid is the highest point within this distance
_MOST_RESTARTS = 4  # one for each axis along which a saddle can be left, and the first start


@dataclass(frozen=True, eq=False)
class Landscape:
    """The heights of a function at some places, which are about `spacing` apart."""

    places: Floats
    heights: Floats
    spacing: float

    @property
    def spread(self) -> float:
        return float(np.ptp(self.heights))

    @property
    def unseen_rise(self) -> float:
        """How far the function may rise above its best place, if its peak is a parabola."""
        return self.spread * min(2 * self.spacing, 1) ** 2

    def slope(self, periods: Floats) -> float:
        """The steepest slope between two places, if the periods are these rows."""
        away = self.places[:, None] - self.places
        distances = np.linalg.norm((away - away.round()) @ periods, axis=2)
        rises = np.abs(self.heights[:, None] - self.heights)
        # Over a much shorter distance than the grid's, the slope would be mostly noise.
        least = self.spacing * np.linalg.norm(periods, axis=1).min() / 2
        return float((rises / np.maximum(distances, least)).max())

    def peaks(self, same: float) -> list[int]:
        """The places from which an optimisation might reach the highest point, best first.

        A peak as high as an earlier one, to within `same`, is probably its mirror image. Such peaks
        come last.
        """
        order = np.argsort(-self.heights, kind="stable")
        away = self.places[order, None] - self.places[order]
        is_near = np.abs(away - away.round()).max(axis=2) < _NEIGHBOURHOOD * self.spacing
        order = order[~np.tril(is_near, -1).any(axis=1)]
        # Where two bands nearly touch, a peak is a cone, and rises in proportion to the spacing.
        order = order[self.heights[order] >= self.heights.max() - 2 * self.spacing * self.spread]
        is_new = np.diff(self.heights[order], prepend=np.inf) < -same
        return [*order[is_new].tolist(), *order[~is_new].tolist()]


@dataclass(frozen=True)
class Optimiser:
    """A local search for a maximum.

    accuracy: the search ends where the function falls by about this over one step.
    enough: a height at which the search may stop, since the gap has then closed.
    leaves_saddles: whether to test each end point, at the cost of a few more values.
    """

    height: Callable[[Floats], float]
    accuracy: float
    enough: float
    most_steps: int
    leaves_saddles: bool

    def maximise(self, landscape: Landscape, start: Floats) -> tuple[float, float]:
        """The height that is reached, and how much higher the true maximum may be."""
        first = _FIRST_STEP * landscape.spacing
        share = np.sqrt(len(start) * self.accuracy / max(landscape.spread, self.accuracy))
        last = min(share * landscape.spacing, first / 3)
        options = {"radius_init": first, "radius_final": last, "maxfev": self.most_steps}
        options["target"] = -self.enough
        seen: list[float] = []

        def depth(place: Floats) -> float:
            seen.append(self.height(place.copy()))
            return -seen[-1]

        for _ in range(_MOST_RESTARTS):
            # SciPy's copy of COBYQA holds a global lock, which a caller's optimisation may have.
            best = cobyqa.minimize(depth, start, options=options)
            height, start = -float(best.fun), best.x
            if height >= self.enough or not self.leaves_saddles:
                break
            if not (higher := self._way_up(height, start, last)):
                break
            height, start = higher
        unfinished = 0.0 if best.success else float(np.ptp(sorted(seen)[-3:]))
        return height, 2 * self.accuracy + unfinished

    def _way_up(self, height: float, place: Floats, size: float) -> tuple[float, Floats] | None:
        """A higher point some way off, if this one is no maximum.

        Symmetry makes a band level at the zone's corners and across mirror lines. COBYQA stops on a
        saddle there unless the band rises along an axis, so other directions are tried here.
        """
        steps: list[Floats] = []
        heights: list[float] = []

        def curvature(direction: Floats) -> float:
            for step in (size * direction, -size * direction):
                steps.append(step)
                heights.append(self.height(place + step))
            return heights[-1] + heights[-2] - 2 * height

        axes = np.eye(len(place))
        hessian = np.diag([curvature(axis) for axis in axes])
        for i, j in combinations(range(len(axes)), 2):
            hessian[j, i] = (curvature(axes[i] + axes[j]) - hessian[i, i] - hessian[j, j]) / 2
        values, directions = np.linalg.eigh(hessian)
        if values[-1] > 0:
            curvature(directions[:, -1])
        step, best = steps[np.argmax(heights)], max(heights)
        if best <= height:
            return None
        # Beyond half a period, the function repeats.
        while np.abs(step).max() < 0.5 and (ahead := self.height(place + 2 * step)) > best:
            step, best = 2 * step, ahead
        return (best, place + step) if best - height > self.accuracy else None
