"""From a crystal to a discrete problem: choose element sizes, mesh, and assemble."""

import inspect
from functools import partial
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..fem.pieces import SOLVERS, Solver
from ..fem.space import Space
from ..schemes import baseline, scheme_for
from ..structure.crystal import Crystal, model_of, sliced_at
from ..support import checks
from ..support.errors import warn_of_structure
from ..support.progress import Progress
from ..support.types import Polarization
from . import forecast, settings
from .problem import Problem, lost_twist
from .settings import Method, Settings
from .system import System
from .waves import Light


def discretize(
    crystal: Crystal,
    resolution: int | None = None,
    max_frequency: float | None = None,
    *,
    order: int | None = None,
    mesh_size: float | None = None,
    polarization: Polarization | None = None,
    in_plane: float = 0.0,
    axial: float | None = None,
    incidence: ArrayLike | None = None,
    ambient: float | None = None,
    offset: ArrayLike | None = None,
    method: Method = "strips",
    solver: Solver = "scipy",
    progress: Progress | bool | None = None,
) -> Problem:
    """Mesh the superspace cell and assemble its matrices.

    resolution: the least number of strips across the folded cell (d = 1), or of sites (a tiling).
        An ordinary crystal needs none.
    max_frequency: sizes the elements along X, and is the highest frequency that may be asked for.
        If neither it nor mesh_size is given, `Problem.bands` meshes again for any higher band.
    order: the polynomial order along X. A large plane tiling keeps fewer functions on each tile, at
        about the error of its elements; `notes` says so.
    mesh_size: the longest element along X. It overrides the size from max_frequency.
    polarization: "TM" or "TE". Required when d = 2, and at oblique incidence; but left out where
        `axial` or a tensor couples the two.
    in_plane: for d = 1, the wavevector along the layers, in units of 2 pi over the length unit.
    axial: for d = 2, the wavevector along the rods, in those units. Zero gives TM and TE together.
    incidence: for d = 1, the angle from the normal in degrees, in place of in_plane.
    ambient: the permittivity of the medium in which that angle is measured; 1 by default.
    offset: the Y coordinates of the slice, in place of the crystal's own.
    method: "triangles" gives a baseline for d = 1 and n = 2: ordinary triangles that conform to
        the interfaces, `resolution` of them across the cell. It fills gaps with spurious modes.
    solver: "pardiso" factorises with the optional package py-mkl-pardiso, when d is 2 or 3.
    progress: as for `find_gaps`.

    If the resolution is too low to hold the moire pattern of twisted layers, an AccuracyWarning
    names one that would do.
    """
    problem = quiet_discretize(
        crystal,
        resolution,
        max_frequency,
        order=order,
        mesh_size=mesh_size,
        polarization=polarization,
        in_plane=in_plane,
        axial=axial,
        incidence=incidence,
        ambient=ambient,
        offset=offset,
        method=method,
        solver=solver,
        progress=progress,
    )
    warn_of_structure(lost_twist(problem))
    return problem


def quiet_discretize(
    crystal: Crystal,
    resolution: int | None = None,
    max_frequency: float | None = None,
    *,
    order: int | None = None,
    mesh_size: float | None = None,
    offset: ArrayLike | None = None,
    method: Method = "strips",
    solver: Solver = "scipy",
    progress: Progress | bool | None = None,
    **given: Any,
) -> Problem:
    """`discretize` without the warning, for callers that pass the notes on themselves.

    given: the fields of `Light`.
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    scheme, light = scheme_for(model), Light(**given)
    equation = scheme.for_modes(light.equation(model))
    solver = checks.choice("solver", solver, SOLVERS)
    method = checks.choice("method", method, get_args(Method))
    usual, most = scheme.default_order, scheme.max_order
    if method == "triangles":
        usual, most = baseline.DEFAULT_ORDER, baseline.MAX_ORDER
    order = usual if order is None else checks.integer("order", order, 1, most)
    if resolution is not None:
        resolution = checks.integer("resolution", resolution)
    mesh_size = settings.mesh_size(mesh_size, model)
    if max_frequency is not None:
        checks.positive("max_frequency", max_frequency)
        limit = settings.frequency("max_frequency", max_frequency, model)
    elif mesh_size is None:
        limit = scheme.above_cutoff(scheme.defaults.max_frequency / model.length_scale, light.axial)
    else:
        limit = scheme.highest_frequency(order, mesh_size, light.axial)

    space: Space
    with forecast.discretizing(progress):
        if method == "triangles":
            space = baseline.baseline_space(crystal, equation, order, resolution, mesh_size)
        else:
            sizing = scheme.chosen_sizing(equation, order, mesh_size, limit)
            unchosen = (order, mesh_size) == (usual, None)
            sizing = scheme.reduced(sizing, equation, limit, resolution or 1, unchosen)
            space = scheme.space(equation, sizing, resolution, solver)
    asked = Settings(
        resolution=resolution,
        max_frequency=limit,
        order=order,
        mesh_size=mesh_size,
    )
    asked |= light.settings() | Settings(method=method, unknowns=space.unknowns)
    remesh = None
    if max_frequency is None and mesh_size is None:
        options = {"order": order, "method": method, "solver": solver, **given}
        remesh = partial(quiet_discretize, crystal, resolution, **options)
    return Problem(crystal, System(crystal, space, asked), limit, remesh)


# Its arguments that choose the mesh and the light, for the functions that pass them on.
OPTIONS = [name for name in inspect.signature(discretize).parameters if name != "progress"][1:]
