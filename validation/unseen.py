"""Does `find_gaps` see all of Y? With names on the command line, only those parts run."""

import sys
import time
import warnings
from itertools import product

import numpy as np
from common import ROOT, conclude, show
from loky import get_reusable_executor

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from structures import judged, twisted

SEEDS = {"tiling": 8, "twist": 8, "rare window": 50, "grating": 36}


def _judged(kind: str, seed: int) -> dict:
    start = time.perf_counter()
    gaps, depths = judged(kind, seed)
    kept = depths[[gap.converged for gap in gaps]] if len(gaps) else depths
    print(
        kind,
        seed,
        gaps.converged,
        depths.tolist(),
        f"{time.perf_counter() - start:.0f} s",
        flush=True,
    )
    return {"converged": gaps.converged, "rare": bool(gaps.states), "depths": kept.ravel()}


def superspace() -> bool:
    """Random structures with n >= 3, against plain slices at other offsets of a larger approximant.

    A level more than one error bar inside a converged gap is a failure. An edge with no level
    within a bar is counted as unconfirmed: the few judging slices may lack its pattern.
    """
    pool = get_reusable_executor(env={"OMP_NUM_THREADS": "1"})
    jobs = {
        kind: [pool.submit(_judged, kind, seed) for seed in range(n)] for kind, n in SEEDS.items()
    }
    rows = []
    for kind, own in jobs.items():
        results = [job.result() for job in own]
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
    """The union over stackings, at twists for which the whole moire cell can still be solved."""
    rows = []
    for degrees, cells in ((3.7, 400), (5.0, 200)):
        crystal = twisted(degrees)
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            (gap,) = fq.find_gaps(crystal, 0.3, 0.34, 0.02, polarization="TM", max_resolution=30)
        problem = fq.discretize(crystal, cells, 0.38, polarization="TM", order=3)
        corners = list(product((0, 0.5), repeat=2)) @ np.linalg.inv(problem.mesh.period.periods).T
        levels = np.array([problem.gap_edges(gap.center, k, 1e-5) for k in corners])
        error = max(abs(levels[:, 0].max() - gap.lower), abs(levels[:, 1].min() - gap.upper))
        row = {"degrees": degrees, "cells": problem.mesh.resolution, "error": error}
        rows.append(row | {"reported error": gap.error, "ratio": error / gap.error})
    show(rows)
    return all(row["ratio"] <= 1 for row in rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (superspace, drift)}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
