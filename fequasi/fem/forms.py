"""The weak forms. Derivatives run along the physical space only."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem import BilinearForm
from skfem.helpers import dot

from ..support.types import Array


@dataclass(frozen=True)
class Equation:
    """curl_x (1/eps) curl_x H = omega^2 H, or its twin for E, in units where a = c = 1.

    For d < 3 the unknown is the one component of H or E along z. `in_plane` is the wavevector
    along the layers when d = 1, in radians over a.
    """

    dim: int
    field: str = "H"
    in_plane: float = 0.0

    def coefficients(self, epsilon: Array) -> tuple[Array, Array]:
        """The weights of the curl and of the field."""
        one = np.ones_like(epsilon)
        return (1 / epsilon, one) if self.field == "H" else (one, epsilon)

    def matrices(self, basis: Any, epsilon: Array) -> tuple[Array, Array]:
        """Each element's stiffness and mass matrices, for eps at the quadrature points."""
        a, b = self.coefficients(epsilon)
        stiffness, mass = (curl_curl, vector_mass) if self.dim == 3 else (grad_grad, scalar_mass)
        local = stiffness.elemental(basis, a=a, dim=self.dim).tolocal()
        if self.in_plane:
            local = local + mass.elemental(basis, b=a * self.in_plane**2).tolocal()
        return local, mass.elemental(basis, b=b).tolocal()


@BilinearForm
def grad_grad(u: Any, v: Any, w: Any) -> Any:
    return w.a * dot(u.grad[: w.dim], v.grad[: w.dim])


@BilinearForm
def scalar_mass(u: Any, v: Any, w: Any) -> Any:
    return w.b * u * v


@BilinearForm
def curl_curl(u: Any, v: Any, w: Any) -> Any:
    return w.a * dot(u.curl, v.curl)


@BilinearForm
def vector_mass(u: Any, v: Any, w: Any) -> Any:
    return w.b * dot(u, v)
