"""Three physical dimensions: curved Nedelec tetrahedra, refined by their order and by layers."""

from dataclasses import replace

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation
from ..fem.pieces import Solver
from ..fem.tetrahedron_space import TetrahedronSpace
from ..fem.tiles.solid_tile_space import SolidTileSpace
from ..linalg.factorization.frontal import FILL_POWER
from ..mesh.closed.mesh import ClosedMesh
from ..mesh.closed.meshed import Meshed
from ..mesh.sizing import Sizing
from ..mesh.solid.period import mesh_period
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..superspace.symmetry import point_group
from ..support import checks
from ..support.errors import InputError
from ..support.types import Ints
from .base import LOWEST_FREQUENCY, Defaults
from .closed import ClosedScheme
from .wave import Wave, refuse_layer_settings
from .zone_average import DensityGrid

# The dispersion, and the radians of an interface in one element at a detail of 1, for a crystal and
# for a tiling. Elements of the default order or above are coarser, by the last. `solids` in
# validation/benchmark.py and `accuracy` in validation/icosahedral.py show their errors.
_DISPERSION, _ARC = 1e-3, 0.6
_TILING_DISPERSION, _TILING_ARC = 5e-3, 0.74
_COARSE = 1.5
_LARGEST_IN_CRYSTAL = 0.38  # the error is mostly in the field that fades beside a dense shape
_ORDERS_PER_LAYER = 2  # along a crease; each does about as much for the error there
_MORE_DEGREES = 2  # of the geometry than of the field, so that it adds little to the error
_STEPS_WITH_JUMPS = 8  # of `smooth_size`, to a / 8; at a / 32 no count would fit

# A crystal's zone is searched at this order, with elements so much larger, as each k costs a solve.
_SEARCH_ORDER, _SEARCH_SIZE = 2, 1.3

# The share of the frequency that tiles' fewer functions may cost, at the default sizes; and its
# factor for each order. Below the least, a tile would keep them all.
_REDUCTION, _REDUCTION_PER_ORDER, _LEAST_REDUCTION, _MOST_REDUCTION = 2e-3, 0.1, 1e-6, 4e-3
_REDUCTION_OF_TOL = 1 / 2  # the most that a search allows
# d log f over the share of the shapes that is missed. It would be a half if they held all the
# electric energy evenly, but the field is strong at contacts, which is where elements fold.
_PER_MISFIT = 1.0

_CARVED_CELLS = 8  # the default resolution with a level set; each takes about 1,000 elements

# Bytes for each entry of an element's matrices, and for a count, which grows faster than the
# unknowns; and the same for each element, where tiles are condensed.
_ENTRY_BYTES, _FILL_BYTES = 60, 170
_TILE_BYTES, _TILE_FILL_BYTES = 3000, 500


