"""Rows of results as aligned text."""

import math
from collections.abc import Mapping, Sequence

Row = Mapping[str, object]
_ROUGH = ("error", "residual")  # columns for which two digits say it all
_ROUND_UP = 1.05  # raises the second digit, so that an error is never shown too small
_FIXED_POINT = 0.01, 10  # within this range, nine decimals show eight digits or more


def format_table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """A header, and a line for each row."""
    lines = [list(columns), *([_text(name, row[name]) for name in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _text(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if name.startswith("guaranteed") and math.isnan(value):
        return "-"
    if name.endswith(_ROUGH):
        return f"{_ROUND_UP * value:.1e}" if 0 < float(f"{value:.1e}") < value else f"{value:.1e}"
    if name == "seconds":
        return f"{value:.2f}"
    if name == "width":
        return f"{value:.3e}"
    low, high = _FIXED_POINT
    return f"{value:.9f}" if low <= abs(value) < high or not value else f"{value:#.9g}"
