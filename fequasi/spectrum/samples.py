"""Count the modes of one meshed slice at one Bloch wavevector, and locate its band edges.

A *slice* is physical space at one phason offset, and a *sample* is one meshed slice at one
wavevector. The search for gaps learns all that it knows by asking samples two questions.

1. How many eigenfrequencies lie below f? By Sylvester's law of inertia, this *eigenvalue count*
   N(f) is the number of negative pivots of K - (2 pi f)^2 M, where K and M are the stiffness and
   mass matrices. One factorisation gives it, and it cannot miss a mode.
2. Where does band n lie? Band n is the frequency at which N(f) steps from n - 1 to n, so bisection
   on counts finds it. Where a factorisation is costly, shift-and-invert Lanczos is quicker.

Each sample remembers its counts, and also writes them into its slice's `CountTable`, from which
the search derives the gaps. Several threads may ask at once, even of one sample. What is recorded
does not depend on which of them comes first.

A *side* names one edge of a gap: LOWER = 0 is the top of the band below, and UPPER = 1 is the
bottom of the band above. With N modes below a gap, band N + side forms that edge.

There are two kinds of sample. A `CellSample` is a periodic cell in two or three dimensions. A
`StripSample` is a layered stack. A stack's unit cell in superspace is cut into a few long strips
along physical space, called *towers*, each like a finite run of layers. A tower either closes on
itself, or is joined to the others at a *seam*, by the matrix `joint`. One *sweep*, a product of
transfer matrices along the towers, counts at every wavevector that matters. So one `StripSample`
stands for its whole Brillouin zone.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from ..fem.bloch import bloch_phases
from ..fem.closed_space import ClosedSpace
from ..fem.reduced_cell import ReducedCell
from ..fem.space import Space
from ..fem.strip_space import StripSpace
from ..structure.crystal import Crystal
from ..superspace.approximant import Approximant
from ..support import progress
from ..support.errors import InputError, TooLargeError
from ..support.loops import MOST_STEPS, at_most
from ..support.machine.cores import once_each
from ..support.machine.recent import Recent
from ..support.types import Floats, Ints
from .dispersive import system_for
from .sides import LOWER, UPPER, inward
from .system import System

AnySpace = TypeVar("AnySpace", bound=Space)

# Until a band is bracketed, each step away from the guess is this many times the distance so far.
_STEP_GROWTH = 3
# A band that is not met below this many times its guess is taken not to exist on the mesh.
_GIVE_UP_RATIO = 100
_LANCZOS_TRIES = 3  # from shifts ever nearer to a band, before counts alone locate it
_KEPT_SYSTEMS = 4  # wavevectors whose matrices a slice keeps: the corners of a plane's zone
_NO_UPPER_BOUND = np.iinfo(np.int32).max  # a count that says nothing, as no band lies above it

# Every tower ends at its start plus one of two lattice vectors, the return vectors. These are the
# Bloch phases of the two, in cycles: the four real cases, and two with no symmetry. A tower that
# closes on itself has all its band edges at the phases 0 and 1/2, given time reversal.
_TOWER_CYCLES = np.array([[0, 0], [0.5, 0.5], [0.5, 0], [0, 0.5], [0.21, 0.37], [0.62, 0.13]])

_STACK_NEEDS_TIME_REVERSAL = (
    "a material breaks time reversal, so the band edges of this stack need not lie at the real "
    "Bloch phases where they are sought; give the layers as endless boxes with dim 2 or 3"
)


class CountTable:
    """The eigenvalue counts of all the samples on which band n means the same band.

    These are the samples of one slice, or of several slices whose counts are comparable.

    rows: shape (counts, 4), with the columns (frequency, fewest, most, sample number). On that
        sample, some wavevector has at most `fewest` modes below the frequency, and some wavevector
        has at least `most`.
    artificial_bands: the numbers of bands that only an approximant's phason strain creates. The
        infinite structure lacks them, so they are left out of the evidence for states.
    """

    def __init__(self) -> None:
        self.rows = np.zeros((0, 4))
        self.artificial_bands: set[int] = set()
        self._lock = threading.Lock()

    def add(self, frequencies: Floats, fewest: Ints, most: Ints, sample_number: int) -> None:
        """Add one row for each frequency."""
        numbers = np.full(len(fewest), sample_number)
        new_rows = np.column_stack([frequencies, fewest, most, numbers])
        with self._lock:
            self.rows = np.vstack([self.rows, new_rows])

    def without_artificial_bands(self, counts: Ints) -> Ints:
        """The counts, each lowered by the number of artificial bands that it includes."""
        return counts - np.searchsorted(sorted(self.artificial_bands), counts, side="right")


class Slice(Generic[AnySpace]):
    """One slice of one approximant. The mesh is made when needed, and can be released again.

    cell: the approximant at this slice's phason offset. None for a stack whose superspace has two
        dimensions, as its strips fill the whole superspace cell and need no approximant.
    make_space: makes the finite-element space, each time that it is needed anew.
    reduced_model: if it is set, a small model of the cell that gives the frequencies at any
        wavevector far more quickly than the whole space, and a little too high.
    """

    def __init__(
        self, crystal: Crystal, cell: Approximant | None, make_space: Callable[[], AnySpace]
    ) -> None:
        self.crystal = crystal
        self.cell = cell
        self.count_table = CountTable()
        self.reduced_model: ReducedCell | None = None
        self._make_space = make_space
        self._space: AnySpace | None = None
        self._systems: Recent[System] = Recent(_KEPT_SYSTEMS)  # by wavevector
        self._lock = threading.RLock()  # held while the space is made

    @property
    def space(self) -> AnySpace:
        """The finite-element space on this slice."""
        with self._lock:
            self._space = self._space or self._make_space()
            return self._space

    def system(self, k: Floats) -> System:
        """A solver that keeps its matrices for this wavevector, until others displace it."""
        return self._systems.get(k.tobytes(), partial(system_for, self.crystal, self.space))

    def release(self) -> None:
        """Free the mesh and the matrices. The counts are kept."""
        self._space = None
        self._systems = Recent(_KEPT_SYSTEMS)


class Sample(ABC, Generic[AnySpace]):
    """One slice at one wavevector, with all that has been counted on it.

    fractional_k: the wavevector, in fractions of the slice's reciprocal periods.
    number: names this sample in the slice's count table.
    computed_frequencies: the frequencies that were computed as eigenvalues. Any other frequency in
        the table is only a place at which a count was made.
    """

    def __init__(self, slice_: Slice[AnySpace], fractional_k: Floats, number: int = 0) -> None:
        self.slice = slice_
        self.fractional_k = fractional_k
        self.number = number
        self.computed_frequencies: set[float] = set()
        # The counts so far, sorted by frequency. No mode lies below zero.
        self._frequencies = np.zeros(1)
        self._counts = np.zeros((2, 1), int)
        self._lock = threading.Lock()  # so that those two arrays are read and changed together

    @property
    @abstractmethod
    def wavevectors(self) -> Floats:
        """The superspace wavevectors that this sample stands for, as rows."""

    @abstractmethod
    def _solve_counts(self, frequencies: Floats) -> Ints:
        """The result of `counts`, for frequencies at which no earlier count gives the answer."""

    def counts(self, frequencies: Floats) -> Ints:
        """The fewest and the most modes below each frequency, over the sample's wavevectors.

        The shape is (2, frequencies). The two rows differ only where a band crosses the frequency.
        """
        with self._lock:
            known_frequencies, known_counts = self._frequencies, self._counts
        next_index = np.searchsorted(known_frequencies, frequencies)
        next_index = np.minimum(next_index, len(known_frequencies) - 1)
        next_frequencies = known_frequencies[next_index]
        counts = known_counts[:, next_index]
        previous_counts = known_counts[:, np.maximum(next_index - 1, 0)]
        # Counts never fall with frequency, so between two equal ones nothing need be solved.
        is_implied = (frequencies < next_frequencies) & (previous_counts[0] == counts[1])
        is_new = frequencies != next_frequencies
        if (is_unknown := is_new & ~is_implied).any():
            counts[:, is_unknown] = self._solve_counts(frequencies[is_unknown])
        self._remember(frequencies[is_new], counts[:, is_new])
        return counts

    def count(self, frequency: float) -> int:
        """The fewest modes below one frequency. In a gap, every wavevector has that number."""
        return int(self.counts(np.array([frequency]))[0, 0])

    def _remember(self, frequencies: Floats, counts: Ints) -> None:
        """Keep new counts, of shape (2, frequencies), and add them to the slice's table."""
        if len(frequencies):
            self.slice.count_table.add(frequencies, counts[0], counts[1], self.number)
            with self._lock:
                merged = np.append(self._frequencies, frequencies)
                self._frequencies, order = np.unique(merged, return_index=True)
                self._counts = np.hstack([self._counts, counts])[:, order]

    def note_eigenfrequencies(self, bands: Ints, frequencies: Floats) -> None:
        """Record computed eigenfrequencies. At that of band n, the count steps from n - 1 to n."""
        self.slice.count_table.add(frequencies, bands - 1, bands, self.number)
        self.computed_frequencies.update(frequencies.tolist())

    def counted_in(self, low: float, high: float) -> Floats:
        """The frequencies strictly between these two at which this sample has been counted."""
        start = np.searchsorted(self._frequencies, low, side="right")
        return self._frequencies[start : np.searchsorted(self._frequencies, high)]

    def band_extrema(
        self, bands: Ints, sides: Ints, guesses: Floats, accuracy: float, share: float = 0.0
    ) -> Floats:
        """The top (for side LOWER) or the bottom (for side UPPER) of each band, by counts alone.

        Steps of growing length lead away from each guess until they pass the extremum, and
        bisection follows. The bracket ends as narrow as `accuracy`, or as `share` of its distance
        from the guess if that is more. The result is the end of the bracket that is outside the
        band.
        """
        low = np.zeros(len(guesses))
        high = np.full(len(guesses), np.inf)
        accuracy = max(accuracy, 4 * float(np.spacing(guesses.max())))  # a few floats wide
        may_go_on = at_most(MOST_STEPS, "locating a band edge")
        while may_go_on():
            distance = np.maximum(guesses - high, low - guesses).clip(0)
            is_wide = high - low > np.maximum(accuracy, share * distance)
            is_open = is_wide & (low < _GIVE_UP_RATIO * guesses)
            if not is_open.any():
                break
            step = np.maximum(_STEP_GROWTH * distance, accuracy / 2)
            middle = (low + high) / 2
            downwards = np.maximum(high - step, middle)
            upwards = np.minimum(low + step, middle)
            trials = np.select([high <= guesses, low >= guesses], [downwards, upwards], guesses)
            trials = trials[is_open]
            fewest, most = self.counts(trials)
            # A trial is above a band's top if every wavevector counts the band, and above its
            # bottom if any does.
            is_above = np.where(sides[is_open] == LOWER, fewest, most) >= bands[is_open]
            low[is_open] = np.where(is_above, low[is_open], trials)
            high[is_open] = np.where(is_above, trials, high[is_open])
        return np.where((sides == LOWER) & np.isfinite(high), high, low)

    def edge_frequencies(
        self,
        bands: Ints,
        sides: Ints,
        guesses: Floats,
        depths: Floats,
        accuracy: float,
        confirm: bool,
    ) -> Floats:
        """The extrema of bands that border on gaps, by the quickest route that the mesh has.

        sides: for each band, which edge of its gap it forms.
        depths: a distance from each guess into the gap, at which no state is likely.
        confirm: whether a count must confirm any frequency that Lanczos has only estimated.
        """
        return self.band_extrema(bands, sides, guesses, accuracy / 2)

    def has_listed(self, low: float, high: float) -> bool:
        """Whether every eigenfrequency in this range is known, so that counts there are free."""
        return False

    def edge_wavevectors(self, frequencies: Floats, sides: Ints) -> Floats:
        """The wavevector at which each gap edge lies, given a frequency just outside each gap."""
        return self.wavevectors[np.zeros_like(sides)]


