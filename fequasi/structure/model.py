"""The solver's view of a crystal. `model_of` in crystal.py gives it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..geometry.lattice import points_near
from ..support import checks
from ..support.types import Bools, Floats, Ints
from .formulas import is_formula
from .functions import Profile
from .given_mesh import GivenMesh
from .jumps import has_jumps
from .materials import Palette, Permittivity
from .shapes import Ball, LevelSetRegion, Region, region_of, repainted
from .tilings.catalogue import Tiling

_CROWD = 30  # points in a cell, from which each copy looks for its points, and not the reverse
_ROOM = 1.001  # for rounding, in the search for those
_SITE_REACH = 4  # lattice vectors; every point of the catalogue's tilings has a site within one


@dataclass(frozen=True)
class Defect:
    """One copy of a shape, named by its lattice coordinates, and what stands in its place."""

    shape: int
    cell: tuple[int, ...]
    replacement: Ball | None

    def repainted(self, paint: Callable[[Permittivity], object]) -> "Defect":
        return replace(self, replacement=self.replacement and repainted(self.replacement, paint))


@dataclass(frozen=True, eq=False)
class Copies:
    """Physical shapes `sections[section]`, each on a lattice point."""

    sections: list[Region]
    section: Ints  # (copies,)
    cells: Ints  # (copies, n): lattice coordinates
    places: Floats  # (copies, d): the point's X-part, plus any motion of the shape

    def take(self, chosen: Bools) -> "Copies":
        return Copies(self.sections, self.section[chosen], self.cells[chosen], self.places[chosen])


@dataclass(frozen=True, eq=False)
class Model:
    """A checked structure, with all that the solver asks of it. Lengths are in the caller's unit.

    regions: the shapes, in rising priority.
    background, profile: a permittivity and None, or else NaN and the caller's function.
    palette: the tensors. Everything else here has their grades in their place.
    scales: for each axis, the length that makes the cell of order one. X and Y may differ. A
        sheared copy keeps them, so that units do not drift with the resolution.
    given_scale: that of X, if a builder has chosen it because the period holds many features.
    tiling: the catalogue's tiling that the shapes decorate, whose tiles are then meshed.
    defects: copies of shapes that are removed or changed.
    given_mesh: a caller's own mesh, which stands in for the shapes and the background.
    heed_jumps: False if the profile is to be taken for smooth, whatever it is.
    round_periods: False if approximants are to be chosen as for result files of formats 1 and 2.
    older_planes: True if a plane is to be meshed and numbered as for those of formats 1 to 3.
    older_solids: True if space is to be meshed as for those of formats 1 to 4.
    older_geometry: True if it is to be cut up as for those of formats 1 to 6. The parts of a
        tiling's window then ignore the shear, and rounding decides the number of strips in a tie.
    """

    lattice: Floats
    dim: int
    regions: tuple[Region, ...]
    background: float
    profile: Profile | None
    palette: Palette
    offset: tuple[float, ...] | None
    unit: str | None
    scales: Floats
    given_scale: float | None
    tiling: Tiling | None
    defects: tuple[Defect, ...]
    given_mesh: GivenMesh | None
    heed_jumps: bool
    round_periods: bool
    older_planes: bool
    older_solids: bool
    older_geometry: bool

    @property
    def ndim(self) -> int:
        """n, the dimension of superspace."""
        return len(self.lattice)

    @property
    def ordinary(self) -> bool:
        """Whether it is an ordinary crystal, which has no Y."""
        return self.ndim == self.dim

    @property
    def volume(self) -> float:
        """The n-dimensional volume of the unit cell."""
        return float(abs(np.linalg.det(self.lattice)))

    @property
    def length_scale(self) -> float:
        """a, the scale of X."""
        return float(self.scales[0])

    @property
    def origin(self) -> Floats:
        """The superspace point at x = 0 on the slice."""
        height = np.zeros(self.ndim - self.dim) if self.offset is None else self.offset
        return np.concatenate([np.zeros(self.dim), height])

    def lift(self, points: ArrayLike) -> Floats:
        """Superspace points, from ones that may give their physical coordinates alone."""
        given = np.atleast_1d(checks.array("points", points))
        full = checks.padded("points", given, self.dim, self.ndim)
        return full + self.origin if given.shape[-1] < self.ndim else full

    def as_rows(self, values: Floats) -> Floats:
        """Physical vectors as rows. With one dimension, a caller may list bare numbers."""
        return values.reshape(-1, 1) if self.dim == 1 and values.ndim < 2 else values

    def wavevector(self, k: ArrayLike | None) -> Floats:
        """A superspace wavevector, from one with d or n components; zero from None."""
        if k is None:
            return np.zeros(self.ndim)
        return checks.padded("k", checks.vector("k", k), self.dim, self.ndim)

    @property
    def materials(self) -> Floats:
        """Each shape's permittivity, then the background's, which is NaN if it is a function."""
        return np.array([*(region.epsilon for region in self.regions), self.background])

    @cached_property
    def distinct_materials(self) -> Floats:
        """Those of the shapes, of the defects and of the background, in that order, each once."""
        if self.given_mesh:
            return np.unique(self.given_mesh.epsilon)
        changed = [region_of(d.replacement).epsilon for d in self.defects if d.replacement]
        values = np.insert(self.materials, -1, changed)
        return values[np.sort(np.unique(values, return_index=True)[1])]

    @cached_property
    def extremes(self) -> Floats:
        """The same, with a function's lowest value and its highest in place of NaN."""
        values = self.distinct_materials
        return np.append(values[~np.isnan(values)], self.profile.range if self.profile else [])

    @cached_property
    def epsilon_range(self) -> tuple[float, float]:
        """The lowest permittivity and the highest, along any axis."""
        values = self.extremes
        if self.palette:
            values = np.linalg.eigvalsh(self.palette.matrices_of(values))
        return float(values.min()), float(values.max())

    @cached_property
    def has_jumps(self) -> bool:
        """Whether the background is a function that is not in fact smooth."""
        if not (self.profile and self.heed_jumps):
            return False
        return has_jumps(self.profile, self.lattice, self.dim, self.length_scale)

    @property
    def upright(self) -> bool:
        """Whether the permittivity changes along Y only in jumps."""
        return not self.profile and all(region.upright for region in self.regions)

    @property
    def level_sets(self) -> list[LevelSetRegion]:
        return [region for region in self.regions if isinstance(region, LevelSetRegion)]

    @property
    def functions(self) -> list[Callable[[Floats], Floats]]:
        """The caller's own, which no file can hold. Each gives a number at superspace points."""
        background = (
            self.profile if self.profile and not is_formula(self.profile.function) else None
        )
        return [own for own in (background, *(r.callers_function for r in self.regions)) if own]

    @property
    def by_tiles(self) -> bool:
        """Whether it is meshed tile by tile. A level set makes every tile different."""
        return bool(self.tiling) and not self.level_sets

    def background_at(self, points: Floats) -> Floats:
        """The background's permittivity at points of shape (..., n)."""
        return self.profile(points) if self.profile else np.full(points.shape[:-1], self.background)

    def epsilon_at(self, points: Floats) -> Floats:
        """The permittivity at points of shape (..., n)."""
        flat = points.reshape(-1, self.ndim)
        values = self.background_at(flat)
        if self.given_mesh:
            values = self.given_mesh.epsilon_at(flat, self.lattice)
        tree = self._crowd(flat)
        for index, region in enumerate(self.regions):
            if isinstance(region, LevelSetRegion):
                values[region.contains(flat)] = region.epsilon
                continue
            owner, cells = self._within_bounds(region, flat, tree)
            inside = region.contains(flat[owner] - cells @ self.lattice)
            changed = [defect for defect in self.placed_defects if defect.shape == index]
            for defect in changed:
                inside &= (cells != defect.cell).any(axis=1)
            values[owner[inside]] = region.epsilon
            for defect in changed:
                if defect.replacement:
                    new = region_of(defect.replacement)
                    values[new.contains(flat[:, : self.dim] - self.place_of(defect))] = new.epsilon
        return values.reshape(points.shape[:-1])

    def _crowd(self, points: Floats) -> KDTree | None:
        """A tree of points on one slice of a tiling, if they far outnumber the sites among them."""
        x, y = np.split(points, [self.dim], axis=1)
        if not self.tiling or not len(points) or np.ptp(y, axis=0).any():
            return None
        cells = (np.ptp(x, axis=0) / self.length_scale + 1).prod()
        return KDTree(x) if len(points) > _CROWD * cells else None

    def _within_bounds(
        self, region: Region, points: Floats, tree: KDTree | None
    ) -> tuple[Ints, Ints]:
        """Each point with each cell whose copy may hold it."""
        center, half = region.bounds()
        if tree is None:
            return points_near(self.lattice, points - center, half)
        middle, reach = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2
        cells = points_near(self.lattice, middle[None] - center, half + reach)[1]
        places = (center + cells @ self.lattice)[:, : self.dim]
        near = tree.query_ball_point(places, np.linalg.norm(half[: self.dim]) * _ROOM)
        owner = np.concatenate([[], *near]).astype(int)
        return owner, np.repeat(cells, list(map(len, near)), axis=0)

    def copies_in(self, region: Region, center: Floats, half: Floats) -> Copies:
        """The copies that the slice cuts, of those whose lattice point has its X-part in a box."""
        dim, (middle, extent) = self.dim, region.bounds()
        height = self.origin[dim:]
        if isinstance(region, LevelSetRegion):  # it is periodic, so one copy is the whole
            cells = np.zeros((1, self.ndim), int)
            return Copies([region.section(height)], cells[:, 0], cells, np.zeros((1, dim)))
        box = np.append(center, height - middle[dim:])[None], np.append(half, extent[dim:])
        cells = points_near(self.lattice, *box)[1]
        sections, section = region.sections(height - cells @ self.lattice[:, dim:])
        cells = cells[section >= 0]
        return Copies(sections, section[section >= 0], cells, self._places(region, cells))

    def _places(self, region: Region, cells: Ints) -> Floats:
        along, across = (cells @ part for part in np.split(self.lattice, [self.dim], axis=1))
        return along + region.displacements(self.origin[self.dim :] - across, self.dim)

    def place_of(self, defect: Defect) -> Floats:
        """Where the copy lies that it changes."""
        return self._places(self.regions[defect.shape], np.array([defect.cell]))[0]

    def copies_near(self, region: Region, place: Floats) -> Copies:
        """The copies among which to look for the one that is nearest to a physical point."""
        reach = _SITE_REACH * np.abs(self.lattice[:, : self.dim]).max(axis=0)
        return self.copies_in(region, place, reach)

    @cached_property
    def placed_defects(self) -> list[Defect]:
        """The defects as a mesh has them: if this slice lacks one's site, on the nearest site."""
        placed = {}
        for defect in self.defects:
            place = self.place_of(defect)
            if len((near := self.copies_near(self.regions[defect.shape], place)).cells):
                nearest = np.linalg.norm(near.places - place, axis=1).argmin()
                cell = tuple(near.cells[nearest].tolist())
                placed[defect.shape, cell] = replace(defect, cell=cell)
        return list(placed.values())

    def sheared(self, shear: Floats) -> "Model":
        """The same physical shapes, on the lattice whose Y-parts have lost X @ shear."""
        forward = np.eye(self.ndim)
        forward[: self.dim, self.dim :] = shear
        lattice, profile = self.lattice @ np.linalg.inv(forward), self.profile
        return replace(
            self,
            lattice=lattice,
            regions=tuple(region.sheared(shear) for region in self.regions),
            profile=Profile(lambda points: profile(points @ forward), lattice) if profile else None,
        )
