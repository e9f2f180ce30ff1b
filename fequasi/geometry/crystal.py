"""The structure: a periodic permittivity in superspace, and which axes are physical."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..support import checks
from ..support.errors import InputError
from ..support.types import Array
from ..support.units import length_unit
from .extrusion import Extrusion
from .given_mesh import GivenMesh
from .jumps import has_jumps
from .lattice import points_near, reduced
from .material import Profile
from .shapes import Shape
from .tiling import Tiling

MAX_DIMENSIONS = 6


@dataclass(frozen=True)
class Defect:
    """One copy of a shape, named by its lattice coordinates, and what stands in its place."""

    shape: int
    cell: tuple[int, ...]
    replacement: Shape | None


@dataclass(frozen=True, eq=False)
class Crystal:
    """A structure that is periodic in n dimensions, of which the first `dim` are physical.

    lattice: n rows of n numbers, in any one length unit.
    dim: 1, 2 or 3. With dim = n this is an ordinary crystal.
    shapes: repeated on every lattice point; where they overlap, the later one wins.
    background: a permittivity, or a periodic function of points of shape (m, n).
    offset: the Y coordinates of the physical slice. If left out, a 2-D lattice with a rational
        slope stands for all of its slices, and any other crystal is sliced at zero.
    unit: the name of the length unit ("nm", "um", "mm", "cm" or "m"). It changes no number; it
        labels plots, and lets the command line convert to wavelengths and THz.
    """

    lattice: Any
    dim: int
    shapes: Sequence[Shape] = ()
    background: float | Callable[..., Any] = 1.0
    offset: Any = field(default=None, kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    _tiling: Tiling | None = field(default=None, kw_only=True, repr=False)
    _defects: tuple[Defect, ...] = field(default=(), kw_only=True, repr=False)
    _mesh: GivenMesh | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        lattice = _lattice(self.lattice)
        size = len(lattice)
        dim = checks.integer("dim", self.dim, 1, min(size, 3))
        values = {"lattice": lattice, "dim": dim, "shapes": _shapes(self.shapes, dim, size)}
        if callable(self.background):
            values["_profile"] = Profile(self.background, lattice)
        else:
            values["background"] = checks.permittivity("background", self.background)
        if self.offset is not None:
            values["offset"] = tuple(checks.vector("offset", self.offset, size - dim).tolist())
        if self.unit is not None:
            values["unit"] = length_unit("unit", self.unit)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def ndim(self) -> int:
        """n, the dimension of superspace."""
        return len(self.lattice)

    @property
    def volume(self) -> float:
        """The n-dimensional volume of the unit cell."""
        return float(abs(np.linalg.det(self.lattice)))

    @property
    def length_scale(self) -> float:
        """The lattice constant a, or a tiling's edge. Default tolerances are in units of 1/a."""
        return float(self._scales[0])

    def epsilon(self, points: Any) -> Array:
        """The permittivity at points of shape (..., n), or (..., dim) for ones on the slice."""
        full = self._lift(points)
        flat = full.reshape(-1, self.ndim)
        values = self._background_at(flat)
        if self._mesh:
            values = self._mesh.epsilon_at(flat, self.lattice)
        for index, shape in enumerate(self.shapes):
            center, half = shape._bounds()
            owner, cells = points_near(self.lattice, flat - center, half)
            inside = shape._contains(flat[owner] - cells @ self.lattice)
            changed = [defect for defect in self._placed_defects if defect.shape == index]
            for defect in changed:
                inside &= (cells != defect.cell).any(axis=1)
            values[owner[inside]] = shape.epsilon
            for defect in changed:
                if new := defect.replacement:
                    relative = (flat - defect.cell @ self.lattice)[:, : self.dim]
                    values[new._contains(relative)] = new.epsilon
        return values.reshape(full.shape[:-1])

    @cached_property
    def _placed_defects(self) -> list[Defect]:
        """The defects as a mesh has them: if this slice lacks one's site, on the nearest site."""
        dim, placed = self.dim, {}
        for defect in self._defects:
            place = defect.cell @ self.lattice[:, :dim]
            cells = self._cut(self.shapes[defect.shape], place, self._site_reach)[2]
            if len(cells):
                distances = np.linalg.norm(cells @ self.lattice[:, :dim] - place, axis=1)
                cell = tuple(cells[distances.argmin()].tolist())
                placed[defect.shape, cell] = replace(defect, cell=cell)
        return list(placed.values())

    def _cut(self, shape: Shape, center: Array, half: Array) -> tuple[list[Shape], Array, Array]:
        """The fields of `sites.copies_in`: sections, each copy's section, and its lattice point."""
        dim, (middle, extent) = self.dim, shape._bounds()
        height = self._origin[dim:]
        box = np.append(center, height - middle[dim:])[None], np.append(half, extent[dim:])
        cells = points_near(self.lattice, *box)[1]
        sections, section = shape._sections(height - cells @ self.lattice[:, dim:])
        return sections, section[section >= 0], cells[section >= 0]

    @property
    def _site_reach(self) -> Array:
        """The half-widths of a physical box in which to look for the site nearest to a point."""
        return 4 * np.abs(self.lattice[:, : self.dim]).max(axis=0)

    def _lift(self, points: Any) -> Array:
        """Superspace points, from ones that may give their physical coordinates alone."""
        given = np.atleast_1d(checks.array("points", points))
        full = checks.padded("points", given, self.dim, self.ndim)
        return full + self._origin if given.shape[-1] < self.ndim else full

    @property
    def _origin(self) -> Array:
        """The superspace point at x = 0 on the slice."""
        height = np.zeros(self.ndim - self.dim) if self.offset is None else self.offset
        return np.concatenate([np.zeros(self.dim), height])

    @property
    def _smooth(self) -> Profile | None:
        return self.__dict__.get("_profile")

    @cached_property
    def _has_jumps(self) -> bool:
        """Whether the background is a function that is not in fact smooth."""
        profile = self._smooth
        return profile is not None and has_jumps(profile, self.lattice, self.dim, self.length_scale)

    @property
    def _upright(self) -> bool:
        """Whether the permittivity changes along Y only in jumps."""
        return not self._smooth and all(shape._upright for shape in self.shapes)

    def _background_at(self, points: Array) -> Array:
        if self._smooth:
            return self._smooth(points)
        return np.full(points.shape[:-1], self.background, dtype=float)

    @property
    def _materials(self) -> Array:
        """Each shape's permittivity, then the background's, which is NaN if it is a function."""
        last = np.nan if self._smooth else self.background
        return np.array([*(shape.epsilon for shape in self.shapes), last])

    @property
    def _epsilon_range(self) -> tuple[float, float]:
        values = np.append(self._materials, self._smooth.range if self._smooth else [])
        values = np.append(values, [d.replacement.epsilon for d in self._defects if d.replacement])
        values = self._mesh.epsilon if self._mesh else values
        return float(np.nanmin(values)), float(np.nanmax(values))

    @cached_property
    def _scales(self) -> Array:
        """For each axis, the length that makes the cell of order one. X and Y may differ."""
        dim, size = self.dim, self.ndim
        if self._tiling:
            return np.full(size, np.linalg.norm(self.lattice[0, :dim]))
        if size == dim:
            lengths = np.linalg.norm(reduced(self.lattice), axis=1)
            return np.full(size, np.exp(np.log(lengths).mean()))

        def measure(rows: Array) -> Array:
            spans = (rows**2).sum(axis=0)
            return np.sqrt(np.repeat([spans[:dim].mean(), spans[dim:].mean()], [dim, size - dim]))

        return measure(reduced(self.lattice, measure(self.lattice)))


