"""From a crystal to a discrete problem: choose element sizes, mesh, and assemble."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..fem.closed_space import SOLVERS, ClosedSpace
from ..fem.forms import Equation
from ..fem.space import Space
from ..fem.strip_space import StripSpace
from ..geometry.approximant import approximant
from ..geometry.crystal import Crystal, model_of, sliced_at, with_extras
from ..geometry.model import Model
from ..mesh.closed.mesh import ClosedMesh, estimate_elements, mesh_closed, require_closed_memory
from ..mesh.sizing import Sizing, phase_per_element, smooth_size
from ..mesh.strips.mesh import mesh_strips, require_strip_memory
from ..mesh.strips.towers import closed_tower, cut_towers
from ..support import checks
from ..support.errors import AccuracyWarning, InputError
from ..support.threads import blas_threads
from . import settings
from .problem import Problem

MAX_ORDER = {1: 16, 2: 10, 3: 2}
_ORDER = {1: 8, 2: 4, 3: 2}
_DISPERSION = {1: 5e-9, 2: 4e-6, 3: 1e-3}  # a plane wave's error, in units of 1/a
_LARGEST = {1: math.inf, 2: 0.6, 3: 0.6}  # element size, in units of a


def discretize(
    crystal: Crystal,
    resolution: int | None = None,
    max_frequency: float | None = None,
    *,
    order: int | None = None,
    mesh_size: float | None = None,
    polarization: str | None = None,
    in_plane: float = 0.0,
    offset: Any = None,
    method: str = "strips",
    solver: str = "scipy",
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
    method: "triangles" gives a baseline for d = 1 and n = 2: ordinary triangles that conform to
        the interfaces, `resolution` of them across the cell. It fills gaps with spurious modes.
    solver: "pardiso" factorises with the optional package py-mkl-pardiso, when d is 2 or 3.
    """
    crystal = sliced_at(crystal, offset)
    equation = settings.equation(crystal, polarization, in_plane)
    dim = crystal.dim
    solver = checks.choice("solver", solver, SOLVERS)
    triangles = checks.choice("method", method, ("strips", "triangles")) == "triangles"
    if triangles:
        order = checks.integer("order", 1 if order is None else order, 1, MAX_ORDER[2])
    order = _ORDER[dim] if order is None else checks.integer("order", order, 1, MAX_ORDER[dim])
    if resolution is not None:
        resolution = checks.integer("resolution", resolution)
    if mesh_size is not None:
        mesh_size = checks.positive("mesh_size", mesh_size)
        if model_of(crystal).given_mesh:
            raise InputError(
                "mesh_size cannot change a mesh that was read from a file; raise order"
            )
    if max_frequency is not None:
        checks.positive("max_frequency", max_frequency)
        limit = settings.frequency("max_frequency", max_frequency, crystal)
    elif mesh_size is None:
        limit = (1.0 if dim == 1 or crystal.ndim == dim == 2 else 0.5) / crystal.length_scale
    else:  # two unknowns to a wavelength; no mesh holds more than that
        limit = order / (2 * mesh_size * math.sqrt(model_of(crystal).epsilon_range[0]))
    if mesh_size is None:
        sizing = default_sizing(crystal, equation, order, limit)
    else:
        detail = min(mesh_size / (0.25 * crystal.length_scale), 1.0 if dim < 3 else 1.4)
        sizing = _graded(Sizing(order, largest=mesh_size), crystal, equation, detail)
    if triangles:
        size = mesh_size or crystal.length_scale / (resolution or 20)
        space = _triangles(crystal, equation, Sizing(order, largest=size))
    else:
        space = build_space(model_of(crystal), equation, sizing, resolution, solver)
    asked: dict[str, object] = {"resolution": resolution, "max_frequency": limit, "order": order}
    asked |= {"mesh_size": mesh_size, "polarization": polarization, "in_plane": float(in_plane)}
    asked |= {"method": "triangles" if triangles else "strips"}
    return Problem(crystal, space, limit, asked | {"unknowns": space.unknowns})


def discretize_as_format_one(crystal: Crystal, **settings: Any) -> Problem:
    """With the mesh of a result file of format 1, which allows for neither jumps nor contacts."""
    if model_of(crystal).has_jumps:
        crystal = with_extras(crystal, heed_jumps=False)
    problem = discretize(crystal, **settings)
    if not isinstance(mesh := problem.mesh, ClosedMesh) or not mesh.swell:
        return problem
    exact = mesh_closed(mesh.cell, replace(mesh.sizing, rounding=0.0))
    return replace(problem, _space=problem._space.on(exact))


