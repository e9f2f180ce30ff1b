"""The plain triangles between the cells round a sample's shapes and the boundary of the mesh.

This region holds only the background, so a Delaunay triangulation of well-spaced points fills it.
The points are the ends of the cells' exposed sides, nodes on the boundary, and a triangular lattice
that gets finer towards the cells.

Those triangles fit the cells with no constraint. The two ends of an exposed side lie on the circle
of the cell radius about its seed, and no point lies inside that circle. Two points with such an
empty circle through them are always joined in a Delaunay triangulation.

Points are complex numbers x + iy.
"""

import math

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ...geometry.simplices import Lagrange
from ...support.errors import MeshError
from ...support.numerics.arrays import OFF_FACES, distinct, quasirandom_points, to_complex, to_real
from ...support.types import Complexes
from .cells import Cells, coinciding, in_period, with_images

SAME_NODE = 1e-8  # nodes of neighbouring tiles agree to this, and distinct nodes are further apart
_CLEARANCE = 0.45  # a lattice point keeps this share of the spacing from a cell and the boundary
_FINE_BAND = 2.2  # a finer lattice reaches this many of its spacings from the cells
# The points are moved by this share of the spacing while they are triangulated. Four points on one
# circle would otherwise be joined differently in each period of a strip.
_JITTER = 1e-6
_ROW_HEIGHT = math.sqrt(3) / 2  # between the rows of a triangular lattice of unit spacing


def boundary_points(radius: float, period: float, size: float) -> Complexes:
    """Nodes at most `size` apart on a circle; or, for a strip, on the lines x = -radius, radius."""
    count = math.ceil((period or 2 * math.pi * radius) / size)
    shares = np.arange(count) / count
    if period:
        return (np.array([[-radius], [radius]]) + 1j * period * shares).ravel()
    return radius * np.exp(2j * np.pi * shares)


def surrounding_triangles(
    cells: Cells, exposed: Complexes, radius: float, size: float
) -> Complexes:
    """The vertices, shape (triangles, 3), of the triangles outside the cells.

    exposed: the two ends of each exposed side, shape (sides, 2).
    radius: that of the boundary.
    size: the spacing of the points far from the cells.
    """
    period = cells.period
    if period:
        size = period / math.ceil(period / size)
    boundary = boundary_points(radius, period, size)
    lattice = _lattice_points(cells, exposed, radius, size)
    # Points beyond a strip's straight boundary keep slivers from forming along it.
    beyond = boundary + size * np.sign(boundary.real) if period else boundary[:0]
    points = np.concatenate([exposed.ravel(), boundary, lattice, beyond])
    points = points[distinct(coinciding(points, SAME_NODE, period))[0]]

    jitter = (
        _JITTER * np.abs(np.diff(exposed)).min() * to_complex(quasirandom_points(len(points), 2))
    )
    images, original = with_images(points, period, 4 * max(size, cells.radius))
    triangles = images[Delaunay(to_real(images + jitter[original])).simplices]
    centers = triangles.mean(axis=1)
    if period:
        is_in_period = np.floor(centers.imag / period + OFF_FACES) == 0
        kept = is_in_period & (np.abs(centers.real) < radius)
        triangles, centers = triangles[kept], centers[kept]
    triangles = triangles[~cells.cover(centers)]
    _require_fit(triangles, exposed, len(boundary), period)
    return triangles


def _lattice_points(cells: Cells, exposed: Complexes, radius: float, size: float) -> Complexes:
    """Points of a triangular lattice, and of lattices with half the spacing near the cells."""
    seeds = KDTree(to_real(with_images(cells.seeds, cells.period, cells.radius + 4 * size)[0]))
    finest = float(np.median(np.abs(np.diff(exposed))))
    points = []
    for level in range(1 + max(0, math.floor(math.log2(size / finest) + 0.5))):
        spacing = size / 2**level
        if level:
            candidates = _lattice_near(exposed[:, 0], 2 * _FINE_BAND * spacing, spacing)
        else:
            half_height = cells.period / 2 or radius
            center = np.array([0.5j * cells.period])
            candidates = _lattice_near(center, radius + 1j * half_height, spacing)
        candidates = in_period(candidates, cells.period)
        from_cells = seeds.query(to_real(candidates))[0] - cells.radius
        from_boundary = radius - np.abs(candidates.real if cells.period else candidates)
        is_clear = (from_cells > _CLEARANCE * spacing) & (from_boundary > _CLEARANCE * size)
        points.append(candidates[is_clear & ((from_cells < _FINE_BAND * spacing) | (not level))])
    return np.concatenate(points)


def _lattice_near(centers: Complexes, half_size: complex, spacing: float) -> Complexes:
    """The lattice's points in boxes about some centres. A real `half_size` stands for a square."""
    half_columns = math.ceil(half_size.real / (_ROW_HEIGHT * spacing))
    half_rows = math.ceil((half_size.imag or half_size.real) / spacing) + 1
    nearest_columns = np.round(centers.real / (_ROW_HEIGHT * spacing))
    columns = nearest_columns[:, None, None] + np.arange(-half_columns, half_columns + 1)[:, None]
    rows = np.round(centers.imag / spacing)[:, None, None] + np.arange(-half_rows, half_rows + 1)
    return np.unique(spacing * (_ROW_HEIGHT * columns + 1j * (rows + columns % 2 / 2)))


def _require_fit(
    triangles: Complexes, exposed: Complexes, boundary_edges: int, period: float
) -> None:
    """Raise MeshError unless two triangles or cells share each side, but for the boundary's."""
    middles = np.append((triangles + np.roll(triangles, 1, axis=1)) / 2, exposed.mean(axis=1))
    holders = np.bincount(coinciding(middles, SAME_NODE, period))
    if holders.max() > 2 or (holders == 1).sum() != boundary_edges:
        raise MeshError("the cells round the shapes do not fit their surroundings")


def bent_onto_circle(nodes: Complexes, basis: Lagrange, radius: float) -> Complexes:
    """Elements' nodes, with each side that is a chord of the circle bent out onto its arc.

    A node with the barycentric coordinates u and v for the chord's two ends is moved by
    u v b(t) / (t (1 - t)), where t = (1 + v - u) / 2 and b(t) leads from the chord to the arc. That
    blend is smooth, and leaves the other two sides where they are.
    """
    nodes = nodes.copy()
    on_circle = np.abs(np.abs(nodes[:, :3]) - radius) < SAME_NODE
    for start, end in (0, 1), (0, 2), (1, 2):
        bent = np.flatnonzero(on_circle[:, start] & on_circle[:, end])
        u, v = basis.barycentric[:, start], basis.barycentric[:, end]
        moving = np.flatnonzero(u * v > 0)
        t = (1 + v - u)[moving] / 2
        first, last = nodes[bent, start, None], nodes[bent, end, None]
        bulge = first * np.exp(1j * t * np.angle(last / first)) - (first + t * (last - first))
        nodes[np.ix_(bent, moving)] += bulge * (u * v)[moving] / (t * (1 - t))
    return nodes
