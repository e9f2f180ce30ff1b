"""Refine strip meshes until the gaps stop moving."""

import math
from dataclasses import replace

import numpy as np

from ..fem.strip_space import StripSpace
from ..geometry.crystal import model_of
from ..mesh.sizing import Sizing
from ..spectrum import jumps
from ..spectrum.density import stack_density
from ..spectrum.discretize import build_space, default_sizing
from ..support.errors import TooLargeError
from ..support.types import Array
from .gap import Gap, Request, Search, shortfall
from .labels import gap_label
from .stack_level import Counter, Level, Scan

_GROWTH = 2.5
_MOST_ELEMENTS = 2_000_000  # with few kinds of element
_MOST_KINDS = 150_000
_FIRST_WITH_JUMPS = 600  # a first resolution that leaves room for a second within the lower limit
_ROUNDING = 2e-12  # relative; counts are not reliable closer to an eigenvalue than this


def search_stack(request: Request) -> Search:
    """The gaps of a structure with one physical dimension."""
    crystal, tol = request.crystal, request.tol
    index = math.sqrt(np.mean(model_of(crystal).epsilon_range))
    # In the middle of a gap of width w, a field decays over 1 / (pi n w).
    decay = 1 / (math.pi * index * request.min_width)
    most = _FIRST_WITH_JUMPS if model_of(crystal).has_jumps else 20_000
    resolution = math.ceil(min(max(8 * decay / crystal.length_scale, 40), most))
    resolution = min(resolution, max((request.max_resolution or resolution * 3) // 3, 1))
    top = 1.1 * request.high
    precision = max(min(tol / 32, request.min_width / 1e3), _ROUNDING * top / 4)
    scan = Scan(request.low, request.high, request.min_width)
    sizing = _sizing(request, top)
    history: list[Level] = []
    refinements = 0
    counter = _counter(request, sizing, resolution)
    while True:
        level = scan.level(counter, precision, history[-1] if history else None)
        if (highest := level.edges.max(initial=0)) > top:
            top = 1.1 * min(highest, 2 * top)
            sizing = _sizing(request, top)
            counter = _counter(request, sizing, resolution)
            continue
        errors = _errors(level, history, counter.towers.exact) + precision + _ROUNDING * top
        wanted = _wanted(request, level, errors)
        resolved = counter.towers.exact or (bool(history) and counter.towers.clearance > 2 * decay)
        worst = errors[wanted].max(initial=0)
        # Refining is pointless once the error is below that which the jumps leave.
        jump = _jump_errors(counter, level, wanted, precision)
        settled = (errors <= np.maximum(0.9 * tol, jump))[wanted].all()
        following = _next_resolution(request, counter, resolution, worst)
        request.progress(_share(worst, tol, history), f"resolution {resolution:,}")
        if following and not (resolved and settled):
            try:
                finer = _counter(request, sizing, following)
            except TooLargeError:
                following = None
            else:
                history.append(level)
                counter, resolution = finer, following
                continue
        along = _error_along_x(counter, level, wanted, precision)
        if (along > 0.1 * tol + 2 * precision + jump).any() and refinements < 3:
            size = 0.6 * float(counter.space.mesh.sizes.max())
            sizing = replace(sizing, optical=0.6 * sizing.optical, largest=size)
            if len(counter.space.mesh.material) < _MOST_KINDS:
                counter, refinements = _counter(request, sizing, resolution), refinements + 1
                continue
        return _result(request, counter, level, errors + along + jump, resolution, resolved)


def _sizing(request: Request, top: float) -> Sizing:
    crystal = request.crystal
    return jumps.affordable(default_sizing(crystal, request.equation, 8, top), crystal)


def _counter(request: Request, sizing: Sizing, resolution: int) -> Counter:
    space = build_space(model_of(request.crystal), request.equation, sizing, resolution)
    assert isinstance(space, StripSpace)
    return Counter(space)


def _wanted(request: Request, level: Level, errors: Array) -> Array:
    """The gaps that are to be reported, or might be once their edges have settled."""
    slack = np.minimum(errors, request.min_width / 8)
    return np.array(list(map(request.wants, *level.edges.T, slack)), bool)


def _errors(level: Level, history: list[Level], exact: bool) -> Array:
    """Each gap's spread over k, plus its change from the last two resolutions."""
    if exact:
        return np.zeros(len(level.states))
    widths = np.diff(level.edges)
    changes = [widths + 0 * level.edges]  # a gap that no other mesh shows may not exist
    for older in history[:-3:-1]:
        match = older.edges[older.nearest(level.edges)] if len(older.states) else np.inf
        changes.append(np.minimum(np.abs(level.edges - match), widths))
    # Two meshes can agree by chance. The one before them then shows it.
    change = np.maximum(changes[1], changes[2] / 16) if len(changes) > 2 else 2 * changes[-1]
    return (level.spread + change).max(axis=1, initial=0)


def _next_resolution(request: Request, counter: Counter, current: int, worst: float) -> int | None:
    """The next resolution that adds anything, or None if the limit on effort is reached."""
    mesh = counter.space.mesh
    if counter.towers.exact or 0 < worst < 20 * _ROUNDING * request.high:
        return None
    reached = max(current, 0.6 * counter.towers.span / request.crystal.length_scale)
    if request.max_resolution:
        most = float(request.max_resolution)
    else:
        most = reached * min(_MOST_ELEMENTS / len(mesh.kind), _MOST_KINDS / len(mesh.material))
        most *= jumps.EFFORT if model_of(request.crystal).has_jumps else 1
    return int(min(_GROWTH * reached, most)) if most >= 1.9 * reached else None


def _share(worst: float, tol: float, history: list[Level]) -> float:
    """The share of the work that is done, given that cost goes as error^(-1/2)."""
    return min(0.9, math.sqrt(tol / max(worst, tol))) if history else 0.0


def _error_along_x(counter: Counter, level: Level, wanted: Array, precision: float) -> Array:
    """Twice the move of each gap's edges when the order rises by two on the same mesh."""
    space, result = counter.space, np.zeros(len(wanted))
    if wanted.any():
        richer = Counter(StripSpace(space.mesh, space.equation, space.order + 2))
        edges = level.edges[wanted]
        middle = np.repeat(edges.mean(axis=1, keepdims=True), 2, axis=1)
        moved = richer.edges_near(edges, 2 * precision, middle, level.states[wanted], precision)
        result[wanted] = 2 * np.maximum(np.abs(moved - edges).max(axis=1) - precision / 2, 0)
    return result


def _jump_errors(counter: Counter, level: Level, wanted: Array, precision: float) -> Array:
    """How far each gap's edges move with the jumps of the background function, if it has any."""
    result = np.zeros(len(wanted))
    if wanted.any() and counter.model.has_jumps:
        edges, states = level.edges[wanted], level.states[wanted]
        denser, lighter = map(Counter, jumps.brackets(counter.space))
        moves = [
            twin.moves(edges, states, precision, down)
            for twin, down in ((denser, True), (lighter, False))
        ]
        result[wanted] = np.maximum(*moves).max(axis=1)
    return result


def _result(
    request: Request, counter: Counter, level: Level, errors: Array, resolution: int, resolved: bool
) -> Search:
    space, gaps = counter.space, []
    keep = np.array([request.wants(*edges) for edges in level.edges], dtype=bool)
    shifts = counter.shifts(level.edges[keep].mean(axis=1))
    turns, densities = space.tower_chains.rotations(shifts).T, stack_density(space, shifts)
    for row, counts, density in zip(np.flatnonzero(keep), turns, densities.tolist(), strict=True):
        label, excess = gap_label(model_of(request.crystal), counter.towers, counts, density)
        (lower, upper), error = level.edges[row].tolist(), float(errors[row])
        met, band = error <= request.tol, int(level.states[row])
        gaps.append(Gap(lower, upper, error, tuple(label.tolist()), met, density, excess, band))
    missed = shortfall(gaps, f"the resolution is {resolution:,}; raise tol or max_resolution")
    if not missed and not resolved:
        missed = (
            f"resolution {resolution:,} is too low to be sure of every gap as narrow as "
            "min_width; raise min_width or max_resolution"
        )
    mesh = {"resolution": resolution, "order": space.order, "unknowns": space.unknowns}
    return Search(gaps, mesh, space.mesh.notes, missed)
