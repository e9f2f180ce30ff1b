"""The spaces of the releases, whose order of the unknowns is that of the stored vectors.

A space groups its elements into pieces. Its vectors list first the unknowns that pieces share, and
then those inside each piece. So the order depends on whether a piece is one element or a whole
tile, and each release had its own rule for that.
"""

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTet

from ...fem.axial_space import AxialSpace
from ...fem.closed_space import ClosedSpace
from ...fem.elements.nedelec import NedelecTetrahedron
from ...fem.equation import Equation
from ...fem.numbering import Topology, number
from ...fem.tetrahedron_space import TetrahedronSpace
from ...fem.tiles.tile_space import TileSpace
from ...fem.triangle_space import TriangleSpace
from ...linalg.blocks import Block
from ...mesh.closed.mesh import ClosedMesh
from ...support.numerics.arrays import distinct
from ...support.types import Floats, Ints

# Format 1 made a piece of each patch (a tile with the shapes that reach it) if no patch had more
# than about so many unknowns, and the mesh had so many times the elements of the distinct patches.
_FORMAT_ONE_LARGEST_PATCH = 1200
_FORMAT_ONE_REPEATS = 3
# Format 6 made a piece of each tile if none had more than about so many unknowns, and the cubes of
# their numbers summed to no more than so much for each unknown of the mesh.
_FORMAT_SIX_LARGEST_TILE = 2500
_FORMAT_SIX_CUBES_PER_UNKNOWN = 1e5
_FORMAT_ONE_RULES = {1: 2, 2: 6}  # the degree of the quadrature on a tetrahedron, for each order


def format_six_plane_space(mesh: ClosedMesh, equation: Equation, reduced: bool) -> ClosedSpace:
    """The space in which format 6 stored the vectors of a plane.

    reduced: whether the modes were solved in a reduced basis, for which tiles were always pieces.
    """
    order = mesh.sizing.order
    if equation.vector:
        return AxialSpace(mesh, equation, order)
    if not mesh.tiled or mesh.model.profile:
        return TriangleSpace(mesh, equation, order)
    tile_unknowns = np.array([len(tile.nodes) for tile in mesh.tiled.tiles]) * order**2 / 2
    mesh_unknowns = len(mesh.kind) * order**2 / 2
    tiles_are_cheap = (
        tile_unknowns.max() <= _FORMAT_SIX_LARGEST_TILE
        and (tile_unknowns**3).sum() <= _FORMAT_SIX_CUBES_PER_UNKNOWN * mesh_unknowns
    )
    return (TileSpace if reduced or tiles_are_cheap else TriangleSpace)(mesh, equation, order)


class FormatOnePlaneSpace(TriangleSpace):
    """The plane space of format 1: each patch is one piece, if patches are small and repeat."""

    def _pieces(self) -> list[tuple[Block, Ints, Ints]]:
        mesh = self.mesh
        patches_repeat = len(mesh.material_id) * _FORMAT_ONE_REPEATS <= len(mesh.kind)
        are_small = mesh.patches[:, 0].max() * self.order**2 / 2 <= _FORMAT_ONE_LARGEST_PATCH
        if mesh.model.profile or not (patches_repeat and are_small):
            return super()._pieces()
        stiffness, mass = self._assemble(distinct(mesh.kind)[0])
        uses = np.bincount(self._numbering.unknown.ravel())
        pieces, first_element, first_kind = [], 0, 0
        for size, copies in mesh.patches.tolist():
            kinds = slice(first_kind, first_kind + size)
            starts = first_element + size * np.arange(copies)
            pieces.append(self._patch_piece(kinds, starts, stiffness[kinds], mass[kinds], uses))
            first_element += size * copies
            first_kind += size
        return pieces

    def _patch_piece(
        self, kinds: slice, starts: Ints, stiffness: Floats, mass: Floats, uses: Ints
    ) -> tuple[Block, Ints, Ints]:
        """The piece that all the copies of one patch share, in the form that `_pieces` lists.

        kinds: the patch's elements, among those of the distinct patches.
        starts: the first element of each copy, among those of the whole mesh.
        stiffness, mass: the matrices of the patch's elements.
        uses: for each unknown of the mesh, the number of elements' functions that have it.
        """
        mesh_unknowns = self._numbering.unknown  # shape (elements, functions)
        by_itself = Topology(self.mesh.nodes[kinds, :3], self.same_vertex)
        patch_unknowns = number(by_itself, self.element.layout).unknown
        # For each of the patch's unknowns, one of the elements' functions that have it.
        example = distinct(patch_unknowns.ravel())[0]
        in_first_copy = mesh_unknowns[starts[0] : starts[0] + len(patch_unknowns)].ravel()[example]
        is_shared = np.bincount(patch_unknowns.ravel()) < uses[in_first_copy]
        shared_first = np.argsort(~is_shared, kind="stable")
        patch_unknowns = np.argsort(shared_first)[patch_unknowns]
        block = Block(
            _summed(patch_unknowns, stiffness),
            _summed(patch_unknowns, mass),
            int(is_shared.sum()),
            np.zeros(len(starts), dtype=int),
        )
        first_function = starts[:, None] * mesh_unknowns.shape[1]
        return block, first_function + example[shared_first[: block.shared]], patch_unknowns


def _summed(unknowns: Ints, matrices: Floats) -> Floats:
    """The dense sum, shape (1, size, size), of elements' matrices with these unknowns."""
    size = unknowns.max() + 1
    entries = (unknowns[:, :, None] * size + unknowns[:, None]).ravel()
    total = np.bincount(entries, matrices.ravel(), size**2)
    return total.astype(float, copy=False).reshape(1, size, size)


class _FormatOneTetrahedron(NedelecTetrahedron):
    def quadrature(self) -> tuple[Floats, Floats]:
        points, weights = get_quadrature(RefTet, _FORMAT_ONE_RULES[self.maxdeg])
        return points.T, weights


class FormatOneSolidSpace(TetrahedronSpace):
    """The space of a solid in format 1, which had a coarser quadrature at order 1.

    With a background function, the stored vectors are eigenvectors under that quadrature alone.
    """

    def _element(self) -> NedelecTetrahedron:
        return _FormatOneTetrahedron(self.order)
