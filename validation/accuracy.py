"""Errors against the reference values, and rates of convergence."""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
from common import ROOT, conclude, distances, figure, reference, save, show

import fequasi as fq
from fequasi.schemes import CLOSED_SCHEMES, scheme_for
from fequasi.spectrum.problem import system_of

sys.path.insert(0, str(ROOT / "tests"))
from support import diamond, edges, layered_rate, single_gyroid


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


def solid_rates() -> bool:
    """Rates in space: layers at an oblique k, against their stack."""
    counts = {1: (6, 8, 12), 2: (4, 6, 8), 3: (2, 4, 6), 4: (2, 4, 6)}
    rows = [{"order": order, "rate": layered_rate(order, own)} for order, own in counts.items()]
    show(rows)
    return all(abs(row["rate"] - 2 * row["order"]) < 0.3 for row in rows)


def gyroid() -> bool:
    """Bands 2 and 3 of a single gyroid, against MPB at resolution 24."""
    found = fq.discretize(single_gyroid(), max_frequency=0.6).bands(2, 3, (0.5, 0.5, 0))
    print(found.frequencies)
    return bool(np.abs(found.frequencies - (0.371, 0.562)).max() < 3e-3)


def reduction() -> bool:
    """Tiles with fewer functions, against those with all: the rise of every level below 0.5."""
    cases = {
        "octagonal rods": (fq.ammann_beenker(), "TM", 41),
        "Penrose rods": (fq.penrose(), "TM", 29),
        "dodecagonal rods": (fq.dodecagonal(), "TM", 14),
        "octagonal holes": (fq.ammann_beenker(0.35, 1, 12), "TE", 41),
        "octagonal walls": (fq.ammann_beenker(0, wall=0.15), "TE", 7),
        "Penrose rods and walls": (fq.penrose(0.42, 9, wall=0.1), "TM", 29),
        "octagonal rods, one changed": (fq.point_defect(fq.ammann_beenker(), radius=0.3), "TM", 41),
    }
    rows, agreed = [], True
    for name, (crystal, polarization, sites) in cases.items():
        problem = fq.discretize(crystal, sites, 0.5, polarization=polarization, order=3)
        system = system_of(problem)
        mesh, k = system.space.mesh, system.model.wavevector([0.013, 0.021])
        levels, row = system.modes(0, 0.5, k).frequencies, {"structure": name}
        for allowed in (2e-4, 1e-5, 1e-7):
            sizing = replace(mesh.sizing, reduction=allowed, top=0.5)
            space = scheme_for(mesh.model).assembled(
                replace(mesh, sizing=sizing), system.space.equation
            )
            fewer = replace(system, space=space).modes(0, 0.51, k).frequencies
            rises = fewer[: len(levels)] / levels - 1
            row[f"{allowed:g}: ratio"] = float(rises.max() / allowed)
            agreed &= bool(rises.min() > -1e-10 and rises.max() < allowed)
        rows.append(row)
    show(rows)
    return agreed


def contacts() -> bool:
    """How fast the lowest bands move with the radius, just short of contact."""
    fcc = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
    cases = {
        "rods, TE": (np.eye(2), 0.5, 12, 1, "TE", 1e-3),
        "holes, TE": (np.eye(2), 0.5, 1, 12, "TE", 1e-3),
        "rods, TM": (np.eye(2), 0.5, 12, 1, "TM", 1e-3),
        "inverse opal": (fcc, 2**0.5 / 4, 1, 13, None, 1e-2),
        "opal": (fcc, 2**0.5 / 4, 13, 1, None, 1e-2),
    }
    rows = []
    for name, (lattice, radius, inside, outside, polarization, step) in cases.items():
        dim, levels = len(lattice), []
        for share in (1 - 2 * step, 1 - step):
            ball = fq.Ball([0] * dim, share * radius, inside)
            crystal = fq.Crystal(lattice, dim, [ball], outside)
            problem = fq.discretize(crystal, max_frequency=0.7, polarization=polarization)
            levels.append(problem.bands(1, 2, [0.5] * dim).frequencies)
        rate = np.abs(np.log(levels[1] / levels[0])).max() / step
        rows.append({"structure": name, "rate": rate, "allowed for": CLOSED_SCHEMES[dim].per_swell})
    show(rows)
    return all(row["rate"] < row["allowed for"] for row in rows)


