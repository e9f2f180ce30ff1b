"""Tell one of a caller's functions from another, although neither can be stored."""

import dis
import hashlib
import sys
import types
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np

from ..structure.crystal import Crystal, model_of
from ..support.numerics.arrays import scattered
from ..support.plain import alike

# Values are summed in blocks of 4,096; fixed by the file formats. A function written for a single
# point is slow, and gets fewer blocks.
_BLOCK, _BLOCKS, _POINTWISE_BLOCKS = 4096, 32, 2
_MOST_PARTS = 100_000  # objects that one recipe takes in


def value_sums(crystal: Crystal) -> list[float] | None:
    """Weighted sums of its functions' values all over the cell, or None if it has none."""
    weights, sums = np.linspace(1, 2, _BLOCK), []  # so that moving a feature changes the sum
    for function in model_of(crystal).functions:
        count = _POINTWISE_BLOCKS if getattr(function, "pointwise", False) else _BLOCKS
        blocks = np.split(scattered(count * _BLOCK, crystal.ndim) @ crystal.lattice, count)
        sums += [float(function(block) @ weights) for block in blocks]
    return sums or None


def same_sums(first: list[float], second: list[float]) -> bool:
    return all(map(alike, first, second))


def recipe(crystal: Crystal) -> str | None:
    """A digest of its functions' code and of the data that they refer to, or None.

    It changes with a feature too small for any sample to hit. It also changes with much that is
    harmless, such as the version of Python.
    """
    if not (model := model_of(crystal)).functions:
        return None
    digest = hashlib.sha256()
    waiting: list[object] = [crystal.background]
    waiting += [region.shape for region in model.regions if region.callers_function]
    seen: dict[int, object] = {}  # keeps each object alive, so that no other gets its id
    while waiting and len(seen) < _MOST_PARTS:
        item = waiting.pop()
        if (content := _content(item)) is not None:
            digest.update(content + b"\0")
        elif id(item) not in seen:
            seen[id(item)] = item
            waiting += _parts(item)
    return digest.hexdigest()


def _content(item: object) -> bytes | None:
    """The bytes of an object that refers to no others, or the name of one from a library."""
    if item is None or isinstance(item, int | float | complex | str | bytes | range | np.generic):
        return repr(item).encode()
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return f"{item.dtype}{item.shape}".encode() + item.tobytes()
    if isinstance(item, types.ModuleType) and _installed(item.__name__):
        return item.__name__.encode()
    named = type | types.FunctionType | types.BuiltinFunctionType | np.ufunc
    if isinstance(item, named) and _installed(getattr(item, "__module__", "numpy")):
        return item.__name__.encode()
    return None


def _installed(module: str | None) -> bool:
    """Whether a module is a library, and not among the caller's own files."""
    top = (module or "").partition(".")[0]
    path = getattr(sys.modules.get(top), "__file__", None) or ""
    return top in ("fequasi", *sys.stdlib_module_names) or "-packages" in path


def _parts(item: object) -> list[object]:
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, types.FunctionType):
        used = [item.__globals__.get(name) for name in _global_names(item.__code__)]
        return [item.__code__, item.__defaults__, item.__kwdefaults__, item.__closure__, *used]
    if isinstance(item, types.CellType):
        return [] if item == types.CellType() else [item.cell_contents]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, dict):
        return [len(item), *item, *item.values()]
    if isinstance(item, list | tuple):
        return [len(item), *item]
    if isinstance(item, Crystal):  # its model holds caches
        shapes, defects = map(_in_full, (item.shapes, model_of(item).defects))
        return [item.lattice, shapes, item.background, item.offset, defects]
    attributes = dict(getattr(item, "__dict__", {}))
    kept = [attributes[name] for name in attributes if name == "__call__" or name[:2] != "__"]
    return [type(item), *kept]


def _in_full(item: object) -> str:
    """A dataclass's usual `repr`, whose digest stores hold. A shape's own leaves out much."""
    if isinstance(item, tuple):
        return f"({', '.join(map(_in_full, item))}{',' * (len(item) == 1)})"
    if not is_dataclass(item):
        return repr(item)
    parts = (f"{own.name}={_in_full(getattr(item, own.name))}" for own in fields(item) if own.repr)
    return f"{type(item).__qualname__}({', '.join(parts)})"


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)
