"""Where each cluster's unknowns lie in its front, found once for every k and shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...support.types import Bools, Floats, Ints

_BY_RUNS = 130  # a larger update is added by runs of adjacent unknowns, and a smaller by entries
_TILT = 1e-3  # of the direction along which a side is sorted, so that nothing ties

Run = tuple[slice, slice]  # of a front's unknowns, and the same in the update that is added to it
# Which of a front's three blocks, a part of it, the part of the update, and whether to transpose.
Copy = tuple[int, tuple[slice, slice], tuple[slice, slice], bool]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Copies of pieces, on unknowns that no period has joined yet.

    unknowns, signs: for each block, those of its copies' shared functions, shape (copies, shared).
    places: of the unknowns, along two axes that the clusters' sides follow.
    column, shift: the unknown that each becomes once the periods are joined, and its phase.
    """

    unknowns: Sequence[Ints]
    signs: Sequence[Floats]
    places: Floats
    column: Ints
    shift: Ints


@dataclass(frozen=True, eq=False)
class Front:
    """One cluster. Its matrix is three blocks in Fortran's order: pivots, coupling and border.

    unknowns: of each copy, pivots first.
    held: for each unknown of the border, the pieces within that hold it.
    pieces, parts: what is summed: blocks, with the products of their copies' signs; or clusters.
    entries, copies: where each of those goes: to flat places in the blocks, end to end; or by runs.
    """

    unknowns: Ints
    pivots: int
    held: Floats
    pieces: list[tuple[int, Floats]]
    parts: tuple[int, ...]
    entries: list[Ints]
    copies: list[list[Copy]]

    @property
    def border(self) -> Ints:
        return self.unknowns[:, self.pivots :]


@dataclass(frozen=True, eq=False)
class Half:
    """One of the last clusters: its front, its border's unknowns, and their places in the root."""

    front: int
    unknowns: Ints
    places: Ints
    runs: list[Run]


