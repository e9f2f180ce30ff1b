"""Choose the periods of an approximant, for a structure that is not a tiling of the catalogue.

An approximant is a periodic stand-in for a quasicrystal. Its periods are d vectors of the
superspace lattice, with physical parts P and perpendicular parts Q, both as rows. The phason strain
S = inverse(P) @ Q brings them into physical space; see approximant.py. Good periods

- span at least the volume V = |det P| that the user asked for, and not far more;
- need little strain for their volume;
- span a *round* cell and not a long thin one, since an approximant cannot hold an arrangement of
  shapes that is wider than itself.

Method
------
To find lattice vectors with a small perpendicular part is a problem of simultaneous Diophantine
approximation, and is solved by lattice reduction (LLL). Perpendicular space is magnified, and the
basis is reduced. Its short vectors are then those that lie close to physical space. A greater
magnification gives longer vectors that lie closer.

At each of a rising series of magnifications, the *candidates* are sets of d vectors from the
reduced basis and its sums and differences in pairs. The candidate with the lowest score wins:

    score = |S| * V^(n / (d (n - d))) * V * penalties.

By Dirichlet's approximation theorem, a typical |S| falls as V^(-n / (d (n - d))). The first two
factors therefore say how good a candidate is for its size. The third stands for the cost of solving
it. The penalties are for a cell that is thin, or far larger than was asked for.

Periods are given by their integer lattice coordinates: `cells`, shape (d, n), or `candidates`,
shape (candidates, d, n). Lengths are in cell units, which are the user's divided by `Model.scales`.

Modes that were saved in result format 6 are meshed again on the periods that `best_periods` gives.
A change to its choice must therefore leave the present one behind, in files/legacy/approximants.py.
"""

import math
from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from ..geometry.lattice import reduced, reducing_matrix
from ..structure.model import Model
from ..support.loops import MOST_STEPS, at_most
from ..support.numerics.arrays import round_up
from ..support.types import Floats, Ints
from .closure import closure_of

# The magnifications of perpendicular space that are tried. The last, 5e15, is as far as double
# precision reaches.
_MAGNIFICATIONS = 1.5 ** np.arange(90)
# The one magnification for a slice that is periodic already. Any more would magnify rounding too.
_PERIODIC_MAGNIFICATION = 1e8
# The search ends once the smallest candidate has this many times the volume that was asked for. No
# later one could make up for its cost.
_SMALLEST_TOO_LARGE = 30
# The search also ends once the largest candidate has this many times that volume, provided that the
# best so far is fairly round.
_LARGEST_TOO_LARGE = 1e4

# A cell that is up to this many times as long as it is wide is round, and has no penalty.
_ROUND_ASPECT = 2.0
# A cell with up to this ratio is fairly round: good enough to end the search with.
_FAIRLY_ROUND_ASPECT = 2 * _ROUND_ASPECT
# For d > 1, a cell with up to this many times the volume that was asked for has no penalty.
_TOLERATED_OVERSIZE = 6
# Beyond its limit, each of the two penalties grows with this power.
_PENALTY_POWER = 3
# When a period is repeated, the number of repeats grows one at a time up to this, and from there by
# one more for each such number. Very many repeats are then reached in few steps.
_SINGLE_REPEATS = 30

# A lattice vector whose perpendicular part is shorter than this lies in physical space. It is a
# period of the quasicrystal itself.
NO_PERPENDICULAR_PART = 1e-11
# Numbers that differ by less than this share are equal. The first of equal scores is taken, so that
# rounding cannot make two machines choose differently.
_TIE = 1e-9
# Vectors that span less than this volume of physical space are dependent there, and are no periods.
_NO_VOLUME = 1e-9
# The rounding error of such a volume, as a share of the product of the coordinates' lengths.
_VOLUME_ROUNDING = 1e-14


def resolution_unit(model: Model) -> float:
    """The length, area or volume that counts as one in a resolution, in the user's unit.

    This is a^d as a rule. But if all the structure's basic waves, which are a reduced basis of its
    reciprocal lattice, are longer than a in physical space, the shortest takes the place of a.
    """
    reciprocal_basis = reduced(np.linalg.inv(model.lattice / model.scales).T)
    shortest_wavelength = 1 / np.linalg.norm(reciprocal_basis[:, : model.dim], axis=1).max()
    return float((model.length_scale * max(shortest_wavelength, 1.0)) ** model.dim)


def basis_by_perpendicular_length(model: Model, magnification: float) -> Ints:
    """The reduced basis at a magnification, sorted by the lengths of its perpendicular parts.

    Returns lattice coordinates, shape (n, n).
    """
    basis = _magnified_basis(model, magnification)
    perp_parts = basis @ (model.lattice / model.scales)[:, model.dim :]
    return basis[np.argsort(np.linalg.norm(perp_parts, axis=1))]


