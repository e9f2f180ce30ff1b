"""The space of the whole vector field, on a closed mesh of tetrahedra."""

import numpy as np

from ..geometry.simplices import EDGES
from ..mesh.solid.tets import SAME
from .elements.nedelec import NedelecTetrahedron
from .numbering import Topology
from .vector_space import VectorSpace


class TetrahedronSpace(VectorSpace):
    """Nedelec tetrahedra."""

    element: NedelecTetrahedron
    same_vertex = SAME

    def _element(self) -> NedelecTetrahedron:
        return NedelecTetrahedron(self.order)

    def _null_space(self, topology: Topology) -> int:
        """The gradients of the scalar space of the same order."""
        edges, elements = topology.entities(EDGES).max() + 1, len(topology.vertex)
        higher = np.dot(self.element.scalars, [edges, 2 * elements, elements])
        return int(topology.vertex.max() + 1 + higher)
