"""An extended state's band may peak between the wavevectors of a grid, as at the K of a layer."""

import numpy as np
from cobyqa import minimize

from ...support.types import Floats
from ..sides import INWARD
from .rung import Edge, Rung, Track

# A parabola's summit is at least this far, squared, from one of the zone's corners.
_TO_A_CORNER = 1 / 8
_FLAT = 1 / 16  # of tol; a climb ends where the level would fall by about this over its last step
_MOST_STEPS = 14  # of a climb, each of which is a complex factorisation


def measure_bend(rung: Rung, track: Track, side: int) -> None:
    """Bound the curvature of an edge's band, from its fall to the corners and half a zone away."""
    edge, dual = track.edges[side], _dual(rung)
    far = rung.added(rung.wavevectors[edge.k] + dual.sum(axis=0) / 2)
    levels = [rung.level(track, side, edge.place, k) for k in (*range(rung.corners), far)]
    fall = np.abs(np.subtract(levels, edge.frequency)).max()
    edge.bend = float(fall / _TO_A_CORNER / (dual**2).sum(axis=1).mean())


def unseen_rise(rung: Rung, edge: Edge) -> float:
    """How far its band may reach past it, between this approximant's wavevectors."""
    if edge.climbed is not None:
        return edge.climbed
    return edge.bend * float(((_grid_steps(rung) / 2) ** 2).sum())


def climb(rung: Rung, track: Track, side: int) -> None:
    """Move an edge to the summit over k, on its own slice."""
    edge, steps, flat = track.edges[side], _grid_steps(rung), _FLAT * rung.task.request.tol
    if (rise := unseen_rise(rung, edge)) <= flat:
        return
    start, place, depths = rung.wavevectors[edge.k], edge.place, []

    def depth(move: Floats) -> float:
        if not rung.is_open(track):
            return -np.inf
        k = rung.added(start + move @ steps) if move.any() else edge.k
        depths.append(-INWARD[side] * rung.level(track, side, place, k))
        return depths[-1]

    first = 1 / 3
    last = min(np.sqrt(flat / rise), first) / 2
    options = {"radius_init": first, "radius_final": last, "maxfev": _MOST_STEPS}
    found = minimize(depth, np.zeros(len(steps)), options=options)
    edge.climbed = flat + (0.0 if found.success else float(np.ptp(np.sort(depths)[:3])))


def _dual(rung: Rung) -> Floats:
    return rung.zone.space.zone_axes()[1]


def _grid_steps(rung: Rung) -> Floats:
    lengths = np.linalg.norm(rung.cell.periods, axis=1) / rung.cell.model.length_scale
    return _dual(rung) / rung.task.scheme.zone_grid(lengths)[:, None]
