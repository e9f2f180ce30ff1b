"""The finite-element space on a 3-D tiling, with each kind of tile assembled and reduced once.

A tile is a parallelepiped. A *patch* stands for all tiles that are translated copies of one
another, shapes included, and a *kind* for all patches that are rotated or mirrored copies. A tile's
twelve edges and six faces are its *ports*, where it meets others. Ports that ever meet form a
*group*, and keep the same functions. A *place* is one edge or face of the period, at which ports of
several tiles coincide. The reduced basis (port reduction) has three sorts of function:

- An edge keeps all of its functions.
- A face keeps those that typical fields need (`face_functions.py`).
- The interior continues both sorts inwards as at zero frequency, and keeps the largest corrections
  that higher frequencies need (`solid_interior.py`).

The error. If the basis misses the share e of a mode's energy, the Rayleigh-Ritz eigenvalue moves by
about that share of itself. The faces of a tile are allowed to miss `sizing.reduction` of a typical
field, and any function that the interior drops may carry half of that. Typical fields are only a
sample, so this is an estimate and not a proof. The reduced space also has fewer gradients for a
mode to be orthogonal to, so a frequency may move either way. Those gradients that it has are exact,
and their number is known, so no spurious mode arises.

Equal clusters of tiles are not shared, as they are in a plane. In space the fronts of the
factorisation that might repeat are small, and hold little of the work. Joining equal tiles first
lengthens the cuts through the period, which costs more than it saves.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...linalg.blocks import Block
from ...mesh.solid.tiles import TiledSolidMesh
from ...support.machine.cores import in_parallel
from ...support.numerics.arrays import distinct
from ...support.printing.notes import details_only
from ...support.progress import step
from ...support.types import Floats, Ints
from ..bloch import BlockMap
from ..pieces import Pieces, factorizer
from ..reduced_basis import PlacedPatch, VectorBasis
from ..tetrahedron_space import TetrahedronSpace
from ..weak_forms.vector import TetrahedronForm
from .face_functions import face_bases
from .ports import PortBasis, Ports
from .solid_interior import continued
from .solid_tile import SolidMatrices
from .tiled_space import VectorTileSpace

# The share of the allowed error that any function which is left out of an interior may have.
# `accuracy` in validation/icosahedral.py shows the error that is left.
_INTERIOR_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class _ReducedPorts:
    """All tiles' edges, or all their faces, with the basis of each group of ports that meet."""

    ports: Ports
    bases: list[PortBasis]

    def in_period(self, tile_kind: Ints) -> list[PortBasis]:
        """The basis of each distinct edge or face of the period, given each tile's kind."""
        meetings = self.ports.meetings
        examples = distinct(meetings.place.ravel())[0]
        return [self.bases[group] for group in meetings.group[tile_kind].ravel()[examples]]


