"""The gaps that several equations have in common: two polarisations, or a range of angles."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..fem.forms import Equation
from ..support.progress import each
from . import forecast
from .gap import Gap
from .interim import unsure
from .request import Request, Search, shortfall

_SAME_EXCESS = 1e-9  # in units of 1/a; an excess is a sum of exact densities
_MOST_ANGLES = 40  # between the ends of a range; each costs a search
_TM_ALONE = "These gaps are of TM alone, as TE was not reached."
_SOME_ANGLES = "Not every angle of the range was solved."

Searcher = Callable[[Request], Search]


def common_gaps(request: Request, equations: list[list[Equation]], search: Searcher) -> Search:
    """`equations` has a row for each polarisation, with those at the ends of its range."""
    if len(equations) == 1:
        return _over_angles(request, equations[0], search)
    with forecast.tm_search():
        first = _over_angles(request.offering(partial(unsure, why=_TM_ALONE)), equations[0], search)
    if not first.gaps:
        return first
    both = partial(_overlaps, request, _named(first, "TM"), joined=_of_both)
    with forecast.te_search():
        second = _over_angles(_narrowed(request, first.gaps).offering(both), equations[1], search)
        return both(_named(second, "TE"))


def _named(search: Search, polarization: str) -> Search:
    """The search, with the polarisation written on the samples that set its edges."""
    gaps = [
        replace(gap, set_by=tuple(replace(s, polarization=polarization) for s in gap.set_by))
        for gap in search.gaps
    ]
    return replace(search, gaps=gaps)


def _narrowed(request: Request, gaps: Sequence[Gap]) -> Request:
    return replace(
        request, low=max(request.low, gaps[0].lower), high=min(request.high, gaps[-1].upper)
    )


def _of_both(a: Gap, b: Gap) -> Gap:
    sure = _overlap(a.guaranteed, b.guaranteed)
    return replace(a, density=a.density + b.density, band=a.band + b.band, guaranteed=sure)


def _overlap(
    first: tuple[float, float] | None, second: tuple[float, float] | None
) -> tuple[float, float] | None:
    if not first or not second:
        return None
    lower, upper = max(first[0], second[0]), min(first[1], second[1])
    return (lower, upper) if lower < upper else None


def _overlaps(
    request: Request, first: Search, second: Search, joined: Callable[[Gap, Gap], Gap | None]
) -> Search:
    """`joined` gives what an overlap has beside its edges and errors, or None if it is no gap."""
    gaps, states = [], first.states + second.states
    held = [frequency for group in states if group.isolated for frequency in group.frequencies]
    for a, b in itertools.product(first.gaps, second.gaps):
        below, above = max(a, b, key=lambda gap: gap.lower), min(a, b, key=lambda gap: gap.upper)
        lower, upper, worse = below.lower, above.upper, max(a, b, key=lambda gap: gap.error)
        if request.wants(lower, upper) and (gap := joined(a, b)):
            set_by = below.set_by[:1] + above.set_by[1:]
            gap = replace(gap, lower=lower, upper=upper, set_by=set_by if len(set_by) == 2 else ())
            gap = replace(gap, error=worse.error, error_parts=worse.error_parts)
            gap = replace(gap, converged=worse.error <= request.tol)
            gaps.append(replace(gap, states_inside=sum(lower < f < upper for f in held)))
    rougher = max(first, second, key=lambda s: max((gap.error for gap in s.gaps), default=0))
    missed = shortfall(gaps, rougher.cures)
    for search in (first, second):
        # Gaps that are not settled might overlap after all, and so might any that were missed.
        if not gaps or all(gap.converged for gap in search.gaps):
            missed = missed or search.shortfall
    notes = tuple(dict.fromkeys(first.notes + second.notes))
    return Search(gaps, second.mesh, notes, missed, states, rougher.cures)


def _over_angles(request: Request, ends: list[Equation], search: Searcher) -> Search:
    """Every level rises with the angle. So a frequency is in a gap at every angle of a range if it
    is at both ends, with the same states below it."""
    if len(ends) == 1:
        return search(replace(request, equation=ends[0]))
    request, model = request.offering(partial(unsure, why=_SOME_ANGLES)), request.model
    between = (
        request.has_several_perpendicular_axes
    )  # whether angles between the ends are searched too
    with forecast.first_angle(between):
        first = search(replace(request, equation=ends[0]))
    if not first.gaps:
        return first

    def joined(a: Gap, b: Gap) -> Gap | None:
        if a.label != b.label or abs(a.excess - b.excess) * model.length_scale > _SAME_EXCESS:
            return None
        sure = _overlap(a.guaranteed, b.guaranteed) if model.ordinary else None
        return replace(a, guaranteed=sure)

    both = partial(_overlaps, request, first, joined=joined)
    with forecast.last_angle(between):
        found = both(
            search(replace(_narrowed(request, first.gaps).offering(both), equation=ends[1]))
        )
    return _without_crossings(request, found, ends, search) if between else found


def _without_crossings(
    request: Request, found: Search, ends: list[Equation], search: Searcher
) -> Search:
    """For n >= 3 the states of a rare pattern may change no label, and yet pass through a gap.

    They are sought at angles so close that no level can rise from below the gap to above it.
    """
    if not found.gaps:
        return found
    gaps, least = found.gaps, request.model.epsilon_range[0]
    # No level rises faster than one that lies wholly in the material of least permittivity.
    squares = [least - end.slant**2 for end in ends]
    step = min(2 * math.log(gap.upper / gap.lower) for gap in gaps)
    count = math.ceil(math.log(squares[0] / squares[1]) / step) if squares[1] > 0 else math.inf
    doubt = None
    if count > _MOST_ANGLES:
        doubt = (
            f"the states of a rare pattern might cross a gap between the {_MOST_ANGLES} angles "
            "that were solved; raise min_width, or narrow the range of incidence"
        )
    spacing = np.geomspace if squares[1] > 0 else np.linspace
    inner = spacing(squares[0], squares[1], int(min(count, _MOST_ANGLES)) + 1)[1:-1]
    for square in each(inner.tolist(), "angle"):
        if gaps:
            request.offer(replace(found, gaps=gaps))
            width = min(gap.width for gap in gaps) / 2
            own = replace(
                _narrowed(request, gaps), min_width=width, tol=max(request.tol, width / 4)
            )
            equation = replace(ends[0], slant=math.sqrt(least - square))
            between = search(replace(own, equation=equation, offer=lambda search: None))
            gaps = [gap for gap in gaps if any(_holds(other, gap) for other in between.gaps)]
    return replace(found, gaps=gaps, shortfall=found.shortfall or (doubt if gaps else None))


def _holds(outer: Gap, inner: Gap) -> bool:
    slack = outer.error + inner.error
    return outer.lower - slack <= inner.lower and inner.upper <= outer.upper + slack
