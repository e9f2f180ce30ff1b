"""The eigenvalues on either side of a shift, without their vectors.

A Ritz value of the inverse never lies nearer to the shift than the true eigenvalue, and a count
shows how near that cannot be. The two close in on it from both sides, in a few factorisations.
"""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..support.types import Array
from .pencil import Pencil

_STEPS = 40  # of Lanczos; beyond this, a nearer shift gains more


def neighbours(pencil: Pencil, shift: float, tolerance: Array) -> Array:
    """The eigenvalue below the shift and the one above, each to its tolerance. Both must exist."""
    shift, estimates, doubts = _lanczos(pencil, shift, tolerance)
    count = pencil.counts(np.array([shift]))[0]
    for side, inward in enumerate((1, -1)):
        clear, edge, step = shift, estimates[side], 3 * doubts[side]
        while (span := inward * (clear - edge)) > tolerance[side]:
            step = min(max(step, 0.9 * tolerance[side]), span / 2)
            trial, better = edge + inward * step, None
            if step > tolerance[side]:
                trial, *better = _lanczos(
                    pencil, trial, np.where(np.arange(2) == side, tolerance, np.inf)
                )
            if pencil.counts(np.array([trial]))[0] != count:
                edge, step = trial, 4 * step
                continue
            clear = trial
            if better:
                edge, step = (
                    inward * max(inward * edge, inward * better[0][side]),
                    3 * better[1][side],
                )
        estimates[side] = edge
    return estimates


def _lanczos(pencil: Pencil, shift: float, tolerance: Array) -> tuple[float, Array, Array]:
    """The shift used, the nearest Ritz values below and above it, and their latest change."""
    shift, solve = pencil.inverse(shift)
    vector = solve(np.random.default_rng(0).standard_normal((pencil.size, 1)).astype(pencil.dtype))
    previous, diagonal, off, history = 0 * vector, list[float](), list[float](), list[Array]()
    change = np.full(2, np.inf)
    for _ in range(min(_STEPS, pencil.size)):
        heavy = pencil.mass(vector)
        size = np.sqrt(np.vdot(vector, heavy).real)
        if diagonal and size < 1e-12 * np.abs(diagonal).max():
            break
        vector, heavy = vector / size, heavy / size
        image = solve(heavy)
        off += [size] * bool(diagonal)
        diagonal.append(np.vdot(heavy, image).real)
        previous, vector = vector, image - diagonal[-1] * vector - size * previous
        ends = eigvalsh_tridiagonal(diagonal, off)[[0, -1]]
        history.append(shift + 1 / np.clip(ends, [-np.inf, 1e-3 / shift], [-1 / shift, np.inf]))
        if len(history) > 8:
            change = np.abs(history[-1] - history[-5])
            if (change < tolerance / 4).all():
                break
    return shift, history[-1], change
