"""One tile's matrices, on functions that its neighbours can share whichever way it is turned.

A corner's function is linear along the two sides. A side's own functions are sines in the number of
the node, so reversing the side only changes the sign of every second one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ...geometry.simplices import lagrange
from ...mesh.plane.tiles import Joints, Tile
from ...support.numerics.arrays import coincident, distinct, ragged, to_complex
from ...support.types import Bools, Complexes, Floats, Ints
from ..numbering import summed

_SAME_NODE = 1e-10  # in units of a; far below the size of any element
_ON_SIDE = 1e-11  # likewise; a side's nodes are computed on it


def node_places(nodes: Floats, order: int) -> Complexes:
    """For each element, where its functions' nodes would lie if it were straight."""
    return to_complex(nodes[:, :3]) @ lagrange(2, order).barycentric.T


@dataclass(frozen=True, eq=False)
class TileNodes:
    """The shared functions come first: each corner's, and then those of the side that leaves it.

    widths: the functions of each side.
    places, nodal: the nodes, and the values there of every function.
    local: each element's nodes among those.
    """

    widths: Ints
    places: Complexes
    nodal: sparse.csr_array
    local: Ints

    @property
    def shared(self) -> int:
        return int((self.widths + 1).sum())


@dataclass(frozen=True, eq=False)
class TileMatrices(TileNodes):
    """`elements` holds each element's stiffness and mass matrices."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    elements: tuple[Floats, Floats]
    null: None = None  # one component has no null space


def tile_matrices(tile: Tile, order: int, elements: tuple[Floats, Floats]) -> TileMatrices:
    """From the matrices of its elements."""
    own = tile_nodes(tile, order)
    stiffness, mass = ((own.nodal.T @ summed(own.local, m) @ own.nodal).tocsr() for m in elements)
    return TileMatrices(own.widths, own.places, own.nodal, own.local, stiffness, mass, elements)


def tile_nodes(tile: Tile, order: int) -> TileNodes:
    places = node_places(tile.nodes, order).ravel()
    first, label = distinct(coincident(places[:, None].view(float), _SAME_NODE))
    places, sides = places[first], list[Ints]()
    lengths = np.roll(tile.corners, -1) - tile.corners
    shares = (places - tile.corners[:, None]) / lengths[:, None]
    for own in shares:
        on = np.flatnonzero((np.abs(own.imag) < _ON_SIDE) & (own.real < 1 - _ON_SIDE))
        sides.append(on[np.argsort(own.real[on])])
    rim, widths = np.concatenate(sides), np.array(list(map(len, sides))) - 1
    starts, values = np.cumsum(widths + 1) - widths - 1, np.zeros((len(rim), len(rim)))
    for own, nodes, start, end in zip(shares, sides, starts, np.roll(starts, -1), strict=True):
        rows, steps = start + np.arange(len(nodes)), np.arange(1, len(nodes))
        values[rows, start], values[rows[1:], end] = 1 - own.real[nodes], own.real[nodes[1:]]
        sines = np.sin(np.pi * np.outer(steps, steps) / len(nodes)) * np.sqrt(2 / len(nodes))
        values[np.ix_(rows[1:], rows[1:])] = sines
    sequence = np.append(rim, np.setdiff1d(np.arange(len(places)), rim))
    local = np.argsort(sequence)[label].reshape(len(tile.nodes), -1)
    nodal = sparse.block_diag([values, sparse.eye_array(len(places) - len(rim))], format="csr")
    nodal.eliminate_zeros()
    return TileNodes(widths, places[sequence], nodal, local)


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The unknowns on the joints of tiles, which come kind by kind.

    kind: of each tile.
    odd: for each kind and side, which of its functions change sign when it is reversed.
    """

    joints: Joints
    kind: Ints
    odd: list[list[Bools]]

    @cached_property
    def _slots(self) -> list[Ints]:
        slots, kind = np.arange(len(self.joints.tile)), self.kind[self.joints.tile]
        return [slots[kind == i].reshape(-1, len(own)) for i, own in enumerate(self.odd)]

    @cached_property
    def sizes(self) -> Ints:
        """The unknowns on each joint."""
        result = np.ones(len(self.joints.places), int)
        for slots, odd in zip(self._slots, self.odd, strict=True):
            result[self.joints.joint[slots, 1]] = list(map(len, odd))
        return result

    @cached_property
    def starts(self) -> Ints:
        """The first of them."""
        return np.cumsum(self.sizes) - self.sizes

    def functions(self) -> tuple[list[Ints], list[Floats]]:
        """For each kind, the unknowns and signs of its copies' shared functions."""
        unknowns, signs = [], []
        for slots, odd in zip(self._slots, self.odd, strict=True):
            side, step = ragged(np.array(list(map(len, odd))) + 1)
            first = self.starts[self.joints.joint[slots]].reshape(len(slots), 2 * len(odd))
            unknowns.append(first[:, 2 * side + (step > 0)] + np.maximum(step - 1, 0))
            flips = np.concatenate([np.append(False, own) for own in odd])
            signs.append(1.0 - 2 * (flips & ~self.joints.upward[slots][:, side]))
        return unknowns, signs


def sines_odd(widths: Ints) -> list[Bools]:
    """`Skeleton.odd` for a tile with all its functions."""
    return [np.arange(width) % 2 == 1 for width in widths]
