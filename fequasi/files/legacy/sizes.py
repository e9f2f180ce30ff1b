"""The element sizes and default resolutions of the releases.

A file stores the user's settings, from which the release derived the sizes. Both releases used the
same rules in one and two dimensions. The rules for three are those of format 1, since format 6
stores a 3-D mesh.

Without a `mesh_size`, an element of order p spans the phase at which a plane wave's frequency is
off by a chosen share. That share is C(p) phase^(2 p), with C(p) = (p! / (2 p)!)^2 / (4 p + 2).
Lengths here are in units of a, the structure's length scale, unless they are multiplied by it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...fem.equation import Equation
from ...mesh.sizing import Sizing
from ...structure.model import Model
from ...support.numerics.arrays import quasirandom_points
from ..saved_modes.vectors import SavedModes


@dataclass(frozen=True)
class _Rules:
    """The numbers for one physical dimension."""

    default_order: int  # a higher order keeps the sizes of this one
    default_resolution: int
    aimed_error: float  # of a plane wave's frequency, in units of 1 / a
    least_phase: float  # in radians, across one element
    largest_element: float
    coarsest_detail: float  # the most by which a large mesh_size coarsens curves and corners


_RULES = {
    1: _Rules(8, 2000, 5e-9, least_phase=0.25, largest_element=math.inf, coarsest_detail=1.0),
    2: _Rules(4, 30, 4e-6, least_phase=0.4, largest_element=0.6, coarsest_detail=1.0),
    3: _Rules(2, 30, 1e-3, least_phase=0.7, largest_element=0.6, coarsest_detail=1.4),
}
_SOLID_TILING_ERROR = 2.5  # times `aimed_error`, for a tiling in three dimensions
_SOLID_LEVEL_SET_RESOLUTION = 8  # the default in three dimensions if a shape is a level set
_BASELINE_RESOLUTION = 20  # the default for method="triangles"
_LOWEST_FREQUENCY = 0.5  # in units of 1 / a; below it, the aimed error is a relative one
_LEAST_TRANSVERSE = 0.25  # of the frequency, for light that runs nearly along the rods
_USUAL_MESH_SIZE = 0.25  # it gives the same sizes on curves and at corners as the default does

# The fit of a background function: on so many lines, with so many Legendre terms beyond the order.
_FITTED_LINES = 200
_MISFIT_TERMS = 4
_MOST_SHRINKINGS = 12  # of the size, each by the root of 2

# Radians of a curved interface in one element.
_ARC_FOR_E = 1.06  # in a plane, for the field E along the rods
_ARC_FOR_H = 0.8  # in a plane, for any other field
_ARC_IN_SOLID_CRYSTAL = 0.6
_ARC_IN_SOLID_TILING = 0.8
# The size at a corner in a plane, its factor for each order above the default, and its floor.
_CORNER = 0.015
_CORNER_PER_ORDER = 0.4
_SMALLEST_CORNER = 1e-4
_CREASE = 0.045  # the size along a line where interfaces meet, in a 3-D crystal

# Format 6 gave the tiles of a plane a reduced basis from these resolutions on.
_REDUCED_FROM = 1000  # at the default order and size
_REDUCED_FROM_IF_CHOSEN = 5000  # if the user chose either
_SOONER_FOR_VECTORS = 0.1  # times those, if TM and TE were solved together
# The share of the frequency that the reduced basis was allowed to cost, at least and at most.
_LEAST_REDUCTION = 1e-9
_MOST_REDUCTION = 2e-4


def released_resolution(model: Model, resolution: int | None) -> int:
    """The resolution that a release used, given the stored setting."""
    if model.dim == 3 and model.level_sets:
        return resolution or _SOLID_LEVEL_SET_RESOLUTION
    return resolution or _RULES[model.dim].default_resolution


def baseline_sizing(saved: SavedModes) -> Sizing:
    """The sizes for `method="triangles"`, whose resolution counts triangles across the cell."""
    settings = saved.settings
    across = settings["resolution"] or _BASELINE_RESOLUTION
    size = settings["mesh_size"] or saved.model.length_scale / across
    return Sizing(settings["order"], largest=size)


def released_sizing(saved: SavedModes) -> Sizing:
    """The element sizes that a release derived from the stored settings."""
    model, equation = saved.model, saved.equation
    order, mesh_size = saved.settings["order"], saved.settings["mesh_size"]
    if mesh_size is None:
        sizing = _for_frequency(model, equation, order, saved.settings["max_frequency"])
        return _with_details(sizing, model, equation, 1.0)
    detail = mesh_size / (_USUAL_MESH_SIZE * model.length_scale)
    detail = min(detail, _RULES[model.dim].coarsest_detail)
    return _with_details(Sizing(order, largest=mesh_size), model, equation, detail)


def plane_reduction(saved: SavedModes) -> float:
    """The error that format 6 allowed a plane tiling's reduced basis; zero if it used none."""
    model, equation, settings = saved.model, saved.equation, saved.settings
    if model.dim != 2 or not model.is_meshed_by_tiles or model.profile:
        return 0.0
    at_defaults = settings["order"] == _RULES[2].default_order and settings["mesh_size"] is None
    least_resolution = _REDUCED_FROM if at_defaults else _REDUCED_FROM_IF_CHOSEN
    sooner = _SOONER_FOR_VECTORS if equation.vector else 1
    if (settings["resolution"] or 1) < least_resolution * sooner:
        return 0.0
    sizing = released_sizing(saved)
    optical_size = min(sizing.optical, sizing.largest * math.sqrt(model.epsilon_range[0]))
    omega = 2 * math.pi * max(settings["max_frequency"], _LOWEST_FREQUENCY / model.length_scale)
    phase = _wavenumber(model, equation, omega) * optical_size
    error = min(_dispersion_constant(sizing.order) * phase ** (2 * sizing.order), _MOST_REDUCTION)
    return error if error >= _LEAST_REDUCTION else 0.0


