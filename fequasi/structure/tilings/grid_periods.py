"""The lattice of a rhombus tiling of any even symmetry, and the periods of its approximants.

A tiling of 2N-fold symmetry has N edges, at the angles j pi / N. Lattice vector j is edge j in
physical space, and has the angle k j pi / N in a further plane for each odd k below N. So the
rotation by pi / N is a symmetry of the whole lattice. These planes make up perpendicular space, and
are of two kinds.

- If k has no factor in common with N, the lattice points fill the plane densely. The phason offset
  is *free* there, and only chooses which part of the tiling lies at the origin.
- Otherwise they fall on discrete points, and the offset is *fixed*: another value would give
  another kind of tiling. For odd N, one more axis of this kind has k = N.

The Penrose tiling has one free plane and one fixed axis. The 14-fold and 18-fold tilings have two
free planes, so they are said to fit in six dimensions.

Approximants
------------
The periods of an approximant are two lattice vectors with small perpendicular parts; see
superspace/approximant.py. Their fixed parts must be zero, or the kind of tiling would drift across
the period. The first period is sought on a mirror of the tiling, by lattice reduction with the free
planes magnified. The second is the first, rotated by the angle that is nearest to a right angle.
"""

import math
from functools import cache
from itertools import combinations, product

import numpy as np

from ...geometry.lattice import reducing_matrix
from ...support.types import Floats, Ints
from .grids import GridWindow

# The magnifications of the free planes. The last gives periods of thousands of edges.
_MAGNIFICATIONS = 1.5 ** np.arange(30)
# The parts of a period that must vanish are magnified by this factor more.
_VANISHING_WEIGHT = 1e3
_ROUNDING = 1e-9  # in edges; a shorter part of a lattice vector is zero
# Periods are sought among the sums and differences of so many of the shortest reduced vectors.
_COMBINED_VECTORS = 4
# Areas and strains are compared to so many digits, so that every machine makes the same choice.
_DIGITS = 9
# An approximant is listed only if its strain is below this share of that of the one before.
_STRAIN_RATIO = 0.9


def free_axes(grid_count: int) -> int:
    """The number of perpendicular axes along which the phason offset is free. They come first."""
    return 2 * sum(math.gcd(k, grid_count) == 1 for k in range(3, grid_count, 2))


def _multiples(grid_count: int) -> list[int]:
    """The numbers k, in the order of the lattice's planes: physical, free, and then fixed."""
    return sorted(range(1, grid_count + 1, 2), key=lambda k: math.gcd(k, grid_count) > 1)


def _phasors(grid_count: int, mirror: float = 0.0) -> Floats:
    """Each lattice vector's (cosine, sine) in each plane, shape (N, planes, 2).

    mirror: the direction from which angles are measured, in steps of pi / N.
    """
    angles = np.outer(np.arange(grid_count) - mirror, _multiples(grid_count)) * np.pi / grid_count
    return np.stack([np.cos(angles), np.sin(angles)], axis=2)


def grid_lattice(grid_count: int) -> Floats:
    """The lattice vectors as rows, shape (N, N). They are orthogonal, and equally long."""
    lattice = _phasors(grid_count).reshape(grid_count, -1)[:, :grid_count]
    if grid_count % 2:  # the last axis has no partner, so it is shortened to match the others
        lattice[:, -1] /= np.sqrt(2)
    return lattice


def grid_rotation(grid_count: int) -> Ints:
    """The rotation by pi / N in lattice coordinates, which acts on rows from the right."""
    return np.eye(grid_count, k=1, dtype=int) - np.eye(grid_count, k=1 - grid_count, dtype=int)


@cache
def grid_periods(grid_count: int) -> tuple[Ints, ...]:
    """The periods, each of shape (2, N), of ever larger and less strained approximants."""
    lattice = grid_lattice(grid_count)
    near_right_angle = np.linalg.matrix_power(grid_rotation(grid_count), grid_count // 2)
    column_pairs = np.array(list(combinations(range(grid_count), 2))).T

    candidates = []
    for period in _vectors_on_mirrors(grid_count):
        periods = np.array([period, period @ near_right_angle])
        first, second = periods[:, column_pairs]
        if np.gcd.reduce(first[0] * second[1] - first[1] * second[0]) == 1:  # else a supercell
            physical, perpendicular = np.split(periods @ lattice, [2], axis=1)
            strain = np.linalg.solve(physical, perpendicular)
            size = round(math.log(abs(np.linalg.det(physical))), _DIGITS)
            strain_size = round(math.log(np.linalg.norm(strain, 2)), _DIGITS)
            candidates.append(((size, strain_size, period.tolist()), periods, strain))

    series, strain_to_beat = [], math.inf
    for (_, strain_size, _), periods, strain in sorted(candidates, key=lambda entry: entry[0]):
        strained = np.hstack([lattice[:, :2], lattice[:, 2:] - lattice[:, :2] @ strain])
        if strain_size < strain_to_beat and GridWindow(strained).gives_a_tiling:
            series.append(periods)
            strain_to_beat = strain_size + math.log(_STRAIN_RATIO)
    return tuple(series)


def _vectors_on_mirrors(grid_count: int) -> Ints:
    """Lattice vectors that lie along a mirror, with small free parts and no fixed ones; as rows."""
    planes = 1 + free_axes(grid_count) // 2  # the physical plane and the free ones
    found = []
    for mirror in (0.0, 0.5):  # along an edge, and halfway between two
        cosines, sines = np.moveaxis(_phasors(grid_count, mirror), 2, 0)
        must_vanish = np.hstack([cosines[:, planes:], sines])
        basis = reducing_matrix(np.hstack([cosines[:, :planes], _VANISHING_WEIGHT * must_vanish]))
        basis = basis[np.abs(basis @ must_vanish).max(axis=1) < _ROUNDING]
        signs = np.array(list(product((-1, 0, 1), repeat=min(len(basis), _COMBINED_VECTORS))))
        for magnification in _MAGNIFICATIONS:
            weights = np.where(np.arange(planes) > 0, magnification, 1.0)
            basis = reducing_matrix(basis @ cosines[:, :planes] * weights) @ basis
            vectors = signs @ basis[:_COMBINED_VECTORS]
            found.append(vectors[vectors @ cosines[:, 0] > 1])  # each only in one sense
    return np.unique(np.vstack(found), axis=0)
