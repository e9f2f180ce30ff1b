"""Numbers as text, with as many digits as their errors support."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np
from numpy.typing import ArrayLike

_ERROR_DIGITS = 2  # a value ends at the second of these, so rounding adds at most 5% to its error
_MOST_DIGITS = 15  # of a double
_PERCENT_DIGITS = 3  # as the literature quotes them
_GIVEN_UP = 1e-3  # of an interval; a bound gains nothing from digits far below this
_NOISE = 1e-14  # of an array's largest entry; a smaller one is a rounded zero
_PLAIN = range(-7, 10)  # powers of ten that are written without an exponent
_EXACT = Context(prec=2 * _MOST_DIGITS)  # the caller's own context may be anything


def error_text(error: float) -> str:
    """Two digits, rounded up, so that an error is never shown too small."""
    if not 0 < error < math.inf:
        return f"{error:.1e}"
    return f"{float(_rounded(error, _place(error, _ERROR_DIGITS), ROUND_CEILING)):.1e}"


def to_error(
    value: float, error: float, rounding: str = ROUND_HALF_EVEN, most: int = _MOST_DIGITS
) -> str:
    """A value that ends where its error does, with at least two digits and at most so many."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    place = _place(value, most)
    if error:
        coarsest = _place(value, _ERROR_DIGITS)
        own = _place(error, _ERROR_DIGITS) if math.isfinite(error) else coarsest
        place = max(place, min(own, coarsest))
    number = _rounded(value, place, rounding)
    return f"{number:f}" if number.adjusted() in _PLAIN else f"{number:e}"


def inward(lower: float, upper: float, error: float) -> tuple[str, str]:
    """The ends of an interval, rounded so that what is shown lies within it."""
    error = min(max(error, _GIVEN_UP * (upper - lower)), upper - lower)
    return to_error(lower, error, ROUND_CEILING), to_error(upper, error, ROUND_FLOOR)


def percent(share: float, error: float = 0.0) -> str:
    """Three digits, or fewer if its error does not support them."""
    return to_error(100 * share, 100 * error, most=_PERCENT_DIGITS) + "%"


def vector_text(values: ArrayLike) -> str:
    """Six digits of each, in brackets that nest as the array does."""
    array = np.asarray(values)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0)
    array = np.where(np.abs(array) < _NOISE * largest, 0, array)
    if not array.ndim:
        return f"{array.item() + 0:.6g}"  # with no minus sign on zero
    return f"({', '.join(map(vector_text, array))})"


def _place(value: float, digit: int) -> int:
    """The power of ten of a significant digit."""
    return Decimal(repr(float(value))).adjusted() + 1 - digit


def _rounded(value: float, place: int, rounding: str) -> Decimal:
    return Decimal(repr(float(value))).quantize(Decimal((0, (1,), place)), rounding, _EXACT)
