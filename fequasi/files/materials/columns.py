"""Find the wavelength, n and k among the columns of a table that a person or a program has saved.

A heading may name the columns, in any order. Without names, they are the wavelength, n and perhaps
k. A file may hold several blocks of rows: the CSV files of refractiveindex.info have one under the
heading "wl,n", and another under "wl,k".
"""

import re

import numpy as np

from ...structure.dispersion.measured import Curve
from ...support import checks
from ...support.errors import InputError
from ...support.types import Floats
from ..number_tables import Block
from .curves import curve
from .spectral_units import in_micrometres, is_length, unit_by_size, unit_in

_NOT_A_LENGTH = r"energ|freq|wave ?number|^[ef]\b"
# What the name of each kind of column looks like, in lower case. The first match counts.
_ROLES = {
    "other": r"err|uncert|sigma|std|delta|^d[nk]\b|group",
    "k": r"^k(?![a-z])|\bk$|kappa|\u03ba|extin[ck]|^im|imag|^n_?im|^n''",
    "wavelength": rf"wave|^wv?l|lamb?da|^lam\b|\u03bb|wellenl|longueur|longitud|{_NOT_A_LENGTH}",
    "n": r"^n(?![a-z])|^n[oexyz]$|\bn$|refr|^index|brech|^re\b|real",
}
_PERMITTIVITY = r"(?<![a-z])(eps(ilon)?|e_?[12]|e1e2)(?![a-z])|permittiv|\u03b5"
_NAME_THE_COLUMNS = "put a line with the names wavelength, n and k above the numbers"
# Two rows at one wavelength may differ by this share of the larger of their values and 1. Rounding
# of the wavelengths explains that much, and more means that two data sets were mixed.
_MOST_DISAGREEMENT = 0.02
# Only a metal in the far infrared has an index above this. A column with no name whose values all
# exceed it more likely holds wavelengths in nanometres.
_HIGHEST_USUAL_INDEX = 100


def table_index(blocks: list[Block], unit: str | None) -> tuple[Curve | None, Curve | None]:
    """The refractive index n and the extinction coefficient k in a file; None for one it lacks.

    unit: that of the wavelengths, if the user has stated it.
    """
    rows: dict[str, list[Floats]] = {"n": [], "k": []}
    columns = [_columns_of(block, is_alone=len(blocks) == 1) for block in blocks]
    spectra = [block.values[:, at["wavelength"]] for block, at in zip(blocks, columns, strict=True)]
    block_unit = None
    for block, column_of, spectrum in zip(blocks, columns, spectra, strict=True):
        if np.isnan(spectrum).any():
            raise InputError(f"line {block.lines[np.isnan(spectrum)][0]} has no wavelength")
        block_unit = (
            unit
            or _stated_unit(block, column_of["wavelength"])
            or block_unit
            or _guessed_unit(block, np.concatenate(spectra))
        )
        wavelengths = in_micrometres(spectrum, block_unit)
        for name in rows.keys() & column_of.keys():
            values = block.values[:, column_of[name]]
            rows[name].append(np.array([wavelengths, values, block.lines])[:, ~np.isnan(values)])
    n, k = (_curve(name, np.hstack(parts)) if parts else None for name, parts in rows.items())
    return n, k


def _columns_of(block: Block, is_alone: bool) -> dict[str, int]:
    """The index of the column of each of "wavelength", "n" and "k" that a block has."""
    place = f"the table that starts on line {block.lines[0]}"
    for heading in reversed(block.headings):
        roles = list(map(_role, heading))
        if "wavelength" not in roles and not roles[0]:
            roles[0] = "wavelength"
        if "wavelength" in roles and {"n", "k"} & set(roles):
            return _named_columns(heading, roles, place)

    width = block.values.shape[1]
    if any(re.search(_PERMITTIVITY, title.lower()) for title in block.titles[-2:]):
        raise InputError(
            f"{place} seems to hold permittivities; convert them to n + ik = sqrt(epsilon), and "
            f"{_NAME_THE_COLUMNS}"
        )
    if block.may_hide_decimals and width > 2:
        raise InputError(
            f"in {place}, commas may part the columns or mark decimals; part the columns with "
            f"semicolons, or {_NAME_THE_COLUMNS}"
        )
    if not is_alone:
        raise InputError(
            f"text interrupts the numbers, and {place} has no heading of its own; put # before "
            f"that text, or {_NAME_THE_COLUMNS}"
        )
    # A heading that names the wavelength, but neither n nor k, is that of some other spectrum.
    is_other = any(
        list(map(_role, names)).count("wavelength") == 1 for names in block.headings[-1:]
    )
    if width > 3 or is_other or np.nanmin(block.values[:, 1]) > _HIGHEST_USUAL_INDEX:
        raise InputError(f"the {width} columns of {place} are not clear; {_NAME_THE_COLUMNS}")
    return {name: column for column, name in enumerate(["wavelength", "n", "k"][:width])}


