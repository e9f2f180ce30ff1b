"""Ready-made quasicrystals in two and three dimensions: tilings, decorated with dielectric.

A rod or a sphere sits on each site, which is a vertex of the tiling. A bond may lie along each
edge: a wall in the plane, or a rod in space. In superspace, each such shape is repeated on every
lattice point, and the tiling's acceptance window selects the copies that a slice holds. A bond is
present where both of its ends are sites. structure/tilings/catalogue.py defines the tilings.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, bare_tiling
from ..structure.functions import Background
from ..structure.permittivity import PermittivityLike
from ..structure.shapes import Ball, Cylinder, Extrusion, Polygon, Shape
from ..structure.tilings.catalogue import MULTIGRID_SYMMETRIES, TILINGS, multigrid_name
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints
from .vertex_tables import Permittivities, Radii, labels_by_rod, wall_permittivity

# The largest radius or thickness, in edges. Shapes cover everything long before that, so a larger
# one is a slip in the units.
_LARGEST_SIZE = 3.0


def ammann_beenker(
    radius: Radii = 0.2,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Rods, holes or walls on the octagonal (Ammann-Beenker) tiling by squares and rhombi.

    A rod stands on each vertex. The approximants have 7, 41, 239, 1,393, 8,119, ... sites.

    Args:
        radius: the radius of the rods, in the same length unit as `edge`; 0 for no rods. Rods may
            touch or overlap. A mapping gives each kind of vertex a radius. Its keys are names from
            `vertex_types`, numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the rods and walls: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal. For holes, give epsilon=1 and a higher
            background. A mapping gives each kind of vertex a permittivity, with the same keys as a
            mapping of radii, and the key "wall" for the walls.
        background: the permittivity between the rods: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        wall: the thickness of walls along the tiles' edges, in the length unit; 0 for no walls.
        offset: the phason offset, shape (2,), in the length unit. The offset chooses which part of
            the infinite tiling lies at the origin, and does not change the gaps.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal`, cut from a superspace of four dimensions.

    Example:
        >>> import fequasi as fq
        >>> holes = fq.ammann_beenker(radius=0.35, epsilon=1.0, background=11.56)
        >>> holes.dim, holes.ndim
        (2, 4)
        >>> without_stars = fq.ammann_beenker(radius={8: 0, "default": 0.2})
        >>> float(without_stars.epsilon([0.0, 0.0]))  # eight edges meet at the origin
        1.0
    """
    return _decorate("ammann_beenker", radius, epsilon, background, wall, offset, edge, unit)


