"""Reference values, closed forms and sample structures that several test files use.

tests/data/README.md says which solver made each file of reference values, and how good they are.
"""

import json
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import fequasi as fq
from fequasi.structure.crystal import with_extras
from fequasi.structure.given_mesh import GivenMesh

DATA = Path(__file__).parent / "data"
ROOT = DATA.parents[1]

# Two permittivity tensors.
ANISOTROPIC = [[9, 1.5, 0], [1.5, 5, 0], [0, 0, 7]]  # z is a principal axis
TILTED = [[9, 1.5, 1], [1.5, 5, 2], [1, 2, 7]]  # none of x, y and z is a principal axis


def reference(name):
    """The contents of tests/data/NAME.json."""
    return json.loads((DATA / f"{name}.json").read_text())


def edges(gaps):
    """The edges of some gaps, as rows (lower, upper)."""
    return np.array([[gap.lower, gap.upper] for gap in gaps]).reshape(-1, 2)


def reference_edges(case=0, min_width=0.0):
    """The gaps of a stack of stacks.json, as rows (lower, upper). Case 0 is the Fibonacci stack."""
    gaps = np.array([[gap["lower"], gap["upper"]] for gap in reference("stacks")[case]["gaps"]])
    return gaps[np.diff(gaps)[:, 0] >= min_width]


def bragg_frequencies(layers, cosine, top):
    """The frequencies up to `top` at which a two-layer stack has a given Bloch phase.

    layers: two pairs (permittivity, thickness).
    cosine: of the Bloch phase across one period.

    The frequencies are the roots of the dispersion relation at normal incidence,

        cos(a) cos(b) - (n1 / n2 + n2 / n1) / 2 sin(a) sin(b) = cosine,

    where a and b are the phases 2 pi f n d across the two layers.
    """
    (n1, d1), (n2, d2) = ((np.sqrt(epsilon), thickness) for epsilon, thickness in layers)

    def misfit(f):
        a, b = 2 * np.pi * f * n1 * d1, 2 * np.pi * f * n2 * d2
        return np.cos(a) * np.cos(b) - (n1 / n2 + n2 / n1) / 2 * np.sin(a) * np.sin(b) - cosine

    grid = np.linspace(1e-4, top, 4001)
    sign_changes = np.flatnonzero(np.diff(np.sign(misfit(grid))))
    return np.array([brentq(misfit, grid[i], grid[i + 1], xtol=1e-14) for i in sign_changes])


def bragg_gaps(layers, top):
    """The gaps of a two-layer stack, as rows (lower, upper). `top` must lie in a band."""
    band_edges = [bragg_frequencies(layers, cosine, top) for cosine in (1, -1)]
    return np.sort(np.concatenate(band_edges)).reshape(-1, 2)


def random_stack(seed):
    """A quasiperiodic stack: one to three boxes on a random lattice, with contrasts of up to 13."""
    random = np.random.default_rng(seed)
    angle = random.uniform(0, np.pi)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    boxes = [
        fq.Box(random.uniform(-1, 1, 2), random.uniform(0.2, 1, 2), random.uniform(3, 13))
        for _ in range(random.integers(1, 4))
    ]
    lattice = (np.eye(2) + random.uniform(-0.3, 0.3, (2, 2))) @ rotation
    return fq.Crystal(lattice, 1, boxes, 1.0)


def two_discs(seed, polarization):
    """A skew lattice with no symmetry: of rods for TM, and of holes for TE, so that it has gaps."""
    random = np.random.default_rng(seed)
    lattice = np.array([[1, 0], [0.5, 0.9]]) + random.uniform(-0.1, 0.1, (2, 2))
    inside, outside, radius = (12, 1, 0.2) if polarization == "TM" else (1, 12, 0.36)
    balls = [
        fq.Ball((0, 0), radius * random.uniform(0.9, 1.1), inside),
        fq.Ball(random.uniform(0.45, 0.55, 2) @ lattice, random.uniform(0.04, 0.08), inside),
    ]
    return fq.Crystal(lattice, 2, balls, outside)


def diamond():
    """The diamond lattice of spheres whose frequencies are in crystals.json."""
    case = next(case for case in reference("crystals") if case["name"] == "diamond")
    spheres = [fq.Ball(center, 0.25, 11.56) for center in case["centers"]]
    return fq.Crystal(case["lattice"], 3, spheres)


def layered_mesh(dim, count):
    """A regular mesh of the unit cell, with permittivity 4 for x < 1/2 and 1 beyond.

    The cell has `count` squares or cubes along each axis. Each is cut into simplices, one for every
    path along its edges from the lowest corner to the highest (Kuhn's triangulation).
    """
    paths = [np.cumsum([np.zeros(dim), *steps], axis=0) for steps in permutations(np.eye(dim))]
    lowest_corners = np.indices((count,) * dim).reshape(dim, -1).T
    nodes = (lowest_corners[:, None, None] + np.array(paths)).reshape(-1, dim + 1, dim) / count
    center_x = nodes[..., 0].mean(axis=1)
    return GivenMesh(nodes, 1, np.where(center_x < 0.5, 4.0, 1.0))