def _role(name: str) -> str | None:
    """What a column with this name holds: a key of `_ROLES`, or None if the name is not known."""
    text = name.lower().strip()
    if re.search(_PERMITTIVITY, text):
        return "other"
    bare = re.sub(r"\s*[(\[](-|1|a\.?u\.?|)[)\]]$", "", text)  # without the mark of "no unit"
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, bare)), None)
    return role or ("wavelength" if re.fullmatch(r"\W*\w+\W*", text) and unit_in(text) else None)


def _named_columns(heading: list[str], roles: list[str | None], place: str) -> dict[str, int]:
    """The columns that a heading names. Beside a wavelength, an energy or a frequency is unused."""
    for role in ("n", "k"):
        if roles.count(role) > 1:
            names = [name for name, its in zip(heading, roles, strict=True) if its == role]
            raise InputError(f"{place} has several columns for {role}, {names}; keep one")
    unknown = [name for name, role in zip(heading, roles, strict=True) if name and not role]
    if unknown and not {"n", "k"} <= set(roles):
        raise InputError(
            f"{place} has the column {checks.brief(unknown[0])}; name it n or k if it is that, "
            "and otherwise remove it"
        )
    return {role: roles.index(role) for role in ("wavelength", "n", "k") if role in roles}


def _stated_unit(block: Block, column: int) -> str | None:
    """The unit of the wavelengths that a block's heading, or else its title, states."""
    names = [heading[column] for heading in reversed(block.headings)]
    # A title may also give the unit of something else, such as a film's thickness.
    titles = [
        title
        for title in reversed(block.titles)
        if len(title.split()) == 1 or re.search(r"wave|lambda|\u03bb|energ|unit", title.lower())
    ]
    names = [name for name in names if _role(name) == "wavelength"]
    unit = next(filter(None, map(unit_in, names + titles)), None)
    if names and re.search(_NOT_A_LENGTH, names[-1].lower()) and (not unit or is_length(unit)):
        raise InputError(
            f"the unit of the column {checks.brief(names[-1])} is not known; pass "
            'wavelength_unit="eV" (or meV, THz, GHz, 1/cm)'
        )
    return unit


def _guessed_unit(block: Block, wavelengths: Floats) -> str:
    """The unit of wavelengths that have none stated, if their sizes leave no doubt."""
    # Files from refractiveindex.info have this heading, and are in micrometres over any range.
    is_from_database = ["wl", "n"] in [heading[:2] for heading in block.headings]
    unit = unit_by_size(wavelengths) or ("um" if is_from_database else None)
    if not unit:
        raise InputError(
            f"the unit of the wavelengths, from {wavelengths.min():g} to {wavelengths.max():g}, is "
            'not clear; pass wavelength_unit="nm" (or um, mm, eV, THz, ...), or write it in the '
            "heading, as in 'wavelength (nm)'"
        )
    return unit


def _curve(name: str, rows: Floats) -> Curve:
    """The table of n or k, from the wavelengths, values and line numbers, shape (3, rows)."""
    wavelengths, values, lines = rows[:, np.argsort(rows[0], kind="stable")]
    allowed = _MOST_DISAGREEMENT * np.maximum(np.abs(values[1:]), 1)
    disagree = (wavelengths[1:] == wavelengths[:-1]) & (np.abs(np.diff(values)) > allowed)
    if disagree.any():
        first = disagree.argmax()
        raise InputError(
            f"lines {lines[first]:.0f} and {lines[first + 1]:.0f} give different values of {name} "
            "at one wavelength; keep one of them"
        )
    return curve(name, wavelengths, values)
