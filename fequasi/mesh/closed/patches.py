"""Cut an approximant into tiles, and keep one of each differently decorated tile."""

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
    cluster,
    coincident,
    distinct,
    linked,
    ragged,
    scattered,
    set_labels,
)
from ...support.types import Floats, Ints

TOUCH = 1e-8  # in units of a; closer than this counts as touching
_FEW_PAIRS = 50_000  # of a point and a shape; up to here, testing all costs less than a tree
_COVERED = 1e-9  # relative rounding in the tiles' total volume; a missing one leaves far more
# In units of a: shapes this close to one place in their tiles are alike, and sides this close meet.
_SAME_PLACE, _SAME_SIDE = 1e-11, 1e-7
_NNLS_STEPS = 1000  # far more than it takes; SciPy raises an error at its limit
# Corners that are tried for a cell, and the most points of a shape's copies that judge them.
_ORIGINS, _MOST_POINTS = 200, 2000
_TIE_DIGITS = 9  # of a clearance; the first of equal corners is taken, on any machine


@dataclass(frozen=True, eq=False)
class Patch:
    """A convex tile and the shapes that reach it, in rising priority. Lengths are in units of a.

    Corners go round anticlockwise when d = 2, and in binary order when d = 3.
    """

    corners: Floats
    shapes: list[Region]
    materials: Materials
    background: int  # the id of the material outside the shapes
    copies: Floats  # (copies, d): the translations at which it occurs

    @cached_property
    def shape_materials(self) -> Ints:
        """The material id of each shape."""
        return self.materials.ids_of(shape.epsilon for shape in self.shapes)

    @property
    def densest(self) -> float:
        """The highest permittivity in the patch."""
        return float(self.materials.densest[[self.background, *self.shape_materials]].max())

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        centers, halves = map(
            np.array, zip(*(shape.bounds() for shape in self.shapes), strict=True)
        )
        return centers, halves + TOUCH

    def material_at(self, points: Floats) -> Ints:
        """The material id at each point."""
        values = np.full(len(points), self.background)
        if not self.shapes or not len(points):
            return values
        (centers, halves), rows = self._bounds, np.arange(len(points))
        if len(points) * len(self.shapes) <= _FEW_PAIRS:
            near = (np.abs(points[:, None] - centers) <= halves).all(axis=2)
            pairs = [(i, rows) for i in np.flatnonzero(near.any(axis=0)).tolist()]
        else:
            found = KDTree(points).query_ball_point(centers, np.linalg.norm(halves, axis=1))
            pairs = [(i, np.array(own, int)) for i, own in enumerate(found) if own]
        for i, own in pairs:
            values[own[self.shapes[i].contains(points[own])]] = self.shape_materials[i]
        return values


def cut_patches(
    cell: Approximant, attempt: int = 0, swell: float = 0.0, whole: bool = False
) -> list[Patch]:
    """A tiling's own tiles, or else the whole period, placed differently at each attempt.

    `swell` is a relative change of every radius.
    """
    model, dim = cell.model, cell.model.dim
    scale = model.length_scale
    sections, which, positions = cell.regions()
    sections = [s.moved(np.zeros(dim), 1 / scale).swollen(swell) for s in sections]
    everywhere = [i for i, shape in enumerate(sections) if isinstance(shape, ContourRegion)]
    placed = ~np.isin(which, everywhere)
    which, positions, periods = which[placed], positions[placed] / scale, cell.periods / scale
    if model.by_tiles and not whole:
        assert model.tiling
        steps = model.lattice[:, :dim] / scale
        outlines = [tile @ steps for tile in model.tiling.tiles]
        tile, site = tiles_on(model, cell.sites)
        anchors = cell.sites[site] @ steps
        covered = np.array([ConvexHull(outline).volume for outline in outlines])[tile].sum()
        if abs(covered * scale**dim / cell.volume - 1) > _COVERED:
            raise MeshError("the tiles do not cover this approximant; raise resolution")
    else:
        outlines, tile = [cell_corners(dim) @ periods], np.zeros(1, dtype=int)
        anchors = _origins(periods, sections, which, positions)[attempt][None]
    if dim == 2:
        outlines = [o if np.linalg.det(o[1:3] - o[:2]) > 0 else o[::-1] for o in outlines]

    hulls = [(periods, 0.0) if i in everywhere else s.hull() for i, s in enumerate(sections)]
    owner, shape, place = _neighbours(outlines, tile, anchors, hulls, which, positions, periods)
    first, relation = distinct(tile[owner], shape, *(cluster(x, _SAME_PLACE) for x in place.T))
    touching = np.array(
        [_gap(outlines[tile[owner[i]]] - place[i], *hulls[shape[i]]) < TOUCH for i in first], bool
    )[relation]
    owner, shape, place, relation = (part[touching] for part in (owner, shape, place, relation))
    examples, kind = distinct(tile, set_labels(len(tile), owner, relation))
    patches = []
    for number, example in enumerate(examples):
        own = np.flatnonzero(owner == example)
        ranked = [(shape[i], place[i]) for i in own[np.argsort(relation[own])]]
        ranked += [(index, -anchors[example]) for index in everywhere]
        shapes = [sections[i].moved(move) for i, move in sorted(ranked, key=itemgetter(0))]
        copies = anchors[kind == number]
        corners = outlines[tile[example]]
        patches.append(Patch(corners, shapes, model.materials, model.background, copies))
    return patches


