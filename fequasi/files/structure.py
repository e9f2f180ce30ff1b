"""Structure files: a Crystal from TOML tables."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..builders.stacks import defect_strip
from ..structure.crystal import Crystal, require_fit, with_extras
from ..structure.defects import defect_at, point_defect
from ..structure.formulas import FORMULAS, Function
from ..structure.functions import Background
from ..structure.permittivity import Permittivity, permittivity
from ..structure.shapes import SHAPES, Extrusion, Moving, Shape, Window, region_of
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Record
from .catalogue import CATALOGUE
from .description import CARRIERS
from .document import Table, read_document
from .msh import read_mesh
from .periodic_cell import crystal_of_elements

SOLVE_KEYS: tuple[str, ...] = (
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
)
_SAME_LATTICE = 1e-12  # in units of the edge; a tiling's windows allow only for rounding
SOLVE_KEYS += ("resolution", "order", "mesh_size", "k")
_STRUCTURES = ("first", "second", "tiling")  # parameters that may be tables of a whole structure
_MATERIALS = ("epsilon", "background", "eps_a", "eps_b")


def read_structure(path: FileName) -> Crystal:
    """The crystal in a TOML structure file. Its [solve] table is for the command line."""
    return build_crystal(read_document(path))


def build_crystal(top: Table) -> Crystal:
    """A crystal from the catalogue, a mesh or a lattice, with any further shapes and defects."""
    own = {
        "catalogue": ["catalogue", "parameters", "shapes", "defects", "offset"],
        "mesh": ["mesh", "lattice"],
        "lattice": [
            "lattice",
            "dim",
            "background",
            "shapes",
            "defects",
            "offset",
            "tiling",
            "length_scale",
        ],
    }
    top.allow(dict.fromkeys(["unit", "solve", *(key for keys in own.values() for key in keys)]))
    source = next((key for key in own if key in top), None)
    if source is None:
        raise top.error(None, "the file needs one of the keys catalogue, lattice and mesh")
    for key in top:
        if key not in ("unit", "solve", *own[source]):
            cure = (
                "move it under [parameters]"
                if key == "background" and source == "catalogue"
                else "remove one"
            )
            raise top.error(key, f"'{key}' does not go with '{source}'; {cure}")
    top.table("solve").allow(SOLVE_KEYS)
    with top.blamed():
        crystal = {"catalogue": _from_catalogue, "mesh": _from_mesh, "lattice": _from_lattice}[
            source
        ](top)
        if "offset" in top and "offset" in top.table("parameters"):
            raise InputError("offset is given twice, here and under [parameters]")
        crystal = replace(crystal, unit=top.get("unit"), offset=top.get("offset", crystal.offset))
    shapes = list(crystal.shapes)
    for table in top.tables("shapes"):
        with table.blamed():
            shapes.append(_shape(table))
            require_fit("this shape", shapes[-1], crystal.dim, crystal.ndim)
            region_of(shapes[-1]).on(crystal.lattice, crystal.dim)
    crystal = replace(crystal, shapes=shapes)
    for table in top.tables("defects"):
        with table.blamed():
            crystal = _with_defect(crystal, table)
    return crystal


def _permittivity(table: Table, key: str) -> Permittivity:
    """A material: a permittivity, or a table { index = n } or { epsilon = e }."""
    with table.blamed(key):
        if key == "index" and isinstance(indices := table.get(key), list):
            along = checks.vector("index (a number, or one along each of x, y and z)", indices, 3)
            return permittivity("index", [checks.positive("index", n) ** 2 for n in along])
        if key == "index":
            return checks.positive("index", table.get(key)) ** 2
        if not isinstance(table.get(key), dict):
            return permittivity(key, table.get(key))
    inner = table.table(key)
    inner.allow(["index", "epsilon"])
    return _arguments(inner, required=True)["epsilon"]


def _arguments(table: Table, required: bool = False) -> Record:
    """The table's values, with each material as a permittivity."""
    if ("index" in table) + ("epsilon" in table) not in ((1,) if required else (0, 1)):
        raise table.error("index", "give one of epsilon (the permittivity) and index")
    return {
        "epsilon" if key == "index" else key: _permittivity(table, key)
        if key in (*_MATERIALS, "index")
        else table.get(key)
        for key in table
    }


def _signature(function: Callable[..., object], skip: int = 0) -> tuple[list[str], list[str]]:
    """The keys that a builder takes, and those other than epsilon that it needs."""
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    names = [parameter.name for parameter in parameters]
    needed = [p.name for p in parameters if p.default is p.empty and p.name != "epsilon"]
    return names + ["index"] * ("epsilon" in names), needed


