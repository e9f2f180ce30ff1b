"""Fields of saved modes beside those of the last release, on seeded random structures.

The release solves each structure, evaluates its fields with its own code, and saves the modes. The
present code then loads that file, saves it in the present format, and loads it again with no
crystal. Both must give the release's H, E and permittivity at random points.

The release could put a point into the neighbour of a strongly curved element. A point at which its
permittivity is wrong, by the crystal's own shapes, and ours is right, is counted and left out.

With a folder as its argument, this script is the release's part, and uses the public API alone.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import fequasi as fq

RELEASE = "843f8ee"  # the commit of release 0.2.0, the last whose files hold only vectors
SEEDS = range(48)
POINTS = 2000
ALLOWED = 1e-7  # of the largest value; a stored background function is fitted to this
TILINGS = fq.penrose, fq.ammann_beenker, fq.dodecagonal, fq.stampfli


def tensor(random, couples_polarizations: bool = False):
    root = random.normal(size=(3, 3))
    result = root @ root.T + 2 * np.eye(3)
    if not couples_polarizations:
        result[2, :2] = result[:2, 2] = 0
    return result


def wave(random, lattice):
    """A smooth background that is periodic on the lattice."""
    wavevector = np.linalg.inv(lattice) @ random.integers(1, 3, len(lattice))
    phase = random.uniform(0, 6)
    return lambda points: 3 + np.cos(2 * np.pi * points @ wavevector + phase)


def plane_crystal(random, a: float, material, smooth: bool = False) -> fq.Crystal:
    """Up to three shapes, which may overlap, on a skew lattice. `material` draws an epsilon."""
    lattice = a * np.array([[1, 0], [random.uniform(-1.5, 1.5), random.uniform(0.6, 1.3)]])
    shapes = []
    for _ in range(random.integers(1, 4)):
        center, sizes = a * random.random(2), a * random.uniform(0.1, 0.4, 2)
        choices = (
            fq.Ball(center, sizes[0], material()),
            fq.Box(center, 2 * sizes, material(), degrees=random.uniform(0, 90)),
            fq.Ellipse(center, sizes, material()),
        )
        shapes.append(choices[random.integers(3)])
    return fq.Crystal(lattice, 2, shapes, wave(random, lattice) if smooth else 1)


def structure(seed: int) -> tuple[str, fq.Crystal, dict]:
    """The name of a kind of structure, one of that kind, and the settings for `discretize`."""
    random = np.random.default_rng(seed)
    a = 10 ** random.uniform(-3, 3)
    light = {"polarization": str(random.choice(["TM", "TE"]))}
    oblique = light | {"in_plane": random.uniform(0, 0.2), "resolution": 20}
    coarse = light | {"order": 2, "resolution": 4}

    def number():
        return random.uniform(1.5, 12)

    def with_ball(ndim, dim, smooth):
        lattice = a * (np.eye(ndim) + 0.1 * random.normal(size=(ndim, ndim)))
        ball = fq.Ball(np.zeros(ndim), a * random.uniform(0.2, 0.35), number())
        return fq.Crystal(lattice, dim, [ball], wave(random, lattice) if smooth else 1)

    rods = fq.Crystal(a * np.eye(2), 2, [fq.Ball((0, 0), a * random.uniform(0.1, 0.3), number())])
    kinds = {
        "oblique stack": (fq.fibonacci(number(), number()), oblique),
        "tensor stack": (fq.fibonacci(tensor(random), tensor(random)), oblique),
        "function stack": (with_ball(random.integers(1, 4), 1, True), {"resolution": 15}),
        "plane": (plane_crystal(random, a, number), light | {"order": int(random.integers(1, 8))}),
        "tensors": (plane_crystal(random, a, lambda: tensor(random)), light),
        "axial": (plane_crystal(random, a, number), {"axial": random.uniform(0, 0.3) / a}),
        "function": (plane_crystal(random, a, number, smooth=True), light),
        "coupled": (plane_crystal(random, a, lambda: tensor(random, True)), {"order": 2}),
        "tiling": (TILINGS[seed // 12 % 4](random.uniform(0.1, 0.4), number()), coarse),
        "moire": (fq.moire(rods, random.uniform(20, 45)), coarse),
        "interference": (fq.interference(int(random.choice([8, 10, 12]))), coarse),
        "solid": (with_ball(3, 3, False), {"order": 1, "mesh_size": a / 2}),
    }
    name = list(kinds)[seed % len(kinds)]
    return name, *kinds[name]


def values(modes: fq.Modes, seed: int, a: float) -> dict:
    """H, E and the permittivity of the second mode, at points all over superspace."""
    points = a * np.random.default_rng(seed).uniform(-20, 20, (POINTS, len(modes.k)))
    fields = modes.fields(1, points)
    return {"H": fields.H, "E": fields.E, "epsilon": fields.epsilon, "points": points}


def write(folder: Path) -> None:
    warnings.simplefilter("ignore")  # the coarse approximants distort a twist, which is no matter
    for seed in SEEDS:
        _, crystal, settings = structure(seed)
        a = crystal.length_scale
        top = None if "mesh_size" in settings else 1.5 / a
        problem = fq.discretize(crystal, max_frequency=top, **settings)
        modes = problem.bands(1, 2, np.full(crystal.dim, 0.03 / a))
        fq.save(modes, folder / f"{seed}.nc")
        np.savez(folder / f"{seed}.npz", **values(modes, seed, a))


def compare(folder: Path, seed: int) -> dict:
    name, crystal, _ = structure(seed)
    old_path, new_path = folder / f"{seed}.nc", folder / "again.nc"
    fq.save(old := fq.load(old_path, crystal=crystal), new_path)
    expected, row = np.load(folder / f"{seed}.npz"), {"seed": seed, "structure": name}
    true, released, ours = (
        epsilon.reshape(POINTS, -1)
        for epsilon in (
            crystal.epsilon(expected["points"]),
            expected["epsilon"],
            values(old, seed, crystal.length_scale)["epsilon"],
        )
    )
    kept = ~(np.isclose(ours, true).all(axis=1) & ~np.isclose(released, true).all(axis=1))
    row["misplaced by the release"] = int((~kept).sum())
    for column, modes in (("old file error", old), ("new file error", fq.load(new_path))):
        row[column] = max(
            float(abs(found - expected[key])[kept].max() / abs(expected[key]).max())
            for key, found in values(modes, seed, crystal.length_scale).items()
        )
    return row | {"size ratio": new_path.stat().st_size / old_path.stat().st_size}


def main() -> None:
    # These import the present code's internals, which the release lacks.
    from common import conclude, show
    from timing import source_of

    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(source_of(RELEASE))}
        subprocess.run([sys.executable, __file__, folder], env=environment, check=True)
        show(rows := [compare(Path(folder), seed) for seed in SEEDS])
    conclude(max(max(row["old file error"], row["new file error"]) for row in rows) < ALLOWED)


if __name__ == "__main__":
    write(Path(sys.argv[1])) if sys.argv[1:] else main()
