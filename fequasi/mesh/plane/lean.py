"""Lean meshes: as few triangles as can serve a cell with thousands of shapes.

In a cell with thousands of corners, the rings of small triangles round the corners are most of the
mesh. A lean mesh has far fewer rings, and *stretches* the triangles that touch a corner instead.

Near a corner of a dielectric, H_z goes as r^s with s about 0.7, which polynomials follow badly. A
stretched triangle keeps its shape, but its map from the reference triangle crowds towards the
corner, nearly as r = u^2. The field is then u^(2s), and polynomials in u follow that much better.
The quarter-point elements of fracture mechanics work in the same way. With l_i for the barycentric
coordinates, and c_i = 1 if vertex i is a corner and 0 otherwise, the reference triangle is first
mapped onto itself by

    l_i -> l_i + stretch l_i (c_i l_i - sum over j of c_j l_j^2).

On a side, this map depends only on that side's two ends, so neighbouring triangles still fit.
"""

from dataclasses import dataclass
from itertools import product

from ...geometry.simplices import lagrange
from ...support.types import Bools, Floats
from ..sizing import Sizing

# At 1, the map would be r = u^2, with a singular Jacobian at the corner.
_STRETCH = 0.9


@dataclass(frozen=True)
class LeanSizing(Sizing):
    """The sizes of a lean mesh, whose triangles at corners are stretched.

    growth: how fast the size may rise with the distance from a corner or from a tight curve.
    least_degree: of the triangles' geometry. Elements of all lower orders can share one mesh.
    error_per_change: the most error that a refinement leaves, as a share of the change it makes.
    """

    growth: float = 1.0
    least_degree: int = 1
    error_per_change: float = 1.0


def stretched(nodes: Floats, degree: int, is_corner: Bools) -> Floats:
    """The nodes of the same curved triangles, crowded towards each vertex that is a corner.

    nodes: shape (triangles, nodes, 2), with the three vertices first.
    is_corner: for each of those vertices, shape (triangles, 3).
    """
    basis = lagrange(2, degree)
    nodes = nodes.copy()
    for pattern in product((False, True), repeat=3):
        if any(pattern):
            at_corners = basis.barycentric * pattern
            mean = (basis.barycentric * at_corners).sum(axis=1, keepdims=True)
            moved = basis.barycentric * (1 + _STRETCH * (at_corners - mean))
            has_pattern = (is_corner == pattern).all(axis=1)
            nodes[has_pattern] = basis.tabulate(moved[:, 1:])[0] @ nodes[has_pattern]
    return nodes
