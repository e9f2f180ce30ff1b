"""Reference values, closed forms and sample structures that several test files use."""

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


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def edges(gaps):
    return np.array([[gap.lower, gap.upper] for gap in gaps]).reshape(-1, 2)


def reference_edges(case=0, min_width=0.0):
    rows = np.array([[g["lower"], g["upper"]] for g in reference("stacks")[case]["gaps"]])
    return rows[np.diff(rows)[:, 0] >= min_width]


def bragg_frequencies(layers, cosine, top):
    """Where a two-layer stack [(eps, thickness), ...] has this cosine of the Bloch phase."""
    (n1, d1), (n2, d2) = ((np.sqrt(eps), thickness) for eps, thickness in layers)

    def misfit(f):
        a, b = 2 * np.pi * f * n1 * d1, 2 * np.pi * f * n2 * d2
        return np.cos(a) * np.cos(b) - (n1 / n2 + n2 / n1) / 2 * np.sin(a) * np.sin(b) - cosine

    grid = np.linspace(1e-4, top, 4001)
    cells = np.flatnonzero(np.diff(np.sign(misfit(grid))))
    return np.array([brentq(misfit, grid[i], grid[i + 1], xtol=1e-14) for i in cells])


def bragg_gaps(layers, top):
    roots = [bragg_frequencies(layers, cosine, top) for cosine in (1, -1)]
    return np.sort(np.concatenate(roots)).reshape(-1, 2)


def random_stack(seed):
    """A random lattice with one to three boxes, and a contrast of up to 13."""
    random = np.random.default_rng(seed)
    angle = random.uniform(0, np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    boxes = [
        fq.Box(random.uniform(-1, 1, 2), random.uniform(0.2, 1, 2), random.uniform(3, 13))
        for _ in range(random.integers(1, 4))
    ]
    return fq.Crystal((np.eye(2) + random.uniform(-0.3, 0.3, (2, 2))) @ turn, 1, boxes, 1.0)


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
    """The diamond lattice of spheres of the reference cases."""
    case = next(case for case in reference("crystals") if case["name"] == "diamond")
    return fq.Crystal(case["lattice"], 3, [fq.Ball(c, 0.25, 11.56) for c in case["centers"]])


def layered_mesh(dim, count):
    """Layers of permittivity 4 and 1 across x, with so many squares or cubes a side."""
    paths = [np.cumsum([np.zeros(dim), *steps], axis=0) for steps in permutations(np.eye(dim))]
    cubes = np.indices((count,) * dim).reshape(dim, -1).T
    nodes = (cubes[:, None, None] + np.array(paths)).reshape(-1, dim + 1, dim) / count
    return GivenMesh(nodes, 1, np.where(nodes[..., 0].mean(axis=1) < 0.5, 4.0, 1.0))


def layered_rate(order, counts):
    """The fitted rate for two layers at an oblique k, on similar meshes of so many cubes a side."""
    stack, k = fq.Crystal([[1]], 1, [fq.Box([0], [0.5], 4)]), (0.4, 0.3, 0.2)
    along = {"in_plane": np.hypot(*k[1:]), "order": 12}
    exact = [fq.discretize(stack, polarization=p, **along).bands(1, 1, k[0]) for p in ("TE", "TM")]
    exact, errors = np.sort([own.frequencies[0] for own in exact]), []
    for count in counts:
        mesh = layered_mesh(3, count)
        problem = fq.discretize(with_extras(fq.Crystal(np.eye(3), 3), given_mesh=mesh), order=order)
        errors.append(np.abs(problem.modes(0.25, 0.41, k).frequencies[:2] - exact).sum())
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


def single_gyroid():
    def surface(points):
        angles = 2 * np.pi * points
        return (np.sin(angles) * np.roll(np.cos(angles), -1, axis=1)).sum(axis=1)

    return fq.Crystal(0.5 - np.eye(3), 3, [fq.LevelSet(surface, 1.0, 13.0)])


def grating(lattice=None):
    """The two-colour grating."""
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
    stiffness, mass = problem.matrices(modes.k)
    vectors = modes.vectors
    values = (2 * np.pi * modes.frequencies * problem.crystal.length_scale) ** 2
    assert np.abs(vectors.conj().T @ (mass @ vectors) - np.eye(len(modes))).max() < 1e-8
    assert np.abs(stiffness @ vectors - (mass @ vectors) * values).max() < 1e-8
    assert modes.residuals.max() < 1e-8


ANISOTROPIC = [[9, 1.5, 0], [1.5, 5, 0], [0, 0, 7]]  # z is a principal axis
TILTED = [[9, 1.5, 1], [1.5, 5, 2], [1, 2, 7]]  # none of the axes is


def uniaxial(ordinary, extraordinary, axis):
    axis = np.array(axis) / np.linalg.norm(axis)
    return ordinary * np.eye(3) + (extraordinary - ordinary) * np.outer(axis, axis)


def plane_wave_levels(tensor, k, dim, top):
    """Of a uniform medium with a cubic cell: the frequencies, their velocities, and their H."""
    steps = np.pad(np.indices((7,) * dim).reshape(dim, -1).T - 3, [(0, 0), (0, 3 - dim)])
    inverse, rows = np.linalg.inv(tensor), []
    for wave in steps + np.array(k, float):
        cross = np.cross(np.eye(3), wave)
        squares, fields = np.linalg.eigh(cross.T @ inverse @ cross)
        for f, h in zip(np.sqrt(squares[1:]), fields.T[1:], strict=True):
            rows += [(f, np.cross(inverse @ np.cross(h, wave), h) / f, h)] * bool(f < top)
    return map(np.array, zip(*sorted(rows, key=lambda row: row[0]), strict=True))


def of_materials(case):
    """A case of materials.json, discretised at the defaults."""
    rod = fq.Ball((0, 0), case["radius"], case["epsilon"])
    light = {key: case[key] for key in ("polarization", "axial") if key in case}
    return fq.discretize(fq.Crystal(case["lattice"], 2, [rod], case["background"]), **light)
