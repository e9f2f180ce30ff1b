"""Trivalent networks: a rod in each Delaunay triangle of some sites, and walls between the rods.

Each triangle has three neighbours, so three walls meet at every rod. Rods favour a TM gap and
connected walls a TE gap, which lets such a network have a gap for both polarizations at once.

The sites come from a tiling or from a periodic crystal. In a tiling of the catalogue, no Delaunay
triangle straddles the edge of a tile. Each kind of tile is therefore triangulated once, and its
rods and walls become shapes that are present wherever the tile is. For a periodic crystal, a block
of cells is triangulated, and the triangles of the middle cell are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from ..geometry.lattice import reduced
from ..structure.crystal import Crystal, model_of, with_extras
from ..structure.functions import Background
from ..structure.model import Model
from ..structure.permittivity import Permittivity, PermittivityLike, permittivity
from ..structure.shapes import Ball, Shape, rotation
from ..structure.tilings.catalogue import TILINGS, Tiling
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError, warn_of_structure
from ..support.numerics.arrays import OFF_FACES, coincident, distinct
from ..support.types import Floats, Ints
from .tilings import require_sizes, wall_between

# Four sites on one circle can be triangulated in two ways, and Qhull may choose differently in each
# cell. So the sites are first squeezed by this share along one direction, which decides such ties.
_SQUEEZE = 1e-6
# The directions of that squeeze, in degrees from the first lattice vector, so that a rotated
# crystal gives the rotated network. A later direction is used only if the earlier ones leave a tie.
_SQUEEZE_DIRECTIONS = (10.0, 3.0, 17.0, 29.0, 41.0)
# In radians. Two triangles lie on one circle, and so are a tie, if the angles that face their
# common side sum to within this of pi.
_TIE_ANGLE = 1e-10
# In units of the lattice constant. Shapes whose centres are closer than this share one site.
_SAME_SITE = 1e-9
# The cells of a periodic crystal that are triangulated on each side of the middle one. The
# triangles of the middle cell reach no further.
_CELLS_AROUND = 3

_PLANE_TILINGS = [name for name, tiling in TILINGS.items() if tiling.dim == 2]


class _Triangle(NamedTuple):
    """A Delaunay triangle inside a tile. Both arrays hold rows of lattice coordinates."""

    tile: Ints  # the vertices of the whole tile
    corners: Ints  # the three of them that make the triangle, anticlockwise


def network(
    tiling: Crystal | str,
    radius: float = 0.157,
    wall: float = 0.042,
    epsilon: PermittivityLike = 11.56,
    background: Background = 1.0,
) -> Crystal:
    """Rods on the centroids of a tiling's Delaunay triangles, and walls between neighbouring rods.

    Rods favour a TM gap and walls a TE gap, so a network can have a complete one.

    A square is cut by the diagonal that is nearer to the direction 10 degrees anticlockwise from
    the first lattice vector, which is along x in a tiling. In a tie it is cut by the one nearer to
    that vector. So a tiling with squares keeps only two-fold symmetry.

    Args:
        tiling: a plane tiling such as `penrose()`, or its name. The tiling's edge, offset and unit
            are kept, and its shapes and point defects are not. A periodic 2-D crystal serves too,
            with its shapes' centres as sites.
        radius: the radius of the rods, in the tiling's length unit; 0 for no rods.
        wall: the thickness of the walls, in the same unit; 0 for no walls.
        epsilon: the permittivity of rods and walls: a real or complex number, a `Material`, or a
            real symmetric 3 x 3 tensor or its diagonal.
        background: the permittivity elsewhere: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.

    Returns:
        A 2-D `Crystal` on the lattice of the tiling.

    Example:
        >>> import fequasi as fq
        >>> fq.network("penrose", radius=0.157, wall=0.042).ndim
        5
    """
    if isinstance(tiling, str):
        entry = TILINGS[checks.choice("tiling", tiling, _PLANE_TILINGS)]
        tiling = with_extras(Crystal(entry.lattice, 2), tiling=entry)
    if not isinstance(tiling, Crystal):
        raise InputError(
            f"tiling must be a Crystal such as penrose(), or its name, not {checks.brief(tiling)}"
        )
    model = model_of(tiling)
    if model.dim != 2 or not (model.tiling or (model.ordinary and model.regions)):
        raise InputError(
            f"tiling must be one of {', '.join(_PLANE_TILINGS)}, or a periodic crystal with dim 2 "
            "and some shapes"
        )
    epsilon = permittivity("epsilon", epsilon)
    require_sizes(model.length_scale, radius=radius, wall=wall)
    if model.defects:
        warn_of_structure(
            "The network has none of the tiling's point defects; apply point_defect to the network."
        )
    build = _shapes_on_tiling if model.tiling else _shapes_on_lattice
    shapes = build(model, radius, wall, epsilon)
    return replace(with_extras(tiling, defects=()), shapes=shapes, background=background)  # type: ignore[arg-type]


def _wall(ends: Floats, thickness: float, epsilon: Permittivity) -> Shape:
    """The wall between two points, which are the rows of `ends`."""
    start, end = ends
    normal = (end - start)[::-1] * [-1, 1]
    to_face = normal * thickness / (2 * np.linalg.norm(end - start))
    return wall_between(start, end, to_face, epsilon)


def _shapes_on_tiling(
    model: Model, radius: float, thickness: float, epsilon: Permittivity
) -> list[Shape]:
    """The walls and then the rods of a network on a tiling, each tied to the sites of its tiles."""
    tiling = model.tiling
    assert tiling
    to_physical = model.lattice[:, :2]

    def on_sites(shape: Shape, sites: Ints) -> Shape:
        return OnSites(shape, tiling.name, tuple(map(tuple, np.unique(sites, axis=0))))

    triangles = _triangles_of_tiles(tiling)
    shapes = []
    if thickness:
        for centroids, sites in _neighbouring_triangles(triangles):
            shapes.append(on_sites(_wall(centroids @ to_physical, thickness, epsilon), sites))
    if radius:
        for triangle in triangles:
            centroid = triangle.corners.mean(axis=0) @ to_physical
            shapes.append(on_sites(Ball(centroid, radius, epsilon), triangle.tile))
    return shapes


def _triangles_of_tiles(tiling: Tiling) -> list[_Triangle]:
    """The Delaunay triangles of every tile of a tiling, in each of the tile's orientations."""
    squeeze = _squeeze(_SQUEEZE_DIRECTIONS[0])
    return [
        _Triangle(tile, tile[corner_indices])
        for tile in tiling.tiles
        for corner_indices in Delaunay(tile @ tiling.lattice[:, :2] @ squeeze).simplices
    ]


