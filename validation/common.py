"""What the validation scripts share: reference values, figures, tables and the exit status."""

import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from matplotlib.figure import Figure

from fequasi.support.printing.tables import Row, format_table

ROOT = Path(__file__).resolve().parents[1]


def reference(name: str) -> Any:
    """The independent values that the tests use too."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def distances(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """How far each gap's edges, a row (lower, upper), are from those of the nearest true gap."""
    return np.abs(found[:, None] - truth).max(axis=2).min(axis=1, initial=np.inf)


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
        start, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(command, stdout=output, stdin=subprocess.DEVNULL, **options)
        while process.poll() is None and time.perf_counter() - start < cap:
            peak = max(peak, peak_gigabytes(process.pid))
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode is None:
            process.kill()
            process.wait()
            return None, seconds, peak
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return output.read(), seconds, peak


def peak_gigabytes(pid: int | None = None) -> float:
    """Linux's high-water marks of resident memory, summed over a process and those it started."""
    total = 0
    with suppress(psutil.Error, OSError):  # any of them may have just ended
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            total += int(found[1]) if found else 0
    return total * 1024 / 1e9
