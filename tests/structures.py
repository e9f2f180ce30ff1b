"""Structures with n >= 3, in which one slice of an approximant does not show everything."""

import warnings
from bisect import bisect_left
from dataclasses import replace
from itertools import product

import numpy as np

import fequasi as fq

TILINGS = fq.ammann_beenker, fq.penrose, fq.dodecagonal
STEPS = np.array([-1, 0, 0.25, 0.5, 0.8, 1, 2, np.inf])


def square(center, side):
    return fq.Window(np.add(center, np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side / 2))


def with_rods(crystal, window, epsilon=1.0, radius=0.2):
    """Other rods on the sites that fall in a window. By default they are vacancies."""
    rods = fq.Extrusion(fq.Ball((0, 0), radius, epsilon), window)
    return replace(crystal, shapes=[*crystal.shapes, rods])


def rare_vacancy():
    """One rod in 12,000 is missing, and binds a state at 0.39699."""
    return with_rods(fq.ammann_beenker(), square((0.31, 0.52), 0.02))


def grating(slopes=(0.5**0.5, 3**-0.5), depths=(1.5, 0.3, 0.3), shapes=()):
    """One wave of unit period, and others whose phases are the Y coordinates."""
    waves = np.eye(len(depths))
    waves[1:, 0] = slopes
    return fq.Crystal(
        np.linalg.inv(waves).T, 1, shapes, lambda z: 4 + np.cos(2 * np.pi * z @ waves.T) @ depths
    )


def rare_layer():
    """A dense layer every 625 a, with states near 0.26629."""
    return grating(shapes=[fq.Box((0, 0.31, 0.17), (0.5, 0.04, 0.04), 12)])


def bragg(slopes, shapes):
    """A periodic stack, on a lattice with more dimensions for other shapes to use."""
    waves = np.eye(len(slopes) + 1)
    waves[1:, 0] = slopes
    across = np.ones(len(slopes))
    layer = fq.Box(np.append(0, across / 2), np.append(0.3, across), 9)
    return fq.Crystal(np.linalg.inv(waves).T, 1, [layer, *shapes], 1.5)


