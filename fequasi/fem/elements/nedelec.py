"""Edge elements of the first kind and of any order, on a curved tetrahedron."""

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
from ...support.types import Floats
from .simplex import EdgeElement

_INSIDE = (0, 1, 2, 3)
_SLOPES = np.vstack([-np.ones(3), np.eye(3)])  # of the barycentric coordinates
_LOW_RULE = 6  # the degree of the rule up to order 2: the mass matrix's, and two more for curves

Table = tuple[Floats, Floats]


def gauss_rule(points: int, dim: int = 3) -> tuple[Floats, Floats]:
    """A collapsed rule on a simplex, with so many along each axis. It has no negative weight."""
    local, weights = np.zeros((1, 0)), np.ones(1)
    for power in range(dim):
        x, own = roots_jacobi(points, power, 0)
        x = np.repeat((x + 1) / 2, len(local))[:, None]
        local = np.hstack([x, (1 - x) * np.tile(local, (points, 1))])
        weights = np.outer(own / 2 ** (power + 1), weights).ravel()
    return local, weights


class NedelecTetrahedron(EdgeElement):
    """Order p has p functions on an edge, p (p - 1) on a face and p (p - 1) (p - 2) / 2 inside.

    With w_ij = l_i grad l_j - l_j grad l_i, an edge has w_ij and gradients of bubbles. A face or
    the inside has each w from its first vertex, times its other vertices' l and a polynomial.
    """

    def __init__(self, order: int) -> None:
        self.maxdeg = order
        inside = order * (order - 1) * (order - 2) // 2
        self.layout = EDGES * order + FACES * (order * (order - 1)) + [_INSIDE] * inside

    def tabulate(self, local: Floats) -> Table:
        """Values and curls, each of shape (m, functions, 3)."""
        order, weights = self.maxdeg, np.column_stack([1 - local.sum(axis=1), local])
        kinds = [[_on_edge(weights, edge, order) for edge in EDGES]]
        for entities in (FACES, [_INSIDE])[: order - 1]:
            mix = _mixing(len(entities[0]), order)
            tables = (_bubbles(weights, entity, order) for entity in entities)
            kinds.append([(mix @ values, mix @ curls) for values, curls in tables])
        values, curls = (
            np.hstack(
                [np.stack([t[i] for t in own], 2).reshape(len(local), -1, 3) for own in kinds]
            )
            for i in range(2)
        )
        return values, curls

    @cached_property
    def _at_nodes(self) -> Floats:
        return np.stack(self.tabulate(lagrange(3, self.maxdeg).nodes), axis=2)

    def interpolated(self, local: Floats) -> Floats:
        """Values and curls, shape (m, functions, 2, 3). It is the quicker way at many points."""
        return np.tensordot(lagrange(3, self.maxdeg).tabulate(local)[0], self._at_nodes, 1)

    def quadrature(self) -> tuple[Floats, Floats]:
        if self.maxdeg > 2:
            return gauss_rule(self.maxdeg + 1)
        points, weights = get_quadrature(RefTet, _LOW_RULE)
        return points.T, weights

    @property
    def scalars(self) -> tuple[int, int, int]:
        """Functions of the same order whose gradients it holds: on an edge, a face and inside."""
        p = self.maxdeg
        return p - 1, (p - 1) * (p - 2) // 2, (p - 1) * (p - 2) * (p - 3) // 6

    def relisted(self, order: tuple[int, ...]) -> Floats:
        """The matrix that gives a field's coefficients, once the vertices are in this order."""
        return _relisted(self.maxdeg, order)


@cache
def nedelec(order: int) -> NedelecTetrahedron:
    return NedelecTetrahedron(order)


def _whitney(weights: Floats, i: int, j: int) -> Table:
    value = weights[:, [i]] * _SLOPES[j] - weights[:, [j]] * _SLOPES[i]
    return value, 2 * np.cross(_SLOPES[i], _SLOPES[j]) + 0 * value


def _on_edge(weights: Floats, edge: tuple[int, ...], order: int) -> Table:
    """Function n changes sign with the edge's direction if n is even."""
    (i, j), (value, curl) = edge, _whitney(weights, *edge)
    first, second, values = weights[:, [i]], weights[:, [j]], [value]
    along, both = second - first, first + second
    plain = legendre.legvander(along[:, 0] / np.where(both[:, 0], both[:, 0], 1), order)
    for n in range(order - 1):
        # Of an integrated Legendre polynomial, homogeneous in the two; the first is l_i l_j.
        slope = plain[:, [n + 1]] * (_SLOPES[j] - _SLOPES[i]) - plain[:, [n]] * (
            _SLOPES[i] + _SLOPES[j]
        )
        values.append(-slope * both ** (n + 1) / 2)
    curls = np.zeros((len(weights), order, 3))
    curls[:, 0] = curl
    return np.stack(values, axis=1), curls


def _powers(entity: tuple[int, ...], order: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each function's second vertex, and the powers of the l that multiply its w."""
    free = order + 1 - len(entity)
    for other in entity[1:]:
        for own in product(range(free + 1), repeat=len(entity)):
            if sum(own) == free:
                powers = np.zeros(4, int)
                powers[list(entity)] = np.add(own, [v not in (entity[0], other) for v in entity])
                yield other, powers


def _bubbles(weights: Floats, entity: tuple[int, ...], order: int) -> Table:
    others, powers = map(np.array, zip(*_powers(entity, order), strict=True))
    table, axis = weights[..., None] ** np.arange(order), np.arange(4)
    factors, slopes = table[:, axis, powers], powers * table[:, axis, np.maximum(powers - 1, 0)]
    partial = np.stack(
        [slopes[..., i] * factors[..., axis != i].prod(axis=2) for i in axis], axis=2
    )
    whitneys = [_whitney(weights, entity[0], j) for j in range(4)]
    value, curl = (np.stack(part, axis=1)[:, others] for part in zip(*whitneys, strict=True))
    size = factors.prod(axis=2, keepdims=True)
    return size * value, size * curl + np.cross(partial @ _SLOPES, value)


@cache
def _mixing(vertices: int, order: int) -> Floats:
    """It makes an entity's functions orthogonal, since monomials lose digits at a high order."""
    local, weights = gauss_rule(order + 1)
    entity = _INSIDE[:vertices]
    values = _bubbles(np.column_stack([1 - local.sum(axis=1), local]), entity, order)[0]
    if order == 2:
        return np.eye(values.shape[1])
    gram = np.einsum("q,qai,qbi->ab", weights / weights.sum(), values, values, optimize=True)
    return (
        scipy.linalg.solve_triangular(np.linalg.cholesky(gram), np.eye(len(gram)), lower=True)
        / order
    )


@cache
def _relisted(degree: int, order: tuple[int, ...]) -> Floats:
    element, local = nedelec(degree), gauss_rule(degree + 1)[0]
    corners = np.eye(4)[list(order), 1:]
    edges = corners[1:] - corners[0]
    old, new = element.tabulate(corners[0] + local @ edges)[0] @ edges.T, element.tabulate(local)[0]
    new, old = (part.mT.reshape(-1, part.shape[1]) for part in (new, old))
    return np.linalg.lstsq(new, old)[0]