class StripSample(Sample[StripSpace]):
    """A stack's mesh at all its wavevectors together, since one sweep along the strips gives all.

    The sweep multiplies real transfer matrices, and the band edges are sought at a few fixed Bloch
    phases. Both rest on time reversal, so a stack that lacks it is refused.
    """

    def __init__(self, slice_: Slice[StripSpace], fractional_k: Floats, number: int = 0) -> None:
        super().__init__(slice_, fractional_k, number)
        model, towers = self.space.mesh.model, self.space.mesh.towers
        if not model.materials.time_reversal_symmetric:
            raise InputError(_STACK_NEEDS_TIME_REVERSAL)
        has_seam = towers.joint is not None
        cycles = _TOWER_CYCLES if has_seam else _TOWER_CYCLES[:2, :1]
        vector_count = cycles.shape[1]
        return_cells, vector_of_tower = np.unique(towers.return_cells, axis=0, return_inverse=True)
        self._phases = bloch_phases(cycles[:, vector_of_tower.ravel() % vector_count])
        return_vectors = (return_cells @ model.lattice)[:vector_count]
        if not has_seam:
            return_vectors[:, 1:] = 0  # a closed tower's period lies in physical space
        self._wavevectors = cycles @ np.linalg.pinv(return_vectors).T

    @property
    def space(self) -> StripSpace:
        return self.slice.space

    @property
    def wavevectors(self) -> Floats:
        return self._wavevectors

    def _counts_by_wavevector(self, frequencies: Floats) -> Ints:
        """The modes below each frequency, with shape (wavevectors, frequencies)."""
        space = self.space
        shifts = space.eigenvalues(frequencies)
        return space.tower_chains.counts(shifts, self._phases, space.mesh.towers.joint)

    def edge_wavevectors(self, frequencies: Floats, sides: Ints) -> Floats:
        # Just below a lower edge, the wavevector of the edge has the fewest modes below. Just above
        # an upper edge, it has the most.
        counts = self._counts_by_wavevector(frequencies)
        return self.wavevectors[(inward(sides) * counts).argmin(axis=0)]

    @progress.step()
    def _solve_counts(self, frequencies: Floats) -> Ints:
        space = self.space
        if space.mesh.towers.joint is not None:
            counts = self._counts_by_wavevector(frequencies)
            return np.array([counts.min(axis=0), counts.max(axis=0)])
        # Without a seam, each tower takes any Bloch phase independently. Its rotation number is its
        # mean count over the phases, and the count itself is one of the integers next to that.
        rotation_numbers = space.tower_chains.rotation_numbers(space.eigenvalues(frequencies))
        fewest = np.floor(rotation_numbers).sum(axis=0)
        most = np.ceil(rotation_numbers).sum(axis=0)
        return np.array([fewest, most], int)


