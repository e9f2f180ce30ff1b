"""Solve enough slices of an approximant to meet every local environment of the structure.

One slice of an approximant lacks the environments whose domains in perpendicular space are small.
Such an environment may bind a state inside a gap. The slice also has a few environments that the
infinite structure lacks. States that are bound to those are set aside, and are no evidence.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...spectrum.bound_states import FEW_STATES, SURROUNDINGS, Environments, State
from ...spectrum.samples import Slice
from ...spectrum.sides import inward
from ...superspace.approximant import Approximant
from ...superspace.perpendicular.coverage import Cover
from ...superspace.perpendicular.implanting import WIDEST, probe
from ...superspace.perpendicular.inflation import held_radius
from ...superspace.perpendicular.motifs import turns_of
from ...support.types import Codes, Floats
from .. import forecast
from .survey import Edge, Survey

_APART = 1 / 4  # of tol; an edge is examined if only a few states lie this near to it
_LONE_STATES = 2  # that few
_NEGLIGIBLE = 1 / 8  # of tol; surroundings are met until a state's tail can shift it by no more
_MOST_PIECES = 5000  # of one core's domain; no search could afford slices for more


@dataclass(frozen=True)
class Harmless:
    """The cores of a slice that had no state in these gaps, which are rows (lower, upper)."""

    codes: Codes
    gaps: Floats


class Coverage:
    """The environments that one approximant's slices have met, and the states that they bind.

    harmless: slices of smaller approximants, whose cores need not be solved again. The list grows.
    first_gaps: the first slice's gaps, before any state was set aside.
    ranges: those gaps as rows, joined across thin groups of a few states.
    """

    def __init__(
        self, survey: Survey, environments: Environments, harmless: list[Harmless]
    ) -> None:
        assert survey.mesh.cell
        self.survey, self.environments, self._harmless = survey, environments, harmless
        self.cell = survey.mesh.cell
        self.states: list[State] = []
        self._radius_met: dict[int, float] = {}  # of the surroundings of each rare core
        self.first_gaps = survey.stretches()
        self.ranges = joined(survey.edges(), FEW_STATES)
        self._examine(survey.first)
        self._cores: Cover | None = None
        if environments.census.stamps:  # a fractal window cannot be cut into environments
            self._examine_edges()
            self.ranges = joined(survey.edges(), FEW_STATES)
            self._cores = self._meet_cores()

    def visit(self, cell: Approximant) -> Slice:
        """Solve one more slice, and take its states out of the gaps."""
        with forecast.further_slice(len(self.survey.slices) + 1):
            self._examine(slice_ := self.survey.slice_at(cell))
        return slice_

    def slice_about(self, anchor: int, height: Floats) -> Approximant:
        """The slice with the true surroundings of a shape at this perpendicular coordinate."""
        environments = self.environments
        reach = SURROUNDINGS * self.cell.reach / environments.model.length_scale
        radius, exact = max(reach, environments.core), self.survey.plan.is_continuous
        return probe(environments.census, self.cell, anchor, height, radius, exact)

    def _examine(self, slice_: Slice) -> None:
        """Place a slice's states where they are few, and then include the slice in the survey."""
        assert slice_.cell
        survey, stretches = self.survey, self.survey.stretches()
        samples = survey.begin(slice_)
        for ends in self.ranges + survey.bracket * np.array([1, -1]):
            if not any(s.lower < ends[1] and ends[0] < s.upper for s in stretches):
                continue
            counts = np.array([[sample.counts(np.array([f])) for sample in samples] for f in ends])
            placed: set[int] = set()
            for sample, lowest, highest in zip(samples, *counts[..., 0], strict=True):
                inside = set(range(lowest.min() + 1, highest.max() + 1))
                for k in sample.wavevectors if np.ptp(counts) <= FEW_STATES else ():
                    if inside - placed:
                        modes = slice_.system(k).modes(ends[0], ends[1], k)
                        sample.note_levels(modes.bands, modes.frequencies)
                        modes = modes[~np.isin(modes.bands, list(placed))]
                        states = self.environments.states(slice_.cell, modes) if len(modes) else []
                        for band, state in zip(modes.bands.tolist(), states, strict=True):
                            placed.add(band)
                            self.states.append(state)
                            if state.artificial and state.bound:
                                slice_.ledger.set_aside.add(band)
        survey.include(slice_)

    def _examine_edges(self) -> None:
        """Place the first slice's states at the edges, wherever only a few states set an edge.

        A rare environment, or one that only the phason strain makes, may have drawn such a state
        out of its band.
        """
        survey, environments, first = self.survey, self.environments, self.survey.first
        # With a rare shape every edge is examined, since a state that it binds may be shallow.
        has_rare_shape = self._has_rare_shape(self.cell)
        examined: set[tuple[int, int]] = set()
        for _ in range(FEW_STATES if environments.rarity(self.cell).any() else 0):
            edges = [e for pair in survey.edges() for e in pair if (e.band, e.side) not in examined]
            for edge in (edge for edge in edges if not self.state_at(edge)):
                examined.add((edge.band, edge.side))
                sign, k = inward(edge.side), edge.sample.wavevectors[0]
                outside = max(edge.frequency - sign * _APART * survey.plan.request.tol, 0.0)
                window = sorted((outside, edge.frequency + sign * survey.bracket))
                # A count that was made already may show that the edge is crowded.
                trials = *edge.sample.counted_in(*window).tolist(), outside
                near = (abs(edge.sample.count(f) - edge.band + edge.side) for f in trials)
                if not has_rare_shape and any(states > _LONE_STATES for states in near):
                    continue
                if edge.sample.count(outside) == edge.band - edge.side:
                    continue
                modes = first.system(k).bands(edge.band, edge.band, k, *window)
                (state,) = environments.states(self.cell, modes)
                self.states.append(state)
                if state.artificial and state.bound:
                    first.ledger.set_aside.add(edge.band)
            survey.include(first)

    def _has_rare_shape(self, cell: Approximant) -> bool:
        return bool(self.environments.rare_shapes[self.environments.of(cell)[0].anchor].any())

    def state_at(self, edge: Edge) -> State | None:
        """The placed state that sets an edge, if there is one."""
        reach = self.survey.plan.request.tol
        near = [s for s in self.states if s.cell is edge.sample.slice.cell]
        near = [s for s in near if abs(s.frequency - edge.frequency) <= reach]
        return min(near, key=lambda state: abs(state.frequency - edge.frequency), default=None)

    def _meet_cores(self) -> Cover:
        """Visit slices until they hold every core."""
        survey, environments = self.survey, self.environments
        cores = environments.cover()
        cores.meet(environments.of(self.cell)[1])
        middles = np.array([[(s.lower + s.upper) / 2] for s in survey.stretches()]).reshape(-1, 1)
        for earlier in self._harmless:
            if ((earlier.gaps[:, 0] < middles) & (middles < earlier.gaps[:, 1])).any(axis=1).all():
                cores.meet(earlier.codes)
        if (
            self.cell.strain
            and WIDEST * self.cell.reach < environments.core * self.cell.model.scales[0]
        ):
            return cores  # the period is too small to hold one core
        for anchor, height in cores.targets():
            if survey.is_spent:
                break
            before = survey.stretches(), len(self.states)
            self.visit(cell := self.slice_about(anchor, height))
            cores.meet(codes := environments.of(cell)[1])
            # A rare shape may bind a shallow state that this approximant's band edge hides. The gap
            # of a larger approximant can be wider, so such a slice must be solved there again.
            if before == (survey.stretches(), len(self.states)) and not self._has_rare_shape(cell):
                self._harmless.append(Harmless(codes, self.ranges))
        return cores

    def meet_surroundings(self) -> None:
        """Meet the wider surroundings of each rare core that binds a state.

        A second such core nearby splits the state, so these slices set the edges of its band.
        """
        survey, environments, asked = self.survey, self.environments, dict[int, float]()
        for state in self.states:  # the list grows as slices are visited
            allowed = _NEGLIGIBLE * survey.plan.request.tol / self._depth(state)
            radii = np.unique(state.radii[: 1 + (state.tails > allowed).sum()])
            if not (state.bound and state.rare) or radii[-1] <= asked.get(state.code, 0):
                continue
            if not len((domains := environments.domains(state.code)).anchor):
                continue
            asked[state.code] = radii[-1]
            cover = Cover(environments.census, domains, radii, _MOST_PIECES)

            def add(cell: Approximant, cover: Cover = cover, code: int = state.code) -> None:
                seen, codes = environments.of(cell)
                cover.add(cell, seen.take(codes[:, -1] == code))

            for cell in survey.faithful_cells:
                add(cell)
            for anchor, height in cover.targets():
                if survey.is_spent:
                    break
                self.visit(cell := self.slice_about(anchor, height))
                add(cell)
            self._radius_met[state.code] = max(cover.radius, self._radius_met.get(state.code, 0))

    def _depth(self, state: State) -> float:
        """About the distance in frequency from a state to the nearest band."""
        least, ranges = self.survey.plan.request.min_width, self.ranges
        around = ranges[(ranges[:, 0] < state.frequency) & (state.frequency < ranges[:, 1])]
        return max(least, float(np.abs(around - state.frequency).min())) if len(around) else least

    def unmet_error(self, edge: Edge) -> float:
        """How far past an edge the surroundings that were not met could move a rare state."""
        error = 0.0
        for state in self.states:
            behind = inward(edge.side) * (edge.frequency - state.frequency)
            if state.bound and state.code in self._radius_met and behind > -edge.width / 2:
                # Two equal defects split by about the depth times the amplitude between them.
                shift = self._depth(state) * state.tail(self._radius_met[state.code])
                error = max(error, shift - max(behind, 0))
        return error

    @property
    def radius_held(self) -> float:
        """For a tiling with a fractal window, the radius of the environments that it holds."""
        model = self.environments.model
        is_fractal = model.tiling and model.tiling.fractal
        return held_radius(self.cell, turns_of(model)) if is_fractal else np.inf

    @property
    def unseen(self) -> str | None:
        """Words for the cores that the budget did not reach, if there are any."""
        cores, environments = self._cores, self.environments
        scales = environments.model.scales
        what = f"local environments of radius {environments.core * scales[0]:.3g} were not all seen"
        if not cores or cores.radius >= environments.core:
            return what if self.radius_held < environments.core else None
        missing = cores.unseen
        if len(cores.radii) < len(environments.radii) or len(missing.anchor) > _MOST_PIECES:
            return f"{what}, as there are too many"
        share = missing.volumes.sum() / cores.census.windows().volumes.sum()
        place = missing.pieces.centers[missing.volumes.argmax()] * scales[-1]
        return (
            f"{what}: those about a share of {share:.2g} of the shapes are missing, such as "
            f"that at offset ({', '.join(f'{y:.8g}' for y in place)})"
        )

    @property
    def summary(self) -> list[str]:
        """Words for what was met."""
        scale, parts = self.environments.model.length_scale, []
        if radius := self._cores and self._cores.radius:
            smaller = " (some on smaller approximants)" * bool(self._harmless)
            parts.append(f"every pattern of radius {radius * scale:.3g} was met{smaller}")
        if np.isfinite(held := self.radius_held):
            parts.append(f"every pattern of sites of radius {held * scale:.3g} was met")
        return parts


def joined(gaps: list[tuple[Edge, Edge]], most_states: int) -> Floats:
    """One slice's gaps as rows, joined across groups of states that are narrower than either."""
    ranges = [[gaps[0][0].frequency, gaps[0][1].frequency]] if gaps else []
    for (_, below), (above, end) in pairwise(gaps):
        is_thin = above.frequency - below.frequency < max(below.width, above.width)
        if is_thin and above.band - below.band < most_states:
            ranges[-1][1] = end.frequency
        else:
            ranges.append([above.frequency, end.frequency])
    return np.reshape(ranges, (-1, 2))
