"""The space for light in a plane when TM and TE couple: all of E, on single triangles.

They couple if the wavevector has a component along the rods, or if a tensor is tilted.
"""

import scipy.sparse as sparse

from ..support.types import Ints
from .element_space import PlaneElementSpace
from .weak_forms.vector import AxialForm


class AxialSpace(PlaneElementSpace):
    """All three components of E, with every triangle a piece of its own."""

    form_type = AxialForm
    form: AxialForm

    def _gradient_matrix(self, element_unknowns: Ints) -> sparse.csr_array:
        return self.form.gradient_matrix(element_unknowns)
