"""Two physical dimensions: curved triangles, refined by raising their order."""

import math
from dataclasses import replace

import numpy as np

from ..fem.axial_space import AxialSpace
from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation, Field
from ..fem.pieces import Solver
from ..fem.tiles.axial_tiles import AxialTileSpace
from ..fem.tiles.tile_space import TileSpace
from ..fem.triangle_space import TriangleSpace
from ..linalg.factorization.nested import KEPT_BYTES
from ..mesh.closed.mesh import ClosedMesh
from ..mesh.closed.meshed import Meshed
from ..mesh.plane.planar import mesh_planar
from ..mesh.sizing import Sizing
from ..superspace.approximant import Approximant
from ..support import checks
from ..support.errors import InputError
from .base import LOWEST_FREQUENCY, Defaults
from .closed import ClosedScheme
from .sizes import dispersion
from .wave import Wave, coupling, refuse_layer_settings
from .zone_average import DensityGrid

_FIELDS: dict[str, Field] = {"TM": "E", "TE": "H"}  # the one along the rods

# Radians of an interface in one element: six to a circle for E, and eight for H, which has a kink
# there. `crystals` in validation/accuracy.py shows the errors that they leave.
_ARC = {"E": 1.06, "H": 0.8}
# H is singular at a corner, where E is smooth enough. The size there falls with each order above
# the default, and as the cube of mesh_size, so that it does not set the rate of convergence.
_CORNER, _CORNER_PER_ORDER, _CORNER_POWER = 0.015, 0.4, 3
_SMALLEST_CORNER = 1e-4  # each tenfold finer adds a ring of elements, and rounding to the counts
# One step of refinement. The corners, and what tiles leave out, keep pace with its orders.
_ORDERS_PER_STEP, _CORNER_PER_STEP, _REDUCTION_PER_STEP = 2, 0.15, 1 / 20

# Approximants at a tol of at least this share of the frequency get cubic elements, a little longer.
# validation/random_structures.py shows that the bars still hold.
_LOOSE_TOL, _LOOSE_ORDER, _LOOSE_LENGTH = 5e-4, 3, 1.3

# Tiles keep fewer functions from this many sites, where seconds begin to matter; but all of them
# up to the second, if the caller chose the order or the size, as for a convergence study.
_REDUCED_FROM, _STUDIES_UP_TO = 1000, 5000
_SOONER_WITH_AXIAL = 0.1  # times those, as the whole field's tiles are condensed in no other way
# The share of the frequency that this may cost. Any less is lost in rounding, and any more saves
# little. A search allows it a share of tol.
_LEAST_REDUCTION, _MOST_REDUCTION, _REDUCTION_OF_TOL = 1e-9, 2e-4, 1 / 8

_DISC = 2.404826  # the first zero of J0, rounded up

# A tile with all its functions is condensed if it has no more unknowns than this, and the cubes of
# those sum to no more than this for each unknown of the mesh, which is the cost of a few counts.
_LARGEST_TILE, _CUBES_PER_UNKNOWN = 2500, 1e5

# Bytes for each entry of an element's matrices; for each of its functions, where tiles repeat and
# share those; and for each unknown in a count.
_ENTRY_BYTES, _REPEATED_BYTES, _UNKNOWN_BYTES = 60, 150, 400
# For each element where tiles are condensed: if they keep fewer functions, or else over order^2.
_REDUCED_BYTES, _TILED_BYTES = 600, 150
_WHOLE_FIELD = 7  # times the bytes of single elements, which then have 2.6 times the functions


