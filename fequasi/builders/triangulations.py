"""The rods and walls of a network on a list of sites, from the sites' Delaunay triangles.

A rod stands on the centroid of each triangle, and a wall joins the rods of two triangles that share
a side. For a periodic pattern, the cell is triangulated with a margin of its periodic images, and
the triangles of the cell itself are kept. For a finite pattern, the triangles that only fill out
its convex hull are peeled off.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from ..geometry.lattice import reduced
from ..structure.shapes import rotation
from ..support.errors import InputError
from ..support.numerics.arrays import OFF_FACES, coincident, distinct, to_complex, to_real
from ..support.types import Bools, Floats, Ints

# Four sites on one circle can be triangulated in two ways, and Qhull may choose differently in each
# cell. So the sites are first squeezed by this share along one direction, which decides such ties.
_SQUEEZE = 1e-6
# The directions of that squeeze, in degrees from the first lattice vector, so that a rotated
# crystal gives the rotated network. A later direction is used only if the earlier ones leave a tie.
SQUEEZE_DIRECTIONS = (10.0, 3.0, 17.0, 29.0, 41.0)
# In radians. Two triangles lie on one circle, and so are a tie, if the angles that face their
# common side sum to within this of pi.
_TIE_ANGLE = 1e-10
# In units of the length scale. Shapes whose centres are closer than this share one site.
_SAME_SITE = 1e-9
# The most cells of a periodic crystal that are triangulated on each side of the middle one. The
# triangles of the middle cell reach no further.
_CELLS_AROUND = 3
_MIDDLE = 0.5 - OFF_FACES  # of the cell whose triangles are kept, in periods
_FEW_SITES = 500  # in a cell; up to so many, all those cells take well under a second
_FIRST_MARGIN = 8  # spacings of the sites; a margin that proves too narrow is doubled

# A triangle at the rim of a finite pattern is a sliver if its outer side faces a wider angle than
# this. No triangle of a square or hexagonal lattice, or of a tiling, is as blunt.
_BLUNTEST_ANGLE = np.radians(120)
# A triangle at the rim spans a bay if its outer side is this many times the spacing at its ends.
_LONGEST_SIDE = 2.0
_SPACING_RANK = 3  # the spacing at a site is the distance to its third nearest neighbour


class Skeleton(NamedTuple):
    """The centres of a network's rods, shape (rods, 2), and its walls' ends, (walls, 2, 2)."""

    rods: Floats
    walls: Floats


def squeeze(degrees: float) -> Floats:
    """The matrix that slightly shortens row vectors along the direction at this angle.

    The matrix also rotates that direction onto x, which changes no triangulation.
    """
    return rotation(-degrees) * [1 - _SQUEEZE, 1]


def periodic_skeleton(centers: Floats, lattice: Floats, length_scale: float) -> Skeleton:
    """The rods and walls in one cell, for sites at these centres and at their periodic images."""
    basis = reduced(lattice)
    to_fractions = np.linalg.inv(basis)
    lattice_angle = np.degrees(np.arctan2(lattice[0, 1], lattice[0, 0]))
    fractions = centers @ to_fractions % 1.0
    site_count = coincident(centers / length_scale, _SAME_SITE, basis / length_scale).max() + 1
    for margins in _margins(basis, len(centers)):
        sites = _block_of_sites(fractions, margins, basis, length_scale)
        for degrees in SQUEEZE_DIRECTIONS:
            triangulation = Delaunay(sites / length_scale @ squeeze(lattice_angle + degrees))
            centroids = sites[triangulation.simplices].mean(axis=1)
            # The cell is shifted, so that no centroid of a symmetric structure is on its boundary.
            cells = np.floor(centroids @ to_fractions + OFF_FACES)
            middle = np.flatnonzero((cells == 0).all(axis=1))
            neighbors = triangulation.neighbors[middle]
            corners = sites[triangulation.simplices[np.append(middle, neighbors)]]
            # A periodic pattern has two triangles for each site.
            is_whole = len(middle) == 2 * site_count and (neighbors >= 0).all()
            if (margins < _CELLS_AROUND).any() and not (
                is_whole and _circles_fit(corners, to_fractions, margins)
            ):
                break
            if not _has_tie(triangulation, middle):
                starts, ends = np.repeat(centroids[middle], 3, axis=0), centroids[neighbors.ravel()]
                # Each wall is found from both its ends. Keep the one that points a chosen way.
                points_forward = (ends - starts) @ [1, OFF_FACES] > 0
                return Skeleton(centroids[middle], np.stack([starts, ends], 1)[points_forward])
    raise InputError("tiling has sites too close together to triangulate; merge or part them")


def _margins(basis: Floats, site_count: int) -> list[Floats]:
    """Ever wider margins round a cell, each in periods along the two axes."""
    widest = np.full(2, float(_CELLS_AROUND))
    if site_count <= _FEW_SITES:
        return [widest]
    spacing = np.sqrt(abs(np.linalg.det(basis)) / site_count)
    first = _FIRST_MARGIN * spacing * np.linalg.norm(np.linalg.inv(basis), axis=0)
    doublings = int(np.ceil(np.log2(_CELLS_AROUND / first.min())))
    return [*(np.minimum(first * 2**step, widest) for step in range(doublings)), widest]


def _block_of_sites(fractions: Floats, margins: Floats, basis: Floats, scale: float) -> Floats:
    """The distinct sites in a cell and within some margins round it, shape (sites, 2)."""
    reach = min(int(np.ceil(margins.max() + OFF_FACES)), _CELLS_AROUND)
    cells = np.array(list(product(range(-reach, reach + 1), repeat=2)))
    block = (fractions[:, None] + cells).reshape(-1, 2)
    is_near = (np.abs(block - _MIDDLE) <= 0.5 + margins) | (margins >= _CELLS_AROUND)
    sites = block[is_near.all(axis=1)] @ basis
    unique, _ = distinct(coincident(sites / scale, _SAME_SITE))
    return sites[np.sort(unique)]


def _circles_fit(corners: Floats, to_fractions: Floats, margins: Floats) -> bool:
    """Whether the circumcircles of some triangles, shape (m, 3, 2), all lie within the margins.

    No site beyond the margins can then change those triangles.
    """
    origin, first, second = to_complex(corners).T
    first, second = first - origin, second - origin
    with np.errstate(divide="ignore", invalid="ignore"):  # a flat triangle fits nowhere
        to_center = first * second * (first - second).conj() / (2j * (first.conj() * second).imag)
        middles = to_real(origin + to_center) @ to_fractions
        reaches = np.abs(to_center)[:, None] * np.linalg.norm(to_fractions, axis=0)
        return bool((np.abs(middles - _MIDDLE) + reaches < 0.5 + margins).all())


def _angles(triangulation: Delaunay) -> Floats:
    """The angle at each corner of each triangle, in radians, shape (triangles, 3)."""
    corners = to_complex(triangulation.points[triangulation.simplices])
    to_previous = np.roll(corners, 1, axis=1) - corners
    to_next = np.roll(corners, -1, axis=1) - corners
    return np.abs(np.angle(to_previous / to_next))


def _has_tie(triangulation: Delaunay, triangles: Ints) -> bool:
    """Whether any of the triangles with these indices shares its circumcircle with a neighbour."""
    angles = _angles(triangulation)
    # Neighbour j lies across the side that faces corner j. Find the corner of each neighbour that
    # faces the same side.
    neighbors = triangulation.neighbors[triangles]
    facing = (triangulation.neighbors[neighbors] == triangles[:, None, None]).argmax(axis=2)
    return bool((angles[triangles] + angles[neighbors, facing] > np.pi - _TIE_ANGLE).any())


def finite_skeleton(centers: Floats) -> tuple[Skeleton, float]:
    """The rods and walls for finitely many sites, and the root of the area that each site has."""
    no_triangle = InputError(
        "a network needs triangles, but the centres of the sample's shapes are fewer than three, "
        "or lie nearly on one line"
    )
    if len(centers) < 3 or not (size := np.ptp(centers, axis=0).max()):
        raise no_triangle
    scaled = (centers - centers.mean(axis=0)) / size
    unique = np.sort(distinct(coincident(scaled, _SAME_SITE))[0])
    try:
        triangulation = Delaunay(scaled[unique] @ squeeze(SQUEEZE_DIRECTIONS[0]))
    except QhullError:
        raise no_triangle from None
    is_kept = _without_rim(triangulation)
    if not is_kept.any():
        raise no_triangle

    corners = centers[unique][triangulation.simplices]
    centroids = corners.mean(axis=1)
    neighbors = triangulation.neighbors
    is_later = neighbors > np.arange(len(neighbors))[:, None]  # which takes each wall once
    starts, sides = np.nonzero(is_later & is_kept[:, None] & is_kept[neighbors])
    walls = centroids[np.column_stack([starts, neighbors[starts, sides]])]
    # Each site has two triangles, and each determinant is twice a triangle's area.
    area = np.abs(np.linalg.det(corners[is_kept, 1:] - corners[is_kept, :1])).mean()
    return Skeleton(centroids[is_kept], walls), float(np.sqrt(area))


def _without_rim(triangulation: Delaunay) -> Bools:
    """Which triangles are left once slivers, and those across bays, are peeled from the outside."""
    points, simplices = triangulation.points, triangulation.simplices
    rank = min(_SPACING_RANK, len(points) - 1)
    spacings = KDTree(points).query(points, [rank + 1])[0][:, 0]  # the nearest is the site itself
    # Side j of a triangle faces corner j, and has neighbour j across it.
    starts, ends = np.roll(simplices, 1, axis=1), np.roll(simplices, -1, axis=1)
    lengths = np.linalg.norm(points[starts] - points[ends], axis=2)
    is_long = lengths > _LONGEST_SIDE * np.maximum(spacings[starts], spacings[ends])
    gives_way = is_long | (_angles(triangulation) > _BLUNTEST_ANGLE)

    neighbors = triangulation.neighbors
    is_kept = np.append(np.ones(len(simplices), bool), False)  # the last entry is the outside, -1
    exposed = np.flatnonzero((neighbors < 0).any(axis=1))
    for _ in simplices:  # each round peels one triangle at least
        peeled = exposed[(gives_way[exposed] & ~is_kept[neighbors[exposed]]).any(axis=1)]
        if not len(peeled):
            break
        is_kept[peeled] = False
        exposed = np.unique(neighbors[peeled])
        exposed = exposed[is_kept[exposed]]
    return is_kept[:-1]
