"""What a search does about a permittivity function with jumps, which no mesh follows.

Elements see the function at their quadrature points alone, so they cannot place a jump more
closely than a share of their size. Every frequency falls as the permittivity rises. The true one
therefore lies between those with all jumps moved by that much, one way and the other.
"""

from dataclasses import replace
from typing import TypeVar

from ..fem.space import Space
from ..geometry.crystal import Crystal, model_of
from ..mesh.sizing import Sizing

AnySpace = TypeVar("AnySpace", bound=Space)

NOTE = (
    "The background function has jumps, which the mesh does not follow, so frequencies converge "
    "slowly. For full accuracy, give the regions as shapes (Ball, Box, Polygon or Cylinder), and "
    "keep the function for what is smooth."
)
CURE = "the background function has jumps; give the regions as shapes"

# How far jumps are moved, in element sizes over the order. `jumps` in validation/accuracy.py
# shows the margin that this leaves against the same structures made of shapes.
_UNCERTAINTY = 0.25
# Element sizes at which a search starts, in units of a, for crystals and for quasicrystals. The
# error only falls in proportion, so they are set by cost: a search takes well under a minute.
_CRYSTAL_SIZE = {1: 1 / 1024, 2: 1 / 12, 3: 1 / 8}
_QUASICRYSTAL_SIZE = {1: 1 / 8, 2: 1 / 6, 3: 1 / 3}
EFFORT = 0.25  # the share of the usual limit on a quasicrystal's size


def affordable(sizing: Sizing, crystal: Crystal) -> Sizing:
    """The sizes for a search; the same ones if there are no jumps."""
    if not model_of(crystal).has_jumps:
        return sizing
    if crystal.ndim == 1:
        return replace(sizing, largest=_CRYSTAL_SIZE[1] * crystal.length_scale)
    size = (_CRYSTAL_SIZE if crystal.ndim == crystal.dim else _QUASICRYSTAL_SIZE)[crystal.dim]
    return replace(sizing, largest=max(sizing.largest, size * crystal.length_scale))


def brackets(space: AnySpace) -> list[AnySpace]:
    """The space with the denser side of each jump widened, and then with it narrowed."""
    shift = _UNCERTAINTY / space.order
    return [space.on(replace(space.mesh, jump_shift=sign * shift)) for sign in (1, -1)]
