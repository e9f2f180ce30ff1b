"""Judge `find_gaps` by a plain scan of eigenvalue counts, which shares no code with the search."""

from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise, product

import numpy as np

from fequasi.structure.crystal import model_of

# States for each site, in one step of a scan. An approximant's phason strain puts at most a few
# states in a gap, so this many belong to environments that every larger approximant has too.
CROWD = 1 / 60


class Scan:
    """Counts of one approximant, at the centre and the corners of its Brillouin zone.

    screen: a smaller approximant's Scan. A large approximant is slow to count, so it is not counted
        in a step of the grid where the smaller one already has a crowd of states.
    """

    def __init__(self, problem, screen=None):
        # Without time reversal, the bands would not be level at the corners.
        assert model_of(problem.crystal).materials.time_reversal_symmetric
        reciprocal = np.linalg.inv(problem.mesh.period.periods).T
        self.corners = list(product((0, 0.5), repeat=len(reciprocal))) @ reciprocal
        self.count = cache(lambda frequency, corner: problem.count(frequency, self.corners[corner]))
        self.top, self.sites = problem.max_frequency, problem.mesh.period.resolution
        self.problem, self.screen = problem, screen

    def states(self, low, high):
        """The number of bands that reach into a range of frequencies."""
        counts = [self.count(f, corner) for f in (low, high) for corner in range(len(self.corners))]
        return max(counts) - min(counts)

    def is_crowded(self, low, high):
        """Whether a range holds too many states at k = 0 for the phason strain to explain."""
        return self.count(high, 0) - self.count(low, 0) > CROWD * self.sites

    def gaps(self, low, high, min_width, halvings=3):
        """Rows (lower, upper) of all empty ranges that are min_width wide within the window.

        Such a range holds a whole step of a grid of half that width. The grid is counted at the
        centre of the zone, and at its corners only where the centre shows an empty step.
        """
        grid = np.linspace(low, high, int(np.ceil(2 * (high - low) / min_width)) + 1).tolist()
        empty_ranges = []
        for band, group in groupby(self._counted(grid), lambda frequency: self.count(frequency, 0)):
            points = list(group)
            run = [frequency for frequency in grid if points[0] <= frequency <= points[-1]]
            # Bisect outwards from both ends of the run.
            for (outward, end), halving in product([(-1, 0), (1, -1)], range(1, halvings + 1)):
                trial = run[end] + outward * (grid[1] - grid[0]) / 2**halving
                if len(run) > 1 and low <= trial <= high and self.count(trial, 0) == band:
                    run = sorted([*run, trial])
            # Counts rise with frequency, so a band at a corner can only cut off an end of the run.
            for end in 0, -1:
                while run[-1] - run[0] >= min_width and any(
                    self.count(run[end], corner) != band for corner in range(1, len(self.corners))
                ):
                    del run[end]
            if run[-1] - run[0] >= min_width:
                empty_ranges.append((run[0], run[-1]))
        return empty_ranges

    def _counted(self, grid):
        """Points of the grid, among which are both ends of each run of empty steps."""

        def bisected(points):
            if len(points) == 2 or self.count(points[0], 0) == self.count(points[-1], 0):
                return {points[0], points[-1]}
            middle = len(points) // 2
            return bisected(points[: middle + 1]) | bisected(points[middle:])

        counted = set()
        for is_crowded, group in groupby(
            pairwise(grid), lambda step: self.screen and self.screen.is_crowded(*step)
        ):
            if not is_crowded:
                counted |= bisected(sorted({point for step in group for point in step}))
        return sorted(counted)


@dataclass
class Verdict:
    """How a search compares with a scan. Each range is a pair (lower, upper).

    scanned: the ranges that the scan finds empty.
    missing: ranges that the scan finds empty, and that the search did not report.
    occupied: for each converged gap in which the scan has states, the gap and their number.
    """

    scanned: list
    missing: list
    occupied: list


def verdict(gaps, scan, count_inside=True):
    """Compare a search with the scan of a larger approximant.

    Each edge may be off by `tol`, so a range counts as missing only if it passes `min_width` by
    twice that. The scan's slice may lack a rare state that the search found and listed in
    `gaps.states`, so those states first divide the scan's ranges.
    """
    asked = gaps.settings
    least = asked["min_width"] + 2 * asked["tol"]
    scanned = scan.gaps(asked["low"], asked["high"], asked["min_width"])
    left = scanned
    taken = [(gap.lower - gap.error, gap.upper + gap.error) for gap in gaps]
    for start, end in taken + [(g.lower, g.upper) for g in gaps.states if not g.isolated]:
        parts = [part for a, b in left for part in ((a, min(b, start)), (max(a, end), b))]
        left = [(a, b) for a, b in parts if b - a >= least]
    missing = [(a, b) for a, b in left if b - a >= least]
    inside = [
        (gap, scan.states(gap.lower + gap.error, min(gap.upper - gap.error, scan.top)))
        for gap in gaps
        if gap.converged and count_inside
    ]
    return Verdict(scanned, missing, [(gap, states) for gap, states in inside if states])
