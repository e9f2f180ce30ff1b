"""The scheme for three physical dimensions: curved Nedelec (edge) tetrahedra.

The unknown is the whole vector E. The field is singular along a *crease*, where two surfaces meet
at an angle, and E converges faster there than H does. A mesh is refined by raising its order, and
by cutting *layers* of ever thinner elements along the creases.

Solving for H on the same mesh gives frequencies that err the other way. The difference between the
two measures the error, at far less cost than a higher order would.

Each kind of tile of a tiling is assembled once, and gets a reduced basis. That basis keeps only the
functions that frequencies up to `top` need, at a small relative error called the *reduction*.

Constants are in units of the lattice constant a, or of 1/a for a frequency.
"""

from dataclasses import replace

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.equation import Equation
from ..fem.pieces import Solver
from ..fem.tetrahedron_space import TetrahedronSpace
from ..fem.tiles.solid_tile_space import SolidTileSpace
from ..linalg.factorization.frontal import FILL_POWER
from ..mesh.closed.mesh import ClosedMesh
from ..mesh.closed.meshed import MeshedPatches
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

# Element sizes. `solids` in validation/benchmark.py and `accuracy` in validation/icosahedral.py
# show the errors that they leave.
_DISPERSION_TARGET = 1e-3  # the error that is aimed at in a plane wave's frequency
_TILING_DISPERSION_TARGET = 5e-3  # looser, as the period of a tiling is so much larger
_ARC = 0.6  # the radians of a curved interface that one element spans
_TILING_ARC = 0.74  # coarser, for the same reason
_HIGH_ORDER_ARC_FACTOR = 1.5  # elements of the default order or above span this much more
# The largest element where there are shapes but no tiling. The error is then mostly in the field
# that decays beside a dense shape, which the wavelength does not measure.
_LARGEST_NEAR_SHAPES = 0.38
_ORDERS_PER_LAYER = 2  # a layer along a crease does about as much for the error as these orders
_EXTRA_GEOMETRY_DEGREES = 2  # above the field's order, so that the geometry adds little error
# With jumps, `smooth_size` may shrink only this often, to a / 8. At a / 32 no count would fit.
_MOST_SHRINKS_WITH_JUMPS = 8

# Each wavevector costs a solve, so a crystal's Brillouin zone is searched on cheaper elements.
_SEARCH_ORDER = 2  # one below the default
_SEARCH_SIZE_FACTOR = 1.3  # on the default sizes

# The reduction, as a share of the frequency.
_DEFAULT_REDUCTION = 2e-3  # at the default order and sizes, where it is about the elements' error
_REDUCTION_PER_ORDER = 0.1  # the factor for each further order, as for the elements' error
_LEAST_REDUCTION = 1e-6  # below this, a tile would keep all its functions anyway
_MOST_REDUCTION = 4e-3  # the cap on the coarsest meshes, which is twice the default
_REDUCTION_SHARE_OF_TOL = 1 / 2  # the most that a search allows

# The change in log f for each share of the shapes' volume that the elements miss. It would be a
# half if the shapes held all the electric energy evenly. But the field is strong at contacts, which
# is where elements fold and are drawn back from the surfaces.
_ERROR_PER_MISFIT = 1.0

# The default resolution with a level set, where each cell takes about 1,000 elements.
_LEVEL_SET_RESOLUTION = 8

# Memory. A factor has more entries than the matrix: their number goes as the size to FILL_POWER.
_BYTES_PER_ENTRY = 60  # for each entry of a single element's matrices
_FACTOR_BYTES = 170  # times the shared unknowns of single elements, to that power
_TILED_BYTES_PER_ELEMENT = 3000  # where tiles have a reduced basis
_TILED_FACTOR_BYTES = 500  # times the elements of such tiles, to that power