def layered_rate(order, counts):
    """The fitted power of the element size with which the error of tetrahedra falls.

    The structure is `layered_mesh` at an oblique k, with each of `counts` cubes along an axis. The
    exact values are the lowest TE and TM frequencies of the same layers as a stack, at order 12.
    """
    stack = fq.Crystal([[1]], 1, [fq.Box([0], [0.5], 4)])
    k = (0.4, 0.3, 0.2)
    options = {"in_plane": np.hypot(*k[1:]), "order": 12}
    stack_problems = [fq.discretize(stack, polarization=name, **options) for name in ("TE", "TM")]
    exact = np.sort([problem.bands(1, 1, k[0]).frequencies[0] for problem in stack_problems])

    errors = []
    for count in counts:
        solid = with_extras(fq.Crystal(np.eye(3), 3), given_mesh=layered_mesh(3, count))
        modes = fq.discretize(solid, order=order).modes(0.25, 0.41, k)
        errors.append(np.abs(modes.frequencies[:2] - exact).sum())
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


def single_gyroid():
    """Permittivity 13 where sin x cos y + sin y cos z + sin z cos x > 1, on the bcc lattice."""

    def surface(points):
        angles = 2 * np.pi * points
        return (np.sin(angles) * np.roll(np.cos(angles), -1, axis=1)).sum(axis=1)

    return fq.Crystal(0.5 - np.eye(3), 3, [fq.LevelSet(surface, 1.0, 13.0)])


def grating(lattice=None):
    """A stack of permittivity 4 plus one cosine for each reciprocal vector of the lattice.

    The default lattice is that of the Fibonacci stack, which gives two incommensurate periods.
    """
    lattice = fq.fibonacci().lattice if lattice is None else lattice
    dual = np.linalg.inv(lattice)
    return fq.Crystal(lattice, 1, background=lambda z: 4 + np.cos(2 * np.pi * z @ dual).sum(-1))


def bumped(height):
    """A periodic grating with a bump that is a twenty-fifth of its period wide."""

    def epsilon(z):
        bump = np.maximum(1 - ((z[:, 0] % 1 - 0.7487) / 0.019) ** 2, 0) ** 2
        return 4 + 2 * np.cos(2 * np.pi * z[:, 0]) + height * bump

    return fq.Crystal([[1.0]], 1, background=epsilon)


def run_script(script, **options):
    """Run Python code in a new process, for what could crash, hang or change this one."""
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def assert_orthonormal_eigenvectors(problem, modes):
    """Check that V^H M V = 1 and K V = M V diag(lambda), with the problem's sparse matrices."""
    stiffness, mass = problem.matrices(modes.k)
    vectors = modes.vectors
    eigenvalues = (2 * np.pi * modes.frequencies * problem.crystal.length_scale) ** 2
    assert np.abs(vectors.conj().T @ (mass @ vectors) - np.eye(len(modes))).max() < 1e-8
    assert np.abs(stiffness @ vectors - (mass @ vectors) * eigenvalues).max() < 1e-8
    assert modes.residuals.max() < 1e-8


def uniaxial(ordinary, extraordinary, axis):
    """The tensor with the permittivity `extraordinary` along an axis, and `ordinary` across it."""
    axis = np.array(axis) / np.linalg.norm(axis)
    return ordinary * np.eye(3) + (extraordinary - ordinary) * np.outer(axis, axis)


def uniform_medium_modes(tensor, k, dim, top):
    """The exact modes below `top` of a uniform medium, whose cell is a `dim`-dimensional unit cube.

    Each mode is a plane wave whose wavevector q is k plus a reciprocal vector, and which obeys
    -q x (tensor^-1 (q x H)) = f^2 H. Its group velocity is the Poynting vector E x H for |H| = 1.
    The result is the frequencies in rising order, the group velocities, and the vectors H.
    """
    reciprocal_vectors = np.indices((7,) * dim).reshape(dim, -1).T - 3
    wavevectors = np.pad(reciprocal_vectors, [(0, 0), (0, 3 - dim)]) + np.array(k, float)
    inverse = np.linalg.inv(tensor)
    modes = []
    for wavevector in wavevectors:
        cross = np.cross(np.eye(3), wavevector)
        squared_frequencies, magnetic_fields = np.linalg.eigh(cross.T @ inverse @ cross)
        # The first eigenvector is the longitudinal one, which is no mode.
        for f, h in zip(np.sqrt(squared_frequencies[1:]), magnetic_fields.T[1:], strict=True):
            if f < top:
                velocity = np.cross(inverse @ np.cross(h, wavevector), h) / f
                modes.append((f, velocity, h))
    modes.sort(key=lambda mode: mode[0])
    return map(np.array, zip(*modes, strict=True))


def of_materials(case):
    """The problem for a case of materials.json, discretised at the defaults."""
    rod = fq.Ball((0, 0), case["radius"], case["epsilon"])
    light = {key: case[key] for key in ("polarization", "axial") if key in case}
    return fq.discretize(fq.Crystal(case["lattice"], 2, [rod], case["background"]), **light)