class SolidTileSpace(VectorTileSpace):
    """The whole field on solid tiles, whose frequencies are close to a `TetrahedronSpace`'s."""

    form_type = TetrahedronForm
    form: TetrahedronForm
    unreduced_type = TetrahedronSpace

    def _cut(self) -> tuple[Pieces, VectorBasis]:
        """The reduced tiles joined into one period, and the way back from them to the elements."""
        stacked = self.mesh.stacked
        assert stacked
        stacking = stacked.stacking
        tolerance = self.mesh.sizing.reduction
        with step():
            assemble = partial(SolidMatrices, form=self.form, top=self._top)
            tiles = in_parallel(step()(assemble), stacked.tiles)
        edge_ports = Ports(tiles, stacking.edges)
        face_ports = Ports(tiles, stacking.faces)
        groups = range(len(edge_ports.leaders))
        edges = _ReducedPorts(edge_ports, [edge_ports.whole_basis(group) for group in groups])
        with step():
            faces = _ReducedPorts(face_ports, face_bases(face_ports, stacking, tolerance))

        tile_kind = stacking.kind_of_patch[stacking.patch_of_tile]

        @step()
        def reduce(kind: int) -> tuple[Floats, Block]:
            boundary, shares = _boundary_functions(kind, edges, faces)
            basis, block = continued(tiles[kind], boundary, shares, _INTERIOR_SHARE * tolerance)
            return basis, block.with_copies(int((tile_kind == kind).sum()))

        reduced_tiles = in_parallel(reduce, range(len(tiles)))
        functions = [basis for basis, _ in reduced_tiles]
        blocks = [block for _, block in reduced_tiles]

        note = details_only(
            "the tiles keep only some of their basis functions (a reduced basis), which may move "
            f"a frequency by up to about {tolerance:.0e} of itself."
        )
        unknowns = [tile.element_unknowns for tile in tiles]
        reduced = VectorBasis(
            functions, note, self.form.element, unknowns, _placed_patches(stacked)
        )
        return self._joined(blocks, tile_kind, edges, faces), reduced

    def _joined(
        self, blocks: list[Block], tile_kind: Ints, edges: _ReducedPorts, faces: _ReducedPorts
    ) -> Pieces:
        """Number the unknowns of the period's edges and then of its faces, and make the Bloch map.

        The Bloch map gives each tile's shared coefficients from those unknowns. Each is one unknown
        times a sign, for the port's orientation, and the Bloch phase of a shift by whole periods.

        blocks: the reduced matrices of each kind.
        """
        crossed = [edges.ports.meetings.periods_crossed, faces.ports.meetings.periods_crossed]
        cells = np.concatenate(crossed).reshape(-1, 3)
        examples, shifts = distinct(*cells.T)
        edge_shifts, face_shifts = np.split(shifts, [edges.ports.meetings.place.size])

        # For each kind of tile, there is one array for each port, of shape (copies, functions).
        columns: list[list[Ints]] = [[] for _ in blocks]
        signs: list[list[Floats]] = [[] for _ in blocks]
        entry_shifts: list[list[Ints]] = [[] for _ in blocks]
        total = 0
        for reduced, flat_shifts in (edges, edge_shifts), (faces, face_shifts):
            meetings = reduced.ports.meetings
            port_shifts = flat_shifts.reshape(meetings.place.shape)
            sizes = np.array([basis.size for basis in reduced.in_period(tile_kind)])
            starts = total + np.cumsum(sizes) - sizes
            total += int(sizes.sum())
            for kind, port in np.ndindex(meetings.group.shape):
                copies = tile_kind == kind
                basis = reduced.bases[meetings.group[kind, port]]
                columns[kind].append(
                    starts[meetings.place[copies, port], None] + np.arange(basis.size)
                )
                signs[kind].append(basis.signs[meetings.symmetry_index[copies, port]])
                entry_shifts[kind].append(np.repeat(port_shifts[copies, port, None], basis.size, 1))

        unknowns = [np.hstack(by_port) for by_port in columns]
        by_block = [
            BlockMap.one_per_row(
                unknowns[kind], np.hstack(signs[kind]), np.hstack(entry_shifts[kind]), total
            )
            for kind in range(len(blocks))
        ]
        bloch_map = self.bloch.map(by_block, cells[examples])
        gradients = _gradient_count(tile_kind, edges, faces)
        return Pieces(blocks, bloch_map, factorizer(self.solver, unknowns), gradients)


def _boundary_functions(
    kind: int, edges: _ReducedPorts, faces: _ReducedPorts
) -> tuple[Floats, Floats]:
    """A tile's shared functions as columns, edges' before faces', and their shares of the energy.

    The functions of the edges are continued over the faces. All are zero in the interior.
    """
    size = edges.ports.tiles[kind].size
    by_port = []
    shares = []
    for reduced in edges, faces:
        for port, trace in enumerate(reduced.ports.traces[kind]):
            basis = reduced.bases[reduced.ports.meetings.group[kind, port]]
            columns = np.zeros((size, basis.size))
            columns[trace.inner_unknowns] = reduced.ports.columns(kind, port, basis)
            by_port.append(columns)
            shares.append(basis.shares)
    functions = np.hstack(by_port)
    for face in faces.ports.traces[kind]:
        functions[face.inner_unknowns] += face.extension @ functions[face.edge_unknowns]
    return functions, np.concatenate(shares)


def _gradient_count(tile_kind: Ints, edges: _ReducedPorts, faces: _ReducedPorts) -> int:
    """The dimension of the null space: the number of scalar functions whose gradients are kept.

    A vertex has one, an edge has one fewer than it has functions, and a face has one for each
    gradient. An edge's `gradients` counts all its functions, so the sum lacks the number of
    vertices less that of edges. By Euler's formula for a periodic cell, that is tiles less faces.
    """
    on_edges = sum(basis.gradients for basis in edges.in_period(tile_kind))
    on_faces = [basis.gradients for basis in faces.in_period(tile_kind)]
    return on_edges + sum(on_faces) + len(tile_kind) - len(on_faces)


def _placed_patches(stacked: TiledSolidMesh) -> list[PlacedPatch]:
    """Each orientation in which a kind of tile occurs."""
    stacking = stacked.stacking
    tile_kind = stacking.kind_of_patch[stacking.patch_of_tile]
    return [
        PlacedPatch(
            kind,
            np.flatnonzero(stacking.patch_of_tile[tile_kind == kind] == patch),
            stacking.moved(patch, stacked.tiles[kind].nodes[:, :4]),
        )
        for patch, kind in enumerate(stacking.kind_of_patch.tolist())
    ]
