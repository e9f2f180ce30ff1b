"""What the validation scripts share: reference values, figures, tables and the exit status."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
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


def measured(command: list[str], cap: float, **options: Any) -> tuple[str | None, float, float]:
    """Run a command alone: its output (None if stopped at the cap), seconds, and peak GB."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stdin=subprocess.DEVNULL, **options)
        timer = threading.Timer(cap, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode and seconds < cap:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return None if process.returncode else output.read(), seconds, usage.ru_maxrss / 1e6
