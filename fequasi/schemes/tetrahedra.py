"""Three physical dimensions: curved Nedelec tetrahedra, refined by making them smaller."""

from dataclasses import replace

import numpy as np

from ..eigen.frontal import FILL_POWER
from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation, Field
from ..fem.tetrahedron_space import TetrahedronSpace
from ..geometry.approximant import Approximant
from ..geometry.model import Model
from ..mesh.closed.patches import Meshed
from ..mesh.closed.solid import mesh_solid
from ..mesh.sizing import Sizing
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints
from .base import Defaults
from .closed import ClosedScheme

# A crystal's dispersion, the radians of an interface in one element, and the size at a crease.
# `crystals` in validation/accuracy.py shows the error that they leave.
_DISPERSION, _ARC, _CREASE = 1e-3, 0.6, 0.045
# A tiling is meshed more coarsely, and is not graded, or few sites would fit in memory.
_TILING_DISPERSION, _TILING_ARC = 2.5e-3, 0.8
_STEPS_WITH_JUMPS = 8  # of `smooth_size`, to a / 8; at a / 32 no count would fit

_SHRINK = 0.75  # of the elements in one step, which at order 2 divides the error by 3
_UNKNOWNS_PER_STEP = 2.5  # about _SHRINK^-3
# A crystal's zone is searched this many steps coarser than the default, as each k costs a solve.
_COARSE_STEPS = 2
_FINE_STEPS = 3  # past the default; most_unknowns seldom allows as many
_APPROXIMANT_LENGTH, _APPROXIMANT_ARC = 2, 1.4  # coarser, as the approximant's error is the larger

_SHORT_PERIOD, _ZONE_GRID, _ZONE_CORNERS = 1.8, 4, 2  # wavevectors along such a period, and others

# Bytes for each element, times the order squared. A count takes more: its factor grows faster than
# the unknowns, which for each element go as the 2.5th power of the order.
_ELEMENT_BYTES, _FILL_BYTES, _ORDER_POWER = 3000, 400, 2.5


class Tetrahedra(ClosedScheme):
    """The unknown is E, which converges faster than H at creases."""

    space_type = TetrahedronSpace
    default_order, max_order = 2, 2
    max_given_degree = 3  # what the element's quadrature integrates

    least_phase = 0.7
    coarsest_detail = 1.4
    per_swell = 5.0
    packing, size_at_shapes = 4.0, 0.5

    crystal_defaults = Defaults(0.5, min_width=1e-2, tol=2e-3, size_with_jumps=1 / 8)
    quasicrystal_defaults = replace(crystal_defaults, size_with_jumps=1 / 3)
    default_bins = 10

    few_bands, cheap_counts = 100, False
    climbs, climb_steps = 2, 24

    most_unknowns = 60_000
    first_slack = 0.4
    first_resolution = 1  # the smallest approximant is often the only one that fits
    edge_precision = 1 / 2

    survey_effort, slice_cost = 120_000, 2000

    # A grid's images are seldom in phase here, so the error is under half of this echo.
    zone_effort, echo = 1.2e6, 0.08
    # Interpolation gains nothing on a grid that can be afforded.
    interpolated_bands, counted_states = 0, (150, 600)
    # Unequal shares also keep cubic symmetry from repeating levels, which halves the error.
    grid_shift = np.array([0.2, 0.3, 0.62])

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.dispersion = _TILING_DISPERSION if model.tiling else _DISPERSION

    def field(self, polarization: str | None) -> Field:
        if polarization is not None:
            checks.choice("polarization", polarization, ("TM", "TE"))
            raise InputError("polarization has no meaning when dim is 3; leave it out")
        return "E"

    @property
    def smooth_steps(self) -> int:
        return _STEPS_WITH_JUMPS if self.model.has_jumps else super().smooth_steps

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        if self.model.tiling:
            return replace(sizing, arc=_TILING_ARC * detail)
        return replace(sizing, arc=_ARC * detail, corner=_CREASE * detail * self.model.length_scale)

    def mesh_patches(self, cell: Approximant, sizing: Sizing, densest: float) -> Meshed:
        return mesh_solid(cell, sizing, densest, sizing.order)

    def bytes_needed(self, elements: float, sizing: Sizing) -> float:
        fill = (elements * sizing.order**_ORDER_POWER) ** FILL_POWER
        return elements * _ELEMENT_BYTES * sizing.order**2 + _FILL_BYTES * fill

    def zone_grid(self, lengths: Floats) -> Ints:
        return np.where(lengths < _SHORT_PERIOD, _ZONE_GRID, _ZONE_CORNERS)

    def refined(self, sizing: Sizing, steps: int) -> Sizing:
        factor = _SHRINK**steps  # the field is singular at a crease, so its size falls faster
        arc, corner = sizing.arc * factor, sizing.corner * factor**2
        return replace(sizing.scaled(factor), arc=arc, corner=corner)

    def finer(self, sizing: Sizing) -> Sizing:
        """Straight elements miss the shapes' volume, which smaller ones would hardly show."""
        return super().finer(sizing) if sizing.order > 1 else replace(sizing, order=2)

    def opposite(self, space: ClosedSpace) -> ClosedSpace:
        return self.space_type(space.mesh, replace(space.equation, field="H"), space.order)

    def crystal_sizings(self, sizing: Sizing) -> list[Sizing]:
        coarse = self.refined(sizing, -_COARSE_STEPS)
        sizings = [coarse, self.refined(coarse, _COARSE_STEPS)]
        for _ in range(0 if self.model.has_jumps else _FINE_STEPS):  # jumps would gain little
            sizings.append(self.refined(sizings[-1], 1))
        return sizings

    def may_refine(self, unknowns: int) -> bool:
        return unknowns * _UNKNOWNS_PER_STEP <= self.most_unknowns

    def approximant_sizing(self, sizing: Sizing, tol: float, top: float) -> Sizing:
        optical, arc = _APPROXIMANT_LENGTH * sizing.optical, _APPROXIMANT_ARC * sizing.arc
        return replace(sizing, optical=optical, arc=arc)
