"""Every eigenpair in an interval: split by counts, extract with ARPACK, check against the count."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs, eigsh

from ..support.errors import SolverError
from ..support.types import Array
from .pencil import Pencil

_DENSE = 200  # unknowns; ARPACK cannot take a window that is most of the spectrum
_NARROWEST = 1e-11  # relative width below which counts are rounding
_NEAR = 3e-5  # relative distance within which vectors of two slices are made orthogonal
_MARGIN = 10  # widths on each side of a cluster that must be nearly empty

Pairs = tuple[Array, Array]
Operator = Callable[[Array], Array]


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
        return self.width > _NARROWEST * self.high

    def split(self, pencil: Pencil, shifts: Array) -> list["Interval"]:
        """The parts between the shifts that hold any eigenvalue."""
        inside = np.maximum.accumulate(np.clip(pencil.counts(shifts), self.below, self.upto))
        ends, counts = [self.low, *shifts, self.high], [self.below, *inside.tolist(), self.upto]
        parts = map(Interval, ends, ends[1:], counts, counts[1:])
        return [part for part in parts if part.count]

    def divide(self, pencil: Pencil, parts: int) -> list["Interval"]:
        # Off the exact fractions, on which the eigenvalues of a symmetric structure like to sit.
        return self.split(pencil, self.low + self.width * (np.arange(1, parts) + 0.0137) / parts)


def slice_size(pencil: Pencil) -> int:
    """Modes in one ARPACK call. Its cost for each grows with their number, but saves factoring."""
    return 8 if pencil.counts_are_cheap else 24


def eigenpairs(pencil: Pencil, interval: Interval, null_space: bool = False) -> Iterator[Pairs]:
    """Eigenvalues and M-orthonormal modal vectors, slice by slice in rising order.

    With `null_space`, the pencil has a large null space that slices must keep their distance from.
    """
    if not interval.count:
        return
    if pencil.size <= _DENSE or interval.count > pencil.size // 3:
        yield _dense(pencil, interval)
        return
    recent: list[Pairs] = []
    pending = [interval]
    while pending:
        part = pending.pop()
        if null_space and part.low < part.high / 25:
            pending += reversed(part.split(pencil, np.array([part.high / 20])))
            continue
        part = _tightened(pencil, part)
        recent = [pairs for pairs in recent if pairs[0][-1] > part.low - _NEAR * part.high]
        near = [vectors[:, values > part.low - _NEAR * part.high] for values, vectors in recent]
        locked = np.hstack([np.zeros((pencil.size, 0), pencil.dtype), *near])
        if found := _extract(pencil, part, locked):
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


def polished(pencil: Pencil, load: Array, gap: float) -> Array:
    """Eigenvectors near zero that the loads excite, when all others lie above `gap`.

    The shift is negative, so that the null space gains nothing on them.
    """
    solve = pencil.inverse(-1e-3 * gap)[1]
    for _ in range(5):
        guess = _orthonormal(pencil, solve(load.astype(pencil.dtype)))
        load = pencil.mass(guess)
    return guess @ np.linalg.eigh(guess.conj().T @ pencil.apply(guess)[0])[1]


def _dense(pencil: Pencil, interval: Interval) -> Pairs:
    mass = pencil.mass(np.eye(pencil.size, dtype=pencil.dtype))
    basis = pencil.nodal(np.eye(pencil.size, dtype=pencil.dtype))
    stiffness = basis.conj().T @ pencil.apply(basis)[0]
    return scipy.linalg.eigh(stiffness, mass, subset_by_index=(interval.below, interval.upto - 1))


def _tightened(pencil: Pencil, part: Interval) -> Interval:
    """Trim the empty ends, where counts are cheap, so that the shift lands among the modes."""
    while pencil.counts_are_cheap and part.divisible and part.width > 1e-9 * part.high:
        pieces = part.divide(pencil, 8)
        tight = Interval(pieces[0].low, pieces[-1].high, part.below, part.upto)
        if tight.width > 0.3 * part.width or part.count == 1:
            return tight
        part = tight
    return part


def _crowded(pencil: Pencil, part: Interval) -> bool:
    """Whether many modes lie just outside, as when a slice spans a gap. ARPACK would stall."""
    if not (pencil.counts_are_cheap and part.divisible and part.low > part.width):
        return False
    ends = np.array([part.low - part.width / 4, part.high + part.width / 4])
    return bool(np.diff(pencil.counts(ends))[0] > 2.5 * part.count + 6)


def _extract(pencil: Pencil, part: Interval, locked: Array) -> Pairs | None:
    """All of a slice's eigenpairs, or None if it should be split first."""
    block = 0
    if part.count > 4 and part.width < 1e-5 * part.high:
        margin = _MARGIN * part.width
        block = int(np.diff(pencil.counts(np.array([part.low - margin, part.high + margin])))[0])
        if part.divisible and block > 1.5 * part.count:
            block = 0
    if not block and (part.count > 1.5 * slice_size(pencil) or _crowded(pencil, part)):
        return None
    shift, solve = pencil.inverse(part.low + 0.5031 * part.width)
    random = np.random.default_rng(part.below)
    found: Pairs = (np.zeros(0), locked[:, :0])
    for _ in range(4):
        missing = part.count - len(found[0])
        invert = _deflated(pencil, solve, np.hstack([locked, found[1]]))
        if block:
            # A Krylov space holds one vector of a repeated eigenvalue; a block holds them all.
            basis = random.standard_normal((pencil.size, block + 2)).astype(pencil.dtype)
            for _ in range(10):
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
            return found[0][order], found[1][:, order]
    return None


