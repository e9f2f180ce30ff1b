"""Check a permittivity that the user gives, and rotate one that is a tensor.

A checked permittivity has one of four forms, and each material has only one:

- a float other than zero, which is negative for a lossless metal;
- a complex number with a positive imaginary part, for a lossy material;
- a real, symmetric, positive definite 3 x 3 tensor, as nested tuples;
- a `Material` that depends on frequency.

The package `dispersion` has the functions that evaluate any of them.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..support.types import Floats
from .dispersion.constant import Tensor as Tensor
from .dispersion.constant import constant_permittivity
from .dispersion.law import Law
from .dispersion.material import Material
from .dispersion.material import Permittivity as Permittivity

PermittivityLike = ArrayLike | Material  # what the user may give


def permittivity(name: str, value: object) -> Permittivity:
    """The checked form of a number, a 3 x 3 tensor, the 3 numbers of its diagonal, or a `Material`.

    `name` is what an error message calls the value.
    """
    if isinstance(value, Material):
        return value if isinstance(value.epsilon, Law) else value.epsilon
    return constant_permittivity(name, value)


def as_matrix(value: Permittivity) -> Floats:
    """A constant permittivity as a 3 x 3 array, whether it is a tensor or a number."""
    return np.array(value) if isinstance(value, tuple) else np.diag(np.array([value] * 3))


def embedded_in_3d(matrices: Floats) -> Floats:
    """Linear maps of the first d axes, shape (..., d, d), as 3 x 3 maps that keep the others."""
    dim = matrices.shape[-1]
    embedded = np.tile(np.eye(3), (*matrices.shape[:-2], 1, 1))
    embedded[..., :dim, :dim] = matrices
    return embedded


def rotated_permittivity(value: Permittivity, rotation: Floats) -> PermittivityLike:
    """The permittivity of a material after each of its points x has moved to x @ rotation."""
    if not isinstance(value, tuple):
        return value
    return embedded_in_3d(rotation).T @ value @ embedded_in_3d(rotation)
