"""The error from phason offsets, where the structure changes continuously with the offset.

A band's level then moves with the offset, and its extremum may lie between the slices that were
solved. `superspace` in validation/unseen.py compares the edges with those of many other slices.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....spectrum.bound_states import State
from ....spectrum.samples import Slice
from ....spectrum.sides import LOWER, inward
from ....superspace.approximant import Approximant
from ....superspace.perpendicular.offset_range import whole_family
from ....superspace.perpendicular.sampling import resolving_offsets
from ....support.numerics.arrays import round_up
from ....support.numerics.optimise import Landscape
from ....support.types import Floats
from ..coverage import Coverage
from ..plan import CellPlan
from ..survey import Edge, Survey, columns
from .estimates import Estimate, Progress
from .sources import Source
from .wavevectors import with_quarter

# A slice meets as many points of perpendicular space as it has cells. A grid of offsets brings
# that number up to this, with two to four offsets along each axis.
_POINTS_MET = 400
_SAME_DIGITS = 9  # of an offset, in steps of its period
_INSIDE = 1 - 1e-5  # of the way to the boundary of an environment's domain
_LOCAL_RADIUS = 2.0  # in units of a
_LOCAL_SHARE = 0.5  # of a local state's energy lies within that radius of its centre
_STATE_WIDTH = 1.5  # in units of a; the length over which a local state feels the phason strain
_CENTERINGS = 30  # steps towards the centre of that energy


class Offsets(Source):
    """A place is an offset from that of the first slice, in steps after which the slices repeat."""

    name = "offset"

    def __init__(self, survey: Survey, coverage: Coverage | None) -> None:
        super().__init__(survey)
        assert survey.mesh.cell
        self._cell, self._coverage = survey.mesh.cell, coverage
        self.steps = self.plan.offset_steps(self._cell)
        self._slices = {(0.0,) * len(self.steps): survey.first}
        self.is_inherited = self.plan.shares_bands and isinstance(self.plan, CellPlan)
        # Rows (side, low, high, slope): how steeply an edge of that stretch moves with the offset.
        self.slopes: list[tuple[int, float, float, float]] = []
        self.is_resolved = True  # whether the offsets have met every feature of the structure

    @cached_property
    def _places(self) -> tuple[Floats, float]:
        """A grid and the offsets that meet every feature, and the grid's spacing."""
        lengths = np.linalg.norm(self.steps, axis=1)
        scale = (_POINTS_MET / self._cell.resolution / lengths.prod()) ** (1 / len(lengths))
        counts = np.clip(round_up(scale * lengths), 2, 4).astype(int)
        offsets, self.is_resolved = resolving_offsets(self._cell, whole_family(self.plan.model))
        return np.vstack([with_quarter(counts), *map(self.place_of, offsets)]), 1 / counts.max()

    def place_of(self, offset: Floats) -> Floats:
        """The place of the slice that is a translate of the slice at this offset."""
        cells = self._cell.y_cell
        steps = (offset - _offset(self._cell)) @ np.linalg.inv(cells)
        return (steps - steps.round()) @ cells @ np.linalg.pinv(self.steps)

    def slice_at(self, place: Floats) -> Slice:
        key = tuple((place.round(_SAME_DIGITS) % 1.0).round(_SAME_DIGITS).tolist())
        if key not in self._slices:
            cell = self._cell.at(_offset(self._cell) + place @ self.steps)
            self._slices[key] = (self._coverage.visit if self._coverage else self.survey.slice_at)(
                cell
            )
        return self._slices[key]

    def heights(self, slice_: Slice, edges: Sequence[Edge]) -> Floats:
        """How far a slice reaches into each edge's gap, at that edge's wavevector."""
        heights = np.zeros(len(edges))
        samples = [self.survey.sample(slice_, edge.sample.place) for edge in edges]
        for sample in dict.fromkeys(samples):
            rows = [i for i, other in enumerate(samples) if other is sample]
            alike = [edges[i] for i in rows]
            signs = inward(columns(alike)[1])
            if not self.plan.shares_bands:  # take the band that comes nearest to the far edge
                far = np.array([edge.far for edge in alike]) - 2 * signs * self.survey.bracket
                for i, (fewest, most) in enumerate(sample.counts(far).T.tolist()):
                    band = most if alike[i].side == LOWER else fewest + 1
                    while band in slice_.ledger.set_aside:
                        band -= signs[i]
                    alike[i] = replace(alike[i], band=max(band, 1))
            heights[rows] = signs * self.survey.levels(sample, alike)
        return heights

    def refine(self, edges: Sequence[Edge]) -> None:
        survey, (places, spacing) = self.survey, self._places
        heights = np.full((len(places), len(edges)), np.nan)
        for row, place in enumerate(places):
            alive = [i for i, edge in enumerate(edges) if survey.is_open(edge)]
            if len(alive) and not (survey.is_spent and row >= len(self._slices)):
                if survey.mesh.is_periodic:  # the extremum over k may jump as the offset changes
                    survey.include(self.slice_at(place))
                heights[row, alive] = self.heights(self.slice_at(place), [edges[i] for i in alive])
        for edge, column in zip(edges, heights.T, strict=True):
            assert edge.sample.slice.cell
            seen = ~np.isnan(column)
            known = np.vstack([places[seen], self.place_of(_offset(edge.sample.slice.cell))])
            column = np.append(column[seen], inward(edge.side) * edge.frequency)
            landscape = Landscape(known, column, spacing)
            if self.plan.shares_bands and not survey.mesh.is_periodic:
                low, high = sorted((edge.frequency, edge.far))
                self.slopes.append((edge.side, low, high, landscape.slope(self.steps)))
            if survey.is_open(edge) and seen.all():
                self._refine_edge(edge, landscape)
            elif survey.is_open(edge):  # the budget ran out
                self.is_resolved = False
                self.estimates.file(edge.side, edge.frequency, Estimate({}, Progress.FINAL, np.inf))

    def strain_error(self, side: int, frequencies: Floats) -> Floats:
        """How far the phason strain may move the levels that bound gaps on one side.

        Across the width of a state, the strain changes the offset. A level that depends steeply on
        the offset therefore errs by far more than most levels do.
        """
        errors, slack = np.zeros(len(frequencies)), self.plan.request.min_width / 2
        change = _STATE_WIDTH * self.survey.mesh.strain * self.plan.model.scales[-1]
        for _, low, high, slope in (row for row in self.slopes if row[0] == side):
            low, high = (low - slack, high) if side == LOWER else (low, high + slack)
            is_near = (low <= frequencies) & (frequencies <= high)
            errors = np.maximum(errors, is_near * slope * change)
        return errors

    def _refine_edge(self, edge: Edge, landscape: Landscape) -> None:
        survey, dimensions = self.survey, len(self.steps)
        steps = min(
            survey.budget.offset_steps * dimensions, survey.most_slices - len(survey.slices)
        )
        slice_at: Callable[[Floats], Slice] = self.slice_at
        state = self._coverage.state_at(edge) if self._coverage else None
        if steps <= 2 * dimensions + 1:
            return self.file_spread(edge, landscape, Progress.FINAL)
        if state and state.rare:
            slice_at, landscape = self._in_domain(edge, state)
        elif not self.is_measured(edge) and not (
            survey.mesh.is_periodic and landscape.unseen_rise > survey.bracket
        ):
            return self.file_spread(edge, landscape, Progress.MEASURED)

        def height(place: Floats) -> float:
            return float(self.heights(slice_at(place), [edge])[0])

        def is_image(row: int, other: int) -> bool:
            return bool(abs(landscape.heights[row] - landscape.heights[other]) <= survey.bracket)

        return self.optimise(edge, landscape, height, steps, is_image)

    def _in_domain(self, edge: Edge, state: State) -> tuple[Callable[[Floats], Slice], Landscape]:
        """Places for a state of a rare environment, which exists only within a small domain.

        The domain is scaled to fit half a period, and a place outside it is drawn back in.
        """
        coverage, slices = self._coverage, dict[bytes, Slice]()
        assert coverage and state.anchor is not None
        corners, faces = coverage.environments.domain_about(state)
        center, axes = corners.mean(axis=0), coverage.environments.family.axes
        size, room = 4 * np.abs(corners - center).max(), -(faces[:, :-1] @ center + faces[:, -1])

        def slice_at(place: Floats, anchor: int = state.anchor) -> Slice:
            move = size * place @ axes
            height = center + _INSIDE * move / max((faces[:, :-1] @ move / room).max(), 1)
            if (key := height.round(_SAME_DIGITS).tobytes()) not in slices:
                slices[key] = coverage.visit(coverage.slice_about(anchor, height))
            return slices[key]

        places = (np.vstack([corners, state.height]) - center) @ axes.T / size
        heights = [self.heights(slice_at(place), [edge])[0] for place in places[:-1]]
        heights.append(inward(edge.side) * edge.frequency)
        return slice_at, Landscape(places, np.array(heights), 1 / 4)

    def carried_to(self, cell: Approximant, edges: Sequence[Edge]) -> list[Floats]:
        """Offsets at which a larger approximant has the surroundings of each local edge state."""
        offsets, change = [], np.linalg.solve(self._cell.model.lattice, cell.model.lattice)
        for edge in edges if self.is_inherited else ():
            if (estimate := self.estimates.of(edge)) and estimate.spread > self.still:
                center, is_local = self._center_of_state(edge)
                self.estimates.file(edge.side, edge.frequency, replace(estimate, is_local=is_local))
                offsets += [(center @ change)[cell.model.dim :]] * is_local
        return offsets

    def _center_of_state(self, edge: Edge) -> tuple[Floats, bool]:
        """The centre in superspace of an edge's state, and whether the state is local."""
        k, model, dim = edge.sample.wavevectors[0], self.plan.model, self.plan.model.dim
        system, margin = edge.sample.slice.system(k), 2 * self.survey.bracket
        modes = system.bands(
            edge.band, edge.band, k, edge.frequency - margin, edge.frequency + margin
        )
        (energy,), (density,) = modes.element_energies, modes.densities
        points = system.space.mesh.domain.centers()
        center, periods = points[density.argmax()].copy(), self._cell.periods
        for _ in range(_CENTERINGS):
            away = (points - center)[:, :dim] @ np.linalg.inv(periods)
            away = (away - away.round()) @ periods
            near = energy * np.exp(
                -((away / (_LOCAL_RADIUS * model.length_scale)) ** 2).sum(axis=1)
            )
            center[:dim] += near @ away / near.sum()
        return center, bool(near.sum() > _LOCAL_SHARE * energy.sum())

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """A local state keeps its error. An extended one averages over the offsets, ever better."""
        if not self.is_inherited or not estimate.parts:
            return None
        if estimate.is_local or estimate.spread <= self.still:
            return estimate
        spread = estimate.spread * (earlier.mesh.resolution / self.survey.mesh.resolution) ** 2
        return replace(estimate, parts={self.name: spread}, spread=spread)


def _offset(cell: Approximant) -> Floats:
    return cell.model.origin[cell.model.dim :]
