"""Trace the curves on which a smooth function is zero, with every island and neck among them.

The function is sampled on triangles that have its summits and saddles among their corners, and no
side that a narrow band crosses. Each triangle then holds at most one simple arc.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ..support.errors import MeshError
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import TINY, coincident, distinct, to_real
from ..support.numerics.roots import between, zeros
from ..support.types import Complexes, Floats, Ints
from .zero_curves import Field, Trace, deviations, gradient, onto_zero, unit

_MARGIN = 2  # steps by which the samples reach past the region
_BYTES = 2000  # for each sample
_COMPASS = np.exp(2j * np.pi * np.arange(6) / 6)
_CLIMBS = 36  # steps to a summit, of which about half halve the stride
_NEWTON_STEPS, _CURVING = 6, 1e-3  # to a saddle; and the step of its second differences, in steps
_SAME_POINT = 1e-4  # in steps
_MENDS, _BAND_SAMPLES = 12, 5  # rounds of looking for narrow bands, and samples along a side
# Radians between the points of a trace; and up to which a cubic is a better guess than the chord.
_TURN, _GENTLE = 0.25, 0.6
# In units of a. A curve that still turns within the first has a corner there. An island that is
# smaller than the second is left out, which changes a frequency by under 1e-7 of itself.
_SHARP, _SPECK = 3e-5, 2e-4
_HALVINGS = 40  # far more than it takes to reach that


def contours(field: Field, corners: Complexes, step: float) -> list[Trace]:
    """Those in a parallelogram and a little beyond. `step` must resolve the function's bends."""
    grid = _grid(corners, step)
    values = field(grid)
    added = _critical(field, grid, values, step)
    for _ in range(_MENDS):
        points, triangles = np.append(grid, added), _triangles(grid, added, step)
        values = np.append(values, field(points[values.size :]))
        if not len(new := _in_bands(field, points, values, triangles)):
            break
        added = np.append(added, new)
    found, following = _crossed(field, points, values, triangles)
    found, tangents, following = _refined(field, found, following)
    parts = [
        _smooth_parts(field, found[chain], tangents[chain], chain[0] == chain[-1], step)
        for chain in _chains(following)
    ]
    return _meeting([trace for own in parts for trace in own])


def _meeting(traces: list[Trace]) -> list[Trace]:
    """Corners that face each other across a saddle become one point."""
    closed, cut = ([trace for trace in traces if trace.closed == own] for own in (True, False))
    if not cut:
        return closed
    ends = np.concatenate([trace.points[[0, -1]] for trace in cut])
    first, label = distinct(coincident(to_real(ends), _SHARP))
    return closed + [
        replace(trace, points=np.hstack([start, trace.points[1:-1], end]))
        for trace, (start, end) in zip(cut, ends[first][label].reshape(-1, 2), strict=True)
    ]


def _grid(corners: Complexes, step: float) -> Complexes:
    """Rows of nearly equilateral triangles, shape (rows, points)."""
    along, across = corners[1] - corners[0], corners[3] - corners[0]
    across /= (axis := along / abs(along))
    rise = np.sign(across.imag) * step * np.sqrt(3) / 2
    rows = np.arange(-_MARGIN, np.ceil(across.imag / rise) + _MARGIN + 1)[:, None]
    count = np.ceil(abs(along) / step) + 2 * _MARGIN + 2
    require_memory(
        _BYTES * len(rows) * count,
        f"a level set of {len(rows) * count:.3g} samples",
        lambda _: "lower resolution, or give a smoother function",
    )
    first = np.floor(rows * rise * across.real / across.imag / step) + rows % 2 / 2 - _MARGIN
    return corners[0] + axis * ((first + np.arange(count)) * step + 1j * rows * rise)


