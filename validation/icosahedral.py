"""The icosahedral quasicrystal: by default of spheres, of radius 0.25 and permittivity 11.56.

With names on the command line, only those parts run.
"""

import time
from dataclasses import replace

import numpy as np
from common import figure, peak_gigabytes, run_parts, save, show
from contenders import ICOSAHEDRAL_WINDOWS
from timing import by_mpb, timed, volume
from volumes import TOP, tiling

import fequasi as fq
from fequasi.schemes import scheme_for
from fequasi.spectrum.problem import system_of

GRID = np.linspace(0.3, TOP, 7)  # the edges of the bins of the density of states
# For each number of sites, the wavevectors of that density, in halves of the reciprocal vectors.
CORNERS = {
    32: [(0, 0, 0), *np.eye(3), *(1 - np.eye(3)), (1, 1, 1)],
    136: [(1, 0, 0), (1, 1, 0)],
    576: [(1, 0, 0)],
}
PROMISED = 5e-3  # the error that the default elements may have, as a share of the frequency
MPB_ROUGH = 5  # per cent; how far off MPB's coarsest grid may be at a resonance
MPB_CAP = 1500  # seconds; a run that is stopped has an error of nan


def accuracy(name: str = "spheres", sites: int = 32) -> bool:
    """The error of the frequencies at k = 0 in per cent, band by band against order 4."""
    true_bands, true_frequencies = volume("levels", name, sites, 4).value.T
    rows = []
    for order in (3, 2):
        bands, frequencies = volume("levels", name, sites, order).value.T
        _, in_run, in_truth = np.intersect1d(bands, true_bands, return_indices=True)
        shares = 100 * np.abs(frequencies[in_run] / true_frequencies[in_truth] - 1)
        row = {"structure": f"{name}, {sites}", "order": order, "levels": len(shares)}
        rows.append(row | {"median %": np.median(shares), "most %": shares.max()})
        print(*rows[-1].values(), flush=True)
    show(rows)
    return bool(rows[0]["most %"] < 100 * PROMISED)


def accuracy_rods() -> bool:
    """`accuracy` for thin rods along the tiling's edges."""
    return accuracy("rods")


def accuracy_136() -> bool:
    """`accuracy` for the spheres on 136 sites."""
    return accuracy(sites=136)


def largest() -> bool:
    """The cost of one eigenvalue count on 576 sites, and a check on it.

    The frequencies of the equation for E lie below the true ones, and those for H above. The count
    is therefore good to the PROMISED share if H has as many modes below a frequency that is higher
    by this share.
    """
    start = time.perf_counter()
    problem = tiling("spheres", 576)
    count = problem.count(0.5)
    system = system_of(problem)
    row = {"count": count, "seconds": time.perf_counter() - start, "peak GB": peak_gigabytes()}

    system_of_h = replace(system, space=scheme_for(system.model).dual_space(system.space))
    count_of_h = system_of_h.count(0.5 * (1 + PROMISED), np.zeros(6))
    show([row | {"count of H, 0.5% higher": count_of_h}])
    return count_of_h >= count and row["peak GB"] < 16


def against_mpb() -> bool:
    """Two windows of 32 sites, beside MPB. Errors are in per cent, band by band against order 4."""
    finer = tiling("spheres", 32, order=4)
    agreed = True
    for name, resolutions in (("low", (8, 16)), ("resonant", (8, 14))):
        runs = {f"fequasi, {s}": timed("icosahedral_window", name, s) for s in ("scipy", "pardiso")}
        bands = runs["fequasi, scipy"].value[0].astype(int)
        runs = {job: replace(run, value=run.value[1]) for job, run in runs.items()}
        truth = finer.bands(bands[0], bands[-1]).frequencies
        for size in resolutions:
            run = by_mpb(finer, bands[-1], size, cap=MPB_CAP)
            runs[f"MPB {size}"] = (
                run if run.value is None else replace(run, value=run.value[bands - 1])
            )
        if name == "resonant":
            middle = runs["MPB 8"].value[[0, -1]].mean()
            cap = runs["MPB 8"].seconds  # the targeted solver is of use only if it is faster
            runs["MPB 8, targeted"] = by_mpb(finer, len(bands), 8, target=middle, cap=cap)
        print(f"{name} window {ICOSAHEDRAL_WINDOWS[name]}, bands {bands[0]} to {bands[-1]}")
        shares = {
            job: np.nan if run.value is None else 100 * np.abs(run.value / truth - 1).max()
            for job, run in runs.items()
        }
        show(
            [
                {"job": job, "seconds": r.seconds, "peak GB": r.gigabytes, "off %": shares[job]}
                for job, r in runs.items()
            ]
        )
        # In the resonant window MPB is far from converged, and must approach our values.
        coarse, fine = (shares[f"MPB {size}"] for size in resolutions)
        agreed &= fine < 100 * PROMISED if name == "low" else fine < coarse < MPB_ROUGH
    return bool(agreed)


def density() -> bool:
    """The density of states on three approximants, with its figure.

    The table's last column is the least density of any bin, over the mean. A gap would make it 0.
    """
    rows = []
    picture = figure(10, 4)
    left, right = picture.subplots(1, 2)
    for sites, corners in CORNERS.items():
        start = time.perf_counter()
        problem = tiling("spheres", sites)
        k = np.array(corners) / 2 @ np.linalg.inv(problem.mesh.cell.periods).T
        states = fq.density_of_states(problem, GRID, k=k)
        left.stairs(states.density, GRID, baseline=None, label=f"{sites} sites", linewidth=1.5)
        row = {"sites": sites, "wavevectors": len(k), "seconds": time.perf_counter() - start}
        rows.append(row | {"least ratio": states.density.min() / states.density.mean()})
        print(sites, states.density.round(1), flush=True)
    show(rows)
    left.set(xlabel="frequency (1/a)", ylabel="states per volume and frequency", ylim=0)
    left.legend(loc="upper left")
    fq.plot.mode(tiling("spheres", 32).modes(0.574, 0.576), 0, right)
    save(picture, "icosahedral")
    return all(row["least ratio"] > 0 for row in rows)


def network() -> bool:
    """Thick rods have a gap on 32 sites. With no second approximant, it must not converge."""
    crystal = fq.icosahedral(radius=0, rod_radius=0.15, epsilon=11.56)
    start = time.perf_counter()
    gaps = fq.find_gaps(crystal, 0.39, 0.46)
    rows = [{"lower": g.lower, "upper": g.upper, "error": g.error} for g in gaps]
    show([row | {"seconds": time.perf_counter() - start} for row in rows])
    print(*gaps.notes, sep="\n")
    return len(gaps) > 0 and not gaps.converged


if __name__ == "__main__":
    run_parts(largest, accuracy, accuracy_rods, accuracy_136, density, network, mpb=against_mpb)
