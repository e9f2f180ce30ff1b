"""The error from wavevectors: a band's extremum may lie between those that were solved.

An *edge* is one edge of a gap, and so the extremum of a band. A *slice* is the structure at one
phason offset, a *sample* is a meshed slice at one wavevector, and the *survey* holds all the
samples of one approximant. Each class here adds named parts to the error bars of the edges.

In two and three dimensions
---------------------------
The search has solved a grid of wavevectors. The band's spread over that grid shows how far it may
rise between the points: about spread x (2 / points along an axis)^2, as for a parabola. A local
optimisation over k lowers that error. Both steps use the band's *height*: its frequency, signed so
that it rises as the band moves into the gap.

In a layered stack, which has one physical dimension
----------------------------------------------------
The mesh is a few long strips along the physical axis, called *towers*. If that axis has an
irrational slope to the superspace lattice, the towers' ends are joined to their starts at a *seam*,
and six fixed wavevectors are solved. Otherwise each tower closes on itself. One sample covers all
the wavevectors. The error has three parts, and only longer towers lower them.

- "wavevector": the whole width of the edge's band over the wavevectors, as those are not optimised.
  In a periodic stack the edges lie exactly at solved wavevectors, so it is zero.
- "approximant": a localised state does not move with k, so that width says nothing about it. Across
  the seam, at a distance D from the state, the layers may differ from the true stack's. That moves
  the state by about (gap width) exp(-D / decay length), and never by more than confinement to a
  length D would.
- "offset": where the layers change smoothly along perpendicular space, the eigenfrequencies near an
  edge are samples of a smooth curve. Their spacing shows how far the curve's extremum may be.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....fem.closed_space import ClosedSpace
from ....fem.strip_space import StripSpace
from ....spectrum.samples import CellSample, StripSample
from ....spectrum.sides import inward
from ....support.machine.cores import in_parallel, once_each
from ....support.numerics.optimise import Landscape
from ....support.types import Floats, Ints
from ..edge import Edge, edge_arrays
from ..plan import StackPlan
from ..survey import Survey, unit_grid
from .estimates import Estimate, EstimateStatus
from .sources import ErrorSource, Finding

# Two wavevectors are taken for images under a symmetry, so that only one need be optimised from, if
# all their frequencies agree to this share of the user's tolerance `tol`.
_SAME_SPECTRUM = 1 / 4
_ROUGH = 1 / 4  # the relative accuracy of a distance that only goes into an error bar

# The spacing at an edge is the distance to the eigenfrequency so many bands further into the band.
_SPACING_BANDS = 4  # where each tower closes on itself
_SPACING_BANDS_PER_TOWER = 2  # where a seam joins the towers
_SPACING_SHARE = 1 / 4  # of that distance is the error, as the curve is a parabola

# An edge's state is localised if the logarithm of a solution's growth along a tower passes this.
_LOCALISED_GROWTH = 2
# With few towers, the six wavevectors cover more of the towers' Bloch phases, so this is the limit.
_LOCALISED_GROWTH_IN_FEW = 6
_FEW_TOWERS = 3  # or fewer
# The growth is measured just inside the gap. This share of it is trusted to hold at the edge too.
_TRUSTED_GROWTH = 1 / 4


def grid_with_quarter_point(counts: Ints) -> Floats:
    """A grid over one period, with one more point if it has only two along each axis.

    A peak could hide between those two, which may even have equal values.
    """
    grid = unit_grid(counts)
    return np.vstack([grid, np.full(len(counts), 1 / 4)]) if counts.max() == 2 else grid


class CellWavevectors(ErrorSource):
    """The wavevectors' part of the error bars, in two and three dimensions."""

    name = "wavevector"
    survey: Survey[ClosedSpace, CellSample]

    def refine(self, edges: Sequence[Edge]) -> None:
        """Estimate each edge's error from the grid; optimise over k if it has that estimate."""
        self.store(in_parallel(self._refined, edges))

    def _refined(self, edge: Edge) -> Finding:
        survey = self.survey
        most_steps = survey.budget.wavevector_steps
        heights = partial(self._heights, edge)
        grid = grid_with_quarter_point(survey.grid_counts)
        wavevectors = np.vstack([grid, edge.sample.fractional_k])
        landscape = Landscape(wavevectors, heights(wavevectors), 1 / survey.grid_counts.max())
        if not most_steps:  # the budget allows no optimisation
            return self.from_grid(edge, landscape, EstimateStatus.FINAL)
        if survey.recipe.is_periodic or self.is_measured(edge):  # a crystal always needs it
            are_images = partial(self._are_images, edge, wavevectors)
            return self.optimised(edge, landscape, heights, most_steps, are_images)
        return self.from_grid(edge, landscape, EstimateStatus.MEASURED)

    def _heights(self, edge: Edge, wavevectors: Floats) -> Floats:
        """The heights of an edge's band at some wavevectors of its slice, which are rows."""

        def height(sample: CellSample) -> float:
            if sample is edge.sample:
                return edge.height
            return inward(edge.side) * float(self.survey.band_frequencies(sample, [edge])[0])

        samples = [self.survey.sample(edge.sample.slice, k) for k in wavevectors]
        return np.array(once_each(height, samples))

    def _are_images(self, edge: Edge, wavevectors: Floats, index: int, other_index: int) -> bool:
        """Whether all the frequencies that are known at two of the wavevectors agree."""
        pair = wavevectors[[index, other_index]]
        spectrum, other_spectrum = (
            np.append(self.survey.sample(edge.sample.slice, k).listed_frequencies, height)
            for k, height in zip(pair, self._heights(edge, pair), strict=True)
        )
        if len(spectrum) != len(other_spectrum):
            return False
        return np.allclose(spectrum, other_spectrum, 0, _SAME_SPECTRUM * self.plan.request.tol)

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate:
        """An estimate from a smaller approximant, scaled to this one.

        A band's width falls with the square of the Brillouin zone's size.
        """
        survey = self.survey
        size_ratio = earlier.recipe.resolution / survey.recipe.resolution
        spread = estimate.spread * size_ratio ** (2 / self.plan.model.dim)
        unseen_rise = spread * (2 / survey.grid_counts.max()) ** 2
        return replace(estimate, parts={self.name: unseen_rise}, spread=spread)


