"""Time, peak memory and error beside each peer, in one run on the same cores.

With names on the command line, only those parts run. A peer that is stopped at its cap gives a
bound, marked ">". NGSolve (pip install ngsolve) is skipped if it is absent.

Each job runs in a process of its own. The jobs of stacks.py, planes.py and volumes.py can run on an
earlier release too, whose source is taken from git. Those of contenders.py need the present code.
The docstring of a part is printed as its heading.
"""

import atexit
import importlib.util
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import mpb
import numpy as np
import planes
import volumes
from common import ROOT, measured, reference, show
from contenders import MEMORY_CASES, OCTAGONAL

import fequasi as fq

BASELINE = "a42ef1a"  # the commit of the first release
LAST_RELEASE = "843f8ee"  # the commit of release 0.2.0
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


def volume(name: str, *arguments, source: Path = ROOT, cap: float = CAP) -> Timed:
    """Run a job of volumes.py, with the fequasi in the folder `source`."""
    return _run("volumes.py", source, name, arguments, cap)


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


@cache
def baseline(commit: str = BASELINE) -> Path:
    """A temporary folder with the source of a release, from git."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    command = ["git", "archive", "--format=zip", commit, "fequasi"]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


@cache
def before(name: str, *arguments) -> Timed:
    """Run a job of planes.py on the baseline, once for all the parts that ask for it."""
    return plane(name, *arguments, source=baseline())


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


def _beside(name: str, ours: Timed, theirs: Timed) -> dict:
    """A table's line for one job on the present code and on a release."""
    times = {"seconds": ours.seconds, "baseline seconds": theirs.seconds}
    sizes = {"peak GB": ours.gigabytes, "baseline GB": theirs.gigabytes}
    return {"job": name, **times, "ratio": theirs.seconds / ours.seconds, **sizes}


def searches() -> None:
    """find_gaps at its defaults, beside the last release's. That release is the baseline here."""
    release = baseline(LAST_RELEASE)
    rows = []
    jobs = {name: partial(plane, "search", name) for name in planes.SEARCHES}
    jobs["diamond"] = partial(volume, "search")
    jobs["Fibonacci"] = partial(stack, "search")
    for name, job in jobs.items():
        ours, theirs = job(source=ROOT), job(source=release)
        our_gap, their_gap = (np.atleast_2d(run.value)[0] for run in (ours, theirs))
        facts = {"gap": str(our_gap.round(5)), "difference": np.abs(our_gap - their_gap)[:2].max()}
        rows.append(_beside(name, ours, theirs) | facts)
    show(rows)


def fields() -> None:
    """One mode's fields at a million points of a plane, beside the last release's."""
    rows = []
    for name in ("rods", "Penrose"):
        ours, theirs = (plane("fields", name, source=s) for s in (ROOT, baseline(LAST_RELEASE)))
        rows.append(
            _beside(name, ours, theirs) | {"difference": abs(ours.value / theirs.value - 1)}
        )
    show(rows)


def large() -> None:
    """The octagonal tiling: meshing and one count, beside the baseline's on 47,321 sites."""
    runs = {sites: plane("count", sites) for sites in (47_321, 275_807)}
    theirs = before("count", 47_321)
    show([_beside(f"{n:,} sites: count {run.value}", run, theirs) for n, run in runs.items()])


def guarantee() -> None:
    """The octagonal gap guaranteed from 47,321 sites, beside the baseline's plain search."""
    ours = plane("guarantee", 47_321)
    theirs = before("search", "octagonal rods")
    inside = np.abs(ours.value - theirs.value[0, :2]).max()
    show([_beside(f"{ours.value.round(5)}", ours, theirs) | {"inside the edges": inside}])


def supercells() -> None:
    """Meshing and assembly of twisted lattices of holes, beside the baseline's for 182."""
    runs = [plane("supercell", m) for m in (5, 8, 13)]
    theirs = before("supercell", 5)
    show([_beside(f"{run.value} holes", run, theirs) for run in runs])


