"""The smooth surfaces that bound shapes in three dimensions, each as the zeros of a function.

The mesher for tetrahedra uses these functions to find the surface on which a face lies, and to move
the nodes of curved elements onto it. Each function is positive on the inner side, and a shape is
where all of its functions are positive: a ball has one, a cylinder three, and a box six.

Planes, spheres, ellipsoids and the walls of cylinders are all quadrics. With r = x - origin,

    f(x) = constant + linear . r - r . quadratic . r.

A level set brings its own function instead. Lengths are in units of the lattice constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.numerics.arrays import TINY
from ..support.types import Floats, Ints
from .shapes import BallRegion, BoxRegion, ContourRegion, CylinderRegion, EllipsoidRegion, Region

# The step of the central differences that give a level set's gradient. Their relative error is then
# about 1e-9.
_DIFFERENCE_STEP = 1e-5

# A copy of a surface is shifted by three whole numbers of periods. They are packed into one integer
# as digits in this base, which allows each to run from -32 to 31.
_BASE = 64
_PLACE_VALUES = _BASE ** np.arange(3)


class Quadric(NamedTuple):
    """The function constant + linear . r - r . quadratic . r, with r = x - origin."""

    origin: Floats  # shape (3,)
    constant: float
    linear: Floats  # shape (3,)
    quadratic: Floats  # shape (3, 3), symmetric


def plane(point: Floats, inward: Floats) -> Quadric:
    """The plane through a point, whose function rises along the normal vector `inward`."""
    return Quadric(point, 0.0, inward, np.zeros((3, 3)))


def _quadrics(region: Region) -> list[Quadric]:
    """The surfaces of a physical shape, which is where all their functions are positive."""
    center, _ = region.bounds()
    zero = np.zeros(3)
    if isinstance(region, BallRegion):
        return [Quadric(center, region.shape.radius**2, zero, np.eye(3))]
    if isinstance(region, EllipsoidRegion):
        return [Quadric(center, 1.0, zero, region.to_unit_ball @ region.to_unit_ball.T)]
    if isinstance(region, CylinderRegion):
        (start, end), radius = region.hull()
        axis = region.axis / np.linalg.norm(region.axis)
        wall = Quadric(center, radius**2, zero, np.eye(3) - np.outer(axis, axis))
        return [wall, plane(start, axis), plane(end, -axis)]
    if isinstance(region, BoxRegion):
        half_sides = np.array(region.shape.size)[:, None] / 2 * region.frame
        return [plane(center + to_face, -to_face) for to_face in (*half_sides, *-half_sides)]
    # A level set is no quadric. This entry only keeps its place in the numbering.
    return [plane(zero, zero)]


class Surfaces:
    """A numbered list of surfaces: those of some shapes, in order, and then any others.

    The surfaces themselves have the numbers below `len(self)`. A higher number, which `moved`
    gives, stands for a copy that is shifted by whole `periods`. In every method, `numbers` has
    shape (m,), and surface numbers[i] is evaluated at points[i], of shape (..., 3).

    counts: how many surfaces each shape has.
    starts: the number of each shape's first surface.
    """

    def __init__(
        self,
        shapes: Sequence[Region],
        others: Sequence[Quadric] = (),
        periods: Floats | None = None,
    ) -> None:
        self._periods = np.eye(3) if periods is None else periods
        quadrics_by_shape = list(map(_quadrics, shapes))
        quadrics = [quadric for group in quadrics_by_shape for quadric in group] + list(others)
        if not quadrics:  # the numbering divides by the length, so any one plane stands in
            quadrics = [plane(*np.eye(2, 3))]
        self._origins = np.array([quadric.origin for quadric in quadrics])
        self._constants = np.array([quadric.constant for quadric in quadrics])
        self._linear = np.array([quadric.linear for quadric in quadrics])
        self._quadratic = np.array([quadric.quadratic for quadric in quadrics])
        self.counts = np.array(list(map(len, quadrics_by_shape)), int)
        self.starts = np.cumsum(self.counts) - self.counts
        # By surface number. A level set is periodic, so one function serves for all its copies.
        self._level_sets = {
            int(start): shape.depth
            for start, shape in zip(self.starts, shapes, strict=True)
            if isinstance(shape, ContourRegion)
        }

    def __len__(self) -> int:
        return len(self._constants)

    def moved(self, numbers: Ints, cells: Ints) -> Ints:
        """The numbers of these surfaces after a shift by `cells` periods, shape (m, 3)."""
        return (numbers + len(self) * (cells @ _PLACE_VALUES)) % (len(self) * _BASE**3)

    def _from_origins(self, numbers: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The number of each surface without its shift, and the vectors r from its shifted origin.

        The vectors have the shape (m, points for each surface, 3).
        """
        packed_cells, unshifted = np.divmod(numbers, len(self))
        # Adding half the base to each digit makes them all positive, so that they can be read off.
        half_base = _BASE // 2
        digits = (packed_cells[:, None] + half_base * _PLACE_VALUES.sum()) // _PLACE_VALUES % _BASE
        origins = self._origins[unshifted] + (digits - half_base) @ self._periods
        points_each = -1 if len(numbers) else 0  # NumPy cannot infer an axis of an empty array
        return unshifted, points.reshape(len(numbers), points_each, 3) - origins[:, None]

    def values(self, numbers: Ints, points: Floats) -> Floats:
        """Each surface's function at its points, shape (m, ...)."""
        unshifted, r = self._from_origins(numbers, points)
        factors = self._linear[unshifted, None] - r @ self._quadratic[unshifted]
        values = self._constants[unshifted, None] + np.vecdot(factors, r)
        values = values.reshape(points.shape[:-1])
        for number, function in self._level_sets.items():
            is_level_set = unshifted == number
            if is_level_set.any():
                values[is_level_set] = function(points[is_level_set])
        return values

    def gradients(self, numbers: Ints, points: Floats) -> Floats:
        """The gradient of each surface's function at its points, shape (m, ..., 3)."""
        unshifted, r = self._from_origins(numbers, points)
        gradients = self._linear[unshifted, None] - 2 * r @ self._quadratic[unshifted]
        gradients = gradients.reshape(points.shape)
        for number, function in self._level_sets.items():
            is_level_set = unshifted == number
            if is_level_set.any():
                centers = points[is_level_set][..., None, :]
                steps = _DIFFERENCE_STEP * np.eye(3)
                differences = function(centers + steps) - function(centers - steps)
                gradients[is_level_set] = differences / (2 * _DIFFERENCE_STEP)
        return gradients

    def depths(self, numbers: Ints, points: Floats) -> tuple[Floats, Floats]:
        """How far the points lie inside their surfaces, and the inward unit normals.

        The distance is f / |grad f|, which is right to first order. The shapes are (m, ...) and
        (m, ..., 3).
        """
        gradients = self.gradients(numbers, points)
        slopes = np.sqrt(np.vecdot(gradients, gradients) + TINY)
        return self.values(numbers, points) / slopes, gradients / slopes[..., None]

    def best_fitting(self, samples: Floats) -> tuple[Ints, Floats]:
        """The surface that best fits each set of points, of shape (sets, points in a set, 3).

        Returns the number of the unshifted surface from which the set's furthest point is least
        far, and the distance of that point.
        """
        best = np.zeros(len(samples), int)
        least_distances = np.full(len(samples), np.inf)
        for number in range(len(self)):
            depths, _ = self.depths(np.full(len(samples), number), samples)
            distances = np.abs(depths).max(axis=1)
            best[distances < least_distances] = number
            least_distances = np.minimum(distances, least_distances)
        return best, least_distances
