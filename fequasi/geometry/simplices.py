"""Curved triangles and tetrahedra: Lagrange polynomials on them, and their Jacobians.

A simplex is a triangle (d = 2) or a tetrahedron (d = 3). Every element of a mesh is the image of
the *reference simplex*, whose vertices are the origin and the d unit vectors. A point of it has d
*local* coordinates u, or else the d + 1 *barycentric* coordinates

    b = (1 - u_1 - ... - u_d, u_1, ..., u_d),

which are the weights of the vertices. A curved element of degree p is given by the positions x_j of
its *nodes*. The map from the reference simplex is

    x(u) = sum_j x_j L_j(u),

where the Lagrange polynomial L_j, of degree p, is one at node j and zero at all the others. The
matrix dx/du is the *Jacobian*. If its determinant changes sign, the element folds over itself, and
is called *tangled*.

The nodes
---------
Each node has a *multi-index* k: d + 1 whole numbers with the sum p. Evenly spaced nodes would lie
at b = k / p, but interpolation on them oscillates at a high degree. The nodes here are the Lobatto
grid of Blyth and Pozrikidis. With the Gauss-Lobatto points 0 = g_0 < ... < g_p = 1, a node has

    b_i = g_(k_i) + (1 - sum_j g_(k_j)) / (the number of entries of k that are not zero)

where k_i > 0, and b_i = 0 elsewhere. The nodes on an edge or a face do not depend on the order of
the vertices, so two elements that share one agree on its nodes.

The module also has determinants and solutions for stacks of small matrices, such as Jacobians.
They are written out, since a call of LAPACK for each matrix would be slow.
"""

from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import legendre

from ..support.types import Bools, Floats, Ints, Scalars

# The six edges of a tetrahedron, each as the indices of its two vertices.
EDGES = list(combinations(range(4), 2))
# The four faces of a tetrahedron, each as the indices of its three vertices.
FACES = list(combinations(range(4), 3))

# For each dimension, the degree whose `probes` are the points at which a fold is looked for.
_PROBE_DEGREE = {2: 6, 3: 4}
# Each probe is moved towards the centre by this share of the way. Where two curved sides meet in
# a cusp, the determinant is rightly zero at the corner itself.
_PROBE_INSET = 0.02
# An element counts as tangled if its determinant falls to this share of the straight element's.
_LEAST_DETERMINANT = 1e-3


