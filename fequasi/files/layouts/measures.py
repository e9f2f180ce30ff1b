"""The smallest feature and the smallest spacing of a layer.

Each is the length of the shortest chord that meets the outline at right angles at both ends: across
what is drawn for a feature, and across what is not for a spacing. At a corner, any direction
between the normals of its two sides counts as a right angle. Such a chord is the diameter of a
circle, the width of a wall, a neck or a slot, the least height of a triangle, or the distance
between two pieces. A corner that narrows to a point has none, and so does not count as zero. The
blunt end of a tapered line counts with its length.

A chord is an array of its two ends, as complex numbers in steps. NaN stands for no chord at all.
"""

from collections.abc import Iterable

import numpy as np
import shapely
from scipy.spatial import KDTree

from ...support.types import Bools, Complexes, Floats, Ints
from .chords import NOISE_STEPS, shortest_normal_chord
from .drawing import Drawing
from .merging import Pattern
from .rings import Rings, near_discs, rings_of

_TOUCHING = 1e-6  # in steps of the grid; circles that overlap by less only touch
NO_CHORD = np.full(2, complex(np.nan, np.nan))
# A side is the blunt end of a line if the outline turns by this much at its two ends together, so
# that the line's flanks are within 30 degrees of parallel. No regular polygon but a square and a
# triangle has such a side.
_BLUNT_TURN = np.radians(150)
_BLUNT_CORNER = np.radians(45)  # the least turn at either end, so that a sharp tip is not taken


def length_of(chord: Complexes) -> float:
    """A chord's length; infinite if there is none."""
    return float(np.nan_to_num(abs(chord[1] - chord[0]), nan=np.inf))


def shortest(chords: Iterable[Complexes]) -> Complexes:
    """The shortest of some chords."""
    return min([NO_CHORD, *chords], key=length_of)


def narrowest(pattern: Pattern) -> tuple[Complexes, Complexes]:
    """The chords of a layer's smallest feature and of its smallest spacing."""
    discs, holes = pattern.circles[pattern.is_circle], pattern.round_holes
    rings = rings_of(pattern.remainder)
    if len(pinches := pinch_points(rings)):
        return np.repeat(pinches[0], 2), np.repeat(pinches[0], 2)
    feature = shortest([_least_diameter(discs), _between(holes), _to_outlines(holes, rings)])
    spacing = shortest([_least_diameter(holes), _between(discs), _to_outlines(discs, rings)])
    if not len(rings.sizes):
        return feature, spacing
    inside, outside = shortest_normal_chord(rings, length_of(feature), length_of(spacing))
    blunt_inside, blunt_outside = _blunt_ends(rings)
    return shortest([feature, inside, blunt_inside]), shortest([spacing, outside, blunt_outside])


def closed_gap(drawing: Drawing, touching: tuple[Ints, Ints], is_drawn: Bools) -> Complexes:
    """The narrowest gap between two drawn circles that do not overlap, though their polygons meet.

    Such circles are merged in the file, so that no chord of the pieces shows their gap. A gap that
    a third shape fills does not count.

    touching: the pairs of polygons that overlap or nearly touch, from `neighbours`.
    """
    first, second = touching
    x, y, radii = drawing.circles.T
    centers = x + 1j * y
    apart = centers[second] - centers[first]
    gaps = np.abs(apart) - radii[first] - radii[second]  # NaN unless both are circles
    (pairs,) = np.nonzero(is_drawn[first] & is_drawn[second] & (gaps > -_TOUCHING))
    if not len(pairs):
        return NO_CHORD
    along = apart[pairs] / np.abs(apart[pairs])
    starts = centers[first[pairs]] + along * radii[first[pairs]]
    ends = starts + along * gaps[pairs].clip(0)
    points = shapely.points(starts.real, starts.imag)
    pair, shape = shapely.STRtree(drawing.polygons).query(points, "intersects")
    is_third = is_drawn[shape] & (shape != first[pairs][pair]) & (shape != second[pairs][pair])
    is_open = ~np.isin(np.arange(len(pairs)), pair[is_third])
    return shortest(np.column_stack([starts, ends])[is_open])


def pinch_points(rings: Rings) -> Complexes:
    """The points at which outlines touch, as at the corners of a chessboard's squares."""
    x, y = rings.coordinates.astype(np.int64).T
    order = np.argsort((x << 32) + y)  # coordinates have 32 bits
    points = rings.points[order]
    return np.unique(points[1:][points[1:] == points[:-1]])


def _least_diameter(circles: Floats) -> Complexes:
    if not len(circles):
        return NO_CHORD
    x, y, radius = circles[circles[:, 2].argmin()]
    return complex(x, y) + np.array([-radius, radius])


def _between(circles: Floats) -> Complexes:
    """The shortest chord between two of some circles, of which none overlap."""
    if len(circles) < 2:
        return NO_CHORD
    centers, radii = circles[:, 0] + 1j * circles[:, 1], circles[:, 2]
    # The nearest centres bound the gap, but a larger circle that is farther away may be closer.
    distances, nearest = KDTree(circles[:, :2]).query(circles[:, :2], [2])
    bound = (distances[:, 0] - radii - radii[nearest[:, 0]]).min()
    first, second = near_discs(centers, radii, max(bound, 0) + 1)
    apart = centers[second] - centers[first]
    best = (np.abs(apart) - radii[first] - radii[second]).argmin()
    ends = [first[best], second[best]]
    return centers[ends] + radii[ends] * [1, -1] * apart[best] / abs(apart[best])


def _to_outlines(circles: Floats, rings: Rings) -> Complexes:
    """The shortest chord from one of some circles to one of some outlines."""
    if not len(circles) or not len(rings.sizes):
        return NO_CHORD
    corners = rings.coordinates
    sides = shapely.linestrings(np.stack([corners, corners[rings.following]], axis=1))
    centers = shapely.points(circles[:, :2])
    (circle, side), distances = shapely.STRtree(sides).query_nearest(
        centers, return_distance=True, all_matches=False
    )
    best = (distances - circles[circle, 2]).argmin()
    line = shapely.shortest_line(centers[circle[best]], sides[side[best]])
    center, foot = shapely.get_coordinates(line) @ [1, 1j]
    return np.array([center + circles[circle[best], 2] * (foot - center) / distances[best], foot])


def _blunt_ends(rings: Rings) -> list[Complexes]:
    """The shortest side that ends a line, and the shortest that ends a slot."""
    sides = rings.points[rings.following] - rings.points
    lengths, turns = np.abs(sides), np.angle(sides * sides[rings.preceding].conj())
    chords = []
    for start in turns, -turns:
        end = start[rings.following]
        is_blunt = (start + end >= _BLUNT_TURN) & (np.minimum(start, end) >= _BLUNT_CORNER)
        (blunt,) = np.nonzero(is_blunt & (lengths >= NOISE_STEPS))
        best = blunt[np.argsort(lengths[blunt])[:1]]
        chords.append(rings.points[[*best, *rings.following[best]]] if len(best) else NO_CHORD)
    return chords