class Triangles(ClosedScheme):
    """The unknown is the one component along the rods; or all of E, where TM and TE couple."""

    space_type = TriangleSpace
    default_order, max_order = 4, 10
    max_given_degree = 10  # Gmsh's highest
    needs_polarization = True

    dispersion = 4e-6
    least_phase = 0.4
    per_swell = 20.0
    packing, size_at_shapes = 2.3, 0.3  # equilateral triangles

    crystal_defaults = Defaults(1.0, min_width=2e-3, tol=1e-4, size_with_jumps=1 / 12)
    # Approximants of a few thousand sites settle an edge to about 1e-3.
    quasicrystal_defaults = Defaults(0.5, min_width=1e-2, tol=1e-3, size_with_jumps=1 / 6)
    default_bins = 50
    picture_bins, picture_tiles, picture_states = 40, 190, 800

    bump = _DISC * 0.75**0.5

    zone_effort, echo = 3e6, 0.02
    density_grid = DensityGrid(40, 150, 150, shift=np.array([0.25, 0.25]))

    def equation(self, wave: Wave) -> Equation:
        refuse_layer_settings(wave, "or give axial for a wavevector along the rods")
        model, name, coupled = self.model, wave.polarization, coupling(self.model)
        if wave.axial is not None and name is not None:
            raise InputError(
                "polarization does not go with axial, since a wavevector along the rods couples TM "
                "and TE; leave it out"
            )
        if coupled and wave.axial:
            raise InputError(f"{coupled}; that is solved at axial=0 alone. Otherwise use dim 3")
        if name is None and (coupled or wave.axial is not None):
            radians = 2 * math.pi * (wave.axial or 0) * model.length_scale
            return Equation(model.dim, "E", vector=True, axial=radians)
        if name is None:
            raise InputError("polarization is required when dim is 2: pass 'TM' or 'TE'")
        field = _FIELDS[checks.choice("polarization", name, _FIELDS)]
        if coupled:
            raise InputError(f"{coupled}; leave polarization out to solve them together")
        return Equation(model.dim, field)

    @property
    def is_coupled(self) -> bool:
        return bool(coupling(self.model))

    def bump_for(self, equation: Equation) -> float:
        """With all six components, more than half of the energy may be in those along the rods."""
        return _DISC if equation.vector else self.bump

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        smooth = equation.field == "E" and not equation.vector
        sizing = replace(sizing, arc=_ARC["E" if smooth else "H"] * detail)
        if smooth:
            return sizing
        higher = max(sizing.order - self.default_order, 0)
        corner = max(_CORNER * detail**_CORNER_POWER * _CORNER_PER_ORDER**higher, _SMALLEST_CORNER)
        return replace(sizing, corner=corner * self.model.length_scale)

    def reduced(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, usual: bool
    ) -> Sizing:
        """The error that is allowed is the elements' own, so it falls at their rate."""
        model = self.model
        longest = min(sizing.optical, sizing.largest * math.sqrt(model.epsilon_range[0]))
        omega = 2 * math.pi * max(top, LOWEST_FREQUENCY / model.length_scale)
        phase = self._rapidity(equation, omega) * longest
        error = min(dispersion(sizing.order, phase), _MOST_REDUCTION)
        least = _REDUCED_FROM if usual else _STUDIES_UP_TO
        if resolution < least * (_SOONER_WITH_AXIAL if equation.vector else 1):
            return sizing
        return self._with_reduction(sizing, error, top)

    def within_tolerance(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        return self._with_reduction(sizing, _REDUCTION_OF_TOL * tol / top, top)

    def _with_reduction(self, sizing: Sizing, error: float, top: float) -> Sizing:
        if not self.shares_tiles or error < _LEAST_REDUCTION:
            return sizing
        return replace(sizing, reduction=error, top=top)

    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
        # Curved to one degree more than the field, so that the geometry adds little to its error.
        return mesh_planar(cell, sizing, sizing.order + 1)

    def assembled(
        self, mesh: ClosedMesh, equation: Equation, solver: Solver = "scipy"
    ) -> ClosedSpace:
        kind: type[ClosedSpace] = TriangleSpace
        needed = self._bytes_apart(len(mesh.kind), mesh.sizing.order)
        if equation.vector:
            kind = AxialTileSpace if mesh.sizing.reduction else AxialSpace
            needed = 0 if mesh.sizing.reduction else _WHOLE_FIELD * needed
        elif self.shares_tiles and self._condenses(mesh):
            kind, needed = TileSpace, 0
        self._require_bytes(needed, len(mesh.kind))
        return kind(mesh, equation, mesh.sizing.order, solver)

    def _condenses(self, mesh: ClosedMesh) -> bool:
        """Whether whole tiles cost less than single elements."""
        if not mesh.tiled:
            return False
        sizes = np.array([len(tile.nodes) for tile in mesh.tiled.tiles]) * mesh.sizing.order**2 / 2
        whole = len(mesh.kind) * mesh.sizing.order**2 / 2
        affordable = sizes.max() <= _LARGEST_TILE and (sizes**3).sum() <= _CUBES_PER_UNKNOWN * whole
        return bool(mesh.sizing.reduction or affordable)

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        if not self.shares_tiles:
            return self._bytes_apart(elements, sizing.order)
        each = _REDUCED_BYTES if sizing.reduction else _TILED_BYTES * sizing.order**2
        return elements * each + min(elements * each, KEPT_BYTES)

    def _bytes_apart(self, elements: float, order: int) -> float:
        functions, unknowns = (order + 1) * (order + 2) / 2, elements * order**2 / 2
        repeats = self.model.by_tiles and not self.model.profile
        each = _REPEATED_BYTES if repeats else _ENTRY_BYTES * functions
        return elements * functions * each + _UNKNOWN_BYTES * unknowns

    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        smallest = _SMALLEST_CORNER * self.model.length_scale
        reduction = sizing.reduction * _REDUCTION_PER_STEP**steps
        corner = max(sizing.corner * _CORNER_PER_STEP**steps, smallest)
        return replace(
            sizing,
            order=sizing.order + _ORDERS_PER_STEP * steps,
            corner=corner,
            reduction=reduction,
        )

    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        if self.model.has_jumps:  # only the size helps; more steps would cost much, and gain little
            return [sizing, self.refined(replace(sizing, largest=sizing.largest / 2), 1)]
        sizings = [sizing]
        while sizings[-1].order + _ORDERS_PER_STEP <= self.max_order:
            sizings.append(self.refined(sizings[-1], 1))
        return sizings

    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        sizing = self.within_tolerance(sizing, tol, top)
        if tol < _LOOSE_TOL * top:
            return sizing
        return replace(sizing, order=_LOOSE_ORDER, optical=_LOOSE_LENGTH * sizing.optical)
