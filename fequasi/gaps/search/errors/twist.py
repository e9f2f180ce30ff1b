"""The error from letting one small cell, at all its phason offsets, stand for a slight twist.

At a slight twist, the structure looks locally like one small periodic approximant, whose phason
offset (the stacking of the layers) changes slowly from place to place. The search takes each gap
edge as the extremum over all the offsets of that cell. The true band-edge state is confined to the
part of the moire cell that has the best offset, as a particle is in a harmonic well, so it has a
zero-point energy.

Let the edge's frequency move by A q^2 + B y^2, where q is the change of k in reciprocal periods,
and y is the change of offset in its periods. At a distance from the best place of x periods of the
small cell, y = drift x, where the *drift* is proportional to the twist. Since q and x are
conjugate, the well's lowest state lies

    drift sqrt(A B) / (2 pi)

from the extremum. A and B come from finite differences. The error bar has that shift with a margin,
and also the effect of the small cell's phason strain.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....superspace.perpendicular.sampling import dilation
from ....support.types import Floats
from ..edge import Edge
from .estimates import Estimate, EstimateStatus
from .offsets import Offsets, offset_of
from .sources import ErrorSource

# The check `drift` in validation/unseen.py shows the margin that these three constants leave.
_ZERO_POINT_MARGIN = 1.5  # on the zero-point energy of the state in its well
_FIRST_ORDER = 0.1  # times drift and B; an allowance for other effects that are linear in the twist
# A phason strain that only rotates the Fourier components of the permittivity moves an edge by less
# than this share of the strain, times the frequency.
_ERROR_PER_STRAIN = 0.25

# The step of the finite differences, in periods of k or of the offset; well inside the parabola.
_STEP = 0.02


class Twist(ErrorSource):
    """The "approximant" part of the error bars, for a small cell that stands for a slight twist."""

    name = "approximant"

    def __init__(self, offsets: Offsets) -> None:
        super().__init__(offsets.survey)
        self._offsets = offsets

    def refine(self, edges: Sequence[Edge]) -> None:
        """Store a final estimate for each gap edge, which holds while the edge hardly moves."""
        for edge in edges:
            parts = {self.name: self._error(edge)}
            estimate = Estimate(parts, EstimateStatus.FINAL, self.negligible_move)
            self.estimates.store(edge.side, edge.frequency, estimate)

    def _error(self, edge: Edge) -> float:
        cell = edge.sample.slice.cell
        assert cell
        k_curvature = self._k_curvature(edge)
        offset_curvature = self._offset_curvature(edge, self._offsets.fraction_of(offset_of(cell)))
        zero_point = math.sqrt(k_curvature * offset_curvature) / (2 * math.pi)
        per_drift = _ZERO_POINT_MARGIN * zero_point + _FIRST_ORDER * offset_curvature
        # A strain that lengthens the permittivity's wavelengths, by the share that `dilation`
        # gives, lowers every frequency by the same share.
        strain_share = max(dilation(self.plan.model, cell), _ERROR_PER_STRAIN * cell.strain_norm)
        return float(cell.offset_drift * per_drift + strain_share * edge.frequency)

    def _k_curvature(self, edge: Edge) -> float:
        """A, summed over the axes. The edge is an extremum in k, so a step to one side serves."""
        survey, sample = self.survey, edge.sample
        steps = _STEP * np.eye(self.plan.model.dim)
        neighbours = [survey.sample(sample.slice, sample.fractional_k + step) for step in steps]
        changes = [
            survey.band_frequencies(other, [edge])[0] - edge.frequency for other in neighbours
        ]
        return sum(map(abs, changes)) / _STEP**2

    def _offset_curvature(self, edge: Edge, fraction: Floats) -> float:
        """B, summed over the axes, about an offset that is given in fractions of its periods."""
        offsets, axes = self._offsets, np.eye(len(fraction))
        # A height is a frequency, negated for an upper edge, so either edge is a maximum of it.
        drops = [
            edge.height - offsets.heights([offsets.slice_at(fraction + step)], [edge]).item()
            for step in _STEP * np.vstack([axes, -axes])
        ]
        return abs(sum(drops)) / (2 * _STEP**2)
