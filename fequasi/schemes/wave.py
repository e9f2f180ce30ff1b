"""Which light is asked for, and whether a structure's tensors let it be solved by itself."""

from dataclasses import dataclass

import numpy as np

from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError

_UNCOUPLED = 1e-10  # of the inverse tensor's largest entry; such an entry is rounding


@dataclass(frozen=True)
class Wave:
    """A caller's checked numbers, in the crystal's units. `discretize` explains each."""

    polarization: str | None = None
    in_plane: float = 0.0
    axial: float | None = None
    incidence: float | None = None
    ambient: float = 1.0


def coupling(model: Model, axes: str = "xy") -> str | None:
    """Words for a material in which a field along z drives one along these axes, if any does."""
    for tensor in model.materials.tensors:
        inverse = np.abs(np.linalg.inv(tensor))
        if any(inverse["xy".index(axis), 2] > _UNCOUPLED * inverse.max() for axis in axes):
            shown = checks.brief(np.round(tensor, 4).tolist())
            return f"the tensor {shown} has no principal axis along z, so it couples TM and TE"
    return None


def refuse_layer_settings(wave: Wave, instead: str) -> None:
    """For a structure that is no stack."""
    if wave.in_plane or wave.incidence is not None:
        name = "in_plane" if wave.in_plane else "incidence"
        raise InputError(f"{name} is for layered structures (dim 1); leave it out, {instead}")
