"""All the samples of one approximant, and the gaps that their eigenvalue counts leave.

An *approximant* is a periodic stand-in for the structure, and a *slice* is an approximant at one
phason offset. A *sample* is one meshed slice at one Bloch wavevector. A *survey* is the collection
of all the samples that have been solved on one approximant, with one choice of elements.

Each count of the modes below a frequency is evidence that states exist (evidence.py). An *empty
interval* is a range of frequency in which the evidence shows none. The survey stores only counts,
and derives the empty intervals anew whenever it is asked. So no list of candidates is ever edited.

To *include* a slice is to count on its whole grid of wavevectors, until each empty interval is
either too narrow to matter, or is free of that slice's states and has both ends bracketed. The
intervals that are left are the approximant's gaps. Other modules add slices and wavevectors, and
any of those may move an edge further into its gap.

The user asks for all gaps at least `min_width` wide in a *window* of frequency, with edges accurate
to `tol`. An interval is *followed* if counting goes on in it, as a candidate for such a gap.
"""

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import product
from typing import Generic

import numpy as np

from ...spectrum.samples import AnySpace, CountTable, Sample, Slice
from ...spectrum.sides import LOWER, SIDES, UPPER
from ...superspace.approximant import Approximant
from ...support.errors import TooLargeError
from ...support.loops import MOST_STEPS, at_most
from ...support.machine.cores import once_each
from ...support.types import Floats, Ints
from .bracketing import Bracketing, largest_overlap, outermost
from .counters import AnySample
from .edge import Edge, edge_arrays
from .evidence import EmptyInterval, Evidence, empty_intervals, from_counts
from .plan import MeshRecipe, Plan

ROUNDING = 2e-12  # of a frequency; counts are not reliable any closer to an eigenvalue
# An empty interval of this share of min_width is always followed, as the true gap may be wider.
_NEARLY_WIDE = 0.85
# Grid steps in the narrowest interval that is followed. With just over two, it holds a whole step.
_STEPS_PER_INTERVAL = 2.01
_SAME_K_DIGITS = 9  # wavevectors are one if their fractions agree to so many digits
_FEWEST_SLICES = 6  # that are allowed if the user has set max_resolution, however large they are
_KEPT_UNKNOWNS = 400_000  # in the further slices whose meshes stay in memory for another look
_SMALL_UNKNOWNS = 20_000  # a mesh with no more than these takes only a few megabytes


class PastTopError(Exception):
    """A gap reaches beyond the frequency that the elements were sized for."""


