"""Seeded random structures of every kind, each with the arguments of a search for its gaps."""

from dataclasses import dataclass, replace

import numpy as np
from published import SQUARE, TRIANGULAR, rods
from support import random_stack, two_discs

import fequasi as fq

TILINGS = fq.penrose, fq.ammann_beenker, fq.dodecagonal, fq.stampfli
DECORATIONS = "rods", "holes", "walls", "network"
FCC = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]


@dataclass(frozen=True)
class Case:
    """A structure, and the window and keywords that `find_gaps` is given."""

    name: str
    crystal: fq.Crystal
    window: tuple[float, float]
    options: dict
    kind: str = ""


def tiling(seed, random):
    """A decorated tiling. Sixteen consecutive seeds give every tiling with every decoration.

    Most cases take the polarisation that favours gaps, and the window of the lowest gaps.
    """
    builder, decoration = TILINGS[seed % 4], DECORATIONS[seed // 4 % 4]
    dense, offset = random.uniform(5, 14), tuple(random.uniform(-0.3, 0.3, 2).tolist())
    if decoration == "rods":
        crystal = builder(random.uniform(0.12, 0.3), dense, offset=offset)
    elif decoration == "holes":
        crystal = builder(random.uniform(0.25, 0.48), 1, dense, offset=offset)
    elif decoration == "walls":
        crystal = builder(0, dense, wall=random.uniform(0.06, 0.2), offset=offset)
    else:
        radius, wall = random.uniform(0.1, 0.18), random.uniform(0.04, 0.1)
        crystal = fq.network(builder(offset=offset), radius, wall, dense)
    usual, other = ("TM", "TE") if decoration == "rods" else ("TE", "TM")
    polarization = usual if random.random() < 0.75 else other
    windows = [(0.1, 0.5), (0.1, 0.5), (0.1, 0.7), (0.1, 0.9)]
    if decoration != "rods":
        windows = [(0.1, 0.5)] * 6 + [(0.5, 0.7), (0.7, 0.9)]
    window = windows[random.integers(len(windows))]
    return Case(f"{builder.__name__} {decoration}", crystal, window, {"polarization": polarization})


def stack(seed, random):
    """A stack. Half are lit at an angle, and a third are searched at the default tol."""
    options = {"min_width": 5e-3, "tol": [1e-4, 1e-5, None][seed % 3]}
    if seed % 2:
        options |= {"polarization": str(random.choice(["TM", "TE"])), "in_plane": 0.1}
    return Case("stack", random_stack(500 + seed), (0.1, random.choice([0.4, 0.9])), options)


def crystal(seed, random):
    """A plane crystal of two discs, in TM for odd seeds and in TE for even ones."""
    polarization = "TM" if seed % 2 else "TE"
    window = 0.1, random.choice([0.6, 0.9]) if polarization == "TM" else 0.6
    options = {"polarization": polarization, "min_width": 5e-3}
    return Case("two discs", two_discs(500 + seed, polarization), window, options)


def moire(seed, random):
    """Rods with thinner rods turned on them; or, for every fourth seed, holes with smaller ones."""
    degrees = random.uniform(8, 30)
    if seed % 4 == 3:
        dense = random.uniform(9, 13)
        first = rods(random.uniform(0.38, 0.44), 1.0, TRIANGULAR, dense)
        second = rods(random.uniform(0.04, 0.07), 1.0, TRIANGULAR, dense)
        return Case("moire", fq.moire(first, degrees, second), (0.25, 0.4), {"polarization": "TE"})
    lattice = TRIANGULAR if seed % 2 else SQUARE
    first = rods(random.uniform(0.17, 0.23), random.uniform(9, 13), lattice)
    second = rods(random.uniform(0.06, 0.12), random.uniform(3, 8), lattice)
    return Case("moire", fq.moire(first, degrees, second), (0.2, 0.45), {"polarization": "TM"})


def interference(seed, random):
    """A level set of interfering waves, with eightfold, tenfold or twelvefold symmetry."""
    fill, dense = random.uniform(0.12, 0.25), random.uniform(8, 13)
    offset = tuple(random.uniform(-0.3, 0.3, 2).tolist())
    pattern = fq.interference((8, 10, 12)[seed % 3], fill, dense, offset=offset)
    return Case("interference", pattern, (0.15, 0.35), {"polarization": "TM"})


def solid(seed, random):
    """A diamond lattice of spheres or of holes."""
    dense, centers = random.uniform(10, 14), [[x, x, x] for x in (0.125, -0.125)]
    if seed % 2:
        radius = random.uniform(0.31, 0.33)
        holes = fq.Crystal(FCC, 3, [fq.Ball(c, radius, 1) for c in centers], dense)
        return Case("diamond holes", holes, (0.45, 0.7), {})
    radius = random.uniform(0.235, 0.26)
    spheres = fq.Crystal(FCC, 3, [fq.Ball(c, radius, dense) for c in centers])
    return Case("diamond spheres", spheres, (0.3, 0.5), {})


def by_kind(seed, random):
    """A tiling whose rods or holes differ by kind of vertex. In some, one kind is left empty."""
    builder, dense = TILINGS[seed % 4], random.uniform(7, 13)
    offset = tuple(random.uniform(-0.3, 0.3, 2).tolist())
    names = [kind.name for kind in fq.vertex_types(builder())]
    has_holes = seed // 4 % 3 == 2
    typical = random.uniform(0.3, 0.4) if has_holes else random.uniform(0.16, 0.24)
    radii = {name: typical * random.uniform(0.85, 1.15) for name in names}
    if seed // 4 % 3 == 1:
        radii[names[-1]] = 0
    if has_holes:
        crystal, polarization = builder(radii, 1, dense, offset=offset), "TE"
    else:
        permittivities = {name: dense * random.choice([1, 0.85]) for name in names}
        crystal, polarization = builder(radii, permittivities, offset=offset), "TM"
    return Case(f"{builder.__name__} by kind", crystal, (0.1, 0.5), {"polarization": polarization})


def multigrid(seed, random):
    """Thin rods on a rhombus tiling of 12-fold, 14-fold or 18-fold symmetry."""
    symmetry, offset = (12, 14, 18)[seed % 3], tuple(random.uniform(-0.3, 0.3, 2).tolist())
    crystal = fq.multigrid(
        symmetry, random.uniform(0.12, 0.17), random.uniform(9, 13), offset=offset
    )
    return Case(f"{symmetry}-fold rods", crystal, (0.35, 0.6), {"polarization": "TM"})


KINDS = {
    kind.__name__: kind
    for kind in (tiling, stack, crystal, moire, interference, solid, by_kind, multigrid)
}


def random_case(kind, seed):
    """The case of one of the `KINDS` that a seed gives, which is the same on every machine."""
    random = np.random.default_rng([28, list(KINDS).index(kind), seed])
    return replace(KINDS[kind](seed, random), kind=kind)
