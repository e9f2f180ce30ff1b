"""The space of one component of the field, on a closed mesh of triangles."""

import numpy as np

from ..support.types import Floats, Scalars
from .cell_levels import CellLevels
from .closed_space import ClosedSpace
from .elements.simplex import LagrangeTriangle
from .forms import holds_tensors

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
        stiffness, mass = np.empty((2, len(places), *[len(self.element.layout)] * 2))
        for rows in np.array_split(np.arange(len(places)), 1 + len(places) // _CHUNK):
            stiffness[rows], mass[rows] = self._by_products(places[rows], epsilon[rows], frame)
        return stiffness, mass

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
        curl, along_y, field = self.equation.weights(epsilon)
        weighted = adjugate * (curl * weights / areas)
        if holds_tensors(epsilon) and self.equation.field == "H":
            # The curl is the gradient, rotated by 90 degrees.
            across = self._tensors(epsilon, frame)[..., :2, :2]
            sizes = weights / areas / np.linalg.det(across)
            weighted = np.einsum("ixeq,eqxy->iyeq", adjugate * sizes, across)
        metric = np.einsum("ixeq,jxeq->eqij", weighted, adjugate)
        stiffness = np.tensordot(metric, np.einsum("qmi,qnj->qijmn", gradients, gradients), 3)
        pairs = values[..., None] * values[:, None]
        if self.equation.in_plane:
            stiffness += np.tensordot(
                along_y * self.equation.in_plane**2 * weights * areas, pairs, 1
            )
        return stiffness, np.tensordot(field * weights * areas, pairs, 1)

    def quick_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        return self._cell_levels(top, error, bands)

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        ((a, b), (c, d)), (first, second) = jacobian.transpose(1, 2, 0), derivative.T
        gradient = np.array([first * d - second * c, second * a - first * b]) / (a * d - b * c)
        return self.equation.along_z(value, gradient.T)