def _from_catalogue(top: Table) -> Crystal:
    builder = CATALOGUE[checks.choice("catalogue", top.get("catalogue"), CATALOGUE)]
    parameters = top.table("parameters")
    parameters.allow(*_signature(builder))
    with parameters.blamed():
        values = _arguments(parameters)
        for key in _STRUCTURES:
            if isinstance(values.get(key), dict):
                values[key] = build_crystal(parameters.table(key))
        if isinstance(values.get("pixels"), str):
            values["pixels"] = _beside(top, values["pixels"])
        return builder(**values)


def _beside(top: Table, name: str) -> Path:
    """A file that is named relative to the structure's own."""
    return Path(top.source).parent / name.replace("\\", "/")


def _formula(table: Table) -> Function:
    table.allow(table, ["type"])
    kind = FORMULAS[checks.choice("type", table.get("type"), FORMULAS)]
    keys, needed = _signature(kind)
    table.allow(["type", *keys], needed)
    with table.blamed():
        return kind(**{key: table.get(key) for key in keys if key in table})


def _from_lattice(top: Table) -> Crystal:
    top.allow(top, ["dim"])
    background: Background = 1.0
    if isinstance(top.get("background"), dict) and "type" in top.table("background"):
        background = _formula(top.table("background"))
    elif "background" in top:
        background = _permittivity(top, "background")
    crystal = Crystal(top.get("lattice"), top.get("dim"), (), background)
    if "length_scale" in top:
        crystal = with_extras(
            crystal, length_scale=checks.positive("length_scale", top.get("length_scale"))
        )
    if "tiling" not in top:
        return crystal
    tiling = TILINGS[checks.choice("tiling", top.get("tiling"), TILINGS)]
    result = with_extras(crystal, tiling=tiling)
    same = (crystal.dim, crystal.ndim) == (tiling.dim, len(tiling.lattice))
    if not same or not np.allclose(
        crystal.lattice / result.length_scale, tiling.lattice, 0, _SAME_LATTICE
    ):
        raise InputError(f"tiling '{tiling.name}' needs the lattice of that catalogue structure")
    return result


def _from_mesh(top: Table) -> Crystal:
    table = top.table("mesh")
    inline = "nodes" in table
    keys = ["nodes", "epsilon"] if inline else ["file", "materials"]
    table.allow(keys, keys)
    with table.blamed():
        if inline:
            return crystal_of_elements(table.get("nodes"), table.get("epsilon"), top.get("lattice"))
        if not isinstance(name := table.get("file"), str):
            raise InputError("file must be a file name in quotes")
        materials = table.table("materials")
        values = {materials.spelling(key): _permittivity(materials, key) for key in materials}
        return read_mesh(_beside(top, name), values, top.get("lattice"))


def _shape(table: Table) -> Shape:
    if "type" not in table:
        table.allow(
            ["type", *CARRIERS, *(k for s in SHAPES.values() for k in _signature(s)[0])],
            ["type"],
        )
    kind = SHAPES[checks.choice("type", table.get("type"), SHAPES)]
    keys, needed = _signature(kind)
    table.allow(["type", *keys, *CARRIERS], needed)
    values = _arguments(table, required=True)
    if "function" in table:
        values["function"] = _formula(table.table("function"))
    shape: Shape = kind(**{key: values[key] for key in keys if key in values})
    if "motion" in table:
        shape = Moving(shape, table.get("motion"))
    if "sites" in table or "tiling" in table:
        table.allow(table, ["sites", "tiling"])
        shape = OnSites(shape, table.get("tiling"), table.get("sites"))
    windows = [Window(table.get("window"))] if "window" in table else []
    for window in table.tables("windows"):
        window.allow(*_signature(Window))
        windows.append(Window(**_arguments(window)))
    return Extrusion(shape, windows) if windows else shape


def _with_defect(crystal: Crystal, table: Table) -> Crystal:
    if "cell" in table and crystal.ndim > crystal.dim > 1:  # as a saved result names it
        table.allow(["near", "shape", "cell", "radius", "epsilon", "index"], ["shape"])
        values = {key: value for key, value in _arguments(table).items() if key != "near"}
        return defect_at(crystal, **values)
    function: Callable[..., Crystal] = defect_strip if crystal.dim == 1 else point_defect
    table.allow(*_signature(function, skip=1))
    return function(crystal, **_arguments(table, required=crystal.dim == 1))
