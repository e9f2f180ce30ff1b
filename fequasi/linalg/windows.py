"""Every eigenpair in an interval: split by counts, extract with ARPACK, check against the count."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs, eigsh

from ..support.errors import SolverError
from ..support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ..support.types import Floats, Scalars
from .pencil import Pencil

# ARPACK cannot take a window that is most of the spectrum. LAPACK does, up to this many unknowns or
# from one mode in this many.
_DENSE, _DENSE_ONE_IN = 200, 3
_NARROWEST = 1e-11  # relative width below which counts are rounding
_NEAR = 3e-5  # relative distance within which vectors of two slices are made orthogonal
# Eigenvalues below this are within a factorisation's rounding of zero. They are found as one block,
# and vectors of two slices whose values are this close are made orthogonal too.
_NEARLY_ZERO = 1e-9

# What is accepted. A pair may be off in its value, or outside its slice, by a share of the slice's
# top, plus rounding at zero. One whose vector is off by more than _MISFIT is a mixture of modes.
_ACCURACY, _ACCURACY_AT_ZERO, _MISFIT = 1e-9, 1e-12, 0.01
_AT_AN_END = 3  # times that; a value so near to one could be on either side
# Of a Gram matrix's largest eigenvalue. A direction below the first is rounding; if one is below
# the second, a pass has lost digits and another follows.
_DEPENDENT, _INDEPENDENT = 1e-14, 1e-2

# How slices are cut. These set the cost alone, since every slice is checked against its count.
_CHEAP_SLICE, _COSTLY_SLICE = 8, 24  # modes; ARPACK's cost for each grows, but it saves factoring
_OVERFULL = 1.5  # times the size that was aimed at; a slice up to this is not worth splitting
# Cuts and shifts keep off exact fractions, on which symmetric structures like to have eigenvalues.
_CUT_ASIDE, _MIDDLE = 0.0137, 0.5031
# A slice that starts below its top over the first is cut at its top over the second. The null space
# is then further from each shift than the slice's own modes.
_NEAR_NULL, _NULL_CUT = 25, 20
_TRIM_PARTS, _TRIM_GAIN = 8, 0.3  # a slice is trimmed again while one round leaves under this share
# A slice is crowded if, widened by this share on each side, it holds over so many times its own
# modes and so many more.
_CROWD_REACH, _CROWD_FACTOR, _CROWD_MORE = 1 / 4, 2.5, 6
# A cluster is more modes than this within this relative width. So many widths on each side of it
# must be nearly empty, and each step of block iteration then gains a digit or more.
_CLUSTER_MODES, _CLUSTER_WIDTH, _MARGIN = 4, 1e-5, 10
_BLOCK_STEPS, _BLOCK_SPARE = 10, 2
_WIDENINGS = 10.0 ** np.arange(1, 5)  # times the allowed error; how far rounding may move a value
_PASSES = 4  # for the copies of an eigenvalue that ARPACK missed, before the slice is split
# ARPACK's spare vectors, its restarts, and its tolerance, which is well within _ACCURACY.
_SPARE_VECTORS, _RESTARTS, _ARPACK_TOL = 10, 12, 1e-12
_POLISH_SHIFT, _POLISH_STEPS = -1e-3, 5  # as a share of the gap; each step gains three digits

Pairs = tuple[Floats, Scalars]
Operator = Callable[[Scalars], Scalars]


@dataclass(frozen=True)
class Interval:
    """From low to high, with the number of eigenvalues below each end."""

    low: float
    high: float
    below: int
    upto: int

    @property
    def count(self) -> int:
        return self.upto - self.below

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def divisible(self) -> bool:
        return self.high > _NEARLY_ZERO and self.width > max(
            _NARROWEST * self.high, _ACCURACY_AT_ZERO
        )

    def split(self, pencil: Pencil, shifts: Floats) -> list["Interval"]:
        """The parts between the shifts that hold any eigenvalue."""
        inside = np.maximum.accumulate(np.clip(pencil.counts(shifts), self.below, self.upto))
        ends, counts = [self.low, *shifts, self.high], [self.below, *inside.tolist(), self.upto]
        parts = map(Interval, ends, ends[1:], counts, counts[1:])
        return [part for part in parts if part.count]

    def divide(self, pencil: Pencil, parts: int) -> list["Interval"]:
        return self.split(
            pencil, self.low + self.width * (np.arange(1, parts) + _CUT_ASIDE) / parts
        )


def slice_size(pencil: Pencil) -> int:
    """Modes in one ARPACK call."""
    return _CHEAP_SLICE if pencil.counts_are_cheap else _COSTLY_SLICE


def eigenpairs(pencil: Pencil, interval: Interval, null_space: bool = False) -> Iterator[Pairs]:
    """Eigenvalues and M-orthonormal modal vectors, slice by slice in rising order.

    With `null_space`, the pencil has a large null space that slices must keep their distance from.
    """
    if not interval.count:
        return
    if pencil.size <= _DENSE or interval.count > pencil.size // _DENSE_ONE_IN:
        yield _dense(pencil, interval)
        return
    recent: list[Pairs] = []
    pending = [interval]
    may_go_on = at_most(
        MOST_STEPS + MOST_HALVINGS * interval.count, "dividing the window of eigenvalues"
    )
    while pending and may_go_on():
        part = pending.pop()
        if null_space and part.low < part.high / _NEAR_NULL:
            pending += reversed(part.split(pencil, np.array([part.high / _NULL_CUT])))
            continue
        part = _tightened(pencil, part)
        start = part.low - _NEAR * part.high - _NEARLY_ZERO
        recent = [pairs for pairs in recent if pairs[0][-1] > start]
        near = [vectors[:, values > start] for values, vectors in recent]
        locked = np.hstack([np.zeros((pencil.size, 0), pencil.dtype), *near])
        found = _extract(pencil, part, locked) if part.high > _NEARLY_ZERO else None
        if not found and not part.divisible:
            found = _within_rounding(pencil, part, locked)
        if found:
            recent.append(found)
            yield found
        elif part.divisible:
            pieces = max(2, int(np.ceil(part.count / slice_size(pencil))))
            pending += reversed(part.divide(pencil, pieces))
        else:
            raise SolverError(
                f"the count says that {part.count} eigenvalues lie near {part.low:.12g}, but "
                "they did not converge; move the window's ends slightly"
            )


def polished(pencil: Pencil, load: Scalars, gap: float) -> Scalars:
    """Eigenvectors near zero that the loads excite, when all others lie above `gap`.

    The shift is negative, so that the null space gains nothing on them.
    """
    solve = pencil.inverse(_POLISH_SHIFT * gap)[1]
    for _ in range(_POLISH_STEPS):
        guess = _orthonormal(pencil, solve(load.astype(pencil.dtype)))
        load = pencil.mass(guess)
    nodal = pencil.nodal(guess)
    return guess @ np.linalg.eigh(nodal.conj().T @ pencil.apply(nodal)[0])[1]


def _dense(pencil: Pencil, interval: Interval) -> Pairs:
    mass = pencil.mass(np.eye(pencil.size, dtype=pencil.dtype))
    basis = pencil.nodal(np.eye(pencil.size, dtype=pencil.dtype))
    stiffness = basis.conj().T @ pencil.apply(basis)[0]
    return scipy.linalg.eigh(stiffness, mass, subset_by_index=(interval.below, interval.upto - 1))


def _tightened(pencil: Pencil, part: Interval) -> Interval:
    """Trim the empty ends, where counts are cheap, so that the shift lands among the modes."""
    while pencil.counts_are_cheap and part.divisible and part.width > _ACCURACY * part.high:
        pieces = part.divide(pencil, _TRIM_PARTS)
        tight = Interval(pieces[0].low, pieces[-1].high, part.below, part.upto)
        if tight.width > _TRIM_GAIN * part.width or part.count == 1:
            return tight
        part = tight
    return part


def _crowded(pencil: Pencil, part: Interval) -> bool:
    """Whether many modes lie just outside, as when a slice spans a gap. ARPACK would stall."""
    if not (pencil.counts_are_cheap and part.divisible and part.low > part.width):
        return False
    reach = _CROWD_REACH * part.width
    ends = np.array([part.low - reach, part.high + reach])
    return bool(np.diff(pencil.counts(ends))[0] > _CROWD_FACTOR * part.count + _CROWD_MORE)


def _extract(pencil: Pencil, part: Interval, locked: Scalars) -> Pairs | None:
    """All of a slice's eigenpairs, or None if it should be split first."""
    block = 0
    if part.count > _CLUSTER_MODES and part.width < _CLUSTER_WIDTH * part.high:
        margin = _MARGIN * part.width
        block = int(np.diff(pencil.counts(np.array([part.low - margin, part.high + margin])))[0])
        if part.divisible and block > _OVERFULL * part.count:
            block = 0
    if not block and (part.count > _OVERFULL * slice_size(pencil) or _crowded(pencil, part)):
        return None
    shift, solve = pencil.inverse(part.low + _MIDDLE * part.width)
    random = np.random.default_rng(part.below)
    found: Pairs = (np.zeros(0), locked[:, :0])
    for _ in range(_PASSES):
        missing = part.count - len(found[0])
        invert = _deflated(pencil, solve, np.hstack([locked, found[1]]))
        if block:
            # A Krylov space holds one vector of a repeated eigenvalue; a block holds them all.
            basis = random.standard_normal((pencil.size, block + _BLOCK_SPARE)).astype(pencil.dtype)
            for _ in range(_BLOCK_STEPS):
                basis = _orthonormal(pencil, invert(pencil.mass(basis)))
        else:
            start = random.standard_normal((pencil.size, 1)).astype(pencil.dtype)
            basis = _arpack(pencil, invert, shift, missing, invert(start)[:, 0])
        values, vectors = _converged(pencil, invert, shift, basis, part)
        if not len(values):
            return None
        found = np.append(found[0], values[:missing]), np.hstack([found[1], vectors[:, :missing]])
        if len(found[0]) == part.count:
            order = np.argsort(found[0])
            return (
                (found[0][order], found[1][:, order]) if _belong(pencil, part, found[0]) else None
            )
    return None


