"""Stampfli's tiling by squares and triangles: its inflation rule, and its acceptance window.

The tiling is built by inflation. Stretch the sites by 2 + sqrt 3, and replace each by a wheel of 19
sites: a hub, the ends of 6 spokes, and the 12 corners of a dodecagon. Every wheel has a spoke along
x. Repeating this step from a single site gives the infinite tiling, and repeating it from a square
lattice gives the periodic approximants.

A site has four whole lattice coordinates: its coefficients of 1, z, z^2 and z^3 as a complex
number, with z = exp(2 pi i / 12). Higher powers follow from z^4 = z^2 - 1. Putting z^5 in place of
z gives the site's perpendicular coordinate. The acceptance window is the set of the perpendicular
coordinates of all sites. An inflation shrinks perpendicular space by the same factor by which it
stretches physical space, so the window W obeys

    W = the union of w + W / (2 + sqrt 3), over the perpendicular coordinates w of the wheel.

This makes the window a fractal, which no polygon can describe.
"""

import math
from functools import cached_property

import numpy as np

from ...support.numerics.arrays import distinct, snapped
from ...support.types import Bools, Floats, Ints

# Multiplication by z, which rotates physical space by 30 degrees. Matrices act on rows of lattice
# coordinates, from the right.
ROTATION_BY_30 = np.vstack([np.eye(4, dtype=int)[1:], [-1, 0, 1, 0]])

# The twelve unit vectors z^j, shape (12, 4).
STAR = np.array([np.linalg.matrix_power(ROTATION_BY_30, power)[0] for power in range(12)])

# The sites of a wheel, shape (19, 4): the hub, the ends of the spokes, and then the dodecagon.
WHEEL = np.vstack([0 * STAR[0], STAR[::2], STAR + np.roll(STAR, 1, axis=0)])

# Multiplication by 2 + z + 1 / z, which is 2 + sqrt 3.
INFLATION = 2 * np.eye(4, dtype=int) + ROTATION_BY_30 + np.linalg.matrix_power(ROTATION_BY_30, 11)

# The factor by which an inflation stretches physical space, and shrinks perpendicular space.
INFLATION_FACTOR = 2 + math.sqrt(3)

# The distance from a wheel's hub to the corners of its dodecagon, in edges.
WHEEL_RADIUS = 2 * math.cos(math.pi / 12)

# The radius of the disc that holds the window, in edges. A wheel reaches to 1 in perpendicular
# space, so the radius is the sum 1 + 1 / FACTOR + 1 / FACTOR^2 + ...
_WINDOW_RADIUS = 1 / (1 - 1 / INFLATION_FACTOR)

# The number of inflations that are undone to test a point. The window is then resolved to
# FACTOR^-15, which is 3e-9.
_TEST_DEPTH = 15
# In edges. Each inflation that is undone magnifies rounding by FACTOR, and this margin on the
# window's radius allows for that even at the last step.
_RADIUS_MARGIN = 1e-3
# In edges. Two candidates that descend from one point differ by rounding, or else by more than a
# quarter, so those that agree to this are one.
_SAME_CANDIDATE = 1e-2

# A smaller phason strain is rounding, and the lattice is that of the infinite tiling.
_NO_STRAIN = 1e-12
# A shift, as a share of a perpendicular cell. With it, a point halfway between two cells goes to
# the same one on any machine.
_TIE_SHIFT = 1e-7
# The weights that pack the two whole coordinates of a perpendicular cell into one integer.
_KEY_WEIGHTS = (2**31, 1)


def inflated(sites: Ints) -> Ints:
    """The wheels that one inflation makes of some sites, shape (sites, 19, 4).

    The wheels of two neighbouring sites have two of their sites in common.
    """
    return (sites @ INFLATION)[:, None] + WHEEL


