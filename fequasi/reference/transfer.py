"""Turn a crystal with one physical dimension into a finite `Stack` of uniform layers.

The physical structure is a "slice": the line along x through the superspace crystal, at one phason
offset. The line is cut wherever it enters or leaves a shape, which gives exact layers.

A background that varies smoothly has no such layers, so it is cut into short steps. The transfer
matrix of a step is that of two uniform layers, each half as thick, with the permittivities

    (e1 + e2) / 2 + (e1 - e2) / sqrt(3)    and    (e1 + e2) / 2 + (e2 - e1) / sqrt(3),

where e1 and e2 are the values at the step's two Gauss points. This is the commutator-free Magnus
integrator of fourth order.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, model_of, sliced_at
from ..structure.layers import Layers, layers
from ..structure.model import Model
from ..support import checks
from ..support.errors import AccuracyWarning, InputError
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import ragged, round_up
from ..support.types import Floats, Polarization
from .layer_materials import NO_TENSORS
from .stack import Stack

# The next three constants are in units of the lattice constant a.
# With this length, the Fibonacci stack's gaps of width 1e-3 have edges that are right to 3e-7.
_DEFAULT_LENGTH = 20_000
_DEFAULT_STEP = 1 / 16  # for a smooth background; the error goes as the fourth power of the step
_SHORTEST_LENGTH = 1e-6  # a shorter stack must have been given in the wrong unit
_BYTES_PER_LAYER = 500  # while the slice is cut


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
    """A long, finite piece of a 1-D structure, as a `Stack` to be solved by transfer matrices.

    Args:
        crystal: a 1-D structure with isotropic materials, which may be lossy or dispersive.
        length: the length of the piece, in the length unit; by default 20,000 lattice constants.
        start: the position x at which the piece begins, in the length unit.
        offset: the phason offset, shape (n - 1,), which is the position of the slice in
            perpendicular space. By default it is that of the crystal.
        polarization: "TM" (p) or "TE" (s). The two differ only at oblique incidence.
        in_plane: the wavevector along the layers, in units of 2 pi over the length unit.
        step: a smooth background is cut into steps of this length, by default 1/16 of the lattice
            constant. Each step becomes two uniform layers, which is exact to fourth order at normal
            incidence.

    Returns:
        A `Stack`.

    Example:
        >>> import fequasi as fq
        >>> piece = fq.reference.transfer_matrix(fq.fibonacci(), length=5000)
        >>> piece.gaps(0.2, 0.21, min_width=0.01).round(4)
        array([[0.1982, 0.2196]])
    """
    model = model_of(crystal)
    if crystal.dim != 1:
        raise InputError(f"crystal must have dim 1 for transfer matrices, not {crystal.dim}")
    if model.materials.anisotropic:
        raise InputError(f"crystal {NO_TENSORS}")
    scale = crystal.length_scale
    length = checks.positive("length", _DEFAULT_LENGTH * scale if length is None else length)
    if step is None and model.has_jumps:
        text = "The background function has jumps, which steps of a / 16 misplace"
        warnings.warn(f"{text}; give the layers as shapes.", AccuracyWarning, stacklevel=2)
    step = checks.positive("step", _DEFAULT_STEP * scale if step is None else step)
    if length < _SHORTEST_LENGTH * scale:
        raise InputError(
            f"length ({length:g}) must be in the crystal's unit, in which a = {scale:g}"
        )
    rough_count = length / (step if model.profile else scale)
    require_memory(
        _BYTES_PER_LAYER * rough_count, f"a stack of length {length:g}", lambda _: "lower length"
    )
    origin = model_of(sliced_at(crystal, offset)).origin
    origin[0] = checks.number("start", start)
    exact_layers = layers(model, origin[None], np.array([length]))
    thickness, epsilon = _uniform_layers(model, exact_layers, origin, step)
    return Stack(thickness, epsilon, polarization, in_plane, unit=crystal.unit)


def _uniform_layers(
    model: Model, exact_layers: Layers, origin: Floats, step: float
) -> tuple[Floats, np.ndarray]:
    """The thicknesses and the permittivities, once each smooth layer is cut into uniform ones.

    origin: the superspace point at which the first layer starts.
    """
    varies = model.materials.varies[exact_layers.material]
    counts = np.where(varies, 2 * round_up(exact_layers.thickness / step), 1).astype(int)
    parent, index_in_parent = ragged(counts)
    thickness = (exact_layers.thickness / counts)[parent]
    # An array of numbers, or of objects if a material is dispersive.
    by_material = np.array([member.permittivity or member.highest for member in model.materials])
    epsilon = by_material[exact_layers.material[parent]]
    is_half_step = varies[parent]
    if model.profile and is_half_step.any():
        # Measured in half-steps, a step's Gauss points lie 1 / sqrt(3) either side of its middle.
        half = index_in_parent % 2  # 0 in the first half of a step, and 1 in the second
        gauss_point = (index_in_parent - half) + 1 + (2 * half - 1) / np.sqrt(3)
        x = (exact_layers.start[parent] + gauss_point * thickness)[is_half_step]
        pairs = model.profile(origin + np.outer(x, np.eye(model.ndim)[0])).reshape(-1, 2)
        mixed = pairs.mean(axis=1, keepdims=True) + (pairs - pairs[:, ::-1]) / np.sqrt(3)
        # The mixture extrapolates a little, so a steep profile could make it negative.
        epsilon[is_half_step] = np.where(mixed > 0, mixed, pairs).ravel()
    return thickness, epsilon
