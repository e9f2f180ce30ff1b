"""What the results for finite samples share: their settings, and parts of their summaries."""

from typing import TypedDict

import numpy as np

from ..structure.sample import Sample
from ..support.printing.digits import error_text, value_text
from ..support.types import Floats

_MOST_DIGITS = 7  # that a table shows, however small the error is


class SampleSettings(TypedDict, total=False):
    """The arguments of a call on a finite sample. Each call has only some of them."""

    polarization: str
    tol: float
    low: float
    high: float
    min_quality: float
    between: list[float]
    direction: list[float]


def unit_of(sample: Sample) -> str:
    """The name of a sample's length unit, for labels."""
    return sample.unit or "length unit"


def verdict(errors: Floats, tol: float) -> str:
    """The end of a heading, which says whether every relative error is within the tolerance."""
    largest = float(np.nanmax(errors, initial=0))
    if largest <= tol:
        return f"converged to {tol:g}"
    return f"NOT converged, with errors up to {error_text(largest)}"


def shown(value: float, relative_error: float) -> str:
    """A value with as many digits as its relative error supports."""
    return value_text(
        float(value), abs(value) * relative_error if value else 0.0, most=_MOST_DIGITS
    )
