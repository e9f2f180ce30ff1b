"""Find every resonance in a window of complex frequencies, and check the list by a count.

A resonance is a complex frequency z at which the open sample's matrix T(z) is singular. Those with
a real part from `low` to `high`, and a quality factor Q = Re z / (2 |Im z|) above some least value,
lie in a trapezoid below the real axis. The sample is solved at points round that *contour*, and
each solve gives two independent things:

1. The response between random probes. A rational fit to those has the resonances as its poles; see
   linalg/ports/rational.py.
2. The determinant of T. By the argument principle, its phase winds once round the contour for each
   resonance inside. T's boundary condition divides by the Hankel function of each outgoing wave, or
   *channel*, so the determinant is first multiplied by all of those. It is also divided by
   (z - pole) for every pole that was found. What is left is smooth, and its winding is the number
   of resonances that were missed, less any false ones. A false one would also move between two
   levels of accuracy, so it cannot hide a missed one in a converged result.

On the real axis, which is the contour's top side, the phase is known with no unknown multiple of
2 pi, because a sample has no gain; linalg/ports/determinants.py explains why. Along the other three
sides each solve gives it only up to 2 pi. There it is followed by extrapolating the logarithm from
the last few points, and a step is halved until that prediction holds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..linalg.ports.rational import LoewnerFit
from ..support.errors import TooLargeError
from ..support.types import Bools, Complexes, Floats
from . import forecast
from .system import System

_MODES_PER_CONTOUR = 200  # by Weyl's law; a window with more is divided, where that helps
# The most that `high` may be over `low`. One set of channels must serve the whole contour.
_WIDEST_RATIO = 1.6
_LEAST_WIDTH = 0.4  # of a contour, over its depth; closer sides would give nearly equal samples
_LEAST_DEPTH = 0.02  # over its width, likewise
_FEWEST_PROBES = 24  # a fit finds no more modes at one frequency than it has probes
_MOST_PROBES = 96
_PROBES_PER_MODE = 0.25  # between those limits; more probes need fewer solves, but a larger fit
_FIRST_POINTS = 16  # round a contour
_FEWEST_ON_TOP = 4  # the first prediction needs so many known points
_FIT_ACCURACY = 1e-10  # near the rounding of the samples, so that poles deep inside are sharp too
_GROWTH = 0.4  # the share of the steps that are halved when the fit needs more samples
# The most samples times probes in one fit. The Loewner matrix has half as many rows, and its
# decomposition then takes about a minute.
_LARGEST_FIT = 6000
_PREDICTION_POINTS = 4  # the extrapolation is a cubic
# The logarithm must be within this of its prediction. A wrong multiple of 2 pi passes only if the
# prediction is off by nearly that, in phase alone, and by next to nothing in size.
_MOST_SURPRISE = 0.6
_MOST_ROUNDS = 12  # of adding points, after which a contour is given up as unchecked
_MOST_POINTS = 600  # likewise
_ABOVE_AXIS = 1e-9  # of the frequency; rounding may put a resonance of very high Q so far up
_LENGTH_DIGITS = 12  # steps that agree to so many digits are equally long, in any unit


@dataclass(frozen=True, eq=False)
class Contour:
    """A trapezoid, and the places round it at which to solve.

    slope: its depth over the real part.
    places: rising numbers from 0 to 4, whose whole part is the side. The sides are the top, from
        right to left; the left; the bottom; and the right.
    """

    low: float
    high: float
    slope: float
    places: Floats

    @classmethod
    def evenly_spaced(cls, low: float, high: float, slope: float) -> "Contour":
        """The contour with evenly spaced places, and with one on each corner."""
        slope = max(slope, _LEAST_DEPTH * (high - low) / high)
        lengths = np.array([high - low, slope * low, high - low, slope * high])
        counts = np.ceil(_FIRST_POINTS * lengths / lengths.sum()).astype(int)
        counts[0] = max(counts[0], _FEWEST_ON_TOP)
        places = [side + np.arange(count) / count for side, count in enumerate(counts)]
        return cls(low, high, slope, np.concatenate(places))

    def at(self, places: Floats) -> Complexes:
        """The frequencies at some places."""
        down = 1 - 1j * self.slope
        corners = [self.high, self.low, self.low * down, self.high * down, self.high]
        return np.interp(places, np.arange(len(corners)), corners)

    def holds(self, points: Complexes) -> Bools:
        """Whether each frequency is inside."""
        depths = -points.imag / self.high
        is_within_depth = (depths > -_ABOVE_AXIS) & (-points.imag <= self.slope * points.real)
        return (points.real >= self.low) & (points.real < self.high) & is_within_depth

    def halved(self, steps: Bools) -> "Contour":
        """The contour with a new place in the middle of each of these steps to the next place."""
        middles = (self.places + np.append(self.places[1:], 4)) / 2
        return Contour(self.low, self.high, self.slope, np.union1d(self.places, middles[steps]))

    def denser(self) -> "Contour":
        """The contour with its longest steps halved."""
        lengths = np.abs(np.diff(self.at(np.append(self.places, 4))))
        ranks = np.argsort(
            np.argsort(
                -lengths.round(_LENGTH_DIGITS - math.floor(math.log10(self.high))), kind="stable"
            )
        )
        return self.halved(ranks < _GROWTH * len(lengths))


def contours_for(
    system: System, low: float, high: float, slope: float, limits: tuple[float, float]
) -> list[Contour]:
    """Contours side by side that cover a window, and keep within some limits of the real part."""
    extra = max(_LEAST_WIDTH * slope * high - (high - low), 0) / 2
    low, high = max(low - extra, limits[0]), min(high + extra, limits[1])
    ends = np.geomspace(low, high, math.ceil(math.log(high / low, _WIDEST_RATIO)) + 1)
    contours = []
    for start, end in pairwise(ends.tolist()):
        # A fit also sees the resonances within about a depth of the contour, so a contour that is
        # narrower than it is deep saves nothing.
        count = min(
            system.modes_between(start, end) / _MODES_PER_CONTOUR, (end - start) / (slope * end)
        )
        cuts = np.linspace(start, end, math.ceil(count) + 1).tolist()
        contours += [Contour.evenly_spaced(left, right, slope) for left, right in pairwise(cuts)]
    return contours


@dataclass(frozen=True, eq=False)
class Found:
    """The resonances that one contour gave.

    poles: those inside it.
    nearby: all the poles of the fit, which also sees those just outside.
    is_checked: whether the count agreed with the list.
    contour: with the places that the fit needed, which will also serve with finer elements.
    """

    poles: Complexes
    nearby: Complexes
    is_checked: bool
    contour: Contour


def poles_within(system: System, contour: Contour) -> Found:
    """All the resonances inside a contour.

    Two lists of places grow on it: `fitted` until the fit has enough samples, and `counted`, which
    includes those, until the phase can be followed. If the count disagrees, the fit gets more.
    """
    depth = contour.slope * contour.high
    modes = system.modes_between(contour.low - depth, contour.high + depth)
    probe_count = int(np.clip(_PROBES_PER_MODE * modes, _FEWEST_PROBES, _MOST_PROBES))
    probes, waves = system.probes(probe_count), system.waves(contour.high)
    responses: dict[float, Complexes] = {}
    logarithms: dict[float, complex] = {}

    def solve(place: float) -> tuple[Complexes, complex]:
        point = complex(contour.at(np.array(place)))
        frequency = point if point.imag else point.real  # real arithmetic is quicker
        # With no source but the probes, and with the determinant.
        response = system.unlit(frequency, waves, probes, counts=True)
        hankels = waves.log_product(system.wavenumber(frequency) * system.mesh.radius)
        between_probes = response.green[response.channels :, response.channels :]
        return between_probes, response.log_determinant() + hankels

    def solve_all(places: Floats) -> None:
        new = [place for place in places.tolist() if place not in responses]
        for place, (green, logarithm) in zip(new, forecast.solves(solve, new), strict=True):
            responses[place], logarithms[place] = green, logarithm

    fitted = contour
    for _ in range(_MOST_ROUNDS):
        fitted, nearby = _fitted_poles(fitted, solve_all, responses, probe_count)
        counted = Contour(contour.low, contour.high, contour.slope, np.array(sorted(responses)))
        for _ in range(_MOST_ROUNDS):
            solve_all(counted.places)
            winding, surprises = _winding(
                counted, np.array([logarithms[place] for place in counted.places.tolist()]), nearby
            )
            if not surprises.any() or len(counted.places) > _MOST_POINTS:
                break
            counted = counted.halved(surprises)
        found = Found(
            nearby[contour.holds(nearby)], nearby, not winding and not surprises.any(), fitted
        )
        fitted = fitted.denser()
        if (
            found.is_checked
            or len(fitted.places) * probe_count > _LARGEST_FIT / 2
            or len(counted.places) > _MOST_POINTS
        ):
            break
    return found


def _fitted_poles(
    contour: Contour,
    solve_all: Callable[[Floats], None],
    responses: dict[float, Complexes],
    probe_count: int,
) -> tuple[Contour, Complexes]:
    """The contour with so many places that more would add nothing to the fit; and the fit's poles.

    Poles that only fit noise are left out. So are any above the real axis, which would need gain.
    """
    while len(contour.places) * probe_count <= _LARGEST_FIT:
        solve_all(contour.places)
        samples = np.array([responses[place] for place in contour.places.tolist()])
        loewner = LoewnerFit(contour.at(contour.places), samples, _FIT_ACCURACY)
        if loewner.is_saturated:
            fit = loewner.function()
            return contour, fit.poles[fit.is_seen & (fit.poles.imag < _ABOVE_AXIS * contour.high)]
        contour = contour.denser()
    raise TooLargeError(
        f"too many resonances lie near the frequencies from {contour.low:.4g} to "
        f"{contour.high:.4g} "
        "to be told apart; raise min_quality, or use a smaller sample"
    )


def _winding(contour: Contour, logarithms: Complexes, poles: Complexes) -> tuple[int, Bools]:
    """How many more resonances the contour holds than `poles` has; and which steps were too long.

    logarithms: of the determinant at the contour's places. If any step was too long, the number
        means nothing.
    """
    points = contour.at(np.append(contour.places, 4))  # the last is the first again
    # With the factor -i, each logarithm's cut points down from its pole, and misses the real axis.
    values = np.append(logarithms, logarithms[0]) - np.log(-1j * (points[:, None] - poles)).sum(
        axis=1
    )
    on_top = int((contour.places <= 1).sum())
    surprises = np.zeros(len(contour.places), bool)
    for index in range(on_top, len(points)):
        known = np.arange(max(0, index - _PREDICTION_POINTS), index)
        predicted = _extrapolated(points[known], values[known], points[index])
        values[index] += 2j * np.pi * round((predicted - values[index]).imag / (2 * np.pi))
        surprises[index - 1] = not abs(predicted - values[index]) < _MOST_SURPRISE
    return round((values[-1] - values[0]).imag / (2 * np.pi)), surprises


def _extrapolated(points: Complexes, values: Complexes, point: complex) -> complex:
    """The value at `point` of the polynomial through some values, by Lagrange's formula."""
    differences = points[:, None] - points + np.eye(len(points))
    weights = 1 / (differences.prod(axis=1) * (point - points))
    return complex(weights @ values / weights.sum())
