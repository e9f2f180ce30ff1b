"""Cut and project: physical shapes, extruded along Y by acceptance windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from ...support import checks
from ...support.errors import InputError
from ...support.printing.display import Shown, Summary, as_call
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from .base import Chords, Region, Shape, Vector, physical_base, region_of, store, unextended

# A point on a window's face counts as inside if a step this way takes it in. The last component is
# small, so that the step keeps a Penrose slice on the level at which its grid offsets sum to zero.
_TIE_BREAK = np.array([1.0, 0.31830989, 0.00113, 0.00007, 0.000003])
_ON_FACE = 1e-10  # of the window's size; far above the rounding of a distant lattice point


@dataclass(frozen=True, repr=False)
class Window(Shown):
    """The convex hull of `vertices` in Y, shape (m, n - d). Its faces are half-open.

    If the window is the shadow of superspace points, give their X coordinates as `physical`,
    shape (m, d). It then follows the shear of a closed mesh, as the window of a tiling must.
    Windows that cut a tiling's window into parts need no `physical`: they follow the whole.
    """

    vertices: tuple[Vector, ...]
    physical: tuple[Vector, ...] | None = None

    if TYPE_CHECKING:

        def __init__(self, vertices: ArrayLike, physical: ArrayLike | None = None) -> None: ...

    def __post_init__(self) -> None:
        points = checks.array("Window vertices", self.vertices)
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or np.linalg.matrix_rank(points - points[:1]) < max(points.shape[1], 1):
            raise InputError("Window vertices must be rows of Y coordinates that enclose a volume")
        store(self, vertices=points)
        if self.physical is not None:
            store(self, physical=checks.array("Window physical", self.physical, len(points), None))

    def _summary(self) -> Summary:
        return as_call(self)


class Acceptance:
    """The solver's view of a window."""

    def __init__(self, window: Window) -> None:
        self.window = unextended(window)
        self.vertices: Floats = np.array(window.vertices)

    @cached_property
    def faces(self) -> Floats:
        """Rows (normal, offset): inside, normal . y + offset is negative. Ties are broken."""
        points, size = self.vertices, np.ptp(self.vertices)
        if points.shape[1] == 1:
            faces = np.array([[-1, points.min()], [1, -points.max()]]) / size
        else:
            faces = ConvexHull(points / size).equations / [*[size] * points.shape[1], 1]
        faces[:, -1] += _ON_FACE * np.sign(faces[:, :-1] @ _TIE_BREAK[: points.shape[1]])
        return faces

    def contains(self, y: Floats) -> Bools:
        """Which of the heights, shape (m, n - d), lie inside."""
        return np.logical_and.reduce(y @ self.faces[:, :-1].T + self.faces[:, -1] < 0, axis=1)

    def sheared(self, shear: Floats) -> Window:
        """The window on a lattice whose Y-parts have lost X @ shear."""
        if (physical := self.window.physical) is None:
            return self.window
        return Window(self.vertices - np.array(physical) @ shear, physical)


@dataclass(frozen=True, repr=False)
class Extrusion(Shape):
    """A d-dimensional shape times a window, or times the intersection of several windows.

    The copy on lattice point R appears in the slice at y when y - R_y lies in the window.
    """

    shape: Shape
    window: Window | Sequence[Window]

    def __post_init__(self) -> None:
        physical_base("Extrusion", self.shape)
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
        return self.shape.epsilon

    @property
    def _windows(self) -> tuple[Window, ...]:
        return self.window if isinstance(self.window, tuple) else (self.window,)  # type: ignore[return-value]

    def _region(self) -> Region:
        return ExtrusionRegion(self)


class ExtrusionRegion(Region):
    shape: Extrusion
    can_be_carried = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @cached_property
    def windows(self) -> list[Acceptance]:
        """A copy is present where all of them accept it."""
        return list(map(Acceptance, self.shape._windows))

    def on(self, lattice: Floats, dim: int) -> Region:
        base = self.base.on(lattice, dim)
        return self if base is self.base else ExtrusionRegion(replace(self.shape, shape=base.shape))

    def _accepts(self, y: Floats) -> Bools:
        return np.logical_and.reduce([window.contains(y) for window in self.windows])

    @property
    def upright(self) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        (center, half), corners = self.base.bounds(), self.windows[0].vertices
        low, high = corners.min(axis=0), corners.max(axis=0)
        return np.append(center, (low + high) / 2), np.append(half, (high - low) / 2)

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        return self.base.contains(points[:, :dim]) & self._accepts(points[:, dim:])

    def chords(self, y: Floats) -> Chords:
        line = np.flatnonzero(self._accepts(y))
        _, entry, leave = self.base.chords(y[line, :0])
        return line, entry, leave

    def ledges(self) -> Floats:
        (x,), (half,) = self.base.bounds()
        ends = [f(window.vertices) for window in self.windows for f in (np.min, np.max)]
        return np.array([[x - half, x + half, y] for y in ends])

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats]:
        return self.base, np.vstack([window.faces for window in self.windows])

    def sheared(self, shear: Floats) -> Self:
        windows = [window.sheared(shear) for window in self.windows]
        return type(self)(Extrusion(self.base.shape, windows))
