"""Cut one period of a structure into patches, and keep one patch of each kind.

The period of an approximant, which is a periodic structure close to a quasicrystal, can hold many
thousands of tiles. But only a few of them differ, so only those few need to be meshed.

A *patch* is a convex tile with all the shapes that reach it, even those whose centres lie in other
tiles. A structure that is not built on a tiling has one patch, whose tile is the whole period. Two
tiles are copies of one patch if a translation takes one, with its shapes, to the other. Rotations
and mirrors are left to the meshers.

Method
------
1. List the tiles, and the copies of the shapes, in one period.
2. Pair each tile with the copies of shapes that are near it, including their periodic images.
3. Give each pair a *relation*: a label for the tile's outline, the shape, and the shape's position
   from the tile. Test one pair of each relation for whether the shape truly reaches the tile.
4. Tiles with the same outline and the same set of relations are copies of one patch.

For steps 2 and 3 a shape is replaced by its *hull*: some points and a radius, such that the shape
lies within that radius of the points' convex hull. Lengths are in units of the lattice constant a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, KDTree

from ...geometry.lattice import cell_corners, points_near
from ...structure.materials import Materials
from ...structure.shapes import ContourRegion, Region
from ...superspace.approximant import Approximant
from ...superspace.sites import tiles_on
from ...support.errors import MeshError
from ...support.numerics.arrays import (
    cluster_labels,
    coincident,
    component_labels,
    distinct,
    quasirandom_points,
    ragged,
    set_labels,
)
from ...support.types import Bools, Floats, Ints

# Things that are closer than this count as touching, in all the meshers.
TOUCH = 1e-8
# Up to this many pairs of a point and a shape, testing them all costs less than a search tree.
_FEW_PAIRS = 50_000
# The relative rounding in the tiles' total volume. A missing tile leaves a far larger error.
_VOLUME_ROUNDING = 1e-9
# Shapes whose positions from their tiles agree to this are in the same place.
_SAME_PLACE = 1e-11
# Two tiles share a face if the middles of their faces are this close.
_SAME_FACE = 1e-7
# A limit on the steps of SciPy's `nnls`, which raises an error there. It needs far fewer.
_NNLS_STEPS = 1000
# The number of places that are tried for the corner of a period that is meshed whole.
_TRIAL_CORNERS = 200
# A trial corner is judged by at most this many hull points for each shape, which bounds the cost.
_MOST_HULL_POINTS = 2000
# Clearances that agree to this many decimals are equal. The first of the equally good corners is
# taken, so that rounding does not choose differently on another machine.
_CLEARANCE_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Patch:
    """A convex tile and the shapes that reach it.

    corners: the tile's corners, shape (corners, d). They go round anticlockwise in two dimensions.
        In three the tile is a parallelepiped, and they are in binary order: 000, 001, 010, ...
    shapes: the physical shapes, in the same coordinates. A later one covers an earlier one.
    materials: all materials of the structure, which material ids index.
    background: the id of the material outside the shapes.
    copies: the translations at which the patch occurs in the period, shape (copies, d).
    """

    corners: Floats
    shapes: list[Region]
    materials: Materials
    background: int
    copies: Floats

    @cached_property
    def shape_materials(self) -> Ints:
        """The material id of each shape."""
        return self.materials.ids_of(shape.epsilon for shape in self.shapes)

    @property
    def densest(self) -> float:
        """The highest permittivity in the patch."""
        return float(self.materials.densest[[self.background, *self.shape_materials]].max())

    def material_at(self, points: Floats) -> Ints:
        """The material id at each of some points, which have the shape (m, d)."""
        material_ids = np.full(len(points), self.background)
        if not self.shapes or not len(points):
            return material_ids
        for shape, candidates in self._points_by_shape(points):
            is_inside = self.shapes[shape].contains(points[candidates])
            material_ids[candidates[is_inside]] = self.shape_materials[shape]
        return material_ids

    def _points_by_shape(self, points: Floats) -> list[tuple[int, Ints]]:
        """In order, each shape that may hold some of the points, with the indices to be tested."""
        centers, half_widths = self._bounding_boxes
        if len(points) * len(self.shapes) <= _FEW_PAIRS:
            is_in_box = (np.abs(points[:, None] - centers) <= half_widths).all(axis=2)
            all_points = np.arange(len(points))
            return [(shape, all_points) for shape in np.flatnonzero(is_in_box.any(axis=0)).tolist()]
        nearby = KDTree(points).query_ball_point(centers, np.linalg.norm(half_widths, axis=1))
        return [(shape, np.array(indices, int)) for shape, indices in enumerate(nearby) if indices]

    @cached_property
    def _bounding_boxes(self) -> tuple[Floats, Floats]:
        """The centre and the half-widths of a box round each shape, both of shape (shapes, d)."""
        centers, half_widths = zip(*(shape.bounds() for shape in self.shapes), strict=True)
        return np.array(centers), np.array(half_widths) + TOUCH


@dataclass(frozen=True, eq=False)
class _ShapeCopies:
    """The shapes of one period. Copy i is `shapes[shape[i]]`, moved by `positions[i]`."""

    shapes: list[Region]  # a later one covers an earlier one
    unbounded: list[int]  # the indices of the level sets, which have no copies and reach every tile
    shape: Ints
    positions: Floats


@dataclass(frozen=True, eq=False)
class _Tiles:
    """The tiles of one period. Tile i has the corners `outlines[outline[i]] + positions[i]`."""

    outlines: list[Floats]
    outline: Ints
    positions: Floats


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Pairs of a tile and a copy of a shape, with one entry of each array for each pair."""

    tile: Ints
    shape: Ints
    from_tile: Floats  # the copy's position less the tile's

    def take(self, chosen: Bools) -> "_Pairs":
        """The pairs that a mask selects."""
        return _Pairs(self.tile[chosen], self.shape[chosen], self.from_tile[chosen])


