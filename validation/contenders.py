"""One timed job of the benchmark, run in a process of its own: contenders.py NAME ARGUMENT...

The script prints one JSON object. Imports are not timed, but meshing and assembly are. A job that
leaves some work out of its time does that work first, and returns a function for the rest.

These jobs use names that are not public, so they cannot run on an earlier revision.
"""

import json
import sys
import time
from functools import partial

import numpy as np
import psutil
import stacks
from jobs import ngsolve_operator
from planes import layer, twisted
from scipy.fft import next_fast_len
from scipy.sparse.linalg import eigsh

import fequasi as fq
from fequasi.mesh.engine import helper, session
from fequasi.reference import plane_waves, transfer_matrix
from fequasi.schemes import scheme_for
from fequasi.structure.crystal import model_of

# The elements for octagonal rods, which leave an error under 1e-4.
OCTAGONAL = {"polarization": "TM", "order": 3, "mesh_size": 0.6}
# The crystal, the resolution and the keywords of `discretize`.
MEMORY_CASES = {
    "Fibonacci stack": (fq.fibonacci(), 100_000, {}),
    "octagonal tiling": (fq.ammann_beenker(), 8119, {"polarization": "TM"}),
    "one cell of triangles": (
        fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)]),
        None,
        {"polarization": "TM", "mesh_size": 0.01},
    ),
    "icosahedral tiling": (fq.icosahedral(), 136, {}),
    "one cell of tetrahedra": (
        fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)]),
        None,
        {"mesh_size": 0.12},
    ),
}
# Two windows of frequency: the lowest bands, and those at the spheres' first resonance.
ICOSAHEDRAL_WINDOWS = {"low": (0.1, 0.34), "resonant": (0.572, 0.578)}


def fibonacci_gaps():
    """The three main Fibonacci gaps, by finite elements."""
    return stacks.search()


def fibonacci_waves():
    """The Fibonacci stack's frequencies below 0.4, by plane waves.

    The plane waves get two advantages: real arithmetic, and only the three wavevectors at which
    the main gaps have their edges.
    """
    crystal = fq.fibonacci()
    waves = plane_waves(crystal, 51)
    g1, g2 = np.linalg.inv(crystal.lattice)[0]  # the physical parts of the reciprocal vectors
    frequencies = np.concatenate([waves.frequencies(g / 2) for g in (g1, g2, g1 - g2)])
    return frequencies[frequencies < 0.4]


def fibonacci_transfer():
    """The three main Fibonacci gaps, by transfer matrices."""
    return transfer_matrix(fq.fibonacci(), 5000).gaps(0, 0.4, 0.01)


def window(dim, count, method):
    """The frequencies of `count` consecutive modes. Only the eigensolver is timed.

    method: "ours" for `Problem.modes`, or else one call of SciPy's `eigsh`.
    """
    if dim == "1":
        problem, modes_below = fq.discretize(fq.fibonacci(), 1500, 0.4), 3000
    else:
        problem, modes_below = fq.discretize(fq.ammann_beenker(), 239, 0.8, **OCTAGONAL), 240
    ends = [_frequency_of(problem, band) for band in (modes_below, modes_below + int(count))]
    if method == "ours":
        return lambda: problem.modes(*ends).frequencies
    stiffness, mass = (matrix.tocsc() for matrix in problem.matrices())
    middle = np.mean((2 * np.pi * np.array(ends)) ** 2)
    return lambda: (
        np.sort(np.sqrt(eigsh(stiffness, int(count), mass, sigma=middle)[0])) / (2 * np.pi)
    )


def _frequency_of(problem, count):
    """A frequency with this many modes below it, by bisection."""
    low, high = 0.0, problem.max_frequency
    while True:
        middle = (low + high) / 2
        below = problem.count(middle)
        if below == count or high - low <= 1e-12:
            return middle
        low, high = (middle, high) if below < count else (low, middle)


def stack_growth(resolution):
    """The number of unknowns of a Fibonacci stack, followed by five of its frequencies."""
    problem = fq.discretize(fq.fibonacci(), int(resolution), 0.4)
    band = problem.count(0.27)
    return [problem.unknowns, *problem.bands(band, band + 4).frequencies]


def octagonal_count(sites):
    """One eigenvalue count of octagonal rods, with the default elements."""
    return fq.discretize(fq.ammann_beenker(), int(sites), 0.45, polarization="TM").count(0.3)


def ordered_count(dim, ordering):
    """One eigenvalue count. Any ordering but "METIS" hides pymetis, as if it were not installed."""
    if ordering != "METIS":
        sys.modules["pymetis"] = None
    if dim == "2":
        return fq.discretize(twisted(8), max_frequency=0.3, polarization="TE").count(0.2)
    return fq.discretize(fq.icosahedral(), 32).count(0.3)


def counted(name):
    """Mesh one of the MEMORY_CASES and count once. The value is the estimate of the bytes."""
    crystal, resolution, options = MEMORY_CASES[name]
    problem = fq.discretize(crystal, resolution, 0.45, **options)
    problem.count(0.3)
    return scheme_for(model_of(crystal)).bytes_needed(len(problem.mesh.kind), problem.mesh.sizing)


def octagonal_edges(sites):
    """The edges of the TM gap of octagonal rods at k = 0."""
    problem = fq.discretize(fq.ammann_beenker(), int(sites), 0.5, **OCTAGONAL)
    return problem.gap_edges(0.37, tol=4e-5)


