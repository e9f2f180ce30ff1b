"""Binary STL: each piece as a closed prism from z = 0 to the height, with outward normals."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from ....support.numerics.arrays import TINY
from ....support.types import Complexes
from ..cutting import tiles
from ..measures import pinch_points
from ..merging import Pattern
from ..rings import Geometries, Rings, blocks_of_pieces, polygons_in, rings_of
from .mask import Mask

_HEADER_BYTES = 80
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_FACETS_AT_ONCE = 20_000  # few enough to stay in the processor's cache while they are filled


def write_stl(mask: Mask, path: Path) -> None:
    """Write an STL file of the mask's one layer, with coordinates in the mask's unit."""
    (pattern,) = mask.layers.values()
    count = 0
    with path.open("wb") as file:
        file.write(f"fequasi layout, lengths in {mask.unit}".encode().ljust(_HEADER_BYTES + 4))
        for triangles, sides in _faces(_without_pinches(pattern), mask.grid):
            for facets in _facets(triangles, sides, mask.height):
                file.write(facets.data)
                count += len(facets)
        file.seek(_HEADER_BYTES)
        file.write(struct.pack("<I", count))


def _without_pinches(pattern: Pattern) -> Geometries:
    """The pieces, with a tiny square added where two touch: four faces would share an edge."""
    pieces, pinches = pattern.pieces, pinch_points(rings_of(pattern.remainder))
    if not len(pinches):
        return pieces
    x, y = pinches.real, pinches.imag
    squares = shapely.box(x - 1, y - 1, x + 1, y + 1)
    touched = np.unique(shapely.STRtree(pieces).query(squares, "intersects")[1])
    bridged = shapely.union_all([*pieces[touched], *squares])
    return np.append(np.delete(pieces, touched), shapely.orient_polygons(polygons_in(bridged)))


def _faces(pieces: Geometries, grid: float) -> Iterator[tuple[Complexes, Complexes]]:
    """Anticlockwise triangles that fill the pieces, shape (n, 3), and the sides round them, (n, 2).

    Points are in the unit, and have single precision, as in the file.
    """
    for block in blocks_of_pieces(pieces):
        is_convex = shapely.get_num_interior_rings(block) == 0
        rings = rings_of(block[is_convex])
        sides = rings.points[rings.following] - rings.points
        turns_left = (sides * sides[rings.preceding].conj()).imag > 0
        is_fan = rings.reduced(np.logical_and, turns_left)
        is_convex[is_convex] = is_fan
        yield _fans(rings.take(is_fan), grid)
        if not is_convex.all():
            yield _triangulated(block[~is_convex], grid)


def _fans(rings: Rings, grid: float) -> tuple[Complexes, Complexes]:
    """The triangles from the first vertex of each convex outline, and the outlines' sides."""
    points = (rings.points * grid).astype(np.complex64)
    sides = np.column_stack([points, points[rings.following]])
    apex = rings.spread(rings.starts)
    is_opposite = (np.arange(len(points)) != apex) & (rings.following != apex)
    return np.column_stack([points[apex[is_opposite]], sides[is_opposite]]), sides


def _triangulated(pieces: Geometries, grid: float) -> tuple[Complexes, Complexes]:
    """Triangles of any pieces, and those of their sides that no other triangle shares."""
    parts = np.concatenate([tiles(piece) for piece in pieces])
    closed = shapely.get_coordinates(shapely.constrained_delaunay_triangles(parts))
    corners = closed.view(complex).reshape(-1, 4)[:, :3]
    is_clockwise = ((corners[:, 2] - corners[:, 0]) * (corners[:, 1] - corners[:, 0]).conj()).imag
    corners[is_clockwise < 0] = corners[is_clockwise < 0, ::-1]
    # Points that single precision cannot tell apart become one, and their triangles drop out.
    single = (corners * grid).astype(np.complex64) + np.complex64(0)  # no -0.0
    codes, index = np.unique(single.ravel().view(np.int64), return_inverse=True)
    points, index = codes.view(np.complex64), index.reshape(-1, 3)
    index = index[(index != np.roll(index, 1, axis=1)).all(axis=1)]
    tails, heads = index.ravel(), np.roll(index, -1, axis=1).ravel()
    keys = np.minimum(tails, heads) * len(points) + np.maximum(tails, heads)
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    outer = first[uses == 1]
    return points[index], points[np.column_stack([tails[outer], heads[outer]])]


def _facets(triangles: Complexes, sides: Complexes, height: float) -> Iterator[np.ndarray]:
    """The records of the top, the bottom, and the two triangles of each wall."""
    along = sides[:, 1] - sides[:, 0]
    outwards = -1j * along / np.maximum(np.abs(along), TINY)
    flat = np.zeros(len(triangles))
    groups = [
        (triangles, [0, 1, 2], [1, 1, 1], flat, 1),
        (triangles, [0, 2, 1], [0, 0, 0], flat, -1),
        (sides, [0, 1, 1], [0, 0, 1], outwards, 0),
        (sides, [0, 1, 0], [0, 1, 1], outwards, 0),
    ]
    for points, columns, is_raised, normal_in_plane, normal_z in groups:
        for start in range(0, len(points), _FACETS_AT_ONCE):
            rows = slice(start, start + _FACETS_AT_ONCE)
            facets = np.zeros(len(points[rows]), _FACET)
            normals, corners = facets["normal"], facets["corners"]
            normals[:, 0], normals[:, 1] = normal_in_plane[rows].real, normal_in_plane[rows].imag
            normals[:, 2] = normal_z
            for corner, column in enumerate(columns):
                corners[:, corner, 0] = points[rows, column].real
                corners[:, corner, 1] = points[rows, column].imag
                corners[:, corner, 2] = height * is_raised[corner]
            yield facets
