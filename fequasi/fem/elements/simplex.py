"""Elements on curved triangles and tetrahedra.

All unknowns count as interior for scikit-fem, and P(k) joins them. `layout` names, for each
function, the vertices of the entity that owns it. Neighbours list a shared entity's vertices in
the same order, so its functions match one to one, with no sign or permutation.
"""

import numpy as np
from scipy.special import roots_jacobi
from skfem.element import ElementH1
from skfem.mapping import Mapping
from skfem.mesh import Mesh
from skfem.refdom import RefTri

from ...geometry.simplices import Lagrange, lagrange
from ...support.types import Floats

_MORE_POINTS = 2  # than a triangle's order: one for the mass matrix, and one for its curved sides


class SimplexElement:
    """Functions on the reference simplex."""

    layout: list[tuple[int, ...]]
    maxdeg: int

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """Its functions, and their gradients or curls, at reference points of shape (m, d)."""
        raise NotImplementedError

    def quadrature(self) -> tuple[Floats, Floats]:
        """Reference points and their weights."""
        raise NotImplementedError

    def relisted(self, order: tuple[int, ...]) -> Floats:
        """For edge elements: a field's coefficients once the vertices are in this order."""
        raise NotImplementedError


class LagrangeTriangle(SimplexElement, ElementH1):
    """Continuous polynomials of any order."""

    refdom = RefTri

    def __init__(self, order: int) -> None:
        self.maxdeg, self._basis = order, lagrange(2, order)
        self.layout = [tuple(np.flatnonzero(row).tolist()) for row in self._basis.index]
        self.interior_dofs = len(self.layout)
        self.dofnames = ["u"] * len(self.layout)
        self.doflocs = np.full((len(self.layout), 2), 1 / 3)
        self._table = self.tabulate(self.quadrature()[0])

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        """For scikit-fem, which asks at the quadrature points alone."""
        values, derivatives = self._table
        return values[:, i].T, derivatives[:, i].T

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """Values, shape (m, functions), and gradients, shape (m, functions, 2)."""
        return self._basis.tabulate(local)

    def quadrature(self) -> tuple[Floats, Floats]:
        """A collapsed Gauss rule: unlike some tabulated ones, it has no negative weight."""
        (x, u), (y, v) = (roots_jacobi(self.maxdeg + _MORE_POINTS, power, 0) for power in (1, 0))
        x, y = np.meshgrid((x + 1) / 2, (y + 1) / 2, indexing="ij")
        return np.column_stack([x.ravel(), (y * (1 - x)).ravel()]), np.outer(u, v).ravel() / 8


class CurvedMapping(Mapping):
    """The map from the reference simplex, of any degree, at one set of quadrature points."""

    def __init__(self, mesh: Mesh, basis: Lagrange, nodes: Floats, local: Floats) -> None:
        self.mesh = mesh
        jacobians = basis.jacobians(nodes, local)
        self._points = (basis.tabulate(local)[0] @ nodes).transpose(2, 0, 1)
        self._forward = np.ascontiguousarray(jacobians.transpose(2, 3, 0, 1))
        self._inverse = np.ascontiguousarray(np.linalg.inv(jacobians).transpose(2, 3, 0, 1))
        self._determinant = np.linalg.det(jacobians)

    def F(self, X: Floats, tind: object = None) -> Floats:
        return self._points

    def DF(self, X: Floats, tind: object = None) -> Floats:
        return self._forward

    def invDF(self, X: Floats, tind: object = None) -> Floats:
        return self._inverse

    def detDF(self, X: Floats, tind: object = None) -> Floats:
        return self._determinant
