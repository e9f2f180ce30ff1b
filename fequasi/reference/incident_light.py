"""Plane waves that fall on a stack, and the shares of their power that go each way.

The state (u, w u') is that of layer_matrices.py. A plane wave exp(i q x) has the state (1, i Y),
where Y = w q is its admittance. Behind the stack there is only the transmitted wave. In front, the
state splits into the incident wave and the reflected one:

    u = incident + reflected,    w u' = i Y_front (incident - reflected).

The power that flows along x is Im(conj(u) w u'), which is Re(Y) for a wave of amplitude one.

The state is always carried from the back of the stack to the front. The true solution grows in that
direction, in a metal or a gap, so rounding errors stay small beside it however thick a layer is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..structure.dispersion import Permittivity, is_lossless
from ..support import checks
from ..support.errors import InputError
from ..support.machine.limits import require_memory
from ..support.types import Complexes, Floats, Polarization, Scalars
from .layer_materials import LayerMaterials, nonzero_at
from .layer_matrices import Transfer, flux_weight, layer_matrices

_GRAZING_DEGREES = 90
_BYTES_PER_WAVE = 500  # while its matrix and its amplitudes are held
_BYTES_PER_SHARE = 60  # for one layer and one wave, while the absorption is computed
_BATCH_SIZE = 50_000  # layers times waves whose matrices are held at once, to stay in the cache
_FEWER_WAVES = "give fewer frequencies or angles at a time"


@dataclass(frozen=True)
class IncidentLight:
    """A flat list of plane waves: one for each angle and each frequency.

    frequencies, in_plane: each wave's frequency, and its wavevector along the layers.
    front, back: each wave's admittance in the ambient medium, and in the substrate.
    shape: that of a result, (*angles, frequencies).
    """

    frequencies: Floats
    in_plane: Floats
    front: Floats
    back: Complexes
    polarization: Polarization
    shape: tuple[int, ...]

    @classmethod
    def checked(
        cls,
        frequencies: Floats,
        degrees: object,
        in_plane: float,
        ambient: Permittivity,
        substrate: Permittivity,
        polarization: Polarization,
    ) -> Self:
        """The waves at the user's `degrees`, or if that is None, at the stack's `in_plane`."""
        angles = checks.array("degrees", 0 if degrees is None else degrees)
        if degrees is not None and (in_plane or (np.abs(angles) >= _GRAZING_DEGREES).any()):
            raise InputError("degrees must be under 90, on a stack that has no in_plane")
        shape = (*angles.shape, len(frequencies))
        count = angles.size * len(frequencies)
        require_memory(_BYTES_PER_WAVE * count, f"{count:,} waves", lambda _: _FEWER_WAVES)
        if not frequencies.all():
            raise InputError("frequencies must lie above the ambient medium's light line, and 0")
        before = nonzero_at(ambient, frequencies).real
        if not is_lossless(ambient) or (before < 0).any():
            raise InputError(
                f"ambient must be lossless and positive, for light to cross it, not {ambient}"
            )
        sines = np.sin(np.radians(angles))[..., None]
        along = in_plane + frequencies * np.sqrt(before) * sines
        if (before * frequencies**2 <= along**2).any():
            raise InputError("frequencies must lie above the ambient medium's light line, and 0")

        def admittance(epsilon: Scalars) -> Complexes:
            q = 2 * np.pi * np.sqrt(epsilon * frequencies**2 - along**2 + 0j)
            return np.ravel(q * flux_weight(epsilon, polarization))

        front, back = admittance(before).real, admittance(nonzero_at(substrate, frequencies))
        flat_frequencies = np.broadcast_to(frequencies, shape).ravel()
        return cls(flat_frequencies, along.ravel(), front, back, polarization, shape)

    def transmitted_and_reflected(self, whole_stack: Transfer) -> tuple[Floats, Floats]:
        """The shares of the incident power that are transmitted and reflected."""
        value, flux = _carried_back(whole_stack.matrix, 1.0, 1j * self.back)
        # Both amplitudes are divided by the scale of the matrix.
        incident, reflected = self._amplitudes(value, flux)
        power = self.back.real / self.front * np.exp(-2 * whole_stack.log_scale)
        shares = power / np.abs(incident) ** 2, np.abs(reflected / incident) ** 2
        return shares[0].reshape(self.shape), shares[1].reshape(self.shape)

    def absorbed(self, thickness: Floats, materials: LayerMaterials) -> Floats:
        """The share of the incident power that each layer absorbs, shape (*shape, layers).

        A layer absorbs what flows in at its front, less what flows out at its back.
        """
        layer_count, wave_count = len(thickness), len(self.frequencies)
        require_memory(
            _BYTES_PER_SHARE * layer_count * wave_count,
            f"the absorption of {wave_count:,} waves in {layer_count:,} layers",
            lambda _: _FEWER_WAVES,
        )
        # For each interface: the flow of a state that is scaled to the size one, and the logarithm
        # of the factor by which the state grows across the layer behind it.
        flows = np.empty((layer_count + 1, wave_count))
        log_growths = np.empty((layer_count, wave_count))
        is_lossy = np.empty((layer_count, wave_count), dtype=bool)
        value, flux = np.ones_like(self.back), 1j * self.back
        flows[-1] = self.back.real
        step = 1 + _BATCH_SIZE // max(wave_count, 1)
        for start in reversed(range(0, layer_count, step)):
            batch = slice(start, start + step)
            epsilon = materials[batch].at(self.frequencies)
            is_lossy[batch] = epsilon.imag > 0
            matrices, log_scales, _ = layer_matrices(
                thickness[batch], epsilon, self.polarization, self.frequencies, self.in_plane
            )
            for layer in reversed(range(len(epsilon))):
                value, flux = _carried_back(matrices[:, :, layer], value, flux)
                size = np.abs(value) + np.abs(flux) / self.front
                value, flux = value / size, flux / size
                flows[start + layer] = (value.conj() * flux).imag
                log_growths[start + layer] = log_scales[layer] + np.log(size)

        incident, _ = self._amplitudes(value, flux)
        flows[1:] *= np.exp(-2 * np.cumsum(log_growths, axis=0))
        shares = -np.diff(flows, axis=0) / (self.front * np.abs(incident) ** 2)
        # A lossless layer absorbs nothing, whatever rounding leaves of the difference.
        return np.where(is_lossy, shares.clip(0), 0.0).T.reshape(*self.shape, layer_count)

    def _amplitudes(self, value: Scalars, flux: Scalars) -> tuple[Scalars, Scalars]:
        """The incident and the reflected amplitude, from the state at the front of the stack."""
        difference = flux / (1j * self.front)
        return (value + difference) / 2, (value - difference) / 2


def _carried_back(
    matrix: Scalars, value: Complexes | float, flux: Complexes
) -> tuple[Complexes, Complexes]:
    """The state in front of some layers, from that behind them, divided by their matrix's scale."""
    (a, b), (c, d) = matrix
    return d * value - b * flux, a * flux - c * value
