"""A shape of an approximant, with a few of its copies switched on or off.

An approximant is a periodic stand-in for a quasicrystal, made by a small phason strain. The strain
shifts the perpendicular coordinate of every lattice point a little, so a rare local environment of
the quasicrystal may occur at no phason offset of the approximant. To solve that environment all the
same, superspace/perpendicular/implanting.py takes the nearest slice and implants the difference: it
adds the copies that are missing, and removes those that should not be there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...support.types import Bools, Floats, Ints
from .base import Chords, Region


@dataclass(frozen=True, eq=False)
class Implanted(Region):
    """An extruded region, which is a physical shape times a window, with some copies changed.

    A copy is recognised by its perpendicular coordinate: the slice's phason offset, measured from
    the copy's lattice point. Two copies share that coordinate only if they are a period of the
    approximant apart, so each change repeats with the period. `Region` documents the methods.

    original: the region without the changes.
    base: the physical shape of `original`.
    perpendicular: the perpendicular coordinate of each changed copy, shape (changes, n - d).
    places: the physical position of each changed copy's lattice point, shape (changes, d).
    added: for each changed copy, True if it is added and False if it is removed.
    tolerance: two perpendicular coordinates that are closer than this belong to the same copy.
    """

    original: Region
    base: Region
    perpendicular: Floats
    places: Floats
    added: Bools
    tolerance: float

    def _accepts(self, y: Floats) -> Bools:
        """Whether the copy with each perpendicular coordinate is present, after the changes."""
        _, section_indices = self.original.sections(y)
        is_present = section_indices >= 0
        changes = KDTree(self.perpendicular)
        distances, nearest = changes.query(y, distance_upper_bound=self.tolerance)
        is_changed = np.isfinite(distances)
        is_present[is_changed] = self.added[nearest[is_changed]]
        return is_present

    @property
    def changes_only_in_jumps(self) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        """The original bounds, widened in perpendicular space to hold the changed copies."""
        center, half_widths = self.original.bounds()
        dim = self.base.ndim
        reach = np.abs(self.perpendicular - center[dim:]).max(axis=0) + self.tolerance
        return center, np.append(half_widths[:dim], np.maximum(half_widths[dim:], reach))

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        return self.base.contains(points[:, :dim]) & self._accepts(points[:, dim:])

    def chords(self, y: Floats) -> Chords:
        lines = np.flatnonzero(self._accepts(y))
        _, entries, exits = self.base.chords(y[lines, :0])  # a physical shape has no y
        return lines, entries, exits

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        """The physical shape and the window of the original region, without the changes."""
        return self.original.extruded(dim)
