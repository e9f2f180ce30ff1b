"""A permittivity as the user gives it: a number or a tensor, checked, and rotated if need be."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import InputError
from ..support.types import Floats

Tensor = tuple[tuple[float, ...], ...]
Permittivity = float | Tensor  # as it is kept; a caller may give any array

# Of the largest entry. A smaller entry or asymmetry is what rounding leaves of a turned tensor.
_ROUNDING = 1e-12


def permittivity(name: str, value: object) -> Permittivity:
    """A number; or a symmetric, positive definite 3 x 3 tensor, which may come as its diagonal."""
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if not listed:
        return checks.permittivity(name, value)
    entries = np.array(value, dtype=object)
    if any(isinstance(x, numbers.Complex) and x.imag for x in entries.flat):
        raise InputError(
            f"{name} is complex: a tensor permittivity must be real, as lossy and gyrotropic "
            "materials are not supported"
        )
    is_complex = any(isinstance(x, complex | np.complexfloating) for x in entries.flat)
    given = checks.array(name, np.real(np.array(value)) if is_complex else value)
    if given.shape not in ((3,), (3, 3)):
        raise InputError(
            f"{name} must be a number, a 3 x 3 tensor or the 3 numbers of its diagonal, whatever "
            f"the crystal's dim, but it has shape {given.shape}"
        )
    return _kept(name, np.diag(given) if given.ndim == 1 else given)


def _kept(name: str, tensor: Floats) -> Permittivity:
    noise, skew = _ROUNDING * np.abs(tensor).max(), np.abs(tensor - tensor.T)
    if skew.max() > noise:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} is not symmetric: its {'xyz'[i]}{'xyz'[j]} entry is {tensor[i, j]:.15g} and "
            f"its {'xyz'[j]}{'xyz'[i]} entry is {tensor[j, i]:.15g}, but a real, lossless tensor "
            "has them equal"
        )
    tensor = np.where(np.abs(tensor) > noise, (tensor + tensor.T) / 2, 0.0)
    if (least := np.linalg.eigvalsh(tensor)[0]) <= noise:
        raise InputError(
            f"{name} is not positive definite: it has the principal value "
            f"{least if least < -noise else 0:.3g}, but all three must be positive, as metals and "
            "hyperbolic media are not supported"
        )
    if np.abs(tensor - tensor[0, 0] * np.eye(3)).max() <= noise:
        return float(tensor[0, 0])
    return tuple(map(tuple, tensor.tolist()))


def as_matrix(value: Permittivity) -> Floats:
    return np.array(value) if isinstance(value, tuple) else value * np.eye(3)


def in_space(turns: Floats) -> Floats:
    """Maps of the first d axes, shape (..., d, d), as maps of space that keep the others."""
    result = np.tile(np.eye(3), (*turns.shape[:-2], 1, 1))
    result[..., : turns.shape[-1], : turns.shape[-1]] = turns
    return result


def turned(value: Permittivity, turn: Floats) -> ArrayLike:
    """A material, once each of its points z is at z @ turn."""
    return in_space(turn).T @ value @ in_space(turn) if isinstance(value, tuple) else value
