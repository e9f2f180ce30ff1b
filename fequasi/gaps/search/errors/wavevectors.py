"""The error from wavevectors: a band's extremum may lie between those that were solved."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....fem.closed_space import ClosedSpace
from ....fem.strip_space import StripSpace
from ....spectrum.samples import CellSample, StripSample
from ....spectrum.sides import inward
from ....support.numerics.optimise import Landscape
from ....support.types import Floats
from ..plan import StackPlan
from ..survey import Edge, Survey, columns, unit_grid
from .estimates import Estimate, Progress
from .sources import Source

_IMAGES = 1 / 4  # of tol; two wavevectors at which all levels agree this well are images
_ROUGH = 1 / 4  # the share to which a distance is measured, if it only goes into an error bar

# A localised level is flat in k, but samples a smooth curve over Y near its extremum. The distance
# to a level a little further on is the scale of that curve.
_LEVELS_ON = 4  # where each tower closes on itself
_LEVELS_PER_TOWER = 2  # where a seam joins the towers
_SPACING_SHARE = 1 / 4  # of that distance, as the curve is a parabola

# An edge state is out of reach of k if a solution grows by more than this logarithm along a tower.
_LOCALISED = 2
_LOCALISED_IN_FEW = 6  # with few towers, the six wavevectors cover more of the phases
_FEW_TOWERS = 3
_TAIL_SHARE = 1 / 4  # of the growth inside the gap, which is trusted to hold at its edge too


def with_quarter(counts: np.ndarray) -> Floats:
    """A grid, with one more point if it has two to an axis. A peak could hide between those."""
    grid = unit_grid(counts)
    return np.vstack([grid, np.full(len(counts), 1 / 4)]) if counts.max() == 2 else grid


class CellWavevectors(Source):
    """In two and three dimensions. A band's spread over the grid shows what the grid may miss."""

    name = "wavevector"
    survey: Survey[ClosedSpace, CellSample]

    def refine(self, edges: Sequence[Edge]) -> None:
        survey, steps = self.survey, self.survey.budget.steps
        is_periodic, places = survey.mesh.is_periodic, with_quarter(survey.grid_counts)
        for edge in edges:
            height = partial(self._height, edge)
            known = np.vstack([places, edge.sample.place])
            heights = np.array(list(map(height, known)))
            landscape = Landscape(known, heights, 1 / survey.grid_counts.max())
            if not steps or not (is_periodic or self.is_measured(edge)):
                self.file_spread(edge, landscape, Progress.MEASURED if steps else Progress.FINAL)
                continue
            self.optimise(edge, landscape, height, steps, partial(self._is_image, edge, known))

    def _height(self, edge: Edge, place: Floats) -> float:
        sample = self.survey.sample(edge.sample.slice, place)
        if sample is edge.sample:
            return inward(edge.side) * edge.frequency
        return inward(edge.side) * float(self.survey.levels(sample, [edge])[0])

    def _is_image(self, edge: Edge, places: Floats, row: int, other: int) -> bool:
        """Whether all the levels that are known at two wavevectors agree."""
        spectra = []
        for place in places[[row, other]]:
            sample = self.survey.sample(edge.sample.slice, place)
            spectra.append(np.append(sample.listed, self._height(edge, place)))
        within = _IMAGES * self.plan.request.tol
        first, second = spectra
        return len(first) == len(second) and np.allclose(first, second, 0, within)

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate:
        """A band's width falls with the square of the zone's size."""
        survey = self.survey
        shrink = (earlier.mesh.resolution / survey.mesh.resolution) ** (2 / self.plan.model.dim)
        spread = estimate.spread * shrink
        rise = spread * (2 / survey.grid_counts.max()) ** 2
        return replace(estimate, parts={self.name: rise}, spread=spread)


class StripWavevectors(Source):
    """In a stack. Only a higher resolution lowers what is measured here."""

    name = "wavevector"
    plan: StackPlan
    survey: Survey[StripSpace, StripSample]

    def refine(self, edges: Sequence[Edge]) -> None:
        sample = self.survey.grid_samples(self.survey.first)[0]
        towers, (bands, sides, frequencies) = sample.space.mesh.towers, columns(edges)
        if self.survey.mesh.cell:  # another slice may have set the edge
            bands = sample.counts(np.array([edge.middle for edge in edges]))[0] + sides
        signs, zeros = inward(sides), np.zeros(len(edges))

        def distance(bands: np.ndarray, sides: np.ndarray, near: Floats) -> Floats:
            levels = sample.levels(bands, sides, near, self.survey.bracket, _ROUGH)
            return (1 + _ROUGH) * np.abs(levels - near)

        if self.survey.mesh.cell and not towers.exact:
            frequencies = sample.levels(bands, sides, frequencies, self.survey.bracket)
        spread = zeros if towers.periodic else distance(bands, 1 - sides, frequencies)
        seam = zeros if towers.joint is None else self._seam_error(sample, edges, spread)
        parts = {self.name: spread, "approximant": seam}
        if not (towers.exact or self.plan.model.upright or self.survey.mesh.cell):
            further = _LEVELS_ON if towers.joint is None else _LEVELS_PER_TOWER * len(towers.joint)
            spacing = distance((bands - signs * further).clip(1), sides, frequencies)
            parts["offset"] = (_SPACING_SHARE * spacing - spread - seam).clip(0)
        for i, edge in enumerate(edges):
            errors = {name: float(part[i]) for name, part in parts.items()}
            self.estimates.file(
                edge.side, edge.frequency, Estimate(errors, Progress.FINAL, self.still)
            )

    def _seam_error(self, sample: StripSample, edges: Sequence[Edge], spread: Floats) -> Floats:
        """How far the seam, or a shortened tower, can move an edge state that k does not reach.

        Layers more than twice the clearance apart may be paired wrongly across the seam. That acts
        through a localised state's tail, and never more than confining a band edge would.
        """
        space, (_, sides, frequencies) = sample.space, columns(edges)
        towers, widths = space.mesh.towers, np.array([edge.width for edge in edges])
        inside = (frequencies + inward(sides) * (spread + self.survey.bracket)).clip(0)
        growth = space.tower_chains.growths(space.eigenvalues(inside)).mean(axis=0)
        least = _LOCALISED_IN_FEW if len(towers.cells) <= _FEW_TOWERS else _LOCALISED
        apart = 2 * towers.clearance + self.plan.model.length_scale
        tail = np.exp(-_TAIL_SHARE * growth * len(towers.cells) / space.mesh.measure * apart)
        error = np.minimum(widths * tail, self.plan.confinement(widths, apart))
        if len(towers.tower) > len(towers.cells):
            error += self.plan.confinement(widths, towers.span)
        return (growth > least) * error
