"""The weak form for one component u of the field, on Lagrange triangles.

In a plane, TM light has E along z and TE light has H along z. The element's functions are real, so
no conjugate appears. For every test function v:

    u = E_z:   integral of  grad v . grad u         = omega^2 integral of  eps v u
    u = H_z:   integral of  grad v . grad u / eps   = omega^2 integral of  v u

The left side gives the stiffness matrix K, and the right side the mass matrix M. The speed of light
is one.

With a tensor, E_z sees 1 / (eps^-1)_zz. For H_z the integrand is curl(v z) . eps^-1 curl(u z). That
curl is the gradient, rotated by 90 degrees, so the integrand is grad v . (e^T / det e) grad u,
where e is the tensor's 2 x 2 block in the plane.

Triangles can also mesh the 2-D superspace cell of a stack of layers, as a baseline to compare with
the stack's usual mesh of strips. The gradient then has its physical component x alone. A wavevector
beta along the layers (along y; `equation.in_plane`) adds beta^2 v u to grad v . grad u. That
baseline takes neither tensors nor an angle of incidence.

An element has the Jacobian J. A gradient is J^-T times the reference gradient, and an area is
|det J| times the reference area. All that differs between elements is thus a 2 x 2 matrix and a
number at each quadrature point. The matrices of many elements are one matrix product of those with
a table of the reference functions' products, which is far quicker than a loop over functions.
"""

import numpy as np

from ...geometry.simplices import Lagrange
from ...support.types import Floats, Scalars
from ..elements.simplex import LagrangeTriangle, SimplexElement
from ..equation import Equation, holds_tensors
from .base import ElementMatrices, WeakForm

_CHUNK = 1000  # elements that are integrated at once, so that their arrays stay in the cache


class ScalarForm(WeakForm):
    """The form for E_z or H_z. Its stiffness has no null space but a constant, which is a mode."""

    floor = 1e-9  # a smaller eigenvalue cannot be told from the constant's, which is zero

    @staticmethod
    def element_for(equation: Equation, order: int) -> LagrangeTriangle:
        return LagrangeTriangle(order)

    def matrices(self, nodes: Floats, epsilon: Scalars) -> ElementMatrices:
        return scalar_matrices(self.element, self.mesh.basis, self.equation, nodes, epsilon)


def scalar_matrices(
    element: SimplexElement, geometry: Lagrange, equation: Equation, nodes: Floats, epsilon: Scalars
) -> ElementMatrices:
    """The matrices of `WeakForm.matrices`, for triangles whose nodes `geometry` interpolates."""
    values, gradients = element.tabulate(element.quadrature()[0])
    value_pairs = values[..., None] * values[:, None]
    gradient_pairs = np.einsum("qmi,qnj->qijmn", gradients, gradients)
    size = len(element.layout)
    stiffness, mass = np.empty((2, len(nodes), size, size), np.result_type(epsilon, float))
    for chunk in np.array_split(np.arange(len(nodes)), 1 + len(nodes) // _CHUNK):
        metric, along_layers, density = _factors(
            element, geometry, equation, nodes[chunk], epsilon[chunk]
        )
        stiffness[chunk] = np.tensordot(metric, gradient_pairs, 3)
        if equation.in_plane:
            stiffness[chunk] += np.tensordot(along_layers, value_pairs, 1)
        mass[chunk] = np.tensordot(density, value_pairs, 1)
    return stiffness, mass


def _factors(
    element: SimplexElement, geometry: Lagrange, equation: Equation, nodes: Floats, epsilon: Scalars
) -> tuple[Scalars, Scalars, Scalars]:
    """What multiplies the reference functions' products at each quadrature point.

    The first array, (elements, points, 2, 2), is for gradients in K. The other two, (elements,
    points), are for values in K and for values in M. All include the rule's weights.
    """
    local, weights = element.quadrature()
    (a, b), (c, d) = geometry.jacobians(nodes, local).transpose(2, 3, 0, 1)
    areas = np.abs(a * d - b * c)
    # J^-1 det J, with the axes (reference direction, physical direction, element, point).
    adjugate = np.array([[d, -b], [-c, a]])[:, : equation.dim]
    gradient_weight, beta_weight, mass_weight = equation.weights(epsilon)
    if holds_tensors(epsilon) and equation.field == "H":
        plane_block = epsilon[..., :2, :2]
        scale = weights / areas / np.linalg.det(plane_block)
        weighted = np.einsum("ixeq,eqyx->iyeq", adjugate * scale, plane_block)
    else:
        weighted = adjugate * (gradient_weight * weights / areas)
    metric = np.einsum("ixeq,jxeq->eqij", weighted, adjugate)
    along_layers = beta_weight * equation.in_plane**2 * weights * areas
    return metric, along_layers, mass_weight * weights * areas
