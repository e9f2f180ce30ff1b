"""Errors against the reference values, and rates of convergence.

With names on the command line, only those parts run.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
from common import ROOT, distances, figure, reference, run_parts, save, show

import fequasi as fq
from fequasi.schemes import CLOSED_SCHEMES, scheme_for
from fequasi.spectrum.problem import system_of

sys.path.insert(0, str(ROOT / "tests"))
from support import diamond, edges, layered_rate, single_gyroid

# Bands 2 and 3 of the single gyroid at k = (0.5, 0.5, 0), by MPB at resolution 24.
GYROID_BY_MPB = 0.371, 0.562


def crystals() -> bool:
    """The worst error over each structure's cases in crystals.json: by default, and at order 6."""
    worst: dict[str, dict] = {}
    for case in reference("crystals"):
        if "resolution" in case:
            crystal = fq.ammann_beenker(case["radius"], case["epsilon"])
        else:
            balls = [fq.Ball(center, case["radius"], case["epsilon"]) for center in case["centers"]]
            crystal = fq.Crystal(case["lattice"], len(case["k"]), balls)
        expected = case["frequencies"]
        first_band = case["first_band"]
        last_band = first_band + len(expected) - 1
        row = worst.setdefault(
            case["name"],
            {
                "structure": case["name"],
                "seconds": 0.0,
                "default error": 0.0,
                "order 6 error": None,
            },
        )
        orders: dict[str, int | None] = {"default error": None}
        if crystal.dim == 2:
            orders["order 6 error"] = 6
        for column, order in orders.items():
            start = time.perf_counter()
            options = {"polarization": case.get("polarization"), "order": order}
            problem = fq.discretize(crystal, case.get("resolution"), expected[-1], **options)
            frequencies = problem.bands(first_band, last_band, case["k"]).frequencies
            row[column] = max(row[column] or 0.0, np.abs(frequencies - expected).max())
            if order is None:
                row["seconds"] = max(row["seconds"], time.perf_counter() - start)
    show(list(worst.values()))
    *planes, solid = worst.values()
    planes_agree = all(
        row["default error"] < 1e-4 and row["order 6 error"] < 1e-6 for row in planes
    )
    return planes_agree and solid["default error"] < 2e-3  # its reference is good to only 1e-3


def rates() -> bool:
    """The edges of the Fibonacci gap (1, 1) as the elements shrink. Order p has the rate 2 p."""
    picture = figure(8, 4.2)
    ax = picture.subplots()
    rows = []
    for order, largest_size in zip((1, 2, 3, 4), (0.05, 0.1, 0.2, 0.35), strict=True):
        sizes = np.geomspace(largest_size, largest_size / 4, 5)
        study = fq.convergence(fq.fibonacci(), 0.338, "mesh_size", sizes, order=order, k=0.1)
        rows.append({"order": order, "lower rate": study.rates[0], "upper rate": study.rates[1]})
        fq.plot.convergence(study, ax)
    show(rows)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), title="orders 1 to 4")
    save(picture, "rates")
    return all(
        abs(row[edge] - 2 * row["order"]) < 0.2
        for row in rows
        for edge in ("lower rate", "upper rate")
    )


def solid_rates() -> bool:
    """The rates of tetrahedra: two layers at an oblique k, against the same layers as a stack."""
    cubes_per_axis = {1: (6, 8, 12), 2: (4, 6, 8), 3: (2, 4, 6), 4: (2, 4, 6)}  # for each order
    rows = [
        {"order": order, "rate": layered_rate(order, counts)}
        for order, counts in cubes_per_axis.items()
    ]
    show(rows)
    return all(abs(row["rate"] - 2 * row["order"]) < 0.3 for row in rows)


def gyroid() -> bool:
    """Bands 2 and 3 of a single gyroid, against MPB at resolution 24."""
    modes = fq.discretize(single_gyroid(), max_frequency=0.6).bands(2, 3, (0.5, 0.5, 0))
    print(modes.frequencies)
    return bool(np.abs(modes.frequencies - GYROID_BY_MPB).max() < 3e-3)


def reduction() -> bool:
    """The error of tiles with a reduced basis, over the error that was allowed.

    Every eigenfrequency below 0.5 is compared with that of the full basis. A reduced basis spans a
    subspace, so no frequency may fall.
    """
    cases = {
        "octagonal rods": (fq.ammann_beenker(), "TM", 41),
        "Penrose rods": (fq.penrose(), "TM", 29),
        "dodecagonal rods": (fq.dodecagonal(), "TM", 14),
        "octagonal holes": (fq.ammann_beenker(0.35, 1, 12), "TE", 41),
        "octagonal walls": (fq.ammann_beenker(0, wall=0.15), "TE", 7),
        "Penrose rods and walls": (fq.penrose(0.42, 9, wall=0.1), "TM", 29),
        "octagonal rods, one changed": (fq.point_defect(fq.ammann_beenker(), radius=0.3), "TM", 41),
    }
    rows = []
    agreed = True
    for name, (crystal, polarization, sites) in cases.items():
        problem = fq.discretize(crystal, sites, 0.5, polarization=polarization, order=3)
        system = system_of(problem)
        mesh = system.space.mesh
        k = system.model.wavevector([0.013, 0.021])
        full = system.modes(0, 0.5, k).frequencies
        row = {"structure": name}
        for allowed in (2e-4, 1e-5, 1e-7):
            sizing = replace(mesh.sizing, reduction=allowed, top_frequency=0.5)
            space = scheme_for(mesh.model).assembled(
                replace(mesh, sizing=sizing), system.space.equation
            )
            reduced = replace(system, space=space).modes(0, 0.51, k).frequencies
            rises = reduced[: len(full)] / full - 1
            row[f"{allowed:g}: ratio"] = float(rises.max() / allowed)
            agreed &= bool(rises.min() > -1e-10 and rises.max() < allowed)
        rows.append(row)
    show(rows)
    return agreed


