"""Ready-made quasicrystals in two and three dimensions: tilings, decorated with dielectric.

A rod or a sphere sits on each site, which is a vertex of the tiling. A bond may lie along each
edge: a wall in the plane, or a rod in space. In superspace, each such shape is repeated on every
lattice point, and the tiling's acceptance window selects the copies that a slice holds. A bond is
present where both of its ends are sites. structure/tilings/catalogue.py defines the tilings.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, with_extras
from ..structure.functions import Background
from ..structure.permittivity import permittivity
from ..structure.shapes import Ball, Cylinder, Extrusion, Polygon, Shape
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints

# The largest radius or thickness, in edges. Shapes cover everything long before that, so a larger
# one is a slip in the units.
_LARGEST_SIZE = 3.0


def ammann_beenker(
    radius: float = 0.2,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """The octagonal tiling by squares and rhombi, with a rod on each vertex (n = 4).

    radius: of the rods, which may touch or overlap; 0 for none. For holes, give epsilon=1 and
        a higher background.
    wall: the thickness of walls along the edges, of the rods' permittivity; 0 for none.
    offset: the phason offset, which is the slice's two perpendicular coordinates.
    edge: the tiles' edge length, in the unit of the other lengths.
    """
    return _decorate("ammann_beenker", radius, epsilon, background, wall, offset, edge)


def penrose(
    radius: float = 0.2,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """The Penrose rhombus tiling (n = 5); the arguments are those of `ammann_beenker`.

    The third perpendicular coordinate is held at zero. The offsets of de Bruijn's five grids then
    sum to an integer, as they must for a true Penrose tiling.
    """
    if offset is not None:
        offset = np.append(checks.vector("offset", offset, 2), 0.0)
    return _decorate("penrose", radius, epsilon, background, wall, offset, edge)


def dodecagonal(
    radius: float = 0.2,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """Gähler's shield tiling (n = 4); the arguments are those of `ammann_beenker`."""
    return _decorate("dodecagonal", radius, epsilon, background, wall, offset, edge)


def stampfli(
    radius: float = 0.2,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """Stampfli's tiling by squares and triangles (n = 4); the arguments are `ammann_beenker`'s.

    The tiling is built by inflation, which replaces each site by a wheel of 19 sites. Every wheel
    has a spoke along x. The tiling then has six-fold axes and mirrors: its edges take all twelve
    directions, but its diffraction is twelve-fold only in the places of the peaks.
    The approximants are inflations of one square, of 15, 209, 2,911, ... sites.
    """
    return _decorate("stampfli", radius, epsilon, background, wall, offset, edge)


def icosahedral(
    radius: float = 0.25,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    rod_radius: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """The tiling of space by two golden rhombohedra, with a sphere on each vertex (n = 6).

    radius: of the spheres; 0 for none.
    rod_radius: of rods along the edges, of the spheres' permittivity; 0 for none.
    offset: the phason offset, which is the slice's three perpendicular coordinates.
    """
    return _decorate("icosahedral", radius, epsilon, background, rod_radius, offset, edge)


def require_sizes(edge: float, **sizes: float) -> None:
    """Refuse radii and thicknesses that are negative, or too large to be in the unit of the edge.

    Each keyword is the name by which the user knows that size.
    """
    for name, size in sizes.items():
        if not 0 <= checks.number(name, size) <= _LARGEST_SIZE * edge:
            raise InputError(
                f"{name} must be from 0 to {_LARGEST_SIZE:g} times the edge ({edge:g}), not "
                f"{size:g}; to use another length unit, give edge too"
            )


def wall_between(start: Floats, end: Floats, to_face: Floats, epsilon: ArrayLike) -> Polygon:
    """The rectangle along a segment, which reaches by the vector `to_face` to either side of it."""
    return Polygon([start - to_face, end - to_face, end + to_face, start + to_face], epsilon)


def _decorate(
    name: str,
    radius: float,
    epsilon: ArrayLike,
    background: Background,
    bond_size: float,
    offset: ArrayLike | None,
    edge: float,
) -> Crystal:
    """The catalogue's tiling of this name, with a ball on each site and a bond on each edge.

    `bond_size` is the thickness of a wall in the plane, or the radius of a rod in space. A radius
    or a bond size of zero leaves those shapes out.
    """
    tiling = TILINGS[name]
    dim = tiling.dim
    lattice = tiling.lattice * checks.positive("edge", edge)
    epsilon = permittivity("epsilon", epsilon)
    bond_name = "wall" if dim == 2 else "rod_radius"
    require_sizes(edge, radius=radius, **{bond_name: bond_size})

    def on_sites(shape: Shape, *sites: Ints) -> Shape:
        """The shape, on each lattice point from which all these lattice vectors lead to sites."""
        if tiling.fractal:
            return OnSites(shape, name, tuple(map(tuple, sites)))
        windows = [tiling.window(lattice, site) for site in sites]
        return Extrusion(shape, windows if len(windows) > 1 else windows[0])

    def bond_to(end: Floats) -> Shape:
        """The wall or the rod from the origin to a physical point that is one edge away."""
        if dim == 3:
            return Cylinder(np.zeros(3), end, bond_size, epsilon)
        to_face = np.array([-end[1], end[0]]) * bond_size / (2 * edge)
        return wall_between(0 * end, end, to_face, epsilon)

    origin = np.zeros_like(tiling.edges[0])
    shapes = []
    if bond_size:
        for step in tiling.edges:
            shapes.append(on_sites(bond_to((step @ lattice)[:dim]), origin, step))
    if radius:
        shapes.append(on_sites(Ball(np.zeros(dim), radius, epsilon), origin))
    return with_extras(Crystal(lattice, dim, shapes, background, offset=offset), tiling=tiling)
