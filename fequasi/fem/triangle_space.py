"""The space of one component of the field, on a closed mesh of triangles."""

import numpy as np
import skfem

from ..support.types import Floats, Scalars
from .closed_space import ClosedSpace
from .forms import SCALAR_FORMS
from .simplex_elements import LagrangeTriangle


class TriangleSpace(ClosedSpace):
    """Lagrange triangles, each a piece of its own."""

    element_type, mesh_type, forms = LagrangeTriangle, skfem.MeshTri, SCALAR_FORMS
    same_vertex = 1e-9  # rims are computed once and shared, so they agree to rounding
    floor = 1e-9

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        gradient = np.einsum("mi,mij->mj", derivative, np.linalg.inv(jacobian))
        return self.equation.along_z(value, gradient)
