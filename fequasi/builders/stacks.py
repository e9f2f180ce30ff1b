"""Ready-made quasicrystals with one physical dimension: stacks of layers.

Each is a line through a lattice in a superspace of two dimensions, with x physical and y
perpendicular. A box sits on every lattice point, and the line meets a layer wherever it passes
through a box. If the line has an irrational slope to the lattice, the layers never repeat. The
construction is that of Rodriguez et al., Phys. Rev. B 77, 104201 (2008).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

from ..structure.crystal import Crystal
from ..structure.length_units import with_unit
from ..structure.permittivity import PermittivityLike, permittivity
from ..structure.shapes import Box
from ..support import checks
from ..support.errors import InputError

# A square lattice that is cut at this angle, whose tangent is the inverse of the golden ratio,
# gives the Fibonacci stack.
_FIBONACCI_ANGLE = math.atan(2 / (1 + math.sqrt(5)))
_COS = math.cos(_FIBONACCI_ANGLE)
_SIN = math.sin(_FIBONACCI_ANGLE)

# A larger ratio of the two thicknesses is taken for a slip in the units.
_MOST_RATIO = 1e5


def fibonacci(
    eps_a: PermittivityLike = 4.84,
    eps_b: PermittivityLike = 2.56,
    thickness_a: float = _COS,
    thickness_b: float = _SIN,
    *,
    unit: str | None = None,
) -> Crystal:
    """The infinite Fibonacci stack of layers ABAABABA..., in which A is the commoner layer.

    The defaults are those of Rodriguez et al., Phys. Rev. B 77, 104201 (2008). The lattice constant
    is a = sqrt(thickness_a^2 + thickness_b^2), which is 1 by default. In a gap's label (m, n), m
    counts the states per A layer below the gap, and n the states per B layer.

    Args:
        eps_a: the permittivity of layer A: a real or complex number, a `Material`, or a real
            symmetric 3 x 3 tensor or its diagonal.
        eps_b: the permittivity of layer B, in the same form.
        thickness_a: the thickness of layer A, in any length unit.
        thickness_b: the thickness of layer B, in the same unit.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". The name changes no
            length. A dispersive material with a unit of its own is converted to this one.

    Returns:
        A 1-D `Crystal`, cut from a superspace of two dimensions.

    Example:
        >>> import fequasi as fq
        >>> in_nanometres = fq.fibonacci(2.2**2, 1.6**2, 170, 234, unit="nm")
        >>> in_nanometres.epsilon([[0.0], [200.0]]).round(2)
        array([4.84, 2.56])
    """
    eps_a = permittivity("eps_a", eps_a)
    eps_b = permittivity("eps_b", eps_b)
    thickness_a = checks.positive("thickness_a", thickness_a)
    thickness_b = checks.positive("thickness_b", thickness_b)
    if max(thickness_a, thickness_b) > _MOST_RATIO * min(thickness_a, thickness_b):
        raise InputError(
            f"thickness_a ({thickness_a:g}) and thickness_b ({thickness_b:g}) must use one length "
            "unit"
        )
    # Each lattice vector steps over one layer. Their perpendicular parts are in the golden ratio,
    # which fixes the order of the layers, whatever their thicknesses.
    lattice_constant = math.hypot(thickness_a, thickness_b)
    lattice = [[thickness_a, -_SIN * lattice_constant], [thickness_b, _COS * lattice_constant]]
    # The boxes of A leave gaps between them, which are the boxes of B.
    box_a = Box((0, 0), (thickness_a, _COS * lattice_constant), eps_a)
    return Crystal(lattice, 1, [box_a], eps_b, unit=unit)


def cut_angle(
    degrees: float,
    thickness: float = 0.37,
    epsilon: PermittivityLike = 4.84,
    background: PermittivityLike = 2.56,
    *,
    unit: str | None = None,
) -> Crystal:
    """The stack made by cutting a square lattice at an angle, with a layer on each accepted point.

    An irrational slope gives a quasicrystal, and a rational one a periodic stack. With c and s the
    cosine and the sine of the angle, the lattice rows are (c, -s) and (s, c). The one box has the
    size (thickness, c + s), so the acceptance window is the projection of the unit cell on
    perpendicular space.

    Args:
        degrees: the angle of the cut, from 0 to 90.
        thickness: the thickness of each layer, in units of the square lattice's constant.
        epsilon: the permittivity of the layers: a real or complex number, a `Material`, or a real
            symmetric 3 x 3 tensor or its diagonal.
        background: the permittivity between the layers, in the same form.
        unit: the name of the length unit, which here is the square lattice's constant: "nm", "um",
            "mm", "cm" or "m". A dispersive material with a unit of its own is converted to it.

    Returns:
        A 1-D `Crystal`, cut from a superspace of two dimensions.

    Example:
        >>> import fequasi as fq
        >>> fq.slice_closure(fq.cut_angle(22.5)).dense, fq.slice_closure(fq.cut_angle(45)).dense
        (True, False)
    """
    if not 0 <= checks.number("degrees", degrees) <= 90:
        raise InputError(f"degrees must be from 0 to 90, not {degrees:g}")
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    box = Box((0, 0), (checks.positive("thickness", thickness), cosine + sine), epsilon)
    return Crystal([[cosine, -sine], [sine, cosine]], 1, [box], background, unit=unit)


def defect_strip(
    crystal: Crystal,
    epsilon: PermittivityLike,
    width: float = 0.02,
    layer: Literal["A", "B"] = "B",
    *,
    unit: str | None = None,
) -> Crystal:
    """A Fibonacci stack in which a few rare layers have another permittivity.

    In superspace the defect is one more `Box`: a thin strip across the middle of layer A or B. The
    slice meets the strip about once in 1 / width lattice constants, and changes one layer each
    time.

    Args:
        crystal: a stack from `fibonacci`.
        epsilon: the permittivity of the changed layers: a real or complex number, a `Material`, or
            a real symmetric 3 x 3 tensor or its diagonal.
        width: the strip's extent in perpendicular space, in units of the lattice constant a. A
            smaller width makes the defects rarer.
        layer: the kind of layer to change, "A" or "B".
        unit: the name of the length unit, such as "nm", for a crystal that has none. By default the
            crystal's unit is kept, and any other is refused, since a unit converts no length.

    Returns:
        A new `Crystal`.

    Example:
        >>> import fequasi as fq
        >>> defective = fq.defect_strip(fq.fibonacci(), epsilon=8.0, width=0.02)
        >>> len(fq.discretize(defective, 300, 0.25).modes(0.2, 0.2185))  # states in the gap
        24
    """
    crystal = with_unit(crystal, unit)
    if not _has_fibonacci_box(crystal):
        raise InputError("crystal must come from fibonacci(); add a Box to any other crystal")
    (thickness_a, step_down), (thickness_b, step_up) = crystal.lattice
    # The box in superspace that the layer fills: its centre, and its extents along x and y.
    if checks.choice("layer", layer, "AB") == "A":
        center = (0.0, 0.0)
        thickness, extent = thickness_a, step_up
    else:
        center = ((thickness_a + thickness_b) / 2, (step_up + step_down) / 2)
        thickness, extent = thickness_b, -step_down
    lattice_constant = math.hypot(step_up, step_down)
    if checks.positive("width", width) * lattice_constant > extent:
        raise InputError(
            f"width must be at most {extent / lattice_constant:.4f}, the height of layer {layer}"
        )
    strip = Box(center, (thickness, width * lattice_constant), epsilon)
    return replace(crystal, shapes=(*crystal.shapes, strip))


def _has_fibonacci_box(crystal: Crystal) -> bool:
    """Whether a crystal's first shape is the box of layer A, as `fibonacci` makes it."""
    if crystal.lattice.shape != (2, 2) or not crystal.shapes:
        return False
    box = crystal.shapes[0]
    return isinstance(box, Box) and box == Box((0, 0), crystal.lattice.diagonal(), box.epsilon)