class Plan:
    """fronts: each after its parts. halves, root: what is left, and its unknowns once joined."""

    def __init__(
        self,
        pieces: Pieces,
        clusters: Sequence[tuple[tuple[int, ...], Ints]],
        top: Sequence[tuple[int, int]],
    ) -> None:
        """A cluster is its parts and a row for each copy, of their copies or else of its pieces."""
        self._pieces, self.fronts = pieces, list[Front]()
        self.column, self.shift = pieces.column, pieces.shift
        uses = sum(np.bincount(own.ravel(), minlength=len(self.column)) for own in pieces.unknowns)
        self._uses = np.bincount(self.column, uses)[self.column]
        for parts, members in clusters:
            self.fronts.append(self._joined(parts, members) if parts else self._leaf(members))
        borders = [self.fronts[front].border[copy] for front, copy in top]
        columns = self.column[np.concatenate(borders)]
        self.root = columns[np.sort(np.unique(columns, return_index=True)[1])]
        order, self.halves = np.argsort(self.root), []
        for (front, _), own in zip(top, borders, strict=True):
            places = order[np.searchsorted(self.root[order], self.column[own])]
            self.halves.append(Half(front, own, places, _runs(places, self.shift[own])))
        self.last_use = {part: i for i, front in enumerate(self.fronts) for part in front.parts}
        self.last_use |= {front: len(clusters) for front, _ in top}
        del self._pieces, self._uses

    def peak_entries(self, solving: bool) -> tuple[int, int]:
        """The real numbers that are held at most, and those still held beside the root."""
        alive = peak = 0
        for index, front in enumerate(self.fronts):
            factor = front.pivots * front.unknowns.shape[1]
            alive += len(front.held) ** 2 + solving * factor
            peak = max(peak, alive + factor)
            done = {part for part in front.parts if self.last_use[part] == index}
            alive -= sum(len(self.fronts[part].held) ** 2 for part in done)
        return peak, alive

    def _leaf(self, members: Ints) -> Front:
        counts = np.array([len(part) for part in self._pieces.unknowns])
        starts = np.cumsum(counts) - counts
        block = np.searchsorted(starts, members[0], "right") - 1
        rows = {b: members[:, block == b] - starts[b] for b in np.unique(block).tolist()}
        unknowns = [self._pieces.unknowns[b][own] for b, own in rows.items()]
        merged, pivots, held, places = self._merged(unknowns, None)
        signs = {b: self._pieces.signs[b][own[0]].astype(np.int8) for b, own in rows.items()}
        pieces = [(b, own[:, :, None] * own[:, None]) for b, own in signs.items()]
        entries = [_entries(own, pivots, len(held)) for own in places]
        return Front(merged, pivots, held, pieces, (), entries, [])  # type: ignore[arg-type]

    def _joined(self, parts: tuple[int, ...], members: Ints) -> Front:
        below = [self.fronts[part] for part in parts]
        unknowns = [front.border[own] for front, own in zip(below, members.T, strict=True)]
        held = np.concatenate([front.held for front in below])
        merged, pivots, held, places = self._merged(unknowns, held)
        if max(map(len, places)) > _BY_RUNS:
            return Front(merged, pivots, held, [], parts, [], [_copies(p, pivots) for p in places])
        entries = [_entries(own, pivots, len(held)) for own in places]
        return Front(merged, pivots, held, [], parts, entries, [])

    def _merged(
        self, unknowns: list[Ints], held: Floats | None
    ) -> tuple[Ints, int, Floats, list[Ints]]:
        """All the unknowns of each copy, the pivots among them, and the places of those given."""
        flat = np.hstack([own.reshape(len(own), -1) for own in unknowns])
        own, first, label = np.unique(flat[0], return_index=True, return_inverse=True)
        count: Floats = np.bincount(label, held) * 1.0
        inner = count == self._uses[own]
        order, pivots = _along_sides(self._pieces.places[own], inner), int(inner.sum())
        cuts = np.cumsum([part[0].size for part in unknowns])[:-1]
        places = np.split(np.argsort(order)[label], cuts)
        places = [p.reshape(part.shape[1:]) for p, part in zip(places, unknowns, strict=True)]
        return flat[:, first[order]], pivots, count[order[pivots:]], list(places)


def _along_sides(places: Floats, inner: Bools) -> Ints:
    """The pivots, and then the border side by side, so that a part's unknowns come in long runs."""
    side = np.hstack([places - places.min(axis=0), places.max(axis=0) - places]).argmin(axis=1)
    axis = 1 - side % 2
    if inner.any():
        side[inner], axis[inner] = -1, np.ptp(places[inner], axis=0).argmax()
    rows = np.arange(len(places))
    return np.lexsort((places[rows, axis] + _TILT * places[rows, 1 - axis], side))


def _entries(places: Ints, pivots: int, border: int) -> Ints:
    """For matrices on these unknowns, shape (..., unknowns). They are symmetric in the last two."""
    row = np.maximum(places[..., None], places[..., None, :])
    column = np.minimum(places[..., None], places[..., None, :])
    below = pivots**2 + column * border + row - pivots  # the border's columns follow the coupling's
    return np.where(row < pivots, column * pivots + row, below).ravel()


def _runs(places: Ints, group: Ints | Bools) -> list[Run]:
    """None spans two groups."""
    breaks = (np.diff(places) != 1) | (group[1:] != group[:-1])
    cuts = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(places)]
    starts = zip(places[cuts[:-1]].tolist(), pairwise(cuts), strict=True)
    return [(slice(start, start + b - a), slice(a, b)) for start, (a, b) in starts]


def _copies(places: Ints, pivots: int) -> list[Copy]:
    runs = [
        (there.start, outer, slice(there.start - outer * pivots, there.stop - outer * pivots), here)
        for there, here in _runs(places, places < pivots)
        for outer in [int(there.start >= pivots)]
    ]
    return [
        (a + b, (rows, columns) if first >= second else (columns, rows), (i, j), first < second)
        for count, (first, a, rows, i) in enumerate(runs, start=1)
        for second, b, columns, j in runs[:count]
    ]