def cut_patches(
    cell: Approximant, attempt: int = 0, swell: float = 0.0, whole: bool = False
) -> list[Patch]:
    """The distinct patches of one period: a tiling's decorated tiles, or else the period itself.

    attempt: if the period is one patch, each attempt puts its corner in another place.
    swell: the share by which every radius is raised.
    whole: whether to make the period one patch even if the structure is a tiling.
    """
    model = cell.model
    periods = cell.periods / model.length_scale
    copies = _shape_copies(cell, swell)
    if model.is_meshed_by_tiles and not whole:
        tiles = _tiles_of_tiling(cell)
    else:
        corner = period_corners(periods, copies.shapes, copies.shape, copies.positions)[attempt]
        outline = _anticlockwise(cell_corners(model.dim) @ periods)
        tiles = _Tiles([outline], np.zeros(1, dtype=int), corner[None])

    pairs, relation = _touching_pairs(tiles, copies, periods)
    relation_sets = set_labels(len(tiles.outline), pairs.tile, relation)
    examples, patch_of_tile = distinct(tiles.outline, relation_sets)

    patches = []
    for number, example in enumerate(examples):
        # Sorting by relation makes the order of the shapes independent of which tile is taken.
        its_pairs = np.flatnonzero(pairs.tile == example)
        its_pairs = its_pairs[np.argsort(relation[its_pairs])]
        placed = [(pairs.shape[pair], pairs.from_tile[pair]) for pair in its_pairs]
        placed += [(shape, -tiles.positions[example]) for shape in copies.unbounded]
        placed.sort(key=itemgetter(0))  # so that later shapes still cover earlier ones
        patches.append(
            Patch(
                corners=tiles.outlines[tiles.outline[example]],
                shapes=[copies.shapes[shape].moved(shift) for shape, shift in placed],
                materials=model.materials,
                background=model.background,
                copies=tiles.positions[patch_of_tile == number],
            )
        )
    return patches


def _shape_copies(cell: Approximant, swell: float) -> _ShapeCopies:
    """The shapes of one period in units of a, with every radius raised by the share `swell`."""
    scale = cell.model.length_scale
    regions, shape_of_copy, positions = cell.physical_regions()
    no_shift = np.zeros(cell.model.dim)
    shapes = [region.moved(no_shift, 1 / scale).swollen(swell) for region in regions]
    unbounded = [i for i, shape in enumerate(shapes) if isinstance(shape, ContourRegion)]
    is_bounded = ~np.isin(shape_of_copy, unbounded)
    return _ShapeCopies(shapes, unbounded, shape_of_copy[is_bounded], positions[is_bounded] / scale)


