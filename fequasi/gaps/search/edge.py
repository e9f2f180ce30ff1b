"""One edge of a gap, as the eigenvalue counts on one approximant have located it.

An *eigenvalue count* is the number of modes below a frequency. Counts are made on a *sample*: one
meshed slice (the approximant at one phason offset) at one Bloch wavevector.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...spectrum.samples import Sample
from ...spectrum.sides import inward
from ...support.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Edge:
    """One edge of a gap: the extremum of one band, on one sample.

    side: LOWER (0) for the top of the band below the gap, UPPER (1) for the bottom of that above.
    frequency, inside: the edge lies between these two. The band is known to reach `frequency`, and
        `inside` is a little further into the gap.
    opposite: the `frequency` of the gap's other edge.
    sample, band: where the edge was found. Bands are numbered from one.
    """

    side: int
    frequency: float
    inside: float
    opposite: float
    sample: Sample
    band: int

    @property
    def gap_width(self) -> float:
        return abs(self.opposite - self.frequency)

    @property
    def gap_center(self) -> float:
        return (self.opposite + self.frequency) / 2

    @property
    def bands_below_gap(self) -> int:
        """The eigenvalue count inside the gap, on this edge's sample."""
        return self.band - self.side

    @property
    def height(self) -> float:
        """The frequency, with the sign that makes it rise as the edge moves into the gap.

        Finding either edge of a gap is then finding a maximum.
        """
        return inward(self.side) * self.frequency


def edge_arrays(edges: Sequence[Edge]) -> tuple[Ints, Ints, Floats]:
    """The bands, the sides and the frequencies of some edges."""
    bands = np.array([edge.band for edge in edges])
    sides = np.array([edge.side for edge in edges])
    return bands, sides, np.array([edge.frequency for edge in edges])
