"""The outline of a plane patch: its sides, and the interfaces that show inside it.

A patch is a tile, or a whole period, with the shapes that reach it. Shapes may overlap and cover
one another, and may stick out of the tile. The mesh must follow only those parts of their
boundaries that lie inside the tile, and have a different material on each side. They are found so:

1. Cut the tile's sides and the shapes' boundaries into *pieces*, at the *vertices* where they meet.
2. Look up the material just to the left and just to the right of each piece. A piece is *visible*
   if the two differ.
3. Note where visible pieces meet the tile's sides, and drop the pieces that are not inside it.
4. Join pieces again at the vertices that only a hidden curve put there.

The outline also says how large the elements may be. They are smaller on tight curves, and at the
*corners* of interfaces, where the field can be singular.

A position on a curve is a parameter t from 0 to 1. A *trace* is a curve with no formula, which is
stored as a spline. Points are complex numbers x + iy, in units of the lattice constant a.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...geometry.zero_curves import Trace
from ...support.errors import MeshError
from ...support.numerics.arrays import coincident, distinct, to_real
from ...support.types import Complexes, Floats
from ..closed.patches import TOUCH, Patch
from ..sizing import Sizing
from .arrangement import Piece, arrange, rejoined, without_repeated_traces
from .curves import (
    ON_BOUNDARY,
    SAME_POINT,
    AnyCurve,
    Curve,
    boundary,
    nearest_parameter,
    onto_curves,
    polygon_sides,
)
from .grading import GROWTH, Grading, Spots
from .lean import LeanSizing
from .spacing import sample_parameters, spaced_nodes

# The number of evenly spaced points that stand for a piece: for the small elements beside an arc of
# a circle, and when outlines are compared.
_POINTS_PER_PIECE = 5
# Two pieces make no corner if the direction changes between them by less than this, in radians.
_LEAST_KINK = 1e-3
# The material beside a piece is looked up at this share of TOUCH from it. So short a step crosses
# no other curve, unless that touches the piece.
_SIDESTEP = 0.4
# A stop beside a spot is left out if it is within this share of the piece from one of its ends.
_LEAST_STRETCH = 1e-4

# The first label of a landmark says which of three things it marks.
_MARKS_BREAK = 0
_MARKS_INTERFACE = 1
_MARKS_MATERIAL = 2


class Outline:
    """The sides of a patch, the interfaces inside it, and the sizes of its elements.

    sides: the tile's sides, anticlockwise.
    breaks: for each side, the parameters between its ends at which an interface meets it.
    vertices: the points at which curves end or meet, which the pieces' stops index.
    pieces: the visible interfaces inside the tile.
    has_corners: whether an interface has a corner in the tile.
    inner_corners: the points of those corners that are not on the tile's sides.
    grading: the element size at any point inside the tile.
    """

    def __init__(
        self, patch: Patch, sizing: Sizing, spots: Sequence[tuple[complex, float]] = ()
    ) -> None:
        """`spots` lists further points that need small elements, each with their size."""
        self.patch = patch
        self.sizing = sizing
        self._given_spots = [point for point, _ in spots]
        self.sides = polygon_sides(patch.corners)
        shape_curves = without_repeated_traces(
            [curve for shape in patch.shapes for curve in boundary(shape, patch.corners)]
        )
        self.vertices, all_stops = arrange([*self.sides, *shape_curves])
        side_stops, shape_stops = all_stops[: len(self.sides)], all_stops[len(self.sides) :]
        all_pieces = [
            Piece(curve, start, end)
            for curve, stops in zip(shape_curves, shape_stops, strict=True)
            for start, end in pairwise(stops)
        ]
        visible = self._visible(all_pieces)

        rays = _rays_by_vertex(visible)
        corners = {vertex for vertex, directions in rays.items() if _is_corner(directions)}
        on_sides = {stop.vertex for stops in side_stops for stop in stops}
        self.breaks = [
            [stop.t for stop in stops[1:-1] if stop.vertex in rays] for stops in side_stops
        ]
        # Crossings with a trace are searched for. Those of lines and circles have formulas, and so
        # cannot be missed.
        if any(isinstance(curve, Trace) for curve in shape_curves):
            self._require_no_loose_end(rays)

        inside = self._inside(visible)
        self.pieces = rejoined(inside, corners | on_sides)
        in_tile = on_sides | {stop.vertex for piece in inside for stop in (piece.start, piece.end)}
        self.has_corners = bool(corners & in_tile)
        self.inner_corners = self.vertices[sorted(corners & in_tile - on_sides)]
        self.grading = Grading(patch, sizing, self._spots(corners & in_tile, spots))

    def _visible(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces that have a different material on each side, with repeats removed."""
        if not pieces:
            return []
        beside = _points_beside(pieces, [piece.typical_t for piece in pieces])
        left, right = self.patch.material_at(to_real(beside)).reshape(2, -1)

        # Two shapes may share a boundary. Pieces with the same ends and the same middle are one.
        middles = np.array([p.curve.at(np.array(p.start.t + p.end.t) / 2) for p in pieces])
        ends = np.sort([[piece.start.vertex, piece.end.vertex] for piece in pieces], axis=1)
        originals, _ = distinct(coincident(to_real(middles), SAME_POINT), *ends.T)
        return [pieces[i] for i in np.sort(originals) if left[i] != right[i]]

    def _inside(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces that lie inside the tile, and neither outside it nor along a side."""
        points = np.array([p.curve.at(np.array(p.typical_t)) for p in pieces], dtype=complex)
        depths = self._depths(points)
        return [piece for piece, depth in zip(pieces, depths, strict=True) if depth > TOUCH]

    def _depths(self, points: Complexes) -> Floats:
        """How far inside the tile each point is. A point outside has a negative depth."""
        return np.min([side.distance(points) for side in self.sides], axis=0)

    def _require_no_loose_end(self, rays: dict[int, list[complex]]) -> None:
        """Raise MeshError if an interface stops inside the tile.

        True interfaces never do. It means that a crossing was missed, and a piece lost with it.
        """
        loose_ends = [vertex for vertex, directions in rays.items() if len(directions) == 1]
        if (self._depths(self.vertices[loose_ends]) > ON_BOUNDARY).any():
            raise MeshError("an interface ends inside the cell")

    def _spots(self, corners: set[int], given: Sequence[tuple[complex, float]]) -> Spots:
        """The points that call for small elements: corners, given ones, and those on curves."""
        spots = [(self.vertices[vertex], self.sizing.corner_size) for vertex in corners]
        spots += given
        for piece in self.pieces:
            points, radii = _radii_of_curvature(piece)
            spots += zip(points, self.sizing.arc_angle * radii, strict=True)
        places, sizes = np.array(spots, dtype=complex).reshape(-1, 2).T
        growth = self.sizing.growth if isinstance(self.sizing, LeanSizing) else GROWTH
        return Spots(to_real(places), sizes.real, growth)

    def node_parameters(self) -> list[Floats]:
        """For each piece, the parameters of the mesh's nodes along it, with both its ends."""
        curves = [piece.curve for piece in self.pieces]
        samples = list(map(self._size_samples, self.pieces))
        sizes = self._sizes_along_each(curves, samples)
        return list(map(spaced_nodes, samples, sizes, [curve.length for curve in curves]))

    def _size_samples(self, piece: Piece) -> Floats:
        """The parameters at which a piece's sizes are needed, shape (stretches, samples)."""
        curve, start, end = piece.curve, piece.start.t, piece.end.t
        # Samples crowd towards each stop, so a stop beside a given spot lets the nodes follow it.
        beside = [nearest_parameter(curve, point) for point in self._given_spots]
        if curve.closed:  # a piece of a closed curve may run on beyond t = 1
            beside = [start + (t - start) % 1.0 for t in beside]
        margin = _LEAST_STRETCH * (end - start)
        stops = [start, *sorted(t for t in beside if start + margin < t < end - margin), end]
        samples = sample_parameters(np.array(stops))
        if isinstance(curve, Trace):  # each arc of the spline has a curvature of its own
            samples = np.union1d(samples, curve.middles(start, end))[None]
        return samples

    def sizes_along(self, curve: AnyCurve, t: Floats) -> Floats:
        """The element size that is wanted at some parameters of a side or of an interface.

        t: shape (stretches, samples). The materials beside the curve must not change within a row.
        """
        return self._sizes_along_each([curve], [t])[0]

    def _sizes_along_each(self, curves: list[AnyCurve], parameters: list[Floats]) -> list[Floats]:
        """`sizes_along` for many curves. Materials and spots are looked up for all at once."""
        if not curves:
            return []
        pairs = list(zip(curves, parameters, strict=True))
        beside = [
            curve.at(middle) + sign * TOUCH * 1j * curve.tangent(middle)
            for curve, t in pairs
            if isinstance(curve, Curve)
            for middle in t[:, t.shape[1] // 2]
            for sign in (1, -1)
        ]
        in_materials = self.grading.in_material(to_real(np.array(beside, dtype=complex)))
        in_denser_side = iter(in_materials.reshape(-1, 2).min(axis=1))
        points = np.concatenate([curve.at(t).ravel() for curve, t in pairs])
        ends = np.cumsum([t.size for t in parameters])
        near_spots = np.split(self.grading.spots(to_real(points)), ends[:-1])

        result = []
        for (curve, t), spot_sizes in zip(pairs, near_spots, strict=True):
            if isinstance(curve, Trace):
                sizes = np.minimum(self.grading.smallest, self.sizing.arc_angle * curve.radii(t))
            else:
                sizes = np.array([[next(in_denser_side)] for _ in t])
                if curve.radius:
                    sizes = np.minimum(sizes, self.sizing.arc_angle * curve.radius)
            result.append(np.minimum(sizes, spot_sizes.reshape(t.shape)))
        return result

    def landmarks(self) -> tuple[Complexes, Floats]:
        """Labelled points that fix all that shows in the patch, by which outlines are compared.

        Returns the points, and two labels for each, shape (points, 2). The points are the breaks;
        points on each piece, with its radius (0 for a segment, and -1 for a trace); and a point on
        either side of each piece, with the material id there.
        """
        landmarks: list[tuple[complex, float, float]] = [
            (complex(side.at(np.array(t))), _MARKS_BREAK, 0)
            for side, breaks in zip(self.sides, self.breaks, strict=True)
            for t in breaks
        ]
        # A tile with no interface is all of one material, which its centre shows.
        probes = [] if self.pieces else [complex(*self.patch.corners.mean(axis=0))]
        for piece in self.pieces:
            t = np.linspace(piece.start.t, piece.end.t, _POINTS_PER_PIECE)
            radius = piece.curve.radius if isinstance(piece.curve, Curve) else -1.0
            landmarks += [(point, _MARKS_INTERFACE, radius) for point in piece.curve.at(t).tolist()]
            probes += _points_beside([piece], [t.mean()]).tolist()
        material_ids = self.patch.material_at(to_real(np.array(probes)))
        for point, material_id in zip(probes, material_ids, strict=True):
            landmarks.append((point, _MARKS_MATERIAL, material_id))
        table = np.array(landmarks)
        return table[:, 0], table[:, 1:].real


def _rays_by_vertex(pieces: list[Piece]) -> dict[int, list[complex]]:
    """For each vertex at which pieces end, the unit vectors along which they leave it."""
    rays = defaultdict(list)
    for piece in pieces:
        rays[piece.start.vertex].append(piece.curve.tangent(piece.start.t))
        rays[piece.end.vertex].append(-piece.curve.tangent(piece.end.t))
    return rays


def _is_corner(directions: list[complex]) -> bool:
    """Whether the rays from a vertex are anything but two opposite ones, as on a smooth curve."""
    return len(directions) != 2 or abs(sum(directions)) > _LEAST_KINK


def _radii_of_curvature(piece: Piece) -> tuple[Complexes, Floats]:
    """Some points along a piece, and its radius of curvature at each; none if it is straight."""
    curve, start, end = piece.curve, piece.start.t, piece.end.t
    if isinstance(curve, Trace):
        t = np.append(curve.middles(start, end), piece.typical_t)
        return curve.at(t), curve.radii(t)
    t = np.linspace(start, end, _POINTS_PER_PIECE if curve.radius else 0)
    return curve.at(t), np.full(len(t), curve.radius)


def _points_beside(pieces: list[Piece], parameters: list[float]) -> Complexes:
    """A point just to the left of each piece at its parameter, then one to the right of each."""
    curves = [piece.curve for piece in pieces]
    places = list(zip(curves, parameters, strict=True))
    tangents = np.array([curve.tangent(t) for curve, t in places])
    points = onto_curves(curves, np.array([curve.at(np.array(t)) for curve, t in places]), tangents)
    to_left = 1j * tangents * _SIDESTEP * TOUCH
    return np.append(points + to_left, points - to_left)
