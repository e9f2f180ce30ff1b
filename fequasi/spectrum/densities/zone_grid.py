"""The wavevectors that stand for the Brillouin zone, when the caller lists none.

An average over a grid of k is exact for a supercell with as many periods as the grid has points.
Its error is the echo that comes back from the supercell's images.
"""

import math
import warnings
from itertools import product

import numpy as np

from ...schemes import scheme_for
from ...support.errors import AccuracyWarning
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats, Ints
from ..system import System

_FIXED_COST = 300  # of each solve, in unknowns
_TOLERATED = 0.1  # an echo above this share of a broadened density is warned of
_EQUAL_SIDES = 1.001  # sides of the supercell within this ratio are refined together
_QUARTER_STEP = 0.25  # a lone wavevector there has no echo from the nearest images
_WIDEN = 1.1  # the step in which a broadening that would do is sought


def most_wavevectors(system: System) -> float:
    """The limit on effort."""
    return max(scheme_for(system.model).zone_effort / (system.space.unknowns + _FIXED_COST), 1.0)


def grid_counts(system: System, points: float) -> Ints:
    """Wavevectors along each period: about this many in all, for a supercell of equal sides."""
    lengths = system.space.zone_axes()[0]
    counts = np.ones(len(lengths), dtype=int)
    may_go_on = at_most(MOST_STEPS + int(points), "choosing a grid of wavevectors")
    while may_go_on():
        more = _finer(counts, lengths)
        if more.prod() * counts.prod() > points**2:  # it would be further off, as a ratio
            return counts
        counts = more


def _finer(counts: Ints, lengths: Floats) -> Ints:
    """One more wavevector along the supercell's shortest sides."""
    return counts + (counts * lengths <= _EQUAL_SIDES * (counts * lengths).min())


def shifted_grid(system: System, counts: Ints, shift: float | Floats) -> Floats:
    """Superspace wavevectors, shape (m, n), with the grid moved by a share of its step."""
    turns = (np.array(list(product(*map(range, counts)))) + shift) / counts
    return turns @ system.space.zone_axes()[1]


def wavevectors_per_solve(system: System) -> int:
    """For how many wavevectors one solve stands: k and -k under time reversal, or else k alone."""
    return 2 if system.model.materials.time_reversal_symmetric else 1


def with_needed_opposites(system: System, wavevectors: Floats) -> Floats:
    """The wavevectors to solve for an average over these and over their opposites, -k."""
    if system.model.materials.time_reversal_symmetric:
        return wavevectors
    return np.vstack([wavevectors, -wavevectors])


def broadened_sample(system: System, frequency: float, broadening: float) -> Floats:
    """Wavevectors that resolve a Gaussian of this width, or a warning if they would be too many."""
    system.require_modes()
    lengths, most = system.space.zone_axes()[0], most_wavevectors(system)
    counts, aim = np.ones(len(lengths), dtype=int), scheme_for(system.model).echo
    if _echo(system, lengths.min(), frequency, broadening) <= aim:
        return with_needed_opposites(system, shifted_grid(system, counts, _QUARTER_STEP))
    for _ in range(2 * math.ceil(most)):  # each round adds a wavevector or more
        # Time reversal pairs k with -k, so half of a symmetric grid serves. It needs an even axis.
        reach, more = (counts * lengths).min(), _finer(counts, lengths)
        echo = _echo(system, reach, frequency, broadening)
        if echo <= aim or more.prod() > wavevectors_per_solve(system) * most:
            break
        counts = more
    counts[0] += counts[0] % 2
    sample = shifted_grid(system, counts, 0.5)
    # A drift moves the centre of the pairs.
    if system.model.materials.time_reversal_symmetric and not system.space.equation.drifts:
        sample = sample[: counts.prod() // 2]
    if echo > _TOLERATED:
        enough = broadening
        may_go_on = at_most(MOST_STEPS, "the search for a broadening that would do")
        while _echo(system, reach, frequency, enough) > _TOLERATED and may_go_on():
            enough *= _WIDEN
        warnings.warn(
            f"The limit on effort allows {len(sample):,} wavevectors, which may be too few for a "
            f"broadening of {broadening:g}: the result can ripple. Raise broadening to "
            f"{enough:.2g}, or list more wavevectors as k.",
            AccuracyWarning,
            stacklevel=3,
        )
    return sample


def _echo(system: System, distance: float, frequency: float, broadening: float) -> float:
    """The relative error from images at this distance, if all were of the fastest material.

    A Gaussian in frequency is a Gaussian window in time, which the echo must reach within.
    """
    dim = system.model.dim
    delay = distance * math.sqrt(system.space.equation.squared_indices(system.model)[0])
    spreading = max(2 * math.pi * frequency * delay, 1.0) ** ((1 - dim) / 2)
    return 2 * dim * spreading * math.exp(-0.5 * (2 * math.pi * broadening * delay) ** 2)
