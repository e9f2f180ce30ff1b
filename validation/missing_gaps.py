"""Does `find_gaps` lose a gap, or report one that holds states?

Each seeded random tiling is searched at the defaults, and then judged by a plain scan of eigenvalue
counts on a larger approximant. Give seeds on the command line to run only those.
"""

import sys
import time
import warnings

from common import ROOT, conclude, show
from loky import get_reusable_executor

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from scans import DECORATIONS, Scan, random_tiling, verdict

SEEDS = range(40)
LEAST_SITES = 1000  # of the approximant that is scanned, and of the one that screens for it
OTHER_OFFSET = (0.137, -0.211)


def judged(seed: int) -> dict:
    builder, arguments, (low, high), polarization = random_tiling(seed)
    crystal, start = builder(**arguments), time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        gaps = fq.find_gaps(crystal, low, high, polarization=polarization)
    searched, reached = time.perf_counter(), gaps.settings["resolution"]
    other_slice = builder(**arguments | {"offset": OTHER_OFFSET})
    scan = Scan(fq.discretize(other_slice, LEAST_SITES, high, polarization=polarization))
    if scan.sites <= reached:
        scan = Scan(fq.discretize(other_slice, reached + 1, high, polarization=polarization), scan)
    found = verdict(gaps, scan)
    row = {
        "seed": seed,
        "tiling": builder.__name__,
        "decoration": DECORATIONS[seed % len(DECORATIONS)],
        "converged": gaps.converged,
        "search sites": reached,
        "scan sites": scan.sites,
        "search gaps": len(gaps),
        "scan gaps": len(found.scanned),
        "missing": len(found.missing),
        "with states": len(found.occupied),
        "search seconds": searched - start,
        "scan seconds": time.perf_counter() - searched,
    }
    print(row, *found.missing, *found.occupied, flush=True)
    return row


if __name__ == "__main__":
    seeds = list(map(int, sys.argv[1:])) or SEEDS
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    rows = list(pool.map(judged, seeds))
    show(rows)
    conclude(not any(row["missing"] or row["with states"] for row in rows))
