"""Transfer matrices of a finite stack of uniform layers.

The state is (u, a u'), where u is H and a = 1/eps for TM, and u is E and a = 1 for TE.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.words import spelled
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.numerics.arrays import TINY, cluster
from ..support.numerics.transfer import CANCELLED, careful_product
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Complexes, Floats, Ints, Polarization, Scalars

if TYPE_CHECKING:
    from xarray import Dataset

NO_TENSORS = "has a tensor permittivity; transfer matrices take numbers alone"
_WORD = 8  # layers multiplied in one step; equal words are multiplied once
_BATCH = 50_000  # words times frequencies held at once; more would fall out of the cache
_SAME_THICKNESS = 1e-14  # of the stack's length, which is the rounding of a position in it
_PAST_THE_END = 1e-12  # likewise, for a caller's last position
_MOST_WAVELENGTHS = 1e4  # in a typical layer; a higher frequency is in the wrong unit
_GRAZING = 90  # degrees
_LEAST_GROWTH = 1e-100  # keeps a decay length finite
# For `gaps`. A band's levels are 1 / (2 n length) apart, so the least length puts ten in min_width.
_LEAST_LENGTH = 5
_STEPS_PER_WIDTH = 8  # so that an end state leaves several grid points on one side of it
# The grid reaches past the window by a share of its top, doubled up to a limit until it has passed
# more states than the two ends can bind.
_FIRST_PAD, _MOST_PAD, _END_STATES = 0.15, 8, 4
_MORE_HALVINGS = 6  # of an edge's bracket, beyond those that reach the error of the finite length
_ABUTTING = 1e-3  # of a step; intervals that overlap by less have a state between them


@dataclass(frozen=True, eq=False, repr=False)
class Stack(Shown):
    """A finite stack of uniform layers. Frequencies are 1/wavelength in its length unit.

    A layer may be a metal, or absorb: its epsilon is then negative, or has a positive imaginary
    part. Such a stack has a transmission, a decay length and fields, but no states to count.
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
    ) -> "Stack":
        """One layer for each letter, given each letter's (thickness, epsilon); see `substitute`."""
        thickness, epsilon = spelled(word, layers, may_vanish=True)
        if any(isinstance(value, tuple) for value in epsilon):
            raise InputError(f"layers {NO_TENSORS}")
        return cls(thickness, epsilon, polarization, in_plane)

    @property
    def length(self) -> float:
        """The thickness of all its layers."""
        return float(self.thickness.sum())

    def to_xarray(self) -> "Dataset":
        """`thickness` and `epsilon`, along the dimension `layer`."""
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
        """The share of power that passes into the substrate.

        ambient: the permittivity of the medium from which light reaches the first layer.
        substrate: that behind the last layer, which may absorb; by default the same.
        degrees: the angle of incidence in the ambient medium, in place of `in_plane`.
        """
        return self._powers(frequencies, ambient, substrate, degrees)[0]

    def reflection(
        self,
        frequencies: ArrayLike,
        ambient: float = 1.0,
        *,
        substrate: complex | None = None,
        degrees: float | None = None,
    ) -> Floats:
        """The share that returns; the arguments are those of `transmission`."""
        return self._powers(frequencies, ambient, substrate, degrees)[1]

    def _powers(
        self,
        frequencies: ArrayLike,
        ambient: float,
        substrate: complex | None,
        degrees: float | None,
    ) -> tuple[Floats, Floats]:
        values, ambient = self._checked(frequencies), checks.permittivity("ambient", ambient)
        behind = ambient if substrate is None else _permittivities("substrate", substrate, 1)[0]
        along = np.full(len(values), self.in_plane)
        if degrees is not None:
            if self.in_plane or not abs(checks.number("degrees", degrees)) < _GRAZING:
                raise InputError("degrees must be under 90, on a stack that has no in_plane")
            along = values * np.sqrt(ambient) * np.sin(np.radians(degrees))
        if (ambient * values**2 <= along**2).any():
            raise InputError("frequencies must lie above the ambient medium's light line, and 0")
        front, back = (
            2 * np.pi * np.sqrt(medium * values**2 - along**2 + 0j) * self._weight(medium)
            for medium in (ambient, behind)
        )
        ((a, b), (c, d)), growth, _ = self._product(values, along)
        # The state at the front is (d - i b back, i (a back + i c)) times the wave that leaves.
        value, flux = front * (d - 1j * b * back), a * back + 1j * c
        passing = 4 * front.real * back.real * np.exp(-2 * growth)
        return passing / np.abs(value + flux) ** 2, np.abs((value - flux) / (value + flux)) ** 2

    def integrated_density(self, frequencies: ArrayLike) -> Floats:
        """States per unit length below each frequency, from the number of nodes of a solution."""
        self._require_length("a density of states")
        self._require_dielectric("states")
        return self._product(self._checked(frequencies))[2] / self.length

    def decay_length(self, frequencies: ArrayLike) -> Floats:
        """The distance in which a solution's amplitude grows or falls by e, on average."""
        self._require_length("a decay length")
        return self.length / np.maximum(self._product(self._checked(frequencies))[1], _LEAST_GROWTH)

    def gaps(self, low: float, high: float, min_width: float) -> Floats:
        """Rows (lower, upper) for the gaps that overlap the window. The error goes as 1/length^2.

        A finite stack has states at its two ends, inside its gaps. They move when the boundary
        condition does, so a gap is a union of intervals that are empty under one of three. A state
        that is bound just inside an end hardly moves, and can still narrow a gap; another `start`
        shows it.
        """
        self._require_dielectric("gaps")
        low, high = checks.window(low, high)
        min_width = checks.positive("min_width", min_width)
        self._require_length("gaps")
        least = _LEAST_LENGTH / (
            min_width * np.average(np.sqrt(self.epsilon), weights=self.thickness)
        )
        if self.length < least:
            raise InputError(f"length must be at least {least:.4g} for gaps of this min_width")
        step, pad = min_width / _STEPS_PER_WIDTH, min_width + _FIRST_PAD * high
        while pad < _MOST_PAD * high:
            ends = np.array([max(low - pad, 0), low, high, high + pad])
            below, _, above = np.diff(self._product(ends)[2])
            if above > _END_STATES and (below > _END_STATES or pad >= low):
                break
            pad *= 2
        grid = np.arange(max(low - pad, step), high + pad, step)
        counts = self._robin_counts(grid, high)
        runs = []
        for case, row in enumerate(counts):
            values, first, sizes = np.unique(row, return_index=True, return_counts=True)
            keep = (sizes > 1) & (first > 0)
            runs += [
                (case, *run) for run in zip(values[keep], first[keep], sizes[keep], strict=True)
            ]
        case, value, first, size = np.array(runs, dtype=int).reshape(-1, 4).T
        inside = grid[np.append(first, first + size - 1)]
        outside = inside + np.repeat([-step, step], len(first))
        for _ in range(int(np.log2(self.length * min_width) * 2) + _MORE_HALVINGS):
            middle = (inside + outside) / 2
            found = self._robin_counts(middle, high)[np.tile(case, 2), np.arange(len(middle))]
            same = found == np.tile(value, 2)
            inside, outside = np.where(same, middle, inside), np.where(same, outside, middle)
        merged: list[list[float]] = []
        for lower, upper in sorted(inside.reshape(2, -1).T.tolist()):
            if merged and lower < merged[-1][1] - _ABUTTING * step:
                merged[-1][1] = max(merged[-1][1], upper)
            else:
                merged.append([lower, upper])
        edges = np.array(merged).reshape(-1, 2)
        return edges[
            (np.diff(edges)[:, 0] >= min_width) & (edges[:, 0] < high) & (edges[:, 1] > low)
        ]

    def propagate(self, frequency: float, state: ArrayLike, x: ArrayLike) -> Complexes:
        """The state (u, a u') at the positions x, shape (m, 2), from its value at x = 0."""
        value = self._checked([checks.number("frequency", frequency)])
        places = checks.vector("x", x)
        if not len(places) or places.min() < 0 or places.max() > self.length * (1 + _PAST_THE_END):
            raise InputError(f"x must list positions within the stack, from 0 to {self.length:g}")
        starts = np.cumsum(self.thickness) - self.thickness
        layer = np.searchsorted(starts, places, "right") - 1
        states = [checks.complex_vector("state", state, 2)]
        matrices = self._unscaled(self.thickness[: layer.max()], self.epsilon[: layer.max()], value)
        for matrix in matrices.transpose(2, 0, 1):
            states.append(matrix @ states[-1])
        rest = self._unscaled(places - starts[layer], self.epsilon[layer], value)
        return np.einsum("ijm,mj->mi", rest, np.array(states)[layer])

    def _require_dielectric(self, what: str) -> None:
        if np.iscomplexobj(self.epsilon) or (self.epsilon < 0).any():
            raise InputError(
                f"a stack with a lossy (complex) or negative epsilon has no {what} to count; "
                "use transmission, or pass a real, positive epsilon"
            )

    def _checked(self, frequencies: ArrayLike) -> Floats:
        values = checks.vector("frequencies", frequencies)
        wavelengths = values.max(initial=0) * np.median(self.thickness)
        if (values < 0).any() or wavelengths > _MOST_WAVELENGTHS:
            raise InputError(
                "frequencies must be 1/wavelength in the length unit, not hertz or < 0"
            )
        return values

    def _weight(self, epsilon: ArrayLike) -> Scalars:
        values = np.asarray(epsilon)
        return 1 / values if self.polarization == "TM" else np.ones_like(values)

    def _layers(
        self, thickness: Floats, epsilon: Scalars, frequencies: Floats, along: Floats | float
    ) -> tuple[Scalars, Floats, Ints]:
        """Scaled matrices, shape (2, 2, layers, frequencies), the logs of their scales, and the
        nodes of the solution with u(0) = 0. Unscaled, an opaque layer would overflow."""
        thickness, weight = thickness[:, None], self._weight(epsilon)[:, None]
        square = (2 * np.pi) ** 2 * (epsilon[:, None] * frequencies**2 - along**2)
        phase = np.sqrt(np.abs(square)) * thickness + TINY
        cosine, sine, nodes = np.cos(phase), np.sin(phase), (phase / np.pi).astype(int)
        wrong = (sine < 0) != (nodes & 1)  # rounding, when a node falls on the layer's end
        nodes[wrong] += np.where(phase[wrong] / np.pi - nodes[wrong] > 0.5, 1, -1)
        sine, growth = sine / phase, np.zeros(phase.shape)
        if (fading := (square.real < 0) | (square.imag != 0)).any():
            cosine, sine = cosine.astype(square.dtype), sine.astype(square.dtype)
            rate = (
                np.sqrt(-square[fading]) * np.broadcast_to(thickness, phase.shape)[fading]
            ) + TINY
            turn = np.exp(rate - rate.real)
            cosine[fading] = turn * (1 + np.exp(-2 * rate)) / 2
            sine[fading] = -turn * np.expm1(-2 * rate) / (2 * rate)
            growth[fading], nodes[fading] = rate.real, 0
        sine *= thickness
        return np.array([[cosine, sine / weight], [-weight * square * sine, cosine]]), growth, nodes

    def _unscaled(self, thickness: Floats, epsilon: Scalars, frequency: Floats) -> Scalars:
        """Matrices, shape (2, 2, layers), at one frequency."""
        matrices, growth, _ = self._layers(thickness, epsilon, frequency, self.in_plane)
        return (matrices * np.exp(growth))[..., 0]

    @cached_property
    def _grammar(self) -> tuple[Ints, list[Ints]]:
        """The distinct layers, then at each stage the distinct words of the stage before."""
        tolerance = _SAME_THICKNESS * self.length
        rows = np.column_stack(
            [cluster(self.thickness, tolerance), self.epsilon.real, self.epsilon.imag]
        )
        _, first, text = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        stages: list[Ints] = []
        while text.size > 1 or not stages:
            padded = np.append(text, np.full(-len(text) % _WORD, -1)).reshape(-1, _WORD)
            words, text = np.unique(padded, axis=0, return_inverse=True)
            stages.append(words)
        return first, stages

    def _require_length(self, what: str) -> None:
        if not self.length:
            raise InputError(f"a stack of no thickness cannot have {what}; give it a layer")

    def _product(
        self, frequencies: Floats, along: Floats | None = None
    ) -> tuple[Scalars, Floats, Ints]:
        """The whole stack's matrix scaled to size one, the log of that scale, and its nodes.

        `along` is the wavevector along the layers at each frequency, if it is not `in_plane`.
        """
        along = np.full(len(frequencies), self.in_plane) if along is None else along
        first, stages = self._grammar
        parts = []
        batches = min(
            1 + len(frequencies) * max(len(first), len(stages[0])) // _BATCH, len(frequencies)
        )
        for batch, own in np.array_split(np.array([frequencies, along]), max(batches, 1), axis=1):
            matrix, growth, nodes = self._layers(
                self.thickness[first], self.epsilon[first], batch, own
            )
            for words in stages:
                # The letter -1 pads the last word, and stands for no layer.
                blank = np.eye(2)[..., None, None] * np.ones((1, len(batch)))
                matrix = np.concatenate([matrix, blank], axis=2)
                nodes = np.pad(nodes, [(0, 1), (0, 0)])
                growth = np.pad(growth, [(0, 1), (0, 0)])
                total, count = matrix.take(words[:, 0], axis=2), nodes[words[:, 0]]
                log = growth[words[:, 0]]
                for letter in words.T[1:]:
                    total, log = _joined(matrix.take(letter, axis=2), total, growth[letter], log)
                    # Sturm: joining adds one node or none, and the last sign says which.
                    count += nodes[letter]
                    count += (total[0, 1].real < 0) != (count & 1)
                matrix, growth, nodes = total, log, count
            parts.append((matrix[:, :, 0], growth[0], nodes[0]))
        matrix, growth, nodes = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return matrix, growth, nodes

    def _robin_counts(self, frequencies: Floats, typical: float) -> Ints:
        """States below each frequency, up to a constant, under three boundary conditions."""
        matrix, _, nodes = self._product(frequencies)
        rows = [nodes]
        for slope in (0.0, 2 * np.pi * typical * self._weight(self.epsilon.mean())):
            value, flux = matrix[:, 0] + slope * matrix[:, 1]
            extra = (value < 0) != (nodes % 2 == 1)
            rows.append(nodes + extra + (np.sign(value) * (flux - slope * value) < 0))
        return np.array(rows)