class Survey(Generic[AnySpace, AnySample]):
    """The samples of one approximant, within some ranges of frequency.

    plan: holds the user's request, and makes the meshes. `plan.top` is the highest frequency that
        the elements serve, and the plan's budget limits the work.
    recipe: which approximant to mesh, and with which elements.
    ranges: rows (low, high), or None for the user's whole window. An empty interval is followed
        only if it reaches well into one of them. It is then followed whole, up to `plan.top`.

    The approximant
        size: its length, area or volume.
        is_exact: whether it is the structure itself, so that only the elements approximate.
        frequency_error: (share, distance). A frequency f may err by share * f + distance.
        largest_error: that error at the high end of the window.
        spurious_states: how many states of any gap may be artefacts of the mesh.

    The slices
        first_slice: the slice of the recipe. A slice's `cell` is the approximant at its offset.
        slices: all of them, in the order in which they were made.
        included: those that have no state in any empty interval, at any wavevector of the grid. The
            others are trials of an optimisation, which were solved at one wavevector only.
        kept_slices: how many of the latest slices keep their meshes in memory.
        grid_counts: the points of the grid of wavevectors along each period.

    Differences of frequency
        narrowest: the width below which no empty interval is followed.
        step: the spacing of the grid of frequencies on which the first counts are made.
        bracket: how closely the edges are located in the end.
    """

    def __init__(
        self, plan: Plan[AnySpace, AnySample], recipe: MeshRecipe, ranges: Floats | None = None
    ) -> None:
        request = plan.request
        self.plan = plan
        self.recipe = recipe
        self.budget = budget = plan.budget_on(recipe)
        self.first_slice = Slice(request.crystal, recipe.cell, partial(plan.space, recipe))
        self.slices = [self.first_slice]
        self.included: list[Slice] = []
        self._samples: list[AnySample] = []  # indexed by their numbers
        self._samples_by_k: dict[tuple[Slice, tuple[float, ...]], AnySample] = {}
        self._lock = threading.Lock()
        self._known_evidence: dict[CountTable, tuple[tuple[int, ...], Evidence]] = {}

        space = self.first_slice.space
        self.size = plan.size(space)
        self.is_exact = plan.is_exact(recipe, space)
        self.grid_counts = plan.wavevector_counts(recipe)
        self.spurious_states = plan.spurious_states(space)
        self.most_resolution = plan.most_resolution(recipe, space)
        self.most_slices = budget.most_slices(space.unknowns)
        if request.max_resolution:
            self.most_slices = max(self.most_slices, _FEWEST_SLICES)
        self.kept_slices = max(_KEPT_UNKNOWNS // space.unknowns, 1)

        self.frequency_error = share, distance = plan.frequency_error(recipe, space)
        self.largest_error = share * request.high + distance
        self.narrowest = self._narrowest_at(request.high)
        self.step = self.narrowest / _STEPS_PER_INTERVAL
        bracket_per_width = min(budget.bracket_per_tol, budget.bracket_per_width)
        bracket = min(budget.bracket_per_tol * request.tol, bracket_per_width * request.min_width)
        self.bracket = max(bracket, ROUNDING * plan.top / 4)

        # A gap that only just enters the user's window must still overlap a range by `narrowest`.
        widening = self.narrowest + min(self.largest_error, request.min_width)
        window = np.array([request.low - widening, request.high + widening])
        self.ranges = window[None] if ranges is None else ranges.clip(*window)
        self._window = window.clip(0, plan.top)
        # `_bracketing` chooses which count is wanted next, and `_counter` makes it.
        self._counter = plan.counter(recipe, space)
        self._bracketing = Bracketing(
            self._samples, self.ranges, self._window[1], plan.top, self.step, self.bracket
        )

    @cached_property
    def larger(self) -> MeshRecipe | None:
        """The next approximant, if there is one and the memory could hold it."""
        with suppress(TooLargeError):
            return self.plan.larger(self.recipe, self.first_slice.space)
        return None

    @cached_property
    def finer(self) -> MeshRecipe | None:
        """This approximant with finer elements, unless those are at their limit."""
        return self.plan.refined(self.recipe, self.first_slice.space)

    # The slices.

    @property
    def may_add_slice(self) -> bool:
        """Whether the budget allows one more slice, and a gap is left for it to narrow."""
        return len(self.slices) <= self.most_slices and bool(self.empty_intervals())

    @property
    def faithful_cells(self) -> list[Approximant]:
        """The cells of the first slice, and of each other included one with no artificial band.

        An artificial band is one that only the approximant's phason strain creates.
        """
        return [
            slice_.cell
            for slice_ in self.included
            if slice_.cell
            and (slice_ is self.first_slice or not slice_.count_table.artificial_bands)
        ]

    def add_slice(self, cell: Approximant) -> Slice:
        """Another slice of this approximant, with the same elements. Nothing is solved yet."""
        slice_ = Slice(self.first_slice.crystal, cell, partial(self._space_on, cell))
        self.slices.append(slice_)
        if self.plan.shares_bands:  # then a count on one slice is comparable with any other
            slice_.count_table = self.first_slice.count_table
        for older in self.slices[1 : -self.kept_slices]:
            older.release()
        return slice_

    def _space_on(self, cell: Approximant) -> AnySpace:
        return self.plan.scheme.space_on_other_slice(self.first_slice.space, cell)

    def release(self) -> None:
        """Free the memory of the meshes. The counts are kept.

        A small first slice keeps its mesh, since the report may count on that slice again.
        """
        is_small = self.first_slice.space.unknowns <= _SMALL_UNKNOWNS
        for slice_ in self.slices[1:] if is_small else self.slices:
            slice_.release()

    # The samples.

    def sample(self, slice_: Slice, fractional_k: Floats) -> AnySample:
        """A slice at a wavevector, which is given in fractions of the reciprocal periods.

        Wavevectors that must have the same frequencies share one sample.
        """
        representative = self._representative_k(slice_, fractional_k)
        key = slice_, representative
        with self._lock:  # several optimisations may be running
            if key not in self._samples_by_k:
                sample = self.plan.sample_type(slice_, np.array(representative), len(self._samples))
                self._samples_by_k[key] = sample
                self._samples.append(sample)
            return self._samples_by_k[key]

    def _representative_k(self, slice_: Slice, fractional_k: Floats) -> tuple[float, ...]:
        """One name for the wavevectors that a period, a symmetry or time reversal relates."""
        images = self.plan.symmetric_images(slice_.cell, fractional_k)
        if self.plan.model.materials.time_reversal_symmetric:
            images = np.vstack([images, -images])
        in_first_cell = (images.round(_SAME_K_DIGITS) % 1.0).round(_SAME_K_DIGITS)
        return min(map(tuple, in_first_cell.tolist()))

    def grid_samples(self, slice_: Slice) -> list[AnySample]:
        """A slice's distinct samples on the grid: k = 0, the zone's corners, and then the rest."""
        origin, *others = unit_grid(self.grid_counts)
        corners_first = sorted(others[::-1], key=lambda k: (2 * k % 1).any())
        return list(dict.fromkeys(self.sample(slice_, k) for k in (origin, *corners_first)))

    @property
    def origin_sample(self) -> AnySample:
        """The first slice at k = 0."""
        return self.grid_samples(self.first_slice)[0]

    def band_frequencies(
        self, sample: Sample, edges: Sequence[Edge], confirm: bool = False
    ) -> Floats:
        """The frequencies that the bands of these edges have on another sample.

        confirm: whether a count must confirm any frequency that Lanczos has only estimated.
        """
        # Lanczos starts from a shift this far inside the gap, which the band is unlikely to pass.
        depth = max(self.step / 2, 2 * min(self.largest_error, self.narrowest))
        depths = np.minimum(depth, [edge.gap_width / 2 for edge in edges])
        return sample.edge_frequencies(*edge_arrays(edges), depths, self.bracket, confirm)

    def frequencies_on(
        self, samples: Sequence[Sample], edges: Sequence[Edge], confirm: bool = False
    ) -> Floats:
        """`band_frequencies` for each edge on the sample beside it, with all solved at once."""

        def on_sample(sample: Sample) -> dict[int, float]:
            indices = [i for i, other in enumerate(samples) if other is sample]
            frequencies = self.band_frequencies(sample, [edges[i] for i in indices], confirm)
            return dict(zip(indices, frequencies.tolist(), strict=True))

        return np.array([by_index[i] for i, by_index in enumerate(once_each(on_sample, samples))])

    # What the samples have shown.

    def evidence(self, spurious: int = 0) -> list[Evidence]:
        """The evidence in the counts, without any states that only the phason strain creates.

        spurious: the evidence must hold even if this many more states are artefacts of the mesh.
        """
        tables = dict.fromkeys(slice_.count_table for slice_ in self.slices)
        return [self._evidence_in(table, spurious) for table in tables]

    def _evidence_in(self, table: CountTable, spurious: int) -> Evidence:
        """The evidence in one table, which is derived again only after the table has grown."""
        version = len(table.rows), len(table.artificial_bands), spurious
        if table not in self._known_evidence or self._known_evidence[table][0] != version:
            fewest, most, sample_numbers = table.rows[:, 1:].T.astype(int)
            evidence = from_counts(
                table.rows[:, 0],
                table.without_artificial_bands(fewest),
                table.without_artificial_bands(most),
                sample_numbers,
                spurious,
            )
            self._known_evidence[table] = version, evidence
        return self._known_evidence[table][1]

    def empty_intervals(self) -> list[EmptyInterval]:
        """The empty intervals that may yet be gaps to report."""
        return [
            interval
            for interval in empty_intervals(self.evidence(), self.narrowest)
            if interval.width >= self._narrowest_at(interval.upper)
            and largest_overlap(self.ranges, interval.lower, interval.upper) >= self.narrowest
        ]

    def _narrowest_at(self, frequency: float) -> float:
        """The narrowest interval that could be a gap of min_width, if both its ends are in error.

        The budget sets a floor. Any gap that hides below it is reported as possibly missing.
        """
        request = self.plan.request
        share, distance = self.frequency_error
        error = share * min(frequency, request.high) + distance
        share_left = max(1 - 2 * error / request.min_width, self.budget.narrowest_per_width)
        return request.min_width * min(share_left, _NEARLY_WIDE)

    def is_open(self, edge: Edge) -> bool:
        """Whether anything is left of the gap that an edge belonged to."""
        low, high = sorted((edge.frequency, edge.opposite))
        return any(
            low <= interval.lower and interval.upper <= high for interval in self.empty_intervals()
        )

    def gaps(self) -> list[tuple[Edge, Edge]]:
        """The lower and the upper edge of each empty interval, once its ends are bracketed."""
        return [
            (self._edge(interval, LOWER), self._edge(interval, UPPER))
            for interval in self.empty_intervals()
        ]

    def edges(self) -> list[Edge]:
        """The edges of all the gaps, in one list."""
        return [edge for gap in self.gaps() for edge in gap]

    def _edge(self, interval: EmptyInterval, side: int) -> Edge:
        ends = interval.lower, interval.upper
        sample = self._samples[interval.sample_numbers[side]]
        # The edge lies between the interval's end and the nearest count inside the interval. With
        # N modes below the gap, the edge belongs to band N (LOWER = 0) or to N + 1 (UPPER = 1).
        inside = outermost(sample.counted_in(*ends), side)
        return Edge(side, ends[side], inside, ends[1 - side], sample, sample.count(inside) + side)

    # Counting.

    def include(self, slice_: Slice) -> None:
        """Count a slice on the grid of wavevectors, until it has no state in any empty interval."""
        self._count_until_clear(self.prepare(slice_))

    def prepare(self, slice_: Slice) -> list[AnySample]:
        """Make the first counts on a slice that is about to be included, and give its samples."""
        if slice_ not in self.included:
            self.included.append(slice_)
            # Only the first slice is scanned. The others need counts only inside its gaps.
            scanned = (
                self.ranges.clip(*self._window) if slice_ is self.first_slice else np.zeros((0, 2))
            )
            self._counter.start(self.grid_samples(slice_), scanned, self.step)
        return self.grid_samples(slice_)

    def start_near(self, known_gaps: Floats) -> None:
        """Count beside the edges of another approximant's gaps, which saves searching for them.

        known_gaps: rows (lower, upper).
        """
        origin = self.prepare(self.first_slice)[0]
        if len(known_gaps):
            sides = np.tile(SIDES, len(known_gaps))
            bands_below = origin.counts(known_gaps.mean(axis=1))[0]
            bands = (np.repeat(bands_below, 2) + sides).clip(1)
            accuracy = min(self.plan.request.tol, self.step)
            origin.band_extrema(bands, sides, known_gaps.ravel(), accuracy)

    def settle(self) -> None:
        """After trial samples have moved some edges, bracket those and include their slices."""
        may_go_on = at_most(MOST_STEPS, "confirming the gap edges")
        while may_go_on():
            self._count_until_clear([])
            edge_slices = [edge.sample.slice for edge in self.edges()]
            new_slices = [slice_ for slice_ in edge_slices if slice_ not in self.included]
            if not new_slices:
                return
            self.include(new_slices[0])

    def _count_until_clear(self, samples: Sequence[AnySample]) -> None:
        """Count until these samples have no state in any empty interval, and its ends are located.

        A first pass locates the ends to one step of the grid. That closes most intervals cheaply.
        """
        for precision in (self.step + self.bracket, self.bracket):
            may_go_on = at_most(MOST_STEPS, "counting eigenvalues")
            while may_go_on():
                wanted = [
                    count
                    for interval in self.empty_intervals()
                    for count in self._bracketing.next_counts(interval, samples, precision)
                ]
                if not wanted:
                    break
                # Intervals that overlap may ask for the same count.
                self._counter.count(list(dict.fromkeys(wanted)), samples, self.bracket)
        if any(interval.upper > self.plan.top for interval in self.empty_intervals()):
            raise PastTopError


def unit_grid(counts: Ints) -> Floats:
    """Evenly spaced points of a unit cell, as rows, with so many along each axis."""
    return np.array(list(product(*(np.arange(count) / count for count in counts))))
