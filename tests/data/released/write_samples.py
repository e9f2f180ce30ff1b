"""Save small sets of modes with a released fequasi, and record the values that the release gave.

`tests/files/test_released_modes.py` holds the present code to these samples. To write them, export
a release and run this script against the export, from any folder outside the repository:

    mkdir EXPORT
    git -C REPOSITORY archive a42ef1a | tar -x -C EXPORT
    PYTHONPATH=EXPORT OMP_NUM_THREADS=1 python REPOSITORY/tests/data/released/write_samples.py \\
        EXPORT a42ef1a [NAME ...]

`RELEASES` lists the commits. The script writes the named cases, or else every case that the release
supports and that has no sample yet. Each case gives two files in the folder `format-N`:

- `NAME.nc` is the file that the release's `fq.save` wrote.
- `NAME.npz` holds values of the modes as solved, before they were saved. `H`, `E` and `epsilon` are
  at `slice_points` (d coordinates each); `H_superspace`, `E_superspace` and `epsilon_superspace`
  are at `superspace_points` (n coordinates each), which only a quasicrystal has. The first axis of
  each field counts the modes. The other arrays are named after attributes of `Modes`, except for
  `commit` and `gmsh_version`.

The samples stand for files that users have, so never write a sample again to make a test pass.
"""

import argparse
import itertools
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import fequasi as fq

FOLDER = Path(__file__).parent
RELEASES = {"a42ef1a": 1, "843f8ee": 6}  # each commit, and the format of its result files
STORED = ("frequencies", "bands", "k", "residuals")
DERIVED = ("centers", "participation_ratios", "decay_lengths", "group_velocities", "energy_shares")


@dataclass(frozen=True)
class Case:
    """How to solve for one sample's modes."""

    crystal: Callable[[], fq.Crystal]  # a builder, since an older release lacks some names
    options: dict = field(default_factory=dict)  # for `fq.discretize`
    k: tuple[float, ...] | None = None  # by default, a wavevector that has no symmetry
    bands: tuple[int, int] = (2, 3)  # the first and the last
    since: int = 1  # the first format whose release can solve the case
    has_function: bool = False  # a file cannot hold a Python function, so `fq.load` needs it


PLANE_TENSOR = [[9, 1.5, 0], [1.5, 5, 0], [0, 0, 7]]  # z is a principal axis; x and y are not
FULL_TENSOR = [[9, 1.5, 0.8], [1.5, 5, 0.4], [0.8, 0.4, 7]]
ROTATED_TENSOR = [[5, -1.5, 0], [-1.5, 9, 0], [0, 0, 7]]  # `PLANE_TENSOR`, rotated by 90 degrees
LATTICE_OF_THREE = [[1, 1 - 2**0.5, 1 - 3**0.5], [0, 1, 0], [0, 0, 1]]


def periodic_stack():
    return fq.Crystal([[1.0]], 1, [fq.Box([0.1], [0.3], 9.0), fq.Box([0.45], [0.15], 4.0)], 2.0)


def stack_in_three_dimensions():
    window = fq.Window([(0, 0), (1, 0), (0.5, 0.9)])
    return fq.Crystal(LATTICE_OF_THREE, 1, [fq.Extrusion(fq.Box([0], [0.4], 3.0), window)], 2.0)


def disc_in_superspace(degrees, radius):
    """A stack whose layers change thickness with Y.

    At a rational slope, the number of strips can come from a product that is whole but for
    rounding. The releases then cut one more strip than the exact product gives.
    """
    return fq.Crystal(fq.cut_angle(degrees).lattice, 1, [fq.Ball((0, 0), radius, 4.84)], 2.56)


def modulated_stack():
    layer = fq.Moving(fq.Box([0], [0.3], 9.0), lambda y: -0.1 * np.sin(2 * np.pi * y))
    return fq.Crystal([[1, 0.5**0.5], [0, 1]], 1, [layer], offset=0)