def best_periods(model: Model, resolution: int, may_repeat: bool) -> Ints:
    """The periods with the lowest score, of those that have at least this resolution.

    may_repeat: whether, for d > 1, they may be multiples of smaller periods. Near a rational slope,
        nothing else is both round and nearly free of strain.

    A slice that is periodic already gets its own periods, whatever the resolution.
    """
    dim = model.dim
    if closure_of(model).dimension == dim:
        exact_periods = basis_by_perpendicular_length(model, _PERIODIC_MAGNIFICATION)[:dim]
        return _shortened(model, exact_periods)

    wanted_volume = _volume_for(model, resolution)
    best_score = np.inf
    best_cells = np.zeros((dim, model.ndim), dtype=int)
    for candidates in _primitive_candidates(model):
        if dim > 1:
            candidates = _made_round(model, candidates, wanted_volume, may_repeat)
        volumes = _volumes(model, candidates)
        is_large_enough = volumes >= wanted_volume * (1 - _TIE)
        if not is_large_enough.any():
            continue
        candidates, volumes = candidates[is_large_enough], volumes[is_large_enough]

        scores = _scores(model, candidates, volumes, wanted_volume)
        if scores.min() < best_score * (1 - _TIE):
            best_score = scores.min()
            best_cells = candidates[np.argmax(scores <= best_score * (1 + _TIE))]

        if volumes.min() > _SMALLEST_TOO_LARGE * wanted_volume:
            break
        if (
            volumes.max() > _LARGEST_TOO_LARGE * wanted_volume
            and _aspect_ratios(model, best_cells[None])[0] <= _FAIRLY_ROUND_ASPECT
        ):
            break
    assert math.isfinite(best_score)
    return _shortened(model, best_cells)


def small_periods(model: Model, largest: int) -> list[Ints]:
    """The periods of small approximants, up to the resolution `largest`, with the smallest first.

    Each magnification offers the d vectors of its basis that lie closest to physical space. Of
    those whose volumes round up to the same whole number, the least strained are kept.
    """
    dim = model.dim
    largest_volume = _volume_for(model, largest)
    least_strain: dict[int, float] = {}
    cells_by_size: dict[int, Ints] = {}
    for magnification in _MAGNIFICATIONS:
        cells = basis_by_perpendicular_length(model, magnification)[:dim]
        volume = _volumes(model, cells[None])[0]
        if volume > _SMALLEST_TOO_LARGE * largest_volume:
            break
        if not _NO_VOLUME < volume <= largest_volume:
            continue
        cells = _shortened(model, cells)
        strain = float(np.linalg.norm(_strains(model, cells)))
        size = int(round_up(volume))
        if strain < least_strain.get(size, np.inf) * (1 - _TIE):
            least_strain[size] = strain
            cells_by_size[size] = cells
    return [cells_by_size[size] for size in sorted(cells_by_size)]


def _volume_for(model: Model, resolution: int) -> float:
    """The physical volume, in cell units, that a resolution stands for."""
    return resolution * resolution_unit(model) / model.length_scale**model.dim


def _magnified_basis(model: Model, magnification: float) -> Ints:
    """The lattice coordinates of a basis that is short once perpendicular space is magnified."""
    axis_factors = np.where(np.arange(model.ndim) < model.dim, 1, magnification)
    return reducing_matrix(model.lattice / model.scales * axis_factors)


def _primitive_candidates(model: Model) -> Iterator[Ints]:
    """For each magnification that gives a new basis, its candidates, shape (candidates, d, n).

    Only primitive sets of vectors are offered: those that generate every lattice point in the
    subspace that they span. A set is primitive if its d x d minors have no common divisor.
    """
    minor_columns = np.array(list(combinations(range(model.ndim), model.dim)))
    previous_basis: Ints = np.zeros(0, dtype=int)
    for magnification in _MAGNIFICATIONS:
        basis = _magnified_basis(model, magnification)
        if np.array_equal(basis, previous_basis):
            continue
        previous_basis = basis

        sums_and_differences = [a + sign * b for a, b in combinations(basis, 2) for sign in (1, -1)]
        vectors = np.vstack([basis, *sums_and_differences])
        choices = np.array(list(combinations(range(len(vectors)), model.dim)))
        candidates = vectors[choices]
        minors = np.linalg.det(candidates[:, :, minor_columns].swapaxes(1, 2))
        is_primitive = np.gcd.reduce(np.round(minors).astype(np.int64), axis=1) == 1
        yield candidates[is_primitive]


