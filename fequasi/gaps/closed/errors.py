"""The parts of the error bars on closed meshes.

The factors are margins on estimates, not bounds. validation/error_bars.py shows what they leave,
in the part that is named beside each.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.types import Floats
from .. import jumps
from ..elements import element_share
from ..sides import LOWER, UPPER, edges_of
from .task import Task
from .zone import Zone, ZoneGap

# `solids`. The mean of two opposite spaces is within half their distance of the truth, if they
# bracket it. Where the field is smooth they may not, so the bar has a floor: a share of the
# frequency, or the change from the order below if that is less.
_OF_DISTANCE, _SHARED_FLOOR = 0.55, 3e-4

# `approximants`.
_LONE_CHANGE = 2  # times a change that no earlier one can confirm
# Two approximants can agree by chance, and the one before them then shows it. Its change is
# divided by this, since the error falls about as the sites grow.
_OLDER_CHANGE = 4

_JUMP_PRECISION = 0.005  # of min_width; under a tenth of the default tol
_JUMP_HEADROOM = 2  # so that no edge leaves the range in which levels are looked for


def refined_edges(
    zone: Zone, coarser: Sequence[ZoneGap], width: float
) -> tuple[list[ZoneGap], Floats]:
    """A crystal's gaps on a finer mesh, and the error of its elements."""
    other = zone.scheme.opposite(zone.space) if coarser else None
    finer = zone.recomputed(coarser, width, LOWER if other else None)
    if other:
        return _bracketed(zone.on(other, zone.top), finer, width, edges_of(coarser))
    return finer, np.abs(edges_of(finer) - edges_of(coarser)).max(axis=1)


def _bracketed(
    other: Zone, found: Sequence[ZoneGap], width: float, coarser: Floats | float = np.inf
) -> tuple[list[ZoneGap], Floats]:
    """The mean of the edges with those of a zone whose levels lie above the truth, and its error.

    A loose edge of ours is too low, and one of theirs too high, so either only widens the bar.
    """
    ours, theirs = edges_of(found), edges_of(other.recomputed(found, width, UPPER))
    means = (ours + theirs) / 2
    gaps = [replace(gap, lower=a, upper=b) for gap, (a, b) in zip(found, means, strict=True)]
    floor = np.minimum(_SHARED_FLOOR * ours[:, 1], np.abs(means - coarser).max(axis=1))
    return gaps, _OF_DISTANCE * np.abs(ours - theirs).max(axis=1) + floor


def approximant_share(task: Task, zone: Zone, found: Sequence[ZoneGap]) -> float:
    """The elements' error on an approximant, as a share of the frequency."""
    request, share, sizing = task.request, 0.0, zone.mesh.sizing
    if found and (other := zone.scheme.opposite(zone.space)):
        errors = _bracketed(zone.on(other, zone.top), found, request.min_width)[1]
        share = largest_share(errors, found)
        if zone.space.order > 1:  # at the lowest, the two may err alike
            return share / _OF_DISTANCE + sizing.reduction  # these edges are not the mean
    return share + element_share(request.crystal, request.equation, sizing, task.top)


def largest_share(errors: Floats, found: Sequence[ZoneGap]) -> float:
    """Of their gaps' upper edges."""
    return float((errors / edges_of(found)[:, 1]).max())


def approximant_error(edges: Floats, earlier: Sequence[Floats], factor: float) -> Floats:
    """From how far the edges have moved. A gap that the last approximant lacks may not exist."""
    widths = edges[:, 1] - edges[:, 0]

    def change_from(older: Floats, times: float) -> Floats:
        moves = np.abs(edges[:, None] - older).min(axis=1, initial=np.inf)
        return np.minimum(times * moves.max(axis=1), widths)

    if len(earlier) > 1:
        older = change_from(earlier[-2], 1.0) / _OLDER_CHANGE
        return np.maximum(change_from(earlier[-1], factor), older)
    return change_from(earlier[-1], _LONE_CHANGE * factor) if earlier else widths


def jump_error(zone: Zone, found: Sequence[ZoneGap], width: float) -> Floats:
    """How far each gap's edges move with the jumps of the background function, if it has any."""
    if not found or not zone.system.model.has_jumps:
        return np.zeros(len(found))
    edges, precision = edges_of(found), zone.precision or _JUMP_PRECISION * width
    low, high = (
        edges_of(zone.on(space, _JUMP_HEADROOM * zone.top, precision).recomputed(found, width))
        for space in jumps.brackets(zone.space)
    )
    return np.maximum(high - edges, edges - low).max(axis=1) + precision


def contact_error(zone: Zone, found: Sequence[ZoneGap]) -> Floats:
    """From any change of radius with which the shapes were meshed, and what the elements miss."""
    return zone.scheme.shape_share(zone.space) * edges_of(found)[:, 1]
