"""The settings that the entry points share: their types, and their checks."""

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

_LIKELY_SLIP = 20.0  # wavelengths in one lattice constant
MOST_WAVELENGTHS = 1000  # in one lattice constant; a higher frequency is in the wrong unit


class CommonOptions(TypedDict, total=False):
    """The arguments of `discretize` but for polarization, which a search may give as "both"."""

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
    """The arguments of `discretize`, for the functions that pass them on."""

    polarization: Polarization | None


class Settings(CommonOptions, total=False):
    """How a result was made. Each kind of result has the keys that apply to it."""

    low: float
    high: float
    frequency: float
    k: list[float]
    min_width: float
    tol: float
    polarization: Polarization | Literal["both"] | None
    unknowns: int


def frequency(name: str, value: float, model: Model) -> float:
    """A frequency that is plausible as 1/wavelength in the crystal's length unit."""
    result = checks.number(name, value)
    if result < 0:
        raise InputError(f"{name} must not be negative, not {result:g}")
    if result * model.length_scale > MOST_WAVELENGTHS:
        raise InputError(
            f"{name} ({result:g}) is {result * model.length_scale:.3g} wavelengths in one "
            "lattice constant. Frequency is 1/wavelength in the crystal's length unit, not "
            "hertz: divide hertz by the speed of light in that unit"
        )
    return result


def slip_of_unit(high: float, model: Model) -> str:
    """Advice if a window's top is so high that it is likely a wavelength; otherwise empty."""
    if (waves := high * model.length_scale) <= _LIKELY_SLIP:
        return ""
    return (
        f"The window ends at {waves:.3g} wavelengths in one lattice constant, and gaps are mostly "
        "sought below 1. Frequency is 1/wavelength in the crystal's length unit; to_frequency "
        "converts wavelengths and THz."
    )


def mesh_size(value: float | None, model: Model) -> float | None:
    """A caller's longest element, if one was given."""
    if value is None:
        return None
    result = checks.positive("mesh_size", value)
    if model.given_mesh:
        raise InputError("mesh_size cannot change a mesh that was read from a file; raise order")
    return result


def light_text(settings: Settings) -> str:
    """The polarisation and the direction, each after a comma; empty if none was chosen."""
    name = settings.get("polarization")
    parts = ["TM and TE" if name.lower() == "both" else name.upper()] if name else []
    if settings.get("in_plane"):
        parts.append(f"in_plane {settings['in_plane']:.6g}")
    if (axial := settings.get("axial")) is not None:
        parts.append(f"axial {axial:.6g}")
    if (angles := settings.get("incidence")) is not None:
        parts.append(f"at {' to '.join(map(vector_text, np.ravel(angles)))} degrees")
    return "".join(f", {part}" for part in parts)