def _triangles(grid: Complexes, added: Complexes, step: float) -> Ints:
    """The Delaunay triangles, anticlockwise. Qhull makes only those of the added points."""
    index, points = np.arange(grid.size).reshape(grid.shape), np.append(grid, added)
    # Each row lies a whole number of steps and a half along from the one before.
    axis = unit(grid[0, 1] - grid[0, 0])
    ahead = np.floor((np.diff(grid[:, 0]) / axis).real / step).astype(int)[:, None]
    above = np.arange(grid.shape[1]) - ahead - 1
    row, place = np.nonzero((above >= 0) & (above < grid.shape[1] - 1))
    lower, upper = index[row, place], index[row + 1, above[row, place]]
    last = place == grid.shape[1] - 1
    found = np.column_stack([lower, upper + 1, upper])
    found = np.vstack([found, np.column_stack([lower, lower + 1, upper + 1])[~last]])
    centers, radius = to_real(points[found].mean(axis=1)), step / np.sqrt(3)
    broken = np.isfinite(KDTree(to_real(added)).query(centers, distance_upper_bound=radius)[0])
    if broken.any():
        around = np.append(np.unique(found[broken]), grid.size + np.arange(len(added)))
        new = around[Delaunay(to_real(points[around])).simplices]
        short = np.abs(points[new] - points[np.roll(new, 1, axis=1)]).max(axis=1) < 2 * step
        found = np.vstack([found[~broken], new[short & (new >= grid.size).any(axis=1)]])
    a, b, c = points[found].T
    return np.where((((c - a) / (b - a)).imag > 0)[:, None], found, found[:, ::-1])


def _critical(field: Field, grid: Complexes, values: Floats, step: float) -> Complexes:
    """Summits that may be islands between the samples, and saddles that are close to zero."""
    points, values = grid[1:-1, 1:-1].ravel(), values[1:-1, 1:-1].ravel()
    sign = np.where(values >= 0, 1.0, -1.0)
    around = (field(points[:, None] + step * _COMPASS) - values[:, None]) * sign[:, None]
    lowest = (around >= 0).all(axis=1) & (around > 0).any(axis=1)
    near = np.abs(values) < np.abs(around).max(axis=1)
    summits = _descended(field, points[lowest], sign[lowest], step)
    found = np.append(summits, _saddles(field, points[near], step))
    first = distinct(coincident(to_real(np.append(grid, found)), _SAME_POINT * step))[0]
    return found[first[first >= grid.size] - grid.size]


def _descended(field: Field, points: Complexes, sign: Floats, step: float) -> Complexes:
    """Those lowest points of sign * field that lie across zero. A cone's tip is found too."""
    stride, moves = np.full(len(points), step / 2), np.append(0, _COMPASS)
    for _ in range(_CLIMBS if len(points) else 0):
        best = (field(points[:, None] + stride[:, None] * moves) * sign[:, None]).argmin(axis=1)
        points, stride = points + stride * moves[best], stride / (1 + (best == 0))
    return points[field(points) * sign < 0]


def _saddles(field: Field, starts: Complexes, step: float) -> Complexes:
    points, small = starts, _CURVING * step
    for _ in range(_NEWTON_STEPS):
        values = field(points[:, None] + small * np.append(0, _COMPASS))
        around = values[:, 1:] - values[:, :1]
        # The gradient at a step z is slope + mean z + skew conj(z).
        slope, mean = around @ _COMPASS / (3 * small), around.sum(axis=1) / (3 * small**2)
        skew = 2 * around @ _COMPASS**2 / (3 * small**2)
        move = (mean * slope - skew * slope.conj()) / (np.abs(skew) ** 2 - mean**2 + np.sqrt(TINY))
        keep = (np.abs(skew) > np.abs(mean)) & (np.abs(points + move - starts) < step)
        points, starts, move = (points + move)[keep], starts[keep], move[keep]
    return points[np.abs(move) < _SAME_POINT * step / 2]


def _in_bands(field: Field, points: Complexes, values: Floats, triangles: Ints) -> Complexes:
    """A point in each band of the other sign that passes between the ends of a side."""
    a, b = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).T
    once = np.unique(a.astype(np.int64) * len(points) + b, return_index=True)[1]
    a, b, slopes = a[once], b[once], gradient(field, points)
    chords, sign = points[b] - points[a], np.where(values[a] >= 0, 1, -1)
    start, end = ((slopes[own] * chords.conj()).real * sign for own in (a, b))
    doubtful = ((values[b] >= 0) == (sign > 0)) & (start < 0) & (end > 0)
    doubtful &= (np.abs(values[a]) < -start) & (np.abs(values[b]) < end)
    doubtful &= (slopes[a] * slopes[b].conj()).real < 0  # or else a contour only bulges across
    starts, chords = points[a[doubtful]], chords[doubtful]
    # A sample close to each end shows a dip there.
    shares = np.sort(np.append(np.linspace(0, 1, _BAND_SAMPLES), [_CURVING, 1 - _CURVING]))
    t, line = zeros(
        lambda t, rows: field(starts[rows] + t * chords[rows]),
        np.tile(shares, len(starts)),
        np.repeat(np.arange(len(starts)), len(shares)),
    )
    rows = np.flatnonzero(line[:-1] == line[1:])
    return starts[line[rows]] + (t[rows] + t[rows + 1]) / 2 * chords[line[rows]]


