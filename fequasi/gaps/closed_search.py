"""Gaps in two and three dimensions: refine the elements, or the approximant, and compare."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation
from ..geometry.approximant import approximant
from ..geometry.crystal import model_of
from ..mesh.sizing import Sizing
from ..spectrum import jumps
from ..spectrum.discretize import MAX_ORDER, build_space, default_sizing, refined_sizing
from ..spectrum.problem import Problem
from ..support.errors import TooLargeError
from ..support.types import Array
from .gap import Gap, Request, Search, StatesInGap, shortfall
from .zone import Zone, ZoneGap

# Limits on effort that keep a default search to about a minute on two cores.
_MOST_UNKNOWNS = {2: 400_000, 3: 60_000}
_JUMP_PRECISION = 0.005  # of min_width; under a tenth of the default tol


def search_closed(request: Request) -> Search:
    """The gaps of a structure with two or three physical dimensions."""
    crystal, top = request.crystal, 1.15 * request.high
    periodic = not approximant(model_of(crystal), 1).strain
    while True:
        sizing = jumps.affordable(default_sizing(crystal, request.equation, None, top), crystal)
        search = (_periodic if periodic else _quasiperiodic)(request, sizing, top)
        if search:
            return search
        top *= 1.3  # a gap reaches beyond what the mesh was made for


def _zone(
    request: Request, sizing: Sizing, resolution: int, top: float, precision: float = 0.0
) -> Zone:
    space = build_space(model_of(request.crystal), request.equation, sizing, resolution)
    return Zone(Problem(request.crystal, space, top, {}), precision)


def _periodic(request: Request, sizing: Sizing, top: float) -> Search | None:
    """Find the edges on one mesh, then recompute them at their k on finer ones."""
    dim, window = request.crystal.dim, np.array([[request.low, request.high]])
    if dim == 3:
        sizing = refined_sizing(sizing, request.crystal, -2)
    zone = _zone(request, sizing, 1, top)
    request.progress(0.05, "searching the Brillouin zone")
    slack = (0.2 if dim == 2 else 0.4) * request.min_width
    found = zone.gaps(
        window + np.array([-slack, slack]), request.min_width - 2 * slack, request.tol
    )
    if any(gap.upper >= top for gap in found):
        return None
    errors = np.array([gap.width for gap in found])
    steps = (MAX_ORDER[2] - sizing.order) // 2 if dim == 2 else 4
    if model_of(request.crystal).has_jumps:  # more would cost much, and gain little
        steps = 1
        sizing = replace(sizing, largest=sizing.largest / 2) if dim == 2 else sizing
    for step in range(steps):
        too_costly = dim == 3 and step and zone.problem.unknowns * 2.5 > _MOST_UNKNOWNS[3]
        if errors.max(initial=0) <= request.tol or too_costly:
            break
        request.progress(0.8, "refining the edges")
        sizing = refined_sizing(sizing, request.crystal, 2 if dim == 3 and not step else 1)
        try:
            zone = _zone(request, sizing, 1, top * 1.05)
        except TooLargeError:
            break
        finer = [_recomputed(zone, gap, request.min_width) for gap in found]
        if dim == 2:
            errors = np.abs(_edges(finer) - _edges(found)).max(axis=1)
        else:
            finer, errors = _between_fields(zone, finer, request.min_width)
        found, errors = finer, errors + request.tol / 20  # which is for the search over k
    errors = errors + _jump_errors(zone, found, request.min_width)
    gaps = [_gap(request, zone, gap, error) for gap, error in zip(found, errors, strict=True)]
    return _search(request, zone, gaps, (), "the elements are at their limit; raise tol")


def _between_fields(zone: Zone, found: list[ZoneGap], width: float) -> tuple[list[ZoneGap], Array]:
    """The mean of the edges from E and from H on one mesh, which err in opposite directions.

    Both share the error of the curved geometry, so the bar is wider than their half-distance.
    """
    space = ClosedSpace(zone.mesh, Equation(3, "H"), zone.problem.order)
    twin = Zone(replace(zone.problem, _space=space))
    ours, theirs = _edges(found), _edges([_recomputed(twin, gap, width) for gap in found])
    means = zip(found, (ours + theirs) / 2, strict=True)
    gaps = [replace(gap, lower=lower, upper=upper) for gap, (lower, upper) in means]
    return gaps, 0.75 * np.abs(ours - theirs).max(axis=1) + 3e-4 * ours[:, 1]


def _jump_errors(zone: Zone, found: list[ZoneGap], width: float) -> Array:
    """How far each gap's edges move with the jumps of the background function, if it has any."""
    if not found or not model_of(zone.problem.crystal).has_jumps:
        return np.zeros(len(found))
    # With twice the top, no edge leaves the range in which levels are looked for.
    problem = replace(zone.problem, max_frequency=2 * zone.top)
    precision = zone.precision or _JUMP_PRECISION * width
    twins = [Zone(replace(problem, _space=s), precision) for s in jumps.brackets(problem._space)]
    high, low = (_edges([_recomputed(twin, gap, width) for gap in found]) for twin in twins[::-1])
    return np.maximum(high - _edges(found), _edges(found) - low).max(axis=1) + precision


