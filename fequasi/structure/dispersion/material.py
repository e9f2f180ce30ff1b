"""The public `Material`: a permittivity that may be complex, or depend on frequency."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...support import checks
from ...support.errors import InputError
from ...support.printing.display import Shown, Summary, field_text
from ...support.types import Complexes, Scalars
from .constant import Constant, constant_permittivity
from .law import Law

# A frequency may lie this share outside a material's range. A conversion between wavelength and
# frequency can move the end of a table so far by rounding.
_RANGE_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class Material(Shown):
    """A material, which may be given wherever an `epsilon` or a `background` is asked for.

    This call makes a material that is the same at all frequencies. `drude`, `lorentz`, `sellmeier`
    and `read_material` make dispersive ones. Time goes as exp(-i omega t), so loss is a positive
    imaginary part of the permittivity.

    Args:
        epsilon: the relative permittivity. A number may be negative or complex. A 3 x 3 tensor, or
            its diagonal, must be real, symmetric and positive definite.
        mu: the relative permeability. Only 1 is supported.

    Example:
        >>> import fequasi as fq
        >>> alumina = fq.Material(9.6 + 0.01j)
        >>> alumina.is_lossless, alumina.is_dispersive
        (False, False)
    """

    epsilon: Constant | Law
    mu: float = 1.0

    if TYPE_CHECKING:

        def __init__(self, epsilon: ArrayLike | Law | Material, mu: ArrayLike = 1.0) -> None: ...

    def __post_init__(self) -> None:
        epsilon = self.epsilon.epsilon if isinstance(self.epsilon, Material) else self.epsilon
        if not isinstance(epsilon, Law):
            epsilon = constant_permittivity("epsilon", epsilon)
        _require_nonmagnetic(self.mu)
        object.__setattr__(self, "epsilon", epsilon)
        object.__setattr__(self, "mu", 1.0)

    def permittivity(self, frequencies: ArrayLike) -> Scalars:
        """The relative permittivity at some frequencies.

        Args:
            frequencies: 1/wavelength, in the inverse of `unit` if the material has one; a number,
                or an array of any shape. A formula also takes complex frequencies, and a table
                does not. A frequency outside `frequency_range` is an error.

        Returns:
            An array with the shape of `frequencies`, and two more axes of length 3 for a tensor.
            The values are real if the material is lossless and the frequencies are real.

        Example:
            >>> import fequasi as fq
            >>> fq.drude(plasma=1.0).permittivity([0.5, 2.0])
            array([-3.  ,  0.75])
        """
        checked = _checked_frequencies(frequencies)
        law = self.epsilon
        if not isinstance(law, Law):
            return np.full(checked.shape + np.shape(law), law)[()]
        if np.iscomplexobj(checked) and not law.is_analytic:
            if checked.imag.any():
                raise InputError(f"{self} is a table, which has no values at complex frequencies")
            checked = checked.real
        self._require_in_range(checked)
        with np.errstate(all="ignore"):
            values = np.asarray(law.at(checked))
        if not np.isfinite(values).all():
            pole = checked[~np.isfinite(values)][0]
            raise InputError(f"{self} has no finite permittivity at the frequency {pole:g}, a pole")
        return values[()]

    @property
    def is_dispersive(self) -> bool:
        """Whether the permittivity depends on frequency."""
        return isinstance(self.epsilon, Law)

    @property
    def is_lossless(self) -> bool:
        """Whether the permittivity is real at every real frequency."""
        if isinstance(self.epsilon, Law):
            return self.epsilon.is_lossless
        return not isinstance(self.epsilon, complex)

    @property
    def poles(self) -> Complexes:
        """The complex frequencies, with real parts >= 0, at which the permittivity is infinite.

        A constant and a table have none.
        """
        return self.epsilon.poles if isinstance(self.epsilon, Law) else np.zeros(0, dtype=complex)

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The lowest and the highest frequency at which the material is known."""
        return self.epsilon.frequency_range if isinstance(self.epsilon, Law) else (0.0, math.inf)

    @property
    def unit(self) -> str | None:
        """The length unit whose inverse the frequencies are in; None for that of any structure."""
        return self.epsilon.unit if isinstance(self.epsilon, Law) else None

    def _require_in_range(self, frequencies: Scalars) -> None:
        """Refuse to extrapolate. A complex frequency is judged by its real part."""
        low, high = self.frequency_range
        if (low, high) == (0, math.inf):
            return
        real = frequencies.real
        outside = (real < low * (1 - _RANGE_ROUNDING)) | (real > high * (1 + _RANGE_ROUNDING))
        if outside.any():
            frequency = real[outside][0]
            where = f"{frequency:.7g}"
            if self.unit:
                where += f" per {self.unit}"
            if self.unit and frequency > 0:
                where += f" (a wavelength of {1 / frequency:.7g} {self.unit})"
            raise InputError(
                f"the frequency {where} is outside the range of {self}, which is known from "
                f"frequency {low:.7g} to {high:.7g} and is never extrapolated; narrow the "
                "frequencies, or check the length unit"
            )

    def _summary(self) -> Summary:
        if isinstance(self.epsilon, Law):
            return Summary(self.epsilon.text())
        return Summary(f"Material(epsilon={field_text(self.epsilon)})")


Permittivity = Constant | Material  # the checked form, in which a Material is always dispersive


def _require_nonmagnetic(mu: object) -> None:
    """Refuse a permeability that is not 1, as a number, a diagonal or a tensor."""
    try:
        is_one = constant_permittivity("mu", mu) == 1
    except InputError:
        is_one = False
    if not is_one:
        raise InputError(
            f"mu must be 1, not {checks.brief(mu)}: magnetic materials are not supported"
        )


def _checked_frequencies(frequencies: object) -> Scalars:
    """An array of finite frequencies, which are floats unless they were given as complex."""
    try:
        raw = np.asarray(frequencies)
    except ValueError:
        return checks.array("frequencies", frequencies)  # raises, and names the ragged rows
    if raw.dtype.kind == "c":
        checks.array("frequencies", np.abs(raw))
        return raw.astype(complex)
    return checks.array("frequencies", frequencies)
