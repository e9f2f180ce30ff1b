"""A table of a structure file as the keyword arguments of a function, such as `change_sites`."""

import inspect
from collections.abc import Callable

from ..builders.site_changes import Structure, change_sites
from ..structure.permittivity import Permittivity
from ..support.types import Record
from .document import Table
from .materials.stored import read_permittivity

# Keys whose value is a material.
_MATERIAL_KEYS = ("epsilon", "index", "background", "eps_a", "eps_b")
# The table of one material has at least one of these keys.
_KEYS_OF_A_MATERIAL = {"index", "epsilon", "real", "imag", "type", "file"}


def keys_of(function: Callable[..., object], skip: int = 0) -> tuple[list[str], list[str]]:
    """The allowed keys and the required keys of a table that holds a function's arguments.

    The first `skip` arguments do not come from the table. The key `index` may stand in place of
    `epsilon`, so neither is listed as required; `read_arguments` checks that one of them is there.
    """
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    allowed = [parameter.name for parameter in parameters]
    if "epsilon" in allowed:
        allowed.append("index")
    required = [
        parameter.name
        for parameter in parameters
        if parameter.default is parameter.empty and parameter.name != "epsilon"
    ]
    return allowed, required


def read_arguments(
    table: Table,
    needs_material: bool = False,
    lists_materials: bool = False,
    has_vertices: bool = False,
) -> Record:
    """A table as keyword arguments, with materials as permittivities, and `epsilon` for `index`.

    lists_materials: whether `epsilon` may list one material for each point.
    has_vertices: whether `epsilon` may be a table with one material for each kind of vertex.
    """
    material_count = ("index" in table) + ("epsilon" in table)
    if material_count > 1 or (needs_material and not material_count):
        raise table.error("index", "give one of epsilon (the permittivity) and index")
    arguments: Record = {}
    for key in table:
        name = "epsilon" if key == "index" else key
        if lists_materials and name == "epsilon":
            arguments[name] = _one_or_many_materials(table, key)
        elif has_vertices and name == "epsilon" and _is_by_vertex(table, key):
            kinds = table.table(key)
            arguments[name] = {
                kinds.spelling(kind): read_permittivity(
                    kinds.with_key_replaced(kind, key, kinds.get(kind)), key
                )
                for kind in kinds
            }
        elif key in _MATERIAL_KEYS:
            arguments[name] = read_permittivity(table, key)
        else:
            arguments[name] = table.get(key)
    return arguments


def _is_by_vertex(table: Table, key: str) -> bool:
    """Whether a key holds a table of materials, as opposed to the table of one material."""
    return isinstance(table.get(key), dict) and _KEYS_OF_A_MATERIAL.isdisjoint(table.table(key))


def _one_or_many_materials(table: Table, key: str) -> Permittivity | list[Permittivity]:
    """The material under a key, or each of a list of them. Three rows of three are one tensor."""
    value = table.get(key)
    if not isinstance(value, list) or (
        len(value) == 3 and all(isinstance(row, list) for row in value)
    ):
        return read_permittivity(table, key)
    return [read_permittivity(table.with_key_replaced(key, key, item), key) for item in value]


def with_changes(structure: Structure, owner: Table) -> Structure:
    """A crystal or a sample after each of a table's [[changes]], in their order."""
    allowed, required = keys_of(change_sites, skip=1)
    for table in owner.tables("changes"):
        table.check_keys([key for key in allowed if key != "unit"], required)
        with table.locating_errors():
            structure = change_sites(structure, **read_arguments(table, lists_materials=True))
    return structure
