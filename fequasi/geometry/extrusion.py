"""Cut and project: physical shapes, extruded along Y by acceptance windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import ConvexHull

from ..support import checks
from ..support.errors import InputError
from ..support.types import Array
from .shapes import Chords, Shape, store

# A point on a window's face counts as inside if a step this way takes it in. The last component is
# small, so that the step keeps a Penrose slice on the level at which its grid offsets sum to zero.
_TIE_BREAK = np.array([1.0, 0.31830989, 0.00113, 0.00007, 0.000003])


@dataclass(frozen=True)
class Window:
    """The convex hull of `vertices` in Y, shape (m, n - d). Its faces are half-open.

    If the window is the shadow of superspace points, give their X coordinates as `physical`,
    shape (m, d). It then follows the shear of a closed mesh, as the window of a tiling must.
    """

    vertices: Any
    physical: Any = None

    def __post_init__(self) -> None:
        points = checks.array("Window vertices", self.vertices)
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or np.linalg.matrix_rank(points - points[:1]) < max(points.shape[1], 1):
            raise InputError("Window vertices must be rows of Y coordinates that enclose a volume")
        store(self, vertices=points)
        if self.physical is not None:
            store(self, physical=checks.array("Window physical", self.physical, len(points), None))

    @cached_property
    def _faces(self) -> Array:
        """Rows (normal, offset): inside, normal . y + offset is negative."""
        points = np.array(self.vertices)
        size = np.ptp(points)
        if points.shape[1] == 1:
            return np.array([[-1, points.min()], [1, -points.max()]]) / size
        return ConvexHull(points / size).equations / [*[size] * points.shape[1], 1]

    def _contains(self, y: Array) -> Array:
        normals, offsets = self._faces[:, :-1], self._faces[:, -1]
        slack = -1e-10 * np.sign(normals @ _TIE_BREAK[: y.shape[1]])
        return (y @ normals.T + offsets < slack).all(axis=1)

    def _sheared(self, shear: Array) -> "Window":
        if self.physical is None:
            return self
        return Window(self.vertices - np.array(self.physical) @ shear, self.physical)


@dataclass(frozen=True)
class Extrusion(Shape):
    """A d-dimensional shape times a window, or times the intersection of several windows.

    The copy on lattice point R appears in the slice at y when y - R_y lies in the window.
    """

    shape: Shape
    window: Window | Sequence[Window]

    def __post_init__(self) -> None:
        checks.instance("Extrusion shape", self.shape, Shape)
        if isinstance(self.shape, Extrusion):
            raise InputError("Extrusion shape must be a physical shape, such as a Ball")
        if isinstance(self.window, list | tuple) and self.window:
            store(self, window=tuple(self.window))
        for window in self._windows:
            checks.instance("Extrusion window", window, Window)
            if window.physical and len(window.physical[0]) != len(self.shape._bounds()[0]):
                raise InputError("Window physical must have as many columns as the shape has axes")
        if len({len(window.vertices[0]) for window in self._windows}) > 1:
            raise InputError("Extrusion windows must all have the same dimension")

    @property
    def epsilon(self) -> float:  # type: ignore[override]
        return self.shape.epsilon

    @property
    def _windows(self) -> tuple[Window, ...]:
        return self.window if isinstance(self.window, tuple) else (self.window,)  # type: ignore[return-value]

    def _accepts(self, y: Array) -> Array:
        return np.logical_and.reduce([window._contains(y) for window in self._windows])

    def _bounds(self) -> tuple[Array, Array]:
        center, half = self.shape._bounds()
        low, high = (extreme(self._windows[0].vertices, axis=0) for extreme in (np.min, np.max))
        return np.append(center, (low + high) / 2), np.append(half, (high - low) / 2)

    def _contains(self, points: Array) -> Array:
        dim = len(self.shape._bounds()[0])
        return self.shape._contains(points[:, :dim]) & self._accepts(points[:, dim:])

    def _chords(self, y: Array) -> Chords:
        line = np.flatnonzero(self._accepts(y))
        _, entry, leave = self.shape._chords(y[line, :0])
        return line, entry, leave

    def _ledges(self) -> Array:
        (x,), (half,) = self.shape._bounds()
        ends = [f(window.vertices) for window in self._windows for f in (np.min, np.max)]
        return np.array([[x - half, x + half, y] for y in ends])

    def _sections(self, y: Array) -> tuple[list[Shape], Array]:
        return [self.shape], np.where(self._accepts(y), 0, -1)

    def _sheared(self, shear: Array) -> Self:
        return replace(self, window=[window._sheared(shear) for window in self._windows])

    @property
    def _upright(self) -> bool:
        return True
