"""Tensors, axial wavevectors, angles of incidence and velocities. Name parts to run only those."""

import time
from dataclasses import replace

import numpy as np
from common import figure, reference, run_parts, save, show
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

import fequasi as fq
from fequasi.fem.tiles.axial_tiles import AxialTileSpace
from fequasi.plot.axes import legend_below
from fequasi.spectrum.degeneracy import degenerate_groups
from fequasi.spectrum.modes import source_of
from fequasi.spectrum.problem import system_of

TRIANGULAR = np.array([[1, 0], [0.5, 0.75**0.5]])
TILTED = [[9, 1.5, 1], [1.5, 5, 2], [1, 2, 7]]  # none of x, y and z is a principal axis
FIBRE = fq.dodecagonal(0.2, 3.2, 2.1)  # a cladding of doped rods in silica


def materials() -> bool:
    """Frequencies and group velocities at the defaults, against those of MPB in materials.json.

    The allowed differences are the accuracy of that file.
    """
    rows = []
    for case in reference("materials"):
        rod = fq.Ball((0, 0), case["radius"], case["epsilon"])
        light = {key: case[key] for key in ("polarization", "axial") if key in case}
        problem = fq.discretize(fq.Crystal(case["lattice"], 2, [rod], case["background"]), **light)
        modes = problem.bands(1, len(case["frequencies"]), case["k"])
        errors = {
            key: np.abs(getattr(modes, key) - case[key]).max()
            for key in ("frequencies", "group_velocities")
        }
        rows.append({"case": case["name"]} | errors)
    show(rows)
    return all(row["frequencies"] < 4e-5 and row["group_velocities"] < 3e-4 for row in rows)


def random_crystal(kind: str, seed: int) -> tuple[fq.Crystal, dict, float, float]:
    """A skew lattice of two shapes, with a random tensor, and the arguments of its search.

    kind: "TE", "coupled" for a tensor that couples TM and TE, or "axial" for light along the rods.

    The result is the crystal, the keywords for its light, and the ends of a window that is likely
    to hold a gap.
    """
    random = np.random.default_rng(seed)
    lattice = TRIANGULAR + random.uniform(-0.06, 0.06, (2, 2))
    axis = random.normal(size=3) if kind == "coupled" else np.eye(3)[2]
    rotation = Rotation.from_rotvec(axis * random.uniform(0, 3)).as_matrix()
    dense = rotation @ np.diag(random.uniform(10, 17, 3)) @ rotation.T
    small_center = random.uniform(0.3, 0.36, 2) @ lattice
    if kind == "axial":
        shapes = [
            fq.Ball((0, 0), 0.25, dense),
            fq.Box(1.5 * small_center, (0.15, 0.1), 4, degrees=20),
        ]
        return fq.Crystal(lattice, 2, shapes), {"axial": random.uniform(0.7, 1.2)}, 0.3, 0.6
    radius = 0.46 if kind == "coupled" else 0.38
    shapes = [fq.Ball((0, 0), radius, 1), fq.Ball(small_center, 0.03, 1)]
    return (
        fq.Crystal(lattice, 2, shapes, dense),
        {"polarization": "TE"} if kind == "TE" else {},
        0.2,
        0.55,
    )


def true_edges(crystal: fq.Crystal, light: dict, gap: fq.Gap) -> np.ndarray:
    """A gap's edges at order 8, at wavevectors from a search that shares nothing with `find_gaps`.

    That search is a grid over the zone, and then Nelder-Mead from the grid's best point.
    """
    rough, fine = (fq.discretize(crystal, None, 1.3 * gap.upper, order=p, **light) for p in (4, 8))
    grid = np.indices((7, 7)).reshape(2, -1).T / 7 @ np.linalg.inv(crystal.lattice).T
    table = np.array([rough.gap_edges(gap.center, k, 1e-5) for k in grid])
    edges = []
    for side, sign in enumerate((-1, 1)):

        def depth(k: np.ndarray, side: int = side, sign: int = sign) -> float:
            return sign * rough.gap_edges(gap.center, k)[side]

        start = grid[(sign * table[:, side]).argmin()]
        simplex = start + 0.08 * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-7}
        k = minimize(depth, start, method="Nelder-Mead", options=options).x
        edges.append(fine.gap_edges(gap.center, k)[side])
    return np.array(edges)


