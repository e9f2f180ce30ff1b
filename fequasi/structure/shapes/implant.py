"""A shape whose copies near one place are as a given true slice has them, whatever the shear."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...support.types import Bools, Floats, Ints
from .base import Chords, Region


@dataclass(frozen=True, eq=False)
class Implanted(Region):
    """An extruded region of one approximant, with some copies added and some taken away.

    Copies are known by their heights in the window, which repeat only with the period.
    """

    own: Region
    base: Region  # its physical shape
    heights: Floats  # (changes, n - d)
    places: Floats  # (changes, d): the X-parts of their lattice points
    added: Bools
    same: float  # heights closer than this are one copy's

    def _accepts(self, y: Floats) -> Bools:
        result = self.own.sections(y)[1] >= 0
        distance, nearest = KDTree(self.heights).query(y, distance_upper_bound=self.same)
        changed = np.isfinite(distance)
        result[changed] = self.added[nearest[changed]]
        return result

    @property
    def upright(self) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        (center, half), dim = self.own.bounds(), self.base.ndim
        reach = np.abs(self.heights - center[dim:]).max(axis=0) + self.same
        return center, np.append(half[:dim], np.maximum(half[dim:], reach))

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        return self.base.contains(points[:, :dim]) & self._accepts(points[:, dim:])

    def chords(self, y: Floats) -> Chords:
        line = np.flatnonzero(self._accepts(y))
        return line, *self.base.chords(y[line, :0])[1:]

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        return self.own.extruded(dim)
