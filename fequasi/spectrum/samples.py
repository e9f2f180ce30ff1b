"""A sample is one discretised slice at one wavevector.

A sample answers two questions: how many eigenvalues lie below a frequency, and where a given band
lies. Every answer is written into a `Ledger`, from which a search for gaps takes its evidence.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np

from ..fem.cell_levels import CellLevels
from ..fem.closed_space import ClosedSpace
from ..fem.space import Space, bloch_phases
from ..fem.strip_space import StripSpace
from ..structure.crystal import Crystal
from ..superspace.approximant import Approximant
from ..support import progress
from ..support.errors import InputError, TooLargeError
from ..support.loops import MOST_STEPS, at_most
from ..support.types import Floats, Ints
from .sides import LOWER, UPPER, inward
from .system import System

AnySpace = TypeVar("AnySpace", bound=Space)

_STEP_GROWTH = 3  # of the distance from a guess, until a level is bracketed
_ENDLESS = 100  # times a guess; a band that is not met by then is taken to have no level
_LANCZOS_TRIES = 3  # from shifts ever nearer to a level, before counts alone locate it
_KEPT_PENCILS = 4  # of one slice: enough for the corners of a plane's zone
# Bloch phases of the two return vectors of a strip mesh, in turns: the four real cases, and two
# with no symmetry. Towers that close on themselves have every band edge at the first two.
_TURNS = np.array([[0, 0], [0.5, 0.5], [0.5, 0], [0, 0.5], [0.21, 0.37], [0.62, 0.13]])

_STACK_NEEDS_TIME_REVERSAL = (
    "a material breaks time reversal, so the band edges of this stack need not lie at the real "
    "Bloch phases where they are sought; give the layers as endless boxes with dim 2 or 3"
)


class Ledger:
    """The counts of samples that number their bands alike.

    rows: (frequency, fewest, most, sample). On that sample, some wavevector has at most `fewest`
        modes below the frequency, and some wavevector has at least `most`.
    set_aside: bands to leave out, because only the phason strain creates them.
    """

    def __init__(self) -> None:
        self.rows = np.zeros((0, 4))
        self.set_aside: set[int] = set()

    def write(self, frequencies: Floats, fewest: Ints, most: Ints, sample: int) -> None:
        rows = np.column_stack([frequencies, fewest, most, np.full(len(fewest), sample)])
        self.rows = np.vstack([self.rows, rows])

    def renumbered(self, counts: Ints) -> Ints:
        """Counts without the bands that were set aside."""
        return counts - np.searchsorted(sorted(self.set_aside), counts, side="right")


class Slice(Generic[AnySpace]):
    """One slice of one approximant. Its mesh is made when needed, and can be released again.

    cell: None for a stack with n = 2, whose strips fill the whole superspace cell.
    """

    def __init__(
        self, crystal: Crystal, cell: Approximant | None, make_space: Callable[[], AnySpace]
    ) -> None:
        self.crystal, self.cell, self._make_space = crystal, cell, make_space
        self.ledger = Ledger()
        self.quick_levels: CellLevels | None = None  # a reduced model that gives all levels at once
        self._space: AnySpace | None = None
        self._systems: dict[bytes, System] = {}

    @property
    def space(self) -> AnySpace:
        self._space = self._space or self._make_space()
        return self._space

    def system(self, k: Floats) -> System:
        """A solver that keeps its matrices for this wavevector."""
        system = self._systems.pop(k.tobytes(), None) or System(self.crystal, self.space)
        self._systems = dict([*self._systems.items(), (k.tobytes(), system)][-_KEPT_PENCILS:])
        return system

    def release(self) -> None:
        self._space, self._systems = None, {}


class Sample(ABC, Generic[AnySpace]):
    """What has been counted on one slice at one wavevector.

    place: the wavevector in reciprocal coordinates. number: the sample's name in the ledger.
    """

    def __init__(self, slice_: Slice[AnySpace], place: Floats, number: int = 0) -> None:
        self.slice, self.place, self.number = slice_, place, number
        self.found_levels: set[float] = set()  # frequencies that are eigenvalues, not mere counts
        self._frequencies, self._counts = np.zeros(1), np.zeros((2, 1), int)
        self._levels: dict[tuple[int, int], float] = {}

    @property
    @abstractmethod
    def wavevectors(self) -> Floats:
        """The wavevectors that this sample stands for, as rows with n components."""

    @abstractmethod
    def _count(self, frequencies: Floats) -> Ints:
        """The work of `counts`."""

    def counts(self, frequencies: Floats) -> Ints:
        """Two rows: the fewest and the most modes below each frequency, over the wavevectors."""
        after = np.searchsorted(self._frequencies, frequencies).clip(0, len(self._frequencies) - 1)
        counts, before = self._counts[:, after], self._counts[:, (after - 1).clip(0)]
        # Counts never fall with frequency, so between two equal ones nothing need be solved.
        is_between = (frequencies < self._frequencies[after]) & (before[0] == counts[1])
        is_new = frequencies != self._frequencies[after]
        if (unknown := is_new & ~is_between).any():
            counts[:, unknown] = self._count(frequencies[unknown])
        self._remember(frequencies[is_new], counts[:, is_new])
        return counts

    def count(self, frequency: float) -> int:
        """The number of modes below one frequency that lies in a gap."""
        return int(self.counts(np.array([frequency]))[0, 0])

    def _remember(self, frequencies: Floats, counts: Ints) -> None:
        if len(frequencies):
            self.slice.ledger.write(frequencies, counts[0], counts[1], self.number)
            merged = np.append(self._frequencies, frequencies)
            self._frequencies, first = np.unique(merged, return_index=True)
            self._counts = np.hstack([self._counts, counts])[:, first]

    def note_levels(self, bands: Ints, frequencies: Floats) -> None:
        """Take in eigenvalues that were computed outright."""
        self.slice.ledger.write(frequencies, bands - 1, bands, self.number)
        self.found_levels.update(frequencies.tolist())

    def counted_in(self, low: float, high: float) -> Floats:
        """The frequencies strictly between these two at which this sample has been counted."""
        start = np.searchsorted(self._frequencies, low, side="right")
        return self._frequencies[start : np.searchsorted(self._frequencies, high)]

    def levels(
        self, bands: Ints, sides: Ints, near: Floats, accuracy: float, share: float = 0.0
    ) -> Floats:
        """The tops (side LOWER) or the bottoms (side UPPER) of bands, from guesses and counts.

        A level is located to `accuracy`, or to `share` of its distance from the guess if that is
        more. The result is the end of the bracket that lies in the gap on that side.
        """
        low, high = np.zeros(len(near)), np.full(len(near), np.inf)
        accuracy = max(accuracy, 4 * float(np.spacing(near.max())))
        may_go_on = at_most(MOST_STEPS, "locating a band edge")
        while may_go_on():
            distance = np.maximum(near - high, low - near).clip(0)
            is_open = (high - low > np.maximum(accuracy, share * distance)) & (
                low < _ENDLESS * near
            )
            if not is_open.any():
                break
            step, middle = np.maximum(_STEP_GROWTH * distance, accuracy / 2), (low + high) / 2
            outward = np.maximum(high - step, middle), np.minimum(low + step, middle)
            trial = np.select([high <= near, low >= near], outward, near)[is_open]
            fewest, most = self.counts(trial)
            is_above = np.where(sides[is_open] == LOWER, fewest, most) >= bands[is_open]
            low[is_open] = np.where(is_above, low[is_open], trial)
            high[is_open] = np.where(is_above, trial, high[is_open])
        return np.where((sides == LOWER) & np.isfinite(high), high, low)

    def edge_levels(
        self, bands: Ints, sides: Ints, near: Floats, depths: Floats, accuracy: float, sure: bool
    ) -> Floats:
        """Like `levels`, for bands that border on gaps, by the quickest route that the mesh has.

        depths: how far past each guess the gap is likely to be clear.
        sure: whether counts must confirm the levels.
        """
        return self.levels(bands, sides, near, accuracy / 2)

    def has_listed(self, low: float, high: float) -> bool:
        """Whether every level in this range is known, so that counts there cost nothing."""
        return False

    def wavevectors_past(self, frequencies: Floats, sides: Ints) -> Floats:
        """For frequencies just outside gaps: the wavevector with most levels on the gap's side."""
        return self.wavevectors[0 * sides]


