"""What the discretisations of one closed period share."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation
from ..fem.pieces import Solver
from ..mesh.closed.mesh import ClosedMesh, given_patch, place_patches
from ..mesh.closed.meshed import Meshed
from ..mesh.sizing import Sizing
from ..superspace.approximant import Approximant, approximant
from ..support.machine.limits import require_memory
from ..support.machine.threads import blas_threads
from ..support.progress import step
from ..support.types import Floats, Ints
from . import forecast
from .base import Scheme
from .zone_average import DensityGrid, GridSolver, ZoneAverage

_PICTURE_ERROR = 4e-3  # of the highest frequency; two pixels or so


class ClosedScheme(Scheme[ClosedSpace]):
    """Curved simplices on one period of a crystal, or of an approximant."""

    default_resolution = 30
    default_window = 0.5  # it takes in the first gap of the catalogue's rods
    largest_element = 0.6  # a short period is still cut into several

    # The element, and its mesh.
    space_type: ClassVar[type[ClosedSpace]]
    max_given_degree: ClassVar[int]  # of the geometry in a caller's own mesh
    # d log f / d log r where shapes touch, with a margin: `contacts` in validation/accuracy.py.
    per_swell: ClassVar[float]
    # To refuse a mesh before it is made: elements in a cube of their size, and the size to which
    # shapes hold them whatever the frequency.
    packing: ClassVar[float]
    size_at_shapes: ClassVar[float]

    # Densities of states. `sum_rules` in validation/accuracy.py shows the errors that they leave.
    density_grid: ClassVar[DensityGrid]
    # In a picture of gaps: a tiling's resolution, and bands times wavevectors.
    picture_tiles: ClassVar[int]
    picture_states: ClassVar[int]

    def build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> ClosedSpace:
        self.require_room(sizing, resolution)
        return self._built(approximant(self.model, resolution), equation, sizing, solver)

    @blas_threads()
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> ClosedSpace:
        self.require_room(sizing, cell.resolution)
        return self._built(cell, equation, sizing, "scipy")

    @step()
    def _built(
        self, cell: Approximant, equation: Equation, sizing: Sizing, solver: Solver
    ) -> ClosedSpace:
        with forecast.meshing():
            mesh = self.mesh(cell, sizing)
        with forecast.assembling():
            return self.assembled(mesh, equation, solver)

    @property
    def shares_tiles(self) -> bool:
        """Whether all copies of a tile can share one set of real matrices."""
        model = self.model
        return model.by_tiles and not model.profile and model.materials.time_reversal_symmetric

    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        """The space on a mesh."""
        return self.space_type(mesh, equation, mesh.sizing.order, solver)

    def sibling(self, space: ClosedSpace, cell: Approximant) -> ClosedSpace:
        if self.model.regions or self.model.tiling:
            return super().sibling(space, cell)
        return space.on(replace(space.mesh, model=cell.model, cell=cell))

    def mesh(self, cell: Approximant, sizing: Sizing) -> ClosedMesh:
        """Mesh each distinct patch once, and place its copies."""
        model = cell.model
        if model.given_mesh:
            meshed = given_patch(model)
        else:
            meshed = self.mesh_patches(cell, sizing.scaled(1 / model.length_scale))
        self._require_memory(meshed.elements, sizing)
        return place_patches(cell, meshed, sizing)

    @abstractmethod
    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
        """The elements of each distinct patch."""

    def require_room(self, sizing: Sizing, resolution: int) -> None:
        self._require_memory(self._fewest_elements(sizing, resolution), sizing)

    def _fewest_elements(self, sizing: Sizing, resolution: int) -> float:
        model, scale = self.model, self.model.length_scale
        if model.given_mesh:
            return len(model.given_mesh.epsilon)
        cells = model.volume / scale**model.dim if model.ordinary else float(resolution)
        size = min(float(sizing.size(model.epsilon_range[0])) / scale, self.size_at_shapes)
        return cells * self.packing / size**model.dim

    def _require_memory(self, elements: float, sizing: Sizing) -> None:
        self._require_bytes(self.bytes_needed(elements, sizing), elements)

    def _require_bytes(self, needed: float, elements: float) -> None:
        cure = (
            f"lower {'max_frequency' if self.model.ordinary else 'resolution'}, or raise mesh_size"
        )
        require_memory(
            needed,
            f"a mesh of {elements:.3g} elements",
            lambda share: f"about {share * elements:.3g} would fit: {cure}",
        )

    def zone_average(
        self, space: ClosedSpace, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        return on_grid(self.density_grid)

    @property
    def grid_shift(self) -> Floats:
        """How far a grid on which states are counted lies from k = 0, in steps along each axis."""
        return self.density_grid.shift

    def symmetries(self, cell: Approximant) -> Ints:
        """Matrices that take reciprocal coordinates, as rows, to others with the same levels."""
        return np.eye(self.model.dim, dtype=int)[None]

    @abstractmethod
    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        """Sizes with a far smaller error; with negative steps, a larger one."""

    def finer(self, sizing: Sizing) -> Sizing:
        return self.refined(sizing, 1)

    def guarantee_sizing(self, equation: Equation, top: float, loss: float = math.inf) -> Sizing:
        usual, sizing = (
            self.defaults.tol / self.model.length_scale,
            self.search_sizing(equation, top),
        )
        if loss < usual:
            return self.within_tolerance(sizing, usual, top)
        return self.approximant_sizing(sizing, usual, top)

    def picture_space(self, equation: Equation, top: float) -> ClosedSpace:
        """It has the elements with which a search starts, for a tolerance of part of a bin."""
        sizing, tol = self.search_sizing(equation, top), _PICTURE_ERROR * top
        sizing = self.crystal_sizings(sizing)[0] if self.model.ordinary else sizing
        resolution = self.picture_tiles if self.model.by_tiles else None
        return self.space(equation, self.approximant_sizing(sizing, tol, top), resolution)

    def richer(self, space: ClosedSpace) -> ClosedSpace:
        mesh = space.mesh
        sizing = self.finer(replace(mesh.sizing, order=space.order))
        return self.assembled(replace(mesh, sizing=sizing), space.equation)

    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """The same elements, with whatever saving costs a small share of tol."""
        return sizing

    def shape_share(self, space: ClosedSpace) -> float:
        return self.per_swell * abs(space.mesh.swell)

    def opposite(self, space: ClosedSpace) -> ClosedSpace | None:
        """A space on the same mesh whose frequencies err the other way, if there is one.

        The two then give the elements' error. Otherwise it comes from `refined`.
        """
        return None

    @abstractmethod
    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        """For a crystal: the sizes on which to search the zone, then those for the edges alone."""

    @abstractmethod
    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """The sizes for approximants, whose own error leaves room for coarser elements."""
