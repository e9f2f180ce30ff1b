"""Trivalent networks: a rod in each Delaunay triangle of some sites, and walls between them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from ..geometry.lattice import reduced
from ..structure.crystal import Crystal, model_of, with_extras
from ..structure.functions import Background
from ..structure.permittivity import permittivity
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
# In degrees from the first lattice vector, so that a rotated crystal gives the rotated network. A
# later direction is used only if the earlier ones leave a tie.
_DIRECTIONS = (10.0, 3.0, 17.0, 29.0, 41.0)
_TIE = 1e-10  # in radians; two opposite angles that sum to within this of pi are a tie
_SAME_SITE = 1e-9  # in units of a
_CELLS_AROUND = 3  # of a periodic crystal; its triangles do not reach further

_PLANE_TILINGS = [name for name, tiling in TILINGS.items() if tiling.dim == 2]


def network(
    tiling: Crystal | str,
    radius: float = 0.157,
    wall: float = 0.042,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
) -> Crystal:
    """Rods on the centroids of a tiling's Delaunay triangles, and walls between neighbouring ones.

    tiling: a plane tiling of the catalogue, or its name. Its edge, offset and unit are kept, and
        its shapes and point defects are not. A periodic 2-D crystal serves too, with its shapes'
        centres as sites.
    radius, wall: the rods' radius and the walls' thickness; 0 for none.

    A square is cut by the diagonal that is nearer to the direction 10 degrees anticlockwise from
    the first lattice vector, which is along x in a tiling. In a tie it is cut by the one nearer to
    that vector. So a tiling with squares keeps only two-fold symmetry.
    """
    if isinstance(tiling, str):
        named = TILINGS[checks.choice("tiling", tiling, _PLANE_TILINGS)]
        tiling = with_extras(Crystal(named.lattice, 2), tiling=named)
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

    def between(start: Floats, end: Floats) -> Shape:
        side = (end - start)[::-1] * [-1, 1] * wall / (2 * np.linalg.norm(end - start))
        return wall_between(start, end, side, epsilon)

    if own := model.tiling:
        steps = model.lattice[:, :2]

        def on(shape: Shape, sites: Ints) -> Shape:
            return OnSites(shape, own.name, tuple(map(tuple, np.unique(sites, axis=0))))

        triangles = _triangles_of(own)
        rods = [
            on(Ball(c.mean(axis=0) @ steps, radius, epsilon), t) for t, c in triangles if radius
        ]
        walls = [on(between(*(ends @ steps)), sites) for ends, sites in _pairs(triangles) if wall]
    else:
        centers, links = _periodic_network(tiling)
        rods = [Ball(center, radius, epsilon) for center in centers if radius]
        walls = [between(*ends) for ends in links if wall]
    return replace(with_extras(tiling, defects=()), shapes=walls + rods, background=background)  # type: ignore[arg-type]


def _triangles_of(tiling: Tiling) -> list[tuple[Ints, Ints]]:
    """Each tile's vertices, with those of one of its triangles. No triangle straddles an edge."""
    return [
        (tile, tile[corners])
        for tile in tiling.tiles
        for corners in Delaunay(tile @ tiling.lattice[:, :2] @ _squeeze(_DIRECTIONS[0])).simplices
    ]


def _pairs(triangles: list[tuple[Ints, Ints]]) -> Iterator[tuple[Floats, Ints]]:
    """Triangles that may share a side: their centroids, and the sites of their tiles."""
    sides = [
        (tile, corners, tail, tuple(head - tail))
        for tile, corners in triangles
        for tail, head in zip(corners, np.roll(corners, -1, axis=0), strict=True)
    ]
    for (tile, corners, tail, step), (other, far, head, back) in product(sides, repeat=2):
        if step > back and not np.add(step, back).any():
            move = tail + step - head
            ends = np.array([corners.mean(axis=0), far.mean(axis=0) + move])
            yield ends, np.vstack([tile, other + move])


def _periodic_network(crystal: Crystal) -> tuple[Floats, Floats]:
    """The centroids in one cell, and the ends of one of each wall."""
    model = model_of(crystal)
    if model.level_sets:
        raise InputError("tiling has a LevelSet, which has no centre to serve as a site")
    basis, span = reduced(model.lattice), range(-_CELLS_AROUND, _CELLS_AROUND + 1)
    dual = np.linalg.inv(basis)
    sites = np.array([region.bounds()[0] for region in model.regions]) @ dual % 1.0
    sites = (sites[:, None] + np.array(list(product(span, repeat=2)))).reshape(-1, 2) @ basis
    sites = sites[np.sort(distinct(coincident(sites / model.length_scale, _SAME_SITE))[0])]
    first_vector = np.degrees(np.arctan2(model.lattice[0, 1], model.lattice[0, 0]))
    for degrees in _DIRECTIONS:
        mesh = Delaunay(sites / model.length_scale @ _squeeze(first_vector + degrees))
        centers = sites[mesh.simplices].mean(axis=1)
        rows = np.flatnonzero((np.floor(centers @ dual + OFF_FACES) == 0).all(axis=1))
        if not _has_tie(mesh, rows):
            break
    else:
        raise InputError("tiling has sites too close together to triangulate; merge or part them")
    links = np.stack(
        [np.repeat(centers[rows], 3, axis=0), centers[mesh.neighbors[rows].ravel()]], 1
    )
    return centers[rows], links[(links[:, 1] - links[:, 0]) @ [1, OFF_FACES] > 0]


def _squeeze(degrees: float) -> Floats:
    """The matrix that shortens rows along this direction, and harmlessly rotates them."""
    return rotation(-degrees) * [1 - _SQUEEZE, 1]


def _has_tie(mesh: Delaunay, rows: Ints) -> bool:
    """Whether any of these triangles shares its circumcircle with a neighbour."""
    corners = mesh.points[mesh.simplices] @ np.array([1, 1j])
    angles = np.abs(
        np.angle((np.roll(corners, 1, 1) - corners) / (np.roll(corners, -1, 1) - corners))
    )
    # Neighbour j lies across the side that faces corner j.
    neighbors = mesh.neighbors[rows]
    facing = (mesh.neighbors[neighbors] == rows[:, None, None]).argmax(axis=2)
    return bool((angles[rows] + angles[neighbors, facing] > np.pi - _TIE).any())
