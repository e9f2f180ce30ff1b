"""The triangle for a field E(x, y) exp(i beta z), where beta is the wavevector along the rods.

E in the plane has Nedelec functions of the first kind, whose tangential part is continuous. E_z has
Lagrange functions of the same order p. The element's functions u are real, and stand for the field

    E = (u_x, u_y, i u_z),
    curl E = (i (du_z/dy - beta u_y), i (beta u_x - du_z/dx), du_y/dx - du_x/dy).

The factors of i cancel in the weak form, so a real permittivity gives real matrices. If beta is
zero, no factor is needed and E is u itself. With the barycentric coordinates l_0, l_1, l_2 and the
Lagrange functions phi, there are four families of functions u:

1. Gradients, (dphi/dx, dphi/dy, beta phi), for every phi but the three of the vertices.
2. Nodal functions, (0, 0, phi), for every phi.
3. Whitney functions in the plane, w_ij = l_i grad l_j - l_j grad l_i, one on each edge.
4. Interior functions in the plane that have a curl, of which there are p (p + 1) / 2 - 1.

The gradients include their part along z, so their curl, and their stiffness, is exactly zero. Were
a gradient a sum of functions whose curls cancel, the rounding in a thin triangle could lift it into
the spectrum. Only the gradient of a vertex's phi is such a sum, as it needs the Whitney functions.
`AxialForm` guards against the rounding there.

Below, `local` holds m points of the reference triangle, and a `Table` is a pair of arrays: the
values of some functions at those points, and their curls or gradients.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...geometry.simplices import lagrange
from ...support.types import Bools, Floats, Ints
from .nedelec import gauss_rule
from .simplex import EdgeElement, LagrangeTriangle, Table, barycentric

_EDGES = [(0, 1), (0, 2), (1, 2)]
_INSIDE = (0, 1, 2)
_GRADIENTS = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # of the barycentric coordinates
_FIT_ROUNDING = 1e-9  # a smaller coefficient, or relative singular value, of an exact fit is zero


class AxialTriangle(EdgeElement):
    """The element of one order, for one wavevector `axial`: beta times the lattice constant a.

    layout: for each function, the vertices of the vertex, edge or inside that it belongs to.
    nodal: which of the functions are the nodal ones. These come in the same sequence as the
        functions of the Lagrange triangle.
    whitney: the indices of the three Whitney functions.
    """

    def __init__(self, order: int, axial: float) -> None:
        self.maxdeg = order
        self._axial = axial
        self._scalar = LagrangeTriangle(order)
        scalar_layout = self._scalar.layout
        with_curl = [_INSIDE] * (order * (order + 1) // 2 - 1)
        families: list[Sequence[tuple[int, ...]]] = [
            scalar_layout[3:],
            scalar_layout,
            _EDGES,
            with_curl,
        ]
        entities = [entity for family in families for entity in family]
        # The functions inside must come last. The gradients lead them, so that the elimination of
        # the interior keeps their zeros exact.
        self._sequence = np.argsort([entity == _INSIDE for entity in entities], kind="stable")
        self.layout = [entities[i] for i in self._sequence]
        family = np.repeat([1, 2, 3, 4], list(map(len, families)))[self._sequence]
        self.nodal: Bools = family == 2
        self.whitney: Ints = np.flatnonzero(family == 3)

    def quadrature(self) -> tuple[Floats, Floats]:
        return self._scalar.quadrature()

    def tabulate(self, local: Floats) -> Table:
        """Values and curls, each of shape (m, functions, 3), without their factors of i."""
        phi, grad_phi = self._scalar.tabulate(local)
        gradients = np.dstack([grad_phi, self._axial * phi])[:, 3:]

        nodal = np.dstack([0 * grad_phi, phi])
        nodal_curls = np.dstack([grad_phi[..., ::-1] * [1, -1], 0 * phi])

        whitneys = [_whitney(barycentric(local), *edge) for edge in _EDGES]
        u, curl_z = map(np.hstack, zip(*whitneys, _interior(local, self.maxdeg), strict=True))
        in_plane = np.dstack([u, 0 * curl_z])
        in_plane_curls = np.dstack([self._axial * u[..., ::-1] * [-1, 1], curl_z])

        values = np.hstack([gradients, nodal, in_plane])
        curls = np.hstack([0 * gradients, nodal_curls, in_plane_curls])
        return values[:, self._sequence], curls[:, self._sequence]

    def _fitted(self, local: Floats, fields: Floats) -> Floats:
        """The coefficients, as columns, of fields that the element holds exactly.

        `fields` has their values at the points `local`, with the shape (m, fields, 3).
        """
        functions = self.tabulate(local)[0].mT.reshape(-1, len(self.layout))
        coefficients = np.linalg.lstsq(functions, fields.mT.reshape(-1, fields.shape[1]))[0]
        return np.where(np.abs(coefficients) > _FIT_ROUNDING, coefficients, 0.0)

    def gradients(self, along_z: bool = True) -> Floats:
        """The square matrix whose column j is the gradient of phi, if function j is (0, 0, phi).

        The other columns are zero. Without `along_z`, a gradient lacks its z component.
        """
        local = self.quadrature()[0]
        phi, grad_phi = self._scalar.tabulate(local)
        fields = np.zeros((len(local), len(self.layout), 3))
        fields[:, self.nodal] = np.dstack([grad_phi, along_z * self._axial * phi])
        return self._fitted(local, fields)

    def relisted(self, order: tuple[int, ...]) -> Floats:
        """The matrix from a field's coefficients to those after the vertices are renumbered.

        order: a permutation, not a degree. The new vertex i is the old vertex order[i].
        """
        local = self.quadrature()[0]
        corners = np.eye(3)[list(order), 1:]
        edges = corners[1:] - corners[0]  # the new reference axes, in the old coordinates
        fields = self.tabulate(corners[0] + local @ edges)[0]
        fields[..., :2] = fields[..., :2] @ edges.T
        return self._fitted(local, fields)


def _whitney(coordinates: Floats, i: int, j: int) -> Table:
    """w_ij, shape (m, 1, 2), and the z component of its curl, shape (m, 1)."""
    value = coordinates[:, [i]] * _GRADIENTS[j] - coordinates[:, [j]] * _GRADIENTS[i]
    return value[:, None], np.full((len(coordinates), 1), 2 * np.linalg.det(_GRADIENTS[[i, j]]))


def _bubbles(local: Floats, order: int) -> Table:
    """All p (p - 1) functions in the plane that have no tangential part on any edge, with curls.

    These are w_01 l_2 and w_02 l_1, each times every polynomial of degree p - 2. Their span
    includes the gradients of the interior Lagrange functions.
    """
    coordinates = barycentric(local)
    constant: Table = np.ones((len(local), 1)), np.zeros((len(local), 1, 2))
    polynomial, slope = lagrange(2, order - 2).tabulate(local) if order > 2 else constant
    values = []
    curls = []
    for end, opposite in ((1, 2), (2, 1)):
        w, curl_w = _whitney(coordinates, 0, end)
        q = polynomial * coordinates[:, [opposite]]
        grad_q = slope * coordinates[:, [opposite], None]
        grad_q = grad_q + polynomial[..., None] * _GRADIENTS[opposite]
        values.append(q[..., None] * w)
        curls.append(q * curl_w + grad_q[..., 0] * w[..., 1] - grad_q[..., 1] * w[..., 0])
    return np.hstack(values), np.hstack(curls)


@cache
def _mixing(order: int) -> Floats:
    """The interior functions with a curl, as rows of coefficients of the `_bubbles`.

    The curl of a bubble can be any polynomial of degree p - 1 with zero mean. For a basis of such
    curls, the bubbles of least norm are taken, which are orthogonal to all gradients, and are then
    made orthonormal. Unlike eigenvectors, the result is the same on every machine.
    """
    local, weights = gauss_rule(order + 1, 2)
    values, curls = _bubbles(local, order)
    scaled = (values * np.sqrt(weights)[:, None, None]).mT.reshape(-1, values.shape[1])
    to_orthonormal = np.linalg.inv(np.linalg.qr(scaled, "r"))
    wanted_curls = lagrange(2, order - 1).tabulate(local)[0][:, 1:]
    wanted_curls -= weights @ wanted_curls / weights.sum()
    least = np.linalg.lstsq(curls @ to_orthonormal, wanted_curls, rcond=_FIT_ROUNDING)[0]
    return np.linalg.solve(np.linalg.cholesky(least.T @ least), (to_orthonormal @ least).T)


def _interior(local: Floats, order: int) -> Table:
    """The fourth family: values, shape (m, functions, 2), and curls along z, (m, functions)."""
    if order == 1:
        return np.zeros((len(local), 0, 2)), np.zeros((len(local), 0))
    values, curls = _bubbles(local, order)
    return _mixing(order) @ values, curls @ _mixing(order).T
