"""What a quasicrystal looks like: a patch of its tiling, and its diffraction pattern."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from ..geometry.lattice import points_near, reduced
from ..structure.crystal import Crystal, model_of
from ..structure.defects import defect_centers
from ..structure.model import Model
from ..structure.shapes import BallRegion, MovingRegion
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.numerics.arrays import OFF_FACES, coincident, distinct
from ..support.printing.digits import vector_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.types import Bools, Floats
from .perpendicular.environments import AT_THE_RADIUS
from .sites import site_marker, tiles_on

if TYPE_CHECKING:
    from xarray import Dataset

_REACH = 2.5  # in units of 1/a; it takes in the brightest rings of the catalogue's tilings
_PATCH_RADIUS = {1: 4000, 2: 50, 3: 14}  # in units of a; each holds some thousands of sites
# A peak fades as its wavevector's Y-part grows, and faster the more axes Y has. In units of 1/a.
_PHASON_REACH = {1: 12, 2: 2.5, 3: 1.2}
_SAME_PEAK = 1e-9  # in units of 1/a
_SAME_SITE = 1e-9  # in units of a
_GRID = 24**4  # points of the superspace cell, at which the permittivity is transformed
_CHUNK = 200  # peaks that are summed at once


@dataclass(frozen=True, eq=False, repr=False)
class TilingPatch(Shown):
    """The sites within some distance of the origin on the exact slice, and their tiles.

    sites: a site whose rod `point_defect` removed is not among them.
    perpendicular: where each site falls in the acceptance window.
    tiles: each tile's vertices; empty for a structure that is not one of the catalogue's tilings.
    removed, changed: the centres of the rods or spheres that `point_defect` removed, or changed, in
        a quasicrystal.
    """

    sites: Floats  # (sites, d)
    perpendicular: Floats  # (sites, n - d)
    tiles: list[Floats]
    removed: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (removed, d)
    changed: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (changed, d)

    def to_xarray(self) -> "Dataset":
        """Every field, with `tiles` padded with NaN to the most vertices."""
        most, dim = max(map(len, self.tiles), default=0), self.sites.shape[1]
        tiles = np.full((len(self.tiles), most, dim), np.nan)
        for row, tile in zip(tiles, self.tiles, strict=True):
            row[: len(tile)] = tile
        variables = along("site axis", sites=self.sites) | along("tile vertex axis", tiles=tiles)
        variables |= along("removed_site axis", removed=self.removed.reshape(-1, dim))
        variables |= along("changed_site axis", changed=self.changed.reshape(-1, dim))
        return dataset(variables | along("site y_axis", perpendicular=self.perpendicular))

    def _summary(self) -> Summary:
        sites, tiles = counted(len(self.sites), "site"), counted(len(self.tiles), "tile")
        notes = [
            f"A point defect has {what} the shape at {vector_text(center)}."
            for what, centers in (("removed", self.removed), ("changed", self.changed))
            for center in centers
        ]
        return Summary(f"TilingPatch of {sites} and {tiles}", notes=notes)


def tiling_patch(crystal: Crystal, radius: float) -> TilingPatch:
    """The patch of this radius, with its point defects.

    In a periodic crystal, the sites are the centres of all its rods or spheres. In any other
    structure outside the catalogue, they are the lattice points of the first shape's copies.
    """
    model = model_of(crystal)
    return patch_around(model, np.zeros(model.dim), checks.positive("radius", radius))


def patch_around(model: Model, center: Floats, radius: float) -> TilingPatch:
    """`tiling_patch` about any point of physical space."""
    dim, reach = model.dim, radius * AT_THE_RADIUS
    if (marker := site_marker(model)) is None:
        raise InputError("crystal has no shapes, and so no sites")

    def within(points: Floats) -> Bools:
        return np.linalg.norm(points - center, axis=1) <= reach

    if len(balls := _balls_in_one_cell(model)):
        ball, cells = points_near(model.lattice, center - balls, np.full(dim, reach))
        sites = balls[ball] + cells @ model.lattice
        sites, none = sites[within(sites)], np.zeros((0, dim))
        return TilingPatch(sites, sites[:, :0], [], none, none)
    copies = model.copies_in(marker, center, np.full(dim, reach))
    copies = copies.take(within(copies.cells @ model.lattice[:, :dim]))
    points, tiles = copies.cells @ model.lattice, []
    if model.tiling:
        outlines = [tile @ model.lattice[:, :dim] for tile in model.tiling.tiles]
        pairs = zip(*tiles_on(model, copies.cells), strict=True)
        tiles = [outlines[tile] + points[site, :dim] for tile, site in pairs]
    removed, changed = (centers[within(centers)] for centers in defect_centers(model))
    to_removed = cdist(copies.places + marker.bounds()[0][:dim], removed)
    points = points[(to_removed > _SAME_SITE * model.length_scale).all(axis=1)]
    return TilingPatch(points[:, :dim], (model.origin - points)[:, dim:], tiles, removed, changed)


def _balls_in_one_cell(model: Model) -> Floats:
    """The distinct centres of a periodic crystal's rods or spheres; none for a quasicrystal."""
    balls = [r.shape.center for r in model.regions if model.ordinary and isinstance(r, BallRegion)]
    if not balls:
        return np.zeros((0, model.dim))
    centers = np.array(balls)
    wrapped = (centers @ np.linalg.inv(model.lattice) + OFF_FACES) % 1
    return centers[np.sort(distinct(coincident(wrapped, _SAME_SITE))[0])]


