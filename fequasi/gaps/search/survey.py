"""All the samples of one approximant, and the counts that turn their stretches into gaps."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from ...fem.closed_space import ClosedSpace
from ...fem.space import Space
from ...fem.strip_space import StripSpace
from ...geometry.approximant import Approximant
from ...schemes import ClosedScheme
from ...support.errors import TooLargeError
from ...support.loops import MOST_STEPS, at_most
from ...support.memo import remembered
from ...support.types import Floats, Ints
from ..sides import LOWER, SIDES, UPPER, inward
from .evidence import Evidence, Stretch, empty_stretches
from .plan import Mesh, Plan
from .samples import CellSample, Sample, Slice, StripSample, ledgers_of, sample_of

ROUNDING = 2e-12  # of a frequency; counts are not reliable any closer to an eigenvalue
_PERIODIC_BRACKET = 1 / 32  # of tol; how closely a crystal's edges are located
_STRIP_BRACKET = 1e-3  # of min_width; a stack's edges are located at least this closely
# Stretches somewhat narrower than min_width are followed too, as the true gap may be wider. These
# are the limits of that, as shares of min_width.
_NARROWEST = 0.5
_NARROWEST_PERIODIC = 0.2
_NEARLY_WIDE = 0.85
_STEPS_PER_STRETCH = 2.01  # just over two, so that any stretch that is followed holds a whole step
_JUST_INSIDE = 0.9  # of the bracket; where a count confirms a level
_QUICK_ERROR = 1 / 2  # of tol; the most by which a crystal's reduced model may raise a level
_COUNTS_PER_LIST = 3  # all the modes of a range cost so many counts,
_MODES_PER_COUNT = 5  # and one more count for every so many modes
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


class Survey:
    """The samples of one approximant, within some ranges of frequency.

    regions: rows (low, high). A stretch is followed only if it reaches well into one of them.
    included: the slices that have no state in any stretch, at any wavevector of the grid.
    bracket: how closely the ends of the stretches are located.
    narrowest: the width below which a stretch is not followed.
    """

    def __init__(self, plan: Plan, mesh: Mesh, regions: Floats | None = None) -> None:
        request = plan.request
        self.plan, self.mesh = plan, mesh
        self.first = Slice(request.crystal, mesh.cell, partial(plan.space, mesh))
        self.slices, self.included = [self.first], list[Slice]()
        self._samples: list[Sample] = []
        self._by_place: dict[tuple[Slice, tuple[float, ...]], Sample] = {}

        space = self.first.space
        self.is_stack = not isinstance(plan.scheme, ClosedScheme)
        towers = space.mesh.towers if isinstance(space, StripSpace) else None
        self.is_exact = towers.exact if towers else not mesh.strain
        self.size = towers.span if towers else space.mesh.measure
        self.most_slices = plan.budget.most_slices(space.unknowns)
        if request.max_resolution:
            self.most_slices = max(self.most_slices, _FEWEST_SLICES)
        self.most_resolution = plan.most_resolution(mesh, space)
        self.spurious_states = plan.spurious_states(space)
        self._kept_slices = max(_KEPT_UNKNOWNS // space.unknowns, 1)
        self.level_error = share, distance = plan.level_error(mesh, space)
        self.margin = share * request.high + distance
        least = _NARROWEST_PERIODIC if mesh.is_periodic else _NARROWEST
        limits = np.array([least, _NEARLY_WIDE]) * request.min_width
        self.narrowest = float(np.clip(request.min_width - 2 * self.margin, *limits))
        self.step = self.narrowest / _STEPS_PER_STRETCH
        per_tol = _PERIODIC_BRACKET if mesh.is_periodic else plan.budget.bracket
        per_width = _STRIP_BRACKET if self.is_stack else per_tol
        bracket = min(per_tol * request.tol, per_width * request.min_width)
        self.bracket = max(bracket, ROUNDING * plan.top / 4)
        reach = self.narrowest + min(self.margin, request.min_width)
        window = np.array([[request.low - reach, request.high + reach]])
        self.regions = window if regions is None else regions.clip(*window[0])
        self._window = window[0].clip(0, plan.top)
        # A tile's interior is eliminated once for each frequency, whatever the wavevector.
        self._shares_counts = bool(getattr(space.mesh, "tiled", None))

    @cached_property
    def larger(self) -> Mesh | None:
        """The next approximant, if there is one and the memory could hold it."""
        with suppress(TooLargeError):
            return self.plan.larger(self.mesh, self.first.space)
        return None

    @cached_property
    def finer(self) -> Mesh | None:
        return self.plan.refined(self.mesh, self.first.space)

    # The samples.

    @property
    def is_spent(self) -> bool:
        """Whether no more slices are needed, or allowed."""
        return len(self.slices) > self.most_slices or not self.stretches()

    @property
    def faithful_cells(self) -> list[Approximant]:
        """The first slice, and the other included slices on which no state was set aside."""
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
        if self.plan.shares_bands:
            slice_.ledger = self.first.ledger
        for older in self.slices[1 : -self._kept_slices]:
            older.release()
        return slice_

    def _sibling(self, cell: Approximant) -> Space:
        return self.plan.scheme.sibling(self.first.space, cell)

    def sample(self, slice_: Slice, place: Floats) -> Sample:
        """A slice at a wavevector, which is given in reciprocal coordinates."""
        if (key := (slice_, self.same_k(slice_, place))) not in self._by_place:
            self._by_place[key] = sample_of(slice_, place, len(self._samples))
            self._samples.append(self._by_place[key])
        return self._by_place[key]

    def same_k(self, slice_: Slice, place: Floats) -> tuple[float, ...]:
        """One name for the wavevectors that time reversal, a period or a symmetry relates."""
        turned, scheme = place[None], self.plan.scheme
        if isinstance(scheme, ClosedScheme) and (cell := slice_.cell):
            turned = place @ remembered((Survey, cell), partial(scheme.symmetries, cell))
        images = np.vstack([turned, -turned]).round(_SAME_DIGITS) % 1.0
        return min(map(tuple, images.round(_SAME_DIGITS).tolist()))

    @cached_property
    def grid_counts(self) -> Ints:
        """The wavevectors along each period. One sample of a stack covers all of its zone."""
        if self.is_stack or not self.mesh.cell:
            return np.ones(1, int)
        lengths = np.linalg.norm(self.mesh.cell.periods, axis=1) / self.plan.model.length_scale
        return self.plan.budget.wavevector_counts(lengths)

    def grid_samples(self, slice_: Slice) -> list[Sample]:
        """A slice's distinct samples. k = 0 comes first, then the zone's corners, which are cheap."""
        origin, *places = unit_grid(self.grid_counts)
        places = [origin, *sorted(places[::-1], key=lambda place: (2 * place % 1).any())]
        return list(dict.fromkeys(self.sample(slice_, place) for place in places))

    def levels(self, sample: Sample, edges: Sequence[Edge], sure: bool = False) -> Floats:
        """Where another sample has the bands of these edges."""
        if not isinstance(sample, CellSample):
            return sample.levels(*columns(edges), self.bracket / 2)
        depth = max(self.step / 2, 2 * min(self.margin, self.narrowest))
        return np.array(
            [
                sample.level(
                    e.band, e.side, e.frequency, min(depth, e.width / 2), self.bracket, sure
                )
                for e in edges
            ]
        )

    # What the samples have shown.

    def evidence(self, spare: int = 0) -> list[Evidence]:
        return [ledger.evidence(spare) for ledger in ledgers_of(self.slices)]

    def stretches(self) -> list[Stretch]:
        """The stretches that may yet be gaps to report."""
        found = empty_stretches(self.evidence(), self.narrowest)
        return [s for s in found if self._overlap(s.lower, s.upper) >= self.narrowest]

    def is_open(self, edge: Edge) -> bool:
        """Whether anything is left of the stretch that an edge belonged to."""
        low, high = sorted((edge.frequency, edge.far))
        return any(low <= s.lower and s.upper <= high for s in self.stretches())

    def _overlap(self, low: float, high: float) -> float:
        overlaps = np.minimum(high, self.regions[:, 1]) - np.maximum(low, self.regions[:, 0])
        return float(overlaps.max(initial=0))

    def edges(self) -> list[tuple[Edge, Edge]]:
        """Both ends of each stretch."""
        pairs = []
        for stretch in self.stretches():
            ends, pair = (stretch.lower, stretch.upper), []
            for side in SIDES:
                sample = self._samples[stretch.sources[side]]
                clear = float(sample.counted_in(*ends)[-side])
                band = sample.count(clear) + side
                pair.append(Edge(side, ends[side], clear, ends[1 - side], sample, band))
            pairs.append((pair[LOWER], pair[UPPER]))
        return pairs

    # Counting.

    def include(self, slice_: Slice) -> None:
        """Count a slice on the grid of wavevectors, until it has no state in any stretch."""
        self.probe(self.begin(slice_))

    def begin(self, slice_: Slice) -> list[Sample]:
        """The samples of a slice that is about to be included."""
        if slice_ not in self.included:
            self.included.append(slice_)
            self._first_counts(slice_)
        return self.grid_samples(slice_)

    def _first_counts(self, slice_: Slice) -> None:
        """Make the first counts of a slice, or list its levels where that costs less."""
        plan, space, origin = self.plan, slice_.space, self.grid_samples(slice_)[0]
        spans = self.regions.clip(*self._window) if slice_ is self.first else np.zeros((0, 2))
        if not isinstance(origin, CellSample):  # one sweep along the strips counts everywhere
            grids = [np.arange(low, high + self.step, self.step) for low, high in spans]
            origin.counts(np.concatenate([[0.0], *grids]))
            return
        assert isinstance(space, ClosedSpace)
        if self.mesh.is_periodic:
            bands, error = origin.count(plan.top), _QUICK_ERROR * plan.request.tol / plan.top
            slice_.quick_levels = space.quick_levels(plan.top, error, bands)
            if slice_.quick_levels or bands <= plan.budget.listed_bands:
                for sample in self.grid_samples(slice_):
                    assert isinstance(sample, CellSample)
                    sample.list_levels(0.0, plan.top)
                return
        for low, high in spans if space.mesh.stacked else ():  # each count is then very costly
            below, upto = origin.counts(np.array([low, high]))[0]
            cost = _COUNTS_PER_LIST + (upto - below) / _MODES_PER_COUNT
            if cost < (high - low) / self.step:
                origin.list_levels(low, high)

    def start_near(self, gaps: Floats) -> None:
        """Count beside the edges of another approximant's gaps, which saves searching for them."""
        origin = self.begin(self.first)[0]
        for ends in gaps if not self.is_stack else ():
            sides = np.array(SIDES)
            bands = (origin.count(float(ends.mean())) + sides).clip(1)
            origin.levels(bands, sides, ends, min(self.plan.request.tol, self.step))

    def settle(self) -> None:
        """After trial samples have moved some edges, include the slices that now set them."""
        may_go_on = at_most(MOST_STEPS, "confirming the gap edges")
        while may_go_on():
            self.probe([])
            slices = {edge.sample.slice: None for pair in self.edges() for edge in pair}
            if not (new := [slice_ for slice_ in slices if slice_ not in self.included]):
                return
            self.include(new[0])

    def probe(self, samples: Sequence[Sample]) -> None:
        """Count until these samples are clear in every stretch, and its ends are bracketed.

        A first pass locates the ends to one step of a grid. That closes most stretches cheaply.
        """
        for precision in (self.step * (1 + 1 / MOST_STEPS), self.bracket):
            may_go_on = at_most(MOST_STEPS, "counting eigenvalues")
            while may_go_on():
                wanted = (self._next_count(s, samples, precision) for s in self.stretches())
                pending = filter(None, wanted)
                if not (first := next(pending, None)):
                    break
                sample, frequency, side = first
                if isinstance(sample, StripSample):
                    more = [f for other, f, _ in pending if other is sample]
                    sample.counts(np.array([frequency, *more]))
                else:
                    self._count(sample, frequency, side, samples)
        if any(stretch.upper > self.plan.top for stretch in self.stretches()):
            raise PastTopError

    def _next_count(
        self, stretch: Stretch, samples: Sequence[Sample], precision: float
    ) -> tuple[Sample, float, int | None] | None:
        """The sample and frequency to count next; and a side, if a level there is wanted too.

        The sample that set an end of the stretch is its leader. First each end is bracketed on its
        leader. Then every other sample is counted at the leaders' outermost clear frequencies. A
        sample that has a state there becomes the new leader.
        """
        ends, top = (stretch.lower, min(stretch.upper, self.plan.top)), self.plan.top
        if stretch.lower + precision >= top:
            return None
        brackets, clear = [], []
        for side in SIDES:
            source = stretch.sources[side]
            leader = self._samples[source] if source >= 0 else self._samples[0]
            counted = leader.counted_in(
                stretch.lower, min(stretch.upper, np.nextafter(top, np.inf))
            )
            clear.append(float(counted[-side]) if len(counted) else ends[1 - side])
            if side == UPPER and stretch.upper > top > clear[side] >= self._window[1]:
                brackets.append((0.0, side, leader, top))
                continue
            if abs(clear[side] - ends[side]) > precision:
                low, high = sorted((ends[side], clear[side]))
                brackets.append((self._overlap(low, high), side, leader, self._between(low, high)))
        if brackets:
            _, side, leader, frequency = max(brackets, key=lambda bracket: bracket[0])
            if ends[side] in leader.found_levels:
                return leader, ends[side] + inward(side) * _JUST_INSIDE * self.bracket, None
            return leader, frequency, side if precision < self.step else None
        for side, sample in product(SIDES, samples):
            if isinstance(sample, CellSample) and sample.has_listed(*ends):
                continue
            counted = sample.counted_in(stretch.lower, stretch.upper)
            if not len(counted) or inward(side) * (counted[-side] - clear[side]) > 0:
                return sample, clear[side], None
        return None

    def _between(self, low: float, high: float) -> float:
        """A point near the middle. Points of a fixed grid serve two neighbouring stretches."""
        for step in (2 * self.step, self.step):
            point = step * round((low + high) / 2 / step)
            if low + self.bracket < point < high - self.bracket and high - low > step:
                return point
        return (low + high) / 2

    def _count(
        self, sample: Sample, frequency: float, side: int | None, samples: Sequence[Sample]
    ) -> None:
        assert isinstance(sample, CellSample)
        if (
            side is not None
            and not self._shares_counts
            and not sample.has_listed(frequency, frequency)
        ):
            sample.estimate(frequency, side, self.bracket)
            return
        count = sample.count(frequency)
        if self._shares_counts and sample in samples:
            # If the count differs at another corner of the zone, the frequency lies in a band.
            for other in samples[: 2 ** len(sample.place)]:
                if other.count(frequency) != count:
                    break


class PastTopError(Exception):
    """A gap reaches beyond the frequency that the elements were sized for."""


def unit_grid(counts: Ints) -> Floats:
    """Evenly spaced points of a unit cell, as rows, with so many along each axis."""
    return np.array(list(product(*(np.arange(count) / count for count in counts))))
