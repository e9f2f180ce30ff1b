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

from the extremum. The edge is corrected in up to two steps.

1. A and B come from finite differences. Summed over the axes, and with a margin, they give an upper
   estimate of the shift. The edge is moved by half of that, with the other half as its error. This
   serves for the slightest twists.
2. If that is too rough, two whole moire cells at steeper twists are solved (steeper_twists.py). The
   edge is read from the parabola, in the twist, through those two and the small cell. Its error is
   a multiple of what the parabola adds to a straight line. Each repeat takes larger cells.

The small cell differs from the true structure by a *phason strain*, the shear of superspace that
makes it periodic. For two layers, that strain is what takes the twist away.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....spectrum.sides import inward
from ....superspace.perpendicular.sampling import dilation
from ....support.types import Floats
from ..edge import Edge
from ..steeper_twists import SteeperTwists
from .discretisation import Discretisation
from .estimates import Estimate, EstimateStatus
from .offsets import Offsets, offset_of
from .sources import ErrorSource

# The check `twists` in validation/unseen.py shows the margin that these constants leave.
_ZERO_POINT_MARGIN = 1.5  # on the zero-point energy of the state in its well
_FIRST_ORDER = 0.1  # times drift and B; an allowance for other effects that are linear in the twist
# A phason strain that only rotates the Fourier components of the permittivity moves an edge by less
# than this share of the strain, times the frequency.
_ERROR_PER_STRAIN = 0.25
_CURVATURE_MARGIN = 2.0  # on the parabola's distance from the line through the nearer cell
# Three points can lie on a line by chance. So at least this share of the shift is in doubt, if the
# nearer cell is far from the true twist.
_LEAST_DOUBT = 0.1
_UNSHARED_ELEMENT_ERROR = 0.5  # the share of the elements' error that may change with the twist

# The step of the finite differences, in periods of k or of the offset; well inside the parabola.
_STEP = 0.02


class Twist(ErrorSource):
    """The "approximant" part of the error bars, for a small cell that stands for a slight twist.

    steeper: the whole moire cells that have been solved.
    """

    name = "approximant"

    def __init__(self, offsets: Offsets, elements: Discretisation) -> None:
        super().__init__(offsets.survey)
        self.steeper = SteeperTwists(self.survey)
        self._offsets = offsets
        self._elements = elements

    def refine(self, edges: Sequence[Edge]) -> None:
        """Estimate each edge's shift. If all have an estimate, first solve larger moire cells."""
        if all(map(self.estimates.of, edges)) and self.steeper.can_come_closer:
            self.steeper.come_closer()
            # The new cells improve every edge that has an estimate, and not only those asked for.
            edges = [edge for edge in self.survey.edges() if self.estimates.of(edge)]
        status = EstimateStatus.MEASURED if self.steeper.can_come_closer else EstimateStatus.FINAL
        for edge in edges:
            error, shift = self._best_correction(edge)
            estimate = Estimate({self.name: error}, status, self.negligible_move, shift=shift)
            self.estimates.store(edge.side, edge.frequency, estimate)

    def _best_correction(self, edge: Edge) -> tuple[float, float]:
        """The error and the shift with the least error so far, or else those of step 1."""
        corrections = []
        if from_whole_cells := self._interpolated(edge):
            corrections.append(from_whole_cells)
        if earlier := self.estimates.of(edge):
            corrections.append((earlier.parts[self.name], earlier.shift))
        return min(corrections) if corrections else self._harmonic(edge)

    def _interpolated(self, edge: Edge) -> tuple[float, float] | None:
        """The error and the shift from whole cells; None unless both of them have this gap."""
        pair, solved = self.steeper.pair, self.steeper.solved
        rows = [cell.gap_around(edge.gap_center) for cell in solved]
        if not pair or None in rows:
            return None
        frequencies, errors = np.transpose(
            [
                (cell.gaps[row, edge.side], cell.errors[row, edge.side])
                for cell, row in zip(solved, rows, strict=True)
            ]
        )
        # The changes are taken from the untwisted edge on the elements that the whole cells have.
        cell, plan = edge.sample.slice.cell, self.steeper.plan
        assert cell
        space = plan.space(plan.recipe_for(cell))
        (untwisted,) = self._elements.frequencies_on(space, [edge], np.array([edge.frequency]))
        changes, steepness = frequencies - untwisted, pair.steepness[0]
        shift = pair.weights @ changes  # the parabola's value, by Lagrange's formula
        doubt = max(
            _CURVATURE_MARGIN * abs(shift - changes[0] / steepness),
            _LEAST_DOUBT * abs(shift * (1 - 1 / steepness)),
        )
        correction = self._elements.estimates.of(edge)
        element_error = abs(edge.frequency + (correction.shift if correction else 0.0) - untwisted)
        # The elements' error is common to both whole cells, so it enters with the weights' sum.
        error = (
            doubt
            + np.abs(pair.weights) @ errors
            + _UNSHARED_ELEMENT_ERROR * element_error * pair.weights.sum()
            + pair.leftover_strain * edge.frequency  # at worst, that strain is a dilation
        )
        return float(error), float(shift)

    def _harmonic(self, edge: Edge) -> tuple[float, float]:
        """The error and the shift from the zero-point energy in a harmonic well."""
        cell = edge.sample.slice.cell
        assert cell
        k_curvature = self._k_curvature(edge)
        offset_curvature = self._offset_curvature(edge, self._offsets.fraction_of(offset_of(cell)))
        zero_point = cell.offset_drift * math.sqrt(k_curvature * offset_curvature) / (2 * math.pi)
        half_range = _ZERO_POINT_MARGIN * zero_point / 2
        first_order = _FIRST_ORDER * cell.offset_drift * offset_curvature
        # A strain that lengthens the permittivity's wavelengths, by the share that `dilation`
        # gives, lowers every frequency by the same share. A pure rotation has none, and gets a
        # least share in its place.
        strain_share = max(dilation(self.plan.model, cell), _ERROR_PER_STRAIN * cell.strain_norm)
        error = half_range + first_order + strain_share * edge.frequency
        # `inward` is the sign of a move into the gap. Confinement moves the edge the other way.
        return float(error), -inward(edge.side) * half_range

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