class Tetrahedra(ClosedScheme):
    """Curved Nedelec tetrahedra on one period of a structure with three physical dimensions."""

    default_order = 3  # with the sizes above, it meets a crystal's default tol
    max_order = 6  # an element then has 216 functions
    max_given_degree = 3  # the highest that the element's quadrature integrates

    has_dual_spaces = True
    least_phase = 0.7  # at most about 9 elements to a wavelength
    coarsest_detail = _HIGH_ORDER_ARC_FACTOR  # a large mesh_size is no coarser than the default
    radius_sensitivity = 5.0
    elements_per_cube = 4.0  # about half of what regular tetrahedra would give
    size_at_shapes = 0.5

    crystal_defaults = Defaults(max_frequency=0.5, min_width=1e-2, tol=2e-3, size_with_jumps=1 / 8)
    quasicrystal_defaults = replace(crystal_defaults, size_with_jumps=1 / 3)
    default_bins = 10  # few, since few states can be afforded
    picture_bins = 14  # about a dozen of the picture's states to a bin
    picture_resolution = 30  # it picks the smallest icosahedral approximant, of 32 sites

    zone_budget = 1.2e6  # lower than in a plane, since each unknown costs more
    allowed_echo = 0.08  # a grid's images are seldom in phase here, so the error is under half this
    density_grid = DensityGrid(
        picture_states=160,  # few, since each wavevector is costly
        most_interpolated_bands=0,  # interpolation gains nothing on a grid that can be afforded
        least_counted_states=150,
        most_counted_states=600,
        # Unequal shifts keep cubic symmetry from repeating frequencies, which halves the error.
        shift=np.array([0.2, 0.3, 0.62]),
    )

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.dispersion_target = _TILING_DISPERSION_TARGET if model.tiling else _DISPERSION_TARGET
        if model.level_sets:
            self.default_resolution = _LEVEL_SET_RESOLUTION

    def equation(self, wave: Wave) -> Equation:
        refuse_layer_settings(wave, "and give the whole wavevector as k")
        if wave.axial is not None:
            raise InputError("axial is for dim 2; leave it out, and give the whole wavevector as k")
        if wave.polarization is not None:
            checks.choice("polarization", wave.polarization, ("TM", "TE"))
            raise InputError("polarization has no meaning when dim is 3; leave it out")
        return Equation(self.model.dim, "E", vector=True)

    # Element sizes.

    @property
    def most_smooth_shrinks(self) -> int:
        return _MOST_SHRINKS_WITH_JUMPS if self.model.has_jumps else super().most_smooth_shrinks

    def default_sizing(self, equation: Equation, order: int, frequency: float) -> Sizing:
        model = self.model
        sizing = super().default_sizing(equation, order, frequency)
        if model.regions and not model.tiling:
            largest = min(sizing.largest, _LARGEST_NEAR_SHAPES * model.length_scale)
            sizing = replace(sizing, largest=largest)
        detail = _HIGH_ORDER_ARC_FACTOR if order >= self.default_order else 1.0
        return self.graded(sizing, equation, detail)

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        if self.model.tiling:  # few sites would fit in memory with layers
            return replace(sizing, arc_angle=_TILING_ARC * detail)
        return replace(sizing, arc_angle=_ARC * detail, layers=sizing.order // _ORDERS_PER_LAYER)

    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        reduction = sizing.reduction * _REDUCTION_PER_ORDER**steps
        return replace(sizing, order=sizing.order + steps, reduction=reduction)

    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        """A coarse sizing for the whole zone, and then one for each order from the default up.

        The first two have no layers, since the mean of the frequencies from E and from H gains most
        of what layers would. Each higher order adds one layer.
        """
        if self.model.has_jumps:  # only the size helps, and more steps would gain little
            return [replace(sizing, order=order, layers=0) for order in (1, _SEARCH_ORDER)]
        for_zone = replace(
            sizing.scaled(_SEARCH_SIZE_FACTOR),
            order=_SEARCH_ORDER,
            arc_angle=_SEARCH_SIZE_FACTOR * sizing.arc_angle,
            layers=0,
        )
        for_edges = [
            replace(sizing, order=order, layers=order - self.default_order)
            for order in range(self.default_order, self.max_order + 1)
        ]
        return [for_zone, *for_edges]

    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        """The sizing with a reduced basis if there can be one, and otherwise with a lower order.

        Reduced tiles keep their order, as their cost lies in the functions that they keep, and not
        in their elements.
        """
        with_reduced_tiles = self.within_tolerance(sizing, tol, top)
        if with_reduced_tiles.reduction:
            return with_reduced_tiles
        return replace(sizing, order=_SEARCH_ORDER, layers=0)

    # Reduced bases.

    def reduced_basis_sizing(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, is_default_mesh: bool
    ) -> Sizing:
        return self._with_reduction(sizing, top)  # it pays even on the smallest approximant

    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        sizing = self._with_reduction(sizing, top)
        if not sizing.reduction:
            return sizing
        reduction = min(sizing.reduction, _REDUCTION_SHARE_OF_TOL * tol / top)
        return replace(sizing, reduction=max(reduction, _LEAST_REDUCTION))

    def _with_reduction(self, sizing: Sizing, top: float) -> Sizing:
        """The sizing with a reduced basis of about the elements' own error, if there can be one.

        That error falls with the order p, and as the element size to the power 2p.
        """
        relative_size = sizing.arc_angle / (_HIGH_ORDER_ARC_FACTOR * _TILING_ARC)  # 1 by default
        extra_orders = sizing.order - self.default_order
        at_default_size = _DEFAULT_REDUCTION * _REDUCTION_PER_ORDER**extra_orders
        reduction = min(at_default_size * relative_size ** (2 * sizing.order), _MOST_REDUCTION)
        if not self.reduces_tiles or reduction < _LEAST_REDUCTION:
            return sizing
        top = max(top, LOWEST_FREQUENCY / self.model.length_scale)
        return replace(sizing, reduction=reduction, top_frequency=top)

    # Spaces.

    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        return mesh_period(cell, sizing, sizing.order + _EXTRA_GEOMETRY_DEGREES)

    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        order = mesh.sizing.order
        if mesh.sizing.reduction and mesh.stacked:
            return SolidTileSpace(mesh, equation, order, solver)
        # The memory check before meshing may have counted on tiles that the mesh does not have.
        elements = len(mesh.kind)
        self._require_bytes(_bytes_for_single_elements(elements, order), elements)
        return TetrahedronSpace(mesh, equation, order, solver)

    def symmetries(self, cell: Approximant) -> Ints:
        """The whole point group of the period, since each wavevector that it saves is costly."""
        return point_group(cell)

    # Errors.

    def dual_space(self, space: ClosedSpace) -> ClosedSpace:
        """The space that solves for H on the mesh of one that solves for E."""
        return type(space)(space.mesh, replace(space.equation, field="H"), space.order)

    def geometry_error(self, space: ClosedSpace) -> float:
        """The relative error from changed radii, and from the volume that the elements miss."""
        lowest_epsilon, highest_epsilon = self.model.epsilon_range
        contrast = 1 - lowest_epsilon / highest_epsilon
        return super().geometry_error(space) + _ERROR_PER_MISFIT * contrast * space.mesh.misfit

    # Memory.

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        if sizing.reduction:
            return elements * _TILED_BYTES_PER_ELEMENT + _TILED_FACTOR_BYTES * elements**FILL_POWER
        return _bytes_for_single_elements(elements, sizing.order)


def _bytes_for_single_elements(elements: float, order: int) -> float:
    """About the memory for single tetrahedra of this order, and for one eigenvalue count."""
    functions = order * (order + 2) * (order + 3) / 2  # of one Nedelec tetrahedron
    # A mesh has about one edge and two faces for each tetrahedron. At order p, an edge has p
    # unknowns and a face has p (p - 1).
    shared_unknowns = elements * (order * (2 * order - 1))
    return elements * _BYTES_PER_ENTRY * functions**2 + _FACTOR_BYTES * shared_unknowns**FILL_POWER
