"""The element size at which polynomials of some order reach an accuracy."""

import math

import numpy as np

from ..structure.model import Model
from ..support.numerics.arrays import scattered

_LINES = 200  # on which a smooth background is fitted, all over the cell
_MISFIT_TERMS = 4  # Legendre terms from the order up; what they hold is the misfit


def phase_per_element(order: int, error: float) -> float:
    """Radians of a plane wave across one element, for this relative error in its frequency."""
    return float((error / dispersion(order, 1.0)) ** (0.5 / order))


def dispersion(order: int, phase: float) -> float:
    """That error, for so many radians."""
    constant = (math.factorial(order) / math.factorial(2 * order)) ** 2 / (4 * order + 2)
    return constant * phase ** (2 * order)


def smooth_size(model: Model, order: int, error: float, steps: int) -> float:
    """A size at which polynomials of this order follow a smooth background along X.

    An eigenvalue's error goes as the square of the misfit. The size starts at 2 a, and shrinks by
    the root of 2 at most `steps` times, since a function with jumps never gets there.
    """
    if not model.profile:
        return math.inf
    nodes, _ = np.polynomial.legendre.leggauss(order + _MISFIT_TERMS)
    fit = np.linalg.inv(np.polynomial.legendre.legvander(nodes, len(nodes) - 1))[order:]
    centers = scattered(_LINES, model.ndim) @ model.lattice
    axes = np.eye(model.ndim)[np.arange(len(centers)) % model.dim]
    size = 2 * model.length_scale
    for _ in range(steps):
        values = model.profile(centers[:, None] + axes[:, None] * nodes[:, None] * size / 2)
        misfit = ((values @ fit.T / values.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
        if misfit.mean() / (2 * order + 1) <= error:
            break
        size /= math.sqrt(2)
    return size
