"""The tilings that the library knows, each described by cut and project.

A tiling of d dimensions comes from a lattice in a superspace of n dimensions. Each lattice point
R = (R_x, R_y) has a part in physical space and a part in perpendicular space. The point gives a
site, which is a vertex of the tiling, at R_x if y - R_y lies in the acceptance window. Here y is
the phason offset of the slice.

Windows, edges and tiles are all given in lattice coordinates. They then hold on a scaled lattice
too, and on the strained lattice of an approximant, which is a periodic stand-in for the tiling.

An inflation is a linear map that stretches physical space and shrinks perpendicular space. Applied
to the periods of an approximant, it gives those of a larger one, which needs less phason strain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, product
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ...geometry.lattice import cell_corners
from ...support.types import Floats, Ints, Reals
from ..shapes import Acceptance, Window
from .grid_periods import free_axes, grid_lattice, grid_periods, grid_rotation
from .grids import GridWindow
from .wheels import INFLATION, ROTATION_BY_30, STAR, WheelWindow

_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2
_REMEMBERED_WINDOWS = 8  # those of a tiling and of the approximants in one search
_MOST_INFLATIONS = 40  # which give more sites than any memory holds
# The symmetries of `multigrid`. At the highest, the thinnest rhombus is a fifth of an edge wide.
MULTIGRID_SYMMETRIES = range(8, 31, 2)


class Typed(NamedTuple):
    """How a tiling that the user typed relates to the catalogue's.

    edge, perpendicular_scale: the user's lengths for one edge, in each of the two spaces.
    misfit: by what share the user's numbers differ from the exact ones, as rounded ones do.
    """

    edge: float
    perpendicular_scale: float
    misfit: float


@dataclass(frozen=True, eq=False)
class Tiling:
    """A tiling with edges of length one. A tile is present wherever all its vertices are sites.

    dim: d, the dimension of physical space.
    lattice: the lattice vectors as rows, shape (n, n), with the physical coordinates first.

    The other arrays are in lattice coordinates.

    hull: points whose projections on perpendicular space have the window as their convex hull.
    edges: one lattice vector for each direction of edge.
    tiles: the vertices of each tile in each orientation, up to translation. For d = 2 they are in
        order round the tile.
    periods, inflation: the periods of the j-th approximant are the rows of periods @ inflation^j.

    typed: set if the tiling was recognised in a lattice and windows that the user typed. All the
        arrays are then in the user's axes and basis; see recognition.py.
    """

    name: str
    dim: int
    lattice: Floats
    hull: Reals
    edges: Ints
    tiles: tuple[Ints, ...]
    periods: Floats
    inflation: Floats
    typed: Typed | None = None

    # Whether `window` describes the acceptance window. If not, shapes are placed by `OnSites`.
    has_window: ClassVar[bool] = True
    # Whether the window is a fractal. The local environments must then be found by inflation, and
    # not by cutting the window into polygons.
    fractal: ClassVar[bool] = False

    @property
    def free_axes(self) -> int:
        """The number of perpendicular axes along which the offset leaves the gaps unchanged."""
        return self.dim

    def window(self, lattice: Floats, shift: Ints | float = 0.0) -> Window:
        """The acceptance window on a scaled or strained copy of the tiling's lattice.

        With a `shift` in lattice coordinates, the window accepts R where R + shift is a site.
        """
        points = (self.hull + shift) @ lattice
        return Window(points[:, self.dim :], points[:, : self.dim])

    def acceptance(self, lattice: Floats) -> Acceptance | WheelWindow | GridWindow:
        """The test for the perpendicular coordinates of sites, on a scaled or strained lattice."""
        return Acceptance(self.window(lattice))

    @cached_property
    def density(self) -> float:
        """The number of sites per unit area or volume: the window's volume over the unit cell's."""
        window_volume = ConvexHull(self.hull @ self.lattice[:, self.dim :]).volume
        return float(window_volume / abs(np.linalg.det(self.lattice)))

    def approximant_periods(self) -> Iterator[Reals]:
        """The periods of ever larger approximants, each of shape (d, n)."""
        periods = self.periods
        for _ in range(_MOST_INFLATIONS):
            yield periods
            periods = periods @ self.inflation


class WheelTiling(Tiling):
    """Stampfli's tiling, whose window is a fractal. `hull` and `window` do not describe it."""

    fractal = True
    has_window = False

    def acceptance(self, lattice: Floats) -> WheelWindow:
        return WheelWindow(lattice)

    @cached_property
    def density(self) -> float:
        """The number of sites per unit area.

        To each square there are 4 / sqrt 3 triangles, and together they have the area 2. By their
        angles, a square accounts for one site, and a triangle for half of one.
        """
        return 1 / 2 + 1 / np.sqrt(3)


