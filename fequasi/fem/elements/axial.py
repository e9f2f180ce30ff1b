"""The triangle of a field that is a plane wave along z: edge functions across, nodal ones along."""

from functools import cache

import numpy as np

from ...geometry.simplices import lagrange
from ...support.types import Bools, Floats, Ints
from .nedelec import Table, gauss_rule
from .simplex import EdgeElement, LagrangeTriangle

_EDGES, _INSIDE = [(0, 1), (0, 2), (1, 2)], (0, 1, 2)
_SLOPES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # of the barycentric coordinates
_ZERO = 1e-9  # a smaller coefficient of a gradient is the rounding of its fit


class AxialTriangle(EdgeElement):
    """Nedelec functions of the first kind for E across z, and Lagrange ones of that order for E_z.

    E_z is i times its coefficients unless `axial` is zero; that makes the matrices real.

    The functions across z are the Whitney ones, the gradients of all nodal ones but the vertices',
    and inner ones with a curl. Those gradients have their part along z too, so their stiffness is
    exactly zero: in a sliver, the rounding of any sum would reach the modes.
    """

    def __init__(self, order: int, axial: float) -> None:
        self.maxdeg, self._axial, self._scalar = order, axial, LagrangeTriangle(order)
        nodal = self._scalar.layout
        layout = nodal[3:] + nodal + _EDGES + [_INSIDE] * (order * (order + 1) // 2 - 1)
        # Those of the inside come last. Its gradients lead them, so condensing keeps the zeros.
        self._sequence = np.argsort([len(own) > 2 for own in layout], kind="stable")
        self.layout = [layout[i] for i in self._sequence]
        kind = np.searchsorted(
            len(nodal) * np.array([1, 2, 2]) - [3, 3, 0], self._sequence, "right"
        )
        self.nodal: Bools = kind == 1
        self.whitney: Ints = np.flatnonzero(kind == 2)

    def quadrature(self) -> tuple[Floats, Floats]:
        return self._scalar.quadrature()

    def tabulate(self, local: Floats) -> Table:
        """Values and curls, each of shape (m, functions, 3), without their factors of i."""
        scalar, slopes = self._scalar.tabulate(local)
        weights = np.column_stack([1 - local.sum(axis=1), local])
        tables = [*(_whitney(weights, *edge) for edge in _EDGES), _inside(local, self.maxdeg)]
        across, turning = map(np.hstack, zip(*tables, strict=True))
        gradients = np.dstack([slopes, self._axial * scalar])[:, 3:]
        values = [gradients, np.dstack([0 * slopes, scalar]), np.dstack([across, 0 * turning])]
        curls = [
            0 * gradients,
            np.dstack([slopes[..., ::-1] * [1, -1], 0 * scalar]),
            np.dstack([self._axial * across[..., ::-1] * [-1, 1], turning]),
        ]
        return np.hstack(values)[:, self._sequence], np.hstack(curls)[:, self._sequence]

    def _fitted(self, local: Floats, fields: Floats) -> Floats:
        """Columns of coefficients, for fields of shape (m, fields, 3) that it holds exactly."""
        own, given = (p.mT.reshape(-1, p.shape[1]) for p in (self.tabulate(local)[0], fields))
        result = np.linalg.lstsq(own, given)[0]
        return np.where(np.abs(result) > _ZERO, result, 0.0)

    def gradients(self, along_z: bool = True) -> Floats:
        """Column j holds the gradient of function j if that is nodal; or its part across z."""
        local = self.quadrature()[0]
        (scalar, slopes), fields = (
            self._scalar.tabulate(local),
            np.zeros((len(local), len(self.layout), 3)),
        )
        fields[:, self.nodal] = np.dstack([slopes, along_z * self._axial * scalar])
        return self._fitted(local, fields)

    def relisted(self, order: tuple[int, ...]) -> Floats:
        """The matrix that gives a field's coefficients, once the vertices are in this order."""
        local, corners = self.quadrature()[0], np.eye(3)[list(order), 1:]
        edges = corners[1:] - corners[0]
        fields = self.tabulate(corners[0] + local @ edges)[0]
        fields[..., :2] = fields[..., :2] @ edges.T
        return self._fitted(local, fields)


def _whitney(weights: Floats, i: int, j: int) -> Table:
    """Its value, shape (m, 1, 2), and its curl."""
    value = weights[:, [i]] * _SLOPES[j] - weights[:, [j]] * _SLOPES[i]
    return value[:, None], np.full((len(weights), 1), 2 * np.linalg.det(_SLOPES[[i, j]]))


def _bubbles(local: Floats, order: int) -> Table:
    """Whitney functions of two edges, times the opposite coordinate and any lower polynomial."""
    weights = np.column_stack([1 - local.sum(axis=1), local])
    constant: Table = np.ones((len(local), 1)), np.zeros((len(local), 1, 2))
    size, slope = lagrange(2, order - 2).tabulate(local) if order > 2 else constant
    values, curls = [], []
    for other, opposite in ((1, 2), (2, 1)):
        value, curl = _whitney(weights, 0, other)
        factor = size * weights[:, [opposite]]
        rise = slope * weights[:, [opposite], None] + size[..., None] * _SLOPES[opposite]
        values.append(factor[..., None] * value)
        curls.append(factor * curl + rise[..., 0] * value[..., 1] - rise[..., 1] * value[..., 0])
    return np.hstack(values), np.hstack(curls)


@cache
def _mixing(order: int) -> Floats:
    """Orthonormal mixtures of those, as rows, which are orthogonal to the gradients among them."""
    local, weights = gauss_rule(order + 1, 2)
    values, curls = _bubbles(local, order)
    values = (values * np.sqrt(weights)[:, None, None]).mT.reshape(-1, values.shape[1])
    whitening = np.linalg.inv(np.linalg.qr(values, "r"))
    # The least fields with given curls. Unlike eigenvectors, they are the same on every machine.
    wanted = lagrange(2, order - 1).tabulate(local)[0][:, 1:]
    wanted -= weights @ wanted / weights.sum()
    least = np.linalg.lstsq(curls @ whitening, wanted, rcond=_ZERO)[0]
    return np.linalg.solve(np.linalg.cholesky(least.T @ least), (whitening @ least).T)


def _inside(local: Floats, order: int) -> Table:
    if order == 1:
        return np.zeros((len(local), 0, 2)), np.zeros((len(local), 0))
    values, curls = _bubbles(local, order)
    return _mixing(order) @ values, curls @ _mixing(order).T
