"""A smooth stand-in for a tabulated permittivity, which can be evaluated at complex frequencies.

A resonance has a complex frequency, where a table has no value. A polynomial of low degree, fitted
over a window of real frequencies, continues the table a little way off the real axis. A high degree
would follow the noise of the measurement, and magnify it there.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ...support.types import Floats, Scalars
from .law import Law

_HIGHEST_DEGREE = 6  # follows a Drude metal over an octave to 2e-4 of its permittivity
_SAMPLES = 201  # evenly spaced frequencies in the fit, far more than it has coefficients
# A lower degree is preferred if its misfit is within this factor of the best. What remains is then
# mostly the table's own roughness.
_GOOD_ENOUGH = 1.5
_ROUNDING = 1e-13  # a relative misfit that counts as none
# The misfit is relative to the permittivity, but to no less than this share of its largest value in
# the window. The permittivity of a metal passes through zero.
_SMALLEST_SHARE = 1e-2


@dataclass(frozen=True)
class Fitted(Law):
    """A Chebyshev series in frequency, over the window from `low` to `high`.

    The series is evaluated wherever it is asked for, as a contour round the window must pass
    outside it. Only inside the window is its misfit known.
    """

    coefficients: tuple[complex, ...]
    low: float
    high: float
    unit: str | None

    def at(self, frequencies: Scalars) -> Scalars:
        coefficients = np.array(self.coefficients)
        return chebyshev.chebval(
            _mapped(frequencies, self.low, self.high),
            coefficients.real if self.is_lossless else coefficients,
        )

    def in_unit(self, unit: str) -> Self:
        factor = self.frequency_factor(unit)
        return replace(self, low=self.low * factor, high=self.high * factor, unit=unit)

    def text(self) -> str:
        degree = len(self.coefficients) - 1
        return f"<fit of degree {degree} to a table, frequencies {self.low:g} to {self.high:g}>"

    @property
    def is_lossless(self) -> bool:
        return not np.imag(self.coefficients).any()


def fit(law: Law, low: float, high: float, corners: Floats) -> tuple[Fitted, float]:
    """A fit to a law over a window, and its largest relative misfit there.

    corners: the frequencies of the table's rows. The misfit peaks at them, so it is measured there
        too.
    """
    even = np.linspace(low, high, _SAMPLES)
    frequencies = np.concatenate([even, corners[(corners > low) & (corners < high)]])
    values = law.at(frequencies)
    sizes = np.maximum(np.abs(values), _SMALLEST_SHARE * np.abs(values).max())
    mapped = _mapped(frequencies, low, high)
    series = [
        chebyshev.chebfit(mapped, values, degree, w=1 / sizes)
        for degree in range(_HIGHEST_DEGREE + 1)
    ]
    misfits = np.array(
        [np.abs((chebyshev.chebval(mapped, c) - values) / sizes).max() for c in series]
    )
    degree = int(np.argmax(misfits <= _GOOD_ENOUGH * misfits.min() + _ROUNDING))
    fitted = Fitted(tuple(map(complex, series[degree])), low, high, law.unit)
    return fitted, float(misfits[degree])


def _mapped(frequencies: Scalars, low: float, high: float) -> Scalars:
    """Frequencies on the scale on which the window runs from -1 to 1."""
    return (2 * frequencies - low - high) / (high - low)
