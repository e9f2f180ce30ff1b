"""The catalogue: the builders that structure files and the command line know by name.

A builder is a function that returns a `Crystal`, such as `fibonacci` or `penrose`, or perhaps a
`Sample`, as `from_points` does with no lattice. Each has a template, a commented structure file in
the folder `templates`, which `fequasi new` copies.
"""

from collections.abc import Callable
from importlib.resources import files

from ..builders.interference import interference
from ..builders.moire import moire
from ..builders.networks import network
from ..builders.stacks import cut_angle, fibonacci
from ..builders.tilings import (
    ammann_beenker,
    dodecagonal,
    icosahedral,
    multigrid,
    penrose,
    stampfli,
)
from ..builders.words import stack
from ..structure.crystal import Crystal
from ..structure.sample import Sample
from .images import pixel_map
from .points import from_points

_BUILDERS: tuple[Callable[..., Crystal | Sample], ...] = (
    # Stacks of layers
    fibonacci,
    cut_angle,
    stack,
    # Structures in a plane
    ammann_beenker,
    penrose,
    dodecagonal,
    stampfli,
    multigrid,
    network,
    moire,
    interference,
    pixel_map,
    from_points,
    # Solids
    icosahedral,
)
CATALOGUE = {builder.__name__: builder for builder in _BUILDERS}


def template(name: str) -> bytes:
    """The commented structure file for a catalogue name, for "crystal" or for "sample"."""
    return (files("fequasi.files") / "templates" / f"{name}.toml").read_bytes()
