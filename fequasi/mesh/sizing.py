"""How large the elements of a mesh may be.

An element's error depends on how much of a wavelength it spans, and the wavelength in a material
of permittivity epsilon is shorter by sqrt(epsilon). So the size that is allowed there is

    size = min(optical / sqrt(epsilon), largest).

Curved interfaces and corners need smaller elements still. The classes in `schemes/` choose the
numbers from the user's settings, and the meshers follow them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..support.types import Floats


@dataclass(frozen=True)
class Sizing:
    """The order of the elements, and limits on their size in physical space.

    Lengths are in the user's unit, unless `scaled` has changed it. An infinite size is no limit.

    order: the polynomial degree of the field in an element.
    optical: the largest optical size, which is the size times the refractive index.
    largest: the largest size in any material.
    arc_angle: the largest angle, in radians, that one element may span on a curved interface.
    corner_size: the size at a corner of an interface, where the field can be singular.
    layers: in three dimensions, the number of ever thinner layers of elements along a crease, which
        is a sharp edge of an interface.
    reduction: the share of itself by which a frequency may move if the tiles of a tiling are given
        a reduced basis, in place of all their elements' functions. Zero means no reduced basis.
    top_frequency: the highest frequency for which the reduced basis must be that accurate.
    """

    order: int
    optical: float = math.inf
    largest: float = math.inf
    arc_angle: float = 1.0
    corner_size: float = math.inf
    layers: int = 0
    reduction: float = 0.0
    top_frequency: float = 0.0

    def scaled(self, factor: float) -> "Sizing":
        """These limits with every length multiplied by a factor, as for a change of unit."""
        return replace(
            self,
            optical=self.optical * factor,
            largest=self.largest * factor,
            corner_size=self.corner_size * factor,
            top_frequency=self.top_frequency / factor,  # a frequency is an inverse length
        )

    def size(self, epsilon: Floats | float) -> Floats:
        """The largest size of an element in a material of each permittivity."""
        return np.minimum(self.optical / np.sqrt(epsilon), self.largest)
