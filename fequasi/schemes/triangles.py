"""The scheme for two physical dimensions: curved triangles, refined by raising their order.

The structure varies in the x-y plane, and its rods lie along z. The unknown is the component along
z: of E for TM, and of H for TE. A wavevector along the rods, or a tilted tensor, couples the two
polarisations, and the unknown is then the whole vector E.

E_z is smooth across an interface. H_z has a kink there, and is singular at a corner. H_z and the
whole vector therefore get smaller elements on curves, and elements that shrink towards corners.

A tiling can be solved in three ways, which `Triangles.assembled` chooses among:

    single elements   every triangle has its own matrices, as in any other structure
    whole tiles       the interior of each kind of tile is eliminated once, for all its copies
    reduced tiles     likewise, but with a reduced basis, which keeps only the functions that
                      frequencies up to `top` need, at a small error called the *reduction*

Constants are in units of the lattice constant a, or of 1/a for a frequency.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..fem.axial_space import AxialSpace
from ..fem.closed_space import ClosedSpace
from ..fem.equation import Equation, Field
from ..fem.pieces import Solver
from ..fem.tiles.axial_tiles import AxialTileSpace
from ..fem.tiles.tile_space import TileSpace
from ..fem.triangle_space import TriangleSpace
from ..linalg.factorization.nested import KEPT_BYTES
from ..mesh.closed.mesh import ClosedMesh
from ..mesh.closed.meshed import MeshedPatches
from ..mesh.plane.lean import LeanSizing
from ..mesh.plane.planar import mesh_planar
from ..mesh.sizing import Sizing
from ..superspace.approximant import Approximant, approximant
from ..support import checks
from ..support.errors import InputError
from ..support.machine.recent import Recent
from ..support.memo import remembered
from .base import LOWEST_FREQUENCY, Defaults
from .closed import ClosedScheme
from .lean_triangles import first_lean_sizings
from .sizes import dispersion, phase_rate
from .wave import Wave, coupling_reason, refuse_layer_settings
from .zone_average import DensityGrid

_FIELD_ALONG_Z: dict[str, Field] = {"TM": "E", "TE": "H"}  # for each polarisation

# The radians of a curved interface that one element spans. `crystals` in validation/accuracy.py
# shows the errors that they leave.
_SMOOTH_FIELD_ARC = 1.06  # six elements to a circle
_KINKED_FIELD_ARC = 0.8  # eight elements to a circle

# The element size at a corner, where the field is singular. It shrinks quickly as the rest of the
# mesh is refined, so that the corner does not set the rate of convergence.
_CORNER_SIZE = 0.015  # at the default order and sizes
_CORNER_PER_ORDER = 0.4  # the factor on that size for each order above the default
_CORNER_POWER = 3  # that size goes as this power of mesh_size
_SMALLEST_CORNER = 1e-4  # each tenfold finer adds a ring of elements, and rounding to the counts

# One step of refinement.
_ORDERS_PER_STEP = 2  # enough that the error after the step is small beside that before it
_CORNER_PER_STEP = 0.15  # the factor on the corner size, which keeps pace with those orders
_REDUCTION_PER_STEP = 1 / 20  # the factor on the reduction, which keeps pace too

# Approximants get cheaper elements if the tolerance is loose. validation/random_structures.py shows
# that the error bars still hold.
_LOOSE_TOL = 5e-4  # a tolerance is loose from this share of the highest frequency up
_LOOSE_ORDER = 3  # the elements are then cubic
_LOOSE_SIZE_FACTOR = 1.3  # and a little longer

# `discretize` gives a tiling a reduced basis from this many sites. Reducing the tiles has a fixed
# cost, which one count repays at about this size.
_REDUCED_FROM = 250
# If the user chose the order or the size, as for a convergence study, it waits until this many.
_STUDIES_UP_TO = 5000
# The two limits for the whole vector E, whose tiles are shared in no other way.
_WHOLE_FIELD_REDUCED_FROM = 100
_WHOLE_FIELD_STUDIES_UP_TO = 500
_LEAST_REDUCTION = 1e-9  # of the frequency; any less is lost in rounding
_MOST_REDUCTION = 2e-4  # of the frequency; any more saves little
_REDUCTION_SHARE_OF_TOL = 1 / 8  # what a search allows, so that most of tol is left for the rest

# Eliminating the interior of a whole tile is dense algebra, whose cost is the cube of its unknowns.
_LARGEST_TILE = 2500  # the most unknowns that any tile may have for that
# The most that those cubes may sum to, for each unknown of the mesh: the cost of a few counts.
_TILE_WORK_PER_UNKNOWN = 1e5

# The best bump in a disc is the Bessel function J0, and this is its first zero, rounded up.
_DISC_BUMP = 2.404826

# Memory for single elements.
_BYTES_PER_ENTRY = 60  # for each entry of an element's matrices
_BYTES_PER_REPEATED_FUNCTION = 150  # for each function instead, where tiles repeat the matrices
_BYTES_PER_UNKNOWN = 400  # for one eigenvalue count
_WHOLE_FIELD_BYTES_FACTOR = (
    7  # the whole vector has 2.6 times the functions, and this is its square
)
# Memory for each element where tiles are shared.
_REDUCED_TILE_BYTES = 600  # with a reduced basis, whatever the order
_WHOLE_TILE_BYTES = 150  # with all the functions; times the square of the order


class Triangles(ClosedScheme):
    """Curved triangles on one period of a structure with two physical dimensions."""

    default_order = 4  # with the sizes below, it meets a crystal's default tol
    max_order = 10  # three steps of refinement above the default
    max_given_degree = 10  # Gmsh's highest
    needs_polarization = True

    dispersion_target = 4e-6  # well below the default tol, to leave room for the shapes' error
    least_phase = 0.4  # at most about 16 elements to a wavelength
    radius_sensitivity = 20.0
    elements_per_cube = 2.3  # 4 / sqrt(3), for equilateral triangles
    size_at_shapes = 0.3

    crystal_defaults = Defaults(max_frequency=1.0, min_width=2e-3, tol=1e-4, size_with_jumps=1 / 12)
    # Approximants of a few thousand sites settle an edge to about 1e-3.
    quasicrystal_defaults = Defaults(
        max_frequency=0.5, min_width=1e-2, tol=1e-3, size_with_jumps=1 / 6
    )
    default_bins = 50  # far fewer than a stack has, since states come from a finite grid here
    picture_bins = 40  # about 20 of the picture's states to a bin
    picture_resolution = 190  # it picks the catalogue's approximants of about 200 sites

    # On average, the bump's gradient crosses only half of the field that lies in the plane. That
    # field has half of the energy, which leaves 3/4 of the squared gradient.
    bump_gradient = _DISC_BUMP * 0.75**0.5

    zone_budget = 3e6
    allowed_echo = 0.02
    density_grid = DensityGrid(
        picture_states=800,  # enough for a smooth outline
        most_interpolated_bands=40,
        least_counted_states=150,
        most_counted_states=150,
        shift=np.array([0.25, 0.25]),  # the opposites then lie at the centres of the grid's cells
    )

    # The equation.

    def equation(self, wave: Wave) -> Equation:
        refuse_layer_settings(wave, "or give axial for a wavevector along the rods")
        model, polarization = self.model, wave.polarization
        coupling = coupling_reason(model)
        if wave.axial is not None and polarization is not None:
            raise InputError(
                "polarization does not go with axial, since a wavevector along the rods couples TM "
                "and TE; leave it out"
            )
        if coupling and wave.axial:
            raise InputError(f"{coupling}; that is solved at axial=0 alone. Otherwise use dim 3")
        if polarization is None and (coupling or wave.axial is not None):
            axial_radians = 2 * math.pi * (wave.axial or 0) * model.length_scale
            return Equation(model.dim, "E", vector=True, axial=axial_radians)
        if polarization is None:
            raise InputError("polarization is required when dim is 2: pass 'TM' or 'TE'")
        field = _FIELD_ALONG_Z[checks.choice("polarization", polarization, _FIELD_ALONG_Z)]
        if coupling:
            raise InputError(f"{coupling}; leave polarization out to solve them together")
        return Equation(model.dim, field)

    @property
    def is_coupled(self) -> bool:
        return bool(coupling_reason(self.model))

    def bump_gradient_for(self, equation: Equation) -> float:
        # A coupled field may have more than half of its energy along the rods, so it saves nothing.
        return _DISC_BUMP if equation.vector else self.bump_gradient

    def is_helmholtz(self, equation: Equation) -> bool:
        return equation.field == "E" and not equation.vector

    # Element sizes.

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        if equation.field == "E" and not equation.vector:
            return replace(sizing, arc_angle=_SMOOTH_FIELD_ARC * detail)
        extra_orders = max(sizing.order - self.default_order, 0)
        corner_size = _CORNER_SIZE * detail**_CORNER_POWER * _CORNER_PER_ORDER**extra_orders
        corner_size = max(corner_size, _SMALLEST_CORNER) * self.model.length_scale
        return replace(sizing, arc_angle=_KINKED_FIELD_ARC * detail, corner_size=corner_size)

    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        smallest_corner = _SMALLEST_CORNER * self.model.length_scale
        return replace(
            sizing,
            order=sizing.order + _ORDERS_PER_STEP * steps,
            corner_size=max(sizing.corner_size * _CORNER_PER_STEP**steps, smallest_corner),
            reduction=sizing.reduction * _REDUCTION_PER_STEP**steps,
        )

    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        if self.model.has_jumps:  # only the size helps; more steps would cost much, and gain little
            return [sizing, self.refined(replace(sizing, largest=sizing.largest / 2), 1)]
        sizings = [sizing]
        while sizings[-1].order + _ORDERS_PER_STEP <= self.max_order:
            sizings.append(self.refined(sizings[-1], 1))
        return sizings

    def lean_sizings(self, equation: Equation, frequency: float) -> list[Sizing]:
        if equation.vector:
            return []
        usual = self.search_sizing(equation, frequency)
        first, second_order = first_lean_sizings(self.model, equation, usual)
        return [first, *self.crystal_sizings(replace(first, order=second_order))]

    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        sizing = self.within_tolerance(sizing, tol, top)
        if tol < _LOOSE_TOL * top:
            return sizing
        return replace(sizing, order=_LOOSE_ORDER, optical=_LOOSE_SIZE_FACTOR * sizing.optical)

    # Reduced bases.

    def reduced_basis_sizing(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, is_default_mesh: bool
    ) -> Sizing:
        """The sizing with a reduced basis, if the tiling is large.

        The reduction is the elements' own error for a plane wave, so the two fall at one rate.
        """
        model = self.model
        if is_default_mesh:
            least_resolution = _WHOLE_FIELD_REDUCED_FROM if equation.vector else _REDUCED_FROM
            if model.tiling and 1 < resolution < _REDUCED_FROM:  # the period may have many more
                resolution = approximant(model, resolution).resolution
        else:
            least_resolution = _WHOLE_FIELD_STUDIES_UP_TO if equation.vector else _STUDIES_UP_TO
        if resolution < least_resolution:
            return sizing
        lowest_index = math.sqrt(model.epsilon_range[0])
        optical_size = min(sizing.optical, sizing.largest * lowest_index)
        omega = 2 * math.pi * max(top, LOWEST_FREQUENCY / model.length_scale)
        element_error = dispersion(sizing.order, phase_rate(model, equation, omega) * optical_size)
        return self._with_reduction(sizing, min(element_error, _MOST_REDUCTION), top)

    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        return self._with_reduction(sizing, _REDUCTION_SHARE_OF_TOL * tol / top, top)

    def _with_reduction(self, sizing: Sizing, reduction: float, top: float) -> Sizing:
        """The sizing with a reduced basis of this relative error, if there can be such a basis."""
        if not self.reduces_tiles or reduction < _LEAST_REDUCTION:
            return sizing
        return replace(sizing, reduction=reduction, top_frequency=top)

    # Spaces.

    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> MeshedPatches:
        # Curved to one degree more than the field, so that the geometry adds little to its error.
        degree = sizing.order + 1
        if not isinstance(sizing, LeanSizing) or degree > sizing.least_degree:
            return mesh_planar(cell, sizing, degree)
        # One lean mesh serves the first two orders. A search keeps only the latest.
        latest: Recent[MeshedPatches] = remembered(LeanSizing, partial(Recent, 1))
        make = partial(mesh_planar, cell, sizing, sizing.least_degree)
        return latest.get((cell, replace(sizing, order=0)), make)

    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        order = mesh.sizing.order
        if equation.vector and mesh.sizing.reduction:
            return AxialTileSpace(mesh, equation, order, solver)
        if not equation.vector and self.shares_tiles and self._tiles_are_cheaper(mesh):
            return TileSpace(mesh, equation, order, solver)

        # The memory check before meshing was for one component, and counted on any shared tiles.
        elements = len(mesh.kind)
        needed = self._bytes_for_single_elements(elements, order)
        if equation.vector:
            self._require_bytes(_WHOLE_FIELD_BYTES_FACTOR * needed, elements)
            return AxialSpace(mesh, equation, order, solver)
        self._require_bytes(needed, elements)
        return TriangleSpace(mesh, equation, order, solver)

    def _tiles_are_cheaper(self, mesh: ClosedMesh) -> bool:
        """Whether the mesh has tiles that cost less, whole or reduced, than single elements."""
        if not mesh.tiled:
            return False
        if mesh.sizing.reduction:
            return True
        per_element = _unknowns_per_triangle(mesh.sizing.order)
        tile_unknowns = np.array([len(tile.nodes) for tile in mesh.tiled.tiles]) * per_element
        allowed_work = _TILE_WORK_PER_UNKNOWN * len(mesh.kind) * per_element
        return bool(
            tile_unknowns.max() <= _LARGEST_TILE and (tile_unknowns**3).sum() <= allowed_work
        )

    # Memory.

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        if not self.shares_tiles:
            return self._bytes_for_single_elements(elements, sizing.order)
        if sizing.reduction:
            in_use = elements * _REDUCED_TILE_BYTES
        else:
            in_use = elements * (_WHOLE_TILE_BYTES * sizing.order**2)
        kept_for_reuse = min(in_use, KEPT_BYTES)  # parts of earlier factorisations
        return in_use + kept_for_reuse

    def _bytes_for_single_elements(self, elements: float, order: int) -> float:
        """About the memory for one component on single triangles, and for one count."""
        functions = (order + 1) * (order + 2) / 2  # of one Lagrange triangle
        matrices_repeat = self.model.is_meshed_by_tiles and not self.model.profile
        bytes_per_function = (
            _BYTES_PER_REPEATED_FUNCTION if matrices_repeat else _BYTES_PER_ENTRY * functions
        )
        unknowns = elements * _unknowns_per_triangle(order)
        return elements * functions * bytes_per_function + _BYTES_PER_UNKNOWN * unknowns


def _unknowns_per_triangle(order: int) -> float:
    """The unknowns that each Lagrange triangle adds to a large mesh, in which it shares some."""
    return order**2 / 2