class GridTiling(Tiling):
    """A rhombus tiling of more than twelve-fold symmetry, whose sites come from grids.py.

    The window has too many corners to list, and the approximants are related by no one inflation.
    So `hull`, `periods` and `inflation` are empty.
    """

    has_window = False

    @property
    def free_axes(self) -> int:
        return free_axes(len(self.lattice))

    def acceptance(self, lattice: Floats) -> GridWindow:
        return GridWindow(lattice)

    @cached_property
    def density(self) -> float:
        """The number of sites per unit area, which is also that of the rhombi.

        Each orientation of rhombus occurs in proportion to its area.
        """
        areas = np.abs([np.linalg.det(tile[[1, 3]] @ self.lattice[:, :2]) for tile in self.tiles])
        return float(areas.sum() / (areas**2).sum())

    def approximant_periods(self) -> Iterator[Reals]:
        return iter(grid_periods(len(self.lattice)))


def shared_acceptance(tiling: Tiling, lattice: Floats) -> Acceptance | WheelWindow | GridWindow:
    """`Tiling.acceptance`, made only once for all the shapes of a structure."""
    return _acceptance(tiling, lattice.tobytes())


@lru_cache(_REMEMBERED_WINDOWS)
def _acceptance(tiling: Tiling, lattice: bytes) -> Acceptance | WheelWindow | GridWindow:
    return tiling.acceptance(np.frombuffer(lattice).reshape(tiling.lattice.shape))


def _unit_vectors(angles: Floats) -> Floats:
    """Unit vectors in a plane at these angles, in radians; shape (angles, 2)."""
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _rhombic(
    name: str, dim: int, lattice: Floats, periods: Floats, inflation: Floats, *, centered: bool
) -> Tiling:
    """A tiling by rhombi or rhombohedra, which are the projected faces of the lattice's unit cube.

    The window is the projection of the whole cube. The cube has its centre at the origin if
    `centered`, and otherwise a corner.
    """
    ndim = len(lattice)
    edges, tiles = np.eye(ndim, dtype=int), _faces_of_cube(ndim, dim)
    cube = np.array(list(product((0.0, 1.0), repeat=ndim))) - 0.5 * centered
    return Tiling(name, dim, lattice, cube, edges, tiles, np.array(periods), inflation)


def _faces_of_cube(ndim: int, dim: int) -> tuple[Ints, ...]:
    """The vertices of each face with `dim` dimensions that the unit cube has at the origin."""
    edges = np.eye(ndim, dtype=int)
    return tuple(cell_corners(dim) @ edges[list(axes)] for axes in combinations(range(ndim), dim))


def _ammann_beenker() -> Tiling:
    """The octagonal tiling by squares and rhombi."""
    angles = np.arange(4) * np.pi / 4
    lattice = np.hstack([_unit_vectors(angles), _unit_vectors(3 * angles)])
    rotation = np.eye(4, k=1) - np.eye(4, k=-3)  # by 45 degrees, in lattice coordinates
    inflation = np.eye(4) + rotation + rotation.T  # stretches by 1 + 2 cos 45 = 1 + sqrt 2
    periods = inflation[[0, 2]]  # a square
    return _rhombic("ammann_beenker", 2, lattice, periods, inflation, centered=True)


def _penrose() -> Tiling:
    """The Penrose tiling by thick and thin rhombi.

    The last perpendicular coordinate is proportional to the sum of the five lattice coordinates.
    """
    angles = np.arange(5) * 2 * np.pi / 5
    lattice = np.column_stack(
        [_unit_vectors(angles), _unit_vectors(2 * angles), np.full(5, np.sqrt(0.5))]
    )
    rotation = np.roll(np.eye(5), 1, axis=1)  # by 72 degrees, in lattice coordinates
    inflation = np.eye(5) + rotation + rotation.T  # stretches by 1 + 2 cos 72, the golden ratio
    # The coordinates of each period sum to zero, so no strain changes that last coordinate.
    periods = np.array([[0, 1, 0, 0, -1], [-1, 0, 1, 0, 0]]) @ inflation
    return _rhombic("penrose", 2, lattice, periods, inflation, centered=False)


def multigrid_name(symmetry: int) -> str:
    """The name of the rhombus tiling with this many-fold symmetry."""
    return {8: "ammann_beenker", 10: "penrose"}.get(symmetry, f"multigrid_{symmetry}")


