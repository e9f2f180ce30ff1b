"""Follow each edge of one approximant to its extremum over offsets; and carry that to the next."""

from functools import partial
from itertools import product

import numpy as np
from cobyqa import minimize

from ...geometry.approximant import Approximant
from ...geometry.perpendicular.family import whole_family
from ...geometry.perpendicular.sampling import resolving_offsets
from ...spectrum.modes import element_energies
from ...spectrum.system import bracket
from ...support.arrays import round_up
from ...support.types import Floats
from ..sides import INWARD
from .rung import Rung, Track

# A slice meets as many points of Y as it has cells, and a grid of offsets brings that to this.
# Along each axis it has between these numbers.
_SAMPLES, _PER_AXIS = 400, (2, 4)
_FLAT = 1 / 8  # of tol; a climb ends where the level would fall by about this over its last step
_AVERAGED = 3 / 4  # of tol; an extended state with no more to gain is left to a larger approximant
_LAST_STEP = 1 / 2  # at most, of its first
_MOST_SLICES = 20  # in one climb
# An offset is on another hill if its fall from a summit is under this share of that one's parabola.
_OTHER_HILL, _MOST_CLIMBS = 0.5, 3
_MOST_TURNS = 3  # between the offset and k
# A state's centre is that of its energy within about so many a. It is local if that is this share.
_WINDOW, _LOCAL, _CENTERINGS = 2.0, 0.5, 30
_BESIDE = 4  # times the precision; the window about a level in which its mode is sought


def follow(rung: Rung) -> bool:
    """Take the gaps over all offsets, and say whether those resolved the structure."""
    lengths = np.linalg.norm(rung.steps, axis=1)
    even = (_SAMPLES / rung.cell.resolution / lengths.prod()) ** (1 / len(lengths)) * lengths
    counts = np.clip(round_up(even), *_PER_AXIS).astype(int)
    places = [np.array(index) / counts for index in product(*map(range, counts))]
    offsets, resolved = resolving_offsets(rung.cell, whole_family(rung.task.request.model))
    places += map(rung.place_of, offsets)
    for place in places:
        for track, side in product(rung.tracks, INWARD):
            if rung.is_open(track):
                rung.level(track, side, place, track.edges[side].k)
    for track, side in product(rung.tracks, INWARD):
        edge = track.edges[side]
        for _ in range(_MOST_TURNS):
            rung.confirm(track, side, edge.place, rung.corners)
            k = edge.k
            _climb(rung, track, side, np.array(places), 1 / counts.max())
            before = edge.frequency
            rung.confirm(track, side, edge.place)
            moved = abs(edge.frequency - before) * (edge.k != k)
            if moved <= _FLAT * rung.task.request.tol:
                break
        edge.sampling += moved  # another offset might be the best for the last k
    rung.drop_closed()
    return resolved


def _climb(rung: Rung, track: Track, side: int, places: Floats, spacing: float) -> None:
    """From the best of some places, and from any other that may be on a higher hill."""
    edge, k, flat = track.edges[side], track.edges[side].k, _FLAT * rung.task.request.tol
    seen: list[tuple[Floats, float]] = []

    def height(place: Floats) -> float:
        """It rises as the level moves into the gap."""
        if not rung.is_open(track):
            return np.inf
        seen.append((place.copy(), INWARD[side] * rung.level(track, side, place.copy(), k)))
        return seen[-1][1]

    heights = np.array(list(map(height, places)))
    if not rung.is_open(track):
        return
    edge.sampling = edge.spread = float(np.ptp(heights))
    if edge.spread <= flat:
        return
    # No summit is further from a place than half a diagonal, nor steeper than any that was seen.
    reach, bend = len(rung.steps) * (spacing / 2) ** 2, edge.spread / spacing**2 / len(rung.steps)
    edge.local, edge.sampling = _state(rung, track, side)[1], bend * reach
    if not edge.local and edge.sampling <= _AVERAGED * rung.task.request.tol:
        return
    left, edge.sampling = np.ones(len(places), bool), flat
    for _ in range(_MOST_CLIMBS):
        start = int(np.argmax(np.where(left, heights, -np.inf)))
        last = min(np.sqrt(flat / bend), _LAST_STEP * spacing)
        options = {"radius_init": spacing, "radius_final": last, "maxfev": _MOST_SLICES}
        found = minimize(lambda place: -height(place), places[start], options=options)
        if not rung.is_open(track):
            return
        others, levels = (np.array(part) for part in zip(*seen, strict=True))
        squares, falls = _squares(others - found.x), -found.fun - levels
        near = (squares > 0) & (squares <= spacing**2 * len(rung.steps)) & (falls > flat)
        bend = float((falls[near] / squares[near]).max()) if near.any() else bend
        if not found.success:
            edge.sampling = max(edge.sampling, float(np.ptp(levels[-2 * len(rung.steps) :])))
        own = -found.fun - heights >= _OTHER_HILL * bend * _squares(places - found.x) - flat
        left &= ~own & (np.abs(heights - heights[start]) > rung.precision)
        left &= heights + bend * reach > INWARD[side] * edge.frequency + flat
        if not left.any():
            return
    edge.sampling = float(heights[left].max() + bend * reach - INWARD[side] * edge.frequency)


def _squares(steps: Floats) -> Floats:
    return ((steps - steps.round()) ** 2).sum(axis=-1)


def carried(rung: Rung, track: Track, side: int, cell: Approximant) -> Floats:
    """The offset of another approximant that has the surroundings of an edge's state."""
    change = np.linalg.solve(rung.cell.model.lattice, cell.model.lattice)
    return (_state(rung, track, side)[0] @ change)[cell.model.dim :]


def _state(rung: Rung, track: Track, side: int) -> tuple[Floats, bool]:
    """Its centre in superspace, and whether it is local."""
    edge, model, dim = track.edges[side], rung.cell.model, rung.cell.model.dim
    system, band, k = rung.system(edge.place), track.band + side, rung.wavevectors[edge.k]
    step = _BESIDE * rung.precision
    ends = bracket(
        partial(system.count, k=k), band, edge.frequency, step, 2 * rung.task.top, np.inf
    )
    modes = system.bands(band, band, k, *ends)
    ((energy, density),), mesh = element_energies(modes), system.space.mesh
    points = mesh.points(np.arange(len(energy)), np.full((1, dim), 1 / (dim + 1)))[:, 0]
    center, periods = points[density.argmax()].copy(), rung.cell.periods
    for _ in range(_CENTERINGS):
        away = (points - center)[:, :dim] @ np.linalg.inv(periods)
        away = (away - away.round()) @ periods
        near = energy * np.exp(-((away / (_WINDOW * model.length_scale)) ** 2).sum(axis=1))
        center[:dim] += near @ away / near.sum()
    return center, bool(near.sum() > _LOCAL * energy.sum())