def _triangles(crystal: Crystal, equation: Equation, sizing: Sizing) -> Space:
    """Mesh the superspace cell as an ordinary 2-D crystal; the form still sees x only."""
    if (crystal.dim, crystal.ndim) != (1, 2) or not 0.1 < np.divide(*model_of(crystal).scales) < 10:
        raise InputError(
            "method 'triangles' needs dim 1, and a 2-D lattice with X and Y alike in size"
        )
    warnings.warn(
        "Triangles pollute the gaps with spurious modes, and refinement does not remove them; "
        "use this method only as a baseline.",
        AccuracyWarning,
        stacklevel=3,
    )
    plane = model_of(replace(crystal, dim=2, offset=None))
    plane = replace(plane, scales=np.full(2, crystal.length_scale))
    return build_space(plane, equation, sizing, 1)


def default_sizing(
    crystal: Crystal, equation: Equation, order: int | None, frequency: float
) -> Sizing:
    """Element sizes that meet the default tolerance up to this frequency."""
    scale, dim = crystal.length_scale, crystal.dim
    order = order or _ORDER[dim]
    error = _DISPERSION[dim] / max(frequency * scale, 0.5)
    error *= 2.5 if model_of(crystal).tiling and dim == 3 else 1  # or few sites would fit in memory
    # An order above the default refines; a low one would need more elements than memory holds.
    phase = max(phase_per_element(min(order, _ORDER[dim]), error), (0.25, 0.4, 0.7)[dim - 1])
    fading = abs(equation.in_plane) / scale / math.sqrt(model_of(crystal).epsilon_range[0])
    optical = phase / max(2 * math.pi * frequency, fading)
    largest = min(
        smooth_size(model_of(crystal), min(order, _ORDER[dim]), error), _LARGEST[dim] * scale
    )
    return _graded(Sizing(order, optical, largest), crystal, equation)


def refined_sizing(sizing: Sizing, crystal: Crystal, steps: int) -> Sizing:
    """Sizes with a far smaller error: two more orders, or for edge elements a finer mesh."""
    if crystal.dim < 3:
        corner = max(sizing.corner * 0.15**steps, 1e-4 * crystal.length_scale)
        return replace(sizing, order=sizing.order + 2 * steps, corner=corner)
    factor = 0.75**steps
    return replace(sizing.scaled(factor), arc=sizing.arc * factor, corner=sizing.corner * factor**2)


def _graded(sizing: Sizing, crystal: Crystal, equation: Equation, detail: float = 1.0) -> Sizing:
    """With sizes on curves and at corners. H has singular corners, where E is smooth enough."""
    if crystal.dim == 1:
        return sizing
    if crystal.dim == 3:
        if model_of(crystal).tiling:
            return replace(sizing, arc=0.8 * detail)
        return replace(sizing, arc=0.6 * detail, corner=0.045 * detail * crystal.length_scale)
    if equation.field == "E":
        return replace(sizing, arc=1.06 * detail)
    corner = max(0.015 * detail**3 * 0.4 ** max(sizing.order - 4, 0), 1e-4)
    return replace(sizing, arc=0.8 * detail, corner=corner * crystal.length_scale)


@blas_threads()
def build_space(
    model: Model,
    equation: Equation,
    sizing: Sizing,
    resolution: int | None,
    solver: str = "scipy",
) -> Space:
    """The one place where the dimensions differ: how the cell is cut, and the element."""
    if model.dim == 1:
        resolution = resolution or 2000
        require_strip_memory(model, resolution * (model.ndim > 1), sizing.order)
        if model.ndim == 2:
            towers = cut_towers(model, resolution)
        else:
            cell = approximant(model, resolution)
            model, towers = cell.model, closed_tower(cell)
        return StripSpace(mesh_strips(model, towers, sizing), equation, sizing.order)
    resolution = resolution or 30
    require_closed_memory(model, estimate_elements(model, sizing, resolution), sizing.order)
    mesh = mesh_closed(approximant(model, resolution), sizing)
    return ClosedSpace(mesh, equation, sizing.order, solver)
