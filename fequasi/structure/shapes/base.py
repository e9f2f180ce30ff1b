"""What every shape is to its user, and to the solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise, product
from typing import ClassVar, Self, TypeVar

import numpy as np
from scipy.special import cosdg, sindg

from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import TINY
from ...support.printing.display import Shown, Summary, as_call
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity

Chords = tuple[Ints, Floats, Floats]
Vector = tuple[float, ...]
Description = TypeVar("Description")
AnyShape = TypeVar("AnyShape", bound="Shape")

# Flat faces are half-open, and moved by this share of the half-width, which is more than rounding.
# Shapes that abut then leave no crack and no overlap, even for a slice along their common face.
FACE_SHIFT = 2e-10
_SQUARE = 1e-3  # in the cosine between a caller's axes, which may be typed to four digits


class Shape(Shown):
    """A region of one permittivity, repeated on every point of a crystal's lattice.

    epsilon: a number, or a 3 x 3 tensor or its diagonal. A tensor is given along the crystal's own
        x, y and z, however the shape is turned.
    """

    epsilon: Permittivity

    @abstractmethod
    def _region(self) -> "Region":
        """For `region_of`."""

    def _summary(self) -> Summary:
        return as_call(self)


@dataclass(frozen=True)
class Region(ABC):
    """The solver's view of a shape.

    Every region has `bounds` and `contains`. One for d = 1 needs `chords` and `ledges`, and one for
    d > 1 needs `moved` and `turned`, and `sections` if it may reach along Y. Without `extruded`, it
    is taken to change continuously along Y.
    """

    shape: Shape
    can_be_carried: ClassVar[bool] = True  # along Y, as the physical shape of another

    @property
    def epsilon(self) -> Permittivity:
        return self.shape.epsilon

    @property
    def ndim(self) -> int:
        """The number of its axes; zero if it takes that from the lattice."""
        return len(self.bounds()[0])

    @property
    def callers_function(self) -> Callable[[Floats], Floats] | None:
        """If it depends on Python code: a number at each superspace point that tells which."""
        return None

    def on(self, lattice: Floats, dim: int) -> "Region":
        """The region as it is repeated on a lattice. One that does not fit it is refused."""
        return self

    @property
    def upright(self) -> bool:
        """Whether the section is the same at every height at which there is one."""
        return False

    @abstractmethod
    def bounds(self) -> tuple[Floats, Floats]:
        """The centre and the half-widths of a box around the shape."""

    @abstractmethod
    def contains(self, points: Floats) -> Bools:
        """Which of the points, shape (m, n), lie inside."""

    def hull(self) -> tuple[Floats, float]:
        """Points and a radius: the shape lies within that distance of their convex hull."""
        center, half = self.bounds()
        return center + half * np.array(list(product((-1, 1), repeat=len(half)))), 0.0

    def chords(self, y: Floats) -> Chords:
        """Where lines along x at heights y, shape (m, n - 1), pass: (line, entry, exit)."""
        raise InputError(f"a {self._name} cannot be used when dim is 1")

    def ledges(self) -> Floats:
        """For n = 2, the edges and tangents parallel to x, as rows (x from, x to, y)."""
        (x, y), (wide, high) = self.bounds()
        return np.array([[x - wide, x + wide, y - high], [x - wide, x + wide, y + high]])

    def sections(self, y: Floats) -> tuple[list["Region"], Ints]:
        """The physical shapes that slices at heights y cut out, and each slice's one, or -1."""
        if y.shape[1]:
            raise InputError(
                f"a {self._name} must be a physical shape here; wrap it in an Extrusion"
            )
        return [self], np.zeros(len(y), dtype=int)

    def displacements(self, y: Floats, dim: int) -> Floats:
        """How far the section at each height is moved, shape (m, d)."""
        return np.zeros((len(y), dim))

    def is_stepwise(self, dim: int) -> bool:
        """Whether it changes along Y only by being there or not."""
        return self.extruded(dim) is not None

    def extruded(self, dim: int) -> tuple["Region", Floats] | None:
        """If it is a physical shape times a convex window: that shape, and the window's faces.

        A face is a row (normal, offset). Inside, normal . y + offset is negative.
        """
        return None

    def moved(self, shift: Floats, scale: float = 1.0) -> Self:
        """A physical shape, translated and then scaled about the origin."""
        raise TypeError(f"a {self._name} is not a physical shape")

    def turned(self, turn: Floats) -> "Region":
        """A physical shape in a plane, with each point z at z @ turn, which is orthogonal."""
        raise TypeError(f"a {self._name} is not a shape in a plane")

    def swollen(self, swell: float) -> Self:
        """With its radius, if it has one, changed by this share."""
        return self

    def sheared(self, shear: Floats) -> Self:
        """The shape to put on a lattice whose Y-parts have lost X @ shear."""
        return self

    @property
    def _name(self) -> str:
        return type(self.shape).__name__