def bilayer() -> None:
    """The modes of a window of 1,094 twisted holes, TE, at k = 0. MPB is capped at 10 times."""
    ours = plane("window")
    problem = planes.bilayer()
    bands, truth = ours.value
    with ThreadPoolExecutor(2) as pool:
        ways = {"bands": int(bands[-1])}, {"bands": len(truth), "target": np.mean(planes.WINDOW)}
        shared = {"resolution": 16, "cap": 10 * ours.seconds}
        plain, aimed = pool.map(lambda way: by_mpb(problem, **way, **shared), ways)
    rows = [row(f"fequasi, bands {bands[0]:.0f} to {bands[-1]:.0f}", ours, ours)]
    rows += [row("MPB 16, plain", plain, ours, truth), row("MPB 16, targeted", aimed, ours, truth)]
    show(rows)


def fibonacci() -> None:
    """The three main Fibonacci gaps."""
    gaps = reference("stacks")[0]["gaps"]
    truth = [[g["lower"], g["upper"]] for g in gaps if g["upper"] - g["lower"] > 0.01]
    ours = timed("fibonacci_gaps")
    peers = {"plane waves, 51 x 51": "fibonacci_waves", "transfer matrices": "fibonacci_transfer"}
    show(
        [
            row("fequasi", ours, ours, truth),
            *(row(n, timed(job), ours, truth) for n, job in peers.items()),
        ]
    )


def windows() -> None:
    """All modes of a window, against one plain eigsh call; errors are between the two."""
    for dim in (1, 2):
        runs = {count: timed("window", dim, count, "ours") for count in (125, 250, 500)}
        plain = timed("window", dim, 500, "plain", cap=max(8 * runs[500].seconds, 60))
        rows = [row(f"{dim}-D, {count} modes", run, runs[500]) for count, run in runs.items()]
        show([*rows, row("eigsh, 500 modes", plain, runs[500], runs[500].value)])


def octagonal(sites: int, resolution: int, factor: float) -> None:
    """The edges of the octagonal TM gap at k = 0, beside MPB at this resolution.

    MPB is stopped at `factor` times our time, which is a little above the ratio to be shown.
    """
    truth = reference("octagonal")[str(sites)]
    ours = timed("octagonal_edges", sites)
    problem = fq.discretize(fq.ammann_beenker(), sites, 0.5, **OCTAGONAL)
    # Aimed at the gap's middle, four bands are the fewest that hold both edges. MPB uses one core.
    with ThreadPoolExecutor(2) as pool:
        ways = {"bands": sites + 1}, {"bands": 4, "target": np.mean(truth)}
        shared = {"resolution": resolution, "cap": factor * ours.seconds}
        plain, aimed = pool.map(lambda way: by_mpb(problem, **way, **shared), ways)
    rows = [row(f"fequasi, {sites} sites", ours, ours, truth)]
    rows += [
        row(f"MPB {resolution}, {name}", run, ours, truth)
        for name, run in (("plain", plain), ("targeted", aimed))
    ]
    if sites == 239 and importlib.util.find_spec("ngsolve"):
        rows.append(row("NGSolve", timed("octagonal_ngsolve", sites), ours, truth))
    show(rows)


def octagonal_41() -> None:
    """Octagonal TM gap edges at k = 0, on 41 sites."""
    octagonal(41, 32, 600)


def octagonal_239() -> None:
    """Octagonal TM gap edges at k = 0, on 239 sites."""
    octagonal(239, 16, 2050)


def solids() -> None:
    """Four bands of spheres on a cubic lattice."""
    truth = np.array(reference("solids")[0]["frequencies"])
    problem = fq.discretize(volumes.cubic())
    runs = {f"fequasi, order {order}": volume("spheres", order) for order in (3, 4, 5)}
    runs["fequasi, order 5, mesh_size 0.45"] = volume("spheres", 5, 0.45)
    runs |= {f"MPB {size}": by_mpb(problem, 4, size, volumes.X) for size in (32, 64, 96)}
    if importlib.util.find_spec("ngsolve"):
        ways = (4, 0.5), (4, 0.3), (5, 0.5), (5, 0.3), (6, 0.5)
        runs |= {f"NGSolve, order and size {way}": volume("spheres_ngsolve", *way) for way in ways}
    show(
        [
            row(name, run, runs["fequasi, order 4"]) | {"error": np.abs(run.value - truth).max()}
            for name, run in runs.items()
        ]
    )