def _neighbouring_triangles(triangles: list[_Triangle]) -> Iterator[tuple[Floats, Ints]]:
    """Every way to put two triangles side by side, whether or not the tiling ever does.

    Yields the two centroids, shape (2, n), and the vertices of both tiles, in lattice coordinates.
    The pair occurs wherever all those vertices are sites.
    """
    # Each side of each triangle: the triangle, the corner at which the side starts, and its vector.
    sides = [
        (triangle, start, tuple(end - start))
        for triangle in triangles
        for start, end in zip(triangle.corners, np.roll(triangle.corners, -1, axis=0), strict=True)
    ]
    for (triangle, start, vector), (other, other_start, other_vector) in product(sides, repeat=2):
        # Neighbours run along their common side in opposite directions. The comparison of the two
        # tuples takes each pair only once.
        if vector > other_vector and not np.add(vector, other_vector).any():
            shift = start + vector - other_start  # brings the other triangle up to this side
            centroids = [triangle.corners.mean(axis=0), other.corners.mean(axis=0) + shift]
            yield np.array(centroids), np.vstack([triangle.tile, other.tile + shift])


def _shapes_on_lattice(
    model: Model, radius: float, thickness: float, epsilon: Permittivity
) -> list[Shape]:
    """The walls and then the rods in one cell of a network on a periodic crystal."""
    centroids, wall_ends = _periodic_network(model)
    walls = [_wall(ends, thickness, epsilon) for ends in wall_ends] if thickness else []
    rods = [Ball(centroid, radius, epsilon) for centroid in centroids] if radius else []
    return [*walls, *rods]


def _periodic_network(model: Model) -> tuple[Floats, Floats]:
    """One cell's centroids, shape (rods, 2), and the ends of its walls, shape (walls, 2, 2)."""
    if model.level_sets:
        raise InputError("tiling has a LevelSet, which has no centre to serve as a site")
    basis = reduced(model.lattice)
    sites = _block_of_sites(model, basis)
    lattice_angle = np.degrees(np.arctan2(model.lattice[0, 1], model.lattice[0, 0]))
    for degrees in _SQUEEZE_DIRECTIONS:
        triangulation = Delaunay(sites / model.length_scale @ _squeeze(lattice_angle + degrees))
        centroids = sites[triangulation.simplices].mean(axis=1)
        # The cell is shifted, so that no centroid of a symmetric structure lies on its boundary.
        cells = np.floor(centroids @ np.linalg.inv(basis) + OFF_FACES)
        in_middle_cell = np.flatnonzero((cells == 0).all(axis=1))
        if not _has_tie(triangulation, in_middle_cell):
            break
    else:
        raise InputError("tiling has sites too close together to triangulate; merge or part them")
    starts = np.repeat(centroids[in_middle_cell], 3, axis=0)
    ends = centroids[triangulation.neighbors[in_middle_cell].ravel()]
    # Each wall is found from both its ends. Keep the one that points along an arbitrary direction.
    points_forward = (ends - starts) @ [1, OFF_FACES] > 0
    return centroids[in_middle_cell], np.stack([starts, ends], axis=1)[points_forward]


def _block_of_sites(model: Model, basis: Floats) -> Floats:
    """The distinct centres of the shapes in a block of cells about the origin, shape (sites, 2)."""
    centers = np.array([region.bounds()[0] for region in model.regions])
    within_cell = centers @ np.linalg.inv(basis) % 1.0
    cells = np.array(list(product(range(-_CELLS_AROUND, _CELLS_AROUND + 1), repeat=2)))
    sites = (within_cell[:, None] + cells).reshape(-1, 2) @ basis
    unique, _ = distinct(coincident(sites / model.length_scale, _SAME_SITE))
    return sites[np.sort(unique)]


def _squeeze(degrees: float) -> Floats:
    """The matrix that slightly shortens row vectors along the direction at this angle.

    It also rotates that direction onto x, which changes no triangulation.
    """
    return rotation(-degrees) * [1 - _SQUEEZE, 1]


def _has_tie(triangulation: Delaunay, triangles: Ints) -> bool:
    """Whether any of the triangles with these indices shares its circumcircle with a neighbour."""
    corners = triangulation.points[triangulation.simplices] @ np.array([1, 1j])
    to_previous = np.roll(corners, 1, axis=1) - corners
    to_next = np.roll(corners, -1, axis=1) - corners
    angles = np.abs(np.angle(to_previous / to_next))
    # Neighbour j lies across the side that faces corner j. Find the corner of each neighbour that
    # faces the same side.
    neighbors = triangulation.neighbors[triangles]
    facing = (triangulation.neighbors[neighbors] == triangles[:, None, None]).argmax(axis=2)
    return bool((angles[triangles] + angles[neighbors, facing] > np.pi - _TIE_ANGLE).any())
