"""Every zero of a function along many lines at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from ..types import Floats, Ints

# A dip between samples is looked into if its lowest sample is under this many second differences.
# A parabola needs an eighth; the rest is for sharper tips.
_DOUBTFUL = 2.0
_DIP_TOLERANCE = 1e-9  # of a dip's place, in units of `scale`; its depth errs as the square


def zeros(
    function: Callable[[Floats, Ints], Floats],
    t: Floats,
    line: Ints,
    touch: float = 0.0,
    scale: float = 1.0,
) -> tuple[Floats, Ints]:
    """Places and lines, in order. The samples `t` rise along each line, and resolve its bends.

    Two zeros between the same samples are found too. A dip that ends within `touch` of zero counts
    as one. `scale` is a typical size of `t`, which matters if `t` is a length in the user's unit.
    """
    values = function(t, line)
    sign = np.where(values >= 0, 1.0, -1.0)
    before, own, after = (part * sign[1:-1] for part in (values[:-2], values[1:-1], values[2:]))
    dips = (line[:-2] == line[2:]) & (own < before) & (own <= after)
    dips = 1 + np.flatnonzero(dips & (own < _DOUBTFUL * (before + after - 2 * own)))
    touching = t[:0], line[:0]
    if len(dips):
        low = find_minimum(
            lambda x, row, side: side * function(x, row.astype(int)),
            (t[dips - 1], t[dips], t[dips + 1]),
            args=(line[dips], sign[dips]),
            tolerances={"xrtol": 0.0, "xatol": _DIP_TOLERANCE * scale},
        )
        near, past = np.abs(low.f_x) < touch, low.f_x < -touch
        touching = low.x[near], line[dips][near]
        t, line = np.append(t, low.x[past]), np.append(line, line[dips][past])
        order = np.lexsort((t, line))
        t, line, sign = t[order], line[order], np.append(sign, -sign[dips][past])[order]
    rows = np.flatnonzero((line[:-1] == line[1:]) & (sign[:-1] != sign[1:]))
    found = np.append(between(function, t[rows], t[rows + 1], line[rows]), touching[0])
    line = np.append(line[rows], touching[1])
    order = np.lexsort((found, line))
    return found[order], line[order]


def between(
    function: Callable[[Floats, Ints], Floats], low: Floats, high: Floats, line: Ints
) -> Floats:
    """The zero on each line, whose ends differ in sign but for rounding."""
    if not len(line):
        return low
    found = find_root(lambda x, row: function(x, row.astype(int)), (low, high), args=(line,))
    nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), *found.bracket)
    return np.where(found.success, found.x, nearer)
