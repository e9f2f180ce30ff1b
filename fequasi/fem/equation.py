"""Which of Maxwell's equations is solved, and how both fields follow from its solution.

With lengths in units of the lattice constant a, with c = 1, and with time as exp(-i omega t):

    curl (eps^-1 curl H) = omega^2 H,       E =  (i / omega) eps^-1 curl H;   or
    curl curl E          = omega^2 eps E,   H = -(i / omega) curl E.

Derivatives run along physical space only, and never along perpendicular space. Where the two
polarisations do not couple, the unknown is the one component u of H or E along z. `weak_forms/`
turns these equations into element matrices.

An array of permittivities holds numbers, shape (points,) or (elements, points). If any material is
anisotropic, it holds 3 x 3 tensors, and has the shape (elements, points, 3, 3) or (points, 3, 3).
Either may be complex.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..structure.model import Model
from ..support.types import Floats, Scalars

Field = Literal["E", "H"]

# Where light is evanescent at a fixed angle the mass matrix is indefinite, which an eigenvalue
# count allows and the eigensolver does not.
FADES_NOTE = (
    "at this incidence light is totally reflected in some layers, so modes can be counted but not "
    "computed"
)


def holds_tensors(epsilon: Scalars) -> bool:
    """Whether an array of permittivities holds 3 x 3 tensors."""
    return epsilon.ndim > 2


def points_shape(epsilon: Scalars) -> tuple[int, ...]:
    """The shape of an array of permittivities, less the two axes of any tensors."""
    return epsilon.shape[:-2] if holds_tensors(epsilon) else epsilon.shape


@dataclass(frozen=True)
class Equation:
    """The wave equation for one field, with any wavevector that is held fixed.

    dim: the number of physical dimensions, d. A stack, d = 1, varies along x.
    field: the one that is solved for.
    in_plane: for a stack, the wavevector beta along y, parallel to the layers, in radians over a.
    slant: beta / omega, given in place of `in_plane` for a fixed angle of incidence.
    fades: whether light at that angle is evanescent in some material.
    drifts: whether the Bloch phase and the fields include the phase that `drift` adds along x.
        That phase only moves the bands in k, so a search for gaps leaves it out.
    vector: whether the unknown is the whole field, and not just its component along z.
    axial: for d = 2, the wavevector along z, in radians over a. It needs the whole field.
    """

    dim: int
    field: Field = "H"
    in_plane: float = 0.0
    slant: float = 0.0
    fades: bool = False
    drifts: bool = False
    vector: bool = False
    axial: float = 0.0

    @property
    def allows_metals(self) -> bool:
        """Whether the permittivity may be negative: for one component of E, it is only in M."""
        return self.field == "E" and not self.vector

    def squared_indices(self, model: Model) -> tuple[float, float]:
        """The least and greatest eps - slant^2 in a structure, and never less than zero.

        They bound (wavevector in physical space / omega)^2, if `in_plane` and `axial` are zero.
        """
        low, high = (max(value - self.slant**2, 0.0) for value in model.epsilon_range)
        return low, high

    def weights(self, epsilon: Scalars) -> tuple[Scalars, Scalars, Scalars]:
        """For one component u: the weights of |du/dx|^2, of |du/dy|^2 and of omega^2 |u|^2.

        The weak form equates the integral of the first two terms with that of the third.

        With a tensor, the form for H also has a term that mixes the two derivatives. The weights
        for tensors hold only in a lossless stack, with the phase of `drift` factored out of u.
        Factoring it out removes the real part of the mixed term, by completing a square. The
        imaginary part is left, and is `gyration`.
        """
        one = np.ones(points_shape(epsilon))
        if not holds_tensors(epsilon):
            return (1 / epsilon, 1 / epsilon, one) if self.field == "H" else (one, one, epsilon)
        inverse = np.linalg.inv(epsilon)
        if self.field == "E":
            return one, one, 1 / inverse[..., 2, 2]
        along_y = inverse[..., 0, 0] - inverse[..., 0, 1].real ** 2 / inverse[..., 1, 1]
        return inverse[..., 1, 1], along_y, one

    def drift(self, epsilon: Scalars) -> Floats:
        """The wavevector along x that a tilted tensor adds to H, for each unit of that along y.

        A tensor is tilted if its principal axes are not along x, y and z.
        In a stack, H_z = u(x) exp(i beta y) exp(i beta (integral of the drift along x)).
        Solving for u keeps the matrices real. That moves the bands in k, and changes no gap.
        """
        if not holds_tensors(epsilon) or self.field == "E":
            return np.zeros(points_shape(epsilon))
        inverse = np.linalg.inv(epsilon)
        return inverse[..., 0, 1].real / inverse[..., 1, 1].real

    def gyration(self, epsilon: Scalars) -> Floats:
        """Im (eps^-1)_yx, which mixes the derivatives of H in a way that no phase can remove."""
        if not holds_tensors(epsilon) or self.field == "E":
            return np.zeros(points_shape(epsilon))
        return np.linalg.inv(epsilon)[..., 1, 0].imag

    def along_z(self, value: Scalars, gradient: Scalars) -> tuple[Scalars, Scalars]:
        """The vector u z and its curl, each (m, 3), from u and its gradient in physical space."""
        zero = np.zeros_like(value)
        along_x, along_y = [*gradient.T[: self.dim], zero][:2]
        return np.column_stack([zero, zero, value]), np.column_stack([along_y, -along_x, zero])

    def fields(
        self, value: Scalars, curl: Scalars, omega: float, epsilon: Scalars
    ) -> tuple[Scalars, Scalars]:
        """H and E, each (m, 3), from the solved field and its curl at m points.

        For a stack, the curl is given without the terms from the wavevector along y, and they are
        added here. A static mode, with omega = 0, has the solved field alone.
        """
        if beta := self.in_plane + self.slant * omega:
            slope = 1j * beta * value[:, 2]
            curl = curl + np.column_stack([slope, -slope * self.drift(epsilon), 0 * slope])
        dual = curl * (1j / omega if omega else 0j)  # D if H was solved for, and otherwise -H
        if not holds_tensors(epsilon):
            return (value, dual / epsilon[:, None]) if self.field == "H" else (-dual, value)
        inverse = np.linalg.inv(epsilon)
        if self.field == "H":
            return value, np.einsum("mij,mj->mi", inverse, dual)
        if not self.vector:  # D lies along z, so a tilted tensor gives E other components too
            return -dual, value[:, 2:] * inverse[:, :, 2] / inverse[:, 2, 2:]
        return -dual, value
