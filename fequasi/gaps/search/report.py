"""Turn the state of a search into its outcome: gaps, notes, and why it stopped short, if it did.

The state is the latest `Approximation`: one periodic approximant, with an error bar on each gap
edge. A *slice* is that approximant at one phason offset, and a *sample* is a slice at one
wavevector. These attributes of the state are read here:

    survey     the samples that were solved. The survey `is_exact` if the approximant is the
               structure itself. Its `recipe` for the mesh `is_periodic` if the cell is solved like
               an ordinary crystal, over the whole Brillouin zone.
    plan       the user's request, and the rules for meshing this kind of structure.
    coverage   the local environments that the slices have met, if acceptance windows choose the
               shapes. A state is *artificial* if it is bound to an environment that only the
               approximant's phason strain creates.
    offsets    the scan over phason offsets, if the structure changes continuously with them.
    unseen     words for any part of perpendicular space that the search could not look at.

A final outcome has three things that take time to compute: the thin *groups* of states inside or
between gaps, the *guaranteed* part of each gap, in which a bound shows that the infinite structure
has no state, and the samples that set the edges. The outcomes that are offered along the way, for
reports of progress, leave those out.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...spectrum.settings import Settings
from ...spectrum.sides import inward
from ...structure.tilings.catalogue import GridTiling
from ...superspace.approximant import PERIODIC_SLICE_NOTE
from ...support.printing.display import counted
from ...support.printing.notes import details_only, with_details
from ...support.types import Floats
from .. import jumps
from ..dispersive import cutoff_notes
from ..gap import ERROR_PARTS, EdgeSample, Gap, StatesInGap, notes_on_states
from ..request import KEPT_ELEMENTS_CURE, Outcome, shortfall
from .approximation import SAMPLING_PARTS, Approximation, ErrorBar, GapBars
from .edge import Edge, edge_arrays
from .evidence import EmptyInterval
from .groups import groups_of
from .guaranteed import guaranteed_parts
from .survey import Survey

_UNION = "The structure is periodic. These gaps hold at every phason offset; `offset` selects one."
_HIGH_SYMMETRY = (
    "a tiling of this symmetry has too many local environments to check them all, and its "
    "approximants have a few false ones, whose states could hide a narrow gap"
)


def report(
    latest: Approximation,
    candidates: Sequence[GapBars],
    missing: Sequence[EmptyInterval],
    is_final: bool,
) -> Outcome:
    """The outcome of a search, as it stands.

    candidates: the approximant's gaps, with those that are too narrow or outside the window.
    missing: the intervals in which a gap may have gone unreported.
    """
    survey, plan = latest.survey, latest.plan
    wanted = [
        (lower, upper)
        for lower, upper in candidates
        if plan.request.wants(lower.frequency, upper.frequency)
    ]
    gaps = [_gap(latest, lower, upper, is_final) for lower, upper in wanted]
    groups: list[StatesInGap] = []
    if is_final and latest.coverage:
        groups = groups_of(latest.coverage, [other.survey for other in latest.earlier])
    if gaps:
        gaps = latest.with_densities(gaps, wanted, groups)
    if is_final and gaps:
        gaps = _with_guarantees_and_samples(latest, gaps, wanted)

    space = latest.elements.finest_space or survey.first_slice.space
    resolution = plan.resolution_reached(survey.recipe, space)
    mesh_settings = Settings(resolution=resolution, order=space.order, unknowns=space.unknowns)
    notes = plan.notes(space) + notes_on_states(groups, "The approximant alone")
    if latest.coverage or (latest.offsets and len(survey.slices) > 1):
        notes = (*(note for note in notes if note != PERIODIC_SLICE_NOTE), _coverage_note(latest))
    if is_final and plan.request.span:
        notes += cutoff_notes(plan.request, survey.origin_sample)

    cures = _cures(latest, is_final)
    reason = shortfall(gaps, cures)
    if missing:
        reason = _with_missing_gaps(reason, survey, cures)
    if isinstance(plan.model.tiling, GridTiling):  # whatever else is amiss, this must be said
        doubt = (gaps and latest.unseen) or _HIGH_SYMMETRY
        reason = reason if doubt in (reason or "") else "; ".join(filter(None, (reason, doubt)))
    return Outcome(
        gaps, mesh_settings, notes, reason, tuple(groups), cures, is_incomplete=bool(missing)
    )


def _gap(latest: Approximation, lower: ErrorBar, upper: ErrorBar, is_final: bool) -> Gap:
    """A gap with the error of its worse edge, and with the first slice's eigenvalue count."""
    survey = latest.survey
    error_parts = max(
        (_error_parts(latest, bar, is_final) for bar in (lower, upper)),
        key=lambda parts: sum(parts.values()),
    )
    error = sum(error_parts.values())
    # The two counts differ by the artificial states, which were not allowed to divide the gap.
    origin = survey.origin_sample
    count_at_lower, count_at_upper = (
        origin.count(lower.edge.inside),
        origin.count(upper.edge.inside),
    )
    return Gap(
        float(lower.frequency),
        float(upper.frequency),
        error,
        label=(),  # a stack's gaps get their labels from `with_densities`
        converged=error <= survey.plan.request.tol,
        density=count_at_lower / survey.first_slice.space.mesh.measure,
        band=count_at_lower,
        states_inside=count_at_upper - count_at_lower,
        error_parts=error_parts,
    )


