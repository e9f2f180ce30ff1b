"""Undo the ways in which Gmsh's option Mesh.ScalingFactor makes a file disagree with itself.

Gmsh scales the nodes when it saves them. It scales the bounding box of each geometric entity about
the box's centre, and it does not scale the geometry's points or the translations in $Periodic. The
file does not state the factor, so it is recovered by comparing unscaled vectors with the nodes.
"""

import numpy as np

from ...support.types import Floats

# Vectors count as multiples of one another if they agree to this share, which allows for rounding.
_TOLERANCE = 1e-6


def scaling_factor(unscaled: Floats, scaled: Floats) -> float | None:
    """The positive s for which s * unscaled = scaled, or None if no one factor fits every vector.

    Both arrays have shape (m, 3). The factor is the least-squares fit, but exactly 1 if near to 1.
    """
    with np.errstate(all="ignore"):  # there may be no vectors, and a damaged file has any numbers
        factor = float(np.sum(unscaled * scaled) / np.sum(unscaled**2))
        misfit = np.linalg.norm(factor * unscaled - scaled) / np.linalg.norm(scaled)
    if not (factor > 0 and misfit < _TOLERANCE):  # written so that NaN is refused too
        return None
    return 1.0 if abs(factor - 1) < _TOLERANCE else factor


def box_around_nodes(box: Floats, factor: float) -> Floats:
    """A bounding box from a file, moved to where its scaled nodes are.

    `box` holds the low corner and then the high corner, shape (6,). Gmsh has scaled its size
    already, so only its centre moves.
    """
    with np.errstate(all="ignore"):
        shift = (factor - 1) * (box[:3] + box[3:]) / 2
        return box + np.tile(shift, 2)
