"""What the validation scripts share: reference values, figures, tables and the exit status."""

import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fequasi.tables import Row, format_table

ROOT = Path(__file__).resolve().parents[1]


def reference(name: str) -> Any:
    """The independent values that the tests use too."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(picture: Figure, name: str) -> None:
    """Write a figure where the docs show it."""
    path = ROOT / "docs" / "figures" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    picture.savefig(path, dpi=110)
    print(f"wrote {path.relative_to(ROOT)}", flush=True)


def show(rows: list[Row]) -> None:
    """Print a table, with short numbers."""
    short = [{key: _short(key, value) for key, value in row.items()} for row in rows]
    print(format_table(short, list(rows[0])), end="\n\n", flush=True)


def _short(key: str, value: Any) -> Any:
    rough = key.endswith(("seconds", "GB", "ratio", "rate", "%"))
    return f"{value:.4g}" if rough and isinstance(value, float) else value


def conclude(agreed: bool) -> None:
    """Exit with a status that says whether everything agreed."""
    print("agreed" if agreed else "DISAGREED")
    sys.exit(0 if agreed else 1)
