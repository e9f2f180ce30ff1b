"""E and H at any points, from the field along z inside a sample's mesh and outside it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..fem.equation import Equation
from ..fem.open.matrix import OpenMatrix
from ..spectrum.field_values import Fields
from ..support.types import Complexes, Floats, Ints
from .body import Body
from .request import as_complex
from .system import System

# Gives the field along z at m points outside the mesh, and its gradient, shape (m, 2).
OuterField = Callable[[Complexes], tuple[Complexes, Complexes]]


@dataclass(frozen=True, eq=False)
class NearField:
    """One solution, everywhere.

    solution: on the skeleton, shape (unknowns, 1).
    along: the wavevector along a stack's layers, in radians over the solver's unit.
    """

    body: Body
    system: System
    frequency: complex
    matrix: OpenMatrix
    solution: Complexes
    outside: OuterField
    along: float = 0.0

    def at(self, points: Floats) -> Fields:
        """The fields at the user's points, shape (..., d)."""
        mesh = self.system.mesh
        places = self.body.to_solver(as_complex(points)).ravel()
        is_inside = np.abs(places) < mesh.radius
        values, gradients = np.zeros(len(places), complex), np.zeros((len(places), 2), complex)
        material_id = np.full(len(places), self.system.media.background)
        values[~is_inside], gradients[~is_inside] = self.outside(places[~is_inside])
        elements, local = mesh.locate(places[is_inside])
        inner_values, inner_gradients = self.matrix.values(self.solution, elements, local)
        values[is_inside] = inner_values[:, 0]
        gradients[is_inside, : self.body.dim] = inner_gradients[..., 0]
        material_id[is_inside] = mesh.material_id[elements]

        magnetic, electric, epsilon = self.vectors(places, values, gradients, material_id)
        shape = points.shape[:-1]
        return Fields(
            points,
            magnetic.reshape(*shape, 3),
            electric.reshape(*shape, 3),
            epsilon.reshape(shape + epsilon.shape[1:]),
        )

    def vectors(
        self, places: Complexes, values: Complexes, gradients: Complexes, material_id: Ints
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """H, E and the permittivity at m points, from the field along z and its gradient."""
        equation = Equation(self.body.dim, self.body.field, in_plane=self.along)
        media = self.system.media
        epsilon = (
            media.permittivities(self.frequency)[material_id].T
            * media.factors_at(places, material_id)
        ).T
        omega = self.system.omega(self.frequency)
        magnetic, electric = equation.fields(*equation.along_z(values, gradients), omega, epsilon)  # type: ignore[arg-type]
        return magnetic, electric, epsilon
