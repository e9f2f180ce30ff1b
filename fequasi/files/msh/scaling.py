"""Undo the ways in which Gmsh's option Mesh.ScalingFactor makes a file disagree with itself.

Gmsh scales the nodes. It scales each entity's bounding box about the box's own centre, and it does
not scale the model's points or the translations in $Periodic. The file does not state the factor.
"""

import numpy as np

from ...support.types import Floats

_AGREEMENT = 1e-6  # relative; vectors that differ by more are not one another's multiples


def common_factor(stated: Floats, of_nodes: Floats) -> float | None:
    """The one factor that takes the stated vectors to those of the nodes, or None if none does."""
    with np.errstate(all="ignore"):  # a damaged file may hold any numbers
        factor = float(np.sum(stated * of_nodes) / np.sum(stated**2))
        misfit = np.linalg.norm(factor * stated - of_nodes) / np.linalg.norm(of_nodes)
    if not (factor > 0 and misfit < _AGREEMENT):
        return None
    return 1.0 if abs(factor - 1) < _AGREEMENT else factor


def box_of_nodes(box: Floats, factor: float) -> Floats:
    """A bounding box, given as its low corner and its high corner, moved to where its nodes are."""
    with np.errstate(all="ignore"):
        return box + np.tile((factor - 1) * (box[:3] + box[3:]) / 2, 2)
