"""Build a `Crystal` from the tables of a structure file.

docs/reference/structure-files.md describes the format.

A file starts from one of three sources: a builder of the `catalogue`, a `mesh`, or a bare
`lattice`. Tables of [[shapes]], then of [[defects]] and then of [[changes]] may be added to the
first or the last.

The keys of most tables are simply the arguments of the function or class that the table stands for,
and are read from its signature. A new argument of a builder or a shape thus needs no change here.
A saved result describes its crystal with the same keys, so loading one also comes through here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, groupby

import numpy as np
from numpy.typing import ArrayLike

from ..builders.stacks import defect_strip
from ..structure.crystal import Crystal, bare_tiling, model_of, require_fit, with_extras
from ..structure.defects import defect_on, point_defect, with_defects
from ..structure.formulas import FORMULAS, Function
from ..structure.functions import Background
from ..structure.model import Defect, Model
from ..structure.sample import Sample
from ..structure.shapes import SHAPES, Extrusion, Moving, Shape, Window, region_of
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName
from ..support.units import length_unit
from .arguments import keys_of, read_arguments, with_changes
from .catalogue import CATALOGUE
from .description import KIND_KEYS, SUPERSPACE_KEYS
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
    "path",
)
# The tables for a finite sample, its source and its jobs, which sample_tables.py reads.
_SAMPLE_KEYS = ("sample", "source", "scatter", "transmission", "resonances", "purcell", "layout")
# Top-level keys that any file may have.
COMMON_KEYS = ("unit", "solve", "materials", "changes", *_SAMPLE_KEYS)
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
# Arguments of builders that may name a file, relative to the structure file.
_FILE_KEYS = ("pixels", "points")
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
    crystal = build_unchanged(document)
    if isinstance(crystal, Sample):
        raise document.error(
            "catalogue",
            "points with no lattice are a finite sample, and no crystal; give lattice beside "
            "points, or use read_sample or one of the commands scatter, resonances and purcell",
        )
    return with_changes(crystal, document)


def build_unchanged(document: Table, outer_unit: str | None = None) -> Crystal | Sample:
    """What a file's source gives, with its [[shapes]] and [[defects]] but not its [[changes]].

    outer_unit: for a table that stands for a builder's argument, the length unit round it.
    """
    source = _source_of(document)
    document.table("solve").check_keys(SOLVE_KEYS)
    check_named_materials(document)
    with document.locating_errors():
        unit = _unit(document)
        if source == "catalogue":
            crystal = _from_catalogue(document, unit, outer_unit)
        else:
            crystal = _from_mesh(document) if source == "mesh" else _from_lattice(document)
        if isinstance(crystal, Sample):
            _refuse_keys_of_crystals(document)
            return crystal
        if "offset" in document and "offset" in document.table("parameters"):
            raise InputError("offset is given twice, here and under [parameters]")
        offset = document.get("offset", crystal.offset)
        if unit not in (None, crystal.unit) or "offset" in document:
            crystal = replace(crystal, unit=unit or crystal.unit, offset=offset)

    shapes = list(crystal.shapes)
    for table in document.tables("shapes"):
        with table.locating_errors():
            shape = build_shape(table)
            # Check now that the shape suits the lattice, while an error can still name its line.
            require_fit("this shape", shape, crystal.dim, crystal.ndim)
            region_of(shape).on_lattice(crystal.lattice, crystal.dim)
        shapes.append(shape)
    if "shapes" in document:
        crystal = replace(crystal, shapes=shapes)
    return _with_defect_tables(crystal, document.tables("defects"))


def _unit(document: Table) -> str | None:
    """The length unit, which may stand at the top, under [parameters], or alike in both places."""
    units = []
    for table in (document, document.table("parameters")):
        if table.get("unit") is not None:
            with table.locating_errors("unit"):
                units.append(length_unit("unit", table.get("unit")))
    if len(set(units)) > 1:
        raise document.error(
            "unit", f"unit is '{units[0]}' here, but '{units[1]}' under [parameters]; keep one"
        )
    return units[0] if units else None


def _refuse_keys_of_crystals(document: Table) -> None:
    """Refuse what only a crystal can have, in a file whose builder has made a sample."""
    cures = {
        "shapes": "write [[sample.shapes]]",
        "defects": "write [[changes]]",
        "offset": "remove it",
    }
    for key, cure in cures.items():
        if key in document:
            raise document.error(
                key, f"'{key}' needs a lattice, and these points have none; {cure}"
            )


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


def _from_catalogue(document: Table, unit: str | None, outer_unit: str | None) -> Crystal | Sample:
    """The structure of the builder that `catalogue` names, with the arguments in [parameters]."""
    builder = CATALOGUE[checks.choice("catalogue", document.get("catalogue"), CATALOGUE)]
    parameters = document.table("parameters")
    allowed, required = keys_of(builder)
    parameters.check_keys(allowed, required)
    with parameters.locating_errors():
        takes_points = "points" in allowed
        arguments = read_arguments(
            parameters, lists_materials=takes_points, has_vertices="edge" in allowed
        )
        arguments.pop("unit", None)
        # Points are converted from the unit in their heading, so they need the outer unit too.
        if unit or takes_points:
            arguments["unit"] = unit or outer_unit
        for key in _CRYSTAL_KEYS:
            if isinstance(arguments.get(key), dict):
                table = parameters.table(key)
                arguments[key] = with_changes(build_unchanged(table, unit or outer_unit), table)
        for key in _FILE_KEYS:
            if isinstance(arguments.get(key), str):
                arguments[key] = document.path_beside(arguments[key])
        return builder(**arguments)


def _from_lattice(document: Table) -> Crystal:
    """A crystal with the file's lattice and background, and no shapes yet."""
    document.require("dim")
    background: Background = 1.0
    if _background_is_formula(document):
        background = _formula(document.table("background"))
    elif "background" in document:
        background = read_permittivity(document, "background")
    lattice, dim = document.get("lattice"), document.get("dim")
    if "tiling" in document:
        crystal = replace(_on_tiling(lattice, dim, document.get("tiling")), background=background)  # type: ignore[arg-type]
    else:
        crystal = Crystal(lattice, dim, (), background)
    if "length_scale" in document:
        length_scale = checks.positive("length_scale", document.get("length_scale"))
        crystal = with_extras(crystal, length_scale=length_scale)
    return crystal


