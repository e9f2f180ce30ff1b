"""The weak forms. Derivatives run along the physical space only."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from skfem import Basis, BilinearForm
from skfem.helpers import dot

from ..structure.model import Model
from ..support.types import Floats, Scalars

Field = Literal["E", "H"]

FADES_NOTE = (
    "at this incidence light is totally reflected in some layers, so modes can be counted but not "
    "computed"
)


def holds_tensors(epsilon: Floats) -> bool:
    """Whether permittivities, for (points) or for (elements, points), are 3 x 3 tensors."""
    return epsilon.ndim > 2


def points_shape(epsilon: Floats) -> tuple[int, ...]:
    """The shape of an array of permittivities, less the two axes of any tensors."""
    return epsilon.shape[:-2] if holds_tensors(epsilon) else epsilon.shape


@dataclass(frozen=True)
class Equation:
    """curl_x (1/eps) curl_x H = omega^2 H, or its twin for E, in units where a = c = 1.

    vector: whether the unknown is the whole field, and not its one component along z.
    in_plane: for d = 1, the wavevector along y, in radians over a.
    slant: in its place, that wavevector over omega, which a fixed angle of incidence fixes.
    fades: whether light at that angle then cannot travel in some material.
    drifts: whether to follow the phase that `drift` adds along x. It only moves the bands in k.
    axial: for d = 2, the wavevector along z, likewise in radians. It needs the whole field.
    """

    dim: int
    field: Field = "H"
    in_plane: float = 0.0
    slant: float = 0.0
    fades: bool = False
    drifts: bool = False
    vector: bool = False
    axial: float = 0.0

    def squared_indices(self, model: Model) -> tuple[float, float]:
        """Bounds on (wavevector along X / omega)^2, but for a fixed one across X; none below 0."""
        low, high = (max(value - self.slant**2, 0.0) for value in model.epsilon_range)
        return low, high

    def weights(self, epsilon: Floats) -> tuple[Floats, Floats, Floats]:
        """For the one component u: those of |du/dx|^2, of |du/dy|^2 and of omega^2 |u|^2.

        With a tensor, `drift` takes in the term that mixes the two derivatives.
        """
        one = np.ones(points_shape(epsilon))
        if not holds_tensors(epsilon):
            return (1 / epsilon, 1 / epsilon, one) if self.field == "H" else (one, one, epsilon)
        inverse = np.linalg.inv(epsilon)
        if self.field == "E":
            return one, one, 1 / inverse[..., 2, 2]
        along_y = inverse[..., 0, 0] - inverse[..., 0, 1] ** 2 / inverse[..., 1, 1]
        return inverse[..., 1, 1], along_y, one

    def drift(self, epsilon: Floats) -> Floats:
        """The wavevector along x that a tilted axis adds to H, for each unit of that along y."""
        if not holds_tensors(epsilon) or self.field == "E":
            return np.zeros(points_shape(epsilon))
        inverse = np.linalg.inv(epsilon)
        return inverse[..., 0, 1] / inverse[..., 1, 1]

    def matrices(self, basis: Basis, epsilon: Floats) -> tuple[Floats, Floats]:
        """Each element's stiffness and mass matrices, for eps at the quadrature points.

        In a plane, the materials must be isotropic.
        """
        a, across, b = self.weights(epsilon)
        local = grad_grad.elemental(basis, a=a, dim=self.dim).tolocal()
        if self.in_plane:
            local = local + scalar_mass.elemental(basis, b=across * self.in_plane**2).tolocal()
        return local, scalar_mass.elemental(basis, b=b - self.slant**2 * across).tolocal()

    def along_z(self, value: Scalars, gradient: Scalars) -> tuple[Scalars, Scalars]:
        """The vector u z and its curl, from u and its gradient along the physical axes."""
        along_x, along_y = [*gradient.T[: self.dim], zero := np.zeros_like(value)][:2]
        return np.column_stack([zero, zero, value]), np.column_stack([along_y, -along_x, zero])

    def fields(
        self, value: Scalars, curl: Scalars, omega: float, epsilon: Floats
    ) -> tuple[Scalars, Scalars]:
        """H and E, shape (m, 3), from what a space evaluates. A static mode has only the one."""
        if along_y := self.in_plane + self.slant * omega:  # u is a plane wave along the layers
            slope = 1j * along_y * value[:, 2]
            curl = curl + np.column_stack([slope, -slope * self.drift(epsilon), 0 * slope])
        other = curl * (1j / omega if omega else 0j)
        if not holds_tensors(epsilon):
            return (value, other / epsilon[:, None]) if self.field == "H" else (-other, value)
        inverse = np.linalg.inv(epsilon)
        if self.field == "H":
            return value, np.einsum("mij,mj->mi", inverse, other)
        if not self.vector:  # it is D that lies along z
            return -other, value[:, 2:] * inverse[:, 2] / inverse[:, 2, 2:]
        return -other, value


@BilinearForm
def grad_grad(u: Any, v: Any, w: Any) -> Any:
    return w.a * dot(u.grad[: w.dim], v.grad[: w.dim])


@BilinearForm
def scalar_mass(u: Any, v: Any, w: Any) -> Any:
    return w.b * u * v
