"""Scalar functions on a plane tile that its neighbours can share, however each is oriented.

A *tile* is one convex polygon of a tiling, meshed with Lagrange triangles. Each triangle lists its
own nodes, so those that coincide are first merged. The functions of the nodes inside the tile stay
as they are. Those on the boundary are replaced by mixtures with the same span:

- A corner's function is one at the corner, and falls linearly to zero along its two sides.
- A side with w nodes between its corners has w sines. Sine j has the value
  sqrt(2 / (w + 1)) sin(pi j i / (w + 1)) at node i, for i and j from 1 to w.

Both vanish at all other nodes. A neighbour may run through the side the other way, and that only
changes the sign of every second sine. So each shared function of a tile is one unknown, up to a
sign. Points of the plane are complex numbers here.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ...geometry.simplices import lagrange
from ...mesh.plane.tiles import Tile
from ...support.numerics.arrays import coincident, distinct, to_complex
from ...support.types import Bools, Complexes, Floats, Ints

_SAME_NODE = 1e-10  # in lattice constants; far below the size of any element
_ON_SIDE = 1e-11  # in lengths of the side; its nodes are computed on it, so only rounding shows


def node_places(nodes: Floats, order: int) -> Complexes:
    """Where each element's Lagrange nodes would lie if it were straight, (elements, functions).

    nodes: the points that give each triangle its curved shape, with the three vertices first.
    """
    return to_complex(nodes[:, :3]) @ lagrange(2, order).barycentric.T


@dataclass(frozen=True, eq=False)
class TileNodes:
    """A tile's nodes and functions. Both go round the boundary first, and then come those inside.

    On the boundary, each corner is followed by the side that leaves it.

    sines: the number of sines on each side.
    places: the positions of the nodes.
    values: the value of every function at every node, shape (nodes, functions).
    element_nodes: the nodes of each element, shape (elements, nodes in one).
    """

    sines: Ints
    places: Complexes
    values: sparse.csr_array
    element_nodes: Ints

    @property
    def shared(self) -> int:
        """The number of functions, and of nodes, on the boundary."""
        return int((self.sines + 1).sum())


def tile_nodes(tile: Tile, order: int) -> TileNodes:
    """The nodes and functions of a tile whose triangles have this order."""
    every_place = node_places(tile.nodes, order).ravel()
    examples, labels = distinct(coincident(every_place[:, None].view(float), _SAME_NODE))
    places = every_place[examples]

    # Each node in the frame of each side, in which that side runs from 0 to 1. The tile is convex,
    # so no node lies on a side's line beyond its corners.
    side_vectors = np.roll(tile.corners, -1) - tile.corners
    in_side_frames = (places - tile.corners[:, None]) / side_vectors[:, None]
    side_nodes = []
    positions = []
    for seen in in_side_frames:
        on_side = np.flatnonzero((np.abs(seen.imag) < _ON_SIDE) & (seen.real < 1 - _ON_SIDE))
        side_nodes.append(on_side[np.argsort(seen.real[on_side])])
        positions.append(seen.real[side_nodes[-1]])

    boundary = np.concatenate(side_nodes)
    sequence = np.append(boundary, np.setdiff1d(np.arange(len(places)), boundary))
    element_nodes = np.argsort(sequence)[labels].reshape(len(tile.nodes), -1)
    inside = sparse.eye_array(len(places) - len(boundary))
    values = sparse.block_diag([_boundary_values(positions), inside], format="csr")
    values.eliminate_zeros()
    sines = np.array([len(nodes) - 1 for nodes in side_nodes])
    return TileNodes(sines, places[sequence], values, element_nodes)


def _boundary_values(positions: list[Floats]) -> Floats:
    """The boundary's functions at its nodes, shape (nodes, functions).

    positions: for each side, where its nodes lie, from 0 at its first corner to less than 1.
    """
    counts = np.array([len(along) for along in positions])
    corners = np.cumsum(counts) - counts
    values = np.zeros((counts.sum(), counts.sum()))
    for along, corner, next_corner in zip(positions, corners, np.roll(corners, -1), strict=True):
        nodes = corner + np.arange(len(along))
        values[nodes, corner] = 1 - along
        values[nodes[1:], next_corner] = along[1:]
        index = np.arange(1, len(along))
        sines = np.sin(np.pi * np.outer(index, index) / len(along)) * np.sqrt(2 / len(along))
        values[np.ix_(nodes[1:], nodes[1:])] = sines
    return values


def odd_sines(sines: Ints) -> list[Bools]:
    """For sides with so many sines, which of those change sign when the side is reversed."""
    return [np.arange(count) % 2 == 1 for count in sines]
