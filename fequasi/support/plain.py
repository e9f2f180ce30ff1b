"""Values in JSON's own types."""

import math
from collections.abc import Mapping
from typing import overload

import numpy as np

from .types import Record

_ROUNDING = 1e-12  # relative
# Of a vector's largest entry, for one that should be zero. No more, as X and Y may differ in unit.
_CANCELLATION = 4e-15


@overload
def plain(value: Mapping[str, object]) -> Record: ...
@overload
def plain(value: object) -> object: ...
def plain(value: object) -> object:
    """Lists, dictionaries and Python numbers; infinity and NaN become None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def alike(first: object, second: object) -> bool:
    """Whether two such values are equal, apart from the rounding in which machines differ."""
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
