"""Ready-made quasicrystals in two and three dimensions: decorated tilings."""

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

_LARGEST = 3.0  # edges; far beyond the radius at which the shapes cover everything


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
    offset: the slice's two Y coordinates.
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

    The third Y coordinate is held at zero, so that the five grid offsets sum to an integer.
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

    Every wheel has a spoke along x. The tiling then has six-fold axes and mirrors: its edges take
    all twelve directions, but its diffraction is twelve-fold only in the places of the peaks.
    Its approximants are inflations of one square, of 15, 209, 2,911, ... sites.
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
    offset: the slice's three Y coordinates.
    """
    return _decorate("icosahedral", radius, epsilon, background, rod_radius, offset, edge)


def require_sizes(edge: float, **sizes: float) -> None:
    """Refuse radii and thicknesses that cannot be in the unit of the edge."""
    for label, value in sizes.items():
        if not 0 <= checks.number(label, value) <= _LARGEST * edge:
            raise InputError(
                f"{label} must be from 0 to {_LARGEST:g} times the edge ({edge:g}), not {value:g}; "
                "to use another length unit, give edge too"
            )


def wall_between(start: Floats, end: Floats, side: Floats, epsilon: ArrayLike) -> Polygon:
    """A rectangle that reaches by a vector to either side of a segment."""
    return Polygon([start - side, end - side, end + side, start + side], epsilon)


def _decorate(
    name: str,
    radius: float,
    epsilon: ArrayLike,
    background: Background,
    bond: float,
    offset: ArrayLike | None,
    edge: float,
) -> Crystal:
    tiling = TILINGS[name]
    dim, lattice = tiling.dim, tiling.lattice * checks.positive("edge", edge)
    epsilon, origin = permittivity("epsilon", epsilon), 0 * tiling.edges[0]
    require_sizes(edge, radius=radius, **{"wall" if dim == 2 else "rod_radius": bond})

    def on(shape: Shape, *sites: Ints) -> Shape:
        if tiling.fractal:
            return OnSites(shape, name, tuple(map(tuple, sites)))
        windows = [tiling.window(lattice, site) for site in sites]
        return Extrusion(shape, windows if len(windows) > 1 else windows[0])

    shapes: list[Shape] = []
    for step in tiling.edges if bond else ():
        end = (step @ lattice)[:dim]
        if dim == 2:
            side = np.array([-end[1], end[0]]) * bond / (2 * edge)
            shape: Shape = wall_between(0 * end, end, side, epsilon)
        else:
            shape = Cylinder(np.zeros(3), end, bond, epsilon)
        shapes.append(on(shape, origin, step))
    if radius:
        shapes.append(on(Ball(np.zeros(dim), radius, epsilon), origin))
    return with_extras(Crystal(lattice, dim, shapes, background, offset=offset), tiling=tiling)