class StripWavevectors(ErrorSource):
    """The errors of a stack that come from the finite length of its towers."""

    name = "wavevector"
    plan: StackPlan
    survey: Survey[StripSpace, StripSample]

    def refine(self, edges: Sequence[Edge]) -> None:
        survey, sample = self.survey, self.survey.origin_sample
        towers = sample.space.mesh.towers
        bands, sides, frequencies = edge_arrays(edges)
        if survey.recipe.cell:  # the mesh is one period of an approximant, or of a periodic stack
            # Another slice may have set the edge. The first slice's edge is measured in its place.
            # A side is 0 (lower) or 1 (upper), so an edge's band is the count in the gap plus that.
            bands = sample.counts(np.array([edge.gap_center for edge in edges]))[0] + sides
            if not towers.exact:  # longer towers would give other frequencies
                frequencies = sample.band_extrema(bands, sides, frequencies, survey.bracket)

        def distances_to(other_bands: Ints, other_sides: Ints) -> Floats:
            """Upper bounds on the distance from each edge to an extremum of some band."""
            extrema = sample.band_extrema(
                other_bands, other_sides, frequencies, survey.bracket, _ROUGH
            )
            return (1 + _ROUGH) * np.abs(extrema - frequencies)

        zeros = np.zeros(len(edges))
        band_widths = zeros if towers.periodic else distances_to(bands, 1 - sides)
        has_seam = towers.joint is not None
        seam_errors = self._seam_errors(sample, edges, band_widths) if has_seam else zeros
        parts = {self.name: band_widths, "approximant": seam_errors}
        if not (towers.exact or self.plan.model.changes_only_in_jumps or survey.recipe.cell):
            tower_count = len(towers.return_cells)
            step = _SPACING_BANDS_PER_TOWER * tower_count if has_seam else _SPACING_BANDS
            spacings = distances_to((bands - inward(sides) * step).clip(1), sides)
            # The spacing sets a least value for the whole error, and does not add to the others.
            parts["offset"] = (_SPACING_SHARE * spacings - band_widths - seam_errors).clip(0)
        for i, edge in enumerate(edges):
            edge_parts = {name: float(errors[i]) for name, errors in parts.items()}
            estimate = Estimate(edge_parts, EstimateStatus.FINAL, self.negligible_move)
            self.estimates.store(edge.side, edge.frequency, estimate)

    def _seam_errors(
        self, sample: StripSample, edges: Sequence[Edge], band_widths: Floats
    ) -> Floats:
        """How far the seam, or a shortened tower, can move each edge; zero if it is not localised.

        The layers match on both sides of the seam for a distance, its clearance. So only layers
        that are over twice that far apart can be paired wrongly.
        """
        space, towers = sample.space, sample.space.mesh.towers
        tower_count = len(towers.return_cells)
        _, sides, frequencies = edge_arrays(edges)
        gap_widths = np.array([edge.gap_width for edge in edges])
        inside = (frequencies + inward(sides) * (band_widths + self.survey.bracket)).clip(0)
        log_growths = space.tower_chains.log_growths(space.eigenvalues(inside)).mean(axis=0)
        distance = 2 * towers.clearance + self.plan.model.length_scale
        # log_growths over a tower's mean length, measure / tower_count, is 1 / (decay length).
        tails = np.exp(-_TRUSTED_GROWTH * log_growths * tower_count / space.mesh.measure * distance)
        errors = np.minimum(gap_widths * tails, self.plan.confinement(gap_widths, distance))
        # Near a rational slope, a very long tower is shortened, and is then made of several strips.
        strip_count = len(towers.tower)
        if strip_count > tower_count:
            errors += self.plan.confinement(gap_widths, towers.span)
        least_growth = _LOCALISED_GROWTH_IN_FEW if tower_count <= _FEW_TOWERS else _LOCALISED_GROWTH
        return (log_growths > least_growth) * errors
