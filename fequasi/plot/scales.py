"""The spectral axis of a picture: the solver's frequency, or a wavelength, THz, GHz or eV."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, unit_name
from ..support import units
from ..support.types import Floats

# A window from zero frequency would need an endless axis of wavelengths. Such an axis is cut at
# this many times its shortest wavelength.
_WAVELENGTH_SPAN = 5


@dataclass(frozen=True)
class SpectralAxis:
    """The conversion from the solver's frequencies, 1/wavelength, to positions on an axis.

    length_unit: the name of the structure's length unit.
    unit: the unit of the axis, such as "nm" or "THz"; or None to show 1/wavelength as it is.
    """

    length_unit: str
    unit: str | None

    @classmethod
    def of(cls, crystal: Crystal | None, unit: str | None) -> "SpectralAxis":
        """The axis for a crystal's spectrum, in a unit that the user has asked for."""
        return cls.checked(unit_name(crystal), unit)

    @classmethod
    def checked(cls, length_unit: str, unit: str | None) -> "SpectralAxis":
        """The axis for a user's `unit`, which is refused unless the length unit is a real one."""
        if unit is not None:
            unit = units.spectral_unit("unit", unit)
            # Try one conversion, which raises the error.
            units.from_frequency(1.0, unit, length_unit if length_unit in units.METRES else None)
        return cls(length_unit, unit)

    @property
    def _is_wavelength(self) -> bool:
        return self.unit in units.METRES

    @property
    def label(self) -> str:
        """The name of the axis, with its unit."""
        if self._is_wavelength:
            return f"vacuum wavelength ({self.unit})"
        name = "photon energy" if self.unit in units.ENERGIES else "frequency"
        return f"{name} ({self.unit})" if self.unit else f"frequency 1/λ (1/{self.length_unit})"

    @property
    def real_length_unit(self) -> str | None:
        """The structure's length unit if the user has named one, such as "nm"; otherwise None."""
        return self.length_unit if self.length_unit in units.METRES else None

    @property
    def unit_text(self) -> str:
        """The unit to write after a length on the axis; empty if the structure has no unit."""
        return self.unit or (f"/{self.length_unit}" if self.real_length_unit else "")

    def text(self, frequency: float, digits: int = 6) -> str:
        """One frequency for a title, such as "λ = 1550 nm" or "193.414 THz".

        If no unit was asked for, a structure with a length unit gets its vacuum wavelength.
        """
        unit = self.unit or self.real_length_unit
        if not unit or (unit in units.METRES and frequency <= 0):
            return f"f = {frequency:.{digits}g}"
        value = units.from_frequency(frequency, unit, self.length_unit)
        number = np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
        return f"λ = {number} {unit}" if unit in units.METRES else f"{number} {unit}"

    def positions(self, frequencies: ArrayLike) -> Floats:
        """Where frequencies lie on the axis. An infinite wavelength is NaN, and so is not drawn."""
        values = np.asarray(frequencies, float)
        if not self.unit:
            return values
        factor = units.from_frequency(1.0, self.unit, self.length_unit)
        if self._is_wavelength:
            return factor / np.where(values > 0, values, np.nan)
        return factor * values

    def bin_edges(self, frequencies: Floats) -> tuple[Floats, int]:
        """The positions of a histogram's edges, and the index of the first bin that can be drawn.

        A bin from zero frequency is endless on an axis of wavelengths, and its edge is left out.
        """
        edges = self.positions(frequencies)
        first_bin = int(np.isnan(edges[0]))
        return edges[first_bin:], first_bin

    def limits(self, low: float, high: float, reach_down_to: float = np.inf) -> tuple[float, float]:
        """The ends of the axis for a window of frequencies, in rising order.

        An axis of wavelengths that must be cut short still includes the frequency `reach_down_to`.
        """
        if self._is_wavelength and not low:
            low = min(high / _WAVELENGTH_SPAN, reach_down_to)
        start, end = sorted(self.positions([low, high]).tolist())
        return start, end

    def errors(self, frequencies: ArrayLike, errors: ArrayLike) -> Floats:
        """Errors of frequencies as lengths on the axis, to first order in the errors."""
        if not self._is_wavelength:
            return self.positions(np.multiply(errors, np.ones_like(frequencies, float)))
        # A wavelength c / f changes by its own square, over c, for each unit of f.
        return self.positions(frequencies) ** 2 / self.positions(1.0) * np.asarray(errors)
