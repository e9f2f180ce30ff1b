"""Read a YAML file of the database refractiveindex.info.

The key DATA holds a list of entries. Each entry's `type` is "formula 1" to "formula 9", with
`coefficients` and a `wavelength_range`, or "tabulated n", "tabulated k" or "tabulated nk", with
rows of numbers under `data`. Wavelengths are in micrometres. The other keys are not needed.
"""

import re

import numpy as np

from ...structure.dispersion.index_formulas import IndexFormula
from ...structure.dispersion.measured import Curve
from ...support import checks
from ...support.errors import InputError
from ...support.types import Floats, Record
from .curves import curve, index_formula


def is_database_file(text: str) -> bool:
    """Whether a text has the key DATA, and an entry with a type, as the database's files do."""
    return bool(re.search(r"\bDATA[\"']? *:", text) and re.search(r"\btype[\"']? *:", text))


def database_index(text: str) -> tuple[Curve | IndexFormula | None, Curve | None]:
    """The refractive index n and the extinction coefficient k in a file; None for one it lacks."""
    n: list[Curve | IndexFormula] = []
    k: list[Curve] = []
    for entry in _entries(text):
        match _text(entry, "type").lower().split():
            case ["formula", number] if number.isdecimal():
                range_key = "range" if "range" in entry else "wavelength_range"  # the older name
                span = _numbers(_text(entry, range_key))
                n.append(index_formula(int(number), _numbers(_text(entry, "coefficients")), span))
            case ["tabulated", "n" | "k" | "nk" as names]:
                wavelengths, *columns = _rows(_text(entry, "data"), names).T
                for name, values in zip(names, columns, strict=True):
                    (n if name == "n" else k).append(curve(name, wavelengths, values))
            case _:
                raise InputError(
                    f"the type {checks.brief(entry['type'])} is not a linear refractive index; the "
                    "types are formula 1 to formula 9, and tabulated n, k or nk"
                )
    if len(n) > 1 or len(k) > 1:
        raise InputError(f"DATA gives {'n' if len(n) > 1 else 'k'} twice; keep one entry for it")
    return next(iter(n), None), next(iter(k), None)


def _entries(text: str) -> list[Record]:
    """The entries under DATA, in which every value is still text."""
    import yaml

    try:
        # The base loader makes only strings, lists and dictionaries, whatever tags the file has.
        document = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"this is not valid YAML: {reason}") from None
    except RecursionError:
        raise InputError("lists are nested too deeply") from None
    entries = document.get("DATA") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("the key DATA must hold a list of entries, each starting with '- type:'")
    return entries


def _text(entry: Record, key: str) -> str:
    """The text under a key of an entry. A list of words is joined by spaces."""
    value = entry.get(key)
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return " ".join(value)
    if not isinstance(value, str):
        raise InputError(f"an entry of DATA needs the key '{key}', with its value as plain text")
    return value


def _numbers(text: str) -> Floats:
    """The finite numbers in a text, which spaces part."""
    try:
        return checks.vector(checks.brief(text.strip()), [float(word) for word in text.split()])
    except ValueError:
        raise InputError(
            f"cannot read {checks.brief(text.strip())} as finite numbers with decimal points"
        ) from None


def _rows(text: str, names: str) -> Floats:
    """The rows of a table, each with a wavelength and one value for each letter of `names`."""
    width = 1 + len(names)
    rows = []
    for line in filter(str.strip, text.splitlines()):
        rows.append(_numbers(line))
        if len(rows[-1]) != width:
            raise InputError(
                f"each row of 'tabulated {names}' needs {width} numbers, unlike "
                f"{checks.brief(line.strip())}"
            )
    return np.reshape(rows, (-1, width))
