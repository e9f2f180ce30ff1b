"""A crystal as plain data, with the keys of a structure file."""

from dataclasses import asdict, fields

from ..geometry.crystal import Crystal, model_of
from ..geometry.shapes import SHAPES, ExtrusionRegion, Region, Window
from ..support.arrays import scattered
from ..support.errors import InputError
from ..support.plain import alike, plain
from ..support.types import Record

_SAMPLES = 32  # of a function; fixed by the file formats


def describe(crystal: Crystal) -> Record:
    """What `build_crystal` turns back into this crystal.

    A function cannot be stored. A few of its values stand in for it; see `fingerprint` for more.
    """
    model = model_of(crystal)
    result: Record = {"lattice": crystal.lattice.tolist(), "unit": crystal.unit}
    if mesh := model.given_mesh:
        result["mesh"] = {"nodes": mesh.nodes.tolist(), "epsilon": mesh.epsilon.tolist()}
        return _given(result)
    background: object = crystal.background
    if model.profile:
        points = scattered(_SAMPLES, crystal.ndim) @ crystal.lattice
        background = {"samples": model.profile(points).tolist()}
    result |= {"dim": crystal.dim, "background": background, "offset": crystal.offset}
    result["tiling"] = model.tiling.name if model.tiling else None
    result["shapes"] = [_shape(region) for region in model.regions]
    result["defects"] = []
    for defect in model.defects:
        center = model.regions[defect.shape].bounds()[0] + defect.cell @ crystal.lattice
        entry = {"near": center[: crystal.dim].tolist(), "shape": defect.shape, "cell": defect.cell}
        if new := defect.replacement:
            entry |= {"radius": new.radius, "epsilon": new.epsilon}
        result["defects"].append(entry)
    return _given(result)


def _given(values: Record) -> Record:
    return {key: value for key, value in values.items() if value is not None}


def _shape(region: Region) -> Record:
    if isinstance(region, ExtrusionRegion):
        windows = [_given(asdict(acceptance.window)) for acceptance in region.windows]
        return _shape(region.base) | {"windows": windows}
    for name, kind in SHAPES.items():
        if isinstance(shape := region.shape, kind):
            return {"type": name, **asdict(shape)}
    raise InputError(f"a {type(region.shape).__name__} cannot be stored; use {', '.join(SHAPES)}")


def upgraded(stored: Record) -> Record:
    """A description of any format, in today's. Format 1 named a caller's subclass of a shape."""
    return (
        stored | {"shapes": list(map(_known, stored["shapes"]))} if "shapes" in stored else stored
    )


def _known(shape: Record) -> Record:
    def own(kind: type, values: Record) -> Record:
        return {field.name: values[field.name] for field in fields(kind) if field.name in values}

    fitting = [name for name, kind in SHAPES.items() if len(own(kind, shape)) == len(fields(kind))]
    name = shape["type"] if shape["type"] in fitting or not fitting else fitting[0]
    result = {"type": name, **own(SHAPES[name], shape)}
    if "windows" in shape:
        result["windows"] = [own(Window, window) for window in shape["windows"]]
    return result


def describes(stored: Record, description: Record) -> bool:
    """Whether a stored description is of the same structure. Format 1 placed defects by `near`."""
    stored, description = upgraded(stored), plain(description)
    if any("cell" not in defect for defect in stored.get("defects", ())):
        description["defects"] = [
            {key: value for key, value in defect.items() if key not in ("shape", "cell")}
            for defect in description.get("defects", ())
        ]
    return alike(stored, description)
