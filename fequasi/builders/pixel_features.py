"""Count the features of a periodic picture, and tell whether smoothing has changed them.

Each picture here is a mask: True where the pixel is of one material. The mask wraps round at its
edges. A picture with one axis is passed as a single column.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..support.types import Bools

# In blur lengths. Rounding off a corner moves its tip by less than this, so a pixel that ends up
# further from its own material belonged to a spike or a slit that is gone.
_CORNER_RETREAT = 3.0


def bend_count(mask: Bools) -> int:
    """How often the outlines turn back along x or along y, which predicts the size of the mesh.

    A disc has four such bends. One that the picture's edge cuts in two may count a few more.
    """
    bends = 0
    for rows in mask, mask.T:
        starts_run = rows != np.roll(rows, 1, axis=1)
        starts_run[:, 0] = True
        run = np.cumsum(starts_run) - 1
        # A run of equal pixels is the tip of a bend if none of them continues into the next row.
        for step in 1, -1:
            continues = (rows == np.roll(rows, step, axis=0)).ravel()
            bends += int((np.bincount(run, continues) == 0).sum())
    return bends


def loses_features(drawn: Bools, smoothed: Bools, blur: float) -> bool:
    """Whether smoothing by `blur` pixels removes, joins or splits any feature of the drawn mask."""
    from scipy.ndimage import maximum_filter

    if (drawn == smoothed).all():
        return False
    for before, after in zip(_topology(drawn), _topology(smoothed), strict=True):
        # Each number has a range of readings. It has surely changed if the ranges do not meet.
        if max(before) < min(after) or max(after) < min(before):
            return True
    window = 2 * round(_CORNER_RETREAT * max(blur, 1.0)) + 1
    return any(
        (before & ~maximum_filter(after, window, mode="wrap")).any()
        for before, after in ((drawn, smoothed), (~drawn, ~smoothed))
    )


def _topology(mask: Bools) -> list[tuple[int, int]]:
    """The number of pieces of the material, that of the rest, and the Euler characteristic.

    Pixels that meet only at a corner may count as joined or as apart, so each number has two
    values.
    """
    left = np.roll(mask, 1, axis=0)
    below, diagonal = np.roll(mask, 1, axis=1), np.roll(left, 1, axis=1)
    filled = mask.astype(np.int8) + left + below + diagonal  # of the four pixels at a grid point
    convex_less_concave = int((filled == 1).sum() - (filled == 3).sum())
    contacts = int(((filled == 2) & (mask == diagonal)).sum())
    euler = (convex_less_concave - 2 * contacts) // 4, (convex_less_concave + 2 * contacts) // 4
    return [(_pieces(part, True), _pieces(part, False)) for part in (mask, ~mask)] + [euler]


def _pieces(mask: Bools, by_corners: bool) -> int:
    """The number of connected pieces in one period."""
    from scipy.ndimage import label

    # The first row and column are repeated after the last, and then identified with their copies.
    labels, count = label(np.pad(mask, (0, 1), "wrap"), np.ones((3, 3)) if by_corners else None)
    first, copy = np.append(labels[0], labels[:, 0]), np.append(labels[-1], labels[:, -1])
    same = coo_array((np.ones(len(first)), (first, copy)), shape=(count + 1, count + 1))
    return int(connected_components(same, directed=False)[0]) - 1  # label 0 is no piece
