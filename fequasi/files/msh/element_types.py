"""Gmsh's element types, which a mesh file names by a number, their code.

Points, and lines, triangles and tetrahedra of orders 1 and 2, are listed here, so that reading a
mesh of them needs no Gmsh. Any other type is looked up in Gmsh, which runs in a separate process.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...mesh.engine import elements, helper
from ...support.errors import MeshError
from ...support.types import Floats

# Gmsh numbers its types up to 140. A code beyond this one comes from damage, and is not looked up.
_MAX_CODE = 200


@dataclass(frozen=True, eq=False)
class ElementType:
    """One element type, such as the 9-node quadrilateral.

    code: the number of the type in mesh files.
    order: the polynomial degree of the map from the reference element; 1 for straight edges.
    corners: the corners of the reference element, shape (corners, dim).
    lagrange_order: for the types listed in this module, the position of each node of
        `lagrange(dim, order)` in Gmsh's list of an element's nodes. None for other types.
    """

    code: int
    dim: int
    order: int
    node_count: int
    corners: Floats
    lagrange_order: list[int] | None = None

    @property
    def is_simplex(self) -> bool:
        """Whether the type is a point, a line, a triangle or a tetrahedron."""
        return len(self.corners) == self.dim + 1


def _simplex(code: int, dim: int, order: int, lagrange_order: list[int]) -> ElementType:
    corners = np.eye(dim + 1)[:, 1:]  # the origin, and then the unit vectors
    return ElementType(code, dim, order, len(lagrange_order), corners, lagrange_order)


_COMMON_TYPES = [
    _simplex(code=15, dim=0, order=1, lagrange_order=[0]),
    _simplex(code=1, dim=1, order=1, lagrange_order=[0, 1]),
    _simplex(code=8, dim=1, order=2, lagrange_order=[0, 1, 2]),
    _simplex(code=2, dim=2, order=1, lagrange_order=[0, 1, 2]),
    _simplex(code=9, dim=2, order=2, lagrange_order=[0, 1, 2, 3, 5, 4]),
    _simplex(code=4, dim=3, order=1, lagrange_order=[0, 1, 2, 3]),
    _simplex(code=11, dim=3, order=2, lagrange_order=elements.TETRAHEDRON_NODES),
]


@cache
def element_type_of(code: int) -> ElementType:
    """The element type with this code. Raises ValueError if there is none."""
    for element_type in _COMMON_TYPES:
        if element_type.code == code:
            return element_type
    try:
        if 0 < code <= _MAX_CODE:
            return ElementType(code, *helper.run(elements.properties, code))
    except helper.StartError:  # Gmsh could not be started, which is no fault of the file
        raise
    except MeshError:  # Gmsh does not know the code
        pass
    raise ValueError(f"it has an element of the unknown type {code}")
