"""The ways in which stored vectors may have got their space: by the present code, or a release's.

The package for old files adds a `Release` for each format that holds no fields.
"""

from abc import ABC, abstractmethod

from ...fem.space import Space
from ...schemes import scheme_for
from ...spectrum.discretize import quiet_discretize
from ...spectrum.problem import system_of
from ...structure.model import Model
from ...superspace.approximant import Approximant, approximant
from ...support.types import Record
from .vectors import SavedModes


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
        """Whether this version may have stored vectors that it expanded from a reduced basis."""

    def present_space(self, saved: SavedModes) -> Space:
        """A space from the present mesher, with the stored settings and this approximant."""
        model, settings = saved.model, saved.settings
        # No earlier version had loss or dispersion, so its approximant is then the present one.
        if not needs_approximant(saved) or not model.materials.are_plain:
            return _present_space(saved)
        scheme, equation = scheme_for(model), saved.equation
        frequency = settings["max_frequency"]
        sizing = scheme.chosen_sizing(equation, settings["order"], settings["mesh_size"], frequency)
        sizing = scheme.reduced_basis_sizing(
            sizing, equation, frequency, settings["resolution"] or 1, False
        )
        return scheme.space_on(self.approximant(model, settings["resolution"]), equation, sizing)


class Present(Release):
    """The present code. A file's vectors fit its space unless the mesher has changed since."""

    def approximant(self, model: Model, resolution: int | None) -> Approximant:
        return approximant(model, resolution or scheme_for(model).default_resolution)

    def space(self, saved: SavedModes) -> Space:
        return _present_space(saved)

    def may_have_reduced(self, saved: SavedModes) -> bool:
        return False  # the vectors are stored in the basis in which they were solved for


def needs_approximant(saved: SavedModes) -> bool:
    """Whether the mesh is one period. A stack with a 2-D superspace is cut at its true slope."""
    model = saved.model
    return model.ordinary or model.ndim > 2


def _present_space(saved: SavedModes) -> Space:
    """The space that `discretize` now makes from the stored settings."""
    names = ("resolution", "max_frequency", "order", "mesh_size", "method")
    options: Record = {name: saved.settings[name] for name in names} | vars(saved.light)
    return system_of(quiet_discretize(saved.crystal, **options)).space
