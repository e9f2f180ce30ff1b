"""Arguments that hold either one value for all sites, or one value for each."""

from collections.abc import Sequence

import numpy as np

from ..structure.permittivity import Permittivity, permittivity
from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import counted


def is_list(value: object) -> bool:
    """Whether a value holds several items, as a list, an array or a column of a table does."""
    if isinstance(value, str | bytes):
        return False
    return isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0


def one_each(name: str, value: object, count: int) -> list[object]:
    """A list of `count` items, from one value or from a list of that many."""
    if not is_list(value):
        return [value] * count
    items = value.tolist() if hasattr(value, "tolist") else list(value)  # type: ignore[call-overload]
    if len(items) != count:
        raise InputError(
            f"{name} has {counted(len(items), 'value')} for {counted(count, 'point')}; give one "
            "value, or one for each point"
        )
    return list(items)


def radii_of(value: object, count: int) -> list[float | None]:
    """The checked radius for each of `count` points; None where the user gave None."""
    if not is_list(value):
        return [None if value is None else checks.positive("radius", value)] * count
    return [
        None if item is None else checks.positive(f"radius[{index}]", item)
        for index, item in enumerate(one_each("radius", value, count))
    ]


def permittivities_of(value: object, count: int) -> list[Permittivity | None]:
    """The checked permittivity for each of `count` points; None where the user gave None."""
    if not lists_permittivities(value, count):
        return [None if value is None else permittivity("epsilon", value)] * count
    return [
        None if item is None else permittivity(f"epsilon[{index}]", item)
        for index, item in enumerate(one_each("epsilon", value, count))
    ]


def lists_permittivities(value: object, count: int) -> bool:
    """Whether a value lists one permittivity for each point, and is not a single tensor.

    A 3 x 3 array is always a tensor. Three numbers are the diagonal of one, unless there are three
    points.
    """
    if not is_list(value):
        return False
    if len(value) != 3:  # type: ignore[arg-type]
        return True
    try:
        numbers = np.asarray(value)
    except ValueError:  # tensors and numbers are mixed
        return True
    is_tensor = numbers.shape == (3, 3) or (numbers.shape == (3,) and count != 3)
    return numbers.dtype.kind not in "iufc" or not is_tensor
