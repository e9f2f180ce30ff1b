"""Curved triangles and tetrahedra: Lagrange polynomials on them, and their Jacobians."""

from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import legendre

from ..support.types import Bools, Floats, Ints, Scalars

EDGES, FACES = list(combinations(range(4), 2)), list(combinations(range(4), 3))  # of a tetrahedron
# Folds are looked for at the nodes of this degree, by dimension, drawn in by this share from the
# corners. A Jacobian below this share of the straight element's counts as one.
_PROBE_DEGREE, _PROBE_INSET, _FOLDED = {2: 6, 3: 4}, 0.02, 1e-3


class Lagrange:
    """The nodal basis of one degree on the unit simplex, at Lobatto-like nodes.

    Nodes come vertices first, then edges, faces and the interior.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        rows = [r for r in product(range(degree, -1, -1), repeat=dim + 1) if sum(r) == degree]
        self.index = np.array(sorted(rows, key=lambda r: (np.count_nonzero(r), *np.equal(r, 0))))
        inner = np.array(legendre.Legendre.basis(degree).deriv().roots(), dtype=float)
        lobatto = np.concatenate([[0], (inner + 1) / 2, [1]])[self.index]
        missing, present = 1 - lobatto.sum(axis=1, keepdims=True), self.index > 0
        self.barycentric = present * (lobatto + missing / present.sum(axis=1, keepdims=True))
        self.nodes = self.barycentric[:, 1:]
        # Where to look for folds: on the edges, and on or just inside the faces.
        self.probes = (present * (lobatto + missing / (dim + 1)))[:, 1:]
        self._inverse = np.linalg.inv(self._monomials(self.nodes)[0])

    def _monomials(self, local: Floats) -> tuple[Floats, Floats]:
        """Bernstein monomials, which are far better conditioned than powers of x."""
        weights = np.column_stack([1 - local.sum(axis=1), local])
        powers = weights[..., None] ** np.arange(self.degree + 1)
        axis = np.arange(self.dim + 1)
        factors = powers[:, axis, self.index]
        slopes = self.index * powers[:, axis, np.maximum(self.index - 1, 0)]
        partial = [slopes[..., i] * factors[..., axis != i].prod(axis=2) for i in axis]
        return factors.prod(axis=2), np.stack(partial[1:], axis=2) - partial[0][..., None]

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """Values, shape (m, nodes), and gradients, shape (m, nodes, d), at points (m, d)."""
        values, gradients = self._monomials(local)
        return values @ self._inverse, self._inverse.T @ gradients

    def reordered(self, nodes: Floats, vertices: Ints) -> Floats:
        """Elements' nodes, shape (m, nodes, d), after their vertices are taken in a new order."""
        weights = (self.degree + 1) ** np.arange(self.dim + 1)
        keys = self.index @ weights
        order = np.argsort(keys)
        old = order[np.searchsorted(keys[order], weights[vertices] @ self.index.T)]
        return np.take_along_axis(nodes, old[..., None], axis=1)

    def jacobians(self, nodes: Floats, local: Floats) -> Floats:
        """dx/d(local), shape (elements, m, d, d), at the same reference points in each element."""
        return np.einsum("eni,mnj->emij", nodes, self.tabulate(local)[1], optimize=True)

    def tangled(self, nodes: Floats) -> Bools:
        """Which elements fold over themselves. A cusp's corner alone may have no area."""
        probe = lagrange(self.dim, _PROBE_DEGREE[self.dim]).probes
        probe = probe + _PROBE_INSET * (1 / (self.dim + 1) - probe)
        volumes = determinants(self.jacobians(nodes, probe))
        straight = np.linalg.det(nodes[:, 1 : self.dim + 1] - nodes[:, :1])
        return (volumes * np.sign(straight)[:, None]).min(axis=1) <= _FOLDED * np.abs(straight)


def determinants(matrices: Floats) -> Floats:
    """The determinants of a stack of small matrices, for which LAPACK's calls would be slow."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return a * d - b * c
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def adjugates(matrices: Floats) -> tuple[Floats, Floats]:
    """Of a stack of 3 x 3 matrices: the inverses times the determinants, and those."""
    result = np.empty_like(matrices)
    for i, j in np.ndindex(3, 3):
        (a, b), (c, d) = ([matrices[..., i - m, j - n] for n in (2, 1)] for m in (2, 1))
        result[..., j, i] = a * d - b * c
    return result, np.einsum("...j,...j->...", matrices[..., 0, :], result[..., 0])


def solved(matrices: Floats, vectors: Scalars) -> Scalars:
    """x with A x = b, for a stack of matrices of size 1, 2 or 3, by Cramer's rule.

    The matrices have shape (m, d, d), and the vectors (..., m, d).
    """
    if matrices.shape[-1] == 1:
        return vectors / matrices[..., 0]
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        x, y = np.moveaxis(vectors, -1, 0) / (a * d - b * c)
        return np.stack([d * x - b * y, a * y - c * x], axis=-1)
    adjugate, determinant = adjugates(matrices)
    return np.einsum("mij,...mj->...mi", adjugate, vectors) / determinant[:, None]


@cache
def lagrange(dim: int, degree: int) -> Lagrange:
    return Lagrange(dim, degree)
