"""Bend straight triangles so that their sides follow the curved interfaces.

A curved triangle is given by the places of its Lagrange nodes. The nodes on a curved side must lie
on the curve. Those inside the triangle must move smoothly with them, or the element loses accuracy.

This is the blending-function method. Let a and b be the vertices of a curved side, and l_a and l_b
a node's barycentric coordinates for them. Along the side, t = l_b - l_a runs from -1 to 1. If d(t)
is the vector from the chord to the curve, then every node of the triangle is moved by

    d(t) 4 l_a l_b / (1 - t^2).

The factor after d(t) is 1 on the curved side, and 0 on the other two. So the moves for a triangle's
curved sides can simply be added. Points are complex numbers x + iy.
"""

from itertools import combinations

import numpy as np

from ...geometry.simplices import lagrange
from ...support.numerics.arrays import to_real
from ...support.types import Complexes, Floats, Ints
from .bows import arc, inner_polynomials
from .edges import InterfaceEdges

# The least value of 1 - t^2. It keeps the blending factor from being 0 / 0 at a vertex.
_LEAST_DENOMINATOR = 1e-12


def bent_triangles(
    vertices: Complexes, triangles: Ints, edges: InterfaceEdges, vertex_of_point: Ints
) -> tuple[Floats, Ints]:
    """The nodes of some triangles, once they follow the curved ones among the edges.

    vertices: the vertices of the straight mesh, which `triangles`, shape (m, 3), indexes.
    vertex_of_point: the index of each of `edges.points` among those vertices.

    Returns the nodes, shape (m, nodes, 2), and the index of the curved edge on each side of each
    triangle, shape (m, 3). That index is -1 for a straight side.
    """
    barycentric = lagrange(2, edges.degree).barycentric
    nodes = vertices[triangles] @ barycentric.T
    arc_finder = _ArcFinder(edges, vertex_of_point, len(vertices))
    side_arcs = np.full((len(triangles), 3), -1)
    for side, (i, j) in enumerate(combinations(range(3), 2)):
        for a, b in ((i, j), (j, i)):  # an edge may run either way along the side
            arc_or_none = arc_finder.between(triangles[:, [a, b]])
            bent = np.flatnonzero(arc_or_none >= 0)
            arcs = arc_or_none[bent]
            side_arcs[bent, side] = arcs

            # The curve in the frame of its chord, in which the chord's own point is just t.
            l_a, l_b = barycentric[:, a], barycentric[:, b]
            t = l_b - l_a
            corrections = edges.corrections[arcs] @ inner_polynomials(edges.degree, t)
            on_curves = arc(edges.angles[arcs, None], t) + corrections
            blend = 4 * l_a * l_b / np.maximum(1 - t**2, _LEAST_DENOMINATOR)
            chords = vertices[triangles[bent, b]] - vertices[triangles[bent, a]]
            nodes[bent] += chords[:, None] / 2 * (on_curves - t) * blend
    return to_real(nodes), side_arcs


class _ArcFinder:
    """Looks up curved edges by their two vertices, which are packed into one integer key."""

    def __init__(self, edges: InterfaceEdges, vertex_of_point: Ints, vertex_count: int) -> None:
        self._key_weights = [vertex_count, 1]
        keys = vertex_of_point[edges.ends] @ self._key_weights
        arcs = np.flatnonzero(edges.angles)
        arcs = arcs[np.argsort(keys[arcs], kind="stable")]
        # A last entry that matches nothing serves the keys that sort after all the others.
        self._keys = np.append(keys[arcs], -1)
        self._arcs = np.append(arcs, -1)

    def between(self, vertex_pairs: Ints) -> Ints:
        """The curved edge that runs from the first vertex of each pair to the second, or -1."""
        wanted = vertex_pairs @ self._key_weights
        position = np.searchsorted(self._keys[:-1], wanted)
        return np.where(self._keys[position] == wanted, self._arcs[position], -1)
