"""Check a permittivity that does not depend on frequency.

The checked form is a float other than zero, a complex number with a positive imaginary part, or a
real, symmetric, positive definite 3 x 3 tensor. A tensor is kept as nested tuples, so that it can
be compared and hashed. An isotropic tensor becomes a number, so that each material has one form.
"""

import cmath
import numbers

import numpy as np

from ...support import checks
from ...support.errors import InputError
from ...support.types import Floats

Tensor = tuple[tuple[float, ...], ...]
Constant = float | complex | Tensor

# The explanation that goes with every refusal of gain.
SIGN_CONVENTION = (
    "time goes as exp(-i omega t), so loss is a positive imaginary part, and gain is not supported"
)
# An entry or an asymmetry below this share of a tensor's largest entry counts as zero. Rounding
# leaves that much in a tensor that has been rotated.
_ROUNDING = 1e-12


def constant_permittivity(name: str, value: object) -> Constant:
    """The checked form of a number, of a 3 x 3 tensor, or of the three numbers of its diagonal.

    `name` is what an error message calls the value.
    """
    is_array = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if not is_array:
        return _checked_number(name, value)
    entries = np.array(value, dtype=object)
    if any(isinstance(entry, numbers.Complex) and entry.imag for entry in entries.flat):
        first = entries.flat[0]
        if isinstance(first, numbers.Complex) and entries.tolist() in (
            [first] * 3,
            np.diag(np.full(3, first)).tolist(),
        ):
            return _checked_number(name, first)
        raise InputError(
            f"{name} is complex: a tensor permittivity must be real, as lossy anisotropic and "
            "gyrotropic materials are not supported"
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


def _checked_number(name: str, value: object) -> float | complex:
    """A scalar permittivity: a float if it is real. Zero and gain are refused."""
    if callable(value):
        raise InputError(
            f"{name} must be a number or a Material, not a function: drude, lorentz, sellmeier and "
            "read_material make dispersive materials, and a permittivity that varies in space goes "
            "in a Crystal's background"
        )
    if isinstance(value, np.ndarray):
        value = value.item()
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        number = complex(value)
        if not cmath.isfinite(number):
            raise InputError(f"{name} (a permittivity) must be finite, not {number}")
        if number.imag < 0:
            raise InputError(
                f"{name} has a negative imaginary part ({number:g}): {SIGN_CONVENTION}; for a "
                f"lossy material, write {number.conjugate():g}"
            )
        if number.imag:
            return number
        value = number.real
    result = checks.number(f"{name} (a permittivity)", value)
    if result == 0:
        raise InputError(f"{name} is zero: a permittivity must be positive, negative or complex")
    return result


def _checked_tensor(name: str, tensor: Floats) -> float | Tensor:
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
            f"{least if least < -noise else 0:.3g}, but all three must be positive, as anisotropic "
            "metals and hyperbolic media are not supported"
        )
    is_isotropic = np.abs(tensor - tensor[0, 0] * np.eye(3)).max() <= noise
    if is_isotropic:
        return float(tensor[0, 0])
    return tuple(map(tuple, tensor.tolist()))
