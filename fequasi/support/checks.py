"""Turn a caller's arguments into clean values, or refuse them by name."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from .errors import InputError
from .types import Complexes, Floats

Name = TypeVar("Name", bound=str)
_BRIEF = 60  # characters


def number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {brief(value)}")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite real number above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def integer(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """A whole number in a closed range."""
    result = number(name, value)
    if result != int(result) or not least <= result <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {result:g}")
    return int(result)


def permittivity(name: str, value: object) -> float:
    """A lossless, non-dispersive, positive permittivity."""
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
    """A new, finite, real array. Any given shape is enforced; None matches every length."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must have rows of equal length, not {brief(value)}") from None
    if raw.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {brief(value)}")
    fits = raw.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, raw.shape, strict=True)
    )
    if shape and not fits:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {raw.shape}")
    if not np.isfinite(raw).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return raw.astype(float)


def vector(name: str, value: object, size: int | None = None) -> Floats:
    """A one-dimensional array; a lone number counts as one component."""
    return array(name, [value] if isinstance(value, numbers.Number) else value, size)


def complex_vector(name: str, value: object, size: int) -> Complexes:
    """The same for complex numbers."""
    try:
        raw = np.atleast_1d(np.asarray(value))
    except ValueError:
        raise InputError(f"{name} must be a list of numbers, not {brief(value)}") from None
    real, imaginary = (raw.real, raw.imag) if raw.dtype.kind == "c" else (value, np.zeros(size))
    return vector(name, real, size) + 1j * vector(name, imaginary, size)


def padded(name: str, value: object, dim: int, ndim: int) -> Floats:
    """Superspace vectors, shape (..., ndim), from ones with dim or ndim components."""
    result = np.atleast_1d(array(name, value))
    if result.shape[-1] not in (dim, ndim):
        sizes = " or ".join(map(str, sorted({dim, ndim})))
        raise InputError(f"{name} must have {sizes} components, not {result.shape[-1]}")
    return np.concatenate([result, np.zeros((*result.shape[:-1], ndim - result.shape[-1]))], -1)


def window(low: object, high: object) -> tuple[float, float]:
    """A frequency window with 0 <= low < high."""
    low, high = number("the window's low end", low), number("the window's high end", high)
    if low < 0:
        raise InputError(f"the window starts at a negative frequency ({low:g}); start it at 0")
    if high <= low:
        fault = "reversed" if high < low else "of zero width"
        raise InputError(f"the window ({low:g}, {high:g}) is {fault}: low must be below high")
    return low, high


def choice(name: str, value: object, options: Iterable[Name]) -> Name:
    """One of some names, in any letter case."""
    known = {option.lower(): option for option in options}
    if isinstance(value, str) and value.strip().lower() in known:
        return known[value.strip().lower()]
    raise InputError(
        f"{name} must be one of {', '.join(known.values())}, not {brief(value)}"
        + suggestion(str(value), known.values())
    )


def instance(name: str, value: object, kind: type) -> None:
    """Refuse an object of the wrong class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {brief(value)}")


def suggestion(word: str, options: Iterable[str]) -> str:
    """A hint that names the likeliest spelling, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(options), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""


def brief(value: object) -> str:
    """A value as it fits in a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _BRIEF else text[: _BRIEF - 3] + "..."