def error_bars() -> bool:
    """True errors over reported ones, for random crystals."""
    rows = []
    for kind in ("TE", "coupled", "axial"):
        ratios = []
        for seed in range(6):
            crystal, light, low, high = random_crystal(kind, seed)
            for gap in fq.find_gaps(crystal, low, high, **light)[:2]:
                error = np.abs(true_edges(crystal, light, gap) - (gap.lower, gap.upper)).max()
                ratios.append(error / gap.error)
        row = {"median ratio": float(np.median(ratios)), "largest ratio": float(max(ratios))}
        rows.append({"light": kind, "gaps": len(ratios)} | row)
    show(rows)
    return all(row["largest ratio"] < 1 for row in rows)


def degeneracies() -> bool:
    """Which modes are taken for degenerate, against a far finer mesh, whose splittings are tiny."""
    square = np.eye(2)
    fcc = (1 - np.eye(3)) / 2
    corner = (2 / 3, 0)  # of the triangular lattice's zone
    cube = fq.Box((0, 0, 0), (0.5, 0.5, 0.5), 9)
    # A name, the lattice, the shape, the light, a symmetric k, and the highest frequency.
    cases = [
        ("rods", TRIANGULAR, fq.Ball((0, 0), 0.27, 12), {"polarization": "TM"}, corner, 1),
        ("rods", TRIANGULAR, fq.Ball((0, 0), 0.27, 12), {"polarization": "TE"}, corner, 1),
        ("rods", TRIANGULAR, fq.Ball((0, 0), 0.3, 4), {"axial": 0.5}, corner, 1),
        ("squares", square, fq.Box((0, 0), (0.5, 0.5), 12), {"polarization": "TE"}, (0.5, 0.5), 1),
        ("squares", square, fq.Box((0, 0), (0.5, 0.5), 6), {"axial": 0.3}, (0.5, 0.5), 0.8),
        ("spheres", fcc, fq.Ball((0, 0, 0), 0.25, 9), {}, (1, 0.5, 0), 0.9),
        ("cubes", np.eye(3), cube, {}, (0.5, 0.5, 0.5), 0.6),
    ]
    rows = []
    for name, lattice, shape, light, k, top in cases:
        crystal = fq.Crystal(lattice, len(k), [shape])
        fine_order, largest_splitting = (8, 1e-5) if len(k) == 2 else (4, 1.5e-3)
        fine = fq.discretize(crystal, None, top, order=fine_order, **light).modes(0, top, k)
        # For each mode but the first, whether it is degenerate with the one before.
        truly_joined = (np.diff(fine.frequencies) < largest_splitting).tolist()
        for order in (2, None):
            problem = fq.discretize(crystal, None, 1.05 * top, order=order, **light)
            modes = problem.bands(1, len(fine), k)
            groups = degenerate_groups(source_of(modes).eigenmodes(modes))
            joined = [i > 0 for group, _ in groups for i in range(len(group))][1 : len(fine)]
            row = {
                "structure": name,
                "light": str(light),
                "order": problem.order,
                "joined": sum(truly_joined),
            }
            rows.append(row | {"wrong": int(np.not_equal(joined, truly_joined).sum())})
    show(rows)
    return not any(row["wrong"] for row in rows)


