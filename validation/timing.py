"""Run one timed job in a process of its own, and measure its seconds and its peak memory.

The jobs of stacks.py, planes.py and volumes.py can run on an earlier revision of fequasi too, whose
source is taken from git. Those of contenders.py need the present code.
"""

import atexit
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import mpb
import numpy as np
from common import ROOT, measured

CAP = 1500  # seconds after which a job is stopped, unless it has a cap of its own


@dataclass(frozen=True)
class Timed:
    """The outcome of one job.

    value: what the job returned, or None if it was stopped at its cap.
    gigabytes: the peak memory of the job's processes.
    resting: their memory before the job began, in GB. Only contenders.py measures it.
    """

    value: np.ndarray | None
    seconds: float
    gigabytes: float
    resting: float = 0.0


def timed(name: str, *arguments, cap: float = CAP) -> Timed:
    """Run a job of contenders.py."""
    return _run("contenders.py", ROOT, name, arguments, cap)


def stack(name: str, *arguments, source: Path = ROOT) -> Timed:
    """Run a job of stacks.py, with the fequasi in the folder `source`."""
    return _run("stacks.py", source, name, arguments, cap=60)


def plane(name: str, *arguments, source: Path = ROOT) -> Timed:
    """Run a job of planes.py, with the fequasi in the folder `source`."""
    return _run("planes.py", source, name, arguments, CAP)


def volume(name: str, *arguments, source: Path = ROOT) -> Timed:
    """Run a job of volumes.py, with the fequasi in the folder `source`."""
    return _run("volumes.py", source, name, arguments, CAP)


def sample_job(name: str, *arguments) -> Timed:
    """Run a job of sample_benchmark.py."""
    return _run("sample_benchmark.py", ROOT, name, arguments, CAP)


def _run(script: str, source: Path, name: str, arguments: tuple, cap: float) -> Timed:
    """Run one job in a new process, and read the JSON object on the last line of its output."""
    command = [sys.executable, str(ROOT / "validation" / script), name, *map(str, arguments)]
    output, seconds, gigabytes = measured(
        command, cap, env=os.environ | {"PYTHONPATH": str(source)}
    )
    if output is None:
        return Timed(None, seconds, gigabytes)
    result = json.loads(output.splitlines()[-1])
    if not Path(result.get("source", source)).is_relative_to(source):
        sys.exit(f"{name} ran on {result['source']}, and not on {source}")
    return Timed(np.array(result["value"]), result["seconds"], gigabytes, result["resting"])


def source_of(revision: str) -> Path:
    """A temporary folder with fequasi's source at a git revision, such as a tag or a commit."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    command = ["git", "archive", "--format=zip", "--end-of-options", revision, "fequasi"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def by_mpb(*arguments, **options) -> Timed:
    """Run MPB, with the arguments of `mpb.run`."""
    run = mpb.run(*arguments, **options)
    return Timed(run.frequencies, run.seconds, run.gigabytes)


def row(name: str, run: Timed, ours: Timed, truth=None) -> dict:
    """A table's line for a run, with its time as a ratio to that of `ours`.

    The error is the largest distance from a true value to the nearest of the run's values.
    """
    bound = ">" if run.value is None else ""
    error = None
    if truth is not None and run.value is not None:
        error = float(np.abs(run.value.ravel()[:, None] - np.ravel(truth)).min(axis=0).max())
    times = {
        "seconds": f"{bound}{run.seconds:.3g}",
        "ratio": f"{bound}{run.seconds / ours.seconds:.3g}",
    }
    return {"job": name, **times, "peak GB": run.gigabytes, "error": error}
