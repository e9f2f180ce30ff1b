"""The unit of a table's first column, which may hold wavelengths, energies or frequencies."""

import re

import numpy as np
from scipy import constants

from ...support import checks
from ...support.types import Floats

# The wavelength in micrometres is the value times this factor.
_LENGTHS = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "angstrom": 1e-4}
# The wavelength in micrometres is this number over the value.
_INVERSES = {
    "eV": constants.h * constants.c / constants.e / constants.micro,
    "meV": constants.h * constants.c / (constants.milli * constants.e) / constants.micro,
    "THz": constants.c / constants.tera / constants.micro,
    "GHz": constants.c / constants.giga / constants.micro,
    "1/cm": constants.centi / constants.micro,
}
# How each unit is spelt in a heading, in lower case. The first match counts. A micro sign that was
# saved in another encoding has become a question mark, or a character that is not ASCII.
_SPELLINGS = {
    "1/cm": r"1/cm|cm\^?[({]?-1|cm\u207b\u00b9",
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"um|([^\x00-\x7f]|\?)m|\\?mu[ $]*m|microns?|micromet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm",
    "m": r"m|met(er|re)s?",
    "angstrom": r"\u00e5|(?<=[(\[])a(?=[)\]])|[a\u00e5]ngstr(o|\u00f6|oe)ms?",
    "eV": r"ev",
    "meV": r"mev",
    "THz": r"thz",
    "GHz": r"ghz",
}
# A table of optical data with no stated unit has its shortest wavelength between the first two
# numbers, and its longest below the third. No table fits two of the units.
_USUAL_SPANS = {"um": (0.1, 20, 100), "nm": (100, 2500, 1e5), "m": (1e-7, 2e-5, 1e-4)}


def checked_unit(name: str, value: object) -> str:
    """The name of a unit that the user gives for the first column."""
    spelt = unit_in(value) if isinstance(value, str) and len(value.split()) == 1 else None
    return checks.choice(name, spelt or value, [*_LENGTHS, *_INVERSES])


def unit_in(text: str) -> str | None:
    """The unit that a heading names. One after a number, as in "a 50 nm film", does not count."""
    without_quantities = re.sub(r"\d ?[^\s\d/,;)\]]+", "", text.lower())
    for unit, spelling in _SPELLINGS.items():
        if re.search(rf"(?<![a-z])({spelling})(?![a-z])", without_quantities):
            return unit
    return None


def is_length(unit: str) -> bool:
    """Whether a unit is that of a wavelength, and not of an energy or a frequency."""
    return unit in _LENGTHS


def unit_by_size(wavelengths: Floats) -> str | None:
    """The one unit in which these are usual optical wavelengths, or None if there is none."""
    for unit, (least, most_for_shortest, most) in _USUAL_SPANS.items():
        if least <= wavelengths.min() <= most_for_shortest and wavelengths.max() < most:
            return unit
    return None


def in_micrometres(values: Floats, unit: str) -> Floats:
    """The vacuum wavelengths, in micrometres, that values in a unit stand for."""
    with np.errstate(divide="ignore", over="ignore"):
        return values * _LENGTHS[unit] if is_length(unit) else _INVERSES[unit] / values
