"""The base class of a dispersion law: an isotropic permittivity as a function of frequency."""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ...support.types import Complexes, Scalars
from ...support.units import METRES


class Law(ABC):
    """A permittivity against frequency. A subclass is a frozen dataclass that can be hashed.

    unit: the length unit whose inverse the frequencies are in. With None, they are in the unit of
        whichever structure holds the material.
    """

    unit: str | None

    @abstractmethod
    def at(self, frequencies: Scalars) -> Scalars:
        """The permittivity at frequencies of any shape, which the caller has checked.

        The values are floats if the law is lossless and the frequencies are floats.
        """

    @abstractmethod
    def in_unit(self, unit: str) -> Self:
        """The law of the same material, with frequencies in 1/unit. The law must have a unit."""

    @abstractmethod
    def text(self) -> str:
        """One line that describes the law."""

    @property
    @abstractmethod
    def is_lossless(self) -> bool:
        """Whether the permittivity is real at every real frequency."""

    @property
    def is_analytic(self) -> bool:
        """Whether `at` also takes complex frequencies."""
        return True

    @property
    def poles(self) -> Complexes:
        """The complex frequencies at which the permittivity is infinite, with real parts >= 0."""
        return np.zeros(0, dtype=complex)

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which the law holds."""
        return 0.0, math.inf

    def frequency_factor(self, unit: str) -> float:
        """The factor that turns the law's own frequencies into frequencies in 1/unit."""
        assert self.unit
        return METRES[unit] / METRES[self.unit]
