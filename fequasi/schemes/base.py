"""The questions that every scheme answers, and the answers that all schemes share.

A scheme is one kind of discretisation, applied to one structure. It leads from the light that the
user asks for to a finite-element space in three steps:

    equation   Wave -> Equation              which field is solved for
    sizing     Equation, frequency -> Sizing the order and the sizes of the elements
    space      Equation, Sizing -> Space     the mesh and its matrices

A scheme also says how to refine a space, so that its error can be measured.

The default sizes follow from the error that elements leave in the frequency of a plane wave, which
sizes.py gives. Each scheme then adds smaller sizes on curved interfaces and at corners.

Terms
-----
An *approximant* is a periodic structure that is close to a quasicrystal, and its *resolution* says
how large its period is. A *slice* is physical space at one phason offset. A *reduced basis* keeps
only those functions on each tile of a tiling that low frequencies need. A background function has
*jumps* if it is not smooth; the mesh does not follow those.

Constants and class attributes are in units of the lattice constant a, or of 1/a for a frequency.
Arguments and results are in the user's length unit. `top` is always the highest frequency that a
space must serve.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ..fem.equation import Equation
from ..fem.pieces import Solver
from ..fem.space import Space
from ..mesh.sizing import Sizing
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.machine.cores import on_cores
from ..support.types import Floats
from .sizes import dispersion, phase_per_element, phase_rate, smooth_size
from .wave import Wave
from .zone_average import GridSolver, ZoneAverage

SpaceType = TypeVar("SpaceType", bound=Space)

# From this frequency up, elements are sized for an absolute error. Below it they are sized for a
# relative one, so that the mesh of a low window is not left too coarse for the shapes.
LOWEST_FREQUENCY = 0.5
# The mesh_size that goes with the default sizes on curves and at corners. They shrink with it.
_USUAL_MESH_SIZE = 0.25
# `smooth_size` may shrink this often, to a / 32, which is where a function with jumps ends.
_MOST_SMOOTH_SHRINKS = 12

# The next three constants serve `Scheme.largest_error`.
_ERROR_PER_LOWER_ORDER = 5  # the factor on the error at the shapes for each order below the default
_MOST_LOWER_ORDERS = 2  # that factor is applied no more often than this
_MOST_RELATIVE_ERROR = 0.05  # caps the dispersion formula, which overstates it on coarse elements


@dataclass(frozen=True)
class Defaults:
    """The settings of a user who gives no value. docs/reference/limits.md lists them.

    max_frequency: the highest frequency for which `discretize` sizes the elements.
    min_width: the width of the narrowest gap that a search looks for.
    tol: the error that a search allows in the edges of a gap.
    size_with_jumps: a search's element size where the background has jumps. The error only falls
        in proportion to this size, so cost sets it; `jumps` in validation/accuracy.py shows both.
    """

    max_frequency: float
    min_width: float
    tol: float
    size_with_jumps: float


class Scheme(ABC, Generic[SpaceType]):
    """One kind of discretisation, applied to one structure. Its spaces are of `SpaceType`."""

    # The element.
    default_order: ClassVar[int]  # of its polynomials
    max_order: ClassVar[int]  # the highest that a user may ask for
    needs_polarization: ClassVar[bool] = False  # whether the user must as a rule name TM or TE

    # Element sizes. `crystals` in validation/accuracy.py shows the errors that they leave.
    dispersion_target: float  # the error that is aimed at in a plane wave's frequency
    # An element spans at least this many radians of a wave; a low order would else need too many.
    least_phase: ClassVar[float]
    largest_element: ClassVar[float]  # the default size at the very lowest frequencies
    # A large mesh_size coarsens the elements on curves and at corners by up to this factor.
    coarsest_detail: ClassVar[float] = 1.0

    # What a user gets by default.
    crystal_defaults: ClassVar[Defaults]  # for an ordinary, periodic crystal
    quasicrystal_defaults: ClassVar[Defaults]  # for a structure with a perpendicular space
    default_resolution: int  # of `discretize`
    default_window: ClassVar[float]  # the high end of the frequency window, on the command line
    default_bins: ClassVar[int]  # of a density of states, on the command line
    picture_bins: ClassVar[int]  # of the density of states in a picture of gaps
    labels_gaps: ClassVar[bool] = False  # whether gaps get the integers of gap labelling

    # A convergence study has this resolution while another setting varies. None leaves the default.
    study_resolution: ClassVar[int | None] = None
    # In a study of the resolution, the reference run has this many times the finest resolution.
    # With None, the finest run is itself the reference.
    reference_resolution_factor: ClassVar[int | None] = None

    # A guaranteed gap rests on confining a mode to a ball of radius R, with a smooth bump chi of
    # unit norm. This is R times the norm of grad chi for the best bump, less what the directions of
    # the fields save. Zero means that the scheme offers no guarantee.
    bump_gradient: ClassVar[float] = 0.0

    # Averages over wavevectors. `sum_rules` in validation/accuracy.py shows their errors and times.
    zone_budget: ClassVar[float]  # wavevectors times unknowns, for a few minutes at most
    # The relative error that a finite grid of wavevectors may leave in a broadened density.
    allowed_echo: ClassVar[float]

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def defaults(self) -> Defaults:
        """The default settings for this structure."""
        return self.crystal_defaults if self.model.ordinary else self.quasicrystal_defaults

    # The equation.

    @abstractmethod
    def equation(self, wave: Wave) -> Equation:
        """The equation for this wave. Raises InputError if the wave does not suit the structure."""

    def for_modes(self, equation: Equation) -> Equation:
        """The equation with any term added that changes no gap, but matters at a given k."""
        return equation

    @property
    def is_coupled(self) -> bool:
        """Whether the structure's tensors couple TM and TE, which are then solved together."""
        return False

    def above_cutoff(self, frequency: float, axial: float | None) -> float:
        """A frequency, raised to allow for the wavevector `axial` along the rods.

        In the least dense material, light at the raised frequency has the wavevector across the
        rods that light with no axial wavevector has at the given frequency.
        """
        lowest_index = math.sqrt(self.model.epsilon_range[0])
        return math.hypot(frequency, (axial or 0.0) / lowest_index)

    # Element sizes.

    def chosen_sizing(
        self, equation: Equation, order: int | None, mesh_size: float | None, frequency: float
    ) -> Sizing:
        """The sizes for the user's order and mesh_size, each of which may be None.

        Without a mesh_size, the elements are sized for `frequency`.
        """
        order = order or self.default_order
        if mesh_size is None:
            return self.default_sizing(equation, order, frequency)
        detail = mesh_size / (_USUAL_MESH_SIZE * self.model.length_scale)
        sizing = Sizing(order, largest=mesh_size)
        return self.graded(sizing, equation, min(detail, self.coarsest_detail))

    def default_sizing(self, equation: Equation, order: int, frequency: float) -> Sizing:
        """Element sizes that meet the default tolerance up to this frequency."""
        model = self.model
        error = self.dispersion_target / max(frequency * model.length_scale, LOWEST_FREQUENCY)
        # A higher order keeps the sizes of the default one, so that raising the order refines.
        sized_order = min(order, self.default_order)
        phase = max(phase_per_element(sized_order, error), self.least_phase)
        optical_size = phase / phase_rate(model, equation, 2 * math.pi * frequency)
        background_size = smooth_size(model, sized_order, error, self.most_smooth_shrinks)
        largest = min(background_size, self.largest_element * model.length_scale)
        return self.graded(Sizing(order, optical_size, largest), equation, detail=1.0)

    @property
    def most_smooth_shrinks(self) -> int:
        """How often `smooth_size` may shrink the elements to follow a background function."""
        return _MOST_SMOOTH_SHRINKS

    @abstractmethod
    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        """The sizing, completed with the sizes on curved interfaces and at corners.

        detail: scales those sizes. They are the usual ones at 1, and are finer below it.
        """

    def highest_frequency(self, order: int, mesh_size: float, axial: float | None) -> float:
        """The highest frequency that elements of this order and size can represent at all.

        There are then just two unknowns to a wavelength, even in the least dense material.
        """
        lowest_index = math.sqrt(self.model.epsilon_range[0])
        return self.above_cutoff(order / (2 * mesh_size * lowest_index), axial)

    def reduced_basis_sizing(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, is_default_mesh: bool
    ) -> Sizing:
        """The sizing with a reduced basis where that pays, at about the error of the elements.

        is_default_mesh: whether the user left both the order and mesh_size at their defaults.
        """
        return sizing

    def search_sizing(self, equation: Equation, frequency: float) -> Sizing:
        """The sizes at which a search for gaps up to this frequency starts."""
        sizing = self.default_sizing(equation, self.default_order, frequency)
        return self.sizing_with_jumps(sizing) if self.model.has_jumps else sizing

    def lean_sizings(self, equation: Equation, frequency: float) -> list[Sizing]:
        """Sizes for the gaps of a cell with very many shapes, from coarse to fine; or none."""
        return []

    def sizing_with_jumps(self, sizing: Sizing) -> Sizing:
        """Sizes that a search can afford, where jumps in the background have made them tiny."""
        affordable_size = self.defaults.size_with_jumps * self.model.length_scale
        return replace(sizing, largest=max(sizing.largest, affordable_size))

    # Spaces.

    @on_cores()
    def space(
        self, equation: Equation, sizing: Sizing, resolution: int | None, solver: Solver = "scipy"
    ) -> SpaceType:
        """The space of the structure at this resolution, or at the default one for None.

        Raises TooLargeError if the space would not fit in memory.
        """
        return self._build(equation, sizing, resolution or self.default_resolution, solver)

    @abstractmethod
    def _build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> SpaceType:
        """Choose the region to mesh at this resolution, mesh it, and assemble the matrices."""

    @abstractmethod
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> SpaceType:
        """The space on one period of a given approximant, at that approximant's phason offset."""

    def space_on_other_slice(self, space: SpaceType, cell: Approximant) -> SpaceType:
        """A space with the equation, order and element sizes of `space`, on another slice."""
        return self.space_on(cell, space.equation, replace(space.mesh.sizing, order=space.order))

    def picture_space(self, equation: Equation, top: float) -> SpaceType:
        """A space that is just good enough for the density of states in a picture of gaps."""
        return self.space(equation, self.search_sizing(equation, top), None)

    @abstractmethod
    def zone_average(
        self, space: SpaceType, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        """The states below each frequency, averaged over the whole Brillouin zone.

        on_grid: does the work for a scheme that needs wavevectors, given the rules for their grid.
        """

    # Guaranteed gaps.

    @property
    def corners_bound_bands(self) -> bool:
        """Whether every band has its extrema at the centre and the corners of the Brillouin zone.

        The ball of a guarantee then need not fit in one period.
        """
        return False

    def bump_gradient_for(self, equation: Equation) -> float:
        """The value of `bump_gradient` that holds for the fields of this equation."""
        return self.bump_gradient

    def is_helmholtz(self, equation: Equation) -> bool:
        """Whether the equation is -Laplacian u = lambda eps u in a plane, with a sharper bound."""
        return False

    def guarantee_sizing(self, equation: Equation, top: float, loss: float = math.inf) -> Sizing:
        """The sizes for a guaranteed gap.

        loss: how much of the gap the bound gives up at each edge, whatever the elements. Their
            error should be small beside it.
        """
        return self.search_sizing(equation, top)

    # Errors.

    @abstractmethod
    def finer_sizing(self, sizing: Sizing) -> Sizing:
        """Sizes with a far smaller error than the given ones, against which to measure theirs."""

    @abstractmethod
    def higher_order_space(self, space: SpaceType) -> SpaceType:
        """A space on the same mesh, with the higher order that `finer_sizing` would choose."""

    def largest_error(self, space: SpaceType, frequency: float) -> float:
        """A generous estimate of how far the elements move a frequency, whatever their sizes.

        The estimate has two terms. The error at the shapes is the default tolerance, or a multiple
        of it at a low order. The error in the wave is the dispersion on the worst element, plus
        whatever a reduced basis may cost.
        """
        model, mesh = self.model, space.mesh
        materials = mesh.model.materials
        highest_epsilon = np.where(materials.varies, model.epsilon_range[1], materials.densest)
        element_indices = highest_epsilon[mesh.material_id[mesh.kind]] ** 0.5  # refractive indices
        rate = phase_rate(model, space.equation, 2 * math.pi * frequency)
        worst_phase = float((rate * mesh.sizes * element_indices).max())
        relative_error = dispersion(space.order, worst_phase) + mesh.sizing.reduction
        wave_error = min(relative_error, _MOST_RELATIVE_ERROR) * frequency

        lower_orders = min(max(self.default_order - space.order, 0), _MOST_LOWER_ORDERS)
        order_factor = _ERROR_PER_LOWER_ORDER**lower_orders
        return order_factor * self.crystal_defaults.tol / model.length_scale + wave_error

    def geometry_error(self, space: SpaceType) -> float:
        """The relative error in a frequency from the mesh's departure from the true shapes."""
        return 0.0

    # Memory.

    @abstractmethod
    def require_room(self, sizing: Sizing, resolution: int) -> None:
        """Raise TooLargeError, before any meshing, if this resolution could not fit in memory."""

    @abstractmethod
    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        """About the memory for a mesh of so many elements, and for one eigenvalue count on it.

        `memory` in validation/benchmark.py compares this estimate with the truth.
        """
