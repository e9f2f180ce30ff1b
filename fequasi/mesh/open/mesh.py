"""The mesh of a finite sample: a few kinds of tile, and where their copies lie.

A *tile* is a group of elements that is meshed once, such as the cell round one rod. A *copy* is a
tile at one place, perhaps rotated or mirrored. The elements of the whole mesh are numbered tile by
tile, then copy by copy, and then in the order of the tile's own elements.

Points are complex numbers x + iy, in the units of the `Scene`. A stack's points are real.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.curved import CurvedSimplices
from ...geometry.locator import Locator
from ...geometry.simplices import Lagrange
from ...support.numerics.arrays import distinct, snapped, to_real
from ...support.types import Bools, Complexes, Floats, Ints

_SAME_ROTATION = 1e-9  # far above the rounding of a unit complex number
# The locator takes the mesh for one period of a lattice. A period this many times the mesh's width
# keeps the mesh clear of its images.
_PERIOD_PER_WIDTH = 1.1


@dataclass(frozen=True, eq=False)
class OpenTile:
    """One kind of tile with its copies. Copy c takes the point z to origins[c] + rotations[c] z.

    nodes: those that give the elements' curved shapes, shape (elements, nodes). Vertices come
        first.
    material_id: each element's index into the scene's materials.
    loop: the nodes round the tile, in order.
    joints: the indices of those between which the field is one polynomial. If there are any, the
        tile is *condensed*: it acts as one large element, with these nodes as its vertices.
    mirrored: for each copy, whether z is first replaced by its complex conjugate.
    """

    nodes: Complexes
    material_id: Ints
    loop: Complexes
    joints: Ints
    origins: Complexes
    rotations: Complexes
    mirrored: Bools

    @classmethod
    def in_place(cls, nodes: Complexes, material_id: Ints) -> "OpenTile":
        """A tile with one copy, which lies where its nodes say."""
        one = np.ones(1, complex)
        return cls(nodes, material_id, one[:0], np.zeros(0, int), 0 * one, one, np.zeros(1, bool))

    @property
    def copies(self) -> int:
        return len(self.origins)

    def rotated(self, points: Complexes, copies: Ints | slice = slice(None)) -> Complexes:
        """Points of the tile, or vectors, as each copy rotates them; shape (copies, ...)."""
        new_axes = (..., *[None] * points.ndim)
        unrotated = np.where(self.mirrored[copies][new_axes], points.conj(), points)
        return self.rotations[copies][new_axes] * unrotated

    def placed(self, points: Complexes) -> Complexes:
        """Where some points of the tile lie in each copy; shape (copies, ...)."""
        return self.origins.reshape(-1, *[1] * points.ndim) + self.rotated(points)


@dataclass(frozen=True, eq=False)
class OpenMesh:
    """Tiles that fill a disc, one period of a strip, or an interval of a line.

    basis: the polynomials that interpolate each element's nodes.
    radius: that of the disc; for a strip or an interval, the largest |x|. The centre is at zero.
    period: the length of a strip along y; zero otherwise.
    has_corners: whether any interface has a corner, where the field may be singular.
    """

    tiles: list[OpenTile]
    basis: Lagrange
    radius: float
    period: float = 0.0
    has_corners: bool = False

    @cached_property
    def first_elements(self) -> Ints:
        """The number of each tile's first element in the whole mesh, and then the total."""
        return np.cumsum([0, *(tile.copies * len(tile.nodes) for tile in self.tiles)])

    def split(self, elements: Ints) -> tuple[Ints, Ints, Ints]:
        """For elements of the whole mesh: the tile, the copy, and the element within the tile."""
        tile = np.searchsorted(self.first_elements, elements, side="right") - 1
        sizes = np.array([len(each.nodes) for each in self.tiles])
        return tile, *np.divmod(elements - self.first_elements[tile], sizes[tile])

    @cached_property
    def material_id(self) -> Ints:
        """The material of every element of the whole mesh."""
        return np.concatenate([np.tile(tile.material_id, tile.copies) for tile in self.tiles])

    @cached_property
    def measures(self) -> list[Floats]:
        """For each tile, the lengths or areas of its elements, as if their sides were straight."""
        dim = self.basis.dim
        sides = (
            self._coordinates(tile.nodes[:, 1 : dim + 1] - tile.nodes[:, :1]) for tile in self.tiles
        )
        return [np.abs(np.linalg.det(vectors)) / dim for vectors in sides]

    def locate(self, points: Complexes) -> tuple[Ints, Floats]:
        """The element that holds each point of the mesh, and the point's reference coordinates."""
        elements, local, _ = self._locator.find(self._coordinates(points))
        return elements, local

    def points(self, elements: Ints, local: Floats) -> Complexes:
        """The positions of reference points, (m, d) or (elements, m, d); shape (elements, m)."""
        simplices, kind, shift = self._oriented
        positions = simplices.points(kind[elements], local) + shift[elements, None]
        return positions @ np.array([1, 1j])[: self.basis.dim]

    def gradients(self, elements: Ints, local: Floats, slopes: np.ndarray) -> np.ndarray:
        """Physical gradients from slopes along the reference axes, at one point in each element.

        local: shape (m, d). slopes: shape (m, d, columns), which is also that of the result.
        """
        simplices, kind, _ = self._oriented
        jacobians = simplices.jacobians(kind[elements], local[:, None])[:, 0]
        return np.linalg.solve(jacobians.mT, slopes)

    def _coordinates(self, points: Complexes) -> Floats:
        return to_real(points)[..., : self.basis.dim]

    @cached_property
    def _oriented(self) -> tuple[CurvedSimplices, Ints, Floats]:
        """The tiles' elements in each orientation; and each element's index there and shift."""
        nodes, kinds, shifts = [], [], []
        count = 0
        for tile in self.tiles:
            directions = snapped(to_real(tile.rotations), _SAME_ROTATION)
            examples, orientation = distinct(*directions.T, tile.mirrored.astype(int))
            size = len(tile.nodes)
            nodes.append(tile.rotated(tile.nodes, examples).reshape(len(examples) * size, -1))
            kinds.append((count + size * orientation[:, None] + np.arange(size)).ravel())
            shifts.append(np.repeat(tile.origins, size))
            count += len(examples) * size
        positions = self._coordinates(np.concatenate(nodes))
        simplices = CurvedSimplices.through(positions, self.basis.degree)
        return simplices, np.concatenate(kinds), self._coordinates(np.concatenate(shifts))

    @cached_property
    def _locator(self) -> Locator:
        width = _PERIOD_PER_WIDTH * 2 * self.radius
        periods = np.diag([width, self.period or width][: self.basis.dim])
        return Locator(*self._oriented, periods)
