"""The light that one equation describes, and whether a structure lets TM and TE be solved apart.

A stack varies along x, and light crosses it in the x-y plane. A plane structure varies along x and
y, and its rods lie along z. In both, one polarisation has its electric field along z and the other
its magnetic field, unless a permittivity tensor mixes z with the other axes.
"""

from dataclasses import dataclass

import numpy as np

from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError

# An entry of an inverse tensor that is below this share of the largest entry is only rounding.
_NEGLIGIBLE_COUPLING = 1e-10


@dataclass(frozen=True)
class Wave:
    """One polarisation in one direction, which a scheme turns into one `Equation`.

    A `Wave` differs from the `Light` of spectrum/waves.py, which is the user's request as it was
    typed. That request is unchecked, and may ask for both polarisations or for a range of angles.
    It is split into waves, whose numbers have been checked. Whether a wave suits the structure, and
    whether its polarisation is a known one, is left to `Scheme.equation`.

    polarization: "TM" or "TE"; None if the user named neither.
    in_plane: for a stack, the wavevector along the layers, in cycles per unit length.
    axial: for a plane structure, the wavevector along the rods, in the same unit. Any value, even
        zero, asks for TM and TE together.
    incidence: for a stack, the angle from the normal in degrees, in place of `in_plane`.
    ambient: the permittivity of the medium in which that angle is measured.
    """

    polarization: str | None = None
    in_plane: float = 0.0
    axial: float | None = None
    incidence: float | None = None
    ambient: float = 1.0


def coupling_reason(model: Model, axes: str = "xy") -> str | None:
    """The start of an error message that names a tensor which couples TM and TE; None if none does.

    A tensor couples them if a field along z drives one along any of `axes`.
    """
    for tensor in model.materials.tensors:
        inverse = np.abs(np.linalg.inv(tensor))
        couplings = [inverse["xy".index(axis), 2] for axis in axes]
        if max(couplings) > _NEGLIGIBLE_COUPLING * inverse.max():
            shown = checks.brief(np.round(tensor, 4).tolist())
            return f"the tensor {shown} has no principal axis along z, so it couples TM and TE"
    return None


def refuse_layer_settings(wave: Wave, advice: str) -> None:
    """Raise InputError if the wave has a setting that only a stack takes.

    advice: what the user could give instead, which ends the message.
    """
    if wave.in_plane or wave.incidence is not None:
        name = "in_plane" if wave.in_plane else "incidence"
        raise InputError(f"{name} is for layered structures (dim 1); leave it out, {advice}")
