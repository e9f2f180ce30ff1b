"""Build a `Crystal` from the tables of a structure file.

docs/reference/structure-files.md describes the format.

A file starts from one of three sources: a builder of the `catalogue`, a `mesh`, or a bare
`lattice`. Tables of [[shapes]] and then of [[defects]] may be added to the first or the last.

The keys of most tables are simply the arguments of the function or class that the table stands for,
and are read from its signature. A new argument of a builder or a shape thus needs no change here.
A saved result describes its crystal with the same keys, so loading one also comes through here.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from ..builders.stacks import defect_strip
from ..structure.crystal import Crystal, require_fit, with_extras
from ..structure.defects import defect_at, point_defect
from ..structure.formulas import FORMULAS, Function
from ..structure.functions import Background
from ..structure.shapes import SHAPES, Extrusion, Moving, Shape, Window, region_of
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Record
from .catalogue import CATALOGUE
from .description import SUPERSPACE_KEYS
from .document import Table, read_document
from .materials.stored import MATERIAL_TYPES, check_named_materials, read_permittivity
from .msh import read_mesh
from .periodic_cell import crystal_of_elements

# The keys of the table [solve], which holds defaults for the command-line flags of the same names.
SOLVE_KEYS = (
    "window",
    "unit",
    "polarization",
    "in_plane",
    "axial",
    "incidence",
    "ambient",
    "min_width",
    "tol",
    "max_resolution",
    "resolution",
    "order",
    "mesh_size",
    "k",
)
# The tables for a finite sample, its source and its jobs, which sample_tables.py reads.
_SAMPLE_KEYS = ("sample", "source", "scatter", "transmission", "resonances", "purcell")
# Top-level keys that any file may have.
COMMON_KEYS = ("unit", "solve", "materials", *_SAMPLE_KEYS)
# The further top-level keys that go with each source. A file's source is the first of the three
# that it has as a key; "mesh" precedes "lattice", since a mesh may come with its lattice.
_KEYS_BY_SOURCE = {
    "catalogue": ("catalogue", "parameters", "shapes", "defects", "offset"),
    "mesh": ("mesh", "lattice"),
    "lattice": (
        "lattice",
        "dim",
        "background",
        "shapes",
        "defects",
        "offset",
        "tiling",
        "length_scale",
    ),
}
# Arguments of builders that take a crystal. Each may be a table with the keys of a whole file.
_CRYSTAL_KEYS = ("first", "second", "tiling")
# Keys whose value is a material.
_MATERIAL_KEYS = ("epsilon", "index", "background", "eps_a", "eps_b")
# How far a lattice may differ from a tiling's, in units of the tiles' edge. The tiling's acceptance
# windows fit only its exact lattice, so this allows for no more than rounding.
_LATTICE_TOLERANCE = 1e-12


def read_structure(path: FileName) -> Crystal:
    """Read a crystal from a structure file.

    The command `fequasi new NAME` writes a commented file to start from.

    Args:
        path: the name of a TOML file. Any table [solve] in it is only for the command line, and
            any table [sample] is for `read_sample`.

    Returns:
        A `Crystal`.

    Example:
        >>> import fequasi as fq
        >>> from pathlib import Path
        >>> _ = Path("tiling.toml").write_text('catalogue = "penrose"')
        >>> fq.read_structure("tiling.toml").ndim
        5
    """
    return build_crystal(read_document(path))


def build_crystal(document: Table) -> Crystal:
    """The crystal that the top-level table of a structure file describes."""
    source = _source_of(document)
    document.table("solve").check_keys(SOLVE_KEYS)
    check_named_materials(document)
    readers = {"catalogue": _from_catalogue, "mesh": _from_mesh, "lattice": _from_lattice}
    with document.locating_errors():
        crystal = readers[source](document)
        if "offset" in document and "offset" in document.table("parameters"):
            raise InputError("offset is given twice, here and under [parameters]")
        offset = document.get("offset", crystal.offset)
        crystal = replace(crystal, unit=document.get("unit"), offset=offset)

    shapes = list(crystal.shapes)
    for table in document.tables("shapes"):
        with table.locating_errors():
            shape = build_shape(table)
            # Check now that the shape suits the lattice, while an error can still name its line.
            require_fit("this shape", shape, crystal.dim, crystal.ndim)
            region_of(shape).on_lattice(crystal.lattice, crystal.dim)
        shapes.append(shape)
    crystal = replace(crystal, shapes=shapes)

    for table in document.tables("defects"):
        with table.locating_errors():
            crystal = _with_defect(crystal, table)
    return crystal


def has_crystal(document: Table) -> bool:
    """Whether a file describes a crystal, as opposed to a sample that is listed shape by shape."""
    return any(key in document for key in _KEYS_BY_SOURCE)


def _source_of(document: Table) -> str:
    """Which source a file starts from. Raises an error for a key that does not go with it."""
    document.check_keys(chain(COMMON_KEYS, *_KEYS_BY_SOURCE.values()))
    source = next((key for key in _KEYS_BY_SOURCE if key in document), None)
    if source is None and "sample" in document:
        raise document.error(
            None,
            "the file has a finite sample, and no crystal; read it with read_sample, or run one of "
            "the commands scatter, resonances and purcell",
        )
    if source is None:
        raise document.error(None, "the file needs one of the keys catalogue, lattice and mesh")
    for key in document:
        if key not in (*COMMON_KEYS, *_KEYS_BY_SOURCE[source]):
            is_misplaced = key == "background" and source == "catalogue"
            cure = "move it under [parameters]" if is_misplaced else "remove one"
            raise document.error(key, f"'{key}' does not go with '{source}'; {cure}")
    return source


def _from_catalogue(document: Table) -> Crystal:
    """The crystal of the builder that `catalogue` names, with the arguments in [parameters]."""
    builder = CATALOGUE[checks.choice("catalogue", document.get("catalogue"), CATALOGUE)]
    parameters = document.table("parameters")
    parameters.check_keys(*keys_of(builder))
    with parameters.locating_errors():
        arguments = _arguments(parameters)
        for key in _CRYSTAL_KEYS:
            if isinstance(arguments.get(key), dict):
                arguments[key] = build_crystal(parameters.table(key))
        if isinstance(arguments.get("pixels"), str):
            arguments["pixels"] = document.path_beside(arguments["pixels"])
        return builder(**arguments)


def _from_lattice(document: Table) -> Crystal:
    """A crystal with the file's lattice and background, and no shapes yet."""
    document.require("dim")
    background: Background = 1.0
    if _background_is_formula(document):
        background = _formula(document.table("background"))
    elif "background" in document:
        background = read_permittivity(document, "background")
    crystal = Crystal(document.get("lattice"), document.get("dim"), (), background)
    if "length_scale" in document:
        length_scale = checks.positive("length_scale", document.get("length_scale"))
        crystal = with_extras(crystal, length_scale=length_scale)
    return _with_tiling(crystal, document.get("tiling")) if "tiling" in document else crystal


