"""Checks of the user's arguments.

A check takes the argument's `name`, as the user knows it, and its `value`. It returns the value as
a plain Python number or a NumPy array, or raises an InputError that names the argument.
"""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from .errors import InputError
from .types import Complexes, Floats

Name = TypeVar("Name", bound=str)
_LONGEST_QUOTE = 60  # characters of a bad value that an error message repeats


def number(name: str, value: object) -> float:
    """The value as a float, which must be real and finite. True and False are refused."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {brief(value)}")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """The value as a float, which must be real, finite and above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def integer(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """The value as an int, which must lie from `least` to `most`. A float such as 3.0 passes."""
    result = number(name, value)
    if result != int(result) or not least <= result <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {result:g}")
    return int(result)


def permittivity(name: str, value: object) -> float:
    """The value as a scalar permittivity, which must be positive, lossless and non-dispersive."""
    if callable(value):
        raise InputError(
            f"{name} must be a number: dispersive materials are not supported, and a "
            "permittivity that varies in space goes in a Crystal's background"
        )
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        if value.imag != 0:
            raise InputError(
                f"{name} is complex ({value}): the permittivity must be real, as lossy "
                "materials are not supported; pass its real part"
            )
        value = value.real
    result = number(f"{name} (a permittivity)", value)
    if result <= 0:
        kind = "negative" if result < 0 else "zero"
        raise InputError(
            f"{name} is {kind} ({result:g}): the permittivity must be positive, "
            "as metals are not supported"
        )
    return result


def array(name: str, value: object, *shape: int | None) -> Floats:
    """A copy of the value as an array of finite floats.

    shape: the length that each axis must have, or None where any will do. If no lengths are
        given, the array may have any shape.
    """
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length, not {brief(value)}") from None
    if raw.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {brief(value)}")
    has_shape = raw.ndim == len(shape) and all(
        required in (None, actual) for required, actual in zip(shape, raw.shape, strict=True)
    )
    if shape and not has_shape:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {raw.shape}")
    if not np.isfinite(raw).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return raw.astype(float)


def vector(name: str, value: object, size: int | None = None) -> Floats:
    """The value as a one-dimensional array of floats. A lone number counts as one component."""
    return array(name, [value] if isinstance(value, numbers.Number) else value, size)


def complex_vector(name: str, value: object, size: int) -> Complexes:
    """The value as a one-dimensional array of `size` finite complex numbers."""
    try:
        raw = np.atleast_1d(np.asarray(value))
    except ValueError:
        raise InputError(f"{name} must be a list of numbers, not {brief(value)}") from None
    if raw.dtype.kind == "c":
        return vector(name, raw.real, size) + 1j * vector(name, raw.imag, size)
    return vector(name, value, size) + 0j


def superspace_vectors(name: str, value: object, dim: int, ndim: int) -> Floats:
    """The value as superspace vectors, shape (..., ndim).

    The user may give all `ndim` components, or only the `dim` physical ones. The perpendicular
    components are then zero.
    """
    vectors = np.atleast_1d(array(name, value))
    components = vectors.shape[-1]
    if components not in (dim, ndim):
        sizes = " or ".join(map(str, sorted({dim, ndim})))
        raise InputError(f"{name} must have {sizes} components, not {components}")
    padding = np.zeros((*vectors.shape[:-1], ndim - components))
    return np.concatenate([vectors, padding], axis=-1)


def window(low: object, high: object) -> tuple[float, float]:
    """The two ends of a frequency window, which must satisfy 0 <= low < high."""
    low = number("the window's low end", low)
    high = number("the window's high end", high)
    if low < 0:
        raise InputError(f"the window starts at a negative frequency ({low:g}); start it at 0")
    if high <= low:
        fault = "reversed" if high < low else "of zero width"
        raise InputError(f"the window ({low:g}, {high:g}) is {fault}: low must be below high")
    return low, high


def choice(name: str, value: object, options: Iterable[Name]) -> Name:
    """The option that the value names. The user may type it in any letter case."""
    known = {option.lower(): option for option in options}
    if isinstance(value, str) and value.strip().lower() in known:
        return known[value.strip().lower()]
    raise InputError(
        f"{name} must be one of {', '.join(known.values())}, not {brief(value)}"
        + suggestion(str(value), known.values())
    )


def instance(name: str, value: object, kind: type) -> None:
    """Refuse a value that is not an instance of the class `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {brief(value)}")


def suggestion(word: str, options: Iterable[str]) -> str:
    """A "did you mean" ending for a message about a misspelt word; empty if no option is close."""
    matches = difflib.get_close_matches(word.lower(), list(options), n=1)
    return f"; did you mean '{matches[0]}'?" if matches else ""


def brief(value: object) -> str:
    """The value's `repr` on one line, cut short to fit in an error message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
