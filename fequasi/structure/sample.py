"""A finite sample as its user describes it: finitely many shapes in an endless background.

A `Crystal` fills all space, and has bands and gaps. A `Sample` ends, so light can be sent in and
can leak out: it has a transmission, cross sections and resonances.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..support import checks
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary, counted, field_text
from ..support.types import Floats
from ..support.units import length_unit
from .crystal import Crystal
from .dispersion import in_unit, is_lossless
from .permittivity import Permittivity, PermittivityLike, permittivity
from .shapes import Ball, Box, Ellipsoid, Polygon, Shape, region_of, repainted
from .summary import shape_rows

_PHYSICAL_SHAPES = Ball, Box, Ellipsoid, Polygon


@dataclass(frozen=True, eq=False)
class Cutout:
    """The part of a crystal inside an outline, for a level set or a background function.

    outline: a shape whose permittivity is the crystal's background, or stands for its function.
    """

    crystal: Crystal
    outline: Shape


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Shown):
    """Finitely many shapes in an endless background: rods or holes in a plane, or layers.

    `sample` cuts one from a crystal. `scatter`, `purcell_map` and `resonances` solve it.

    Args:
        shapes: any of `Ball`, `Box`, `Ellipse` and `Polygon`, with two coordinates each; or, for a
            stack, `Box` with one. Where shapes overlap, the later one wins.
        background: the permittivity outside the shapes: a positive number, or a lossless
            `Material`.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". A material that was read
            from a file needs it.
        dim: 2 for a plane, or 1 for a stack. By default the shapes tell which, and a sample with
            no shapes is a plane.

    Example:
        >>> import fequasi as fq
        >>> ring = [fq.Ball((0, 0), 2.0, 11.56), fq.Ball((0, 0), 1.0, 1.0)]
        >>> fq.Sample(ring)
        Sample of 2 shapes in a plane, 4 x 4 across
        shape  count      size  epsilon
         Ball      1  radius 2    11.56
         Ball      1  radius 1     1.0
        background: 1.0
    """

    shapes: Sequence[Shape]
    background: Permittivity = 1.0
    unit: str | None = field(default=None, kw_only=True)
    dim: int = field(default=None, kw_only=True)  # type: ignore[assignment]
    _cutout: Cutout | None = field(default=None, kw_only=True, repr=False)

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(
            self,
            shapes: Iterable[Shape],
            background: PermittivityLike = 1.0,
            *,
            unit: str | None = None,
            dim: int | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        unit = None if self.unit is None else length_unit("unit", self.unit)
        shapes, dim = _checked_shapes(self.shapes, self.dim)
        if unit:
            shapes = tuple(repainted(shape, lambda value: in_unit(value, unit)) for shape in shapes)
        background = in_unit(endless_medium("background", self.background), unit)
        checked = {"shapes": shapes, "background": background, "unit": unit, "dim": dim}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def bounds(self) -> Floats:
        """The lowest and highest coordinates of the shapes, shape (2, d); zero if it has none."""
        shapes = [*self.shapes, *([self._cutout.outline] if self._cutout else [])]
        if not shapes:
            return np.zeros((2, self.dim))
        centers, half_widths = np.array([region_of(shape).bounds() for shape in shapes]).swapaxes(
            0, 1
        )
        return np.array([(centers - half_widths).min(axis=0), (centers + half_widths).max(axis=0)])

    def _summary(self) -> Summary:
        size = " x ".join(f"{width:.4g}" for width in np.diff(self.bounds, axis=0)[0])
        size = f"{size} {self.unit or ''}".rstrip()
        contents = "a crystal's pattern" if self._cutout else counted(len(self.shapes), "shape")
        where = f"in a plane, {size} across" if self.dim == 2 else f"in a stack, {size} thick"
        facts = [f"background: {field_text(self.background)}"]
        return Summary(f"Sample of {contents} {where}", shape_rows(self.shapes), facts)


def cutout_of(sample: Sample) -> Cutout | None:
    """The part of a crystal that a sample holds, if it has no list of shapes."""
    return sample._cutout


def with_cutout(sample: Sample, cutout: Cutout | None) -> Sample:
    """A copy of a sample that holds this part of a crystal."""
    return replace(sample, _cutout=cutout)


def require_sample(sample: object) -> None:
    """Refuse anything but a `Sample`, and tell the user of a `Crystal` how to get one."""
    if isinstance(sample, Crystal):
        raise InputError(
            "a Crystal is endless, and this needs a finite Sample; cut one with "
            "sample(crystal, radius=...)"
        )
    checks.instance("sample", sample, Sample)


def endless_medium(name: str, value: object) -> Permittivity:
    """The checked permittivity of the medium round a sample, in which waves must travel freely."""
    if callable(value):
        raise InputError(f"{name} is a function, but the medium round a sample must be uniform")
    checked = permittivity(name, value)
    if (
        isinstance(checked, tuple)
        or not is_lossless(checked)
        or (isinstance(checked, float) and checked < 0)
    ):
        raise InputError(
            f"{name} is {checks.brief(value)}, but the endless medium round a sample must be "
            "isotropic, lossless and positive. Give the sample a finite piece of that material: "
            "pass outside=1 to sample or transmission, or list a large shape first"
        )
    return checked


def _checked_shapes(value: Iterable[Shape], dim: int | None) -> tuple[tuple[Shape, ...], int]:
    """The user's shapes as a tuple, and the number of dimensions that they all have."""
    if not isinstance(value, Iterable):
        raise InputError(f"shapes must be a list of shapes, not {checks.brief(value)}")
    shapes = tuple(value)
    if dim is not None:
        dim = checks.integer("dim", dim, 1, 2)
    for index, shape in enumerate(shapes):
        if not isinstance(shape, _PHYSICAL_SHAPES):
            raise InputError(
                f"shapes[{index}] must be a Ball, Box, Ellipse or Polygon, not "
                f"{checks.brief(shape)}; put other shapes in a Crystal, and cut it with sample"
            )
        coordinates = len(shape.vertices[0] if isinstance(shape, Polygon) else shape.center)
        dim = dim or min(coordinates, 2)
        if coordinates != dim:
            raise InputError(
                f"shapes[{index}] has {counted(coordinates, 'coordinate')}, but this sample needs "
                f"{dim}; a sample is a plane, or a stack of layers"
            )
        if isinstance(shape, Box) and not np.isfinite(shape.size).all():
            raise InputError(f"shapes[{index}] is endless, but a sample's shapes must be finite")
    return shapes, dim or 2


def center_of(shape: Shape) -> Floats:
    """The centre of a physical shape. For a polygon, that is the mean of its vertices."""
    if isinstance(shape, Polygon):
        return np.mean(shape.vertices, axis=0)
    return np.array(shape.center)  # type: ignore[attr-defined]
