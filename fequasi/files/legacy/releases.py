"""How each release went from the settings of `discretize` to a finite-element space.

The steps were always the same: choose the element sizes, choose an approximant (a periodic
structure that stands in for a quasicrystal), mesh it, and number the unknowns. The classes here
put those steps together, from the frozen pieces beside this module and from live ones.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ...fem.closed_space import ClosedSpace
from ...fem.equation import Equation
from ...fem.space import Space
from ...fem.strip_space import StripSpace
from ...mesh.closed.mesh import ClosedMesh, given_patch, place_patches
from ...mesh.closed.meshed import MeshedPatches
from ...mesh.sizing import Sizing
from ...mesh.strips.towers import closed_tower
from ...schemes import scheme_for
from ...structure.crystal import model_of
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ..saved_modes.releases import Release, needs_approximant
from ..saved_modes.vectors import SavedModes
from . import approximants, planes, sizes, solids, spaces, stacks, stored_mesh

_LAST_WITH_FIRST_APPROXIMANTS = 2  # the format; later ones chose rounder periods
LAST_WITHOUT_FIELDS = 6  # the format; later ones hold their fields whole


class _Published(Release):
    """What the two releases have in common."""

    def space(self, saved: SavedModes) -> Space | None:
        if saved.settings["method"] == "triangles":
            return self._baseline_space(saved)
        by_dimension = {1: self._stack_space, 2: self._plane_space, 3: self.solid_space}
        return by_dimension[saved.model.dim](saved)

    @abstractmethod
    def plane_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        """The triangles of a plane's distinct patches. The sizes are in units of a."""

    @abstractmethod
    def numbered_plane(self, mesh: ClosedMesh, equation: Equation, reduced: bool) -> ClosedSpace:
        """The space on a plane mesh, with all the functions of its elements.

        reduced: whether the modes were solved in a reduced basis.
        """

    @abstractmethod
    def solid_space(self, saved: SavedModes) -> Space | None:
        """The result of `space` for three physical dimensions."""

    def _stack_space(self, saved: SavedModes) -> StripSpace:
        model, sizing = saved.model, sizes.released_sizing(saved)
        resolution = sizes.released_resolution(model, saved.settings["resolution"])
        scheme_for(model).require_room(sizing, resolution)
        if needs_approximant(saved):
            cell = self.approximant(model, resolution)
            mesh = stacks.strip_mesh(cell.model, closed_tower(cell), sizing)
        else:
            mesh = stacks.strip_mesh(model, stacks.released_towers(model, resolution), sizing)
        return StripSpace(mesh, saved.equation, sizing.order)

    def _plane_space(self, saved: SavedModes) -> ClosedSpace:
        model, sizing = saved.model, sizes.released_sizing(saved)
        resolution = sizes.released_resolution(model, saved.settings["resolution"])
        reduction = sizes.plane_reduction(saved) if self.may_have_reduced(saved) else 0.0
        scheme_for(model).require_room(replace(sizing, reduction=reduction), resolution)
        mesh = self._plane_mesh(self.approximant(model, resolution), sizing)
        return self.numbered_plane(mesh, saved.equation, reduced=bool(reduction))

    def _baseline_space(self, saved: SavedModes) -> ClosedSpace:
        """For `method="triangles"`: a stack's superspace cell, meshed as an ordinary plane."""
        plane = model_of(replace(saved.crystal, dim=2, offset=None))
        plane = replace(plane, scales=np.full(2, saved.model.length_scale))
        sizing = sizes.baseline_sizing(saved)
        scheme_for(plane).require_room(sizing, 1)
        mesh = self._plane_mesh(self.approximant(plane, 1), sizing)
        return self.numbered_plane(mesh, saved.equation, reduced=False)

    def _plane_mesh(self, cell: Approximant, sizing: Sizing) -> ClosedMesh:
        if cell.model.given_mesh:
            return place_patches(cell, given_patch(cell.model), sizing)
        meshed = self.plane_patches(cell, sizing.scaled(1 / cell.model.length_scale))
        return place_patches(cell, meshed, sizing)


class FormatOne(_Published):
    """Release a42ef1a."""

    def approximant(self, model: Model, resolution: int | None) -> Approximant:
        return approximants.of_format_one(model, sizes.released_resolution(model, resolution))

    def space(self, saved: SavedModes) -> Space | None:
        model, light = saved.model, saved.light
        has_later_light = light.axial is not None or light.incidence is not None
        if has_later_light or model.materials.anisotropic or model.level_sets:
            return None
        return super().space(saved)

    def may_have_reduced(self, saved: SavedModes) -> bool:
        return False

    def plane_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        return planes.of_format_one(cell, sizing)

    def numbered_plane(self, mesh: ClosedMesh, equation: Equation, reduced: bool) -> ClosedSpace:
        return spaces.FormatOnePlaneSpace(mesh, equation, mesh.sizing.order)

    def solid_space(self, saved: SavedModes) -> Space | None:
        if saved.settings["order"] > solids.HIGHEST_ORDER or stored_mesh.is_in(saved.arrays):
            return None
        model, sizing = saved.model, sizes.released_sizing(saved)
        resolution = sizes.released_resolution(model, saved.settings["resolution"])
        scheme_for(model).require_room(sizing, resolution)
        cell = self.approximant(model, resolution)
        if model.given_mesh:
            meshed = given_patch(model)
        else:
            meshed = solids.of_format_one(cell, sizing.scaled(1 / model.length_scale))
        mesh = place_patches(cell, meshed, sizing)
        return spaces.FormatOneSolidSpace(mesh, saved.equation, sizing.order)


class FormatSix(_Published):
    """Release 843f8ee."""

    def approximant(self, model: Model, resolution: int | None) -> Approximant:
        return approximants.of_format_six(model, sizes.released_resolution(model, resolution))

    def may_have_reduced(self, saved: SavedModes) -> bool:
        return stored_mesh.is_in(saved.arrays) or bool(sizes.plane_reduction(saved))

    def plane_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        return planes.of_format_six(cell, sizing)

    def numbered_plane(self, mesh: ClosedMesh, equation: Equation, reduced: bool) -> ClosedSpace:
        return spaces.format_six_plane_space(mesh, equation, reduced)

    def solid_space(self, saved: SavedModes) -> Space | None:
        return _on_stored_mesh(self, saved) if stored_mesh.is_in(saved.arrays) else None


def releases_behind(version: int) -> list[Release]:
    """The versions that may have solved the modes in a file of this format, the likeliest first.

    A release could load an older file and save it again, with the old vectors and its own format
    number. Formats 2 to 5 were never released; many of their meshes equal those of 1 or 6.
    """
    if version <= _LAST_WITH_FIRST_APPROXIMANTS:
        return [FormatOne()]
    return [FormatSix(), FormatOne()]


def _on_stored_mesh(release: Release, saved: SavedModes) -> ClosedSpace:
    cell = release.approximant(saved.model, saved.settings["resolution"])
    return stored_mesh.space_from(saved.arrays, cell, saved.equation, saved.settings["order"])
