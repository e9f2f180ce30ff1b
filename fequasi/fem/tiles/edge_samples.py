"""The fields that can reach an edge between plane tiles, from which its reduced basis is chosen.

Each tile is one large element, and tiles share the unknowns on the vertices and edges of the
tiling. A reduced basis is a few functions on an edge that serve all eigenvalues up to some `top`.

The star of an edge is the set of tiles around its two ends. Any mode of the whole tiling, when it
is restricted to a star, solves the wave equation there with some values on the star's boundary.
Rough boundary values die away before they reach the middle. So the star is solved for each of a few
smooth boundary functions, at a few frequencies, and those solutions nearly span what any mode can
be on the edge. This is known as oversampling.

With the stiffness K and the mass M, a star is solved with K - shift M, and energies are measured
with K + shift M. Let the columns of T hold the solutions' coefficients on the edge, and let G be
the matrix of their energies. The result is the covariance T G^-1 T^T, which is the sum of t t^T
over a basis of solutions that is orthonormal in energy. `edge_functions.py` takes its principal
components as the reduced basis.

On an edge, a scalar field is a straight line plus a series of sines that vanish at both ends. The
coefficients are the *rise*, which is the difference between the two end values, and then those of
the sines. With the whole vector field a side is `paired`: the sines of E_z are followed by the
component of E along the edge. That component is expanded in the derivatives, or *slopes*, of the
line and of the sines, so its coefficients change sign as theirs do when the edge is reversed.

Terms of mesh/plane/tiles.py
----------------------------
A *layout* is the tiles of one period. A *kind* of tile is meshed once, and a *patch* is a kind in
one orientation. Corners and sides belong to one tile. Vertices and edges, together called *joints*,
belong to the tiling. A *slot* is one corner of one tile, with the side that leaves that corner.
Sides that meet anywhere are in one *group*, and share one reduced basis. A group has a *forward*
direction, and each edge has a fixed *upward* one. Points are complex numbers x + iy.
"""

from collections.abc import Sequence

import numpy as np

from ...linalg.blocks import Block
from ...mesh.plane.tiles import Joints, Layout
from ...support.numerics.arrays import distinct, snapped, to_real
from ...support.types import Bools, Floats, Ints
from .interface import Interface
from .tile_nodes import odd_sines

_SHIFTS = (0.1, 0.55, 1.0)  # eigenvalues at which a star is solved, as shares of the top
_SMOOTH_SINES = 2  # on each edge of a star's boundary; rougher ones hardly reach the middle
_SNAP = 1e-6  # the step to which angles, and places in units of a, are compared


def reversal_signs(sines: int) -> Floats:
    """The signs that the rise and so many sines take when an edge is reversed."""
    return -((-1.0) ** np.arange(sines + 1))


def side_parities(odd: Sequence[Bools], paired: bool) -> list[Bools]:
    """For each side, which functions change sign with its direction, given which scalar ones do.

    A paired side has the sines, the slope of the rise (which is odd), and the slopes of the sines.
    """
    return [np.concatenate([scalar, [True], scalar]) if paired else scalar for scalar in odd]


