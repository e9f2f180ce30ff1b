"""A long spectrum from few solves, by rational interpolation.

Each solve also gives the response between some random *probes*. A few such samples fix a rational
function with all the nearby resonances as its poles (linalg/ports/rational.py), and that function
gives the source's outputs at every frequency between. Its poles also show where the user's
frequencies step over a narrow peak.

The frequencies are divided into *bands*, each with a fit of its own. A band whose fit is not
saturated is halved. One with few frequencies is solved directly at each. The fit's error is part of
the change between two levels, since each level has different probes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from ..linalg.ports.rational import RationalFit, rational_fit
from ..support.machine.cores import in_parallel
from ..support.types import Bools, Complexes, Floats
from . import forecast
from .channels import RadialWaves
from .peaks import NARROW_WIDTH
from .system import System

# More probes need fewer solves, but the cost of a fit grows as the cube of their number.
_PROBES = 40
_STEPS_PER_BAND = 16  # between its samples; an even number, so that its halves can reuse them
_MODES_PER_BAND = 110  # about the most that so many probes and samples can fit
_WIDEST_RATIO = 2.0  # of a band's two ends; over a wider one the channels are far from rational
_LEAST_SAVING = 1.5  # a fit is tried if it would replace this many solves for each that it needs

# Gives, at a frequency, the response between the probes, with one more column for the source and
# more rows for its outputs.
Measure = Callable[[float, RadialWaves, sparse.csr_array], Complexes]


@dataclass(frozen=True, eq=False)
class _Band:
    """A range of frequencies, the channels that serve all of it, and the samples so far."""

    low: float
    high: float
    waves: RadialWaves
    samples: dict[int, Complexes]  # by their place among `points`

    @property
    def points(self) -> Floats:
        return np.linspace(self.low, self.high, _STEPS_PER_BAND + 1)

    def holds(self, frequencies: Floats) -> Bools:
        return (frequencies >= self.low) & (frequencies <= self.high)

    def halves(self) -> list["_Band"]:
        half, middle = _STEPS_PER_BAND // 2, float(self.points[_STEPS_PER_BAND // 2])
        lower = {2 * place: self.samples[place] for place in range(half + 1)}
        upper = {2 * place: self.samples[half + place] for place in range(half + 1)}
        return [replace(self, high=middle, samples=lower), replace(self, low=middle, samples=upper)]


@dataclass(frozen=True, eq=False)
class Interpolated:
    """What the fits give for some rising frequencies.

    outputs: the source's outputs, by the index of the frequency; with the channels that they use.
    is_covered: for each step to the next frequency, whether all of it lies within the fits.
    hides_peak: for each step, whether a fit has a narrow resonance in it.
    """

    outputs: dict[int, tuple[Complexes, RadialWaves]]
    is_covered: Bools
    hides_peak: Bools


def interpolated(
    system: System, frequencies: Floats, measure: Measure, is_analytic: bool
) -> Interpolated:
    """Fit every band of the rising frequencies that is worth it.

    is_analytic: whether every permittivity is a formula. A table's kinks defeat a rational fit.
    """
    outputs = {}
    widths = np.diff(frequencies)
    covered, hides_peak = np.zeros(len(widths)), np.zeros(len(widths), bool)
    for band, fit in _fits(system, frequencies, measure) if is_analytic else []:
        inside = np.flatnonzero(band.holds(frequencies))
        for index, row in zip(
            inside.tolist(), fit.column(-1, frequencies[inside] + 0j), strict=True
        ):
            outputs[index] = row[_PROBES:], band.waves
        covered += np.diff(frequencies.clip(band.low, band.high))
        poles = fit.poles[fit.is_seen & band.holds(fit.poles.real)]
        steps = np.searchsorted(frequencies[1:-1], poles.real)
        hides_peak[steps[2 * np.abs(poles.imag) < NARROW_WIDTH * widths[steps]]] = True
    return Interpolated(outputs, np.isclose(covered, widths, atol=0), hides_peak)


def _fits(system: System, frequencies: Floats, measure: Measure) -> list[tuple[_Band, RationalFit]]:
    """The bands that have a saturated fit, each with that fit."""

    def is_worth_fitting(band: _Band) -> bool:
        return band.holds(frequencies).sum() > _LEAST_SAVING * (_STEPS_PER_BAND + 1)

    if len(frequencies) <= _LEAST_SAVING * _STEPS_PER_BAND:
        return []
    bands = list(
        filter(is_worth_fitting, _first_bands(system, *frequencies[[0, -1]], len(frequencies)))
    )
    probes = system.probes(_PROBES) if bands else None

    def sample(place: tuple[_Band, int]) -> Complexes:
        band, index = place
        return measure(float(band.points[index]), band.waves, probes)

    def fit(band: _Band) -> RationalFit | None:
        samples = np.array([band.samples[index] for index in range(_STEPS_PER_BAND + 1)])
        return rational_fit(band.points, samples, _PROBES)

    fitted = []
    while bands:  # each round halves the bands, which soon hold too few frequencies
        places = [
            (band, i) for band in bands for i in range(_STEPS_PER_BAND + 1) if i not in band.samples
        ]
        for (band, index), values in zip(places, forecast.solves(sample, places), strict=True):
            band.samples[index] = values
        fits = list(zip(bands, in_parallel(fit, bands), strict=True))
        fitted += [(band, fit) for band, fit in fits if fit]
        bands = [
            half
            for band, fit in fits
            if not fit
            for half in band.halves()
            if is_worth_fitting(half)
        ]
    return fitted


def _first_bands(system: System, low: float, high: float, most: int) -> list[_Band]:
    """Bands that each should be narrow enough for one fit; none if over `most` would be needed."""
    octaves = math.ceil(math.log(high / low, _WIDEST_RATIO))
    ends = np.geomspace(low, high, octaves + 1)
    bands = []
    for start, end in zip(ends[:-1], ends[1:], strict=True):
        count = math.ceil(system.modes_between(start, end) / _MODES_PER_BAND)
        if count > most:
            continue
        # Each band gets an equal share of the modes, whose number grows as frequency^d.
        dim = system.mesh.basis.dim
        cuts = np.linspace(start**dim, end**dim, count + 1) ** (1 / dim)
        cuts[[0, -1]] = start, end
        bands += [
            _Band(a, b, system.waves(b), {})
            for a, b in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)
        ]
    return bands
