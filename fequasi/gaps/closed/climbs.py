"""The summit of a band, from its heights on a grid of k.

`planar` in validation/error_bars.py compares the edges with those of an independent search.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import cobyqa
import numpy as np
from scipy.ndimage import maximum_filter

from ...support.types import Floats

_RIVAL_PEAKS = 0.15  # of a band's range; a peak of the grid this far below the best may yet pass it
# Of tol. Peaks at which every level agrees to the first are images under a symmetry, and one is
# climbed. Those whose heights agree to the second may be so on a rough mesh, and are climbed last.
_IMAGES, _LIKELY_IMAGES = 1 / 4, 10
_NEGLIGIBLE = 1 / 40  # of tol; half of what a crystal's error bar allows for the search over k
_MOST_STARTS = 4  # of one climb: one for each axis along which it can leave a saddle, and the first


def peaks(
    grid: Floats, heights: Floats, levels: Callable[[Floats], Floats], tol: float
) -> list[Floats]:
    """A periodic grid's high peaks, the most promising first. `levels` gives all those at a k."""
    high = heights >= maximum_filter(heights, size=3, mode="wrap")
    high &= heights >= heights.max() - _RIVAL_PEAKS * np.ptp(heights)
    order = np.argsort(-heights[high], kind="stable")
    new = np.diff(heights[high][order], prepend=np.inf) < -_LIKELY_IMAGES * tol
    kept: list[Floats] = []
    for place in grid[high][np.append(order[new], order[~new])]:
        if not any(_agree(levels(place), levels(other), _IMAGES * tol) for other in kept):
            kept.append(place)
    return kept


def _agree(first: Floats, second: Floats, within: float) -> bool:
    return first.shape == second.shape and bool((np.abs(first - second) <= within).all())


@dataclass(frozen=True)
class Climb:
    """A search for a local maximum, with steps that shrink from the first to the last.

    enough: a height at which it may stop.
    most_steps: from one start.
    tol: that of the gaps.
    """

    height: Callable[[Floats], float]
    first_step: float
    last_step: float
    enough: float
    most_steps: int
    tol: float

    def summit(self, start: Floats) -> tuple[float, Floats]:
        """The height that is reached, and where."""
        options = {
            "radius_init": self.first_step,
            "radius_final": self.last_step,
            "target": -self.enough,
            "maxfev": self.most_steps,
        }
        for _ in range(_MOST_STARTS):
            # SciPy's copy of COBYQA holds a global lock, which a caller's optimisation may have.
            best = cobyqa.minimize(lambda place: -self.height(place), start, options=options)
            level, place = -float(best.fun), best.x
            if level >= self.enough or not (higher := self._way_up(level, place)):
                return level, place
            level, start = higher
        return level, start

    def _way_up(self, level: float, place: Floats) -> tuple[float, Floats] | None:
        """A higher point some way off, if this one is no summit.

        Symmetry makes a band level at the zone's corners and across mirror lines. COBYQA stops on a
        saddle there unless the band rises along an axis, so the other directions are tried here.
        """
        steps, heights = self._probes(level, place)
        step, best = steps[np.argmax(heights)], max(heights)
        if best <= level:
            return None
        # Beyond half of the zone, the band repeats.
        while np.abs(step).max() < 0.5 and (ahead := self.height(place + 2 * step)) > best:
            step, best = 2 * step, ahead
        return (best, place + step) if best - level > _NEGLIGIBLE * self.tol else None

    def _probes(self, level: float, place: Floats) -> tuple[list[Floats], list[float]]:
        """Steps along the axes, the diagonals and any upward curvature, and the heights there."""
        steps: list[Floats] = []
        heights: list[float] = []

        def curvature(direction: Floats) -> float:
            for step in (self.last_step * direction, -self.last_step * direction):
                steps.append(step)
                heights.append(self.height(place + step))
            return heights[-1] + heights[-2] - 2 * level

        axes = np.eye(len(place))
        hessian = np.diag([curvature(axis) for axis in axes])
        for i, j in combinations(range(len(axes)), 2):
            hessian[j, i] = (curvature(axes[i] + axes[j]) - hessian[i, i] - hessian[j, j]) / 2
        values, directions = np.linalg.eigh(hessian)
        if values[-1] > 0:
            curvature(directions[:, -1])
        return steps, heights
