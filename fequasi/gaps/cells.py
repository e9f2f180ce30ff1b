"""A gap's numbers as the cells of a table, for a search's gaps and for a sweep's."""

import math

from ..support.digits import error_text, inward, to_error
from ..support.types import Record

GUARANTEED = ["guaranteed_lower", "guaranteed_upper"]


def edge_cells(lower: float, upper: float, error: float) -> Record:
    """Both edges, to the last digit of their error."""
    edges = {"lower": to_error(lower, error), "upper": to_error(upper, error)}
    return edges | {"error": error_text(error)}


def guaranteed_cells(ends: tuple[float, float] | None, error: float) -> Record:
    """They are rounded inwards, so that no more is shown than is guaranteed."""
    texts = inward(*ends, error) if ends and not math.isnan(ends[0]) else ("-", "-")
    return dict(zip(GUARANTEED, texts, strict=True))
