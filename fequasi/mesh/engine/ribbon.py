"""Quadrilaterals for the strips, by extrusion with explicit layer heights."""

import numpy as np

from ...support.errors import MeshError
from ...support.types import Floats
from .session import node_table, session

_ROW = 4000  # quadrilaterals in one extrusion; a longer one would blur its thinnest layers
_QUADRILATERAL = 3
_OPTIONS = {"Geometry.Tolerance": 1e-15}  # so that Gmsh merges no thin layer
_RTOL, _ATOL = 1e-9, 1e-10  # of a layer's length, in units of a: above the rounding of one row


def extrude(lengths: Floats) -> Floats:
    """Mesh X-pieces of the given lengths, end to end, each across a Y-cell of width one.

    Returns corners, shape (m, 4, 2), anticlockwise from the lower left, which is put at (0, 0).
    """
    rows = [np.cumsum(lengths[i : i + _ROW]) for i in range(0, len(lengths), _ROW)]
    with session(_OPTIONS) as gmsh:
        geo = gmsh.model.geo
        for index, ends in enumerate(rows):
            side = geo.addLine(geo.addPoint(0, 2 * index, 0), geo.addPoint(0, 2 * index + 1, 0))
            geo.mesh.setTransfiniteCurve(side, 2)
            layers = np.ones(len(ends), dtype=np.int32)
            geo.extrude([(1, side)], ends[-1], 0, 0, layers, ends / ends[-1], recombine=True)
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        corners = node_table(gmsh)[gmsh.model.mesh.getElementsByType(_QUADRILATERAL)[1], :2]
    corners = corners.reshape(-1, 4, 2)
    low, high = corners.min(axis=1), corners.max(axis=1)
    size = (high - low)[np.lexsort((low[:, 0], low[:, 1].round()))]
    if len(size) != len(lengths) or not np.allclose(size[:, 0], lengths, _RTOL, _ATOL):
        raise MeshError("Gmsh lost a layer of the strip mesh; is one thinner than 1e-9 a?")
    return size[:, None] * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
