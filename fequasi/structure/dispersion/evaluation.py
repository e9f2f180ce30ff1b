"""The functions through which a solver uses a checked permittivity, whichever form it has."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.types import Scalars
from .fitted import fit
from .law import Law
from .material import Material, Permittivity
from .measured import Measured


def permittivity_at(value: Permittivity, frequencies: ArrayLike) -> Scalars:
    """The permittivity, with the shape of the frequencies, and (3, 3) more for a tensor.

    The values are floats if the material is lossless and the frequencies are real. Raises
    `InputError` at a pole, and outside the material's range.
    """
    if isinstance(value, Material):
        return value.permittivity(frequencies)
    return np.full(np.shape(frequencies) + np.shape(value), value)[()]


def is_lossless(value: Permittivity) -> bool:
    """Whether the permittivity is real at every real frequency."""
    return value.is_lossless if isinstance(value, Material) else not isinstance(value, complex)


def is_dispersive(value: Permittivity) -> bool:
    """Whether the permittivity depends on frequency."""
    return isinstance(value, Material) and value.is_dispersive


def in_unit(value: Permittivity, unit: str | None) -> Permittivity:
    """A material with its frequencies in 1/unit. If either has no unit, nothing changes."""
    law = value.epsilon if isinstance(value, Material) else None
    if not isinstance(law, Law) or unit is None or law.unit in (None, unit):
        return value
    return Material(law.in_unit(unit))


def analytic_on(value: Permittivity, low: float, high: float) -> tuple[Permittivity, float]:
    """A permittivity that takes complex frequencies near a window, and its largest relative misfit.

    A constant or a formula is returned as it is, with no misfit. A table is replaced by a smooth
    fit from `low` to `high`, where low < high. Raises `InputError` if the window leaves the range
    of a measured material.
    """
    if not isinstance(value, Material) or not isinstance(value.epsilon, Measured):
        return value, 0.0
    law = value.epsilon
    value.permittivity([low, high])
    if law.is_analytic:
        return value, 0.0
    fitted, misfit = fit(law, low, high, law.row_frequencies)
    return Material(fitted), misfit
