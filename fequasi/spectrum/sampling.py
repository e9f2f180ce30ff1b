"""The wavevectors that stand for the Brillouin zone, when the caller lists none.

An average over a grid of k is exact for a supercell with as many periods as the grid has points.
Its error is the echo that comes back from the supercell's images.
"""

import math
import warnings
from itertools import product

import numpy as np

from ..geometry.crystal import model_of
from ..support.errors import AccuracyWarning
from ..support.types import Array
from .problem import Problem

# Wavevectors times unknowns. That is a few minutes; each solve also has a fixed cost.
_EFFORT, _FIXED_COST = {1: 3e6, 2: 3e6, 3: 1.2e6}, 300
# The echo's share of a broadened density: aimed at, and warned of. In three dimensions the images
# are seldom in phase, so the error is under half of it; see `sum_rules` in validation/accuracy.py.
_AIM, _TOLERATED = {1: 0.01, 2: 0.02, 3: 0.08}, 0.1


def most_wavevectors(problem: Problem) -> float:
    """The limit on effort."""
    return max(_EFFORT[problem.crystal.dim] / (problem.unknowns + _FIXED_COST), 1.0)


def grid_counts(problem: Problem, points: float) -> Array:
    """Wavevectors along each period: about this many in all, for a supercell of equal sides."""
    lengths = problem._space.zone_axes()[0]
    counts = np.ones(len(lengths), dtype=int)
    while True:
        more = _finer(counts, lengths)
        if more.prod() * counts.prod() > points**2:  # it would be further off, as a ratio
            return counts
        counts = more


def _finer(counts: Array, lengths: Array) -> Array:
    """One more wavevector along the supercell's shortest sides."""
    return counts + (counts * lengths <= 1.001 * (counts * lengths).min())


def shifted_grid(problem: Problem, counts: Array, shift: float | Array) -> Array:
    """Superspace wavevectors, shape (m, n), with the grid moved by a share of its step."""
    turns = (np.array(list(product(*map(range, counts)))) + shift) / counts
    return turns @ problem._space.zone_axes()[1]


def broadened_sample(problem: Problem, frequency: float, broadening: float) -> Array:
    """Wavevectors that resolve a Gaussian of this width, or a warning if they would be too many."""
    lengths, most = problem._space.zone_axes()[0], most_wavevectors(problem)
    counts, aim = np.ones(len(lengths), dtype=int), _AIM[problem.crystal.dim]
    if _echo(problem, lengths.min(), frequency, broadening) <= aim:
        return shifted_grid(problem, counts, 0.25)  # which cancels the nearest images too
    while True:
        # Time reversal pairs k with -k, so half of a symmetric grid serves. It needs an even axis.
        reach, more = (counts * lengths).min(), _finer(counts, lengths)
        echo = _echo(problem, reach, frequency, broadening)
        if echo <= aim or more.prod() > 2 * most:
            break
        counts = more
    counts[0] += counts[0] % 2
    sample = shifted_grid(problem, counts, 0.5)[: counts.prod() // 2]
    if echo > _TOLERATED:
        enough = broadening
        while _echo(problem, reach, frequency, enough) > _TOLERATED:
            enough *= 1.1
        warnings.warn(
            f"The limit on effort allows {len(sample):,} wavevectors, which may be too few for a "
            f"broadening of {broadening:g}: the result can ripple. Raise broadening to "
            f"{enough:.2g}, or list more wavevectors as k.",
            AccuracyWarning,
            stacklevel=3,
        )
    return sample


def _echo(problem: Problem, distance: float, frequency: float, broadening: float) -> float:
    """The relative error from images at this distance, if all were of the fastest material.

    A Gaussian in frequency is a Gaussian window in time, which the echo must reach within.
    """
    dim = problem.crystal.dim
    delay = distance * math.sqrt(model_of(problem.crystal).epsilon_range[0])
    spreading = max(2 * math.pi * frequency * delay, 1.0) ** ((1 - dim) / 2)
    return 2 * dim * spreading * math.exp(-0.5 * (2 * math.pi * broadening * delay) ** 2)
