"""From a crystal to a discrete problem: choose element sizes, mesh, and assemble."""

import math
from dataclasses import replace

from .. import checks
from ..errors import InputError
from ..fem.forms import Equation
from ..fem.space import Space
from ..fem.strip_space import StripSpace
from ..geometry.crystal import Crystal
from ..mesh.sizing import Sizing, phase_per_element, smooth_size
from ..mesh.strips import mesh_strips, require_strip_memory
from ..mesh.towers import cut_towers
from . import settings
from .problem import Problem

MAX_ORDER = {1: 16, 2: 10, 3: 2}
_ORDER = {1: 8, 2: 4, 3: 2}


def discretize(
    crystal: Crystal,
    resolution: int | None = None,
    max_frequency: float | None = None,
    *,
    order: int | None = None,
    mesh_size: float | None = None,
    polarization: str | None = None,
    in_plane: float = 0.0,
    offset: float | None = None,
) -> Problem:
    """Mesh the superspace cell and assemble its matrices.

    resolution: the least number of strips across the folded cell (d = 1), or of sites (a tiling).
        An ordinary crystal needs none.
    max_frequency: sizes the elements along X, and is the highest frequency that may be asked for.
    order: the polynomial order along X.
    mesh_size: the longest element along X. It overrides the size from max_frequency.
    polarization: "TM" or "TE". Required when d = 2, and at oblique incidence.
    in_plane: for d = 1, the wavevector along the layers, in units of 2 pi over the length unit.
    offset: the Y coordinates of the slice, in place of the crystal's own.
    """
    checks.instance("crystal", crystal, Crystal)
    if offset is not None:
        crystal = replace(crystal, offset=offset)
    equation = settings.equation(crystal, polarization, in_plane)
    dim = crystal.dim
    order = _ORDER[dim] if order is None else checks.integer("order", order, 1, MAX_ORDER[dim])
    if resolution is not None:
        resolution = checks.integer("resolution", resolution)
    if mesh_size is not None:
        mesh_size = checks.positive("mesh_size", mesh_size)
    if max_frequency is not None:
        checks.positive("max_frequency", max_frequency)
        limit = settings.frequency("max_frequency", max_frequency, crystal)
    elif mesh_size is None:
        limit = 1.0 / crystal.length_scale
    else:  # two unknowns to a wavelength; no mesh holds more than that
        limit = order / (2 * mesh_size * math.sqrt(crystal._epsilon_range[0]))
    if mesh_size is None:
        sizing = default_sizing(crystal, equation, order, limit)
    else:
        sizing = Sizing(order, largest=mesh_size)
    space = build_space(crystal, equation, sizing, resolution)
    asked: dict[str, object] = {"resolution": resolution, "max_frequency": limit, "order": order}
    asked |= {"mesh_size": mesh_size, "polarization": polarization, "in_plane": float(in_plane)}
    return Problem(crystal, space, limit, asked | {"unknowns": space.unknowns})


def default_sizing(crystal: Crystal, equation: Equation, order: int, frequency: float) -> Sizing:
    """Element sizes that meet the default tolerance up to this frequency."""
    scale = crystal.length_scale
    error = min(0.01 * settings.TOLERANCE[crystal.dim] / (frequency * scale), 1e-8)
    phase = max(phase_per_element(order, error), 0.25)  # low orders would not fit in memory
    fading = abs(equation.in_plane) / scale / math.sqrt(crystal._epsilon_range[0])
    optical = phase / max(2 * math.pi * frequency, fading)
    return Sizing(order, optical, smooth_size(crystal, order, error))


def build_space(
    crystal: Crystal, equation: Equation, sizing: Sizing, resolution: int | None
) -> Space:
    """The one place where the dimensions differ: how the cell is cut, and the element."""
    if crystal.dim != 1 or crystal.ndim != 2:
        raise InputError("only dim 1 with a 2-D lattice is supported")
    resolution = resolution or 2000
    require_strip_memory(crystal, resolution, sizing.order)
    mesh = mesh_strips(crystal, cut_towers(crystal, resolution), sizing)
    return StripSpace(mesh, equation, sizing.order)
