"""A gap's numbers as the cells of a printed table, for the gaps of a search and of a sweep."""

import math

from ..support.printing.digits import error_text, interval_text, percent, value_text
from ..support.types import Record

GUARANTEED = ["guaranteed_lower", "guaranteed_upper"]  # the columns of a guaranteed interval


def edge_cells(lower: float, upper: float, error: float) -> Record:
    """The cells for a gap's edges, error and relative width, to the digits the error allows."""
    center = (lower + upper) / 2
    return {
        "lower": value_text(lower, error),
        "upper": value_text(upper, error),
        "error": error_text(error),
        "width/center": percent((upper - lower) / center, error / center),
    }


def guaranteed_cells(ends: tuple[float, float] | None, error: float) -> Record:
    """The cells for a guaranteed interval, rounded inwards so that they claim no more than it does.

    ends: the part of the gap in which the infinite structure is shown to have no state. None or a
        pair of NaN if nothing is guaranteed, which is shown as dashes.
    """
    texts = interval_text(*ends, error) if ends and not math.isnan(ends[0]) else ("-", "-")
    return dict(zip(GUARANTEED, texts, strict=True))
