"""The triangle of a field that is a plane wave along z: edge functions across, nodal ones along."""

from functools import cache, cached_property

import numpy as np

from ..geometry.simplices import lagrange
from ..support.types import Bools, Floats
from .nedelec import Table, gauss_rule
from .simplex_elements import LagrangeTriangle, SimplexElement

_EDGES, _INSIDE = [(0, 1), (0, 2), (1, 2)], (0, 1, 2)
_SLOPES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # of the barycentric coordinates
_ZERO = 1e-9  # a smaller coefficient of a gradient is the rounding of its fit


class AxialTriangle(SimplexElement):
    """Nedelec functions of the first kind for E across z, and Lagrange ones of that order for E_z.

    An edge has its Whitney function, and the gradients of the nodal functions on it. E_z is i times
    its coefficients unless `axial` is zero; that makes the matrices real.
    """

    def __init__(self, order: int, axial: float) -> None:
        self.maxdeg, self._axial, self._scalar = order, axial, LagrangeTriangle(order)
        nodal = self._scalar.layout
        self._on_edges = [i for i, entity in enumerate(nodal) if len(entity) == 2]
        across = _EDGES + [nodal[i] for i in self._on_edges] + [_INSIDE] * (order * (order - 1))
        # Those of the inside come last.
        self._sequence = np.argsort([len(own) > 2 for own in nodal + across], kind="stable")
        self.layout = [(nodal + across)[i] for i in self._sequence]
        self.nodal: Bools = self._sequence < len(nodal)

    def quadrature(self) -> tuple[Floats, Floats]:
        return self._scalar.quadrature()

    def tabulate(self, local: Floats) -> Table:
        """Values and curls, each of shape (m, functions, 3), without their factors of i."""
        scalar, slopes = self._scalar.tabulate(local)
        weights = np.column_stack([1 - local.sum(axis=1), local])
        whitney, turning = map(
            np.hstack, zip(*(_whitney(weights, *e) for e in _EDGES), strict=True)
        )
        inside, inner_turning = _inside(local, self.maxdeg)
        across = np.hstack([whitney, slopes[:, self._on_edges], inside])
        values, curls = np.zeros((2, len(local), len(self.layout), 3))
        count = scalar.shape[1]
        values[:, :count, 2], values[:, count:, :2] = scalar, across
        rise = np.hstack([slopes, -self._axial * across])
        curls[..., 0], curls[..., 1] = rise[..., 1], -rise[..., 0]
        curls[:, count:, 2] = np.hstack([turning, 0 * scalar[:, self._on_edges], inner_turning])
        return values[:, self._sequence], curls[:, self._sequence]

    def _fitted(self, local: Floats, fields: Floats) -> Floats:
        """Columns of coefficients, for fields of shape (m, fields, 3) that it holds exactly."""
        own, given = (p.mT.reshape(-1, p.shape[1]) for p in (self.tabulate(local)[0], fields))
        result = np.linalg.lstsq(own, given)[0]
        return np.where(np.abs(result) > _ZERO, result, 0.0)

    @cached_property
    def slopes(self) -> Floats:
        """Column j holds the gradient across z of function j, if that is a nodal one."""
        local = self.quadrature()[0]
        fields = np.zeros((len(local), len(self.layout), 3))
        fields[:, self.nodal, :2] = self._scalar.tabulate(local)[1]
        return self._fitted(local, fields)

    @property
    def gradients(self) -> Floats:
        """The same with the part along z. These have no curl."""
        return self.slopes + self._axial * np.diag(self.nodal)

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
    """It makes those orthonormal."""
    local, weights = gauss_rule(order + 1, 2)
    values = _bubbles(local, order)[0] * np.sqrt(weights)[:, None, None]
    return np.linalg.inv(np.linalg.qr(values.mT.reshape(-1, values.shape[1]), "r")).T


def _inside(local: Floats, order: int) -> Table:
    if order == 1:
        return np.zeros((len(local), 0, 2)), np.zeros((len(local), 0))
    values, curls = _bubbles(local, order)
    return _mixing(order) @ values, curls @ _mixing(order).T
