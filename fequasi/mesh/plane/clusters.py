"""Halve a period again and again, along lines at which the halves are often equal.

The lines are those that the inflated tilings have too. A rectangle between four of them holds one
of a few patterns, whatever its size, and its sides are straight, which keeps them short.
"""

from dataclasses import dataclass, field

import numpy as np

from ...support.numerics.arrays import distinct, set_labels, snapped, to_real
from ...support.types import Floats, Ints
from .tiles import Layout

_LEAST_PART = 0.28  # of an interval; the octagonal tiling's lines divide one at 0.29 or 0.41
_SHORTEST = 2.0  # in units of a; a shorter interval is not cut
_STEP = 1e-5  # in units of a, to which the places of tiles are compared


@dataclass(eq=False)
class Cluster:
    """Equal groups of tiles. `members` has a row for each copy.

    It lists the tiles if there are no `parts`, and otherwise which copy of each part.
    """

    parts: tuple[int, ...]
    members: list[Ints | tuple[int, ...]] = field(default_factory=list)


@dataclass(frozen=True)
class _Span:
    """An interval along one period, and its halves, or else its number among those with none."""

    length: float
    halves: tuple["_Span", "_Span"] | None
    number: int


def _halved(shares: Floats, marks: Floats, length: float, longest: float) -> tuple[_Span, Floats]:
    """The tree of intervals along one period, and the ends of the last ones."""
    ends: list[float] = []

    def span(low: float, high: float) -> _Span:
        margin = _LEAST_PART * (high - low)
        first, last = np.searchsorted(shares, [low + margin, high - margin])
        if (high - low) * length <= longest or first == last:
            ends.append(high)
            return _Span((high - low) * length, None, len(ends) - 1)
        cut = float(shares[first + marks[first:last].argmin()])
        return _Span((high - low) * length, (span(low, cut), span(cut, high)), -1)

    return span(0.0, 1.0), np.array(ends)


def clusters(layout: Layout, most: float) -> tuple[list[Cluster], list[tuple[int, int]]]:
    """Clusters, each after its parts; and the copies, one or two, that make up the period.

    most: about the tiles in the smallest.
    """
    lengths = np.linalg.norm(layout.periods, axis=1)
    longest = max(np.sqrt(most * lengths.prod() / len(layout.patch)), _SHORTEST)
    spans, cells = [], []
    for (shares, marks), own, length in zip(layout.lines, layout.shares.T, lengths, strict=True):
        shares = (shares - shares[marks.argmin()]) % 1.0
        order = np.argsort(shares)
        span, ends = _halved(shares[order], marks[order], length, longest)
        spans.append(span)
        cells.append(np.searchsorted(ends[:-1], own))
    columns = int(cells[1].max()) + 1
    first, cell = distinct(cells[0] * columns + cells[1])
    sizes, places = np.bincount(cell), to_real(layout.anchors)
    centers = np.column_stack([np.bincount(cell, axis) for axis in places.T]) / sizes[:, None]
    token = distinct(layout.patch, *snapped(places - centers[cell], _STEP).T)[1]
    kinds = set_labels(len(sizes), cell, token).tolist()
    tiles = np.split(np.lexsort((token, cell)), np.cumsum(sizes)[:-1])
    keys = zip(cells[0][first].tolist(), cells[1][first].tolist(), strict=True)
    numbers = {key: number for number, key in enumerate(keys)}
    found: list[Cluster] = []
    known: dict[object, int] = {}

    def added(key: object, parts: tuple[int, ...], members: Ints | tuple[int, ...]) -> int:
        if key not in known:
            known[key] = len(found)
            found.append(Cluster(parts))
        found[known[key]].members.append(members)
        return known[key]

    def halves(across: _Span, along: _Span) -> list[tuple[int, int, Floats]]:
        if across.halves and (across.length >= along.length or not along.halves):
            return [one for half in across.halves for one in whole(half, along)]
        if along.halves:
            return [one for half in along.halves for one in whole(across, half)]
        if (number := numbers.get((across.number, along.number))) is None:
            return []
        kind = added(kinds[number], (), tiles[number])
        return [(kind, len(found[kind].members) - 1, centers[number])]

    def whole(across: _Span, along: _Span) -> list[tuple[int, int, Floats]]:
        """The rectangle's cluster, its copy and a point of it; nothing if it holds no tile."""
        if len(both := halves(across, along)) < 2:
            return both
        parts, copies, (here, there) = zip(*both, strict=True)
        kind = added((parts, snapped(there - here, _STEP).tobytes()), parts, copies)
        return [(kind, len(found[kind].members) - 1, here)]

    top = [(kind, copy) for kind, copy, _ in halves(*spans)]
    return found, top