def unit_name(crystal: Crystal | None) -> str:
    """What to call the unit of its lengths. A loaded result may have no crystal."""
    if crystal and crystal.unit:
        return crystal.unit
    return "a" if crystal and abs(crystal.length_scale - 1) < 1e-6 else "length unit"


def _lattice(value: Any) -> Array:
    lattice = checks.array("lattice", value, None, None)
    rows, columns = lattice.shape
    if rows != columns or not 1 <= rows <= MAX_DIMENSIONS:
        raise InputError(
            f"lattice must be n rows of n numbers, with n from 1 to {MAX_DIMENSIONS}, "
            f"not {rows} rows of {columns}"
        )
    spans = np.abs(lattice).max(axis=0)
    if not spans.all() or np.linalg.cond(lattice / spans) > 1e9:
        raise InputError("lattice is singular: its rows must be linearly independent")
    lattice.flags.writeable = False
    return lattice


def _shapes(value: Any, dim: int, size: int) -> tuple[Shape, ...]:
    if not isinstance(value, Iterable):
        raise InputError(f"shapes must be a list of shapes, not {checks.brief(value)}")
    shapes = tuple(value)
    for index, shape in enumerate(shapes):
        require_fit(f"shapes[{index}]", shape, dim, size)
    return shapes


def require_fit(name: str, shape: Shape, dim: int, size: int) -> None:
    """Refuse a shape that does not belong in a superspace with these dimensions."""
    checks.instance(name, shape, Shape)
    if (found := len(shape._bounds()[0])) != size:
        raise InputError(
            f"{name} has {found} dimensions, but the lattice has {size}; give its center and "
            "other vectors one number for each axis of superspace"
        )
    if isinstance(shape, Extrusion) and len(shape.shape._bounds()[0]) != dim:
        raise InputError(f"{name} must extrude a shape with dim = {dim} dimensions")