class EdgeSampler:
    """Cuts the stars of edges out of a period, and solves them."""

    def __init__(
        self,
        layout: Layout,
        blocks: Sequence[Block],
        sines: Sequence[Ints],
        top: float,
        paired: bool,
    ) -> None:
        """For each kind of tile, `blocks` has its matrices, and `sines` the count on each side."""
        self._layout = layout
        self._blocks = blocks
        self._top = top
        self._paired = paired
        self._odd = [side_parities(odd_sines(counts), paired) for counts in sines]
        # Each slot's two vertices and its edge, numbered so that periodic images are equal.
        closed_joint = layout.closed_joints[0]
        self._start = closed_joint[layout.joints.vertex]
        self._end = closed_joint[layout.joints.head]
        self._edge = closed_joint[layout.joints.joint[:, 1]]
        self._condensed: dict[float, list[Floats]] = {}

    def environments(self) -> dict[tuple[int, ...], int]:
        """One slot for each local environment that an edge has, under a key that names it.

        Edges count as alike if they have the same group, the same two kinds of tile beside them,
        and the same sets of tile corners at their two ends. Only one of their stars is then solved.
        A set is compared by the sum of a random token for each member.
        """
        layout = self._layout
        outlines = [layout.outlines[patch] for patch in distinct(layout.kind)[0]]
        side_vectors = [np.roll(outline, -1) - outline for outline in outlines]
        angles = [np.abs(np.angle(vectors / np.roll(vectors, 1))) for vectors in side_vectors]
        corner_kind = np.repeat(np.arange(len(outlines)), list(map(len, outlines)))
        corner_type = distinct(corner_kind, snapped(np.concatenate(angles), _SNAP))[1]
        tokens = np.random.default_rng(0).integers(2**31, size=len(corner_type))
        at_vertex = np.bincount(self._start, tokens[corner_type][layout.side]).astype(int)
        beside_edge = np.bincount(self._edge, tokens[corner_kind][layout.side]).astype(int)

        slots = distinct(self._edge)[0]
        groups = layout.groups.group[layout.side[slots]]
        ends = np.sort([at_vertex[self._start[slots]], at_vertex[self._end[slots]]], axis=0)
        keys = np.column_stack([groups, beside_edge[self._edge[slots]], *ends])
        return {tuple(keys[example].tolist()): slots[example] for example in distinct(*keys.T)[0]}

    def covariances(self, slot: int) -> list[Floats]:
        """For each shift, the covariance on a slot's edge, in the direction of the edge's group.

        Where sides are paired, each is followed by the covariance of the field along the edge.
        """
        layout = self._layout
        interface, kinds = self._interface_around(slot)
        star = _Star(interface, self._paired)
        # The star's unknowns follow the edge's upward direction, from its tail to its head.
        upward = int(layout.joints.upward[slot])
        side = layout.joints.side_vectors[slot]
        (tail,) = star.unknowns_at((1 - upward) * side)
        (head,) = star.unknowns_at(upward * side)
        on_edge = star.unknowns_at(side / 2)
        count = len(on_edge) // 2 if self._paired else len(on_edge)
        is_reversed = layout.groups.forward[layout.side[slot]] != upward
        signs = reversal_signs(count) if is_reversed else np.ones(count + 1)

        covariances = []
        for shift in self._top * np.array(_SHIFTS):
            solutions = star.solutions(self._tile_matrices(shift, kinds))
            energies = solutions.T @ star.matrix(self._tile_matrices(-shift, kinds)) @ solutions
            rise = solutions[head] - solutions[tail]
            fields = [np.vstack([rise, solutions[on_edge[:count]]])]
            if self._paired:
                fields.append(solutions[on_edge[count:]])
            for field in fields:
                traces = signs[:, None] * field
                covariances.append(traces @ np.linalg.solve(energies, traces.T))
        return covariances

    def _interface_around(self, slot: int) -> tuple[Interface, Ints]:
        """The tiles around both ends of a slot's side, moved so that the side starts at 0.

        A tiling may have hundreds of patches, so the interface knows only of those that it has.
        Their kinds are returned with it, in the order in which it numbers them.
        """
        layout = self._layout
        joints = layout.joints
        at_start = np.flatnonzero(self._start == self._start[slot])
        at_end = np.flatnonzero(self._start == self._end[slot])
        corners = np.concatenate([at_start, at_end])
        wanted_places = np.repeat([0, joints.side_vectors[slot]], [len(at_start), len(at_end)])
        tiles = joints.tile[corners]
        patches = layout.patch[tiles]
        anchors = layout.anchors[tiles] - joints.points[corners] + wanted_places
        # The two tiles beside the edge touch both its ends, and so are listed twice.
        once = distinct(patches, *snapped(to_real(anchors), _SNAP).T)[0]
        outlines = [layout.outlines[patch] for patch in patches[once]]
        star_joints = Joints(outlines, np.arange(len(once)), anchors[once])
        kinds, kind_of_tile = np.unique(layout.kind[patches[once]], return_inverse=True)
        return Interface(star_joints, kind_of_tile, [self._odd[kind] for kind in kinds]), kinds

    def _tile_matrices(self, shift: float, kinds: Ints) -> list[Floats]:
        """For some kinds, K - shift M on the shared functions, with the interior eliminated."""
        if shift not in self._condensed:
            self._condensed[shift] = [block.schur(shift)[0] for block in self._blocks]
        return [self._condensed[shift][kind] for kind in kinds]