def twisted(degrees, first=11.0, second=2.0, power=4):
    """Two square lattices of smooth bumps. The offset slides the second."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    waves = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [c, -s, 1, 0], [s, c, 0, 1]])

    def both(z):
        bumps = np.cos(np.pi * z @ waves.T) ** power
        return 1 + first * bumps[:, :2].prod(axis=1) + second * bumps[:, 2:].prod(axis=1)

    return fq.Crystal(np.linalg.inv(waves).T, 2, background=both)


def _polygon(random, center, size):
    """A triangle or a quadrilateral, up to ten times as long as it is wide."""
    angles = np.arange(count := random.integers(3, 5)) + random.uniform(-0.2, 0.2, count)
    points = np.exp(2j * np.pi * angles / count)
    stretch = 10 ** random.uniform(0, 0.5)
    points = (points.real * stretch + 1j * points.imag / stretch) * np.exp(7j * random.random())
    return center + size * np.column_stack([points.real, points.imag])


def _rare_window(random):
    """A stack with a rare layer, whose window has two or three dimensions."""
    across = random.choice([2, 2, 3])
    slopes, center = random.uniform(0.1, 0.9, (2, across))
    size = 10 ** random.uniform(-2.5, -1.1)
    layer = fq.Box([random.uniform(0, 1)], [random.uniform(0.2, 0.5)], random.uniform(1, 13))
    if across == 2:
        corners = _polygon(random, center, size)
    else:
        corners = center + size * random.normal(size=(4, 3))
    shapes = [fq.Extrusion(layer, fq.Window(corners))]
    if random.random() < 0.5:
        return bragg(slopes, shapes), (0.2, 0.3, 0.01, 1e-4), corners
    depths = np.append(1.5, random.uniform(0.05, 0.4, across))
    return grating(slopes, depths, shapes), (0.2, 0.3, 0.01, 1e-4), corners


def _grating(random):
    """Two or three more colours, of which one may be all but commensurate."""
    across = random.choice([2, 2, 3])
    slopes = random.uniform(0.3, 1.3, across)
    if random.random() < 0.5:
        slopes[0] = random.choice([0.5, 1]) + 10 ** random.uniform(-5, -2)
    depths = np.append(1.5, random.uniform(0.1, 0.6, across))
    return (
        grating(slopes, depths),
        (0.2, 0.3, 0.01, 1e-4),
        np.vstack([np.zeros(across), np.eye(across)]),
    )


def _twist(random):
    degrees = 10 ** random.uniform(-2, -0.7) if random.random() < 0.7 else random.uniform(10, 45)
    crystal = twisted(degrees, random.uniform(8, 12), random.uniform(0.3, 2), random.choice([2, 4]))
    return crystal, (0.3, 0.34, 0.02, None), np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def _decorated(random):
    """A tiling on which rare rods are missing, or are of another size and material."""
    clean = TILINGS[random.integers(3)]()
    sites = fq.tiling_patch(clean, 4).perpendicular
    height = sites[random.integers(len(sites))]
    corners = _polygon(random, 0.9 * height[:2] + 0.02, 10 ** random.uniform(-2.5, -1.4))
    if len(height) == 3:  # a slab about one of the Penrose window's levels
        corners = np.array([[*corner, height[2] + z] for corner in corners for z in (-0.1, 0.1)])
    rods = (1.0, 0.2) if random.random() < 0.5 else random.uniform((3, 0.2), (13, 0.3))
    crystal = with_rods(clean, fq.Window(corners), *rods)
    corners[:, 2:] = height[2:]
    return crystal, (0.33, 0.4, 0.01, None), corners


KINDS = {"rare window": _rare_window, "grating": _grating, "twist": _twist, "tiling": _decorated}


def random_structure(kind, seed):
    """A crystal, the arguments of its search, and corners between which offsets are of interest."""
    return KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))


def offsets_among(corners, count, seed=0):
    """Just inside each corner, and then at random between them."""
    weights = np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.6), count)
    return np.vstack([0.999 * corners + 0.001 * corners.mean(axis=0), weights @ corners])


def intrusion(gaps, problem):
    """How far one plain slice's levels reach past each edge, in error bars; shape (gaps, 2).

    They are counted at the corners of the zone, or at its centre if the period is long, and rounded
    up to one of the STEPS. Minus infinity means that none is within a bar of the edge.
    """
    periods = problem.mesh.period.periods
    wide = len(periods) > 1 and np.linalg.norm(periods, axis=1).min() > 20
    corners = list(product((0,) if wide else (0, 0.5), repeat=len(periods)))
    result = np.full((len(gaps), 2), -np.inf)
    for k in corners @ np.linalg.inv(periods).T:
        for row, gap in enumerate(gaps):
            band = problem.count(gap.center, k)
            for side, (edge, inward) in enumerate([(gap.lower, 1), (gap.upper, -1)]):
                places = edge + inward * np.minimum(STEPS * gap.error, gap.width / 2)
                first = bisect_left(places, True, key=lambda f: problem.count(f, k) == band)
                result[row, side] = max(result[row, side], STEPS[first] if first else -np.inf)
    return result


def judged(kind, seed, offsets=2):
    """The gaps of a random structure, and the deepest intrusion of other slices into each edge.

    Those are of a larger approximant, or for a slight twist the crystals of other stackings.
    """
    crystal, arguments, corners = random_structure(kind, seed)
    options = {"polarization": "TM"} if crystal.dim == 2 else {}
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        gaps = fq.find_gaps(crystal, *arguments, **options)
    if not gaps:
        return gaps, np.zeros((0, 2))
    reached, places = gaps.settings["resolution"], offsets_among(corners, offsets, seed)
    if crystal.dim == 1:
        resolution = min(max(3 * reached, 3000), 20_000)
    elif kind == "tiling":
        resolution, places, options = 700, places[:3], options | {"order": 3, "mesh_size": 0.5}
    elif reached > 1:
        resolution, places, options = 2 * reached, places[-1:], options | {"order": 3}
    else:
        resolution, places = 1, list(product(np.arange(8) / 8, repeat=2))
    top = 1.05 * gaps[-1].upper
    problems = (fq.discretize(crystal, resolution, top, offset=y, **options) for y in places)
    return gaps, np.max([intrusion(gaps, problem) for problem in problems], axis=0)