def _twelvefold_rhombi() -> Tiling:
    """The tiling by squares and by rhombi of 30 and 60 degrees."""
    rotation = grid_rotation(6)  # by 30 degrees
    inflation = np.eye(6) + rotation  # stretches by sqrt(2 + sqrt 3), and rotates by 15 degrees
    # This vector has no part along the two axes on which the offset is fixed; see grid_periods.py.
    period = np.array([1, 0, 1, 0, 0, 0]) @ inflation
    periods = np.array([period, period @ np.linalg.matrix_power(rotation, 3)])  # a square
    return _rhombic(multigrid_name(12), 2, grid_lattice(6), periods, inflation, centered=True)


def _finer_rhombi(symmetry: int) -> Tiling:
    """The rhombus tiling with a symmetry that is more than twelve-fold."""
    ndim = symmetry // 2
    edges, tiles, empty = np.eye(ndim, dtype=int), _faces_of_cube(ndim, 2), np.zeros((0, ndim))
    name = multigrid_name(symmetry)
    return GridTiling(name, 2, grid_lattice(ndim), empty, edges, tiles, empty, empty)


class _Outline(NamedTuple):
    """A tile whose sides all point along multiples of 30 degrees."""

    directions: tuple[int, ...]  # of its sides, in order round it, in units of 30 degrees
    orientations: int  # the number of steps of 30 degrees after which it looks the same again


_TRIANGLE = _Outline((0, 4, 8), 4)
_SQUARE = _Outline((0, 3, 6, 9), 3)
_SHIELD = _Outline((0, 1, 4, 5, 8, 9), 4)


def _twelvefold_lattice() -> Floats:
    """The lattice whose vectors lie at 0, 30, 60 and 90 degrees in physical space.

    In its coordinates, `STAR[j]` is the unit vector at j times 30 degrees.
    """
    angles = np.arange(4) * np.pi / 6
    return np.hstack([_unit_vectors(angles), _unit_vectors(5 * angles)])


def _twelvefold_tiles(*outlines: _Outline) -> tuple[Ints, ...]:
    """The vertices of these tiles in each of their orientations, with the first at the origin."""
    tiles = []
    for outline in outlines:
        for orientation in range(outline.orientations):
            sides = STAR[(np.array(outline.directions) + orientation) % len(STAR)]
            tiles.append(np.cumsum(sides, axis=0) - sides[0])
    return tuple(tiles)


def _shield() -> Tiling:
    """Gähler's tiling by triangles, squares and shields. Its window is a regular dodecagon."""
    # The inflation stretches by sqrt(2 + sqrt 3), and also rotates by 15 degrees.
    inflation = np.eye(4) + ROTATION_BY_30
    return Tiling(
        name="dodecagonal",
        dim=2,
        lattice=_twelvefold_lattice(),
        hull=STAR,
        edges=STAR[:6],
        tiles=_twelvefold_tiles(_TRIANGLE, _SQUARE, _SHIELD),
        periods=STAR[[0, 3]] @ inflation @ inflation,  # a square
        inflation=inflation,
    )


def _stampfli() -> Tiling:
    """Stampfli's tiling by triangles and squares, which wheels.py constructs."""
    inflation = INFLATION.astype(float)
    return WheelTiling(
        name="stampfli",
        dim=2,
        lattice=_twelvefold_lattice(),
        hull=STAR,
        edges=STAR[:6],
        tiles=_twelvefold_tiles(_TRIANGLE, _SQUARE),
        periods=STAR[[0, 3]] @ inflation,  # a square
        inflation=inflation,
    )


def _icosahedral() -> Tiling:
    """The tiling of space by two golden rhombohedra, with edges along the six five-fold axes."""

    def fivefold_axes(ratio: float) -> Floats:
        """The unit vectors along (ratio, 1, 0) and (ratio, -1, 0), and their cyclic shifts."""
        vectors = [np.roll([ratio, sign, 0], axis) for axis in range(3) for sign in (1, -1)]
        return np.array(vectors) / np.hypot(1, ratio)

    physical = fivefold_axes(_GOLDEN_RATIO)
    lattice = np.hstack([physical, fivefold_axes(-1 / _GOLDEN_RATIO)])
    stretch = np.diag([_GOLDEN_RATIO] * 3 + [-1 / _GOLDEN_RATIO] * 3)
    # In lattice coordinates, the entries of that stretch are exact multiples of one half.
    inflation = np.round(2 * lattice @ stretch @ np.linalg.inv(lattice)) / 2
    periods = np.sign(physical.T)  # a cube
    return _rhombic("icosahedral", 3, lattice, periods, inflation, centered=True)


TILINGS = {
    tiling.name: tiling
    for tiling in (
        *(_ammann_beenker(), _penrose(), _shield(), _stampfli(), _icosahedral()),
        _twelvefold_rhombi(),
        *(_finer_rhombi(symmetry) for symmetry in MULTIGRID_SYMMETRIES if symmetry > 12),
    )
}