def _within_rounding(pencil: Pencil, part: Interval, locked: Scalars) -> Pairs | None:
    """The eigenpairs nearest to a slice that is narrower than the factorisation's rounding.

    That rounding grows with the largest eigenvalue, so near zero a computed value can miss its
    slice. The static modes of a periodic slice, one for each offset, are such a cluster. The block
    holds every eigenvalue that is near, so none is passed over.
    """
    middle, random = (part.low + part.high) / 2, np.random.default_rng(part.below)
    for reach in max(_allowed(part), part.width) * _WIDENINGS:
        ends = middle + _MARGIN * reach * np.array([-1.0, 1.0])
        counts = pencil.counts(ends[ends > 0])
        block = min(
            int(counts[-1] - counts[:-1].sum()) + _BLOCK_SPARE, pencil.size - locked.shape[1]
        )
        shift, solve = pencil.inverse(middle - reach)
        invert = _deflated(pencil, solve, locked)
        basis = random.standard_normal((pencil.size, block)).astype(pencil.dtype)
        for _ in range(2 * _BLOCK_STEPS):
            basis = _orthonormal(pencil, invert(pencil.mass(basis)))
        wider = Interval(middle - reach / 2, middle + reach / 2, part.below, part.upto)
        values, vectors = _converged(pencil, invert, shift, basis, wider)
        if len(values) >= part.count:
            order = np.argsort(values[: part.count])
            return values[order], vectors[:, order]
    return None


