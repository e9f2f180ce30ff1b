"""Convert values to the types that JSON can hold, and compare them with stored ones."""

import math
from collections.abc import Mapping
from typing import overload

import numpy as np

from .types import Record

# The relative difference that rounding may cause between two machines' values of one number.
_ROUNDING = 1e-12
# An entry of a vector that should be zero may come out as this share of the largest entry. The
# share is kept tiny, as physical and perpendicular components may have very different units.
_CANCELLATION = 4e-15


@overload
def plain(value: Mapping[str, object]) -> Record: ...
@overload
def plain(value: object) -> object: ...
def plain(value: object) -> object:
    """The value as nested lists, dictionaries and Python numbers. Infinity and NaN become None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def alike(first: object, second: object) -> bool:
    """Whether two values in JSON's types are equal, apart from rounding in their floats."""
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(alike(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        if len(first) != len(second):
            return False
        if all(isinstance(item, float) for item in (*first, *second)):
            noise = _CANCELLATION * max(map(abs, first), default=0.0)
            pairs = zip(first, second, strict=True)
            return all(math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=noise) for a, b in pairs)
        return all(map(alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_ROUNDING)
    return bool(first == second)
