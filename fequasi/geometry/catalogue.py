"""The structures that have a name."""

from collections.abc import Callable

from .crystal import Crystal
from .decorations import ammann_beenker, dodecagonal, icosahedral, penrose
from .stacks import cut_angle, fibonacci

CATALOGUE: dict[str, Callable[..., Crystal]] = {
    builder.__name__: builder
    for builder in (fibonacci, cut_angle, ammann_beenker, penrose, dodecagonal, icosahedral)
}
