"""A dipole as a port of the system: what it measures of the field, and where it may not be put.

A dipole along z loads the field's value u at its position. A dipole d in the x-y plane loads the
other field's component along d, which is p times the slope of u along z x d. Both are scaled so
that in the bare background they give the same power.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..fem.open.matrix import OpenMatrix
from ..support.errors import InputError
from ..support.types import Complexes, Ints
from .system import System

# A dipole this near to an interface, in the solver's unit, is on it. The mesher's curved sides and
# its small changes of radius are not much more exact.
_ON_INTERFACE = 1e-6
_DIRECTIONS = 8  # in which the materials round a dipole are looked up


@dataclass(frozen=True)
class Orientation:
    """The direction of some dipoles.

    slope: the unit vector z x d as a number x + iy, for a dipole d in the plane; zero along z.
    """

    slope: complex

    @classmethod
    def of(cls, direction: tuple[float, ...], dim: int) -> "Orientation":
        in_plane = complex(*direction[:2])
        if dim == 1 and in_plane.real:
            raise InputError(
                "a sheet of current in a stack must lie along y or z, as one along x emits nothing"
            )
        return cls(1j * in_plane / abs(in_plane) if in_plane else 0j)

    def measured(self, values: np.ndarray, gradients: np.ndarray, k: float, dim: int) -> np.ndarray:
        """What such dipoles measure of m values, (m, ...), with their gradients, (m, axes, ...)."""
        if not self.slope:
            return values
        along = np.array([self.slope.real, self.slope.imag])[: gradients.shape[1]]
        return math.sqrt(dim) / k * np.tensordot(along, gradients, (0, 1))


class Emitters:
    """Dipoles of one orientation at some points within a system's mesh.

    is_undefined: for each, whether its power has no finite, definite value.
    """

    def __init__(self, system: System, points: Complexes, orientation: Orientation) -> None:
        self._system, self._orientation = system, orientation
        mesh, media = system.mesh, system.media
        self.elements, self.local = mesh.locate(points)
        self._material_id = mesh.material_id[self.elements]
        self._factors = media.factors_at(points, self._material_id)

        steps = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS) * _ON_INTERFACE
        around = mesh.material_id[mesh.locate((points[:, None] + steps).ravel())[0]].reshape(
            -1, _DIRECTIONS
        )
        is_plane, has_slope = mesh.basis.dim > 1, bool(orientation.slope)
        is_across_rods = is_plane and has_slope and media.field == "H"  # electric, in the plane
        # Only an electric current along z, or a magnetic sheet, has a finite E at the source
        # itself.
        is_singular = (
            (has_slope or media.field == "H") if is_plane else (has_slope and media.field == "H")
        )
        is_tensor = np.array([isinstance(value, tuple) for value in media.true])
        self._faults: dict[str, np.ndarray] = {
            "touches a lossy material, which would absorb an infinite power from it; move it away, "
            "or put it in a small lossless shape": np.asarray(media.is_lossy[around].any(axis=1))
            & is_singular,
            "lies on an interface, where the field that it feels jumps; move it to one side": (
                (np.ptp(around, axis=1) > 0) & is_across_rods
            ),
            "lies in the plane, inside an anisotropic material, which is not supported": (
                is_tensor[self._material_id] & is_across_rods
            ),
        }
        self.is_undefined = np.any(list(self._faults.values()), axis=0)

    def require_defined(self) -> None:
        """Raise InputError if the power of any of the dipoles is undefined."""
        for fault, applies in self._faults.items():
            if applies.any():
                raise InputError(f"the dipole {fault}")

    def _strengths(self, frequency: float, chosen: Ints | slice) -> np.ndarray:
        """The factor that turns a slope of u into the other field, relative to the background."""
        media = self._system.media
        if not self._orientation.slope:
            return np.ones(len(self._material_id[chosen]))
        weights = (
            media.weights(frequency)[0, self._material_id[chosen]] / media.outside(frequency)[1]
        )
        return weights / self._factors[chosen] if media.field == "H" else weights

    def loads(
        self, matrix: OpenMatrix, frequency: float, chosen: Ints | slice = slice(None)
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Some dipoles as columns on the skeleton, and their self terms; see `OpenMatrix`."""
        system = self._system
        elements, local = self.elements[chosen], self.local[chosen]
        values, slopes = system.space.basis.tabulate(local)
        gradients = system.mesh.gradients(elements, local, slopes.mT)
        weights = self._orientation.measured(
            values, gradients, system.wavenumber(frequency).real, local.shape[1]
        )
        return matrix.point_loads(elements, self._strengths(frequency, chosen)[:, None] * weights)

    def measured(
        self, matrix: OpenMatrix, frequency: float, solution: Complexes, chosen: Ints
    ) -> Complexes:
        """What some of the dipoles measure of a solution, shape (dipoles, columns)."""
        local = self.local[chosen]
        values, gradients = matrix.values(solution, self.elements[chosen], local)
        k = self._system.wavenumber(frequency).real
        return self._strengths(frequency, chosen)[:, None] * self._orientation.measured(
            values, gradients, k, local.shape[1]
        )