class WheelWindow:
    """The acceptance window of Stampfli's tiling, or of one of its approximants.

    On the unstrained lattice, the window is the fractal. On the strained lattice of an approximant,
    the perpendicular parts of all lattice points form a discrete lattice in the plane. Call its
    unit cell a perpendicular cell. The window is then the union of one such cell for each site of
    the period, so that every phason offset gives the same approximant, only translated.

    inflation_count: the number of inflations that make the approximant from a square of one edge,
        or 0 for the infinite tiling.
    """

    def __init__(self, lattice: Floats) -> None:
        self._perpendicular = lattice[:, 2:]  # takes lattice coordinates to perpendicular space
        self._edge = float(lattice[0, 0])
        # Without strain, the first lattice vector is one edge long in both spaces. The strain of an
        # approximant is the inverse square of its period, and the period is FACTOR^level edges.
        strain = abs(self._perpendicular[0, 0] / self._edge - 1)
        self.inflation_count = (
            0 if strain < _NO_STRAIN else round(-math.log(strain, INFLATION_FACTOR) / 2)
        )

    @property
    def vertices(self) -> Floats:
        """Two opposite corners of a square that holds the window, shape (2, 2)."""
        if self.inflation_count:
            cell_basis, site_cells = self._approximant_cells
            reach = np.abs(site_cells @ cell_basis).max() + np.abs(cell_basis).sum()
        else:
            reach = _WINDOW_RADIUS * self._edge * (1 + _RADIUS_MARGIN)
        return reach * np.array([[-1.0, -1.0], [1.0, 1.0]])

    @cached_property
    def _approximant_cells(self) -> tuple[Floats, Ints]:
        """The sides of a perpendicular cell, as rows, and the cells that make up the window.

        The cells are whole coordinates in that basis, shape (sites in a period, 2).
        """
        # The periods are the inflated 1 and z^3, which have no perpendicular part after the strain.
        # With the inflated z and z^4 they generate the lattice, so those two span the cell.
        inflation = np.linalg.matrix_power(INFLATION, self.inflation_count)
        cell_basis = STAR[[1, 4]] @ inflation @ self._perpendicular
        sites = np.zeros((1, 4), int)
        for _ in range(self.inflation_count):
            sites = inflated(sites).reshape(-1, 4)
            # Seen from a site, the slice at offset zero lies at minus the site's own coordinate.
            in_cells = -sites @ self._perpendicular @ np.linalg.inv(cell_basis)
            site_cells = np.rint(in_cells).astype(np.int64)
            # Sites with the same cell are equal, or a period apart.
            unique = distinct(*site_cells.T)[0]
            sites, site_cells = sites[unique], site_cells[unique]
        return cell_basis, site_cells

    def contains(self, y: Floats) -> Bools:
        """Which of the perpendicular coordinates, shape (m, 2), lie inside the window."""
        if not self.inflation_count:
            return self._in_fractal(y)
        cell_basis, site_cells = self._approximant_cells
        cells = np.floor(y @ np.linalg.inv(cell_basis) + 0.5 + _TIE_SHIFT).astype(np.int64)
        return np.isin(cells @ _KEY_WEIGHTS, site_cells @ _KEY_WEIGHTS)

    def _in_fractal(self, y: Floats) -> Bools:
        """Which of the perpendicular coordinates lie in the window of the infinite tiling.

        A point y is in the window if (y - w) * FACTOR is, for some site w of the wheel. Each step
        tries all 19 sites, and keeps as candidates the results that stay in the disc around the
        window. A point is inside if it still has a candidate after the last step.
        """
        to_complex = np.array([1, 1j])
        candidates, inverse = np.unique(y @ to_complex / self._edge, return_inverse=True)
        is_inside = np.zeros(len(candidates), bool)
        ancestors = np.arange(len(candidates))  # the point from which each candidate descends
        wheel = WHEEL @ self._perpendicular @ to_complex / self._edge
        for _ in range(_TEST_DEPTH):
            magnified = (candidates[:, None] - wheel) * INFLATION_FACTOR
            parents, wheel_sites = np.nonzero(np.abs(magnified) < _WINDOW_RADIUS + _RADIUS_MARGIN)
            ancestors, candidates = ancestors[parents], magnified[parents, wheel_sites]
            # Wheels share sites, so two paths can lead to one candidate. Keep it only once.
            rounded = snapped(np.array([candidates.real, candidates.imag]), _SAME_CANDIDATE)
            unique = distinct(ancestors, *rounded)[0]
            ancestors, candidates = ancestors[unique], candidates[unique]
        is_inside[ancestors] = True
        return is_inside[inverse]
