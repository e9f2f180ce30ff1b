"""The part of each gap that a search guarantees: there, the infinite structure has no state.

A *slice* is a periodic approximant at one phason offset. Suppose that some slices hold every local
environment of radius R, and have no state in an interval at k = 0. bound.py then proves most of
that interval to be empty in the infinite structure, and the more so the larger R is.

The search has solved slices that hold the small environments. Those give some R at no further cost.
If that leaves less than four fifths of the widest gap, further slices are made for the environments
that are missing. Each costs a mesh and, as a rule, two eigenvalue counts for each gap. They are
made only where an approximant that is cheap to solve can hold the R that is needed. Where slices
are costly, the budget's `enough_guaranteed` lets a smaller share do, if that share comes for free.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ...spectrum.samples import Slice
from ...spectrum.sides import SIDES
from ...superspace.approximant import Approximant
from ...superspace.perpendicular.coverage import AMPLE_SHARE_OF_PERIOD
from ...support.errors import TooLargeError
from ...support.types import Floats
from ..bound import covering_slices, guaranteed_part, radius_for_width, width_of
from ..gap import Gap
from .approximation import SAMPLING_PARTS, Approximation, GapBars
from .survey import Survey

Interval = tuple[float, float]

# The share of the widest gap that the guarantee is to cover. It is four fifths, with a little to
# spare in case a further slice narrows the gap.
_WANTED_SHARE = 0.805
_MOST_FURTHER_SLICES = 4  # which together cost about as much as the search on that approximant


def guaranteed_parts(
    latest: Approximation, gaps: Sequence[Gap], bars: Sequence[GapBars]
) -> list[Interval | None]:
    """The guaranteed part of each gap, or None where nothing can be guaranteed."""
    survey, request = latest.survey, latest.plan.request
    model, equation = request.model, request.equation
    parts: list[Interval | None] = [None] * len(gaps)
    if model.has_jumps or not model.materials.are_plain:
        return parts

    # Rows (lower, upper) in which the slices so far have no state, less the elements' error.
    errors = np.array([_error_to_subtract(survey, gap_bars) for gap_bars in bars])
    empty = np.array([_free_of_artificial_states(latest, gap) for gap in gaps])

    def proved(radius: float) -> list[Interval | None]:
        narrowed = _narrowed(empty, errors).tolist()
        return [guaranteed_part(model, equation, low, high, radius) for low, high in narrowed]

    if survey.is_exact and not survey.plan.has_offsets:
        return proved(survey.plan.supercell_radius(survey.recipe))
    solved = survey.faithful_cells
    if not solved or survey.recipe.is_periodic:
        return parts

    # The edges of a further slice may lie further in, by up to the rest of the gap's error bar.
    likely_empty = _narrowed(empty, np.array([gap.error for gap in gaps]) - errors)
    widest = max(range(len(gaps)), key=lambda index: gaps[index].width)
    lower, upper = _narrowed(likely_empty, errors)[widest].tolist()

    def radius_for(share: float) -> float:
        return radius_for_width(model, equation, lower, upper, share * gaps[widest].width)

    with suppress(TooLargeError):  # what the earlier slices have proved still holds
        enough_share = survey.budget.enough_guaranteed
        slices = covering_slices(model, solved) if enough_share else []
        if not slices or slices[-1][1] < radius_for(enough_share):
            slices = _slices_and_radii(survey, radius_for(_WANTED_SHARE))
        for cell, radius in slices:
            if cell not in solved:
                # A gap that the bound would swallow, even at the last radius, is not solved.
                is_worthwhile = np.array([part is not None for part in proved(slices[-1][1])])
                empty = _overlaps(empty, likely_empty) * is_worthwhile[:, None]
                empty = _empty_on(survey, cell, empty)
            parts = list(map(partial(max, key=width_of), parts, proved(radius)))
    return parts


def _error_to_subtract(survey: Survey, bars: GapBars) -> float:
    """The error of a gap's edges, but for the parts whose place the bound takes."""
    # A crystal's edge comes from an optimisation over k, so all the parts of its error count.
    replaced_parts = () if survey.recipe.is_periodic else SAMPLING_PARTS
    return max(
        sum(part for name, part in bar.parts.items() if name not in replaced_parts) for bar in bars
    )


def _free_of_artificial_states(latest: Approximation, gap: Gap) -> Interval:
    """The widest part of a gap in which the first slice has no state at all.

    An artificial state, which only the phason strain creates, does not divide the gap. But the
    bound needs a range that is free of such states too.
    """
    if not (latest.coverage and latest.survey.first_slice.count_table.artificial_bands):
        return gap.lower, gap.upper
    overlaps = [
        (max(gap.lower, interval.lower), min(gap.upper, interval.upper))
        for interval in latest.coverage.first_gaps  # the first slice's, as those states divide them
    ]
    return max(overlaps, key=width_of)


def _slices_and_radii(survey: Survey, wanted_radius: float) -> list[tuple[Approximant, float]]:
    """Slices of one approximant, each with the radius R that it and those before it give.

    The slices are the survey's, with further ones if those could reach the wanted radius. Failing
    that, they are slices of the next approximant, if that could reach it and is cheap.
    """
    solved, model = survey.faithful_cells, survey.plan.model
    most_resolution = min(survey.budget.most_guarantee_resolution, survey.most_resolution)

    def could_reach(cell: Approximant) -> bool:
        is_wide_enough = wanted_radius < AMPLE_SHARE_OF_PERIOD * cell.faithful_width
        return is_wide_enough and cell.resolution <= most_resolution

    if could_reach(solved[0]):
        return covering_slices(model, solved, _MOST_FURTHER_SLICES, wanted_radius)
    larger = survey.larger.cell if most_resolution and survey.larger else None
    if larger and could_reach(larger):
        return covering_slices(model, [larger], _MOST_FURTHER_SLICES, wanted_radius)
    return covering_slices(model, solved)


def _empty_on(survey: Survey, cell: Approximant, intervals: Floats) -> Floats:
    """The part about each interval's middle that is empty on one more slice, at k = 0.

    intervals: rows (lower, upper). A row with no width is left as it is.
    """
    is_open = intervals[:, 0] < intervals[:, 1]
    if not is_open.any():
        return intervals
    plan, first_slice = survey.plan, survey.first_slice
    make_space = partial(plan.scheme.space_on_other_slice, first_slice.space, cell)
    sample = plan.sample_type(
        Slice(first_slice.crystal, cell, make_space), np.zeros(plan.model.dim)
    )
    counts = sample.counts(intervals[is_open].ravel())[0].reshape(-1, 2)
    intervals = intervals.copy()
    for index in np.flatnonzero(is_open)[counts[:, 0] != counts[:, 1]]:
        sides = np.array(SIDES)
        bands = (sample.count(intervals[index].mean()) + sides).clip(1)
        edges = sample.band_extrema(bands, sides, intervals[index], plan.request.tol)
        intervals[index] = _overlaps(intervals[index], edges)
    return intervals


def _narrowed(intervals: Floats, distances: Floats) -> Floats:
    """Rows (lower, upper), with both ends of each moved inward by its distance."""
    return intervals + distances[:, None] * [1, -1]


def _overlaps(first: Floats, second: Floats) -> Floats:
    """The common part of each pair of intervals, of shape (..., 2). It may have no width."""
    lower = np.maximum(first[..., 0], second[..., 0])
    return np.stack([lower, np.minimum(first[..., 1], second[..., 1])], axis=-1)
