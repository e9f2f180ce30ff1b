"""Recognise tiles in space that are rotated or mirrored copies of one another, with their shapes.

Congruent tiles can share one mesh, and one set of matrices. A *patch* is a tile, here always a
parallelepiped, with the shapes that reach it.

The method is a canonical form. The corners of a parallelepiped can be listed in 48 ways, as any of
the eight can come first, with its three edges in any order. For each listing, the patch is
described in the coordinates of those three edges. Such a description holds

- the scalar products of the edges, which fix the tile up to a rotation or a mirror;
- the permittivity tensors, as seen from the edges;
- a sorted table of points and labels, which fix the shapes.

Two patches are congruent if they have a description in common, and then their least descriptions
are equal. Lengths are in units of a.
"""

from itertools import permutations

import numpy as np

from ...geometry.lattice import cell_corners
from ...structure.shapes import BallRegion, CylinderRegion, priorities
from ...support.numerics.arrays import snapped
from ...support.types import Floats, Ints
from ..closed.patches import Patch

# The 48 ways to list a parallelepiped's corners in binary order, shape (48, 8).
_LISTINGS = np.array(
    [
        (cell_corners(3)[:, axes] ^ first_corner) @ [4, 2, 1]
        for first_corner in cell_corners(3)
        for axes in permutations(range(3))
    ]
)
# Descriptions are compared in bins of this width, which is far above their rounding.
_RESOLUTION = 1e-9


def canonical_form(patch: Patch) -> tuple[bytes, Ints] | None:
    """The least description of a patch, and the listing of its corners that gives it.

    Returns None unless all of its shapes are spheres and rods.
    """
    if not all(isinstance(shape, BallRegion | CylinderRegion) for shape in patch.shapes):
        return None
    corners = patch.corners[_LISTINGS]
    origins = corners[:, :1]
    edges = corners[:, [1, 2, 4]] - origins

    scalar_products = (edges @ edges.mT).reshape(len(edges), -1)
    tensors = patch.materials.tensors_seen_from(edges)
    headers = snapped(np.hstack([scalar_products, tensors]), _RESOLUTION)

    points, labels = _labelled_points(patch)
    coordinates = (points - origins) @ np.linalg.inv(edges)
    repeated_labels = np.broadcast_to(labels, (len(_LISTINGS), *labels.shape))
    tables = snapped(np.dstack([coordinates, repeated_labels]), _RESOLUTION)

    descriptions = [
        header.tobytes() + table[np.lexsort(table.T)].tobytes()
        for header, table in zip(headers, tables, strict=True)
    ]
    least = min(descriptions)
    return least, _LISTINGS[descriptions.index(least)]


def _labelled_points(patch: Patch) -> tuple[Floats, Floats]:
    """Points, shape (m, 3), and their labels, shape (m, 4), that fix a patch's spheres and rods.

    A sphere gives its centre. A rod gives the two points that are halfway from its centre to its
    ends, since the ends themselves are shared with other rods. The labels are the shape's radius,
    length, material id, and priority, which says what covers what.
    """
    points = [np.zeros((0, 3))]
    labels = [np.zeros((0, 4))]
    for shape, material_id, priority in zip(
        patch.shapes, patch.shape_materials, priorities(patch.shapes), strict=True
    ):
        ends, radius = shape.hull()
        length = float(np.linalg.norm(ends[-1] - ends[0]))
        points.append((ends + ends.mean(axis=0)) / 2)
        labels.append(np.tile([radius, length, material_id, priority], (len(ends), 1)))
    return np.concatenate(points), np.concatenate(labels)
