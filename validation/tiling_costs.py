"""The cost of a search on tilings with rods by kind, on typed tilings, and at high symmetry.

Each ratio is to the search of the plain built-in tiling, in the same run and at the defaults.

    python validation/tiling_costs.py [by_kind] [typed] [multigrids] [multigrid_sizes]
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
from common import ROOT, run_parts, show

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from typed_tilings import typed_tiling

BUILDERS = fq.ammann_beenker, fq.penrose, fq.dodecagonal, fq.stampfli
SEEDS = range(5)
RADIUS_SPREAD = 0.1  # each kind's radius is within this share of 0.2
LARGE_APPROXIMANT = 2500  # sites; the list of sizes ends with the first that has so many
MOST_RATIO = 3.0  # the median cost that is aimed for, with rods by kind


def searched(crystal: fq.Crystal) -> tuple[float, fq.Gaps]:
    """The seconds and the result of a TM search from 0 to 0.5 / a."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        gaps = fq.find_gaps(crystal, 0.0, 0.5 / crystal.length_scale, polarization="TM")
    return time.perf_counter() - start, gaps


def compared(name: str, plain: fq.Crystal, others: list[fq.Crystal]) -> dict:
    """A table's line, on the searches of some crystals beside that of the plain tiling."""
    searched(plain)  # the first search in a process also loads the compiled solver
    plain_seconds = np.median([searched(plain)[0] for _ in range(3)])
    seconds, results = zip(*map(searched, others), strict=True)
    widest = [max(gaps, key=lambda gap: gap.width) for gaps in results]
    shares = [np.ptp(gap.guaranteed or 0.0) / gap.width for gap in widest]
    return {
        "tiling": name,
        "plain seconds": plain_seconds,
        "median ratio": np.median(seconds) / plain_seconds,
        "largest ratio": max(seconds) / plain_seconds,
        "converged": sum(gaps.converged for gaps in results),
        "least guaranteed %": 100 * min(shares),
    }


def by_kind() -> bool:
    """Each tiling with a random radius for each kind of vertex, and with just two radii."""
    rows = []
    for builder, has_two_radii in product(BUILDERS, (False, True)):
        names = [kind.name for kind in fq.vertex_types(builder())]
        changes = [np.random.default_rng(seed).uniform(-1, 1, len(names)) for seed in SEEDS]
        if has_two_radii:
            changes = [np.where(c > np.median(c), 0.5, -0.5) for c in changes]
        tables = [dict(zip(names, 0.2 * (1 + RADIUS_SPREAD * c), strict=True)) for c in changes]
        name = builder.__name__ + ", two radii" * has_two_radii
        rows.append(compared(name, builder(), list(map(builder, tables))))
    show(rows)
    return all(row["median ratio"] <= MOST_RATIO for row in rows)


def typed() -> bool:
    """Each tiling typed in five random conventions of axes, units, basis and origin."""
    rows = []
    for builder in BUILDERS[:3]:
        name = builder.__name__
        rows.append(compared(name, builder(), [typed_tiling(name, seed)[0] for seed in SEEDS]))
    show(rows)
    return all(row["converged"] == len(SEEDS) for row in rows)


def multigrids() -> bool:
    """Rods of radius 0.2 at 12-fold, and thinner ones where the thinnest rhombus needs that."""
    rows = []
    for symmetry, radius in ((12, 0.2), (14, 0.2), (18, 0.15)):
        seconds, gaps = searched(fq.multigrid(symmetry, radius))
        print(gaps, *(gap.error_parts for gap in gaps), sep="\n")
        rows.append({"symmetry": symmetry, "seconds": seconds, "converged": gaps.converged})
    show(rows)
    return [row["converged"] for row in rows] == [True, False, False]


def multigrid_sizes() -> bool:
    """The kinds of vertex, whose shares must sum to one, and the sizes of the approximants."""
    rows = []
    for symmetry in 12, 14, 18:
        tiling, sizes = fq.multigrid(symmetry), [0]
        while sizes[-1] < LARGE_APPROXIMANT:
            sizes.append(len(fq.supercell(tiling, sizes[-1] + 1).shapes))
        shares = [kind.share for kind in fq.vertex_types(tiling)]
        rows.append({"symmetry": symmetry, "kinds": len(shares), "rarest share": min(shares)})
        rows[-1] |= {"1 - sum of shares": 1 - sum(shares), "sites": sizes[1:]}
    show(rows)
    return all(abs(row["1 - sum of shares"]) < 1e-9 for row in rows)


if __name__ == "__main__":
    run_parts(by_kind, typed, multigrids, multigrid_sizes)
