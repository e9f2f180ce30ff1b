"""The sites of a structure, and the tiles on them."""

import numpy as np

from ..structure.model import Model
from ..structure.shapes import Ball, Extrusion, ExtrusionRegion, LevelSetRegion, Region, region_of
from ..structure.tilings.on_sites import OnSites
from ..support.types import Ints
from .window_parts import partition_of


def site_marker(model: Model) -> Region | None:
    """A shape that is present on exactly the structure's sites."""
    point = Ball(np.zeros(model.dim), model.length_scale, 1.0)
    if model.tiling:
        if model.tiling.fractal:
            return region_of(OnSites(point, model.tiling.name, ((0,) * model.ndim,))).on(
                model.lattice, model.dim
            )
        return region_of(Extrusion(point, model.tiling.window(model.lattice)))
    first = next((r for r in model.regions if not isinstance(r, LevelSetRegion)), None)
    windows = {w.window for w in first.windows} if isinstance(first, ExtrusionRegion) else set()
    if windows and (partition := partition_of(model)) and windows <= partition.parts:
        return region_of(Extrusion(point, partition.whole))
    return first


def tiles_on(model: Model, cells: Ints) -> tuple[Ints, Ints]:
    """The tiles whose first vertex is one of these sites: (which prototile, which site)."""
    assert model.tiling
    tiles, window = model.tiling.tiles, model.tiling.acceptance(model.lattice)
    height, lattice = model.origin[model.dim :], model.lattice[:, model.dim :]
    steps, place = np.unique(np.vstack(tiles), axis=0, return_inverse=True)
    present = np.array([window.contains(height - (cells + step) @ lattice) for step in steps])
    groups = np.split(place.ravel(), np.cumsum([len(tile) for tile in tiles])[:-1])
    tile, site = np.nonzero([present[group].all(axis=0) for group in groups])
    return tile, site
