"""What the search asks about the meshes that it may use for a structure.

A quasicrystal is solved on *approximants*: periodic structures that differ from it by a small
*phason strain*. An approximant's *resolution* is its number of sites, or else of cells. It is a
family of *slices*, one for each phason offset. A `Plan` says which approximant to solve first,
which to solve next, and how to refine the elements. Each answer is a `MeshRecipe`, from which the
plan makes a finite-element *space*. One subclass serves *stacks* of layers, which are 1-D, and
another serves cells in 2-D and 3-D.

A plan also says how far an approximant's frequencies may be from those of the infinite structure.
That model is empirical. Its main term is

    error = c (phason strain) f,

where f is the frequency. An *acceptance window* is a region of perpendicular space that decides
which lattice points carry a shape, as in a tiling. c is 0.2 if the phason offset acts only through
such windows, and otherwise 0.25. validation/random_structures.py shows the margins these leave.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic

import numpy as np

from ....mesh.sizing import Sizing
from ....schemes import scheme_for
from ....spectrum.samples import AnySpace
from ....superspace.approximant import Approximant
from ....superspace.perpendicular.motifs import motifs_of
from ....superspace.perpendicular.offset_range import full_offset_range, is_one_slice
from ....superspace.perpendicular.sampling import changes_continuously
from ....support.types import Floats, Ints
from ...request import Request
from ..budget import Budget, budget_for, budget_on
from ..counters import AnySample, Counter

_ERROR_PER_STRAIN_WITH_WINDOWS = 0.2  # the phason strain then only rearranges a few shapes
_ERROR_PER_STRAIN = 0.25  # where the phason strain distorts every shape
# An approximant can rule out a gap if its frequencies err by no more than this share of min_width,
# the width of the narrowest gap that the user wants.
TOLERABLE_ERROR = 1 / 4
# The least ratio of the resolutions of two approximants that are compared. Closer ones could agree
# for that reason alone.
LEAST_GROWTH = 1.9


@dataclass(frozen=True, eq=False)
class MeshRecipe:
    """All that is needed to mesh one approximant.

    cell: the slice that is solved first. None for a stack with one perpendicular axis, whose mesh
        fills the superspace cell and needs no approximant.
    refinements: how often the elements have been refined.
    is_periodic: whether the cell is small and is solved like an ordinary crystal. Layers with a
        slight twist are solved in that way too: one small cell, at each of its phason offsets.
    """

    cell: Approximant | None
    resolution: int
    sizing: Sizing
    refinements: int = 0
    is_periodic: bool = False

    @property
    def strain(self) -> float:
        """The phason strain; zero if the structure is not approximated in that way."""
        return self.cell.strain_norm if self.cell else 0.0


class Plan(ABC, Generic[AnySpace, AnySample]):
    """The meshes that one request may use, and the kind of sample that goes with them.

    top: the highest frequency that the elements must serve.
    has_windows: whether acceptance windows choose the shapes, so that the structure changes in
        jumps as the phason offset changes.
    sample_type: the class for one meshed slice at one wavevector.
    lists_common_states: whether the result describes every thin group of states between two gaps.
        If not, it describes only the states that are bound to a rare local environment.
    carries_offsets: whether the phason offsets at which one approximant has its band edges tell
        where the next approximant has them.
    """

    sample_type: type[AnySample]
    lists_common_states: ClassVar[bool]
    carries_offsets: ClassVar[bool]

    def __init__(self, request: Request, top: float) -> None:
        self.request = request
        self.top = top
        self.model = model = request.model
        self.scheme = scheme_for(model)
        self.has_windows = not model.ordinary and bool(model.tiling or motifs_of(model))
        self.budget = budget_for(model, self.has_windows)

    def budget_on(self, recipe: MeshRecipe) -> Budget:
        """The budget as it applies to one approximant."""
        return budget_on(self.budget, recipe.is_periodic)

    # The approximants and their elements. A method that takes a space gets that of the recipe.

    @abstractmethod
    def first_recipe(self) -> MeshRecipe:
        """The approximant on which the whole range of frequencies is searched."""

    @abstractmethod
    def larger(self, recipe: MeshRecipe, space: AnySpace) -> MeshRecipe | None:
        """The next approximant, whatever it costs; None if this one is exact."""

    def smaller(self, recipe: MeshRecipe) -> MeshRecipe | None:
        """An approximant to compare with, for when no larger one can be afforded."""
        return None

    @abstractmethod
    def refined(self, recipe: MeshRecipe, space: AnySpace) -> MeshRecipe | None:
        """The recipe's approximant with finer elements; None if those are at their limit."""

    @abstractmethod
    def most_resolution(self, recipe: MeshRecipe, space: AnySpace) -> float:
        """The highest resolution that can be afforded, to judge by the size of this space."""

    @abstractmethod
    def size(self, space: AnySpace) -> float:
        """An approximant's length, area or volume."""

    @abstractmethod
    def is_exact(self, recipe: MeshRecipe, space: AnySpace) -> bool:
        """Whether the mesh is of the structure itself, so that only the elements approximate."""

    # The finite-element spaces.

    def space(self, recipe: MeshRecipe) -> AnySpace:
        """Mesh and assemble a recipe's first slice; TooLargeError if it would not fit in memory."""
        if recipe.cell:
            self.scheme.require_room(recipe.sizing, recipe.resolution)
            return self.scheme.space_on(recipe.cell, self.request.equation, recipe.sizing)
        return self.scheme.space(self.request.equation, recipe.sizing, recipe.resolution)

    @abstractmethod
    def richer_space(self, recipe: MeshRecipe, space: AnySpace) -> AnySpace:
        """A space of higher order for the same slice, which shows the elements' error."""

    @property
    def has_opposite_spaces(self) -> bool:
        """Whether `opposite_space` gives a space."""
        return False

    def opposite_space(self, space: AnySpace) -> AnySpace | None:
        """A space on the same mesh whose frequencies err the other way, if there is one."""
        return None

    @abstractmethod
    def counter(self, recipe: MeshRecipe, space: AnySpace) -> Counter[AnySample]:
        """The way in which eigenvalues are counted on an approximant."""

    # The phason offsets.

    @cached_property
    def has_offsets(self) -> bool:
        """Whether other slices of an approximant can differ from the first."""
        return not is_one_slice(self.model)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether frequencies move continuously with the offset, between any jumps at windows."""
        return self.has_offsets and changes_continuously(self.model)

    @cached_property
    def shares_bands(self) -> bool:
        """Whether all the slices of an approximant number their bands alike."""
        return self.is_continuous and not self.has_windows and not self.model.has_jumps

    def offset_periods(self, cell: Approximant) -> Floats:
        """The changes of the phason offset, as rows, after which an approximant's slices repeat."""
        return full_offset_range(self.model).repeat_steps(cell.offset_cell)

    # The wavevectors.

    def wavevector_counts(self, recipe: MeshRecipe) -> Ints:
        """The points of the grid of wavevectors along each period."""
        return np.ones(1, int)

    def symmetric_images(self, cell: Approximant | None, fractional_k: Floats) -> Floats:
        """The images of a wavevector under a slice's known rotations and mirrors, as rows.

        Time reversal is not among those, so -k appears only if a rotation or a mirror gives it.
        """
        return fractional_k[None]

    @abstractmethod
    def supercell_radius(self, recipe: MeshRecipe) -> float:
        """For a periodic structure, the radius of a ball inside the supercell that is sampled.

        A grid of N wavevectors along a period has the spectrum of a supercell of N periods. The
        larger the radius, the more of the sampled gap is guaranteed for the infinite structure.
        """

    # How far to trust the frequencies.

    def strain_error(self, recipe: MeshRecipe) -> float:
        """The least error of an approximant's frequencies, as a share of the frequency."""
        distorts_shapes = self.is_continuous or not self.has_windows
        factor = _ERROR_PER_STRAIN if distorts_shapes else _ERROR_PER_STRAIN_WITH_WINDOWS
        return factor * recipe.strain

    @abstractmethod
    def frequency_error(self, recipe: MeshRecipe, space: AnySpace) -> tuple[float, float]:
        """How far any frequency may be from the truth: a share of itself, plus a distance."""

    def can_rule_out_gaps(self, error: float) -> bool:
        """Whether frequencies with this error can show that a range holds no gap of min_width."""
        # The slack is the error allowed in each edge of a gap that is left out as too narrow.
        return error <= TOLERABLE_ERROR * self.request.min_width + self.request.slack

    def transverse_part(self, frequency: float) -> float:
        """The part of a frequency that the arrangement of the shapes can change.

        With an axial wavevector, out of the plane of a 2-D structure, no mode lies below the light
        line f0 of the highest index. The arrangement only sets f^2 - f0^2, so errors scale with
        f - f0^2 / f, and not with f.
        """
        axial = self.request.equation.axial / (2 * math.pi * self.model.length_scale)
        light_line = axial / math.sqrt(self.model.epsilon_range[1])
        return frequency - light_line**2 / frequency if axial else frequency

    def spurious_states(self, space: AnySpace) -> int:
        """How many states a mesh may put in a gap, beyond those that the search can recognise."""
        return 0

    # For the result.

    @abstractmethod
    def resolution_reached(self, recipe: MeshRecipe, space: AnySpace) -> int:
        """The resolution to report to the user."""

    @abstractmethod
    def notes(self, space: AnySpace) -> tuple[str, ...]:
        """Notes for the user on what this space approximates."""
