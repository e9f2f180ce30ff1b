"""What every element on a triangle or a tetrahedron offers, and the Lagrange triangle.

An element is a set of polynomials on the reference simplex, whose vertex 0 is the origin and whose
vertex i is the i-th unit vector. The argument `local` always holds points in those coordinates.

Each function belongs to one entity of the simplex: a vertex, an edge, a face or the inside. It
vanishes on every facet (edge of a triangle, face of a tetrahedron) that does not contain that
entity. For an edge (Nedelec) element, whose functions are vectors, only the tangential part does.
Elements that share an entity share the coefficients of its functions, and that makes the field
continuous.

Meshes sort each element's vertices along one fixed direction. Neighbours therefore list a shared
entity's vertices in the same order, and its functions match with no sign and no permutation.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import roots_jacobi

from ...geometry.simplices import lagrange
from ...support.types import Floats

# Gauss points along each axis, beyond a triangle's order: one so that the mass matrix of a straight
# triangle is exact, and one more for curved sides.
_EXTRA_POINTS = 2

# The values of some functions at some points, and their gradients or curls. Points run along the
# first axis of both arrays, and functions along the second.
Table = tuple[Floats, Floats]


def barycentric(local: Floats) -> Floats:
    """The barycentric coordinates, shape (m, d + 1), of reference points of shape (m, d)."""
    return np.column_stack([1 - local.sum(axis=1), local])


class SimplexElement(ABC):
    """A set of functions on the reference triangle or tetrahedron.

    layout: for each function, the vertices of the entity that it belongs to; (0, 2) is an edge.
        The functions of the inside come last.
    maxdeg: the order, which is the highest degree of the polynomials.
    """

    layout: list[tuple[int, ...]]
    maxdeg: int

    @abstractmethod
    def tabulate(self, local: Floats) -> Table:
        """The functions, and their gradients or curls, at reference points of shape (m, d)."""

    @abstractmethod
    def quadrature(self) -> tuple[Floats, Floats]:
        """The rule for the element's matrices: reference points, shape (m, d), and weights."""


class EdgeElement(SimplexElement):
    """An element for a vector field whose tangential part is continuous."""

    @abstractmethod
    def relisted(self, order: tuple[int, ...]) -> Floats:
        """The matrix from a field's coefficients to those after the vertices are renumbered.

        The new vertex i is the old vertex order[i]. The field itself stays as it is.
        """


class LagrangeTriangle(SimplexElement):
    """All polynomials up to some degree, for a continuous scalar field.

    Function i is one at node i and zero at all other nodes, so its coefficient is the field's value
    there. Order p has one node on each vertex, p - 1 on each edge at the Gauss-Lobatto points, and
    (p - 1) (p - 2) / 2 inside, listed in that sequence.
    """

    def __init__(self, order: int) -> None:
        self.maxdeg = order
        self._basis = lagrange(2, order)
        # A node lies on the entity of those vertices whose barycentric coordinates are not zero.
        self.layout = [tuple(np.flatnonzero(node).tolist()) for node in self._basis.multi_indices]

    def tabulate(self, local: Floats) -> Table:
        """Values, shape (m, functions), and gradients, shape (m, functions, 2)."""
        return self._basis.tabulate(local)

    def quadrature(self) -> tuple[Floats, Floats]:
        """A Gauss rule on a square that is collapsed onto the triangle.

        Unlike some tabulated rules it has no negative weight, so a mass matrix stays positive.
        """
        points_per_axis = self.maxdeg + _EXTRA_POINTS
        x, x_weights = roots_jacobi(points_per_axis, 1, 0)  # these hold the collapse's factor 1 - x
        y, y_weights = roots_jacobi(points_per_axis, 0, 0)
        x, y = np.meshgrid((x + 1) / 2, (y + 1) / 2, indexing="ij")
        points = np.column_stack([x.ravel(), (y * (1 - x)).ravel()])
        # Mapping from [-1, 1] to [0, 1] halves dx, dy and the factor 1 - x, which gives the 8.
        return points, np.outer(x_weights, y_weights).ravel() / 8
