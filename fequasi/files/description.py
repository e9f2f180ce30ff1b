"""A crystal as plain data, with the keys of a structure file."""

from dataclasses import asdict, fields
from typing import Any

from ..geometry.crystal import Crystal
from ..geometry.extrusion import Extrusion, Window
from ..geometry.shapes import Ball, unextended
from ..support.arrays import scattered
from ..support.errors import InputError
from ..support.plain import alike, plain
from .structure import SHAPES

_SAMPLES = 32  # of a function; fixed by the file formats


def describe(crystal: Crystal) -> dict[str, Any]:
    """What `build_crystal` turns back into this crystal.

    A function cannot be stored. A few of its values stand in for it; see `fingerprint` for more.
    """
    result: dict[str, Any] = {"lattice": crystal.lattice.tolist(), "unit": crystal.unit}
    if mesh := crystal._mesh:
        result["mesh"] = {"nodes": mesh.nodes.tolist(), "epsilon": mesh.epsilon.tolist()}
        return _given(result)
    background: Any = crystal.background
    if crystal._smooth:
        points = scattered(_SAMPLES, crystal.ndim) @ crystal.lattice
        background = {"samples": crystal._smooth(points).tolist()}
    result |= {"dim": crystal.dim, "background": background, "offset": crystal.offset}
    result["tiling"] = crystal._tiling.name if crystal._tiling else None
    result["shapes"] = [_shape(shape) for shape in crystal.shapes]
    result["defects"] = []
    for defect in crystal._defects:
        center = crystal.shapes[defect.shape]._bounds()[0] + defect.cell @ crystal.lattice
        entry = {"near": center[: crystal.dim].tolist(), "shape": defect.shape, "cell": defect.cell}
        if isinstance(new := defect.replacement, Ball):
            entry |= {"radius": new.radius, "epsilon": new.epsilon}
        result["defects"].append(entry)
    return _given(result)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _shape(shape: Any) -> dict[str, Any]:
    if isinstance(shape, Extrusion):
        windows = [_given(asdict(unextended(window))) for window in shape._windows]
        return _shape(shape.shape) | {"windows": windows}
    for name, kind in SHAPES.items():
        if isinstance(shape, kind):
            return {"type": name, **asdict(unextended(shape))}
    raise InputError(f"a {type(shape).__name__} cannot be stored; use {', '.join(SHAPES)}")


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """A description of any format, in today's. Format 1 named a caller's subclass of a shape."""
    return (
        stored | {"shapes": list(map(_known, stored["shapes"]))} if "shapes" in stored else stored
    )


def _known(shape: dict[str, Any]) -> dict[str, Any]:
    def own(kind: type, values: dict[str, Any]) -> dict[str, Any]:
        return {field.name: values[field.name] for field in fields(kind) if field.name in values}

    fitting = [name for name, kind in SHAPES.items() if len(own(kind, shape)) == len(fields(kind))]
    name = shape["type"] if shape["type"] in fitting or not fitting else fitting[0]
    result = {"type": name, **own(SHAPES[name], shape)}
    if "windows" in shape:
        result["windows"] = [own(Window, window) for window in shape["windows"]]
    return result


def describes(stored: dict[str, Any], description: dict[str, Any]) -> bool:
    """Whether a stored description is of the same structure. Format 1 placed defects by `near`."""
    stored, description = upgraded(stored), plain(description)
    if any("cell" not in defect for defect in stored.get("defects", ())):
        description["defects"] = [
            {key: value for key, value in defect.items() if key not in ("shape", "cell")}
            for defect in description.get("defects", ())
        ]
    return alike(stored, description)
