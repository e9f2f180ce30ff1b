"""The functions that tiles in space keep on their edges and sides.

An edge keeps all of its own. A side keeps those that typical fields need, and takes gradients apart
from the rest. The gradients that are kept are then exactly the reduced space's null space, and
nothing else in it is nearly a gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...mesh.engine.solids import SIDES
from ...mesh.solid.tiles import Meetings, Stacking
from ...support.loops import MOST_STEPS, at_most
from ...support.numerics.arrays import distinct, scattered
from ...support.types import Floats, Ints
from .solid_tile import SolidMatrices
from .traces import Trace

_SAMPLES = 28  # complex fields, for each tile and wavevector
_PER_FUNCTION = 1.3  # real samples for each function that is kept in one class; fewer may miss some
_CLASS_BASE = 3  # with its powers as weights, each pattern of signs has its own sum
_LEAST_TILES = 2  # that are sampled; the two shapes of tile bring their spheres to other distances


@dataclass(frozen=True, eq=False)
class Kept:
    """The functions of one group, as columns in the coordinates of its first member.

    signs: of each under each of the group's symmetries.
    shares: of a typical field's energy that each has; NaN if that is not known.
    """

    parts: list[Floats]
    signs: Floats
    shares: Floats

    @property
    def gradients(self) -> int:
        return int(self.parts[0].shape[1])


class Joints:
    """All tiles' edges, or their sides, with the maps between the members of each group."""

    def __init__(self, tiles: Sequence[SolidMatrices], meetings: Meetings) -> None:
        self.tiles, self.meetings = tiles, meetings
        self.traces = [
            [tile.trace(ring) for ring in tile.corners[corners]]
            for tile, corners in zip(tiles, meetings.corners, strict=True)
        ]
        self.firsts = [meetings.members(group)[0] for group in range(len(meetings.symmetries))]
        self.maps = [
            [
                trace.onto(self._first(group), trace.parts)
                for trace, group in zip(traces, groups, strict=True)
            ]
            for traces, groups in zip(self.traces, meetings.group, strict=True)
        ]

    def _first(self, group: int) -> Trace:
        kind, own = self.firsts[group]
        return self.traces[kind][own]

    def whole(self, group: int) -> Kept:
        """All its functions, as orthonormal ones that each symmetry at most negates."""
        (kind, own), first = self.firsts[group], self._first(group)
        ring = self.tiles[kind].corners[self.meetings.corners[kind, own]]
        orders = self.meetings.symmetries[group]
        images = [self.tiles[kind].trace(ring[order]).onto(first, first.parts) for order in orders]
        parts, signs = [], []
        for moves in map(np.array, zip(*images, strict=True)):
            parts.append(np.linalg.eigh(moves.T @ _CLASS_BASE ** np.arange(len(moves)))[1])
            signs.append(np.sign(((moves @ parts[-1]) * parts[-1]).sum(axis=1)))
        return Kept(parts, np.hstack(signs), np.full(sum(map(len, parts)), np.nan))

    def columns(self, kind: int, own: int, kept: Kept) -> Floats:
        """A member's inner coefficients, for each function that is kept."""
        parts = zip(self.traces[kind][own].parts, self.maps[kind][own], kept.parts, strict=True)
        return np.hstack([basis @ (move.T @ chosen) for basis, move, chosen in parts])

    def coordinates(self, kind: int, own: int, fields: Floats) -> Floats:
        """What a tile's fields have on a side beyond what its edges give, in the first's terms."""
        trace = self.traces[kind][own]
        left = fields[trace.own[trace.inner]] - trace.extension @ fields[trace.own[~trace.inner]]
        moves = scipy.linalg.block_diag(*self.maps[kind][own])
        return moves @ np.linalg.solve(np.hstack(trace.parts), left)

    def energies(self, group: int, whole: Kept) -> Floats:
        """The least that those functions bring to a tile."""
        (kind, own), first = self.firsts[group], self._first(group)
        tile, fields = self.tiles[kind], np.zeros((self.tiles[kind].size, whole.signs.shape[1]))
        fields[first.own[first.inner]] = self.columns(kind, own, whole)
        loads = tile.energy @ fields
        return fields.T @ loads - loads.T @ tile.solve(loads)


def kept_on_sides(sides: Joints, stacking: Stacking, tolerance: float) -> list[Kept]:
    """For each group, functions that leave out about this share of a typical field's energy."""
    groups = range(len(sides.firsts))
    wholes = [sides.whole(group) for group in groups]
    energies = [sides.energies(group, wholes[group]) for group in groups]
    samples: list[list[Floats]] = [[] for _ in groups]
    kinds = _sampled(sides.meetings.group, np.bincount(stacking.kind[stacking.patch]))
    seed = 0
    may_go_on = at_most(MOST_STEPS, "sampling fields for the tiles' reduced basis")
    while may_go_on():
        for kind in kinds:
            seed, tile = seed + 1, sides.tiles[kind]
            fields = tile.smooth_fields(tile.repeated(scattered(seed, 3)[-1]), _SAMPLES, seed)
            for own, group in enumerate(sides.meetings.group[kind]):
                samples[group].append(sides.coordinates(kind, own, fields.view(float)))
        found = [np.hstack(own) for own in samples]
        kept = [_leading(*own, tolerance) for own in zip(wholes, energies, found, strict=True)]
        enough = [
            own.shape[1] >= _PER_FUNCTION * np.bincount(_classes(chosen)).max(initial=0)
            for own, chosen in zip(found, kept, strict=True)
        ]
        if all(enough):
            return kept
        kinds = sorted({sides.firsts[group][0] for group in groups if not enough[group]})


def _sampled(group: Ints, copies: Ints) -> list[int]:
    """The commonest kinds of tile, and any others that have a further group."""
    result: list[int] = []
    for kind in np.argsort(-copies, kind="stable").tolist():
        if len(result) < _LEAST_TILES or not np.isin(group[kind], group[result]).all():
            result.append(kind)
    return result


def _classes(kept: Kept) -> Ints:
    """A label for each function, equal for those that may be mixed."""
    rest = np.arange(kept.signs.shape[1]) >= kept.gradients
    return distinct(rest * 1, *kept.signs.astype(int))[1]


def _leading(whole: Kept, energy: Floats, samples: Floats, tolerance: float) -> Kept:
    """The principal components of each class. Two samples are the parts of one complex field."""
    basis, label = scipy.linalg.block_diag(*whole.parts), _classes(whole)
    samples = basis.T @ samples / np.sqrt(samples.shape[1] / 2)
    shares = np.zeros(len(label))
    for own in (np.flatnonzero(label == one) for one in np.unique(label)):
        root = np.linalg.cholesky(energy[own][:, own])
        weighted = root.T @ samples[own]
        shares[own], turn = np.linalg.eigh(weighted @ weighted.T)
        basis[:, own] = basis[:, own] @ np.linalg.solve(root.T, turn)
    order, keep = np.argsort(shares), np.zeros(len(shares), bool)
    keep[order] = len(SIDES) * np.cumsum(shares[order]) > tolerance
    cut = whole.gradients
    parts = [basis[:cut, :cut][:, keep[:cut]], basis[cut:, cut:][:, keep[cut:]]]
    return Kept(parts, whole.signs[:, keep], shares[keep])
