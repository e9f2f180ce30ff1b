"""Pixels as exact squares: neighbouring pixels of one material are merged into rectangles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..structure.shapes import Box, Polygon, Shape
from ..support.types import Floats, Ints


def corner_count(labels: Ints) -> int:
    """The number of grid points at which an interface bends or branches, in a periodic picture.

    With one axis, it is the number of interfaces.
    """
    left = np.roll(labels, 1, axis=0)
    if labels.ndim == 1:
        return int((labels != left).sum())
    below, diagonal = np.roll(labels, 1, axis=1), np.roll(left, 1, axis=1)
    along_x = (labels == left) & (below == diagonal)
    along_y = (labels == below) & (left == diagonal)
    return int((~along_x & ~along_y).sum())


def square_shapes(labels: Ints, materials: Sequence[ArrayLike], lattice: Floats) -> list[Shape]:
    """Shapes that cover exactly the pixels whose label is not 0, which is the background.

    labels: x is along the first axis, and y along the second. Label i is materials[i - 1].
    """
    pixel = lattice / np.array(labels.shape)[:, None]  # the edges of one pixel, as rows
    upright = not np.any(pixel - np.diag(np.diag(pixel)))
    shapes: list[Shape] = []
    for label, start, end in _rectangles(labels.reshape(len(labels), -1)):
        low, high = np.array(start[: labels.ndim]), np.array(end[: labels.ndim])
        if upright:
            center, size = (low + high) / 2 @ pixel, np.abs((high - low) @ pixel)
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
        row = labels[:, y] if y < height else np.zeros(width, int)
        lefts = np.flatnonzero(np.diff(row, prepend=-1)).tolist()
        runs = zip(row[lefts].tolist(), lefts, [*lefts[1:], width], strict=True)
        present = {run: growing.pop(run, y) for run in runs if run[0]}
        for (label, left, right), bottom in growing.items():
            finished.append((label, (left, bottom), (right, y)))
        growing = present
    return finished