class Tetrahedra(ClosedScheme):
    """The unknown is E, which converges faster than H at creases."""

    space_type = TetrahedronSpace
    default_order, max_order = 3, 6
    max_given_degree = 3  # what the element's quadrature integrates

    least_phase = 0.7
    coarsest_detail = _COARSE
    per_swell = 5.0
    packing, size_at_shapes = 4.0, 0.5

    crystal_defaults = Defaults(0.5, min_width=1e-2, tol=2e-3, size_with_jumps=1 / 8)
    quasicrystal_defaults = replace(crystal_defaults, size_with_jumps=1 / 3)
    default_bins = 10
    picture_bins, picture_tiles, picture_states = 14, 30, 160

    # A grid's images are seldom in phase here, so the error is under half of this echo.
    zone_effort, echo = 1.2e6, 0.08
    # Interpolation gains nothing on a grid that can be afforded.
    # Unequal shares also keep cubic symmetry from repeating levels, which halves the error.
    density_grid = DensityGrid(0, 150, 600, shift=np.array([0.2, 0.3, 0.62]))

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.dispersion = _TILING_DISPERSION if model.tiling else _DISPERSION
        if model.level_sets:
            self.default_resolution = _CARVED_CELLS

    def equation(self, wave: Wave) -> Equation:
        refuse_layer_settings(wave, "and give the whole wavevector as k")
        if wave.axial is not None:
            raise InputError("axial is for dim 2; leave it out, and give the whole wavevector as k")
        if wave.polarization is not None:
            checks.choice("polarization", wave.polarization, ("TM", "TE"))
            raise InputError("polarization has no meaning when dim is 3; leave it out")
        return Equation(self.model.dim, "E", vector=True)

    @property
    def smooth_steps(self) -> int:
        return _STEPS_WITH_JUMPS if self.model.has_jumps else super().smooth_steps

    def default_sizing(self, equation: Equation, order: int, frequency: float) -> Sizing:
        sizing, model = super().default_sizing(equation, order, frequency), self.model
        if model.regions and not model.tiling:
            largest = min(sizing.largest, _LARGEST_IN_CRYSTAL * model.length_scale)
            sizing = replace(sizing, largest=largest)
        return self.graded(sizing, equation, _COARSE if order >= self.default_order else 1.0)

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        if self.model.tiling:  # few sites would fit in memory with layers
            return replace(sizing, arc=_TILING_ARC * detail)
        return replace(sizing, arc=_ARC * detail, layers=sizing.order // _ORDERS_PER_LAYER)

    def reduced(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, usual: bool
    ) -> Sizing:
        return self._reduced(sizing, top)

    def _reduced(self, sizing: Sizing, top: float) -> Sizing:
        """The error that is allowed is about the elements' own, so it falls at their rate."""
        model, detail = self.model, sizing.arc / (_COARSE * _TILING_ARC)
        error = _REDUCTION * _REDUCTION_PER_ORDER ** (sizing.order - self.default_order)
        error = min(error * detail ** (2 * sizing.order), _MOST_REDUCTION)
        if not self.shares_tiles or error < _LEAST_REDUCTION:
            return sizing
        return replace(sizing, reduction=error, top=max(top, LOWEST_FREQUENCY / model.length_scale))

    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        sizing = self._reduced(sizing, top)
        error = max(min(sizing.reduction, _REDUCTION_OF_TOL * tol / top), _LEAST_REDUCTION)
        return replace(sizing, reduction=error) if sizing.reduction else sizing

    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
        return mesh_period(cell, sizing, sizing.order + _MORE_DEGREES)

    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        if mesh.sizing.reduction and mesh.stacked:
            return SolidTileSpace(mesh, equation, mesh.sizing.order, solver)
        elements = len(mesh.kind)
        self._require_bytes(self._bytes_apart(elements, mesh.sizing.order), elements)
        return super().assembled(mesh, equation, solver)

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        if sizing.reduction:
            return elements * _TILE_BYTES + _TILE_FILL_BYTES * elements**FILL_POWER
        return self._bytes_apart(elements, sizing.order)

    def _bytes_apart(self, elements: float, order: int) -> float:
        functions, shared = order * (order + 2) * (order + 3) / 2, order * (2 * order - 1)
        fill = (elements * shared) ** FILL_POWER
        return elements * _ENTRY_BYTES * functions**2 + _FILL_BYTES * fill

    def symmetries(self, cell: Approximant) -> Ints:
        return point_group(cell)

    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        order, reduction = sizing.order + steps, sizing.reduction * _REDUCTION_PER_ORDER**steps
        return replace(sizing, order=order, reduction=reduction)

    def opposite(self, space: ClosedSpace) -> ClosedSpace:
        return type(space)(space.mesh, replace(space.equation, field="H"), space.order)

    def shape_share(self, space: ClosedSpace) -> float:
        low, high = self.model.epsilon_range
        return super().shape_share(space) + _PER_MISFIT * (1 - low / high) * space.mesh.misfit

    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        """The first have no layers, as the mean of E and H gains most of what they would."""
        if self.model.has_jumps:  # only the size helps, and more steps would gain little
            return [replace(sizing, order=order, layers=0) for order in (1, _SEARCH_ORDER)]
        coarse = replace(sizing.scaled(_SEARCH_SIZE), arc=_SEARCH_SIZE * sizing.arc)
        orders = range(self.default_order, self.max_order + 1)
        finer = [replace(sizing, order=order, layers=order - orders[0]) for order in orders]
        return [replace(coarse, order=_SEARCH_ORDER, layers=0), *finer]

    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """A tiling's cost lies in the functions that its tiles keep, and not in their elements."""
        if (reduced := self.within_tolerance(sizing, tol, top)).reduction:
            return reduced
        return replace(sizing, order=_SEARCH_ORDER, layers=0)
