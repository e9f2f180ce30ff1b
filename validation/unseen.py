"""Does `find_gaps` see the states of every phason offset, and not only those of its own slices?

With names on the command line, only those parts run.
"""

import sys
import time
import warnings
from functools import partial
from itertools import product

import numpy as np
from common import ROOT, run_parts, show
from loky import get_reusable_executor

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from structures import judged, twisted

# The number of random structures of each kind.
SEEDS = {"tiling": 8, "twist": 8, "rare window": 50, "grating": 36}
# The twists in degrees, for each kind of layers in `twists`. Those from one degree up lie close to
# the twist of a periodic cell, which can therefore judge them.
TWISTS = {
    "thick and thin rods": (2.93, 2, 1.1, 0.5, 0.1),
    "smooth bumps": (2.93,),
    "large and small holes": (2.13,),
    "equal rods": (2.93,),
}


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


def _whole_cell_gaps(crystal, polarization: str, cells: float, window, centers) -> dict:
    """Solve a whole moire cell at the centre and the corners of its Brillouin zone.

    The result has the cell's size, the edges of its gap about each of the `centers`, and the
    number of other places in the window that are empty over a width of 0.012.
    """
    problem = fq.discretize(crystal, round(cells), window[1], polarization=polarization, order=3)
    corners = list(product((0, 0.5), repeat=2)) @ np.linalg.inv(problem.mesh.cell.periods).T
    by_corner = [[problem.gap_edges(center, k, 2e-5) for center in centers] for k in corners]
    lowers, uppers = np.reshape(by_corner, (len(corners), -1, 2)).T
    edges = np.column_stack([lowers.max(axis=1), uppers.min(axis=1)])
    # A gap of 0.012 holds four points of this grid, which then have one count.
    grid = np.arange(*window, 0.003)
    is_in_gap = ((edges[:, :1] < grid) & (grid < edges[:, 1:])).any(axis=0)
    counts = np.full(len(grid), np.nan)
    counts[~is_in_gap] = [problem.count(frequency) for frequency in grid[~is_in_gap]]
    others = int((counts[:-3] == counts[3:]).sum())
    return {"cells": problem.mesh.resolution, "edges": edges, "others": others}


def twists() -> bool:
    """The gaps of slightly twisted layers, against a solution of the whole moire cell.

    The search solves one small cell and some cells at steeper twists. The judge solves the cell of
    the true twist. Below one degree, that cell is too large to be solved.
    """
    square, triangular = np.eye(2), np.array([[1, 0], [0.5, 0.75**0.5]])

    def layer(lattice, radius, epsilon, background=1.0):
        return fq.Crystal(lattice, 2, [fq.Ball((0, 0), radius, epsilon)], background)

    rods, thin_rods = layer(square, 0.2, 11.56), layer(square, 0.08, 4)
    holes, small_holes = layer(triangular, 0.3, 1, 12), layer(triangular, 0.1, 1, 12)
    # The builder, the polarisation and the window of frequency.
    cases = {
        "thick and thin rods": (partial(fq.moire, rods, second=thin_rods), "TM", (0.28, 0.43)),
        "smooth bumps": (twisted, "TM", (0.27, 0.37)),
        "large and small holes": (partial(fq.moire, holes, second=small_holes), "TE", (0.2, 0.3)),
        "equal rods": (partial(fq.moire, rods), "TM", (0.28, 0.43)),
    }
    rows = []
    for name, (build, polarization, window) in cases.items():
        for degrees in TWISTS[name]:
            crystal, start = build(degrees), time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
                gaps = fq.find_gaps(crystal, *window, polarization=polarization)
            row = {"layers": name, "degrees": degrees, "seconds": time.perf_counter() - start}
            edges = np.reshape([(gap.lower, gap.upper) for gap in gaps], (-1, 2))
            bars = np.array([gap.error for gap in gaps])
            row |= {"converged": gaps.converged, "gaps": str(edges.round(5).tolist())}
            row |= {"bar": bars.max(initial=0), "cells": None, "ratio": None, "missing": None}
            if degrees >= 1:
                cells = 0.8 / np.radians(degrees) ** 2  # the next approximant is the moire cell
                whole = _whole_cell_gaps(crystal, polarization, cells, window, edges.mean(axis=1))
                ratios = np.abs(whole["edges"] - edges).max(axis=1) / bars
                row |= {"cells": whole["cells"], "ratio": ratios.max(initial=0)}
                row |= {"missing": whole["others"]}
            print(row, f"{time.perf_counter() - start:.0f} s", flush=True)
            rows.append(row)
    show(rows)
    return all(row["converged"] and (row["ratio"] or 0) <= 1 and not row["missing"] for row in rows)


if __name__ == "__main__":
    run_parts(superspace, twists)
