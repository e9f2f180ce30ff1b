"""What the validation scripts share: reference values, figures, tables and the exit status."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from matplotlib.figure import Figure

from fequasi.support.printing.tables import Row, format_table

ROOT = Path(__file__).resolve().parents[1]


def reference(name: str) -> Any:
    """The values of other solvers in tests/data/NAME.json, which the tests use too."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def distances(edges: np.ndarray, true_edges: np.ndarray) -> np.ndarray:
    """For each gap, the larger error of its two edges against the nearest true gap.

    Both arguments have rows (lower, upper). With no true gap, the errors are infinite.
    """
    return np.abs(edges[:, None] - true_edges).max(axis=2).min(axis=1, initial=np.inf)


def figure(width: float, height: float) -> Figure:
    """An empty figure. The size is in inches."""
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
    """A cost or a ratio to four digits, which its column's name tells; any other value as it is."""
    is_rough = key.endswith(("seconds", "GB", "ratio", "rate", "%"))
    return f"{value:.4g}" if is_rough and isinstance(value, float) else value


def conclude(agreed: bool) -> None:
    """Exit with a status that says whether everything agreed."""
    print("agreed" if agreed else "DISAGREED")
    sys.exit(0 if agreed else 1)


def run_parts(*parts: Callable[[], bool], **named_parts: Callable[[], bool]) -> None:
    """Run the parts of a script that the command line names, or else all of them, and exit.

    A part returns whether its comparison agreed. A disagreement does not stop the later parts.
    """
    by_name = {part.__name__: part for part in parts} | named_parts
    outcomes = [by_name[name]() for name in sys.argv[1:] or by_name]
    conclude(all(outcomes))


def measured(command: list[str], cap: float, **options: Any) -> tuple[str | None, float, float]:
    """Run a command, and give its output, its seconds, and its peak memory in GB.

    A command that takes more than `cap` seconds is stopped, and its output is then None.
    """
    with tempfile.TemporaryFile("w+") as output:
        peak = 0.0
        start = time.perf_counter()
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
    kibibytes = 0
    with suppress(psutil.Error, OSError):  # any of the processes may have just ended
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            mark = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            kibibytes += int(mark[1]) if mark else 0
    return kibibytes * 1024 / 1e9
