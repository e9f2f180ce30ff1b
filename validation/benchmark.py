"""Time, peak memory and error beside each peer, in one run on the same cores.

    python benchmark.py                           every part
    python benchmark.py searches solids           only these parts
    python benchmark.py --baseline HEAD~10 large  also the same jobs on that git revision

A peer that is stopped at its cap gives a bound, marked ">". NGSolve and Blaze2D (pip install
ngsolve blaze2d) are skipped if they are absent, and sample_benchmark.py says how to name treams and
Meep. The docstring of a part is printed as its heading.
"""

import argparse
import importlib.util
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import planes
import volumes
from common import reference, show
from contenders import MEMORY_CASES, OCTAGONAL, rod_cell
from sample_benchmark import sample_cavity, sample_growth, sample_spectrum, sample_thousand
from timing import by_mpb, plane, row, source_of, stack, timed, volume

import fequasi as fq

baseline: Path | None = None  # the source of the revision that the command line names, if any


def measure(name: str, runner, *arguments) -> tuple[dict, np.ndarray]:
    """A table's line for one job, and the job's value. The baseline runs the job too.

    runner: `stack`, `plane` or `volume`, which is called with the arguments.
    """
    ours = runner(*arguments)
    line = {"job": name, "seconds": ours.seconds, "peak GB": ours.gigabytes}
    if baseline:
        theirs = runner(*arguments, source=baseline)
        line |= {"baseline seconds": theirs.seconds, "baseline GB": theirs.gigabytes}
        line |= {"ratio": theirs.seconds / ours.seconds}
    return line, ours.value


def _search_line(name: str, runner) -> dict:
    """A table's line for a search, with the facts of its widest gap."""
    line, gaps = measure(name, runner, "search", name)
    lower, upper, error, converged, guaranteed_share = gaps[0] if len(gaps) else [np.nan] * 5
    line |= {"gaps": len(gaps), "widest": f"{lower:.5f} to {upper:.5f}", "error": error}
    return line | {"converged": converged == 1, "guaranteed %": 100 * guaranteed_share}


def searches() -> None:
    """find_gaps at its defaults, on planes and on the Fibonacci stack."""
    show([_search_line(name, plane) for name in planes.SEARCHES])
    show([measure("Fibonacci", stack, "search")[0]])


def searches_in_space() -> None:
    """find_gaps at its defaults, in three dimensions."""
    show([_search_line(name, volume) for name in volumes.SEARCHES])


def cores() -> None:
    """find_gaps on one core and on two, and the largest difference between their edges."""
    rows = []
    jobs = dict.fromkeys(("Penrose rods", "octagonal walls", "rods at 30 degrees"), plane)
    for name, runner in (jobs | {"diamond of spheres": volume}).items():
        one, two = (runner("search", name, workers) for workers in (1, 2))
        times = {"one core, seconds": one.seconds, "two cores, seconds": two.seconds}
        difference = np.abs(one.value - two.value)[:, :2].max()
        serial = 2 * two.seconds / one.seconds - 1  # the serial share, by Amdahl's law
        estimates = {
            f"{n} cores, estimated ratio": 1 / (serial + (1 - serial) / n) for n in (16, 64)
        }
        line = {"job": name, **times, "ratio": one.seconds / two.seconds, "moved": difference}
        rows.append(line | estimates)
    show(rows)


def fields() -> None:
    """One mode's fields at a million points of a plane."""
    show([measure(name, plane, "fields", name)[0] for name in ("rods", "Penrose")])


def large() -> None:
    """Large tilings of rods: the mesh and one count, and the guarantee."""
    jobs = {f"count, {n:,} octagonal sites": ("count", n) for n in (47_321, 275_807)}
    jobs["guarantee_gap, 47,321 octagonal sites"] = "guarantee", 47_321
    results = [measure(name, plane, *job) for name, job in jobs.items()]
    show([line | {"value": str(value.round(5))} for line, value in results])


def sizes() -> None:
    """Penrose rods at the default elements: the mesh, and then each count on it."""
    for job in ("penrose_mesh", "penrose_count"):
        sites = 199, 521, 1364, 3571, 9349
        show([measure(f"{job}, {n:,} sites", plane, job, n)[0] for n in sites])


def supercells() -> None:
    """Meshing and assembly of one cell with many shapes: twisted holes, and scattered discs."""
    jobs = {f"{6 * m * (m + 1) + 2:,} holes": ("supercell", m) for m in (5, 8, 13)}
    show([measure(name, plane, *job)[0] for name, job in jobs.items()])
    results = [measure(f"{side**2:,} discs", plane, "discs", side) for side in (10, 20, 40)]
    show([line | {"unknowns": int(unknowns)} for line, unknowns in results])


def densities() -> None:
    """The density of states of rods twisted by 45 degrees, at its defaults."""
    show([measure("rods at 45 degrees", plane, "density")[0]])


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


def plane_waves() -> None:
    """The edges of a TM gap at k = 0, beside Blaze2D, against fequasi's elements of order 6."""
    if not importlib.util.find_spec("blaze"):
        return
    for name in ("41 octagonal rods", "a moire cell of 50 rods"):
        crystal, resolution, band = rod_cell(name)
        finer = fq.discretize(crystal, resolution, 0.5, polarization="TM", order=6)
        truth = finer.bands(band, band + 1).frequencies
        ours = timed("edges_of_rods", name)
        runs = {f"Blaze2D {n}": timed("edges_by_blaze", name, n, cap=120) for n in (8, 16, 32)}
        show([row(job, run, ours, truth) for job, run in ({name: ours} | runs).items()])


def solids() -> None:
    """Four bands of spheres on a cubic lattice."""
    truth = np.array(reference("solids")[0]["frequencies"])
    problem = fq.discretize(volumes.cubic())
    runs = {f"fequasi, order {order}": volume("spheres", order) for order in (3, 4, 5)}
    ways = (4, 0.45), (5, 0.45)
    runs |= {f"fequasi, order and size {way}": volume("spheres", *way) for way in ways}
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


def tilings() -> None:
    """Icosahedral spheres and rods: building and one count, at the default sizes."""
    jobs = [(name, sites) for sites in (32, 136) for name in volumes.TILINGS]
    show([measure(f"{name}, {n} sites", volume, "count", name, n)[0] for name, n in jobs])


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
    searches_in_space,
    cores,
    fields,
    large,
    sizes,
    supercells,
    densities,
    bilayer,
    fibonacci,
    windows,
    octagonal_41,
    octagonal_239,
    plane_waves,
    solids,
    tilings,
    growth,
    memory,
    orderings,
    sweeps,
    sample_spectrum,
    sample_thousand,
    sample_growth,
    sample_cavity,
)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(by_name))
    parser.add_argument("--baseline", metavar="REVISION", help="a git tag or commit to run too")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(by_name):
        parser.error(f"no part is named {', '.join(sorted(unknown))}")
    baseline = source_of(given.baseline) if given.baseline else None
    for name in given.parts or by_name:
        print(f"== {name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
