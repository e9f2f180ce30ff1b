"""From a crystal to a discrete problem: check the settings, size the elements, mesh, and assemble.

Every choice that depends on the number d of physical dimensions is left to the structure's scheme
(schemes/). This module puts the user's settings, or the scheme's defaults, to it in turn. The
number n is that of the dimensions of superspace, in which the structure is periodic.
"""

import inspect
from functools import partial
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..fem.pieces import SOLVERS, Solver
from ..fem.space import Space
from ..schemes import Scheme, baseline, scheme_for
from ..structure.crystal import Crystal, model_of, sliced_at
from ..support import checks
from ..support.errors import warn_of_structure
from ..support.progress import Progress
from ..support.types import Polarization
from . import forecast, settings
from .problem import Problem, lost_twist_note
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
    max_frequency: sizes the elements, and is the highest frequency that may be asked for.
        If neither it nor mesh_size is given, `Problem.bands` meshes again for any higher band.
    order: the polynomial order in physical space. A large plane tiling gets a reduced basis on each
        tile, at about the error of its elements; `notes` says so.
    mesh_size: the longest element in physical space. It overrides the size from max_frequency.
    polarization: "TM" or "TE". Required when d = 2, and at oblique incidence; but left out where
        `axial` or a tensor couples the two.
    in_plane: for d = 1, the wavevector along the layers, in units of 2 pi over the length unit.
    axial: for d = 2, the wavevector along the rods, in those units. Zero gives TM and TE together.
    incidence: for d = 1, the angle from the normal in degrees, in place of in_plane.
    ambient: the permittivity of the medium in which that angle is measured; 1 by default.
    offset: the phason offset, which is the slice's position in perpendicular space, in place of the
        crystal's own.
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
    warn_of_structure(lost_twist_note(problem))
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
    **light_options: Any,
) -> Problem:
    """`discretize` with no warning of a lost twist, for code that passes that note on itself.

    light_options: the fields of `Light`, such as `polarization`.
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    scheme = scheme_for(model)
    light = Light(**light_options)
    equation = scheme.for_modes(light.equation(model))
    solver = checks.choice("solver", solver, SOLVERS)
    method = checks.choice("method", method, get_args(Method))
    order = _checked_order(scheme, method, order)
    if resolution is not None:
        resolution = checks.integer("resolution", resolution)
    mesh_size = settings.mesh_size(mesh_size, model)
    top = _highest_frequency(scheme, max_frequency, order, mesh_size, light.axial)

    space: Space
    with forecast.discretizing(progress):
        if method == "triangles":
            space = baseline.baseline_space(crystal, equation, order, resolution, mesh_size)
        else:
            sizing = scheme.chosen_sizing(equation, order, mesh_size, top)
            is_default_mesh = order == scheme.default_order and mesh_size is None
            sizing = scheme.reduced_basis_sizing(
                sizing, equation, top, resolution or 1, is_default_mesh
            )
            space = scheme.space(equation, sizing, resolution, solver)

    record = Settings(resolution=resolution, max_frequency=top, order=order, mesh_size=mesh_size)
    record |= light.settings() | Settings(method=method, unknowns=space.unknowns)
    # A user who left the element size open lets the problem mesh again, for a higher frequency.
    remesh = None
    if max_frequency is None and mesh_size is None:
        options = {"order": order, "method": method, "solver": solver, **light_options}
        remesh = partial(quiet_discretize, crystal, resolution, **options)
    return Problem(crystal, System(crystal, space, record), top, remesh)


def _checked_order(scheme: Scheme, method: Method, order: int | None) -> int:
    """The user's polynomial order, or the method's default for None."""
    if method == "triangles":
        default_order, max_order = baseline.DEFAULT_ORDER, baseline.MAX_ORDER
    else:
        default_order, max_order = scheme.default_order, scheme.max_order
    return default_order if order is None else checks.integer("order", order, 1, max_order)


def _highest_frequency(
    scheme: Scheme,
    max_frequency: float | None,
    order: int,
    mesh_size: float | None,
    axial: float | None,
) -> float:
    """The highest frequency that may be asked of a problem.

    That is the user's max_frequency; or else all that the user's mesh_size can represent; or else
    the scheme's default.
    """
    if max_frequency is not None:
        checks.positive("max_frequency", max_frequency)
        return settings.frequency("max_frequency", max_frequency, scheme.model)
    if mesh_size is not None:
        return scheme.highest_frequency(order, mesh_size, axial)
    return scheme.above_cutoff(scheme.defaults.max_frequency / scheme.model.length_scale, axial)


# The names of the arguments of `discretize` that choose the mesh and the light. Functions that pass
# such options on check them against this list.
OPTIONS = [
    name for name in inspect.signature(discretize).parameters if name not in ("crystal", "progress")
]
