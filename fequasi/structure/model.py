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
from .materials import Material, Materials
from .shapes import Ball, LevelSetRegion, Region, region_of
from .tilings.catalogue import Tiling

NO_SHAPE = -1  # in place of the index of a shape: the background, or a given mesh
_CROWD = 30  # points in a cell, from which each copy looks for its points, and not the reverse
_ROOM = 1.001  # for rounding, in the search for those
_SITE_REACH = 4  # lattice vectors; every point of the catalogue's tilings has a site within one


@dataclass(frozen=True)
class Defect:
    """One copy of a shape, named by its lattice coordinates, and what stands in its place."""

    shape: int
    cell: tuple[int, ...]
    replacement: Ball | None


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
    materials: the distinct materials, with their ids.
    background: the id of the material that fills all space outside the shapes.
    profile: the user's function, if one gives the background's permittivity.
    scales: for each axis, the length that makes the cell of order one. X and Y may differ. A
        sheared copy keeps them, so that units do not drift with the resolution.
    given_scale: that of X, if a builder has chosen it because the period holds many features.
    tiling: the catalogue's tiling that the shapes decorate, whose tiles are then meshed.
    defects: copies of shapes that are removed or changed.
    given_mesh: a caller's own mesh, which stands in for the shapes and the background.
    """

    lattice: Floats
    dim: int
    regions: tuple[Region, ...]
    materials: Materials
    background: int
    profile: Profile | None
    offset: tuple[float, ...] | None
    unit: str | None
    scales: Floats
    given_scale: float | None
    tiling: Tiling | None
    defects: tuple[Defect, ...]
    given_mesh: GivenMesh | None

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
        return lifted(points, self.dim, self.origin)

    def wavevector(self, k: ArrayLike | None) -> Floats:
        """A superspace wavevector, from one with d or n components; zero from None."""
        if k is None:
            return np.zeros(self.ndim)
        return checks.padded("k", checks.vector("k", k), self.dim, self.ndim)

    @cached_property
    def shape_materials(self) -> Ints:
        """The material id of each shape."""
        return self.materials.ids_of(region.epsilon for region in self.regions)

    @cached_property
    def given_materials(self) -> Ints:
        """The material id of each element of the user's own mesh."""
        assert self.given_mesh
        return self.materials.ids_of(self.given_mesh.permittivities)

    @cached_property
    def used_materials(self) -> Ints:
        """The material ids of the shapes, the defects and the background, in order, each once."""
        if self.given_mesh:
            return np.unique(self.given_materials)
        replaced = (defect.replacement.epsilon for defect in self.defects if defect.replacement)
        ids = np.concatenate(
            [self.shape_materials, self.materials.ids_of(replaced), [self.background]]
        )
        return ids[np.sort(np.unique(ids, return_index=True)[1])]

    @cached_property
    def extremes(self) -> Floats:
        """The permittivity of each uniform material, and then a function's lowest and highest."""
        uniform = self.used_materials[~self.materials.varies[self.used_materials]]
        limits = self.materials.from_numbers(np.array(self.profile.range if self.profile else []))
        return np.concatenate([self.materials.permittivities[uniform], limits])

    @cached_property
    def epsilon_range(self) -> tuple[float, float]:
        """The lowest permittivity and the highest, along any axis."""
        used = [self.materials[material_id] for material_id in self.used_materials.tolist()]
        return min(material.lowest for material in used), max(material.highest for material in used)

    @cached_property
    def has_jumps(self) -> bool:
        """Whether the background is a function that is not in fact smooth."""
        if not self.profile:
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

    def permittivity_at(self, points: Floats) -> Floats:
        """The permittivity at points of shape (..., n); tensors if any material is one."""
        flat = points.reshape(-1, self.ndim)
        values = self.permittivity_of(self.contents_at(flat)[1], flat)
        return values.reshape((*points.shape[:-1], *values.shape[1:]))

    def permittivity_of(self, material_ids: Ints, points: Floats) -> Floats:
        """The permittivity of each of some materials, each at one point of superspace."""
        values = self.materials.permittivities[material_ids]
        if self.profile:
            varies = self.materials.varies[material_ids]
            values[varies] = self.materials.from_numbers(self.profile(points[varies]))
        return values

    def contents_at(self, points: Floats) -> tuple[Ints, Ints]:
        """For points of shape (m, n): the index of the shape there, and the id of the material.

        A point outside every shape gets `NO_SHAPE`. A defect has the index of the shape that it
        changes, and a material of its own.
        """
        shape_ids = np.full(len(points), NO_SHAPE)
        material_ids = np.full(len(points), self.background)
        if self.given_mesh:
            material_ids = self.given_materials[self.given_mesh.elements_at(points, self.lattice)]
        tree = self._crowd(points)
        for index, region in enumerate(self.regions):
            defects = [defect for defect in self.placed_defects if defect.shape == index]
            covered = self._covered_by(region, defects, points, tree)
            shape_ids[covered], material_ids[covered] = index, self.shape_materials[index]
            for defect in defects:
                if defect.replacement:
                    replacement = region_of(defect.replacement)
                    inside = replacement.contains(points[:, : self.dim] - self.place_of(defect))
                    shape_ids[inside] = index
                    material_ids[inside] = self.materials.id_of(replacement.epsilon)
        return shape_ids, material_ids

    def _covered_by(
        self, region: Region, defects: list[Defect], points: Floats, tree: KDTree | None
    ) -> Ints:
        """The indices of the points that lie in a copy of a shape that has no defect."""
        if isinstance(region, LevelSetRegion):
            return np.flatnonzero(region.contains(points))
        point_index, cells = self._within_bounds(region, points, tree)
        inside = region.contains(points[point_index] - cells @ self.lattice)
        for defect in defects:
            inside &= (cells != defect.cell).any(axis=1)
        return point_index[inside]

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
        lattice = self.lattice @ np.linalg.inv(forward)
        regions = tuple(region.sheared(shear) for region in self.regions)
        if not (function := self.profile):
            return replace(self, lattice=lattice, regions=regions)
        profile = Profile(lambda points: function(points @ forward), lattice)
        members = list(self.materials)
        members[self.background] = Material.varying(*profile.range)
        materials = replace(self.materials, members=tuple(members))
        return replace(self, lattice=lattice, regions=regions, materials=materials, profile=profile)


def lifted(points: ArrayLike, dim: int, origin: Floats) -> Floats:
    """A user's points in superspace. Those with only d coordinates lie on the slice at `origin`."""
    given = np.atleast_1d(checks.array("points", points))
    full = checks.padded("points", given, dim, len(origin))
    return full + origin if given.shape[-1] < len(origin) else full


def as_rows(values: Floats, dim: int) -> Floats:
    """Physical vectors as rows. With one dimension, a user may list bare numbers."""
    return values.reshape(-1, 1) if dim == 1 and values.ndim < 2 else values
