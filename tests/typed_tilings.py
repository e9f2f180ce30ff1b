"""Tilings as a user would type them from a paper, in random conventions."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import ortho_group

import fequasi as fq


def _star(count, angle, *multiples):
    angles = np.outer(np.arange(count) * angle, [1, *multiples])
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(count, -1)


def _cube(ndim, low):
    return np.array(list(product((low, low + 1), repeat=ndim)))


def textbook(name):
    """A tiling's lattice, the corners of its window, its edges in lattice coordinates, and d."""
    if name == "dodecagonal":
        edges = np.vstack([np.eye(4), [-1, 0, 1, 0], [0, -1, 0, 1]])
        return _star(4, np.pi / 6, 5), _star(12, np.pi / 6), edges, 2
    if name == "icosahedral":
        sides = _star(5, 2 * np.pi / 5, 2) * 2 / np.sqrt(5)
        heights = np.full((5, 1), 1 / np.sqrt(5))
        lattice = np.hstack([sides[:, :2], heights, sides[:, 2:], heights])
        lattice = np.vstack([lattice, [0, 0, 1, 0, 0, -1]])
        return lattice, _cube(6, -0.5) @ lattice[:, 3:], np.eye(6), 3
    lattice, low = {
        "ammann_beenker": (_star(4, np.pi / 4, 3), -0.5),
        "penrose": (np.column_stack([_star(5, 2 * np.pi / 5, 2), np.full(5, 0.5**0.5)]), 0.0),
        "multigrid_12": (_star(6, np.pi / 6, 3, 5), -0.5),
    }[name]
    return lattice, _cube(len(lattice), low) @ lattice[:, 2:], np.eye(len(lattice)), 2


def typed_tiling(name, seed, radius=0.2, wall=0.0, decimals=None):
    """The tiling with its axes, units, basis and origin drawn at random; and its edge's length."""
    random = np.random.default_rng(seed)
    lattice, corners, edges, dim = textbook(name)
    ndim = len(lattice)
    edge = random.choice([1.0, 0.5**0.5, 430.0]) if decimals is None else 1.0
    rotation = ortho_group.rvs(dim, random_state=random)
    to_perpendicular = ortho_group.rvs(ndim - dim, random_state=random) * random.uniform(0.7, 3)
    shift = random.normal(size=ndim - dim) * random.integers(2)
    lattice = np.hstack([edge * lattice[:, :dim] @ rotation, lattice[:, dim:] @ to_perpendicular])
    corners = corners[ConvexHull(corners).vertices] @ to_perpendicular + shift
    basis = np.eye(ndim)[random.permutation(ndim)] * random.choice([-1, 1], ndim)
    basis[0] += random.integers(2) * basis[1]

    def as_typed(numbers):
        return numbers if decimals is None else numbers.round(decimals)

    window = fq.Window(as_typed(corners))
    shapes = []
    for step in edges @ lattice if wall else []:
        degrees = np.degrees(np.arctan2(step[1], step[0]))
        box = fq.Box(step[:2] / 2, (edge, wall * edge), 11.56, degrees=degrees)
        shapes.append(fq.Extrusion(box, [window, fq.Window(as_typed(corners + step[2:]))]))
    if radius:
        shapes.append(fq.Extrusion(fq.Ball(np.zeros(dim), radius * edge, 11.56), window))
    offset = shift if shift.any() else None
    return fq.Crystal(as_typed(basis @ lattice), dim, shapes, offset=offset), edge
