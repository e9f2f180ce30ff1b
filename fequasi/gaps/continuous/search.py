"""Search one approximant over all its offsets, and follow its edges onto larger ones.

`continuous` in validation/error_bars.py shows what the margins leave.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry.approximant import Approximant, next_approximant
from ...mesh.sizing import Sizing
from ...support.loops import MOST_HALVINGS, at_most
from ...support.progress import stage
from ...support.types import Floats
from ..closed.errors import contact_error
from ..closed.task import Task, report
from ..closed.zone import ZoneGap
from ..error_bars import ErrorBars
from ..offsets.survey import UNRESOLVED
from ..request import Search, effort_cure
from ..sides import INWARD, edges_of
from .between import climb, measure_bend, unseen_rise
from .rung import NARROWEST, Rung
from .summits import carried, follow

# The first approximant has at least so many cells; and up to this many, which is a few minutes'
# work, until its shear can close no gap that is to be reported.
_FIRST, _LARGEST_FIRST = 38, 450
_LEAST = 4  # of one that it is compared with, if no larger one can be afforded
_BETTER = 0.6  # of another's shear; two that are more alike say little of each other
_EFFORT = 0.3  # of the usual limit on unknowns, since no two cells are alike
# The shear moves an edge by between these multiples of itself, as a share of the frequency; unless
# the last change was more than that, in which case it is scaled to the shear and gets the margin.
# It is never more than the second margin times that change.
_LEAST_PER_SHEAR, _PER_SHEAR, _SCALED_CHANGE, _LONE_CHANGE = 0.25, 1.0, 3.0, 2.0
_ORDER_CHANGE = 2  # times the change with the order, for the finer elements' own error
# For reports of progress: each stage's share of the work that is left, and about its steps.
_SCAN, _OFFSETS, _ELEMENTS, _LARGER, _CLIMBS = (0.35, 350), (0.45, 70), (0.1, 5), (0.7, 30), (1, 8)


def search_continuous(task: Task, sizing: Sizing) -> Search:
    """Add larger approximants until the gaps have converged, or the effort runs out."""
    request, scheme = task.request, task.scheme
    if not request.keeps_elements:
        sizing = scheme.approximant_sizing(sizing, request.tol, task.top)
    *smaller, cell = up_to_first(task)
    with _stage(cell, "counting", *_SCAN):
        rung, first = Rung(task, sizing, cell), task.on(cell)
        rung.scan(np.array([[request.low - rung.narrowest, request.high + rung.narrowest]]))
    task.offer(rung.zone, _gaps(rung))
    with _stage(cell, "other offsets", *_OFFSETS):
        resolved = not rung.tracks or follow(rung)
        for track, side in product(rung.tracks, INWARD):
            measure_bend(rung, track, side)
    rung.drop_closed()
    rung.require_room()
    task.offer(rung.zone, _gaps(rung))
    with _stage(cell, "the elements' error", *_ELEMENTS):
        slices, elements = len(rung.visited), _element_share(rung)
    affordable = cell.resolution * _EFFORT * scheme.approximant_effort / rung.zone.space.unknowns
    most, bars = request.max_resolution or affordable, _bars(rung, None, elements)
    earlier = None
    for cell in _larger(task, rung.cell):
        if not rung.tracks or cell.resolution > most or (earlier and _is_settled(rung, bars)):
            break
        with _stage(cell, "following the edges", *_LARGER):
            earlier, rung = rung, _followed(rung, sizing, cell)
        bars = _bars(rung, earlier, elements)
        task.offer(rung.zone, _gaps(rung), bars if resolved else None)
    if rung.tracks and not earlier and smaller:
        with _stage(smaller[-1], "for comparison", *_OFFSETS):
            earlier = Rung(task, sizing, smaller[-1])
            earlier.scan(edges_of(rung.tracks))
            follow(earlier)
    with _stage(rung.cell, "searching the zone", *_CLIMBS):
        bars = _with_climbs(rung, earlier, elements)
    if not resolved:
        bars = replace(bars, offsets=np.diff(edges_of(rung.tracks))[:, 0] / 2)
    cure = effort_cure(rung.cell.resolution, cell.resolution)
    unseen = None if resolved else UNRESOLVED
    search = report(rung.zone, task.gaps(rung.zone, _gaps(rung), bars), unseen or cure)
    covered = f"what changes continuously was {'' if resolved else 'not '}resolved"
    notes = (*search.notes, f"Y was covered by {slices} slice{'s' * (slices > 1)}: {covered}.")
    if not search.shortfall and not earlier and rung.cell.resolution < _FIRST:
        search = replace(search, shortfall=f"there is one approximant only, as {cure}")
    return first.with_hidden_gaps(replace(search, notes=notes, unseen=unseen))


def _stage(cell: Approximant, text: str, share: float, steps: int) -> AbstractContextManager[None]:
    return stage(share, f"resolution {cell.resolution:,}, {text}", steps)


def up_to_first(task: Task) -> list[Approximant]:
    """The one to search, after any smaller ones that differ enough from it."""
    model, most = task.request.model, task.request.max_resolution or _LARGEST_FIRST
    cells = [next_approximant(model, min(_LEAST, most))]
    may_go_on = at_most(MOST_HALVINGS, "the search for a first approximant")
    while (
        cells[-1].resolution < _FIRST or task.on(cells[-1]).narrowing > 1 - min(NARROWEST)
    ) and may_go_on():
        wanted = task.scheme.next_resolution(reached := cells[-1].resolution)
        cell = next_approximant(model, min(wanted, _FIRST) if reached < _FIRST else wanted)
        if cell.resolution > most:
            break
        cells.append(cell)
    large = [cell for cell in cells if cell.resolution >= _FIRST] or cells[-1:]
    first = min(large, key=lambda cell: cell.strain)
    others = [cell for cell in cells[: cells.index(first)] if _BETTER * cell.strain > first.strain]
    return [*sorted(others, key=lambda cell: -cell.strain), first]


def _larger(task: Task, cell: Approximant) -> Iterator[Approximant]:
    """Each with much less shear than the last, without end."""
    strain = cell.strain
    may_go_on = at_most(MOST_HALVINGS, "the search for an approximant with less phason strain")
    while may_go_on():
        cell = next_approximant(task.request.model, task.scheme.next_resolution(cell.resolution))
        if cell.strain < _BETTER * strain or cell.resolution > task.scheme.approximant_effort:
            strain = cell.strain
            yield cell


def _followed(earlier: Rung, sizing: Sizing, cell: Approximant) -> Rung:
    """A larger approximant, at the offsets that have the surroundings of each edge's state."""
    offsets = {
        edge: carried(earlier, track, side, cell)
        for track in earlier.tracks
        for side, edge in enumerate(track.edges)
        if edge.local
    }
    rung = Rung(earlier.task, sizing, cell.at(next(iter(offsets.values()))) if offsets else cell)
    rung.find_again(edges_of(earlier.tracks))
    # An extended state averages over Y, and its spread falls faster than this.
    shrink = (earlier.cell.resolution / cell.resolution) ** 2
    for track in rung.tracks:
        for side, edge in enumerate(track.edges):
            olders = [old.edges[side] for old in earlier.tracks]
            older = olders[np.argmin([abs(old.frequency - edge.frequency) for old in olders])]
            edge.local, edge.spread = older.local, older.spread * shrink
            edge.bend = 0.0 if edge.local else older.bend
            edge.sampling = older.sampling if edge.local else edge.spread
            if edge.local:
                rung.level(track, side, rung.place_of(offsets[older]), 0, older.frequency)
            rung.confirm(track, side, edge.place)
    rung.drop_closed()
    return rung


