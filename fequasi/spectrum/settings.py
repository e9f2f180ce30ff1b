"""The settings that the public functions share: their types, their checks, and their text.

`discretize` explains each setting. A frequency is 1/wavelength in the crystal's length unit, so its
product with the lattice constant is the number of wavelengths in one lattice constant. The checks
here use that number to catch a frequency in the wrong unit.
"""

from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..fem.pieces import Solver
from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError
from ..support.printing.digits import vector_text
from ..support.types import Polarization

Method = Literal["strips", "triangles"]

# Above this many wavelengths in one lattice constant, the user is told to check the unit.
_SUSPECT_WAVELENGTHS = 20.0
# Above this many, a frequency is refused. It can only be in the wrong unit, such as hertz.
MOST_WAVELENGTHS = 1000


class CommonOptions(TypedDict, total=False):
    """The arguments of `discretize` that choose the mesh and the light, except `polarization`.

    That one is left to the subclasses, since only a search may give it as "both".
    """

    resolution: int | None
    max_frequency: float | None
    order: int | None
    mesh_size: float | None
    in_plane: float
    axial: float | None
    incidence: ArrayLike | None
    ambient: float | None
    offset: ArrayLike | None
    method: Method
    solver: Solver


class MeshOptions(CommonOptions, total=False):
    """All the arguments of `discretize` that choose the mesh and the light, to be passed on."""

    polarization: Polarization | None


class Settings(CommonOptions, total=False):
    """The record of how a result was made. Each kind of result has the keys that apply to it."""

    low: float
    high: float
    frequency: float
    k: list[float]
    min_width: float
    tol: float
    polarization: Polarization | Literal["both"] | None
    unknowns: int
    labels: list[str]


def frequency(name: str, value: float, model: Model) -> float:
    """The user's frequency, checked to be plausible as 1/wavelength in the crystal's length unit.

    name: what to call the value in an error message.
    """
    checked = checks.number(name, value)
    if checked < 0:
        raise InputError(f"{name} must not be negative, not {checked:g}")
    if checked * model.length_scale > MOST_WAVELENGTHS:
        raise InputError(
            f"{name} ({checked:g}) is {checked * model.length_scale:.3g} wavelengths in one "
            "lattice constant. Frequency is 1/wavelength in the crystal's length unit, not "
            "hertz: divide hertz by the speed of light in that unit"
        )
    return checked


def advice_on_units(high: float, model: Model) -> str:
    """Advice on units if a window's high end looks like a wavelength; otherwise an empty text."""
    wavelengths = high * model.length_scale
    if wavelengths <= _SUSPECT_WAVELENGTHS:
        return ""
    return (
        f"The window ends at {wavelengths:.3g} wavelengths in one lattice constant, and gaps are "
        "mostly sought below 1. Frequency is 1/wavelength in the crystal's length unit; "
        "to_frequency converts wavelengths, THz, GHz and eV."
    )


def mesh_size(value: float | None, model: Model) -> float | None:
    """The user's checked size of the longest element; None if no size was given."""
    if value is None:
        return None
    size = checks.positive("mesh_size", value)
    if model.given_mesh:
        raise InputError("mesh_size cannot change a mesh that was read from a file; raise order")
    return size


def light_text(settings: Settings, length_unit: str | None = None) -> str:
    """The polarisation and the direction of a result's light, as in ", TM, in_plane 0.1".

    The text is appended to a heading, so each phrase follows a comma. It may be empty.

    length_unit: the name of the length unit, if wavevectors are to be given with their unit.
    """
    phrases = []
    per_length = f" (2π/{length_unit})" if length_unit else ""
    if polarization := settings.get("polarization"):
        phrases.append("TM and TE" if polarization.lower() == "both" else polarization.upper())
    if settings.get("in_plane"):
        phrases.append(f"in_plane {settings['in_plane']:.6g}{per_length}")
    if (axial := settings.get("axial")) is not None:
        phrases.append(f"axial {axial:.6g}{per_length}")
    if (angles := settings.get("incidence")) is not None:
        phrases.append(f"at {' to '.join(map(vector_text, np.ravel(angles)))} degrees")
    return "".join(f", {phrase}" for phrase in phrases)