def octagonal_ngsolve(sites):
    """The edges of the TM gap of octagonal rods at k = 0, by NGSolve.

    NGSolve has curved cubic elements on the whole period, and a shift placed beside each edge.
    Finding the rods' positions is not timed.
    """
    import ngsolve as ng
    from netgen import occ

    cell = fq.discretize(fq.ammann_beenker(), int(sites), 0.5, **OCTAGONAL).mesh.cell
    side = cell.periods[0, 0]
    _, _, centers = cell.physical_shapes()
    # Put the cell's edges in the widest lanes between rods, so that they cut none.
    columns = np.sort(centers % side, axis=0)
    widest = np.diff(columns, axis=0).argmax(axis=0)
    images = (centers - (columns[widest, [0, 1]] + columns[widest + 1, [0, 1]]) / 2) % side

    def job():
        square = occ.Rectangle(side, side).Face()
        discs = occ.Compound([occ.Circle(tuple(center), 0.2).Face() for center in images])
        rods, air = discs, square - discs
        rods.faces.name, air.faces.name = "rod", "air"
        shape = occ.Glue([rods, air])
        for axis, name, step in ((occ.X, "x", (side, 0, 0)), (occ.Y, "y", (0, side, 0))):
            low, high = shape.edges[axis < 1e-2], shape.edges[axis > float(side) - 1e-2]
            low.Identify(high, name, occ.IdentificationType.PERIODIC, occ.gp_Trsf.Translation(step))
        with ng.TaskManager():
            mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.6, curvaturesafety=1))
            mesh.Curve(5)
            space = ng.Compress(ng.Periodic(ng.H1(mesh, order=3)))
            u, v = space.TnT()
            epsilon = mesh.MaterialCF({"rod": 11.56, "air": 1})
            mass = ng.BilinearForm(epsilon * u * v * ng.dx(bonus_intorder=2)).Assemble().mat
            operator = partial(ngsolve_operator, like=mass)
            edges = []
            for shift in (2 * np.pi * np.array([0.294, 0.442])) ** 2:
                form = (ng.grad(u) * ng.grad(v) - shift * epsilon * u * v) * ng.dx(bonus_intorder=2)
                inverse = (
                    ng.BilinearForm(form, symmetric=True)
                    .Assemble()
                    .mat.Inverse(inverse="sparsecholesky")
                )
                mass_operator = operator(mass)
                solve = operator(inverse)
                values, _ = eigsh(mass_operator, 1, mass_operator, shift, OPinv=solve, tol=1e-5)
                edges.append(values[0])
        return np.sqrt(edges) / (2 * np.pi)

    return job


def rod_cell(name):
    """The crystal and the resolution of a cell of rods, and the number of bands below its gap."""
    if name == "41 octagonal rods":
        return fq.ammann_beenker(), 41, 41
    # Twisted by atan(7/24), each layer has 25 rods in a period.
    return fq.moire(layer(np.eye(2), 11.56, 1.0), np.degrees(np.arctan(7 / 24))), None, 50


def edges_of_rods(name):
    """The two frequencies beside the gap of a `rod_cell` at k = 0, with the default elements."""
    crystal, resolution, band = rod_cell(name)
    problem = fq.discretize(crystal, resolution, 0.5, polarization="TM")
    return problem.bands(band, band + 1).frequencies


def edges_by_blaze(name, resolution):
    """The same two frequencies by Blaze2D, on a grid with `resolution` points to a unit length.

    Blaze2D must find all the bands below them too. Finding the rods' positions is not timed.
    """
    import blaze

    crystal, sites, band = rod_cell(name)
    cell = fq.discretize(crystal, sites, 0.5, polarization="TM").mesh.cell
    shapes, indices, centers = cell.physical_shapes()
    fractions = (centers @ np.linalg.inv(cell.periods) % 1).tolist()
    rods = [
        {"name": f"rod{i}", "kind": "circle", "center": center}
        | {"radius": shapes[index].radius, "epsilon": shapes[index].epsilon}
        for i, (index, center) in enumerate(zip(indices, fractions, strict=True))
    ]
    points = [next_fast_len(round(int(resolution) * np.linalg.norm(p))) for p in cell.periods]
    job = {
        "schema": "blaze2d/1",
        "task": "bands",
        "polarization": "TM",
        "geometry": {"lattice": {"type": "custom", "vectors": cell.periods.tolist()}}
        | {"objects": rods},
        "grid": {"resolution": points},
        "bands": {"count": band + 1, "path": {"points": [[0.0, 0.0]]}},
    }
    return lambda: blaze.solve(job)["frequencies"][0, -2:]


def icosahedral_window(name, solver):
    """The band indices and the frequencies in one of the ICOSAHEDRAL_WINDOWS, on 32 sites."""
    problem = fq.discretize(fq.icosahedral(), 32, 0.6, solver=solver)
    modes = problem.modes(*ICOSAHEDRAL_WINDOWS[name])
    return [modes.bands, modes.frequencies]


def sweep(workers):
    """Sweep the gaps over 120 cut angles. The value is only the size of the result."""
    angles = {"degrees": np.linspace(1, 44, 120)}
    return fq.sweep(fq.cut_angle, angles, 0, 0.5, min_width=2e-3, workers=int(workers)).lower.size


def main(name, *arguments):
    """Time one job, and print its value, its seconds, and the GB in use before it began."""
    # fequasi loads these three on first use, which must not count as the job's time.
    import pymetis  # noqa: F401
    import xarray  # noqa: F401

    helper.run(session.version)  # loads Gmsh in its process
    processes = [psutil.Process(), *psutil.Process().children()]
    resting = sum(process.memory_info().rss for process in processes) / 1e9

    times = []
    while len(times) < 5 and sum(times) < 4:  # a short job is repeated, and its median taken
        start = time.perf_counter()
        value = globals()[name](*arguments)
        if callable(value):
            start = time.perf_counter()
            value = value()
        times.append(time.perf_counter() - start)
    result = {"value": np.asarray(value).tolist(), "seconds": np.median(times), "resting": resting}
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
