"""Choose the lattice vectors that a shear is to bring into X, for a structure that is no tiling."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..geometry.lattice import reduced, reduction
from ..structure.model import Model
from ..support.loops import MOST_STEPS, at_most
from ..support.numerics.arrays import round_up
from ..support.types import Floats, Ints
from .closure import closure_of

# Y is magnified before the lattice is reduced, which brings the vectors that lie near X to the
# front. Periods are sought at these magnifications, up to the reach of double precision.
_MAGNIFICATIONS = 1.5 ** np.arange(90)
_RATIONAL_STRETCH = 1e8  # for a slice that is periodic; any more would magnify rounding too
# The search ends once the smallest, or the largest, of the periods on offer is this many times the
# size that was asked for. None further on could make up for its cost.
_SMALLEST_TOO_LARGE, _LARGEST_TOO_LARGE = 30, 1e4
TRUE_PERIOD = 1e-11  # in cell units; a lattice vector with a smaller Y-part lies in X
_TIE = 1e-9  # relative; the first of equal scores is taken, on any machine
_ROUNDING = 1e-14  # of the product of some vectors' lengths; they span no X if that is all they do
# A period up to this many times as long as it is wide is round. Beyond that its score grows as the
# cube, since a ribbon holds no pattern that is wider than itself.
_ROUND, _RIBBON_POWER = 2.0, 3
_SURPRISE = 6  # so does that of one over this many times the size that was asked for, if d > 1


def resolution_unit(model: Model) -> float:
    """The size of one cell along X: a^d, or more if the structure's basic waves are longer."""
    waves = reduced(np.linalg.inv(model.lattice / model.scales).T)[:, : model.dim]
    wavelength = 1 / np.linalg.norm(waves, axis=1).max()
    return float((model.length_scale * max(wavelength, 1.0)) ** model.dim)


def flattest_first(model: Model, stretch: float) -> Ints:
    """A basis that is short once Y is magnified, in the order of their Y-parts' lengths."""
    rows, heights = _magnified_basis(model, stretch), (model.lattice / model.scales)[:, model.dim :]
    return rows[np.argsort(np.linalg.norm(rows @ heights, axis=1))]


def best_periods(model: Model, resolution: int, repeats: bool) -> Ints:
    """d lattice vectors that span enough of X, are round there, and have as little Y as can be.

    With `repeats`, they may be multiples of smaller ones. Near a rational slope nothing else is
    both round and nearly flat.
    """
    dim, size = model.dim, model.ndim
    if closure_of(model).dimension == dim:
        return _shortened(model, flattest_first(model, _RATIONAL_STRETCH)[:dim])
    wanted = resolution * resolution_unit(model) / model.length_scale**dim
    best, choice = np.inf, np.zeros((dim, size), dtype=int)
    for sets in _primitive_sets(model):
        sizes = _volumes(model, sets)
        if dim > 1:
            spans = sizes > _TIE + _ROUNDING * np.linalg.norm(sets, axis=2).prod(axis=1)
            sets = _shortened_all(model, sets[spans & (repeats | (sizes >= wanted))])
            sets = _repeated(model, sets, wanted) if repeats else sets
        volumes = _volumes(model, sets)
        usable = volumes >= wanted * (1 - _TIE)
        if not usable.any():
            continue
        sets, volumes = sets[usable], volumes[usable]
        vectors = sets @ (model.lattice / model.scales)
        shears = np.linalg.solve(vectors[..., :dim], vectors[..., dim:])
        # A typical shear falls as volume^(-n / (d (n - d))); the 1 is for the cost.
        scores = np.linalg.norm(shears, axis=(1, 2)) * volumes ** (size / (dim * (size - dim)) + 1)
        scores *= np.maximum(_aspects(model, sets) / _ROUND, 1) ** _RIBBON_POWER
        scores *= np.maximum(volumes / (_SURPRISE * wanted), 1) ** (_RIBBON_POWER * (dim > 1))
        if scores.min() < best * (1 - _TIE):
            best, choice = scores.min(), sets[np.argmax(scores <= scores.min() * (1 + _TIE))]
        if volumes.min() > _SMALLEST_TOO_LARGE * wanted:
            break
        if volumes.max() > _LARGEST_TOO_LARGE * wanted and _is_good(model, choice):
            break
    assert math.isfinite(best)
    return _shortened(model, choice)


