"""A finite stack of uniform layers, and what the transfer-matrix method says about it.

The method needs no mesh and is exact for uniform layers, so it is the yardstick for the finite
elements in one dimension. It also gives what a user would measure, such as transmission.

A transfer matrix carries the state (u, w u') from one side of a layer to the other. For TM, u is
the magnetic field and w = 1/eps. For TE, u is the electric field and w = 1. layer_matrices.py
builds and multiplies the matrices, and stack_gaps.py finds gaps from them. This module checks the
user's arguments, and turns the whole stack's matrix into physical quantities.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.words import layers_of_word
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Complexes, Floats, Polarization, Scalars
from .layer_matrices import StackProduct, Transfer, flux_weight, layer_matrices
from .stack_gaps import gaps_of_stack

if TYPE_CHECKING:
    from xarray import Dataset

NO_TENSORS = "has a tensor permittivity; transfer matrices take numbers alone"
# The user's last position may pass the end of the stack by this share of its length, by rounding.
_PAST_THE_END = 1e-12
# Vacuum wavelengths in a typical layer. A higher frequency must have been given in the wrong unit.
_MOST_WAVELENGTHS = 1e4
_GRAZING_DEGREES = 90
_LEAST_LOG_GROWTH = 1e-100  # keeps a decay length finite and positive where nothing decays
# The least value of length * index * min_width for `gaps`. The eigenfrequencies in a band are about
# 1 / (2 index length) apart, so this puts ten of them in an interval of min_width.
_LEAST_OPTICAL_LENGTH = 5


@dataclass(frozen=True, eq=False, repr=False)
class Stack(Shown):
    """A finite stack of uniform layers, which is solved by transfer matrices.

    A layer may be a metal, or absorb: its permittivity is then negative, or has a positive
    imaginary part. Such a stack has a transmission, a decay length and fields, but no states to
    count.

    Args:
        thickness: the thickness of each layer, shape (layers,), in any one length unit and in the
            order in which light meets them.
        epsilon: the permittivity of each layer, shape (layers,). For a complex refractive index,
            give (n + ik)^2.
        polarization: "TM" (p) or "TE" (s). The two differ only at oblique incidence.
        in_plane: the wavevector along the layers, in units of 2 pi over the length unit.

    Example:
        >>> import fequasi as fq
        >>> quarter_wave = fq.reference.Stack(thickness=[100.0], epsilon=[1.5**2])  # in nm
        >>> quarter_wave.reflection([1 / 600, 1 / 300]).round(3)
        array([0.148, 0.   ])
    """

    thickness: Floats
    epsilon: Scalars
    polarization: Polarization = "TM"
    in_plane: float = 0.0

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(
            self,
            thickness: ArrayLike,
            epsilon: ArrayLike,
            polarization: Polarization = "TM",
            in_plane: float = 0.0,
        ) -> None: ...

    def __post_init__(self) -> None:
        thickness = checks.vector("thickness", self.thickness)
        if (thickness < 0).any():
            raise InputError(f"thickness must not be negative, not {checks.brief(self.thickness)}")
        epsilon = _permittivities("epsilon", self.epsilon, len(thickness))
        if not len(thickness):  # a bare interface, which one layer of no thickness stands for
            thickness, epsilon = np.zeros(1), np.ones(1)
        values = {
            "thickness": thickness,
            "epsilon": epsilon,
            "polarization": checks.choice("polarization", self.polarization, ("TM", "TE")),
            "in_plane": checks.number("in_plane", self.in_plane),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_word(
        cls,
        word: str,
        layers: Mapping[str, ArrayLike],
        polarization: Polarization = "TM",
        in_plane: float = 0.0,
    ) -> Stack:
        """A stack with one layer for each letter of a word, such as `substitute` gives.

        Args:
            word: the letters, in the order in which light meets the layers.
            layers: for each letter, the pair (thickness, permittivity). Thicknesses are in any one
                length unit.
            polarization: "TM" (p) or "TE" (s).
            in_plane: the wavevector along the layers, in units of 2 pi over the length unit.

        Example:
            >>> import fequasi as fq
            >>> layers = {"A": (120, 1.45**2), "B": (76, 2.3**2)}  # thickness in nm, permittivity
            >>> mirror = fq.reference.Stack.from_word("AB" * 5, layers)
            >>> mirror.length
            980.0
        """
        thickness, epsilon = layers_of_word(word, layers, may_vanish=True)
        if any(isinstance(value, tuple) for value in epsilon):
            raise InputError(f"layers {NO_TENSORS}")
        return cls(thickness, epsilon, polarization, in_plane)

    @property
    def length(self) -> float:
        """The total thickness of the layers."""
        return float(self.thickness.sum())

    def to_xarray(self) -> Dataset:
        """A Dataset of `thickness` and `epsilon`, along the dimension `layer`."""
        variables = along("layer", thickness=self.thickness, epsilon=self.epsilon)
        variables |= along("", in_plane=self.in_plane)
        return dataset(variables, polarization=self.polarization)

    def _summary(self) -> Summary:
        low, high = self.epsilon.real.min(), self.epsilon.real.max()
        return Summary(
            f"Stack of {counted(len(self.thickness), 'layer')}, {self.length:.6g} long, with "
            f"permittivities from {low:.6g} to {high:.6g}; {self.polarization}, "
            f"in_plane {self.in_plane:.6g}"
        )

    def transmission(
        self,
        frequencies: ArrayLike,
        ambient: float = 1.0,
        *,
        substrate: complex | None = None,
        degrees: float | None = None,
    ) -> Floats:
        """The share of the incident power that passes into the substrate.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.
            ambient: the permittivity of the medium from which light reaches the first layer.
            substrate: the permittivity behind the last layer, which may absorb; by default
                `ambient`.
            degrees: the angle of incidence in the ambient medium, in place of `in_plane`.

        Returns:
            Shares from 0 to 1, shape (m,).

        Example:
            >>> import fequasi as fq
            >>> layers = {"A": (120, 1.45**2), "B": (76, 2.3**2)}  # thickness in nm, permittivity
            >>> mirror = fq.reference.Stack.from_word("AB" * 5, layers)
            >>> mirror.transmission([1 / 700, 1 / 1000], substrate=1.52**2).round(3)
            array([0.059, 0.782])
        """
        return self._transmission_and_reflection(frequencies, ambient, substrate, degrees)[0]

    def reflection(
        self,
        frequencies: ArrayLike,
        ambient: float = 1.0,
        *,
        substrate: complex | None = None,
        degrees: float | None = None,
    ) -> Floats:
        """The share of the incident power that is reflected.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.
            ambient: the permittivity of the medium from which light reaches the first layer.
            substrate: the permittivity behind the last layer, which may absorb; by default
                `ambient`.
            degrees: the angle of incidence in the ambient medium, in place of `in_plane`.

        Returns:
            Shares from 0 to 1, shape (m,).

        Example:
            >>> import fequasi as fq
            >>> layers = {"A": (120, 1.45**2), "B": (76, 2.3**2)}  # thickness in nm, permittivity
            >>> mirror = fq.reference.Stack.from_word("AB" * 5, layers)
            >>> mirror.reflection([1 / 700], degrees=30).round(3)
            array([0.937])
        """
        return self._transmission_and_reflection(frequencies, ambient, substrate, degrees)[1]

    def _transmission_and_reflection(
        self,
        frequencies: ArrayLike,
        ambient: float,
        substrate: complex | None,
        degrees: float | None,
    ) -> tuple[Floats, Floats]:
        """The shares of the incident power that are transmitted and reflected.

        A plane wave exp(i q x) has the state (1, i Y), where Y = w q is its admittance. Behind the
        stack there is only the transmitted wave, whose amplitude is taken as one. The inverse of
        the stack's matrix [[a, b], [c, d]] carries its state to the front:

            u    = d - i b Y_back          = incident + reflected
            w u' = i (a Y_back + i c)      = i Y_front (incident - reflected)
        """
        frequencies = self._checked_frequencies(frequencies)
        ambient = checks.permittivity("ambient", ambient)
        behind = ambient if substrate is None else _permittivities("substrate", substrate, 1)[0]
        in_plane = self._in_plane_of_incident_light(frequencies, ambient, degrees)

        def admittance(epsilon: complex) -> Scalars:
            q = 2 * np.pi * np.sqrt(epsilon * frequencies**2 - in_plane**2 + 0j)
            return q * flux_weight(epsilon, self.polarization)

        front, back = admittance(ambient), admittance(behind)
        ((a, b), (c, d)), log_scale, _ = self._product.at(frequencies, in_plane)
        from_value = front * (d - 1j * b * back)
        from_flux = a * back + 1j * c
        # Both amplitudes are multiplied by 2 Y_front, and divided by the scale of the matrix.
        incident, reflected = from_value + from_flux, from_value - from_flux
        transmission = 4 * front.real * back.real * np.exp(-2 * log_scale) / np.abs(incident) ** 2
        return transmission, np.abs(reflected / incident) ** 2

    def _in_plane_of_incident_light(
        self, frequencies: Floats, ambient: float, degrees: float | None
    ) -> Floats:
        """The wavevector along the layers at each frequency, from `degrees` or else `in_plane`."""
        in_plane: Floats = np.full(len(frequencies), self.in_plane)
        if degrees is not None:
            if self.in_plane or not abs(checks.number("degrees", degrees)) < _GRAZING_DEGREES:
                raise InputError("degrees must be under 90, on a stack that has no in_plane")
            in_plane = frequencies * np.sqrt(ambient) * np.sin(np.radians(degrees))
        if (ambient * frequencies**2 <= in_plane**2).any():
            raise InputError("frequencies must lie above the ambient medium's light line, and 0")
        return in_plane

    def integrated_density(self, frequencies: ArrayLike) -> Floats:
        """The number of states below each frequency, per unit length.

        The states are those of the stack with a field that vanishes at both ends. They are counted
        from the nodes of one solution, by Sturm's oscillation theorem.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.

        Returns:
            An array of shape (m,).

        Example:
            >>> import fequasi as fq
            >>> piece = fq.reference.transfer_matrix(fq.fibonacci(), length=2000)
            >>> piece.integrated_density([0.2, 0.215]).round(2)  # constant across a gap
            array([0.85, 0.85])
        """
        self._require_length("a density of states")
        self._require_dielectric("states")
        return self._transfer(self._checked_frequencies(frequencies)).nodes / self.length

    def decay_length(self, frequencies: ArrayLike) -> Floats:
        """The distance in which a solution's amplitude grows or falls by e, on average.

        This is the inverse of the Lyapunov exponent. The distance is short in a gap, and in a band
        it is limited only by the length of the stack.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.

        Returns:
            Distances in the length unit, shape (m,).

        Example:
            >>> import fequasi as fq
            >>> piece = fq.reference.transfer_matrix(fq.fibonacci(), length=2000)
            >>> piece.decay_length([0.209]).round()
            array([7.])
        """
        self._require_length("a decay length")
        log_growth = self._transfer(self._checked_frequencies(frequencies)).log_scale
        return self.length / np.maximum(log_growth, _LEAST_LOG_GROWTH)

    def gaps(self, low: float, high: float, min_width: float) -> Floats:
        """The gaps of a long stack that overlap a window. The error of an edge goes as 1/length^2.

        A finite stack has states bound to its two ends, which lie inside its gaps. They move when
        the boundary condition changes, so an interval counts as part of a gap if it is empty under
        one of three conditions. A state that is bound just inside an end hardly moves, and can
        still narrow a gap. Giving another `start` to `transfer_matrix` shows whether one does.

        Args:
            low: the lower end of the window, as 1/wavelength in the stack's length unit.
            high: the upper end of the window, in the same unit.
            min_width: the width of the narrowest gap to report, in the same unit.

        Returns:
            Rows (lower, upper), shape (gaps, 2).

        Example:
            >>> import fequasi as fq
            >>> piece = fq.reference.transfer_matrix(fq.fibonacci(), length=5000)
            >>> piece.gaps(0.0, 0.4, min_width=0.01).shape
            (3, 2)
        """
        self._require_dielectric("gaps")
        low, high = checks.window(low, high)
        min_width = checks.positive("min_width", min_width)
        self._require_length("gaps")
        mean_index = np.average(np.sqrt(self.epsilon), weights=self.thickness)
        least = _LEAST_OPTICAL_LENGTH / (min_width * mean_index)
        if self.length < least:
            raise InputError(f"length must be at least {least:.4g} for gaps of this min_width")
        # A ratio w u' / u like that of a wave in the window, so that the Robin condition is far
        # from both the Dirichlet and the Neumann one.
        robin_slope = 2 * np.pi * high * flux_weight(self.epsilon.mean(), self.polarization)
        return gaps_of_stack(
            self._transfer, self.length, float(robin_slope), (low, high), min_width
        )

    def propagate(self, frequency: float, state: ArrayLike, x: ArrayLike) -> Complexes:
        """The field inside the stack, from its value and its slope at x = 0.

        The state is the pair (u, w du/dx), and is continuous at an interface. For TM, u is the
        magnetic field and w = 1/epsilon. For TE, u is the electric field and w = 1.

        Args:
            frequency: one frequency, as 1/wavelength in the stack's length unit.
            state: the state at x = 0, shape (2,).
            x: positions within the stack, shape (m,), in the length unit.

        Returns:
            The complex state at each position, shape (m, 2).

        Example:
            >>> import fequasi as fq
            >>> vacuum = fq.reference.Stack([1.0], [1.0])
            >>> vacuum.propagate(1.0, state=(1, 0), x=[0.0, 0.5])[:, 0].real.round(3)  # a cosine
            array([ 1., -1.])
        """
        frequencies = self._checked_frequencies([checks.number("frequency", frequency)])
        x = checks.vector("x", x)
        if not len(x) or x.min() < 0 or x.max() > self.length * (1 + _PAST_THE_END):
            raise InputError(f"x must list positions within the stack, from 0 to {self.length:g}")

        def matrices(thickness: Floats, epsilon: Scalars) -> Scalars:
            """The true, unscaled matrices of some layers, shape (2, 2, layers)."""
            scaled = layer_matrices(
                thickness, epsilon, self.polarization, frequencies, self.in_plane
            )
            return (scaled.matrix * np.exp(scaled.log_scale))[..., 0]

        layer_starts = np.cumsum(self.thickness) - self.thickness
        layer = np.searchsorted(layer_starts, x, "right") - 1
        # Carry the state to the start of each layer, and then on to each position within one.
        states_at_starts = [checks.complex_vector("state", state, 2)]
        whole_layers = matrices(self.thickness[: layer.max()], self.epsilon[: layer.max()])
        for matrix in whole_layers.transpose(2, 0, 1):
            states_at_starts.append(matrix @ states_at_starts[-1])
        partial_layers = matrices(x - layer_starts[layer], self.epsilon[layer])
        return np.einsum("ijm,mj->mi", partial_layers, np.array(states_at_starts)[layer])

    @cached_property
    def _product(self) -> StackProduct:
        return StackProduct(self.thickness, self.epsilon, self.polarization)

    def _transfer(self, frequencies: Floats) -> Transfer:
        """The transfer matrix of the whole stack at each frequency, for the stack's `in_plane`."""
        return self._product.at(frequencies, self.in_plane)

    def _require_length(self, what: str) -> None:
        if not self.length:
            raise InputError(f"a stack of no thickness cannot have {what}; give it a layer")

    def _require_dielectric(self, what: str) -> None:
        if np.iscomplexobj(self.epsilon) or (self.epsilon < 0).any():
            raise InputError(
                f"a stack with a lossy (complex) or negative epsilon has no {what} to count; "
                "use transmission, or pass a real, positive epsilon"
            )

    def _checked_frequencies(self, frequencies: ArrayLike) -> Floats:
        """The user's frequencies as an array, unless they are negative or plainly in hertz."""
        values = checks.vector("frequencies", frequencies)
        wavelengths = values.max(initial=0) * np.median(self.thickness)
        if (values < 0).any() or wavelengths > _MOST_WAVELENGTHS:
            raise InputError(
                "frequencies must be 1/wavelength in the length unit, not hertz or < 0"
            )
        return values


def _permittivities(name: str, value: ArrayLike, count: int) -> Scalars:
    """An array of `count` checked permittivities, which is real unless one of them is lossy."""
    hint = " (one for each thickness)" if name == "epsilon" else ""
    epsilon = checks.complex_vector(name + hint, value, count)
    if (epsilon.imag < 0).any():
        raise InputError(
            f"{name} has a negative imaginary part, which is gain, as time goes as "
            "exp(-i omega t); for a lossy layer, pass (n + i k)^2"
        )
    if not epsilon.all():
        raise InputError(f"{name} must not be zero")
    return epsilon if epsilon.imag.any() else epsilon.real.copy()
