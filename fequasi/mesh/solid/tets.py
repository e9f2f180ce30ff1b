"""Straight tetrahedra that fill a tile, or a period with its sides joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...geometry.simplices import EDGES, FACES, determinants
from ...structure.surfaces import Surfaces
from ...support.numerics.arrays import coincident, distinct, hashed
from ...support.types import Bools, Floats, Ints

SAME = 2e-6  # in units of a; OpenCASCADE's curves are no more exact than this
ENDS = np.array(EDGES)
CORNERS = np.array(FACES)  # face i is opposite vertex 3 - i
FACE_EDGES = np.array(
    [[EDGES.index(pair) for pair in ((i, j), (i, k), (j, k))] for i, j, k in FACES]
)
NO_SURFACE = -1

EDGE_OF = np.full((10, 10), len(EDGES))  # of two nodes, which are vertices and then edges' points
EDGE_OF[*ENDS.T] = EDGE_OF[*ENDS.T[::-1]] = np.arange(len(EDGES))
_BITS = np.append(1 << np.arange(4), (1 << ENDS).sum(axis=1))  # the vertices that a node is between
_FACE_OF = np.full(16, len(FACES))
_FACE_OF[(1 << CORNERS).sum(axis=1)] = np.arange(len(FACES))
_DIGITS = 1024 ** np.arange(4)  # packs periods and a vertex into one number
_REGULAR = 72**0.5  # a regular tetrahedron's edge cubed, over its volume


@dataclass(frozen=True, eq=False)
class Entities:
    """Edges or faces. `first` is a flat place in `label`, shape (elements, each), for each."""

    label: Ints
    first: Ints

    def __len__(self) -> int:
        return len(self.first)

    def any(self, marks: np.ndarray) -> np.ndarray:
        """Which are marked in some element."""
        return np.bincount(self.label[marks], minlength=len(self)) > 0

    @cached_property
    def opposite(self) -> Ints:
        """For faces: each flat place's twin in the neighbour, or itself on a tile's side."""
        flat = self.label.ravel()
        places = np.arange(len(flat))
        total, count = np.bincount(flat, places).astype(int), np.bincount(flat)
        return np.where(count[flat] == 2, total[flat] - places, places).reshape(self.label.shape)


@dataclass(frozen=True, eq=False)
class Tets:
    """Corner j of element i is at points[vertex[i, j]] + cell[i, j] @ periods.

    mark: a number that an element hands on to its parts, such as its material's.
    side: the surface that each face lies on.
    joined_as: a mesh that differs in its points alone, and so has found the same edges and faces.
    """

    points: Floats
    vertex: Ints
    cell: Ints
    periods: Floats
    mark: Ints
    side: Ints
    joined_as: "Tets | None" = None

    @classmethod
    def joined(cls, corners: Floats, mark: Ints, side: Ints, periods: Floats | None) -> Self:
        """From elements' corners. With no periods, the sides stay open."""
        flat = corners.reshape(-1, 3)
        once, same = distinct(hashed(flat.view(np.int64)).view(np.int64) >> 2)
        first, vertex = distinct(coincident(flat[once], SAME, periods))
        points, vertex = flat[once][first], vertex[same].reshape(-1, 4)
        periods = np.eye(3) if periods is None else periods
        cell = ((corners - points[vertex]) @ np.linalg.inv(periods)).round().astype(int)
        return cls(points, vertex, cell, periods, mark, side)

    def __len__(self) -> int:
        return len(self.vertex)

    @cached_property
    def moves(self) -> Floats:
        return (self.cell.reshape(-1, 3) @ self.periods).reshape(self.cell.shape)

    @cached_property
    def corners(self) -> Floats:
        return self.points[self.vertex] + self.moves

    @cached_property
    def volumes(self) -> Floats:
        """With the sign of the vertices' order."""
        return volumes_of(self.corners)

    @cached_property
    def edges(self) -> Entities:
        return self.joined_as.edges if self.joined_as else self._entities(ENDS)

    @cached_property
    def faces(self) -> Entities:
        return self.joined_as.faces if self.joined_as else self._entities(CORNERS)

    def _entities(self, corners: Ints) -> Entities:
        """In a small cell, different ones can join the same vertices by different periods."""
        cells = (self.cell @ _DIGITS[:3])[:, corners]
        steps = corners.shape[1] * cells - cells.sum(axis=2, keepdims=True)
        keys = hashed((self.vertex[:, corners] * _DIGITS[3] + steps)[..., None]).sum(axis=2)
        first, label = np.unique(keys.ravel(), return_index=True, return_inverse=True)[1:]
        return Entities(label.reshape(keys.shape), first)

    @cached_property
    def outer(self) -> Bools:
        """Which of each element's faces are on a tile's side."""
        return np.bincount(self.faces.label.ravel())[self.faces.label] == 1

    @property
    def pinned_edges(self) -> Ints:
        return self.edges.label[:, FACE_EDGES][self.outer]

    @cached_property
    def pinned(self) -> Bools:
        """The vertices there, which a neighbouring tile has too."""
        on = self.vertex[:, CORNERS][self.outer]
        return np.bincount(on.ravel(), minlength=len(self.points)) > 0

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """For each edge, an element that has it, shape (edges, 1), and its two vertices there."""
        element, local = np.divmod(self.edges.first, len(EDGES))
        return element[:, None], ENDS[local]

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(np.diff(self.corners[self.ends], axis=1)[:, 0], axis=1)

    @cached_property
    def quality(self) -> Floats:
        return qualities(self.corners)

    def at(self, points: Floats) -> Self:
        """With its vertices there."""
        return replace(self, points=points, joined_as=self.joined_as or self)

    def least(self, values: Floats) -> Floats:
        """For each vertex, the least of its elements' values."""
        result = np.full(len(self.points), np.inf)
        np.minimum.at(result, self.vertex.ravel(), np.repeat(values, 4))
        return result

    def shared(self, surfaces: Surfaces) -> Self:
        """With each surface known to both elements at its face."""
        on, cells = self.side != NO_SURFACE, self.cell[:, CORNERS].sum(axis=2) // 3
        known = np.full(len(self.faces), NO_SURFACE)
        known[self.faces.label[on]] = surfaces.moved(self.side[on], -cells[on])
        side = known[self.faces.label]
        return replace(self, side=np.where(side == NO_SURFACE, side, surfaces.moved(side, cells)))

    def hide_inner_surfaces(self) -> None:
        """Forget those that lie inside one material."""
        beyond = self.faces.opposite // len(CORNERS)
        self.side[~self.outer & (self.mark[beyond] == self.mark[:, None])] = NO_SURFACE

    def reordered(self, order: Ints) -> Self:
        """With each element's vertices taken in that order."""
        rows = np.arange(len(self))[:, None]
        vertex, cell = self.vertex[rows, order], self.cell[rows, order]
        side = self.side[rows, 3 - order[:, ::-1]]
        return replace(self, vertex=vertex, cell=cell, side=side, joined_as=None)

    def upright(self) -> Self:
        """With every volume positive."""
        return self.reordered(np.where(self.volumes[:, None] > 0, [0, 1, 2, 3], [1, 0, 2, 3]))

    def taken(self, rows: np.ndarray) -> Self:
        """Those elements, and the vertices that they use."""
        used, vertex = np.unique(self.vertex[rows], return_inverse=True)
        kept = self.cell[rows], self.periods, self.mark[rows], self.side[rows]
        return type(self)(self.points[used], vertex.reshape(-1, 4), *kept)

    def split(self, chosen: Ints, shares: Floats | float = 0.5) -> tuple[Self, Ints, Floats]:
        """Cut these edges, the longest first, at shares of the way between their `ends`.

        Also gives each new element's parent, and its corners' weights in that. The new vertices
        come last, in the order of the edges.
        """
        label, ends = self.edges.label, self.corners[self.ends][chosen]
        new = ends[:, 0] + np.reshape(shares, (-1, 1)) * (ends[:, 1] - ends[:, 0])
        rank, number = np.zeros((2, len(self.edges)), int)
        rank[chosen[np.argsort(self.lengths[chosen], kind="stable")]] = 1 + np.arange(len(chosen))
        number[chosen] = len(self.points) + np.arange(len(chosen))
        parent, nodes = _subdivided(rank[label])

        # An edge's point moves with the periods between its copies' middles.
        sums = self.cell[:, ENDS].sum(axis=2)
        moved = (sums - sums.reshape(-1, 3)[self.edges.first][label]) // 2
        vertex = np.hstack([self.vertex, number[label]])[parent[:, None], nodes]
        cell = np.hstack([self.cell, moved])[parent[:, None], nodes]
        within = _FACE_OF[np.bitwise_or.reduce(_BITS[nodes][:, CORNERS], axis=2)]
        side = np.pad(self.side, [(0, 0), (0, 1)], constant_values=NO_SURFACE)
        kept = self.periods, self.mark[parent], side[parent[:, None], within]
        result = type(self)(np.vstack([self.points, new]), vertex, cell, *kept)

        pair = np.vstack([np.column_stack([np.arange(4)] * 2), ENDS])[nodes]
        start, end = (self.corners[parent[:, None], pair[..., i]] for i in range(2))
        lengths = np.linalg.norm(end - start, axis=2)
        along = (np.linalg.norm(result.corners - start, axis=2) / (lengths + (nodes < 4)))[
            ..., None
        ]
        weights = np.eye(4)[pair]
        return result, parent, (1 - along) * weights[:, :, 0] + along * weights[:, :, 1]


