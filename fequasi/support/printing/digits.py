"""Numbers as text, with as many digits as their errors support.

Rounding must never make a result look better than it is. So an error bar is rounded up, and an
interval that is claimed to be free of states is rounded inwards. The rounding is done in decimal
arithmetic, which is exact for the digits that are shown.

A digit's "place" is its power of ten: in 0.293, the last digit has the place -3.
"""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np
from numpy.typing import ArrayLike

# An error is shown with this many significant digits. Its value ends at the place of the last one,
# so rounding the value adds at most 5% to the error.
_ERROR_DIGITS = 2
_MOST_DIGITS = 15  # the significant digits that a double always holds
_PERCENT_DIGITS = 3  # as the literature quotes gap ratios
# The ends of an interval gain nothing from digits far below this share of its width.
_NEGLIGIBLE_SHARE = 1e-3
_ROUNDED_ZERO = 1e-14  # an entry below this share of an array's largest is shown as zero
_PLACES_WITHOUT_EXPONENT = range(-7, 10)  # for the leading digit; other numbers get an exponent
# The user may have given the default decimal context any precision, so it is not used.
_DECIMAL_CONTEXT = Context(prec=2 * _MOST_DIGITS)


def error_text(error: float) -> str:
    """An error bar with two digits, such as "6.3e-04". It is rounded up."""
    if not 0 < error < math.inf:
        return f"{error:.1e}"
    rounded_up = _rounded(error, _place(error, _ERROR_DIGITS), ROUND_CEILING)
    return f"{float(rounded_up):.1e}"


def value_text(
    value: float, error: float, rounding: str = ROUND_HALF_EVEN, most: int = _MOST_DIGITS
) -> str:
    """A value as text, rounded at the second significant digit of its error.

    rounding: one of the modes of the `decimal` module.
    most: the most significant digits to show, which is how many a value with no error gets. A
        value gets at least two, however large its error is.
    """
    if not value or not math.isfinite(value):
        return f"{value:g}"
    last_place = _place(value, most)
    if error:
        coarsest_place = _place(value, _ERROR_DIGITS)
        error_place = _place(error, _ERROR_DIGITS) if math.isfinite(error) else coarsest_place
        last_place = max(last_place, min(error_place, coarsest_place))
    number = _rounded(value, last_place, rounding)
    return f"{number:f}" if number.adjusted() in _PLACES_WITHOUT_EXPONENT else f"{number:e}"


def interval_text(lower: float, upper: float, error: float) -> tuple[str, str]:
    """The two ends of an interval as text, rounded so that what is shown lies within it."""
    width = upper - lower
    # Rounding on a scale coarser than the width could make the two ends pass each other.
    precision = min(max(error, _NEGLIGIBLE_SHARE * width), width)
    return value_text(lower, precision, ROUND_CEILING), value_text(upper, precision, ROUND_FLOOR)


def percent(share: float, error: float = 0.0) -> str:
    """A share as a percentage with three digits, or two if its error supports no more."""
    return value_text(100 * share, 100 * error, most=_PERCENT_DIGITS) + "%"


def vector_text(values: ArrayLike) -> str:
    """An array as text, with six digits of each entry, in brackets that nest as its axes do."""
    array = np.asarray(values)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0)
    array = np.where(np.abs(array) < _ROUNDED_ZERO * largest, 0, array)
    if not array.ndim:
        return f"{array.item() + 0:.6g}"  # adding zero turns -0.0 into 0.0
    return f"({', '.join(map(vector_text, array))})"


def _place(value: float, digit: int) -> int:
    """The power of ten of one of a value's significant digits, which are counted from 1."""
    return Decimal(repr(float(value))).adjusted() + 1 - digit


def _rounded(value: float, place: int, rounding: str) -> Decimal:
    """A value rounded to a whole multiple of 10^place."""
    quantum = Decimal((0, (1,), place))  # the sign, the digits and the exponent
    return Decimal(repr(float(value))).quantize(quantum, rounding, _DECIMAL_CONTEXT)
