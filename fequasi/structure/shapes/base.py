"""The two base classes of every shape: `Shape` for the user, and `Region` for the solver.

A crystal is periodic in a superspace of n dimensions. A point of superspace is written (x, y): x is
its d coordinates in physical space, and y its n - d coordinates in perpendicular space. A copy of
each shape sits on every lattice point, and the real structure is a slice: physical space at one
fixed y.

Terms:

- A physical shape has only the d physical dimensions, like a rod in a plane. A wrapper, such as
  `Extrusion` or `Moving`, extends a physical shape along perpendicular space.
- A section is the physical shape that a slice cuts out of a shape in superspace.
- A chord is a section for d = 1: an interval of a line along x that lies inside the shape.
- A ledge, for d = 1 and n = 2, is a side or a point of tangency at which the boundary of a shape
  is parallel to x. A layer of the stack appears or vanishes as the slice passes a ledge.
- A phason strain is a matrix of shape (d, n - d). It changes each lattice vector (x, y) into
  (x, y - x @ strain). A suitable small strain makes the slice periodic: an approximant.

Lengths are in the user's unit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise, product
from typing import ClassVar, Self, TypeVar

import numpy as np

from ...geometry.lattice import points_near
from ...support import checks
from ...support.errors import InputError
from ...support.printing.display import Shown, Summary, as_call
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity

# Three arrays with one entry for each chord: the index of its line, the x at which the line enters
# the shape, and the x at which it leaves.
Chords = tuple[Ints, Floats, Floats]
Vector = tuple[float, ...]
Description = TypeVar("Description")
AnyShape = TypeVar("AnyShape", bound="Shape")

# A shape includes its lower flat faces and excludes its upper ones. Both are moved down by this
# share of the half-width, which is more than rounding. Shapes that abut then leave no crack and no
# overlap, even for a slice that runs along their common face.
FACE_SHIFT = 2e-10


class Shape(Shown):
    """A region of one permittivity, repeated on every point of a crystal's lattice.

    epsilon: a real or complex number, a `Material`, or a 3 x 3 tensor or its diagonal. A tensor is
        given along the crystal's own x, y and z, however the shape is rotated.
    """

    epsilon: Permittivity

    @abstractmethod
    def _region(self) -> "Region":
        """The solver's view of the shape. Other modules get it through `region_of`."""

    def _summary(self) -> Summary:
        return as_call(self)


@dataclass(frozen=True)
class Region(ABC):
    """The solver's view of a shape: the geometry of the copy on the lattice point at the origin.

    Every subclass gives `bounds` and `contains`. What else it needs depends on where it is used:

    - for d = 1, `chords` and `ledges`;
    - for d > 1, `moved`, and in a plane `rotated`;
    - for d > 1, if it may reach into perpendicular space, `sections`.

    Unless a subclass gives `extruded` or `is_stepwise`, the solver assumes that its section changes
    continuously along perpendicular space.

    In every method, `y` holds perpendicular coordinates, shape (m, n - d), measured from the
    lattice point of the copy, and `dim` is d.
    """

    shape: Shape

    # Whether a wrapper, such as `Extrusion`, may take the shape as its physical shape.
    can_be_wrapped: ClassVar[bool] = True

    @property
    def epsilon(self) -> Permittivity:
        return self.shape.epsilon

    @property
    def ndim(self) -> int:
        """The number of the shape's dimensions, or zero if it fits a lattice with any number."""
        center, _ = self.bounds()
        return len(center)

    @property
    def user_function(self) -> Callable[[Floats], Floats] | None:
        """The user's Python function that defines the shape, or None if plain numbers do.

        The function is adapted to give one number at each superspace point. A file cannot hold
        code, so it holds some of these numbers, to tell one function from another.
        """
        return None

    def on_lattice(self, lattice: Floats, dim: int) -> "Region":
        """The region completed with whatever depends on the lattice on which it is repeated.

        Raises `InputError` if the shape does not fit that lattice.
        """
        return self

    @property
    def changes_only_in_jumps(self) -> bool:
        """For d = 1, whether the section changes along perpendicular space only in jumps."""
        return False

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """The centre and the half-widths of a box, along the axes, that holds the shape."""

    @abstractmethod
    def contains(self, points: Floats) -> Bools:
        """Which of the points, shape (m, n), lie inside."""

    def cells_in_boxes(self, lattice: Floats, centers: Floats, half_widths: Floats) -> Ints:
        """The lattice points in some physical boxes whose copies a slice may cut, box by box.

        centers: superspace points, shape (boxes, n). Each gives a box's centre and its slice.
        half_widths: those of every box, shape (d,).
        """
        dim = len(half_widths)
        shape_center, shape_half_widths = self.bounds()
        # The slice at y0 may cut the copy on R if y0 - R_y is within the shape's bounding box.
        box_centers = centers - np.append(np.zeros(dim), shape_center[dim:])
        return points_near(lattice, box_centers, np.append(half_widths, shape_half_widths[dim:]))[1]

    def cells_near(self, lattice: Floats, points: Floats) -> tuple[Ints, Ints]:
        """The pairs of a superspace point and a copy that is so near that it may hold the point.

        Returns each pair's index in `points`, and its copy's lattice coordinates.
        """
        center, half_widths = self.bounds()
        return points_near(lattice, points - center, half_widths)

    def hull(self) -> tuple[Floats, float]:
        """Points and a radius, such that the shape lies within that radius of their convex hull.

        A ball has one point, a cylinder two, and a polygon has its vertices and a radius of zero.
        By default the points are the corners of `bounds`.
        """
        center, half_widths = self.bounds()
        return center + half_widths * corner_signs(len(half_widths)), 0.0

    def chords(self, y: Floats) -> Chords:
        """For d = 1, the chords that the shape cuts from the lines along x at each y."""
        raise InputError(f"a {self._name} cannot be used when dim is 1")

    def ledges(self) -> Floats:
        """For d = 1 and n = 2, the ledges, as rows (lowest x, highest x, y).

        By default they are the bottom and the top of `bounds`.
        """
        (x, y), (half_x, half_y) = self.bounds()
        left, right = x - half_x, x + half_x
        return np.array([[left, right, y - half_y], [left, right, y + half_y]])

    def sections(self, y: Floats) -> tuple[list["Region"], Ints]:
        """The physical shapes that the slices at each y cut out of the shape.

        Returns a list of sections, and for each slice the index of its section in that list, or -1
        if the slice misses the shape. The default serves a shape that can only be physical.
        """
        if y.shape[1]:
            raise InputError(
                f"a {self._name} must be a physical shape here; wrap it in an Extrusion"
            )
        return [self], np.zeros(len(y), dtype=int)

    def displacements(self, y: Floats, dim: int) -> Floats:
        """The vector to add to the position of the section at each y, shape (m, d)."""
        return np.zeros((len(y), dim))

    def is_stepwise(self, dim: int) -> bool:
        """Whether the shape has a single section, which a slice either holds or lacks."""
        return self.extruded(dim) is not None

    def extruded(self, dim: int) -> tuple["Region", Floats] | None:
        """The shape as a product of a physical shape and a convex window; None if it is not one.

        The window is the part of perpendicular space in which the physical shape is present.
        Returns the physical shape, and the window's faces as rows (normal, constant), shape
        (faces, n - d + 1). Inside the window, normal . y + constant is negative for every face.
        """
        return None

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        """A physical shape with each point x taken to (x + shift) * scale."""
        raise TypeError(f"a {self._name} is not a physical shape")

    def rotated(self, matrix: Floats) -> "Region":
        """A physical shape in a plane, rotated or mirrored: each point x is taken to x @ matrix.

        A tensor permittivity is left as it is.
        """
        raise TypeError(f"a {self._name} is not a shape in a plane")

    def swollen(self, swell: float) -> Self:
        """The shape with its radius, if it has one, multiplied by 1 + swell.

        The meshers use a slight swell to part, or to merge, shapes that only just touch.
        """
        return self

    def strained(self, strain: Floats) -> Self:
        """The region to put on the lattice after this phason strain. Most shapes stay the same."""
        return self

    @property
    def _name(self) -> str:
        """The name of the user's class, for error messages."""
        return type(self.shape).__name__


