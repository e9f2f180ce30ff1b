"""Errors against the reference values, rates of convergence, and how well error bars hold."""

import sys
import time

import numpy as np
from common import ROOT, conclude, figure, reference, save, show

import fequasi as fq
from fequasi.reference import transfer_matrix

sys.path.insert(0, str(ROOT / "tests"))
from support import edges, random_stack


def crystals() -> bool:
    """The worst error over each structure's cases, at the defaults and at order 6."""
    worst: dict[str, dict] = {}
    for case in reference("crystals"):
        if "resolution" in case:
            crystal = fq.ammann_beenker(case["radius"], case["epsilon"])
        else:
            balls = [fq.Ball(center, case["radius"], case["epsilon"]) for center in case["centers"]]
            crystal = fq.Crystal(case["lattice"], len(case["k"]), balls)
        expected, first = case["frequencies"], case["first_band"]
        row = worst.setdefault(
            case["name"],
            {
                "structure": case["name"],
                "seconds": 0.0,
                "default error": 0.0,
                "order 6 error": None,
            },
        )
        for name, order in [("default error", None), ("order 6 error", 6)][: 4 - crystal.dim]:
            start = time.perf_counter()
            options = {"polarization": case.get("polarization"), "order": order}
            problem = fq.discretize(crystal, case.get("resolution"), expected[-1], **options)
            found = problem.bands(first, first + len(expected) - 1, case["k"]).frequencies
            row[name] = max(row[name] or 0.0, np.abs(found - expected).max())
            row["seconds"] = max(row["seconds"], (time.perf_counter() - start) * (order is None))
    show(rows := list(worst.values()))
    planar = all(r["default error"] < 1e-4 and r["order 6 error"] < 1e-6 for r in rows[:-1])
    return planar and rows[-1]["default error"] < 2e-3


def rates() -> bool:
    picture, rows = figure(8, 4.2), []
    ax = picture.subplots()
    for order, largest in zip((1, 2, 3, 4), (0.05, 0.1, 0.2, 0.35), strict=True):
        sizes = np.geomspace(largest, largest / 4, 5)
        study = fq.convergence(fq.fibonacci(), 0.338, "mesh_size", sizes, order=order, k=0.1)
        rows.append({"order": order, "lower rate": study.rates[0], "upper rate": study.rates[1]})
        fq.plot.convergence(study, ax)
    show(rows)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), title="orders 1 to 4")
    save(picture, "rates")
    return all(
        abs(r[edge] - 2 * r["order"]) < 0.2 for r in rows for edge in ("lower rate", "upper rate")
    )


def error_bars() -> bool:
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
            errors = np.abs(edges(gaps)[:, None] - truth).max(axis=2).min(axis=1, initial=np.inf)
            own += (errors / [gap.error for gap in gaps]).tolist()
    show(
        [
            {
                "tol": f"{tol:g}",
                "gaps": len(own),
                "median ratio": np.median(own),
                "largest ratio": max(own),
            }
            for tol, own in ratios.items()
        ]
    )
    return all(max(own) <= 1 for own in ratios.values())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (crystals, rates, error_bars)}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
