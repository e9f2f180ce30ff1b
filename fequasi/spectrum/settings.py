"""Checks and defaults that the entry points share."""

import math
from typing import Any

from ..fem.forms import Equation
from ..geometry.crystal import Crystal
from ..support import checks
from ..support.errors import InputError

MOST_WAVELENGTHS = 1000  # in one lattice constant; a higher frequency is in the wrong unit


def frequency(name: str, value: Any, crystal: Crystal) -> float:
    """A frequency that is plausible as 1/wavelength in the crystal's length unit."""
    result = checks.number(name, value)
    if result < 0:
        raise InputError(f"{name} must not be negative, not {result:g}")
    if result * crystal.length_scale > MOST_WAVELENGTHS:
        raise InputError(
            f"{name} ({result:g}) is {result * crystal.length_scale:.3g} wavelengths in one "
            "lattice constant. Frequency is 1/wavelength in the crystal's length unit, not "
            "hertz: divide hertz by the speed of light in that unit"
        )
    return result


def gap_defaults(crystal: Crystal) -> tuple[float, float]:
    """The default min_width and tol of a search for gaps."""
    if crystal.dim == 1:
        width, tol = 1e-3, 1e-6
    elif crystal.dim == 3:
        width, tol = 1e-2, 2e-3
    else:
        width, tol = (2e-3, 1e-4) if crystal.ndim == 2 else (1e-2, 1e-3)
    return width / crystal.length_scale, tol / crystal.length_scale


def equation(crystal: Crystal, polarization: Any, in_plane: Any) -> Equation:
    """The field to solve for. TM has E along the rods (d = 2), or H along the layers (d = 1)."""
    dim = crystal.dim
    across = checks.number("in_plane", in_plane)
    frequency("in_plane", abs(across), crystal)
    if across and dim != 1:
        raise InputError("in_plane is for layered structures (dim 1); leave it out")
    if polarization is None:
        if dim == 2 or across:
            where = "when dim is 2" if dim == 2 else "at oblique incidence"
            raise InputError(f"polarization is required {where}: pass 'TM' or 'TE'")
        return Equation(dim, "H" if dim == 1 else "E")  # in 3-D, E converges faster at creases
    name = checks.choice("polarization", polarization, ("TM", "TE"))
    if dim == 3:
        raise InputError("polarization has no meaning when dim is 3; leave it out")
    field = "H" if (name == "TM") == (dim == 1) else "E"
    return Equation(dim, field, 2 * math.pi * across * crystal.length_scale)
