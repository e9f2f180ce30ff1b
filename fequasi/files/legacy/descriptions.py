"""Format 1's description of a structure, as result files and sweep stores hold it.

A description is the structure as plain data; `describe` in files/description.py writes it. Format 1
differs in two ways. It wrote a user's subclass of a shape under the subclass's own name, with any
fields that the subclass had added. And it placed a defect by the point `near` alone.
"""

from dataclasses import fields

from ...structure.shapes import SHAPES, Window
from ...support.plain import alike, plain
from ...support.types import Record
from ..description import SUPERSPACE_KEYS


def upgraded(stored: Record) -> Record:
    """A stored description of any format, with its shapes as the present format has them."""
    if "shapes" not in stored:
        return stored
    return stored | {"shapes": [_upgraded_shape(shape) for shape in stored["shapes"]]}


def describes(stored: Record, description: Record) -> bool:
    """Whether a stored description of any format is of the same structure as a present one."""
    stored, description = upgraded(stored), plain(description)
    if any("cell" not in defect for defect in stored.get("defects", ())):
        description["defects"] = [
            {key: value for key, value in defect.items() if key not in ("shape", "cell")}
            for defect in description.get("defects", ())
        ]
    return alike(stored, description)


def _upgraded_shape(shape: Record) -> Record:
    """A shape and its windows, without what a user's subclasses added."""
    result = dict(shape) if _is_built_in(shape) else _as_built_in(shape)
    if "windows" in shape:
        names = [field.name for field in fields(Window)]
        result["windows"] = [
            {name: window[name] for name in names if name in window} for window in shape["windows"]
        ]
    return result


def _is_built_in(shape: Record) -> bool:
    """Whether a stored shape has the name of one of our classes, and only keys of that class."""
    if shape["type"] not in SHAPES:
        return False
    names = {field.name for field in fields(SHAPES[shape["type"]])}
    return shape.keys() <= {"type", *names, *SUPERSPACE_KEYS}


def _as_built_in(shape: Record) -> Record:
    """A user's subclass of a shape, as the class of ours whose required fields it has."""
    required = {
        name: {field.name for field in fields(kind) if not field.kw_only}
        for name, kind in SHAPES.items()
    }
    fitting = [name for name in SHAPES if required[name] <= shape.keys()]
    name = shape["type"] if shape["type"] in fitting or not fitting else fitting[0]
    return {"type": name, **{key: shape[key] for key in shape if key in required[name]}}