def penrose(
    radius: Radii = 0.2,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Rods, holes or walls on the ten-fold Penrose tiling by thick and thin rhombi.

    A rod stands on each vertex. The approximants have 11, 29, 76, 199, 521, 1,364, ... sites.

    Args:
        radius: the radius of the rods, in the same length unit as `edge`; 0 for no rods. Rods may
            touch or overlap. A mapping gives each kind of vertex a radius. Its keys are names from
            `vertex_types`, numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the rods and walls: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal. For holes, give epsilon=1 and a higher
            background. A mapping gives each kind of vertex a permittivity, with the same keys as a
            mapping of radii, and the key "wall" for the walls.
        background: the permittivity between the rods: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        wall: the thickness of walls along the tiles' edges, in the length unit; 0 for no walls.
        offset: the phason offset, shape (2,), in the length unit. The offset chooses which part of
            the infinite tiling lies at the origin, and does not change the gaps.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal`, cut from a superspace of five dimensions. The third perpendicular
        coordinate is held at zero, so that the offsets of de Bruijn's five grids sum to an integer,
        as they must for a true Penrose tiling.

    Example:
        >>> import fequasi as fq
        >>> in_nanometres = fq.penrose(radius=100, epsilon=11.56, edge=500)
        >>> round(in_nanometres.length_scale)
        500
    """
    if offset is not None:
        offset = np.append(checks.vector("offset", offset, 2), 0.0)
    return _decorate("penrose", radius, epsilon, background, wall, offset, edge, unit)


def dodecagonal(
    radius: Radii = 0.2,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Rods, holes or walls on Gähler's twelve-fold tiling by triangles, squares and shields.

    A rod stands on each vertex. The approximants have 14, 52, 194, 724, 2,702, ... sites.

    Args:
        radius: the radius of the rods, in the same length unit as `edge`; 0 for no rods. Rods may
            touch or overlap. A mapping gives each kind of vertex a radius. Its keys are names from
            `vertex_types`, numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the rods and walls: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal. For holes, give epsilon=1 and a higher
            background. A mapping gives each kind of vertex a permittivity, with the same keys as a
            mapping of radii, and the key "wall" for the walls.
        background: the permittivity between the rods: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        wall: the thickness of walls along the tiles' edges, in the length unit; 0 for no walls.
        offset: the phason offset, shape (2,), in the length unit. The offset chooses which part of
            the infinite tiling lies at the origin, and does not change the gaps.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal`, cut from a superspace of four dimensions.

    Example:
        >>> import fequasi as fq
        >>> walls = fq.dodecagonal(radius=0, wall=0.15)
        >>> len(fq.tiling_patch(walls, radius=5.0).sites)
        78
    """
    return _decorate("dodecagonal", radius, epsilon, background, wall, offset, edge, unit)


def stampfli(
    radius: Radii = 0.2,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Rods, holes or walls on Stampfli's twelve-fold tiling by squares and triangles.

    A rod stands on each vertex. The tiling is built by inflation, which replaces each site by a
    wheel of 19 sites. Every wheel has a spoke along x. The tiling then has six-fold axes and
    mirrors: its edges take all twelve directions, but its diffraction is twelve-fold only in the
    places of the peaks. The approximants have 15, 209, 2,911, ... sites.

    Args:
        radius: the radius of the rods, in the same length unit as `edge`; 0 for no rods. Rods may
            touch or overlap. A mapping gives each kind of vertex a radius. Its keys are names from
            `vertex_types`, numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the rods and walls: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal. For holes, give epsilon=1 and a higher
            background. A mapping gives each kind of vertex a permittivity, with the same keys as a
            mapping of radii, and the key "wall" for the walls.
        background: the permittivity between the rods: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        wall: the thickness of walls along the tiles' edges, in the length unit; 0 for no walls.
        offset: the phason offset, shape (2,), in the length unit. The offset chooses which part of
            the infinite tiling lies at the origin, and does not change the gaps.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal`, cut from a superspace of four dimensions.

    Example:
        >>> import fequasi as fq
        >>> holes = fq.stampfli(radius=0.29, epsilon=1.0, background=4.08)
        >>> len(fq.tiling_patch(holes, radius=5.0).sites)
        85
    """
    return _decorate("stampfli", radius, epsilon, background, wall, offset, edge, unit)


def multigrid(
    symmetry: int = 12,
    radius: Radii = 0.2,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    wall: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Rods, holes or walls on the rhombus tiling of any even symmetry, from de Bruijn's multigrid.

    A rod stands on each vertex. The edges point along the multiples of 360/symmetry degrees. The
    8-fold tiling is that of `ammann_beenker`, and the 10-fold one that of `penrose`. In the others,
    every grid is shifted by half of its spacing, so that the origin is a centre of the full
    symmetry. The thinnest rhombus is 2 sin(180/symmetry degrees) wide, so its rods may overlap.

    Above 12-fold, the local environments are too many to list. `find_gaps` then says what share of
    them it has solved, and never calls its result converged.

    Args:
        symmetry: the order of the rotational symmetry, an even number from 8 to 30.
        radius: the radius of the rods, in the same length unit as `edge`; 0 for no rods. Rods may
            touch or overlap. A mapping gives each kind of vertex a radius. Its keys are names from
            `vertex_types`, numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the rods and walls: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal. For holes, give epsilon=1 and a higher
            background. A mapping gives each kind of vertex a permittivity, with the same keys as a
            mapping of radii, and the key "wall" for the walls.
        background: the permittivity between the rods: a number, a `Material` or a 3 x 3 tensor. Up
            to 12-fold it may be a periodic function of superspace points, shape (m, n).
        wall: the thickness of walls along the tiles' edges, in the length unit; 0 for no walls.
        offset: the phason offset, in the length unit. The offset chooses which part of the infinite
            tiling lies at the origin, and does not change the gaps. It has two coordinates; or four
            at 14-fold and 18-fold, and more at the other high symmetries. Those that are left out
            are zero.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal`, cut from a superspace of symmetry/2 dimensions.

    Example:
        >>> import fequasi as fq
        >>> rods = fq.sample(fq.multigrid(14, radius=0.15), radius=5.0)
        >>> len(rods.shapes) % 14  # the central rod, and rings of 14
        1
    """
    symmetry = checks.integer(
        "symmetry", symmetry, MULTIGRID_SYMMETRIES[0], MULTIGRID_SYMMETRIES[-1]
    )
    if symmetry not in MULTIGRID_SYMMETRIES:
        raise InputError(
            f"symmetry must be even, not {symmetry}; a tiling from {symmetry} grids has edges in "
            f"{2 * symmetry} directions"
        )
    if offset is not None:
        free = TILINGS[multigrid_name(symmetry)].free_axes
        offset = checks.vector("offset", offset)
        if not 2 <= len(offset) <= free:
            counts = "2" if free == 2 else f"from 2 to {free}"
            raise InputError(f"offset must have {counts} coordinates, not {len(offset)}")
        offset = np.pad(offset, (0, symmetry // 2 - 2 - len(offset)))
    return _decorate(
        multigrid_name(symmetry), radius, epsilon, background, wall, offset, edge, unit
    )


def icosahedral(
    radius: Radii = 0.25,
    epsilon: Permittivities = 11.56,
    background: Background = 1.0,
    *,
    rod_radius: float = 0.0,
    offset: ArrayLike | None = None,
    edge: float = 1.0,
    unit: str | None = None,
) -> Crystal:
    """Spheres or rods on the icosahedral tiling of space by two golden rhombohedra.

    A sphere stands on each vertex. The approximants have 32, 136, 576, ... sites.

    Args:
        radius: the radius of the spheres, in the same length unit as `edge`; 0 for no spheres.
            A mapping gives each kind of vertex a radius. Its keys are names from `vertex_types`,
            numbers of edges, or "default", and the most specific key wins.
        epsilon: the permittivity of the spheres and rods: a real or complex number, a `Material`,
            or a real symmetric 3 x 3 tensor or its diagonal. A mapping gives each kind of vertex a
            permittivity, with the same keys as a mapping of radii, and the key "wall" for the rods.
        background: the permittivity between the spheres: a number, a `Material`, a 3 x 3 tensor, or
            a periodic function that takes superspace points, shape (m, n), to m positive numbers.
        rod_radius: the radius of rods along the tiles' edges, in the length unit; 0 for no rods.
        offset: the phason offset, shape (3,), in the length unit. The offset chooses which part of
            the infinite tiling lies at the origin, and does not change the gaps.
        edge: the length of a tile's edge, which is the lattice constant a.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 3-D `Crystal`, cut from a superspace of six dimensions.

    Example:
        >>> import fequasi as fq
        >>> rod_network = fq.icosahedral(radius=0, rod_radius=0.15)
        >>> rod_network.dim, rod_network.ndim
        (3, 6)
    """
    return _decorate("icosahedral", radius, epsilon, background, rod_radius, offset, edge, unit)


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


def wall_between(start: Floats, end: Floats, to_face: Floats, epsilon: PermittivityLike) -> Polygon:
    """The rectangle along a segment, which reaches by the vector `to_face` to either side of it."""
    return Polygon([start - to_face, end - to_face, end + to_face, start + to_face], epsilon)


def _decorate(
    name: str,
    radius: Radii,
    epsilon: Permittivities,
    background: Background,
    bond_size: float,
    offset: ArrayLike | None,
    edge: float,
    unit: str | None,
) -> Crystal:
    """The catalogue's tiling of this name, with a ball on each site and a bond on each edge.

    `bond_size` is the thickness of a wall in the plane, or the radius of a rod in space. A radius
    or a bond size of zero leaves those shapes out.
    """
    tiling = TILINGS[name]
    dim = tiling.dim
    lattice = tiling.lattice * checks.positive("edge", edge)
    bare = bare_tiling(tiling, lattice, unit)
    rods = labels_by_rod(bare, radius, epsilon)
    require_sizes(edge, **{"wall" if dim == 2 else "rod_radius": bond_size})
    for rod in filter(None, rods):
        require_sizes(edge, radius=rod.radius)

    def on_sites(shape: Shape, *sites: Ints) -> Shape:
        """The shape, on each lattice point from which all these lattice vectors lead to sites."""
        if not tiling.has_window:
            return OnSites(shape, name, tuple(map(tuple, sites)))
        windows = [tiling.window(lattice, site) for site in sites]
        return Extrusion(shape, windows if len(windows) > 1 else windows[0])

    def bond_to(end: Floats) -> Shape:
        """The wall or the rod from the origin to a physical point that is one edge away."""
        if dim == 3:
            return Cylinder(np.zeros(3), end, bond_size, wall_permittivity(epsilon))
        to_face = np.array([-end[1], end[0]]) * bond_size / (2 * edge)
        return wall_between(0 * end, end, to_face, wall_permittivity(epsilon))

    origin = np.zeros_like(tiling.edges[0])
    shapes = []
    if bond_size:
        for step in tiling.edges:
            shapes.append(on_sites(bond_to((step @ lattice)[:dim]), origin, step))
    # Where rods of two materials overlap, the smaller is to show, so it comes later.
    for rod in sorted(filter(None, rods), key=lambda rod: -rod.radius):
        ball = Ball(np.zeros(dim), *rod)
        if len(rods) == 1:
            shapes.append(on_sites(ball, origin))
        else:
            others = [label for other in rods if other != rod for label in rods[other]]
            shapes.append(OnSites(ball, name, (tuple(origin),), tuple(rods[rod]), tuple(others)))
    return replace(bare, shapes=shapes, background=background, offset=offset)  # type: ignore[arg-type]