def _error_parts(latest: Approximation, bar: ErrorBar, is_final: bool) -> dict[str, float]:
    """The parts of an edge's error, in the order of `ERROR_PARTS`.

    A part that was never measured might close the gap, so it is given the gap's whole width.
    """
    unmeasured = [source.name for source, estimate in bar.estimates.items() if not estimate]
    parts = bar.parts | dict.fromkeys(unmeasured, bar.edge.gap_width)
    if not is_final:
        # The first approximant has no other to compare with, and so has the gap's width as this
        # part. A report of progress shows the error that is usual at its size instead.
        parts["approximant"] = min(parts["approximant"], latest.provisional_error)
    return {name: float(parts[name]) for name in ERROR_PARTS if name in parts}


def _with_guarantees_and_samples(
    latest: Approximation, gaps: list[Gap], bars: Sequence[GapBars]
) -> list[Gap]:
    """The gaps, with `guaranteed` and `set_by` filled in."""
    parts = guaranteed_parts(latest, gaps, bars)
    samples = _edge_samples(latest.survey, [bar.edge for gap_bars in bars for bar in gap_bars])
    return [
        replace(
            gap,
            guaranteed=part,
            set_by=(samples[lower.edge], samples[upper.edge]),
        )
        for gap, part, (lower, upper) in zip(gaps, parts, bars, strict=True)
    ]


def _edge_samples(survey: Survey, edges: Sequence[Edge]) -> dict[Edge, EdgeSample]:
    """The approximant, offset, wavevector and band that set each edge."""
    result = {}
    # A sample of a stack (d = 1) stands for several wavevectors. Counts just outside the gaps show
    # which one sets each edge, and one call makes those counts for all the sample's edges.
    for sample in dict.fromkeys(edge.sample for edge in edges):
        its_edges = [edge for edge in edges if edge.sample is sample]
        _, sides, frequencies = edge_arrays(its_edges)
        outside_gaps = (frequencies - inward(sides) * survey.bracket).clip(0)
        for edge, k in zip(its_edges, sample.edge_wavevectors(outside_gaps, sides), strict=True):
            result[edge] = _edge_sample(survey, edge, k)
    return result


def _edge_sample(survey: Survey, edge: Edge, k: Floats) -> EdgeSample:
    """Where an edge was found, as the user would ask for it. `k` is a superspace wavevector."""
    if cell := edge.sample.slice.cell:
        dim = cell.model.dim
        offset = tuple(cell.model.origin[dim:].tolist())
        k = k[:dim]
    else:  # the mesh fills the superspace cell, so the perpendicular component of k matters too
        offset = survey.plan.model.offset or ()
    return EdgeSample(survey.recipe.resolution, offset, tuple(k.tolist()), edge.band)


def _coverage_note(latest: Approximation) -> str:
    """A note on how well the slices have covered perpendicular space."""
    clauses = latest.coverage.summary if latest.coverage else []
    if latest.offsets:
        verdict = "resolved" if latest.offsets.is_resolved else "not resolved"
        clauses.append(f"the continuous change with the offset was {verdict}")
    solved = f"the search solved {counted(len(latest.survey.slices), 'phason offset')}"
    details = ", and ".join([solved, *clauses]) + "."
    return with_details(_UNION, details) if latest.survey.is_exact else details_only(details)


def _cures(latest: Approximation, is_final: bool) -> dict[str, str]:
    """For each part of an error bar that one setting could lower, words that name the setting."""
    cures = {"jumps": jumps.CURE}
    if is_final and (larger := latest.survey.larger):
        reached = latest.survey.recipe.resolution
        cure = f"raise max_resolution to {larger.resolution} (the search stopped at {reached})"
        cures |= dict.fromkeys(SAMPLING_PARTS, cure)
    if isinstance(latest.plan.model.tiling, GridTiling):
        cures.pop("offset", None)  # no approximant holds all its environments
    if latest.unseen:
        cures["offset"] = "; ".join(filter(None, (latest.unseen, cures.get("offset"))))
    if latest.plan.request.keeps_elements:
        cures["elements"] = KEPT_ELEMENTS_CURE
    return cures


def _with_missing_gaps(reason: str | None, survey: Survey, cures: dict[str, str]) -> str:
    """The reason for not converging, led by how wide a gap might have been missed.

    reason: why the gaps that were found missed the tolerance; None if they met it.
    """
    cure = cures.get("approximant", "the frequencies are too rough to tell, so raise min_width")
    width = survey.plan.request.min_width + 2 * survey.largest_error
    doubt = f"gaps narrower than {width:.2g} may be missing"
    if not reason:
        return f"{doubt}; {cure}"
    return f"{doubt}, and {reason}" if cure in reason else f"{doubt} ({cure}), and {reason}"
