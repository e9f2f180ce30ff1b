"""A crystal as plain data, with the keys of a structure file.

Saved results and the stores of sweeps hold such a *description*, to say which structure they belong
to. `build_crystal` in structure.py turns it back into a crystal.

A Python function cannot be stored, so a few of its values stand in for it, under the key `samples`.
Such a description can be compared with another, but no crystal can be built from it. fingerprint.py
has sharper ways to tell two functions apart.

The keys are part of the file formats, which docs/reference/structure-files.md describes.
"""

from collections.abc import Callable
from dataclasses import asdict, fields

from ..structure.crystal import Crystal, model_of
from ..structure.defects import shift_of
from ..structure.formulas import FORMULAS
from ..structure.model import Defect, Model
from ..structure.shapes import SHAPES, ExtrusionRegion, MovingRegion, Region, region_of
from ..structure.tilings.on_sites import OnSitesRegion
from ..support.errors import InputError
from ..support.numerics.arrays import quasirandom_points
from ..support.plain import plain
from ..support.types import Floats, Record
from .materials.stored import with_stored_materials

# The keys that limit a shape on the sites of a tiling to some kinds of vertex.
KIND_KEYS = ("kinds", "other_kinds")
# The keys that extend a physical shape along perpendicular space. They stand in a shape's table
# beside the shape's own fields.
SUPERSPACE_KEYS = ("window", "windows", "motion", "sites", "tiling", *KIND_KEYS)
# The number of values that stand in for a Python function. The file formats fix it.
_SAMPLE_COUNT = 32


def describe(crystal: Crystal) -> Record:
    """The description of a crystal. Keys whose value would be None are left out."""
    model = model_of(crystal)
    description: Record = {"lattice": crystal.lattice.tolist(), "unit": crystal.unit}
    if model.given_mesh:
        description["mesh"] = {
            "nodes": model.given_mesh.nodes.tolist(),
            "epsilon": model.materials.permittivities[model.given_materials].tolist(),
        }
        return _without_none(description)

    background: object = crystal.background
    if model.profile:
        background = _describe_function(model.profile.function, model.profile, model)
    tiling, regions = model.tiling, list(model.regions)
    if tiling and tiling.typed:  # it is described as typed, and is recognised again on loading
        tiling = None
        regions = [
            region_of(shape).on_lattice(crystal.lattice, crystal.dim) for shape in crystal.shapes
        ]
    description |= {
        "dim": crystal.dim,
        "background": background,
        "offset": crystal.offset,
        "tiling": tiling.name if tiling else None,
        "length_scale": model.given_scale,
        "shapes": [_describe_shape(region, model) for region in regions],
        "defects": [_describe_defect(defect, model) for defect in model.defects],
    }
    return with_stored_materials(_without_none(description))


def samples_in(description: Record) -> list[object]:
    """The samples of each Python function in a description.

    A crystal can be built from the description only if this list is empty.
    """
    tables = [description, *description.get("shapes", ())]
    values = [table.get(key) for table in tables for key in ("background", "function", "motion")]
    return [value["samples"] for value in values if isinstance(value, dict) and "samples" in value]


def _describe_shape(region: Region, model: Model) -> Record:
    """A shape's table. A wrapper, such as `Extrusion`, adds its keys to its inner shape's."""
    if isinstance(region, ExtrusionRegion):
        windows = [_without_none(asdict(acceptance.window)) for acceptance in region.windows]
        return _describe_shape(region.base, model) | {"windows": windows}
    if isinstance(region, OnSitesRegion):
        placement = {"tiling": region.shape.tiling, "sites": region.shape.sites}
        if region.shape.depends_on_kind:
            placement |= {key: getattr(region.shape, key) for key in KIND_KEYS}
        return _describe_shape(region.base, model) | placement
    if isinstance(region, MovingRegion):
        motion: object = region.shape.motion  # a matrix, or a Python function
        if region.user_function:
            motion = _describe_function(motion, region.user_function, model)
        return _describe_shape(region.base, model) | {"motion": motion}
    return _describe_plain_shape(region, model)


def _describe_plain_shape(region: Region, model: Model) -> Record:
    """The table of a shape that wraps no other: the name of its class, and its fields."""
    shape = region.shape
    name = next((name for name, cls in SHAPES.items() if isinstance(shape, cls)), None)
    if name is None:
        raise InputError(f"a {type(shape).__name__} cannot be stored; use {', '.join(SHAPES)}")
    table: Record = {"type": name}
    for field in fields(SHAPES[name]):
        value = getattr(shape, field.name)
        # A field at its default is left out, so that the table equals that in a format without it.
        if value != field.default:
            table[field.name] = value
    if "function" in table:  # a level set
        table["function"] = _describe_function(table["function"], region.user_function, model)
    return table


def _describe_function(
    function: object, checked: Callable[[Floats], Floats] | None, model: Model
) -> Record:
    """A formula's name and numbers, or else a Python function's values at some fixed points.

    function: as the user gave it.
    checked: the wrapper through which a Python function gives one number at each superspace point.
        A formula needs none.
    """
    for name, cls in FORMULAS.items():
        if isinstance(function, cls):
            return {"type": name, **plain(asdict(function))}
    assert checked
    points = quasirandom_points(_SAMPLE_COUNT, model.ndim) @ model.lattice
    return {"samples": checked(points).tolist()}


def _describe_defect(defect: Defect, model: Model) -> Record:
    """A point defect's table. `shape` and `cell` name the copy, and `near` was its centre."""
    shape_center, _ = model.regions[defect.shape].bounds()
    center = shape_center + defect.cell @ model.lattice
    table = {"near": center[: model.dim].tolist(), "shape": defect.shape, "cell": defect.cell}
    if defect.replacement:
        table |= {"radius": defect.replacement.radius, "epsilon": defect.replacement.epsilon}
    if (shift := shift_of(model, defect)).any():
        table["shift"] = shift.tolist()
    return table


def _without_none(table: Record) -> Record:
    """A table without the keys whose value is None."""
    return {key: value for key, value in table.items() if value is not None}
