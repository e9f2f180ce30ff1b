"""How large an element may be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.model import Model
from ..support.arrays import scattered
from ..support.types import Array


@dataclass(frozen=True)
class Sizing:
    """Element sizes along X, in the crystal's own length unit."""

    order: int
    optical: float = math.inf  # the largest size times refractive index
    largest: float = math.inf  # the largest size in any material
    arc: float = 1.0  # the largest angle, in radians, that an element spans on a curved interface
    corner: float = math.inf  # the size at a corner of an interface
    rounding: float = 3e-4  # spheres this near to touching, in radii, touch; four digits give that

    def scaled(self, factor: float) -> "Sizing":
        """The same sizes in another length unit."""
        lengths = {name: getattr(self, name) * factor for name in ("optical", "largest", "corner")}
        return replace(self, **lengths)

    def size(self, epsilon: Array | float) -> Array:
        """The size allowed in a material."""
        return np.minimum(self.optical / np.sqrt(epsilon), self.largest)


def phase_per_element(order: int, error: float) -> float:
    """Radians of a plane wave across one element, for this relative error in its frequency."""
    constant = (math.factorial(order) / math.factorial(2 * order)) ** 2 / (4 * order + 2)
    return float((error / constant) ** (0.5 / order))


def smooth_size(model: Model, order: int, error: float) -> float:
    """A size at which polynomials of this order follow a smooth background along X.

    An eigenvalue's error goes as the square of the misfit. A function with jumps never gets
    there, so the size stops at a / 32, or in three dimensions at a / 8.
    """
    if not model.profile:
        return math.inf
    nodes, _ = np.polynomial.legendre.leggauss(order + 4)
    fit = np.linalg.inv(np.polynomial.legendre.legvander(nodes, order + 3))[order:]
    centers = scattered(200, model.ndim) @ model.lattice
    axes = np.eye(model.ndim)[np.arange(len(centers)) % model.dim]
    size = 2 * model.length_scale
    for _ in range(8 if model.dim == 3 and model.has_jumps else 12):
        values = model.profile(centers[:, None] + axes[:, None] * nodes[:, None] * size / 2)
        misfit = ((values @ fit.T / values.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
        if misfit.mean() / (2 * order + 1) <= error:
            break
        size /= math.sqrt(2)
    return size
