"""Catch a shape that is many cells wide, which is nearly always a slip in the unit of length."""

from collections.abc import Sequence

import numpy as np

from ..support.errors import TooLargeError, warn_of_structure
from ..support.types import Floats
from .shapes import LevelSetRegion, Region

_WIDE = 10.0  # in units of a, along every physical axis; a long thin shape is no slip
_MOST_COPIES = 10_000  # that overlap one cell; the mesher must intersect each with the others


def check_sizes(regions: Sequence[Region], lattice: Floats, dim: int, scale: float) -> None:
    """Warn of a shape that is wide in every direction, or refuse it if it could not be meshed."""
    steps = np.vstack([np.eye(dim, len(lattice)), -np.eye(dim, len(lattice))]) * _WIDE * scale / 2
    for index, region in enumerate(regions):
        if isinstance(region, LevelSetRegion):
            continue
        center, half = region.bounds()
        width = 2 * half[:dim].min() / scale
        if width < _WIDE or not region.contains(center + steps).all():
            continue
        copies = np.prod(2 * half) / abs(np.linalg.det(lattice))
        text = (
            f"shapes[{index}] is {width:.3g} lattice constants wide, so about {copies:,.0f} of its "
            "copies overlap each cell, and meshing must visit them all; give the shapes and the "
            "lattice in the same length unit"
        )
        if copies > _MOST_COPIES:
            raise TooLargeError(text)
        warn_of_structure(text, stacklevel=5)