class Lagrange:
    """The Lagrange polynomials of one degree on the reference simplex, and their nodes.

    The vertices are the first nodes. Then come those on the edges, those on the faces, and those
    inside. A tetrahedron's edges and faces are in the order of `EDGES` and `FACES`.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim = dim
        self.degree = degree
        # The multi-index of each node, shape (nodes, d + 1).
        self.multi_indices = _multi_indices(dim, degree)

        lobatto = _lobatto_points(degree)[self.multi_indices]
        remainder = 1 - lobatto.sum(axis=1, keepdims=True)  # zero for a node on an edge
        has_weight = self.multi_indices > 0
        # The nodes in barycentric coordinates, shape (nodes, d + 1), and in local ones, (nodes, d).
        self.barycentric = has_weight * (
            lobatto + remainder / has_weight.sum(axis=1, keepdims=True)
        )
        self.nodes = self.barycentric[:, 1:]
        # The local coordinates of points at which to look for folds. They are the nodes, except
        # that those on a tetrahedron's faces are moved a little, along the face or into the
        # element. The meshes of stored files depend on these very points.
        self.probes = (has_weight * (lobatto + remainder / (dim + 1)))[:, 1:]

        # Column j holds the coefficients of L_j in terms of the monomials.
        vandermonde, _ = self._monomials(self.nodes)
        self._coefficients = np.linalg.inv(vandermonde)

    def _monomials(self, local: Floats) -> tuple[Floats, Floats]:
        """The products of powers b_0^k_0 ... b_d^k_d, one for each multi-index k, at m points.

        Up to constant factors these are the Bernstein polynomials, which are far better conditioned
        than powers of the local coordinates. Returns their values, shape (m, nodes), and their
        gradients in local coordinates, shape (m, nodes, d).
        """
        barycentric = np.column_stack([1 - local.sum(axis=1), local])
        powers = barycentric[..., None] ** np.arange(self.degree + 1)
        vertices = np.arange(self.dim + 1)
        factors = powers[:, vertices, self.multi_indices]  # b_i^k_i, shape (m, nodes, d + 1)
        factor_slopes = (
            self.multi_indices * powers[:, vertices, np.maximum(self.multi_indices - 1, 0)]
        )
        by_barycentric = [
            factor_slopes[..., i] * factors[..., vertices != i].prod(axis=2) for i in vertices
        ]
        # Raising the local coordinate u_i raises b_i, and lowers b_0 by as much.
        gradients = np.stack(by_barycentric[1:], axis=2) - by_barycentric[0][..., None]
        return factors.prod(axis=2), gradients

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """The Lagrange polynomials at m points of the reference simplex, shape (m, d).

        Returns their values, shape (m, nodes), and their gradients, shape (m, nodes, d).
        """
        values, gradients = self._monomials(local)
        return values @ self._coefficients, self._coefficients.T @ gradients

    def reordered(self, nodes: Floats, vertices: Ints) -> Floats:
        """The nodes of the same elements, listed as they are once the vertices are renumbered.

        nodes: their positions, shape (elements, nodes, d).
        vertices: for each element, the old index of each new vertex, shape (elements, d + 1).
        """
        # A multi-index, read as the digits of a number, gives each node a key to look it up by.
        digit_values = (self.degree + 1) ** np.arange(self.dim + 1)
        keys = self.multi_indices @ digit_values
        old_keys = digit_values[vertices] @ self.multi_indices.T  # of each element's new nodes
        by_key = np.argsort(keys)
        old_nodes = by_key[np.searchsorted(keys[by_key], old_keys)]
        return np.take_along_axis(nodes, old_nodes[..., None], axis=1)

    def jacobians(self, nodes: Floats, local: Floats) -> Floats:
        """The Jacobians dx_i/du_j, shape (elements, m, d, d), at the same m points of each element.

        nodes: the positions of the elements' nodes, shape (elements, nodes, d).
        local: the points of the reference simplex, shape (m, d).
        """
        _, gradients = self.tabulate(local)
        return np.einsum("eni,mnj->emij", nodes, gradients, optimize=True)

    def tangled(self, nodes: Floats) -> Bools:
        """Which elements fold over themselves, or nearly do. `nodes` is (elements, nodes, d).

        The determinant of the Jacobian is sampled, and compared in sign and in size with that of
        the straight element on the same vertices.
        """
        probes = lagrange(self.dim, _PROBE_DEGREE[self.dim]).probes
        center = 1 / (self.dim + 1)
        probes = probes + _PROBE_INSET * (center - probes)
        curved = determinants(self.jacobians(nodes, probes))
        straight = np.linalg.det(nodes[:, 1 : self.dim + 1] - nodes[:, :1])
        least = (curved * np.sign(straight)[:, None]).min(axis=1)
        return least <= _LEAST_DETERMINANT * np.abs(straight)


@cache
def lagrange(dim: int, degree: int) -> Lagrange:
    """The `Lagrange` of a dimension and a degree, which is made only once."""
    return Lagrange(dim, degree)


def _multi_indices(dim: int, degree: int) -> Ints:
    """Every row of dim + 1 whole numbers whose sum is the degree, in the order of the nodes."""

    def rank(multi_index: tuple[int, ...]) -> tuple[int, ...]:
        """First the number of vertices between which the node lies, and then which they are."""
        is_zero = [entry == 0 for entry in multi_index]
        return is_zero.count(False), *is_zero

    tuples = product(range(degree, -1, -1), repeat=dim + 1)
    return np.array(sorted((entries for entries in tuples if sum(entries) == degree), key=rank))


def _lobatto_points(degree: int) -> Floats:
    """The Gauss-Lobatto points from 0 to 1: the two ends, and a Legendre polynomial's extrema."""
    extrema = np.array(legendre.Legendre.basis(degree).deriv().roots(), dtype=float)
    return np.concatenate([[0], (extrema + 1) / 2, [1]])


def determinants(matrices: Floats) -> Floats:
    """The determinants of a stack of matrices of size 1, 2 or 3, shape (..., d, d)."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return a * d - b * c
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def adjugates(matrices: Floats) -> tuple[Floats, Floats]:
    """The adjugates of a stack of 3 x 3 matrices, and their determinants.

    The adjugate is the inverse times the determinant, and exists even for a singular matrix.
    """
    adjugate = np.empty_like(matrices)
    for i, j in np.ndindex(3, 3):
        # The cofactor of entry (i, j). With the other rows and columns taken in cyclic order, which
        # the negative indices do, it needs no sign.
        adjugate[..., j, i] = (
            matrices[..., i - 2, j - 2] * matrices[..., i - 1, j - 1]
            - matrices[..., i - 2, j - 1] * matrices[..., i - 1, j - 2]
        )
    determinant = np.einsum("...j,...j->...", matrices[..., 0, :], adjugate[..., 0])
    return adjugate, determinant


def solve_by_cramer(matrices: Floats, vectors: Scalars) -> Scalars:
    """The solutions x of A x = b, for a stack of matrices A of size 1, 2 or 3, by Cramer's rule.

    The matrices have the shape (m, d, d). The vectors b, and the solutions, have (..., m, d).
    """
    if matrices.shape[-1] == 1:
        return vectors / matrices[..., 0]
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        x, y = np.moveaxis(vectors, -1, 0) / (a * d - b * c)
        return np.stack([d * x - b * y, a * y - c * x], axis=-1)
    adjugate, determinant = adjugates(matrices)
    return np.einsum("mij,...mj->...mi", adjugate, vectors) / determinant[:, None]
