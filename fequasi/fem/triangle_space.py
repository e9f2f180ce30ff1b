"""The space of one component of the field, on a closed mesh of triangles."""

import numpy as np
import skfem

from ..support.types import Floats, Scalars
from .closed_space import ClosedSpace
from .forms import SCALAR_FORMS
from .simplex_elements import LagrangeTriangle

_LARGEST_TILE = 1200  # unknowns; condensing a tile costs their cube
_REPEATS = 3  # copies of each element, on average, from which condensing whole tiles pays


class TriangleSpace(ClosedSpace):
    """Lagrange triangles. Tiles that repeat are condensed whole."""

    element_type, mesh_type, forms = LagrangeTriangle, skfem.MeshTri, SCALAR_FORMS
    same_vertex = 1e-9  # rims are computed once and shared, so they agree to rounding
    floor = 1e-9

    def _condenses_tiles(self) -> bool:
        mesh = self.mesh
        repeated = len(mesh.material) * _REPEATS <= len(mesh.kind) and not mesh.model.profile
        return bool(repeated and mesh.patches[:, 0].max() * self.order**2 / 2 <= _LARGEST_TILE)

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        gradient = np.einsum("mi,mij->mj", derivative, np.linalg.inv(jacobian))
        return self.equation.along_z(value, gradient)
