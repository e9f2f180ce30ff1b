"""Nedelec's edge elements of the first kind, of any order, on the reference tetrahedron.

An electric field has a continuous tangential part, and a normal part that jumps at an interface.
Edge elements have just that continuity. They also hold the gradient of every continuous polynomial
of their order, so that fields with no curl stay at zero frequency and give no spurious mode.

With the barycentric coordinates l_0 ... l_3, the Whitney function of the edge from i to j is

    w_ij = l_i grad l_j - l_j grad l_i,    whose curl is 2 grad l_i x grad l_j.

The element of order p has these functions:

- p on each edge (i, j): w_ij, and the gradients of p - 1 bubbles. The bubbles are integrated
  Legendre polynomials of l_j - l_i, made homogeneous in l_i and l_j. The first one is l_i l_j.
- p (p - 1) on each face (i, j, k): w_ij l_k and w_ik l_j, each times every monomial of degree p - 2
  in l_i, l_j and l_k.
- p (p - 1) (p - 2) / 2 inside: w_01 l_2 l_3, w_02 l_1 l_3 and w_03 l_1 l_2, each times every
  monomial of degree p - 3.

Monomials lose digits at a high order. From order 3, the functions of a face, and those inside, are
therefore mixed into orthogonal ones. The element lists the first function of all six edges, then
their second, and so on; then the faces' in the same way; and last those inside.

In the code, an *entity* is an edge, a face or the inside, given as the tuple of its vertices.
`local` holds m points of the reference tetrahedron, as rows.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import product

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from scipy.special import roots_jacobi
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTet

from ...geometry.simplices import EDGES, FACES, lagrange
from ...support.types import Floats, Ints
from .simplex import EdgeElement, Table, barycentric

_INSIDE = (0, 1, 2, 3)
_GRADIENTS = np.vstack([-np.ones(3), np.eye(3)])  # of the barycentric coordinates, as rows
# The degree of the quadrature up to order 2: four for the mass matrix, and two for curved faces.
_LOW_ORDER_DEGREE = 6


def gauss_rule(points: int, dim: int = 3) -> tuple[Floats, Floats]:
    """Points and weights on the reference simplex, with so many points along each axis.

    A Gauss-Jacobi rule on a cube is collapsed onto the simplex. It is exact up to the degree
    2 points - 1, and has no negative weight.
    """
    local = np.zeros((1, 0))
    weights = np.ones(1)
    for axis in range(dim):
        x, axis_weights = roots_jacobi(points, axis, 0)
        x = np.repeat((x + 1) / 2, len(local))[:, None]
        local = np.hstack([x, (1 - x) * np.tile(local, (points, 1))])
        weights = np.outer(axis_weights / 2 ** (axis + 1), weights).ravel()
    return local, weights


class NedelecTetrahedron(EdgeElement):
    """The edge element of one order, with p (p + 2) (p + 3) / 2 functions.

    maxdeg: the order p, under scikit-fem's name for it.
    layout: the entity that each function belongs to.
    """

    def __init__(self, order: int) -> None:
        self.maxdeg = order
        per_face = order * (order - 1)
        inside = order * (order - 1) * (order - 2) // 2
        self.layout = EDGES * order + FACES * per_face + [_INSIDE] * inside

    def tabulate(self, local: Floats) -> Table:
        """Values and curls, each of shape (m, functions, 3)."""
        order = self.maxdeg
        coordinates = barycentric(local)
        tables = [_interleaved([_on_edge(coordinates, edge, order) for edge in EDGES])]
        for entities in (FACES, [_INSIDE])[: order - 1]:  # faces from order 2, the inside from 3
            mixing = _mixing(len(entities[0]), order)
            plain = (_unmixed(coordinates, entity, order) for entity in entities)
            tables.append(_interleaved([(mixing @ value, mixing @ curl) for value, curl in plain]))
        values, curls = map(np.hstack, zip(*tables, strict=True))
        return values, curls

    @cached_property
    def _at_nodes(self) -> Floats:
        """Values and curls at the Lagrange nodes of the same order, (nodes, functions, 2, 3)."""
        return np.stack(self.tabulate(lagrange(3, self.maxdeg).nodes), axis=2)

    def interpolated(self, local: Floats) -> Floats:
        """Values and curls in one array, shape (m, functions, 2, 3).

        Interpolation from Lagrange nodes is exact, and at many points it beats `tabulate`.
        """
        return np.tensordot(lagrange(3, self.maxdeg).tabulate(local)[0], self._at_nodes, 1)

    def quadrature(self) -> tuple[Floats, Floats]:
        if self.maxdeg > 2:
            return gauss_rule(self.maxdeg + 1)
        points, weights = get_quadrature(RefTet, _LOW_ORDER_DEGREE)
        return points.T, weights

    @property
    def scalars(self) -> tuple[int, int, int]:
        """How many scalar functions of the same order an edge, a face and the inside each have.

        The element holds the gradients of all of those, and of one more at each vertex.
        """
        p = self.maxdeg
        return p - 1, (p - 1) * (p - 2) // 2, (p - 1) * (p - 2) * (p - 3) // 6

    def relisted(self, order: tuple[int, ...]) -> Floats:
        """The matrix from a field's coefficients to those after the vertices are renumbered.

        order: a permutation, by which the new vertex i is the old vertex order[i].
        """
        return _relisted(self.maxdeg, order)


@cache
def nedelec(order: int) -> NedelecTetrahedron:
    """The element of an order, which is made once."""
    return NedelecTetrahedron(order)


def _interleaved(by_entity: list[Table]) -> Table:
    """Several entities' tables as one: every entity's first function, then every second one."""
    values, curls = (
        np.stack(arrays, axis=2).reshape(len(arrays[0]), -1, 3)
        for arrays in zip(*by_entity, strict=True)
    )
    return values, curls


def _whitney(coordinates: Floats, i: int, j: int) -> Table:
    """w_ij and its curl, each of shape (m, 3), at points with these barycentric coordinates."""
    value = coordinates[:, [i]] * _GRADIENTS[j] - coordinates[:, [j]] * _GRADIENTS[i]
    return value, 2 * np.cross(_GRADIENTS[i], _GRADIENTS[j]) + 0 * value


def _on_edge(coordinates: Floats, edge: tuple[int, ...], order: int) -> Table:
    """The values and curls of one edge's functions, each of shape (m, order, 3).

    With s = l_j - l_i and t = l_i + l_j, function n + 1 is

        -t^(n + 1) (P_(n+1)(s / t) grad s - P_n(s / t) grad t) / 2.

    Reversing the edge changes the sign of functions 0, 2, 4 and so on.
    """
    i, j = edge
    whitney, whitney_curl = _whitney(coordinates, i, j)
    s = coordinates[:, [j]] - coordinates[:, [i]]
    t = coordinates[:, [i]] + coordinates[:, [j]]
    grad_s = _GRADIENTS[j] - _GRADIENTS[i]
    grad_t = _GRADIENTS[i] + _GRADIENTS[j]
    polynomials = legendre.legvander(s[:, 0] / np.where(t[:, 0], t[:, 0], 1), order)
    values = [whitney]
    for n in range(order - 1):
        direction = polynomials[:, [n + 1]] * grad_s - polynomials[:, [n]] * grad_t
        values.append(-direction * t ** (n + 1) / 2)
    curls = np.zeros((len(coordinates), order, 3))
    curls[:, 0] = whitney_curl
    return np.stack(values, axis=1), curls


def _monomials(entity: tuple[int, ...], order: int) -> Iterator[tuple[int, Ints]]:
    """For each function of a face or the inside: the j of its w_ij, and the powers of l_0 ... l_3.

    The vertex i is always the entity's first.
    """
    degree = order + 1 - len(entity)
    for j in entity[1:]:
        is_off_the_edge = [vertex not in (entity[0], j) for vertex in entity]
        for exponents in product(range(degree + 1), repeat=len(entity)):
            if sum(exponents) == degree:
                powers = np.zeros(4, int)
                powers[list(entity)] = np.add(exponents, is_off_the_edge)
                yield j, powers


def _unmixed(coordinates: Floats, entity: tuple[int, ...], order: int) -> Table:
    """The functions of a face or the inside before they are mixed, each (m, functions, 3).

    Each is a monomial q times a Whitney function w, and has the curl q curl w + grad q x w.
    """
    edge_ends, powers = map(np.array, zip(*_monomials(entity, order), strict=True))
    vertex = np.arange(4)
    all_powers = coordinates[..., None] ** np.arange(order)
    factors = all_powers[:, vertex, powers]  # (m, functions, 4)
    factor_slopes = powers * all_powers[:, vertex, np.maximum(powers - 1, 0)]
    partials = [factor_slopes[..., i] * factors[..., vertex != i].prod(axis=2) for i in vertex]
    monomial = factors.prod(axis=2, keepdims=True)
    gradient = np.stack(partials, axis=2) @ _GRADIENTS

    whitneys = [_whitney(coordinates, entity[0], j) for j in range(4)]
    value, curl = (np.stack(arrays, axis=1)[:, edge_ends] for arrays in zip(*whitneys, strict=True))
    return monomial * value, monomial * curl + np.cross(gradient, value)


@cache
def _mixing(vertices: int, order: int) -> Floats:
    """The matrix that makes the functions of a face (3 vertices) or the inside (4) orthogonal.

    All faces use the matrix of face (0, 1, 2), so that neighbours agree on a shared face. Each
    mixed function has a root mean square of 1 / order. At order 2 nothing is mixed.
    """
    local, weights = gauss_rule(order + 1)
    values = _unmixed(barycentric(local), _INSIDE[:vertices], order)[0]
    identity = np.eye(values.shape[1])
    if order == 2:
        return identity
    gram = np.einsum("q,qai,qbi->ab", weights / weights.sum(), values, values, optimize=True)
    return scipy.linalg.solve_triangular(np.linalg.cholesky(gram), identity, lower=True) / order


@cache
def _relisted(degree: int, permutation: tuple[int, ...]) -> Floats:
    """`NedelecTetrahedron.relisted`, by an exact fit of the new functions to the old ones."""
    element = nedelec(degree)
    local = gauss_rule(degree + 1)[0]
    corners = np.eye(4)[list(permutation), 1:]
    edges = corners[1:] - corners[0]  # the new reference axes, in the old coordinates
    old = element.tabulate(corners[0] + local @ edges)[0] @ edges.T
    new = element.tabulate(local)[0]
    functions = len(element.layout)
    return np.linalg.lstsq(new.mT.reshape(-1, functions), old.mT.reshape(-1, functions))[0]
