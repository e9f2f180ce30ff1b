"""Many convex polytopes at once, of any dimension, and their exact division by windows.

Polygon libraries stop at two dimensions, where Y has up to five. Qhull gives faces and volumes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self, TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import ConvexHull

from ..support.numerics.arrays import ragged
from ..support.progress import step
from ..support.types import Bools, Codes, Floats, Ints

# In cell units; a plane that cuts off less than this is taken to miss. It is well above the steps
# by which faces are moved to break ties, which would otherwise leave slivers.
THIN = 2e-8
_BATCH = 100_000  # pairs of a polytope and a window that are held at once
_ONE = np.uint64(1)

Groups = TypeVar("Groups", bound="Clouds")


class TooManyPiecesError(Exception):
    """A division has passed the number of pieces that its caller allowed."""


@dataclass(frozen=True, eq=False)
class Clouds:
    """Groups of points. A plane divides a group, and adds nothing to it."""

    points: Floats  # (points, axes), group by group
    owner: Ints  # each point's group
    marks: Codes  # whatever each point carries along

    def __len__(self) -> int:
        return int(self.owner.max(initial=-1)) + 1

    @property
    def thin(self) -> float:
        """How far a group must reach past a plane to be divided by it."""
        return 0.0

    @property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def take(self, chosen: Bools) -> Self:
        """Some of the groups."""
        keep, number = chosen[self.owner], np.cumsum(chosen) - 1
        owner = number[self.owner[keep]]
        return replace(self, points=self.points[keep], owner=owner, marks=self.marks[keep])

    def reach(self, normals: Floats) -> tuple[Floats, Floats]:
        """Each group's least and greatest extent along each direction."""
        along, starts = self.points @ normals.T, self.starts
        return np.minimum.reduceat(along, starts), np.maximum.reduceat(along, starts)

    def halved(self, heights: Floats) -> Self:
        """Group i becomes 2 i and 2 i + 1: its points with negative heights, and the others."""
        return self._sorted(self.points, 2 * self.owner + (heights >= 0), self.marks)

    def _sorted(self, points: Floats, owner: Ints, marks: Codes) -> Self:
        order = np.argsort(owner, kind="stable")
        return replace(self, points=points[order], owner=owner[order], marks=marks[order])

    def joined(self, *others: Self) -> Self:
        """These groups, and then the others'."""
        parts = self, *others
        before = np.cumsum([0, *map(len, parts)])
        return replace(
            self,
            points=np.concatenate([part.points for part in parts]),
            owner=np.concatenate([part.owner + n for part, n in zip(parts, before, strict=False)]),
            marks=np.concatenate([part.marks for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Polytopes(Clouds):
    """The convex hulls of the groups. Each mark has a bit for every face that its vertex is on."""

    axes: Floats  # orthonormal rows, along which the polytopes extend

    @property
    def thin(self) -> float:
        return THIN

    @property
    def centers(self) -> Floats:
        """A point well inside each."""
        return np.add.reduceat(self.points, self.starts) / np.bincount(self.owner)[:, None]

    @property
    def vertices(self) -> list[Floats]:
        return np.split(self.points, self.starts[1:]) if len(self) else []

    @property
    def volumes(self) -> Floats:
        return np.array([_volume(points @ self.axes.T) for points in self.vertices])

    def halved(self, heights: Floats) -> Self:
        side = np.sign(heights) * (np.abs(heights) > THIN)
        sizes, starts = np.bincount(self.owner), self.starts
        used = np.bitwise_or.reduceat(self.marks, starts)
        face = (~used & (used + _ONE))[self.owner]  # the lowest bit that is free
        if not face.all():
            raise TooManyPiecesError
        below = np.flatnonzero(side < 0)
        pair, step = ragged(sizes[self.owner[below]])
        a, b = below[pair], starts[self.owner[below[pair]]] + step
        common = self.marks[a] & self.marks[b]
        edge = (side[b] > 0) & (np.bitwise_count(common) >= len(self.axes) - 1)
        a, b, common = a[edge], b[edge], common[edge]
        share = (heights[a] / (heights[a] - heights[b]))[:, None]
        points = np.vstack([self.points, self.points[a] * (1 - share) + self.points[b] * share])
        marks = np.where(side == 0, self.marks | face, self.marks)
        marks, owner = np.append(marks, common | face[a]), np.append(self.owner, self.owner[a])
        side = np.append(side, np.zeros(len(a)))
        rows = np.append(np.flatnonzero(side <= 0), np.flatnonzero(side >= 0))
        upper = np.arange(len(rows)) >= (side <= 0).sum()
        return self._sorted(points[rows], 2 * owner[rows] + upper, marks[rows])

    def clipped(self, faces: Floats) -> Self:
        """The parts in which normal . y + offset is negative, for every row (normal, offset)."""
        result = self
        for face in faces:
            if not len(result):
                break
            low, high = (end[:, 0] + face[-1] for end in result.reach(face[None, :-1]))
            crossed = (low < -THIN) & (high > THIN)
            kept, cut = result.take(~crossed & (low + high < 0)), result.take(crossed)
            if len(cut):
                halves = cut.halved(cut.points @ face[:-1] + face[-1])
                kept = kept.joined(halves.take(np.arange(len(halves)) % 2 == 0))
            result = kept
        return result


def boxes(centers: Floats, half: float, axes: Floats) -> Polytopes:
    """Cubes of this half-width along the axes."""
    corners = np.array(list(product((0, 1), repeat=len(axes))), dtype=int).reshape(
        2 ** len(axes), len(axes)
    )
    marks = (1 << (2 * np.arange(len(axes)) + corners)).sum(axis=1).astype(np.uint64)
    points = (centers[:, None] + half * (2 * corners - 1) @ axes).reshape(-1, centers.shape[1])
    owner = np.repeat(np.arange(len(centers)), len(corners))
    return Polytopes(points, owner, np.tile(marks, len(centers)), axes)


def _volume(points: Floats) -> float:
    """With its thinnest direction stretched first, since Qhull refuses a sliver."""
    if points.shape[1] < 2:
        return float(np.ptp(points, axis=0).prod())
    round_, widths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return float(ConvexHull(round_, qhull_options="Qt Q12").volume * widths.prod())


@dataclass(frozen=True, eq=False)
class Windows:
    """Convex sets: y is in number i if normals @ y + offsets[i] is negative throughout."""

    normals: Floats  # (faces, axes), of unit length
    offsets: Floats  # (windows, faces); minus infinity for a face that the window lacks
    tokens: Codes  # (windows, ...)

    @cached_property
    def by_face(self) -> Floats:
        """The offsets' transpose, as NumPy reduces a short axis quickly only if it comes first."""
        return np.ascontiguousarray(self.offsets.T)


def divided(groups: Groups, windows: Windows, most: float = np.inf) -> tuple[Groups, Codes]:
    """Pieces that no window's boundary crosses, and for each the sum of its windows' tokens.

    A group is halved again and again, and hands on only the windows that still cross it.
    """
    count, shape = len(windows.offsets), windows.tokens.shape[1:]
    tokens = windows.tokens.reshape(count, int(np.prod(shape)))
    pieces, totals = [groups.take(np.zeros(len(groups), bool))], [tokens[:0]]
    finished = 0
    for batch in np.array_split(np.arange(len(groups)), 1 + len(groups) * count // _BATCH):
        some = groups.take(np.isin(np.arange(len(groups)), batch))
        sums = np.zeros((len(batch), tokens.shape[1]), np.uint64)
        todo = [(some, sums, *np.divmod(np.arange(len(batch) * count), max(count, 1)))]
        while todo:
            some, sums, group, window = todo.pop()
            if len(group) > _BATCH and len(some) > 1:
                first = np.arange(len(some)) < len(some) // 2
                todo += [_part(some, sums, group, window, half) for half in (first, ~first)]
                continue
            if not len(some):
                continue
            inside, crossing, depth = _sorted_out(some, windows, group, window)
            entries = np.ones(inside.sum(), np.uint64), (group[inside], window[inside])
            sums = sums + coo_array(entries, shape=(len(some), count)) @ tokens
            group, window = group[crossing], window[crossing]
            crossed = np.bincount(group, minlength=len(some)) > 0
            pieces.append(some.take(~crossed))
            totals.append(sums[~crossed])
            finished += len(totals[-1])
            if finished + crossed.sum() > most:
                raise TooManyPiecesError
            if len(crossing):
                pair, face = _deepest(group, depth)
                plane = windows.normals[face], windows.offsets[window[pair], face]
                todo.append(_halves(*_part(some, sums, group, window, crossed), *plane))
    return pieces[0].joined(*pieces[1:]), np.concatenate(totals).reshape(-1, *shape)


@step()
def _sorted_out(
    groups: Clouds, windows: Windows, group: Ints, window: Ints
) -> tuple[Bools, Ints, Floats]:
    """For each pair, whether the window holds the group; those that it cuts; and how deeply.

    The last has a row for each face, and is -1 where that does not cut.
    """
    offsets = windows.by_face.take(window, axis=1)
    low, high = (end.T.take(group, axis=1) for end in groups.reach(windows.normals))
    low += offsets
    high += offsets
    cuts = (low < -groups.thin) & (high >= groups.thin)
    within: Bools = np.logical_and.reduce(cuts | (low < -high))
    crossing = np.flatnonzero(within & cuts.any(axis=0))
    within[crossing] = False
    depths = np.minimum(np.negative(low, out=low), high, out=low)
    return within, crossing, np.where(cuts.take(crossing, 1), depths.take(crossing, 1), -1.0)


def _deepest(group: Ints, depths: Floats) -> tuple[Ints, Ints]:
    """For each group, the first pair with the most central plane, and which face that is."""
    depth, most = depths.max(axis=0), np.full(group.max() + 1, -1.0)
    np.maximum.at(most, group, depth)
    best = np.flatnonzero(depth == most[group])
    best = best[np.unique(group[best], return_index=True)[1]]
    return best, depths[:, best].argmax(axis=0)


def _part(
    groups: Groups, sums: Codes, group: Ints, window: Ints, chosen: Bools
) -> tuple[Groups, Codes, Ints, Ints]:
    keep = chosen[group]
    return groups.take(chosen), sums[chosen], (np.cumsum(chosen) - 1)[group[keep]], window[keep]


def _halves(
    groups: Groups, sums: Codes, group: Ints, window: Ints, normals: Floats, offsets: Floats
) -> tuple[Groups, Codes, Ints, Ints]:
    heights = np.vecdot(groups.points, normals[groups.owner]) + offsets[groups.owner]
    both = np.append(2 * group, 2 * group + 1)
    return groups.halved(heights), np.repeat(sums, 2, axis=0), both, np.tile(window, 2)