def _element_share(rung: Rung) -> float:
    """From each edge's own slice with finer elements, as a share of the frequency."""
    task, finer, share = rung.task, dict[bytes, Rung](), 0.0
    sizing = task.scheme.finer(rung.zone.mesh.sizing)
    for track in rung.tracks:
        for side, edge in enumerate(track.edges):
            if (key := edge.place.tobytes()) not in finer:
                finer = {key: Rung(task, sizing, rung.slice_at(edge.place))}
            lower, upper = (replace(own, levels={}) for own in track.edges)
            copy = replace(track, edges=(lower, upper))
            k = finer[key].added(rung.wavevectors[edge.k])
            level = finer[key].level(copy, side, rung.start, k)
            share = max(share, abs(level / edge.frequency - 1))
    return _ORDER_CHANGE * share


def _gaps(rung: Rung) -> list[ZoneGap]:
    return [ZoneGap(t.band, t.lower, t.upper, (rung.start, rung.start)) for t in rung.tracks]


def _bars(rung: Rung, earlier: Rung | None, elements: float) -> ErrorBars:
    edges = edges_of(rung.tracks)
    parts = [[(e.sampling, unseen_rise(rung, e)) for e in track.edges] for track in rung.tracks]
    over_y, over_k = np.reshape(parts, (-1, 2, 2)).T
    return ErrorBars(
        resolution=_shear_error(rung, earlier) if earlier else np.diff(edges)[:, 0],
        offsets=over_y.max(axis=0),
        search=rung.precision + (over_y + over_k).max(axis=0) - over_y.max(axis=0),
        elements=elements * edges[:, 1],
        contacts=contact_error(rung.zone, _gaps(rung)),
    )


def _with_climbs(rung: Rung, earlier: Rung | None, elements: float) -> ErrorBars:
    """The bars, once edges have been followed over k wherever that is what they need."""
    bars, tol = _bars(rung, earlier, elements), rung.task.request.tol
    shared = replace(bars, search=rung.precision, offsets=0.0).total
    for (track, common), side in product(zip(rung.tracks, shared, strict=True), INWARD):
        rest = common + track.edges[side].sampling
        if unseen_rise(rung, track.edges[side]) > (tol - rest if rest < tol else rest):
            climb(rung, track, side)
    rung.drop_closed()
    return _bars(rung, earlier, elements)


def _shear_error(rung: Rung, earlier: Rung) -> Floats:
    """A gap that the other approximant lacks has changed by its width."""
    edges, older = edges_of(rung.tracks), edges_of(earlier.tracks)
    change = np.abs(edges[:, None] - older).min(axis=1, initial=np.inf).max(axis=1)
    change, usual = np.minimum(change, np.diff(edges)[:, 0]), rung.cell.strain * edges[:, 1]
    ratio = np.linalg.norm(rung.cell.shear) / np.linalg.norm(rung.cell.shear - earlier.cell.shear)
    scaled = np.maximum(_PER_SHEAR * usual, _SCALED_CHANGE * ratio * change)
    return np.maximum(
        np.minimum(scaled, _LONE_CHANGE * max(float(ratio), 1) * change), _LEAST_PER_SHEAR * usual
    )


def _is_settled(rung: Rung, bars: ErrorBars) -> bool:
    """Whether a larger approximant is needless, or could not bring the error within tol."""
    request = rung.task.request
    wanted = np.array([request.wants(track.lower, track.upper) for track in rung.tracks])
    bars = replace(bars, search=rung.precision)  # climbs over k can still lower the rest of that
    hopeless = replace(bars, resolution=0.0).total > np.maximum(request.tol, bars.resolution)
    return bool(((bars.total <= request.tol) | hopeless)[wanted].all())
