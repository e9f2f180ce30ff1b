"""From a crystal to a discrete problem: check the settings, size the elements, mesh, and assemble.

Every choice that depends on the number d of physical dimensions is left to the structure's scheme
(schemes/). This module puts the user's settings, or the scheme's defaults, to it in turn. The
number n is that of the dimensions of superspace, in which the structure is periodic.
"""

from __future__ import annotations

import inspect
from functools import partial
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..fem.pieces import SOLVERS, Solver
from ..fem.space import Space
from ..schemes import Scheme, baseline, scheme_for
from ..structure.crystal import Crystal, model_of, sliced_at
from ..structure.defects import misfit_note
from ..support import checks
from ..support.errors import warn_of_structure
from ..support.progress import Progress
from ..support.types import Polarization
from . import forecast, settings
from .dispersive import system_for
from .problem import HEADROOM, Problem, lost_twist_note
from .settings import Method, Settings
from .tuning import provisional, tuned_for_modes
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
    """Mesh a structure and assemble its matrices, ready to give modes at any wavevector.

    Any quasicrystal but a stack with a 2-D superspace is replaced by one periodic approximant. What
    comes from one mesh has no error bar; `find_gaps` and `convergence` give those. Below, a is the
    lattice constant, `crystal.length_scale`.

    Dispersive materials are taken at each mode's own frequency. A small loss is left out of the
    frequencies, and gives `Modes.qualities`.

    Args:
        crystal: the structure.
        resolution: how much of the quasicrystal to hold, as a lower bound. It counts the sites of a
            tiling's approximant, the unit cells of any other approximant (30 by default), or the
            strips across a stack's superspace cell (2,000 by default). It does not set the size of
            the elements, and an ordinary crystal needs none.
        max_frequency: the highest frequency that will be asked for, as 1/wavelength in the
            crystal's length unit. This sets the size of the elements. By default it is 1 / a for a
            stack or a periodic 2-D crystal, and otherwise 0.5 / a. If neither it nor `mesh_size` is
            given, `Problem.bands` meshes again for any higher band.
        order: the polynomial order of the elements; by default 8, 4 and 3 in one, two and three
            dimensions. A higher order gives more digits.
        mesh_size: the length of the longest element, in the length unit. This overrides the size
            that follows from `max_frequency`.
        polarization: "TM" or "TE". In 2-D, TM has E along the rods; in a stack, TM is p and TE is
            s. Leave it out in 3-D, and where a tensor couples the two. A stack needs none at normal
            incidence.
        in_plane: for a stack, the wavevector along the layers, in units of 2 pi over the length
            unit.
        axial: for a 2-D structure, the wavevector along the rods, in units of 2 pi over the length
            unit. Give no polarization with it, since it couples TM and TE. Zero gives both
            together.
        incidence: for a stack, the angle from the normal in degrees, in place of `in_plane`.
        ambient: the permittivity of the medium in which `incidence` is measured; 1 by default.
        offset: the phason offset, shape (n - d,), in place of the crystal's own. Each offset gives
            an approximant with a somewhat different arrangement of shapes.
        method: "strips" is the normal method. "triangles" meshes a stack's 2-D superspace cell with
            ordinary triangles, `resolution` of them across. That fills the gaps with spurious
            modes, and serves only to show them.
        solver: "scipy", or "pardiso" to factorise 2-D and 3-D problems with Intel's MKL, which
            needs `pip install ".[pardiso]"`.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Problem`. Its `notes` say what was approximated.

    Warns:
        AccuracyWarning: if the resolution is too low to keep the twist of two layers. The message
            names a resolution that would do. Also with method="triangles".

    Example:
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.ammann_beenker(), resolution=41, polarization="TM")
        >>> problem.count(0.35)  # one state for each rod lies below the gap
        41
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
    if cell := problem.mesh.period:
        warn_of_structure(misfit_note(cell.model, cell.periods))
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
    model = provisional(model_of(crystal))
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
    if not model.materials.are_plain:
        model = tuned_for_modes(model_of(crystal), equation, top, HEADROOM * top)
        scheme = scheme_for(model)
        equation = scheme.for_modes(light.equation(model))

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
    return Problem(crystal, system_for(crystal, space, record), top, remesh)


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
