"""What every domain offers, whatever its dimension."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...support.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Drawing:
    """A mesh with each element split into flat cells, for pictures and files."""

    cell_type: str  # as meshio names it
    points: Floats  # (elements, points, axes)
    cells: Ints  # (cells, corners): indices into one element's points, the same in every element
    local: Floats  # (points, d): the reference coordinates of those points
    shifts: Floats  # (elements, n): the lattice vector by which each element was moved

    @property
    def outline(self) -> Ints:
        """For an element in a plane, the indices of the points round its boundary, in order."""
        sides = [(a, b) for cell in self.cells.tolist() for a, b in pairwise([*cell, cell[0]])]
        outer = [(a, b) for a, b in sides if sides.count((a, b)) + sides.count((b, a)) == 1]
        path = list(outer.pop())
        while len(outer) > 1:
            side = next(side for side in outer if path[-1] in side)
            outer.remove(side)
            path.append(sum(side) - path[-1])
        return np.array(path)

    @property
    def connectivity(self) -> Ints:
        """The cells of all elements, as indices into the flattened points."""
        elements, points_each = self.points.shape[:2]
        first_point = points_each * np.arange(elements)
        return (self.cells + first_point[:, None, None]).reshape(-1, self.cells.shape[1])


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """Elements that fill one unit cell of superspace.

    Each element is a piece of physical space (an interval, a triangle or a tetrahedron) times a
    small cell of perpendicular space, across which fields are constant. Reference coordinates,
    called `local`, say where a point lies in the physical piece; see geometry/bernstein.py.

    length_scale: the lattice constant a, in the user's unit of length.
    lattice: the superspace lattice, shape (n, n), with any phason strain of an approximant.
    """

    length_scale: float
    lattice: Floats

    @abstractmethod
    def __len__(self) -> int:
        """The number of elements."""

    @property
    @abstractmethod
    def dim(self) -> int:
        """d, the dimension of an element's physical piece."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """Each element's longest edge in physical space."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """Each element's perpendicular cell, over the volume of the unit cell.

        An integral over each element's physical piece, summed with these weights, is a mean over
        the unit cell.
        """

    @abstractmethod
    def points(self, elements: Ints, local: Floats) -> Floats:
        """Superspace points, shape (elements, m, n), at reference coordinates.

        `local` has shape (m, d), or (elements, m, d) if each element has its own points.
        """

    @abstractmethod
    def jacobians(self, elements: Ints, local: Floats) -> Floats:
        """dx/d(local) in units of a, at points as for `points`; shape (elements, m, d, d)."""

    @abstractmethod
    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For superspace points (m, n): the element, the reference coordinates, a lattice vector.

        The lattice vector carries the element to the point.
        """

    def covers(self, points: Floats) -> bool:
        """Whether the elements reach these superspace points, once lattice vectors move them."""
        return True

    @abstractmethod
    def distances(self, element: int) -> Floats:
        """The physical distance from one element to each; infinite if no slice joins the two."""

    @abstractmethod
    def drawing(self, divisions: int = 1) -> Drawing:
        """The elements as flat cells, with each edge cut into `divisions` parts."""

    @property
    def reference_center(self) -> Floats:
        """The reference coordinates of an element's centre, shape (1, d)."""
        return np.full((1, self.dim), 1 / (self.dim + 1))

    def centers(self, elements: Ints | None = None) -> Floats:
        """The superspace point at the centre of these elements, or of all; shape (elements, n)."""
        elements = np.arange(len(self)) if elements is None else elements
        return self.points(elements, self.reference_center)[:, 0]
