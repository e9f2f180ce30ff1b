"""The gaps that several equations have in common: TM and TE, or a range of angles of incidence.

Each equation gets a search of its own. A later search covers only the frequencies between the first
and the last gap of the earlier one, since no common gap can lie outside them.

A search *offers* its outcome so far, for reports of progress and for Ctrl-C. `Request.offering`
adapts those offers here, since a gap of one equation is only a candidate for a common gap. The
`forecast` blocks serve the reports of progress alone.

Two polarisations
-----------------
A common gap is the overlap of a TM gap and a TE gap.

A range of angles, on a stack
-----------------------------
At an angle theta from a medium of permittivity eps_ambient, the wavevector along the layers is
2 pi f s, where the *slant* is s = sqrt(eps_ambient) sin(theta). Every eigenfrequency rises with s.
So a frequency lies in a gap at every angle if it does at both ends of the range, with the same
number of states per unit length below it: no state can then have crossed it. That density is fixed
by the gap's *label*, the integers of the gap-labelling theorem, and by its *excess*, the density of
any states that defect layers add (labels.py). So these two are compared.

If perpendicular space has several dimensions, the states of a rare local environment may cross a
gap and change neither of those. Angles between the ends are then searched too. A mode in a uniform
medium has f proportional to 1 / sqrt(eps - s^2), and no mode rises faster than one that lies wholly
in the least permittivity. Between two slants, therefore,

    log(f2 / f1) <= (1/2) log((eps_min - s1^2) / (eps_min - s2^2)).

The angles are so close that this is at most log(upper / lower) of every gap. A state that crosses a
gap then lies inside it at one of the angles at least, where a search finds it.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..fem.equation import Equation
from ..structure.model import Model
from ..support.printing.notes import by_case
from ..support.progress import each
from . import forecast
from .gap import Gap
from .partial_results import as_candidates
from .request import Outcome, Request, shortfall

_SAME_EXCESS = 1e-9  # states per lattice constant; an excess is exact, so this is rounding
_MOST_ANGLES = 40  # between the ends of a range, as each costs a search

_TM_ALONE = "These gaps are for TM alone, as the search did not reach TE."
_NO_TM_GAP = "TM has no gap here, so TE was not solved."
_SOME_ANGLES = "Not every angle of the range was solved."

Search = Callable[[Request], Outcome]  # finds the gaps of the one equation in its request
# Gives the label, density, band and guarantee of the overlap of two gaps; None if it is no gap.
Combine = Callable[[Gap, Gap], Gap | None]


def common_gaps(request: Request, equations: list[list[Equation]], search: Search) -> Outcome:
    """The gaps that all the equations have in common.

    equations: a row for each polarisation, with TM before TE. A row holds one equation, or the two
        at the ends of a range of angles, with the smaller angle first.
    """
    if len(equations) == 1:
        return _over_angles(request, equations[0], search)
    tm_equations, te_equations = equations
    with forecast.tm_search():
        tm_request = request.offering(partial(as_candidates, why=_TM_ALONE))
        tm = _marked(_over_angles(tm_request, tm_equations, search), "TM")
    if not tm.gaps:
        return replace(tm, notes=(*by_case({"TM": tm.notes}, "TM"), _NO_TM_GAP))

    def with_tm(te: Outcome) -> Outcome:
        common = _overlaps(request, tm, _marked(te, "TE"), _combine_polarizations)
        return replace(common, notes=by_case({"TM": tm.notes, "TE": te.notes}, "TM and TE"))

    with forecast.te_search():
        te = _over_angles(_narrowed(request, tm.gaps).offering(with_tm), te_equations, search)
        return with_tm(te)


def _marked(outcome: Outcome, polarization: str) -> Outcome:
    """The outcome, with the polarisation on its shortfall and on the samples that set its edges."""
    gaps = []
    for gap in outcome.gaps:
        set_by = tuple(replace(sample, polarization=polarization) for sample in gap.set_by)
        gaps.append(replace(gap, set_by=set_by))
    reason = _for_polarization(polarization, outcome.shortfall)
    return replace(outcome, gaps=gaps, shortfall=reason, polarization=polarization)


def _for_polarization(polarization: str | None, reason: str | None) -> str | None:
    """A reason for not converging, which says what polarisation it is about, if there is one."""
    return f"for {polarization}, {reason}" if polarization and reason else reason


def _narrowed(request: Request, gaps: Sequence[Gap]) -> Request:
    """The request, with its window cut down to the span of these sorted gaps."""
    low = max(request.low, gaps[0].lower)
    high = min(request.high, gaps[-1].upper)
    return replace(request, low=low, high=high)


def _combine_polarizations(tm: Gap, te: Gap) -> Gap:
    """A complete gap has the states of both polarisations below it."""
    guaranteed = _intersection(tm.guaranteed, te.guaranteed)
    return replace(
        tm, density=tm.density + te.density, band=tm.band + te.band, guaranteed=guaranteed
    )


def _combine_angles(model: Model, first: Gap, last: Gap) -> Gap | None:
    """Gaps at the two ends of a range are one gap only if no state has crossed between them."""
    excess_change = abs(first.excess - last.excess) * model.length_scale
    if first.label != last.label or excess_change > _SAME_EXCESS:
        return None
    # `guaranteed` is the part of a gap that is shown to hold no state at all. In a quasicrystal,
    # unlike an ordinary crystal, that at the two ends does not exclude a rare state between them.
    guaranteed = _intersection(first.guaranteed, last.guaranteed) if model.ordinary else None
    return replace(first, guaranteed=guaranteed)


def _intersection(
    first: tuple[float, float] | None, second: tuple[float, float] | None
) -> tuple[float, float] | None:
    """The intersection of two intervals. None stands for an empty one."""
    if not first or not second:
        return None
    lower, upper = max(first[0], second[0]), min(first[1], second[1])
    return (lower, upper) if lower < upper else None


def _overlaps(request: Request, first: Outcome, second: Outcome, combine: Combine) -> Outcome:
    """The outcome whose gaps are the overlaps of the gaps of two searches.

    The result's `shortfall` says why it has not converged, if it has not. The `cures`, which tell
    the user how to lower an error, come from the search with the larger error. The caller
    combines the notes.
    """
    states = first.states + second.states
    isolated = [frequency for group in states if group.isolated for frequency in group.frequencies]
    pairs = list(itertools.product(first.gaps, second.gaps))
    gaps = [gap for pair in pairs if (gap := _overlap(request, pair, combine, isolated))]
    rougher = max(
        first, second, key=lambda outcome: max((gap.error for gap in outcome.gaps), default=0)
    )
    reason = _for_polarization(rougher.polarization, shortfall(gaps, rougher.cures))
    # A search's own shortfall is harmless only if it is about gaps that the other search closes.
    might_overlap = any(_might_overlap_within_errors(request, pair) for pair in pairs)
    for outcome in (first, second):
        if not gaps or might_overlap or outcome.is_incomplete:
            reason = reason or outcome.shortfall
    is_incomplete = first.is_incomplete or second.is_incomplete or might_overlap
    return Outcome(
        gaps, second.mesh_settings, (), reason, states, rougher.cures, is_incomplete=is_incomplete
    )


def _might_overlap_within_errors(request: Request, pair: tuple[Gap, Gap]) -> bool:
    """Whether one of two gaps has not converged, and their true edges might give a common gap."""
    lower = max(gap.lower - gap.error for gap in pair)
    upper = min(gap.upper + gap.error for gap in pair)
    return not all(gap.converged for gap in pair) and request.wants(lower, upper)


def _overlap(
    request: Request, pair: tuple[Gap, Gap], combine: Combine, isolated: Sequence[float]
) -> Gap | None:
    """The overlap of two gaps, with the larger of their errors; None if it is not to be reported.

    isolated: the frequencies of the states that a gap may hold, such as those of a point defect.
    """
    sets_lower = max(pair, key=lambda gap: gap.lower)
    sets_upper = min(pair, key=lambda gap: gap.upper)
    lower, upper = sets_lower.lower, sets_upper.upper
    if not request.wants(lower, upper) or not (combined := combine(*pair)):
        return None
    worse = max(pair, key=lambda gap: gap.error)
    set_by = sets_lower.set_by[:1] + sets_upper.set_by[1:]
    return replace(
        combined,
        lower=lower,
        upper=upper,
        error=worse.error,
        error_parts=worse.error_parts,
        converged=worse.error <= request.tol,
        states_inside=sum(lower < frequency < upper for frequency in isolated),
        set_by=set_by if len(set_by) == 2 else (),
    )


def _over_angles(request: Request, ends: list[Equation], search: Search) -> Outcome:
    """The gaps of one polarisation, at one angle or at every angle between two."""
    if len(ends) == 1:
        return search(replace(request, equation=ends[0]))
    request = request.offering(partial(as_candidates, why=_SOME_ANGLES))
    has_inner_angles = request.has_several_perpendicular_axes
    with forecast.first_angle(has_inner_angles):
        first = search(replace(request, equation=ends[0]))
    if not first.gaps:
        return first

    def with_first(last: Outcome) -> Outcome:
        common = _overlaps(request, first, last, partial(_combine_angles, request.model))
        notes = by_case({"Smallest angle": first.notes, "Largest angle": last.notes})
        return replace(common, notes=notes)

    with forecast.last_angle(has_inner_angles):
        last_request = _narrowed(request, first.gaps).offering(with_first)
        at_both_ends = with_first(search(replace(last_request, equation=ends[1])))
    if has_inner_angles and at_both_ends.gaps:
        return _without_crossed_gaps(request, at_both_ends, ends, search)
    return at_both_ends


def _without_crossed_gaps(
    request: Request, at_both_ends: Outcome, ends: list[Equation], search: Search
) -> Outcome:
    """The outcome, less any gap that a rare state crosses at some angle between the two ends."""
    gaps = at_both_ends.gaps
    slants, are_close_enough = _inner_slants(request.model, ends, gaps)
    for slant in each(slants, "angle"):
        if not gaps:
            continue
        request.offer(replace(at_both_ends, gaps=gaps))
        # This search need only show that each gap is still whole, so it can be rough.
        min_width = min(gap.width for gap in gaps) / 2
        rough_request = replace(
            _narrowed(request, gaps),
            equation=replace(ends[0], slant=slant),
            min_width=min_width,
            tol=max(request.tol, min_width / 4),
            offer=lambda outcome: None,
        )
        at_this_angle = search(rough_request).gaps
        gaps = [gap for gap in gaps if any(_contains(other, gap) for other in at_this_angle)]
    reason = at_both_ends.shortfall
    might_be_crossed = bool(gaps) and not are_close_enough
    if might_be_crossed and not reason:
        reason = (
            f"a rare state might cross a gap between the {_MOST_ANGLES} angles that were "
            "solved; raise min_width, or narrow the range of incidence"
        )
    is_incomplete = at_both_ends.is_incomplete or might_be_crossed
    return replace(at_both_ends, gaps=gaps, shortfall=reason, is_incomplete=is_incomplete)


def _inner_slants(
    model: Model, ends: list[Equation], gaps: Sequence[Gap]
) -> tuple[list[float], bool]:
    """The slants to search between the ends, and whether they are too close for a state to skip.

    The slants are evenly spaced in log(eps_min - s^2). At grazing incidence from the least
    permittivity that logarithm diverges, and no number of angles is enough.
    """
    least_permittivity = model.epsilon_range[0]
    first, last = (least_permittivity - end.slant**2 for end in ends)
    largest_step = min(2 * math.log(gap.upper / gap.lower) for gap in gaps)
    steps_needed = math.ceil(math.log(first / last) / largest_step) if last > 0 else math.inf
    spacing = np.geomspace if last > 0 else np.linspace
    # A remainder is eps_min - s^2, as `first` and `last` are.
    remainders = spacing(first, last, int(min(steps_needed, _MOST_ANGLES)) + 1)[1:-1]
    slants = [math.sqrt(least_permittivity - remainder) for remainder in remainders.tolist()]
    return slants, steps_needed <= _MOST_ANGLES


def _contains(outer: Gap, inner: Gap) -> bool:
    """Whether one gap contains another, to within their errors."""
    slack = outer.error + inner.error
    return outer.lower - slack <= inner.lower and inner.upper <= outer.upper + slack
