"""Catch a shape that is many cells wide, which is nearly always a slip in the unit of length."""

from collections.abc import Sequence

import numpy as np

from ..support.errors import TooLargeError, warn_of_structure
from ..support.types import Floats
from .shapes import LevelSetRegion, Region

# A shape is suspect if it is this many lattice constants wide along every physical axis. A shape
# that is long but thin may well be meant.
_SUSPECT_WIDTH = 10.0
# A suspect shape is refused if more of its copies than this overlap one cell, since the mesher must
# intersect each copy with the others.
_MOST_COPIES = 10_000


def check_sizes(regions: Sequence[Region], lattice: Floats, dim: int, length_scale: float) -> None:
    """Warn of a shape that is wide in every direction, or refuse it if it could not be meshed.

    `length_scale` is the lattice constant.
    """
    physical_axes = np.eye(dim, len(lattice))
    steps = np.vstack([physical_axes, -physical_axes]) * _SUSPECT_WIDTH * length_scale / 2
    for index, region in enumerate(regions):
        if isinstance(region, LevelSetRegion):
            continue
        center, half_widths = region.bounds()
        width = 2 * half_widths[:dim].min() / length_scale
        # A thin shape along a diagonal has wide bounds too, so the shape itself must also hold the
        # points at half the suspect width from its centre.
        if width < _SUSPECT_WIDTH or not region.contains(center + steps).all():
            continue
        copies = np.prod(2 * half_widths) / abs(np.linalg.det(lattice))
        message = (
            f"shapes[{index}] is {width:.3g} lattice constants wide, so about {copies:,.0f} of its "
            "copies overlap each cell, and meshing must visit them all; give the shapes and the "
            "lattice in the same length unit"
        )
        if copies > _MOST_COPIES:
            raise TooLargeError(message)
        warn_of_structure(message, stacklevel=5)  # the line at which the user made the Crystal
