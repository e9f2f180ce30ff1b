"""Jobs that describe the element types in a user's mesh file.

A file gives each element's type as one of Gmsh's codes, and lists its nodes in Gmsh's own order. To
use such an element, the reader needs the shape functions that map a point of the reference element
into space. Gmsh supplies most of them, and unsupported_elements.py the rest.
"""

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
            corner_count = gmsh.model.mesh.getElementProperties(element.linear_code)[-1]
            return 3, element.order, len(nodes), nodes[:corner_count]
        _, dim, order, node_count, nodes, corner_count = gmsh.model.mesh.getElementProperties(code)
    return dim, order, node_count, np.reshape(nodes, (node_count, -1))[:corner_count]


def shape_functions(code: int, reference_points: Floats) -> Floats:
    """The weight of each of a type's nodes, shape (m, nodes), at points of shape (m, d)."""
    # Gmsh takes three coordinates in every dimension.
    points = np.pad(reference_points, [(0, 0), (0, 3 - reference_points.shape[1])])
    with session() as gmsh:
        if element := UNSUPPORTED.get(code):
            return element.shape_functions(gmsh, points)
        values = gmsh.model.mesh.getBasisFunctions(code, points.ravel(), "Lagrange")[1]
    return np.reshape(values, (len(points), -1))
