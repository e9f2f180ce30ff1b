"""What a quasicrystal looks like: a patch of its tiling, and its diffraction pattern."""

from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.arrays import coincident, distinct
from ..support.errors import InputError
from ..support.types import Array
from .crystal import Crystal
from .lattice import points_near
from .sites import copies_in, site_marker, tiles_on


@dataclass(frozen=True, eq=False)
class TilingPatch:
    """The sites within some distance of the origin on the exact slice, and their tiles.

    perpendicular: where each site falls in the acceptance window.
    tiles: each tile's vertices; empty for a structure that is not one of the catalogue's tilings.
    """

    sites: Array  # (sites, d)
    perpendicular: Array  # (sites, n - d)
    tiles: list[Array]


def tiling_patch(crystal: Crystal, radius: float) -> TilingPatch:
    """The patch of this radius. Outside the catalogue, the sites are the first shape's copies."""
    checks.instance("crystal", crystal, Crystal)
    radius, dim = checks.positive("radius", radius), crystal.dim
    if (marker := site_marker(crystal)) is None:
        raise InputError("crystal has no shapes, and so no sites")
    cells = copies_in(crystal, marker, np.zeros(dim), np.full(dim, radius)).cells
    cells = cells[np.linalg.norm(cells @ crystal.lattice[:, :dim], axis=1) <= radius]
    points, tiles = cells @ crystal.lattice, []
    if crystal._tiling:
        outlines = [tile @ crystal.lattice[:, :dim] for tile in crystal._tiling.tiles]
        pairs = zip(*tiles_on(crystal, cells), strict=True)
        tiles = [outlines[tile] + points[site, :dim] for tile, site in pairs]
    return TilingPatch(points[:, :dim], (crystal._origin - points)[:, dim:], tiles)


@dataclass(frozen=True, eq=False)
class Diffraction:
    """Bragg peaks of point scatterers on the sites. The central peak has intensity 1."""

    wavevectors: Array  # (peaks, d), in units of 2 pi over the length unit
    intensities: Array


def diffraction(crystal: Crystal, reach: float | None = None, floor: float = 1e-3) -> Diffraction:
    """The peaks stronger than `floor` out to the wavevector `reach`, by default 2.5 / a.

    They are summed over a tapered patch of some thousands of sites, which is good to about 1%.
    """
    checks.instance("crystal", crystal, Crystal)
    scale, dim = crystal.length_scale, crystal.dim
    reach = checks.positive("reach", 2.5 / scale if reach is None else reach)
    floor = checks.positive("floor", floor)
    radius = (4000, 50, 14)[dim - 1] * scale
    sites = tiling_patch(crystal, radius).sites
    taper = np.cos(np.pi / 2 * np.linalg.norm(sites, axis=1) / radius) ** 2
    dual = np.linalg.inv(crystal.lattice).T
    across = (12, 2.5, 1.2)[dim - 1] / crystal._scales[-1]
    half = np.where(np.arange(crystal.ndim) < dim, reach, across)
    peaks = points_near(dual, np.zeros((1, crystal.ndim)), half)[1] @ dual
    # The third Y axis of the Penrose lattice is no phason, and a ball must not be cut along it.
    phason = peaks[:, dim : 2 * dim] if crystal._tiling else peaks[:, dim:]
    keep = (np.linalg.norm(peaks[:, :dim], axis=1) <= reach) & (
        np.linalg.norm(phason, axis=1) <= across
    )
    peaks = peaks[keep, :dim]
    peaks = peaks[distinct(coincident(peaks * scale, 1e-9))[0]]
    parts = np.array_split(peaks, 1 + len(peaks) // 200)
    sums = np.concatenate([np.exp(2j * np.pi * part @ sites.T) @ taper for part in parts])
    intensities = np.abs(sums / taper.sum()) ** 2
    return Diffraction(peaks[intensities >= floor], intensities[intensities >= floor])
