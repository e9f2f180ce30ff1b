"""Gaps of periodic patterns of many points: their time beside MPB's, and their error bars.

    python validation/point_networks.py [PART ...]

benchmark   The complete gap of a 1,000-point stealthy hyperuniform network, beside MPB.
elements    The errors of the two kinds of lean element with which a large cell is searched.
patterns    Searches on seeded random patterns, judged by counts on other elements.

The network has the sizes of M. Florescu, S. Torquato and P. J. Steinhardt, PNAS 106, 20658 (2009).
MPB would need days for it. So MPB runs on smaller networks, and its time is extrapolated as the
square of the number of points. That is a lower bound: the bands and the pixels each grow in
proportion to the points, and keeping the bands orthogonal grows as the cube. MPB is also given just
one wavevector, and is told which bands border the gap.
"""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import mpb
import numpy as np
import point_patterns
from common import measured, run_parts, show

import fequasi as fq
from fequasi.fem.equation import Equation
from fequasi.schemes import scheme_for
from fequasi.spectrum.dispersive import system_for
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant

RADIUS, WALL, EPSILON = 0.189, 0.031, 11.56
WINDOW = 0.3, 0.5
POINTS = 1000
# MPB's runs, as (points, pixels to a unit of length). The first two show how its time grows. The
# last has more pixels, and is still several times less accurate than fequasi.
MPB_RUNS = (16, 32), (32, 32), (16, 64)
MPB_CAP = 120  # seconds for one polarisation
FAMILIES = [
    ("stealthy", "network"),
    ("poisson", "network"),
    ("jittered", "walls"),
    ("poisson", "rods"),
    ("stealthy", "rods"),
    ("jittered", "holes"),
]


def structure(kind: str, count: int, seed: int, decoration: str = "network") -> fq.Crystal:
    """A seeded pattern of point_patterns.py, as a network, walls, rods or holes."""
    points, lattice = getattr(point_patterns, kind)(count, seed), point_patterns.square(count)
    if decoration == "holes":
        return fq.from_points(points, 0.42, 1.0, EPSILON, lattice=lattice)
    rods = fq.from_points(points, 0.24, EPSILON, lattice=lattice)
    sizes = {"network": (RADIUS, WALL), "walls": (0, 0.12)}
    return fq.network(rods, *sizes[decoration], EPSILON) if decoration in sizes else rods


def user_call() -> None:
    """Time what a user would run, from the points to the gaps, and print the outcome as JSON."""
    points = point_patterns.stealthy(POINTS, 0)
    start = time.perf_counter()
    sites = fq.from_points(points, RADIUS, EPSILON, lattice=point_patterns.square(POINTS))
    gaps = fq.find_gaps(fq.network(sites, RADIUS, WALL, EPSILON), *WINDOW, polarization="both")
    seconds = time.perf_counter() - start
    print(gaps)
    print(json.dumps({"seconds": seconds, "converged": gaps.converged}))


def by_mpb(count: int, resolution: int) -> dict:
    """MPB's seconds for both polarisations at k = 0, and its largest error in the four edges."""
    network = structure("stealthy", count, 0)
    seconds, errors = 0.0, []
    for polarization, below in (("TM", 2 * count), ("TE", count)):
        problem = fq.discretize(network, max_frequency=0.6, polarization=polarization)
        run = mpb.run(problem, below + 1, resolution, cap=MPB_CAP)
        seconds += run.seconds
        if run.frequencies is not None:
            ours = problem.modes(0.25, 0.6)
            edges = ours.frequencies[np.isin(ours.bands, (below, below + 1))]
            errors.append(np.abs(run.frequencies[-2:] - edges).max())
    error = float(max(errors)) if len(errors) == 2 else None
    return {"points": count, "resolution": resolution, "seconds": seconds, "error": error}


def benchmark() -> bool:
    output, _, gigabytes = measured([sys.executable, __file__, "--user-call"], cap=3000)
    assert output, "the search did not finish"
    *table, last_line = output.splitlines()
    ours = json.loads(last_line)
    print("\n".join(table))
    print(f"fequasi on {POINTS} points: {ours['seconds']:.0f} s, {gigabytes:.1f} GB\n", flush=True)

    print("MPB, measured on small networks, with lower bounds extrapolated to the whole one:")
    rows = [by_mpb(*run) for run in MPB_RUNS]
    for row in rows:
        bound = row["seconds"] * (POINTS / row["points"]) ** 2
        row |= {"extrapolated seconds": bound, "extrapolated ratio": bound / ours["seconds"]}
    show(rows)
    growth = np.polyfit(*np.log([[row["points"], row["seconds"]] for row in rows[:2]]).T, 1)[0]
    print(f"MPB's measured time grows as the number of points to the power {growth:.2f}.\n")
    return ours["converged"] and rows[-1]["extrapolated ratio"] >= 100


