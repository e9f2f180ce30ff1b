"""Find the maximum of a smooth periodic function, starting from its values on a coarse grid.

The edge of a gap is the extremum of a band over the wavevector and the phason offset, and it may
lie between the points that were sampled. Here the function, called the "height", is the band's
eigenfrequency, with the sign that makes it rise as the band moves into the gap. Its argument,
called a "place", is a wavevector or a phason offset in units of its periods. So the function has
period 1 along every axis.

A `Landscape` holds the samples, and says from which of them to start. An `Optimiser` then runs a
local search from each. Every value costs an eigensolve and comes with no derivative, so the search
uses COBYQA, which fits a quadratic model to the values within a shrinking trust region.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cobyqa
import numpy as np

from ..types import Floats

# The first radius of the trust region, in grid spacings. A search thus starts in its own grid cell.
_FIRST_RADIUS = 0.4
# A peak of the grid is the highest sample within this many spacings along every axis, which takes
# in its nearest neighbours and the diagonal ones.
_NEIGHBOURHOOD = 1.5
# Runs of COBYQA in one search: the first, and one for each axis along which a saddle can be left.
_MOST_RUNS = 4


@dataclass(frozen=True, eq=False)
class Landscape:
    """Samples of a periodic function.

    places: the arguments, in periods; shape (samples, axes).
    heights: the values; shape (samples,).
    spacing: the typical distance between neighbouring places, in periods.
    """

    places: Floats
    heights: Floats
    spacing: float

    @property
    def spread(self) -> float:
        """The difference between the highest sample and the lowest."""
        return float(np.ptp(self.heights))

    @property
    def unseen_rise(self) -> float:
        """An estimate of how far the true maximum may lie above the highest sample.

        The peak is taken for a parabola that falls by `spread` in half a period, and its top may be
        one spacing away from a sample.
        """
        return self.spread * min(2 * self.spacing, 1) ** 2

    def slope(self, periods: Floats) -> float:
        """The steepest slope between any two samples, per unit of Cartesian distance.

        periods: the Cartesian vector of each period, as rows.
        """
        separations = self.places[:, None] - self.places
        distances = np.linalg.norm((separations - separations.round()) @ periods, axis=2)
        rises = np.abs(self.heights[:, None] - self.heights)
        # Over a much shorter distance than the grid's, the slope would be mostly noise.
        least_distance = self.spacing * np.linalg.norm(periods, axis=1).min() / 2
        return float((rises / np.maximum(distances, least_distance)).max())

    def peaks(self, same: float) -> list[int]:
        """The indices of the samples from which a search might reach the maximum, highest first.

        A peak as high as an earlier one, to within `same`, is probably its mirror image. Such peaks
        come last.
        """
        by_height = np.argsort(-self.heights, kind="stable")
        separations = self.places[by_height, None] - self.places[by_height]
        distances = np.abs(separations - separations.round()).max(axis=2)
        is_near = distances < _NEIGHBOURHOOD * self.spacing
        has_higher_neighbour = np.tril(is_near, -1).any(axis=1)
        peaks = by_height[~has_higher_neighbour]

        # Drop the peaks that are too low to win. Where two bands nearly touch, a peak is a cone, so
        # it may rise above its sample in proportion to the spacing, and not to its square.
        greatest_rise = 2 * self.spacing * self.spread
        peaks = peaks[self.heights[peaks] >= self.heights.max() - greatest_rise]

        has_new_height = np.diff(self.heights[peaks], prepend=np.inf) < -same
        return [*peaks[has_new_height].tolist(), *peaks[~has_new_height].tolist()]


@dataclass(frozen=True)
class Optimiser:
    """A local search for a maximum.

    heights: gives the function at some places, which are rows. It may solve them at the same time,
        and must remember them, since a place may be asked for twice.
    accuracy: the search ends at a step size over which the function falls by about this much.
    enough: a height at which the search may stop, since the gap has then closed.
    most_steps: the most values of the function that one run of COBYQA may take.
    leaves_saddles: whether to test that each end point is not a saddle, at the cost of a few more
        values, and to search on if it is.
    """

    heights: Callable[[Floats], Floats]
    accuracy: float
    enough: float
    most_steps: int
    leaves_saddles: bool

    def maximise(self, landscape: Landscape, start: Floats) -> tuple[float, float]:
        """Search from a place. Returns the height reached, and how much higher the peak may be."""
        first_radius = _FIRST_RADIUS * landscape.spacing
        # Near a peak, the fall goes as the square of the distance; hence the square root.
        spacings = np.sqrt(len(start) * self.accuracy / max(landscape.spread, self.accuracy))
        last_radius = min(spacings * landscape.spacing, first_radius / 3)
        options = {
            "radius_init": first_radius,
            "radius_final": last_radius,
            "maxfev": self.most_steps,
            "target": -self.enough,
        }
        heights_seen: list[float] = []

        def negated_height(place: Floats) -> float:
            heights_seen.append(self._height(place))
            return -heights_seen[-1]

        axes = np.eye(len(start))
        for _ in range(_MOST_RUNS):
            # COBYQA starts with a step each way along every axis. Those can be solved together.
            self.heights(start + first_radius * np.vstack([axes, -axes]))
            # SciPy's copy of COBYQA holds a global lock, so it would hang within a user's own
            # optimisation by COBYQA. The separate package does not share that lock.
            run = cobyqa.minimize(negated_height, start, options=options)
            height, start = -float(run.fun), run.x
            if height >= self.enough or not self.leaves_saddles:
                break
            higher_point = self._leave_saddle(height, start, last_radius)
            if higher_point is None:
                break
            height, start = higher_point

        # A run that was cut short may still be rising by as much as its best three values differ.
        unfinished_rise = 0.0 if run.success else float(np.ptp(sorted(heights_seen)[-3:]))
        return height, 2 * self.accuracy + unfinished_rise

    def _height(self, place: Floats) -> float:
        return float(self.heights(np.array([place]))[0])

    def _leave_saddle(
        self, height: float, place: Floats, step_size: float
    ) -> tuple[float, Floats] | None:
        """The height and the place of a higher point near this one; None if this is a maximum.

        Symmetry makes a band stationary at the corners of the Brillouin zone and across mirror
        lines. COBYQA stops on a saddle there unless the band rises along an axis. So the Hessian is
        found by finite differences, and the direction in which it curves up most is tried too.
        """
        steps: list[Floats] = []
        heights: list[float] = []

        def second_differences(directions: Floats) -> Floats:
            new_steps = step_size * np.vstack([directions, -directions])
            new_heights = self.heights(place + new_steps)
            steps.extend(new_steps)
            heights.extend(new_heights.tolist())
            return new_heights.reshape(2, -1).sum(axis=0) - 2 * height

        axes = np.eye(len(place))
        rows, columns = np.tril_indices(len(place), -1)
        differences = second_differences(np.vstack([axes, axes[rows] + axes[columns]]))
        along_axes, along_diagonals = np.split(differences, [len(place)])
        hessian = np.diag(along_axes)
        hessian[rows, columns] = (along_diagonals - along_axes[rows] - along_axes[columns]) / 2
        curvatures, directions = np.linalg.eigh(hessian)  # which reads only the lower triangle
        if curvatures[-1] > 0:
            second_differences(directions[:, -1:].T)  # called for the two points that it records

        best_step, best_height = steps[np.argmax(heights)], max(heights)
        if best_height <= height:
            return None
        # Double the step while that gains height. Beyond half a period, the function repeats.
        while np.abs(best_step).max() < 0.5:
            height_ahead = self._height(place + 2 * best_step)
            if not height_ahead > best_height:
                break
            best_step, best_height = 2 * best_step, height_ahead
        return (best_height, place + best_step) if best_height - height > self.accuracy else None
