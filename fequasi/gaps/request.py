"""What a search for gaps is asked, and what it hands back. Neither is part of the public API."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..fem.equation import Equation
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum.settings import Settings
from ..structure.crystal import Crystal, model_of
from ..structure.frequency_ranges import FrequencyRange
from ..structure.model import Model
from ..support.printing.digits import error_text
from .gap import Gap, StatesInGap

KEPT_ELEMENTS_CURE = "raise order or lower mesh_size"


@dataclass(frozen=True)
class Outcome:
    """What a search has found, at its end or along the way.

    mesh_settings: the resolution, order and unknowns of the finest mesh that was used.
    shortfall: why the search has not converged, as a clause of a sentence; None if it has.
    states: thin groups of states that lie inside a gap, or between two.
    cures: for each named part of an error bar, words that tell the user how to lower it.
    polarization: "TM" or "TE", if this is one of the two searches for complete gaps.
    is_incomplete: whether the shortfall is more than large error bars: a gap, or a state within
        one, may have been missed.
    """

    gaps: list[Gap]
    mesh_settings: Settings
    notes: tuple[str, ...]
    shortfall: str | None
    states: tuple[StatesInGap, ...] = ()
    cures: Mapping[str, str] = field(default_factory=dict)
    polarization: str | None = None
    is_incomplete: bool = False


@dataclass(frozen=True)
class Request:
    """The checked arguments of `find_gaps`, for one polarisation and one angle.

    low, high: the window of frequencies.
    min_width, tol: the width of the narrowest gap that is wanted, and the error allowed in an edge.
    max_resolution, order, mesh_size: None where the user has left the choice to the search.
    offer: the search calls this with its outcome so far, whenever that changes. Reports of
        progress, and the partial result after Ctrl-C, come from those outcomes.
    span: the frequencies at which dispersive materials hold; None if there is no such material.
    """

    crystal: Crystal
    equation: Equation
    low: float
    high: float
    min_width: float
    tol: float
    max_resolution: int | None
    offer: Callable[[Outcome], None]
    order: int | None = None
    mesh_size: float | None = None
    span: FrequencyRange | None = None

    @cached_property
    def model(self) -> Model:
        """The solver's view of the crystal, with any dispersive material tuned to the window."""
        model = model_of(self.crystal)
        return model.tuned([self.span], self.high) if self.span else model

    @property
    def has_several_perpendicular_axes(self) -> bool:
        """Whether perpendicular space has more than one dimension.

        The answer matters for a stack, which is a structure with one physical dimension. With one
        perpendicular axis, a stack's mesh fills the whole superspace cell. With more, the stack
        needs approximants and phason offsets, and can have rare local environments.
        """
        perpendicular_axes = self.model.ndim - self.model.dim
        return perpendicular_axes > 1

    @property
    def keeps_elements(self) -> bool:
        """Whether the user chose the elements, so that their error is measured but not lowered."""
        return bool(self.order or self.mesh_size)

    @property
    def slack(self) -> float:
        """The error that is allowed in each edge of a gap that goes unreported.

        No edge is known exactly. So a gap counts as missed only if it is wider than `min_width` by
        twice the slack, and reaches into the window by more than the slack.
        """
        return min(self.tol, self.min_width / 4)

    def sizing(self, top: float) -> Sizing:
        """The element sizes with which a search up to the frequency `top` starts."""
        scheme = scheme_for(self.model)
        if self.keeps_elements:
            return scheme.chosen_sizing(self.equation, self.order, self.mesh_size, top)
        return scheme.search_sizing(self.equation, top)

    def offering(self, change: Callable[[Outcome], Outcome]) -> "Request":
        """A copy of the request that passes each outcome through `change` before it is offered.

        When gaps common to TM and TE are wanted, for example, `change` turns the gaps of the TE
        search into their overlaps with the TM gaps.
        """
        return replace(self, offer=lambda outcome: self.offer(change(outcome)))

    def wants(self, lower: float, upper: float) -> bool:
        """Whether a gap is to be reported: it overlaps the window, and is wide enough."""
        return lower < self.high and upper > self.low and upper - lower >= self.min_width


def shortfall(gaps: Sequence[Gap], cures: Mapping[str, str]) -> str | None:
    """Words for the gaps that missed the tolerance: the largest part of the error, and its cure."""
    unconverged = [gap for gap in gaps if not gap.converged]
    if not unconverged:
        return None
    worst = max(unconverged, key=lambda gap: gap.error)
    name = max(worst.error_parts, key=worst.error_parts.__getitem__)
    cure = cures.get(name, f"the search cannot lower it; raise tol to {error_text(worst.error)}")
    subject = "the error is"
    if len(gaps) > 1:
        subject = f"in {len(unconverged)} of {len(gaps)} gaps the error is up to"
    return f'{subject} {error_text(worst.error)}, and its largest part is "{name}"; {cure}'
