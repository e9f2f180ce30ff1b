"""Count the features of a periodic picture, and tell whether smoothing has changed them.

`pixel_map` uses the counts to refuse a picture that is too intricate to mesh, and to warn if its
blur has removed a thin vein or closed a narrow slit.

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
    """The number of places at which the outlines reverse along x or along y.

    The count predicts the size of the mesh. A disc has four such bends, or a few more if the
    picture's edge cuts it in two.
    """
    bends = 0
    for picture in mask, mask.T:
        starts_run = picture != np.roll(picture, 1, axis=1)
        starts_run[:, 0] = True
        run_of_pixel = np.cumsum(starts_run) - 1
        # A run of equal pixels is the tip of a bend if none of them continues into the next row.
        for step in 1, -1:
            continues = (picture == np.roll(picture, step, axis=0)).ravel()
            bends += int((np.bincount(run_of_pixel, continues) == 0).sum())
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
    # A lost spike or slit leaves the topology as it was. It shows as a drawn pixel that has no
    # smoothed pixel of its own kind nearby.
    window = 2 * round(_CORNER_RETREAT * max(blur, 1.0)) + 1
    return any(
        (before & ~maximum_filter(after, window, mode="wrap")).any()
        for before, after in ((drawn, smoothed), (~drawn, ~smoothed))
    )


def _topology(mask: Bools) -> list[tuple[int, int]]:
    """Three numbers that a mere change of outline keeps, each as a pair of readings.

    The numbers are the count of connected pieces of the material, the count of pieces of the rest,
    and the material's Euler characteristic (pieces less holes). The first reading takes pixels that
    meet only at a corner as joined, and the second takes them as apart.
    """
    # The Euler characteristic is a quarter of the convex corners less the concave ones. The kind of
    # corner at a grid point follows from how many of the four pixels around it are filled.
    left = np.roll(mask, 1, axis=0)
    below = np.roll(mask, 1, axis=1)
    diagonal = np.roll(left, 1, axis=1)
    filled = mask.astype(np.int8) + left + below + diagonal
    convex_less_concave = int((filled == 1).sum() - (filled == 3).sum())
    # Two pixels that meet at a corner make two concave corners if joined, and else two convex ones.
    contacts = int(((filled == 2) & (mask == diagonal)).sum())
    euler = (convex_less_concave - 2 * contacts) // 4, (convex_less_concave + 2 * contacts) // 4
    piece_counts = [
        (_piece_count(pixels, join_corners=True), _piece_count(pixels, join_corners=False))
        for pixels in (mask, ~mask)
    ]
    return [*piece_counts, euler]


def _piece_count(mask: Bools, join_corners: bool) -> int:
    """The number of connected pieces of the material in one period."""
    from scipy.ndimage import label

    # The first row and column are repeated after the last, and then identified with their copies.
    neighborhood = np.ones((3, 3)) if join_corners else None
    labels, count = label(np.pad(mask, (0, 1), "wrap"), neighborhood)
    originals = np.append(labels[0], labels[:, 0])
    copies = np.append(labels[-1], labels[:, -1])
    links = coo_array((np.ones(len(originals)), (originals, copies)), shape=(count + 1, count + 1))
    return int(connected_components(links, directed=False)[0]) - 1  # label 0 is no piece
