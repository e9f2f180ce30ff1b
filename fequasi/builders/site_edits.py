"""What `change_sites` is asked to do to each site, and how that alters the site's shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeVar

import numpy as np

from ..structure.permittivity import Permittivity
from ..structure.shapes import Ball, Shape, region_of, repainted
from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import counted
from ..support.types import Floats
from .site_values import is_list, one_each, permittivities_of, radii_of

Key = TypeVar("Key")


@dataclass(frozen=True)
class Edit:
    """The change to one site. None leaves a property as it is."""

    radius: float | None
    epsilon: Permittivity | None
    shift: Floats
    remove: bool

    def applied(self, shapes: Mapping[Key, Shape]) -> dict[Key, Shape | None]:
        """The new form of each shape of a site, or None for one that is removed.

        All the shapes are removed or shifted together. Of a coated rod, only the core, which is
        listed last, gets the new radius and permittivity; so do any shapes that are just like it.
        """
        if self.remove:
            return dict.fromkeys(shapes)
        core = list(shapes.values())[-1]
        changed: dict[Key, Shape | None] = {}
        for key, shape in shapes.items():
            new = self._restyled(shape) if _are_alike(shape, core) else shape
            changed[key] = region_of(new).moved(self.shift).shape if self.shift.any() else new
        return changed

    def _restyled(self, shape: Shape) -> Shape:
        """The shape with the new radius and permittivity."""
        if self.radius is not None:
            if not hasattr(shape, "radius"):
                raise InputError(
                    f"radius cannot be set for a site that is a {type(shape).__name__}; give only "
                    "epsilon, shift or remove for it"
                )
            shape = replace(shape, radius=self.radius)  # type: ignore[type-var]
        return shape if self.epsilon is None else repainted(shape, lambda _: self.epsilon)


def _are_alike(shape: Shape, other: Shape) -> bool:
    """Whether two shapes of one site are the same, as where two layers of a moire coincide."""
    if isinstance(shape, Ball) and isinstance(other, Ball):
        return (shape.radius, shape.epsilon) == (other.radius, other.epsilon)
    return shape == other


def vectors_of(name: str, value: object, dim: int) -> Floats:
    """One physical vector or many, as rows. In a stack, the user may give bare numbers."""
    vectors = checks.array(name, value)
    if dim == 1 and vectors.ndim < 2:
        vectors = vectors.reshape(-1, 1)
    if vectors.ndim not in (1, 2) or vectors.shape[-1] != dim or not vectors.size:
        raise InputError(
            f"{name} must be {counted(dim, 'coordinate')}, or one or more rows of so many, not "
            f"{checks.brief(value)}"
        )
    return np.atleast_2d(vectors)


def edits_of(
    points: Floats, radius: object, epsilon: object, shift: object, remove: object
) -> list[Edit]:
    """The checked edit for each point, from the arguments of `change_sites`."""
    count, dim = points.shape
    flags = one_each("remove", remove, count)
    if not all(isinstance(flag, int | np.integer | np.bool_) and flag in (0, 1) for flag in flags):
        raise InputError(f"remove must be True or False, not {checks.brief(remove)}")
    arguments = {"radius": radius, "epsilon": epsilon, "shift": shift}
    given = [name for name, value in arguments.items() if value is not None]
    if not is_list(remove):
        if remove and given:
            raise InputError(
                f"remove=True leaves nothing for {given[0]} to change; give remove one value for "
                "each point, or make two calls"
            )
        if not remove and not given:
            raise InputError("there is nothing to change: give radius, epsilon, shift or remove")
    shifts = np.zeros((1, dim)) if shift is None else vectors_of("shift", shift, dim)
    if len(shifts) not in (1, count):
        raise InputError(
            f"shift has {len(shifts)} vectors for {counted(count, 'point')}; give one vector, or "
            "one for each point"
        )
    # A radius of zero leaves a site empty, as it does in a tiling.
    sizes = one_each("radius", radius, count)
    is_empty = [isinstance(size, Real) and size == 0 for size in sizes]
    if any(is_empty):
        radius = [None if empty else size for size, empty in zip(sizes, is_empty, strict=True)]
        flags = [flag or empty for flag, empty in zip(flags, is_empty, strict=True)]
    radii, permittivities = radii_of(radius, count), permittivities_of(epsilon, count)
    shifts = np.broadcast_to(shifts, points.shape)
    return list(map(Edit, radii, permittivities, shifts, map(bool, flags)))