class CellSample(Sample[ClosedSpace]):
    """One periodic cell in two or three dimensions, at one wavevector.

    listed_frequencies: every eigenfrequency in one range, if `list_frequencies` has computed them.
    """

    def __init__(self, slice_: Slice[ClosedSpace], fractional_k: Floats, number: int = 0) -> None:
        super().__init__(slice_, fractional_k, number)
        self.listed_frequencies: Floats = np.zeros(0)
        self._listed_from = 0.0
        self._listed_to = 0.0
        self._bands_below_listed = 0
        self._located: dict[tuple[int, int], float] = {}  # frequencies, by (band, side)
        self._known_k: Floats | None = None

    @property
    def _k(self) -> Floats:
        """The superspace wavevector. The slice is not meshed until this is first needed."""
        if self._known_k is None:
            _, reciprocal_periods = self.slice.space.zone_axes()
            self._known_k = self.fractional_k @ reciprocal_periods
        return self._known_k

    @property
    def wavevectors(self) -> Floats:
        return self._k[None]

    def has_listed(self, low: float, high: float) -> bool:
        return self._listed_from <= low and high <= self._listed_to

    def list_frequencies(self, low: float, high: float) -> None:
        """Compute every eigenfrequency in a range, after which counts there cost nothing.

        A slice's reduced model always lists its whole range, from zero up.
        """
        reduced_model = self.slice.reduced_model
        with suppress(TooLargeError):  # counts need less memory, and will then serve
            system = self.slice.system(self._k)
            if reduced_model:
                self.listed_frequencies = reduced_model.frequencies_at(self._k)
            else:
                self.listed_frequencies = system.modes(low, high, self._k).frequencies
            self._bands_below_listed = self.count(low)
            self._listed_from, self._listed_to = low, high
            bands = self._bands_below_listed + 1 + np.arange(len(self.listed_frequencies))
            self.note_eigenfrequencies(bands, self.listed_frequencies)
            self.count(high)  # so that the table shows that no further band lies in the range

    def _solve_counts(self, frequencies: Floats) -> Ints:
        counts = self._bands_below_listed + np.searchsorted(self.listed_frequencies, frequencies)
        is_unlisted = (frequencies < self._listed_from) | (frequencies > self._listed_to)
        if is_unlisted.any():
            system = self.slice.system(self._k)
            counts[is_unlisted] = system.counts(frequencies[is_unlisted], self._k)
        return np.array([counts, counts])

    def estimate(self, shift: float, side: int, accuracy: float) -> tuple[int, float]:
        """The count at a frequency, and the next eigenfrequency below it (LOWER) or above (UPPER).

        A few Lanczos steps reuse the count's factorisation. The true eigenfrequency is no further
        from `shift` than the estimate, and may be a little nearer.
        """
        count, frequency = self.slice.system(self._k).count_and_neighbour(
            shift, self._k, side, accuracy
        )
        self._remember(np.array([shift]), np.full((2, 1), count))
        self._note_reach(count + side, side, frequency)
        return count, frequency

    def _note_reach(self, band: int, side: int, frequency: float) -> None:
        """Record that a band reaches at least this far up (for side LOWER), or down (UPPER).

        Only that half of a count is known, so the other column gets a value that says nothing.
        """
        fewest, most = (_NO_UPPER_BOUND, band) if side == UPPER else (band - 1, 0)
        table = self.slice.count_table
        table.add(np.array([frequency]), np.array([fewest]), np.array([most]), self.number)
        self.computed_frequencies.add(frequency)

    def edge_frequencies(
        self,
        bands: Ints,
        sides: Ints,
        guesses: Floats,
        depths: Floats,
        accuracy: float,
        confirm: bool,
    ) -> Floats:
        keys = list(zip(bands.tolist(), sides.tolist(), strict=True))

        def locate(key: tuple[int, int]) -> float:
            index = keys.index(key)  # a band that is asked for twice starts from its first guess
            guess, depth = float(guesses[index]), float(depths[index])
            return self._edge_frequency(*key, guess, depth, accuracy, confirm)

        return np.array(once_each(locate, keys))

    def _edge_frequency(
        self, band: int, side: int, guess: float, depth: float, accuracy: float, confirm: bool
    ) -> float:
        """One band's frequency: from the list, or else the reduced model, or else by Lanczos."""
        if 0 < band - self._bands_below_listed <= len(self.listed_frequencies):
            return float(self.listed_frequencies[band - self._bands_below_listed - 1])
        if self._listed_to and not self._listed_from:  # the list starts at zero frequency
            return self._listed_to  # the band lies above all that was listed; this is a bound
        if (band, side) not in self._located:
            if reduced_model := self.slice.reduced_model:
                # The model gives infinity above its range, which no optimiser could use.
                frequency = min(reduced_model.band_frequency(band, self._k, guess), 2 * guess)
                self._note_reach(band, side, frequency)
            else:
                frequency = self._by_lanczos(band, side, guess, depth, accuracy, confirm)
            self._located[band, side] = frequency
        return self._located[band, side]

    def _by_lanczos(
        self, band: int, side: int, guess: float, depth: float, accuracy: float, confirm: bool
    ) -> float:
        """One band's frequency, by Lanczos from a shift that is `depth` past the guess.

        Lanczos finds the band only if the shift lies in the gap beside it, which the count at the
        shift tells. After a failure, counts bring the shift nearer to the band.
        """

        def by_counts(start: float, bracket: float) -> float:
            bands, sides = np.array([band]), np.array([side])
            return float(self.band_extrema(bands, sides, np.array([start]), bracket)[0])

        count_in_gap = band - side
        shift = guess + inward(side) * depth
        for attempt in range(_LANCZOS_TRIES):
            count, frequency = self.estimate(shift, side, accuracy)
            is_in_gap = count == count_in_gap
            just_inside = frequency + inward(side) * accuracy
            if is_in_gap and (not confirm or self.count(just_inside) == count):
                return frequency
            shift = by_counts(frequency if is_in_gap else shift, 2 * depth / 4**attempt)
        return by_counts(shift, accuracy)
