"""The `unit` argument of a builder that starts from another structure."""

from dataclasses import replace

from ..support import checks
from ..support.errors import InputError
from ..support.units import length_unit
from .crystal import Crystal


def with_unit(crystal: Crystal, unit: str | None, name: str = "crystal") -> Crystal:
    """A crystal with its length unit named, or the crystal itself if `unit` is None.

    name: what an error message calls the crystal.
    """
    checks.instance(name, crystal, Crystal)
    unit = agreed_unit(crystal.unit, unit, name)
    return crystal if unit == crystal.unit else replace(crystal, unit=unit)


def agreed_unit(own_unit: str | None, unit: str | None, name: str) -> str | None:
    """The length unit of a structure that has `own_unit`, when the user passes `unit`.

    A unit is only a name, and changes no length. So a structure that has another unit already is
    refused: to rename it would silently scale the structure.

    name: what an error message calls the structure.
    """
    if unit is None:
        return own_unit
    unit = length_unit("unit", unit)
    if own_unit not in (None, unit):
        raise InputError(
            f"unit is '{unit}', but {name} has its lengths in {own_unit}. A unit converts no "
            f"length, so leave unit out, or build {name} with its lengths in {unit}"
        )
    return unit
