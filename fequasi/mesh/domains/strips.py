"""The domain for one physical dimension: intervals along strips of superspace.

A strip is a stretch of a line along x, widened across perpendicular space. The strips together
fill one unit cell. A tower is a chain of strips that a slice runs through before it returns to the
same place in the cell; most towers are a single strip.

With a two-dimensional superspace there are many strips, side by side. Otherwise there is just one,
which is a whole period of an approximant or of an ordinary stack.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.lattice import points_near, reduced
from ...support.numerics.arrays import cluster_labels
from ...support.types import Floats, Ints
from .base import Domain, Drawing

# As a share of the cell: lengths this close are equal, and a point this far out is still inside.
_ON_EDGE = 1e-9


@dataclass(frozen=True, eq=False)
class StripDomain(Domain):
    """Intervals in order along the strips. All lengths are in the user's unit.

    axis_scales: the size of the unit cell along each axis of superspace, shape (n,).
    strip_start: the superspace point where each strip's centre line begins, shape (strips, n).
    strip_length, strip_width: each strip's extent along x, and its measure in perpendicular space.
    strip_tower: the tower that each strip belongs to.
    return_vector: the lattice vector from the start of the first tower to its end, shape (n,).
    strip: each element's strip.
    position, length: where each element begins, from its strip's start, and how long it is.
    """

    axis_scales: Floats
    strip_start: Floats
    strip_length: Floats
    strip_width: Floats
    strip_tower: Ints
    return_vector: Floats
    strip: Ints
    position: Floats
    length: Floats

    def __len__(self) -> int:
        return len(self.strip)

    @property
    def dim(self) -> int:
        return 1

    @property
    def _is_plane(self) -> bool:
        """Whether superspace has two dimensions, so that strips lie side by side."""
        return len(self.lattice) == 2

    @property
    def sizes(self) -> Floats:
        return self.length

    @cached_property
    def weights(self) -> Floats:
        return self.strip_width[self.strip] / (self.strip_width @ self.strip_length)

    def points(self, elements: Ints, local: Floats) -> Floats:
        result = np.repeat(self.strip_start[self.strip[elements], None], local.shape[-2], axis=1)
        result[..., 0] += (
            self.position[elements, None] + self.length[elements, None] * local[..., 0]
        )
        return result

    def jacobians(self, elements: Ints, local: Floats) -> Floats:
        lengths = self.length[elements] / self.length_scale
        return np.broadcast_to(lengths[:, None, None, None], (len(lengths), local.shape[-2], 1, 1))

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        if self._is_plane:
            strip, shifts = self._strips_of(points)
        else:
            strip = np.zeros(len(points), dtype=int)
            periods = np.floor((points[:, 0] - self.strip_start[0, 0]) / self.strip_length[0])
            shifts = np.outer(periods, self.return_vector)
        along_strip = points[:, 0] - shifts[:, 0] - self.strip_start[strip, 0]
        # With the strips laid end to end, one sorted search finds every element.
        strip_begins, element_begins = self._end_to_end
        element = np.searchsorted(element_begins, strip_begins[strip] + along_strip) - 1
        first, after = np.searchsorted(self.strip, [strip, strip + 1])
        element = np.clip(element, first, after - 1)
        local = (along_strip - self.position[element]) / self.length[element]
        return element, local[:, None], shifts

    def covers(self, points: Floats) -> bool:
        """A single strip is of one slice. `locate` takes any other slice for that one."""
        off_slice = np.abs(points[:, 1:] - self.strip_start[0, 1:]) / self.axis_scales[1:]
        return self._is_plane or bool((off_slice <= _ON_EDGE).all())

    @cached_property
    def _end_to_end(self) -> tuple[Floats, Floats]:
        """Where each strip and each element begins, if the strips are laid end to end."""
        strip_begins = np.cumsum(self.strip_length) - self.strip_length
        return strip_begins, strip_begins[self.strip] + self.position

    def _strips_of(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's strip, and the lattice vector that carries the strip to the point.

        Strips of one length lie side by side and form a rectangle; there are only a few of those.
        Each rectangle is moved by every lattice vector that brings it near a point, and the point
        goes to the strip in which it lies deepest.
        """
        basis = reduced(self.lattice, self.axis_scales)
        middles, widths = self.strip_start[:, 1], self.strip_width
        bottoms, tops = middles - widths / 2, middles + widths / 2
        strip, shifts = np.zeros(len(points), dtype=int), np.zeros_like(points)
        least_offset = np.full(len(points), np.inf)  # from a strip's middle, over its size
        rectangle = cluster_labels(self.strip_length, _ON_EDGE * self.length_scale)
        for label in range(rectangle.max() + 1):
            members = np.flatnonzero(rectangle == label)
            members = members[np.argsort(bottoms[members])]
            bottom, top = bottoms[members[0]], tops[members].max()
            half = np.array([self.strip_length[members[0]], top - bottom]) / 2
            center = np.array([self.strip_start[members[0], 0], bottom]) + half
            point, cells = points_near(basis, points - center, half + _ON_EDGE * self.axis_scales)
            x, y = (points[point] - cells @ basis).T
            nearest = members[np.maximum(np.searchsorted(bottoms[members], y, "right") - 1, 0)]
            offset = np.maximum(
                np.abs(y - middles[nearest]) / widths[nearest], np.abs(x - center[0]) / half[0] / 2
            )
            np.minimum.at(least_offset, point, offset)
            won = offset == least_offset[point]
            strip[point[won]], shifts[point[won]] = nearest[won], cells[won] @ basis
        return strip, shifts

    def distances(self, element: int) -> Floats:
        middles = np.cumsum(self.length) - self.length / 2
        tower = self.strip_tower[self.strip]
        return np.where(tower == tower[element], np.abs(middles - middles[element]), np.inf)

    def drawing(self, divisions: int = 1) -> Drawing:
        """Rectangles, moved into the unit cell by their centres; lines along x if n is not 2."""
        local = np.linspace(0, 1, divisions + 1)[:, None]
        points = self.points(np.arange(len(self)), local)
        step = np.arange(divisions)[:, None]
        if not self._is_plane:
            cells = step + np.array([0, 1])
            return Drawing("line", points[..., :1], cells, local, 0 * points[:, 0])
        shifts = -np.round(points.mean(axis=1) @ np.linalg.inv(self.lattice)) @ self.lattice
        half_width = np.outer(self.strip_width[self.strip] / 2, [0, 1])[:, None]
        points = np.concatenate([points - half_width, points + half_width], axis=1)
        cells = step + np.array([0, 1, divisions + 2, divisions + 1])
        return Drawing("quad", points + shifts[:, None], cells, np.tile(local, (2, 1)), shifts)
