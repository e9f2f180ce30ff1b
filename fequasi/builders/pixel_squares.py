"""Pixels as exact squares: neighbouring pixels of one material are merged into rectangles.

A picture here is an array of labels, one for each material, with x along its first axis and y along
its second, if it has one. Label 0 is the background.
"""

from collections.abc import Sequence

import numpy as np

from ..structure.permittivity import PermittivityLike
from ..structure.shapes import Box, Polygon, Shape
from ..support.types import Floats, Ints


def corner_count(labels: Ints) -> int:
    """The number of grid points at which an interface bends or branches, in a periodic picture.

    With one axis, it is the number of interfaces.
    """
    left = np.roll(labels, 1, axis=0)
    if labels.ndim == 1:
        return int((labels != left).sum())
    below = np.roll(labels, 1, axis=1)
    diagonal = np.roll(left, 1, axis=1)
    # A grid point is no corner if the four pixels around it form two equal rows or columns.
    along_x = (labels == left) & (below == diagonal)
    along_y = (labels == below) & (left == diagonal)
    return int((~along_x & ~along_y).sum())


def square_shapes(
    labels: Ints, materials: Sequence[PermittivityLike], lattice: Floats
) -> list[Shape]:
    """Shapes that cover exactly the pixels whose label is not 0, which is the background.

    materials: the permittivities. Label i has materials[i - 1].
    lattice: the sides of the whole picture, as rows.
    """
    pixel = lattice / np.array(labels.shape)[:, None]  # the edges of one pixel, as rows
    is_axis_aligned = not np.any(pixel - np.diag(np.diag(pixel)))
    shapes: list[Shape] = []
    for label, start, end in _rectangles(labels.reshape(len(labels), -1)):
        low, high = np.array(start[: labels.ndim]), np.array(end[: labels.ndim])
        if is_axis_aligned:
            center = (low + high) / 2 @ pixel
            size = np.abs((high - low) @ pixel)
            shapes.append(Box(center, size, materials[label - 1]))
        else:
            corners = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
            shapes.append(Polygon(corners @ pixel, materials[label - 1]))
    return shapes


def _rectangles(labels: Ints) -> list[tuple[int, tuple[int, int], tuple[int, int]]]:
    """Each rectangle's label, lower left corner and upper right corner, in pixels.

    A run of equal pixels along x grows upwards for as long as the next row has the very same run.
    """
    width, height = labels.shape
    finished = []
    growing: dict[tuple[int, int, int], int] = {}  # from (label, left, right) to the bottom row
    for y in range(height + 1):
        # A row of background after the last one ends every rectangle that is still growing.
        row = labels[:, y] if y < height else np.zeros(width, int)
        lefts = np.flatnonzero(np.diff(row, prepend=-1)).tolist()
        runs = zip(row[lefts].tolist(), lefts, [*lefts[1:], width], strict=True)
        # Runs that go on are moved out of `growing`, so those that stay in it have ended.
        continuing = {run: growing.pop(run, y) for run in runs if run[0] != 0}
        for (label, left, right), bottom in growing.items():
            finished.append((label, (left, bottom), (right, y)))
        growing = continuing
    return finished