class StripSample(Sample[StripSpace]):
    """A strip mesh at all its wavevectors together, since one sweep along the strips gives all."""

    def __init__(self, slice_: Slice, place: Floats, number: int = 0) -> None:
        super().__init__(slice_, place, number)
        if not self.space.mesh.model.materials.time_reversal_symmetric:
            raise InputError(_STACK_NEEDS_TIME_REVERSAL)
        towers = self.space.mesh.towers
        returns, which = np.unique(towers.cells, axis=0, return_inverse=True)
        turns = _TURNS[:2, :1] if towers.joint is None else _TURNS
        self._phases = bloch_phases(turns[:, which.ravel() % turns.shape[1]])
        vectors = (returns @ self.space.mesh.model.lattice)[: turns.shape[1]]
        if towers.joint is None:
            vectors[:, 1:] = 0  # a closed tower's period lies along x
        self._wavevectors = turns @ np.linalg.pinv(vectors).T

    @property
    def space(self) -> StripSpace:
        return self.slice.space

    @property
    def wavevectors(self) -> Floats:
        return self._wavevectors

    def _counts_by_wavevector(self, frequencies: Floats) -> Ints:
        space = self.space
        shifts = space.eigenvalues(frequencies)
        return space.tower_chains.counts(shifts, self._phases, space.mesh.towers.joint)

    def wavevectors_past(self, frequencies: Floats, sides: Ints) -> Floats:
        counts = self._counts_by_wavevector(frequencies)
        return self.wavevectors[(inward(sides) * counts).argmin(axis=0)]

    @progress.step()
    def _count(self, frequencies: Floats) -> Ints:
        if self.space.mesh.towers.joint is None:  # each tower may then have a phase of its own
            turns = self.space.tower_chains.rotations(self.space.eigenvalues(frequencies))
            return np.array([np.floor(turns).sum(axis=0), np.ceil(turns).sum(axis=0)], int)
        counts = self._counts_by_wavevector(frequencies)
        return np.array([counts.min(axis=0), counts.max(axis=0)])


