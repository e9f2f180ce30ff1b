"""Boxes in any dimension: along the axes, rotated, or endless.

A point of superspace is (x, y), with x in physical space and y in perpendicular space. If each side
of a box lies in one of those spaces, the box is a product: a physical box, which is present on the
slices whose y lies in a box-shaped window. A box that mixes x with y is allowed only for one
physical dimension, where every slice cuts it in an interval.

A box includes its lower faces and excludes its upper ones, so that boxes which abut share no point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ...geometry.lattice import axis_scales, vectors_along
from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import TINY
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity, PermittivityLike, permittivity
from .base import FACE_SHIFT, Chords, Region, Shape, Vector, corner_signs, store
from .orientation import checked_orientation, frame_of
from .polygon import Polygon, PolygonRegion

_ROUNDING = 1e-12  # a smaller component of a side's unit vector counts as zero


@dataclass(frozen=True, repr=False)
class Box(Shape):
    """A layer, a rectangle or a box, with as many dimensions as `center` has.

    Args:
        center: the Cartesian centre, shape (n,), in the crystal's length unit. Inside an
            `Extrusion` or a `Moving` shape, give the d physical coordinates alone.
        size: the full side lengths, with the shape of `center`. A side of `math.inf` makes the box
            endless, and must run along a lattice vector.
        epsilon: the permittivity: a real or complex number, a `Material`, or a real symmetric 3 x 3
            tensor or its diagonal.
        degrees: rotates the box about its centre, from the first axis towards the second.
        axes: the directions of the sides, as rows at right angles, shape (n, n). By default they
            are the coordinate axes.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> bar = fq.Box(center=(0, 0), size=(0.8, 0.1), epsilon=12.0, degrees=45)
        >>> fq.Crystal(np.eye(2), 2, [bar]).epsilon([[0.2, 0.2], [0.2, -0.2]])
        array([12.,  1.])
    """

    center: Vector
    size: Vector
    epsilon: Permittivity
    degrees: float = field(default=0.0, kw_only=True)
    axes: tuple[Vector, ...] | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(
            self,
            center: ArrayLike,
            size: ArrayLike,
            epsilon: PermittivityLike,
            *,
            degrees: float = 0.0,
            axes: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        center = checks.vector("Box center", self.center)
        size = _checked_size(self.size, len(center))
        store(self, center=center, size=size, epsilon=permittivity("epsilon", self.epsilon))
        store(self, **checked_orientation("Box", self.degrees, self.axes, len(center)))

    def _region(self) -> Region:
        return RotatedBoxRegion(self) if self.degrees or self.axes else BoxRegion(self)


def _checked_size(given: Vector, ndim: int) -> Floats:
    """The user's side lengths as an array. Each must be positive, and may be `math.inf`."""
    sides = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    is_endless = [isinstance(side, float) and side == math.inf for side in sides]
    # The check of a vector refuses infinities, so 1 stands in for them while it runs.
    finite = [1.0 if endless else side for side, endless in zip(sides, is_endless, strict=True)]
    size = checks.vector("Box size", finite if any(is_endless) else given, ndim)
    if (size <= 0).any():
        raise InputError(f"Box size must be positive on every axis, not {size.tolist()}")
    size[is_endless] = math.inf
    return size


def _in_unit_box(coordinates: Floats) -> Bools:
    """Which points lie in a box, given their coordinates from its centre in half-widths."""
    shifted = coordinates + FACE_SHIFT
    return np.logical_and.reduce((shifted >= -1) & (shifted < 1), axis=1)


