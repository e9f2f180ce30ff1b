"""The density of states, from counts alone, and the local density of states, from modes."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from ..errors import InputError
from ..fem.strip_space import StripSpace
from ..geometry.crystal import Crystal
from ..progress import Progress, reporter
from .problem import HEADROOM, Problem


@dataclass(frozen=True, eq=False)
class DensityOfStates:
    """States per unit length, area or volume.

    integrated: the states below each of the frequencies.
    density: its slope in each bin between two frequencies; `centers` holds the bins' middles.
    """

    frequencies: Array
    integrated: Array
    settings: dict[str, Any]
    crystal: Crystal = field(repr=False)

    @property
    def centers(self) -> Array:
        return (self.frequencies[1:] + self.frequencies[:-1]) / 2

    @property
    def density(self) -> Array:
        return np.diff(self.integrated) / np.diff(self.frequencies)


def stack_density(space: StripSpace, shifts: Array) -> Array:
    """States per unit length on a strip mesh, with each strip weighted by its width."""
    towers = space.mesh.towers
    parts = np.array_split(shifts, 1 + len(shifts) * len(towers.width) // 1_000_000)
    states = np.concatenate([towers.width @ space.strip_chains.rotations(part) for part in parts])
    return states / (towers.width @ towers.length)


def rising(problem: Problem, frequencies: Any) -> Array:
    """A checked list of frequencies."""
    checks.instance("problem", problem, Problem)
    if problem.mesh.crystal.dim != problem.crystal.dim:
        raise InputError("problem uses method 'triangles', whose states have no density along x")
    values = checks.vector("frequencies", frequencies)
    if not len(values) or (np.diff(values) <= 0).any():
        raise InputError("frequencies must be a rising list, such as np.linspace(0, 0.4, 401)")
    problem._frequency("the lowest of frequencies", values[0])
    problem._frequency("the highest of frequencies", values[-1])
    return values


def density_of_states(
    problem: Problem, frequencies: Any, k: Any = None, *, progress: Progress | bool | None = None
) -> DensityOfStates:
    """The density of states and its integral, with no eigenvector computed.

    `k` lists the wavevectors to average over. By default the average is over the whole zone.
    `progress` is as for `find_gaps`.
    """
    values = rising(problem, frequencies)
    space = problem._space
    if k is None and isinstance(space, StripSpace):
        integrated = np.where(values > 0, stack_density(space, problem._shifts(values)), 0.0)
    else:
        points, counts = wavevectors(problem, k), []
        parts = np.array_split(values, 1 if isinstance(space, StripSpace) else len(values))
        with reporter(progress) as report:
            for done, (point, part) in enumerate(product(points, parts)):
                report(done / (len(points) * len(parts)), "counting")
                counts.append(problem._counts(part, point))
        integrated = (
            np.concatenate(counts).reshape(len(points), -1).mean(axis=0) / problem.mesh.measure
        )
    return DensityOfStates(values, integrated, problem._settings, problem.crystal)


def wavevectors(problem: Problem, k: Any) -> Array:
    """Superspace wavevectors, shape (m, n), from one or from a list of them."""
    if k is None:
        return problem._space.zone_sample()
    points = np.atleast_2d(checks.array("k", k))
    if points.ndim != 2 or not points.size:
        raise InputError(f"k must be a list of wavevectors, not of shape {points.shape}")
    return checks.padded("k", points, problem.crystal.dim, problem.crystal.ndim)


def local_density_of_states(
    problem: Problem, frequencies: Any, points: Any, broadening: float, k: Any = None
) -> Array:
    """The sum over modes of eps |E|^2 times a Gaussian in frequency, shape (frequencies, ...).

    `points` has shape (..., n), or (..., d) on the slice, and `broadening` is the Gaussian's
    standard deviation. The mean over the cell is the density of states.
    """
    values = rising(problem, frequencies)
    broadening = checks.positive("broadening", broadening)
    low, high = max(values[0] - 5 * broadening, 0.0), values[-1] + 5 * broadening
    if high > HEADROOM * problem.max_frequency:
        raise InputError(
            f"the broadened window reaches {high:g}, above this mesh's max_frequency "
            f"({problem.max_frequency:g}); raise that, or lower broadening"
        )
    full = problem.crystal._lift(points)
    located = problem.mesh.locate(full.reshape(-1, problem.crystal.ndim))
    total, sample = np.zeros((len(values), len(located[0]))), wavevectors(problem, k)
    for point in sample:
        modes = problem.modes(low, high, point)
        for index, frequency in enumerate(modes.frequencies):
            _, electric, epsilon = modes._sample(index, *located)
            line = np.exp(-0.5 * ((values - frequency) / broadening) ** 2)
            total += np.outer(line, epsilon * (np.abs(electric) ** 2).sum(axis=1))
    total *= problem.mesh.weights[located[0]] / (len(sample) * broadening * np.sqrt(2 * np.pi))
    return total.reshape(len(values), *full.shape[:-1])
