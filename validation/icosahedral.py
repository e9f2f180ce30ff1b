"""The icosahedral quasicrystal of spheres (radius 0.25, permittivity 11.56), at k = 0.

"mpb" compares the 32-site structure with MPB, and "density" runs the 136-site one.
With no name on the command line, both run.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from benchmark import Timed, by_mpb, timed
from common import conclude, figure, peak_gigabytes, save, show
from contenders import ICOSAHEDRAL_WINDOWS

import fequasi as fq

GRID = np.linspace(0.3, 0.7, 17)


def against_mpb() -> bool:
    """Differences are from our default mesh, band by band, as a share of the frequency."""
    start = time.perf_counter()
    problem = fq.discretize(fq.icosahedral(), 32, 0.6)
    meshing, agreed = time.perf_counter() - start, True
    for name, resolutions in (("low", (8, 16)), ("resonant", (8, 14))):
        runs = {
            f"fequasi, coarse, {s}": timed("icosahedral_window", name, s)
            for s in ("scipy", "pardiso")
        }
        bands = runs["fequasi, coarse, scipy"].value[0].astype(int)
        runs = {job: replace(run, value=run.value[1]) for job, run in runs.items()}
        start = time.perf_counter()
        ours = problem.bands(bands[0], bands[-1]).frequencies
        runs["fequasi, default"] = Timed(
            ours, meshing + time.perf_counter() - start, peak_gigabytes()
        )
        for size in resolutions:
            run = by_mpb(problem, bands[-1], size, cap=900)
            runs[f"MPB {size}, plain"] = replace(
                run, value=None if run.value is None else run.value[bands - 1]
            )
        if name == "resonant":
            middle = runs["MPB 8, plain"].value[[0, -1]].mean()
            runs["MPB 8, targeted"] = by_mpb(problem, len(bands), 8, target=middle, cap=run.seconds)
        print(f"{name} window {ICOSAHEDRAL_WINDOWS[name]}, bands {bands[0]} to {bands[-1]}")
        shares = {
            job: None if run.value is None else 100 * np.abs(run.value / ours - 1).max()
            for job, run in runs.items()
        }
        show(
            [
                {
                    "job": job,
                    "seconds": f"{'>' * (run.value is None)}{run.seconds:.3g}",
                    "peak GB": run.gigabytes,
                    "difference %": shares[job],
                }
                for job, run in runs.items()
            ]
        )
        # In the resonant window MPB is far from converged, and need only approach our values.
        coarse, fine = (shares[f"MPB {size}, plain"] for size in resolutions)
        agreed &= fine is not None and fine < (1 if name == "low" else coarse)
    return agreed


def density() -> bool:
    """On the coarse mesh, whose accuracy the comparison on 32 sites measures."""
    start = time.perf_counter()
    problem = fq.discretize(fq.icosahedral(), 136, mesh_size=0.6)
    states = fq.density_of_states(problem, GRID, k=(0, 0, 0))
    seconds, peak = time.perf_counter() - start, peak_gigabytes()
    show(
        [
            {
                "sites": 136,
                "unknowns": problem.unknowns,
                "counts": len(GRID),
                "seconds": seconds,
                "peak GB": peak,
            }
        ]
    )
    picture = figure(10, 4)
    left, right = picture.subplots(1, 2)
    fq.plot.density(states, left).set_title("136 sites", fontsize="medium")
    small = fq.discretize(fq.icosahedral(), 32, mesh_size=0.6)
    fq.plot.mode(small.modes(0.574, 0.576), 0, right)
    save(picture, "icosahedral")
    return peak < 16


if __name__ == "__main__":
    parts = {"density": density, "mpb": against_mpb}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
