"""The cut-and-project method: a physical shape, extruded along perpendicular space by a window.

A point of superspace is (x, y), with x in physical space and y in perpendicular space. An extrusion
is the set of points whose x lies in a physical shape, such as a rod, and whose y lies in an
acceptance window. A slice, which is physical space at one y, therefore holds either the whole rod
of a lattice point or none of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...support import checks
from ...support.errors import InputError
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from .base import Chords, Region, Shape, region_of, require_physical, store
from .window import Acceptance, Window


@dataclass(frozen=True, repr=False)
class Extrusion(Shape):
    """A physical shape that stands on the lattice points which an acceptance window selects.

    This is the cut-and-project construction. In superspace the shape is extended along
    perpendicular space, over the window. The copy on the lattice point R appears in the slice at
    the phason offset y when y - R_y lies in the window, where R_y is the perpendicular part of R.

    Args:
        shape: a shape with d physical dimensions, such as a `Ball`.
        window: a `Window` in the n - d dimensions of perpendicular space. With a list of windows, a
            lattice point must lie in all of them.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> corners = np.arange(8) * np.pi / 4
        >>> octagon = fq.Window(0.8 * np.column_stack([np.cos(corners), np.sin(corners)]))
        >>> rod = fq.Extrusion(fq.Ball((0, 0), 0.25, 9.0), octagon)
        >>> sparse = fq.Crystal(fq.ammann_beenker().lattice, 2, [rod])
        >>> len(fq.tiling_patch(sparse, radius=5.0).sites)
        41
    """

    shape: Shape
    window: Window | Sequence[Window]

    def __post_init__(self) -> None:
        require_physical("Extrusion", self.shape)
        if isinstance(self.window, list | tuple) and self.window:
            store(self, window=tuple(self.window))
        for window in self._windows:
            checks.instance("Extrusion window", window, Window)
            if window.physical and len(window.physical[0]) != region_of(self.shape).ndim:
                raise InputError("Window physical must have as many columns as the shape has axes")
        if len({len(window.vertices[0]) for window in self._windows}) > 1:
            raise InputError("Extrusion windows must all have the same dimension")

    @property
    def epsilon(self) -> Permittivity:  # type: ignore[override]
        """The permittivity of the physical shape."""
        return self.shape.epsilon

    @property
    def _windows(self) -> tuple[Window, ...]:
        """The windows as a tuple, even if the user gave a single one."""
        return self.window if isinstance(self.window, tuple) else (self.window,)  # type: ignore[return-value]

    def _region(self) -> Region:
        return ExtrusionRegion(self)


class ExtrusionRegion(Region):
    """The solver's view of an `Extrusion`. `Region` documents the methods."""

    shape: Extrusion
    can_be_wrapped = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @cached_property
    def windows(self) -> list[Acceptance]:
        """The acceptance windows. A copy is present only where all of them accept it."""
        return list(map(Acceptance, self.shape._windows))

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        base = self.base.on_lattice(lattice, dim)
        return self if base is self.base else ExtrusionRegion(replace(self.shape, shape=base.shape))

    def _accepts(self, y: Floats) -> Bools:
        """Which of the perpendicular coordinates lie in every window."""
        return np.logical_and.reduce([window.contains(y) for window in self.windows])

    @property
    def changes_only_in_jumps(self) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        center, half_widths = self.base.bounds()
        vertices = self.windows[0].vertices  # the intersection lies within any one window
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        return np.append(center, (low + high) / 2), np.append(half_widths, (high - low) / 2)

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        return self.base.contains(points[:, :dim]) & self._accepts(points[:, dim:])

    def chords(self, y: Floats) -> Chords:
        lines = np.flatnonzero(self._accepts(y))
        _, entries, exits = self.base.chords(y[lines, :0])  # a physical shape has no y
        return lines, entries, exits

    def ledges(self) -> Floats:
        (x,), (half_x,) = self.base.bounds()
        window_ends = [
            end for window in self.windows for end in (window.vertices.min(), window.vertices.max())
        ]
        return np.array([[x - half_x, x + half_x, y] for y in window_ends])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats]:
        return self.base, np.vstack([window.faces for window in self.windows])

    def strained(self, strain: Floats) -> Self:
        windows = [window.strained(strain) for window in self.windows]
        return type(self)(Extrusion(self.base.shape, windows))
