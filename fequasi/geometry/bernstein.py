"""Bernstein polynomials on an interval, a triangle or a tetrahedron.

One basis serves for the shape of a curved element and for the field in it, in every dimension.
A point of the reference simplex has coordinates (xi_1, ..., xi_d), all positive and with a sum
below 1. Its barycentric coordinates are lambda_0 = 1 - sum(xi), and lambda_i = xi_i. For whole
numbers (a_0, ..., a_d) that sum to the degree p, the basis function is

    B_a = p! / (a_0! ... a_d!) * lambda_0^a_0 * ... * lambda_d^a_d.

The functions are positive and sum to 1. So a polynomial lies within the convex hull of its
coefficients, and the basis stays well conditioned at high degree, unlike powers of xi. See Farin,
Curves and Surfaces for CAGD.
"""

import math
from functools import cache, cached_property

import numpy as np

from ..support.types import Floats, Ints
from .simplices import lagrange


class Bernstein:
    """The basis of one degree, at least 1. The first d + 1 functions belong to the vertices.

    powers: the exponents (a_0, ..., a_d) of each function, shape (terms, d + 1).
    nodes: reference points at which a polynomial is sampled for `fitted`, shape (terms, d). They
        are the nodes of `lagrange(dim, degree)`, in its order.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        self.powers: Ints = lagrange(dim, degree).multi_indices
        self.nodes: Floats = lagrange(dim, degree).nodes
        self._multinomials = np.array([_multinomial(row) for row in self.powers.tolist()])

    def __len__(self) -> int:
        return len(self.powers)

    def values(self, local: Floats) -> Floats:
        """The functions at reference points of shape (m, d); the result has shape (m, terms)."""
        return _monomials(local, self.powers).T * self._multinomials

    def tabulate(self, local: Floats) -> Floats:
        """The functions and their derivatives at reference points; shape (m, 1 + d, terms).

        Along the middle axis come the value, and then the derivative by each reference coordinate.
        """
        lower_powers, derivative_matrix = self._derivatives
        table = np.empty((len(local), 1 + self.dim, len(self)))
        table[:, 0] = self.values(local)
        table[:, 1:] = (_monomials(local, lower_powers).T @ derivative_matrix).reshape(
            len(local), self.dim, len(self)
        )
        return table

    def fitted(self, samples: Floats) -> Floats:
        """The coefficients of polynomials, from their values at `nodes`; shape (..., terms, m)."""
        return self._from_samples @ samples

    @cached_property
    def _from_samples(self) -> Floats:
        return np.linalg.inv(self.values(self.nodes))

    @cached_property
    def _derivatives(self) -> tuple[Ints, Floats]:
        """The exponents of the monomials of one degree less, and every derivative in terms of them.

        The matrix has shape (monomials, d * terms). It follows from
        d/d(xi_i) = d/d(lambda_i) - d/d(lambda_0).
        """
        lower_powers = self.powers[self.powers[:, 0] > 0] - np.eye(self.dim + 1, dtype=int)[0]
        term_of = {tuple(row): term for term, row in enumerate(self.powers.tolist())}
        by_barycentric = np.zeros((len(lower_powers), self.dim + 1, len(self)))
        for monomial, row in enumerate(lower_powers):
            for axis, raised in enumerate((row + np.eye(self.dim + 1, dtype=int)).tolist()):
                term = term_of[tuple(raised)]
                by_barycentric[monomial, axis, term] = raised[axis] * self._multinomials[term]
        by_reference = by_barycentric[:, 1:] - by_barycentric[:, :1]
        return lower_powers, by_reference.reshape(len(lower_powers), -1)


@cache
def bernstein(dim: int, degree: int) -> Bernstein:
    """The basis of this degree, which is made only once."""
    return Bernstein(dim, degree)


def bernstein_with(dim: int, terms: int) -> Bernstein:
    """The basis that has this many functions. A number that fits no degree is a ValueError."""
    for degree in range(1, terms):
        if math.comb(degree + dim, dim) == terms:
            return bernstein(dim, degree)
    raise ValueError(f"no polynomial in {dim} dimensions has {terms} coefficients")


def barycentric(local: Floats) -> Floats:
    """The barycentric coordinates of reference points, shape (m, d), as rows: shape (d + 1, m)."""
    return np.vstack([1 - sum(local.T), local.T])


def _multinomial(powers: list[int]) -> float:
    return math.factorial(sum(powers)) / math.prod(map(math.factorial, powers))


def _monomials(local: Floats, powers: Ints) -> Floats:
    """The product of lambda_i^a_i for each row of exponents, at each point; shape (rows, m)."""
    coordinates = barycentric(local)
    raised = np.ones((powers.max() + 1, *coordinates.shape))
    for power in range(1, len(raised)):
        np.multiply(raised[power - 1], coordinates, out=raised[power])
    products = raised[powers[:, 0], 0]
    for axis in range(1, len(coordinates)):
        products *= raised[powers[:, axis], axis]
    return products
