"""The region outside a shape, which cuts an endless pattern off at an outline."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...support.types import Bools, Floats
from .base import Region


@dataclass(frozen=True, eq=False)
class OutsideRegion(Region):
    """All of physical space but one shape. Painted last, it hides whatever lies beyond that shape.

    shape: gives the permittivity outside. Its geometry is not used.
    inside: the shape that is left uncovered.
    """

    inside: Region

    def bounds(self) -> tuple[Floats, Floats]:
        center, half_widths = self.inside.bounds()
        return center, np.full_like(half_widths, np.inf)

    def contains(self, points: Floats) -> Bools:
        return ~self.inside.contains(points)

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        return replace(self, inside=self.inside.moved(shift, scale))
