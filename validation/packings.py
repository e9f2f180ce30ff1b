"""Mesh seeded random packings in space: packings.py [FIRST LAST], by default seeds 0 to 99.

Each mesh must have the structure's mean permittivity, and no mode below the light line.
"""

import sys
import time

import numpy as np
from common import conclude, show
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

import fequasi as fq
from fequasi.spectrum.problem import system_of

SHAPE_KINDS = ("spheres", "cylinders", "boxes")  # placed at random, so they may overlap
JAMMED_KINDS = ("close packing", "sintering")  # spheres that touch, or overlap a little
KINDS = (*SHAPE_KINDS, "mixed", *JAMMED_KINDS)  # consecutive seeds go through these
SAMPLES = 2**17  # of the true permittivity, whose mean is then good to about 0.1%
ALLOWED = 0.01  # the relative error that a mesh may have in that mean


def _shape(kind: str, random, sides, epsilon: float):
    """A random shape of one of the SHAPE_KINDS, in a cell with these side lengths."""
    center = (random.random(3) - 0.5) * sides
    if kind == "spheres":
        return fq.Ball(center, random.uniform(0.12, 0.26), epsilon)
    if kind == "boxes":
        return fq.Box(center, random.uniform(0.15, 0.5, 3), epsilon)
    half = Rotation.random(rng=random).apply([random.uniform(0.15, 0.4), 0, 0])
    return fq.Cylinder(center - half, center + half, random.uniform(0.07, 0.16), epsilon)


def _packed(random, sides, count: int) -> tuple[np.ndarray, float]:
    """Centres that are pushed apart until they jam, and the radius at which the nearest touch."""
    centers = random.random((count, 3)) * sides
    cell_shifts = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) * sides
    # Start from the diameter at which the spheres would fill 75% of the cell. Each round pushes
    # overlapping spheres apart, and moves the diameter towards the least distance between them.
    diameter = (0.75 * sides.prod() / count * 6 / np.pi) ** (1 / 3)
    for _ in range(3000):
        separations = (centers % sides)[:, None, None] - (centers % sides)[:, None] + cell_shifts
        lengths = np.linalg.norm(separations, axis=3, keepdims=True)
        lengths[lengths == 0] = np.inf
        pushes = np.maximum(diameter / lengths - 1, 0) * separations
        centers = centers + 0.2 * pushes.sum(axis=(1, 2))
        diameter -= 0.01 * (diameter - lengths.min())
    separations = (centers % sides)[:, None, None] - (centers % sides)[:, None] + cell_shifts
    lengths = np.linalg.norm(separations, axis=3)
    return centers % sides, lengths[lengths > 0].min() / 2


def packing(seed: int) -> fq.Crystal:
    """A rectangular cell with three to seven shapes, which are either solid or holes."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    sides = random.uniform(0.7, 1.2, 3)
    count = int(random.integers(3, 8))
    inside, outside = random.permutation([1.0, random.uniform(2, 16)])
    if kind in JAMMED_KINDS:
        centers, radius = _packed(random, sides, count)
        radius *= 1 + (kind == "sintering") * 10 ** random.uniform(-3, -1)
        shapes = [fq.Ball(center, radius, inside) for center in centers]
    else:
        kinds = random.choice(SHAPE_KINDS, count) if kind == "mixed" else [kind] * count
        shapes = [_shape(shape_kind, random, sides, inside) for shape_kind in kinds]
    return fq.Crystal(np.diag(sides), 3, shapes, outside)


def check(seed: int) -> dict:
    """Mesh one packing, and measure the mesh.

    "off %" is the error of the mean permittivity. "spurious" counts the modes below 0.9 of the
    light line of the densest material, where there can be none.
    """
    crystal = packing(seed)
    start = time.perf_counter()
    problem = fq.discretize(crystal, order=2, mesh_size=0.35)
    seconds = time.perf_counter() - start
    mesh = problem.mesh
    volumes = system_of(problem).space.quadrature()[1].sum(axis=1)
    truth = crystal.epsilon(qmc.Sobol(3, rng=0).random(SAMPLES) @ crystal.lattice).mean()
    k = 0.5 / crystal.lattice[0][0]
    return {
        "seed": seed,
        "kind": KINDS[seed % len(KINDS)],
        "elements": len(volumes),
        "seconds": seconds,
        "carved": any("carved" in note for note in problem.notes),
        "misfit %": 100 * mesh.misfit,
        "off %": 100 * abs(volumes @ mesh.epsilon / mesh.measure / truth - 1),
        "spurious": problem.count(0.9 * k / np.sqrt(mesh.epsilon.max()), (k, 0, 0)),
    }


def main(first_seed: int = 0, last_seed: int = 99) -> bool:
    """Check each seed in a range, and print a summary for each kind."""
    rows = []
    for seed in range(first_seed, last_seed + 1):
        rows.append(check(seed))
        print(*(f"{v:.3g}" if isinstance(v, float) else v for v in rows[-1].values()), flush=True)
    table = []
    for kind in KINDS:
        if of_kind := [row for row in rows if row["kind"] == kind]:
            column = {name: np.array([row[name] for row in of_kind]) for name in of_kind[0]}
            table.append(
                {
                    "kind": kind,
                    "meshed": len(of_kind),
                    "carved": int(column["carved"].sum()),
                    "median seconds": np.median(column["seconds"]),
                    "most seconds": column["seconds"].max(),
                    "most misfit %": column["misfit %"].max(),
                    "most off %": column["off %"].max(),
                }
            )
    show(table)
    return all(row["off %"] < 100 * ALLOWED and not row["spurious"] for row in rows)


if __name__ == "__main__":
    conclude(main(*map(int, sys.argv[1:])))
