"""The stack along one slice of a crystal with one physical dimension."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, model_of, sliced_at
from ..structure.layers import layers
from ..support import checks
from ..support.errors import AccuracyWarning, InputError
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import ragged, round_up
from ..support.types import Polarization
from .stack import NO_TENSORS, Stack

# The defaults of `transfer_matrix`, in units of a. `Stack.gaps` says how the length matters.
_LENGTH, _STEP = 20_000, 1 / 16
_SHORTEST = 1e-6  # in units of a; a shorter stack is in the wrong unit
_BYTES = 500  # for each layer, while the slice is cut


def transfer_matrix(
    crystal: Crystal,
    length: float | None = None,
    *,
    start: float = 0.0,
    offset: ArrayLike | None = None,
    polarization: Polarization = "TM",
    in_plane: float = 0.0,
    step: float | None = None,
) -> Stack:
    """The stack that the slice at Y = offset passes, from x = start on.

    length: defaults to 20,000 lattice constants.
    step: a smooth background is cut into steps of this size, by default a / 16. Each becomes
        two uniform layers, which is exact to fourth order at normal incidence.
    """
    model = model_of(crystal)
    if crystal.dim != 1:
        raise InputError(f"crystal must have dim 1 for transfer matrices, not {crystal.dim}")
    if model.materials.anisotropic:
        raise InputError(f"crystal {NO_TENSORS}")
    scale = crystal.length_scale
    length = checks.positive("length", _LENGTH * scale if length is None else length)
    if step is None and model.has_jumps:
        text = "The background function has jumps, which steps of a / 16 misplace"
        warnings.warn(f"{text}; give the layers as shapes.", AccuracyWarning, stacklevel=2)
    step = checks.positive("step", _STEP * scale if step is None else step)
    if length < _SHORTEST * scale:
        raise InputError(
            f"length ({length:g}) must be in the crystal's unit, in which a = {scale:g}"
        )
    pieces = length / (step if model.profile else scale)
    require_memory(_BYTES * pieces, f"a stack of length {length:g}", lambda _: "lower length")
    origin = model_of(sliced_at(crystal, offset)).origin
    origin[0] = checks.number("start", start)
    found = layers(model, origin[None], np.array([length]))
    smooth = model.materials.varies[found.material]
    counts = np.where(smooth, 2 * round_up(found.thickness / step), 1).astype(int)
    layer, place = ragged(counts)
    thickness, epsilon, smooth = (
        (found.thickness / counts)[layer],
        model.materials.permittivities[found.material[layer]],
        smooth[layer],
    )
    if model.profile and smooth.any():
        # Commutator-free Magnus: mix the values at the step's two Gauss points.
        gauss = (place - place % 2) + 1 + (2 * (place % 2) - 1) / np.sqrt(3)
        x = (found.start[layer] + gauss * thickness)[smooth]
        pairs = model.profile(origin + np.outer(x, np.eye(crystal.ndim)[0])).reshape(-1, 2)
        mixed = pairs.mean(axis=1, keepdims=True) + (pairs - pairs[:, ::-1]) / np.sqrt(3)
        epsilon[smooth] = np.where(mixed > 0, mixed, pairs).ravel()
    return Stack(thickness, epsilon, polarization, in_plane)