def region_of(shape: Shape) -> Region:
    """The solver's view of a shape."""
    return without_subclass(shape)._region()


def corner_signs(ndim: int) -> Ints:
    """The corners of the cube from -1 to 1, in binary order; shape (2^ndim, ndim)."""
    return np.array(list(product((-1, 1), repeat=ndim)))


def priorities(regions: Sequence[Region]) -> Ints:
    """A rank for each of some shapes, which are listed so that a later one covers an earlier one.

    Consecutive shapes of one material share a rank, since their order changes nothing.
    """
    material_changes = [lower.epsilon != upper.epsilon for lower, upper in pairwise(regions)]
    return np.cumsum([True, *material_changes])[: len(regions)]


def repainted(shape: AnyShape, convert: Callable[[Permittivity], object]) -> AnyShape:
    """A copy of a shape whose permittivity is `convert(shape.epsilon)`."""
    epsilon = convert(shape.epsilon)
    if epsilon is shape.epsilon:
        return shape
    shape = without_subclass(shape)
    # A wrapper has no permittivity of its own, but takes that of the shape inside it.
    wrapped = getattr(shape, "shape", None)
    changes = {"shape": repainted(wrapped, convert)} if wrapped else {"epsilon": epsilon}
    return replace(shape, **changes)  # type: ignore[type-var]


def without_subclass(value: Description) -> Description:
    """A shape or a window as an instance of this library's class, if the user has subclassed that.

    A user's subclass can be neither stored in a file nor sent to the process that runs Gmsh. A
    direct subclass of `Shape` has no such counterpart, and is returned as it is.
    """
    library_class = next(
        ancestor for ancestor in type(value).__mro__ if ancestor.__module__.startswith("fequasi.")
    )
    if type(value) is library_class or library_class is Shape:
        return value
    arguments = {field.name: getattr(value, field.name) for field in fields(library_class)}
    return library_class(**arguments)


def require_physical(wrapper_name: str, shape: Shape) -> None:
    """Refuse a shape that a wrapper, such as `Extrusion`, cannot take as its physical shape."""
    checks.instance(f"{wrapper_name} shape", shape, Shape)
    if not region_of(shape).can_be_wrapped:
        raise InputError(f"{wrapper_name} shape must be a physical shape, such as a Ball")


def store(frozen: object, **values: object) -> None:
    """Set the checked fields of a frozen dataclass, from its `__post_init__`.

    Arrays become tuples, so that the object can be compared and hashed. A shape therefore accepts
    wider types than its fields have, and declares an `__init__` that only type checkers see.
    """
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            entries = value.tolist()
            value = tuple(map(tuple, entries)) if value.ndim == 2 else tuple(entries)
        object.__setattr__(frozen, name, value)