def contacts() -> bool:
    """The rate d log f / d log r of the two lowest bands, just before discs or spheres touch.

    The mesher changes the radii of shapes that touch, and error bars allow for a fixed rate.
    """
    fcc = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
    # The lattice, the radius of contact, the permittivities inside and outside, the polarisation,
    # and the relative step in the radius.
    cases = {
        "rods, TE": (np.eye(2), 0.5, 12, 1, "TE", 1e-3),
        "holes, TE": (np.eye(2), 0.5, 1, 12, "TE", 1e-3),
        "rods, TM": (np.eye(2), 0.5, 12, 1, "TM", 1e-3),
        "inverse opal": (fcc, 2**0.5 / 4, 1, 13, None, 1e-2),
        "opal": (fcc, 2**0.5 / 4, 13, 1, None, 1e-2),
    }
    rows = []
    for name, (lattice, radius, inside, outside, polarization, step) in cases.items():
        dim = len(lattice)
        frequencies = []
        for share in (1 - 2 * step, 1 - step):
            ball = fq.Ball([0] * dim, share * radius, inside)
            crystal = fq.Crystal(lattice, dim, [ball], outside)
            problem = fq.discretize(crystal, max_frequency=0.7, polarization=polarization)
            frequencies.append(problem.bands(1, 2, [0.5] * dim).frequencies)
        rate = np.abs(np.log(frequencies[1] / frequencies[0])).max() / step
        rows.append(
            {"structure": name, "rate": rate, "allowed for": CLOSED_SCHEMES[dim].radius_sensitivity}
        )
    show(rows)
    return all(row["rate"] < row["allowed for"] for row in rows)


def jumps() -> bool:
    """Structures given as functions with jumps, against the same ones made of shapes.

    The mesh does not follow such jumps, so the errors are large. The error bars must hold them.
    """
    triangular = [[1, 0], [0.5, 0.75**0.5]]
    tiling_options = {"polarization": "TM", "max_resolution": 41}
    # The crystal of shapes, and the arguments and keywords of `find_gaps`.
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
        "octagonal rods, TM": (fq.ammann_beenker(), (0.3, 0.4, 0.05), tiling_options),
        "diamond": (diamond(), (0.3, 0.45, 0.02), {}),
    }
    rows = []
    for name, (shapes, window, options) in cases.items():
        function = fq.Crystal(shapes.lattice, shapes.dim, background=shapes.epsilon)
        with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
            truth = edges(fq.find_gaps(shapes, *window, **options))
            start = time.perf_counter()
            gaps = fq.find_gaps(function, *window, **options)
        errors = distances(edges(gaps), truth)
        bars = np.array([gap.error for gap in gaps])
        row = {"structure": name, "seconds": time.perf_counter() - start, "error": errors.max()}
        rows.append(row | {"error bar": bars.max(), "largest ratio": (errors / bars).max()})
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def sum_rules() -> bool:
    """Densities of states at the default samples of k, against those of a medium of index 2."""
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
        crystal = fq.Crystal(lattice, dim, background=4)
        problem = fq.discretize(crystal, 300, 0.7, polarization="TM" if dim == 2 else None)
        # The states below f fill a ball of radius 2 f in k, twice over in three dimensions.
        # Their number is then `factor` f^dim.
        factor = (2, np.pi, 8 * np.pi / 3)[dim - 1] * 2**dim
        broadening = (0.01, 0.02, 0.05)[dim - 1]
        grid = np.linspace(0.25, 0.45, 5)
        exact = factor * grid**dim

        start = time.perf_counter()
        total = fq.density_of_states(problem, grid).integrated
        local_start = time.perf_counter()
        point = [0.1, 0.3, 0.45][:dim]
        local = fq.local_density_of_states(problem, grid, [point], broadening)[:, 0]
        # A Gaussian broadening turns f^2 into f^2 + broadening^2, and leaves f and 1 as they are.
        local /= dim * factor * (grid ** (dim - 1) + (dim == 3) * broadening**2)
        rows.append(
            {
                "lattice": name,
                "total, %": 100 * abs(total[-1] / exact[-1] - 1),
                "bins, %": 100 * np.abs(np.diff(total) / np.diff(exact) - 1).max(),
                "seconds": local_start - start,
                "local, %": 100 * np.abs(local - 1).max(),
                "local seconds": time.perf_counter() - local_start,
            }
        )
    show(rows)
    return all(row["local, %"] < 5 and row["total, %"] < 5 for row in rows)


if __name__ == "__main__":
    run_parts(crystals, reduction, rates, solid_rates, gyroid, contacts, jumps, sum_rules)
