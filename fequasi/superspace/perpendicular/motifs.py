"""Physical shapes with their windows, and hashes that are equal for congruent placements.

Lengths are in cell units. Two different patterns share a hash once in 2^64.
"""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from ...geometry.lattice import cell_corners, reduced
from ...structure.model import Model
from ...structure.shapes import (
    Ball,
    Extrusion,
    PolygonRegion,
    Region,
    Window,
    priorities,
    region_of,
)
from ...structure.tilings.on_sites import OnSitesRegion
from ...support.numerics.arrays import snapped
from ...support.types import Bools, Codes, Floats
from ..sites import site_marker

_SAME_PLACE = 1e-7  # the smallest feature that a plane mesh resolves
_SITE_EXTENT = 0.25  # of a site that stands for shapes; its core pattern is then that of a rod
_SAME_TURN = 1e-9  # in the entries of an orthogonal matrix


@dataclass(frozen=True, eq=False)
class Stamp:
    """A shape, which is on a lattice point if the slice's height above it is in its window."""

    region: Region
    center: Floats  # of the physical shape
    points: Floats  # about the centre; with `kind`, they fix the shape
    extent: float  # it lies within this of the centre
    kind: float  # its radius, permittivity and priority, as one number
    faces: Floats  # rows (unit normal, offset)
    middle: Floats  # and `half`: a box round the window
    half: Floats
    margin: float = 0.0  # for sites that stand for shapes: how much further out they must agree

    def accepts(self, heights: Floats) -> Bools:
        return np.logical_and.reduce(heights @ self.faces[:, :-1].T + self.faces[:, -1] < 0, -1)

    def tokens(self, places: Floats, turns: Floats) -> Codes:
        """A hash for a copy centred on each place, under each turn; shape (places, turns)."""
        points = (places[:, None] + self.points)[:, None] @ turns
        whole = snapped(points, _SAME_PLACE).view(np.uint64)
        hashed = np.full(whole.shape[:-1], np.float64(self.kind).view(np.uint64))
        for axis in range(whole.shape[-1]):
            hashed = mixed(mixed(hashed) + whole[..., axis])
        return mixed(hashed.sum(axis=-1))


def mixed(values: Codes) -> Codes:
    """The finaliser of SplitMix64."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def stamps_of(model: Model) -> list[Stamp]:
    """Of every shape that is extruded, and of the sites if they stand for other shapes."""
    stamps = [*map(_stamp, [model] * len(model.regions), model.regions, priorities(model.regions))]
    if (margin := site_margin(model)) and (marker := site_marker(model)):
        sites = point_stamp(model, marker)
        stamps.append(sites and replace(sites, extent=_SITE_EXTENT, margin=margin))
    return [stamp for stamp in stamps if stamp]


def site_margin(model: Model) -> float:
    """How far from a point the sites can lie that decide its material; zero if none do."""
    margins = [0.0]
    for region in model.regions:
        if isinstance(region, OnSitesRegion) and model.tiling:
            points, radius = region.base.hull()
            apart = points[:, None] - region.steps[:, : model.dim]
            margins.append(np.linalg.norm(apart, axis=2).max() + radius)
    return float(max(margins) / model.length_scale)


def point_stamp(model: Model, region: Region) -> Stamp | None:
    """A bare point on the lattice point of each copy of a shape."""
    if not (stamp := _stamp(model, region, 0)):
        return None
    origin = np.zeros(model.dim)
    return Stamp(region, origin, origin[None], 0.0, 0.0, stamp.faces, stamp.middle, stamp.half)


def _stamp(model: Model, region: Region, priority: int) -> Stamp | None:
    if not (found := region.extruded(model.dim)):
        return None
    return _stamp_of(model, region, priority, *found)


def _stamp_of(model: Model, region: Region, priority: int, base: Region, faces: Floats) -> Stamp:
    along, across = model.scales[0], model.scales[-1]
    points, radius = base.hull()
    if isinstance(base, PolygonRegion):  # its corners alone do not say how they are joined
        points = np.vstack([points, (points + np.roll(points, 1, axis=0)) / 2])
    center, radius = points.mean(axis=0) / along, radius / along
    points = points / along - center
    extent = float(np.linalg.norm(points, axis=1).max() + radius)
    kind = float(hash((round(radius / _SAME_PLACE), region.epsilon, int(priority))))
    faces = faces / np.linalg.norm(faces[:, :-1], axis=1, keepdims=True)
    faces[:, -1] /= across
    middle, half = (part[model.dim :] / across for part in region.bounds())
    return Stamp(region, center, points, extent, kind, faces, middle, half)


def vertex_marker(model: Model, spread: float = 1.0) -> tuple[Region, float]:
    """A shape on the vertices of some tiling of X, and how far a point can be from the nearest.

    It is the structure's own tiling, or else that by the faces of a reduced cell. The distance is
    in units of a. `spread` enlarges the latter's window.
    """
    dim, scale = model.dim, model.length_scale
    if model.tiling:
        marker, tiles = site_marker(model), [t @ model.lattice[:, :dim] for t in model.tiling.tiles]
        assert marker
    else:
        basis = reduced(model.lattice, model.scales)
        corners = np.array(list(product((-0.5, 0.5), repeat=model.ndim))) @ basis * spread
        window = Window(corners[:, dim:], corners[:, :dim])
        marker = region_of(Extrusion(Ball(np.zeros(dim), scale, 1.0), window))
        unit = cell_corners(dim) if dim > 1 else np.array([[0], [1]])
        tiles = [unit @ np.array(rows) for rows in combinations(basis[:, :dim], dim)]
    reach = max(np.linalg.norm(tile - tile.mean(axis=0), axis=1).max() for tile in tiles)
    return marker, float(reach / scale)


def turns_of(model: Model) -> Floats:
    """Rotations and mirrors of X under which patterns may recur, shape (turns, d, d).

    They carry lattice rows onto others, and keep every tensor. No more is needed where hashes
    compare the shapes. Where sites stand for those, a turn must carry each onto another.
    """
    dim = model.dim
    rows = (model.tiling.edges @ model.lattice if model.tiling else model.lattice)[:, :dim]
    rows = rows / model.length_scale
    frames = np.array(list(combinations(rows, dim)))
    frame = frames[np.abs(np.linalg.det(frames)).argmax()]
    turns = np.linalg.solve(frame, np.array(list(product([*rows, *-rows], repeat=dim))))
    turns = turns[np.abs(turns @ turns.mT - np.eye(dim)).max(axis=(1, 2)) < _SAME_TURN]
    turns = turns[np.unique(np.round(turns / _SAME_PLACE) + 0.0, axis=0, return_index=True)[1]]
    turns = turns[model.materials.unchanged_by(turns)]
    codes = _motif_codes(model, np.concatenate([np.eye(dim)[None], turns]))
    return turns[(codes[:, 1:] == codes[:, :1]).all(axis=0)]


def _motif_codes(model: Model, turns: Floats) -> Codes:
    """A hash of each shape on sites, together with those sites; sorted, for each turn."""
    codes = [np.zeros(len(turns), np.uint64)]
    for region, priority in zip(model.regions, priorities(model.regions), strict=True):
        if isinstance(region, OnSitesRegion):
            no_faces = np.zeros((0, model.ndim - model.dim + 1))
            own = _stamp_of(model, region, priority, region.base, no_faces)
            sites = region.steps[:, : model.dim] / model.length_scale - own.center
            parts = own, replace(own, points=sites, kind=0.0)
            shape, around = (part.tokens(0 * sites[:1], turns)[0] for part in parts)
            codes.append(mixed(shape) + around)
    return np.sort(codes, axis=0)