class BoxRegion(Region):
    """The solver's view of a `Box` along the axes. `Region` documents the methods."""

    shape: Box

    @property
    def changes_only_in_jumps(self) -> bool:
        return True

    @property
    def ndim(self) -> int:
        return len(self.shape.center)

    @cached_property
    def frame(self) -> Floats:
        """The directions of the box's sides, as orthonormal rows."""
        return frame_of(self.shape.degrees, self.shape.axes, self.ndim)

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        """The box with each endless side cut to the length at which its copies join up."""
        size = np.array(self.shape.size)
        is_endless = np.isinf(size)
        if not is_endless.any():
            return self
        # A physical box inside a wrapper has fewer dimensions than the lattice.
        directions = np.pad(self.frame[is_endless], [(0, 0), (0, len(lattice) - self.ndim)])
        periods = vectors_along(lattice, directions, axis_scales(lattice, dim))
        if periods is None:
            raise InputError(
                "Box size is endless along a direction that no lattice vector has, so its copies "
                "would smear over the cell; turn the box onto a lattice vector, or give it a length"
            )
        size[is_endless] = np.abs(periods @ directions.T).sum(axis=0)
        return type(self)(replace(self.shape, size=tuple(size)))

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), np.array(self.shape.size) / 2

    def contains(self, points: Floats) -> Bools:
        return self._contains_along(points, slice(None))

    def _contains_along(self, points: Floats, axes: slice) -> Bools:
        """Which points lie in the box's projection on some axes. The points have only those."""
        center, half_widths = self.bounds()
        return _in_unit_box((points - center[axes]) / half_widths[axes])

    def chords(self, y: Floats) -> Chords:
        lines = np.flatnonzero(self._contains_along(y, slice(1, None)))
        middle = self.shape.center[0]
        half_lengths = np.full(len(lines), self.shape.size[0] / 2)
        return lines, middle - half_lengths, middle + half_lengths

    def _physical_box(self, dim: int) -> Region:
        """The section that every slice through the box has."""
        return BoxRegion(Box(self.shape.center[:dim], self.shape.size[:dim], self.epsilon))

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        dim = self.ndim - y.shape[1]
        is_cut = self._contains_along(y, slice(dim, None))
        return [self._physical_box(dim)], np.where(is_cut, 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        center, half_widths = self.bounds()
        window_half = half_widths[dim:]
        window_center = center[dim:] - FACE_SHIFT * window_half
        faces = _window_faces(np.eye(len(window_half)), window_center, window_half)
        return self._physical_box(dim), faces

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        center = (np.array(self.shape.center) + shift) * scale
        size = np.array(self.shape.size) * scale
        return type(self)(replace(self.shape, center=center, size=size))

    def rotated(self, matrix: Floats) -> Region:
        box = self.shape
        return RotatedBoxRegion(
            Box(box.center @ matrix, box.size, box.epsilon, axes=self.frame @ matrix)
        )


def _window_faces(normals: Floats, middles: Floats, half_widths: Floats) -> Floats:
    """The faces of the window |normal . y - middle| < half-width, as `Region.extruded` has them."""
    constants = np.append(middles - half_widths, -middles - half_widths)
    return np.column_stack([np.vstack([-normals, normals]), constants])


class RotatedBoxRegion(BoxRegion):
    """The solver's view of a `Box` that has `degrees` or `axes`."""

    @property
    def _half_sides(self) -> Floats:
        """Half the length of each side, in the order of the rows of `frame`."""
        return np.array(self.shape.size) / 2

    @property
    def changes_only_in_jumps(self) -> bool:
        """Whether one side is parallel to x."""
        return bool(np.abs(self.frame[:, 0]).max() > 1 - _ROUNDING)

    def _physical_sides(self, dim: int) -> Bools | None:
        """Which sides lie in physical space; None if a side mixes it with perpendicular space."""
        physical_lengths = np.linalg.norm(self.frame[:, :dim], axis=1)
        is_unmixed = np.minimum(physical_lengths, 1 - physical_lengths) < _ROUNDING
        return physical_lengths > 0.5 if is_unmixed.all() else None

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        if dim > 1 and self._physical_sides(dim) is None:
            raise InputError(
                "Box axes must each lie in physical or in perpendicular space when dim is above 1; "
                "for a shape whose position changes with the phason offset, use Moving"
            )
        return super().on_lattice(lattice, dim)

    def bounds(self) -> tuple[Floats, Floats]:
        return np.array(self.shape.center), self._half_sides @ np.abs(self.frame)

    def hull(self) -> tuple[Floats, float]:
        corners = (corner_signs(self.ndim) * self._half_sides) @ self.frame
        return self.shape.center + corners, 0.0

    def contains(self, points: Floats) -> Bools:
        return _in_unit_box((points - self.shape.center) @ self.frame.T / self._half_sides)

    def chords(self, y: Floats) -> Chords:
        """The chords, by the slab method: a line is in the box while it is between all faces."""
        center = self.shape.center
        # Along each side of the box, a point of a line has the coordinate
        # intercept + slope * (x - center[0]).
        intercepts = (y - center[1:]) @ self.frame[:, 1:].T
        slopes = self.frame[:, 0]
        # A line parallel to a pair of faces gets a tiny slope, and so meets them very far away.
        slopes = np.where(np.abs(slopes) > _ROUNDING, slopes, np.sqrt(TINY))
        to_faces = [(sign - FACE_SHIFT) * self._half_sides - intercepts for sign in (-1, 1)]
        crossings = np.array(to_faces) / slopes  # shape (2 faces, lines, sides)
        entries = crossings.min(axis=0).max(axis=1)
        exits = crossings.max(axis=0).min(axis=1)
        lines = np.flatnonzero(entries < exits)
        return lines, center[0] + entries[lines], center[0] + exits[lines]

    def ledges(self) -> Floats:
        corners, _ = self.hull()
        outline = corners[[0, 1, 3, 2]]  # from binary order to the order round the rectangle
        return PolygonRegion(Polygon(outline, self.epsilon)).ledges()

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        product = self.extruded(self.ndim - y.shape[1])
        assert product
        section, faces = product
        is_cut = (y @ faces[:, :-1].T + faces[:, -1] < 0).all(axis=1)
        return [section], np.where(is_cut, 0, -1)

    def extruded(self, dim: int) -> tuple[Region, Floats] | None:
        is_physical = self._physical_sides(dim)
        if is_physical is None:
            return None
        center = np.array(self.shape.center)
        size = 2 * self._half_sides[is_physical]
        section = Box(center[:dim], size, self.epsilon, axes=self.frame[is_physical, :dim])
        normals = self.frame[~is_physical, dim:]
        window_half = self._half_sides[~is_physical]
        middles = normals @ center[dim:] - FACE_SHIFT * window_half
        return RotatedBoxRegion(section), _window_faces(normals, middles, window_half)
