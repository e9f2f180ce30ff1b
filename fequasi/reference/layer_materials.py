"""The permittivities of the layers of a stack, any of which may depend on frequency."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..structure.dispersion import Material, Permittivity, in_unit, permittivity_at
from ..structure.permittivity import permittivity
from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats, Ints, Scalars

NO_TENSORS = "has a tensor permittivity; transfer matrices take numbers alone"
CONSTANT = -1  # the material id of a layer whose permittivity is a number
# This stands in for a permittivity of zero, as a lossless metal has at its plasma frequency.
# TM light divides by the permittivity, but its transmission has a limit there.
_NEARLY_ZERO = 1e-30


@dataclass(frozen=True)
class LayerMaterials:
    """What each layer is made of.

    constants: each layer's permittivity, which is real unless one is lossy; 1 if it is dispersive.
    material_ids: each layer's index in `dispersive`, or `CONSTANT`.
    dispersive: the distinct materials that depend on frequency.
    """

    constants: Scalars
    material_ids: Ints
    dispersive: tuple[Material, ...]

    @classmethod
    def checked(cls, epsilon: object, count: int, unit: str | None) -> Self:
        """The materials of the user's `count` permittivities, with frequencies in 1/unit."""
        items = epsilon.tolist() if isinstance(epsilon, np.ndarray) else epsilon
        items = [items] if isinstance(items, Material) else items
        if not isinstance(items, list | tuple) or not any(isinstance(v, Material) for v in items):
            constants = _checked_numbers(items, count)
            return cls(constants, np.full(count, CONSTANT), ())

        ids: dict[Material, int] = {}
        numbers: list[object] = []
        material_ids = []
        for item in items:
            value = isotropic("epsilon", item, unit) if isinstance(item, Material) else item
            if isinstance(value, Material):
                numbers.append(1.0)
                material_ids.append(ids.setdefault(value, len(ids)))
            else:
                numbers.append(value)
                material_ids.append(CONSTANT)
        require_one_unit(list(ids))
        return cls(_checked_numbers(numbers, count), np.array(material_ids), tuple(ids))

    def __getitem__(self, layers: Ints | slice) -> Self:
        return type(self)(self.constants[layers], self.material_ids[layers], self.dispersive)

    def as_array(self) -> np.ndarray:
        """One entry for each layer: an array of numbers, or of objects if any is a `Material`."""
        if not self.dispersive:
            return self.constants
        entries = self.constants.astype(object)
        for material_id, material in enumerate(self.dispersive):
            entries[self.material_ids == material_id] = material
        return entries

    def at(self, frequencies: Floats) -> Scalars:
        """The permittivities, shape (layers, frequencies); or (layers, 1) with no dispersion."""
        if not self.dispersive:
            return self.constants[:, None]
        spectra = np.array([nonzero_at(material, frequencies) for material in self.dispersive])
        is_constant = self.material_ids[:, None] == CONSTANT
        return np.where(is_constant, self.constants[:, None], spectra[self.material_ids])


def isotropic(name: str, value: object, unit: str | None) -> Permittivity:
    """A checked number or dispersive material, with frequencies in 1/unit. A tensor is refused."""
    checked = permittivity(name, value)
    if isinstance(checked, tuple):
        raise InputError(f"{name} {NO_TENSORS}")
    return in_unit(checked, unit)


def nonzero_at(value: Permittivity, frequencies: Floats) -> Scalars:
    """A permittivity at each frequency, moved off zero so that it can be divided by."""
    values = permittivity_at(value, frequencies)
    return np.where(values == 0, _NEARLY_ZERO, values)


def require_one_unit(values: list[Permittivity]) -> None:
    """Refuse materials whose frequencies are in different units."""
    units = {value.unit for value in values if isinstance(value, Material) and value.unit}
    if len(units) > 1:
        raise InputError(
            f"the materials are in different length units ({', '.join(sorted(units))}); pass the "
            "stack's own as unit="
        )


def _checked_numbers(value: object, count: int) -> Scalars:
    """An array of `count` checked permittivities, which is real unless one of them is lossy."""
    epsilon = checks.complex_vector("epsilon (one for each thickness)", value, count)
    if (epsilon.imag < 0).any():
        raise InputError(
            "epsilon has a negative imaginary part, which is gain, as time goes as "
            "exp(-i omega t); for a lossy layer, pass (n + i k)^2"
        )
    if not epsilon.all():
        raise InputError("epsilon must not be zero")
    return epsilon if epsilon.imag.any() else epsilon.real.copy()
