"""Account for all of Y: what every offset of an approximant leaves of its gaps."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry.approximant import ONE_SLICE, Approximant
from ...geometry.perpendicular.cover import Cover
from ...geometry.perpendicular.inflation import held_radius
from ...geometry.perpendicular.sampling import changes_continuously
from ...geometry.perpendicular.stamps import turns_of
from ...schemes import scheme_for
from ...support.progress import stage
from ...support.types import Floats
from ..gap import Gap, StatesInGap
from ..request import Request
from ..sides import edges_of
from .extrema import Extrema
from .groups import rare_groups
from .lookout import FirstSlice, Lookout
from .rare import Harmless, meet_cores, meet_surroundings, place_first_states, unmet_error
from .spans import Edge, Span
from .states import Patterns

_MOST_MEASURED = 5000  # unseen pieces whose share is worked out for the message
_LEAST_SLICES = 6  # where the caller has lifted the limit on effort; a few rare patterns' worth
_USUAL_SLICES = 5, 35  # for reports of progress: with windows alone, and with continuous change
UNRESOLVED = "the slices are too far apart in Y for the finest features to be seen"
_UNION = "The slope is rational, so the spectrum is the union over offsets; `offset` selects one. "


@dataclass(frozen=True)
class Findings:
    """What is left of the first slice's gaps.

    unmet: for each span, the error from surroundings of rare states that no slice had.
    slices: those that were solved, but for any with states that were set aside.
    unseen: what the effort did not reach, if anything. Any span may then hold states.
    starved: whether it ran out in the climbs, for which a larger approximant leaves still less.
    """

    spans: list[Span]
    unmet: Floats
    groups: list[StatesInGap] = field(default_factory=list)
    slices: list[Approximant] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    unseen: str | None = None
    starved: bool = False

    @property
    def edges(self) -> Floats:
        return edges_of(self.spans)

    @property
    def sampling(self) -> Floats:
        """Shape (spans, 2); NaN for an edge that was not climbed."""
        rows = [[edge.sampling for edge in span.edges] for span in self.spans]
        return np.array(rows, dtype=float).reshape(-1, 2)

    @property
    def errors(self) -> Floats:
        """From patterns: a state of one that was not seen could lie anywhere in a span."""
        return np.diff(self.edges)[:, 0] / 2 if self.unseen else self.unmet

    def with_densities(self, gaps: list[Gap]) -> list[Gap]:
        """Parts of one gap differ by the density of the states between them.

        The first slice's density is that of the part whose count differs least from its own.
        """
        result = []
        for gap in gaps:
            own = min(self.spans, key=lambda span: abs(span.middle - gap.center))
            parts = [span for span in self.spans if span.parent == own.parent]
            known = min(parts, key=lambda span: abs(span.band - gap.band))
            low, high = sorted((known.middle, own.middle))
            between = sum(group.density for group in self.groups if low < group.lower < high)
            change = between if own.middle > known.middle else -between
            result.append(replace(gap, density=gap.density + change))
        return result

    def amend(self, notes: tuple[str, ...]) -> tuple[str, ...]:
        """A search's notes with these. The result is no longer that of one slice."""
        return (*(note for note in notes if note != ONE_SLICE or not self.notes), *self.notes)


