"""A crystal as plain data, with the keys of a structure file."""

from dataclasses import asdict
from typing import Any

from ..arrays import scattered
from ..geometry.crystal import Crystal
from ..geometry.extrusion import Extrusion
from ..geometry.shapes import Ball


def describe(crystal: Crystal) -> dict[str, Any]:
    """What `build_crystal` turns back into this crystal.

    A function cannot be stored. Its values at some fixed points stand in for it, and identify it.
    """
    result: dict[str, Any] = {"lattice": crystal.lattice.tolist(), "unit": crystal.unit}
    if mesh := crystal._mesh:
        result["mesh"] = {"nodes": mesh.nodes.tolist(), "epsilon": mesh.epsilon.tolist()}
        return _given(result)
    background: Any = crystal.background
    if crystal._smooth:
        background = {
            "samples": crystal._smooth(scattered(32, crystal.ndim) @ crystal.lattice).tolist()
        }
    result |= {"dim": crystal.dim, "background": background, "offset": crystal.offset}
    result["tiling"] = crystal._tiling.name if crystal._tiling else None
    result["shapes"] = [_shape(shape) for shape in crystal.shapes]
    result["defects"] = []
    for defect in crystal._defects:
        center = crystal.shapes[defect.shape]._bounds()[0] + defect.cell @ crystal.lattice
        entry = {"near": center[: crystal.dim].tolist()}
        if isinstance(new := defect.replacement, Ball):
            entry |= {"radius": new.radius, "epsilon": new.epsilon}
        result["defects"].append(entry)
    return _given(result)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _shape(shape: Any) -> dict[str, Any]:
    if isinstance(shape, Extrusion):
        return _shape(shape.shape) | {"windows": [_given(asdict(w)) for w in shape._windows]}
    return {"type": type(shape).__name__.lower(), **asdict(shape)}
