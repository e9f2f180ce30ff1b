"""The catalogue's tilings, described in lattice coordinates."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import ClassVar

import numpy as np
from scipy.spatial import ConvexHull

from ...geometry.lattice import cell_corners
from ...support.types import Floats, Ints, Reals
from ..shapes import Acceptance, Window
from .wheels import INFLATION, STAR, TURN, WheelWindow

_GOLDEN = (1 + np.sqrt(5)) / 2


@dataclass(frozen=True, eq=False)
class Tiling:
    """A tiling with edges of length one. A tile is present wherever all its vertices are.

    hull: the points whose shadow on Y is the acceptance window.
    edges: one lattice vector for each direction of edge.
    tiles: each tile's vertices, up to translation; in order round it when d = 2.
    periods, inflation: approximant j has the periods `periods @ inflation^j`.
    """

    name: str
    dim: int
    lattice: Floats
    hull: Reals
    edges: Ints
    tiles: tuple[Ints, ...]
    periods: Floats
    inflation: Floats
    fractal: ClassVar[bool] = False  # whether the window is, so that patterns come by inflation

    def window(self, lattice: Floats, shift: Ints | float = 0.0) -> Window:
        """The acceptance window on a scaled or sheared copy of the lattice."""
        points = (self.hull + shift) @ lattice
        return Window(points[:, self.dim :], points[:, : self.dim])

    def acceptance(self, lattice: Floats) -> Acceptance | WheelWindow:
        """What says which heights are those of sites, on such a lattice."""
        return Acceptance(self.window(lattice))

    @cached_property
    def density(self) -> float:
        """Sites per unit area or volume."""
        volume = ConvexHull(self.hull @ self.lattice[:, self.dim :]).volume
        return float(volume / abs(np.linalg.det(self.lattice)))


class WheelTiling(Tiling):
    """Stampfli's. Its window is a fractal, so `hull` and `window` are of no use."""

    fractal = True

    def acceptance(self, lattice: Floats) -> WheelWindow:
        return WheelWindow(lattice)

    @cached_property
    def density(self) -> float:
        return 1 / 2 + 1 / np.sqrt(3)  # it has 4 / sqrt 3 triangles to a square


def _star(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _rhombic(
    name: str, dim: int, lattice: Floats, centered: bool, periods: Floats, inflation: Floats
) -> Tiling:
    """The tiling by projected faces of the unit cube, whose shadow is the window."""
    steps = np.eye(len(lattice), dtype=int)
    corners = cell_corners(dim)
    tiles = tuple(corners @ steps[list(axes)] for axes in combinations(range(len(steps)), dim))
    cube = np.array(list(product((0.0, 1.0), repeat=len(steps)))) - 0.5 * centered
    return Tiling(name, dim, lattice, cube, steps, tiles, np.array(periods), inflation)


def _octagonal() -> Tiling:
    angles = np.arange(4) * np.pi / 4
    turn = np.eye(4, k=1) - np.eye(4, k=-3)
    inflation = np.eye(4) + turn + turn.T  # by 1 + sqrt 2
    lattice = np.hstack([_star(angles), _star(3 * angles)])
    return _rhombic("ammann_beenker", 2, lattice, True, inflation[[0, 2]], inflation)


def _penrose() -> Tiling:
    angles = np.arange(5) * 2 * np.pi / 5
    turn = np.roll(np.eye(5), 1, axis=1)
    inflation = np.eye(5) + turn + turn.T  # by the golden ratio
    lattice = np.column_stack([_star(angles), _star(2 * angles), np.full(5, np.sqrt(0.5))])
    periods = np.array([[0, 1, 0, 0, -1], [-1, 0, 1, 0, 0]]) @ inflation
    return _rhombic("penrose", 2, lattice, False, periods, inflation)


def _twelvefold(*outlines: tuple[tuple[int, ...], int]) -> tuple[Floats, tuple[Ints, ...]]:
    """The lattice Z[z] with z^4 = z^2 - 1; and tiles, from their sides and their orientations."""
    angles = np.arange(4) * np.pi / 6
    tiles = tuple(
        np.cumsum(STAR[(np.array(sides) + start) % 12], axis=0) - STAR[(sides[0] + start) % 12]
        for sides, orientations in (((0, 4, 8), 4), ((0, 3, 6, 9), 3), *outlines)
        for start in range(orientations)
    )
    return np.hstack([_star(angles), _star(5 * angles)]), tiles


def _shield() -> Tiling:
    """Gähler's tiling by triangles, squares and shields."""
    lattice, tiles = _twelvefold(((0, 1, 4, 5, 8, 9), 4))
    inflation = np.eye(4) + TURN  # by sqrt(2 + sqrt 3), with a turn of 15 degrees
    periods = STAR[[0, 3]] @ inflation @ inflation
    return Tiling("dodecagonal", 2, lattice, STAR, STAR[:6], tiles, periods, inflation)


def _stampfli() -> Tiling:
    lattice, tiles = _twelvefold()
    inflation = INFLATION.astype(float)
    return WheelTiling(
        "stampfli", 2, lattice, STAR, STAR[:6], tiles, STAR[[0, 3]] @ inflation, inflation
    )


def _icosahedral() -> Tiling:
    def star(ratio: float) -> Floats:
        rows = [np.roll([ratio, sign, 0], axis) for axis in range(3) for sign in (1, -1)]
        return np.array(rows) / np.hypot(1, ratio)

    physical = star(_GOLDEN)
    lattice = np.hstack([physical, star(-1 / _GOLDEN)])
    stretch = np.diag([_GOLDEN] * 3 + [-1 / _GOLDEN] * 3)
    inflation = np.round(2 * lattice @ stretch @ np.linalg.inv(lattice)) / 2
    return _rhombic("icosahedral", 3, lattice, True, np.sign(physical.T), inflation)


TILINGS = {t.name: t for t in (_octagonal(), _penrose(), _shield(), _stampfli(), _icosahedral())}