def elements() -> bool:
    """The errors of the highest bands in the window, against elements of order 7."""
    rows = []
    for (kind, decoration), field in product(FAMILIES, "EH"):
        crystal = structure(kind, 9, 1, decoration)
        model, equation = model_of(crystal), Equation(2, field)
        scheme, cell, k = scheme_for(model), approximant(model, 1), np.array([1 / 6, 0])
        first, second, *_ = scheme.lean_sizings(equation, 1.15 * WINDOW[1])
        fine = replace(second, order=7, corner_size=second.corner_size / 5, growth=1.2)
        systems = [
            system_for(crystal, scheme.space_on(cell, equation, sizing))
            for sizing in (first, second, fine)
        ]
        last = systems[-1].count(WINDOW[1], k)
        coarse, corrected, true = (
            system.bands(max(last - 13, 1), last, k, 0.0, 0.7).frequencies for system in systems
        )
        changes = np.abs(coarse - corrected)
        left = (np.abs(corrected - true) / changes)[changes > 1e-5]
        rows.append(
            {
                "pattern": f"{kind} {decoration}",
                "field": field,
                "first error / f": float(np.abs(coarse / true - 1).max()),
                "second error / change": float(left.max(initial=0)),
            }
        )
    show(rows)
    return all(
        row["first error / f"] < 5e-4 and row["second error / change"] < 1 / 4 for row in rows
    )


def faults(gaps: fq.Gaps, problem: fq.Problem, points: int = 12) -> Iterator[str]:
    """What counts on a finer problem, over a dense grid of k, show to be wrong with some gaps."""
    reciprocal = np.linalg.inv(problem.crystal.lattice).T
    fractions = sorted(product(range(points), range(points // 2 + 1)), key=lambda k: k[0] % 3)
    grid = [*(np.array(fractions) / points @ reciprocal)]
    grid += [np.array(edge.k) for gap in gaps for edge in gap.set_by]

    def count_if_clear(frequency: float) -> int | None:
        """The count at a frequency, if it is the same at every k."""
        first = problem.count(frequency, grid[0])
        return first if all(problem.count(frequency, k) == first for k in grid) else None

    for gap in gaps:
        lower_k, upper_k = (edge.k for edge in gap.set_by)
        inside = {count_if_clear(gap.lower + gap.error), count_if_clear(gap.upper - gap.error)}
        if inside != {gap.band}:
            yield f"a state lies in the gap at {gap.center:.4f}"
        if problem.count(gap.lower - gap.error, lower_k) == gap.band:
            yield f"no state is at the edge {gap.lower:.5f}"
        if problem.count(gap.upper + gap.error, upper_k) == gap.band:
            yield f"no state is at the edge {gap.upper:.5f}"

    # A missed gap that is over twice min_width wide holds four of these frequencies in a row.
    low, high, min_width = (gaps.settings[name] for name in ("low", "high", "min_width"))
    scan = np.arange(low, high, min_width / 2)
    counts = [problem.count(frequency, grid[0]) for frequency in scan]
    for index in range(len(scan) - 3):
        ends = scan[[index, index + 3]]
        is_known = any(gap.lower < ends[1] and ends[0] < gap.upper for gap in gaps)
        may_be_gap = counts[index] == counts[index + 3] and not is_known
        if may_be_gap and all(count_if_clear(end) == counts[index] for end in ends):
            yield f"a gap at {ends.mean():.4f} is missing"


def patterns(seeds: range = range(1), counts: tuple[int, ...] = (16, 25)) -> bool:
    rows = []
    for seed, (kind, decoration), polarization in product(seeds, FAMILIES, ("TM", "TE")):
        count = int(np.random.default_rng([seed, len(rows)]).choice(counts))
        crystal = structure(kind, count, seed, decoration)
        start = time.perf_counter()
        gaps = fq.find_gaps(crystal, 0.25, 0.45, polarization=polarization)
        seconds = time.perf_counter() - start
        problem = fq.discretize(crystal, max_frequency=0.5, polarization=polarization, order=5)
        found = list(faults(gaps, problem))
        name = f"{kind} {decoration}, {count} points, seed {seed}, {polarization}"
        print(name, f"{len(gaps)} gaps", *found, sep="; ", flush=True)
        rows.append(
            {
                "pattern": name,
                "seconds": seconds,
                "gaps": len(gaps),
                "converged": gaps.converged,
                "faults": len(found),
            }
        )
    show(rows)
    return all(row["converged"] and not row["faults"] for row in rows)


if __name__ == "__main__":
    if sys.argv[1:] == ["--user-call"]:
        user_call()
    else:
        run_parts(benchmark, elements, patterns)