def _background_is_formula(document: Table) -> bool:
    """Whether the background is a function of position, as opposed to a material."""
    if not isinstance(document.get("background"), dict):
        return False
    table = document.table("background")
    with table.locating_errors():
        types = [*FORMULAS, *MATERIAL_TYPES]
        return "type" in table and checks.choice("type", table.get("type"), types) in FORMULAS


def _with_tiling(crystal: Crystal, tiling_name: str) -> Crystal:
    """The crystal, marked as a decoration of a catalogue tiling, whose lattice it must have."""
    tiling = TILINGS[checks.choice("tiling", tiling_name, TILINGS)]
    tiled = with_extras(crystal, tiling=tiling)
    same_dimensions = (crystal.dim, crystal.ndim) == (tiling.dim, len(tiling.lattice))
    if not same_dimensions or not np.allclose(
        crystal.lattice / tiled.length_scale, tiling.lattice, rtol=0, atol=_LATTICE_TOLERANCE
    ):
        raise InputError(f"tiling '{tiling.name}' needs the lattice of that catalogue structure")
    return tiled


def _from_mesh(document: Table) -> Crystal:
    """The crystal of the table [mesh], which either lists the elements or names a Gmsh file."""
    table = document.table("mesh")
    lattice = document.get("lattice")
    lists_elements = "nodes" in table
    keys = ["nodes", "epsilon"] if lists_elements else ["file", "materials"]
    table.check_keys(keys, required=keys)
    with table.locating_errors():
        if lists_elements:
            return crystal_of_elements(table.get("nodes"), table.get("epsilon"), lattice)
        file_name = table.get("file")
        if not isinstance(file_name, str):
            raise InputError("file must be a file name in quotes")
        materials = table.table("materials")
        by_group = {materials.spelling(key): read_permittivity(materials, key) for key in materials}
        return read_mesh(document.path_beside(file_name), by_group, lattice)