def _deflated(pencil: Pencil, solve: Operator, locked: Array) -> Operator:
    """The solver, kept M-orthogonal to vectors that have converged already."""
    if not locked.shape[1]:
        return solve
    dual = pencil.mass(locked).conj().T

    def invert(load: Array) -> Array:
        answer = solve(load)
        return answer - locked @ (dual @ answer)

    return invert


def _arpack(pencil: Pencil, invert: Operator, shift: float, wanted: int, start: Array) -> Array:
    """A basis for the eigenvectors nearest the shift, or for those that converged in time."""
    size = pencil.size

    def operator(action: Operator) -> LinearOperator:
        return LinearOperator((size, size), lambda v: action(v[:, None]), dtype=pencil.dtype)

    options = {"k": wanted, "ncv": min(2 * wanted + 10, size - 1), "v0": start, "maxiter": 12}
    try:
        if pencil.dtype.kind == "c":  # eigsh would call this too, with more products by M
            _, basis = eigs(operator(lambda v: invert(pencil.mass(v))), tol=1e-12, **options)
        else:
            mass, inverse = operator(pencil.mass), operator(invert)
            _, basis = eigsh(mass, M=mass, sigma=shift, OPinv=inverse, tol=1e-12, **options)
    except ArpackNoConvergence as stop:
        basis = stop.eigenvectors
    except ArpackError:
        return start[:, None][:, :0]
    return _orthonormal(pencil, np.ascontiguousarray(basis))


def _orthonormal(pencil: Pencil, basis: Array) -> Array:
    """An M-orthonormal basis of the span. Complex ARPACK's vectors are skew within a cluster."""
    while basis.shape[1]:
        gram = basis.conj().T @ pencil.mass(basis)
        scale = 1 / np.sqrt(gram.diagonal().real)
        weights, turn = np.linalg.eigh(gram * np.outer(scale, scale))
        keep = weights > 1e-14 * weights[-1]
        basis = basis @ (scale[:, None] * turn[:, keep] / np.sqrt(weights[keep]))
        if weights[0] > 1e-2 * weights[-1]:
            break
    return basis


def _converged(
    pencil: Pencil, invert: Operator, shift: float, basis: Array, part: Interval
) -> Pairs:
    """Rayleigh-Ritz, keeping the accurate pairs of the slice, nearest to its middle first."""
    if not basis.shape[1]:
        return np.zeros(0), basis
    heavy = pencil.mass(basis)
    image = invert(heavy)
    projected = heavy.conj().T @ image
    inverse, turn = np.linalg.eigh((projected + projected.conj().T) / 2)
    vectors = basis @ turn
    misfit = image @ turn / inverse - vectors
    misfit = np.sqrt(np.abs(np.einsum("ij,ij->j", misfit.conj(), pencil.mass(misfit))))
    values = shift + 1 / inverse
    outside = np.abs(values - (part.low + part.high) / 2) - part.width / 2
    accurate = misfit * np.abs(1 / inverse) <= 1e-9 * part.high + 1e-12
    keep = np.flatnonzero(accurate & (misfit < 0.01) & (outside <= 1e-9 * part.high + 1e-12))
    keep = keep[np.argsort(outside[keep])]
    return values[keep], vectors[:, keep]
