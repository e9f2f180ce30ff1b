"""De Bruijn's construction and the kinds of vertex, written out plainly to judge fequasi's."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np


def de_bruijn_rhombi(symmetry, radius, shifts=None):
    """The corners of each rhombus whose lines cross near the origin, as complex numbers."""
    count = symmetry // 2
    star = np.exp(1j * np.pi * np.arange(count) / count)
    normals = np.column_stack([star.real, star.imag])
    shifts = np.zeros(count) if shifts is None else shifts
    most = int(2 * radius / count) + 3
    lines = np.array(list(product(np.arange(-most, most) + 0.5, repeat=2)))
    rhombi = []
    for pair in map(list, combinations(range(count), 2)):
        near = lines + np.rint(shifts[pair])
        crossings = np.linalg.solve(normals[pair], (near - shifts[pair]).T).T
        indices = np.rint(crossings @ normals.T + shifts)
        indices[:, pair] = near
        first, second = star[pair] / 2
        corners = np.array([-first - second, first - second, first + second, second - first])
        rhombi.append((indices @ star)[:, None] + corners)
    rhombi = np.vstack(rhombi)
    return rhombi[np.abs(rhombi).min(axis=1) < radius]


def key_of(point):
    """A point of the plane as a key that rounding does not change."""
    return round(point.real + 0.01234567, 5), round(point.imag + 0.01234567, 5)


def angles_at_vertices(tiles, radius):
    """For each vertex within a radius, the sorted angles in degrees between its edges."""
    directions = defaultdict(set)
    for tile in tiles:
        for corner, other in [
            *zip(tile, np.roll(tile, 1), strict=True),
            *zip(np.roll(tile, 1), tile, strict=True),
        ]:
            if abs(corner) < radius:
                directions[key_of(corner)].add(
                    round((np.angle(other - corner, deg=True) + 1) % 360, 5)
                )
    return {
        key: np.diff(sorted(found), append=min(found) + 360) for key, found in directions.items()
    }


def name_by_angles(angles, symmetry):
    """The name of a vertex in a tiling that has no letters for them."""
    steps = np.rint(angles * symmetry / 360).astype(int).tolist()
    orders = [way[i:] + way[:i] for way in (steps, steps[::-1]) for i in range(len(steps))]
    return "-".join(map(str, min(orders)))