def build_shape(table: Table) -> Shape:
    """The shape of one [[shapes]] table."""
    if "type" not in table:
        # Always an error. A misspelt key is reported first, since it may be "type" itself.
        keys_of_any_shape = chain(*(keys_of(shape_class)[0] for shape_class in SHAPES.values()))
        table.check_keys(["type", *SUPERSPACE_KEYS, *keys_of_any_shape], required=["type"])
    shape_class = SHAPES[checks.choice("type", table.get("type"), SHAPES)]
    allowed, required = keys_of(shape_class)
    table.check_keys(["type", *allowed, *SUPERSPACE_KEYS], required)
    arguments = _arguments(table, needs_material=True)
    if "function" in table:
        arguments["function"] = _formula(table.table("function"))
    shape = shape_class(**{key: arguments[key] for key in allowed if key in arguments})
    return _in_superspace(shape, table)


def _in_superspace(shape: Shape, table: Table) -> Shape:
    """A shape, extended into perpendicular space by whichever keys for that its table has."""
    if "motion" in table:
        shape = Moving(shape, table.get("motion"))
    if "sites" in table or "tiling" in table:
        table.require("sites", "tiling")
        shape = OnSites(shape, table.get("tiling"), table.get("sites"))
    windows = [Window(table.get("window"))] if "window" in table else []
    for window_table in table.tables("windows"):
        window_table.check_keys(*keys_of(Window))
        windows.append(Window(**_arguments(window_table)))
    return Extrusion(shape, windows) if windows else shape


def _with_defect(crystal: Crystal, table: Table) -> Crystal:
    """The crystal with the defect of one [[defects]] table: a strip in a stack, or else a point."""
    if "cell" in table and crystal.ndim > crystal.dim > 1:
        # `shape` and `cell` name a site of a quasicrystal exactly, as saved results do. They
        # override `near`, which depends on the phason offset.
        table.check_keys(["near", "shape", "cell", "radius", "epsilon", "index"], ["shape"])
        arguments = _arguments(table)
        arguments.pop("near", None)
        return defect_at(crystal, **arguments)
    is_stack = crystal.dim == 1
    add_defect: Callable[..., Crystal] = defect_strip if is_stack else point_defect
    table.check_keys(*keys_of(add_defect, skip=1))
    return add_defect(crystal, **_arguments(table, needs_material=is_stack))


def _formula(table: Table) -> Function:
    """The function that a table describes by its `type`, such as a sum of plane waves."""
    table.require("type")
    formula_class = FORMULAS[checks.choice("type", table.get("type"), FORMULAS)]
    allowed, required = keys_of(formula_class)
    table.check_keys(["type", *allowed], required)
    with table.locating_errors():
        return formula_class(**{key: table.get(key) for key in allowed if key in table})


def keys_of(function: Callable[..., object], skip: int = 0) -> tuple[list[str], list[str]]:
    """The allowed keys and the required keys of a table that holds a function's arguments.

    The first `skip` arguments do not come from the table. The key `index` may stand in place of
    `epsilon`, so neither is listed as required; `_arguments` checks that one of them is there.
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


def _arguments(table: Table, needs_material: bool = False) -> Record:
    """A table as keyword arguments, with materials as permittivities, and `epsilon` for `index`."""
    material_count = ("index" in table) + ("epsilon" in table)
    if material_count > 1 or (needs_material and not material_count):
        raise table.error("index", "give one of epsilon (the permittivity) and index")
    arguments = {}
    for key in table:
        name = "epsilon" if key == "index" else key
        arguments[name] = read_permittivity(table, key) if key in _MATERIAL_KEYS else table.get(key)
    return arguments
