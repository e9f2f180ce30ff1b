"""All the samples of one approximant, and the counts that turn their stretches into gaps."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Generic

import numpy as np

from ...spectrum.samples import AnySpace, Ledger, Sample, Slice
from ...spectrum.sides import LOWER, SIDES, UPPER, inward
from ...superspace.approximant import Approximant
from ...support.errors import TooLargeError
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats, Ints
from .budget import budget_on
from .counters import AnySample, Probe
from .evidence import Evidence, Stretch, empty_stretches, from_counts
from .plan import Mesh, Plan

ROUNDING = 2e-12  # of a frequency; counts are not reliable any closer to an eigenvalue
_NEARLY_WIDE = 0.85  # of min_width; such a stretch is always followed, as its gap may be wider
_STEPS_PER_STRETCH = 2.01  # just over two, so that any stretch that is followed holds a whole step
_JUST_INSIDE = 0.9  # of the bracket; where a count confirms a level
_SAME_DIGITS = 9  # of a wavevector or an offset, in steps of its period
_FEWEST_SLICES = 6  # that are allowed where the caller has set max_resolution
_KEPT_UNKNOWNS = 400_000  # in the slices whose meshes are kept for another look


@dataclass(frozen=True, eq=False)
class Edge:
    """One end of a stretch: the level of `band` on `sample`.

    The level lies between `frequency` and `clear`, which is a little further into the gap. The
    stretch's other end is at `far`.
    """

    side: int
    frequency: float
    clear: float
    far: float
    sample: Sample
    band: int

    @property
    def width(self) -> float:
        return abs(self.far - self.frequency)

    @property
    def middle(self) -> float:
        return (self.far + self.frequency) / 2


def columns(edges: Sequence[Edge]) -> tuple[Ints, Ints, Floats]:
    """The bands, the sides and the frequencies of some edges."""
    bands, sides = np.array([(edge.band, edge.side) for edge in edges]).T
    return bands, sides, np.array([edge.frequency for edge in edges])


class Survey(Generic[AnySpace, AnySample]):
    """The samples of one approximant, within some ranges of frequency.

    regions: rows (low, high). A stretch is followed only if it reaches well into one of them.
    included: the slices that have no state in any stretch, at any wavevector of the grid. The other
        slices are trials of an optimisation, which were solved at one wavevector only.
    is_exact: whether the mesh is of the structure itself, with nothing approximated but elements.
    level_error: how far a level may be from the truth: a share of its frequency, plus a distance.
    margin: that error at the high end of the window.
    narrowest: the width below which no stretch is followed.
    step: the spacing of the grid of frequencies on which the first counts are made.
    bracket: how closely the ends of the stretches are located in the end.

    `margin`, `narrowest`, `step` and `bracket` are differences of frequency. A stretch is followed
    past the caller's window, but only up to `plan.top`, for which the elements were sized.
    """

    def __init__(
        self, plan: Plan[AnySpace, AnySample], mesh: Mesh, regions: Floats | None = None
    ) -> None:
        request = plan.request
        self.plan, self.mesh = plan, mesh
        self.first = Slice(request.crystal, mesh.cell, partial(plan.space, mesh))
        self.slices, self.included = [self.first], list[Slice]()
        self._samples: list[AnySample] = []
        self._evidence: dict[Ledger, tuple[tuple[int, ...], Evidence]] = {}
        self._by_place: dict[tuple[Slice, tuple[float, ...]], AnySample] = {}

        space = self.first.space
        self.budget = budget = budget_on(plan.budget, mesh.is_periodic)
        self.size, self.is_exact = plan.extent(mesh, space)
        self.grid_counts = plan.wavevector_counts(mesh)
        self.most_slices = budget.most_slices(space.unknowns)
        if request.max_resolution:
            self.most_slices = max(self.most_slices, _FEWEST_SLICES)
        self.most_resolution = plan.most_resolution(mesh, space)
        self.spurious_states = plan.spurious_states(space)
        self._kept_slices = max(_KEPT_UNKNOWNS // space.unknowns, 1)
        self.level_error = share, distance = plan.level_error(mesh, space)
        self.margin = share * request.high + distance
        self.narrowest = self._narrowest_at(request.high)
        self.step = self.narrowest / _STEPS_PER_STRETCH
        per_width = min(budget.bracket, budget.width_bracket)
        bracket = min(budget.bracket * request.tol, per_width * request.min_width)
        self.bracket = max(bracket, ROUNDING * plan.top / 4)
        # A gap that only just enters the window must still overlap a region by `narrowest`.
        reach = self.narrowest + min(self.margin, request.min_width)
        window = np.array([[request.low - reach, request.high + reach]])
        self.regions = window if regions is None else regions.clip(*window[0])
        self._window = window[0].clip(0, plan.top)
        self._counter = plan.counter(mesh, space)

    @cached_property
    def larger(self) -> Mesh | None:
        """The next approximant, if there is one and the memory could hold it."""
        with suppress(TooLargeError):
            return self.plan.larger(self.mesh, self.first.space)
        return None

    @cached_property
    def finer(self) -> Mesh | None:
        """This approximant with finer elements, unless those are at their limit."""
        return self.plan.refined(self.mesh, self.first.space)

    # The samples.

    @property
    def is_spent(self) -> bool:
        """Whether no more slices are needed, or the budget for further ones is used up."""
        return len(self.slices) > self.most_slices or not self.stretches()

    @property
    def faithful_cells(self) -> list[Approximant]:
        """The first slice, and the other included slices that have no state of phason strain."""
        slices = [s for s in self.included if s is self.first or not s.ledger.set_aside]
        return [slice_.cell for slice_ in slices if slice_.cell]

    def release(self) -> None:
        """Free the memory of the meshes."""
        for slice_ in self.slices:
            slice_.release()

    def slice_at(self, cell: Approximant) -> Slice:
        """Another slice of this approximant, with the same elements."""
        make_space = partial(self._sibling, cell)
        self.slices.append(slice_ := Slice(self.first.crystal, cell, make_space))
        if self.plan.shares_bands:  # then a count on one slice is comparable with any other
            slice_.ledger = self.first.ledger
        for older in self.slices[1 : -self._kept_slices]:
            older.release()
        return slice_

    def _sibling(self, cell: Approximant) -> AnySpace:
        return self.plan.scheme.sibling(self.first.space, cell)

    def sample(self, slice_: Slice, place: Floats) -> AnySample:
        """A slice at a wavevector, which is given in reciprocal coordinates."""
        if (key := (slice_, self.same_k(slice_, place))) not in self._by_place:
            self._by_place[key] = self.plan.sample_type(slice_, place, len(self._samples))
            self._samples.append(self._by_place[key])
        return self._by_place[key]

    def same_k(self, slice_: Slice, place: Floats) -> tuple[float, ...]:
        """One name for the wavevectors that time reversal, a period or a symmetry relates."""
        turned = self.plan.symmetric_images(slice_.cell, place)
        if self.plan.model.materials.time_reversal_symmetric:
            turned = np.vstack([turned, -turned])
        images = turned.round(_SAME_DIGITS) % 1.0
        return min(map(tuple, images.round(_SAME_DIGITS).tolist()))

    def grid_samples(self, slice_: Slice) -> list[AnySample]:
        """A slice's distinct samples. The centre and the corners of the zone come first."""
        origin, *places = unit_grid(self.grid_counts)
        places = [origin, *sorted(places[::-1], key=lambda place: (2 * place % 1).any())]
        return list(dict.fromkeys(self.sample(slice_, place) for place in places))

    def levels(self, sample: Sample, edges: Sequence[Edge], sure: bool = False) -> Floats:
        """Where another sample has the bands of these edges. With `sure`, counts confirm that."""
        # Lanczos starts from a shift this far inside the gap, which the level is unlikely to pass.
        depth = max(self.step / 2, 2 * min(self.margin, self.narrowest))
        depths = np.minimum(depth, [edge.width / 2 for edge in edges])
        return sample.edge_levels(*columns(edges), depths, self.bracket, sure)

    # What the samples have shown.

    def evidence(self, spare: int = 0) -> list[Evidence]:
        """The evidence in the counts, without any states that only the phason strain creates.

        spare: the evidence must hold even if this many more states are artefacts of the mesh.
        """
        ledgers = dict.fromkeys(slice_.ledger for slice_ in self.slices)
        return [self._evidence_in(ledger, spare) for ledger in ledgers]

    def _evidence_in(self, ledger: Ledger, spare: int) -> Evidence:
        state = len(ledger.rows), len(ledger.set_aside), spare
        if ledger not in self._evidence or self._evidence[ledger][0] != state:
            fewest, most, sources = ledger.rows[:, 1:].T.astype(int)
            counts = ledger.renumbered(fewest), ledger.renumbered(most)
            self._evidence[ledger] = state, from_counts(ledger.rows[:, 0], *counts, sources, spare)
        return self._evidence[ledger][1]

    def stretches(self) -> list[Stretch]:
        """The stretches that may yet be gaps to report."""
        found = empty_stretches(self.evidence(), self.narrowest)
        found = [s for s in found if s.width >= self._narrowest_at(s.upper)]
        return [s for s in found if self._overlap(s.lower, s.upper) >= self.narrowest]

    def _narrowest_at(self, frequency: float) -> float:
        """The narrowest stretch that could be a gap of min_width, if both its ends are in error.

        The budget sets a floor. Any gap that hides below it is reported as possibly missing.
        """
        request, (share, distance) = self.plan.request, self.level_error
        left = 1 - 2 * (share * min(frequency, request.high) + distance) / request.min_width
        return request.min_width * min(max(left, self.budget.narrowest), _NEARLY_WIDE)

    def is_open(self, edge: Edge) -> bool:
        """Whether anything is left of the stretch that an edge belonged to."""
        low, high = sorted((edge.frequency, edge.far))
        return any(low <= s.lower and s.upper <= high for s in self.stretches())

    def _overlap(self, low: float, high: float) -> float:
        overlaps = np.minimum(high, self.regions[:, 1]) - np.maximum(low, self.regions[:, 0])
        return float(overlaps.max(initial=0))

    def edges(self) -> list[tuple[Edge, Edge]]:
        """Both ends of each stretch. The stretches must have been probed."""
        pairs = []
        for stretch in self.stretches():
            ends, pair = (stretch.lower, stretch.upper), []
            for side in SIDES:
                sample = self._samples[stretch.sources[side]]
                clear = _outermost(sample.counted_in(*ends), side)
                band = sample.count(clear) + (side == UPPER)
                pair.append(Edge(side, ends[side], clear, ends[1 - side], sample, band))
            pairs.append((pair[LOWER], pair[UPPER]))
        return pairs

    # Counting.

    def include(self, slice_: Slice) -> None:
        """Count a slice on the grid of wavevectors, until it has no state in any stretch."""
        self.probe(self.begin(slice_))

    def begin(self, slice_: Slice) -> list[AnySample]:
        """The samples of a slice that is about to be included."""
        if slice_ not in self.included:
            self.included.append(slice_)
            spans = self.regions.clip(*self._window) if slice_ is self.first else np.zeros((0, 2))
            self._counter.start(self.grid_samples(slice_), spans, self.step)
        return self.grid_samples(slice_)

    def start_near(self, gaps: Floats) -> None:
        """Count beside the edges of another approximant's gaps, which saves searching for them."""
        origin = self.begin(self.first)[0]
        if len(gaps):
            sides = np.tile(SIDES, len(gaps))
            bands = (np.repeat(origin.counts(gaps.mean(axis=1))[0], 2) + sides).clip(1)
            origin.levels(bands, sides, gaps.ravel(), min(self.plan.request.tol, self.step))

    def settle(self) -> None:
        """After trial samples have moved some edges, include the slices that now set them."""
        may_go_on = at_most(MOST_STEPS, "confirming the gap edges")
        while may_go_on():
            self.probe([])
            slices = {edge.sample.slice: None for pair in self.edges() for edge in pair}
            if not (new := [slice_ for slice_ in slices if slice_ not in self.included]):
                return
            self.include(new[0])

    def probe(self, samples: Sequence[AnySample]) -> None:
        """Count until these samples are clear in every stretch, and its ends are bracketed.

        A first pass locates the ends to one step of a grid. That closes most stretches cheaply.
        """
        for precision in (self.step + self.bracket, self.bracket):
            may_go_on = at_most(MOST_STEPS, "counting eigenvalues")
            while may_go_on():
                pending = filter(
                    None, (self._next(s, samples, precision) for s in self.stretches())
                )
                if not (probe := next(pending, None)):
                    break
                self._counter.count(probe, pending, samples, self.bracket)
        if any(stretch.upper > self.plan.top for stretch in self.stretches()):
            raise PastTopError

    def _next(
        self, stretch: Stretch, samples: Sequence[AnySample], precision: float
    ) -> Probe | None:
        """The next count that a stretch needs, if any.

        The sample that set an end of the stretch is that end's leader. First each end is bracketed
        by bisection on its leader. Then every other sample is counted just inside both ends. A
        sample that turns out to have a state in the stretch becomes a new leader.
        """
        top = self.plan.top
        ends = stretch.lower, min(stretch.upper, top)
        if ends[UPPER] - ends[LOWER] <= precision:
            return None
        # For each end: the nearest frequency that is known to be in the gap, and a count to make.
        clear, choices = [], []
        for side in SIDES:
            # An end that no count has set yet is sought on the first sample.
            leader = self._samples[max(stretch.sources[side], 0)]
            counted = leader.counted_in(ends[LOWER], min(stretch.upper, np.nextafter(top, np.inf)))
            clear.append(_outermost(counted, side) if len(counted) else ends[1 - side])
            low, high = sorted((ends[side], clear[side]))
            is_endless = side == UPPER and stretch.upper > top
            if is_endless and self._window[1] <= low < top:
                probe = Probe(leader, top)  # clear past the window; does it end below the top?
            elif high - low <= precision:
                continue
            elif ends[side] in leader.found_levels:  # one count confirms a computed level
                probe = Probe(leader, ends[side] + inward(side) * _JUST_INSIDE * self.bracket)
            else:
                is_last_pass = precision == self.bracket
                probe = Probe(leader, self._between(low, high), side if is_last_pass else None)
            choices.append((self._overlap(low, high), probe))
        if choices:  # the end that is less certain within the regions comes first
            return max(choices, key=lambda choice: choice[0])[1]
        for side, sample in product(SIDES, samples):
            if sample.has_listed(*ends):
                continue
            counted = sample.counted_in(stretch.lower, stretch.upper)
            if not len(counted) or inward(side) * (_outermost(counted, side) - clear[side]) > 0:
                return Probe(sample, clear[side])
        return None

    def _between(self, low: float, high: float) -> float:
        """A frequency near the middle. Points of a fixed grid serve two neighbouring stretches."""
        for step in (2 * self.step, self.step):
            point = step * round((low + high) / 2 / step)
            if low + self.bracket < point < high - self.bracket and high - low > step:
                return point
        return (low + high) / 2


class PastTopError(Exception):
    """A gap reaches beyond the frequency that the elements were sized for."""


def _outermost(frequencies: Floats, side: int) -> float:
    return float(frequencies[0 if side == LOWER else -1])


def unit_grid(counts: Ints) -> Floats:
    """Evenly spaced points of a unit cell, as rows, with so many along each axis."""
    return np.array(list(product(*(np.arange(count) / count for count in counts))))
