"""Solve enough slices of an approximant to meet every local environment of the structure.

This concerns structures whose shapes are chosen by acceptance windows, as a tiling's are. The
*local environment* of a shape is the arrangement of the shapes near it, and its *core* is that
within a small fixed radius. Each core has a *domain*: the part of the window in which a shape has
that core. A *slice* is a periodic approximant at one phason offset. It falls short in two ways.

- A slice lacks the cores whose domains are small. Such a core may bind a state inside a gap, and
  that state divides the gap of the infinite structure, however rare it is.
- A slice has a few environments that only its phason strain creates. A state that is bound to one
  of those is *artificial*. Its band is left out of the counts, so that it divides no gap.

An environment is *met* once a solved slice has it. A shape is *rare* if it is so sparse in the
infinite structure that it acts as a defect. A core is rare if its shape is, or if a slice has it
only a few times. An *edge* is an edge of a gap, and the *counts* are eigenvalue counts: the numbers
of modes below trial frequencies. The user gives `tol`, the error allowed in an edge, and
`min_width`, the width of the narrowest gap that is wanted. Radii are in lattice constants, a.

Method
------
1. Wherever a gap holds only a few states, compute them, and locate each in its environment.
2. For each core that no slice has yet, solve a slice that has it. A core that put no state in the
   gaps of a smaller approximant is not solved again.
3. Two rare cores near each other split their state into two. So where a rare core binds a state,
   solve slices with each of its wider surroundings, out to where the state has faded.

If the budget ends step 3 at some radius, the splitting that may have been missed is about

    (distance from the state to the nearest band) x (amplitude of the state at that radius),

and that goes into the error bar of the edge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...spectrum.bound_states import FEW_STATES, SURROUNDINGS_PER_PERIOD, Environments, LocatedState
from ...spectrum.samples import Sample, Slice
from ...spectrum.sides import inward
from ...superspace.approximant import Approximant
from ...superspace.perpendicular.checklist import EnvironmentChecklist
from ...superspace.perpendicular.implanting import WIDEST_IMPLANT, slice_with_environment
from ...superspace.perpendicular.inflation import radius_held_by_square
from ...superspace.perpendicular.motifs import candidate_rotations
from ...superspace.perpendicular.sampled_environments import SampledClassifier
from ...support.printing.digits import percent
from ...support.types import Codes, Floats
from .. import forecast
from .edge import Edge
from .survey import Survey

# The state at an edge is located if it stands apart from its band: if no more than _LONE_STATES lie
# within this share of tol of the edge.
_APART = 1 / 4
_LONE_STATES = 2  # so that a pair of states counts as apart too
# Wider surroundings are met until those that are left could shift a state by this share of tol.
_NEGLIGIBLE_SHIFT = 1 / 8
_MOST_PIECES = 5000  # into which one core's domain is cut; no search could afford slices for more


@dataclass(frozen=True)
class ClearedCores:
    """The cores of a slice that put no state in some gaps, and so need not be solved again.

    codes: the numbers that name the cores.
    gaps: rows (lower, upper).
    """

    codes: Codes
    gaps: Floats


class Coverage:
    """The environments that one approximant's slices have met, and the states that they bind.

    Making a `Coverage` takes steps 1 and 2, on a survey (all the solved slices and wavevectors of
    one approximant) that has the counts of its first slice. `meet_surroundings` takes step 3.

    cleared: what smaller approximants have cleared. This approximant adds to the same list.
    cell: the first slice.
    states: every state that has been located, on any slice.
    first_gaps: the first slice's gaps, with its artificial states still counted.
    host_gaps: the first slice's gaps as rows (lower, upper), joined across thin groups of states.
    """

    def __init__(
        self, survey: Survey, environments: Environments, cleared: list[ClearedCores]
    ) -> None:
        assert survey.recipe.cell
        self.survey = survey
        self.environments = environments
        self.cell = survey.recipe.cell
        self.states: list[LocatedState] = []
        self.first_gaps = survey.empty_intervals()
        self.host_gaps = joined_gaps(survey.gaps(), FEW_STATES)
        self._cleared = cleared
        self._radius_met: dict[int, float] = {}  # of each rare core's surroundings, by its code
        self._core_checklist: EnvironmentChecklist | None = None
        self._examine(survey.first_slice)
        if environments.classifier.motifs:  # a fractal window cannot be cut into domains
            self._examine_edges()
            self.host_gaps = joined_gaps(survey.gaps(), FEW_STATES)
            self._core_checklist = self._meet_cores()

    def visit(self, cell: Approximant) -> Slice:
        """Solve one more slice, and narrow the gaps by its states."""
        with forecast.further_slice(len(self.survey.slices) + 1):
            slice_ = self.survey.add_slice(cell)
            self._examine(slice_)
        return slice_

    def slice_about(self, anchor: int, perp_coordinate: Floats) -> Approximant:
        """The slice in which a shape at this perpendicular coordinate has its true surroundings.

        anchor: which of the structure's shapes with windows is meant.
        """
        environments = self.environments
        if isinstance(classifier := environments.classifier, SampledClassifier):
            return classifier.slice_with(self.cell, perp_coordinate, environments.core_radius)
        # The faithful width is the distance over which the approximant can mimic the structure.
        reach = SURROUNDINGS_PER_PERIOD * self.cell.faithful_width / environments.model.length_scale
        radius = max(reach, environments.core_radius)
        # If shapes also change continuously with the offset, no nearby offset can stand in.
        needs_exact_offset = self.survey.plan.is_continuous
        return slice_with_environment(
            environments.classifier, self.cell, anchor, perp_coordinate, radius, needs_exact_offset
        )

    # Step 1: locating states.

    def _examine(self, slice_: Slice) -> None:
        """Locate a slice's states in each gap that holds only a few, and then include the slice.

        Including a slice narrows the survey's empty intervals, which are its gaps so far, until
        they hold none of that slice's states.
        """
        survey = self.survey
        intervals = survey.empty_intervals()
        samples = survey.prepare(slice_)
        # Each gap is shrunk at both ends by the bracket, the precision to which edges are located.
        for low, high in self.host_gaps + survey.bracket * np.array([1, -1]):
            if any(interval.lower < high and low < interval.upper for interval in intervals):
                self._locate_states(slice_, samples, low, high)
        survey.include(slice_)

    def _locate_states(self, slice_: Slice, samples: list[Sample], low: float, high: float) -> None:
        """Locate one mode of each band that a slice has in a range, unless there are many."""
        assert slice_.cell
        # Each has the shape (samples, 2): the fewest and the most modes below that frequency.
        counts_at_low, counts_at_high = (
            np.array([sample.counts(np.array([frequency]))[:, 0] for sample in samples])
            for frequency in (low, high)
        )
        if np.ptp([counts_at_low, counts_at_high]) > FEW_STATES:
            return
        located_bands: set[int] = set()
        for sample, at_low, at_high in zip(samples, counts_at_low, counts_at_high, strict=True):
            bands_inside = set(range(at_low.min() + 1, at_high.max() + 1))
            for k in sample.wavevectors:
                if bands_inside <= located_bands:
                    break
                modes = slice_.system(k).modes(low, high, k)
                sample.note_eigenfrequencies(modes.bands, modes.frequencies)
                modes = modes[~np.isin(modes.bands, list(located_bands))]
                states = self.environments.locate_states(slice_.cell, modes) if len(modes) else []
                for band, state in zip(modes.bands.tolist(), states, strict=True):
                    located_bands.add(band)
                    self._record(slice_, band, state)

    def _record(self, slice_: Slice, band: int, state: LocatedState) -> None:
        """Keep a located state. If the phason strain binds it, leave its band out of the counts."""
        self.states.append(state)
        if state.left_out:
            slice_.count_table.artificial_bands.add(band)

    def _examine_edges(self) -> None:
        """Locate the first slice's states at the edges, wherever only a few states set an edge.

        A rare environment, or an artificial one, may have drawn such a state out of its band. Once
        an artificial state is left out, the next state sets the edge, and is examined in its turn.
        """
        survey = self.survey
        # A rare shape may bind a shallow state, so with one, even a crowded edge is examined.
        has_rare_shape = self._has_rare_shape(self.cell)
        if not self.environments.are_rare(self.cell).any():
            return
        examined: set[tuple[int, int]] = set()
        for _ in range(FEW_STATES):
            for edge in [edge for edge in survey.edges() if (edge.band, edge.side) not in examined]:
                if not self.state_at(edge):
                    examined.add((edge.band, edge.side))
                    self._examine_edge(edge, even_if_crowded=has_rare_shape)
            survey.include(survey.first_slice)

    def _examine_edge(self, edge: Edge, even_if_crowded: bool) -> None:
        """Locate the first slice's state at one edge, if that state stands apart from its band."""
        survey, sample, sign = self.survey, edge.sample, inward(edge.side)
        # `sign` points from the edge into the gap, so `outside` lies a little way into the band.
        outside = max(edge.frequency - sign * _APART * survey.plan.request.tol, 0.0)
        low, high = sorted((outside, edge.frequency + sign * survey.bracket))
        # The counts that were made already come first, as they may show a crowd at no cost.
        trials = *sample.counted_in(low, high).tolist(), outside
        states_passed = (abs(sample.count(trial) - edge.bands_below_gap) for trial in trials)
        if not even_if_crowded and any(states > _LONE_STATES for states in states_passed):
            return
        if sample.count(outside) == edge.bands_below_gap:  # the edge's state is not in this range
            return
        k = sample.wavevectors[0]
        modes = survey.first_slice.system(k).bands(edge.band, edge.band, k, low, high)
        (state,) = self.environments.locate_states(self.cell, modes)
        self._record(survey.first_slice, edge.band, state)

    def _has_rare_shape(self, cell: Approximant) -> bool:
        """Whether a slice has a copy of a shape that is rare in the infinite structure."""
        occurrences, _ = self.environments.cores_in(cell)
        return bool(self.environments.rare_shapes[occurrences.anchor].any())

    def state_at(self, edge: Edge) -> LocatedState | None:
        """The located state that sets an edge, if there is one."""

        def distance(state: LocatedState) -> float:
            return abs(state.frequency - edge.frequency)

        tol = self.survey.plan.request.tol
        on_its_slice = [state for state in self.states if state.cell is edge.sample.slice.cell]
        # A state that was left out of the counts sets no edge, however near to one it lies.
        near = [state for state in on_its_slice if not state.left_out and distance(state) <= tol]
        return min(near, key=distance, default=None)

    # Step 2: the cores.

    def _meet_cores(self) -> EnvironmentChecklist:
        """Visit slices until they hold every core, and return the checklist of what was met."""
        survey, environments = self.survey, self.environments
        checklist = environments.new_checklist()
        checklist.meet_codes(environments.cores_in(self.cell)[1])
        centers = [(interval.lower + interval.upper) / 2 for interval in survey.empty_intervals()]
        for cleared in self._cleared:
            lower, upper = cleared.gaps.T
            if all(((lower < center) & (center < upper)).any() for center in centers):
                checklist.meet_codes(cleared.codes)
        core_radius = environments.core_radius * self.cell.model.length_scale
        if self.cell.strain_norm and WIDEST_IMPLANT * self.cell.faithful_width < core_radius:
            return checklist  # the period is too small to hold one core
        for anchor, perp_coordinate in checklist.targets():
            if not survey.may_add_slice:
                break
            before = survey.empty_intervals(), len(self.states)
            cell = self.slice_about(anchor, perp_coordinate)
            self.visit(cell)
            _, codes = environments.cores_in(cell)
            checklist.meet_codes(codes)
            changed_nothing = before == (survey.empty_intervals(), len(self.states))
            # A rare shape may bind a shallow state that this approximant's band edge hides. The gap
            # of a larger approximant can be wider, so such a slice must be solved there again.
            if changed_nothing and not self._has_rare_shape(cell):
                self._cleared.append(ClearedCores(codes, self.host_gaps))
        return checklist

    # Step 3: the wider surroundings.

    def meet_surroundings(self) -> None:
        """Meet the wider surroundings of each rare core that binds a state.

        A second such core nearby splits the state, so these slices set the edges of its band.
        """
        radius_tried: dict[int, float] = {}  # by the core's code
        for state in self.states:  # the list grows as slices are visited
            # A tail is the state's relative amplitude at a radius. Go out to the first negligible.
            negligible_tail = _NEGLIGIBLE_SHIFT * self.survey.plan.request.tol / self._depth(state)
            radii = np.unique(state.radii[: 1 + (state.tails > negligible_tail).sum()])
            if state.bound and state.rare and radii[-1] > radius_tried.get(state.code, 0):
                radius_tried[state.code] = radii[-1]
                self._meet_surroundings_of(state.code, radii)

    def _meet_surroundings_of(self, code: int, radii: Floats) -> None:
        """Visit slices until they hold all the surroundings of one core, out to the last radius."""
        survey, environments = self.survey, self.environments
        domain = environments.domain_of(code)
        if not len(domain):
            return
        checklist = EnvironmentChecklist(environments.classifier, domain, radii, _MOST_PIECES)

        def tick_off(cell: Approximant) -> None:
            occurrences, codes = environments.cores_in(cell)
            has_this_core = codes[:, -1] == code  # the last column is for the core's full radius
            checklist.meet_slice(cell, occurrences.take(has_this_core))

        for cell in survey.faithful_cells:  # the first slice, and others with no artificial state
            tick_off(cell)
        for anchor, perp_coordinate in checklist.targets():
            if not survey.may_add_slice:
                break
            cell = self.slice_about(anchor, perp_coordinate)
            self.visit(cell)
            tick_off(cell)
        self._radius_met[code] = max(checklist.radius_met, self._radius_met.get(code, 0))

    def _depth(self, state: LocatedState) -> float:
        """About the distance in frequency from a state to the nearest band; at least min_width."""
        min_width = self.survey.plan.request.min_width
        lower, upper = self.host_gaps.T
        around = self.host_gaps[(lower < state.frequency) & (state.frequency < upper)]
        if not len(around):
            return min_width
        return max(min_width, float(np.abs(around - state.frequency).min()))

    def unmet_error(self, edge: Edge) -> float:
        """How far past an edge the surroundings that were not met could move a rare state."""
        error = 0.0
        for state in self.states:
            behind_edge = inward(edge.side) * (edge.frequency - state.frequency)
            is_on_this_side = behind_edge > -edge.gap_width / 2
            if state.bound and state.code in self._radius_met and is_on_this_side:
                # Two equal defects split by about the depth times the amplitude between them.
                shift = self._depth(state) * state.tail(self._radius_met[state.code])
                error = max(error, shift - max(behind_edge, 0))
        return error

    # Words for the result.

    @property
    def _fractal_radius(self) -> float:
        """For a tiling with a fractal window, the radius of the environments that the slice holds.

        The radius is in units of a. For any other structure it is infinite.
        """
        model = self.environments.model
        is_fractal = model.tiling and model.tiling.fractal
        return (
            radius_held_by_square(self.cell, candidate_rotations(model)) if is_fractal else np.inf
        )

    @property
    def unseen(self) -> str | None:
        """Words for the cores that the budget did not reach, if there are any."""
        checklist, environments = self._core_checklist, self.environments
        scales = environments.model.scales
        core_radius = environments.core_radius * scales[0]
        problem = f"local environments of radius {core_radius:.3g} were not all seen"
        if checklist and isinstance(environments.classifier, SampledClassifier):
            sampled = len(checklist.window_pieces)
            met = sampled - len(checklist.unmet_pieces)
            return (
                f"{problem}, as a tiling of this symmetry has too many: those of {met:,} out of "
                f"{sampled:,} random sites were solved, and any other might bind a state in a gap"
            )
        if not checklist or checklist.radius_met >= environments.core_radius:
            return problem if self._fractal_radius < environments.core_radius else None
        unmet = checklist.unmet_pieces
        if len(checklist.radii) < len(environments.radii) or len(unmet) > _MOST_PIECES:
            return f"{problem}, as there are too many"
        share = unmet.volumes.sum() / checklist.classifier.windows().volumes.sum()
        offset = unmet.polytopes.centers[unmet.volumes.argmax()] * scales[-1]
        return (
            f"{problem}: {percent(share)} of the shapes have one that is missing, such as "
            f"that at offset ({', '.join(f'{y:.8g}' for y in offset)})"
        )

    @property
    def summary(self) -> list[str]:
        """Clauses that say which environments were met."""
        scale = self.environments.model.length_scale
        clauses: list[str] = []
        if isinstance(self.environments.classifier, SampledClassifier):
            return clauses  # a sample cannot show that every environment was met
        if self._core_checklist and (radius := self._core_checklist.radius_met):
            where = " (some on smaller approximants)" if self._cleared else ""
            clauses.append(f"every local environment of radius {radius * scale:.3g} was met{where}")
        if np.isfinite(radius := self._fractal_radius):
            clauses.append(f"every arrangement of sites of radius {radius * scale:.3g} was met")
        return clauses


def joined_gaps(gaps: list[tuple[Edge, Edge]], most_states: int) -> Floats:
    """One slice's gaps as rows (lower, upper), with neighbours joined across thin groups of states.

    A group is thin if it is narrower than the wider of the two gaps, and has at most so many bands.
    """
    rows = [[gaps[0][0].frequency, gaps[0][1].frequency]] if gaps else []
    for (_, group_bottom), (group_top, next_upper) in pairwise(gaps):
        group_width = group_top.frequency - group_bottom.frequency
        is_narrow = group_width < max(group_bottom.gap_width, group_top.gap_width)
        if is_narrow and group_top.band - group_bottom.band < most_states:
            rows[-1][1] = next_upper.frequency
        else:
            rows.append([group_top.frequency, next_upper.frequency])
    return np.reshape(rows, (-1, 2))