class _Star:
    """The dense problem on the unknowns of a few tiles' vertices and edges.

    Unknowns inside the star come first. The driven ones follow, which are the smooth functions on
    its boundary. The other functions there are held at zero.
    """

    def __init__(self, interface: Interface, paired: bool) -> None:
        self._interface = interface
        joints = interface.joints
        sizes = interface.sizes
        is_outer = np.bincount(joints.edge)[joints.edge] == 1
        outer_joints = [joints.joint[is_outer, 1], joints.vertex[is_outer], joints.head[is_outer]]
        on_boundary = np.repeat(np.isin(np.arange(len(sizes)), outer_joints), sizes)

        # Which sine each unknown has, from 0. A vertex, or the slope of a rise, has 0 or less.
        sine = np.arange(sizes.sum()) - np.repeat(interface.starts, sizes)
        if paired:
            half = np.repeat(sizes // 2, sizes)
            sine = np.where(sine < half, sine, sine - half - 1)
        inside = np.flatnonzero(~on_boundary)
        driven = np.flatnonzero(on_boundary & (sine < _SMOOTH_SINES))
        self._inside = len(inside)
        self._size = len(inside) + len(driven)
        # Unknowns that are held at zero all go to one spare row, which `matrix` then drops.
        self._row = np.full(len(on_boundary), self._size)
        self._row[np.append(inside, driven)] = np.arange(self._size)
        # For each entry of each tile's matrix: its sign, and where it goes in the flattened sum.
        unknowns, signs = interface.functions()
        self._entry_signs = [by_copy[:, :, None] * by_copy[:, None] for by_copy in signs]
        rows = [self._row[by_copy] for by_copy in unknowns]
        targets = [by_copy[:, :, None] * (self._size + 1) + by_copy[:, None] for by_copy in rows]
        self._entry_targets = np.concatenate([by_copy.ravel() for by_copy in targets])

    def unknowns_at(self, place: complex) -> Ints:
        """The rows of the vertex at a place, or of the edge whose middle is there."""
        interface = self._interface
        joint = np.abs(interface.joints.places - place).argmin()
        return self._row[interface.starts[joint] + np.arange(interface.sizes[joint])]

    def matrix(self, by_kind: Sequence[Floats]) -> Floats:
        """The sum of the tiles' matrices, given one for each kind."""
        width = self._size + 1
        pairs = zip(by_kind, self._entry_signs, strict=True)
        entries = np.concatenate([(matrix * signs).ravel() for matrix, signs in pairs])
        total: Floats = np.bincount(self._entry_targets, entries, width**2).astype(
            float, copy=False
        )
        return total.reshape(width, width)[:-1, :-1]

    def solutions(self, by_kind: Sequence[Floats]) -> Floats:
        """As columns, the solutions in which one driven unknown is one, and the others are zero."""
        matrix = self.matrix(by_kind)
        cut = self._inside
        inside = -np.linalg.solve(matrix[:cut, :cut], matrix[:cut, cut:])
        return np.vstack([inside, np.eye(self._size - cut)])
