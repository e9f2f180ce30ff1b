"""Convert between the solver's frequencies and vacuum wavelengths, THz, GHz or eV.

The solver's frequency is omega / (2 pi c), which is 1 / wavelength in the length unit of the
structure. A conversion therefore needs to know that unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .errors import InputError
from .types import Floats, Reals

METRES = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}  # in each length unit
_SPEED_OF_LIGHT = 299_792_458.0  # in metres per second
_PLANCK_CONSTANT = 6.626_070_15e-34  # in joule seconds; exact, by the definition of the SI
_ELECTRONVOLT = 1.602_176_634e-19  # in joules; exact too
ENERGIES = {"eV": _ELECTRONVOLT, "meV": 1e-3 * _ELECTRONVOLT}  # joules in each unit of energy
# Hertz in each unit of frequency. A photon's energy is Planck's constant times its frequency.
HERTZ = {"THz": 1e12, "GHz": 1e9} | {
    unit: joules / _PLANCK_CONSTANT for unit, joules in ENERGIES.items()
}
SPECTRAL_UNITS = (*METRES, *HERTZ)  # a length unit here stands for a vacuum wavelength


def _with_ascii_micro(value: object) -> object:
    """A unit's name, with the micro sign or the Greek letter mu replaced by "u"."""
    return value.replace("\u00b5", "u").replace("\u03bc", "u") if isinstance(value, str) else value


def length_unit(name: str, value: object) -> str:
    """The checked name of a length unit."""
    return checks.choice(name, _with_ascii_micro(value), METRES)


def spectral_unit(name: str, value: object) -> str:
    """The checked name of a unit of wavelength, of frequency or of photon energy."""
    return checks.choice(name, _with_ascii_micro(value), SPECTRAL_UNITS)


def _metres(length: str | None) -> float:
    """The structure's length unit in metres. Raises InputError if the user has not named one."""
    if length is None:
        raise InputError(
            'wavelengths, THz, GHz and eV need the structure\'s length unit: add unit = "nm" (or '
            "um, mm, cm, m) to the structure file, or pass unit= to the builder, Crystal or Sample"
        )
    return METRES[length_unit("length", length)]


@overload
def to_frequency(values: float, unit: str, length: str | None) -> float: ...
@overload
def to_frequency(values: Sequence[ArrayLike] | Reals, unit: str, length: str | None) -> Floats: ...
def to_frequency(values: object, unit: str, length: str | None) -> Floats | float:
    """Convert vacuum wavelengths, THz, GHz or photon energies to fequasi's frequencies.

    Args:
        values: a positive number, or an array of any shape.
        unit: the unit of the values: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or "meV".
        length: the crystal's length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        1/wavelength in the crystal's length unit, with the shape of `values`.

    Example:
        >>> import fequasi as fq
        >>> fq.to_frequency([2000, 1250], unit="nm", length="um").round(6)
        array([0.5, 0.8])
    """
    given = checks.array("values", values)
    unit = spectral_unit("unit", unit)
    if (given < 0).any() or (unit not in HERTZ and not given.all()):
        raise InputError(f"values in {unit} must be positive, not {given.tolist()}")
    per_metre = (
        given * HERTZ[unit] / _SPEED_OF_LIGHT if unit in HERTZ else 1 / (given * METRES[unit])
    )
    return _metres(length) * per_metre


@overload
def from_frequency(frequencies: float, unit: str, length: str | None) -> float: ...
@overload
def from_frequency(
    frequencies: Sequence[ArrayLike] | Reals, unit: str, length: str | None
) -> Floats: ...
def from_frequency(frequencies: object, unit: str, length: str | None) -> Floats | float:
    """Convert fequasi's frequencies to vacuum wavelengths, THz, GHz or photon energies.

    Args:
        frequencies: 1/wavelength in the crystal's length unit; a number, or an array of any shape.
        unit: the unit to convert to: "nm", "um", "mm", "cm", "m", "THz", "GHz", "eV" or "meV".
        length: the crystal's length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        The values in `unit`, with the shape of `frequencies`.

    Example:
        >>> import fequasi as fq
        >>> fq.from_frequency([0.5, 0.8], unit="THz", length="um").round(1)
        array([149.9, 239.8])
    """
    per_metre = checks.array("frequencies", frequencies) / _metres(length)
    unit = spectral_unit("unit", unit)
    if unit in HERTZ:
        return per_metre * _SPEED_OF_LIGHT / HERTZ[unit]
    with np.errstate(divide="ignore"):  # a frequency of zero has an infinite wavelength
        return 1 / (per_metre * METRES[unit])
