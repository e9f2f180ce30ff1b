"""Gmsh's element types. The common ones are listed here, so that reading them needs no Gmsh."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...mesh.engine import elements, helper
from ...support.errors import MeshError
from ...support.types import Floats


@dataclass(frozen=True, eq=False)
class Kind:
    """One element type, such as the 9-node quadrilateral."""

    code: int
    dim: int
    order: int
    nodes: int
    corners: Floats  # reference coordinates, shape (corners, dim)
    ours: list[int] | None = None  # for a simplex: its nodes in the order of `lagrange`


def _simplex(code: int, dim: int, order: int, ours: list[int]) -> Kind:
    return Kind(code, dim, order, len(ours), np.eye(dim + 1)[:, 1:], ours)


_COMMON = [
    _simplex(15, 0, 1, [0]),
    _simplex(1, 1, 1, [0, 1]),
    _simplex(8, 1, 2, [0, 1, 2]),
    _simplex(2, 2, 1, [0, 1, 2]),
    _simplex(9, 2, 2, [0, 1, 2, 3, 5, 4]),
    _simplex(4, 3, 1, [0, 1, 2, 3]),
    _simplex(11, 3, 2, elements.TETRAHEDRON_NODES),
]
_LAST_CODE = 200  # Gmsh numbers its types up to 140


@cache
def kind_of(code: int) -> Kind:
    """The type with this number. ValueError means that there is none."""
    for kind in _COMMON:
        if kind.code == code:
            return kind
    try:
        if 0 < code <= _LAST_CODE:
            return Kind(code, *helper.run(elements.properties, code))
    except helper.StartError:
        raise
    except MeshError:
        pass
    raise ValueError(f"it has an element of the unknown type {code}")
