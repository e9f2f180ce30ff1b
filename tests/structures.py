"""Structures in which one slice of an approximant does not show everything, and a judge for them.

A slice is physical space at one phason offset. Superspace has n >= 3 dimensions here, and a feature
that fills only a small part of perpendicular space is so rare that most slices of a small
approximant lack it. A search for gaps must find its states all the same. `judged` checks that
against plain eigenvalue counts on other slices.
"""

import warnings
from bisect import bisect_left
from dataclasses import replace
from itertools import product

import numpy as np

import fequasi as fq

TILINGS = fq.ammann_beenker, fq.penrose, fq.dodecagonal
# The depths into a gap, in error bars from its edge, at which `intrusion` counts eigenvalues.
STEPS = np.array([-1, 0, 0.25, 0.5, 0.8, 1, 2, np.inf])
# The arguments (low, high, min_width, tol) of `find_gaps` for the random stacks.
_STACK_SEARCH = 0.2, 0.3, 0.01, 1e-4
# In units of a. The bands of a plane with longer periods are flat, so one wavevector is enough.
_LONG_PERIOD = 20


def square(center, side):
    """A square acceptance window."""
    return fq.Window(np.add(center, np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side / 2))


def with_rods(crystal, window, epsilon=1.0, radius=0.2):
    """A tiling with other rods on the sites of an acceptance window; by default, vacancies."""
    rods = fq.Extrusion(fq.Ball((0, 0), radius, epsilon), window)
    return replace(crystal, shapes=[*crystal.shapes, rods])


def rare_vacancy():
    """Octagonal rods of which one in 12,000 is missing. Each vacancy binds a state near 0.397."""
    return with_rods(fq.ammann_beenker(), square((0.31, 0.52), 0.02))


def grating(slopes=(0.5**0.5, 3**-0.5), depths=(1.5, 0.3, 0.3), shapes=()):
    """A stack of permittivity 4 plus some cosines, whose amplitudes are `depths`.

    The first cosine has unit period. The others have the wavenumbers `slopes`, and their phases are
    the perpendicular coordinates.
    """
    waves = np.eye(len(depths))
    waves[1:, 0] = slopes
    return fq.Crystal(
        np.linalg.inv(waves).T, 1, shapes, lambda z: 4 + np.cos(2 * np.pi * z @ waves.T) @ depths
    )


def rare_layer():
    """A grating with a dense layer every 1 / 0.04^2 = 625 a, which binds states near 0.266."""
    return grating(shapes=[fq.Box((0, 0.31, 0.17), (0.5, 0.04, 0.04), 12)])


def bragg(slopes, shapes):
    """A periodic stack, on the lattice of `grating`, so that other shapes can be quasiperiodic."""
    waves = np.eye(len(slopes) + 1)
    waves[1:, 0] = slopes
    perpendicular_size = np.ones(len(slopes))
    layer = fq.Box(np.append(0, perpendicular_size / 2), np.append(0.3, perpendicular_size), 9)
    return fq.Crystal(np.linalg.inv(waves).T, 1, [layer, *shapes], 1.5)


def twisted(degrees, first=11.0, second=2.0, power=4):
    """Two square lattices of smooth bumps, with a twist. The phason offset slides the second.

    first, second: what the bumps of each lattice add to the permittivity at their peaks.
    power: of the cosine that shapes a bump along each axis.
    """
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    waves = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [c, -s, 1, 0], [s, c, 0, 1]])

    def epsilon(z):
        bumps = np.cos(np.pi * z @ waves.T) ** power
        return 1 + first * bumps[:, :2].prod(axis=1) + second * bumps[:, 2:].prod(axis=1)

    return fq.Crystal(np.linalg.inv(waves).T, 2, background=epsilon)


def _polygon(random, center, size):
    """The corners of a triangle or a quadrilateral, up to ten times as long as it is wide."""
    count = random.integers(3, 5)
    angles = np.arange(count) + random.uniform(-0.2, 0.2, count)
    points = np.exp(2j * np.pi * angles / count)
    stretch = 10 ** random.uniform(0, 0.5)
    points = (points.real * stretch + 1j * points.imag / stretch) * np.exp(7j * random.random())
    return center + size * np.column_stack([points.real, points.imag])


def _rare_window(random):
    """A stack with a rare layer, whose acceptance window has two or three dimensions."""
    perpendicular_dim = random.choice([2, 2, 3])
    slopes, center = random.uniform(0.1, 0.9, (2, perpendicular_dim))
    size = 10 ** random.uniform(-2.5, -1.1)
    layer = fq.Box([random.uniform(0, 1)], [random.uniform(0.2, 0.5)], random.uniform(1, 13))
    if perpendicular_dim == 2:
        corners = _polygon(random, center, size)
    else:
        corners = center + size * random.normal(size=(4, 3))
    shapes = [fq.Extrusion(layer, fq.Window(corners))]
    if random.random() < 0.5:
        return bragg(slopes, shapes), _STACK_SEARCH, corners
    depths = np.append(1.5, random.uniform(0.05, 0.4, perpendicular_dim))
    return grating(slopes, depths, shapes), _STACK_SEARCH, corners


