"""The local density of states, from modes."""

import numpy as np
from numpy.typing import ArrayLike

from ...fields.integrals import electric_energy
from ...support import checks
from ...support.errors import InputError, warn_of_structure
from ...support.progress import Progress, each, tracking
from ...support.types import Floats
from ..modes import source_of
from ..problem import HEADROOM, Problem, lost_twist, system_of
from . import forecast
from .density import rising, wavevectors
from .zone_grid import broadened_sample

_REACH = 5  # standard deviations; a Gaussian has under a millionth of its weight beyond them


def local_density_of_states(
    problem: Problem,
    frequencies: ArrayLike,
    points: ArrayLike,
    broadening: float,
    k: ArrayLike | None = None,
    *,
    progress: Progress | bool | None = None,
) -> Floats:
    """The sum over modes of eps |E|^2 times a Gaussian in frequency, shape (frequencies, ...).

    `points` has shape (..., n), or (..., d) on the slice, and `broadening` is the Gaussian's
    standard deviation. The mean over the cell is the density of states.

    `k` lists the wavevectors to average over. By default there are enough to resolve the
    broadening, so a narrow one costs more; past the limit on effort, an AccuracyWarning says so.
    `progress` is as for `find_gaps`.
    """
    values, system = rising(problem, frequencies), system_of(problem)
    broadening = checks.positive("broadening", broadening)
    low, high = max(values[0] - _REACH * broadening, 0.0), values[-1] + _REACH * broadening
    if high > HEADROOM * problem.max_frequency:
        raise InputError(
            f"the broadened window reaches {high:g}, above this mesh's max_frequency "
            f"({problem.max_frequency:g}); raise that, or lower broadening"
        )
    warn_of_structure(lost_twist(problem))
    full = system.model.lift(points)
    located = problem.mesh.domain.locate(full.reshape(-1, problem.crystal.ndim))
    total = np.zeros((len(values), len(located[0])))
    if k is None:
        sample = broadened_sample(system, float(values.mean()), broadening)
    else:
        sample = wavevectors(system.model, k)
    with tracking(progress):
        for point in each(list(sample), "wavevector"):
            with forecast.solving_modes():
                modes = problem.modes(low, high, point)
            for index, frequency in enumerate(each(modes.frequencies.tolist())):
                _, (electric,), epsilon = (
                    source_of(modes).fields(modes[index]).in_elements(*located)
                )
                line = np.exp(-0.5 * ((values - frequency) / broadening) ** 2)
                total += np.outer(line, electric_energy(electric, epsilon))
    total *= problem.mesh.domain.weights[located[0]] / (
        len(sample) * broadening * np.sqrt(2 * np.pi)
    )
    return total.reshape(len(values), *full.shape[:-1])