def with_background(lattice, dim, jumps=False, shapes=()):
    """A crystal whose background is a sum of cosines, or that sum cut into two levels."""
    dual = np.linalg.inv(lattice)

    def background(points):
        waves = np.cos(2 * np.pi * points @ dual + 0.4).mean(axis=-1)
        return np.where(waves > 0.2, 6.0, 2.0) if jumps else 4 + 2 * waves

    return fq.Crystal(lattice, dim, shapes, background)


def rods(radius=0.2, epsilon=8.9):
    return fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, epsilon)])


def polygon_and_box():
    triangle = fq.Polygon([(0.05, 0.1), (0.5, 0.15), (0.2, 0.55)], 9.0)
    return fq.Crystal([[1, 0], [0.3, 0.9]], 2, [triangle, fq.Box((0.8, 0.6), (0.3, 0.2), 4.0)])


def two_tensors(dim):
    """Two balls whose tensors have the same principal values, along different axes."""
    balls = [
        fq.Ball(np.full(dim, center), 0.22, tensor)
        for center, tensor in ((0.0, ROTATED_TENSOR), (0.45, PLANE_TENSOR))
    ]
    return fq.Crystal(np.eye(dim), dim, balls)


def close_holes(side):
    """Holes that nearly touch, so that some curved triangles fold, and their arcs are halved."""
    grid = np.stack(np.mgrid[:side, :side], axis=-1).reshape(-1, 2)
    sites = grid + np.random.default_rng(0).uniform(-0.145, 0.145, grid.shape)
    return fq.Crystal(side * np.eye(2), 2, [fq.Ball(site, 0.35, 1.0) for site in sites], 12.0)


def octagonal_window(parts):
    """Rods on the octagonal lattice: within a small window, or in two halves of the tiling's."""
    lattice = fq.ammann_beenker().lattice
    if parts == 1:
        angles = np.arange(8) * np.pi / 4
        window = fq.Window(0.8 * np.column_stack([np.cos(angles), np.sin(angles)]))
        return fq.Crystal(lattice, 2, [fq.Extrusion(fq.Ball((0, 0), 0.25, 9.0), window)])
    angles = (np.arange(9) + 0.5) * np.pi / 4
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) / (2 * np.sin(np.pi / 8))
    halves = [
        fq.Extrusion(fq.Ball((0, 0), 0.2, epsilon), fq.Window(half))
        for epsilon, half in ((9.0, corners[:5]), (4.0, corners[4:]))
    ]
    return fq.Crystal(lattice, 2, halves, offset=(0.013, 0.027))


def fibonacci_slabs():
    """A plane crystal that is quasiperiodic along x and periodic along y (n = 3)."""
    (a, down), (b, up) = fq.fibonacci().lattice
    slab = fq.Extrusion(fq.Box((0, 0), (a, 0.3), 4.84), fq.Window([-up / 2, up / 2]))
    return fq.Crystal([[a, 0, down], [b, 0, up], [0, 0.5, 0]], 2, [slab], 2.56)


def level_set():
    blobs = fq.LevelSet(lambda x: np.cos(2 * np.pi * x).sum(axis=1), 0.8, 9.0)
    return fq.Crystal(np.eye(2), 2, [blobs])


def picture():
    mask = np.zeros((16, 16))
    mask[4:12, 5:10] = 1
    return fq.pixel_map(mask, 9.0)


def mesh_from_a_file():
    """A square cell of 4 by 4 squares, each cut in two, read from a Gmsh file."""
    nodes = [f"{5 * j + i + 1} {i / 4} {j / 4} 0" for j in range(5) for i in range(5)]
    triangles = []
    for i, j in itertools.product(range(4), repeat=2):
        corner, group = 5 * j + i + 1, 2 if (i, j) in {(1, 1), (2, 1), (1, 2)} else 1
        for second, third in ((corner + 1, corner + 6), (corner + 6, corner + 5)):
            triangles.append(f"{len(triangles) + 1} 2 2 {group} {group} {corner} {second} {third}")
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$Nodes", str(len(nodes)), *nodes, "$EndNodes"]
    lines += ["$Elements", str(len(triangles)), *triangles, "$EndElements", ""]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.msh"
        path.write_text("\n".join(lines))
        return fq.read_mesh(path, {1: 1.0, 2: 9.0})


