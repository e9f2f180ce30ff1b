"""Shape functions for the element types that Gmsh writes but cannot evaluate.

These are the prisms above order 2, and the incomplete pyramids above order 2. An incomplete element
has nodes only at its corners and along its edges.
"""

from dataclasses import dataclass
from itertools import combinations
from types import ModuleType

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...support.types import Floats

_LINEAR_PRISM, _LINEAR_PYRAMID = 6, 7  # Gmsh's numbers for the types of order 1
_ON_EDGE = 1e-9  # how far from 1 the weights of an edge's two corners may add up, at a node on it


@dataclass(frozen=True)
class UnsupportedElement:
    """One element type, with the reference coordinates that Gmsh uses for its linear type."""

    code: int
    linear_code: int
    order: int
    is_complete: bool

    def reference_nodes(self, gmsh: ModuleType) -> Floats:
        """The nodes in Gmsh's order, shape (nodes, 3). The corners come first."""
        if self.linear_code == _LINEAR_PYRAMID:
            return np.reshape(gmsh.model.mesh.getElementProperties(self.code)[4], (-1, 3))
        # Gmsh will not list a prism's nodes, but it numbers them when it meshes a single prism.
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
        affine = np.column_stack([nodes, np.ones(len(nodes))])
        nodes = affine @ np.linalg.lstsq(affine[: len(corners)], corners)[0]
        return np.round(nodes * self.order) / self.order

    def shape_functions(self, gmsh: ModuleType, points: Floats) -> Floats:
        """The weight of each node, shape (m, nodes), at reference points (m, 3)."""
        nodes = self.reference_nodes(gmsh)
        both = np.vstack([nodes, points])
        if self.is_complete:
            values = self._prism_polynomials(both)
        else:
            linear = gmsh.model.mesh.getBasisFunctions(self.linear_code, both.ravel(), "Lagrange")
            values = self._edge_functions(np.reshape(linear[1], (len(both), -1)), len(nodes))
        return np.linalg.solve(values[: len(nodes)].T, values[len(nodes) :].T).T

    def _prism_polynomials(self, points: Floats) -> Floats:
        """The polynomials of this order on the triangle, times those along the prism's axis."""
        x, y, z = (chebvander(t, self.order) for t in (points * (2, 2, 1) - (1, 1, 0)).T)
        powers = [(i, j) for i in range(self.order + 1) for j in range(self.order + 1 - i)]
        return np.hstack([x[:, [i]] * y[:, [j]] * z for i, j in powers])

    def _edge_functions(self, corner_weights: Floats, nodes: int) -> Floats:
        """The linear functions, and for each edge some that vanish on all the other edges.

        The first `nodes` rows of `corner_weights` are at the element's nodes. On a four-sided face
        the functions are those of Gmsh's incomplete hexahedra, so the two kinds fit together.
        """
        columns, corners = [corner_weights], corner_weights.shape[1]
        for first, second in combinations(corner_weights.T, 2):
            if (np.abs(first + second - 1)[corners:nodes] < _ON_EDGE).any():
                nearness = np.maximum(first + second, _ON_EDGE)
                along = chebvander(np.clip((first - second) / nearness, -1, 1), self.order - 2)
                columns.append((first * second / nearness)[:, None] * along)
        return np.hstack(columns)


UNSUPPORTED = {
    code: UnsupportedElement(code, linear_code, order, is_complete)
    for codes, linear_code, is_complete in [
        ((90, 91, *range(106, 111)), _LINEAR_PRISM, True),
        (range(111, 118), _LINEAR_PRISM, False),
        (range(125, 132), _LINEAR_PYRAMID, False),
    ]
    for order, code in enumerate(codes, start=3)
}