def _crossed(
    field: Field, points: Complexes, values: Floats, triangles: Ints
) -> tuple[Complexes, Ints]:
    """The zero on each side that has one; and which follows it along the curve, or -1."""
    tails, heads, inside = triangles, np.roll(triangles, -1, axis=1), values >= 0
    leaving, entering = inside[tails] & ~inside[heads], ~inside[tails] & inside[heads]
    inner, outer = (
        np.append(tails[leaving], heads[entering]),
        np.append(heads[leaving], tails[entering]),
    )
    first, label = distinct(inner, outer)
    starts, chords = points[inner[first]], points[outer[first]] - points[inner[first]]
    t = between(
        lambda t, rows: field(starts[rows] + t * chords[rows]),
        np.zeros(len(first)),
        np.ones(len(first)),
        np.arange(len(first)),
    )
    following, (before, after) = np.full(len(first), -1), label.reshape(2, -1)
    following[before] = after
    return starts + t * chords, following


def _refined(field: Field, points: Complexes, following: Ints) -> tuple[Complexes, Complexes, Ints]:
    """Halve the arcs until each turns little, or is a corner. Also gives the tangents."""
    tangents, rows = unit(-1j * gradient(field, points)), np.flatnonzero(following >= 0)
    for _ in range(_HALVINGS):
        start, end = tangents[rows], tangents[following[rows]]
        chords = points[following[rows]] - points[rows]
        turns = np.abs(deviations(chords, start, end)).sum(axis=0)
        if not (rough := (turns > _TURN) & (np.abs(chords) > _SHARP)).any():
            return points, tangents, following
        bow = (turns < _GENTLE) * np.abs(chords) * (start - end) / 8
        rows, chords, bow = rows[rough], chords[rough], bow[rough]
        new = onto_zero(
            field, points[rows] + chords / 2 + bow, 1j * unit(chords), np.abs(chords) / 4
        )
        if np.isnan(new).any():
            break
        added = len(points) + np.arange(len(new))
        following = np.append(following, following[rows])
        following[rows], rows = added, np.append(rows, added)
        points, tangents = (
            np.append(points, new),
            np.append(tangents, unit(-1j * gradient(field, new))),
        )
    raise MeshError("a contour of the level set could not be followed")


def _chains(following: Ints) -> list[list[int]]:
    """The points of each curve in order. A closed one ends with its first."""
    after, left, result = following.tolist(), set(range(len(following))), []
    for first in [*sorted(left - set(after)), *range(len(after))]:
        chain, point = [], first
        while point in left:
            left.remove(point)
            chain.append(point)
            point = after[point]
        if chain:
            result.append(chain + [first] * (point == first))
    return result


def _smooth_parts(
    field: Field, points: Complexes, tangents: Complexes, closed: bool, step: float
) -> list[Trace]:
    """A curve, cut at its corners. Points that crowd each other are thinned."""
    if np.abs(points - points[0]).max() < _SPECK:
        return []
    crowded = np.abs(np.diff(points)) <= _SHARP
    if not crowded.any():
        return [Trace(field, points, tangents, closed, step)]
    if closed:  # start after a long arc, so that no crowd is split
        order = (np.argmin(crowded) + 1 + np.arange(len(points))) % len(crowded)
        points, tangents, crowded = points[order], tangents[order], crowded[order[:-1]]
    firsts, lasts = np.append(True, ~crowded), np.append(~crowded, True)
    a, b, arrive, depart = points[firsts], points[lasts], tangents[firsts], tangents[lasts]
    corner = np.abs(np.angle(depart * arrive.conj())) > _TURN
    ahead = ((b - a) * depart.conj()).imag / ((arrive * depart.conj()).imag + TINY)
    points = a + corner * np.clip(ahead, 0, _SPECK) * arrive
    depart = np.where(corner, depart, arrive)
    if closed:
        start = int(np.argmax(corner[:-1]))
        order = (start + np.arange(len(points))) % (len(points) - 1)
        points, arrive, depart, corner = points[order], arrive[order], depart[order], corner[order]
    cuts = np.union1d(np.flatnonzero(corner), [0, len(points) - 1]).tolist()
    return [
        Trace(
            field,
            points[i : j + 1],
            np.append(depart[i:j], arrive[j]),
            closed and not corner.any(),
            step,
        )
        for i, j in pairwise(cuts)
    ]