def cubic(*shapes):
    return fq.Crystal(np.eye(3), 3, shapes)


STACK = {"resolution": 13, "max_frequency": 0.3, "order": 4}
OBLIQUE = STACK | {"max_frequency": 0.4}
TRIANGLES = {"resolution": 6, "method": "triangles"}
TM = {"polarization": "TM", "order": 2, "mesh_size": 0.5}
TE = TM | {"polarization": "TE"}
COUPLED = {"order": 2, "mesh_size": 0.5}  # TM and TE together
TILING = TM | {"resolution": 7}
SIZED_BY_MATERIAL = {"polarization": "TE", "order": 2, "max_frequency": 0.7}
CLOSE_HOLES = {"polarization": "TE", "order": 1, "mesh_size": 1.0}
LINEAR = {"order": 1}
SOLID = {"order": 1, "mesh_size": 0.5}

CASES = {
    # Stacks
    "fibonacci_k0": Case(fq.fibonacci, STACK, k=(0.0,)),
    "fibonacci_bloch": Case(fq.fibonacci, STACK),
    "fibonacci_defaults": Case(fq.fibonacci, {"resolution": 8}),
    "periodic_stack": Case(periodic_stack, {"order": 6}, bands=(1, 2)),
    "word_stack": Case(lambda: fq.stack("ABAAB", {"A": (120, 2.1), "B": (76, 5.3)}), since=6),
    # The thin layer's element has matrix entries so large that their rounding shows in K v.
    "thin_layer": Case(
        lambda: fq.stack("AB", {"A": (1e-6, 12), "B": (1, 2)}),
        {"max_frequency": 2},
        k=(0.2,),
        bands=(2, 2),
        since=6,
    ),
    "stack_n3": Case(stack_in_three_dimensions, STACK),
    "in_plane_te": Case(fq.fibonacci, OBLIQUE | {"polarization": "TE", "in_plane": 0.15}),
    "in_plane_tm": Case(fq.fibonacci, OBLIQUE | {"polarization": "TM", "in_plane": 0.15}),
    "incidence": Case(
        fq.fibonacci, OBLIQUE | {"polarization": "TM", "incidence": 30, "ambient": 2.25}, since=6
    ),
    "stack_tensor": Case(lambda: fq.fibonacci([4, 5, 6]), STACK | {"polarization": "TE"}, since=6),
    "stack_tilted_tensor": Case(
        lambda: fq.fibonacci(PLANE_TENSOR),
        OBLIQUE | {"polarization": "TM", "in_plane": 0.15},
        since=6,
    ),
    "stack_smooth_function": Case(
        lambda: with_background(fq.fibonacci().lattice, 1), STACK, has_function=True
    ),
    "stack_jump_function": Case(
        lambda: with_background(fq.fibonacci().lattice, 1, jumps=True), STACK, has_function=True
    ),
    "stack_moving": Case(modulated_stack, STACK, since=6, has_function=True),
    "triangles": Case(fq.fibonacci, TRIANGLES),
    "cut_angle": Case(lambda: fq.cut_angle(22.5), STACK),
    "cut_angle_rational": Case(lambda: fq.cut_angle(45), STACK, bands=(1, 2)),
    "tied_strips": Case(lambda: disc_in_superspace(45, 0.2), STACK | {"resolution": 5}),
    "defect_strip": Case(lambda: fq.defect_strip(fq.fibonacci(), 9.0, 0.1), STACK),
    # Plane crystals
    "rods_tm": Case(rods, TM),
    "rods_te": Case(rods, TE),
    "rods_defaults": Case(rods, {"polarization": "TM", "max_frequency": 0.6}, (0.0, 0.0), (1, 2)),
    "touching_discs": Case(lambda: rods(0.5), TE),
    "polygon_and_box": Case(polygon_and_box, TE),
    "rods_defect": Case(lambda: fq.point_defect(rods(), radius=0.1, repeat=2), TM),
    "rods_tensor": Case(lambda: rods(0.3, PLANE_TENSOR), TE, since=6),
    "rods_two_tensors": Case(lambda: two_tensors(2), SIZED_BY_MATERIAL, since=6),
    # Format 6 made the whole of a small mesh again after halving arcs, and parts of a large one.
    "few_close_holes": Case(lambda: close_holes(4), CLOSE_HOLES),
    "many_close_holes": Case(lambda: close_holes(10), CLOSE_HOLES),
    "rods_coupling_tensor": Case(lambda: rods(0.3, FULL_TENSOR), COUPLED, since=6),
    "rods_axial": Case(rods, COUPLED | {"axial": 0.3}, since=6),
    "plane_smooth_function": Case(
        lambda: with_background(np.eye(2), 2, shapes=rods().shapes), TM, has_function=True
    ),
    "plane_jump_function": Case(
        lambda: with_background(np.eye(2), 2, jumps=True), TE, has_function=True
    ),
    "level_set": Case(level_set, TM, since=6, has_function=True),
    "pixel_map": Case(picture, TM, since=6),
    "read_mesh": Case(mesh_from_a_file, {"polarization": "TE", "order": 2}),
    # Plane quasicrystals
    "penrose": Case(fq.penrose, TILING),
    "ammann_beenker": Case(fq.ammann_beenker, TILING),
    "ammann_beenker_walls": Case(lambda: fq.ammann_beenker(0, wall=0.2), TILING | TE | LINEAR),
    "dodecagonal": Case(fq.dodecagonal, TILING),
    "stampfli": Case(lambda: fq.stampfli(), TILING, since=6),
    "tiling_defect": Case(lambda: fq.point_defect(fq.ammann_beenker(), radius=0.1), TILING),
    "moved_offset": Case(fq.ammann_beenker, TILING | {"offset": (0.31, -0.17)}),
    "small_window": Case(lambda: octagonal_window(1), TILING),
    "split_window": Case(lambda: octagonal_window(2), TILING),
    "fibonacci_slabs": Case(fibonacci_slabs, TILING | TE),
    "tiling_tensor": Case(lambda: fq.ammann_beenker(0.2, PLANE_TENSOR), TILING | TE, since=6),
    "tiling_two_tensors": Case(
        lambda: fq.point_defect(fq.ammann_beenker(0.2, ROTATED_TENSOR), epsilon=PLANE_TENSOR),
        SIZED_BY_MATERIAL | {"resolution": 7, "max_frequency": 0.2},
        bands=(1, 1),
        since=6,
    ),
    "tiling_axial": Case(fq.ammann_beenker, COUPLED | {"resolution": 7, "axial": 0.3}, since=6),
    # Only a large tiling keeps fewer functions on each tile, but its file holds all of them.
    # One mode of order 1 takes under 1 MB; the default order at resolution 100 takes 3 MB or more.
    "reduced_tiles": Case(
        lambda: fq.penrose(0.3, 2.0),
        {"resolution": 500, "max_frequency": 0.1, "axial": 0.01, "order": 1, "mesh_size": 1.0},
        bands=(3, 3),
        since=6,
    ),
    "moire": Case(
        lambda: fq.moire(rods(), np.degrees(np.arctan(3 / 4)), rods(0.12, 6.0)), TM, since=6
    ),
    "moire_incommensurate": Case(lambda: fq.moire(rods(), 30, rods(0.12, 6.0)), TILING, since=6),
    "interference": Case(lambda: fq.interference(8), TILING, since=6),
    "network": Case(lambda: fq.network("ammann_beenker"), TILING | LINEAR, since=6),
    "supercell": Case(lambda: fq.supercell(fq.ammann_beenker(), 7), TM, since=6),
    # Solids
    "spheres": Case(lambda: cubic(fq.Ball((0, 0, 0), 0.3, 9.0)), {"order": 2, "mesh_size": 0.7}),
    "box_and_cylinder": Case(
        lambda: cubic(
            fq.Box((0.2, 0.2, 0.3), (0.3, 0.35, 0.4), 9.0),
            fq.Cylinder((0.7, 0.7, 0.2), (0.7, 0.7, 0.8), 0.2, 4.0),
        ),
        SOLID,
    ),
    "spheres_two_tensors": Case(lambda: two_tensors(3), SOLID, since=6),
    "solid_function": Case(
        lambda: with_background(np.eye(3), 3), LINEAR | {"mesh_size": 0.3}, has_function=True
    ),
    "spheres_defaults": Case(
        lambda: cubic(fq.Ball((0, 0, 0), 0.3, 2.0)), LINEAR | {"max_frequency": 0.3}, bands=(1, 2)
    ),
    "spheres_tensor": Case(lambda: cubic(fq.Ball((0, 0, 0), 0.3, FULL_TENSOR)), SOLID, since=6),
    # Small spheres keep the mesh small, and a file of format 6 holds the mesh of a solid.
    "icosahedral": Case(
        lambda: fq.icosahedral(0.05, 2.0),
        {"resolution": 1, "max_frequency": 0.3, "order": 1, "mesh_size": 1.5},
        bands=(1, 2),
    ),
}


