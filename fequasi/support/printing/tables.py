"""Tables of results as text, with aligned columns."""

import math
from collections.abc import Mapping, Sequence

from .digits import error_text

Row = Mapping[str, object]  # a value for each column's name
_ERROR_COLUMNS = ("error", "residual")  # a column whose name ends in one of these shows two digits
_FIXED_POINT_RANGE = 0.01, 10  # within this range, nine decimals show eight digits or more


def format_table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """The named columns as text: a line of their names, and then a line for each row."""
    padded_columns = []
    for name in columns:
        texts = [name, *_with_aligned_points([cell_text(name, row[name]) for row in rows])]
        width = max(map(len, texts))
        padded_columns.append([text.rjust(width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded_columns, strict=True))


def cell_text(name: str, value: object) -> str:
    """The text of one value in the column with this name.

    A string is shown as it is. A number that has an error bar should be passed as one, already
    rounded to the digits that its error supports.
    """
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if name.endswith(_ERROR_COLUMNS):
        return error_text(value)
    if name == "seconds":
        return f"{value:.2f}"
    low, high = _FIXED_POINT_RANGE
    return f"{value:.9f}" if low <= abs(value) < high or not value else f"{value:#.9g}"


def _with_aligned_points(texts: list[str]) -> list[str]:
    """A column's texts, with spaces after the decimal numbers so that their points line up."""
    decimal_counts = [_decimal_count(text) for text in texts]
    most_decimals = max(decimal_counts, default=0)
    return [
        text + " " * (most_decimals - decimals) if decimals else text
        for text, decimals in zip(texts, decimal_counts, strict=True)
    ]


def _decimal_count(text: str) -> int:
    """The number of digits after the point in a text such as "0.25"; zero for any other text."""
    is_plain_number = text.replace(".", "", 1).isdigit()
    return len(text.partition(".")[2]) if is_plain_number else 0
