"""The local density of states, which says how much of each frequency's states lies at a point.

It is a sum over the modes m at each wavevector k, averaged over the Brillouin zone:

    rho(f, x) = mean over k of  sum over m of  E_m(x)* . eps(x) E_m(x)  g(f - f_m) / V.

V is the length, area or volume of the mesh, over which each mode's E* . eps E has a mean of one,
and g is a Gaussian of unit area. The mean of rho over space is then the density of states,
broadened by g. zone_grid.py chooses enough wavevectors for the width of g.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...fields.integrals import electric_energy
from ...support import checks
from ...support.errors import InputError, warn_of_structure
from ...support.progress import Progress, each, tracking
from ...support.types import Floats
from ..modes import source_of
from ..problem import HEADROOM, Problem, lost_twist_note, system_of
from . import forecast
from .arguments import checked_frequencies, checked_wavevectors
from .zone_grid import wavevectors_for_broadening

# Modes are summed out to this many standard deviations from the frequencies. A Gaussian has under a
# millionth of its weight beyond them.
_GAUSSIAN_REACH = 5


def local_density_of_states(
    problem: Problem,
    frequencies: ArrayLike,
    points: ArrayLike,
    broadening: float,
    k: ArrayLike | None = None,
    *,
    progress: Progress | bool | None = None,
) -> Floats:
    """The local density of states: the sum over modes of eps |E|^2, times a Gaussian in frequency.

    The mean of this quantity over the cell is the density of states.

    Args:
        problem: the meshed structure, from `discretize`.
        frequencies: the frequencies in rising order, shape (frequencies,), as 1/wavelength in the
            crystal's length unit.
        points: physical points in the length unit, shape (..., d); or superspace points, shape
            (..., n).
        broadening: the standard deviation of the Gaussian, in the unit of the frequencies.
        k: the wavevectors to average over, shape (m, d) or (m, n), in units of 2 pi over the length
            unit. By default there are enough to resolve the broadening, so a narrow one costs more.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        States per unit frequency and per unit length, area or volume; shape (frequencies, ...).

    Warns:
        AccuracyWarning: if enough wavevectors would take over a few minutes, so that fewer are
            used.

    Example:
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.fibonacci(), resolution=30, max_frequency=0.3)
        >>> fq.local_density_of_states(problem, [0.15, 0.21], [[0.0], [0.6], [1.0]], 0.01).shape
        (2, 3)
    """
    frequencies = checked_frequencies(problem, frequencies)
    system = system_of(problem)
    broadening = checks.positive("broadening", broadening)
    low, high = _broadened_window(problem, frequencies, broadening)
    warn_of_structure(lost_twist_note(problem))

    domain = problem.mesh.domain
    points = system.model.lift(points)
    elements, local, shifts = domain.locate(points.reshape(-1, problem.crystal.ndim))
    if k is None:
        wavevectors = wavevectors_for_broadening(system, float(frequencies.mean()), broadening)
    else:
        wavevectors = checked_wavevectors(system.model, k)

    density = np.zeros((len(frequencies), len(elements)))
    with tracking(progress):
        for wavevector in each(list(wavevectors), "wavevector"):
            with forecast.solving_modes():
                modes = problem.modes(low, high, wavevector)
            for index, mode_frequency in enumerate(each(modes.frequencies.tolist())):
                fields = source_of(modes).fields(modes[index]).in_elements(elements, local, shifts)
                gaussian = np.exp(-0.5 * ((frequencies - mode_frequency) / broadening) ** 2)
                density += np.outer(gaussian, electric_energy(fields.electric[0], fields.epsilon))
    # An element's weight is 1 / V, except that strips of unequal widths count by their widths.
    density *= domain.weights[elements] / (len(wavevectors) * broadening * np.sqrt(2 * np.pi))
    return density.reshape(len(frequencies), *points.shape[:-1])


def _broadened_window(
    problem: Problem, frequencies: Floats, broadening: float
) -> tuple[float, float]:
    """The ends of the window whose modes reach these frequencies. The mesh must serve all of it."""
    low = max(frequencies[0] - _GAUSSIAN_REACH * broadening, 0.0)
    high = frequencies[-1] + _GAUSSIAN_REACH * broadening
    if high > HEADROOM * problem.max_frequency:
        raise InputError(
            f"the broadened window reaches {high:g}, above this mesh's max_frequency "
            f"({problem.max_frequency:g}); raise that, or lower broadening"
        )
    return low, high