def _tiles_of_tiling(cell: Approximant) -> _Tiles:
    """The tiles in one period of a tiling. Raises MeshError if their volume is not the period's."""
    model = cell.model
    assert model.tiling
    scale = model.length_scale
    physical_basis = model.lattice[:, : model.dim] / scale
    outlines = [prototile @ physical_basis for prototile in model.tiling.tiles]
    outline_of_tile, site_of_tile = tiles_on(model, cell.sites)

    volumes = np.array([ConvexHull(outline).volume for outline in outlines])
    total_volume = volumes[outline_of_tile].sum() * scale**model.dim
    if abs(total_volume / cell.volume - 1) > _VOLUME_ROUNDING:
        raise MeshError("the tiles do not cover this approximant; raise resolution")
    positions = cell.sites[site_of_tile] @ physical_basis
    return _Tiles(list(map(_anticlockwise, outlines)), outline_of_tile, positions)


def _anticlockwise(corners: Floats) -> Floats:
    """The corners of a convex polygon in anticlockwise order. A solid's are left as they are."""
    dim = corners.shape[1]
    if dim == 3:
        return corners
    first_two_sides = corners[1:3] - corners[:2]
    return corners if np.linalg.det(first_two_sides) > 0 else corners[::-1]


def period_corners(
    periods: Floats, shapes: list[Region], shape_of_copy: Ints, positions: Floats
) -> Floats:
    """Places for the corner of a period that is meshed whole, best first; shape (places, d).

    Copy i is `shapes[shape_of_copy[i]]`, moved by `positions[i]`.

    A shape that grazes a face, an edge or a corner of the period leaves a sliver, which is hard to
    mesh. It grazes if a point of its hull is nearly its radius away. A place's clearance is the
    least difference between such a distance and the radius, and the largest clearance is best.
    """
    dim = len(periods)
    to_fractions = np.linalg.inv(periods)
    face_spacings = 1 / np.linalg.norm(to_fractions, axis=0)
    edge_directions = periods / np.linalg.norm(periods, axis=1, keepdims=True)
    trials = quasirandom_points(_TRIAL_CORNERS, dim)  # in fractions of the periods
    clearances = np.full(len(trials), np.inf)
    for shape in np.unique(shape_of_copy):
        hull_points, radius = shapes[shape].hull()
        points = (positions[shape_of_copy == shape, None] + hull_points).reshape(-1, dim)
        fractions = points[:_MOST_HULL_POINTS] @ to_fractions

        # From the nearest image of each trial corner to each point, shape (points, trials, d).
        fractions_away = (fractions[:, None] - trials + 0.5) % 1.0 - 0.5
        vectors_away = fractions_away @ periods
        to_faces = np.abs(fractions_away) * face_spacings
        to_corner = np.linalg.norm(vectors_away, axis=2, keepdims=True)
        distances = [to_faces, to_corner]
        if dim == 3:
            for direction in edge_directions:
                across_edge = np.cross(vectors_away, direction)
                distances.append(np.linalg.norm(across_edge, axis=2, keepdims=True))

        from_grazing = np.abs(np.concatenate(distances, axis=2) - radius)
        clearances = np.minimum(clearances, from_grazing.min(axis=(0, 2)))
    best_first = np.argsort(-clearances.round(_CLEARANCE_DIGITS), kind="stable")
    return (trials[best_first] - 1) @ periods  # moved back by a period, so that it holds the origin


