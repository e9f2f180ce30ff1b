"""A gap's error bar, as a sum of its causes. docs/method.md says how each is estimated."""

from dataclasses import dataclass

import numpy as np

from ..support.types import Floats


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """Absolute errors of either edge: one for each gap, or one number for all.

    resolution: from the strips, or from the shear of an approximant.
    offsets: from the rest of Y: offsets between those that were solved, and patterns not met.
    search: from locating the edges on the mesh, in frequency and in k.
    rounding: from counts very near to an eigenvalue.
    elements: from the polynomials along X.
    jumps: from jumps of a background function, which no mesh follows.
    contacts: from changing the radii of shapes that touch, in order to mesh them.
    """

    resolution: Floats | float = 0.0
    offsets: Floats | float = 0.0
    search: Floats | float = 0.0
    rounding: Floats | float = 0.0
    elements: Floats | float = 0.0
    jumps: Floats | float = 0.0
    contacts: Floats | float = 0.0

    @property
    def total(self) -> Floats:
        """The parts are added whole, since nothing makes them independent."""
        return np.asarray(sum(vars(self).values()))
