"""The eigenvalues of K u = lambda M u on either side of a shift, without their vectors.

For a shift in a band gap these are the edges of the gap. Each is closed in from two directions:

- The Lanczos method, applied to (K - shift M)^-1 M, approximates the extreme values of
  1 / (lambda - shift). The eigenvalue that it suggests, called a Ritz value here, never lies nearer
  to the shift than the true one. So a Ritz value is an outer bound.
- A trial shift is clear if it has the same eigenvalue count (the number of eigenvalues below it) as
  the first shift. No eigenvalue then lies between the two. So a clear trial is an inner bound.

Trials are placed just inside the Ritz value, where Lanczos converges fast, and a few factorisations
are usually enough. The constants set the cost alone, since an answer stands only once it is
bracketed. K and M are Hermitian, M is positive definite, and no eigenvalue is negative.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ..support.types import Floats
from .pencil import Pencil

# The two sides of a shift, as indices into arrays of shape (2,).
BELOW = 0
ABOVE = 1

# Beyond this many steps of Lanczos, moving the shift nearer gains more than going on.
_MOST_LANCZOS_STEPS = 40
# A Ritz value can rest for a step or two, so its change is measured over this many steps.
_LOOK_BACK = 4
# A Ritz value is never taken to have settled within this many first steps, as it may only rest.
_LEAST_LANCZOS_STEPS = 8
# Lanczos stops once the change is below this share of the tolerance. One count then usually
# confirms the value.
_SETTLED = 1 / 4
# A Lanczos vector of this relative length is only rounding: the Krylov space is exhausted.
_EXHAUSTED = 1e-12
# The least ratio of the shift to the distance of the Ritz value above it. The limit keeps that
# value finite while Lanczos has seen nothing above the shift.
_FARTHEST = 1e-3
# A Ritz value is likely to be within this multiple of its latest change from the eigenvalue.
_LIKELY_ERROR = 3
# The shortest step, as a share of the tolerance. Rounding could leave the bracket just too wide
# after a step of the whole tolerance.
_SHORTEST_STEP = 0.9
# After a step that fell short of the eigenvalue, the next is longer by this factor.
_STEP_GROWTH = 4


@dataclass(frozen=True)
class _Ritz:
    """What Lanczos finds at one shift.

    shift: the shift that was used.
    values: the nearest Ritz value on each side, shape (2,).
    changes: how far each of those moved in the last few steps, shape (2,).
    is_capped: whether the value above is only the limit that `_FARTHEST` sets, and so is no bound.
    """

    shift: float
    values: Floats
    changes: Floats
    is_capped: bool


@dataclass
class _Bracket:
    """Bounds on the eigenvalue on one side of the shift. `inner` is the one nearer to the shift."""

    side: int
    outer: float
    inner: float

    @property
    def width(self) -> float:
        return self.inner - self.outer if self.side == BELOW else self.outer - self.inner

    def inside(self, step: float) -> float:
        """The point one step from the outer bound towards the shift."""
        return self.outer + step if self.side == BELOW else self.outer - step

    def offer(self, outer: float) -> None:
        """Take a new outer bound if it is nearer to the shift than the present one."""
        self.outer = max(self.outer, outer) if self.side == BELOW else min(self.outer, outer)


def neighbours(pencil: Pencil, shift: float, tolerance: Floats) -> Floats:
    """The eigenvalue below the shift and the one above it, shape (2,). Both must exist.

    tolerance: the absolute error that is allowed in each of the two, shape (2,).
    """
    ritz = _lanczos(pencil, shift, tolerance)
    count = _count(pencil, ritz.shift)
    below = _close_in(pencil, ritz, count, BELOW, tolerance[BELOW])
    ritz = _bounding_above(pencil, ritz, count, tolerance[ABOVE])
    above = _close_in(pencil, ritz, count, ABOVE, tolerance[ABOVE])
    return np.array([below, above])


def estimate_neighbour(
    pencil: Pencil, shift: float, side: int, tolerance: float
) -> tuple[int, float]:
    """The eigenvalue count at a shift, and an outer bound on the next eigenvalue on one side.

    As a rule this takes one factorisation. The bound is most likely within the tolerance of the
    eigenvalue, but no count has confirmed that.
    """
    ritz = _lanczos(pencil, shift, _on_one_side(side, tolerance))
    count = _count(pencil, ritz.shift)
    if side == ABOVE:
        ritz = _bounding_above(pencil, ritz, count, tolerance)
    return count, float(ritz.values[side])


def _count(pencil: Pencil, shift: float) -> int:
    return int(pencil.counts(np.array([shift]))[0])


def _on_one_side(side: int, tolerance: float) -> Floats:
    """Tolerances for both sides, of which only one asks for anything."""
    return np.where(np.arange(2) == side, tolerance, np.inf)


def _bounding_above(pencil: Pencil, ritz: _Ritz, count: int, tolerance: float) -> _Ritz:
    """A result of Lanczos whose value above the shift is a true outer bound.

    The next eigenvalue may be over a thousand times the shift, and so beyond a capped value. While
    a count shows that to be so, Lanczos starts again from the capped value.

    count: the eigenvalue count at the shift of `ritz`.
    """
    may_go_on = at_most(MOST_HALVINGS, "looking for the next eigenvalue")
    while ritz.is_capped and count < pencil.size and may_go_on():
        cap = float(ritz.values[ABOVE])
        if _count(pencil, cap) != count:
            break
        ritz = _lanczos(pencil, cap, _on_one_side(ABOVE, tolerance))
    return ritz


def _close_in(pencil: Pencil, start: _Ritz, count: int, side: int, tolerance: float) -> float:
    """The eigenvalue on one side: the outer end of a bracket that is narrowed to the tolerance.

    count: the eigenvalue count at the shift of `start`. A trial with this count is clear.
    """
    bracket = _Bracket(side, outer=start.values[side], inner=start.shift)
    step = _LIKELY_ERROR * start.changes[side]
    may_go_on = at_most(MOST_STEPS, "closing in on an eigenvalue")
    while bracket.width > tolerance and may_go_on():
        step = min(max(step, _SHORTEST_STEP * tolerance), bracket.width / 2)
        trial = bracket.inside(step)
        ritz = None
        if step > tolerance:  # a clear trial would not end the search, so make use of its factor
            ritz = _lanczos(pencil, trial, _on_one_side(side, tolerance))
            trial = ritz.shift
        if _count(pencil, trial) != count:  # the eigenvalue lies between the trial and the shift
            bracket.outer = trial
            step = _STEP_GROWTH * step
            continue
        bracket.inner = trial
        if ritz:
            bracket.offer(ritz.values[side])
            step = _LIKELY_ERROR * ritz.changes[side]
    return bracket.outer


def _lanczos(pencil: Pencil, shift: float, tolerance: Floats) -> _Ritz:
    """The Ritz values next to the shift, once both have settled or the steps have run out.

    The three-term recurrence builds a real tridiagonal matrix that represents (K - shift M)^-1 M in
    an M-orthonormal basis. Only the last two vectors of the basis are kept.
    """
    shift, solve = pencil.inverse(shift)
    vector = solve(np.random.default_rng(0).standard_normal((pencil.size, 1)).astype(pencil.dtype))
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    history: list[Floats] = []  # the two Ritz values after each step
    changes = np.full(2, np.inf)
    is_capped = True
    for _ in range(min(_MOST_LANCZOS_STEPS, pencil.size)):
        mass_vector = pencil.mass(vector)
        norm = np.sqrt(np.vdot(vector, mass_vector).real)
        if diagonal:
            if norm < _EXHAUSTED * np.abs(diagonal).max():
                break
            off_diagonal.append(norm)
        vector = vector / norm
        mass_vector = mass_vector / norm
        image = solve(mass_vector)
        diagonal.append(np.vdot(mass_vector, image).real)
        previous, vector = vector, image - diagonal[-1] * vector - norm * previous

        inverse_distances = eigvalsh_tridiagonal(diagonal, off_diagonal)  # of 1 / (lambda - shift)
        downwards = min(inverse_distances[0], -1 / shift)  # no eigenvalue is negative
        upwards = max(inverse_distances[-1], _FARTHEST / shift)
        is_capped = upwards > inverse_distances[-1]
        history.append(shift + 1 / np.array([downwards, upwards]))
        if len(history) > _LEAST_LANCZOS_STEPS:
            changes = np.abs(history[-1] - history[-1 - _LOOK_BACK])
            if (changes < _SETTLED * tolerance).all():
                break
    return _Ritz(shift, history[-1], changes, is_capped)
