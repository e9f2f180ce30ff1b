"""Rows of results as aligned text."""

import math
from collections.abc import Mapping, Sequence

from .digits import error_text

Row = Mapping[str, object]
_ROUGH = ("error", "residual")  # columns for which two digits say it all
_FIXED_POINT = 0.01, 10  # within this range, nine decimals show eight digits or more


def format_table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """A header, and a line for each row."""
    texts = [[name, *_aligned([cell_text(name, row[name]) for row in rows])] for name in columns]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def cell_text(name: str, value: object) -> str:
    """A value of the column with this name. A number that has an error bar comes as text."""
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if name.endswith(_ROUGH):
        return error_text(value)
    if name == "seconds":
        return f"{value:.2f}"
    low, high = _FIXED_POINT
    return f"{value:.9f}" if low <= abs(value) < high or not value else f"{value:#.9g}"


def _aligned(texts: list[str]) -> list[str]:
    """Plain decimals, padded so that their points stand in one line."""
    tails = [len(text.partition(".")[2]) * text.replace(".", "", 1).isdigit() for text in texts]
    most = max(tails, default=0)
    return [text + " " * (most - own) * bool(own) for text, own in zip(texts, tails, strict=True)]
