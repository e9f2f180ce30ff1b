"""A slope that is rational, or nearly: the union over the offsets of one small periodic crystal.

Twisted layers tend to this as the twist goes to zero, where no supercell could hold them.
`drift` in validation/unseen.py shows the margin on the error of that limit.
"""

import math
from dataclasses import replace

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.perpendicular.sampling import stretch
from ...mesh.sizing import Sizing
from ...support.progress import each, stage
from ...support.types import Floats
from ..error_bars import ErrorBars
from ..offsets.spans import Span
from ..offsets.survey import Survey
from ..request import Search
from ..sides import LOWER, UPPER
from .crystals import Refined, first_gaps, refine
from .task import Task, report
from .zone import Zone, ZoneGap

_PRECISION = 1 / 32  # of tol, to which the levels of other slices are compared with an edge
# A shear that turns the waves, and keeps their lengths, moves an edge by under this share of it.
_TURNING = 0.25
# The extremum over k and the offset is a harmonic well, in which the drift leaves a zero-point
# energy. It gets this margin, and this share of the curvature stands for all else of first order.
_ZERO_POINT, _FIRST_ORDER = 1.5, 0.1
_FIRST, _SURVEY = 0.1, 0.7  # shares of the work that is left
_BETWEEN = (
    "the slice drifts too fast for a row of periodic crystals, and too slowly for an approximant "
    "that can be afforded; raise tol or max_resolution"
)


def search_stackings(task: Task, sizing: Sizing) -> Search:
    """Find the offset of each edge on the first mesh, and then treat that slice as a crystal."""
    request, survey = task.request, Survey(task.request)
    with stage(_FIRST, "searching the zone"):
        zone, found = first_gaps(task, sizing)
    task.offer(zone, found)
    narrowest = request.min_width * (1 - 2 * task.scheme.first_slack)
    with stage(_SURVEY, "other offsets"):
        findings = survey.run(zone.first_slice(found, _PRECISION * request.tol, narrowest))
    spans, refined = findings.spans, dict[Approximant, Refined]()
    for cell in each([*dict.fromkeys(e.cell for span in spans for e in span.edges)], "edge"):
        own = [[s.middle] * 2 for s in spans if any(edge.cell is cell for edge in s.edges)]
        with stage(0.5):
            start = (zone, found) if cell is task.cell else first_gaps(task.on(cell), sizing, own)
        refined[cell] = refine(task.on(cell), sizing, *start)

    gaps, rows = [], []
    for span, unmet in zip(spans, findings.errors, strict=True):
        if (outcome := _edges(task, survey, span, refined)) is not None:
            gaps.append(replace(found[span.parent], lower=outcome[0, 0], upper=outcome[0, 1]))
            rows.append(outcome[1:].max(axis=1) + np.array([0, unmet, 0]))
    own, offsets, shear = np.reshape(rows, (-1, 3)).T
    bars = ErrorBars(resolution=shear, offsets=offsets, elements=own)
    cure = findings.unseen or (_BETWEEN if task.cell.strain else "raise tol")
    finest = next(iter(refined.values())).zone if refined else zone
    wanted = findings.with_densities(task.gaps(zone, gaps, bars))
    search = report(finest, wanted, cure, tuple(findings.groups))
    return replace(search, notes=findings.amend(search.notes), unseen=findings.unseen)


def _edges(
    task: Task, survey: Survey, span: Span, refined: dict[Approximant, Refined]
) -> Floats | None:
    """Rows (lower, upper): the edges; their errors as a crystal's, from offsets and drift."""
    result = np.zeros((4, 2))
    for side, edge in enumerate(span.edges):
        own = refined[edge.cell]
        index = [i for i, gap in enumerate(own.first) if gap.lower < span.middle < gap.upper]
        if not index:  # the search over k has closed it
            return None
        gap, sampling = own.found[index[0]], edge.sampling
        if survey.continuous:
            # If the search over k moved the edge, another offset might be the best for that k.
            moved = abs(own.first[index[0]].edge(side) - edge.frequency)
            sampling = span.width / 2 if sampling is None else sampling + moved
        drift = _drift_error(task, own.zone, gap, side, edge.bend) if task.cell.strain else 0.0
        result[:, side] = gap.edge(side), own.bars.total[index[0]], sampling or 0.0, drift
    result[2] += _PRECISION * task.request.tol
    return result if result[0, LOWER] < result[0, UPPER] else None


def _drift_error(task: Task, zone: Zone, gap: ZoneGap, side: int, bend: float) -> float:
    """How far the true edge is from the extremum over offsets, to first order in the shear."""
    model, cell = task.request.model, task.cell
    well = math.sqrt(zone.bend(gap, side) * bend) / (2 * math.pi)
    scaling = max(stretch(model, cell), _TURNING * cell.strain) * gap.edge(side)
    return cell.drift * (_ZERO_POINT * well + _FIRST_ORDER * bend) + scaling
