"""The lines of sites that run parallel to the periods of a plane tiling's approximant.

An approximant is a periodic structure that is close to the quasicrystal. The solver cuts its period
into blocks along lines of sites, and saves work whenever two blocks are alike. That happens most
often if the cuts follow the tiling's self-similarity, so the lines are ranked here.

The sites of a physical line also lie on one line in perpendicular space. The distance of that line
from the phason offset is called its "mark". Inflating the tiling shrinks its acceptance window by a
fixed factor, so the smaller a line's mark is, the more inflations it survives. The best line to cut
along is the one with the smallest mark.
"""

import numpy as np

from ..support.numerics.arrays import cluster_labels, distinct
from ..support.types import Floats
from .approximant import Approximant

# Sites are on one line if their positions across it differ by less than this share of a period. In
# a period of L tile edges, distinct lines differ by a share of about 1 / L^2 or more.
_SAME_LINE = 1e-10


def site_lines(cell: Approximant) -> list[tuple[Floats, Floats]]:
    """For each period, the lines that cross it and are parallel to the other period.

    Each pair of arrays holds where the lines cross, as shares of the period, and their marks.
    """
    model = cell.model
    points = cell.sites @ model.lattice
    shares = points[:, : model.dim] @ np.linalg.inv(cell.periods)
    # Perpendicular coordinates, along the perpendicular parts that the periods have without strain.
    perpendicular = (points - model.origin)[:, model.dim :]
    if model.tiling and model.tiling.typed:  # the centre of a typed window may lie anywhere
        perpendicular += np.mean(model.tiling.window(model.lattice).vertices, axis=0)
    marks = np.abs(perpendicular @ np.linalg.pinv(cell.period_perp_parts))
    lines = []
    for axis in range(model.dim):
        one_site_per_line, _ = distinct(cluster_labels(shares[:, axis], _SAME_LINE))
        lines.append((shares[one_site_per_line, axis], marks[one_site_per_line, axis]))
    return lines
