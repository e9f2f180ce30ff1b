"""Frequencies as vacuum wavelengths or in THz, for a crystal whose length unit is known."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .errors import InputError
from .types import Floats, Reals

METRES = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
SPECTRAL_UNITS = (*METRES, "THz")
_LIGHT = 299_792_458.0
_TERA = 1e12


def _plain(value: object) -> object:
    """The name with either spelling of micro as "u"."""
    return value.replace("\u00b5", "u").replace("\u03bc", "u") if isinstance(value, str) else value


def length_unit(name: str, value: object) -> str:
    """The checked name of a length unit."""
    return checks.choice(name, _plain(value), METRES)


def spectral_unit(name: str, value: object) -> str:
    """The checked name of a wavelength unit, or THz."""
    return checks.choice(name, _plain(value), SPECTRAL_UNITS)


def _metres(length: str | None) -> float:
    if length is None:
        raise InputError(
            'wavelengths and THz need the structure\'s length unit: add unit = "nm" (or um, '
            "mm, cm, m) to the structure file, or pass unit= to Crystal"
        )
    return METRES[length_unit("length", length)]


@overload
def to_frequency(values: float, unit: str, length: str | None) -> float: ...
@overload
def to_frequency(values: Sequence[ArrayLike] | Reals, unit: str, length: str | None) -> Floats: ...
def to_frequency(values: object, unit: str, length: str | None) -> Floats | float:
    """1/wavelength in the `length` unit, from wavelengths in `unit`, or from THz."""
    given, unit = checks.array("values", values), spectral_unit("unit", unit)
    if (given < 0).any() or (unit != "THz" and not given.all()):
        raise InputError(f"values in {unit} must be positive, not {given.tolist()}")
    return _metres(length) * (
        given * _TERA / _LIGHT if unit == "THz" else 1 / (given * METRES[unit])
    )


@overload
def from_frequency(frequencies: float, unit: str, length: str | None) -> float: ...
@overload
def from_frequency(
    frequencies: Sequence[ArrayLike] | Reals, unit: str, length: str | None
) -> Floats: ...
def from_frequency(frequencies: object, unit: str, length: str | None) -> Floats | float:
    """Wavelengths in `unit`, or THz, from 1/wavelength in the `length` unit."""
    per_metre = checks.array("frequencies", frequencies) / _metres(length)
    unit = spectral_unit("unit", unit)
    with np.errstate(divide="ignore"):
        return per_metre * _LIGHT / _TERA if unit == "THz" else 1 / (per_metre * METRES[unit])
