"""How the tiles of a plane period lie, and where they meet. Lengths are in units of a."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import OFF_FACES, cluster, distinct, linked, ragged, to_real
from ...support.types import Bools, Complexes, Floats, Ints
from .congruence import Motion

_SAME = 1e-7  # far above the rounding of a distant corner, and far below the gap between any two
_ALONG = 0.8 + 0.6j  # no edge of a tiling is square to this, so it gives each one a direction


@dataclass(frozen=True, eq=False)
class Tile:
    """A meshed tile in its own frame. Side i runs from corner i to the next, anticlockwise."""

    corners: Complexes
    nodes: Floats
    material_id: Ints


class Joints:
    """Polygons that meet side to side. A slot is one's corner, and the side that leaves it.

    tile, points: each slot's polygon, and its corner's place.
    steps: its side, as a vector.
    upward: whether that runs the way of its edge.
    side: its number among the sides of all the outlines.
    vertex, head, edge: labels of its corner, the next one and its side, equal where polygons meet.
    """

    def __init__(self, outlines: Sequence[Complexes], outline: Ints, places: Complexes) -> None:
        """Polygon i has the corners outlines[outline[i]] + places[i]."""
        sizes = np.array(list(map(len, outlines)))
        self.tile, corner = ragged(sizes[outline])
        self.side = corner + (np.cumsum(sizes) - sizes)[outline][self.tile]
        steps = np.concatenate([np.roll(own, -1) - own for own in outlines])
        upward = (steps / _ALONG).real > 0
        self.points = np.concatenate(outlines)[self.side] + places[self.tile]
        self.steps, self.upward = steps[self.side], upward[self.side]
        self.vertex = _labels(to_real(self.points))[1]
        ahead = np.arange(len(corner)) - corner + (corner + 1) % sizes[outline][self.tile]
        direction = _labels(to_real(np.where(upward, steps, -steps)))[1][self.side]
        tail = np.where(self.upward, self.vertex, self.vertex[ahead])
        self.edge = distinct(tail * len(steps) + direction)[1]
        self.head = self.vertex[ahead]

    @cached_property
    def places(self) -> Complexes:
        """Of the vertices, and then of the edges' middles. These are the joints."""
        result = np.zeros(self.vertex.max() + self.edge.max() + 2, complex)
        result[self.joint] = np.column_stack([self.points, self.points + self.steps / 2])
        return result

    @cached_property
    def joint(self) -> Ints:
        """Each slot's vertex and edge among those, shape (slots, 2)."""
        return np.column_stack([self.vertex, self.edge + self.vertex.max() + 1])


def _labels(points: Floats) -> tuple[Ints, Ints]:
    x, y = (cluster(axis, _SAME) for axis in points.T)
    return distinct(x * len(points) + y)


def _wrapped(places: Complexes, periods: Floats) -> tuple[Ints, Ints]:
    """A label for each place, equal for those that periods join; and the periods from the first."""
    shares = to_real(places) @ np.linalg.inv(periods)
    lengths = np.linalg.norm(periods, axis=1)
    first, label = _labels((shares + OFF_FACES) % 1.0 * lengths)
    return label, (shares - shares[first][label]).round().astype(int)


@dataclass(frozen=True, eq=False)
class SideGroups:
    """Sides of tiles that ever meet, or are linked by others that do, have the same nodes.

    group, forward: for each side of each kind of tile, its group, and if it runs that one's way.
    mirrored: for each group, whether it also meets itself the other way round.
    """

    group: Ints
    forward: Bools
    mirrored: Bools


@dataclass(frozen=True, eq=False)
class Layout:
    """The tiles of one period. They come patch by patch, and the patches kind by kind.

    outlines, kind, motions: for each patch, its corners, its kind of tile and how that is placed.
    patch, places: for each tile.
    lines: as `site_lines` gives them.
    """

    outlines: list[Complexes]
    kind: Ints
    motions: list[Motion]
    patch: Ints
    places: Complexes
    periods: Floats
    lines: list[tuple[Floats, Floats]]

    @cached_property
    def _shares(self) -> Floats:
        middles = np.array([own.mean() for own in self.outlines])[self.patch] + self.places
        return to_real(middles) @ np.linalg.inv(self.periods) - self.origin

    @cached_property
    def origin(self) -> Floats:
        """The best line along each period, moved a little so that no tile's middle is on it."""
        best = [shares[marks.argmin()] for shares, marks in self.lines]
        return np.array(best) + _SAME / np.linalg.norm(self.periods, axis=1)

    @property
    def shares(self) -> Floats:
        """Each tile's middle in shares of the periods, from those lines."""
        return self._shares + self.moved

    @cached_property
    def moved(self) -> Ints:
        """The periods that bring each tile between those lines and their next copies."""
        return -np.floor(self._shares).astype(int)

    @cached_property
    def anchors(self) -> Complexes:
        """The tiles' places, once they are moved."""
        return self.places + self.moved @ self.periods @ np.array([1, 1j])

    @cached_property
    def joints(self) -> Joints:
        """Of the moved tiles, with the period's rim left open."""
        return Joints(self.outlines, self.patch, self.anchors)

    @cached_property
    def closed(self) -> tuple[Ints, Ints]:
        """For each of those joints, its label once the rim is closed, and the periods crossed."""
        label, cells = _wrapped(self.joints.places, self.periods)
        if (np.bincount(label[self.joints.joint[:, 1]])[label[self.joints.joint[:, 1]]] != 2).any():
            raise MeshError("the tiles do not meet side to side; raise resolution")
        return label, cells

    @cached_property
    def side(self) -> Ints:
        """For each slot, its number among the sides of all kinds of tile."""
        sizes = np.array(list(map(len, self.outlines)))
        owner, corner = ragged(sizes)
        kinds = sizes[distinct(self.kind)[0]]
        return (corner + (np.cumsum(kinds) - kinds)[self.kind[owner]])[self.joints.side]

    @cached_property
    def groups(self) -> SideGroups:
        joints, count = self.joints, self.side.max() + 1
        order = np.argsort(self.closed[0][joints.joint[:, 1]], kind="stable")
        directed = (2 * self.side + joints.upward)[order].reshape(-1, 2)
        directed = directed[distinct(directed @ [1, 2 * count])[0]]
        back, forth = linked(2 * count, np.vstack([directed, directed ^ 1])).reshape(-1, 2).T
        first, group = distinct(np.minimum(back, forth))
        return SideGroups(group, forth <= back, (back == forth)[first])


@dataclass(frozen=True, eq=False)
class Tiled:
    """A mesh as copies of a few tiles."""

    tiles: list[Tile]
    layout: Layout