@dataclass(frozen=True, eq=False, repr=False)
class Diffraction(Shown):
    """Bragg peaks with their intensities. The central peak has intensity 1."""

    wavevectors: Floats  # (peaks, d), in units of 2 pi over the length unit
    intensities: Floats

    def to_xarray(self) -> "Dataset":
        """`intensity` and `wavevector`, along the dimension `peak`."""
        variables = along("peak", intensity=self.intensities)
        return dataset(variables | along("peak axis", wavevector=self.wavevectors), ["wavevector"])

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {
                "wavevector": vector_text(self.wavevectors[i]),
                "intensity": f"{self.intensities[i]:.2g}",
            }
            for i in np.argsort(-self.intensities, kind="stable")
        ]
        return Summary(f"Diffraction of {counted(len(rows), 'peak')}, the brightest first", rows)


def diffraction(crystal: Crystal, reach: float | None = None, floor: float = 1e-3) -> Diffraction:
    """The peaks stronger than `floor` out to the wavevector `reach`, by default 2.5 / a.

    They are summed over a tapered patch of some thousands of sites, which is good to about 1%.
    A few point defects in an endless quasicrystal change no peak.
    Twisted layers, level sets and smooth structures have no such sites. They give the peaks of the
    permittivity above its lowest value, from a grid on the superspace cell.
    """
    model = model_of(crystal)
    scale, dim = model.length_scale, model.dim
    reach = checks.positive("reach", _REACH / scale if reach is None else reach) * AT_THE_RADIUS
    floor = checks.positive("floor", floor)
    if not model.tiling and isinstance(site_marker(model), MovingRegion | None):
        return _of_permittivity(model, reach, floor)
    sites, taper = _scatterers(model)
    dual = np.linalg.inv(crystal.lattice).T
    across = _PHASON_REACH[dim] / model.scales[-1]
    half = np.where(np.arange(crystal.ndim) < dim, reach, across)
    peaks = points_near(dual, np.zeros((1, crystal.ndim)), half)[1] @ dual
    # The third Y axis of the Penrose lattice is no phason, and a ball must not be cut along it.
    phason = peaks[:, dim : 2 * dim] if model.tiling else peaks[:, dim:]
    keep = (np.linalg.norm(peaks[:, :dim], axis=1) <= reach) & (
        np.linalg.norm(phason, axis=1) <= across
    )
    peaks = peaks[keep, :dim]
    peaks = peaks[distinct(coincident(peaks * scale, _SAME_PEAK))[0]]
    parts = np.array_split(peaks, 1 + len(peaks) // _CHUNK)
    sums = np.concatenate([np.exp(2j * np.pi * part @ sites.T) @ taper for part in parts])
    intensities = np.abs(sums / taper.sum()) ** 2
    return Diffraction(peaks[intensities >= floor], intensities[intensities >= floor])


def _scatterers(model: Model) -> tuple[Floats, Floats]:
    """The sites whose waves are summed for the Bragg peaks, and the weight of each."""
    if len(balls := _balls_in_one_cell(model)):
        return balls, np.ones(len(balls))
    radius = _PATCH_RADIUS[model.dim] * model.length_scale
    sites = patch_around(replace(model, defects=()), np.zeros(model.dim), radius).sites
    return sites, np.cos(np.pi / 2 * np.linalg.norm(sites, axis=1) / radius) ** 2


def _of_permittivity(model: Model, reach: float, floor: float) -> Diffraction:
    basis, side = reduced(model.lattice, model.scales), round(_GRID ** (1 / model.ndim))
    index = np.indices((side,) * model.ndim).reshape(model.ndim, -1).T
    values = model.materials.to_numbers(model.permittivity_at(model.origin + index @ basis / side))
    values = values - values.min() if np.ptp(values) else values  # a uniform one has one peak
    terms = np.fft.fftn(values.reshape((side,) * model.ndim)).ravel()
    peaks = (((index + side // 2) % side - side // 2) @ np.linalg.inv(basis).T)[:, : model.dim]
    keep = np.linalg.norm(peaks, axis=1) <= reach
    # On a periodic slice, several terms fall on one peak.
    first, label = distinct(coincident(peaks[keep] * model.length_scale, _SAME_PEAK))
    sums = np.zeros(len(first), complex)
    np.add.at(sums, label, terms[keep])
    intensities = np.abs(sums / sums[label[0]]) ** 2
    return Diffraction(peaks[keep][first][intensities >= floor], intensities[intensities >= floor])
