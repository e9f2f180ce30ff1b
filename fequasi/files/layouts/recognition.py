"""Turn the polygons of a layout's layers into the shapes of a sample.

A sample's shapes have no holes, and a later one covers an earlier one. So a piece with holes
becomes its outer boundary, followed by each hole in the background's material. Circles and
rectangles are recognised, since the solver is much quicker with a `Ball` than with many sides.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from ...builders.samples import MOST_SHAPES
from ...structure.permittivity import Permittivity
from ...structure.shapes import Ball, Box, Polygon, Shape
from ...support.errors import TooLargeError
from ...support.numerics.arrays import TINY, cluster_labels
from ...support.types import Bools, Floats
from .cutting import divided
from .drawing import FEWEST_SIDES
from .rings import Geometries, Rings, boxes_around, clusters, polygons_in, rings_of

# Rounding spreads the distances of a circle's vertices from its centre over this many steps.
_ROUNDING_STEPS = 2.0
# The spread may also be this share of the radius, as when a reference magnifies a rounded circle.
_ROUNDING_SHARE = 5e-4
_LONGEST_SIDE = 0.5  # of a circle, over its radius; 16 equal sides have 0.39
_LEAST_RADIUS = 5.0  # in steps; rounding leaves no way to tell a smaller circle from a square
# Radii that follow each other within this many steps, and span at most one, were equal before
# rounding. They are made equal again, as the solver meshes equal shapes once.
_SAME_RADIUS = 0.25
_HAIRLINE = 0.01  # in steps; polygons that abut in a rotated cell may be so far apart
_MOST_VERTICES = 1000  # of a `Polygon`, whose check takes memory as the square of their number
_LEAST_AREA = 1e-12  # over the squared perimeter; a thinner sliver is only floating-point error


def shapes_of(
    layers: Sequence[tuple[Rings, Permittivity]],
    background: Permittivity,
    step: float,
    finds_circles: bool,
) -> list[Shape]:
    """The shapes of some layers, of which a later one covers an earlier one.

    layers: each one's outlines, in steps, and its permittivity.
    step: the length of a step in the sample's unit.
    """
    if sum(len(rings.sizes) for rings, _ in layers) > MOST_SHAPES:
        raise TooLargeError(f"the layout has over {MOST_SHAPES:,} polygons; choose a smaller cell")

    def circles_among(rings: Rings) -> Floats:
        return _circles(rings) if finds_circles else np.full((len(rings.sizes), 3), np.nan)

    # A circle stays whole, even if it overlaps other polygons of its layer.
    found = [circles_among(rings) for rings, _ in layers]
    is_round = [~np.isnan(each[:, 2]) for each in found]
    pieces = [_merged(rings.take(~is_round[i])) for i, (rings, _) in enumerate(layers)]
    # Only a hole needs to know what the other layers hold.
    has_holes = any(shapely.get_num_interior_rings(each).any() for each in pieces)
    everything = [
        np.append(pieces[i], rings.take(is_round[i]).polygons()) if has_holes else pieces[i]
        for i, (rings, _) in enumerate(layers)
    ]

    outlines, circles, materials = [], [], []
    for index, (_, epsilon) in enumerate(layers):
        below, above = (
            np.concatenate([pieces[0][:0], *others])
            for others in (everything[:index], everything[index + 1 :])
        )
        filled, is_hole = _outlines_in_order(pieces[index], below, above)
        whole = found[index][is_round[index]]
        outlines += [*filled, *[None] * len(whole)]
        circles += [circles_among(rings_of(filled)), whole]
        materials += [background if each else epsilon for each in is_hole] + [epsilon] * len(whole)

    numbers = np.concatenate(circles)
    is_circle = ~np.isnan(numbers[:, 2])
    numbers[is_circle, 2] = _equalized(numbers[is_circle, 2])
    shapes: list[Shape] = []
    for outline, (x, y, radius), epsilon in zip(
        outlines, (numbers * step).tolist(), materials, strict=True
    ):
        if radius > 0:
            shapes.append(Ball((x, y), radius, epsilon))
        else:
            shapes += _polygons(outline, step, epsilon)
    return shapes


def _merged(rings: Rings) -> Geometries:
    """The pieces that some outlines fill together. A slit that leads to a hole is closed."""
    polygons = rings.polygons()
    is_broken = ~shapely.is_valid(polygons)
    mended = shapely.make_valid(polygons[is_broken], method="structure", keep_collapsed=False)
    polygons = np.append(polygons[~is_broken], polygons_in(mended))
    if not len(polygons):
        return polygons
    first, second = shapely.STRtree(polygons).query(boxes_around(polygons, _HAIRLINE))
    first, second = first[first < second], second[first < second]
    touch = shapely.dwithin(polygons[first], polygons[second], _HAIRLINE)
    touching = np.union1d(first[touch], second[touch])
    groups = clusters(touching, len(polygons), first[touch], second[touch])
    unions = np.array([shapely.union_all(polygons[group]) for group in groups], object)
    if (rings.coordinates % 1).any():  # rounding to the grid closes the hairlines
        unions = shapely.set_precision(shapely.set_precision(unions, 1.0), 0.0)
    return np.append(np.delete(polygons, touching), polygons_in(unions))


def _outlines_in_order(
    pieces: Geometries, below: Geometries, above: Geometries
) -> tuple[Geometries, Bools]:
    """Polygons without holes that give the pieces if painted in order, and which of them erase.

    below, above: the polygons of the layers that this one covers, and of those that cover it.
    """
    rings, owner = shapely.get_rings(pieces, return_index=True)
    filled, is_hole = shapely.polygons(rings), np.diff(owner, prepend=-1) == 0
    # A piece that lies in another's hole is smaller than that one, and so comes later.
    order = np.argsort(-shapely.area(filled[~is_hole])[owner], kind="stable")
    filled, is_hole, owner = filled[order], is_hole[order], owner[order]
    if not is_hole.any() or not (len(below) or len(above)):
        return filled, is_hole

    (holes,) = np.nonzero(is_hole)
    insides = shapely.buffer(filled[holes], -_ROUNDING_STEPS, join_style="mitre")
    # A hole that a later layer fills is left out, as two edges that nearly agree are hard to mesh.
    is_kept = np.ones(len(filled), bool)
    is_kept[holes[shapely.STRtree(above).query(insides, "within")[0]]] = False
    # A hole must not erase an earlier layer, so its piece is instead cut into parts with no holes.
    revealing = holes[shapely.STRtree(below).query(insides, "intersects")[0]]
    to_cut = np.unique(owner[revealing[is_kept[revealing]]])
    is_kept &= ~np.isin(owner, to_cut)
    parts = [part for piece in pieces[to_cut] for part in divided(piece, _MOST_VERTICES, False)]
    outlines = np.append(filled[is_kept], np.array(parts, object))
    return outlines, np.append(is_hole[is_kept], np.zeros(len(parts), bool))


def _circles(rings: Rings) -> Floats:
    """For each outline that is a circle, its centre and the radius of equal area; else NaN."""
    if not len(rings.sizes):
        return np.zeros((0, 3))
    origins = rings.points[rings.starts]
    points = rings.points - rings.spread(origins)  # small numbers keep their digits in products
    following = points[rings.following]
    crosses = (points.conj() * following).imag
    areas = rings.reduced(np.add, crosses) / 2
    centers = rings.reduced(np.add, (points + following) * crosses) / (6 * areas + (areas == 0))
    radii = np.sqrt(np.abs(areas) / np.pi)

    distances, sides = np.abs(points - rings.spread(centers)), following - points
    lengths = np.abs(sides)
    longest, outermost = (rings.reduced(np.maximum, each) for each in (lengths, distances))
    allowed = np.maximum(_ROUNDING_STEPS, _ROUNDING_SHARE * radii)
    is_inward = distances < rings.spread(outermost - allowed)
    # A cut or a slit leaves a vertex in the middle of a side, which lies inside the circle.
    (inward,) = np.nonzero(is_inward)
    ring = np.searchsorted(rings.starts, inward, "right") - 1
    before, after = sides[rings.preceding[inward]], sides[inward]
    is_on_side = np.abs((before.conj() * after).imag) <= _ROUNDING_STEPS * np.abs(before + after)
    deepest = outermost - allowed - longest**2 / (8 * radii + TINY)
    is_circle = (rings.sizes >= FEWEST_SIDES) & (radii >= _LEAST_RADIUS)
    is_circle[ring[~is_on_side | (distances[inward] < deepest[ring])]] = False
    is_circle &= (longest <= _LONGEST_SIDE * radii) & (radii <= outermost)  # it goes round once
    is_circle &= 2 * np.bincount(ring, minlength=len(radii)) < rings.sizes
    circles = np.column_stack([(centers + origins).real, (centers + origins).imag, radii])
    circles[~is_circle] = np.nan
    return circles


def _equalized(radii: Floats) -> Floats:
    """The radii, with each group that differs only by rounding replaced by its mean."""
    if not len(radii):
        return radii
    labels = cluster_labels(radii, _SAME_RADIUS)
    means = (np.bincount(labels, radii) / np.maximum(np.bincount(labels), 1))[labels]
    is_spread = np.bincount(labels, np.abs(radii - means) > 0.5) > 0
    return np.where(is_spread[labels], radii, means)


def _polygons(outline: shapely.Polygon, step: float, epsilon: Permittivity) -> list[Shape]:
    """The shapes that fill an outline: a `Box` if it is an upright rectangle, else polygons."""
    left, bottom, right, top = outline.bounds
    if outline.area == (right - left) * (top - bottom):
        center = (left + right) / 2 * step, (bottom + top) / 2 * step
        return [Box(center, ((right - left) * step, (top - bottom) * step), epsilon)]
    parts = divided(shapely.simplify(outline, 0), _MOST_VERTICES, False)
    return [
        Polygon(shapely.get_coordinates(part)[:-1] * step, epsilon)
        for part in parts
        if part.area > _LEAST_AREA * part.length**2
    ]
