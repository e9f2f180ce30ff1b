"""The unknowns of a finite sample, and its matrix at one frequency.

A small tile is *condensed*: the unknowns inside it are eliminated once, and each copy is then one
piece, with only the unknowns round it. Any other tile is left as single elements,
each a piece. The unknowns that the pieces share are the *skeleton*, and a *solution* is an array of
shape (skeleton unknowns, columns).

`Pieces` does not depend on the order of the elements, `OpenSpace` does not depend on the frequency,
and `OpenMatrix`, in matrix.py, holds the rest.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.sparse as sparse

from ...geometry.simplices import lagrange
from ...linalg.ports.dissection import Dissection
from ...mesh.open.mesh import OpenMesh, OpenTile
from ...support.machine.limits import require_memory
from ...support.types import Floats, Ints
from .boundary import boundary_rule
from .elements import Filling, elements_of
from .joints import Joints, Outlines

_BYTES_PER_ELEMENT_ENTRY = 30  # for each entry of an element's matrix, with the copies made in use
_BYTES_PER_FUNCTION = 100  # for each function of each piece, in the arrays of the numbering
_ZERO_DIGITS = 12  # a reference coordinate that is zero to this many decimals is zero


class Pieces:
    """How a mesh is cut into pieces, and where those meet.

    inner_joints: for each condensed tile, by its index, the joints of its elements and its loop.
    outlines: for each tile, its pieces, copy by copy.
    """

    def __init__(self, mesh: OpenMesh) -> None:
        self.mesh = mesh
        self.inner_joints: dict[int, Joints] = {}
        self.outlines = []
        corner_count = mesh.basis.dim + 1
        # An interval's only edge is the element itself, whose unknowns are not shared.
        edges = np.array(
            [pair for pair in combinations(range(corner_count), 2) if corner_count > 2], int
        ).reshape(-1, 2)
        for index, tile in enumerate(mesh.tiles):
            vertices = tile.nodes[:, :corner_count]
            if len(tile.joints):
                loop = Outlines(tile.loop[None], _round(len(tile.loop)))
                self.inner_joints[index] = Joints([Outlines(vertices, edges), loop])
                self.outlines.append(
                    Outlines(tile.placed(tile.loop[tile.joints]), _round(len(tile.joints)))
                )
            else:
                self.outlines.append(
                    Outlines(tile.placed(vertices).reshape(-1, corner_count), edges)
                )
        self.joints = Joints(self.outlines, mesh.period)


def _round(count: int) -> Ints:
    """The edges from each of so many vertices to the next one round a loop."""
    return np.column_stack([np.arange(count), np.arange(1, count + 1) % count])


@dataclass(frozen=True, eq=False)
class CondensedTile:
    """The unknowns of one condensed tile: the `inner` ones first, and then those on its loop.

    unknowns: of each element's shared functions, shape (elements, functions).
    on_loop: the values of the loop's unknowns for each function of the tile as a piece.
    """

    unknowns: Ints
    inner: int
    size: int
    on_loop: Floats

    @classmethod
    def of(cls, tile: OpenTile, joints: Joints, order: int) -> "CondensedTile":
        size, loop = joints.count(order), joints.unknowns(1, order)[0]
        sequence = np.append(np.setdiff1d(np.arange(size), loop), loop)
        unknowns = np.argsort(sequence)[joints.unknowns(0, order)].astype(np.int32)
        return cls(unknowns, size - len(loop), size, _on_loop(tile, order))


def _on_loop(tile: OpenTile, order: int) -> Floats:
    """The polynomials between a tile's joints, at the nodes of the edges of its loop."""
    line = lagrange(1, order)
    steps = line.nodes[2:, 0]  # of the nodes inside an edge
    count, joint_count = len(tile.loop), len(tile.joints)
    edge = np.append(np.arange(count), np.repeat(np.arange(count), len(steps)))
    along_edge = np.append(np.zeros(count), np.tile(steps, count))
    points = tile.loop[edge] + along_edge * (np.roll(tile.loop, -1) - tile.loop)[edge]

    start = np.searchsorted(tile.joints, edge, side="right") - 1
    end = (start + 1) % joint_count
    first, last = tile.loop[tile.joints[[start, end]]]
    values, _ = line.tabulate(((points - first) / (last - first)).real[:, None])
    inside = joint_count + len(steps) * start[:, None] + np.arange(len(steps))
    matrix = np.zeros((len(points), joint_count * order))
    np.put_along_axis(matrix, np.column_stack([start, end, inside]), values, axis=1)
    return matrix


