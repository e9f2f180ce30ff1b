"""A gap's numbers as the cells of a table, for a search's gaps and for a sweep's."""

import math

from ..support.printing.digits import error_text, inward, percent, to_error
from ..support.types import Record

GUARANTEED = ["guaranteed_lower", "guaranteed_upper"]


def edge_cells(lower: float, upper: float, error: float) -> Record:
    """Both edges, to the last digit of their error; and the width over the centre, in percent."""
    edges = {"lower": to_error(lower, error), "upper": to_error(upper, error)}
    center = (lower + upper) / 2
    ratio = percent((upper - lower) / center, error / center)
    return edges | {"error": error_text(error), "width/center": ratio}


def guaranteed_cells(ends: tuple[float, float] | None, error: float) -> Record:
    """They are rounded inwards, so that no more is shown than is guaranteed."""
    texts = inward(*ends, error) if ends and not math.isnan(ends[0]) else ("-", "-")
    return dict(zip(GUARANTEED, texts, strict=True))