def small_periods(model: Model, largest: int) -> list[Ints]:
    """For each size up to this resolution, the flattest round periods; the smallest first."""
    dim, most = model.dim, largest * resolution_unit(model) / model.length_scale**model.dim
    found: dict[int, tuple[float, Ints]] = {}
    for stretch in _MAGNIFICATIONS:
        cells = flattest_first(model, stretch)[:dim]
        if (volume := _volumes(model, cells[None])[0]) > _SMALLEST_TOO_LARGE * most:
            break
        if _TIE < volume <= most:
            cells = _shortened(model, cells)
            vectors = cells @ (model.lattice / model.scales)
            shear = float(np.linalg.norm(np.linalg.solve(vectors[:, :dim], vectors[:, dim:])))
            if shear < found.get(size := int(round_up(volume)), (np.inf,))[0] * (1 - _TIE):
                found[size] = shear, cells
    return [found[size][1] for size in sorted(found)]


def _magnified_basis(model: Model, stretch: float) -> Ints:
    weights = np.where(np.arange(model.ndim) < model.dim, 1, stretch)
    return reduction(model.lattice / model.scales * weights)


def _primitive_sets(model: Model) -> Iterator[Ints]:
    """At each magnification, sets of d short vectors that span their plane's lattice."""
    minors = np.array(list(combinations(range(model.ndim), model.dim)))
    previous: Ints = np.zeros(0, dtype=int)
    for stretch in _MAGNIFICATIONS:
        basis = _magnified_basis(model, stretch)
        if np.array_equal(basis, previous):
            continue
        previous = basis
        pairs = [a + sign * b for a, b in combinations(basis, 2) for sign in (1, -1)]
        rows = np.vstack([basis, *pairs])
        sets = rows[np.array(list(combinations(range(len(rows)), model.dim)))]
        sizes = np.round(np.linalg.det(sets[:, :, minors].swapaxes(1, 2))).astype(np.int64)
        yield sets[np.gcd.reduce(sizes, axis=1) == 1]


def _physical(model: Model, sets: Ints) -> Floats:
    return sets @ (model.lattice / model.scales)[:, : model.dim]


def _volumes(model: Model, sets: Ints) -> Floats:
    return np.abs(np.linalg.det(_physical(model, sets)))


def _aspects(model: Model, sets: Ints) -> Floats:
    """Length over width. A true period may be as short as it likes, since k accounts for it."""
    vectors = sets @ (model.lattice / model.scales)
    lengths, rises = (np.linalg.norm(part, axis=-1) for part in np.split(vectors, [model.dim], -1))
    return lengths.max(axis=-1) / np.where(rises > TRUE_PERIOD, lengths, np.inf).min(axis=-1)


def _is_good(model: Model, cells: Ints) -> bool:
    return bool(_aspects(model, cells[None])[0] <= 2 * _ROUND)


def _shortened(model: Model, cells: Ints) -> Ints:
    return reduction(cells @ model.lattice[:, : model.dim]) @ cells


def _shortened_all(model: Model, sets: Ints) -> Ints:
    """The same for many at once, by Gauss's steps between pairs of periods."""
    sets, moved = sets.copy(), True
    may_go_on = at_most(MOST_STEPS, "shortening an approximant's periods")
    while moved and may_go_on():
        moved = False
        for i, j in np.argwhere(~np.eye(model.dim, dtype=bool)):
            a, b = (_physical(model, sets[:, row]) for row in (i, j))
            steps = np.round(np.vecdot(a, b) / np.vecdot(b, b) * (1 - _TIE)).astype(np.int64)
            sets[:, i] -= steps[:, None] * sets[:, j]
            moved |= bool(steps.any())
    return sets


def _repeated(model: Model, sets: Ints, wanted: float) -> Ints:
    """Each with its periods multiplied, as evenly as can be, until it is large enough."""
    lengths, volumes = np.linalg.norm(_physical(model, sets), axis=2), _volumes(model, sets)
    times = np.ones(lengths.shape, dtype=np.int64)
    while (short := np.flatnonzero(volumes * times.prod(axis=1) < wanted * (1 - _TIE))).size:
        axis = (lengths * times)[short].argmin(axis=1)
        times[short, axis] += 1 + times[short, axis] // _SMALLEST_TOO_LARGE
    return sets * times[..., None]
