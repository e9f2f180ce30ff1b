"""What a search for gaps is asked, and what it returns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from ..fem.forms import Equation
from ..geometry.crystal import Crystal

Progress = Callable[[float, str], None]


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
    """

    lower: float
    upper: float
    error: float
    label: tuple[int, ...]
    converged: bool
    density: float
    excess: float = 0.0

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def center(self) -> float:
        return (self.lower + self.upper) / 2


@dataclass(frozen=True, eq=False)
class Gaps(Sequence[Gap]):
    """The gaps in a window, sorted by frequency.

    converged: whether the search met its tolerance; if not, `notes` says why.
    settings: the request, and the finest mesh that was used.
    """

    gaps: tuple[Gap, ...]
    converged: bool
    notes: tuple[str, ...]
    settings: dict[str, Any]
    crystal: Crystal = field(repr=False)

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


@dataclass(frozen=True)
class Request:
    """The checked arguments of `find_gaps`."""

    crystal: Crystal
    equation: Equation
    low: float
    high: float
    min_width: float
    tol: float
    max_resolution: int | None
    progress: Progress

    def wants(self, lower: float, upper: float, slack: float = 0.0) -> bool:
        """Whether a gap is to be reported, if its edges may each move by the slack."""
        overlaps = lower - slack < self.high and upper + slack > self.low
        return overlaps and upper - lower + 2 * slack >= self.min_width


@dataclass(frozen=True)
class Search:
    """What one of the searches found. `shortfall` says why it stopped early, if it did."""

    gaps: list[Gap]
    mesh: dict[str, Any]
    notes: tuple[str, ...]
    shortfall: str | None
