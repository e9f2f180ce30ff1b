"""The space of one component of the field, on a closed mesh of triangles."""

import numpy as np
import skfem

from ..support.types import Floats, Scalars
from .cell_levels import CellLevels, is_affordable, open_unknowns
from .closed_space import ClosedSpace
from .forms import SCALAR_FORMS
from .simplex_elements import LagrangeTriangle

# Entries of elements' matrices, from which scikit-fem's loop over them is slow.
_BY_PRODUCTS = 50_000
_CHUNK = 1000  # elements whose products stay in the cache
_LEAST_ERROR = 1e-10  # of a frequency, for the quick levels; their rounding is not far below


class TriangleSpace(ClosedSpace):
    """Lagrange triangles, each a piece of its own."""

    element_type, mesh_type, forms = LagrangeTriangle, skfem.MeshTri, SCALAR_FORMS
    same_vertex = 1e-9  # rims are computed once and shared, so they agree to rounding
    floor = 1e-9

    def _integrals(self, places: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
        if len(places) * len(self.element.layout) ** 2 < _BY_PRODUCTS or self.equation.in_plane:
            return super()._integrals(places, epsilon)
        chunks = np.array_split(np.arange(len(places)), 1 + len(places) // _CHUNK)
        stiffness, mass = np.empty((2, len(places), *[len(self.element.layout)] * 2))
        for rows in chunks:
            stiffness[rows], mass[rows] = self._by_products(places[rows], epsilon[rows])
        return stiffness, mass

    def _by_products(self, places: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
        """The same forms as two matrix products over the quadrature points."""
        local, weights = self.element.quadrature()
        values, gradients = self.element.tabulate(local)
        (a, b), (c, d) = self.mesh.basis.jacobians(places, local).transpose(2, 3, 0, 1)
        areas, adjugate = (
            np.abs(a * d - b * c),
            np.array([[d, -b], [-c, a]])[:, : self.equation.dim],
        )
        curl, field = self.equation.coefficients(epsilon)
        metric = np.einsum("ixeq,jxeq->eqij", adjugate * (curl * weights / areas), adjugate)
        stiffness = np.tensordot(metric, np.einsum("qmi,qnj->qijmn", gradients, gradients), 3)
        return stiffness, np.tensordot(
            field * weights * areas, values[..., None] * values[:, None], 1
        )

    def quick_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        local, column, cells = open_unknowns(self._numbering)
        if error < _LEAST_ERROR or not is_affordable(self.unknowns, len(column), bands):
            return None
        mesh, (block,) = self.mesh, self.blocks
        matrices = block.stiffness[block.kind], block.mass[block.kind]
        shifts = np.pad(cells @ mesh.cell.periods, [(0, 0), (0, mesh.model.ndim - 2)])
        return CellLevels(matrices, local, (column, shifts), self.unit, top, error)

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        gradient = np.einsum("mi,mij->mj", derivative, np.linalg.inv(jacobian))
        return self.equation.along_z(value, gradient)
