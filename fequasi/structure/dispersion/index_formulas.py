"""The nine formulas for a refractive index that the database refractiveindex.info uses.

The database numbers the coefficients from C1, and leaves out trailing zeros. With L for the
wavelength in micrometres, and sums over pairs (a, b) of consecutive coefficients:

1. Sellmeier:    n^2 = 1 + C1 + sum a L^2 / (L^2 - b^2)
2. Sellmeier-2:  n^2 = 1 + C1 + sum a L^2 / (L^2 - b)
3. Polynomial:   n^2 = C1 + sum a L^b
4. General:      n^2 = C1 + C2 L^C3 / (L^2 - C4^C5) + C6 L^C7 / (L^2 - C8^C9) + sum a L^b
5. Cauchy:       n = C1 + sum a L^b
6. Gases:        n = 1 + C1 + sum a / (b - L^-2)
7. Herzberger:   n = C1 + C2 / (L^2 - 0.028) + C3 / (L^2 - 0.028)^2 + C4 L^2 + C5 L^4 + C6 L^6
8. Retro:        (n^2 - 1) / (n^2 + 2) = C1 + C2 L^2 / (L^2 - C3) + C4 L^2
9. Exotic:       n^2 = C1 + C2 / (L^2 - C3) + C4 (L - C5) / ((L - C5)^2 + C6)
"""

from dataclasses import dataclass

import numpy as np

from ...support.types import Complexes, Scalars

# The most coefficients that each formula has, by its number.
COEFFICIENT_COUNTS = {1: 17, 2: 17, 3: 17, 4: 17, 5: 11, 6: 11, 7: 6, 8: 4, 9: 6}
_HERZBERGER_POLE = 0.028  # in square micrometres; part of the definition of formula 7


@dataclass(frozen=True)
class IndexFormula:
    """One of the nine formulas, with the wavelengths in micrometres between which it holds."""

    number: int
    coefficients: tuple[float, ...]
    shortest: float
    longest: float

    def squared(self, wavelengths: Scalars) -> Scalars:
        """The square of the index, at real or complex wavelengths in micrometres."""
        c = self._padded()
        squares = wavelengths**2
        first = np.full_like(wavelengths, c[0])
        match self.number:
            case 1:
                return 1 + first + sum(a * squares / (squares - b**2) for a, b in _pairs(c[1:]))
            case 2:
                return 1 + first + sum(a * squares / (squares - b) for a, b in _pairs(c[1:]))
            case 3:
                return first + sum(a * wavelengths**b for a, b in _pairs(c[1:]))
            case 4:
                fractions = sum(
                    a * wavelengths**b / (squares - pole) for a, b, pole in _fractions(c)
                )
                return first + fractions + sum(a * wavelengths**b for a, b in _pairs(c[9:]))
            case 5:
                return (first + sum(a * wavelengths**b for a, b in _pairs(c[1:]))) ** 2
            case 6:
                return (1 + first + sum(a / (b - 1 / squares) for a, b in _pairs(c[1:]))) ** 2
            case 7:
                inverse = 1 / (squares - _HERZBERGER_POLE)
                powers = c[3] * squares + c[4] * squares**2 + c[5] * squares**3
                return (first + c[1] * inverse + c[2] * inverse**2 + powers) ** 2
            case 8:
                ratio = first + c[1] * squares / (squares - c[2]) + c[3] * squares
                return (1 + 2 * ratio) / (1 - ratio)
        shifted = wavelengths - c[4]
        line = c[3] * shifted / (shifted**2 + c[5]) if c[3] else 0
        return first + c[1] / (squares - c[2]) + line

    def pole_wavelengths(self) -> Complexes:
        """The complex wavelengths, other than zero, at which the index is infinite."""
        c = self._padded()
        squares: list[complex] = []
        others: list[complex] = []
        match self.number:
            case 1:
                squares = [b**2 for _, b in _pairs(c[1:])]
            case 2:
                squares = [b for _, b in _pairs(c[1:])]
            case 4:
                squares = [pole for _, _, pole in _fractions(c)]
            case 6:
                squares = [1 / b for _, b in _pairs(c[1:]) if b]
            case 7 if c[1] or c[2]:
                squares = [_HERZBERGER_POLE]
            case 8:  # the right-hand side is 1 there
                shift = c[2] if c[1] else 0
                quadratic = [c[3], c[0] - 1 + c[1] - c[3] * shift, (1 - c[0]) * shift]
                squares = list(np.roots(quadratic))
            case 9:
                squares = [c[2]] if c[1] else []
                others = list(c[4] + np.roots([1, 0, c[5]])) if c[3] else []
        roots = np.sqrt(np.array(squares, dtype=complex))
        poles = np.concatenate([roots, -roots, others])
        return poles[poles != 0]

    def _padded(self) -> list[float]:
        """All the formula's coefficients, as NumPy floats, which overflow without an exception."""
        missing = COEFFICIENT_COUNTS[self.number] - len(self.coefficients)
        return list(np.pad(np.array(self.coefficients, dtype=float), (0, missing)))


def _pairs(coefficients: list[float]) -> list[tuple[float, float]]:
    """Consecutive pairs of coefficients, without those whose first is zero."""
    return [(a, b) for a, b in zip(coefficients[::2], coefficients[1::2], strict=True) if a]


def _fractions(c: list[float]) -> list[tuple[float, float, float]]:
    """The terms a L^b / (L^2 - pole) of formula 4, as rows (a, b, pole)."""
    return [(c[i], c[i + 1], c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i]]