def tilings(sites: int = 32, factor: float = 1000, orders=(3, 2)) -> None:
    """Icosahedral spheres and rods on 32 sites: building and one count, at the default sizes."""
    rows = []
    for name in volumes.TILINGS:
        ours = {order: volume("count", name, sites, order) for order in orders}
        theirs = volume("count", name, sites, source=baseline(), cap=factor * ours[3].seconds)
        rows += [row(f"{name}, order {order}", run, ours[3]) for order, run in ours.items()]
        rows.append(row(f"{name}, baseline", theirs, ours[3]))
    show(rows)


def tilings_136() -> None:
    """Icosahedral spheres and rods on 136 sites. The baseline is capped a little above 5 times."""
    # The baseline overestimates the memory that it needs, and would refuse these meshes.
    with patch.dict(os.environ, FEQUASI_MEMORY_GB="500"):
        tilings(136, 5.2, (3,))


def growth() -> None:
    """Cost against size: five modes of a stack, and one count of a tiling, with the mesh."""
    small, large = (timed("stack_growth", resolution) for resolution in (10_000, 100_000))
    show([row(f"stack, {run.value[0]:,.0f} unknowns", run, small) for run in (small, large)])
    log_size = np.log(large.value[0] / small.value[0])
    log_memory = np.log((large.gigabytes - large.resting) / (small.gigabytes - small.resting))
    log_time = np.log(large.seconds / small.seconds)
    print(f"exponents: time {log_time / log_size:.2f}, memory {log_memory / log_size:.2f}\n")
    runs = {sites: timed("octagonal_count", sites) for sites in (239, 1393, 8119)}
    show([row(f"{sites} sites: count {run.value}", run, runs[239]) for sites, run in runs.items()])
    exponent = np.log(runs[8119].seconds / runs[1393].seconds) / np.log(8119 / 1393)
    print(f"exponent from 1,393 to 8,119 sites: {exponent:.2f}\n")
    edges = timed("octagonal_edges", 8119)
    show([row(f"8119 sites: edges {edges.value.round(5)}", edges, edges)])


def memory() -> None:
    """The estimate by which a mesh is refused, beside what it and one count take."""
    rows = []
    for name in MEMORY_CASES:
        run = timed("counted", name)
        expected = float(run.value) / 1e9
        taken = run.gigabytes - run.resting
        rows.append(
            {"job": name, "expected GB": expected, "taken GB": taken, "ratio": expected / taken}
        )
    show(rows)


def orderings() -> None:
    """One count with METIS, and with the minimum-degree order that stands in for it on Windows."""
    for dim, name in ((2, "434 holes"), (3, "icosahedral, 32 sites")):
        runs = {order: timed("ordered_count", dim, order) for order in ("METIS", "minimum degree")}
        show([row(f"{name}, {order}", run, runs["METIS"]) for order, run in runs.items()])


def sweeps() -> None:
    """The gaps at 120 cut angles, with the start of the workers."""
    one, two = timed("sweep", 1), timed("sweep", 2)
    show([row("one worker", one, two), row("two workers", two, two)])


PARTS = (
    searches,
    fields,
    large,
    guarantee,
    supercells,
    bilayer,
    fibonacci,
    windows,
    octagonal_41,
    octagonal_239,
    solids,
    tilings,
    tilings_136,
    growth,
    memory,
    orderings,
    sweeps,
)

if __name__ == "__main__":
    chosen = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or chosen:
        print(f"== {name}: {chosen[name].__doc__}", flush=True)
        chosen[name]()
