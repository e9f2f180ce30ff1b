"""The lines of sites that run along the periods of a plane tiling."""

import numpy as np

from ..support.numerics.arrays import cluster, distinct
from ..support.types import Floats
from .approximant import Approximant

_SAME_LINE = 1e-10  # of a period; two lines are at least its inverse square apart


def site_lines(cell: Approximant) -> list[tuple[Floats, Floats]]:
    """For each period, the shares of it at which lines along the other cross; and a mark for each.

    A line's sites lie on one line in Y too, and its mark is that one's distance from the slice. The
    tiling inflated j times keeps the lines whose marks are smaller by that many factors.
    """
    model = cell.model
    points = cell.sites @ model.lattice
    shares = points[:, : model.dim] @ np.linalg.inv(cell.periods)
    marks = np.abs((points - model.origin)[:, model.dim :] @ np.linalg.pinv(cell.rises))
    lines = [distinct(cluster(own, _SAME_LINE))[0] for own in shares.T]
    return [(shares[rows, axis], marks[rows, axis]) for axis, rows in enumerate(lines)]
