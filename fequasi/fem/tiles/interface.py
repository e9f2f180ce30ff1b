"""The interface unknowns of plane tiles: those on the vertices and edges where the tiles meet.

The solver treats each polygonal tile of a tiling as one large element. Tiles of one shape and
content are *copies* of one *kind*. This module numbers the unknowns that neighbours share, and says
which of them each function on a tile's boundary stands for.

Vertices and edges together are called joints. A vertex has one unknown, and an edge has one for
each function of the tile sides that lie on it. A slot is one corner of one tile, together with the
side that leaves that corner. `Joints.joint` holds each slot's vertex and edge, in two columns.

Every edge has a fixed direction, called upward. A function on an edge is *odd* if it changes sign
when the edge is run through backwards. A tile's side that runs downward therefore takes the odd
functions with the sign -1.

Opposite boundaries of the period keep separate unknowns here. The Bloch condition joins them later.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...mesh.plane.tiles import Joints
from ...support.numerics.arrays import ragged
from ...support.types import Bools, Floats, Ints

# For each kind of tile and each of its sides, which functions change sign if the side is reversed.
Parities = list[list[Bools]]


@dataclass(frozen=True, eq=False)
class Interface:
    """The numbering of the unknowns on some tiles' joints, which runs joint by joint.

    kind: the kind of each tile.
    odd: odd[kind][side] marks the odd functions of a side. It has one entry for every function.
    """

    joints: Joints
    kind: Ints
    odd: Parities

    @cached_property
    def _slots(self) -> list[Ints]:
        """For each kind, the slots of its copies, shape (copies, sides)."""
        slot_kind = self.kind[self.joints.tile]
        return [
            np.flatnonzero(slot_kind == kind).reshape(-1, len(sides))
            for kind, sides in enumerate(self.odd)
        ]

    @cached_property
    def sizes(self) -> Ints:
        """The number of unknowns on each joint."""
        sizes = np.ones(len(self.joints.places), int)
        for slots, sides in zip(self._slots, self.odd, strict=True):
            edges = self.joints.joint[slots, 1]
            sizes[edges] = list(map(len, sides))
        return sizes

    @cached_property
    def starts(self) -> Ints:
        """The first unknown of each joint."""
        return np.cumsum(self.sizes) - self.sizes

    def functions(self) -> tuple[list[Ints], list[Floats]]:
        """For each kind, the unknowns and the signs of its shared functions, (copies, shared).

        A tile lists its shared functions slot by slot: the corner's, and then the side's.
        """
        unknowns = []
        signs = []
        for slots, sides in zip(self._slots, self.odd, strict=True):
            # For each shared function: its slot's side, and its place there, with 0 for the corner.
            side, place_in_slot = ragged(np.array(list(map(len, sides))) + 1)
            # For each copy, the first unknown of its first corner, its first side, and so on.
            starts = self.starts[self.joints.joint[slots]].reshape(len(slots), 2 * len(sides))
            joint = 2 * side + (place_in_slot > 0)
            unknowns.append(starts[:, joint] + np.maximum(place_in_slot - 1, 0))
            is_odd = np.concatenate([np.append(False, odd) for odd in sides])
            is_reversed = ~self.joints.upward[slots][:, side]
            signs.append(1.0 - 2 * (is_odd & is_reversed))
        return unknowns, signs
