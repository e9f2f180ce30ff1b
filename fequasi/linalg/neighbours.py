"""The eigenvalues on either side of a shift, without their vectors.

A Ritz value of the inverse never lies nearer to the shift than the true eigenvalue, and a count
shows how near that cannot be. The two close in on it from both sides, in a few factorisations.
The constants set the cost alone: an answer stands only once counts bracket it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..support.loops import MOST_STEPS, at_most
from ..support.types import Floats
from .pencil import Pencil

BELOW, ABOVE = 0, 1  # the sides of a shift
_STEPS = 40  # of Lanczos; beyond this, a nearer shift gains more
# A Ritz value can rest for a step or two, so its change is taken over several, and not at first.
_LEAST_STEPS, _LOOK_BACK = 8, 4
_SETTLED = 1 / 4  # of the tolerance; after so small a change, one count usually confirms it
_EXHAUSTED = 1e-12  # relative; a Lanczos vector this short is rounding
_FARTHEST = 1e-3  # the shift over the distance to the value above, while Lanczos has seen none
_DOUBT = 3  # times its latest change: how far a Ritz value is likely to be from the eigenvalue
_LAST_STEP = 0.9  # of the tolerance, so that rounding cannot leave the bracket just too wide
_STEP_GROWTH = 4  # after a step that fell short of the eigenvalue


@dataclass(frozen=True)
class _Ritz:
    """What Lanczos finds at a shift: the nearest value on each side, and its latest change."""

    shift: float
    values: Floats
    changes: Floats


@dataclass
class _Bracket:
    """The eigenvalue on one side lies between `estimate` and `clear`, the end nearer the shift."""

    side: int
    estimate: float
    clear: float

    @property
    def width(self) -> float:
        return self.clear - self.estimate if self.side == BELOW else self.estimate - self.clear

    def inside(self, step: float) -> float:
        """The point one step from the estimate towards the shift."""
        return self.estimate + step if self.side == BELOW else self.estimate - step

    def offer(self, estimate: float) -> None:
        """Keep whichever estimate is nearer to the shift."""
        self.estimate = (max if self.side == BELOW else min)(self.estimate, estimate)


def neighbours(pencil: Pencil, shift: float, tolerance: Floats) -> Floats:
    """The eigenvalue below the shift and the one above, each to its tolerance. Both must exist."""
    start = _lanczos(pencil, shift, tolerance)
    count = _count(pencil, start.shift)
    sides = [_close_in(pencil, start, count, side, tolerance[side]) for side in (BELOW, ABOVE)]
    return np.array(sides)


def estimate(pencil: Pencil, shift: float, side: int, tolerance: float) -> tuple[int, float]:
    """The count at a shift, and a value that the next eigenvalue on one side is no further than.

    It is most likely within the tolerance of that, but no count has confirmed it.
    """
    ritz = _lanczos(pencil, shift, np.where(np.arange(2) == side, tolerance, np.inf))
    return _count(pencil, ritz.shift), float(ritz.values[side])


def _count(pencil: Pencil, shift: float) -> int:
    return int(pencil.counts(np.array([shift]))[0])


def _close_in(pencil: Pencil, start: _Ritz, count: int, side: int, tolerance: float) -> float:
    """Narrow one side's bracket. A trial is clear if it has the count of the first shift."""
    bracket, step = _Bracket(side, start.values[side], start.shift), _DOUBT * start.changes[side]
    this_side_only = np.where(np.arange(2) == side, tolerance, np.inf)
    may_go_on = at_most(MOST_STEPS, "closing in on an eigenvalue")
    while bracket.width > tolerance and may_go_on():
        step = min(max(step, _LAST_STEP * tolerance), bracket.width / 2)
        trial, ritz = bracket.inside(step), None
        if step > tolerance:  # a clear trial would not end the search, so make use of its factor
            ritz = _lanczos(pencil, trial, this_side_only)
            trial = ritz.shift
        if _count(pencil, trial) != count:
            bracket.estimate, step = trial, _STEP_GROWTH * step
            continue
        bracket.clear = trial
        if ritz:
            bracket.offer(ritz.values[side])
            step = _DOUBT * ritz.changes[side]
    return bracket.estimate


def _lanczos(pencil: Pencil, shift: float, tolerance: Floats) -> _Ritz:
    """Iterate with the inverse of K - shift M, until both Ritz values have settled."""
    shift, solve = pencil.inverse(shift)
    vector = solve(np.random.default_rng(0).standard_normal((pencil.size, 1)).astype(pencil.dtype))
    previous, changes = np.zeros_like(vector), np.full(2, np.inf)
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    history: list[Floats] = []
    for _ in range(min(_STEPS, pencil.size)):
        heavy = pencil.mass(vector)
        size = np.sqrt(np.vdot(vector, heavy).real)
        if diagonal:
            if size < _EXHAUSTED * np.abs(diagonal).max():
                break
            off_diagonal.append(size)
        vector, heavy = vector / size, heavy / size
        image = solve(heavy)
        diagonal.append(np.vdot(heavy, image).real)
        previous, vector = vector, image - diagonal[-1] * vector - size * previous
        history.append(_nearest(shift, eigvalsh_tridiagonal(diagonal, off_diagonal)))
        if len(history) > _LEAST_STEPS:
            changes = np.abs(history[-1] - history[-1 - _LOOK_BACK])
            if (changes < _SETTLED * tolerance).all():
                break
    return _Ritz(shift, history[-1], changes)


def _nearest(shift: float, inverses: Floats) -> Floats:
    """The values next below and above the shift, from sorted estimates of 1 / (value - shift)."""
    below = min(inverses[0], -1 / shift)  # no eigenvalue is negative
    above = max(inverses[-1], _FARTHEST / shift)
    return shift + 1 / np.array([below, above])
