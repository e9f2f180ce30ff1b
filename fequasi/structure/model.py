"""A structure as the solver sees it: a periodic permittivity in superspace, and a slice through it.

A quasicrystal has no unit cell, so Bloch's theorem does not apply to it. But it is a slice through
a structure that is periodic in more dimensions, and the solver works from that periodic structure.
The user describes it as a `Crystal`, and `model_of` in crystal.py gives the `Model` defined here.

Cut and project
---------------
*Superspace* has n dimensions, and a point of it is written z = (x, y). The d coordinates x span
*physical space*, in which light travels. The other n - d coordinates y span *perpendicular space*.
An ordinary crystal is the case n = d.

The rows of the matrix `lattice` are a basis of a lattice in superspace. The n integers m give the
lattice point

    R = (R_x, R_y) = m @ lattice.

In the code, such a row m of lattice coordinates is called a *cell*. A *copy* of every shape sits on
every lattice point, and a background fills the rest. The permittivity in superspace is therefore
periodic, eps(z + R) = eps(z). The real structure is the *slice* at one fixed y = y0, which is
called the *phason offset*:

    eps_physical(x) = eps(x, y0).

If no lattice vector lies in physical space, the slice never repeats. It meets the copy on R only if
the *perpendicular coordinate* y0 - R_y is within the shape's extent in perpendicular space, which
is its *acceptance window* W (the cut). The slice then holds a physical shape, the *section* of that
copy, at R_x (the projection). Such a lattice point is a *site*:

    sites = { R_x : y0 - R_y is in W }.

Example: the Fibonacci chain
----------------------------
Let t = 1.618 be the golden ratio, and take d = 1, n = 2, the basis vectors (t, -1) and (1, t), the
window 0 <= y < 1 + t, and y0 = 0. Some lattice points near the origin are:

    cell m     R_x      y0 - R_y    in the window?
    (0, 0)     0         0          yes
    (0, 1)     1        -1.618      no
    (1, 0)     1.618     1          yes
    (1, 1)     2.618    -0.618      no
    (2, 0)     3.236     2          yes
    (2, 1)     4.236     0.382      yes
    (3, 0)     4.854     3          no
    (3, 1)     5.854     1.382      yes

The steps between the sites are long (t), long, short (1) and long: a part of the Fibonacci word.

Phason strain
-------------
A *phason strain* is a matrix S of shape (d, n - d). It changes every lattice vector as

    (R_x, R_y) -> (R_x, R_y - R_x @ S).

No lattice point moves in physical space. But other lattice points now fall in the window, so that
here and there a site is exchanged for one nearby. `Model.strained` applies such a strain, and
superspace/approximant.py chooses one that makes the slice periodic.

Lengths are in the user's unit. Other modules often divide them by `Model.scales`, which gives
*cell units*.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..support import checks
from ..support.numerics.arrays import distinct
from ..support.types import Bools, Floats, Ints, Scalars
from .formulas import is_formula
from .frequency_ranges import FrequencyRange
from .functions import Profile
from .given_mesh import GivenMesh
from .jumps import has_jumps
from .materials import Materials, Substance
from .shapes import Ball, LevelSetRegion, Region, region_of
from .tilings.catalogue import Tiling

# Stands in place of a shape's index, for a point in the background or in the user's own mesh.
NO_SHAPE = -1
# To match points with the copies that hold them, each point usually looks for the copies near it.
# With more points than this to each area or volume a^d, the reverse is faster.
_DENSE_POINTS_PER_CELL = 30
# A copy looks for its points in a ball enlarged by this factor, so that rounding loses none.
_BALL_ENLARGEMENT = 1.001
# The site nearest to a point is sought within this many lattice vectors of the point. In the
# catalogue's tilings, every point has a site within one.
SITE_SEARCH_REACH = 4


@dataclass(frozen=True)
class Defect:
    """A point defect: one copy of a shape that is removed, or replaced by a rod or a sphere.

    shape: the index of the shape, in the crystal's list.
    cell: the lattice coordinates of the copy.
    replacement: the physical shape that stands in its place, or None if it is only removed. Its
        centre is measured from the copy's position, and differs from the shape's if it is shifted.

    The names of this class and of its fields are hashed into stored files, and must not change.
    """

    shape: int
    cell: tuple[int, ...]
    replacement: Ball | None


@dataclass(frozen=True, eq=False)
class Copies:
    """Some copies of one shape that a slice cuts, each as a physical shape at a position."""

    sections: list[Region]  # the physical shapes, of which several copies may share one
    section_index: Ints  # (copies,): the index of each copy's physical shape in `sections`
    cells: Ints  # (copies, n): the lattice coordinates of each copy
    positions: Floats  # (copies, d): R_x, plus the displacement of a shape that moves with y

    def take(self, chosen: Bools) -> "Copies":
        """The copies that a mask selects."""
        return Copies(
            self.sections, self.section_index[chosen], self.cells[chosen], self.positions[chosen]
        )


@dataclass(frozen=True, eq=False)
class Model:
    """A structure whose description has been checked, with all that the solver asks of it.

    lattice: the lattice vectors as rows, shape (n, n), with the physical coordinates first.
    dim: d, the dimension of physical space.
    regions: the solver's view of each shape. Where two overlap, the later one wins.
    materials: the distinct materials. The index of a material among them is its id.
    background: the id of the material that fills all space outside the shapes.
    profile: the function that gives the background's permittivity, or None if that is uniform.
    offset: the phason offset y0, or None if the user gave none.
    unit: the name of the user's length unit, if it has one.
    scales: for each axis, a length in units of which the unit cell has a size of about one; shape
        (n,). The physical axes share one, and the perpendicular axes another. A strained model
        keeps them, so that all approximants of a structure have the same units.
    given_scale: the physical scale, if it was chosen and not derived from the lattice. A builder
        chooses one if the period holds many features, as that of a supercell does.
    tiling: the catalogue's tiling that the shapes decorate, if there is one.
    defects: the copies of shapes that are removed or changed.
    given_mesh: the user's own mesh, if one stands in for the shapes and the background.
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

    # The lattice and the slice.

    @property
    def ndim(self) -> int:
        """n, the dimension of superspace."""
        return len(self.lattice)

    @property
    def ordinary(self) -> bool:
        """Whether the structure is an ordinary crystal, which has no perpendicular space."""
        return self.ndim == self.dim

    @property
    def volume(self) -> float:
        """The n-dimensional volume of the unit cell."""
        return float(abs(np.linalg.det(self.lattice)))

    @property
    def length_scale(self) -> float:
        """a, the scale of physical space: the lattice constant, or the edge of a tile."""
        return float(self.scales[0])

    @property
    def origin(self) -> Floats:
        """The superspace point (0, y0) at the origin of the slice. By default y0 is zero."""
        phason_offset = np.zeros(self.ndim - self.dim) if self.offset is None else self.offset
        return np.concatenate([np.zeros(self.dim), phason_offset])

    def lift(self, points: ArrayLike) -> Floats:
        """A user's points as superspace points. Points with only d coordinates are on the slice."""
        return lifted(points, self.dim, self.origin)

    def wavevector(self, k: ArrayLike | None) -> Floats:
        """A user's wavevector with all n components. Missing ones are zero, and so is None."""
        if k is None:
            return np.zeros(self.ndim)
        return checks.superspace_vectors("k", checks.vector("k", k), self.dim, self.ndim)

    def strained(self, strain: Floats) -> "Model":
        """The model after a phason strain, shape (d, n - d), which takes R_y to R_y - R_x @ strain.

        Each shape decides for itself how it follows the lattice, and most stay as they are. A
        background function is strained with the lattice, so that it stays periodic on it.
        """
        unstrain = np.eye(self.ndim)  # takes a strained point back to where it came from
        unstrain[: self.dim, self.dim :] = strain
        lattice = self.lattice @ np.linalg.inv(unstrain)
        regions = tuple(region.strained(strain) for region in self.regions)
        if not (unstrained_profile := self.profile):
            return replace(self, lattice=lattice, regions=regions)

        profile = Profile(lambda points: unstrained_profile(points @ unstrain), lattice)
        # The new profile has sampled its range again, and the background's material must agree.
        members = list(self.materials)
        members[self.background] = Substance.varying(*profile.range)
        materials = replace(self.materials, members=tuple(members))
        return replace(self, lattice=lattice, regions=regions, materials=materials, profile=profile)

    # The materials.

    def tuned(self, ranges: Sequence[FrequencyRange], top: float) -> "Model":
        """The model with its materials tuned to these frequencies; see `Materials.tuned`."""
        return replace(self, materials=self.materials.tuned(ranges, top))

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
        defect_materials = self.materials.ids_of(
            defect.replacement.epsilon for defect in self.defects if defect.replacement
        )
        ids = np.concatenate([self.shape_materials, defect_materials, [self.background]])
        _, first_occurrences = np.unique(ids, return_index=True)
        return ids[np.sort(first_occurrences)]

    @cached_property
    def extreme_permittivities(self) -> Floats:
        """The permittivity of each uniform material, and then a function's lowest and highest.

        Each is a number, or a 3 x 3 tensor if any material is anisotropic. A dispersive material
        has its highest value.
        """
        values = self.materials.permittivities.copy()
        for material_id in self.materials.dispersive_ids:
            values[material_id] *= self.materials[material_id].highest
        uniform_ids = self.used_materials[~self.materials.varies[self.used_materials]]
        profile_range = np.array(self.profile.range if self.profile else [])
        return np.concatenate([values[uniform_ids], self.materials.from_numbers(profile_range)])

    @cached_property
    def epsilon_range(self) -> tuple[float, float]:
        """The lowest permittivity and the highest, at any place and along any axis."""
        self.materials.require_numbers()
        used = [self.materials[material_id] for material_id in self.used_materials.tolist()]
        return min(material.lowest for material in used), max(material.highest for material in used)

    # What kind of structure this is.

    @cached_property
    def has_jumps(self) -> bool:
        """Whether the background is a function with jumps, which a mesh cannot follow."""
        if not self.profile:
            return False
        return has_jumps(self.profile, self.lattice, self.dim, self.length_scale)

    @property
    def changes_only_in_jumps(self) -> bool:
        """For d = 1, whether the permittivity changes along perpendicular space only in jumps."""
        return not self.profile and all(region.changes_only_in_jumps for region in self.regions)

    @property
    def level_sets(self) -> list[LevelSetRegion]:
        """The shapes that are level sets: where a periodic function is at least some level."""
        return [region for region in self.regions if isinstance(region, LevelSetRegion)]

    @property
    def user_functions(self) -> list[Callable[[Floats], Floats]]:
        """The user's Python functions, which no file can hold: the background's, then the shapes'.

        Each gives one number at each superspace point. Formulas, such as `Waves`, are plain data,
        and are not among them.
        """
        shape_functions = [region.user_function for region in self.regions]
        functions = [function for function in shape_functions if function]
        if self.profile and not is_formula(self.profile.function):
            return [self.profile, *functions]
        return functions

    @property
    def is_meshed_by_tiles(self) -> bool:
        """Whether the structure is meshed tile by tile, with one mesh for all equal tiles.

        A level set makes every tile different, and so rules that out.
        """
        return bool(self.tiling) and not self.level_sets

    # What lies at a point of superspace.

    def permittivity_at(self, points: Floats) -> Floats:
        """The permittivity at points of shape (..., n), in a structure of plain materials.

        The result has the shape (...), or (..., 3, 3) if any material is anisotropic.
        """
        self.materials.require_plain("this calculation")
        return np.asarray(self.values_at(points, self.materials.permittivities))

    def values_at(self, points: Floats, by_material: Scalars) -> Scalars:
        """`permittivity_at`, with the permittivity of each uniform material given by its id."""
        flat_points = points.reshape(-1, self.ndim)
        _, material_ids = self.contents_at(flat_points)
        values = self._with_profile(by_material[material_ids], material_ids, flat_points)
        return values.reshape((*points.shape[:-1], *values.shape[1:]))

    def permittivity_of(self, material_ids: Ints, points: Floats) -> Floats:
        """The permittivity of each of m materials, each at its own point; `points` is (m, n).

        The point matters only to a background that is a function.
        """
        self.materials.require_plain("this calculation")
        values = self.materials.permittivities[material_ids]
        return np.asarray(self._with_profile(values, material_ids, points))

    def _with_profile(self, values: Scalars, material_ids: Ints, points: Floats) -> Scalars:
        """The values, changed in place to the background function's wherever that holds."""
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
        tree = self._tree_if_dense(points)
        # Each shape is painted over the earlier ones.
        for shape_index, region in enumerate(self.regions):
            defects = [defect for defect in self.placed_defects if defect.shape == shape_index]
            covered = self._covered_by(region, defects, points, tree)
            shape_ids[covered] = shape_index
            material_ids[covered] = self.shape_materials[shape_index]
            for ball, inside in self._replaced_by(defects, points[:, : self.dim]):
                shape_ids[inside] = shape_index
                material_ids[inside] = self.materials.id_of(ball.epsilon)
        return shape_ids, material_ids

    def _replaced_by(self, defects: list[Defect], points: Floats) -> Iterator[tuple[Ball, Ints]]:
        """The ball of each defect that has one, with the indices of the physical points in it."""
        order = None  # of the points by x, so that a ball need only test a narrow strip of them
        for defect in defects:
            if ball := defect.replacement:
                if order is None:
                    order = np.argsort(points[:, 0])
                    sorted_x = points[order, 0]
                position = self.position_of(defect)
                reach = ball.radius * _BALL_ENLARGEMENT
                ends = position[0] + ball.center[0] + reach * np.array([-1, 1])
                strip = order[slice(*np.searchsorted(sorted_x, ends))]
                yield ball, strip[region_of(ball).contains(points[strip] - position)]

    def _covered_by(
        self, region: Region, defects: list[Defect], points: Floats, tree: KDTree | None
    ) -> Ints:
        """The indices of the points that lie in any copy of a shape, other than its defects."""
        if isinstance(region, LevelSetRegion):  # periodic by itself, so one copy is the whole
            return np.flatnonzero(region.contains(points))
        point_indices, cells = self._candidate_pairs(region, points, tree)
        is_inside = region.contains(points[point_indices] - cells @ self.lattice)
        point_indices, cells = point_indices[is_inside], cells[is_inside]
        if not defects:
            return point_indices
        _, labels = distinct(*np.vstack([cells, [defect.cell for defect in defects]]).T)
        return point_indices[~np.isin(labels[: len(cells)], labels[len(cells) :])]

    def _tree_if_dense(self, points: Floats) -> KDTree | None:
        """A k-d tree of the points' physical coordinates, if one speeds up `_candidate_pairs`.

        A tree does so if the points lie on one slice of a tiling, and far outnumber the sites among
        them, as the pixels of a picture do. Otherwise the result is None.
        """
        physical, perpendicular = np.split(points, [self.dim], axis=1)
        if not self.tiling or not len(points) or np.ptp(perpendicular, axis=0).any():
            return None
        cell_count = (np.ptp(physical, axis=0) / self.length_scale + 1).prod()
        return KDTree(physical) if len(points) > _DENSE_POINTS_PER_CELL * cell_count else None

    def _candidate_pairs(
        self, region: Region, points: Floats, tree: KDTree | None
    ) -> tuple[Ints, Ints]:
        """The pairs of a point and a copy of a shape that are so close that the copy may hold it.

        Returns each pair's index in `points`, and its copy's lattice coordinates, shape (pairs, n).
        """
        if tree is None:  # each point looks for the copies that may hold it
            return region.cells_near(self.lattice, points)

        # List the copies that reach the box round all the points. Each then looks for its points.
        shape_center, shape_half_widths = region.bounds()
        box_center = (points.max(axis=0) + points.min(axis=0)) / 2
        box_center[: self.dim] -= shape_center[: self.dim]
        box_half_widths = (np.ptp(points, axis=0) / 2 + shape_half_widths)[: self.dim]
        cells = region.cells_in_boxes(self.lattice, box_center[None], box_half_widths)
        copy_centers = (shape_center + cells @ self.lattice)[:, : self.dim]
        radius = np.linalg.norm(shape_half_widths[: self.dim]) * _BALL_ENLARGEMENT
        points_by_copy = tree.query_ball_point(copy_centers, radius)
        point_indices = np.concatenate([[], *points_by_copy]).astype(int)
        return point_indices, np.repeat(cells, list(map(len, points_by_copy)), axis=0)

    # What lies on the slice.

    def copies_in(self, region: Region, center: Floats, half: Floats) -> Copies:
        """The copies of a shape that the slice cuts, in a box of physical space: cut and project.

        center, half: the box's centre and half-widths, shape (d,). A copy counts if the physical
            part R_x of its lattice point is in the box. `center` may also hold the centres of many
            boxes as rows, and a copy is then listed once for each box that holds it.

        Point defects are not taken into account.
        """
        dim = self.dim
        phason_offset = self.origin[dim:]
        if isinstance(region, LevelSetRegion):  # periodic by itself, so one copy is the whole
            return Copies(
                [region.section(phason_offset)],
                np.zeros(1, int),
                np.zeros((1, self.ndim), int),
                np.zeros((1, dim)),
            )

        centers = np.atleast_2d(center)
        on_slice = np.hstack([centers, np.tile(phason_offset, (len(centers), 1))])
        cells = region.cells_in_boxes(self.lattice, on_slice, half)
        perp_coordinates = phason_offset - cells @ self.lattice[:, dim:]
        sections, section_indices = region.sections(perp_coordinates)
        is_cut = section_indices >= 0
        cells = cells[is_cut]
        return Copies(sections, section_indices[is_cut], cells, self._positions(region, cells))

    def copies_near(self, region: Region, point: Floats) -> Copies:
        """The copies of a shape among which to look for the one nearest to a physical point."""
        half_widths = SITE_SEARCH_REACH * np.abs(self.lattice[:, : self.dim]).max(axis=0)
        return self.copies_in(region, point, half_widths)

    def _positions(self, region: Region, cells: Ints) -> Floats:
        """The physical positions of a shape's copies on some lattice points, shape (copies, d)."""
        physical_basis, perp_basis = np.split(self.lattice, [self.dim], axis=1)
        perp_coordinates = self.origin[self.dim :] - cells @ perp_basis
        return cells @ physical_basis + region.displacements(perp_coordinates, self.dim)

    def position_of(self, defect: Defect) -> Floats:
        """The physical position of the copy that a defect changes, shape (d,)."""
        return self._positions(self.regions[defect.shape], np.array([defect.cell]))[0]

    def defects_on_sites(self) -> Bools:
        """For each defect, whether this slice cuts the copy that it names."""
        shapes = np.array([defect.shape for defect in self.defects], int)
        cells = np.reshape([defect.cell for defect in self.defects], (-1, self.ndim))
        perp_coordinates = (self.origin - cells @ self.lattice)[:, self.dim :]
        is_cut = np.zeros(len(shapes), bool)
        for shape in np.unique(shapes):
            _, sections = self.regions[shape].sections(perp_coordinates[shapes == shape])
            is_cut[shapes == shape] = sections >= 0
        return is_cut

    @cached_property
    def placed_defects(self) -> list[Defect]:
        """The defects as a mesh has them, each on a copy that this slice really cuts.

        At another phason offset, or under a phason strain, a defect's lattice point may no longer
        be a site. The defect then moves to the nearest site, and is dropped if none is near. Of two
        defects on one copy, the later one counts.
        """
        defect_on_copy = {}
        for defect, is_on_site in zip(self.defects, self.defects_on_sites(), strict=True):
            if is_on_site:
                defect_on_copy[defect.shape, defect.cell] = defect
                continue
            position = self.position_of(defect)
            nearby = self.copies_near(self.regions[defect.shape], position)
            if len(nearby.cells):
                nearest = np.linalg.norm(nearby.positions - position, axis=1).argmin()
                cell = tuple(nearby.cells[nearest].tolist())
                defect_on_copy[defect.shape, cell] = replace(defect, cell=cell)
        return list(defect_on_copy.values())


def lifted(points: ArrayLike, dim: int, origin: Floats) -> Floats:
    """A user's points as superspace points, shape (..., n).

    Points with only the `dim` physical coordinates are put on the slice through `origin`.
    """
    given = np.atleast_1d(checks.array("points", points))
    in_superspace = checks.superspace_vectors("points", given, dim, len(origin))
    is_physical = given.shape[-1] < len(origin)
    return in_superspace + origin if is_physical else in_superspace


def as_rows(values: Floats, dim: int) -> Floats:
    """A user's physical vectors as rows. With one dimension, the user may list bare numbers."""
    return values.reshape(-1, 1) if dim == 1 and values.ndim < 2 else values
