"""The sites of a structure, and the tiles that stand on them.

In the cut-and-project construction, a point R of the superspace lattice is a "site" if the phason
offset, less the perpendicular part of R, lies in the acceptance window. The physical part of R is
then a vertex of the tiling. A site is named by its integer lattice coordinates.
"""

import numpy as np

from ..structure.model import Model
from ..structure.shapes import Ball, Extrusion, ExtrusionRegion, LevelSetRegion, Region, region_of
from ..structure.tilings.on_sites import OnSites
from ..support.types import Ints
from .window_parts import partition_of


def site_marker(model: Model) -> Region | None:
    """A superspace shape that the slice meets on exactly the structure's sites.

    Listing the copies of this shape therefore lists the sites. Its size and its permittivity mean
    nothing. A tiling of the catalogue has its vertices as sites, however it is decorated. Any other
    structure has the sites of its first shape. Returns None if there is no shape but level sets.
    """
    ball = Ball(np.zeros(model.dim), model.length_scale, 1.0)
    if model.tiling:
        if not model.tiling.has_window:
            on_every_site = OnSites(ball, model.tiling.name, ((0,) * model.ndim,))
            return region_of(on_every_site).on_lattice(model.lattice, model.dim)
        return region_of(Extrusion(ball, model.tiling.window(model.lattice)))

    bounded_shapes = (region for region in model.regions if not isinstance(region, LevelSetRegion))
    first_shape = next(bounded_shapes, None)
    if isinstance(first_shape, ExtrusionRegion):
        # The user may have cut a tiling's window into parts, to put a different shape on each kind
        # of site. The first shape then stands on only some sites, and the whole window has all.
        windows = {acceptance.window for acceptance in first_shape.windows}
        if windows and (partition := partition_of(model)) and windows <= partition.parts:
            return region_of(Extrusion(ball, partition.whole))
    return first_shape


def tiles_on(model: Model, cells: Ints) -> tuple[Ints, Ints]:
    """The tiles whose first vertex is one of some sites, in a tiling of the catalogue.

    cells: the lattice coordinates of the sites, shape (sites, n).

    A prototile lists its vertices as lattice steps from the first, and it is present wherever all
    of them are sites. Returns each tile's index in `model.tiling.tiles`, and its index in `cells`.
    """
    assert model.tiling
    prototiles = model.tiling.tiles
    window = model.tiling.acceptance(model.lattice)
    phason_offset = model.origin[model.dim :]
    perpendicular_basis = model.lattice[:, model.dim :]

    # Prototiles share many steps, so each distinct step is tested once, from all the sites.
    steps, step_of_vertex = np.unique(np.vstack(prototiles), axis=0, return_inverse=True)
    leads_to_site = np.array(
        [window.contains(phason_offset - (cells + step) @ perpendicular_basis) for step in steps]
    )
    vertex_counts = [len(vertices) for vertices in prototiles]
    steps_by_prototile = np.split(step_of_vertex.ravel(), np.cumsum(vertex_counts)[:-1])
    is_present = [leads_to_site[tile_steps].all(axis=0) for tile_steps in steps_by_prototile]
    prototile, site = np.nonzero(is_present)
    return prototile, site
