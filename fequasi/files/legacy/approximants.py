"""The approximants of the releases.

An approximant is a periodic structure that stands in for a quasicrystal. One chooses d lattice
vectors of superspace that lie close to physical space, and applies the phason strain (a shear of
perpendicular space) that brings them into it. They are then its periods.

The releases differ from the present code in two ways. Both strained each acceptance window by
itself, where the parts of a tiling's window now move together. And format 1 chose the periods of a
structure that is no tiling by their strain alone, however long and thin the cell became.
"""

from itertools import combinations

import numpy as np

from ...geometry.lattice import exact_vectors, reducing_matrix
from ...structure.model import Model
from ...superspace.approximant import Approximant, approximant
from ...superspace.closure import closure_of
from ...support.types import Floats, Ints

_NO_STRAIN = 1e-11  # a smaller strain is the rounding of a lattice that is rational already
# Perpendicular space is magnified before the lattice is reduced, which brings the vectors that lie
# near physical space to the front. Periods are sought at each of these magnifications.
_MAGNIFICATIONS = 1.5 ** np.arange(90)
_PERIODIC_MAGNIFICATION = 1e8  # the only one that is needed if the slice is periodic already
# The search ends once the smallest, or the largest, cell on offer is so many times too large.
_SMALLEST_TOO_LARGE = 30
_LARGEST_TOO_LARGE = 1e4
_TIE = 1e-9  # relative; the first of equal scores is taken


def of_format_six(model: Model, resolution: int) -> Approximant:
    """The approximant of format 6, whose periods are the ones that the present code chooses."""
    present = approximant(model, resolution)
    return present if model.ordinary else _strained(model, present.cells, present.resolution_unit)


def of_format_one(model: Model, resolution: int) -> Approximant:
    """The approximant of format 1."""
    if model.ordinary or model.tiling:
        return of_format_six(model, resolution)
    periods = _least_strained_periods(model, resolution)
    shortest = reducing_matrix(periods @ model.lattice[:, : model.dim]) @ periods
    return _strained(model, shortest, model.length_scale**model.dim)


def _strained(model: Model, periods: Ints, unit: float) -> Approximant:
    """The approximant with these periods, shape (d, n), in lattice coordinates.

    unit: the length, area or volume that counts as one in the resolution.
    """
    vectors = exact_vectors(model.lattice, periods)
    physical, perpendicular = vectors[:, : model.dim], vectors[:, model.dim :]
    strain = np.linalg.solve(physical, perpendicular)
    strain_norm = float(np.linalg.norm(strain, 2) * model.scales[0] / model.scales[-1])
    if strain_norm <= _NO_STRAIN:
        strain_norm = 0.0
    return Approximant(model.strained(strain), periods, strain_norm, perpendicular, unit)


def _least_strained_periods(model: Model, resolution: int) -> Ints:
    """d lattice vectors that span a cell of at least this size, with little strain for its size."""
    dim, ndim = model.dim, model.ndim
    lattice = model.lattice / model.scales
    if closure_of(model).dimension == dim:  # the slice is periodic
        basis = _magnified_basis(lattice, dim, _PERIODIC_MAGNIFICATION)
        return basis[np.argsort(np.linalg.norm(basis @ lattice[:, dim:], axis=1))[:dim]]
    best_score, best_periods = np.inf, np.zeros((dim, ndim), dtype=int)
    for magnification in _MAGNIFICATIONS:
        candidates = _primitive_sets(_magnified_basis(lattice, dim, magnification), dim)
        vectors = candidates @ lattice
        volumes = np.abs(np.linalg.det(vectors[..., :dim]))
        if not (usable := volumes >= resolution).any():
            continue
        candidates, vectors, volumes = candidates[usable], vectors[usable], volumes[usable]
        strains = np.linalg.solve(vectors[..., :dim], vectors[..., dim:])
        # A typical strain falls as volume^(-n / (d (n - d))); the 1 is for the cost of a solve.
        scores = np.linalg.norm(strains, axis=(1, 2)) * volumes ** (ndim / (dim * (ndim - dim)) + 1)
        if scores.min() < best_score * (1 - _TIE):
            best_score = scores.min()
            best_periods = candidates[np.argmax(scores <= best_score * (1 + _TIE))]
        if (
            volumes.min() > _SMALLEST_TOO_LARGE * resolution
            or volumes.max() > _LARGEST_TOO_LARGE * resolution
        ):
            break
    return best_periods


def _magnified_basis(lattice: Floats, dim: int, magnification: float) -> Ints:
    """The coordinates of a basis that is short once perpendicular space is magnified."""
    return reducing_matrix(lattice * np.where(np.arange(len(lattice)) < dim, 1, magnification))


def _primitive_sets(basis: Ints, dim: int) -> Ints:
    """Sets of d short vectors, shape (sets, d, n), that span all the lattice points in their plane.

    The vectors are those of the basis, and their sums and differences in pairs. A set spans its
    plane's points if its d x d minors have no common divisor.
    """
    pairs = [a + sign * b for a, b in combinations(basis, 2) for sign in (1, -1)]
    vectors = np.vstack([basis, *pairs])
    sets = vectors[np.array(list(combinations(range(len(vectors)), dim)))]
    columns = np.array(list(combinations(range(len(basis)), dim)))
    minors = np.round(np.linalg.det(sets[:, :, columns].swapaxes(1, 2))).astype(np.int64)
    return sets[np.gcd.reduce(minors, axis=1) == 1]
