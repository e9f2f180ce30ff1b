"""A few functions on a tile's edge that stand for all of them, up to some frequency.

The tiles about an edge's two ends are solved with smooth values of every kind on their rim. What
reaches the edge has nearly low rank. `reduction` in validation/accuracy.py compares the result with
that of all the functions.

With the whole field, a side is `paired`: the sines for E_z are followed by the slopes of the rise
and of the sines, for the field along it. Both keep the same functions, so gradients stay whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...linalg.blocks import Block
from ...mesh.plane.tiles import Joints, Layout
from ...support.memo import memory
from ...support.numerics.arrays import distinct, snapped, to_real
from ...support.types import Bools, Floats, Ints
from .tile_matrices import Skeleton, sines_odd

_SHIFTS = (0.1, 0.55, 1.0)  # of the top
_RIM_FUNCTIONS = 2  # of each edge of the rim; rougher values hardly reach the middle
# Rough values on the rim overstate what a few functions miss, but not what many do. Below this
# tolerance a mode can lose nearly twice the share that was sampled, so less is allowed.
_TIGHT, _TIGHT_SHARE = 3e-5, 1 / 3
_STEP = 1e-6  # to which angles and places are compared


@dataclass(frozen=True, eq=False)
class EdgeBasis:
    """In terms of the sines: what the rise from end to end adds, and the functions kept."""

    slope: Floats
    functions: Floats  # (sines, kept)
    odd: Bools  # those that change sign when the edge is reversed


def edge_bases(
    layout: Layout,
    blocks: Sequence[Block],
    widths: Sequence[Ints],
    top: float,
    tolerance: float,
    paired: bool,
) -> list[EdgeBasis]:
    """One for each group of sides. Each misses at most this share of the energy about an edge."""
    groups = layout.groups
    known = memory((edge_bases, top, *blocks, groups.group.tobytes(), groups.forward.tobytes()))
    tolerance *= _TIGHT_SHARE if tolerance < _TIGHT else 1
    stars = _Stars(layout, blocks, widths, top, paired)
    samples: list[list[Floats]] = [[] for _ in groups.mirrored]
    for key, slot in stars.surroundings().items():
        if key not in known:
            known[key] = stars.sampled(slot)
        samples[groups.group[layout.side[slot]]] += known[key]
    metrics: list[list[Floats]] = [[] for _ in groups.mirrored]
    ratios: list[list[float]] = [[] for _ in groups.mirrored]  # of a slope's energy to its sine's
    sides = iter(zip(groups.group, groups.forward, strict=True))
    for block, own in zip(blocks, widths, strict=True):
        static, sizes = block.schur(-top * paired)[0], (own + 1) * (1 + paired)
        for start, size, width in zip(np.cumsum(sizes) - sizes, sizes, own, strict=True):
            (group, forward), sines = next(sides), slice(start + 1, start + 1 + width)
            flip = _reversal(width)[1:] if not forward else np.ones(width)
            metrics[group].append(static[sines, sines] * np.outer(flip, flip))
            slopes = static.diagonal()[start + size - width : start + size]
            ratios[group].append(np.mean(slopes / static.diagonal()[sines]) if width else 1.0)
    if paired:
        samples = [
            [
                along_z + np.mean(ratio) * along
                for along_z, along in zip(own[::2], own[1::2], strict=True)
            ]
            for own, ratio in zip(samples, ratios, strict=True)
        ]
    return [
        _basis(np.array(own), 2 * np.mean(metric, axis=0), mirrored, tolerance)
        for own, metric, mirrored in zip(samples, metrics, groups.mirrored, strict=True)
    ]


def parities(odd: Sequence[Bools], paired: bool) -> list[Bools]:
    """For each side, which functions change sign when it is reversed, given which sines do."""
    return [np.concatenate([own, [True], own]) if paired else own for own in odd]


def _reversal(width: int) -> Floats:
    """The signs that the rise and the sines take when an edge is reversed."""
    return -((-1.0) ** np.arange(width + 1))


def _basis(samples: Floats, metric: Floats, mirrored: bool, tolerance: float) -> EdgeBasis:
    """From covariances of the rise and the sines, and the energy that the sines carry."""
    width = len(metric)
    odd = (_reversal(width) < 0) & mirrored
    alike = odd[:, None] == odd
    samples, metric = samples * alike, metric * alike[1:, 1:]
    total = samples.sum(axis=0)
    slope = total[1:, 0] / total[0, 0]
    rest = metric @ np.column_stack([-slope, np.eye(width)])
    samples = rest @ samples @ rest.T
    functions = np.zeros((width, width))
    for rows in (np.flatnonzero(odd[1:] == parity) for parity in np.unique(odd[1:])):
        own = np.ix_(rows, rows)
        functions[own] = scipy.linalg.eigh(samples.sum(axis=0)[own], metric[own])[1]
    weights = ((samples @ functions) * functions).sum(axis=1)
    order = np.argsort(weights.sum(axis=0))
    kept = order[np.cumsum(weights[:, order], axis=1).max(axis=0) > tolerance][::-1]
    return EdgeBasis(slope, functions[:, kept], odd[1:][kept])


class _Stars:
    """The tiles about both ends of an edge, cut out of a layout."""

    def __init__(
        self,
        layout: Layout,
        blocks: Sequence[Block],
        widths: Sequence[Ints],
        top: float,
        paired: bool,
    ) -> None:
        self._layout, self._blocks, self._top, self._paired = layout, blocks, top, paired
        self._odd = [parities(sines_odd(own), paired) for own in widths]
        joints, label = layout.joints, layout.closed[0]
        self._ends = label[joints.vertex], label[joints.head]
        self._edge = label[joints.joint[:, 1]]
        self._local: dict[float, list[Floats]] = {}

    def surroundings(self) -> dict[tuple[int, ...], int]:
        """A slot for each kind: by the tiles on either side, and the corners at either end."""
        layout = self._layout
        first = distinct(layout.kind)[0]
        steps = [np.roll(layout.outlines[i], -1) - layout.outlines[i] for i in first]
        angles = np.concatenate([np.abs(np.angle(own / np.roll(own, 1))) for own in steps])
        kinds = np.repeat(np.arange(len(first)), list(map(len, steps)))
        corner = distinct(kinds, snapped(angles, _STEP))[1]
        tokens = np.random.default_rng(0).integers(2**31, size=len(corner))
        (start, end), side = self._ends, layout.side
        vertex = np.bincount(start, tokens[corner][side]).astype(int)
        beside = np.bincount(self._edge, tokens[kinds][side]).astype(int)[self._edge]
        slots = distinct(self._edge)[0]
        ends = np.sort([vertex[start[slots]], vertex[end[slots]]], axis=0)
        keys = np.column_stack([layout.groups.group[side[slots]], beside[slots], *ends])
        return {tuple(keys[row].tolist()): slots[row] for row in distinct(*keys.T)[0]}

    def sampled(self, slot: int) -> list[Floats]:
        """For each shift, the covariance on the edge of solutions that are white in energy.

        Where sides are paired, each is followed by that of the field along the edge.
        """
        layout, whole = self._layout, self._layout.joints
        near = [np.flatnonzero(self._ends[0] == end[slot]) for end in self._ends]
        slots, ends = np.concatenate(near), np.repeat([0, whole.steps[slot]], list(map(len, near)))
        patch = layout.patch[whole.tile[slots]]
        places = layout.anchors[whole.tile[slots]] - whole.points[slots] + ends
        once = distinct(patch, *snapped(to_real(places), _STEP).T)[0]
        joints = Joints(layout.outlines, patch[once], places[once])
        skeleton = Skeleton(joints, layout.kind[patch[once]], self._odd)
        sizes, starts, upward = skeleton.sizes, skeleton.starts, int(whole.upward[slot])
        tail, head, middle = (
            np.abs(joints.places - share * whole.steps[slot]).argmin()
            for share in (1 - upward, upward, 0.5)
        )
        lone = np.bincount(joints.edge)[joints.edge] == 1
        rim = np.isin(
            np.arange(len(sizes)), [joints.joint[lone, 1], joints.vertex[lone], joints.head[lone]]
        )
        outer, step = np.repeat(rim, sizes), np.arange(sizes.sum()) - np.repeat(starts, sizes)
        if self._paired:  # the rise then stands just before the first sine
            half = np.repeat(sizes // 2, sizes)
            step = np.where(step < half, step, step - half - 1)
        inner, given = np.flatnonzero(~outer), np.flatnonzero(outer & (step < _RIM_FUNCTIONS))
        used = np.append(inner, given)
        place = np.full(len(outer), len(used))
        place[used] = np.arange(len(used))
        unknowns, signs = skeleton.functions()

        def matrix(shift: float) -> Floats:
            if shift not in self._local:
                self._local[shift] = [block.schur(shift)[0] for block in self._blocks]
            total = np.zeros((len(used) + 1) ** 2)
            for own, sign, local in zip(unknowns, signs, self._local[shift], strict=True):
                entries = place[own][:, :, None] * (len(used) + 1) + place[own][:, None]
                np.add.at(
                    total, entries.ravel(), (local * sign[:, :, None] * sign[:, None]).ravel()
                )
            return total.reshape(len(used) + 1, -1)[:-1, :-1]

        on_edge, cut = place[starts[middle] + np.arange(sizes[middle])], len(inner)
        sines, slopes = np.split(on_edge, [len(on_edge) // (1 + self._paired)])
        flip = _reversal(len(sines)) ** (layout.groups.forward[layout.side[slot]] != upward)
        result = []
        for shift in self._top * np.array(_SHIFTS):
            own = matrix(shift)
            inside = -np.linalg.solve(own[:cut, :cut], own[:cut, cut:])
            solutions = np.vstack([inside, np.eye(len(given))])
            rise = solutions[place[starts[head]]] - solutions[place[starts[tail]]]
            parts = [np.vstack([rise, solutions[sines]]), solutions[slopes]][: 1 + self._paired]
            energy = solutions.T @ matrix(-shift) @ solutions
            for traces in (flip[:, None] * part for part in parts):
                result.append(traces @ np.linalg.solve(energy, traces.T))
        return result
