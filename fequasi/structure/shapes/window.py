"""Acceptance windows: the convex parts of perpendicular space that select lattice points.

In the cut-and-project method, a lattice point R = (R_x, R_y) of superspace gives a site at R_x in
physical space if y - R_y lies in the window. Here y is the phason offset: the perpendicular
coordinate of the slice.

At symmetric offsets, such as zero, many lattice points fall exactly on a face of the window. To
accept all of them, or none, would give overlapping tiles or holes. They are therefore judged as if
the offset had moved by a tiny step in one fixed direction, which gives a proper tiling.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import distinct, snapped
from ...support.printing.display import Shown, Summary, as_call
from ...support.types import Bools, Floats
from .base import Vector, store, without_subclass

# A point on a window's face counts as inside if a step in this direction takes it in. The third
# component is small, so that the step keeps a Penrose slice at the third perpendicular coordinate
# for which the offsets of its five grids sum to zero.
TIE_BREAK = np.array([1.0, 0.31830989, 0.00113, 0.00007, 0.000003])

# A point within this share of the window's size from a face is on that face. The share is far above
# the rounding in the coordinates of a distant lattice point.
_ON_FACE = 1e-10


@dataclass(frozen=True, repr=False)
class Window(Shown):
    """An acceptance window: a convex region of perpendicular space, for use in an `Extrusion`.

    The faces are half-open, so a point on the face between two windows belongs to just one.

    Args:
        vertices: points whose convex hull is the window, shape (m, n - d), in the unit of the
            lattice's perpendicular coordinates.
        physical: if the window is the projection of points of superspace, their physical
            coordinates, shape (m, d). The window then follows the phason strain of an approximant,
            as the window of a tiling must. Windows that cut a tiling's window into parts need no
            `physical`, since they follow the whole.

    Example:
        >>> import fequasi as fq
        >>> fq.Window([[-0.5], [0.5]])  # an interval, for a stack
        Window(vertices=((-0.5,), (0.5,)), physical=None)
    """

    vertices: tuple[Vector, ...]
    physical: tuple[Vector, ...] | None = None

    if TYPE_CHECKING:

        def __init__(self, vertices: ArrayLike, physical: ArrayLike | None = None) -> None: ...

    def __post_init__(self) -> None:
        points = checks.array("Window vertices", self.vertices)
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or np.linalg.matrix_rank(points - points[:1]) < max(points.shape[1], 1):
            raise InputError(
                "Window vertices must be rows of perpendicular coordinates that enclose a volume"
            )
        store(self, vertices=points)
        if self.physical is not None:
            store(self, physical=checks.array("Window physical", self.physical, len(points), None))

    def _summary(self) -> Summary:
        return as_call(self)


class Acceptance:
    """The solver's view of a `Window`, which tests whether points lie in it."""

    def __init__(self, window: Window) -> None:
        self.window = without_subclass(window)
        self.vertices: Floats = np.array(window.vertices)

    @cached_property
    def faces(self) -> Floats:
        """The faces as rows (normal, constant), shape (faces, n - d + 1).

        normal . y + constant is the distance of y outside the face, in units of the window's size.
        Each face is moved slightly in or out, which decides for the points that lie on it.
        """
        vertices = self.vertices
        size = np.ptp(vertices)
        ndim = vertices.shape[1]
        if ndim == 1:  # Qhull needs at least two dimensions
            faces = np.array([[-1, vertices.min()], [1, -vertices.max()]]) / size
        else:
            faces = ConvexHull(vertices / size).equations
            # Qhull cuts each face into simplices, and lists its equation for every one.
            faces = faces[np.sort(distinct(*snapped(faces, _ON_FACE).T)[0])]
            faces[:, :-1] /= size
        faces[:, -1] += _ON_FACE * np.sign(faces[:, :-1] @ TIE_BREAK[:ndim])
        return faces

    def contains(self, y: Floats) -> Bools:
        """Which of the perpendicular coordinates, shape (m, n - d), lie inside the window."""
        return np.logical_and.reduce(y @ self.faces[:, :-1].T + self.faces[:, -1] < 0, axis=1)

    def strained(self, strain: Floats) -> Window:
        """The window after a phason strain, which takes each point (x, y) to (x, y - x @ strain).

        A window without physical coordinates stays as it is.
        """
        physical = self.window.physical
        if physical is None:
            return self.window
        return Window(self.vertices - np.array(physical) @ strain, physical)
