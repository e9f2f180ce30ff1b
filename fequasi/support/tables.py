"""Rows of results as aligned text."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
_ROUGH = ("error", "residual")  # columns for which two digits say it all


def format_table(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """A header, and a line for each row."""
    lines = [list(columns), *([_text(name, row[name]) for name in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _text(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if name.endswith(_ROUGH):
        return f"{1.05 * value:.1e}" if 0 < float(f"{value:.1e}") < value else f"{value:.1e}"
    if name == "seconds":
        return f"{value:.2f}"
    if name == "width":
        return f"{value:.3e}"
    return f"{value:.9f}" if 0.01 <= abs(value) < 10 or not value else f"{value:#.9g}"