def _made_round(model: Model, candidates: Ints, wanted_volume: float, may_repeat: bool) -> Ints:
    """The candidates that can serve for d > 1, each with its periods as short as they can be.

    A candidate that is too small is repeated if that is allowed, and is otherwise dropped.
    """
    volumes = _volumes(model, candidates)
    rounding = _VOLUME_ROUNDING * np.linalg.norm(candidates, axis=2).prod(axis=1)
    has_volume = volumes > _NO_VOLUME + rounding
    if may_repeat:
        return _repeated(model, _all_shortened(model, candidates[has_volume]), wanted_volume)
    return _all_shortened(model, candidates[has_volume & (volumes >= wanted_volume)])


def _scores(model: Model, candidates: Ints, volumes: Floats, wanted_volume: float) -> Floats:
    """The score of each candidate, as the module's docstring gives it. Lower is better."""
    dim, ndim = model.dim, model.ndim
    strain_norms = np.linalg.norm(_strains(model, candidates), axis=(1, 2))
    scores = strain_norms * volumes ** (ndim / (dim * (ndim - dim)) + 1)
    scores *= np.maximum(_aspect_ratios(model, candidates) / _ROUND_ASPECT, 1) ** _PENALTY_POWER
    if dim > 1:
        scores *= np.maximum(volumes / (_TOLERATED_OVERSIZE * wanted_volume), 1) ** _PENALTY_POWER
    return scores


def _strains(model: Model, cells: Ints) -> Floats:
    """The phason strain S, shape (..., d, n - d), that periods of shape (..., d, n) need."""
    vectors = cells @ (model.lattice / model.scales)
    return np.linalg.solve(vectors[..., : model.dim], vectors[..., model.dim :])


def _physical_parts(model: Model, cells: Ints) -> Floats:
    """The physical parts, shape (..., d), of the lattice vectors with these coordinates."""
    return cells @ (model.lattice / model.scales)[:, : model.dim]


def _volumes(model: Model, candidates: Ints) -> Floats:
    """The volume of physical space that each candidate spans."""
    return np.abs(np.linalg.det(_physical_parts(model, candidates)))


def _aspect_ratios(model: Model, candidates: Ints) -> Floats:
    """For each candidate, the length of its longest period over that of its shortest.

    A period of the quasicrystal itself does not count as the shortest. It may be as short as it
    likes, since the Bloch wavevector accounts for that direction exactly.
    """
    vectors = candidates @ (model.lattice / model.scales)
    lengths = np.linalg.norm(vectors[..., : model.dim], axis=-1)
    needs_strain = np.linalg.norm(vectors[..., model.dim :], axis=-1) > NO_PERPENDICULAR_PART
    return lengths.max(axis=-1) / np.where(needs_strain, lengths, np.inf).min(axis=-1)


def _shortened(model: Model, cells: Ints) -> Ints:
    """Periods of the same approximant that are short and nearly orthogonal in physical space."""
    return reducing_matrix(cells @ model.lattice[:, : model.dim]) @ cells


def _all_shortened(model: Model, candidates: Ints) -> Ints:
    """Many candidates at once, with their periods shortened in physical space.

    The method is Gauss's reduction, on each pair of periods in turn: take from one period the whole
    multiple of the other that leaves it shortest, until that changes nothing.
    """
    candidates = candidates.copy()
    has_changed = True
    may_go_on = at_most(MOST_STEPS, "shortening an approximant's periods")
    while has_changed and may_go_on():
        has_changed = False
        for i, j in permutations(range(model.dim), 2):
            period = _physical_parts(model, candidates[:, i])
            other = _physical_parts(model, candidates[:, j])
            projections = np.vecdot(period, other) / np.vecdot(other, other)
            # A projection of one half must round to zero, or a hexagonal pair could change forever.
            multiples = np.round(projections * (1 - _TIE)).astype(np.int64)
            candidates[:, i] -= multiples[:, None] * candidates[:, j]
            has_changed |= bool(multiples.any())
    return candidates


def _repeated(model: Model, candidates: Ints, wanted_volume: float) -> Ints:
    """The candidates with their periods multiplied by whole numbers, until each is large enough.

    The side that is shortest so far is always the one to grow, which keeps the cell round.
    """
    lengths = np.linalg.norm(_physical_parts(model, candidates), axis=2)
    volumes = _volumes(model, candidates)
    least_volume = wanted_volume * (1 - _TIE)
    repeats = np.ones(lengths.shape, dtype=np.int64)  # (candidates, d)
    while (too_small := np.flatnonzero(volumes * repeats.prod(axis=1) < least_volume)).size:
        shortest = (lengths * repeats)[too_small].argmin(axis=1)
        repeats[too_small, shortest] += 1 + repeats[too_small, shortest] // _SINGLE_REPEATS
    return candidates * repeats[..., None]
