"""Shape functions for the element types that Gmsh writes but cannot evaluate.

These are the prisms above order 2, and the incomplete pyramids above order 2. An incomplete element
has nodes only at its corners and along its edges.

The shape functions are found by interpolation. Take as many independent functions as there are
nodes, and let V be the matrix of their values at the nodes. If v holds their values at a point, the
shape functions there are v V^-1: each is 1 at its own node, and 0 at the others.
"""

from dataclasses import dataclass
from itertools import combinations
from types import ModuleType

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...support.types import Floats

# Gmsh's code for the prism of order 1.
_LINEAR_PRISM = 6
# Gmsh's code for the pyramid of order 1.
_LINEAR_PYRAMID = 7
# A node is on an edge if the linear weights of the edge's two corners add up to 1 within this.
_ON_EDGE = 1e-9


@dataclass(frozen=True)
class UnsupportedElement:
    """One element type, with the reference coordinates that Gmsh uses for its linear type.

    code: Gmsh's code for the type.
    linear_code: Gmsh's code for the type of the same shape and of order 1.
    is_complete: whether it also has nodes inside its faces and its volume.
    """

    code: int
    linear_code: int
    order: int
    is_complete: bool

    def reference_nodes(self, gmsh: ModuleType) -> Floats:
        """The nodes in Gmsh's order, shape (nodes, 3). The corners come first."""
        if self.linear_code == _LINEAR_PYRAMID:
            return np.reshape(gmsh.model.mesh.getElementProperties(self.code)[4], (-1, 3))
        return self._prism_nodes(gmsh)

    def _prism_nodes(self, gmsh: ModuleType) -> Floats:
        """A prism's nodes. Gmsh will not list them, but numbers them when it meshes one prism."""
        geo, mesh = gmsh.model.geo, gmsh.model.mesh
        points = [geo.addPoint(x, y, -1) for x, y in [(0, 0), (1, 0), (0, 1)]]
        lines = [geo.addLine(points[i], points[(i + 1) % 3]) for i in range(3)]
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 2)
        base = geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.mesh.setTransfiniteSurface(base)
        geo.extrude([(2, base)], 0, 0, 2, numElements=[1], recombine=True)
        geo.synchronize()
        mesh.generate(3)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", not self.is_complete)
        mesh.setOrder(self.order)
        nodes = np.array([mesh.getNode(tag)[0] for tag in mesh.getElementsByType(self.code)[1]])
        # The mesher may have started from any corner, so map its corners onto the reference ones.
        corners = np.reshape(mesh.getElementProperties(_LINEAR_PRISM)[4], (-1, 3))
        homogeneous = np.column_stack([nodes, np.ones(len(nodes))])
        to_reference = np.linalg.lstsq(homogeneous[: len(corners)], corners)[0]
        nodes = homogeneous @ to_reference
        return np.round(nodes * self.order) / self.order  # the exact nodes are on this grid

    def shape_functions(self, gmsh: ModuleType, points: Floats) -> Floats:
        """The weight of each node, shape (m, nodes), at reference points (m, 3)."""
        nodes = self.reference_nodes(gmsh)
        all_points = np.vstack([nodes, points])
        if self.is_complete:
            values = self._prism_polynomials(all_points)
        else:
            mesh = gmsh.model.mesh
            linear = mesh.getBasisFunctions(self.linear_code, all_points.ravel(), "Lagrange")[1]
            corner_weights = np.reshape(linear, (len(all_points), -1))
            values = self._edge_functions(corner_weights, len(nodes))
        at_nodes, at_points = np.split(values, [len(nodes)])
        return np.linalg.solve(at_nodes.T, at_points.T).T

    def _prism_polynomials(self, points: Floats) -> Floats:
        """A basis of a complete prism's polynomials at some points, shape (m, functions).

        These are the polynomials of this order on the triangle, times those along the prism's axis.
        They are built from Chebyshev polynomials, which are better conditioned than powers.
        """
        centered = points * (2, 2, 1) - (1, 1, 0)  # each coordinate now runs from -1 to 1
        in_x, in_y, in_z = (chebvander(coordinate, self.order) for coordinate in centered.T)
        degrees = [(i, j) for i in range(self.order + 1) for j in range(self.order + 1 - i)]
        return np.hstack([in_x[:, [i]] * in_y[:, [j]] * in_z for i, j in degrees])

    def _edge_functions(self, corner_weights: Floats, node_count: int) -> Floats:
        """A basis of an incomplete element's functions at some points, shape (m, functions).

        corner_weights: the linear shape functions at the points, shape (m, corners). The first
            `node_count` points are the element's nodes.

        The basis has the linear functions, and for each edge some that vanish on all other edges.
        With the weights a and b of the edge's corners, and Chebyshev polynomials T, those are

            a b / (a + b) T_i((a - b) / (a + b)),    i = 0, ..., order - 2.

        On a four-sided face they are those of Gmsh's incomplete hexahedra, so the two kinds fit.
        """
        corner_count = corner_weights.shape[1]
        columns = [corner_weights]
        for a, b in combinations(corner_weights.T, 2):
            # Two corners are joined by an edge if some further node lies between them.
            is_edge = (np.abs(a + b - 1)[corner_count:node_count] < _ON_EDGE).any()
            if is_edge:
                weight_sum = np.maximum(a + b, _ON_EDGE)
                along_edge = chebvander(np.clip((a - b) / weight_sum, -1, 1), self.order - 2)
                columns.append((a * b / weight_sum)[:, None] * along_edge)
        return np.hstack(columns)


# The types by Gmsh's code. Each run of codes below is for the orders 3 to 9.
UNSUPPORTED = {
    code: UnsupportedElement(code, linear_code, order, is_complete)
    for codes, linear_code, is_complete in [
        ((90, 91, *range(106, 111)), _LINEAR_PRISM, True),
        (range(111, 118), _LINEAR_PRISM, False),
        (range(125, 132), _LINEAR_PYRAMID, False),
    ]
    for order, code in enumerate(codes, start=3)
}
