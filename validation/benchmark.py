"""Time, peak memory and error beside each peer, in one run on the same cores.

With names on the command line, only those parts run. A peer that is stopped at its cap gives a
bound, marked ">". NGSolve (pip install ngsolve) is skipped if it is absent.
"""

import importlib.util
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import mpb
import numpy as np
from common import measured, reference, show
from contenders import MEMORY_CASES, OCTAGONAL

import fequasi as fq


@dataclass(frozen=True)
class Timed:
    value: np.ndarray | None
    seconds: float
    gigabytes: float
    resting: float = 0.0


def timed(name: str, *arguments, cap: float = 1500) -> Timed:
    command = [sys.executable, str(Path(__file__).with_name("contenders.py")), name]
    output, seconds, gigabytes = measured([*command, *map(str, arguments)], cap)
    if output is None:
        return Timed(None, seconds, gigabytes)
    result = json.loads(output.splitlines()[-1])
    return Timed(np.array(result["value"]), result["seconds"], gigabytes, result["resting"])


def by_mpb(*arguments, **options) -> Timed:
    run = mpb.run(*arguments, **options)
    return Timed(run.frequencies, run.seconds, run.gigabytes)


def row(name: str, run: Timed, ours: Timed, truth=None) -> dict:
    """A table's line. The error is that of the value nearest to each true one."""
    bound, error = ">" * (run.value is None), None
    if truth is not None and run.value is not None:
        error = float(np.abs(run.value.ravel()[:, None] - np.ravel(truth)).min(axis=0).max())
    times = {
        "seconds": f"{bound}{run.seconds:.3g}",
        "ratio": f"{bound}{run.seconds / ours.seconds:.3g}",
    }
    return {"job": name, **times, "peak GB": run.gigabytes, "error": error}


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
    """MPB's cap is a little above the factor that is to be shown."""
    truth, ours = reference("octagonal")[str(sites)], timed("octagonal_edges", sites)
    problem = fq.discretize(fq.ammann_beenker(), sites, 0.5, **OCTAGONAL)
    plain = by_mpb(problem, sites + 1, resolution, cap=factor * ours.seconds)
    # Aimed at the gap's middle, four bands are the fewest that hold both edges.
    aimed = by_mpb(problem, 4, resolution, target=np.mean(truth), cap=plain.seconds)
    rows = [row(f"fequasi, {sites} sites", ours, ours, truth)]
    rows += [
        row(f"MPB {resolution}, {name}", run, ours, truth)
        for name, run in (("plain", plain), ("targeted", aimed))
    ]
    if sites == 239 and importlib.util.find_spec("ngsolve"):
        rows.append(row("NGSolve", timed("octagonal_ngsolve", sites), ours, truth))
    show(rows)


def octagonal_41() -> None:
    """Octagonal TM gap edges at k = 0."""
    octagonal(41, 32, 500)


def octagonal_239() -> None:
    """The same with 239 sites."""
    octagonal(239, 16, 550)


def growth() -> None:
    """Cost against size: five modes of a stack, and one count of a tiling, with the mesh."""
    small, large = (timed("stack_growth", resolution) for resolution in (10_000, 100_000))
    show([row(f"stack, {run.value[0]:,.0f} unknowns", run, small) for run in (small, large)])
    sizes = np.log(large.value[0] / small.value[0])
    memory = np.log((large.gigabytes - large.resting) / (small.gigabytes - small.resting))
    seconds = np.log(large.seconds / small.seconds)
    print(f"exponents: time {seconds / sizes:.2f}, memory {memory / sizes:.2f}\n")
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
        expected, taken = float(run.value) / 1e9, run.gigabytes - run.resting
        rows.append(
            {"job": name, "expected GB": expected, "taken GB": taken, "ratio": expected / taken}
        )
    show(rows)


def orderings() -> None:
    """One count with METIS, and with the minimum-degree order that stands in for it on Windows."""
    for dim, name in ((2, "octagonal, 8119 sites"), (3, "icosahedral, 32 sites")):
        runs = {order: timed("ordered_count", dim, order) for order in ("METIS", "minimum degree")}
        show([row(f"{name}, {order}", run, runs["METIS"]) for order, run in runs.items()])


def sweeps() -> None:
    """The gaps at 120 cut angles, with the start of the workers."""
    one, two = timed("sweep", 1), timed("sweep", 2)
    show([row("one worker", one, two), row("two workers", two, two)])


PARTS = (fibonacci, windows, octagonal_41, octagonal_239, growth, memory, orderings, sweeps)

if __name__ == "__main__":
    chosen = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or chosen:
        print(f"== {name}: {chosen[name].__doc__}", flush=True)
        chosen[name]()
