"""Seeded random structures that can be built in any unit, orientation and position.

Each builder in KINDS takes a random generator and a `Frame`. It returns a crystal, and the
resolution at which to solve it, which is None for a periodic one.
"""

from dataclasses import dataclass

import numpy as np

import fequasi as fq


@dataclass(frozen=True)
class Frame:
    """Lengths are multiplied by `scale`. A plane is also rotated, and the shapes are shifted."""

    scale: float = 1.0
    degrees: float = 0.0
    shift: float = 0.0

    def vectors(self, rows):
        """Vectors in this frame: scaled, and rotated in the plane of the first two axes."""
        rows = np.asarray(rows, float)
        cos, sin = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees))
        rotation = np.eye(rows.shape[-1])
        if len(rotation) > 1:
            rotation[:2, :2] = [[cos, sin], [-sin, cos]]
        return self.scale * rows @ rotation

    def points(self, rows):
        """Points in this frame: shifted along a fixed direction, and then scaled and rotated."""
        rows = np.asarray(rows, float)
        return self.vectors(rows + self.shift * np.array([1, -0.7, 0.4])[: rows.shape[-1]])

    def unmoved(self, points):
        """The inverse of `points`."""
        dim = points.shape[-1]
        return (points - self.points(np.zeros(dim))) @ np.linalg.inv(self.vectors(np.eye(dim)))


def _round(random, low, high, size=None):
    """Numbers such as users type. Ratios of round numbers are often whole, which tests rounding."""
    return np.round(random.uniform(low, high, size) * 20) / 20


def thin_layers(random, frame):
    """A periodic stack with a slab, and a thin layer that is given as a level set."""
    center, width = random.uniform(0, 1), random.uniform(0.01, 0.1)

    def wave(z):
        return np.cos(2 * np.pi * (frame.unmoved(z)[..., 0] - center))

    slab = fq.Box(frame.points([center + 0.5]), [0.2 * frame.scale], 3)
    layer = fq.LevelSet(wave, np.cos(np.pi * width), 12)
    return fq.Crystal([[frame.scale]], 1, [layer, slab]), None


def _cut(random, frame, angle):
    """A line through a square lattice of discs. A line has no rotation, and shifts along itself."""
    lattice = Frame(frame.scale, angle).vectors(np.eye(2))
    center = np.array([frame.shift, 0]) * frame.scale
    radius = _round(random, 0.15, 0.4)
    return fq.Crystal(lattice, 1, [fq.Ball(center, radius * frame.scale, 6)]), 100


def rational_cut(random, frame):
    return _cut(random, frame, np.degrees(np.arctan2(*random.integers(1, 4, 2))))


def irrational_cut(random, frame):
    return _cut(random, frame, random.uniform(10, 40))


def plane_of_shapes(random, frame):
    """Two of a disc, a box, an ellipse and a triangle, on an oblique lattice."""
    lattice = frame.vectors([(1, 0), (_round(random, 0, 0.5), _round(random, 0.9, 1.2))])
    centers, sizes = _round(random, 0, 1, (4, 2)), _round(random, 0.1, 0.3, (4, 2))
    degrees = frame.degrees + 15 * random.integers(3)
    scale = frame.scale
    shapes = [
        fq.Ball(frame.points(centers[0]), scale * sizes[0, 0], 9),
        fq.Box(frame.points(centers[1]), scale * 2 * sizes[1], 5, degrees=degrees),
        fq.Ellipse(frame.points(centers[2]), scale * sizes[2], 7, degrees=degrees),
        fq.Polygon(frame.points(centers[3] + sizes[3] * [(0, 0), (2, 0), (1, 2)]), 3),
    ]
    return fq.Crystal(lattice, 2, [shapes[i] for i in random.permutation(4)[:2]]), None


def plane_level_set(random, frame):
    """The level set of three cosine waves on a square lattice."""
    amplitudes = random.uniform(0.5, 1, 3)

    def waves(z):
        return np.cos(2 * np.pi * frame.unmoved(z) @ [(1, 0, 1), (0, 1, 1)]) @ amplitudes

    return fq.Crystal(frame.vectors(np.eye(2)), 2, [fq.LevelSet(waves, 0.8, 9)]), None


def picture(random, frame):
    """A map of random pixels, with sharp corners."""
    pixels = np.pad(random.random((3, 4)) < 0.6, 1)
    lattice = frame.vectors([(1, 0), (0, 1.25)])
    return fq.pixel_map(pixels, 9, lattice=lattice, smoothing=0), None


def network(random, frame):
    """A network on five points of a grid, in which many sets of four lie on one circle."""
    places = random.permutation([(i / 3, j / 3) for i in range(3) for j in range(3)])[:5]
    points = [fq.Ball(frame.points(place), 0.01 * frame.scale, 2) for place in places]
    cell = fq.Crystal(frame.vectors(np.eye(2)), 2, points)
    return fq.network(cell, 0.06 * frame.scale, 0.03 * frame.scale), None


def tiling(random, frame):
    """Rods on one of the plane tilings, which can be scaled but not rotated or shifted."""
    builder = (fq.penrose, fq.ammann_beenker, fq.dodecagonal)[random.integers(3)]
    return builder(_round(random, 0.15, 0.25) * frame.scale, edge=frame.scale), 7


def twisted_layers(random, frame):
    """Two twisted square layers. The rods are not shifted, as that would change the stacking."""
    rod = fq.Ball((0, 0), _round(random, 0.1, 0.2) * frame.scale, 9)
    layer = fq.Crystal(frame.vectors(np.eye(2)), 2, [rod])
    return fq.moire(layer, np.degrees(2 * np.arctan(1 / random.integers(2, 4)))), 5


def solid(random, frame):
    """A sphere or a box on a cubic lattice."""
    center = frame.points(_round(random, 0, 1, 3))
    size = _round(random, 0.2, 0.4, 3) * frame.scale
    shape = fq.Ball(center, size[0], 6)
    if random.integers(2):
        shape = fq.Box(center, 2 * size, 6, axes=frame.vectors(np.eye(3)) / frame.scale)
    return fq.Crystal(frame.vectors(np.eye(3)), 3, [shape]), None


KINDS = {
    build.__name__: build
    for build in (
        thin_layers,
        rational_cut,
        irrational_cut,
        plane_of_shapes,
        plane_level_set,
        picture,
        network,
        tiling,
        twisted_layers,
        solid,
    )
}


def solved(kind, seed, frame):
    """The problem, and its lowest four frequencies at one wavevector, in the unscaled unit."""
    random = np.random.default_rng([list(KINDS).index(kind), seed])
    crystal, resolution = KINDS[kind](random, frame)
    light = {"polarization": ("TM", "TE")[seed % 2]} if crystal.dim == 2 else {}
    problem = fq.discretize(crystal, resolution, order=2 if crystal.dim == 3 else None, **light)
    k = np.array([0.11, 0.07, 0.05])[: crystal.dim]
    # A wavevector rotates with the structure, and scales inversely. A tiling is not rotated.
    k = k / frame.scale if kind == "tiling" else frame.vectors(k) / frame.scale**2
    return problem, problem.bands(1, 4, k).frequencies * frame.scale
