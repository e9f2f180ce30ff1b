"""The domain for two and three physical dimensions: curved simplices on one periodic slice.

The slice of an approximant repeats in physical space, so one period of it is meshed. The lattice
points of an approximant have only a discrete set of perpendicular coordinates. One cell of that
set, times the period, is a unit cell of superspace.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations, product

import numpy as np

from ...geometry.curved import CurvedSimplices
from ...geometry.locator import Locator
from ...support.types import Floats, Ints
from .base import Domain, Drawing

_CELL_TYPES = {3: "triangle", 4: "tetra"}  # as meshio names them, by their number of corners


@dataclass(frozen=True, eq=False)
class SimplexDomain(Domain):
    """Curved triangles or tetrahedra. Equal elements, as in the copies of a tile, share a kind.

    control_points: each kind's shape in units of a, (kinds, terms, d); see geometry/curved.py.
    kind, shift: each element's kind, and the translation that places it, in units of a.
    periods: the slice's lattice vectors, shape (d, d), in the user's unit.
    phason_offset: the perpendicular coordinates of the slice, shape (n - d,).
    perpendicular_steps: the superspace lattice vectors, shape (n - d, n), that lead from the
        slice's perpendicular cell to its neighbours.
    """

    control_points: Floats
    kind: Ints
    shift: Floats
    periods: Floats
    phason_offset: Floats
    perpendicular_steps: Floats

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def dim(self) -> int:
        return len(self.periods)

    @cached_property
    def _simplices(self) -> CurvedSimplices:
        return CurvedSimplices(self.control_points)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._simplices, self.kind, self.shift, self.periods / self.length_scale)

    @property
    def sizes(self) -> Floats:
        starts, ends = np.array(list(combinations(range(self.dim + 1), 2))).T
        vertices = self._simplices.vertices
        longest = np.linalg.norm(vertices[:, starts] - vertices[:, ends], axis=2).max(axis=1)
        return longest[self.kind] * self.length_scale

    @property
    def weights(self) -> Floats:
        return np.broadcast_to(1 / abs(np.linalg.det(self.periods)), len(self))

    def points(self, elements: Ints, local: Floats) -> Floats:
        physical = self._simplices.points(self.kind[elements], local) + self.shift[elements, None]
        offsets = np.broadcast_to(
            self.phason_offset, (*physical.shape[:2], len(self.phason_offset))
        )
        return np.concatenate([physical * self.length_scale, offsets], axis=2)

    def jacobians(self, elements: Ints, local: Floats) -> Floats:
        return self._simplices.jacobians(self.kind[elements], local)

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        dim, steps = self.dim, self.perpendicular_steps
        # First the lattice vector that brings the slice's perpendicular cell to each point, and
        # then the period that brings the mesh there.
        off_slice = points[:, dim:] - self.phason_offset
        shifts = np.round(off_slice @ np.linalg.inv(steps[:, dim:])) @ steps
        on_slice = (points[:, :dim] - shifts[:, :dim]) / self.length_scale
        elements, local, moves = self._locator.find(on_slice)
        shifts[:, :dim] += moves * self.length_scale
        return elements, local, shifts

    def distances(self, element: int) -> Floats:
        centers = self._simplices.vertices.mean(axis=1)[self.kind] + self.shift
        in_periods = (centers - centers[element]) @ np.linalg.inv(self.periods / self.length_scale)
        return np.linalg.norm((in_periods - in_periods.round()) @ self.periods, axis=1)

    def drawing(self, divisions: int = 1) -> Drawing:
        """One period in physical space, with each simplex cut by Freudenthal's rule.

        The rule maps the simplex to the points of a cube whose coordinates are in rising order. A
        small simplex is then a path through the cube's grid, with one step along each axis.
        """
        dim = self.dim
        cube = product(range(divisions + 1), repeat=dim)
        grid = [point for point in cube if list(point) == sorted(point)]
        index = {point: number for number, point in enumerate(grid)}
        cells = []
        for point, steps in product(grid, permutations(np.eye(dim, dtype=int))):
            path = list(map(tuple, point + np.cumsum([0 * steps[0], *steps], axis=0)))
            if all(corner in index for corner in path):
                cells.append([index[corner] for corner in path])
        local = np.diff(grid, axis=1, prepend=0) / divisions
        points = self.points(np.arange(len(self)), local)[..., :dim]
        unmoved = np.zeros((len(self), len(self.lattice)))
        return Drawing(_CELL_TYPES[dim + 1], points, np.array(cells), local, unmoved)