class Survey:
    """A structure's patterns, and what the smaller approximants showed of them."""

    def __init__(self, request: Request) -> None:
        self._request, self._harmless = request, list[Harmless]()
        self._level: list[tuple[int, Edge]] = []  # edges that no offset moved, with their sides
        self.patterns = Patterns(request.model)
        self.continuous = changes_continuously(request.model) and len(self.patterns.family.axes) > 0

    def run(self, first: FirstSlice, climbs: Callable[[Span, int], bool] | None = None) -> Findings:
        """`climbs` picks the edges to follow over offsets; by default, all that may be reported."""
        with stage(1.0, steps=_USUAL_SLICES[self.continuous]):
            return self._findings(first, climbs)

    def _findings(self, first: FirstSlice, climbs: Callable[[Span, int], bool] | None) -> Findings:
        request, patterns = self._request, self.patterns
        allowed = scheme_for(request.model).slices_allowed(first.system.space.unknowns)
        allowed = max(allowed, _LEAST_SLICES) if request.max_resolution else allowed
        lookout = Lookout(request, patterns, first, allowed)
        if not lookout.spans or not len(patterns.family.axes):
            return Findings(lookout.spans, np.zeros(len(lookout.spans)), slices=[first.cell])
        met: dict[int, float] = {}
        cover, resolved = None, not request.model.has_jumps
        extrema = Extrema(lookout) if self.continuous and resolved else None
        if patterns:
            if not first.cell.strain:
                patterns.span_period(first.cell)
            place_first_states(lookout)
            cover = meet_cores(lookout, self._harmless)
        if extrema:
            resolved = extrema.explore()
        if patterns and first.cell.strain:
            met = meet_surroundings(lookout)
        if extrema:
            self._climb(lookout, extrema, climbs or (lambda span, side: True))
        unseen = self._unseen(first.cell, cover, resolved) if lookout.spans else None
        short = len(lookout.looks) + 2 * patterns.model.ndim > allowed  # of one more round
        return Findings(
            lookout.spans,
            unmet_error(lookout, met),
            rare_groups(lookout) if patterns else [],
            [look.cell for look in lookout.looks if look.faithful],
            (self._note(lookout, cover, resolved),),
            unseen,
            starved=bool(extrema and short and not unseen),
        )

    def _climb(
        self, lookout: Lookout, extrema: Extrema, climbs: Callable[[Span, int], bool]
    ) -> None:
        """An edge that no offset moved on a smaller approximant is not climbed again."""
        request = self._request
        for span in lookout.spans:
            for side, edge in enumerate(span.edges):
                near = [
                    e
                    for own, e in self._level
                    if own == side and abs(e.frequency - edge.frequency) < request.tol
                ]
                if near and edge.first and not (edge.state and edge.state.bound):
                    edge.sampling, edge.level = near[0].sampling, True
        extrema.climb(lambda span, side: lookout.wants(span) and climbs(span, side))
        self._level = [
            (side, edge)
            for span in lookout.spans
            for side, edge in enumerate(span.edges)
            if edge.level
        ]

    def _unseen(self, cell: Approximant, cover: Cover | None, resolved: bool) -> str | None:
        patterns = self.patterns
        if cover and cover.radius < patterns.core:
            scales, unseen = patterns.model.scales, cover.unseen
            what = f"patterns of radius {patterns.core * scales[0]:.3g} were not all seen"
            if len(cover.radii) < len(patterns.radii) or len(unseen.anchor) > _MOST_MEASURED:
                return f"{what}, as there are too many"
            share = unseen.volumes.sum() / cover.census.windows().volumes.sum()
            place = unseen.pieces.centers[unseen.volumes.argmax()] * scales[-1]
            return (
                f"{what}: those about a share of {share:.2g} of the shapes are missing, such as "
                f"that at offset ({', '.join(f'{y:.8g}' for y in place)})"
            )
        if self._held_by_inflation(cell) < patterns.core:
            radius = patterns.core * patterns.model.length_scale
            return f"patterns of radius {radius:.3g} were not all seen"
        if patterns.model.has_jumps:
            return "the regions of a function with jumps cannot be listed, so rare ones go unseen"
        if not resolved:
            return UNRESOLVED
        return None

    def _held_by_inflation(self, cell: Approximant) -> float:
        """The radius of the patterns that it has, if no offset could show others; else infinity."""
        model = self.patterns.model
        return (
            held_radius(cell, turns_of(model)) if model.tiling and model.tiling.fractal else np.inf
        )

    def _note(self, lookout: Lookout, cover: Cover | None, resolved: bool) -> str:
        """How much of Y was covered."""
        count, scale = len(lookout.looks), self.patterns.model.length_scale
        parts = []
        if cover and cover.radius:
            smaller = " (some on smaller approximants)" * bool(self._harmless)
            parts.append(f"every pattern of radius {cover.radius * scale:.3g} was met{smaller}")
        if np.isfinite(held := self._held_by_inflation(lookout.first.cell)):
            parts.append(f"every pattern of sites of radius {held * scale:.3g} was met")
        if self.continuous:
            parts.append(f"what changes continuously was {'' if resolved else 'not '}resolved")
        covered = f": {', and '.join(parts)}" if parts else ""
        rational = "" if lookout.first.cell.strain else _UNION
        return f"{rational}Y was covered by {count} slice{'s' * (count > 1)}{covered}."
