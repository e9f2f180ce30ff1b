"""The finite-element space for a two-dimensional structure in which TM and TE light couple.

The structure is uniform along z, the axis of its rods. The two polarizations couple if the
wavevector has an *axial* component, along z, or if a permittivity tensor couples z to the plane.
All three components of E are then solved together. `AxialForm` gives each triangle's matrices, and
`PlaneElementSpace` numbers the unknowns and assembles them.
"""

import scipy.sparse as sparse

from ..support.types import Ints
from .element_space import PlaneElementSpace
from .weak_forms.vector import AxialForm


class AxialSpace(PlaneElementSpace):
    """All three components of E, assembled triangle by triangle and not from whole tiles."""

    form_type = AxialForm
    form: AxialForm

    def _gradient_matrix(self, element_unknowns: Ints) -> sparse.csr_array:
        """The gradient fields, as columns. Having no curl, they span the stiffness's null space.

        element_unknowns: the unknown of each triangle's functions, shape (elements, functions).
        """
        return self.form.gradient_matrix(element_unknowns)
