"""The structures that have a name."""

from collections.abc import Callable
from importlib.resources import files

from ..builders.interference import interference
from ..builders.moire import moire
from ..builders.networks import network
from ..builders.stacks import cut_angle, fibonacci
from ..builders.tilings import ammann_beenker, dodecagonal, icosahedral, penrose, stampfli
from ..builders.words import stack
from ..structure.crystal import Crystal
from .images import pixel_map

_BUILDERS: tuple[Callable[..., Crystal], ...] = (
    *(fibonacci, cut_angle, stack),
    *(ammann_beenker, penrose, dodecagonal, stampfli, network, moire, interference, pixel_map),
    icosahedral,
)
CATALOGUE = {builder.__name__: builder for builder in _BUILDERS}


def template(name: str) -> bytes:
    """The commented file to start from, for one of those or for "crystal"."""
    return (files("fequasi.files") / "templates" / f"{name}.toml").read_bytes()
