"""One timed job in three dimensions, in a process of its own: volumes.py NAME ARGUMENT...

The script prints one JSON object. benchmark.py also runs it on an earlier revision, so it uses only
public names.
"""

import sys
import warnings

import numpy as np
from jobs import ngsolve_operator, report, searched
from scipy.sparse.linalg import eigsh

import fequasi as fq

X = (0.5, 0, 0)  # the point X of the cubic lattice's zone
TOP = 0.6  # the highest frequency of the icosahedral meshes; above the spheres' first resonance
# For each number of sites, the windows of frequency that `levels` solves.
WINDOWS = {32: [(0.1, 0.57)], 136: [(0.1, 0.3), (0.48, 0.51), (0.565, 0.57)]}
# The keywords of `fq.icosahedral`.
TILINGS = {
    "spheres": {},
    "rods": {"radius": 0, "rod_radius": 0.075, "epsilon": 2.72},
}


def cubic() -> fq.Crystal:
    """The spheres on a cubic lattice whose frequencies are in tests/data/solids.json."""
    return fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)])


def diamond() -> fq.Crystal:
    """The diamond lattice of spheres whose frequencies are in tests/data/crystals.json."""
    fcc = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
    return fq.Crystal(fcc, 3, [fq.Ball([x, x, x], 0.25, 11.56) for x in (0.125, -0.125)])


def diamond_of_holes() -> fq.Crystal:
    """Overlapping spheres of air on the diamond lattice, in a permittivity of 13."""
    holes = [fq.Ball([x, x, x], 0.325, 1) for x in (0.125, -0.125)]
    return fq.Crystal(diamond().lattice, 3, holes, 13)


# The builder and the window of frequency of each search.
SEARCHES = {
    "diamond of spheres": (diamond, 0.3, 0.5),
    "diamond of holes": (diamond_of_holes, 0.5, 0.8),
    "icosahedral spheres": (fq.icosahedral, 0, 0.5),
}


def spheres(order, size=None):
    """The four lowest frequencies of the cubic spheres at X."""
    problem = fq.discretize(cubic(), order=int(order), mesh_size=size and float(size))
    return problem.modes(0, 0.42, X).frequencies.tolist()


def spheres_ngsolve(order, size):
    """The four lowest frequencies of the cubic spheres at X, by NGSolve.

    NGSolve has curved edge elements with their interiors condensed, and one shift among the bands.
    """
    import ngsolve as ng
    from netgen import occ

    box, ball = occ.Box((-0.5,) * 3, (0.5,) * 3), occ.Sphere((0, 0, 0), 0.3)
    for axis, step in zip((occ.X, occ.Y, occ.Z), np.eye(3).tolist(), strict=True):
        move = occ.gp_Trsf.Translation(tuple(step))
        kind = occ.IdentificationType.PERIODIC
        box.faces.Min(axis).Identify(box.faces.Max(axis), str(step), kind, move)
    air = box - ball
    air.mat("air")
    ball.mat("ball")
    with ng.TaskManager():
        geometry = occ.OCCGeometry(occ.Glue([air, ball]))
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=float(size), curvaturesafety=1.2))
        mesh.Curve(int(order) + 1)
        plain = ng.HCurl(mesh, order=int(order))
        space = ng.Compress(ng.Periodic(plain, phase=[-1.0, 1.0, 1.0]))
        u, v = space.TnT()
        epsilon = mesh.MaterialCF({"ball": 13, "air": 1})
        shift = (2 * np.pi * 0.377) ** 2
        dx = ng.dx(bonus_intorder=2)
        mass = ng.BilinearForm(epsilon * u * v * dx).Assemble().mat
        shifted = (ng.curl(u) * ng.curl(v) - shift * epsilon * u * v) * dx
        form = ng.BilinearForm(shifted, condense=True).Assemble()
        outer = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        one = ng.IdentityMatrix()
        inverse = (one + form.harmonic_extension) @ outer @ (one + form.harmonic_extension_trans)
        mass_operator = ngsolve_operator(mass, mass)
        solve = ngsolve_operator(inverse + form.inner_solve, mass)
        eigenvalues = eigsh(mass_operator, 4, mass_operator, shift, OPinv=solve, tol=1e-8)[0]
    return (np.sqrt(np.sort(eigenvalues)) / (2 * np.pi)).tolist()


def search(name, workers=None):
    """The gaps of one of the SEARCHES, as `searched` gives them."""
    build, low, high = SEARCHES[name]
    return searched(build(), low, high, workers)


def tiling(name, sites, **options) -> fq.Problem:
    """The problem for one of the icosahedral TILINGS."""
    return fq.discretize(fq.icosahedral(**TILINGS[name]), int(sites), TOP, **options)


def count(name, sites, order=None):
    """The mesh of an icosahedral tiling, and one eigenvalue count."""
    return tiling(name, sites, order=order and int(order)).count(0.5)


def levels(name, sites, order=None):
    """Rows (band, frequency) for the modes of an icosahedral tiling in its WINDOWS, at k = 0."""
    problem = tiling(name, sites, order=order and int(order))
    by_window = [problem.modes(*window) for window in WINDOWS[int(sites)]]
    tables = [np.column_stack([modes.bands, modes.frequencies]) for modes in by_window]
    return np.vstack(tables).tolist()


def main(name, *arguments):
    """Time one job, after the imports, which are not to count."""
    warnings.simplefilter("ignore", fq.AccuracyWarning)
    fq.discretize(fq.Crystal(np.eye(3), 3), order=1, mesh_size=0.5)  # loads Gmsh
    if name.endswith("ngsolve"):
        import netgen.occ  # noqa: F401
        import ngsolve  # noqa: F401
    report(globals()[name], arguments, 6)


if __name__ == "__main__":
    main(*sys.argv[1:])
