"""The element of the strip mesh: a polynomial along x that is constant across the strip.

A structure with one physical dimension, x, is meshed by *strips*: long thin rectangles of
superspace that run along x. The wave equation has no derivative along perpendicular space, so an
element is a rectangle that spans its strip's width, but its functions depend on x alone.

On 0 <= x <= 1, the element of order p has the two end functions 1 - x and x, and then p - 1 bubbles
that vanish at both ends. With the Legendre polynomials P_n of 2 x - 1, the bubbles are

    (P_n - P_(n-2)) / (2 sqrt(2 n - 1)),    with slopes sqrt(2 n - 1) P_(n-1),    for n = 2 ... p.

These integrated Legendre polynomials have orthonormal slopes, so the stiffness matrix stays well
conditioned at any order.
"""

import numpy as np
from numpy.polynomial import legendre
from skfem.element import ElementH1
from skfem.refdom import RefQuad

from ...support.types import Floats

# Gauss points beyond the order: one so that the mass matrix is exact, and two more for a smooth
# permittivity.
_EXTRA_POINTS = 3


class StripElement(ElementH1):
    """The element as a scikit-fem quadrilateral.

    scikit-fem is told that all unknowns are interior, so that it never joins neighbouring strips.
    The Bloch map joins the elements along x.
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
        polynomials = legendre.legvander(2 * x - 1, self.maxdeg)
        norms = np.sqrt(2 * np.arange(2, self.maxdeg + 1) - 1)
        bubbles = (polynomials[:, 2:] - polynomials[:, :-2]) / (2 * norms)
        values = np.column_stack([1 - x, x, bubbles])
        slopes = np.column_stack([-np.ones_like(x), np.ones_like(x), polynomials[:, 1:-1] * norms])
        return values, slopes[..., None]

    def lbasis(self, X: Floats, i: int) -> tuple[Floats, Floats]:
        """For scikit-fem: function i and its gradient, at points of shape (2, m)."""
        values, slopes = self.tabulate(X[:1].T)
        return values[:, i], np.array([slopes[:, i, 0], np.zeros(X.shape[1])])

    def quadrature(self) -> tuple[Floats, Floats]:
        """Gauss points, shape (m, 1), and weights along the strip's centre line."""
        points, weights = legendre.leggauss(self.maxdeg + _EXTRA_POINTS)
        return (points[:, None] + 1) / 2, weights / 2
