"""How well the error bars hold: each true error, over the one that was reported.

These support the factors in fequasi/gaps. With names on the command line, only those parts run.
"""

import sys
import warnings
from itertools import product

import numpy as np
from common import ROOT, conclude, distances, reference, show
from fequasi.gaps.closed.errors import contact_error, refined_edges
from fequasi.gaps.closed.zone import Zone, ZoneGap
from scipy.optimize import minimize

import fequasi as fq
from fequasi.geometry.approximant import approximant
from fequasi.geometry.crystal import model_of
from fequasi.reference import transfer_matrix
from fequasi.schemes import Tetrahedra
from fequasi.spectrum.system import System

sys.path.insert(0, str(ROOT / "tests"))
from published import holes, rods
from structures import twisted
from support import diamond, edges, random_stack, two_discs

from fequasi.schemes.wave import Wave


def summary(ratios: list[float]) -> dict:
    return {"gaps": len(ratios), "median ratio": np.median(ratios), "largest ratio": max(ratios)}


def stacks() -> bool:
    """Random lattices and boxes, against transfer matrices over a million lattice constants.

    A state bound to a slice's end can narrow its gap, so the truth is the union over two slices.
    """
    ratios: dict[float, list[float]] = {1e-3: [], 1e-4: [], 1e-5: []}
    for seed in range(100, 140):
        crystal = random_stack(seed)
        truth, other = (transfer_matrix(crystal, 1e6, start=x).gaps(0, 0.4, 4e-3) for x in (0, 777))
        for row in truth:
            for lower, upper in other[(other[:, 0] < row.mean()) & (row.mean() < other[:, 1])]:
                row[:] = min(row[0], lower), max(row[1], upper)
        for tol, own in ratios.items():
            gaps = fq.find_gaps(crystal, 0, 0.4, 5e-3, tol)
            own += (distances(edges(gaps), truth) / [gap.error for gap in gaps]).tolist()
    show([{"tol": f"{tol:g}"} | summary(own) for tol, own in ratios.items()])
    return all(max(own) <= 1 for own in ratios.values())


def planar() -> bool:
    """Skew lattices with two discs, whose band edges need not lie on any line of symmetry."""
    ratios: dict[str, list[float]] = {"TM": [], "TE": []}
    for seed, (polarization, own) in product(range(20), ratios.items()):
        gaps = fq.find_gaps(two_discs(seed, polarization), 0, 0.7, 5e-3, polarization=polarization)
        own += (
            distances(edges(gaps), _true_edges(gaps, polarization)) / [g.error for g in gaps]
        ).tolist()
    show([{"polarization": name} | summary(own) for name, own in ratios.items()])
    return all(max(own) <= 1 for own in ratios.values())


def _true_edges(gaps: fq.Gaps, polarization: str) -> np.ndarray:
    """By a finer grid of k than the search uses, Nelder-Mead from its best points, and order 9."""
    top, dual = 1.05 * gaps[-1].upper, np.linalg.inv(gaps.crystal.lattice).T
    coarse, fine = (
        fq.discretize(gaps.crystal, None, top, order=order, polarization=polarization)
        for order in (4, 9)
    )

    def levels(problem: fq.Problem, k: np.ndarray) -> np.ndarray:
        """One for each band up to the last gap's upper one; the top stands for any above it."""
        return np.append(problem.modes(0, top, k).frequencies, [top] * 99)[: gaps[-1].band + 1]

    grid = np.array(list(product(np.arange(11) / 20, np.arange(20) / 20))) @ dual
    table = np.array([levels(coarse, k) for k in grid])

    def lowest(band: int, sign: int) -> float:
        """The band's minimum, or with a sign of -1 its maximum."""
        ends = [
            minimize(
                lambda k: sign * levels(coarse, k)[band - 1],
                start,
                method="Nelder-Mead",
                options={
                    "initial_simplex": start + np.eye(3, 2) / 40,
                    "xatol": 1e-3,
                    "fatol": 1e-7,
                },
            ).x
            for start in grid[np.argsort(sign * table[:, band - 1])[:3]]
        ]
        return sign * min(sign * levels(fine, k)[band - 1] for k in ends)

    return np.array([[lowest(gap.band, -1), lowest(gap.band + 1, 1)] for gap in gaps])


