"""The edges or the faces of all kinds of 3D tile, in coordinates that neighbours share.

A tile is a parallelepiped of a 3D tiling, and each kind of tile is meshed once. A reduced basis
keeps only a few functions where tiles meet. Neighbours must keep the same ones, however they are
rotated, so they need common coordinates there.

A port is an edge or a face of one kind of tile. Ports that ever meet in the tiling have the same
mesh, and form a group. The first member of a group is its leader, and the group's functions are
written in the leader's coordinates. An orthogonal matrix leads there from any other member.

The coordinates describe a port's *inner* functions: all those of an edge, and those of a face that
have no tangential part on its edges. They are the coefficients in two orthonormal bases, one of the
gradients and one of the rest, which are never mixed. A port's `Trace` (traces.py) gives both.

A port may also meet itself rotated or mirrored. Those symmetries commute, and each is its own
inverse, so there is a basis in which each of them only changes signs. In that basis every shared
function of a tile is one unknown, up to a sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...mesh.solid.tiles import Meetings
from ...support.types import Floats
from .solid_tile import SolidMatrices
from .traces import Trace

# The symmetries' matrices are summed with the powers of this as weights. Each pattern of signs then
# has an eigenvalue of its own, so the sum's eigenvectors are those of every symmetry.
_SYMMETRY_BASE = 3


@dataclass(frozen=True, eq=False)
class PortBasis:
    """Some functions on the ports of one group. The gradients come first.

    functions: two arrays of columns in the leader's coordinates, for the gradients and the rest.
    signs: of each function under each of the group's symmetries, shape (symmetries, functions).
    shares: of a typical field's energy that each function has; NaN if that was not sampled.
    """

    functions: list[Floats]
    signs: Floats
    shares: Floats

    @property
    def size(self) -> int:
        """The number of functions."""
        return int(self.signs.shape[1])

    @property
    def gradients(self) -> int:
        """The number of functions with no curl on the port."""
        return int(self.functions[0].shape[1])


class Ports:
    """All tiles' edges, or all their faces. A kind of tile and an index there name a port.

    meetings: which ports form each group, and the symmetries with which a port meets itself.
    traces: for each kind, the `Trace` of each port.
    leaders: the kind and the index of each group's leader.
    """

    def __init__(self, tiles: Sequence[SolidMatrices], meetings: Meetings) -> None:
        self.tiles = tiles
        self.meetings = meetings
        self.traces = [
            [tile.trace(corners) for corners in tile.corners[port_corners]]
            for tile, port_corners in zip(tiles, meetings.corners, strict=True)
        ]
        self.leaders = [meetings.members(group)[0] for group in range(len(meetings.symmetries))]
        self._to_leader = [
            [
                trace.onto(self._leader(group), trace.inner_bases)
                for trace, group in zip(traces, groups, strict=True)
            ]
            for traces, groups in zip(self.traces, meetings.group, strict=True)
        ]

    def _leader(self, group: int) -> Trace:
        kind, port = self.leaders[group]
        return self.traces[kind][port]

    def whole_basis(self, group: int) -> PortBasis:
        """All of a group's inner functions, as orthonormal ones that a symmetry at most negates."""
        kind, port = self.leaders[group]
        tile = self.tiles[kind]
        leader = self._leader(group)
        corners = tile.corners[self.meetings.corners[kind, port]]
        by_symmetry = [
            tile.trace(corners[order]).onto(leader, leader.inner_bases)
            for order in self.meetings.symmetries[group]
        ]
        functions = []
        signs = []
        for symmetries in map(np.array, zip(*by_symmetry, strict=True)):  # gradients, then the rest
            weighted_sum = symmetries.T @ _SYMMETRY_BASE ** np.arange(len(symmetries))
            eigenvectors = np.linalg.eigh(weighted_sum)[1]
            functions.append(eigenvectors)
            signs.append(np.sign(((symmetries @ eigenvectors) * eigenvectors).sum(axis=1)))
        return PortBasis(functions, np.hstack(signs), np.full(sum(map(len, functions)), np.nan))

    def columns(self, kind: int, port: int, basis: PortBasis) -> Floats:
        """A basis's functions on one member of its group, shape (inner unknowns, functions)."""
        inner_bases = self.traces[kind][port].inner_bases
        both_sorts = zip(inner_bases, self._to_leader[kind][port], basis.functions, strict=True)
        return np.hstack(
            [inner @ (to_leader.T @ functions) for inner, to_leader, functions in both_sorts]
        )

    def coordinates(self, kind: int, port: int, fields: Floats) -> Floats:
        """What a tile's fields have on a face beyond the continuation from its edges.

        The continuation is the field of least curl on the face that has the same values on the
        edges. The fields are columns on the tile's unknowns. The result is in the leader's
        coordinates.
        """
        trace = self.traces[kind][port]
        remainder = fields[trace.inner_unknowns] - trace.extension @ fields[trace.edge_unknowns]
        to_leader = scipy.linalg.block_diag(*self._to_leader[kind][port])
        return to_leader @ np.linalg.solve(np.hstack(trace.inner_bases), remainder)

    def energies(self, group: int, basis: PortBasis) -> Floats:
        """The energy matrix of a basis, continued into the leader's tile with the least energy.

        The energy of u is u^T (K + top M) u, for the highest eigenvalue, top, that is wanted. The
        result is the Schur complement that eliminates the tile's interior.
        """
        kind, port = self.leaders[group]
        tile = self.tiles[kind]
        fields = np.zeros((tile.size, basis.size))
        fields[self._leader(group).inner_unknowns] = self.columns(kind, port, basis)
        loads = tile.energy @ fields
        return fields.T @ loads - loads.T @ tile.solve_interior(loads)