def _allowed(part: Interval) -> float:
    return _ACCURACY * part.high + _ACCURACY_AT_ZERO


def _belong(pencil: Pencil, part: Interval, values: Floats) -> bool:
    """A value at an end may be that of a mode just outside, in place of one that was missed."""
    margin = _AT_AN_END * _allowed(part)
    low, high = part.low + margin, part.high - margin
    ends = np.array(
        [low] * bool(part.below and values.min() < low) + [high] * bool(values.max() > high)
    )
    if low >= high or not len(ends):
        return True
    return bool((pencil.counts(ends) - part.below == (values < ends[:, None]).sum(axis=1)).all())


def _deflated(pencil: Pencil, solve: Operator, locked: Scalars) -> Operator:
    """The solver, kept M-orthogonal to vectors that have converged already."""
    if not locked.shape[1]:
        return solve
    dual = pencil.mass(locked).conj().T

    def invert(load: Scalars) -> Scalars:
        answer = solve(load)
        return answer - locked @ (dual @ answer)

    return invert


def _arpack(pencil: Pencil, invert: Operator, shift: float, wanted: int, start: Scalars) -> Scalars:
    """A basis for the eigenvectors nearest the shift, or for those that converged in time."""
    size = pencil.size

    def operator(action: Operator) -> LinearOperator:
        return LinearOperator((size, size), lambda v: action(v[:, None]), dtype=pencil.dtype)

    vectors = min(2 * wanted + _SPARE_VECTORS, size - 1)
    options = {"k": wanted, "ncv": vectors, "v0": start, "maxiter": _RESTARTS, "tol": _ARPACK_TOL}
    try:
        if pencil.dtype.kind == "c":  # eigsh would call this too, with more products by M
            _, basis = eigs(operator(lambda v: invert(pencil.mass(v))), **options)
        else:
            mass, inverse = operator(pencil.mass), operator(invert)
            _, basis = eigsh(mass, M=mass, sigma=shift, OPinv=inverse, **options)
    except ArpackNoConvergence as stop:
        basis = stop.eigenvectors
    except ArpackError:
        return start[:, None][:, :0]
    return _orthonormal(pencil, np.ascontiguousarray(basis))


