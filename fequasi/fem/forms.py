"""The weak forms. Derivatives run along the physical space only."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from skfem import Basis, BilinearForm
from skfem.helpers import dot

from ..support.types import Floats, Scalars

Field = Literal["E", "H"]
Forms = tuple[BilinearForm, BilinearForm]  # the stiffness, and the mass


@dataclass(frozen=True)
class Equation:
    """curl_x (1/eps) curl_x H = omega^2 H, or its twin for E, in units where a = c = 1.

    For d < 3 the unknown is the one component of H or E along z. `in_plane` is the wavevector
    along the layers when d = 1, in radians over a.
    """

    dim: int
    field: Field = "H"
    in_plane: float = 0.0

    def coefficients(self, epsilon: Floats) -> tuple[Floats, Floats]:
        """The weights of the curl and of the field."""
        one = np.ones_like(epsilon)
        return (1 / epsilon, one) if self.field == "H" else (one, epsilon)

    def matrices(self, basis: Basis, epsilon: Floats, forms: Forms) -> tuple[Floats, Floats]:
        """Each element's stiffness and mass matrices, for eps at the quadrature points."""
        a, b = self.coefficients(epsilon)
        stiffness, mass = forms
        local = stiffness.elemental(basis, a=a, dim=self.dim).tolocal()
        if self.in_plane:
            local = local + mass.elemental(basis, b=a * self.in_plane**2).tolocal()
        return local, mass.elemental(basis, b=b).tolocal()

    def along_z(self, value: Scalars, gradient: Scalars) -> tuple[Scalars, Scalars]:
        """The vector u z and its curl, from u and its gradient in the element."""
        # After the physical axes comes the one along the layers, on which u is a plane wave.
        along_x, along_y = [*gradient.T[: self.dim], 1j * self.in_plane * value][:2]
        zero = np.zeros_like(value)
        return np.column_stack([zero, zero, value]), np.column_stack([along_y, -along_x, zero])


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


SCALAR_FORMS: Forms = grad_grad, scalar_mass
VECTOR_FORMS: Forms = curl_curl, vector_mass
