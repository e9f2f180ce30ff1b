"""A gap edge's error from phason offsets, where the structure changes continuously with the offset.

An *approximant* is a periodic stand-in for the quasicrystal, and a *slice* is an approximant at one
phason offset. The spectrum is the union over all slices. With moire layers, level sets or smooth
functions, a band's frequency moves with the offset, so the extremum that forms a gap's *edge* may
lie between the slices that were solved. The slices repeat with some periods in perpendicular space.
Here an offset is given as a *fraction*: its distance from the first slice's offset, in those units.

The *survey* holds what has been solved on one approximant, as *samples*: each is a slice at one
wavevector. The survey locates edges to within its `bracket`. The *plan* holds what is common to all
approximants. A band's *height* is its frequency, signed so that it rises as the band moves into the
gap, and a `Landscape` is a table of its heights at some fractions.

1. The heights are sampled on a grid of offsets, and at further offsets that pass through every
   small feature of the structure. The *spread*, which is the range of those heights, shows how far
   the peak may rise between the samples.
2. If that error is too large, the height is maximised by a local optimisation (see sources.py).
3. A state of a rare local environment exists only in a small *domain* of offsets, so it is
   maximised over that domain instead.
4. A state that is confined to a few cells depends only on its surroundings. A larger approximant is
   solved at the offset that has the same surroundings, so the optimisation is not repeated.

The grid also gives each edge's slope against the offset, from which `strain_errors` tells how far
the approximant's phason strain may have moved that edge.

`superspace` in validation/unseen.py compares the edges with those of many other slices.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....spectrum.bound_states import LocatedState
from ....spectrum.samples import Sample, Slice
from ....spectrum.sides import LOWER, inward
from ....superspace.approximant import Approximant
from ....superspace.perpendicular.offset_range import full_offset_range
from ....superspace.perpendicular.sampling import resolving_offsets
from ....support.machine.cores import once_each
from ....support.numerics.arrays import round_up
from ....support.numerics.optimise import Landscape
from ....support.types import Floats
from ..coverage import Coverage
from ..edge import Edge, edge_arrays
from ..survey import Survey
from .estimates import Estimate, EstimateStatus
from .sources import ErrorSource, Finding
from .wavevectors import grid_with_quarter_point

# A slice meets as many points of perpendicular space as it has cells. The grid of offsets brings
# that number up to this, with two to four offsets along each axis.
_POINTS_MET = 400
_SAME_OFFSET_DIGITS = 9  # offsets that agree to so many digits share one slice
# An offset outside a domain is drawn back to this share of the way to the domain's boundary, where
# the environment is still sure to exist.
_JUST_INSIDE = 1 - 1e-5
_STATE_WIDTH = 1.5  # in lattice constants; the length over which a state feels the phason strain

_LOCAL_RADIUS = 2.0  # in lattice constants; the width of the Gaussian that weighs a state's energy
_LOCAL_SHARE = 0.5  # a state is local if more than this share of its energy is under that Gaussian
_CENTERING_STEPS = 30  # each moves the Gaussian to the centre of the energy under it


@dataclass(frozen=True)
class EdgeSlope:
    """How steeply one edge of the gap from `low` to `high` moves with the phason offset."""

    side: int
    low: float
    high: float
    slope: float


class Offsets(ErrorSource):
    """The phason offsets' part of the error bars, on one approximant.

    coverage: the local environments that have been met, if acceptance windows choose some shapes.
    slopes: those of the edges that have been measured, here or on smaller approximants.
    is_resolved: whether the offsets that were solved have met every feature of the structure.
    is_inherited: whether step 4 applies. All slices must number their bands alike (`shares_bands`),
        and an edge's offset must tell where the next approximant has that edge (`carries_offsets`).
    """

    name = "offset"

    def __init__(self, survey: Survey, coverage: Coverage | None) -> None:
        super().__init__(survey)
        assert survey.recipe.cell
        self.is_inherited = self.plan.shares_bands and self.plan.carries_offsets
        self.slopes: list[EdgeSlope] = []
        self.is_resolved = True
        self._cell = survey.recipe.cell
        self._coverage = coverage
        self._periods = self.plan.offset_periods(self._cell)
        self._slices = {(0.0,) * len(self._periods): survey.first_slice}  # by their fractions

    # The slices.

    def fraction_of(self, offset: Floats) -> Floats:
        """The fraction of the nearest slice that is a translate of the slice at this offset."""
        # Moving the offset by one of these only translates the slice. `_periods` are the same
        # moves, but only in the directions in which the structure's offset may be varied.
        repeats = self._cell.offset_cell
        steps = (offset - offset_of(self._cell)) @ np.linalg.inv(repeats)
        return (steps - steps.round()) @ repeats @ np.linalg.pinv(self._periods)

    def slice_at(self, fraction: Floats) -> Slice:
        """The slice at an offset, which is added to the survey if it is new."""
        in_first_period = fraction.round(_SAME_OFFSET_DIGITS) % 1.0
        key = tuple(in_first_period.round(_SAME_OFFSET_DIGITS).tolist())
        if key not in self._slices:
            cell = self._cell.at_offset(offset_of(self._cell) + fraction @ self._periods)
            add_slice = self._coverage.visit if self._coverage else self.survey.add_slice
            self._slices[key] = add_slice(cell)
        return self._slices[key]

    def heights(self, slices: Sequence[Slice], edges: Sequence[Edge]) -> Floats:
        """The height of each edge's band on other slices, at that edge's wavevector.

        The shape is (slices, edges). The slices are meshed and solved at the same time.
        """
        samples_by_slice = {
            slice_: [self.survey.sample(slice_, edge.sample.fractional_k) for edge in edges]
            for slice_ in slices
        }

        def on_slice(slice_: Slice) -> Floats:
            samples = samples_by_slice[slice_]
            its_edges = list(edges)
            if not self.plan.shares_bands:
                its_edges = self._renumbered(edges, samples)
            _, sides, _ = edge_arrays(edges)
            return inward(sides) * self.survey.frequencies_on(samples, its_edges)

        return np.array(once_each(on_slice, slices))

    def _renumbered(self, edges: Sequence[Edge], samples: Sequence[Sample]) -> list[Edge]:
        """The edges, with the numbers that their bands have on samples of another slice.

        That slice may have other shapes, and so another number of bands below the gap. An edge's
        band is there the last one before the gap's opposite edge. Artificial bands, which only the
        phason strain creates, are passed over.
        """
        renumbered = []
        for edge, sample in zip(edges, samples, strict=True):
            # The fewest and the most modes, over the sample's wavevectors, just inside that edge.
            inside = edge.opposite - 2 * inward(edge.side) * self.survey.bracket
            fewest, most = sample.counts(np.array([inside]))[:, 0].tolist()
            band = most if edge.side == LOWER else fewest + 1
            while band in sample.slice.count_table.artificial_bands:
                band -= inward(edge.side)
            renumbered.append(replace(edge, band=max(band, 1)))
        return renumbered

    # Step 1: the grid.

    @cached_property
    def _grid(self) -> tuple[Floats, float]:
        """The fractions of a grid and of the offsets that meet every feature; and its spacing."""
        lengths = np.linalg.norm(self._periods, axis=1)
        offsets_wanted = _POINTS_MET / self._cell.resolution
        points_per_length = (offsets_wanted / lengths.prod()) ** (1 / len(lengths))
        counts = np.clip(round_up(points_per_length * lengths), 2, 4).astype(int)
        offsets, self.is_resolved = resolving_offsets(
            self._cell, full_offset_range(self.plan.model)
        )
        fractions = np.vstack([grid_with_quarter_point(counts), *map(self.fraction_of, offsets)])
        return fractions, 1 / counts.max()

    def _heights_on_grid(self, edges: Sequence[Edge]) -> Floats:
        """Shape (offsets, edges); NaN once an edge's gap has closed, or the budget has run out."""
        survey = self.survey
        fractions, _ = self._grid
        heights = np.full((len(fractions), len(edges)), np.nan)
        for batch in _growing_batches(len(fractions), survey.kept_slices):
            rows, slices = [], []
            for row in batch:
                # As many rows as there are slices already are allowed whatever the budget says.
                is_allowed = row < len(self._slices) or survey.may_add_slice
                if is_allowed and any(map(survey.is_open, edges)):
                    rows.append(row)
                    slices.append(self.slice_at(fractions[row]))
                    if survey.recipe.is_periodic:  # the extremum over k may jump with the offset
                        survey.include(slices[-1])
            open_indices = [i for i, edge in enumerate(edges) if survey.is_open(edge)]
            if rows and open_indices:
                open_edges = [edges[i] for i in open_indices]
                heights[np.ix_(rows, open_indices)] = self.heights(slices, open_edges)
        return heights

    def refine(self, edges: Sequence[Edge]) -> None:
        """Sample each edge's band on the grid, and then store its error or optimise it."""
        survey = self.survey
        fractions, spacing = self._grid
        for edge, heights in zip(edges, self._heights_on_grid(edges).T, strict=True):
            assert edge.sample.slice.cell
            is_known = ~np.isnan(heights)
            edge_fraction = self.fraction_of(offset_of(edge.sample.slice.cell))
            landscape = Landscape(
                np.vstack([fractions[is_known], edge_fraction]),
                np.append(heights[is_known], edge.height),
                spacing,
            )
            if self.plan.shares_bands and not survey.recipe.is_periodic:
                low, high = sorted((edge.frequency, edge.opposite))
                self.slopes.append(EdgeSlope(edge.side, low, high, landscape.slope(self._periods)))
            if not survey.is_open(edge):
                continue
            if is_known.all():
                self.store([self._refine_edge(edge, landscape)])
            else:  # the budget ran out; `is_resolved` then sets the error
                self.is_resolved = False
                self.estimates.store(
                    edge.side, edge.frequency, Estimate({}, EstimateStatus.FINAL, np.inf)
                )

    def strain_errors(self, side: int, frequencies: Floats) -> Floats:
        """How far the phason strain may move these frequencies, if they bound gaps on this side.

        Across the width of a state, the strain changes the offset. A frequency that depends steeply
        on the offset therefore errs by far more than most do.
        """
        offset_change = _STATE_WIDTH * self.survey.recipe.strain * self.plan.model.scales[-1]
        slack = self.plan.request.min_width / 2  # a slope also holds this far into the edge's band
        errors = np.zeros(len(frequencies))
        for edge in self.slopes:
            if edge.side == side:
                low = edge.low - slack if side == LOWER else edge.low
                high = edge.high if side == LOWER else edge.high + slack
                is_near = (low <= frequencies) & (frequencies <= high)
                errors = np.maximum(errors, is_near * edge.slope * offset_change)
        return errors

    # Steps 2 and 3: optimisation.

    def _refine_edge(self, edge: Edge, landscape: Landscape) -> Finding:
        """Give the grid's error for one edge on a first call, and optimise the edge on the next.

        A rare environment's state is optimised at once, as is a small cell's band if not flat.
        """
        survey, axes = self.survey, len(self._periods)
        slices_left = survey.most_slices - len(survey.slices)
        most_steps = min(survey.budget.offset_steps * axes, slices_left)
        if most_steps <= 2 * axes + 1:  # the optimiser needs that many for its first model alone
            return self.from_grid(edge, landscape, EstimateStatus.FINAL)
        slice_at: Callable[[Floats], Slice] = self.slice_at
        state = self._coverage.state_at(edge) if self._coverage else None
        # A small cell is cheap, so it is optimised at once unless the band is flat.
        is_worthwhile_now = survey.recipe.is_periodic and landscape.unseen_rise > survey.bracket
        if state and state.rare:
            slice_at, landscape = self._in_domain(edge, state)
        elif not self.is_measured(edge) and not is_worthwhile_now:
            return self.from_grid(edge, landscape, EstimateStatus.MEASURED)

        def heights(fractions: Floats) -> Floats:
            return self.heights(list(map(slice_at, fractions)), [edge])[:, 0]

        def are_images(index: int, other_index: int) -> bool:
            """Whether two peaks are equally high, and so are taken for symmetric images."""
            difference = landscape.heights[index] - landscape.heights[other_index]
            return bool(abs(difference) <= survey.bracket)

        return self.optimised(edge, landscape, heights, most_steps, are_images)

    def _in_domain(
        self, edge: Edge, state: LocatedState
    ) -> tuple[Callable[[Floats], Slice], Landscape]:
        """The slices and the first heights with which to optimise a state of a rare environment.

        The optimiser expects a function of period one. So the environment's domain is scaled to fit
        half a period, and a point outside the domain is drawn back towards its centre.
        """
        coverage, anchor = self._coverage, state.anchor
        assert coverage and anchor is not None
        corners, faces = coverage.environments.domain_about(state)
        axes = coverage.environments.offset_range.axes
        center = corners.mean(axis=0)
        scale = 4 * np.abs(corners - center).max()
        normals = faces[:, :-1]
        face_distances = -(normals @ center + faces[:, -1])
        slices: dict[bytes, Slice] = {}

        def slice_at(point: Floats) -> Slice:
            move = scale * point @ axes
            overshoot = max((normals @ move / face_distances).max(), 1)
            perp_coordinate = center + _JUST_INSIDE * move / overshoot
            key = perp_coordinate.round(_SAME_OFFSET_DIGITS).tobytes()
            if key not in slices:
                slices[key] = coverage.visit(coverage.slice_about(anchor, perp_coordinate))
            return slices[key]

        # The samples are the domain's corners, and last the state that has been found already.
        points = (np.vstack([corners, state.perp_coordinate]) - center) @ axes.T / scale
        heights = self.heights(list(map(slice_at, points[:-1])), [edge])[:, 0]
        return slice_at, Landscape(points, np.array([*heights, edge.height]), spacing=1 / 4)

    # Step 4: on to a larger approximant.

    def carried_to(self, cell: Approximant, edges: Sequence[Edge]) -> list[Floats]:
        """The offsets at which a larger approximant has the surroundings of each local edge state.

        The state's centre keeps its lattice coordinates, and the offset is chosen so that the new
        slice passes through that point.
        """
        if not self.is_inherited:
            return []
        to_new_lattice = np.linalg.solve(self._cell.model.lattice, cell.model.lattice)
        offsets = []
        for edge in edges:
            estimate = self.estimates.of(edge)
            if estimate and estimate.spread > self.negligible_move:
                center, is_local = self._center_of_state(edge)
                self.estimates.store(
                    edge.side, edge.frequency, replace(estimate, is_local=is_local)
                )
                if is_local:
                    offsets.append((center @ to_new_lattice)[cell.model.dim :])
        return offsets

    def _center_of_state(self, edge: Edge) -> tuple[Floats, bool]:
        """The centre in superspace of an edge's state, and whether the state is local.

        The centre is found by mean shift, from the element in which the energy is densest.
        """
        dim, periods = self.plan.model.dim, self._cell.periods
        radius = _LOCAL_RADIUS * self.plan.model.length_scale
        k = edge.sample.wavevectors[0]
        system = edge.sample.slice.system(k)
        margin = 2 * self.survey.bracket
        low, high = edge.frequency - margin, edge.frequency + margin
        modes = system.bands(edge.band, edge.band, k, low, high)
        energies, energy_densities = modes.element_energies(0), modes.densities[0]
        element_centers = system.space.mesh.domain.centers()
        center = element_centers[energy_densities.argmax()].copy()
        for _ in range(_CENTERING_STEPS):
            in_periods = (element_centers - center)[:, :dim] @ np.linalg.inv(periods)
            separations = (in_periods - in_periods.round()) @ periods  # to the nearest image
            weights = energies * np.exp(-((separations / radius) ** 2).sum(axis=1))
            center[:dim] += weights @ separations / weights.sum()
        return center, bool(weights.sum() > _LOCAL_SHARE * energies.sum())

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """The error of an edge on this approximant, from its estimate on a smaller one.

        A local state keeps its error. An extended state averages over more offsets as the
        approximant grows, so its spread is taken to fall as the inverse square of the resolution
        (the number of cells in a period).
        """
        if not self.is_inherited or not estimate.parts:
            return None
        if estimate.is_local or estimate.spread <= self.negligible_move:
            return estimate
        spread = estimate.spread * (earlier.recipe.resolution / self.survey.recipe.resolution) ** 2
        return replace(estimate, parts={self.name: spread}, spread=spread)


def _growing_batches(count: int, largest: int) -> Iterator[range]:
    """Consecutive ranges of so many slices, each of which is to be solved at once.

    If one slice closes a gap, the rest of its batch is wasted on that gap. Most gaps that close do
    so early, so the batches have 1, 2, 4, ... slices, up to `largest`.
    """
    start = 0
    while start < count:
        stop = min(2 * start + 1, start + largest, count)
        yield range(start, stop)
        start = stop


def offset_of(cell: Approximant) -> Floats:
    """The phason offset of a slice."""
    return cell.model.origin[cell.model.dim :]
