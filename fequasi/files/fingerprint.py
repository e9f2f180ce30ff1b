"""Fingerprints that tell one of a user's Python functions from another.

A crystal may use Python functions, for its background, a level set or a shape's motion. No file
can hold those, yet a saved result or a sweep's store must notice when it is given a different one.
There are two fingerprints:

- `value_sums` samples each function all over the unit cell. If the sums differ, the structure is
  certainly another one. They can miss a feature that lies between the samples.
- `recipe` hashes each function's bytecode and the data that it refers to. The hash notices a
  feature of any size, but it also changes for harmless reasons. A store then only computes again.

Both are stored in users' files. The sample points, the weights, and the bytes that are hashed and
their order must therefore never change.
"""

import dis
import hashlib
import sys
import types
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np

from ..structure.crystal import Crystal, model_of
from ..structure.dispersion import Material
from ..support.numerics.arrays import quasirandom_points
from ..support.plain import alike

# The number of sample points in each sum. The file formats fix this, and the two counts below.
_POINTS_PER_SUM = 4096
# The number of sums for a function that takes many points at once.
_SUMS_PER_FUNCTION = 32
# A function that was written for a single point is slow, and gets fewer.
_SUMS_PER_POINTWISE_FUNCTION = 2
# `recipe` stops after visiting this many objects, since a function may refer to a vast web of them.
_MAX_OBJECTS = 100_000


def value_sums(crystal: Crystal) -> list[float] | None:
    """Weighted sums of the values of a crystal's Python functions, or None if it has none."""
    weights = np.linspace(1, 2, _POINTS_PER_SUM)  # unequal, so that moving a feature changes a sum
    sums = []
    for function in model_of(crystal).user_functions:
        is_pointwise = getattr(function, "pointwise", False)
        sum_count = _SUMS_PER_POINTWISE_FUNCTION if is_pointwise else _SUMS_PER_FUNCTION
        points = quasirandom_points(sum_count * _POINTS_PER_SUM, crystal.ndim) @ crystal.lattice
        sums += [float(function(block) @ weights) for block in np.split(points, sum_count)]
    return sums or None


def same_sums(sums: list[float], other_sums: list[float]) -> bool:
    """Whether two results of `value_sums` agree to rounding, as far as the shorter one goes."""
    return all(map(alike, sums, other_sums))


def recipe(crystal: Crystal) -> str | None:
    """A SHA-256 digest of the code and data of a crystal's Python functions; None if it has none.

    The digest covers everything that can be reached from the functions: constants, defaults,
    closures, global variables, and other functions that they call. Code from installed libraries
    counts by its name alone. So does fequasi's, but a closure that fequasi has put round a user's
    function is looked into. Another version of Python has other bytecode, and so another digest.
    """
    model = model_of(crystal)
    if not model.user_functions:
        return None
    digest = hashlib.sha256()
    to_visit: list[object] = [crystal.background]
    to_visit += [region.shape for region in model.regions if region.user_function]
    visited: dict[int, object] = {}  # by id; holding each object keeps its id from being reused
    while to_visit and len(visited) < _MAX_OBJECTS:
        item = to_visit.pop()
        content = _leaf_bytes(item)
        if content is not None:
            digest.update(content + b"\0")
        elif id(item) not in visited:
            visited[id(item)] = item
            to_visit += _referenced_objects(item)
    return digest.hexdigest()


def _leaf_bytes(item: object) -> bytes | None:
    """The bytes to hash for an object that need not be looked into, or None for any other.

    Plain values and arrays give their contents. A library's module, class or function gives its
    name.
    """
    if item is None or isinstance(item, int | float | complex | str | bytes | range | np.generic):
        return repr(item).encode()
    if isinstance(item, Material):  # by its fields alone, as a table also holds a cache
        return _dataclass_repr(item).encode()
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return f"{item.dtype}{item.shape}".encode() + item.tobytes()
    if isinstance(item, types.ModuleType) and _is_library(item.__name__):
        return item.__name__.encode()
    if _is_fequasi_closure(item):
        return None
    named_kinds = type | types.FunctionType | types.BuiltinFunctionType | np.ufunc
    # A ufunc may have no `__module__`.
    if isinstance(item, named_kinds) and _is_library(getattr(item, "__module__", "numpy")):
        return item.__name__.encode()
    return None


def _is_fequasi_closure(item: object) -> bool:
    """Whether an object is a function that fequasi made inside another, as `composed` makes them.

    The name of such a function says little. What it computes depends on the variables that it has
    captured, and the user's own function may be among those.
    """
    return (
        isinstance(item, types.FunctionType)
        and (item.__module__ or "").partition(".")[0] == "fequasi"
        and "<locals>" in item.__qualname__
    )


def _is_library(module_name: str | None) -> bool:
    """Whether a module is part of Python, fequasi or an installed package, and not the user's."""
    package = (module_name or "").partition(".")[0]
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    is_installed = "-packages" in path  # site-packages, or Debian's dist-packages
    return package in ("fequasi", *sys.stdlib_module_names) or is_installed


def _referenced_objects(item: object) -> list[object]:
    """The objects that decide what `item` is or does, which `recipe` visits next."""
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, types.FunctionType):
        if _is_fequasi_closure(item):  # its code counts by name, like the rest of fequasi's
            return [item.__qualname__, item.__closure__]
        global_values = [item.__globals__.get(name) for name in _global_names(item.__code__)]
        defaults = [item.__defaults__, item.__kwdefaults__]
        return [item.__code__, *defaults, item.__closure__, *global_values]
    if isinstance(item, types.CellType):  # a variable of a closure, which may be unassigned
        is_empty = item == types.CellType()
        return [] if is_empty else [item.cell_contents]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, dict):
        return [len(item), *item, *item.values()]
    if isinstance(item, list | tuple):
        return [len(item), *item]
    if isinstance(item, Crystal):
        # Take only what defines the structure. The model also holds caches, which fill with use.
        shapes = _dataclass_repr(item.shapes)
        defects = _dataclass_repr(model_of(item).defects)
        return [item.lattice, shapes, item.background, item.offset, defects]
    attributes = dict(getattr(item, "__dict__", {}))
    names = [name for name in attributes if name == "__call__" or not name.startswith("__")]
    return [type(item), *(attributes[name] for name in names)]


def _dataclass_repr(item: object) -> str:
    """The `repr` that `dataclass` would generate, applied through nested tuples and dataclasses.

    A shape overrides `repr` with a summary, which leaves out too much to identify the shape.
    """
    if isinstance(item, tuple):
        trailing_comma = "," if len(item) == 1 else ""
        return f"({', '.join(map(_dataclass_repr, item))}{trailing_comma})"
    if not is_dataclass(item):
        return repr(item)
    names = [field.name for field in fields(item) if field.repr]
    assignments = (f"{name}={_dataclass_repr(getattr(item, name))}" for name in names)
    return f"{type(item).__qualname__}({', '.join(assignments)})"


def _global_names(code: types.CodeType) -> Iterator[str]:
    """The names of the global variables that the code reads, in nested functions too."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)