def _touching_pairs(tiles: _Tiles, copies: _ShapeCopies, periods: Floats) -> tuple[_Pairs, Ints]:
    """Every tile with every copy of a shape whose hull reaches it, and each pair's relation."""
    hulls = {shape: copies.shapes[shape].hull() for shape in np.unique(copies.shape).tolist()}
    pairs = _nearby_pairs(tiles, copies, hulls, periods)
    outline = tiles.outline[pairs.tile]
    place_labels = [cluster_labels(coordinate, _SAME_PLACE) for coordinate in pairs.from_tile.T]
    examples, relation = distinct(outline, pairs.shape, *place_labels)

    relation_touches = np.zeros(len(examples), bool)
    for number, pair in enumerate(examples):
        corners = tiles.outlines[outline[pair]] - pairs.from_tile[pair]
        relation_touches[number] = _distance_to_hull(corners, *hulls[pairs.shape[pair]]) < TOUCH
    touches = relation_touches[relation]
    return pairs.take(touches), relation[touches]


def _nearby_pairs(
    tiles: _Tiles, copies: _ShapeCopies, hulls: dict[int, tuple[Floats, float]], periods: Floats
) -> _Pairs:
    """Every tile with every copy of a shape that may reach it, judged by bounding balls.

    hulls: the hull of each shape that has copies, by the shape's index.
    """
    if not len(copies.shape):
        return _Pairs(copies.shape, copies.shape, copies.positions)  # all are empty
    outline_middles = np.array([outline.mean(axis=0) for outline in tiles.outlines])
    tile_middles = outline_middles[tiles.outline] + tiles.positions
    hull_middles = np.zeros((len(copies.shapes), len(periods)))
    for shape, (points, _) in hulls.items():
        hull_middles[shape] = points.mean(axis=0)
    copy_middles = hull_middles[copies.shape] + copies.positions

    tile_radius = max(map(_radius_about_mean, tiles.outlines))
    shape_radius = max(_radius_about_mean(points) + radius for points, radius in hulls.values())
    reach = tile_radius + (shape_radius + 2 * TOUCH)

    # List the periodic images of the copies that lie in a box round all the tiles.
    low = tile_middles.min(axis=0) - reach
    high = tile_middles.max(axis=0) + reach
    copy, cells = points_near(periods, (low + high) / 2 - copy_middles, (high - low) / 2)
    image_tree = KDTree(copy_middles[copy] + cells @ periods)

    images_by_tile = image_tree.query_ball_point(tile_middles, reach)
    tile, _ = ragged(np.array(list(map(len, images_by_tile))))
    image = np.concatenate(images_by_tile).astype(int)
    from_tile = copies.positions[copy[image]] + cells[image] @ periods - tiles.positions[tile]
    return _Pairs(tile, copies.shape[copy[image]], from_tile)


def _radius_about_mean(points: Floats) -> float:
    """The radius of the smallest ball about the mean of some points that holds them all."""
    return np.linalg.norm(points - points.mean(axis=0), axis=1).max()


def _distance_to_hull(corners: Floats, hull_points: Floats, radius: float) -> float:
    """The distance from a convex tile to a shape's hull. It is zero or less if they overlap.

    The distance between two convex sets is that from the origin to their Minkowski difference.
    """
    differences = (corners[:, None] - hull_points).reshape(-1, corners.shape[1])
    return float(np.linalg.norm(nearest_point(differences)) - radius)


def nearest_point(points: Floats) -> Floats:
    """The point of the convex hull of some points, shape (m, d), that is nearest to the origin.

    Non-negative least squares finds the w >= 0 that minimise |w @ points|^2 + (sum w - 1)^2.
    Scaled to sum to one, they are the weights of the nearest point.
    """
    matrix = np.vstack([points.T, np.ones(len(points))])
    target = np.eye(len(matrix))[-1]
    weights, _ = nnls(matrix, target, maxiter=_NNLS_STEPS)
    return weights @ points / weights.sum()


def side_groups(middles: Sequence[Floats], periods: Floats) -> Ints:
    """A label for each face of each patch, which is equal for faces that must be meshed alike.

    Two faces must be meshed alike if any of their copies meet, or if a chain of faces that meet
    links them. In two dimensions a face is a side of a polygon.

    middles: for each face, its middle in every copy of its patch, shape (copies, d).
    """
    face_of_point, _ = ragged(np.array(list(map(len, middles))))
    first_points, place = distinct(coincident(np.concatenate(middles), _SAME_FACE, periods))
    first_face_there = face_of_point[first_points][place]
    return component_labels(len(middles), np.column_stack([face_of_point, first_face_there]))
