"""Moire structures: two periodic layers in one plane, with a twist between them.

At most twists the two lattices share no period, but the pair is periodic in a superspace of four
dimensions. A point (x, y) of that space stands for the point x of the first layer, and the point
x - y of the rotated second layer. The perpendicular coordinate y is thus how far the second layer
has slid. With A and B the layers' lattice vectors and R the rotation, the lattice has the rows

    (A, A)      which move the first layer by a period, and leave the second in place;
    (0, B R)    which move the second layer by a period, and leave the first in place.

At a commensurate twist the two lattices do share periods, which form their coincidence-site
lattice. `commensurate_angles` lists those twists.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.lattice import points_near, reduced
from ..structure.crystal import Crystal, model_of, with_extras
from ..structure.formulas import composed, is_formula, mean_of
from ..structure.functions import Background
from ..structure.length_units import with_unit
from ..structure.model import Model
from ..structure.permittivity import rotated_permittivity
from ..structure.shapes import LevelSetRegion, Moving, Shape, repainted, rotation
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.numerics.arrays import cluster_labels, distinct
from ..support.printing.display import Shown, Summary, as_call
from ..support.types import Complexes, Floats

if TYPE_CHECKING:
    from xarray import Dataset

# What rounding leaves of a commensurate twist: in lattice coordinates, in degrees, and in the ratio
# of two lengths.
_ROUNDING = 1e-9
# The most cells in a period that a user may ask for, which bounds the cost of the search.
_MOST_CELLS = 100_000
# A larger ratio of the layers' lattice constants is taken for a slip in the units.
_MOST_RATIO = 1e3
# The least rotation that leaves a plane lattice as it is: hexagonal, square, and any other.
_SYMMETRY_ANGLES = (60.0, 90.0, 180.0)


def moire(
    first: Crystal, degrees: float, second: Crystal | None = None, *, unit: str | None = None
) -> Crystal:
    """Two periodic 2-D crystals that overlap in one plane, with a twist between them.

    The phason offset of the result slides the second layer over the first. At the offset (0, 0)
    their origins coincide. At a twist from `commensurate_angles` the result is periodic, and
    `find_gaps` gives the gaps that every offset has, unless it is given one offset.

    The background is that of the first layer. If the second's is a function it is used instead, and
    if both are functions, their mean is used.

    Args:
        first: the first layer, a periodic 2-D crystal.
        degrees: the angle by which the second layer, with any tensors in it, is rotated
            anticlockwise about the origin.
        second: the second layer; by default the same as the first. Where shapes overlap, those of
            this layer are on top.
        unit: the name of the length unit, such as "nm", for layers that have none. By default it is
            that of either layer. Two different units are refused, since a unit converts no length.

    Returns:
        A 2-D `Crystal`, cut from a superspace of four dimensions.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> bilayer = fq.moire(rods, degrees=30)
        >>> bilayer.dim, bilayer.ndim
        (2, 4)
    """
    first = with_unit(first, unit, "first")
    second = None if second is None else with_unit(second, unit, "second")
    lower, upper = _checked_layers(first, second)
    twist = rotation(checks.number("degrees", degrees))
    zero, identity = np.zeros((2, 2)), np.eye(2)
    lattice = np.block([[lower.lattice, lower.lattice], [zero, upper.lattice @ twist]])
    # Two matrices take a superspace point (x, y) to each layer's coordinates: to x for the lower
    # layer, and to x - y, rotated back, for the upper one.
    to_lower = np.vstack([identity, zero])
    to_upper = np.vstack([twist.T, -twist.T])
    shapes = [
        *_superspace_shapes(lower, twist=identity, motion=zero, to_layer=to_lower),
        *_superspace_shapes(upper, twist=twist, motion=identity, to_layer=to_upper),
    ]
    functions = [
        # A formula is taken out of its checking wrapper, so that the result is a formula too.
        composed(profile.function if is_formula(profile.function) else profile, to_layer)
        for profile, to_layer in ((lower.profile, to_lower), (upper.profile, to_upper))
        if profile
    ]
    background: Background = mean_of(functions) if functions else first.background
    crystal = Crystal(lattice, 2, shapes, background, unit=lower.unit or upper.unit)
    return with_extras(crystal, length_scale=lower.length_scale)


def _superspace_shapes(
    layer: Model, twist: Floats, motion: Floats, to_layer: Floats
) -> list[Shape]:
    """The shapes of one layer, as shapes in the four-dimensional superspace.

    twist: the layer's rotation matrix.
    motion: the layer slides by y @ motion. It is zero for the lower layer, which is not rotated.
    to_layer: the matrix, shape (4, 2), from superspace to the layer's own coordinates.
    """
    shapes: list[Shape] = []
    for region in layer.regions:
        shape: Shape
        if isinstance(region, LevelSetRegion):
            shape = replace(region.shape, function=composed(region.function, to_layer))
        else:
            shape = Moving(region.rotated(twist).shape if motion.any() else region.shape, motion)
        shapes.append(repainted(shape, lambda epsilon: rotated_permittivity(epsilon, twist)))
    return shapes


def _checked_layers(first: Crystal, second: Crystal | None) -> tuple[Model, Model]:
    """The models of the lower layer and the upper one. Both must be periodic plane crystals."""
    models = []
    for name, layer in (("first", first), ("second", first if second is None else second)):
        checks.instance(name, layer, Crystal)
        if (layer.dim, layer.ndim) != (2, 2):
            raise InputError(f"{name} must be a periodic crystal, with dim 2 and a 2 x 2 lattice")
        if model_of(layer).given_mesh:
            raise InputError(
                f"{name} was read from a mesh, which cannot be overlaid; give its shapes"
            )
        models.append(model_of(layer))
    lower, upper = models
    if lower.unit and upper.unit and lower.unit != upper.unit:
        raise InputError(
            f"first and second must use one length unit, but are in {lower.unit} and {upper.unit}; "
            f"build second with its lengths in {lower.unit}"
        )
    scale_ratio = lower.length_scale / upper.length_scale
    if abs(math.log(scale_ratio, _MOST_RATIO)) > 1:
        raise InputError("first and second must use one length unit")
    return lower, upper


@dataclass(frozen=True, repr=False)
class Twist(Shown):
    """A commensurate twist, at which two layers have a common period.

    `commensurate_angles` lists these. `float(twist)` gives the angle with all its digits.

    Attributes:
        degrees: the angle of the twist, in degrees.
        cells: how many cells of the first layer, and of the second, make one common period.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> twist = fq.commensurate_angles(rods, max_cells=5)[1]
        >>> round(twist.degrees, 4), twist.cells
        (36.8699, (5, 5))
    """

    degrees: float
    cells: tuple[int, int]

    def __float__(self) -> float:
        return self.degrees

    def to_xarray(self) -> Dataset:
        """A dataset with `degrees`, and with `cells` along the dimension `layer`."""
        return dataset(along("", degrees=self.degrees) | along("layer", cells=self.cells))

    def _summary(self) -> Summary:
        return as_call(self)  # with every digit, since a rounded angle is not commensurate


def commensurate_angles(
    first: Crystal, second: Crystal | None = None, *, max_cells: int = 100
) -> list[Twist]:
    """The twists at which two layers have a common period, so that their `moire` is periodic.

    Args:
        first: the first layer, a periodic 2-D crystal.
        second: the layer that is rotated; by default the same as the first.
        max_cells: the most cells of the first layer that a common period may hold.

    Returns:
        A list of `Twist`. The angles rise from 0 up to the least rotation that leaves either
        lattice as it is.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> [round(twist.degrees, 2) for twist in fq.commensurate_angles(rods, max_cells=13)]
        [0.0, 22.62, 36.87, 53.13, 67.38]
    """
    max_cells = checks.integer("max_cells", max_cells, 1, _MOST_CELLS)
    lower, upper = (reduced(model.lattice) for model in _checked_layers(first, second))
    lower_area, upper_area = abs(np.linalg.det(lower)), abs(np.linalg.det(upper))
    # By Hermite's bound, a plane lattice with cells of area S has a vector whose squared length is
    # at most 2 S / sqrt 3. A commensurate twist must therefore align two vectors this short.
    max_length = math.sqrt(2 / math.sqrt(3) * max_cells * lower_area)
    angles = _aligning_angles(lower, upper, max_length)
    max_angle = min(_symmetry_angle(lower), _symmetry_angle(upper))
    twists = []
    for degrees in angles[angles < max_angle - _ROUNDING].tolist():
        lower_in_upper = lower @ rotation(-degrees) @ np.linalg.inv(upper)
        lower_cells = _cells_in_common_period(lower_in_upper, max_cells)
        if lower_cells:
            upper_cells = round(lower_cells * lower_area / upper_area)
            twists.append(Twist(degrees, (lower_cells, upper_cells)))
    return twists


def _aligning_angles(lower: Floats, upper: Floats, max_length: float) -> Floats:
    """The angles that rotate a vector of the upper lattice onto one of the lower lattice.

    Only vectors up to `max_length` count. The angles are in degrees, and rise from 0, which is
    always included, to at most 180.
    """
    lower_vectors = _complex_vectors(lower, max_length)
    is_short = np.abs(lower_vectors) <= max_length * (1 + _ROUNDING)
    lower_vectors = lower_vectors[(lower_vectors != 0) & is_short]
    upper_vectors = _complex_vectors(upper, max_length)
    upper_vectors = upper_vectors[np.argsort(np.abs(upper_vectors))]

    # For each lower vector, find the run of upper vectors that have the same length.
    length_limits = np.outer([1 - _ROUNDING, 1 + _ROUNDING], np.abs(lower_vectors))
    starts, stops = np.searchsorted(np.abs(upper_vectors), length_limits)
    quotients = [
        vector / upper_vectors[start:stop]
        for vector, start, stop in zip(lower_vectors, starts, stops, strict=True)
    ]
    angles = np.angle(np.concatenate([np.ones(1), *quotients]), deg=True)
    angles = np.append(0, angles[angles > _ROUNDING])
    unique, _ = distinct(cluster_labels(angles, _ROUNDING))
    return angles[unique]


def _complex_vectors(basis: Floats, reach: float) -> Complexes:
    """The vectors of a plane lattice with |x| and |y| up to `reach`, as complex numbers x + iy."""
    _, cells = points_near(basis, np.zeros((1, 2)), np.full(2, reach))
    return cells @ basis @ np.array([1, 1j])


def _symmetry_angle(basis: Floats) -> float:
    """The least rotation, in degrees, that leaves a plane lattice as it is."""
    return next(
        degrees
        for degrees in _SYMMETRY_ANGLES
        if _cells_in_common_period(basis @ rotation(degrees) @ np.linalg.inv(basis), 1)
    )


def _cells_in_common_period(relative_basis: Floats, max_cells: int) -> int:
    """How many cells of one lattice make a period of a second one too; 0 if over `max_cells`.

    `relative_basis` holds the first lattice's vectors in the coordinates of the second. The count
    is the least whole number whose products with all its entries, and with its determinant, are
    whole.
    """
    numbers = np.append(relative_basis, np.linalg.det(relative_basis))
    multiples = np.arange(1, max_cells + 1)[:, None] * numbers
    is_whole = np.abs(multiples - multiples.round()).max(axis=1) < _ROUNDING
    return int(is_whole.argmax() + 1) if is_whole.any() else 0
