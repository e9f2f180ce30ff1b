"""The space for light in three dimensions: all of E or of H, on single Nedelec tetrahedra."""

from ..mesh.solid.tets import SAME_VERTEX
from .element_space import ElementSpace
from .weak_forms.vector import TetrahedronForm


class TetrahedronSpace(ElementSpace):
    """The whole vector field, with every tetrahedron a piece of its own."""

    form_type = TetrahedronForm
    same_vertex = SAME_VERTEX
