"""The space of one component of the field, on a closed mesh of triangles."""

from functools import partial

import numpy as np
import skfem

from ..support.types import Floats, Scalars
from .cell_levels import CellLevels
from .closed_space import ClosedSpace
from .elements.simplex import CurvedMapping, LagrangeTriangle
from .forms import holds_tensors

# Entries of elements' matrices, from which scikit-fem's loop over them is slow.
_BY_PRODUCTS = 50_000
_CHUNK = 1000  # elements whose products stay in the cache


class TriangleSpace(ClosedSpace):
    """Lagrange triangles, each a piece of its own."""

    same_vertex = 1e-9  # rims are computed once and shared, so they agree to rounding
    floor = 1e-9

    def _element(self) -> LagrangeTriangle:
        return LagrangeTriangle(self.order)

    def _integrals(
        self, places: Floats, epsilon: Floats, frame: Floats | None = None
    ) -> tuple[Floats, Floats]:
        few = len(places) * len(self.element.layout) ** 2 < _BY_PRODUCTS
        by_forms = self.equation.in_plane or (few and not holds_tensors(epsilon))
        integrate = self._by_forms if by_forms else partial(self._by_products, frame=frame)
        stiffness, mass = np.empty((2, len(places), *[len(self.element.layout)] * 2))
        for rows in np.array_split(np.arange(len(places)), 1 + len(places) // _CHUNK):
            stiffness[rows], mass[rows] = integrate(places[rows], epsilon[rows])
        return stiffness, mass

    def _by_forms(self, places: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
        (local, weights), corners = self.element.quadrature(), places[:, :3].reshape(-1, 2)
        apart = skfem.MeshTri(corners.T.copy(), np.arange(len(corners)).reshape(-1, 3).T.copy())
        mapping, rule = CurvedMapping(apart, self.mesh.basis, places, local), (local.T, weights)
        basis = skfem.Basis(apart, self.element, mapping, quadrature=rule, disable_doflocs=True)
        epsilon = np.broadcast_to(epsilon, (len(places), len(local)))
        return self.equation.matrices(basis, epsilon)

    def _by_products(
        self, places: Floats, epsilon: Floats, frame: Floats | None
    ) -> tuple[Floats, Floats]:
        """The same forms as two matrix products over the quadrature points."""
        local, weights = self.element.quadrature()
        values, gradients = self.element.tabulate(local)
        (a, b), (c, d) = self.mesh.basis.jacobians(places, local).transpose(2, 3, 0, 1)
        areas, adjugate = (
            np.abs(a * d - b * c),
            np.array([[d, -b], [-c, a]])[:, : self.equation.dim],
        )
        curl, _, field = self.equation.weights(epsilon)
        weighted = adjugate * (curl * weights / areas)
        if holds_tensors(epsilon) and self.equation.field == "H":
            # The curl is the gradient, rotated by 90 degrees.
            across = self._tensors(epsilon, frame)[..., :2, :2]
            sizes = weights / areas / np.linalg.det(across)
            weighted = np.einsum("ixeq,eqxy->iyeq", adjugate * sizes, across)
        metric = np.einsum("ixeq,jxeq->eqij", weighted, adjugate)
        stiffness = np.tensordot(metric, np.einsum("qmi,qnj->qijmn", gradients, gradients), 3)
        return stiffness, np.tensordot(
            field * weights * areas, values[..., None] * values[:, None], 1
        )

    def quick_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        return self._cell_levels(top, error, bands)

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        ((a, b), (c, d)), (first, second) = jacobian.transpose(1, 2, 0), derivative.T
        gradient = np.array([first * d - second * c, second * a - first * b]) / (a * d - b * c)
        return self.equation.along_z(value, gradient.T)