def _grating(random):
    """A grating with three or four periods, of which two may be all but commensurate."""
    perpendicular_dim = random.choice([2, 2, 3])
    slopes = random.uniform(0.3, 1.3, perpendicular_dim)
    if random.random() < 0.5:
        slopes[0] = random.choice([0.5, 1]) + 10 ** random.uniform(-5, -2)
    depths = np.append(1.5, random.uniform(0.1, 0.6, perpendicular_dim))
    corners = np.vstack([np.zeros(perpendicular_dim), np.eye(perpendicular_dim)])
    return grating(slopes, depths), _STACK_SEARCH, corners


def _twist(random):
    """Two lattices of smooth bumps. Most have a twist of 0.2 degrees or less."""
    degrees = 10 ** random.uniform(-2, -0.7) if random.random() < 0.7 else random.uniform(10, 45)
    crystal = twisted(degrees, random.uniform(8, 12), random.uniform(0.3, 2), random.choice([2, 4]))
    return crystal, (0.3, 0.34, 0.02, None), np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def _decorated(random):
    """A tiling on which rare rods are missing, or are of another size and material."""
    clean = TILINGS[random.integers(3)]()
    sites = fq.tiling_patch(clean, 4).perpendicular
    site = sites[random.integers(len(sites))]  # its perpendicular coordinate
    corners = _polygon(random, 0.9 * site[:2] + 0.02, 10 ** random.uniform(-2.5, -1.4))
    if len(site) == 3:  # Penrose sites lie in a few planes, so make a slab about this site's plane
        corners = np.array([[*corner, site[2] + z] for corner in corners for z in (-0.1, 0.1)])
    epsilon, radius = (1.0, 0.2) if random.random() < 0.5 else random.uniform((3, 0.2), (13, 0.3))
    crystal = with_rods(clean, fq.Window(corners), epsilon, radius)
    corners[:, 2:] = site[2:]
    return crystal, (0.33, 0.4, 0.01, None), corners


KINDS = {"rare window": _rare_window, "grating": _grating, "twist": _twist, "tiling": _decorated}


def random_structure(kind, seed):
    """A seeded random structure of one of the KINDS.

    The result is the crystal, the arguments (low, high, min_width, tol) of its search, and the
    corners of the region of phason offsets whose slices are worth judging.
    """
    return KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))


def offsets_among(corners, count, seed=0):
    """Phason offsets, as rows: one just inside each corner, then `count` at random between them."""
    weights = np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.6), count)
    return np.vstack([0.999 * corners + 0.001 * corners.mean(axis=0), weights @ corners])


def intrusion(gaps, problem):
    """How far one slice's eigenfrequencies reach past each edge, in error bars; shape (gaps, 2).

    Eigenvalues are counted at the centre and the corners of the zone, or only at its centre if the
    period is long. Each depth is rounded up to one of the STEPS. Minus infinity means that no
    eigenfrequency comes within an error bar of the edge.
    """
    periods = problem.mesh.period.periods
    is_long = len(periods) > 1 and np.linalg.norm(periods, axis=1).min() > _LONG_PERIOD
    corners = list(product((0,) if is_long else (0, 0.5), repeat=len(periods)))
    depths = np.full((len(gaps), 2), -np.inf)
    for k in corners @ np.linalg.inv(periods).T:
        for row, gap in enumerate(gaps):
            band = problem.count(gap.center, k)
            for side, (edge, inward) in enumerate([(gap.lower, 1), (gap.upper, -1)]):
                frequencies = edge + inward * np.minimum(STEPS * gap.error, gap.width / 2)
                # The first step from which the count is that of the gap's centre.
                step = bisect_left(frequencies, True, key=lambda f: problem.count(f, k) == band)
                depths[row, side] = max(depths[row, side], STEPS[step] if step else -np.inf)
    return depths


def judged(kind, seed, offsets=2):
    """The gaps of a random structure, and the deepest `intrusion` of other slices into each edge.

    The other slices belong to a larger approximant. For a slight twist they are instead the
    untwisted crystals of 8 x 8 stackings.

    offsets: the number of random phason offsets, beside those at the corners of their region.
    """
    crystal, arguments, corners = random_structure(kind, seed)
    options = {"polarization": "TM"} if crystal.dim == 2 else {}
    with warnings.catch_warnings(action="ignore", category=fq.AccuracyWarning):
        gaps = fq.find_gaps(crystal, *arguments, **options)
    if not gaps:
        return gaps, np.zeros((0, 2))

    search_resolution = gaps.settings["resolution"]
    phason_offsets = offsets_among(corners, offsets, seed)
    if crystal.dim == 1:
        resolution = min(max(3 * search_resolution, 3000), 20_000)
    elif kind == "tiling":
        resolution = 700
        phason_offsets = phason_offsets[:3]
        options |= {"order": 3, "mesh_size": 0.5}
    elif search_resolution > 1:
        resolution = 2 * search_resolution
        phason_offsets = phason_offsets[-1:]
        options |= {"order": 3}
    else:
        resolution = 1
        phason_offsets = list(product(np.arange(8) / 8, repeat=2))
    top = 1.05 * gaps[-1].upper
    problems = (
        fq.discretize(crystal, resolution, top, offset=offset, **options)
        for offset in phason_offsets
    )
    return gaps, np.max([intrusion(gaps, problem) for problem in problems], axis=0)
