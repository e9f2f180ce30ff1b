"""Judge `find_gaps` by a plain scan of eigenvalue counts, which shares no code with the search."""

from dataclasses import dataclass
from functools import cache
from itertools import groupby, product

import numpy as np

import fequasi as fq

TILINGS = fq.penrose, fq.ammann_beenker, fq.dodecagonal, fq.stampfli
DECORATIONS = "rods", "holes", "walls"


def random_tiling(seed):
    """A builder, its arguments, the window and the polarisation.

    Consecutive seeds go through every tiling with every decoration.
    """
    random = np.random.default_rng([27, seed])
    builder, decoration = TILINGS[seed % 4], DECORATIONS[seed % 3]
    dense = round(random.uniform(5, 14), 1)
    arguments = {
        "rods": {"radius": round(random.uniform(0.12, 0.3), 3), "epsilon": dense},
        "holes": {
            "radius": round(random.uniform(0.25, 0.48), 3),
            "epsilon": 1,
            "background": dense,
        },
        "walls": {"radius": 0, "epsilon": dense, "wall": round(random.uniform(0.06, 0.2), 3)},
    }[decoration]
    arguments["offset"] = tuple(random.uniform(-0.3, 0.3, 2).round(3).tolist())
    window = 0.1, float(random.choice([0.5, 0.7] if decoration == "rods" else [0.5]))
    return builder, arguments, window, "TM" if decoration == "rods" else "TE"


class Scan:
    """Counts of one approximant, at the centre and the corners of its Brillouin zone."""

    def __init__(self, problem):
        reciprocal = np.linalg.inv(problem.mesh.period.periods).T
        self.corners = list(product((0, 0.5), repeat=len(reciprocal))) @ reciprocal
        self.count = cache(lambda frequency, corner: problem.count(frequency, self.corners[corner]))
        self.top = problem.max_frequency

    def states(self, low, high):
        """The number of bands that reach into a range of frequencies."""
        counts = [self.count(f, corner) for corner in range(len(self.corners)) for f in (low, high)]
        return max(counts) - min(counts)

    def gaps(self, low, high, min_width, halvings=3):
        """Rows (lower, upper) of all empty ranges that are min_width wide within the window.

        Such a range holds a whole step of a grid of half that width. The grid is counted at the
        centre of the zone, and at its corners only where the centre shows an empty step.
        """
        grid = np.linspace(low, high, int(np.ceil(2 * (high - low) / min_width)) + 1).tolist()
        found = []
        for _, group in groupby(grid, lambda frequency: self.count(frequency, 0)):
            run = list(group)
            for outward, end in (-1, 0), (1, -1):
                for halving in range(1, halvings + 1) if len(run) > 1 else ():
                    trial = run[end] + outward * (grid[1] - grid[0]) / 2**halving
                    if low <= trial <= high and self.count(trial, 0) == self.count(run[end], 0):
                        run = sorted([*run, trial])
            # Counts rise with frequency, so a band at a corner can only cut off an end of the run.
            band, corners = self.count(run[0], 0), range(1, len(self.corners))
            for end in 0, -1:
                while run[-1] - run[0] >= min_width and any(
                    self.count(run[end], corner) != band for corner in corners
                ):
                    del run[end]
            if run[-1] - run[0] >= min_width:
                found.append((run[0], run[-1]))
        return found


@dataclass
class Verdict:
    """missing: ranges that the scan finds empty, and that the search did not report.
    occupied: for each converged gap in which the scan has states, the gap and their number.
    """

    scanned: list
    missing: list
    occupied: list


def verdict(gaps, scan):
    """Compare a search with the scan of a larger approximant.

    Each edge may be off by `tol`, so a range counts as missing only if it passes `min_width` by
    twice that. The scan's slice may lack a rare state that the search found and listed in
    `gaps.states`, so those states first divide the scan's ranges.
    """
    asked = gaps.settings
    scanned = scan.gaps(asked["low"], asked["high"], asked["min_width"])
    left = scanned
    taken = [(gap.lower - gap.error, gap.upper + gap.error) for gap in gaps]
    for start, end in taken + [(g.lower, g.upper) for g in gaps.states if not g.isolated]:
        parts = [part for a, b in left for part in ((a, min(b, start)), (max(a, end), b))]
        left = [(a, b) for a, b in parts if b - a >= asked["min_width"] + 2 * asked["tol"]]
    missing = [(a, b) for a, b in left if b - a >= asked["min_width"] + 2 * asked["tol"]]
    inside = [
        (gap, scan.states(gap.lower + gap.error, min(gap.upper - gap.error, scan.top)))
        for gap in gaps
        if gap.converged
    ]
    return Verdict(scanned, missing, [(gap, states) for gap, states in inside if states])
