"""Check a permittivity that the user gives, and rotate one that is a tensor.

A checked permittivity is a positive float, or a real, symmetric, positive definite 3 x 3 tensor. A
tensor is kept as nested tuples, so that it can be compared and hashed. An isotropic tensor becomes
a float, so that each material has only one form.
"""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats

Tensor = tuple[tuple[float, ...], ...]
Permittivity = float | Tensor  # the checked form; the user may give any array

# An entry or an asymmetry below this share of a tensor's largest entry counts as zero. Rounding
# leaves that much in a tensor that has been rotated.
_ROUNDING = 1e-12


def permittivity(name: str, value: object) -> Permittivity:
    """The checked form of a number, of a 3 x 3 tensor, or of the three numbers of its diagonal.

    `name` is what an error message calls the value.
    """
    is_array = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if not is_array:
        return checks.permittivity(name, value)
    entries = np.array(value, dtype=object)
    if any(isinstance(entry, numbers.Complex) and entry.imag for entry in entries.flat):
        raise InputError(
            f"{name} is complex: a tensor permittivity must be real, as lossy and gyrotropic "
            "materials are not supported"
        )
    # Entries of a complex type are accepted, now that their imaginary parts are known to be zero.
    is_complex = any(isinstance(entry, complex | np.complexfloating) for entry in entries.flat)
    given = checks.array(name, np.real(np.array(value)) if is_complex else value)
    if given.shape not in ((3,), (3, 3)):
        raise InputError(
            f"{name} must be a number, a 3 x 3 tensor or the 3 numbers of its diagonal, whatever "
            f"the crystal's dim, but it has shape {given.shape}"
        )
    return _checked_tensor(name, np.diag(given) if given.ndim == 1 else given)


def _checked_tensor(name: str, tensor: Floats) -> Permittivity:
    """A real 3 x 3 array, cleared of rounding; refused unless symmetric and positive definite."""
    noise = _ROUNDING * np.abs(tensor).max()
    asymmetry = np.abs(tensor - tensor.T)
    if asymmetry.max() > noise:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise InputError(
            f"{name} is not symmetric: its {'xyz'[i]}{'xyz'[j]} entry is {tensor[i, j]:.15g} and "
            f"its {'xyz'[j]}{'xyz'[i]} entry is {tensor[j, i]:.15g}, but a real, lossless tensor "
            "has them equal"
        )
    tensor = np.where(np.abs(tensor) > noise, (tensor + tensor.T) / 2, 0.0)
    least = np.linalg.eigvalsh(tensor)[0]
    if least <= noise:
        raise InputError(
            f"{name} is not positive definite: it has the principal value "
            f"{least if least < -noise else 0:.3g}, but all three must be positive, as metals and "
            "hyperbolic media are not supported"
        )
    is_isotropic = np.abs(tensor - tensor[0, 0] * np.eye(3)).max() <= noise
    if is_isotropic:
        return float(tensor[0, 0])
    return tuple(map(tuple, tensor.tolist()))


def as_matrix(value: Permittivity) -> Floats:
    """A permittivity as a 3 x 3 array, whether it is a tensor or a number."""
    return np.array(value) if isinstance(value, tuple) else value * np.eye(3)


def embedded_in_3d(matrices: Floats) -> Floats:
    """Linear maps of the first d axes, shape (..., d, d), as 3 x 3 maps that keep the others."""
    dim = matrices.shape[-1]
    embedded = np.tile(np.eye(3), (*matrices.shape[:-2], 1, 1))
    embedded[..., :dim, :dim] = matrices
    return embedded


def rotated_permittivity(value: Permittivity, rotation: Floats) -> ArrayLike:
    """The permittivity of a material after each of its points x has moved to x @ rotation."""
    if not isinstance(value, tuple):
        return value
    return embedded_in_3d(rotation).T @ value @ embedded_in_3d(rotation)
