"""The public functions that make a dispersive `Material` from the numbers of a formula."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.units import length_unit
from .constant import SIGN_CONVENTION
from .material import Material
from .oscillators import Drude, Lorentz, Sellmeier

# No argument may be larger than this, nor a positive one smaller than its inverse. The formulas
# multiply three of them, which must not overflow.
_LARGEST = 1e90


def drude(
    plasma: float, damping: float = 0.0, epsilon: float = 1.0, *, unit: str | None = None
) -> Material:
    """A metal or a plasma, with the permittivity epsilon - plasma^2 / (f (f + i damping)).

    Args:
        plasma: the plasma frequency, as 1/wavelength. An energy in eV, divided by 1.239842, gives
            a frequency in 1/um.
        damping: the rate of collisions, in the same unit. With 0 the metal is lossless.
        epsilon: the permittivity far above the plasma frequency.
        unit: the length unit of those wavelengths, such as "um". A structure that names another
            unit converts them. By default they are in the structure's own unit.

    Example:
        >>> import fequasi as fq
        >>> fq.drude(plasma=7.28, damping=0.058).permittivity([1 / 1.55]).round(1)
        array([-125.3+11.4j])
    """
    (checked_plasma,) = _numbers("plasma", checks.positive("plasma", plasma))
    (checked_damping,) = _numbers("damping", checks.number("damping", damping))
    limit = checks.positive("epsilon", epsilon)
    return Material(Drude(checked_plasma, checked_damping, limit, _unit(unit)))


def lorentz(
    resonance: ArrayLike,
    strength: ArrayLike,
    damping: ArrayLike = 0.0,
    epsilon: float | Material = 1.0,
    *,
    unit: str | None = None,
) -> Material:
    """A material with absorption lines, each of which is a Lorentz oscillator.

    The permittivity is epsilon plus, for each oscillator, the term
    strength resonance^2 / (resonance^2 - f^2 - i damping f).

    Args:
        resonance: the frequency of one oscillator, as 1/wavelength, or a list of several.
        strength: what each oscillator adds to the permittivity at zero frequency; a list, or one
            number for all.
        damping: the full width of each line, as a frequency; a list, or one number for all.
        epsilon: the permittivity far above every resonance. A material from `drude` in its place
            gives the Drude-Lorentz model of a metal.
        unit: the length unit of those wavelengths, such as "um". A structure that names another
            unit converts them. By default they are in the structure's own unit.

    Example:
        >>> import fequasi as fq
        >>> dye = fq.lorentz(resonance=2.0, strength=0.1, damping=0.2, epsilon=2.25)
        >>> dye.permittivity([0.0, 2.0]).round(6)
        array([2.35+0.j, 2.25+1.j])
    """
    resonances = _numbers("resonance", resonance)
    if not all(resonances):
        raise InputError("resonance must be positive; for free electrons, use drude")
    strengths = _one_each("strength", strength, len(resonances), "resonance")
    dampings = _one_each("damping", damping, len(resonances), "resonance")
    base = epsilon.epsilon if isinstance(epsilon, Material) else epsilon
    checked_unit = _unit(unit)
    limit: float | Drude
    if isinstance(base, Drude):
        checked_unit = checked_unit or base.unit
        is_converted = checked_unit and base.unit and checked_unit != base.unit
        limit = base.in_unit(str(checked_unit)) if is_converted else base
        limit = replace(limit, unit=checked_unit)
    elif isinstance(epsilon, Material) and epsilon.is_dispersive:
        raise InputError(f"epsilon must be a number or a material from drude, not {epsilon}")
    else:
        limit = checks.positive("epsilon", base)
    return Material(Lorentz(resonances, strengths, dampings, limit, checked_unit))


def sellmeier(
    b: ArrayLike, c: ArrayLike, epsilon: float = 1.0, *, unit: str | None = None
) -> Material:
    """A transparent material, with n^2 = epsilon + sum of b wavelength^2 / (wavelength^2 - c).

    Args:
        b: the strength of one term, or a list of several.
        c: for each term, the square of its resonant wavelength, as glass catalogues list it.
        epsilon: the constant term.
        unit: the length unit whose square `c` is in, which is "um" in catalogues. A structure that
            names another unit converts it. By default `c` is in the structure's own unit.

    Example:
        >>> import fequasi as fq
        >>> b, c = [0.6961663, 0.4079426, 0.8974794], [0.0046791, 0.0135121, 97.934003]
        >>> silica = fq.sellmeier(b, c, unit="um")
        >>> (silica.permittivity([1 / 1.55]) ** 0.5).round(4)
        array([1.444])
    """
    strengths, squares = _numbers("b", b), _numbers("c", c)
    if len(strengths) != len(squares):
        raise InputError(
            f"b and c must be equally long, but b has {len(strengths)} numbers and c {len(squares)}"
        )
    return Material(Sellmeier(strengths, squares, checks.positive("epsilon", epsilon), _unit(unit)))


def _numbers(name: str, value: object) -> tuple[float, ...]:
    """One or more numbers, none of which is negative."""
    numbers = checks.vector(name, value.tolist() if isinstance(value, np.ndarray) else value)
    if not len(numbers):
        raise InputError(f"{name} must hold at least one number")
    if numbers.min() < 0:
        reason = f": {SIGN_CONVENTION}" if name in ("damping", "strength") else ""
        raise InputError(f"{name} must not be negative, but is {numbers.min():g}{reason}")
    if numbers.max() > _LARGEST or (numbers[numbers > 0] < 1 / _LARGEST).any():
        raise InputError(f"{name} is too large or too small to compute with; use another unit")
    return tuple(numbers.tolist())


def _one_each(name: str, value: object, count: int, counted_name: str) -> tuple[float, ...]:
    """`count` numbers, from a list of that many or from one number that serves for all."""
    numbers = _numbers(name, value)
    if len(numbers) not in (1, count):
        raise InputError(
            f"{name} must be one number, or one for each {counted_name} ({count}), "
            f"not {len(numbers)} numbers"
        )
    return numbers * (count // len(numbers))


def _unit(unit: object) -> str | None:
    return None if unit is None else length_unit("unit", unit)