class CellSample(Sample[ClosedSpace]):
    """One closed cell in two or three dimensions, at one wavevector."""

    def __init__(self, slice_: Slice, place: Floats, number: int = 0) -> None:
        super().__init__(slice_, place, number)
        self._k = place @ slice_.space.zone_axes()[1]
        self.listed: Floats = np.zeros(0)  # every level from `_listed_from` to `_listed_to`
        self._listed_from, self._listed_to, self._below_listed = 0.0, 0.0, 0

    @property
    def wavevectors(self) -> Floats:
        return self._k[None]

    def has_listed(self, low: float, high: float) -> bool:
        return self._listed_from <= low and high <= self._listed_to

    def list_levels(self, low: float, high: float) -> None:
        """Compute every level in a range, after which counts there cost nothing."""
        quick = self.slice.quick_levels
        with suppress(TooLargeError):  # counts need less memory, and will then serve
            system = self.slice.system(self._k)
            self.listed = (
                quick.all(self._k) if quick else system.modes(low, high, self._k).frequencies
            )
            self._below_listed = self.count(low)
            self._listed_from, self._listed_to = low, high
            self.note_levels(self._below_listed + 1 + np.arange(len(self.listed)), self.listed)
            self.count(high)

    def _count(self, frequencies: Floats) -> Ints:
        counts = self._below_listed + np.searchsorted(self.listed, frequencies)
        for i, frequency in enumerate(frequencies.tolist()):
            if not self.has_listed(frequency, frequency):
                counts[i] = self.slice.system(self._k).count(frequency, self._k)
        return np.array([counts, counts])

    def estimate(self, shift: float, side: int, accuracy: float) -> tuple[int, float]:
        """The count at a shift, and the next level on one side of it, by a few Lanczos steps.

        The true level is no further from the shift than the estimate, and may be a little nearer.
        """
        count, level = self.slice.system(self._k).estimate(shift, self._k, side, accuracy)
        self._remember(np.array([shift]), np.full((2, 1), count))
        self._note_reach(count + (side == UPPER), side, level)
        return count, level

    def _note_reach(self, band: int, side: int, level: float) -> None:
        """Record that a band reaches at least this far into the gap on one side of it."""
        fewest, most = (band - 1, 0) if side == LOWER else (np.iinfo(np.int32).max, band)
        self.slice.ledger.write(
            np.array([level]), np.array([fewest]), np.array([most]), self.number
        )
        self.found_levels.add(level)

    def edge_levels(
        self, bands: Ints, sides: Ints, near: Floats, depths: Floats, accuracy: float, sure: bool
    ) -> Floats:
        rows = zip(bands.tolist(), sides.tolist(), near.tolist(), depths.tolist(), strict=True)
        return np.array([self._level(*row, accuracy, sure) for row in rows])

    def _level(
        self, band: int, side: int, near: float, depth: float, accuracy: float, sure: bool
    ) -> float:
        """A band's level, from a shift that lies `depth` further into the gap than a guess."""
        if 0 < band - self._below_listed <= len(self.listed):
            return float(self.listed[band - self._below_listed - 1])
        if self._listed_to and not self._listed_from:
            return self._listed_to
        if (band, side) not in self._levels:
            if quick := self.slice.quick_levels:
                level = min(quick.one(band, self._k, near), 2 * near)
                self._note_reach(band, side, level)
            else:
                level = self._by_lanczos(band, side, near, depth, accuracy, sure)
            self._levels[band, side] = level
        return self._levels[band, side]

    def _by_lanczos(
        self, band: int, side: int, near: float, depth: float, accuracy: float, sure: bool
    ) -> float:
        def by_counts(guess: float, bracket: float) -> float:
            bands, sides = np.array([[band], [side]])
            return float(self.levels(bands, sides, np.array([guess]), bracket)[0])

        in_gap, shift = band - (side == UPPER), near + inward(side) * depth
        for attempt in range(_LANCZOS_TRIES):
            count, level = self.estimate(shift, side, accuracy)
            if count == in_gap and not (
                sure and self.count(level + inward(side) * accuracy) != count
            ):
                return level
            shift = by_counts(level if count == in_gap else shift, 2 * depth / 4**attempt)
        return by_counts(shift, accuracy)
