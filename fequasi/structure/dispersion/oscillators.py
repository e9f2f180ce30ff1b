"""The dispersion laws that are sums of oscillators: those of Drude, Lorentz and Sellmeier.

Each law is a constant plus terms weight / (resonance^2 - f^2 - i damping f). The classes trust
their arguments, which the functions in models.py check.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...support.types import Complexes, Scalars
from .law import Law


class Term(NamedTuple):
    """One oscillator, weight / (resonance^2 - f^2 - i damping f)."""

    weight: float
    resonance: float
    damping: float


@dataclass(frozen=True)
class Oscillators(Law):
    """A sum of oscillators. A subclass's fields are the arguments of the function called `name`."""

    name: ClassVar[str]

    @abstractmethod
    def terms(self) -> tuple[float, list[Term]]:
        """The permittivity at infinite frequency, and the oscillators."""

    def at(self, frequencies: Scalars) -> Scalars:
        constant, terms = self.terms()
        total = np.full_like(frequencies, constant)
        for weight, resonance, damping in terms:
            denominator = (resonance - frequencies) * (resonance + frequencies)
            if damping:
                denominator = denominator - 1j * damping * frequencies
            total = total + np.divide(weight, denominator)
        return total

    @property
    def is_lossless(self) -> bool:
        return not any(term.damping for term in self.terms()[1])

    @property
    def poles(self) -> Complexes:
        poles = []
        for _, resonance, damping in self.terms()[1]:
            # An overdamped oscillator has both its poles on the imaginary axis.
            root = np.sqrt(complex(resonance**2 - damping**2 / 4))
            poles += [root - 0.5j * damping, -root - 0.5j * damping]
        distinct = np.unique(np.array(poles, dtype=complex))
        return distinct[distinct.real >= 0]

    def text(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arguments = [f"{key}={_text(value)}" for key, value in values.items() if value is not None]
        return f"{self.name}({', '.join(arguments)})"


@dataclass(frozen=True)
class Drude(Oscillators):
    """Free electrons: epsilon - plasma^2 / (f (f + i damping))."""

    name = "drude"
    plasma: float
    damping: float
    epsilon: float
    unit: str | None

    def terms(self) -> tuple[float, list[Term]]:
        return self.epsilon, [Term(self.plasma**2, 0.0, self.damping)]

    def in_unit(self, unit: str) -> Self:
        factor = self.frequency_factor(unit)
        return replace(self, plasma=self.plasma * factor, damping=self.damping * factor, unit=unit)


@dataclass(frozen=True)
class Lorentz(Oscillators):
    """Bound electrons: epsilon + sum of strength resonance^2 / (resonance^2 - f^2 - i damping f).

    epsilon: a number, or a `Drude` law with the same unit.
    """

    name = "lorentz"
    resonance: tuple[float, ...]
    strength: tuple[float, ...]
    damping: tuple[float, ...]
    epsilon: float | Drude
    unit: str | None

    def terms(self) -> tuple[float, list[Term]]:
        base = self.epsilon
        constant, terms = base.terms() if isinstance(base, Drude) else (base, [])
        rows = zip(self.resonance, self.strength, self.damping, strict=True)
        return constant, terms + [
            Term(strength * resonance**2, resonance, damping)
            for resonance, strength, damping in rows
            if strength
        ]

    def in_unit(self, unit: str) -> Self:
        factor = self.frequency_factor(unit)
        return replace(
            self,
            resonance=tuple(resonance * factor for resonance in self.resonance),
            damping=tuple(damping * factor for damping in self.damping),
            epsilon=self.epsilon.in_unit(unit) if isinstance(self.epsilon, Drude) else self.epsilon,
            unit=unit,
        )


@dataclass(frozen=True)
class Sellmeier(Oscillators):
    """A transparent material: epsilon + sum of b wavelength^2 / (wavelength^2 - c)."""

    name = "sellmeier"
    b: tuple[float, ...]
    c: tuple[float, ...]
    epsilon: float
    unit: str | None

    def terms(self) -> tuple[float, list[Term]]:
        pairs = list(zip(self.b, self.c, strict=True))
        constant = self.epsilon + sum(b for b, c in pairs if not c)
        return constant, [Term(b / c, c**-0.5, 0.0) for b, c in pairs if b and c]

    def in_unit(self, unit: str) -> Self:
        factor = self.frequency_factor(unit)
        return replace(self, c=tuple(c / factor**2 for c in self.c), unit=unit)


def _text(value: float | str | tuple[float, ...] | Drude) -> str:
    """An argument as it is printed, with six digits. A lone number is shown without brackets."""
    if isinstance(value, Drude):
        return value.text()
    if isinstance(value, tuple):
        return _text(value[0]) if len(value) == 1 else f"[{', '.join(map(_text, value))}]"
    return repr(value) if isinstance(value, str) else f"{value:g}"
