"""Find every zero of a function along many lines at once.

This is how the interfaces of a level set are found: as the zeros of its function along a slice, or
along an edge of a triangle. The function is called as `function(t, line)`, with an array of
parameters and an array that says on which line each one lies. One call thus serves all the lines.

A change of sign between two neighbouring samples brackets a zero, which SciPy then refines. A thin
layer may have both its zeros between the same two samples, so that the sign does not change. It
shows as a "dip": a sample that is nearer to zero than both its neighbours. The bottom of each dip
that might reach zero is found, and if it lies across zero it becomes a further sample.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from ..types import Floats, Ints

# A dip may reach zero if its sample is within this many second differences of zero. For a parabola
# an eighth would be enough; the rest allows for sharper tips.
_DIP_REACH = 2.0
# The accuracy of the position of a dip's bottom, in units of `scale`. The error of its depth goes
# as the square of this.
_DIP_TOLERANCE = 1e-9


def find_zeros(
    function: Callable[[Floats, Ints], Floats],
    t: Floats,
    line: Ints,
    touch: float = 0.0,
    scale: float = 1.0,
) -> tuple[Floats, Ints]:
    """The parameter and the line of every zero, sorted by line and then by parameter.

    t, line: the samples, sorted in the same way. They must be close enough to show each bend of
        the function.
    touch: a dip whose bottom is within this value of zero counts as one zero, of a function that
        only touches zero there.
    scale: a typical size of `t`, which matters if `t` is a length in the user's unit.
    """
    values = function(t, line)
    sign = np.where(values >= 0, 1.0, -1.0)
    dips = _dips(values, sign, line)
    touching_t, touching_line = t[:0], line[:0]
    if len(dips):
        dip_line, dip_sign = line[dips], sign[dips]
        bottoms = find_minimum(
            lambda x, lines, signs: signs * function(x, lines.astype(int)),
            (t[dips - 1], t[dips], t[dips + 1]),
            args=(dip_line, dip_sign),
            tolerances={"xrtol": 0.0, "xatol": _DIP_TOLERANCE * scale},
        )
        touches = np.abs(bottoms.f_x) < touch
        touching_t, touching_line = bottoms.x[touches], dip_line[touches]

        # A bottom that lies across zero becomes a sample, with a change of sign on either side.
        crosses = bottoms.f_x < -touch
        t = np.append(t, bottoms.x[crosses])
        line = np.append(line, dip_line[crosses])
        sign = np.append(sign, -dip_sign[crosses])
        order = np.lexsort((t, line))
        t, line, sign = t[order], line[order], sign[order]

    brackets = np.flatnonzero((line[:-1] == line[1:]) & (sign[:-1] != sign[1:]))
    crossing_t = zero_between(function, t[brackets], t[brackets + 1], line[brackets])
    zero_t = np.append(crossing_t, touching_t)
    zero_line = np.append(line[brackets], touching_line)
    order = np.lexsort((zero_t, zero_line))
    return zero_t[order], zero_line[order]


def _dips(values: Floats, sign: Floats, line: Ints) -> Ints:
    """The indices of the samples beside which the function may reach zero and turn back."""
    # Each three samples in a row are given the sign that makes the middle one positive.
    before = values[:-2] * sign[1:-1]
    middle = values[1:-1] * sign[1:-1]
    after = values[2:] * sign[1:-1]
    is_dip = (line[:-2] == line[2:]) & (middle < before) & (middle <= after)
    may_reach_zero = middle < _DIP_REACH * (before + after - 2 * middle)
    return 1 + np.flatnonzero(is_dip & may_reach_zero)


def zero_between(
    function: Callable[[Floats, Ints], Floats], low: Floats, high: Floats, line: Ints
) -> Floats:
    """The zero between `low` and `high` on each line, where the function has opposite signs.

    If a zero lies at an end, rounding may give both ends the same sign. The end at which the
    function is nearer to zero is then returned.
    """
    if not len(line):
        return low
    roots = find_root(lambda x, lines: function(x, lines.astype(int)), (low, high), args=(line,))
    at_low, at_high = roots.f_bracket
    nearer_end = np.where(np.abs(at_low) < np.abs(at_high), *roots.bracket)
    return np.where(roots.success, roots.x, nearer_end)
