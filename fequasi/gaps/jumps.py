"""What a search does about a permittivity function with jumps, which no mesh follows.

Elements see the function at their quadrature points alone, so they cannot place a jump more
closely than a share of their size. Every frequency falls as the permittivity rises. The true one
therefore lies between those with all jumps moved by that much, one way and the other.
"""

from dataclasses import replace
from typing import TypeVar

from ..fem.space import Space

AnySpace = TypeVar("AnySpace", bound=Space)

CURE = "the background function has jumps; give the regions as shapes, such as a LevelSet"

# How far jumps are moved, in element sizes over the order. `jumps` in validation/accuracy.py
# shows the margin that this leaves against the same structures made of shapes.
_UNCERTAINTY = 0.25


def brackets(space: AnySpace) -> list[AnySpace]:
    """The space with the denser side of each jump widened, and then with it narrowed."""
    shift = _UNCERTAINTY / space.order
    return [space.on(replace(space.mesh, jump_shift=sign * shift)) for sign in (1, -1)]
