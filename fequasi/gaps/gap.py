"""What `find_gaps` returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import overload

from ..geometry.crystal import Crystal
from ..spectrum.settings import Settings
from ..support.types import Record

# The growth is 0 for a defect's states and 1 for the bulk's. The line is drawn nearer to 0, as a
# doubtful group must divide the gap.
_ISOLATED = 0.35
_PLACES_SHOWN = 3


@dataclass(frozen=True)
class Gap:
    """A range of frequencies with no mode.

    error: the estimated absolute error of either edge.
    label: for d = 1, n integers m such that the states per unit length below the gap are the
        physical part of the reciprocal vector m. Empty for d > 1.
    converged: whether the error is within the tolerance that was asked for.
    density: the states below the gap, per unit length, area or volume.
    excess: the part of the density that the label does not account for. It is zero unless a
        shape, such as a defect strip, adds states of its own.
    band: the number of bands below the gap, on the finest mesh.
    states_inside: isolated states that lie inside the gap; `Gaps.states` describes them.
    guaranteed: (lower, upper) in which the infinite structure has no state at all, up to the
        elements' estimated error; or None. `guarantee_gap` explains it, and can make it wider.
    """

    lower: float
    upper: float
    error: float
    label: tuple[int, ...]
    converged: bool
    density: float
    excess: float = 0.0
    band: int = 0
    states_inside: int = 0
    guaranteed: tuple[float, float] | None = None

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def center(self) -> float:
        return (self.lower + self.upper) / 2


def gap_row(gap: Gap) -> Record:
    """Its fields, with the guarantee's ends as columns of their own; NaN if it has none."""
    lower, upper = gap.guaranteed or (math.nan, math.nan)
    return asdict(gap) | {"guaranteed_lower": lower, "guaranteed_upper": upper}


@dataclass(frozen=True)
class StatesInGap:
    """A thin group of states with no others near it in frequency, for n >= 3 or d > 1.

    counts: their number on the approximant of each of the `resolutions`.
    growth: g in count ~ sites^g. It is 1 for states of the infinite structure and lower for those
        of a defect or of the shear; NaN if some approximant has none.
    frequencies, positions: of each state at k = 0, and where its energy peaks. Those of a rare
        pattern come from several slices, with the pattern at the origin.
    density: for states of the infinite structure, their number per unit length, area or volume.
    offset: a slice that has them; pass it to `discretize`. None for those of a point defect or
        of the shear, whose density is zero.
    artificial: whether each is bound to a point defect, or to a pattern that the structure lacks.
    """

    lower: float
    upper: float
    resolutions: tuple[int, ...]
    counts: tuple[int, ...]
    growth: float
    frequencies: tuple[float, ...]
    positions: tuple[tuple[float, ...], ...]
    density: float = 0.0
    offset: tuple[float, ...] | None = None
    artificial: bool = False

    @property
    def isolated(self) -> bool:
        """Whether a point defect or the shear makes them, so that the gap is said to hold them."""
        return self.artificial or (self.growth < _ISOLATED and not self.density)

    def __str__(self) -> str:
        if self.offset is not None:
            return (
                f"States from {self.lower:.6g} to {self.upper:.6g} belong to the infinite "
                f"structure, so no gap holds them. Their density is {self.density:.3g}; find them "
                f"at offset ({', '.join(f'{y:.8g}' for y in self.offset)})."
            )
        counts = ", ".join(
            f"{n} at {size:,}" for n, size in zip(self.counts, self.resolutions, strict=True)
        )
        places = "; ".join(
            ", ".join(f"{x:.3g}" for x in place) for place in self.positions[:_PLACES_SHOWN]
        )
        verdict = (
            "lie inside a gap; a point defect or the shear makes them"
            if self.isolated
            else "may belong to the infinite structure, so they divide the gap"
        )
        return (
            f"States from {self.lower:.6g} to {self.upper:.6g} (count by resolution: {counts}; "
            f"peaks at {places}) {verdict}."
        )


@dataclass(frozen=True, eq=False)
class Gaps(Sequence[Gap]):
    """The gaps in a window, sorted by frequency.

    converged: whether the search met its tolerance; if not, `notes` says why.
    settings: the request, and the finest mesh that was used.
    states: thin groups of states that lie inside a gap or between two.
    """

    gaps: tuple[Gap, ...]
    converged: bool
    notes: tuple[str, ...]
    settings: Settings
    crystal: Crystal = field(repr=False)
    states: tuple[StatesInGap, ...] = ()

    @overload
    def __getitem__(self, index: int) -> Gap: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Gap]: ...
    def __getitem__(self, index: int | slice) -> Gap | Sequence[Gap]:
        return self.gaps[index]

    def __len__(self) -> int:
        return len(self.gaps)

    def __iter__(self) -> Iterator[Gap]:
        return iter(self.gaps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.gaps == tuple(other)
