"""Bound the error from a permittivity function with jumps, which no mesh follows.

The elements see such a function only at their quadrature points, so they cannot place a jump more
closely than a share of their size. Every eigenfrequency falls as the permittivity rises anywhere.
The true frequency therefore lies between those of two other structures: one with every jump moved
by that distance so as to widen its side of higher permittivity, and one with every jump moved the
other way. The mesh moves the jumps by its `jump_shift` whenever it evaluates the function.
"""

from dataclasses import replace

from ..fem.space import Space

# The advice to a user whose gaps are limited by this error.
CURE = "the background function has jumps; give the regions as shapes, such as a LevelSet"

# How far the jumps are moved, in units of the element's size over its order. `jumps` in
# validation/accuracy.py shows the margin that this leaves against the same structures as shapes.
_JUMP_SHIFT = 0.25


def bounding_spaces(space: Space) -> list[Space]:
    """Two finite-element spaces: with each jump's high-permittivity side widened, and narrowed."""
    shift = _JUMP_SHIFT / space.order
    return [space.on(replace(space.mesh, jump_shift=sign * shift)) for sign in (1, -1)]
