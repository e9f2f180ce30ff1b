"""Twisted layers and level sets: those of the literature, and random ones."""

import numpy as np
from scipy.stats import qmc

import fequasi as fq
from fequasi.spectrum.problem import system_of

SQUARE, TRIANGULAR = np.eye(2), np.array([[1, 0], [0.5, 0.75**0.5]])


def rods(radius=0.2, epsilon=11.56, lattice=SQUARE, background=1.0):
    return fq.Crystal(lattice, 2, [fq.Ball((0, 0), radius, epsilon)], background)


def holes(radius=0.2):
    return rods(radius, 1.0, TRIANGULAR, 12.0)


def level_discs(lattice, radius, epsilon, background=1.0):
    """Discs on the lattice's points, as the level set of a sum of Gaussians."""
    lattice = np.array(lattice, float)
    near = np.stack(np.mgrid[-1:2, -1:2], axis=-1).reshape(-1, 2)

    def bump(x):
        own = x @ np.linalg.inv(lattice)
        squares = ((((own - own.round())[:, None] + near) @ lattice) ** 2).sum(axis=2)
        return np.exp(-squares.min(axis=1) / radius**2)

    return fq.Crystal(lattice, 2, [fq.LevelSet(bump, np.exp(-1), epsilon)], background)


def random_waves(random, lattice, count=4):
    """A smooth function with the lattice's periods, between -1 and 1."""
    orders = np.vstack([np.eye(len(lattice)), random.integers(-1, 2, (count, len(lattice)))])
    waves, phases = orders @ np.linalg.inv(lattice).T, random.uniform(0, 7, len(orders))
    amplitudes = random.dirichlet(np.ones(len(orders)))
    return lambda z: np.cos(2 * np.pi * z @ waves.T + phases) @ amplitudes


def _layer(random, epsilon, scale=1.0):
    lattice = scale * (SQUARE, TRIANGULAR)[random.integers(2)]
    size, degrees = scale * random.uniform(0.05, 0.55, 2), random.uniform(0, 180)
    shapes = [
        fq.Ball((0, 0), size[0], epsilon),
        fq.Ball((0, 0), scale * random.choice([0.25, 0.5]), epsilon),  # these touch and graze
        fq.Ellipse((0, 0), size, epsilon, degrees=degrees),
        fq.Box((0, 0), 1.5 * size, epsilon, degrees=degrees),
        fq.LevelSet(random_waves(random, lattice, 2), random.uniform(-0.2, 0.3), epsilon),
    ]
    return fq.Crystal(lattice, 2, [shapes[random.choice(5, p=[0.35, 0.2, 0.15, 0.15, 0.15])]])


def _twist(random):
    first = _layer(random, 9.0)
    second = _layer(random, random.choice([4.0, 9.0]), random.choice([1, random.uniform(0.8, 1.3)]))
    commensurate = fq.commensurate_angles(first, max_cells=20)
    angles = [random.uniform(0, 90), 10 ** random.uniform(-4, 0.5), random.choice(commensurate)]
    return fq.moire(first, float(angles[random.integers(3)]), [None, second][random.integers(2)])


def _level_set(random):
    periodic = SQUARE + random.uniform(-0.3, 0.3, (2, 2))
    lattice = (periodic, fq.interference(8).lattice)[random.integers(2)]
    shape = fq.LevelSet(random_waves(random, lattice), random.uniform(-0.4, 0.4), 9)
    return fq.Crystal(lattice, 2, [shape], offset=random.uniform(-1, 1, len(lattice) - 2))


def _interference(random):
    offset = random.uniform(-1, 1, 2) * random.integers(2)
    return fq.interference(random.choice([8, 10, 12]), random.uniform(0.02, 0.9), offset=offset)


OVERLAYS = {"twist": _twist, "level set": _level_set, "interference": _interference}


def random_overlay(kind, seed):
    return OVERLAYS[kind](np.random.default_rng([list(OVERLAYS).index(kind), seed]))


def areas(problem):
    """The share of the period that the elements of each permittivity have."""
    own, epsilon = system_of(problem).space.quadrature()[1].sum(axis=1), problem.mesh.epsilon
    return {value: own[epsilon == value].sum() / problem.mesh.measure for value in set(epsilon)}


def misplaced(problem, count=4000):
    """The share of some random points at which the mesh has another material than the structure."""
    cell = problem.mesh.period
    points = np.random.default_rng(0).random((count, 2)) @ cell.periods
    return (problem.bands(1, 1).fields(0, points).epsilon != cell.crystal.epsilon(points)).mean()


def fill_error(problem):
    """The largest difference of those shares from the ones that 65,536 points find."""
    cell, shares = problem.mesh.period, areas(problem)
    seen = cell.crystal.epsilon(qmc.Sobol(2, seed=0).random_base2(16) @ cell.periods)
    return max(abs(shares.get(own, 0) - (seen == own).mean()) for own in {*shares, *seen})
