"""Ready-made quasicrystals in two and three dimensions: decorated tilings."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from .crystal import Crystal, with_extras
from .material import Background
from .shapes import Ball, Cylinder, Extrusion, Polygon, Shape
from .tiling import TILINGS

_LARGEST = 3.0  # edges; far beyond the radius at which the shapes cover everything


def ammann_beenker(
    radius: float = 0.2,
    epsilon: float = 11.56,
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
    epsilon: float = 11.56,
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
    epsilon: float = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
) -> Crystal:
    """Gähler's shield tiling (n = 4); the arguments are those of `ammann_beenker`."""
    return _decorate("dodecagonal", radius, epsilon, background, wall, offset, edge)


def icosahedral(
    radius: float = 0.25,
    epsilon: float = 11.56,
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


def _decorate(
    name: str,
    radius: float,
    epsilon: float,
    background: Background,
    bond: float,
    offset: ArrayLike | None,
    edge: float,
) -> Crystal:
    tiling = TILINGS[name]
    dim, lattice = tiling.dim, tiling.lattice * checks.positive("edge", edge)
    epsilon = checks.permittivity("epsilon", epsilon)
    for label, value in (("radius", radius), ("wall" if dim == 2 else "rod_radius", bond)):
        if not 0 <= checks.number(label, value) <= _LARGEST * edge:
            raise InputError(
                f"{label} must be from 0 to {_LARGEST:g} times the edge ({edge:g}), not {value:g}; "
                "to use another length unit, give edge too"
            )
    window = tiling.window(lattice)
    shapes: list[Shape] = []
    for step in tiling.edges if bond else ():
        end = (step @ lattice)[:dim]
        if dim == 2:
            side = np.array([-end[1], end[0]]) * bond / (2 * edge)
            shape: Shape = Polygon([-side, end - side, end + side, side], epsilon)
        else:
            shape = Cylinder(np.zeros(3), end, bond, epsilon)
        shapes.append(Extrusion(shape, [window, tiling.window(lattice, step)]))
    if radius:
        shapes.append(Extrusion(Ball(np.zeros(dim), radius, epsilon), window))
    return with_extras(Crystal(lattice, dim, shapes, background, offset=offset), tiling=tiling)
