"""Twisted layers, level sets, Stampfli's tiling and networks, against independent values.

With names on the command line, only those parts run.
"""

import sys
import time
import warnings

import mpb
import numpy as np
from common import ROOT, figure, reference, run_parts, save, show

import fequasi as fq

sys.path.insert(0, str(ROOT / "tests"))
from published import OVERLAYS, SQUARE, fill_error, level_discs, misplaced, random_overlay, rods


def supercells() -> bool:
    """Three approximants whose results are known from cells that were written out site by site."""
    wheel = fq.supercell(fq.stampfli(75 / 260, 1, 2.02**2), 15)
    (holes,) = fq.find_gaps(wheel, 0.34, 0.345, 0.01, polarization="TE")
    network = fq.supercell(fq.network(fq.penrose()), 29)
    (complete,) = fq.find_gaps(network, 0.44, 0.45, 0.02, 1e-3, polarization="both")
    layers = fq.moire(rods(), np.degrees(np.arctan(3 / 4)), rods(0.12, 6))
    bands = fq.discretize(layers, polarization="TM", order=6).bands(4, 7, (0.1, 0.05)).frequencies
    # Our values, the known ones, and the difference that the known ones allow. They come from MPB
    # at resolution 48, from a coarse mesh at four k, and from orders 5 and 7 of the first release.
    cases = {
        "Stampfli": ([holes.lower, holes.upper], [0.33562, 0.35145], 3e-4),
        "network": ([complete.lower, complete.upper], [0.413, 0.483], 1e-2),
        "bilayer": (bands, [0.2556914, 0.2749495, 0.3960591, 0.4228041], 1e-6),
    }
    rows = [
        {"structure": name, "found": str(np.round(ours, 7)), "allowed": allowed}
        | {"difference": np.abs(np.subtract(ours, theirs)).max()}
        for name, (ours, theirs, allowed) in cases.items()
    ]
    show(rows)
    return all(row["difference"] <= row["allowed"] for row in rows)


def network() -> bool:
    """The complete gap of the network on the infinite Penrose tiling."""
    crystal = fq.network(fq.penrose())
    (gap,) = fq.find_gaps(crystal, 0.44, 0.45, 0.02, polarization="both")
    sure = fq.guarantee_gap(crystal, gap.center, 9349, "both")
    print(gap, sure, sep="\n")
    return gap.converged and gap.lower < sure.lower < sure.upper < gap.upper


def discs() -> bool:
    """Discs as a level set: at the defaults against crystals.json, and as the elements shrink."""
    rows = []
    for case in reference("crystals")[:8]:  # the square and triangular lattices of rods
        lattice, radius, inside, outside = (
            case[key] for key in ("lattice", "radius", "epsilon", "background")
        )
        level_set, ball = (
            fq.discretize(crystal, polarization=case["polarization"])
            for crystal in (
                level_discs(lattice, radius, inside, outside),
                rods(radius, inside, lattice, outside),
            )
        )
        error = np.abs(level_set.bands(1, 4, case["k"]).frequencies - case["frequencies"]).max()
        row = {"structure": case["name"], "field": case["polarization"], "error": error}
        rows.append(row | {"unknowns ratio": level_set.unknowns / ball.unknowns})
    show(rows)

    rates = []
    options = {"polarization": "TM", "max_frequency": 0.5}
    exact = fq.discretize(rods(0.2, 12), order=10, **options).bands(1, 1, (0.5, 0)).frequencies[0]
    for order in (1, 2, 3):
        runs = [
            fq.discretize(level_discs(SQUARE, 0.2, 12), order=order, mesh_size=size, **options)
            for size in 0.12 / 2 ** (np.arange(5) / 2)
        ]
        errors = [abs(run.bands(1, 1, (0.5, 0)).frequencies[0] - exact) for run in runs]
        slope = np.polyfit(np.log([run.unknowns for run in runs]), np.log(errors), 1)[0]
        rates.append({"order": order, "rate": -2 * slope, "last error": errors[-1]})
    show(rates)
    is_accurate = all(row["error"] < 1e-4 and row["unknowns ratio"] < 2 for row in rows)
    return is_accurate and all(abs(row["rate"] / row["order"] - 2) < 0.3 for row in rates)


def with_mpb() -> bool:
    """The 20 lowest bands of two approximants, against those of MPB.

    The difference must be within MPB's error, taken as its change from resolution 24 to 48.
    """
    k = (0.05, 0.02)
    rows = []
    structures = {"8-fold interference": fq.interference(), "rods at 30": fq.moire(rods(), 30)}
    for name, crystal in structures.items():
        for field in ("TM", "TE"):
            problem = fq.discretize(crystal, 14, 0.7, polarization=field)
            ours = problem.bands(1, 20, k).frequencies
            coarse, fine = (mpb.run(problem, 20, pixels, k).frequencies for pixels in (24, 48))
            row = {"structure": name, "cells": problem.mesh.resolution, "field": field}
            row["difference"] = np.abs(ours - fine).max()
            rows.append(row | {"MPB's own error": np.abs(coarse - fine).max()})
    show(rows)
    return all(row["difference"] <= row["MPB's own error"] for row in rows)


def bilayer(degrees: float) -> fq.Crystal:
    """A square lattice of rods, under a twisted one of thinner rods."""
    return fq.moire(rods(), degrees, rods(0.08, 4))


def twists() -> bool:
    """The TM gaps of the `bilayer` against its twist, with their figure."""
    angles = [0.1, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30, 35, 40, 45]
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        result = fq.sweep(bilayer, {"degrees": angles}, 0, 0.5, polarization="TM")
    print(result[["lower", "upper", "error", "converged", "seconds"]].to_dataframe())
    print(f"{time.perf_counter() - start:.0f} s")
    picture = figure(11, 3.8)
    left, right = picture.subplots(1, 2, width_ratios=(2, 3))
    fq.plot.slice(bilayer(7), left)
    fq.plot.gap_map(result, right).set_ylim(0.25, 0.45)
    save(picture, "twists")
    return not result.failure.astype(bool).any()


def catalogue() -> bool:
    """The figure of a twist, an interference pattern, Stampfli's tiling and a network."""
    picture = figure(13, 3.1)
    crystals = fq.moire(rods(), 30), fq.interference(), fq.stampfli(), fq.network("penrose")
    for crystal, ax in zip(crystals, picture.subplots(1, 4), strict=True):
        fq.plot.slice(crystal, ax, size=14)
    save(picture, "catalogue")
    return True


def overlays() -> bool:
    """Random twists, radii and level sets: the mesh's materials against the structure's."""
    warnings.filterwarnings("ignore", "The approximant .* the twist")  # only the mesh is judged
    rows = []
    for kind in OVERLAYS:
        count = 500 if kind == "twist" else 150
        errors = []
        swollen = 0  # the meshes for which the radii had to be changed
        for seed in range(1000, 1000 + count):
            problem = fq.discretize(random_overlay(kind, seed), 8, 0.2, polarization="TM", order=3)
            errors.append((fill_error(problem), misplaced(problem)))
            swollen += bool(problem.mesh.swell)
        worst_fill, worst_misplaced = np.max(errors, axis=0)
        row = {"kind": kind, "meshed": count, "swollen": swollen}
        rows.append(row | {"fill": worst_fill, "misplaced": worst_misplaced})
    show(rows)
    return all(max(row["fill"], row["misplaced"]) < 2e-3 for row in rows)


if __name__ == "__main__":
    run_parts(supercells, network, discs, with_mpb, twists, catalogue, overlays)