def _neighbours(
    outlines: list[Floats],
    tile: Ints,
    anchors: Floats,
    hulls: list[tuple[Floats, float]],
    which: Ints,
    positions: Floats,
    periods: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Shapes that may reach each tile: the tile, the shape, and its place relative to the tile."""
    if not len(which):
        return which, which, positions
    middles = np.array([outline.mean(axis=0) for outline in outlines])[tile] + anchors
    centers = np.array([points.mean(axis=0) for points, _ in hulls])[which] + positions
    radius = np.array([np.linalg.norm(p - p.mean(axis=0), axis=1).max() + r for p, r in hulls])
    reach = max(np.linalg.norm(o - o.mean(axis=0), axis=1).max() for o in outlines)
    reach += radius[which].max() + 2 * TOUCH
    low, high = middles.min(axis=0) - reach, middles.max(axis=0) + reach
    copy, cells = points_near(periods, (low + high) / 2 - centers, (high - low) / 2)
    near = KDTree(centers[copy] + cells @ periods).query_ball_point(middles, reach)
    owner, image = ragged(np.array(list(map(len, near))))[0], np.concatenate(near).astype(int)
    place = positions[copy[image]] + cells[image] @ periods - anchors[owner]
    return owner, which[copy[image]], place


def _gap(corners: Floats, points: Floats, radius: float) -> float:
    """The distance between two convex hulls, less the radius."""
    differences = (corners[:, None] - points).reshape(-1, corners.shape[1])
    return float(np.linalg.norm(nearest_point(differences)) - radius)


def nearest_point(points: Floats) -> Floats:
    """The point of a convex hull that is nearest to the origin."""
    system = np.vstack([points.T, np.ones(len(points))])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=_NNLS_STEPS)[0]
    return weights @ points / weights.sum()


def side_groups(middles: Sequence[Floats], periods: Floats) -> Ints:
    """A label for each side of each patch, given its middle in every copy; equal if they meet."""
    owner = ragged(np.array(list(map(len, middles))))[0]
    first, label = distinct(coincident(np.concatenate(middles), _SAME_SIDE, periods))
    return linked(len(middles), np.column_stack([owner, owner[first][label]]))


def _origins(periods: Floats, shapes: list[Region], which: Ints, positions: Floats) -> Floats:
    """Corners for the cell, best first: those whose faces and edges graze no shape."""
    dim, dual = len(periods), np.linalg.inv(periods)
    trial = scattered(_ORIGINS, dim)
    clearance = np.full(len(trial), np.inf)
    spacing = 1 / np.linalg.norm(dual, axis=0)
    for number in np.unique(which):
        points, radius = shapes[number].hull()
        places = (positions[which == number, None] + points).reshape(-1, dim)[:_MOST_POINTS] @ dual
        away = (places[:, None] - trial + 0.5) % 1.0 - 0.5
        distances = [np.abs(away) * spacing, np.linalg.norm(away @ periods, axis=2)[..., None]]
        for axis in periods / np.linalg.norm(periods, axis=1, keepdims=True) if dim == 3 else ():
            distances.append(np.linalg.norm(np.cross(away @ periods, axis), axis=2)[..., None])
        grazing = np.abs(np.concatenate(distances, axis=2) - radius)
        clearance = np.minimum(clearance, grazing.min(axis=(0, 2)))
    return (trial[np.argsort(-clearance.round(_TIE_DIGITS), kind="stable")] - 1) @ periods
