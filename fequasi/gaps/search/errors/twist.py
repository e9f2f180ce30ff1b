"""The error from letting the slices of one small cell stand for a slightly twisted structure.

The true slice drifts slowly through the offsets of that cell. A band-edge state is thus confined
to the part of the moire cell that has the best offset, as a particle is in a harmonic well.

Let the edge's level move by A q^2 + B y^2, where q is the change of k in reciprocal periods, and y
is the change of offset in its own periods. At x periods from the best place, y is `drift` times x.
Since q and x are conjugate, the well's lowest state lies at drift * sqrt(A B) / (2 pi).
"""

import math
from collections.abc import Sequence

import numpy as np

from ....spectrum.sides import inward
from ....superspace.perpendicular.sampling import stretch as dilation
from ..survey import Edge
from .estimates import Estimate, Progress
from .offsets import Offsets
from .sources import Source

# `drift` in validation/unseen.py shows the margin that these three leave.
_CONFINEMENT = 1.5  # times the zero-point energy of the state in its well
_FIRST_ORDER = 0.1  # times drift and B; an allowance for other effects that are linear in the twist
_TURNING = 0.25  # of the phason strain; a strain that only turns the waves moves an edge by less
_STEP = 0.02  # of a period in k or in the offset; well inside the parabola


class Twist(Source):
    """The band's curvatures over k and over the offset give the state's zero-point energy."""

    name = "approximant"

    def __init__(self, offsets: Offsets) -> None:
        super().__init__(offsets.survey)
        self._offsets = offsets

    def refine(self, edges: Sequence[Edge]) -> None:
        for edge in edges:
            estimate = Estimate({self.name: self._error(edge)}, Progress.FINAL, self.still)
            self.estimates.file(edge.side, edge.frequency, estimate)

    def _error(self, edge: Edge) -> float:
        """`in_k` is A, and `in_offset` is B. The edge is an extremum in k, so A needs one side."""
        survey, offsets, sample, model = self.survey, self._offsets, edge.sample, self.plan.model
        cell, height = sample.slice.cell, inward(edge.side) * edge.frequency
        assert cell
        beside = [survey.sample(sample.slice, sample.place + s) for s in _STEP * np.eye(model.dim)]
        in_k = sum(abs(survey.levels(s, [edge])[0] - edge.frequency) for s in beside) / _STEP**2
        place = offsets.place_of(cell.model.origin[model.dim :])
        steps = _STEP * np.vstack([np.eye(len(place)), -np.eye(len(place))])
        drops = [height - offsets.heights(offsets.slice_at(place + s), [edge])[0] for s in steps]
        in_offset = abs(sum(drops)) / (2 * _STEP**2)
        zero_point = math.sqrt(in_k * in_offset) / (2 * math.pi)
        scaling = max(dilation(model, cell), _TURNING * cell.strain) * edge.frequency
        return float(cell.drift * (_CONFINEMENT * zero_point + _FIRST_ORDER * in_offset) + scaling)
