"""The dispersion law of a measured material, whose permittivity is (n + i k)^2.

The refractive index n is a table or a formula, and the extinction coefficient k is a table or zero.
Both are functions of the vacuum wavelength in micrometres, whatever the unit of the frequencies.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...support.types import Complexes, Floats, Scalars
from ...support.units import METRES
from .index_formulas import IndexFormula
from .law import Law


@dataclass(frozen=True)
class Curve:
    """Values at two or more rising wavelengths in micrometres, joined by straight lines."""

    wavelengths: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def shortest(self) -> float:
        return self.wavelengths[0]

    @property
    def longest(self) -> float:
        return self.wavelengths[-1]

    def at(self, wavelengths: Scalars) -> Floats:
        """The values at real wavelengths within the table."""
        return np.interp(wavelengths.real, *self._columns)

    @cached_property
    def _columns(self) -> Floats:
        return np.array([self.wavelengths, self.values])

    def __hash__(self) -> int:
        # Every shape of a large sample is hashed with its material, so this must not read each row.
        return hash((len(self.values), self.shortest, self.longest, self.values[0]))


@dataclass(frozen=True)
class Measured(Law):
    """A refractive index and an extinction coefficient, on the wavelengths that both cover.

    k: None for a lossless material.
    """

    n: Curve | IndexFormula
    k: Curve | None
    unit: str

    def at(self, frequencies: Scalars) -> Scalars:
        wavelengths = self._micrometres / frequencies
        if isinstance(self.n, Curve):
            index = self.n.at(wavelengths)
        elif self.k is None:
            return self.n.squared(wavelengths)
        else:
            index = np.sqrt(self.n.squared(wavelengths) + 0j)
        return index**2 if self.k is None else (index + 1j * self.k.at(wavelengths)) ** 2

    def in_unit(self, unit: str) -> Self:
        return replace(self, unit=unit)

    def text(self) -> str:
        n = "table of n" if isinstance(self.n, Curve) else f"formula {self.n.number} for n"
        k = "" if self.k is None else " and k" if isinstance(self.n, Curve) else ", table of k"
        shortest, longest = np.array(self.wavelength_range) / self._micrometres
        return f"Material({n}{k}, {shortest:g} to {longest:g} {self.unit})"

    @property
    def is_lossless(self) -> bool:
        return self.k is None

    @property
    def is_analytic(self) -> bool:
        return self.k is None and isinstance(self.n, IndexFormula)

    @property
    def poles(self) -> Complexes:
        if isinstance(self.n, Curve):
            return super().poles
        poles = np.unique(self._micrometres / self.n.pole_wavelengths())
        return poles[poles.real >= 0]

    @property
    def wavelength_range(self) -> tuple[float, float]:
        """The shortest and the longest wavelength, in micrometres, at which n and k are known."""
        parts = [self.n] if self.k is None else [self.n, self.k]
        return max(part.shortest for part in parts), min(part.longest for part in parts)

    @property
    def frequency_range(self) -> tuple[float, float]:
        shortest, longest = self.wavelength_range
        return self._micrometres / longest, self._micrometres / shortest

    @property
    def row_frequencies(self) -> Floats:
        """The frequencies of the rows of the tables."""
        tables = [part.wavelengths for part in (self.n, self.k) if isinstance(part, Curve)]
        return self._micrometres / np.concatenate([[], *tables])

    @property
    def _micrometres(self) -> float:
        """The length unit, in micrometres."""
        return METRES[self.unit] / METRES["um"]
