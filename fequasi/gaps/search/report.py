"""Turn the state of a search into gaps, notes, and the reason why it stopped short, if it did."""

from collections.abc import Sequence
from dataclasses import replace

from ...spectrum.settings import Settings
from ...spectrum.sides import inward
from ...superspace.approximant import ONE_SLICE
from ...support.types import Floats
from .. import jumps
from ..bound import covered_radius, guaranteed_part
from ..gap import ERROR_PARTS, EdgeSample, Gap, StatesInGap
from ..request import KEPT_ELEMENTS_CURE, Search, shortfall
from .approximation import Approximation, Bar
from .evidence import Stretch
from .groups import groups_of
from .survey import Survey, columns

_UNION = "The slope is rational, so the spectrum is the union over offsets; `offset` selects one. "


def report(
    latest: Approximation,
    candidates: Sequence[tuple[Bar, Bar]],
    missing: Sequence[Stretch],
    is_final: bool,
) -> Search:
    """The outcome of a search. Unless it is final, whatever takes time to compute is left out.

    missing: the stretches in which a gap may have gone unreported.
    """
    survey, request = latest.survey, latest.plan.request
    wanted = [pair for pair in candidates if request.wants(pair[0].frequency, pair[1].frequency)]
    gaps, groups = [_gap(latest, *pair, is_final) for pair in wanted], list[StatesInGap]()
    if is_final and latest.coverage:
        groups = groups_of(latest.coverage, [other.survey for other in latest.earlier])
    if gaps:
        gaps = latest.with_densities(gaps, wanted, groups)
    if is_final and gaps:
        radius = _covered_radius(survey)
        samples = _samples(survey, [bar for pair in wanted for bar in pair])
        for i, gap in enumerate(gaps):
            guaranteed = _guaranteed(latest, gap, wanted[i], radius)
            gaps[i] = replace(gap, guaranteed=guaranteed, set_by=tuple(samples[2 * i : 2 * i + 2]))
    space = latest.elements.finest or survey.first.space
    resolution = latest.plan.resolution_reached(survey.mesh, space)
    mesh = Settings(resolution=resolution, order=space.order, unknowns=space.unknowns)
    notes = latest.plan.notes(space)
    notes += tuple(map(str, groups))
    if latest.coverage or (latest.offsets and len(survey.slices) > 1):
        notes = (*(note for note in notes if note != ONE_SLICE), _coverage_note(latest))
    cures = _cures(latest, is_final)
    reasons = [_missing_gaps(survey, missing, cures), shortfall(gaps, cures)]
    missed = ", and ".join(filter(None, reasons)) or None
    return Search(gaps, mesh, notes, missed, tuple(groups), cures)


def _gap(latest: Approximation, lower: Bar, upper: Bar, is_final: bool) -> Gap:
    """A gap's error is that of its worse edge. A part that was never measured may close the gap."""
    survey, parts = latest.survey, []
    for bar in lower, upper:
        unknown = [source.name for source, estimate in bar.estimates.items() if not estimate]
        found = bar.parts | dict.fromkeys(unknown, bar.edge.width)
        if not is_final:
            found["approximant"] = min(found["approximant"], latest.provisional_error)
        parts.append({name: float(found[name]) for name in ERROR_PARTS if name in found})
    worse = max(parts, key=lambda part: sum(part.values()))
    error, origin = sum(worse.values()), survey.grid_samples(survey.first)[0]
    count, upto = origin.count(lower.edge.clear), origin.count(upper.edge.clear)
    return Gap(
        float(lower.frequency),
        float(upper.frequency),
        error,
        label=(),
        converged=error <= survey.plan.request.tol,
        density=count / survey.first.space.mesh.measure,
        band=count,
        states_inside=upto - count,
        error_parts=worse,
    )


def _samples(survey: Survey, bars: Sequence[Bar]) -> list[EdgeSample]:
    """The approximant, offset, wavevector and band that set each edge."""
    wavevectors: dict[Bar, Floats] = {}
    for sample in {bar.edge.sample for bar in bars}:
        alike = [bar for bar in bars if bar.edge.sample is sample]
        _, sides, frequencies = columns([bar.edge for bar in alike])
        outside = (frequencies - inward(sides) * survey.bracket).clip(0)
        wavevectors |= zip(alike, sample.wavevectors_past(outside, sides), strict=True)
    result = []
    for bar in bars:
        slice_, k = bar.edge.sample.slice, wavevectors[bar]
        model = slice_.cell.model if slice_.cell else survey.plan.model
        offset = tuple(model.origin[model.dim :].tolist()) if slice_.cell else model.offset or ()
        k = k[: model.dim] if slice_.cell else k
        result.append(EdgeSample(survey.mesh.resolution, offset, tuple(k.tolist()), bar.edge.band))
    return result


def _guaranteed(
    latest: Approximation, gap: Gap, bars: tuple[Bar, Bar], radius: float
) -> tuple[float, float] | None:
    """The guarantee rests on a range that is empty on the slices, of artificial states too."""
    request, lower, upper = latest.plan.request, gap.lower, gap.upper
    if request.model.has_jumps:
        return None
    if latest.coverage and latest.survey.first.ledger.set_aside:
        parts = [(max(lower, s.lower), min(upper, s.upper)) for s in latest.coverage.first_gaps]
        lower, upper = max(parts, key=lambda part: part[1] - part[0])
    skipped = () if latest.survey.mesh.is_periodic else ("approximant", "offset", "wavevector")
    error = max(sum(e for name, e in bar.parts.items() if name not in skipped) for bar in bars)
    return guaranteed_part(request.model, request.equation, lower + error, upper - error, radius)


def _covered_radius(survey: Survey) -> float:
    """The radius of the balls of the infinite structure that the slices hold, for a guarantee."""
    plan = survey.plan
    if survey.is_exact and not plan.has_offsets:
        return plan.supercell_radius(survey.mesh)
    cells = survey.faithful_cells
    return covered_radius(plan.model, cells) if cells and not survey.mesh.is_periodic else 0.0


def _coverage_note(latest: Approximation) -> str:
    count, parts = len(latest.survey.slices), latest.coverage.summary if latest.coverage else []
    if latest.offsets:
        verdict = "resolved" if latest.offsets.is_resolved else "not resolved"
        parts.append(f"what changes continuously was {verdict}")
    covered = f": {', and '.join(parts)}" if parts else ""
    union = _UNION if latest.survey.is_exact else ""
    return f"{union}Y was covered by {count} slice{'s' * (count > 1)}{covered}."


def _cures(latest: Approximation, is_final: bool) -> dict[str, str]:
    """For each part of an error bar that one setting could lower, words that name the setting."""
    cures = {"jumps": jumps.CURE}
    if larger := is_final and latest.survey.larger:
        limit = f"resolution {latest.survey.mesh.resolution:,} is the most that the budget allows"
        cure = f"{limit}; raise max_resolution to {larger.resolution:,}"
        cures |= dict.fromkeys(("approximant", "offset", "wavevector"), cure)
    if latest.unseen:
        cures["offset"] = "; ".join(filter(None, (latest.unseen, cures.get("offset"))))
    if latest.plan.request.keeps_elements:
        cures["elements"] = KEPT_ELEMENTS_CURE
    return cures


def _missing_gaps(survey: Survey, missing: Sequence[Stretch], cures: dict[str, str]) -> str | None:
    if not missing:
        return None
    cure = cures.get("approximant", "the levels are too rough to tell; raise min_width")
    width = survey.plan.request.min_width + 2 * survey.margin
    return f"gaps narrower than {width:.2g} may be missing, as {cure}"
