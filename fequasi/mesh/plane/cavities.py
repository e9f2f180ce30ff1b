"""The parts of a large plane mesh that are made again after a few arcs have been split.

Meshing it all again would cost more with every shape, since some arc is then always tangled.
"""

from dataclasses import dataclass

import numpy as np

from ...support.numerics.arrays import distinct, linked
from ...support.types import Bools, Ints

_MOST_RINGS = 6  # of triangles about an arc's ends; they are added until the rim is simple


@dataclass(frozen=True)
class Cavity:
    """Triangles that fill a simple polygon, and the points round it."""

    triangles: Ints
    rim: Ints


def cavities(triangles: Ints, seeds: Ints) -> list[Cavity] | None:
    """Polygons that hold these points and share none. None if they cannot all be made simple."""
    chosen = np.zeros(len(triangles), bool)
    for _ in range(_MOST_RINGS):
        chosen |= np.isin(triangles, seeds).any(axis=1)
        groups = _touching(triangles, chosen)
        rims = [_rim(triangles[own]) for own in groups]
        if not (rough := [own for own, rim in zip(groups, rims, strict=True) if rim is None]):
            return [
                Cavity(own, rim) for own, rim in zip(groups, rims, strict=True) if rim is not None
            ]
        seeds = triangles[np.concatenate(rough)]
    return None


def _touching(triangles: Ints, chosen: Bools) -> list[Ints]:
    rows = np.flatnonzero(chosen)
    pairs = triangles[rows][:, [[0, 1], [1, 2]]].reshape(-1, 2)
    label = distinct(linked(triangles.max() + 1, pairs)[triangles[rows, 0]])[1]
    return np.split(rows[np.argsort(label, kind="stable")], np.cumsum(np.bincount(label))[:-1])


def _rim(triangles: Ints) -> Ints | None:
    """The points round triangles that all run one way, if they make a single loop."""
    sides = set(map(tuple, triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).tolist()))
    outer = sorted((a, b) for a, b in sides if (b, a) not in sides)
    following, loop = dict(outer), [outer[0][0]]
    while following[loop[-1]] != loop[0] and len(loop) <= len(outer):
        loop.append(following[loop[-1]])
    return np.array(loop) if len(loop) == len(outer) == len(following) else None
