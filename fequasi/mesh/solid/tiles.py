"""How the tiles of a period in space lie, and where they meet. Lengths are in units of a."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from ...geometry.lattice import cell_corners
from ...structure.shapes import BallRegion, CylinderRegion, priorities
from ...support.errors import MeshError
from ...support.numerics.arrays import coincident, distinct, linked, snapped
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..engine.solids import SIDES

# A parallelepiped's edges; and the ways to list the corners of an edge, and of a side.
RIMS = np.array([(i, i + step) for step in (1, 2, 4) for i in range(8) if not i & step])
_FLIPS = np.array([[0, 1], [1, 0]])
_TURNS = np.array([np.roll(np.arange(4), -i)[::way] for way in (1, -1) for i in range(4)])
# The ways to list a whole one's.
_RELABELLINGS = np.array(
    [
        (cell_corners(3)[:, axes] ^ start) @ [4, 2, 1]
        for start in cell_corners(3)
        for axes in permutations(range(3))
    ]
)
_STEP = 1e-9  # to which places are compared; it is far above their rounding
_SAME = 1e-7  # far above the rounding of a distant corner, and far below the gap between any two


@dataclass(frozen=True, eq=False)
class Meetings:
    """The edges of all tiles, or their sides. Those of one group have the same mesh.

    group, corners: for each of each kind of tile; the corners correspond within a group.
    symmetries: for each group, the orders of those corners in which it meets itself.
    label, order: for each of each tile; which one of the period's it is, and which of the
        symmetries it is in.
    crossed: likewise, the periods from the first at its place.
    """

    group: Ints
    corners: Ints
    symmetries: list[Ints]
    label: Ints
    order: Ints
    crossed: Ints

    def members(self, group: int) -> list[tuple[int, int]]:
        return [(kind, own) for kind, own in np.argwhere(self.group == group).tolist()]


def _meetings(placed: Floats, kind: Ints, parts: Ints, ways: Ints, periods: Floats) -> Meetings:
    points = placed[:, parts].reshape(-1, parts.shape[1], 3)
    middles = points.mean(axis=1, keepdims=True)
    first, label = distinct(coincident(middles[:, 0], _SAME, periods))
    # The way to list each one's corners so that they are those of the first at its place.
    spokes = points - middles
    turn = np.abs(spokes[:, ways] - spokes[first][label, None]).sum(axis=(2, 3)).argmin(axis=1)
    then = (ways[:, ways][:, :, None] == ways).all(axis=3).argmax(axis=2)
    own = (kind[:, None] * len(parts) + np.arange(len(parts))).ravel()
    flags = own[:, None] * len(ways) + then[turn]
    count = (kind.max() + 1) * len(parts) * len(ways)
    same = linked(count, np.stack([flags, flags[first][label]], axis=-1).reshape(-1, 2)).reshape(
        -1, len(ways)
    )
    standard = same.argmin(axis=1)
    leaders, group = distinct(same.min(axis=1))
    keeps = [np.flatnonzero(same[i, then[standard[i]]] == same[i].min()) for i in leaders]
    wanted = then[turn, standard[own][first][label]]
    order = (then[standard[own]] == wanted[:, None]).argmax(axis=1)
    order = np.array([np.searchsorted(keeps[g], h) for g, h in zip(group[own], order, strict=True)])
    corners = np.take_along_axis(np.tile(parts, (kind.max() + 1, 1)), ways[standard], axis=1)
    shape = -1, len(parts)
    return Meetings(
        group.reshape(shape),
        corners.reshape(*shape, parts.shape[1]),
        [ways[own] for own in keeps],
        label.reshape(shape),
        order.reshape(shape),
        ((middles - middles[first][label]) @ np.linalg.inv(periods)).round().astype(int),
    )


@dataclass(frozen=True, eq=False)
class Stacking:
    """The tiles of one period, patch by patch.

    kinds: one patch of each kind of tile.
    kind, corners: for each patch; the corners are in the order of its kind's.
    """

    patches: Sequence[Patch]
    kinds: list[Patch]
    kind: Ints
    corners: Floats
    periods: Floats

    @cached_property
    def patch(self) -> Ints:
        """Of each tile."""
        return np.repeat(np.arange(len(self.patches)), [len(p.copies) for p in self.patches])

    @cached_property
    def placed(self) -> Floats:
        """Each tile's corners."""
        return self.corners[self.patch] + np.concatenate([p.copies for p in self.patches])[:, None]

    @cached_property
    def edges(self) -> Meetings:
        return _meetings(self.placed, self.kind[self.patch], RIMS, _FLIPS, self.periods)

    @cached_property
    def sides(self) -> Meetings:
        result = _meetings(self.placed, self.kind[self.patch], SIDES, _TURNS, self.periods)
        if (np.bincount(result.label.ravel()) != 2).any():
            raise MeshError("the tiles do not meet side to side; raise resolution")
        return result

    def moved(self, patch: int, points: Floats) -> Floats:
        """Points of its kind of tile, as they lie in a patch."""
        before, after = self.kinds[self.kind[patch]].corners, self.corners[patch]
        turn = np.linalg.solve(*(own[[1, 2, 4]] - own[0] for own in (before, after)))
        return (points - before[0]) @ turn + after[0]

    def matches(self) -> list[list[tuple[int, Floats]]]:
        """`Job.matches`. A side that meets itself turned or mirrored is cut along its diagonals."""
        sides, result = self.sides, []
        for group, symmetries in enumerate(sides.symmetries):
            rings = [
                (k, self.kinds[k].corners[sides.corners[k, s]]) for k, s in sides.members(group)
            ]
            if len(symmetries) == 1:
                result.append(rings)
                continue
            orbits = {
                frozenset(map(frozenset, symmetries[:, [i - 1, i]].tolist())): i for i in range(4)
            }
            result += [
                [
                    (kind, np.vstack([ring[order[[i - 1, i]]], ring.mean(axis=0)]))
                    for kind, ring in rings
                    for order in symmetries
                ]
                for i in orbits.values()
            ]
        return result


