"""The space for TM or TE light in a plane: E_z or H_z, on single Lagrange triangles."""

from .element_space import PlaneElementSpace
from .weak_forms.scalar import ScalarForm


class TriangleSpace(PlaneElementSpace):
    """One component of the field, with every triangle a piece of its own."""

    form_type = ScalarForm