def _orthonormal(pencil: Pencil, basis: Scalars) -> Scalars:
    """An M-orthonormal basis of the span. Complex ARPACK's vectors are skew within a cluster."""
    may_go_on = at_most(MOST_HALVINGS, "making a basis orthonormal")
    while basis.shape[1] and may_go_on():
        gram = basis.conj().T @ pencil.mass(basis)
        scale = 1 / np.sqrt(gram.diagonal().real)
        weights, turn = np.linalg.eigh(gram * np.outer(scale, scale))
        keep = weights > _DEPENDENT * weights[-1]
        basis = basis @ (scale[:, None] * turn[:, keep] / np.sqrt(weights[keep]))
        if weights[0] > _INDEPENDENT * weights[-1]:
            break
    return basis


def _converged(
    pencil: Pencil, invert: Operator, shift: float, basis: Scalars, part: Interval
) -> Pairs:
    """Rayleigh-Ritz, keeping the accurate pairs of the slice, nearest to its middle first."""
    if not basis.shape[1]:
        return np.zeros(0), basis
    heavy = pencil.mass(basis)
    image = invert(heavy)
    projected = heavy.conj().T @ image
    inverse, turn = np.linalg.eigh((projected + projected.conj().T) / 2)
    inverse, turn = inverse[inverse != 0], turn[:, inverse != 0]  # zero is an infinite eigenvalue
    vectors = basis @ turn
    misfit = image @ turn / inverse - vectors
    misfit = np.sqrt(np.abs(np.einsum("ij,ij->j", misfit.conj(), pencil.mass(misfit))))
    values = shift + 1 / inverse
    outside = np.abs(values - (part.low + part.high) / 2) - part.width / 2
    allowed = _allowed(part)
    accurate = misfit * np.abs(1 / inverse) <= allowed
    keep = np.flatnonzero(accurate & (misfit < _MISFIT) & (outside <= allowed))
    keep = keep[np.argsort(outside[keep])]
    return values[keep], vectors[:, keep]
