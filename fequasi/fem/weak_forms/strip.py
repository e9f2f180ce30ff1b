"""The weak form of a stack of layers, which scikit-fem integrates.

The field is one component u(x) exp(i beta y), along z. The layers are stacked along x, and beta is
the wavevector along them. For every test function v:

    integral of (a v' u' + beta^2 b v u) = omega^2 integral of c v u.

In an isotropic material (a, b, c) is (1, 1, eps) for E_z, and (1 / eps, 1 / eps, 1) for H_z.
`Equation.weights` gives them, also for tensors.

For H_z, a gyrotropic tensor adds beta g (v u' + v' u) to the left side, with g = Im (eps^-1)_yx.
All these weights are real for a Hermitian tensor, and so the matrices are real too.

At a fixed angle of incidence beta is `slant` times omega. Its term then moves into the mass, whose
weight becomes c - slant^2 b, and the eigenproblem stays linear. That weight is negative in a layer
that reflects totally. The gyrotropic term would be linear in omega, and is refused. Otherwise beta
is fixed, and the code calls it `in_plane`.

The elements are quadrilaterals because a quasiperiodic stack is meshed in superspace, as thin
*strips* along x. The field is constant across a strip, so the quadrature points all lie on its
centre line.
"""

from typing import Any

import numpy as np
import skfem

from ...support.errors import InputError
from ...support.types import Floats, Scalars
from ..elements.strip import StripElement
from ..equation import Equation
from .base import ElementMatrices


@skfem.BilinearForm
def _slopes(u: Any, v: Any, w: Any) -> Any:
    return w.weight * (u.grad[0] * v.grad[0])


@skfem.BilinearForm
def _values(u: Any, v: Any, w: Any) -> Any:
    return w.weight * u * v


@skfem.BilinearForm
def _mixed(u: Any, v: Any, w: Any) -> Any:
    return w.weight * (u.grad[0] * v + u * v.grad[0])


def strip_matrices(
    equation: Equation, element: StripElement, corners: Floats, epsilon: Scalars
) -> ElementMatrices:
    """The stiffness and mass matrices of quadrilaterals with corners of shape (elements, 4, 2).

    `epsilon` holds the permittivities at the element's quadrature points, on the centre line. They
    must be real numbers or Hermitian tensors.
    """
    quadrilaterals = np.arange(4 * len(corners)).reshape(-1, 4)
    unjoined_mesh = skfem.MeshQuad(corners.reshape(-1, 2).T.copy(), quadrilaterals.T.copy())
    local, weights = element.quadrature()
    centre_line = np.array([local[:, 0], np.full(len(local), 0.5)])
    basis = skfem.Basis(
        unjoined_mesh, element, quadrature=(centre_line, weights), disable_doflocs=True
    )

    def integral(form: skfem.BilinearForm, weight: Floats) -> Floats:
        return form.elemental(basis, weight=weight).tolocal()

    a, b, c = (weight.real for weight in equation.weights(epsilon))
    stiffness = integral(_slopes, a)
    if equation.in_plane:
        stiffness = stiffness + integral(_values, b * equation.in_plane**2)
    if np.iscomplexobj(epsilon) and (gyration := equation.gyration(epsilon)).any():
        if equation.slant:
            raise InputError("a gyrotropic stack cannot be solved at a fixed angle; give in_plane")
        stiffness = stiffness + integral(_mixed, gyration * equation.in_plane)
    return stiffness, integral(_values, c - equation.slant**2 * b)
