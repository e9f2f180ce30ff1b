"""Check the user's layer numbers, and say which material goes on which layer."""

import math
from collections.abc import Mapping, Sequence

from ...structure.dispersion import in_unit
from ...structure.permittivity import Permittivity, permittivity
from ...support import checks
from ...support.errors import InputError
from ...support.printing.display import field_text
from .result import LayerKey

_HIGHEST_NUMBER = 32767  # of a layer or a datatype, which GDSII holds in 16 bits with a sign
_MOST_LAYERS = 255  # that are numbered by default; many programs take no higher number


def layer_key(name: str, value: object, highest: int = _HIGHEST_NUMBER) -> LayerKey:
    """The user's layer number, or pair of a layer and a datatype, as a pair."""
    if isinstance(value, tuple | list):
        if len(value) != 2:
            raise InputError(
                f"{name} must be a number or a pair (layer, datatype), not {checks.brief(value)}"
            )
        layer, datatype = value
    else:
        layer, datatype = value, 0
    return checks.integer(name, layer, 0, highest), checks.integer(name, datatype, 0, highest)


def material_in(name: str, value: object, unit: str | None) -> Permittivity:
    """The user's permittivity, in the form that a sample with this unit keeps it."""
    return in_unit(permittivity(name, value), unit)


def assign_layers(
    drawn: Sequence[Permittivity], layers: object, unit: str | None
) -> dict[Permittivity, LayerKey]:
    """The layer of each material that is drawn, from the user's argument `layers`."""
    if layers is None:
        if len(drawn) > _MOST_LAYERS:
            raise InputError(
                f"the sample has {len(drawn):,} materials, too many for a layer each; pass "
                "layers=1 to draw them all on one"
            )
        # By value, so that a material keeps its layer when the shapes change.
        rising = sorted(drawn, key=lambda each: each if isinstance(each, float) else math.inf)
        return {epsilon: (number, 0) for number, epsilon in enumerate(rising, start=1)}
    if not isinstance(layers, Mapping):
        return dict.fromkeys(drawn, layer_key("layers", layers))
    given = {
        material_in("a key of layers", epsilon, unit): layer_key("a layer in layers", layer)
        for epsilon, layer in layers.items()
    }
    for epsilon in drawn:
        if epsilon not in given:
            raise InputError(
                f"layers has no entry for the permittivity {field_text(epsilon)}; it maps each "
                "permittivity that is drawn to a layer"
            )
    return {epsilon: given[epsilon] for epsilon in drawn}
