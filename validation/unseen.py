"""Does `find_gaps` see the states of every phason offset, and not only those of its own slices?

With names on the command line, only those parts run.
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
from common import ROOT, run_parts, show
from loky import get_reusable_executor

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from structures import judged, twisted

# The number of random structures of each kind.
SEEDS = {"tiling": 8, "twist": 8, "rare window": 50, "grating": 36}


def _judged(kind: str, seed: int) -> dict:
    """Search one structure, and give the depth of the intrusions into its converged gaps."""
    start = time.perf_counter()
    gaps, depths = judged(kind, seed)
    converged_depths = depths[[gap.converged for gap in gaps]] if len(gaps) else depths
    print(
        kind,
        seed,
        gaps.converged,
        depths.tolist(),
        f"{time.perf_counter() - start:.0f} s",
        flush=True,
    )
    return {
        "converged": gaps.converged,
        "rare": bool(gaps.states),
        "depths": converged_depths.ravel(),
    }


def superspace() -> bool:
    """Random structures with n >= 3, against other slices of a larger approximant.

    An eigenfrequency more than one error bar inside a converged gap is a failure. An edge with no
    eigenfrequency within a bar is counted as unconfirmed: the few judging slices may lack the local
    environment that sets it.
    """
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    jobs = {
        kind: [pool.submit(_judged, kind, seed) for seed in range(count)]
        for kind, count in SEEDS.items()
    }
    rows = []
    for kind, futures in jobs.items():
        results = [future.result() for future in futures]
        depths = np.concatenate([result["depths"] for result in results])
        rows.append(
            {
                "kind": kind,
                "structures": len(results),
                "converged": sum(result["converged"] for result in results),
                "with rare states": sum(result["rare"] for result in results),
                "edges": len(depths),
                "unconfirmed": int(np.isneginf(depths).sum()),
                "largest ratio": float(depths.max()),
            }
        )
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def drift() -> bool:
    """The gap of a slight twist, against a solution of the whole moire cell.

    The search is kept too small for that cell, so it takes the union of the spectra of untwisted
    layers over all their stackings. The twists are large enough for the whole cell to be solved.
    """
    rows = []
    for degrees, cells in ((3.7, 400), (5.0, 200)):
        crystal = twisted(degrees)
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            (gap,) = fq.find_gaps(crystal, 0.3, 0.34, 0.02, polarization="TM", max_resolution=30)
        problem = fq.discretize(crystal, cells, 0.38, polarization="TM", order=3)
        corners = list(product((0, 0.5), repeat=2)) @ np.linalg.inv(problem.mesh.period.periods).T
        lower, upper = np.array([problem.gap_edges(gap.center, k, 1e-5) for k in corners]).T
        error = max(abs(lower.max() - gap.lower), abs(upper.min() - gap.upper))
        row = {"degrees": degrees, "cells": problem.mesh.resolution, "error": error}
        rows.append(row | {"reported error": gap.error, "ratio": error / gap.error})
    show(rows)
    return all(row["ratio"] <= 1 for row in rows)


if __name__ == "__main__":
    run_parts(superspace, drift)
