"""How each release went from the settings of `discretize` to a finite-element space.

The steps were always the same: choose the element sizes, choose an approximant (a periodic
structure that stands in for a quasicrystal), mesh it, and number the unknowns. The classes here
put those steps together, from the frozen pieces beside this module and from live ones.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...fem.closed_space import ClosedSpace
from ...fem.forms import Equation
from ...fem.space import Space
from ...fem.strip_space import StripSpace
from ...mesh.closed.mesh import ClosedMesh, given_patch, place_patches
from ...mesh.closed.meshed import Meshed
from ...mesh.sizing import Sizing
from ...mesh.strips.towers import closed_tower
from ...schemes import scheme_for
from ...spectrum.discretize import quiet_discretize
from ...spectrum.problem import system_of
from ...structure.crystal import model_of
from ...structure.model import Model
from ...superspace.approximant import Approximant, approximant
from ...support.types import Record
from . import approximants, planes, sizes, solids, spaces, stacks, stored_mesh
from .saved import SavedModes

_LAST_WITH_FIRST_APPROXIMANTS = 2  # the format; later ones chose rounder periods
_LAST_RELEASED = 6  # the format


class Release(ABC):
    """The steps by which one version of fequasi went from a file's settings to a space."""

    @abstractmethod
    def approximant(self, model: Model, resolution: int | None) -> Approximant:
        """The approximant that this version chose. None stands for its default resolution."""

    @abstractmethod
    def space(self, saved: SavedModes) -> Space | None:
        """The space in which this version stored its vectors; None if it cannot be the file's."""

    @abstractmethod
    def may_have_reduced(self, saved: SavedModes) -> bool:
        """Whether this version may have solved with a reduced basis on each tile."""

    def present_space(self, saved: SavedModes) -> Space:
        """A space from the present mesher, with the stored settings and this approximant."""
        model, settings = saved.model, saved.settings
        if not _needs_approximant(saved):
            return _present_space(saved)
        scheme, equation = scheme_for(model), saved.equation
        frequency = settings["max_frequency"]
        sizing = scheme.chosen_sizing(equation, settings["order"], settings["mesh_size"], frequency)
        sizing = scheme.reduced(sizing, equation, frequency, settings["resolution"] or 1, False)
        return scheme.space_on(self.approximant(model, settings["resolution"]), equation, sizing)


class _Published(Release):
    """What the two releases have in common."""

    def space(self, saved: SavedModes) -> Space | None:
        if saved.settings["method"] == "triangles":
            return self._baseline_space(saved)
        by_dimension = {1: self._stack_space, 2: self._plane_space, 3: self.solid_space}
        return by_dimension[saved.model.dim](saved)

    @abstractmethod
    def plane_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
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
        if _needs_approximant(saved):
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

    def plane_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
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

    def plane_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
        return planes.of_format_six(cell, sizing)

    def numbered_plane(self, mesh: ClosedMesh, equation: Equation, reduced: bool) -> ClosedSpace:
        return spaces.format_six_plane_space(mesh, equation, reduced)

    def solid_space(self, saved: SavedModes) -> Space | None:
        return _on_stored_mesh(self, saved) if stored_mesh.is_in(saved.arrays) else None


class Present(Release):
    """The present code, for a file that is newer than the releases and holds vectors alone."""

    def approximant(self, model: Model, resolution: int | None) -> Approximant:
        return approximant(model, resolution or scheme_for(model).default_resolution)

    def space(self, saved: SavedModes) -> Space:
        if stored_mesh.is_in(saved.arrays):
            return _on_stored_mesh(self, saved)
        return _present_space(saved).unreduced

    def may_have_reduced(self, saved: SavedModes) -> bool:
        return saved.model.by_tiles


def releases_behind(version: int) -> list[Release]:
    """The versions that may have solved the modes in a file of this format, the likeliest first.

    A release could load an older file and save it again, with the old vectors and its own format
    number. Formats 2 to 5 were never released; many of their meshes equal those of 1 or 6.
    """
    if version <= _LAST_WITH_FIRST_APPROXIMANTS:
        return [FormatOne()]
    if version <= _LAST_RELEASED:
        return [FormatSix(), FormatOne()]
    return [Present(), FormatSix(), FormatOne()]


def _needs_approximant(saved: SavedModes) -> bool:
    """Whether the mesh is one period. A stack with a 2-D superspace is cut at its true slope."""
    model = saved.model
    return model.ordinary or model.ndim > 2


def _on_stored_mesh(release: Release, saved: SavedModes) -> ClosedSpace:
    cell = release.approximant(saved.model, saved.settings["resolution"])
    return stored_mesh.space_from(saved.arrays, cell, saved.equation, saved.settings["order"])


def _present_space(saved: SavedModes) -> Space:
    """The space that `discretize` now makes from the stored settings."""
    names = ("resolution", "max_frequency", "order", "mesh_size", "method")
    options: Record = {name: saved.settings[name] for name in names} | vars(saved.light)
    return system_of(quiet_discretize(saved.crystal, **options)).space
