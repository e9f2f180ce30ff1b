"""Jobs that look up Gmsh's element types, whose nodes are numbered in a way of its own."""

import numpy as np

from ...support.types import Floats
from .session import session
from .unsupported_elements import UNSUPPORTED

# Where each node of `lagrange(3, 2)` is among those of Gmsh's tetrahedron of order 2.
TETRAHEDRON_NODES = [0, 1, 2, 3, 4, 6, 7, 5, 9, 8]


def properties(code: int) -> tuple[int, int, int, Floats]:
    """A type's dimension, order, number of nodes, and the reference coordinates of its corners."""
    with session() as gmsh:
        if element := UNSUPPORTED.get(code):
            nodes = element.reference_nodes(gmsh)
            corners = gmsh.model.mesh.getElementProperties(element.linear_code)[-1]
            return 3, element.order, len(nodes), nodes[:corners]
        _, dim, order, count, local, corners = gmsh.model.mesh.getElementProperties(code)
    return dim, order, count, np.reshape(local, (count, -1))[:corners]


def shape_functions(code: int, local: Floats) -> Floats:
    """The weight of each node, shape (m, nodes), at reference points (m, d)."""
    points = np.pad(local, [(0, 0), (0, 3 - local.shape[1])])
    with session() as gmsh:
        if element := UNSUPPORTED.get(code):
            return element.shape_functions(gmsh, points)
        values = gmsh.model.mesh.getBasisFunctions(code, points.ravel(), "Lagrange")[1]
    return np.reshape(values, (len(local), -1))
