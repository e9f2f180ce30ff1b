"""What the schemes for two and three physical dimensions share.

Both mesh one period of an ordinary crystal, or of an approximant, which is a periodic structure
close to a quasicrystal. The mesh is *closed*: its opposite faces match, and the Bloch condition
joins them. Its elements are curved triangles or tetrahedra.

The period is made of *patches*. A patch is one tile of a tiling, or else the whole period, with the
shapes that reach it. Each distinct patch is meshed once, and its copies are then put in place.

Constants and class attributes are in units of the lattice constant a, or of 1/a for a frequency.
`top` is the highest frequency that a space must serve, and `tol` the error that a search allows.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.equation import Equation
from ..fem.pieces import Solver
from ..mesh.closed.mesh import ClosedMesh, given_patch, place_patches
from ..mesh.closed.meshed import MeshedPatches
from ..mesh.sizing import Sizing
from ..superspace.approximant import Approximant, approximant
from ..support.machine.cores import on_cores
from ..support.machine.limits import require_memory
from ..support.progress import step
from ..support.types import Floats, Ints
from . import forecast
from .base import Scheme
from .zone_average import DensityGrid, GridSolver, ZoneAverage

# A picture of gaps may err by this share of its highest frequency, which is two pixels or so.
_PICTURE_ERROR = 4e-3


class ClosedScheme(Scheme[ClosedSpace]):
    """Curved triangles or tetrahedra on one period of a crystal, or of an approximant."""

    default_resolution = 30  # a small approximant, for a quick first look
    default_window = 0.5  # it takes in the first gap of the catalogue's rods
    largest_element = 0.6  # so that even a short period is cut into several elements

    max_given_degree: ClassVar[int]  # of the curved elements in a mesh that the user gives
    # Shapes that nearly touch are meshed with slightly changed radii r. This is the most that a
    # frequency f responds, as d log f / d log r, with a margin: `contacts` in
    # validation/accuracy.py measures it.
    radius_sensitivity: ClassVar[float]

    has_dual_spaces: ClassVar[bool] = False  # whether `dual_space` gives a space

    # For a low estimate of the number of elements, by which a mesh is refused before it is made.
    elements_per_cube: ClassVar[float]  # in a square or cube whose side is their size
    size_at_shapes: ClassVar[float]  # shapes hold the elements to this size, at any frequency

    # Densities of states. `sum_rules` in validation/accuracy.py shows the errors that they leave.
    density_grid: ClassVar[DensityGrid]
    picture_resolution: ClassVar[int]  # of a tiling, for the density in a picture of gaps

    # Spaces.

    def _build(
        self, equation: Equation, sizing: Sizing, resolution: int, solver: Solver
    ) -> ClosedSpace:
        self.require_room(sizing, resolution)
        cell = approximant(self.model, resolution)
        return self._mesh_and_assemble(cell, equation, sizing, solver)

    @on_cores()
    def space_on(self, cell: Approximant, equation: Equation, sizing: Sizing) -> ClosedSpace:
        self.require_room(sizing, cell.resolution)
        return self._mesh_and_assemble(cell, equation, sizing, "scipy")

    @step()
    def _mesh_and_assemble(
        self, cell: Approximant, equation: Equation, sizing: Sizing, solver: Solver
    ) -> ClosedSpace:
        with forecast.meshing():
            mesh = self.mesh(cell, sizing)
        with forecast.assembling():
            return self.assembled(mesh, equation, solver)

    def mesh(self, cell: Approximant, sizing: Sizing) -> ClosedMesh:
        """The mesh of one period: each distinct patch is meshed once, and its copies are placed."""
        model = cell.model
        if model.given_mesh:
            patches = given_patch(model)
        else:
            patches = self.mesh_patches(cell, sizing.scaled(1 / model.length_scale))
        self._require_bytes(self.bytes_needed(patches.element_count, sizing), patches.element_count)
        return place_patches(cell, patches, sizing)

    @abstractmethod
    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        """The elements of each distinct patch. Here `sizing` is in lattice constants."""

    @abstractmethod
    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        """The space on a given mesh, with the order and the reduced basis of the mesh's sizing."""

    @property
    def shares_tiles(self) -> bool:
        """Whether all copies of a tile, however rotated or mirrored, can share their matrices.

        A background function makes every copy different. Shared tiles and their reduced bases also
        use real arithmetic, which is sound only under time reversal.
        """
        model = self.model
        return (
            model.is_meshed_by_tiles
            and not model.profile
            and model.materials.time_reversal_symmetric
        )

    @property
    def reduces_tiles(self) -> bool:
        """Whether tiles can have a reduced basis, which suits only one set of permittivities."""
        return self.shares_tiles and not self.model.materials.dispersive_ids

    def space_on_other_slice(self, space: ClosedSpace, cell: Approximant) -> ClosedSpace:
        if self.model.regions or self.model.tiling:
            return super().space_on_other_slice(space, cell)
        # With no shapes to follow, one mesh serves every phason offset.
        return space.on(replace(space.mesh, model=cell.model, cell=cell))

    def picture_space(self, equation: Equation, top: float) -> ClosedSpace:
        """A space with the elements of a search whose tolerance is the accuracy of a picture."""
        sizing = self.search_sizing(equation, top)
        if self.model.ordinary:
            sizing = self.crystal_sizings(sizing)[0]
        sizing = self.approximant_sizing(sizing, _PICTURE_ERROR * top, top)
        resolution = self.picture_resolution if self.model.is_meshed_by_tiles else None
        return self.space(equation, sizing, resolution)

    # The Brillouin zone.

    def zone_average(
        self, space: ClosedSpace, frequencies: Floats, on_grid: GridSolver
    ) -> ZoneAverage:
        return on_grid(self.density_grid)

    def symmetries(self, cell: Approximant) -> Ints:
        """Matrices that take a wavevector to others with the same frequencies; shape (m, d, d).

        They act from the right on a row of reciprocal coordinates. They are the rotations and
        mirrors of the structure that the scheme looks for, which by default is the identity alone.
        Time reversal is never included, so whoever pairs k with -k must ask the materials.
        """
        return np.eye(self.model.dim, dtype=int)[None]

    # Element sizes for searches.

    @abstractmethod
    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        """The sizings for the gaps of an ordinary crystal, from coarse to fine.

        The first serves to search the whole Brillouin zone. The others only refine the edges.
        """

    @abstractmethod
    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """The sizing for approximants, whose own error may leave room for coarser elements."""

    @abstractmethod
    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """The sizing with a reduced basis, if tiles can have one, that costs only part of `tol`."""

    def guarantee_sizing(self, equation: Equation, top: float, loss: float = math.inf) -> Sizing:
        tol = self.defaults.tol / self.model.length_scale
        sizing = self.search_sizing(equation, top)
        if loss < tol:  # the bound is then so tight that coarser elements would spoil it
            return self.within_tolerance(sizing, tol, top)
        return self.approximant_sizing(sizing, tol, top)

    # Errors.

    @abstractmethod
    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        """The sizing after so many steps of refinement, each of which cuts the error far down.

        A negative number of steps coarsens.
        """

    def finer_sizing(self, sizing: Sizing) -> Sizing:
        return self.refined(sizing, 1)

    def higher_order_space(self, space: ClosedSpace) -> ClosedSpace:
        sizing = self.finer_sizing(replace(space.mesh.sizing, order=space.order))
        return self.assembled(replace(space.mesh, sizing=sizing), space.equation)

    def dual_space(self, space: ClosedSpace) -> ClosedSpace | None:
        """A space on the same mesh whose frequencies err the other way; None if there is none.

        The difference between the two spaces measures the error of the elements. Without such a
        space, that error is measured by refining.
        """
        return None

    def geometry_error(self, space: ClosedSpace) -> float:
        return self.radius_sensitivity * abs(space.mesh.swell)

    # Memory.

    def require_room(self, sizing: Sizing, resolution: int) -> None:
        elements = self._fewest_elements(sizing, resolution)
        self._require_bytes(self.bytes_needed(elements, sizing), elements)

    def _fewest_elements(self, sizing: Sizing, resolution: int) -> float:
        """A low estimate of the number of elements, from the period's volume and their size."""
        model = self.model
        if model.given_mesh:
            return len(model.given_mesh.epsilon)
        unit_volume = model.length_scale**model.dim
        period_volume = model.volume / unit_volume if model.ordinary else float(resolution)
        largest_size = float(sizing.size(model.epsilon_range[0])) / model.length_scale
        size = min(largest_size, self.size_at_shapes)
        return period_volume * self.elements_per_cube / size**model.dim

    def _require_bytes(self, needed: float, elements: float) -> None:
        """Raise TooLargeError unless the bytes that a mesh of so many elements needs are free."""
        setting = "max_frequency" if self.model.ordinary else "resolution"
        cure = f"lower {setting}, or raise mesh_size"
        require_memory(
            needed,
            f"a mesh of {elements:.3g} elements",
            lambda share: f"about {share * elements:.3g} would fit: {cure}",
        )
