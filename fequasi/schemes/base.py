"""What every kind of discretisation is asked. Numbers are in units of a, or of 1/a."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from ..fem.forms import Equation
from ..fem.pieces import Solver
from ..fem.space import Space
from ..mesh.sizing import Sizing
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.machine.threads import blas_threads
from ..support.types import Floats
from .sizes import dispersion, phase_per_element, smooth_size
from .wave import Wave
from .zone_average import GridSolver, ZoneAverage

SpaceType = TypeVar("SpaceType", bound=Space)

# A dispersion is an absolute error from this frequency up. Below it, it is a relative one, so that
# the mesh of a low window is not left too coarse for the shapes.
LOWEST_FREQUENCY = 0.5
# The mesh_size that goes with the default sizes on curves and at corners. They shrink with it.
_USUAL_SIZE = 0.25
_LEAST_ACROSS = 0.25  # of the frequency; light that runs nearly along the rods is sized as for this
# For `largest_error`: the factor for an order below the default, and the most as a share.
_ERROR_PER_ORDER, _ROUGHEST = 5, 0.05
_SMOOTH_STEPS = 12  # to a / 32, which is where a function with jumps ends


@dataclass(frozen=True)
class Defaults:
    """What a caller who gives no value gets. docs/conventions.md lists them."""

    max_frequency: float
    min_width: float  # of a gap
    tol: float  # of its edges
    # A search's element size where the background has jumps. The error only falls in proportion to
    # it, so it is set by cost; `jumps` in validation/accuracy.py shows both.
    size_with_jumps: float


class Scheme(ABC, Generic[SpaceType]):
    """One kind of discretisation, applied to one structure."""

    # The element.
    default_order: ClassVar[int]
    max_order: ClassVar[int]
    needs_polarization: ClassVar[bool] = False

    # Sizes. `crystals` in validation/accuracy.py shows the errors that they leave.
    dispersion: float  # the error that is aimed at in a plane wave's frequency
    least_phase: ClassVar[float]  # radians in one element; a low order would need too many
    largest_element: ClassVar[float]
    coarsest_detail: ClassVar[float] = 1.0  # how far a large mesh_size may coarsen the curves

    # Defaults.
    crystal_defaults: ClassVar[Defaults]
    quasicrystal_defaults: ClassVar[Defaults]
    default_resolution: int
    default_window: ClassVar[float]  # the high end, on the command line
    default_bins: ClassVar[int]  # of a density of states, on the command line
    picture_bins: ClassVar[int]  # and in a picture of gaps
    labels_gaps: ClassVar[bool] = False

    # Convergence studies: the resolution while something else varies, and how much higher that of
    # the reference run is. None leaves the default, and takes the finest run as the reference.
    study_resolution: ClassVar[int | None] = None
    reference_resolution: ClassVar[int | None] = None

    # The guarantee. `bump` is R |grad chi| for the best bump chi in a ball of radius R, less what
    # the fields' directions save; zero if none is offered.
    bump: ClassVar[float] = 0.0

    # Averages over the zone. `sum_rules` in validation/accuracy.py shows their errors and times.
    zone_effort: ClassVar[float]  # wavevectors times unknowns, for a few minutes at most
    echo: ClassVar[float]  # the share of a broadened density that a grid's images may make

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def defaults(self) -> Defaults:
        return self.crystal_defaults if self.model.ordinary else self.quasicrystal_defaults

    @abstractmethod
    def equation(self, wave: Wave) -> Equation:
        """The equation for this light; or the reason why there is none."""

    def for_modes(self, equation: Equation) -> Equation:
        """With whatever changes no gap, but matters at a given k."""
        return equation

    @property
    def is_coupled(self) -> bool:
        """Whether its tensors couple TM and TE, which are then solved together."""
        return False

    def above_cutoff(self, frequency: float, axial: float | None) -> float:
        """The frequency at which light with an axial wavevector is as rapid across the rods."""
        return math.hypot(frequency, (axial or 0.0) / math.sqrt(self.model.epsilon_range[0]))

    def default_sizing(self, equation: Equation, order: int, frequency: float) -> Sizing:
        """Element sizes that meet the default tolerance up to this frequency."""
        model, scale = self.model, self.model.length_scale
        error = self.dispersion / max(frequency * scale, LOWEST_FREQUENCY)
        sized_for = min(order, self.default_order)  # so that a higher order refines
        phase = max(phase_per_element(sized_for, error), self.least_phase)
        optical = phase / self._rapidity(equation, 2 * math.pi * frequency)
        smooth = smooth_size(model, sized_for, error, self.smooth_steps)
        largest = min(smooth, self.largest_element * scale)
        return self.graded(Sizing(order, optical, largest), equation, 1.0)

    def _rapidity(self, equation: Equation, omega: float) -> float:
        """The most radians of swing or of decay along X, per unit length and refractive index."""
        (low, high), scale = self.model.epsilon_range, self.model.length_scale
        if not equation.axial:
            along = abs(equation.in_plane) / scale + equation.slant * omega
            return max(omega, along / math.sqrt(low))
        square = (equation.axial / scale) ** 2
        across = max(omega**2 - square / high, square * (1 / low - 1 / high))
        return max(math.sqrt(across), _LEAST_ACROSS * omega)

    @property
    def smooth_steps(self) -> int:
        """Steps by which `smooth_size` may shrink."""
        return _SMOOTH_STEPS

    def given_sizing(self, equation: Equation, order: int, mesh_size: float) -> Sizing:
        """The sizes for a caller's mesh_size."""
        detail = min(mesh_size / (_USUAL_SIZE * self.model.length_scale), self.coarsest_detail)
        return self.graded(Sizing(order, largest=mesh_size), equation, detail)

    def chosen_sizing(
        self, equation: Equation, order: int | None, mesh_size: float | None, frequency: float
    ) -> Sizing:
        """The sizes for what a caller gave of these two."""
        order = order or self.default_order
        if mesh_size is None:
            return self.default_sizing(equation, order, frequency)
        return self.given_sizing(equation, order, mesh_size)

    def highest_frequency(self, order: int, mesh_size: float, axial: float | None) -> float:
        """Two unknowns to a wavelength; no mesh holds more than that."""
        across = order / (2 * mesh_size * math.sqrt(self.model.epsilon_range[0]))
        return self.above_cutoff(across, axial)

    def reduced(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, usual: bool
    ) -> Sizing:
        """With fewer functions, where that pays. `usual` says that the caller chose no sizes."""
        return sizing

    def search_sizing(self, equation: Equation, frequency: float) -> Sizing:
        """The sizes at which a search for gaps starts."""
        sizing = self.default_sizing(equation, self.default_order, frequency)
        return self.with_jumps(sizing) if self.model.has_jumps else sizing

    def picture_space(self, equation: Equation, top: float) -> SpaceType:
        """One that is just good enough for the density of states in a picture of gaps."""
        return self.space(equation, self.search_sizing(equation, top), None)

    def with_jumps(self, sizing: Sizing) -> Sizing:
        """Sizes that a search can afford, where the background has jumps."""
        size = self.defaults.size_with_jumps * self.model.length_scale
        return replace(sizing, largest=max(sizing.largest, size))

    @abstractmethod
    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        """With sizes on curves and at corners, which are the default ones at a detail of 1."""

    @blas_threads()
    def space(
        self, equation: Equation, sizing: Sizing, resolution: int | None, solver: Solver = "scipy"
    ) -> SpaceType:
        """Cut the cell, mesh it and assemble, or refuse what would not fit in memory."""
        return self.build(equation, sizing, resolution or self.default_resolution, solver)

    @abstractmethod
    def build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> SpaceType:
        """The work of `space`."""

    @abstractmethod
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> SpaceType:
        """The same for one period of a given slice."""

    def sibling(self, space: SpaceType, cell: Approximant) -> SpaceType:
        """A space with the same elements on another slice."""
        return self.space_on(cell, space.equation, replace(space.mesh.sizing, order=space.order))

    @property
    def corners_bound_bands(self) -> bool:
        """Whether every band has its extrema at the centre and the corners of the zone."""
        return False

    @abstractmethod
    def zone_average(
        self, space: SpaceType, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        """The states below each frequency, averaged over the whole Brillouin zone."""

    def bump_for(self, equation: Equation) -> float:
        """`bump`, for the fields of this equation."""
        return self.bump

    def guarantee_sizing(self, equation: Equation, top: float, loss: float = math.inf) -> Sizing:
        """Sizes whose error is small beside `loss`, which a guarantee has anyway."""
        return self.search_sizing(equation, top)

    @abstractmethod
    def finer(self, sizing: Sizing) -> Sizing:
        """Sizes against which to measure the error of these."""

    @abstractmethod
    def richer(self, space: SpaceType) -> SpaceType:
        """The space with the order of those, on the same mesh."""

    def largest_error(self, space: SpaceType, frequency: float) -> float:
        """More than the elements are likely to move a level by, however they were chosen."""
        mesh, scale = space.mesh, self.model.length_scale
        materials = mesh.model.materials
        densest = np.where(materials.varies, self.model.epsilon_range[1], materials.densest)
        densest = densest[mesh.material_id[mesh.kind]]
        phase = self._rapidity(space.equation, 2 * math.pi * frequency) * mesh.sizes * densest**0.5
        share = dispersion(space.order, float(phase.max())) + mesh.sizing.reduction
        lower = _ERROR_PER_ORDER ** min(max(self.default_order - space.order, 0), 2)
        return lower * self.crystal_defaults.tol / scale + min(share, _ROUGHEST) * frequency

    def shape_share(self, space: SpaceType) -> float:
        """The share by which the mesh's departure from the shapes may move a frequency."""
        return 0.0

    @abstractmethod
    def require_room(self, sizing: Sizing, resolution: int) -> None:
        """Refuse at once a resolution that could not fit in memory."""

    @abstractmethod
    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        """About the memory for a mesh and one count; `memory` in validation/benchmark.py."""