def _joined(
    later: Scalars, earlier: Scalars, later_log: Floats, earlier_log: Floats
) -> tuple[Scalars, Floats]:
    """Products of matrices of shape (2, 2, ...), scaled to size one, and the logs of the scales."""
    product = later[:, :1] * earlier[0] + later[:, 1:] * earlier[1]
    size = np.abs(product).sum(axis=(0, 1)) + TINY
    if (at := size < CANCELLED).any():
        second, first = (np.moveaxis(matrices[:, :, at], 2, 0) for matrices in (later, earlier))
        careful = careful_product(second, first, later_log[at], earlier_log[at])
        product[:, :, at] = np.moveaxis(careful, 0, 2)
        size[at] = np.abs(careful).sum(axis=(1, 2)) + TINY
    return product / size, later_log + earlier_log + np.log(size)


def _permittivities(name: str, value: ArrayLike, count: int) -> Scalars:
    each = " (one for each thickness)" * (name == "epsilon")
    epsilon = checks.complex_vector(name + each, value, count)
    if (epsilon.imag < 0).any():
        raise InputError(
            f"{name} has a negative imaginary part, which is gain, as time goes as "
            "exp(-i omega t); for a lossy layer, pass (n + i k)^2"
        )
    if not epsilon.all():
        raise InputError(f"{name} must not be zero")
    return epsilon if epsilon.imag.any() else epsilon.real.copy()