def _recomputed(zone: Zone, gap: ZoneGap, width: float) -> ZoneGap:
    lower = zone.level(gap.band, 0, gap.where[0], gap.lower, width / 8)
    upper = zone.level(gap.band, 1, gap.where[1], gap.upper, width / 8)
    return replace(gap, lower=lower, upper=min(upper, zone.top))


def _quasiperiodic(request: Request, sizing: Sizing, top: float) -> Search | None:
    """Compare successive approximants."""
    crystal, width = request.crystal, request.min_width
    windows, resolution = np.array([[request.low, request.high]]), 1 if crystal.dim == 3 else 20
    zones: list[Zone] = []
    levels: list[list[ZoneGap]] = []
    along, precision = None, min(request.tol, width) / (16 if crystal.dim == 2 else 2)
    if crystal.dim == 2 and request.tol >= 5e-4 * top:
        sizing = replace(sizing, order=3, optical=1.3 * sizing.optical)
    if crystal.dim == 3:  # the approximant's error is the larger one
        sizing = replace(sizing, optical=2 * sizing.optical, arc=1.4 * sizing.arc)
    effort = _MOST_UNKNOWNS[crystal.dim] * (jumps.EFFORT if model_of(crystal).has_jumps else 1)
    while True:
        zone = _zone(
            request, sizing, min(resolution, request.max_resolution or resolution), top, precision
        )
        size, unknowns = zone.mesh.cell.resolution, zone.problem.unknowns
        request.progress(min(0.6, unknowns / effort), f"resolution {size:,}")
        # Less than the width, to keep both sides of a gap that a few states have split.
        found = zone.gaps(windows, 0.6 * width, request.tol)
        if any(gap.upper >= top for gap in found):
            return None
        zones.append(zone)
        levels.append(found)
        if along is None and found:
            jump = float((_jump_errors(zone, found, width) / _edges(found)[:, 1]).max())
            along = _error_along_x(request, sizing, zone, found) + jump
        merged, groups = _with_states(request, zones, found)
        gaps = [
            _gap(
                request,
                zone,
                gap,
                _change(gap, levels[:-1]) + (along or 0) * gap.upper + precision,
                inside,
            )
            for gap, inside in merged
        ]
        gaps = [gap for gap in gaps if request.wants(gap.lower, gap.upper)]
        resolution = math.ceil(1.9 * size)
        following = approximant(model_of(crystal), resolution).resolution
        most = request.max_resolution or size * effort / unknowns
        if following > most or (len(zones) > 1 and all(gap.converged for gap in gaps)):
            break
        if len(zones) > 1:  # more sites add states, so a gap opens only where one nearly was
            windows = _edges(found) + np.array([-width, width])
            windows = np.clip(windows, request.low, request.high)
    cure = (
        f"resolution {size:,} is the limit on effort; raise tol, or max_resolution to {following:,}"
    )
    search = _search(request, zone, gaps, groups, cure)
    if len(zones) < 2 and not search.shortfall:
        return replace(search, shortfall=f"there is one approximant only, as {cure}")
    return search