def stacked(patches: Sequence[Patch], periods: Floats, turning: bool) -> Stacking:
    """With `turning`, patches that are one tile, turned or mirrored, are of one kind.

    The turn must keep every tensor.
    """
    known: dict[object, tuple[int, Ints]] = {}
    kinds, kind, corners = list[Patch](), [], []
    for number, patch in enumerate(patches):
        key, order = (_least(patch) if turning else None) or (number, _RELABELLINGS[0])
        if key not in known:
            known[key] = len(kinds), np.argsort(order)
            kinds.append(patch)
        kind.append(known[key][0])
        corners.append(patch.corners[order[known[key][1]]])
    return Stacking(patches, kinds, np.array(kind), np.array(corners), periods)


def _least(patch: Patch) -> tuple[bytes, Ints] | None:
    """The least description of a patch of spheres and rods, and its order of the corners."""
    if not all(isinstance(shape, BallRegion | CylinderRegion) for shape in patch.shapes):
        return None
    marks, rings = _marks(patch), patch.corners[_RELABELLINGS]
    axes = rings[:, [1, 2, 4]] - rings[:, :1]
    places = (marks[:, :3] - rings[:, :1]) @ np.linalg.inv(axes)
    labels = np.broadcast_to(marks[:, 3:], (len(rings), *marks[:, 3:].shape))
    tables = snapped(np.dstack([places, labels]), _STEP)
    tensors = patch.materials.tensors_seen_from(axes)
    metrics = np.hstack([(axes @ axes.mT).reshape(len(axes), -1), tensors])
    keys = [
        metric.tobytes() + table[np.lexsort(table.T)].tobytes()
        for metric, table in zip(snapped(metrics, _STEP), tables, strict=True)
    ]
    return min(keys), _RELABELLINGS[keys.index(min(keys))]


def _marks(patch: Patch) -> Floats:
    """Points with labels that fix the shapes, their materials, and which of them covers which."""
    rows = [np.zeros((0, 3 + 4))]
    labelled = zip(patch.shapes, patch.shape_materials, priorities(patch.shapes), strict=True)
    for shape, material, rank in labelled:
        points, radius = shape.hull()
        labels = [radius, float(np.linalg.norm(points[-1] - points[0])), material, rank]
        halfway = (points + points.mean(axis=0)) / 2  # which rods do not share, unlike their ends
        rows.append(np.hstack([halfway, np.tile(labels, (len(points), 1))]))
    return np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class SolidTile:
    """A meshed tile. Its elements' vertices are sorted, as a mesh's are."""

    corners: Floats
    nodes: Floats
    material_id: Ints


@dataclass(frozen=True, eq=False)
class Stacked:
    """A mesh as copies of a few tiles."""

    tiles: list[SolidTile]
    stacking: Stacking
