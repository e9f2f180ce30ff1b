"""The element of the strip mesh."""

import numpy as np
from numpy.polynomial import legendre
from skfem.element import ElementH1
from skfem.refdom import RefQuad

from ...support.types import Floats

_MORE_POINTS = 3  # than the order: one for the mass matrix, and two for a smooth permittivity


class StripElement(ElementH1):
    """Order p along x and constant along y: two end values, then integrated Legendre bubbles.

    All unknowns count as interior, so that scikit-fem never joins two Y-cells.
    """

    refdom = RefQuad

    def __init__(self, order: int) -> None:
        self.maxdeg = order
        self.interior_dofs = order + 1
        self.dofnames = ["u"] * (order + 1)
        self.doflocs = np.full((order + 1, 2), 0.5)

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """Values, shape (m, p + 1), and slopes, shape (m, p + 1, 1), at points of shape (m, 1)."""
        x = local[:, 0]
        table = legendre.legvander(2 * x - 1, self.maxdeg)
        norm = np.sqrt(2 * np.arange(2, self.maxdeg + 1) - 1)
        values = np.column_stack([1 - x, x, (table[:, 2:] - table[:, :-2]) / (2 * norm)])
        slopes = np.column_stack([-np.ones_like(x), np.ones_like(x), table[:, 1:-1] * norm])
        return values, slopes[..., None]

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        values, slopes = self.tabulate(X[:1].T)
        return values[:, i], np.array([slopes[:, i, 0], np.zeros(X.shape[1])])

    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss points, shape (m, 1), and weights along the strip's centre line."""
        points, weights = legendre.leggauss(self.maxdeg + _MORE_POINTS)
        return (points[:, None] + 1) / 2, weights / 2