class OpenSpace:
    """Elements of one order on a finite sample's mesh.

    first_distinct: where each tile's elements begin among the distinct `elements`.
    material_id: that of each distinct element.
    unknowns, shifts: for each tile, those of its pieces' functions, shape (pieces, functions).
    offsets: where each piece's matrix begins among the entries of an `OpenMatrix`.
    boundary: the quadrature rule on the boundary.
    """

    def __init__(self, pieces: Pieces, order: int, filling: Filling) -> None:
        self.mesh = mesh = pieces.mesh
        self.order = order
        self.basis = lagrange(mesh.basis.dim, order)
        self.first_distinct = np.cumsum([0, *(len(tile.nodes) for tile in mesh.tiles)])
        self.material_id = np.concatenate([tile.material_id for tile in mesh.tiles])
        require_memory(
            _BYTES_PER_ELEMENT_ENTRY * len(self.material_id) * len(self.basis.nodes) ** 2
            + _BYTES_PER_FUNCTION * order * sum(group.vertices.size for group in pieces.outlines),
            f"a mesh of {mesh.first_elements[-1]:,} elements of order {order}",
            lambda _: "use a smaller sample, a lower frequency or a larger tol",
        )
        self.elements = elements_of(mesh, order, filling)
        self.shared = self.elements.stiffness.shape[1]
        self.condensed = {
            tile: CondensedTile.of(mesh.tiles[tile], joints, order)
            for tile, joints in pieces.inner_joints.items()
        }
        tiles = range(len(mesh.tiles))
        unknowns = [pieces.joints.unknowns(tile, order) for tile in tiles]
        self.shifts = [pieces.joints.shifts(tile, order) for tile in tiles]

        self.boundary = boundary_rule(mesh, order)
        values = self.basis.tabulate(self.boundary.local)[0][:, : self.shared]
        # A function whose node is not on the boundary vanishes there, but for rounding.
        is_off_side = (
            self.basis.multi_indices[: self.shared] @ (self._boundary_barycentric() == 0).T
        )
        self._trace_point, function = np.nonzero(is_off_side.T == 0)
        self._trace_values = values[self._trace_point, function]
        on_boundary = self.boundary.elements[self._trace_point], function
        self._trace_shifts = self.shifts[-1][on_boundary]
        is_on_boundary = np.zeros(pieces.joints.count(order), bool)
        is_on_boundary[unknowns[-1][on_boundary]] = True

        self.tree = Dissection(
            sizes=np.concatenate([np.full(*group.shape) for group in unknowns]),
            unknowns=np.concatenate([group.ravel() for group in unknowns]),
            centers=np.concatenate([group.vertices.mean(axis=1) for group in pieces.outlines]),
            is_late=is_on_boundary,
        )
        self.unknowns = [self.tree.renumbered[group] for group in unknowns]
        self.boundary_unknowns, self._trace_rows = np.unique(
            self.unknowns[-1][on_boundary], return_inverse=True
        )
        self.function_shifts = np.concatenate([group.ravel() for group in self.shifts])[
            self.tree.function_order
        ]
        self.offsets = self._offsets()[self.tree.piece_order]

    def _boundary_barycentric(self) -> Floats:
        """The barycentric coordinates of the boundary's points, with rounding cleared to zero."""
        local = self.boundary.local
        return np.column_stack([1 - local.sum(axis=1), local]).round(_ZERO_DIGITS)

    def _offsets(self) -> Ints:
        """The entries list each distinct element's matrix, and then each condensed tile's."""
        element_entries = self.shared**2
        next_free = len(self.material_id) * element_entries
        offsets = []
        for index, tile in enumerate(self.mesh.tiles):
            if index in self.condensed:
                offsets.append(np.full(tile.copies, next_free))
                next_free += self.unknowns[index].shape[1] ** 2
            else:
                distinct = self.first_distinct[index] + np.arange(len(tile.nodes))
                offsets.append(np.tile(distinct * element_entries, tile.copies))
        return np.concatenate(offsets)

    def boundary_loads(self, patterns: np.ndarray, phase: complex = 1.0) -> sparse.csr_array:
        """The loads of sources on the boundary, as columns on the skeleton.

        patterns: each source's value at the points of `boundary`, shape (points, sources).
        phase: the Bloch phase across one period of a strip.
        """
        weights = self._trace_values * self.boundary.weights[self._trace_point]
        if phase != 1:
            weights = weights * phase ** -self._trace_shifts.astype(int)
        shape = len(self.boundary_unknowns), len(patterns)
        loads = sparse.csr_array((weights, (self._trace_rows, self._trace_point)), shape) @ patterns
        return rows_of(self.tree.size, self.boundary_unknowns, loads)


def rows_of(size: int, rows: Ints, values: np.ndarray) -> sparse.csr_array:
    """The sparse matrix with `size` rows, of which these rising ones are filled with `values`."""
    columns = values.shape[1]
    row_starts = np.zeros(size + 1, np.int32)
    row_starts[rows + 1] = columns
    indices = np.tile(np.arange(columns, dtype=np.int32), len(rows))
    return sparse.csr_array(
        (values.ravel(), indices, row_starts.cumsum(dtype=np.int32)), (size, columns)
    )
