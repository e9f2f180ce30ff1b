"""What the change between two approximants says of the later one's error."""

import numpy as np

from ..geometry.approximant import Approximant
from ..support.arrays import TINY


def change_factor(cell: Approximant, earlier: Approximant) -> float:
    """An edge moves in proportion to the shear. Two shears that are alike hide most of that."""
    return max(
        1.0, float(np.linalg.norm(cell.shear) / (np.linalg.norm(cell.shear - earlier.shear) + TINY))
    )