def _background_is_formula(document: Table) -> bool:
    """Whether the background is a function of position, as opposed to a material."""
    if not isinstance(document.get("background"), dict):
        return False
    table = document.table("background")
    with table.locating_errors():
        types = [*FORMULAS, *MATERIAL_TYPES]
        return "type" in table and checks.choice("type", table.get("type"), types) in FORMULAS


def _on_tiling(lattice: ArrayLike, dim: int, tiling_name: str) -> Crystal:
    """A crystal that is to decorate a catalogue tiling, whose lattice it must have."""
    tiling = TILINGS[checks.choice("tiling", tiling_name, TILINGS)]
    lattice = checks.array("lattice", lattice, None, None)
    is_same = (checks.integer("dim", dim), lattice.shape) == (tiling.dim, tiling.lattice.shape)
    edge = np.linalg.norm(lattice[:1, : tiling.dim])
    if not is_same or np.abs(lattice - edge * tiling.lattice).max() > _LATTICE_TOLERANCE * edge:
        raise InputError(f"tiling '{tiling.name}' needs the lattice of that catalogue structure")
    return bare_tiling(tiling, lattice)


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
    arguments = read_arguments(table, needs_material=True)
    if "function" in table:
        arguments["function"] = _formula(table.table("function"))
    shape = shape_class(**{key: arguments[key] for key in allowed if key in arguments})
    return _in_superspace(shape, table)


def _in_superspace(shape: Shape, table: Table) -> Shape:
    """A shape, extended into perpendicular space by whichever keys for that its table has."""
    if "motion" in table:
        shape = Moving(shape, table.get("motion"))
    kinds = {key: table.get(key) for key in KIND_KEYS if key in table}
    if "sites" in table or "tiling" in table or kinds:
        table.require("sites", "tiling")
        shape = OnSites(shape, table.get("tiling"), table.get("sites"), **kinds)
    windows = [Window(table.get("window"))] if "window" in table else []
    for window_table in table.tables("windows"):
        window_table.check_keys(*keys_of(Window))
        windows.append(Window(**read_arguments(window_table)))
    return Extrusion(shape, windows) if windows else shape


def _with_defect_tables(crystal: Crystal, tables: list[Table]) -> Crystal:
    """The crystal with the defects of its [[defects]] tables: strips in a stack, or else points."""
    is_stack, is_quasicrystal = crystal.dim == 1, crystal.ndim > crystal.dim > 1
    add_defect: Callable[..., Crystal] = defect_strip if is_stack else point_defect
    for are_exact, run in groupby(tables, lambda table: is_quasicrystal and "cell" in table):
        if are_exact:  # a saved result may have hundreds, so they are added together
            model = model_of(crystal)
            defects = [_exact_defect(model, table) for table in run]
            crystal = with_defects(crystal, [*model.defects, *defects])
            continue
        for table in run:
            table.check_keys(*keys_of(add_defect, skip=1))
            with table.locating_errors():
                crystal = add_defect(crystal, **read_arguments(table, needs_material=is_stack))
    return crystal


def _exact_defect(model: Model, table: Table) -> Defect:
    """The defect of a table that names its site by `shape` and `cell`, as saved results do.

    Those keys override `near`, which depends on the phason offset.
    """
    table.check_keys(["near", "shape", "cell", "radius", "epsilon", "index", "shift"], ["shape"])
    with table.locating_errors():
        arguments = read_arguments(table)
        arguments.pop("near", None)
        return defect_on(model, **arguments)


def _formula(table: Table) -> Function:
    """The function that a table describes by its `type`, such as a sum of plane waves."""
    table.require("type")
    formula_class = FORMULAS[checks.choice("type", table.get("type"), FORMULAS)]
    allowed, required = keys_of(formula_class)
    table.check_keys(["type", *allowed], required)
    with table.locating_errors():
        return formula_class(**{key: table.get(key) for key in allowed if key in table})