def solids() -> bool:
    """The mean of E and H for pairs of levels at one k, on the meshes of a search.

    Rods through the cell have the levels of the planar problem, which order 8 gives to 1e-6.
    """
    case = reference("solids")[0]
    spheres = fq.Crystal(case["lattice"], 3, [fq.Ball((0, 0, 0), case["radius"], case["epsilon"])])
    cases = {"spheres": (spheres, case["frequencies"])}
    for name, (radius, inside, outside) in {"rods": (0.2, 12, 1), "holes": (0.4, 1, 12)}.items():
        plane = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, inside)], outside)
        problems = (fq.discretize(plane, order=8, polarization=own) for own in ("TM", "TE"))
        levels = np.concatenate([own.bands(1, 2, (0.5, 0)).frequencies for own in problems])
        rod = fq.Cylinder((0, 0, 0), (0, 0, 0.4), radius, inside)
        cases[name] = fq.Crystal(np.diag([1, 1, 0.4]), 3, [rod], outside), np.sort(levels)
    rows = []
    for name, (crystal, truth) in cases.items():
        scheme, top = Tetrahedra(model_of(crystal)), 1.15 * truth[-1]
        equation = scheme.equation(Wave())
        where = (approximant(scheme.model, 1).periods @ (0.5, 0, 0),) * 2
        pairs = [ZoneGap(band, truth[band - 1], truth[band], where) for band in (1, 2, 3)]
        found = pairs
        for step, sizing in enumerate(scheme.crystal_sizings(scheme.search_sizing(equation, top))):
            space = scheme.space(equation, sizing, 1)
            zone = Zone(System(crystal, space), scheme, top)
            if not step:
                found = zone.recomputed(found, 0.01)
                continue
            found, bars = refined_edges(zone, found, 0.01)
            bars += contact_error(zone, found)
            errors = np.abs(edges(found) - edges(pairs)).max(axis=1)
            row = {"structure": name, "unknowns": space.unknowns, "error": errors.max()}
            rows.append(row | {"largest ratio": (errors / bars).max()})
            if not scheme.may_refine(space.unknowns):
                break
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def diamonds() -> bool:
    """Searches at the defaults, against ones that go on to order 4 with a layer at the creases."""
    holes = [fq.Ball([x, x, x], 0.325, 1) for x in (0.125, -0.125)]
    cases = {
        "spheres": (diamond(), (0.3, 0.5)),
        "holes": (fq.Crystal(diamond().lattice, 3, holes, 13), (0.6, 0.65)),
    }
    rows = []
    for name, (crystal, window) in cases.items():
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            (gap,), truth = (fq.find_gaps(crystal, *window, tol=tol) for tol in (None, 5e-4))
        error = distances(edges([gap]), edges(truth))[0]
        row = {"structure": name, "edges": str(edges(truth).round(5)), "error": error}
        row |= {"bar": gap.error, "order": truth.settings["order"], "its bar": truth[0].error}
        rows.append(row)
    show(rows)
    return all(row["error"] + row["its bar"] <= row["bar"] for row in rows)


def approximants() -> bool:
    """Searches at the default tol, up to some size, against one at 3e-4 on a larger approximant.

    That one's own error is no part of the ratio, and is shown beside it.
    """
    cases = {
        "octagonal": (fq.ammann_beenker(), (239, 1393), 8119),
        "Penrose": (fq.penrose(), (76, 199), 3571),
        "dodecagonal": (fq.dodecagonal(), (52, 194), 724),
    }
    rows = []
    for name, (crystal, limits, most) in cases.items():
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            truth, *searches = (
                fq.find_gaps(crystal, 0.3, 0.4, 0.02, tol, polarization="TM", max_resolution=limit)
                for limit, tol in [(most, 3e-4), *product(limits, [None])]
            )
        for gaps in searches:
            errors = distances(edges(gaps), edges(truth))
            row = {"tiling": name, "sites": gaps.settings["resolution"], "error": errors.max()}
            row["largest ratio"] = (errors / [gap.error for gap in gaps]).max()
            row["judged by"] = truth.settings["resolution"]
            rows.append(row | {"its error": max(gap.error for gap in truth)})
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def continuous() -> bool:
    """Twisted layers and level sets at the defaults, against a finer search on a larger cell."""
    cases = {
        "rods at 30": (fq.moire(rods(), 30), "TM", (0.31, 0.32), 800),
        "unequal rods at 10": (fq.moire(rods(), 10, rods(0.08, 4)), "TM", (0.3, 0.4), 1000),
        "unequal holes at 17": (fq.moire(holes(0.42), 17, holes(0.1)), "TE", (0.3, 0.35), 500),
        "smooth layers at 17": (twisted(17), "TM", (0.3, 0.34), 1000),
        "8-fold": (fq.interference(8), "TM", (0.24, 0.26), 1700),
        "12-fold": (fq.interference(12), "TM", (0.24, 0.26), 800),
    }
    rows = []
    for name, (crystal, field, window, most) in cases.items():
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            gaps, truth = (
                fq.find_gaps(crystal, *window, 0.01, tol, polarization=field, max_resolution=limit)
                for tol, limit in ((None, None), (2e-4, most))
            )
        assert truth.settings["resolution"] > gaps.settings["resolution"], name
        errors, bars = distances(edges(gaps), edges(truth)), [gap.error for gap in gaps]
        row = {"structure": name, "cells": gaps.settings["resolution"], "error": errors.max()}
        row |= {"largest ratio": (errors / bars).max(), "judged by": truth.settings["resolution"]}
        rows.append(row | {"its error": max(gap.error for gap in truth)})
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


if __name__ == "__main__":
    parts = stacks, planar, solids, diamonds, approximants, continuous
    parts = {part.__name__: part for part in parts}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
