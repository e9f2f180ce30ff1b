"""The orientation of a box or an ellipsoid, which the user gives by `degrees` and `axes`.

Vectors are rows, so a matrix acts on them from the right.
"""

import numpy as np
from scipy.special import cosdg, sindg

from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import TINY
from ...support.types import Floats
from .base import Vector

# The largest cosine between two axes that counts as a right angle. The user may have typed the axes
# to only four digits.
_RIGHT_ANGLE_TOLERANCE = 1e-3


def rotation(degrees: float, ndim: int = 2) -> Floats:
    """The matrix R for which x @ R is x rotated from the first axis towards the second."""
    matrix = np.eye(ndim)
    if degrees:
        cosine, sine = cosdg(degrees), sindg(degrees)
        matrix[:2, :2] = [[cosine, sine], [-sine, cosine]]
    return matrix


def checked_orientation(
    shape_name: str, degrees: float, axes: object, ndim: int
) -> dict[str, object]:
    """The user's `degrees` and any `axes`, checked, as keyword arguments for `store`."""
    degrees = checks.number(f"{shape_name} degrees", degrees)
    if degrees and ndim < 2:
        raise InputError(f"{shape_name} degrees needs a shape with at least two dimensions")
    if axes is None:
        return {"degrees": degrees}
    directions = checks.array(f"{shape_name} axes", axes, ndim, ndim)
    unit_vectors = directions / (np.linalg.norm(directions, axis=1, keepdims=True) + TINY)
    cosines = unit_vectors @ unit_vectors.T
    if not np.allclose(cosines, np.eye(ndim), rtol=0, atol=_RIGHT_ANGLE_TOLERANCE):
        raise InputError(
            f"{shape_name} axes must be rows at right angles to each other, and none zero"
        )
    return {"degrees": degrees, "axes": directions}


def frame_of(degrees: float, axes: tuple[Vector, ...] | None, ndim: int) -> Floats:
    """The axes of a shape, as orthonormal rows: the user's `axes`, rotated by `degrees`."""
    if axes is None:
        return rotation(degrees, ndim)
    unit_vectors = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    # Setting the singular values to one gives the nearest matrix that is exactly orthogonal.
    left, _, right = np.linalg.svd(unit_vectors)
    return left @ right @ rotation(degrees, ndim)