def _edges(gaps: list[ZoneGap]) -> Array:
    return np.array([[gap.lower, gap.upper] for gap in gaps]).reshape(-1, 2)


def _change(gap: ZoneGap, earlier: list[list[ZoneGap]]) -> float:
    """How far the edges have moved. A gap that the last approximant lacks may not exist."""
    changes = []
    for level in earlier[:-3:-1]:
        moves = np.abs(_edges(level) - [gap.lower, gap.upper]).min(axis=0, initial=gap.width)
        changes.append(float(moves.max()))
    if len(changes) < 2:
        return min(2 * changes[0], gap.width) if changes else gap.width
    return max(changes[0], changes[1] / 4)


def _error_along_x(request: Request, sizing: Sizing, zone: Zone, found: list[ZoneGap]) -> float:
    """The elements' relative error, from finer ones on the smallest approximant, or from H."""
    if request.crystal.dim == 3:
        return float(
            (_between_fields(zone, found, request.min_width)[1] / _edges(found)[:, 1]).max()
        )
    top = zone.top
    finer = refined_sizing(sizing, request.crystal, 1)
    coarse, fine = (_zone(request, one, 7, 1.3 * top).problem for one in (sizing, finer))
    ours = coarse.modes(0, top, [0.01 * top] * 2).frequencies
    better = fine.modes(0, 1.3 * top, [0.01 * top] * 2).frequencies[: len(ours)]
    return float(2 * np.abs(ours / better - 1).max())


def _with_states(
    request: Request, zones: list[Zone], found: list[ZoneGap]
) -> tuple[list[tuple[ZoneGap, int]], tuple[StatesInGap, ...]]:
    """Report thin groups of states between two gaps, and join the gaps if they do not grow."""
    sizes = [zone.mesh.cell.resolution for zone in zones]
    merged, groups = [(gap, 0) for gap in found[:1]], []
    for below, above in pairwise(found):
        inside = above.band - below.band
        thin = above.lower - below.upper < max(below.width, above.width)
        if not thin or inside > max(6, 0.03 * sizes[-1]):
            merged.append((above, 0))
            continue
        low, high = ((gap.lower + gap.upper) / 2 for gap in (below, above))
        counts = [zone.problem.count(high) - zone.problem.count(low) for zone in zones]
        known = len(zones) > 1 and min(counts) > 0
        growth = float(np.polyfit(np.log(sizes), np.log(counts), 1)[0]) if known else math.nan
        modes = zones[-1].problem.modes(below.upper * (1 - 1e-6), above.lower * (1 + 1e-6))
        groups.append(
            StatesInGap(
                below.upper,
                above.lower,
                tuple(sizes),
                tuple(counts),
                growth,
                tuple(modes.frequencies.tolist()),
                tuple(map(tuple, modes.centers[:, : request.crystal.dim].tolist())),
            )
        )
        if groups[-1].isolated:
            gap, held = merged.pop()
            merged.append((replace(gap, upper=above.upper), held + inside))
        else:
            merged.append((above, 0))
    return merged, tuple(groups)


def _gap(request: Request, zone: Zone, gap: ZoneGap, error: float, inside: int = 0) -> Gap:
    error += zone.mesh.geometry_error * gap.upper
    density, met = gap.band / zone.mesh.measure, bool(error <= request.tol)
    return Gap(
        float(gap.lower), float(gap.upper), float(error), (), met, density, 0.0, gap.band, inside
    )


def _search(
    request: Request, zone: Zone, gaps: list[Gap], groups: tuple[StatesInGap, ...], cure: str
) -> Search:
    problem = zone.problem
    gaps = [gap for gap in gaps if request.wants(gap.lower, gap.upper)]
    mesh = {
        "resolution": zone.mesh.cell.resolution,
        "order": problem.order,
        "unknowns": problem.unknowns,
    }
    notes = (*problem.notes, *map(str, groups))
    return Search(gaps, mesh, notes, shortfall(gaps, cure), groups)