def jumps() -> bool:
    """Structures given as functions, against the same ones made of shapes."""
    triangular, both = [[1, 0], [0.5, 0.75**0.5]], {"polarization": "TM", "max_resolution": 41}
    cases = {
        "Bragg stack": (fq.Crystal([[1]], 1, [fq.Box([0.1], [0.37], 12)]), (0, 0.5, 0.01), {}),
        "Fibonacci stack": (fq.fibonacci(), (0, 0.4, 0.01), {}),
        "rods, TM": (
            fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)]),
            (0, 0.5),
            {"polarization": "TM"},
        ),
        "holes, TE": (
            fq.Crystal(triangular, 2, [fq.Ball((0, 0), 0.4, 1)], 12),
            (0, 0.4),
            {"polarization": "TE"},
        ),
        "octagonal rods, TM": (fq.ammann_beenker(), (0.3, 0.4, 0.05), both),
        "diamond": (diamond(), (0.3, 0.45, 0.02), {}),
    }
    rows = []
    for name, (shapes, window, options) in cases.items():
        function = fq.Crystal(shapes.lattice, shapes.dim, background=shapes.epsilon)
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            truth, start = edges(fq.find_gaps(shapes, *window, **options)), time.perf_counter()
            gaps = fq.find_gaps(function, *window, **options)
        errors = distances(edges(gaps), truth)
        bars = np.array([gap.error for gap in gaps])
        row = {"structure": name, "seconds": time.perf_counter() - start, "error": errors.max()}
        rows.append(row | {"error bar": bars.max(), "largest ratio": (errors / bars).max()})
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def sum_rules() -> bool:
    """The default samples of k in a medium of index 2, whose states are known."""
    lattices = {
        "periodic stack": [[1.0]],
        "irrational cut": fq.fibonacci().lattice,
        "square": np.eye(2),
        "skew": [[0.6, 0], [0.3, 1.7]],
        "cubic": np.eye(3),
        "fcc": diamond().lattice,
    }
    rows = []
    for (name, lattice), dim in zip(lattices.items(), (1, 1, 2, 2, 3, 3), strict=True):
        crystal, polarization = fq.Crystal(lattice, dim, background=4), "TM" if dim == 2 else None
        problem = fq.discretize(crystal, 300, 0.7, polarization=polarization)
        factor, width = (2, np.pi, 8 * np.pi / 3)[dim - 1] * 2**dim, (0.01, 0.02, 0.05)[dim - 1]
        grid, start = np.linspace(0.25, 0.45, 5), time.perf_counter()
        total, exact = fq.density_of_states(problem, grid).integrated, factor * grid**dim
        middle = time.perf_counter()
        local = fq.local_density_of_states(problem, grid, [[0.1, 0.3, 0.45][:dim]], width)[:, 0]
        local /= dim * factor * (grid ** (dim - 1) + (dim == 3) * width**2)
        row = {"lattice": name, "total, %": 100 * abs(total[-1] / exact[-1] - 1)}
        row |= {"bins, %": 100 * np.abs(np.diff(total) / np.diff(exact) - 1).max()}
        row |= {"seconds": middle - start, "local, %": 100 * np.abs(local - 1).max()}
        rows.append(row | {"local seconds": time.perf_counter() - middle})
    show(rows)
    return all(row["local, %"] < 5 and row["total, %"] < 5 for row in rows)


if __name__ == "__main__":
    parts = crystals, reduction, rates, solid_rates, gyroid, contacts, jumps, sum_rules
    parts = {part.__name__: part for part in parts}
    conclude(all([parts[name]() for name in sys.argv[1:] or parts]))
