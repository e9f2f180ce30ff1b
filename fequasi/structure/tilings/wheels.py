"""Stampfli's tiling, whose sites are those of an inflated copy with a wheel of 19 on each.

Points are in the coordinates of Z[z], with z^12 = 1. Every wheel has a spoke along x.
"""

import math
from functools import cached_property

import numpy as np

from ...support.numerics.arrays import distinct, snapped
from ...support.types import Bools, Floats, Ints

TURN = np.vstack([np.eye(4, dtype=int)[1:], [-1, 0, 1, 0]])  # by 30 degrees
STAR = np.array([np.linalg.matrix_power(TURN, power)[0] for power in range(12)])
WHEEL = np.vstack([0 * STAR[0], STAR[::2], STAR + np.roll(STAR, 1, axis=0)])  # hub, spokes, rim
INFLATION = 2 * np.eye(4, dtype=int) + TURN + np.linalg.matrix_power(TURN, 11)
FACTOR = 2 + math.sqrt(3)  # by which that stretches X, and shrinks Y
RIM = 2 * math.cos(math.pi / 12)  # the wheel's radius
WINDOW_RADIUS = 1 / (1 - 1 / FACTOR)

# The window is resolved to FACTOR^-_DEPTH, or 3e-9. Rounding grows by that factor, so it is allowed
# for by this much at the last step.
_DEPTH, _ROUNDING = 15, 1e-3
_SAME_HEIGHT = 1e-2  # two that descend from one differ by rounding, or else by over a quarter
_UNSHEARED = 1e-12
_TIE = 1e-7  # of a Y-cell; an offset halfway between two goes to the same one on any machine
_BASE = 2**31  # packs a Y-cell's two coordinates into one key


def inflated(sites: Ints) -> Ints:
    """The wheels on the inflated sites, shape (sites, 19, 4). Neighbours share two sites."""
    return (sites @ INFLATION)[:, None] + WHEEL


class WheelWindow:
    """The heights of the sites, on a lattice that may be sheared for an inflated square.

    Unsheared, they fill a fractal: the union of its own copies, shrunk onto the wheel's heights.
    Sheared, each site of the period has a Y-cell, so every offset gives the same approximant.
    """

    def __init__(self, lattice: Floats) -> None:
        self._across, self._edge = lattice[:, 2:], float(lattice[0, 0])
        shear = abs(self._across[0, 0] / self._edge - 1)  # the inverse square of the period
        self.level = 0 if shear < _UNSHEARED else round(-math.log(shear, FACTOR) / 2)

    @property
    def vertices(self) -> Floats:
        """Opposite corners of a box round it."""
        reach = WINDOW_RADIUS * self._edge * (1 + _ROUNDING)
        if self.level:
            cell, places = self._cells
            reach = np.abs(places @ cell).max() + np.abs(cell).sum()
        return reach * np.array([[-1.0, -1.0], [1.0, 1.0]])

    @cached_property
    def _cells(self) -> tuple[Floats, Ints]:
        """The Y-cell, and the sites of a period in terms of it."""
        cell = STAR[[1, 4]] @ np.linalg.matrix_power(INFLATION, self.level) @ self._across
        sites = np.zeros((1, 4), int)
        for _ in range(self.level):
            sites = inflated(sites).reshape(-1, 4)
            places = np.rint(-sites @ self._across @ np.linalg.inv(cell)).astype(np.int64)
            once = distinct(*places.T)[0]
            sites, places = sites[once], places[once]
        return cell, places

    def contains(self, y: Floats) -> Bools:
        if not self.level:
            return self._in_fractal(y)
        cell, places = self._cells
        own = np.floor(y @ np.linalg.inv(cell) + 0.5 + _TIE).astype(np.int64)
        return np.isin(own @ [_BASE, 1], places @ [_BASE, 1])

    def _in_fractal(self, y: Floats) -> Bools:
        """A height is inside if some wheel's height, taken from it and magnified, stays inside."""
        heights, same = np.unique(y @ np.array([1, 1j]) / self._edge, return_inverse=True)
        result, owner = np.zeros(len(heights), bool), np.arange(len(heights))
        wheel = WHEEL @ self._across @ np.array([1, 1j]) / self._edge
        for _ in range(_DEPTH):
            heights = (heights[:, None] - wheel) * FACTOR
            row, spoke = np.nonzero(np.abs(heights) < WINDOW_RADIUS + _ROUNDING)
            owner, heights = owner[row], heights[row, spoke]
            once = distinct(owner, *snapped(np.array([heights.real, heights.imag]), _SAME_HEIGHT))[
                0
            ]
            owner, heights = owner[once], heights[once]
        result[owner] = True
        return result[same]
