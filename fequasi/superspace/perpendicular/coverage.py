"""The radius up to which some slices of an approximant hold all of the infinite structure.

An approximant is a periodic structure close to the quasicrystal, and a slice is the approximant at
one phason offset. Some slices *cover* a radius R if every ball of radius R in the infinite
structure is congruent to a ball in one of them. The guarantee of a gap (gaps/guarantee.py) rests on
R: the larger it is, the more of the slices' gap is proved to be a gap of the infinite structure. So
R may come out too small here, but never too large.

Method
------
Balls can be centred anywhere, so they cannot be listed. But take a tiling of physical space whose
vertices are lattice points, and let no point be further than D from a vertex. Every ball of radius
R then lies inside the ball of radius R + D about some vertex. The local environments about the
vertices are finite in number, and environments.py lists them exactly. If the slices hold all those
of radius r, they cover

    R = r - D.

Some structures have shapes that the tiling's sites decide, such as walls. The sites are compared in
place of those shapes, and must agree a little further out, so D gains a margin.

A lattice point is a vertex if its perpendicular coordinate lies in an acceptance *window*, and that
coordinate also fixes its environment. So the window is cut into convex *pieces*, with one
environment on each. A checklist of the pieces records the radius up to which each is *met*, which
means that some slice has the same environment. A *target* is an environment that is not yet met.

The number of environments grows quickly with r. So r is raised in *rounds*, each of which tries a
few larger radii, until some environment is missing. Further slices can be made for missing ones.

Example. In the octagonal tiling D is 0.71 edges, half the diagonal of its square. One slice
of its approximant with 239 sites covers a radius of about 4 edges.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`, unless a
docstring says otherwise.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np
from scipy.spatial import Delaunay

from ...geometry.lattice import cell_corners, reduced
from ...structure.model import Model
from ...structure.shapes import Ball, Extrusion, Region, Window, region_of
from ...structure.tilings.catalogue import GridTiling
from ...structure.tilings.on_sites import OnSitesRegion
from ...support.types import Floats
from ..approximant import Approximant
from ..sites import site_marker
from .checklist import NOTHING_KNOWN, EnvironmentChecklist
from .environments import RADIUS_SLACK, Occurrences, classifier_of, occurrences_of
from .implanting import WIDEST_IMPLANT, slice_with_environment
from .inflation import radius_held_by_square
from .motifs import SITE_RADIUS, Motif, candidate_rotations, point_motif, site_margin
from .offset_range import full_offset_range
from .symmetry import perpendicular_symmetries, sector_faces

# Each round raises the radius by this factor. The last round, which fails, is the most costly, so
# it should not overshoot by much.
_GROWTH_PER_ROUND = 1.4
_RADII_PER_ROUND = 8  # so that the radius is found to 4%
# Beyond this radius, rounds are half as long, as their cost is then far above their fixed overhead.
_SHORT_ROUNDS_FROM = 20.0
_MOST_PIECES = 400_000  # of the vertices' window; about two minutes' work, and 1 GB
# The window is cut into at most this many pieces for each vertex, rotation and slice. With any more
# pieces, most of them cannot have been met.
_PIECES_PER_OCCURRENCE = 5
# Further slices are made only for environments up to this share of the period. Beyond it, each
# slice adds little. The catalogue's octagonal approximants cover more by themselves.
AMPLE_SHARE_OF_PERIOD = 0.25
# Only this many vertices of one slice are looked at, which takes seconds. To leave vertices out can
# only lower the radius.
_MOST_VERTICES = 100_000
# Only the shapes about a vertex are compared, so any lattice point of a slice may serve as one. The
# window of an auxiliary tiling is enlarged by this factor there, so that more points are tried.
_WINDOW_ENLARGEMENT = 1.2


def has_finite_local_complexity(model: Model) -> bool:
    """Whether the structure has finitely many environments of each radius, which can be listed.

    Every shape must be a physical shape times a convex window, or be decided by a tiling's sites.
    A tiling with a fractal window may have only the second kind. A background function or a point
    defect rules it out. So does a symmetry above twelve-fold, where the list would be too long.
    """
    if model.profile or model.defects or isinstance(model.tiling, GridTiling):
        return False
    not_on_sites = [
        region
        for region in model.regions
        if not (model.tiling and isinstance(region, OnSitesRegion))
    ]
    if not_on_sites and model.tiling and model.tiling.fractal:
        return False
    return all(region.extruded(model.dim) for region in not_on_sites)


def covering_radii(
    model: Model,
    given_slices: Sequence[Approximant],
    most_extra: int = 0,
    wanted_radius: float | None = None,
) -> list[tuple[Approximant, float]]:
    """Slices, each with the radius that it covers together with the slices before it.

    model: the infinite structure.
    given_slices: slices of one approximant, which come first in the result.
    most_extra: the number of further slices that may be made, for environments that those lack.
    wanted_radius: further slices are made only to cover this radius, in the user's unit. By default
        they are made for as long as each gains much.

    The radii are in the user's unit, and never fall along the list. The list ends with the first
    slice that reaches the largest radius. A radius is infinite if the slices hold everything.
    """
    first_slice = given_slices[0]
    if not model.regions:
        return [(first_slice, np.inf)]
    vertex_distance = _distance_to_vertex(model) + site_margin(model)
    if model.tiling and model.tiling.fractal:
        # A fractal window cannot be cut into pieces. The approximant is then an inflated square,
        # all of whose slices are the same, and its environments follow from the inflation.
        radius = radius_held_by_square(first_slice, candidate_rotations(model)) - vertex_distance
        return [(first_slice, max(radius, 0.0) * model.length_scale)]

    # An environment holds the sites out to SITE_RADIUS past its own radius, which spares margin.
    vertex_distance -= min(site_margin(model), SITE_RADIUS)
    slices, radii = _cover_in_rounds(
        model, given_slices, most_extra, vertex_distance, wanted_radius
    )
    useful_count = radii.index(radii[-1]) + 1
    return list(zip(slices, radii, strict=True))[:useful_count]


def _cover_in_rounds(
    model: Model,
    given_slices: Sequence[Approximant],
    most_extra: int,
    vertex_distance: float,
    wanted_radius: float | None,
) -> tuple[list[Approximant], list[float]]:
    """The given slices and any further ones, and the radius covered up to each, in the user's unit.

    vertex_distance: D of the module's docstring, with its margin.
    """
    approximant, scale = given_slices[0], model.length_scale
    period = approximant.faithful_width / scale  # ignoring any period that the quasicrystal has too
    most_slices = len(given_slices) + most_extra

    # A motif is a shape with its window. These two are bare points, which mark the vertices of the
    # infinite structure and of a slice.
    true_vertex = point_motif(model, _vertex_marker(model))
    strained_marker = _vertex_marker(model, _WINDOW_ENLARGEMENT).strained(approximant.strain_matrix)
    slice_vertex = point_motif(approximant.model, strained_marker)
    assert true_vertex and slice_vertex
    # The classifier tells which environments are congruent, and centres them on its anchors. By
    # symmetry, one sector of the window has them all.
    classifier = replace(classifier_of(model, full_offset_range(model)), anchors=[true_vertex])
    sector = classifier.windows(sector_faces(perpendicular_symmetries(classifier)))

    slices = list(given_slices)
    vertices = [_vertices_of(slice_, slice_vertex) for slice_ in slices]
    covered = [0.0] * len(slices)
    known = [NOTHING_KNOWN] * most_slices
    occurrence_count = len(vertices[0]) * len(classifier.rotations) * most_slices
    most_pieces = min(_PIECES_PER_OCCURRENCE * occurrence_count, _MOST_PIECES)
    largest_target = AMPLE_SHARE_OF_PERIOD * period if approximant.strain_norm else np.inf
    radius_met = vertex_distance
    if wanted_radius:  # the rounds start a little lower, so that one of them ends at this radius
        largest_target = (wanted_radius / scale + vertex_distance) * RADIUS_SLACK
        rounds = np.ceil(np.log(largest_target / vertex_distance) / np.log(_GROWTH_PER_ROUND))
        radius_met = largest_target / _GROWTH_PER_ROUND**rounds
        largest_target *= RADIUS_SLACK

    # A ball of this radius holds a whole period of a slice, so no larger one need be tried.
    spanning_radius = float(np.linalg.norm(approximant.periods, axis=1).sum()) / scale
    growths = _GROWTH_PER_ROUND ** (np.arange(1, _RADII_PER_ROUND + 1) / _RADII_PER_ROUND)
    while radius_met < spanning_radius + vertex_distance:
        is_short_round = radius_met > _SHORT_ROUNDS_FROM
        trial_radii = radius_met * growths[: _RADII_PER_ROUND // (2 if is_short_round else 1)]
        checklist = EnvironmentChecklist(classifier, sector, trial_radii, most_pieces)
        targets = checklist.targets(largest_target)
        for index in range(most_slices):
            if index == len(slices):  # the slices so far have all been compared, so make another
                if not (target := next(targets, None)):
                    break
                # The new slice has the target about its origin, out to nearly half a period.
                slices.append(
                    slice_with_environment(
                        classifier, approximant, *target, WIDEST_IMPLANT * period, exact=False
                    )
                )
                vertices.append(_vertices_of(slices[-1], slice_vertex))
                covered.append(covered[-1])
            if checklist.radius_met < trial_radii[-1]:
                known[index] = checklist.meet_slice(slices[index], vertices[index], known[index])
            covered[index] = max(covered[index], (checklist.radius_met - vertex_distance) * scale)
        # If further slices were needed to reach the wanted radius, another round would gain little.
        has_enough = (
            wanted_radius and len(slices) > len(given_slices) and covered[-1] >= wanted_radius
        )
        if has_enough or checklist.radius_met < trial_radii[-1]:
            return slices, covered
        radius_met = trial_radii[-1]

    if not approximant.strain_norm:
        # The structure is itself periodic, so an environment that spans a period fixes all of it.
        covered = [np.inf if radius == covered[-1] else radius for radius in covered]
    return slices, covered


def _vertex_marker(model: Model, enlargement: float = 1.0) -> Region:
    """A shape that is present on exactly the vertices of some tiling of physical space.

    That is the structure's own tiling, if it has one. Otherwise it is an auxiliary tiling: the
    canonical one, whose window is the projection of a reduced superspace cell, and whose tiles are
    the projections of that cell's d-dimensional faces. `enlargement` scales only this window.
    """
    if model.tiling:
        marker = site_marker(model)
        assert marker
        return marker
    dim = model.dim
    basis = reduced(model.lattice, model.scales)
    corners = np.array(list(product((-0.5, 0.5), repeat=model.ndim))) @ basis * enlargement
    window = Window(corners[:, dim:], corners[:, :dim])
    return region_of(Extrusion(Ball(np.zeros(dim), model.length_scale, 1.0), window))


def _distance_to_vertex(model: Model) -> float:
    """A bound on the distance from any point to the nearest vertex that `_vertex_marker` marks.

    If a ball holds all the vertices of a convex tile, then each point of the tile is within that
    ball's radius of some vertex. The ball is taken about the mean of the vertices. The tiles of a
    plane tiling are first cut into triangles, which fit in smaller circles.
    """
    dim = model.dim
    if model.tiling:
        tiles = [tile @ model.lattice[:, :dim] for tile in model.tiling.tiles]
        if dim == 2:
            triangles = np.concatenate([tile[Delaunay(tile).simplices] for tile in tiles])
            return float(_enclosing_radii(triangles).max() / model.length_scale)
    else:
        edges = reduced(model.lattice, model.scales)[:, :dim]
        unit_cube = cell_corners(dim) if dim > 1 else np.array([[0], [1]])
        tiles = [unit_cube @ np.array(tile_edges) for tile_edges in combinations(edges, dim)]
    distance = max(np.linalg.norm(tile - tile.mean(axis=0), axis=1).max() for tile in tiles)
    return float(distance / model.length_scale)


def _enclosing_radii(triangles: Floats) -> Floats:
    """The radius of the smallest circle that holds each triangle, of shape (triangles, 3, 2)."""
    sides = np.roll(triangles, 1, axis=1) - triangles
    a, b, c = np.sort(np.linalg.norm(sides, axis=2), axis=1).T
    circumradii = a * b * c / (2 * np.abs(np.linalg.det(sides[:, :2])))
    return np.where(a**2 + b**2 <= c**2, c / 2, circumradii)  # obtuse, or else acute


def _vertices_of(approximant: Approximant, vertex: Motif) -> Occurrences:
    """The vertices of a slice whose environments are compared with the checklist.

    These are the vertices nearest to the origin, and the lattice point at the origin itself. A
    further slice has its target environment there, even if the strained window rejects that point.
    """
    model = approximant.model
    vertices = occurrences_of(approximant, [vertex])
    by_distance = np.argsort(np.linalg.norm(vertices.positions, axis=1))
    vertices = vertices.take(by_distance[:_MOST_VERTICES])
    origin, phason_offset = np.split(model.origin / model.scales, [model.dim])
    return Occurrences(
        np.append(vertices.anchor, 0),
        np.vstack([vertices.positions, origin]),
        np.vstack([vertices.perp_coordinates, phason_offset]),
    )
