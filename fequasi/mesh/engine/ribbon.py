"""The job that makes the quadrilaterals of a one-dimensional structure's mesh.

That mesh consists of strips, which run along physical space and are one element wide in
perpendicular space. The lengths of the elements are already known. They are laid end to end in a
ribbon, which Gmsh makes by extruding a line of unit length in layers of those thicknesses.
"""

import numpy as np

from ...support.errors import MeshError
from ...support.types import Floats
from .session import node_table, session

# The ribbon is made in rows of this many quadrilaterals. Gmsh takes the layers as shares of a row's
# length, so rounding in a longer row would blur the thinnest of them.
_ROW_LENGTH = 4000
# Gmsh's number for a straight quadrilateral.
_QUADRILATERAL = 3
# With this tolerance, Gmsh merges no thin layer.
_OPTIONS = {"Geometry.Tolerance": 1e-15}
# An element may differ from its wanted length by this share, which is above the rounding of a row.
_RELATIVE_TOLERANCE = 1e-9
# A thin element may differ by this much more, in units of a.
_ABSOLUTE_TOLERANCE = 1e-10
# The corners of the unit square, anticlockwise from the origin.
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def extrude(lengths: Floats) -> Floats:
    """Rectangles that have these lengths along physical space, in units of a, and a width of 1.

    Returns their corners, shape (m, 4, 2), anticlockwise from the lower left, which is at (0, 0).
    """
    rows = [lengths[start : start + _ROW_LENGTH] for start in range(0, len(lengths), _ROW_LENGTH)]
    with session(_OPTIONS) as gmsh:
        geo = gmsh.model.geo
        for index, row in enumerate(rows):
            bottom = 2 * index  # which leaves a gap between one row and the next
            line = geo.addLine(geo.addPoint(0, bottom, 0), geo.addPoint(0, bottom + 1, 0))
            geo.mesh.setTransfiniteCurve(line, 2)  # two nodes, so the row is one element wide
            layer_ends = np.cumsum(row)
            total = layer_ends[-1]
            one_each = np.ones(len(row), dtype=np.int32)
            geo.extrude([(1, line)], total, 0, 0, one_each, layer_ends / total, recombine=True)
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        _, corner_nodes = gmsh.model.mesh.getElementsByType(_QUADRILATERAL)
        corners = node_table(gmsh)[corner_nodes, :2].reshape(-1, 4, 2)

    lower_left, upper_right = corners.min(axis=1), corners.max(axis=1)
    row_by_row = np.lexsort((lower_left[:, 0], lower_left[:, 1].round()))
    sizes = (upper_right - lower_left)[row_by_row]
    if len(sizes) != len(lengths) or not np.allclose(
        sizes[:, 0], lengths, _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE
    ):
        raise MeshError("Gmsh lost a layer of the strip mesh; is one thinner than 1e-9 a?")
    return sizes[:, None] * _UNIT_SQUARE
