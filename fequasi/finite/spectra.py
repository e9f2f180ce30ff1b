"""A long spectrum from few solves, by rational interpolation.

One solve gives the response to every incident channel, at no more cost than that to one source. A
few such samples fix a rational function with all the nearby resonances as its poles
(linalg/ports/rational.py), and that function gives the source's outputs at every frequency between.
Its poles also show where the user's frequencies step over a narrow peak. A resonance of very high Q
hardly couples to the channels, so a few random *probes* inside the sample are added to see it.

The frequencies are divided into *bands*, each with a fit of its own. A band whose fit is not
saturated is halved. One with few frequencies is solved directly at each. A second fit with fewer
poles shows the error of the first.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from ..linalg.ports.rational import LoewnerFit, Rational
from ..support.machine.cores import in_parallel
from ..support.types import Bools, Complexes, Floats
from . import forecast
from .channels import RadialWaves
from .peaks import NARROW_WIDTH
from .system import System

_PROBES = 4  # more would only add to the rank of the fit
_STEPS_PER_BAND = 16  # between its samples; an even number, so that its halves can reuse them
_MODES_PER_CHANNEL = 3.0  # about the most that so many samples can fit, for each travelling channel
_ACCURACY_PER_TOL = 1e-5  # of the fit at the first level, which must be well within the tolerance
_ACCURACY_PER_LEVEL = 0.1  # the factor on that accuracy for each later level
_BEST_ACCURACY = 1e-11  # the rounding of the samples is not far below this
_WIDEST_RATIO = 2.0  # of a band's two ends; over a wider one the channels are far from rational
_LEAST_SAVING = 1.5  # a fit is tried if it would replace this many solves for each that it needs

# Gives a matrix response at a frequency. Its rows are the outgoing waves, the source's other
# outputs, and the probes. Its last column is the source's.
Measure = Callable[[float, RadialWaves, sparse.csr_array], Complexes]
WavesAt = Callable[[float], RadialWaves]  # gives the channels for a band, from its top
_Fit = tuple[Rational, Rational]  # the best function, and a rough one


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

    outputs: by the index of the frequency, the source's outputs from the best fit and from a rough
        one, and the channels that they use.
    is_covered: for each step to the next frequency, whether all of it lies within the fits.
    hides_peak: for each step, whether a fit has a narrow resonance in it.
    """

    outputs: dict[int, tuple[Complexes, Complexes, RadialWaves]]
    is_covered: Bools
    hides_peak: Bools


def interpolated(
    system: System,
    frequencies: Floats,
    measure: Measure,
    waves: WavesAt,
    tol: float,
    earlier_levels: int,
) -> Interpolated:
    """Fit every band of the rising frequencies that is worth it."""
    outputs = {}
    widths = np.diff(frequencies)
    covered, hides_peak = np.zeros(len(widths)), np.zeros(len(widths), bool)
    accuracy = max(_ACCURACY_PER_TOL * tol * _ACCURACY_PER_LEVEL**earlier_levels, _BEST_ACCURACY)
    for band, (fit, rough) in _fits(system, frequencies, measure, waves, accuracy, tol):
        inside = np.flatnonzero(band.holds(frequencies))
        rows, rough_rows = (
            each.column(-1, frequencies[inside])[:, :-_PROBES] for each in (fit, rough)
        )
        for index, row, rough_row in zip(inside.tolist(), rows, rough_rows, strict=True):
            outputs[index] = row, rough_row, band.waves
        covered += np.diff(frequencies.clip(band.low, band.high))
        poles = fit.poles[fit.is_seen & band.holds(fit.poles.real)]
        steps = np.searchsorted(frequencies[1:-1], poles.real)
        hides_peak[steps[2 * np.abs(poles.imag) < NARROW_WIDTH * widths[steps]]] = True
    return Interpolated(outputs, np.isclose(covered, widths, atol=0), hides_peak)


def _fits(
    system: System,
    frequencies: Floats,
    measure: Measure,
    waves: WavesAt,
    accuracy: float,
    tol: float,
) -> list[tuple[_Band, _Fit]]:
    """The bands that have a saturated fit, each with that fit."""

    def is_worth_fitting(band: _Band) -> bool:
        return band.holds(frequencies).sum() > _LEAST_SAVING * (_STEPS_PER_BAND + 1)

    if len(frequencies) <= _LEAST_SAVING * _STEPS_PER_BAND or not system.media.is_analytic:
        return []
    low, high = frequencies[[0, -1]].tolist()
    bands = list(filter(is_worth_fitting, _first_bands(system, waves, low, high, len(frequencies))))
    probes = system.probes(_PROBES)

    def sample(place: tuple[_Band, int]) -> Complexes:
        band, index = place
        return measure(float(band.points[index]), band.waves, probes)

    def fit(band: _Band) -> _Fit | None:
        samples = np.array([band.samples[index] for index in range(_STEPS_PER_BAND + 1)])
        loewner = LoewnerFit(band.points, samples, accuracy)
        if not loewner.is_saturated:
            return None
        functions = loewner.function(), loewner.function(is_rough=True)
        # Halving the band costs fewer solves than taking many unsure frequencies one by one.
        best, rough = (each.column(-1, frequencies[band.holds(frequencies)]) for each in functions)
        differences, sizes = (np.linalg.norm(rows, axis=1) for rows in (best - rough, best))
        unsure = (differences > tol * np.median(sizes)).sum()
        return None if unsure > _STEPS_PER_BAND else functions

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


def _first_bands(system: System, waves: WavesAt, low: float, high: float, most: int) -> list[_Band]:
    """Bands that each should be narrow enough for one fit; none if over `most` would be needed."""
    octaves = math.ceil(math.log(high / low, _WIDEST_RATIO))
    ends = np.geomspace(low, high, octaves + 1)
    dim = system.mesh.basis.dim
    bands = []
    for start, end in pairwise(ends.tolist()):
        channels = _PROBES + 2 * (system.wavenumber(start).real * system.reach) ** (dim - 1)
        count = math.ceil(system.modes_between(start, end) / (_MODES_PER_CHANNEL * channels))
        if count > most:
            continue
        # Each band gets an equal share of the modes, whose number grows as frequency^d.
        cuts = np.linspace(start**dim, end**dim, count + 1) ** (1 / dim)
        cuts[[0, -1]] = start, end
        bands += [_Band(a, b, waves(b), {}) for a, b in pairwise(cuts.tolist())]
    return bands
