"""One timed job in two dimensions, in a process of its own: planes.py NAME ARGUMENT...

The script prints one JSON object. benchmark.py also runs it on an earlier revision, so it uses only
public names.
"""

import sys
import warnings
from functools import cache

import numpy as np
from jobs import report, searched

import fequasi as fq


def wheel() -> fq.Crystal:
    """Stampfli's wheel of 15 holes, in a square."""
    side = 2 + np.sqrt(3)
    # Points of the plane are complex numbers here.
    directions = np.exp(1j * np.pi * np.arange(24) / 12)
    outer = directions[1::2] / (2 * np.sin(np.pi / 12))
    outer = outer[np.maximum(outer.real, outer.imag) < 0.499 * side]  # the rest are their copies
    sites = np.concatenate([[0], directions[::4], outer]).view(float).reshape(-1, 2)
    return fq.Crystal(side * np.eye(2), 2, [fq.Ball(p, 75 / 260, 1.0) for p in sites], 2.02**2)


def twisted(m: int) -> fq.Crystal:
    """Two triangular lattices of holes, at the twist whose period has 6 m (m + 1) + 2 of them."""
    # Points of the plane are complex numbers here, and a layer has the lattice vectors 1 and omega.
    omega = np.exp(1j * np.pi / 3)
    steps = np.arange(-6 * m, 6 * m)
    period = m + (m + 1) * omega
    fixed_layer = (steps[:, None] + omega * steps).ravel()
    rotated_layer = fixed_layer * period / (m + 1 + m * omega)
    sites = np.append(fixed_layer, rotated_layer).view(float).reshape(-1, 2)
    lattice = np.array([period, period * omega]).view(float).reshape(2, 2)
    inside = (np.floor(sites @ np.linalg.inv(lattice) + 1e-9) == 0).all(axis=1)
    return fq.Crystal(lattice, 2, [fq.Ball(p, 0.2, 1.0) for p in sites[inside]], 12.0)


def layer(lattice, epsilon: float, background: float) -> fq.Crystal:
    """A plane crystal with a disc of radius 0.2 on each lattice point."""
    return fq.Crystal(lattice, 2, [fq.Ball((0, 0), 0.2, epsilon)], background)


def bilayer() -> fq.Problem:
    """The TE problem for the structure of `twisted(13)`, whose period has 1,094 holes."""
    holes = layer([[1, 0], [0.5, 0.75**0.5]], 1.0, 12.0)
    twist = next(t for t in fq.commensurate_angles(holes, max_cells=547) if t.cells[0] == 547)
    return fq.discretize(fq.moire(holes, twist.degrees), max_frequency=0.25, polarization="TE")


WINDOW = 0.215, 0.225  # of the bilayer; its first band of 547 states ends there
_NEW_FREQUENCIES = iter(np.linspace(0.37, 0.38, 10))  # in the gap of Penrose rods
# The builder and the polarisation of each search.
SEARCHES = {
    "8-fold interference": (lambda: fq.interference(8), "TM"),
    "rods at 30 degrees": (lambda: fq.moire(layer(np.eye(2), 11.56, 1.0), 30), "TM"),
    "octagonal rods": (fq.ammann_beenker, "TM"),
    "Penrose rods": (fq.penrose, "TM"),
    "dodecagonal rods": (fq.dodecagonal, "TM"),
    "15 holes": (wheel, "TE"),
    "octagonal walls": (lambda: fq.ammann_beenker(radius=0, wall=0.15), "TE"),
    "octagonal holes": (lambda: fq.ammann_beenker(0.35, 1, 12), "TE"),
    "dodecagonal holes": (lambda: fq.dodecagonal(0.4, 1, 12), "TE"),
}


def search(name, workers=None):
    """The gaps of one of the SEARCHES, as `searched` gives them."""
    build, polarization = SEARCHES[name]
    return searched(build(), 0, 0.5, workers, polarization=polarization)


def penrose_mesh(sites):
    """Mesh and assemble Penrose rods with the default elements. The value is the unknowns."""
    return fq.discretize(fq.penrose(), int(sites), 0.5, polarization="TM").unknowns


@cache
def penrose_problem(sites):
    """The problem that `penrose_count` counts on, after a first count has ordered its unknowns."""
    problem = fq.discretize(fq.penrose(), int(sites), 0.5, polarization="TM")
    problem.count(0.36)
    return problem


def penrose_count(sites):
    """One eigenvalue count in the gap of Penrose rods. Nothing is kept for a new frequency."""
    return penrose_problem(sites).count(next(_NEW_FREQUENCIES))


def density():
    """The number of states below 0.5 in each unit of area, for rods twisted by 45 degrees."""
    problem = fq.discretize(fq.moire(layer(np.eye(2), 11.56, 1.0), 45), polarization="TM")
    return fq.density_of_states(problem, np.linspace(0, 0.5, 101)).integrated[-1]


def discs(side):
    """Mesh and assemble a square cell of side^2 discs, each moved at random from a grid point."""
    side = int(side)
    grid = np.mgrid[:side, :side].reshape(2, -1).T
    centers = grid + np.random.default_rng(0).uniform(-0.25, 0.25, grid.shape)
    crystal = fq.Crystal(side * np.eye(2), 2, [fq.Ball(center, 0.2, 11.56) for center in centers])
    return fq.discretize(crystal, max_frequency=0.5, polarization="TM").unknowns


def count(sites):
    """The mesh of octagonal rods, and one eigenvalue count in their gap."""
    options = {"polarization": "TM", "order": 3, "mesh_size": 0.6}
    return fq.discretize(fq.ammann_beenker(), int(sites), 0.5, **options).count(0.37)


def guarantee(sites):
    """The guaranteed part of the gap of octagonal rods."""
    guaranteed = fq.guarantee_gap(fq.ammann_beenker(), 0.37, int(sites), "TM")
    return [guaranteed.lower, guaranteed.upper]


def supercell(m):
    """Mesh and assemble `twisted(m)`. The value is the number of holes."""
    crystal = twisted(int(m))
    fq.discretize(crystal, max_frequency=0.3, polarization="TE")
    return len(crystal.shapes)


def window():
    """The band indices and the frequencies of the bilayer's modes in the WINDOW."""
    modes = bilayer().modes(*WINDOW)
    return [modes.bands.tolist(), modes.frequencies.tolist()]


@cache
def modes_to_draw(name):
    """The mode that `fields` evaluates: of square "rods", or else of Penrose rods."""
    if name == "rods":
        problem = fq.discretize(layer(np.eye(2), 8.9, 1.0), polarization="TM")
    else:
        problem = fq.discretize(fq.penrose(), 199, polarization="TE")
    return problem.bands(2, 2, (0.01, 0.02))


def fields(name):
    """One mode on a grid of a million points. The result is the mean of |H|^2 + |E|^2."""
    steps = np.linspace(-7, 7, 1000)
    values = modes_to_draw(name).fields(0, np.dstack(np.meshgrid(steps, steps)))
    return sum(np.vdot(field, field).real for field in (values.H, values.E)) / len(steps) ** 2


def main(name, *arguments):
    """Time one job, after the work that is not to count."""
    warnings.simplefilter("ignore", fq.AccuracyWarning)
    rod = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])
    fq.discretize(rod, max_frequency=0.1, polarization="TM")  # loads Gmsh
    if name == "fields":
        modes_to_draw(*arguments)  # the solve is not part of the job
    if name == "penrose_count":
        penrose_problem(*arguments)
    report(globals()[name], arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
