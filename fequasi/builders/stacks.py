"""Ready-made quasicrystals with one physical dimension."""

import math
from dataclasses import replace
from typing import Literal

from numpy.typing import ArrayLike

from ..structure.crystal import Crystal
from ..structure.permittivity import permittivity
from ..structure.shapes import Box
from ..support import checks
from ..support.errors import InputError

_ANGLE = math.atan(2 / (1 + math.sqrt(5)))
_COS, _SIN = math.cos(_ANGLE), math.sin(_ANGLE)
_MOST_RATIO = 1e5  # of two thicknesses; a larger one is a slip in the units


def fibonacci(
    eps_a: ArrayLike = 4.84,
    eps_b: ArrayLike = 2.56,
    thickness_a: float = _COS,
    thickness_b: float = _SIN,
) -> Crystal:
    """The Fibonacci stack ABAABABA..., in which A is the commoner layer.

    The defaults are those of Rodriguez et al. (2008), with a = 1. In a gap's label (m, n),
    m counts the states per A layer and n the states per B layer.
    """
    eps_a, eps_b = permittivity("eps_a", eps_a), permittivity("eps_b", eps_b)
    a = checks.positive("thickness_a", thickness_a)
    b = checks.positive("thickness_b", thickness_b)
    if max(a, b) > _MOST_RATIO * min(a, b):
        raise InputError(f"thickness_a ({a:g}) and thickness_b ({b:g}) must use one length unit")
    unit = math.hypot(a, b)
    lattice = [[a, -_SIN * unit], [b, _COS * unit]]
    return Crystal(lattice, 1, [Box((0, 0), (a, _COS * unit), eps_a)], eps_b)


def cut_angle(
    degrees: float, thickness: float = 0.37, epsilon: ArrayLike = 4.84, background: ArrayLike = 2.56
) -> Crystal:
    """The square lattice cut at an angle, with a layer on each point that the cell's shadow takes.

    The lattice rows are (c, -s) and (s, c), and the one box has size (thickness, c + s).
    """
    if not 0 <= checks.number("degrees", degrees) <= 90:
        raise InputError(f"degrees must be from 0 to 90, not {degrees:g}")
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    box = Box((0, 0), (checks.positive("thickness", thickness), c + s), epsilon)
    return Crystal([[c, -s], [s, c]], 1, [box], background)


def defect_strip(
    crystal: Crystal, epsilon: ArrayLike, width: float = 0.02, layer: Literal["A", "B"] = "B"
) -> Crystal:
    """A Fibonacci crystal in which a strip along the slice gives some layers a new permittivity.

    `width` is the strip's extent along Y in units of a. The strip lies in the middle of layer
    "A" or "B", and is one more Box. A smaller width makes the defects rarer.
    """
    checks.instance("crystal", crystal, Crystal)
    first = crystal.shapes[0] if crystal.shapes else None
    fits = crystal.lattice.shape == (2, 2) and isinstance(first, Box)
    if not fits or first != Box((0, 0), crystal.lattice.diagonal(), crystal.shapes[0].epsilon):
        raise InputError("crystal must come from fibonacci(); add a Box to any other crystal")
    (a, down), (b, up) = crystal.lattice
    if checks.choice("layer", layer, "AB") == "A":
        center, thickness, height = (0.0, 0.0), a, up
    else:
        center, thickness, height = ((a + b) / 2, (up + down) / 2), b, -down
    unit = math.hypot(up, down)
    if checks.positive("width", width) * unit > height:
        raise InputError(f"width must be at most {height / unit:.4f}, the height of layer {layer}")
    strip = Box(center, (thickness, width * unit), epsilon)
    return replace(crystal, shapes=(*crystal.shapes, strip))
