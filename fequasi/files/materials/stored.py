"""The forms of a permittivity in a structure file, a saved result and the store of a sweep.

docs/reference/structure-files.md describes them. A real number or tensor stands as it is. A complex
number is a table with `real` and `imag`, and a dispersive material is a table with a `type`, or
with the name of a `file`. The top-level table [materials] may give any of these a name, which then
stands for it.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields

from ...structure.dispersion import Material, drude, lorentz, sellmeier
from ...structure.dispersion.index_formulas import IndexFormula
from ...structure.dispersion.measured import Curve, Measured
from ...structure.dispersion.oscillators import Oscillators
from ...structure.permittivity import Permittivity, permittivity
from ...support import checks
from ...support.errors import InputError
from ...support.types import Record
from ...support.units import length_unit
from ..document import Table
from .curves import curve, index_formula, measured_material
from .reader import read_material

_MODELS: dict[str, Callable[..., Material]] = {
    "drude": drude,
    "lorentz": lorentz,
    "sellmeier": sellmeier,
}
MATERIAL_TYPES = (*_MODELS, "measured")


def with_stored_materials(description: Record) -> Record:
    """A description in which every complex number and `Material` has become plain data.

    A dispersive material is written once, under [materials], however many shapes are made of it.
    """
    names: dict[Material, str] = {}

    def stored(value: object) -> object:
        if isinstance(value, Material):
            return names.setdefault(value, f"material_{len(names) + 1}")
        if isinstance(value, complex):
            return {"real": value.real, "imag": value.imag}
        if isinstance(value, dict):
            return {key: stored(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return list(map(stored, value))
        return value

    result = {key: stored(value) for key, value in description.items()}
    materials = {name: _law_table(material.epsilon) for material, name in names.items()}
    return result | {"materials": materials} if materials else result


def _law_table(law: object) -> Record:
    """The table of a dispersion law. A measured material's holds its data, and not its path."""
    if isinstance(law, Measured):
        parts = {name: _part_table(part) for name, part in (("n", law.n), ("k", law.k)) if part}
        return {"type": "measured", **parts, "unit": law.unit}
    if not isinstance(law, Oscillators):
        raise InputError(f"a material of the kind {type(law).__name__} cannot be stored")
    table: Record = {"type": law.name}
    for field in fields(law):
        if (value := getattr(law, field.name)) is not None:
            table[field.name] = _law_table(value) if isinstance(value, Oscillators) else value
    return table


def _part_table(part: Curve | IndexFormula) -> Record:
    """The table of a measured material's n or k."""
    if isinstance(part, Curve):
        return {"wavelengths": part.wavelengths, "values": part.values}
    return {
        "formula": part.number,
        "coefficients": part.coefficients,
        "wavelength_range": (part.shortest, part.longest),
    }


def read_permittivity(table: Table, key: str) -> Permittivity:
    """The permittivity of the material under a key. Under `index`, a refractive index gives it."""
    with table.locating_errors(key):
        if key == "index":
            return _squared_index(table)
        value = table.get(key)
        if isinstance(value, str) and value.strip().lower() in _names(table):
            return _named(table.root, value.strip().lower())
        return _unnamed(table, key)


def check_named_materials(document: Table) -> None:
    """Read every entry of [materials], so that a mistake in an unused one is reported too."""
    if "materials" in document and document is not document.root:
        raise document.error("materials", "[materials] belongs at the top of the file")
    for name in _names(document):
        _named(document.root, name)


def _names(table: Table) -> Table:
    """The table [materials] of the file that a table is part of."""
    root = table.root
    if "materials" not in root.memo:
        root.memo["materials"] = root.table("materials")
    return root.memo["materials"]


def _named(root: Table, name: str) -> Permittivity:
    """An entry of [materials], which is read once for all the shapes that name it."""
    materials = _names(root)
    if name not in materials.memo:
        with materials.locating_errors(name):
            materials.memo[name] = _unnamed(materials, name)
    return materials.memo[name]