def _subdivided(ranks: Ints) -> tuple[Ints, Ints]:
    """Each part's element and nodes, once the ranked edges are cut, the highest first.

    How a face is divided then depends on its own edges alone, so neighbours agree.
    """
    ranks = np.pad(ranks, [(0, 0), (0, 1)])
    parent, nodes = np.arange(len(ranks)), np.tile(np.arange(4), (len(ranks), 1))
    done = []
    while len(parent):
        edges = EDGE_OF[nodes[:, ENDS[:, 0]], nodes[:, ENDS[:, 1]]]
        own = ranks[parent[:, None], edges]
        cut = own.any(axis=1)
        done.append((parent[~cut], nodes[~cut]))
        local, rows = own[cut].argmax(axis=1), np.arange(cut.sum())
        halves = np.stack([nodes[cut]] * 2)
        for half, end in zip(halves, ENDS[local].T, strict=True):
            half[rows, end] = 4 + edges[cut][rows, local]
        parent, nodes = np.tile(parent[cut], 2), halves.reshape(-1, 4)
    parents, parts = zip(*done, strict=True)
    return np.concatenate(parents), np.concatenate(parts)


def volumes_of(corners: Floats) -> Floats:
    return determinants(corners[:, 1:] - corners[:, :1]) / len(EDGES)


def squared_edges(corners: Floats) -> Floats:
    steps = corners[:, ENDS[:, 1]] - corners[:, ENDS[:, 0]]
    return np.einsum("eij,eij->ei", steps, steps)


def qualities(corners: Floats) -> Floats:
    """1 for a regular tetrahedron, 0 for a flat one, and negative for one that is inside out."""
    squares = squared_edges(corners).mean(axis=1)
    return _REGULAR * volumes_of(corners) / np.maximum(squares * np.sqrt(squares), SAME**4)


def triangle_sides(vertex: Ints, triangles: Ints, surface: Sequence[int] | Ints) -> Ints:
    """`Tets.side`, from triangles on the same vertices and the surface of each."""
    rows = np.sort(np.vstack([triangles, vertex[:, CORNERS].reshape(-1, 3)]), axis=1)
    first, label = distinct(*rows.T)
    known = np.full(len(first), NO_SURFACE)
    known[label[: len(triangles)]] = surface
    return known[label[len(triangles) :]].reshape(-1, 4)
