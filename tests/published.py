"""Twisted layers and level sets: those of the literature, and random ones.

The last three functions measure how faithfully a mesh follows such a structure.
"""

import numpy as np
from scipy.stats import qmc

import fequasi as fq
from fequasi.spectrum.problem import system_of

SQUARE = np.eye(2)
TRIANGULAR = np.array([[1, 0], [0.5, 0.75**0.5]])


def rods(radius=0.2, epsilon=11.56, lattice=SQUARE, background=1.0):
    """A plane crystal with one disc on each lattice point."""
    return fq.Crystal(lattice, 2, [fq.Ball((0, 0), radius, epsilon)], background)


def holes(radius=0.2):
    """A triangular lattice of air holes in permittivity 12."""
    return rods(radius, 1.0, TRIANGULAR, 12.0)


def level_discs(lattice, radius, epsilon, background=1.0):
    """Discs on the lattice's points, as the level set of a Gaussian about the nearest point."""
    lattice = np.array(lattice, float)
    neighbour_cells = np.stack(np.mgrid[-1:2, -1:2], axis=-1).reshape(-1, 2)

    def bump(points):
        coordinates = points @ np.linalg.inv(lattice)
        in_cell = coordinates - coordinates.round()
        squared_distances = (((in_cell[:, None] + neighbour_cells) @ lattice) ** 2).sum(axis=2)
        return np.exp(-squared_distances.min(axis=1) / radius**2)

    return fq.Crystal(lattice, 2, [fq.LevelSet(bump, np.exp(-1), epsilon)], background)


def random_waves(random, lattice, count=4):
    """A smooth function with the lattice's periods, between -1 and 1.

    The function is a sum of cosines: one for each basic reciprocal vector, and `count` more.
    """
    orders = np.vstack([np.eye(len(lattice)), random.integers(-1, 2, (count, len(lattice)))])
    wavevectors = orders @ np.linalg.inv(lattice).T
    phases = random.uniform(0, 7, len(orders))
    amplitudes = random.dirichlet(np.ones(len(orders)))
    return lambda z: np.cos(2 * np.pi * z @ wavevectors.T + phases) @ amplitudes


def _layer(random, epsilon, scale=1.0):
    """A square or triangular crystal of one random shape, with the lattice constant `scale`."""
    lattice = scale * (SQUARE, TRIANGULAR)[random.integers(2)]
    size = scale * random.uniform(0.05, 0.55, 2)
    degrees = random.uniform(0, 180)
    shapes = [
        fq.Ball((0, 0), size[0], epsilon),
        fq.Ball((0, 0), scale * random.choice([0.25, 0.5]), epsilon),  # these touch and graze
        fq.Ellipse((0, 0), size, epsilon, degrees=degrees),
        fq.Box((0, 0), 1.5 * size, epsilon, degrees=degrees),
        fq.LevelSet(random_waves(random, lattice, 2), random.uniform(-0.2, 0.3), epsilon),
    ]
    return fq.Crystal(lattice, 2, [shapes[random.choice(5, p=[0.35, 0.2, 0.15, 0.15, 0.15])]])


def _twist(random):
    """Two equal or unequal layers, at a twist that is arbitrary, slight or commensurate."""
    layer = _layer(random, 9.0)
    other = _layer(random, random.choice([4.0, 9.0]), random.choice([1, random.uniform(0.8, 1.3)]))
    commensurate = fq.commensurate_angles(layer, max_cells=20)
    angles = [random.uniform(0, 90), 10 ** random.uniform(-4, 0.5), random.choice(commensurate)]
    return fq.moire(layer, float(angles[random.integers(3)]), [None, other][random.integers(2)])


def _level_set(random):
    """A level set of random waves, on a periodic lattice or on the eightfold one."""
    periodic = SQUARE + random.uniform(-0.3, 0.3, (2, 2))
    lattice = (periodic, fq.interference(8).lattice)[random.integers(2)]
    shape = fq.LevelSet(random_waves(random, lattice), random.uniform(-0.4, 0.4), 9)
    return fq.Crystal(lattice, 2, [shape], offset=random.uniform(-1, 1, len(lattice) - 2))


def _interference(random):
    """An interference pattern with a random filling fraction. Half have no phason offset."""
    offset = random.uniform(-1, 1, 2) * random.integers(2)
    return fq.interference(random.choice([8, 10, 12]), random.uniform(0.02, 0.9), offset=offset)


OVERLAYS = {"twist": _twist, "level set": _level_set, "interference": _interference}


def random_overlay(kind, seed):
    """A seeded random crystal of one of the kinds in OVERLAYS."""
    return OVERLAYS[kind](np.random.default_rng([list(OVERLAYS).index(kind), seed]))


def areas(problem):
    """For each permittivity, the share of the period that its elements fill."""
    mesh = problem.mesh
    element_areas = system_of(problem).space.quadrature()[1].sum(axis=1)
    epsilon = mesh.epsilon
    return {value: element_areas[epsilon == value].sum() / mesh.measure for value in set(epsilon)}


def misplaced(problem, count=4000):
    """The share of some random points at which the mesh has another material than the structure."""
    period = problem.mesh.period
    points = np.random.default_rng(0).random((count, 2)) @ period.periods
    meshed_epsilon = problem.bands(1, 1).fields(0, points).epsilon
    return (meshed_epsilon != period.crystal.epsilon(points)).mean()


def fill_error(problem):
    """The largest error in a material's share of the mesh, against a count at 65,536 points."""
    period = problem.mesh.period
    shares = areas(problem)
    sampled = period.crystal.epsilon(qmc.Sobol(2, seed=0).random_base2(16) @ period.periods)
    return max(
        abs(shares.get(epsilon, 0) - (sampled == epsilon).mean()) for epsilon in {*shares, *sampled}
    )