def seeded_points(crystal):
    """Twelve points, a third of them many cells away: on the slice, and in superspace."""
    reach = np.tile([1.0, 1.0, 40.0], 4)[:, None] * crystal.length_scale
    points = reach * np.random.default_rng(2024).uniform(-1, 1, (12, crystal.ndim))
    if crystal.ndim == crystal.dim:
        return {"slice_points": points}
    return {"slice_points": points[:6, : crystal.dim], "superspace_points": points[6:]}


def fields_at(modes, points):
    """H, E and epsilon of every mode, at the points that the mapping `points` holds."""
    values = {}
    for key, suffix in (("slice_points", ""), ("superspace_points", "_superspace")):
        if key in points:
            fields = [modes.fields(index, points[key]) for index in range(len(modes))]
            for name in ("H", "E", "epsilon"):
                values[name + suffix] = np.array([getattr(mode, name) for mode in fields])
    return values


def write_sample(case, path, commit):
    import gmsh

    crystal = case.crystal()
    problem = fq.discretize(crystal, **case.options)
    general_k = np.array([0.113, 0.071, 0.043][: crystal.dim]) / crystal.length_scale
    modes = problem.bands(*case.bands, case.k or general_k)
    points = seeded_points(crystal)
    values = points | fields_at(modes, points)
    values |= {name: getattr(modes, name) for name in STORED}
    values |= {name: getattr(modes, name) for name in DERIVED if hasattr(fq.Modes, name)}
    fq.save(modes, path)
    np.savez_compressed(
        path.with_suffix(".npz"), commit=commit, gmsh_version=gmsh.__version__, **values
    )
    return problem.unknowns


def main():
    parser = argparse.ArgumentParser(description="Write samples with a released fequasi.")
    parser.add_argument("export", type=Path, help="the folder that holds the exported release")
    parser.add_argument("commit", choices=RELEASES)
    parser.add_argument("names", nargs="*", help="the cases; by default, all that have no sample")
    arguments = parser.parse_args()
    package = Path(fq.__file__).resolve().parent
    assert package == arguments.export.resolve() / "fequasi", f"Python imported {package}"
    version = RELEASES[arguments.commit]
    folder = FOLDER / f"format-{version}"
    folder.mkdir(exist_ok=True)
    missing = [
        name
        for name, case in CASES.items()
        if case.since <= version and not (folder / f"{name}.nc").exists()
    ]
    warnings.simplefilter("ignore", fq.AccuracyWarning)  # the meshes are coarse on purpose
    for name in arguments.names or missing:
        path, start = folder / f"{name}.nc", time.perf_counter()
        unknowns = write_sample(CASES[name], path, arguments.commit)
        seconds, size = time.perf_counter() - start, path.stat().st_size / 1000
        print(f"{name}: {unknowns:,} unknowns, {size:,.0f} kB, {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main()
