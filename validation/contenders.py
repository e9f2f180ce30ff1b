"""One timed job of the benchmark, run in a process of its own: contenders.py NAME ARGUMENT...

It prints one JSON object. Imports are not timed; meshing and assembly are, unless a job says not.
"""

import json
import sys
import time
from functools import partial

import numpy as np
import psutil
from jobs import ngsolve_operator
from planes import twisted
from scipy.sparse.linalg import eigsh

import fequasi as fq
from fequasi.mesh.engine import helper, session
from fequasi.reference import plane_waves, transfer_matrix
from fequasi.schemes import scheme_for
from fequasi.structure.crystal import model_of

OCTAGONAL = {"polarization": "TM", "order": 3, "mesh_size": 0.6}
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
ICOSAHEDRAL_WINDOWS = {"low": (0.1, 0.34), "resonant": (0.572, 0.578)}


def fibonacci_gaps():
    return [[gap.lower, gap.upper] for gap in fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01, 5e-7)]


def fibonacci_waves():
    """Real arithmetic, and only the three wavevectors at which the main gaps have their edges."""
    crystal = fq.fibonacci()
    waves, (first, second) = plane_waves(crystal, 51), np.linalg.inv(crystal.lattice)[0]
    levels = np.concatenate([waves.frequencies(k / 2) for k in (first, second, first - second)])
    return levels[levels < 0.4]


def fibonacci_transfer():
    return transfer_matrix(fq.fibonacci(), 5000).gaps(0, 0.4, 0.01)


def window(dim, count, method):
    """The problem is made first, and the job returned: only the eigensolver is timed."""
    if dim == "1":
        problem, first = fq.discretize(fq.fibonacci(), 1500, 0.4), 3000
    else:
        problem, first = fq.discretize(fq.ammann_beenker(), 239, 0.8, **OCTAGONAL), 240
    ends = [_frequency_of(problem, band) for band in (first, first + int(count))]
    if method == "ours":
        return lambda: problem.modes(*ends).frequencies
    stiffness, mass = (matrix.tocsc() for matrix in problem.matrices())
    middle = np.mean((2 * np.pi * np.array(ends)) ** 2)
    return lambda: (
        np.sort(np.sqrt(eigsh(stiffness, int(count), mass, sigma=middle)[0])) / (2 * np.pi)
    )


def _frequency_of(problem, count):
    """A frequency with this many modes below it."""
    low, high = 0.0, problem.max_frequency
    while (found := problem.count(middle := (low + high) / 2)) != count and high - low > 1e-12:
        low, high = (middle, high) if found < count else (low, middle)
    return middle


def stack_growth(resolution):
    problem = fq.discretize(fq.fibonacci(), int(resolution), 0.4)
    band = problem.count(0.27)
    return [problem.unknowns, *problem.bands(band, band + 4).frequencies]


def octagonal_count(sites):
    return fq.discretize(fq.ammann_beenker(), int(sites), 0.45, polarization="TM").count(0.3)


def ordered_count(dim, ordering):
    if ordering != "METIS":
        sys.modules["pymetis"] = None
    if dim == "2":
        return fq.discretize(twisted(8), max_frequency=0.3, polarization="TE").count(0.2)
    return fq.discretize(fq.icosahedral(), 32).count(0.3)


def counted(name):
    """A mesh and one count. Gives the bytes that its scheme expects them to take."""
    crystal, resolution, options = MEMORY_CASES[name]
    problem = fq.discretize(crystal, resolution, 0.45, **options)
    problem.count(0.3)
    return scheme_for(model_of(crystal)).bytes_needed(len(problem.mesh.kind), problem.mesh.sizing)


def octagonal_edges(sites):
    return fq.discretize(fq.ammann_beenker(), int(sites), 0.5, **OCTAGONAL).gap_edges(
        0.37, tol=4e-5
    )


def octagonal_ngsolve(sites):
    """Curved cubic elements on the whole period, with a shift placed beside each edge."""
    import ngsolve as ng
    from netgen import occ

    cell = fq.discretize(fq.ammann_beenker(), int(sites), 0.5, **OCTAGONAL).mesh.cell
    side, places = cell.periods[0, 0], cell.shapes()[2]
    # Put the cell's sides in the widest lanes between rods, so that they cut none.
    columns = np.sort(places % side, axis=0)
    widest = np.diff(columns, axis=0).argmax(axis=0)
    images = (places - (columns[widest, [0, 1]] + columns[widest + 1, [0, 1]]) / 2) % side

    def job():
        square = occ.Rectangle(side, side).Face()
        discs = occ.Compound([occ.Circle(tuple(place), 0.2).Face() for place in images])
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
            (u, v), epsilon = space.TnT(), mesh.MaterialCF({"rod": 11.56, "air": 1})
            mass = ng.BilinearForm(epsilon * u * v * ng.dx(bonus_intorder=2)).Assemble().mat
            operator, edges = partial(ngsolve_operator, like=mass), []
            for shift in (2 * np.pi * np.array([0.294, 0.442])) ** 2:
                form = (ng.grad(u) * ng.grad(v) - shift * epsilon * u * v) * ng.dx(bonus_intorder=2)
                inverse = (
                    ng.BilinearForm(form, symmetric=True)
                    .Assemble()
                    .mat.Inverse(inverse="sparsecholesky")
                )
                heavy = operator(mass)
                edges.append(eigsh(heavy, 1, heavy, shift, OPinv=operator(inverse), tol=1e-5)[0][0])
        return np.sqrt(edges) / (2 * np.pi)

    return job


def icosahedral_window(name, solver):
    problem = fq.discretize(fq.icosahedral(), 32, 0.6, solver=solver)
    modes = problem.modes(*ICOSAHEDRAL_WINDOWS[name])
    return [modes.bands, modes.frequencies]


def sweep(workers):
    angles = {"degrees": np.linspace(1, 44, 120)}
    return fq.sweep(fq.cut_angle, angles, 0, 0.5, min_width=2e-3, workers=int(workers)).lower.size


def main(name, *arguments):
    import pymetis  # noqa: F401
    import xarray  # noqa: F401

    helper.run(session.version)  # Gmsh's import
    ours = [psutil.Process(), *psutil.Process().children()]
    resting, times = sum(process.memory_info().rss for process in ours) / 1e9, []
    while len(times) < 5 and sum(times) < 4:  # a short job is repeated, and its median taken
        start = time.perf_counter()
        value = globals()[name](*arguments)
        if callable(value):
            start = time.perf_counter()
            value = value()
        times.append(time.perf_counter() - start)
    print(
        json.dumps(
            {"value": np.asarray(value).tolist(), "seconds": np.median(times), "resting": resting}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