def tiles() -> bool:
    """The error of tiles with a reduced basis for the vector field, over the allowed error."""
    rows = []
    for name, crystal, resolution, axial, top in [
        ("octagonal holes", fq.ammann_beenker(0.36, 1, 2.1), 7, 1.2, 1.4),
        ("tilted octagonal rods", fq.ammann_beenker(0.3, TILTED), 7, 0, 0.5),
        ("dodecagonal fibre", FIBRE, 14, 2.1, 1.5),
        ("Stampfli rods", fq.stampfli(), 15, 0.3, 0.5),
    ]:
        full = system_of(fq.discretize(crystal, resolution, top, axial=axial))
        mesh = full.space.mesh
        k = full.model.wavevector([0.03, 0.02])
        exact = full.modes(0, top, k).frequencies
        row = {"structure": name}
        for allowed in (2e-4, 1e-5, 1e-7):
            sizing = replace(mesh.sizing, reduction=allowed, top_frequency=top)
            space = AxialTileSpace(replace(mesh, sizing=sizing), full.space.equation, 4)
            reduced = replace(full, space=space).bands(1, len(exact), k, 0, 1.01 * top).frequencies
            row[f"{allowed:.0e} ratio"] = np.abs(reduced / exact - 1).max() / allowed
        rows.append(row)
    show(rows)
    return all(value < 1 for row in rows for value in list(row.values())[1:])


def icosahedral() -> bool:
    """Icosahedral tiles with a tilted tensor: their reduced basis against the full one."""
    reduced = system_of(fq.discretize(fq.icosahedral(0.25, TILTED), order=2))
    full = replace(reduced, space=reduced.space.unreduced)
    k = reduced.model.wavevector([0.03, 0.02, 0.05])
    frequencies, exact = (system.modes(0, 0.3, k).frequencies for system in (reduced, full))
    error = float(np.abs(frequencies / exact - 1).max())
    row = {"levels": len(frequencies), "kinds of tile": len(reduced.space.blocks)}
    show([row | {"largest share": error}])
    return error < reduced.space.mesh.sizing.reduction


def fibre() -> bool:
    """A quasicrystal cladding's gap at the defaults, judged by a larger approximant."""
    start = time.perf_counter()
    (gap,) = gaps = fq.find_gaps(FIBRE, 1.4, 1.45, axial=2.1)
    seconds = time.perf_counter() - start
    larger = fq.discretize(FIBRE, 2702, 1.6, axial=2.1)
    corners = np.indices((2, 2)).reshape(2, -1).T / 2 @ np.linalg.inv(larger.mesh.cell.periods).T
    lower, upper = np.array([larger.gap_edges(gap.center, k, 1e-6) for k in corners]).T
    error = max(abs(gap.lower - lower.max()), abs(gap.upper - upper.min()))
    row = {"lower": gap.lower, "upper": gap.upper, "bar": gap.error, "seconds": seconds}
    show([row | {"sites": gaps.settings["resolution"], "error": error}])
    return error < gap.error


def maps() -> bool:
    """The figure: a cladding against the axial wavevector, and a mirror against the angle."""
    picture = figure(11, 4.4)
    left, right = picture.subplots(1, 2)
    cladding = fq.Crystal(TRIANGULAR, 2, [fq.Ball((0, 0), 0.47, 1)], 2.1)
    axial = {"axial": np.linspace(1.1, 1.9, 33)}
    fq.plot.gap_map(fq.sweep(cladding, axial, 1.1, 2.0, min_width=0.01), left)
    mirror = fq.fibonacci(21, 2.56)
    angles = {"incidence": np.linspace(0, 90, 46)}
    fq.plot.gap_map(fq.sweep(mirror, angles, 0.03, 0.3, polarization="TM", min_width=2e-3), right)
    for gap in fq.find_gaps(mirror, 0.03, 0.3, 2e-3, polarization="both", incidence=(0, 90)):
        band = right.axhspan(gap.lower, gap.upper, fc="none", ec="crimson", hatch="//")
        band.set_label("all angles, TM and TE")
    legend_below(right)
    left.set_title("Air holes in silica, on a triangular lattice", fontsize="medium")
    right.set_title("A Fibonacci mirror, TM", fontsize="medium")
    save(picture, "light")
    return True


if __name__ == "__main__":
    run_parts(materials, error_bars, degeneracies, tiles, icosahedral, fibre, maps)
