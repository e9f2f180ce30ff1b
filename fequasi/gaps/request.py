"""What a search for gaps is asked, and what it hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..fem.forms import Equation
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum.settings import Settings
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..support.printing.digits import error_text
from .gap import Gap, StatesInGap

KEPT_ELEMENTS_CURE = "the elements are as they were given, so raise order or lower mesh_size"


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
    offer: Callable[["Search"], None]  # is given what has been found so far, as that changes
    order: int | None = None
    mesh_size: float | None = None

    @property
    def keeps_elements(self) -> bool:
        """Whether the caller chose them, so that they are measured but never refined."""
        return bool(self.order or self.mesh_size)

    @property
    def slack(self) -> float:
        """The error that is allowed in each edge, when a gap is left out as too narrow."""
        return min(self.tol, self.min_width / 4)

    def sizing(self, top: float) -> Sizing:
        """The elements with which a search up to this frequency starts."""
        scheme = scheme_for(self.model)
        if self.keeps_elements:
            return scheme.chosen_sizing(self.equation, self.order, self.mesh_size, top)
        return scheme.search_sizing(self.equation, top)

    @property
    def model(self) -> Model:
        return model_of(self.crystal)

    @property
    def has_several_perpendicular_axes(self) -> bool:
        """Whether perpendicular space has more than one dimension."""
        perpendicular_axes = self.model.ndim - self.model.dim
        return perpendicular_axes > 1

    def offering(self, change: Callable[["Search"], "Search"]) -> "Request":
        """The same, for a search whose findings need this change to answer the caller."""
        return replace(self, offer=lambda search: self.offer(change(search)))

    def wants(self, lower: float, upper: float) -> bool:
        """Whether a gap is to be reported."""
        return lower < self.high and upper > self.low and upper - lower >= self.min_width


@dataclass(frozen=True)
class Search:
    """What a search found. `shortfall` says why it stopped early, if it did."""

    gaps: list[Gap]
    mesh: Settings  # the finest that was used
    notes: tuple[str, ...]
    shortfall: str | None
    states: tuple[StatesInGap, ...] = ()
    cures: Mapping[str, str] = field(default_factory=dict)  # for each part of an error bar


def shortfall(gaps: Sequence[Gap], cures: Mapping[str, str]) -> str | None:
    """Words for the gaps that missed the tolerance: the largest part of the error, and its cure."""
    missed = [gap for gap in gaps if not gap.converged]
    if not missed:
        return None
    worst = max(missed, key=lambda gap: gap.error)
    part = max(worst.error_parts, key=worst.error_parts.__getitem__)
    cure = cures.get(part, f"the search cannot lower it; raise tol to {error_text(worst.error)}")
    return (
        f"{len(missed)} of {len(gaps)} gaps have errors of up to {worst.error:.1e}, of which the "
        f'largest part is "{part}" ({worst.error_parts[part]:.1e}); {cure}'
    )