def _unnamed(table: Table, key: str) -> Permittivity:
    """The permittivity under a key, in any form but a name."""
    value = table.get(key)
    if not isinstance(value, dict) or {"real", "imag"} & set(table.table(key)):
        number = _number(table, key)
        if isinstance(number, str) and (names := list(_names(table))):
            hint = checks.suggestion(number, names) or f", which has {', '.join(names)}"
            raise InputError(f"{key} is {number!r}, not a number or a name in [materials]{hint}")
        return permittivity(key, number)
    material = table.table(key)
    with material.locating_errors():
        if "type" in material:
            return _of_type(material)
        if "file" in material:
            return _of_file(material)
        material.check_keys(["index", "epsilon", "real", "imag", "type", "file"])
        if ("index" in material) == ("epsilon" in material):
            raise material.error("index", "give one of epsilon (the permittivity) and index")
        return _squared_index(material) if "index" in material else _unnamed(material, "epsilon")


def _number(table: Table, key: str) -> object:
    """The value under a key, with { real = a, imag = b } or the text "a+bj" as a complex number."""
    value = table.get(key)
    if isinstance(value, dict):
        parts = table.table(key)
        parts.check_keys(["real", "imag"], required=["real"])
        return complex(*(checks.number(name, parts.get(name, 0)) for name in ("real", "imag")))
    if isinstance(value, str) and value.strip().endswith(("i", "j")):
        with suppress(ValueError):
            return complex(value.replace(" ", "")[:-1] + "j")
    return value


def _squared_index(table: Table) -> Permittivity:
    """The permittivity of the key `index`: a real or complex number, or one for each axis."""
    index = _number(table, "index")
    if isinstance(index, list):
        indices = checks.vector("index (a number, or one along each of x, y and z)", index, 3)
        return permittivity("index", [checks.positive("index", n) ** 2 for n in indices])
    if not isinstance(index, complex):
        return checks.positive("index", index) ** 2
    if index.real < 0 or index.imag < 0:
        raise InputError(
            f"index is {index:g}, but neither part may be negative: time goes as exp(-i omega t), "
            "so a lossy material has the index n + ik"
        )
    return permittivity("index", index * index)


def _of_type(table: Table) -> Material:
    """The material of a table with a `type`. A formula's keys are its function's arguments."""
    kind = checks.choice("type", table.get("type"), MATERIAL_TYPES)
    if kind == "measured":
        table.check_keys(["type", "n", "k", "unit"], required=["n"])
        n = _formula(table.table("n")) if "formula" in table.table("n") else _curve(table, "n")
        k = _curve(table, "k") if "k" in table else None
        return measured_material(n, k, length_unit("unit", table.get("unit", "um")))
    parameters = inspect.signature(_MODELS[kind]).parameters
    required = [name for name, value in parameters.items() if value.default is value.empty]
    table.check_keys(["type", *parameters], required)
    arguments = {key: table.get(key) for key in table if key != "type"}
    if isinstance(arguments.get("epsilon"), dict):  # the Drude part of a Drude-Lorentz metal
        arguments["epsilon"] = _unnamed(table, "epsilon")
    return _MODELS[kind](**arguments)


def _formula(table: Table) -> IndexFormula:
    """The formula for n of a measured material."""
    keys = ["formula", "coefficients", "wavelength_range"]
    table.check_keys(keys, required=keys)
    return index_formula(*map(table.get, keys))


def _curve(material: Table, name: str) -> Curve:
    """The table of n or k of a measured material."""
    table = material.table(name)
    table.check_keys(["wavelengths", "values"], required=["wavelengths", "values"])
    wavelengths = checks.vector("wavelengths", table.get("wavelengths"))
    return curve(name, wavelengths, checks.vector("values", table.get("values"), len(wavelengths)))


def _of_file(table: Table) -> Material:
    """The material of a table that names a `file`, with the arguments of `read_material`."""
    table.check_keys(["file", "unit", "wavelength_unit", "lossless"])
    file_name = table.get("file")
    if not isinstance(file_name, str):
        raise InputError("file must be a file name in quotes")
    structure_unit = table.root.get("unit", table.root.table("parameters").get("unit"))
    if "unit" not in table and structure_unit is None:
        raise InputError(
            'a material from a file needs the structure\'s length unit: add unit = "um" (or nm, '
            "mm, cm, m) at the top"
        )
    options = {"unit": structure_unit} | {k: table.get(k) for k in table if k != "file"}
    return read_material(table.path_beside(file_name), **options)
