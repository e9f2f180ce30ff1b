"""What a quasicrystal looks like: its sites and its tiles within some distance of a point.

A patch lets a user check a structure before solving it. It is of the exact quasicrystal, with no
phason strain. The quasicrystal is a "slice" of superspace: physical space at the phason offset y0.
A lattice point R = (R_x, R_y) is a "site" if the slice meets its shape, which is so if y0 - R_y
lies in the shape's acceptance window. The site then lies at R_x. In a tiling, the sites are the
vertices.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from ..geometry.lattice import points_near
from ..structure.crystal import Crystal, model_of
from ..structure.defects import defect_centers
from ..structure.model import Model
from ..structure.shapes import BallRegion
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.numerics.arrays import OFF_FACES, coincident, distinct
from ..support.printing.digits import vector_text
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Bools, Floats
from .perpendicular.environments import RADIUS_SLACK
from .sites import site_marker, tiles_on

if TYPE_CHECKING:
    from xarray import Dataset

_SAME_SITE = 1e-9  # in units of a; positions that are closer differ only by rounding


@dataclass(frozen=True, eq=False, repr=False)
class TilingPatch(Shown):
    """The result of `tiling_patch`: the sites near the origin, and their tiles.

    All positions are in the crystal's length unit.

    Attributes:
        sites: the physical positions, shape (sites, d). A site whose rod `point_defect` removed is
            not among them.
        perpendicular: where each site falls in the acceptance window, shape (sites, n - d).
        tiles: each tile's vertices, shape (vertices, d). The list is empty unless the structure is
            a built-in tiling.
        removed: the centres of the rods or spheres that `point_defect` removed from a quasicrystal,
            shape (removed, d).
        changed: the centres of those that it changed, shape (changed, d).

    Example:
        >>> import fequasi as fq
        >>> patch = fq.tiling_patch(fq.point_defect(fq.ammann_beenker()), radius=3.0)
        >>> patch.sites.shape, patch.removed.shape
        ((32, 2), (1, 2))
    """

    sites: Floats  # (sites, d)
    perpendicular: Floats  # (sites, n - d)
    tiles: list[Floats]
    removed: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (removed, d)
    changed: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (changed, d)

    def to_xarray(self) -> Dataset:
        """A Dataset of every field, with `tiles` padded with NaN to the most vertices."""
        dim = self.sites.shape[1]
        most_vertices = max(map(len, self.tiles), default=0)
        tiles = np.full((len(self.tiles), most_vertices, dim), np.nan)
        for row, tile in zip(tiles, self.tiles, strict=True):
            row[: len(tile)] = tile
        variables = along("site axis", sites=self.sites) | along("tile vertex axis", tiles=tiles)
        variables |= along("removed_site axis", removed=self.removed.reshape(-1, dim))
        variables |= along("changed_site axis", changed=self.changed.reshape(-1, dim))
        return dataset(variables | along("site y_axis", perpendicular=self.perpendicular))

    def _summary(self) -> Summary:
        sites = counted(len(self.sites), "site")
        tiles = counted(len(self.tiles), "tile")
        notes = [
            f"A point defect has {what} the shape at {vector_text(center)}."
            for what, centers in (("removed", self.removed), ("changed", self.changed))
            for center in centers
        ]
        return Summary(f"TilingPatch of {sites} and {tiles}", notes=notes)


def tiling_patch(crystal: Crystal, radius: float) -> TilingPatch:
    """The sites and tiles of the exact structure near the origin, such as a mask would need.

    Args:
        crystal: the structure. In a periodic crystal, the sites are the centres of all its rods or
            spheres. In any other structure that is not a built-in tiling, they are the lattice
            points of the first shape's copies.
        radius: how far from the origin to go, in the length unit.

    Returns:
        A `TilingPatch`.

    Example:
        >>> import fequasi as fq
        >>> fq.tiling_patch(fq.penrose(), radius=10.0).sites.shape
        (386, 2)
    """
    model = model_of(crystal)
    return patch_around(model, np.zeros(model.dim), checks.positive("radius", radius))


def patch_around(model: Model, center: Floats, radius: float) -> TilingPatch:
    """The sites, tiles and point defects within a radius of any point of physical space."""
    dim = model.dim
    reach = radius * RADIUS_SLACK
    marker = site_marker(model)  # a shape with one copy on each site
    if marker is None:
        raise InputError("crystal has no shapes, and so no sites")

    def is_within(points: Floats) -> Bools:
        return np.linalg.norm(points - center, axis=1) <= reach

    ball_centers = balls_in_one_cell(model)
    if len(ball_centers):  # a periodic crystal, which has no perpendicular space and no tiles
        ball, cells = points_near(model.lattice, center - ball_centers, np.full(dim, reach))
        sites = ball_centers[ball] + cells @ model.lattice
        sites = sites[is_within(sites)]
        no_defects = np.zeros((0, dim))
        return TilingPatch(sites, sites[:, :0], [], no_defects, no_defects)

    copies = model.copies_in(marker, center, np.full(dim, reach))
    copies = copies.take(is_within(copies.cells @ model.lattice[:, :dim]))
    lattice_points = copies.cells @ model.lattice
    tiles = []
    if model.tiling:
        outlines = [vertices @ model.lattice[:, :dim] for vertices in model.tiling.tiles]
        for prototile, site in zip(*tiles_on(model, copies.cells), strict=True):
            tiles.append(outlines[prototile] + lattice_points[site, :dim])

    # A site whose shape was removed is left out, but the tiles round it stay.
    removed, changed = (centers[is_within(centers)] for centers in defect_centers(model))
    shape_centers = copies.positions + marker.bounds()[0][:dim]
    is_kept = (cdist(shape_centers, removed) > _SAME_SITE * model.length_scale).all(axis=1)
    lattice_points = lattice_points[is_kept]
    in_window = (model.origin - lattice_points)[:, dim:]
    return TilingPatch(lattice_points[:, :dim], in_window, tiles, removed, changed)


def balls_in_one_cell(model: Model) -> Floats:
    """The distinct centres of a periodic crystal's rods or spheres; none for a quasicrystal."""
    balls = [region.shape for region in model.regions if isinstance(region, BallRegion)]
    if not model.ordinary or not balls:
        return np.zeros((0, model.dim))
    centers = np.array([ball.center for ball in balls])
    # Balls that are concentric, or a lattice vector apart, stand on one site.
    fractional = (centers @ np.linalg.inv(model.lattice) + OFF_FACES) % 1
    first_occurrences, _ = distinct(coincident(fractional, _SAME_SITE))
    return centers[np.sort(first_occurrences)]
