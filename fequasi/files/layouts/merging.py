"""Paint polygons in order, and give the pieces that show on one layer, rounded to the grid.

Boolean operations are slow, and most shapes of a large sample need none. A shape that is clear of
all others is a piece as it stands, and one that lies wholly inside a single shape is a hole in it.
Only the rest go through Shapely's overlay, one cluster at a time.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from ...support.types import Bools, Floats, Ints
from .drawing import Drawing
from .rings import Geometries, boxes_around, clusters, grouped, polygons_in

# Shapes that are more steps apart than this cannot meet when both are rounded.
_CLEAR_STEPS = 1.5
# Rounding cannot spoil the polygon of a circle with a radius of this many steps, which needs no
# check. Its sides are then at least three steps long.
_SAFE_RADIUS = 10


@dataclass(frozen=True, eq=False)
class Pattern:
    """The pieces of one layer, with the material to the left of every outline.

    circles: for a piece that is a whole circle, its x, y and radius before rounding; else NaN.
    round_holes: the x, y and radius of each hole that is a whole circle.
    remainder: the pieces that are not circles, with their round holes filled in.
    """

    pieces: Geometries
    circles: Floats
    round_holes: Floats
    remainder: Geometries

    @property
    def is_circle(self) -> Bools:
        """Which pieces are whole circles."""
        return ~np.isnan(self.circles[:, 2])


def neighbours(drawing: Drawing) -> tuple[Ints, Ints]:
    """The pairs of polygons that overlap or nearly touch, each with the earlier one first."""
    polygons, circles = drawing.polygons, drawing.circles
    bounds = shapely.bounds(polygons)
    earlier, later = shapely.STRtree(polygons).query(boxes_around(polygons, _CLEAR_STEPS))
    # A circle's polygon has a vertex at each end of its width, and none farther from the centre.
    reach = (bounds[:, 2] - bounds[:, 0]) / 2
    apart = np.hypot(*(circles[earlier, :2] - circles[later, :2]).T)
    is_clear = apart > reach[earlier] + reach[later] + _CLEAR_STEPS  # False unless both are circles
    is_candidate = (earlier < later) & ~is_clear
    earlier, later = earlier[is_candidate], later[is_candidate]
    shapely.prepare(polygons[earlier])
    is_near = shapely.intersects(polygons[earlier], polygons[later])
    rest = ~is_near
    is_near[rest] = shapely.dwithin(polygons[earlier[rest]], polygons[later[rest]], _CLEAR_STEPS)
    shapely.destroy_prepared(polygons[earlier])
    return earlier[is_near], later[is_near]


def painted(drawing: Drawing, pairs: tuple[Ints, Ints], is_drawn: Bools) -> Pattern:
    """What shows of the polygons that are drawn, where every other one erases what it covers."""
    polygons, count = drawing.polygons, len(is_drawn)
    earlier, later = (each[is_drawn[pairs[0]]] for each in pairs)  # erasing nothing changes nothing
    is_punch = _punches(drawing, is_drawn, earlier, later, pairs)
    punches, punched = later[is_punch], earlier[is_punch]
    earlier, later = earlier[~is_punch], later[~is_punch]

    is_alone = is_drawn.copy()
    is_alone[earlier] = is_alone[later] = False
    (alone,) = np.nonzero(is_alone)
    whole = _rounded(polygons[alone])
    is_sound = _is_sound(whole, drawing.circles[alone])
    is_alone[alone[~is_sound]] = False
    whole, circles = whole[is_sound], drawing.circles[alone[is_sound]]
    circles[np.isin(alone[is_sound], punched)] = np.nan

    visible, erases = polygons.copy(), ~is_drawn[later]
    covers = grouped(earlier[erases], later[erases])
    for index, covering in zip(np.unique(earlier[erases]), covers, strict=True):
        visible[index] = shapely.difference(polygons[index], _union(polygons[covering]))
    groups = clusters(np.flatnonzero(is_drawn & ~is_alone), count, earlier[~erases], later[~erases])
    unions = np.array([_union(visible[group]) for group in groups], object)
    merged = polygons_in(shapely.set_precision(unions, 1.0))

    pieces = np.concatenate([whole, shapely.set_precision(merged, 0.0)])
    circles = np.concatenate([circles, np.full((len(merged), 3), np.nan)])
    is_round = ~np.isnan(drawing.circles[punches, 2])
    holes = _rounded(polygons[punches])
    (others,) = np.nonzero(np.isnan(circles[:, 2]))
    remainder = _with_holes(pieces[others], holes[~is_round])
    pieces[others] = _with_holes(remainder, holes[is_round])
    return Pattern(
        shapely.orient_polygons(pieces),
        circles,
        drawing.circles[punches[is_round]],
        shapely.orient_polygons(remainder),
    )


def _punches(
    drawing: Drawing, is_drawn: Bools, earlier: Ints, later: Ints, all_pairs: tuple[Ints, Ints]
) -> Bools:
    """For which pairs the later polygon is simply a hole in the earlier one, clear of all else."""
    polygons = drawing.polygons
    neighbour_counts = np.bincount(np.concatenate(all_pairs), minlength=len(polygons))
    is_punch = ~is_drawn[later] & (neighbour_counts[later] == 1)
    (candidates,) = np.nonzero(is_punch)
    holes = polygons[later[candidates]]
    bases, base_index = np.unique(earlier[candidates], return_inverse=True)
    edges = shapely.boundary(polygons[bases])
    shapely.prepare(edges)
    # The box round a hole is much quicker to test, and settles all but the holes near an edge.
    is_near = shapely.intersects(edges[base_index], boxes_around(holes, _CLEAR_STEPS))
    is_near[is_near] = shapely.dwithin(edges[base_index[is_near]], holes[is_near], _CLEAR_STEPS)
    is_plain = shapely.get_num_interior_rings(holes) == 0
    is_plain &= _is_sound(holes, drawing.circles[later[candidates]], needs_rounding=True)
    is_punch[candidates] = is_plain & ~is_near
    return is_punch


def _union(polygons: Geometries) -> shapely.Geometry:
    return polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)


def _rounded(polygons: Geometries) -> Geometries:
    return shapely.transform(polygons, lambda points: np.floor(points + 0.5))


def _is_sound(polygons: Geometries, circles: Floats, needs_rounding: bool = False) -> Bools:
    """Which geometries are single polygons, with no crossing or empty side after rounding."""
    is_sound = circles[:, 2] >= _SAFE_RADIUS
    doubtful = _rounded(polygons[~is_sound]) if needs_rounding else polygons[~is_sound]
    points, owner = shapely.get_coordinates(doubtful, return_index=True)
    is_repeat = (points[1:] == points[:-1]).all(axis=1) & (owner[1:] == owner[:-1])
    is_good = shapely.is_valid(doubtful)
    is_good &= shapely.get_type_id(doubtful) == shapely.GeometryType.POLYGON
    is_good[owner[1:][is_repeat]] = False
    is_sound[~is_sound] = is_good
    return is_sound


def _with_holes(pieces: Geometries, holes: Geometries) -> Geometries:
    """The pieces with some holes added, each of which lies wholly inside one of them."""
    if not len(holes):
        return pieces
    hole_rings = shapely.get_exterior_ring(holes)
    corners = shapely.get_point(hole_rings, 0)
    piece, hole = shapely.STRtree(corners).query(pieces, "contains")
    rings, owner = shapely.get_rings(pieces, return_index=True)
    owner = np.concatenate([owner, piece])
    order = np.argsort(owner, kind="stable")  # each piece's outer boundary stays first
    return shapely.polygons(np.concatenate([rings, hole_rings[hole]])[order], indices=owner[order])
