"""How large an element may be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..support.types import Floats


@dataclass(frozen=True)
class Sizing:
    """Element sizes along X, in the crystal's own length unit."""

    order: int
    optical: float = math.inf  # the largest size times refractive index
    largest: float = math.inf  # the largest size in any material
    arc: float = 1.0  # the largest angle, in radians, that an element spans on a curved interface
    corner: float = math.inf  # the size at a corner of an interface
    layers: int = 0  # of ever thinner elements along a crease in space
    # The share by which frequencies up to `top` may rise, if tiles then need fewer functions.
    reduction: float = 0.0
    top: float = 0.0

    def scaled(self, factor: float) -> "Sizing":
        """The same sizes in another length unit."""
        lengths = {name: getattr(self, name) * factor for name in ("optical", "largest", "corner")}
        return replace(self, **lengths, top=self.top / factor)

    def size(self, epsilon: Floats | float) -> Floats:
        """The size allowed in a material."""
        return np.minimum(self.optical / np.sqrt(epsilon), self.largest)
