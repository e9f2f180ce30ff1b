"""What a search of dispersive materials must tell its user, beyond the gaps that it has found.

The search counts within a *span* of frequency that holds the window and no pole. Outside the span,
each material keeps its permittivity at the nearer end, so that the search itself needs no limits.
An edge that it finds out there belongs to that made-up material, and must not be reported.
"""

from dataclasses import replace

import numpy as np

from ..spectrum.modes import DISPERSION_NOTE
from ..spectrum.samples import Sample
from ..spectrum.sides import UPPER
from ..structure.frequency_ranges import Obstacle
from .request import Outcome, Request


def within_span(request: Request, outcome: Outcome) -> Outcome:
    """The outcome, in which a gap that leaves the span is cut there, and is not converged."""
    if not (span := request.span):
        return outcome
    gaps, reasons = [], []
    for gap in outcome.gaps:
        if gap.lower < span.low:
            reasons.append(_cut_reason("lower", span.low, span.below))
            gap = replace(gap, lower=span.low, converged=False, set_by=())
        if gap.upper > span.high:
            reasons.append(_cut_reason("upper", span.high, span.above))
            gap = replace(gap, upper=span.high, converged=False, set_by=())
        gaps.append(gap)
    return replace(
        outcome,
        gaps=gaps,
        states=tuple(group for group in outcome.states if span.holds(group.lower, group.upper)),
        notes=(*outcome.notes, DISPERSION_NOTE),
        shortfall="; also, ".join(filter(None, (*reasons, outcome.shortfall))) or None,
    )


def _cut_reason(edge: str, frequency: float, obstacle: Obstacle | None) -> str:
    """A clause for a gap whose edge was not reached."""
    finding = f"a gap goes on past {frequency:.6g}, which stands in for its {edge} edge"
    if not obstacle:
        return f"{finding}; widen the window"
    cure = "; a window that reaches further may find the edge" if obstacle.needs_margin else ""
    return f"{finding}, since {obstacle.reason}{cure}"


def cutoff_notes(request: Request, zone_center: Sample) -> tuple[str, ...]:
    """A note if the window starts below the lowest band, as it does below a metal's cutoff.

    No search reports that range as a gap, since it has no lower edge. Yet it is empty.
    """
    low = max(request.low, request.slack)  # a static mode lies below any frequency but zero
    if zone_center.counts(np.array([low]))[1, 0]:
        return ()
    where = "in this window"
    if zone_center.counts(np.array([request.high]))[1, 0]:
        band, side, guess = np.array([1]), np.array([UPPER]), np.array([request.high])
        (cutoff,) = zone_center.band_extrema(band, side, guess, request.slack)
        where = f"between the window's low end and about {cutoff:.4g}"
    return (
        f"No mode lies {where}. That range is below the lowest band, so it is not listed as a gap.",
    )
