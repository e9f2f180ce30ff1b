"""Find the element of a periodic mesh that holds each of many points.

The period is cut into a regular grid of boxes, each about the size of an element, and every box
lists the elements that may reach into it. A point's box is found by arithmetic alone. The point is
then tried in the few elements of that list: first against their straight outlines, which rules out
most, and then by Newton's method in the curved ones that remain. The point goes to the
element in which its *depth* is greatest. The depth is the least barycentric coordinate, which is
zero on a face and negative outside.

A *cell* is one copy of the period, named by its whole lattice coordinates. Both the points and the
elements may lie in any cell.
"""

import math

import numpy as np
import scipy.sparse as sparse

from ..support.numerics.arrays import ragged
from ..support.types import Floats, Ints
from .curved import CurvedSimplices

# Smaller boxes have shorter lists, but each element is then entered in more of them.
_BOXES_PER_ELEMENT = 2
# A mesh with few elements gets this many boxes anyway. They cost little, and shorten the lists.
_LEAST_BOXES = 50_000
# Bounding boxes are widened by this share of their size, to cover any crack that rounding leaves.
_PADDING = 1e-3
# A point this far outside an element, in reference coordinates, may be on its face in truth.
_ON_FACE = 1e-9
_POINTS_AT_ONCE = 10_000  # so that the arrays of their candidates stay in the processor's cache


class Locator:
    """A periodic mesh, whose element i is the simplex `kind[i]` moved by `shift[i]`.

    simplices: the distinct elements, or kinds, each of which the mesh may hold many times.
    periods: the mesh's lattice vectors as rows, shape (d, d).
    """

    def __init__(
        self, simplices: CurvedSimplices, kind: Ints, shift: Floats, periods: Floats
    ) -> None:
        self._simplices, self._kind, self._shift = simplices, kind, shift
        self._periods, self._dual = periods, np.linalg.inv(periods)
        self._boxes = _box_counts(periods, len(kind))  # how many lie along each period

        # Each element's bounding box, as a range of grid boxes that may run past the period.
        fractional = simplices.control_points @ self._dual
        padding = _PADDING * np.ptp(fractional, axis=1)
        moved = shift @ self._dual
        low, high = fractional.min(axis=1) - padding, fractional.max(axis=1) + padding
        first = np.floor((low[kind] + moved) * self._boxes).astype(int)
        widths = np.floor((high[kind] + moved) * self._boxes).astype(int) - first + 1

        # One entry for each pair of an element and a box in its range. `position` numbers the boxes
        # of the range. Each is folded into the period, and `cells` keeps the cell that it lay in.
        element, position = ragged(widths.prod(axis=1))
        box = np.zeros(len(element), int)
        cells = np.empty((len(element), len(periods)), np.int32)
        for axis, count in enumerate(self._boxes.tolist()):
            position, step = np.divmod(position, widths[element, axis])
            cells[:, axis], index = np.divmod(first[element, axis] + step, count)
            box = box * count + index
        # Building a CSR matrix with a row for each box sorts the entries by box, in linear time.
        entries = np.arange(len(box))
        lists = sparse.csr_array((entries, (box, entries)), (self._boxes.prod(), len(box)))
        self._list_starts = lists.indptr
        self._element, self._cells = element[lists.indices], cells[lists.indices]

    def find(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For points of shape (m, d): the element, the reference coordinates, and a lattice vector.

        The lattice vector carries the element to the point.
        """
        elements = np.empty(len(points), int)
        local, moves = np.empty_like(points), np.empty_like(points)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            elements[rows], local[rows], moves[rows], depths = self._deepest(points[rows], _ON_FACE)
            # A point in a crack between elements goes to the nearest of all those that are listed.
            if len(lost := start + np.flatnonzero(np.isinf(depths))):
                elements[lost], local[lost], moves[lost], _ = self._deepest(points[lost], math.inf)
        return elements, local, moves

    def _deepest(self, points: Floats, margin: float) -> tuple[Ints, Floats, Floats, Floats]:
        """What `find` returns, for the element in which each point lies deepest; and that depth.

        Only elements whose outline comes within `margin` of the point, in reference coordinates,
        are tried. If there is none, the depth is minus infinity.
        """
        cells, index = np.divmod(
            np.floor(points @ self._dual * self._boxes).astype(int), self._boxes
        )
        box = np.ravel_multi_index(tuple(index.T), self._boxes.tolist())
        starts = self._list_starts[box]

        # One row for each pair of a point and a listed element.
        point, position = ragged(self._list_starts[box + 1] - starts)
        entry = starts[point] + position
        element = self._element[entry]
        moves = (cells.take(point, axis=0) - self._cells.take(entry, axis=0)) @ self._periods
        kind = self._kind[element]
        # Each point, moved back to where the simplex of its element's kind is stored.
        in_kind = points.take(point, axis=0) - moves - self._shift.take(element, axis=0)
        local, clearance = self._simplices.straight_coordinates(kind, in_kind)
        near = np.flatnonzero(clearance >= -margin)
        local, depths = self._simplices.refined_coordinates(kind[near], in_kind[near], local[near])

        greatest = np.full(len(points), -np.inf)
        np.maximum.at(greatest, point[near], depths)
        winners = np.flatnonzero(depths == greatest[point[near]])
        winner = np.zeros(len(points), int)
        winner[point[near[winners]]] = winners
        if not len(near):
            return winner, np.zeros_like(points), np.zeros_like(points), greatest
        return element[near[winner]], local[winner], moves[near[winner]], greatest


def _box_counts(periods: Floats, elements: int) -> Ints:
    """How many boxes to have along each period, so that they are about as wide as they are long."""
    dim = len(periods)
    heights = 1 / np.linalg.norm(np.linalg.inv(periods), axis=0)  # between opposite faces
    total = max(_BOXES_PER_ELEMENT * elements, _LEAST_BOXES)
    return np.ceil(heights * (total / heights.prod()) ** (1 / dim)).astype(int)
