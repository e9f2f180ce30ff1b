"""Cut the pieces that a format cannot hold: those with holes, or with too many vertices.

Cuts run along x or y, halfway between two lines of the grid, so that they pass through no vertex.
"""

import numpy as np
import shapely

from ...support.types import Floats
from .rings import Geometries, Rings, polygons_in, rings_of

# The vertices of one polygon in a file. A GDSII record holds 8,190, but some programs read its
# length as a signed number, which halves that.
MOST_VERTICES = 4000
_SLIT_VERTICES = 4  # at most so many are added for each hole that is joined to the outer boundary
_AREA_ROUNDING = 1e-11  # the share by which floating-point error can change an area in a cut
_TILE_VERTICES = 300  # in a typical tile; joining holes and triangulating slow down with more


def tiles(piece: shapely.Polygon) -> Geometries:
    """A piece cut along some columns and rows, so that neighbouring tiles share their corners."""
    points = shapely.get_coordinates(piece)
    count = int(np.sqrt(len(points) / _TILE_VERTICES))
    parts = np.array([piece])
    for axis in 0, 1:
        cuts = np.quantile(points[:, axis], np.arange(1, count) / count) if count > 1 else []
        parts = np.concatenate(_strips(parts, axis, np.unique(np.floor(cuts)) + 0.5))
    return parts


def _strips(parts: Geometries, axis: int, cuts: Floats) -> list[Geometries]:
    """The parts between each two cuts. Halving them in turn is much quicker than taking each."""
    if not len(cuts) or not len(parts):
        return [parts]
    middle = len(cuts) // 2
    below, above = _halves(parts, axis, cuts[middle])
    return _strips(below, axis, cuts[:middle]) + _strips(above, axis, cuts[middle + 1 :])


def _halves(parts: Geometries, axis: int, cut: float) -> list[Geometries]:
    """The polygons on the lower side of a line across one axis, and those on the upper side."""
    bounds = shapely.total_bounds(parts) + np.array([-1, -1, 1, 1])
    if not bounds[axis] < cut < bounds[axis + 2]:
        return [parts, parts[:0]] if cut > bounds[axis] else [parts[:0], parts]
    lower, upper = bounds.copy(), bounds.copy()
    lower[axis + 2] = upper[axis] = cut
    halves = [polygons_in(shapely.clip_by_rect(parts, *box)) for box in (lower, upper)]
    # The quick clip can go wrong where two outlines touch, which the area then shows.
    area = shapely.area(parts).sum()
    if abs(shapely.area(np.concatenate(halves)).sum() - area) <= _AREA_ROUNDING * area:
        return halves
    parts = polygons_in(shapely.make_valid(parts, method="structure"))
    return [polygons_in(shapely.intersection(parts, shapely.box(*box))) for box in (lower, upper)]


def divided(
    piece: shapely.Polygon, most_vertices: int, may_have_holes: bool
) -> list[shapely.Polygon]:
    """A piece in parts with at most so many vertices, and with no holes unless they are allowed."""
    done, pending = [], [piece]
    while pending:  # each cut removes a hole, or halves the extent of the vertices
        part = pending.pop()
        holes = int(shapely.get_num_interior_rings(part))
        size = shapely.get_num_coordinates(part) + _SLIT_VERTICES * holes
        must_open = holes and not may_have_holes
        if size <= most_vertices and not must_open:
            done.append(part)
            continue
        low, high = np.reshape((part.interiors[holes // 2] if must_open else part).bounds, (2, 2))
        axis = int((high - low).argmax())
        cut = (low[axis] + high[axis]) / 2
        if high[axis] - low[axis] > 2:
            cut = np.floor(cut) + 0.5
        pending += list(np.concatenate(_halves(np.array([part]), axis, cut)))
    return done


def simple_rings(pieces: Geometries) -> Rings:
    """Outlines on the grid that together fill some pieces, each with few enough vertices.

    GDSII and OASIS have no holes. As is usual in them, a slit of no width joins each hole to the
    outer boundary.
    """
    is_simple = shapely.get_num_interior_rings(pieces) == 0
    is_simple &= shapely.get_num_coordinates(pieces) <= MOST_VERTICES
    rings = rings_of(pieces[is_simple])
    outlines = [
        _slit(part)
        for piece in pieces[~is_simple]
        for tile in (
            tiles(piece) if shapely.get_num_coordinates(piece) > MOST_VERTICES else [piece]
        )
        for part in divided(tile, MOST_VERTICES, may_have_holes=True)
    ]
    if not outlines:
        return rings
    sizes = np.array([len(outline) for outline in outlines])
    cut = Rings(np.floor(np.concatenate(outlines) + 0.5).view(complex)[:, 0], sizes)
    is_new = cut.points != cut.points[cut.following]
    cut = Rings(cut.points[is_new], cut.reduced(np.add, is_new.astype(int)))
    cut = cut.take(cut.sizes >= 3)
    return Rings(np.append(rings.points, cut.points), np.append(rings.sizes, cut.sizes))


def _slit(part: shapely.Polygon) -> Floats:
    """The vertices of a polygon, with any holes joined to its outer boundary."""
    outer, *holes = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part))
    # From left to right, each hole's leftmost vertex is joined to the first side to its left. That
    # belongs to the outer boundary, or to a hole that is a part of it by then.
    if not shapely.is_ccw(part.exterior):
        outer = outer[::-1]
    directions = shapely.is_ccw(shapely.get_rings(part)[1:])
    holes = [hole[::-1] if is_ccw else hole for hole, is_ccw in zip(holes, directions, strict=True)]
    for hole in sorted(holes, key=lambda hole: hole[:, 0].min()):
        start = hole[:, 0].argmin()
        x, y = hole[start]
        rises = outer[:, 1] - y
        # The material lies to the left of each side, so only one that goes down can face the hole.
        (sides,) = np.nonzero((rises >= 0) & (np.append(rises[1:], rises[0]) < 0))
        tops, bottoms = outer[sides], outer[(sides + 1) % len(outer)]
        shares = rises[sides] / (tops[:, 1] - bottoms[:, 1])
        crossings = tops[:, 0] + shares * (bottoms[:, 0] - tops[:, 0])
        nearest = np.where(crossings <= x, crossings, -np.inf).argmax()
        foot, after = [(crossings[nearest], y)], sides[nearest] + 1
        loop = [foot, hole[start:], hole[: start + 1], foot]
        outer = np.concatenate([outer[:after], *loop, outer[after:]])
    return outer