def _dispersion_constant(order: int) -> float:
    """C(p), the relative error in a plane wave's frequency at one radian to an element."""
    return (math.factorial(order) / math.factorial(2 * order)) ** 2 / (4 * order + 2)


def _for_frequency(model: Model, equation: Equation, order: int, frequency: float) -> Sizing:
    """The sizes inside the materials, for light up to this frequency."""
    rules, scale = _RULES[model.dim], model.length_scale
    error = rules.aimed_error / max(frequency * scale, _LOWEST_FREQUENCY)
    if model.dim == 3 and model.tiling:
        error *= _SOLID_TILING_ERROR
    sized_order = min(order, rules.default_order)
    phase = float((error / _dispersion_constant(sized_order)) ** (0.5 / sized_order))
    optical = max(phase, rules.least_phase) / _wavenumber(model, equation, 2 * math.pi * frequency)
    largest = min(_size_for_function(model, sized_order, error), rules.largest_element * scale)
    return Sizing(order, optical, largest)


def _wavenumber(model: Model, equation: Equation, omega: float) -> float:
    """The fastest rate of oscillation or decay in physical space, over the refractive index."""
    lowest, highest = model.epsilon_range
    if not equation.axial:
        along_layers = abs(equation.in_plane) / model.length_scale + equation.slant * omega
        return max(omega, along_layers / math.sqrt(lowest))
    axial_squared = (equation.axial / model.length_scale) ** 2
    oscillation_squared = omega**2 - axial_squared / highest
    decay_squared = axial_squared * (1 / lowest - 1 / highest)
    return max(math.sqrt(max(oscillation_squared, decay_squared)), _LEAST_TRANSVERSE * omega)


def _size_for_function(model: Model, order: int, error: float) -> float:
    """A size at which polynomials of this order follow the background function, if there is one.

    The function is expanded in Legendre polynomials on short lines all over the cell. The lines
    shrink until the mean square of the terms from `order` up is below the error.
    """
    if not model.profile:
        return math.inf
    nodes, _ = np.polynomial.legendre.leggauss(order + _MISFIT_TERMS)
    to_high_terms = np.linalg.inv(np.polynomial.legendre.legvander(nodes, len(nodes) - 1))[order:]
    centers = quasirandom_points(_FITTED_LINES, model.ndim) @ model.lattice
    directions = np.eye(model.ndim)[np.arange(len(centers)) % model.dim]
    size = 2 * model.length_scale
    for _ in range(_MOST_SHRINKINGS):
        values = model.profile(centers[:, None] + directions[:, None] * nodes[:, None] * size / 2)
        high_terms = values @ to_high_terms.T / values.mean(axis=1, keepdims=True)
        if (high_terms**2).sum(axis=1).mean() / (2 * order + 1) <= error:
            break
        size /= math.sqrt(2)
    return size


def _with_details(sizing: Sizing, model: Model, equation: Equation, detail: float) -> Sizing:
    """The sizing with sizes on curves and at corners, which are the defaults at a `detail` of 1."""
    if model.dim == 1:
        return sizing
    if model.dim == 3:
        if model.tiling:
            return replace(sizing, arc_angle=_ARC_IN_SOLID_TILING * detail)
        crease = _CREASE * detail * model.length_scale
        return replace(sizing, arc_angle=_ARC_IN_SOLID_CRYSTAL * detail, corner_size=crease)
    if equation.field == "E" and not equation.vector:
        return replace(sizing, arc_angle=_ARC_FOR_E * detail)
    extra_orders = max(sizing.order - _RULES[2].default_order, 0)
    corner = max(_CORNER * detail**3 * _CORNER_PER_ORDER**extra_orders, _SMALLEST_CORNER)
    return replace(sizing, arc_angle=_ARC_FOR_H * detail, corner_size=corner * model.length_scale)
