"""A crystal as plain data, with the keys of a structure file."""

from collections.abc import Callable
from dataclasses import asdict, fields

from ..structure.crystal import Crystal, extras_of, model_of
from ..structure.formulas import FORMULAS
from ..structure.shapes import SHAPES, ExtrusionRegion, MovingRegion, Region
from ..structure.tilings.on_sites import OnSitesRegion
from ..support.errors import InputError
from ..support.numerics.arrays import scattered
from ..support.plain import plain
from ..support.types import Floats, Record

CARRIERS = ("window", "windows", "motion", "sites", "tiling")  # keys that take a shape along Y
_SAMPLES = 32  # of a function; fixed by the file formats


def describe(crystal: Crystal) -> Record:
    """What `build_crystal` turns back into this crystal.

    A function cannot be stored. A few of its values stand in for it; see `fingerprint` for more.
    """
    model = model_of(crystal)
    result: Record = {"lattice": crystal.lattice.tolist(), "unit": crystal.unit}
    if mesh := model.given_mesh:
        result["mesh"] = {
            "nodes": mesh.nodes.tolist(),
            "epsilon": model.materials.permittivities[model.given_materials].tolist(),
        }
        return _given(result)
    background: object = crystal.background
    if model.profile:
        background = _function(model.profile.function, model.profile, crystal)
    result |= {"dim": crystal.dim, "background": background, "offset": crystal.offset}
    result["tiling"] = model.tiling.name if model.tiling else None
    result["length_scale"] = model.given_scale
    result["shapes"] = [_shape(region, crystal) for region in model.regions]
    result["defects"] = []
    for defect in extras_of(crystal).get("defects", ()):
        center = model.regions[defect.shape].bounds()[0] + defect.cell @ crystal.lattice
        entry = {"near": center[: crystal.dim].tolist(), "shape": defect.shape, "cell": defect.cell}
        if new := defect.replacement:
            entry |= {"radius": new.radius, "epsilon": new.epsilon}
        result["defects"].append(entry)
    return _given(result)


def _given(values: Record) -> Record:
    return {key: value for key, value in values.items() if value is not None}


def _function(
    function: object, checked: Callable[[Floats], Floats] | None, crystal: Crystal
) -> Record:
    for name, kind in FORMULAS.items():
        if isinstance(function, kind):
            return {"type": name, **plain(asdict(function))}
    assert checked
    return {"samples": checked(scattered(_SAMPLES, crystal.ndim) @ crystal.lattice).tolist()}


def samples_in(description: Record) -> list[object]:
    """The values that stand for its functions. With none, `build_crystal` can make it again."""
    parts = [description, *description.get("shapes", ())]
    values = [part.get(key) for part in parts for key in ("background", "function", "motion")]
    return [own["samples"] for own in values if isinstance(own, dict) and "samples" in own]


def _shape(region: Region, crystal: Crystal) -> Record:
    if isinstance(region, ExtrusionRegion):
        windows = [_given(asdict(acceptance.window)) for acceptance in region.windows]
        return _shape(region.base, crystal) | {"windows": windows}
    if isinstance(region, OnSitesRegion):
        return _shape(region.base, crystal) | {
            "tiling": region.shape.tiling,
            "sites": region.shape.sites,
        }
    if isinstance(region, MovingRegion):
        motion, own = region.shape.motion, region.callers_function
        return _shape(region.base, crystal) | {
            "motion": _function(motion, own, crystal) if own else motion
        }
    for name, kind in SHAPES.items():
        if isinstance(shape := region.shape, kind):
            # What is at its default is left out, as in the formats that did not have it.
            values = {f.name: v for f in fields(kind) if (v := getattr(shape, f.name)) != f.default}
            if "function" in values:
                values["function"] = _function(values["function"], region.callers_function, crystal)
            return {"type": name, **values}
    raise InputError(f"a {type(region.shape).__name__} cannot be stored; use {', '.join(SHAPES)}")