def region_of(shape: Shape) -> Region:
    """The solver's view of a shape."""
    return unextended(shape)._region()


def priorities(regions: Sequence[Region]) -> Ints:
    """A rank for each of some shapes, which are listed so that a later one covers an earlier one.

    Consecutive shapes of one material share a rank, since their order changes nothing.
    """
    changes = [lower.epsilon != upper.epsilon for lower, upper in pairwise(regions)]
    return np.cumsum([True, *changes])[: len(regions)]


def repainted(shape: AnyShape, paint: Callable[[Permittivity], object]) -> AnyShape:
    """The same shape, with this function of its material."""
    if (new := paint(shape.epsilon)) is shape.epsilon:
        return shape
    inner = getattr(own := unextended(shape), "shape", None)
    changes = {"shape": repainted(inner, paint)} if inner else {"epsilon": new}
    return replace(own, **changes)  # type: ignore[type-var]


def unextended(value: Description) -> Description:
    """A shape or a window as the class of ours that a caller's subclass extends.

    The subclass can be neither stored in a file nor sent to the Gmsh helper.
    """
    ours = next(kind for kind in type(value).__mro__ if kind.__module__.startswith("fequasi."))
    if type(value) is ours or ours is Shape:
        return value
    return ours(**{field.name: getattr(value, field.name) for field in fields(ours)})


def checked_axes(name: str, degrees: float, axes: object, size: int) -> dict[str, object]:
    """The two fields that turn a shape, for `store`."""
    degrees = checks.number(f"{name} degrees", degrees)
    if degrees and size < 2:
        raise InputError(f"{name} degrees needs a shape with at least two dimensions")
    if axes is None:
        return {"degrees": degrees}
    rows = checks.array(f"{name} axes", axes, size, size)
    units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY)
    if not np.allclose(units @ units.T, np.eye(size), rtol=0, atol=_SQUARE):
        raise InputError(f"{name} axes must be rows at right angles to each other, and none zero")
    return {"degrees": degrees, "axes": rows}


def rotation(degrees: float, size: int = 2) -> Floats:
    """z @ this is z turned from the first axis towards the second."""
    result = np.eye(size)
    if degrees:
        cosine, sine = cosdg(degrees), sindg(degrees)
        result[:2, :2] = [[cosine, sine], [-sine, cosine]]
    return result


def frame_of(degrees: float, axes: tuple[Vector, ...] | None, size: int) -> Floats:
    """A turned shape's own axes, as orthonormal rows."""
    if axes is None:
        return rotation(degrees, size)
    left, _, right = np.linalg.svd(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    return left @ right @ rotation(degrees, size)


def physical_base(owner: str, shape: Shape) -> None:
    """Refuse what cannot be carried along Y."""
    checks.instance(f"{owner} shape", shape, Shape)
    if not region_of(shape).can_be_carried:
        raise InputError(f"{owner} shape must be a physical shape, such as a Ball")


def store(frozen: object, **values: object) -> None:
    """Set checked fields in `__post_init__`, with arrays as tuples so that the object compares."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            rows = value.tolist()
            value = tuple(map(tuple, rows)) if value.ndim == 2 else tuple(rows)
        object.__setattr__(frozen, name, value)
