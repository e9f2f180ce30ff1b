"""A finite stack of uniform layers, and what the transfer-matrix method says about it.

The method needs no mesh and is exact for uniform layers, so it is the yardstick for the finite
elements in one dimension. It also gives what a user would measure, such as transmission.

A transfer matrix carries the state (u, w u') from one side of a layer to the other. For TM, u is
the magnetic field and w = 1/eps. For TE, u is the electric field and w = 1. layer_matrices.py
builds and multiplies the matrices, stack_gaps.py finds gaps from them, and incident_light.py finds
where the power of a plane wave goes. This module checks the user's arguments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.words import Layers, layers_of_word
from ..structure.dispersion import Material
from ..structure.permittivity import PermittivityLike
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Complexes, Floats, Polarization, Scalars
from ..support.units import length_unit
from .incident_light import IncidentLight
from .layer_materials import CONSTANT, NO_TENSORS, LayerMaterials, isotropic, require_one_unit
from .layer_matrices import StackProduct, Transfer, flux_weight, layer_matrices
from .stack_gaps import gaps_of_stack

if TYPE_CHECKING:
    from xarray import Dataset

# The user's last position may pass the end of the stack by this share of its length, by rounding.
_PAST_THE_END = 1e-12
# Vacuum wavelengths in a typical layer. A higher frequency must have been given in the wrong unit.
_MOST_WAVELENGTHS = 1e4
_LEAST_LOG_GROWTH = 1e-100  # keeps a decay length finite and positive where nothing decays
# The least value of length * index * min_width for `gaps`. The eigenfrequencies in a band are about
# 1 / (2 index length) apart, so this puts ten of them in an interval of min_width.
_LEAST_OPTICAL_LENGTH = 5
# This share of the highest frequency stands for zero, where a metal's permittivity is infinite.
_NEARLY_ZERO = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Stack(Shown):
    """A finite stack of uniform layers, which is solved by transfer matrices.

    A layer may be a metal, or absorb: its permittivity is then negative, or has a positive
    imaginary part. Such a stack has a transmission, a decay length and fields, but no states to
    count. A layer may also be of a dispersive `Material`.

    Args:
        thickness: the thickness of each layer, shape (layers,), in any one length unit and in the
            order in which light meets them.
        epsilon: the permittivity of each layer, shape (layers,): each a number or a `Material`. For
            a complex refractive index, give (n + ik)^2.
        polarization: "TM" (p) or "TE" (s). The two differ only at oblique incidence.
        in_plane: the wavevector along the layers, in units of 2 pi over the length unit.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m". A dispersive material with
            a unit of its own is converted to this one.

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
    unit: str | None = field(default=None, kw_only=True)
    _materials: LayerMaterials = field(init=False)

    if TYPE_CHECKING:  # what may be passed is wider than what is kept

        def __init__(
            self,
            thickness: ArrayLike,
            epsilon: PermittivityLike | Sequence[PermittivityLike],
            polarization: Polarization = "TM",
            in_plane: float = 0.0,
            *,
            unit: str | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        thickness = checks.vector("thickness", self.thickness)
        if (thickness < 0).any():
            raise InputError(f"thickness must not be negative, not {checks.brief(self.thickness)}")
        unit = None if self.unit is None else length_unit("unit", self.unit)
        materials = LayerMaterials.checked(self.epsilon, len(thickness), unit)
        if not len(thickness):  # a bare interface, which one layer of no thickness stands for
            thickness, materials = np.zeros(1), LayerMaterials.checked([1.0], 1, unit)
        values = {
            "thickness": thickness,
            "epsilon": materials.as_array(),
            "_materials": materials,
            "unit": unit,
            "polarization": checks.choice("polarization", self.polarization, ("TM", "TE")),
            "in_plane": checks.number("in_plane", self.in_plane),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_word(
        cls,
        word: str,
        layers: Layers,
        polarization: Polarization = "TM",
        in_plane: float = 0.0,
        *,
        unit: str | None = None,
    ) -> Stack:
        """A stack with one layer for each letter of a word, such as `substitute` gives.

        Args:
            word: the letters, in the order in which light meets the layers.
            layers: for each letter, the pair (thickness, permittivity). Thicknesses are in any one
                length unit.
            polarization: "TM" (p) or "TE" (s).
            in_plane: the wavevector along the layers, in units of 2 pi over the length unit.
            unit: the name of the length unit, to which dispersive materials are converted.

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
        return cls(thickness, epsilon, polarization, in_plane, unit=unit)

    @property
    def length(self) -> float:
        """The total thickness of the layers."""
        return float(self.thickness.sum())

    def to_xarray(self) -> Dataset:
        """A Dataset of `thickness` and `epsilon`, along the dimension `layer`.

        A dispersive layer has NaN as its `epsilon`, and the variable `material` describes it.
        """
        materials = self._materials
        epsilon = np.where(materials.material_ids == CONSTANT, materials.constants, np.nan)
        variables = along("layer", thickness=self.thickness, epsilon=epsilon)
        if materials.dispersive:
            names = np.array([*map(repr, materials.dispersive), ""])  # CONSTANT finds the last
            variables |= along("layer", material=names[materials.material_ids])
        variables |= along("", in_plane=self.in_plane)
        return dataset(variables, polarization=self.polarization)

    def _summary(self) -> Summary:
        materials = self._materials
        numbers = materials.constants[materials.material_ids == CONSTANT].real
        parts = []
        if len(numbers):
            parts.append(f"permittivities from {numbers.min():.6g} to {numbers.max():.6g}")
        if materials.dispersive:
            parts.append(counted(len(materials.dispersive), "dispersive material"))
        return Summary(
            f"Stack of {counted(len(self.thickness), 'layer')}, {self.length:.6g} long, with "
            f"{' and '.join(parts)}; {self.polarization}, "
            f"in_plane {self.in_plane:.6g}"
        )

    def transmission(
        self,
        frequencies: ArrayLike,
        ambient: float | Material = 1.0,
        *,
        substrate: complex | Material | None = None,
        degrees: ArrayLike | None = None,
    ) -> Floats:
        """The share of the incident power that passes into the substrate.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.
            ambient: the permittivity of the lossless medium from which light reaches the first
                layer: a number or a `Material`.
            substrate: the permittivity behind the last layer, which may absorb; by default
                `ambient`.
            degrees: the angle of incidence in the ambient medium, in place of `in_plane`; a
                number, or an array of shape (angles,).

        Returns:
            Shares from 0 to 1, shape (m,); or (angles, m) for an array of angles.

        Example:
            >>> import fequasi as fq
            >>> layers = {"A": (120, 1.45**2), "B": (76, 2.3**2)}  # thickness in nm, permittivity
            >>> mirror = fq.reference.Stack.from_word("AB" * 5, layers)
            >>> mirror.transmission([1 / 700, 1 / 1000], substrate=1.52**2).round(3)
            array([0.059, 0.782])
        """
        return self._shares(self._light(frequencies, ambient, substrate, degrees))[0]

    def reflection(
        self,
        frequencies: ArrayLike,
        ambient: float | Material = 1.0,
        *,
        substrate: complex | Material | None = None,
        degrees: ArrayLike | None = None,
    ) -> Floats:
        """The share of the incident power that is reflected.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.
            ambient: the permittivity of the lossless medium from which light reaches the first
                layer: a number or a `Material`.
            substrate: the permittivity behind the last layer, which may absorb; by default
                `ambient`.
            degrees: the angle of incidence in the ambient medium, in place of `in_plane`; a
                number, or an array of shape (angles,).

        Returns:
            Shares from 0 to 1, shape (m,); or (angles, m) for an array of angles.

        Example:
            >>> import fequasi as fq
            >>> layers = {"A": (120, 1.45**2), "B": (76, 2.3**2)}  # thickness in nm, permittivity
            >>> mirror = fq.reference.Stack.from_word("AB" * 5, layers)
            >>> mirror.reflection([1 / 700], degrees=30).round(3)
            array([0.937])
        """
        return self._shares(self._light(frequencies, ambient, substrate, degrees))[1]

    def absorption(
        self,
        frequencies: ArrayLike,
        ambient: float | Material = 1.0,
        *,
        substrate: complex | Material | None = None,
        degrees: ArrayLike | None = None,
    ) -> Floats:
        """The share of the incident power that each layer absorbs.

        The shares of all the layers, the reflection and the transmission add up to one. Whatever
        the substrate absorbs counts as transmitted.

        Args:
            frequencies: shape (m,), as 1/wavelength in the stack's length unit.
            ambient: the permittivity of the lossless medium from which light reaches the first
                layer: a number or a `Material`.
            substrate: the permittivity behind the last layer, which may absorb; by default
                `ambient`.
            degrees: the angle of incidence in the ambient medium, in place of `in_plane`; a
                number, or an array of shape (angles,).

        Returns:
            Shares from 0 to 1, shape (m, layers); or (angles, m, layers) for an array of angles.

        Example:
            >>> import fequasi as fq
            >>> coated_gold = fq.reference.Stack([80, 30], [1.45**2, -11.7 + 1.26j])  # in nm
            >>> coated_gold.absorption([1 / 633]).round(3)
            array([[0.   , 0.141]])
        """
        light = self._light(frequencies, ambient, substrate, degrees)
        return light.absorbed(self.thickness, self._materials)

    def _light(
        self, frequencies: ArrayLike, ambient: object, substrate: object, degrees: object
    ) -> IncidentLight:
        """The plane waves that the arguments of `transmission` describe."""
        checked = self._checked_frequencies(frequencies)
        before = isotropic("ambient", ambient, self.unit)
        if isinstance(substrate, list | tuple | np.ndarray) and np.shape(substrate) == (1,):
            substrate = substrate[0]
        behind = before if substrate is None else isotropic("substrate", substrate, self.unit)
        require_one_unit([before, behind, *self._materials.dispersive])
        return IncidentLight.checked(
            checked, degrees, self.in_plane, before, behind, self.polarization
        )

    def _shares(self, light: IncidentLight) -> tuple[Floats, Floats]:
        """The shares of the incident power that are transmitted and reflected."""
        return light.transmitted_and_reflected(self._product.at(light.frequencies, light.in_plane))

    def integrated_density(self, frequencies: ArrayLike) -> Floats:
        """The number of states below each frequency, per unit length.

        The states are those of the stack with a field that vanishes at both ends. They are counted
        from the nodes of one solution, by Sturm's oscillation theorem. With a dispersive
        material, which must be lossless, the count leaves out any states beyond its nearest pole.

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
        return self._counting_transfer(self._checked_frequencies(frequencies)).nodes / self.length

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

        A dispersive material must be lossless. The search reaches past the window to find each gap
        whole, and the material must be known there too, and have no pole. The frequencies below the
        lowest band, as under a metal's cutoff, do not count as a gap.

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
        self._counting_transfer(np.array([low, high]))  # refuses a window with a pole at once
        epsilon = np.abs(self._materials.at(np.array([high]))[:, 0])
        mean_index = np.average(np.sqrt(epsilon), weights=self.thickness)
        least = _LEAST_OPTICAL_LENGTH / (min_width * mean_index)
        if self.length < least:
            raise InputError(f"length must be at least {least:.4g} for gaps of this min_width")
        # A ratio w u' / u like that of a wave in the window, so that the Robin condition is far
        # from both the Dirichlet and the Neumann one.
        robin_slope = 2 * np.pi * high * flux_weight(epsilon.mean(), self.polarization)
        return gaps_of_stack(
            self._counting_transfer, self.length, float(robin_slope), (low, high), min_width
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

        def matrices(thickness: Floats, materials: LayerMaterials) -> Scalars:
            """The true, unscaled matrices of some layers, shape (2, 2, layers)."""
            scaled = layer_matrices(
                thickness, materials.at(frequencies), self.polarization, frequencies, self.in_plane
            )
            return (scaled.matrix * np.exp(scaled.log_scale))[..., 0]

        layer_starts = np.cumsum(self.thickness) - self.thickness
        layer = np.searchsorted(layer_starts, x, "right") - 1
        # Carry the state to the start of each layer, and then on to each position within one.
        states_at_starts = [checks.complex_vector("state", state, 2)]
        whole_layers = matrices(self.thickness[: layer.max()], self._materials[: layer.max()])
        for matrix in whole_layers.transpose(2, 0, 1):
            states_at_starts.append(matrix @ states_at_starts[-1])
        partial_layers = matrices(x - layer_starts[layer], self._materials[layer])
        return np.einsum("ijm,mj->mi", partial_layers, np.array(states_at_starts)[layer])

    @cached_property
    def _product(self) -> StackProduct:
        return StackProduct(self.thickness, self._materials, self.polarization)

    def _transfer(self, frequencies: Floats) -> Transfer:
        """The transfer matrix of the whole stack at each frequency, for the stack's `in_plane`."""
        return self._product.at(frequencies, self.in_plane)

    def _counting_transfer(self, frequencies: Floats) -> Transfer:
        """`_transfer`, at frequencies between which the nodes of a solution count the states.

        States pile up without end below a pole, and Sturm's theorem needs a positive weight w.
        """
        if not len(frequencies):
            return self._transfer(frequencies)
        low, high = frequencies.min(), frequencies.max()
        if self._materials.dispersive:
            frequencies = np.maximum(frequencies, _NEARLY_ZERO * high)
        for material in self._materials.dispersive:
            poles = material.poles[material.poles.imag == 0].real
            if (inside := poles[(poles > low) & (poles <= high)]).size:
                raise InputError(
                    f"states cannot be counted from {low:g} to {high:g}, as {material} has a pole "
                    f"at {inside[0]:g}; keep further from it"
                )
            if self.polarization == "TM" and (material.permittivity(frequencies).real <= 0).any():
                raise InputError(
                    f"TM states cannot be counted from {low:g} to {high:g}, as {material} is not "
                    'positive there; at normal incidence, polarization="TE" is the same light'
                )
        return self._transfer(frequencies)

    def _require_length(self, what: str) -> None:
        if not self.length:
            raise InputError(f"a stack of no thickness cannot have {what}; give it a layer")

    def _require_dielectric(self, what: str) -> None:
        numbers = self._materials.constants
        is_lossless = all(material.is_lossless for material in self._materials.dispersive)
        if not is_lossless or np.iscomplexobj(numbers) or (numbers < 0).any():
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
