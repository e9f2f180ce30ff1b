"""Find where a list of frequencies steps over a resonance, and so may hide a peak.

A spectrum's own values cannot show a peak that lies wholly between two of them. But the phase of
the system's determinant can. Divided by -pi, it is a *count* N(f) that rises by one across every
resonance, over that resonance's width; see linalg/ports/determinants.py.

If a step from f_1 to f_2 resolves every resonance in it, the slopes at its ends explain its rise:

    N(f_2) - N(f_1) = (f_2 - f_1) (N'(f_1) + N'(f_2)) / 2,   nearly.

A narrow resonance between them adds one to the left side, and next to nothing to the right.
"""

from collections.abc import Callable

import numpy as np

from ..support.printing.display import counted
from ..support.printing.notes import with_details
from ..support.types import Bools, Floats
from . import forecast

# A resonance is too narrow if its full width is below this share of the step that holds it.
NARROW_WIDTH = 0.75
# The unexplained rise in the count from such a resonance, if it lies in the middle of the step.
_UNEXPLAINED_RISE = 0.3
_SLOPE_STEP = 1e-4  # of the distance to the next frequency; the step of the finite difference
_LEAST_SLOPE_STEP = 1e-10  # of the frequency; a shorter step would be lost in rounding
_MOST_NAMED = 3  # the steps that a note lists


def hiding_steps(
    frequencies: Floats, count: Callable[[float], float], known: dict[float, float], unsure: Bools
) -> Bools:
    """Which steps between rising frequencies hold a resonance that they do not resolve.

    count: gives N at any frequency, and `known` has some of its values.
    unsure: which steps to examine.
    """

    def counts_at(points: Floats) -> Floats:
        new = [point for point in points.tolist() if point not in known]
        known.update(zip(new, forecast.solves(count, new, "counts"), strict=True))
        return np.array([known[point] for point in points.tolist()])

    def ends_of(steps: Bools) -> Bools:
        return np.append(steps, False) | np.append(False, steps)

    widths = np.diff(frequencies)
    counts, slopes = np.zeros((2, len(frequencies)))
    counts[ends_of(unsure)] = counts_at(frequencies[ends_of(unsure)])
    rises = np.diff(counts)
    suspect = unsure & (np.abs(rises) > _UNEXPLAINED_RISE)
    if not suspect.any():
        return suspect

    # The last frequency looks back, as a material's table may end there.
    shifts = np.append(widths, -widths[-1]) * _SLOPE_STEP
    shifts = np.copysign(np.maximum(np.abs(shifts), _LEAST_SLOPE_STEP * frequencies), shifts)
    ends = ends_of(suspect)
    slopes[ends] = (counts_at((frequencies + shifts)[ends]) - counts[ends]) / shifts[ends]
    explained = widths * (slopes[:-1] + slopes[1:]) / 2
    return suspect & (np.abs(rises - explained) > _UNEXPLAINED_RISE)


def step_ends(frequencies: Floats, steps: Bools) -> Floats:
    """The frequencies at the two ends of some steps, shape (steps, 2)."""
    return np.column_stack([frequencies[:-1], frequencies[1:]])[steps]


def peak_notes(unresolved: Floats, cure: str) -> list[str]:
    """A note on the steps that may hide a peak, if there are any. `cure` says what to do."""
    if not len(unresolved):
        return []
    named = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in unresolved[:_MOST_NAMED])
    more = ", ..." if len(unresolved) > _MOST_NAMED else ""
    short = (
        f"The frequencies step over narrow resonances, so the spectrum may have unseen peaks in "
        f"{counted(len(unresolved), 'step')}: {named}{more}. {cure}"
    )
    return [
        with_details(short, "`unresolved` lists those steps. The values given are not affected.")
    ]
