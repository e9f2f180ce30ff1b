"""The axis of a spectrum: frequency, or the caller's wavelengths or THz."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, unit_name
from ..support import units
from ..support.types import Floats

_WIDEST = 5  # times its shortest wavelength; where an axis that would reach to infinity is cut


@dataclass(frozen=True)
class Scale:
    """`length` names the structure's unit, and `unit` that of the axis; None for 1/wavelength."""

    length: str
    unit: str | None

    @classmethod
    def of(cls, crystal: Crystal | None, unit: str | None) -> "Scale":
        return cls.named(unit_name(crystal), unit)

    @classmethod
    def named(cls, length: str, unit: str | None) -> "Scale":
        if unit is not None:
            unit = units.spectral_unit("unit", unit)
            units.from_frequency(1.0, unit, length if length in units.METRES else None)
        return cls(length, unit)

    @property
    def _reciprocal(self) -> bool:
        return self.unit in units.METRES

    @property
    def label(self) -> str:
        if self._reciprocal:
            return f"vacuum wavelength ({self.unit})"
        return "frequency (THz)" if self.unit else f"frequency 1/λ (1/{self.length})"

    def __call__(self, frequencies: ArrayLike) -> Floats:
        """Their places on the axis. An infinite wavelength is NaN, and so is not drawn."""
        values = np.asarray(frequencies, float)
        if not self.unit:
            return values
        factor = units.from_frequency(1.0, self.unit, self.length)
        return (
            factor / np.where(values > 0, values, np.nan) if self._reciprocal else factor * values
        )

    def limits(self, low: float, high: float, first: float = np.inf) -> tuple[float, float]:
        """The axis's ends, in rising order. It reaches at least to the frequency `first`."""
        if self._reciprocal and not low:
            low = min(high / _WIDEST, first)
        start, end = sorted(self([low, high]).tolist())
        return start, end

    def errors(self, frequencies: ArrayLike, errors: ArrayLike) -> Floats:
        """The lengths of error bars there, to first order."""
        return self(frequencies) * np.divide(errors, frequencies)
