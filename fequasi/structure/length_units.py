"""The `unit` argument of a builder that starts from another crystal."""

from dataclasses import replace

from ..support import checks
from ..support.errors import InputError
from ..support.units import length_unit
from .crystal import Crystal


def with_unit(crystal: Crystal, unit: str | None, name: str = "crystal") -> Crystal:
    """A crystal with its length unit named, or the crystal itself if `unit` is None.

    A unit is only a name, and changes no length. So a crystal that has another unit already is
    refused: to rename it would silently scale the structure.

    name: what an error message calls the crystal.
    """
    checks.instance(name, crystal, Crystal)
    if unit is None:
        return crystal
    unit = length_unit("unit", unit)
    if crystal.unit not in (None, unit):
        raise InputError(
            f"unit is '{unit}', but {name} has its lengths in {crystal.unit}. A unit converts no "
            f"length, so leave unit out, or build {name} with its lengths in {unit}"
        )
    return crystal if crystal.unit else replace(crystal, unit=unit)
