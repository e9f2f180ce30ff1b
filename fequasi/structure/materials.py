"""The materials of one structure, each with an integer id.

Meshes and their elements hold only the ids. The weak forms, and whatever is handed to the user,
look the permittivities up here.

An array of permittivities holds numbers, shape (...), if every material of the structure is
isotropic. Otherwise it holds tensors, shape (..., 3, 3), for the isotropic materials too.

A *plain* material has a real, positive permittivity that does not depend on frequency. Any other
has no number that the solver could use, until the materials are *tuned* to the frequencies of a
calculation; see spectrum/tuning.py. Whatever asks for such a number before that gets an
`InputError`, so no calculation can take a stand-in for the truth by mistake.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..support.errors import InputError
from ..support.printing.display import field_text
from ..support.types import Bools, Complexes, Floats, Ints, Scalars
from .dispersion import Material, is_lossless, permittivity_at
from .frequency_ranges import FrequencyRange, sample_frequencies
from .permittivity import Permittivity, embedded_in_3d

# Two tensors are equal if they agree to this share of the largest principal value. The share allows
# for rounding in a rotation matrix that was itself computed.
_SAME_TENSOR = 1e-9
# A slope is a central difference over this share of the frequency, which leaves ten digits.
_SLOPE_STEP = 1e-5
# This share of a range's high end stands for zero frequency, where a metal's permittivity diverges.
_NEARLY_ZERO = 1e-9


@dataclass(frozen=True)
class Substance:
    """One material of a structure, with the bounds on its permittivity that size the elements.

    permittivity: a number, a 3 x 3 tensor or a dispersive `Material`; None if a function of
        position gives it.
    lowest, highest: the least and the greatest real part of the permittivity, along any axis and at
        any place. For a dispersive material they span the tuned frequencies, and are at least 1.
    densest: for a dispersive material, the permittivity for which its elements are sized.
    """

    permittivity: Permittivity | None
    lowest: float
    highest: float
    densest: float | None = None

    @classmethod
    def uniform(cls, permittivity: Permittivity) -> "Substance":
        """The material with this permittivity everywhere."""
        if isinstance(permittivity, Material):
            return cls(permittivity, 1.0, 1.0)
        if not isinstance(permittivity, tuple):
            return cls(permittivity, permittivity.real, permittivity.real)
        lowest, _, highest = np.linalg.eigvalsh(permittivity).tolist()
        return cls(permittivity, lowest, highest)

    @classmethod
    def varying(cls, lowest: float, highest: float) -> "Substance":
        """The material of a background function whose values lie in this range."""
        return cls(None, lowest, highest)

    @property
    def varies(self) -> bool:
        """Whether a function of position gives the permittivity."""
        return self.permittivity is None

    @property
    def anisotropic(self) -> bool:
        return isinstance(self.permittivity, tuple)

    @property
    def is_dispersive(self) -> bool:
        return isinstance(self.permittivity, Material)

    @property
    def is_lossy(self) -> bool:
        return self.permittivity is not None and not is_lossless(self.permittivity)

    @property
    def is_plain(self) -> bool:
        """Whether the permittivity is real and positive, and the same at all frequencies."""
        return not (self.is_dispersive or self.is_lossy) and self.lowest > 0

    @property
    def trouble(self) -> str:
        """For a material that is not plain, a clause that names it and says why."""
        if self.is_dispersive:
            return f"{self.permittivity} depends on frequency"
        kind = "lossy" if self.is_lossy else "negative"
        return f"the permittivity {field_text(self.permittivity)} is {kind}"

    def tuned(self, ranges: Sequence[FrequencyRange], top: float) -> "Substance":
        """The material with its bounds for these frequencies, on elements that are sized for `top`.

        A field oscillates, or decays in a metal, at the rate 2 pi f sqrt(|eps|). `densest` is the
        constant permittivity that gives the fastest such rate at the frequency `top`.
        """
        material = self.permittivity
        if not isinstance(material, Material):
            return self
        frequencies = np.concatenate([sample_frequencies(material, r.low, r.high) for r in ranges])
        values = material.permittivity(frequencies).real
        lowest, highest = max(float(values.min()), 1.0), max(float(values.max()), 1.0)
        densest = float((np.minimum(frequencies / top, 1) ** 2 * np.abs(values)).max())
        return Substance(material, lowest, highest, max(densest, lowest))


@dataclass(frozen=True)
class Materials:
    """The distinct materials of a structure. A material's id is its index in `members`.

    ranges: the frequencies to which the materials are tuned; None if they are not.
    """

    members: tuple[Substance, ...]
    ranges: tuple[FrequencyRange, ...] | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, materials: Iterable[Substance]) -> "Materials":
        """Number the materials: one that varies comes first, and the rest by rising permittivity.

        Meshers break ties by id. With this order, a mesh does not depend on the order in which the
        user happened to name the materials. Dispersive materials come last.
        """

        def rank(material: Substance) -> tuple[bool, bool, float, bool]:
            is_uniform = not material.varies
            return is_uniform, material.is_dispersive, material.highest, material.anisotropic

        return cls(tuple(sorted(dict.fromkeys(materials), key=rank)))

    @classmethod
    def of_uniform(cls, permittivities: Iterable[Permittivity]) -> "Materials":
        """Number the materials that have these permittivities, which may repeat."""
        return cls.of(map(Substance.uniform, dict.fromkeys(permittivities)))

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Substance]:
        return iter(self.members)

    def __getitem__(self, material_id: int) -> Substance:
        return self.members[material_id]

    def id_of(self, permittivity: Permittivity | None) -> int:
        """The id of the material with this permittivity; with None, of the one that varies."""
        return self._ids[permittivity]

    def ids_of(self, permittivities: Iterable[Permittivity]) -> Ints:
        """The id of the material with each of these permittivities."""
        return np.array([self._ids[permittivity] for permittivity in permittivities], dtype=int)

    @cached_property
    def _ids(self) -> dict[Permittivity | None, int]:
        return {material.permittivity: index for index, material in enumerate(self)}

    @cached_property
    def are_plain(self) -> bool:
        """Whether every permittivity is real and positive, and the same at all frequencies."""
        return all(material.is_plain for material in self)

    @cached_property
    def dispersive_ids(self) -> list[int]:
        """The ids of the materials whose permittivity depends on frequency."""
        return [index for index, material in enumerate(self) if material.is_dispersive]

    @property
    def trouble(self) -> str:
        """A clause that names the first material that is not plain, and says why."""
        return next(material.trouble for material in self if not material.is_plain)

    def require_plain(self, subject: str) -> None:
        """Raise InputError unless every material is plain. `subject` names what needs that."""
        if not self.are_plain:
            raise InputError(
                f"{subject} needs real, positive permittivities that do not depend on frequency, "
                f"but {self.trouble}. find_gaps and the modes of discretize take lossless "
                "dispersion, and transmission and resonances take any material in a finite sample"
            )

    def require_numbers(self) -> None:
        """Raise InputError if some material is not plain, unless the materials are tuned."""
        if self.ranges is None:
            self.require_plain("this calculation")

    def tuned(self, ranges: Sequence[FrequencyRange], top: float) -> "Materials":
        """The materials under the same ids, for these frequencies and elements sized for `top`."""
        members = tuple(material.tuned(ranges, top) for material in self)
        return replace(self, members=members, ranges=tuple(ranges))

    def dispersive_values(self, frequencies: Floats, span: FrequencyRange) -> Complexes:
        """The permittivity of each dispersive material, shape (frequencies, `dispersive_ids`).

        Outside the span, a material keeps the value that it has at the nearer end. A search may
        then count at any frequency, although only what it finds within the span is true.
        """
        within = _clipped(frequencies, span)
        values = np.empty((len(frequencies), len(self.dispersive_ids)), complex)
        for column, material_id in enumerate(self.dispersive_ids):
            material = self[material_id].permittivity
            assert isinstance(material, Material)
            values[:, column] = material.permittivity(within)
        return values

    def dispersive_slopes(self, frequencies: Floats, span: FrequencyRange) -> Floats:
        """d(f^2 eps) / d(f^2) for the real parts of `dispersive_values`, with the same shape."""
        within = _clipped(frequencies, span)
        below, above = (_clipped(within * (1 + step), span) for step in (-_SLOPE_STEP, _SLOPE_STEP))
        at_below, at_above = (
            ends[:, None] ** 2 * self.dispersive_values(ends, span).real for ends in (below, above)
        )
        return (at_above - at_below) / ((above - below) * (above + below))[:, None]

    def true_values(self, frequency: float | None) -> Scalars:
        """For each id, the number or the tensor at a frequency, which may be complex.

        A material that varies has its highest value. With None, no material may be dispersive.
        """
        if self.dispersive_ids and frequency is None:
            raise InputError(f"frequency is required, as {self[self.dispersive_ids[0]].trouble}")
        values = [permittivity_at(m.permittivity or m.highest, frequency or 0.0) for m in self]
        if self.anisotropic:
            values = [value if np.ndim(value) else value * np.eye(3) for value in values]
        return np.array(values)

    @cached_property
    def anisotropic(self) -> bool:
        """Whether any material is a tensor, so that arrays of permittivities hold tensors."""
        return any(material.anisotropic for material in self)

    @cached_property
    def time_reversal_symmetric(self) -> bool:
        """Whether every permittivity is real, so that the conjugate of a mode is a mode too.

        The frequencies at k and at -k are then equal. Code that solves only one of the two asks
        here first. Loss does not count, as modes are solved without it.
        """
        return not np.imag(self.permittivities if self.are_plain else self.tensors).any()

    @cached_property
    def varies(self) -> Bools:
        """For each id, whether a function of position gives the permittivity."""
        return np.array([material.varies for material in self])

    @cached_property
    def densest(self) -> Floats:
        """For each id, the highest permittivity, which sets the size of the elements."""
        self.require_numbers()
        return np.array([material.densest or material.highest for material in self])

    @cached_property
    def permittivities(self) -> Floats:
        """For each id, the number or the tensor with which matrices are assembled.

        A material that varies has its highest value, and `Model.permittivity_of` gives its true
        ones. A lossy material has its real part. A dispersive material has 1, and fem/dispersion.py
        scales its matrices at each frequency.
        """
        self.require_numbers()
        numbers = np.array([material.highest for material in self])
        numbers[self.dispersive_ids] = 1.0
        values = self.from_numbers(numbers)
        if self.anisotropic:
            values = values.astype(np.result_type(self.tensors, float))
            values[[material.anisotropic for material in self]] = self.tensors
        return values

    def from_numbers(self, numbers: Floats) -> Floats:
        """Isotropic permittivities, in the form that this structure's arrays have."""
        return numbers[..., None, None] * np.eye(3) if self.anisotropic else numbers

    def to_numbers(self, permittivities: Floats) -> Floats:
        """One number for each permittivity, for pictures: a tensor's mean principal value."""
        if not self.anisotropic:
            return permittivities
        return np.trace(permittivities, axis1=-2, axis2=-1) / 3

    @cached_property
    def tensors(self) -> Floats:
        """The permittivities of the anisotropic materials alone, shape (tensors, 3, 3)."""
        return np.reshape(
            [member.permittivity for member in self if member.anisotropic], (-1, 3, 3)
        )

    def tensors_seen_from(self, frames: Floats) -> Floats:
        """All the tensors' entries in each of some frames; shape (frames, entries).

        A frame, shape (d, d), holds its axes as rows. Each tensor is divided by its largest
        principal value, so that one tolerance serves to compare them all.
        """
        axes = embedded_in_3d(frames)[:, None]
        largest = np.reshape([member.highest for member in self if member.anisotropic], (-1, 1, 1))
        return (axes @ self.tensors @ axes.mT / largest).reshape(len(frames), self.tensors.size)

    def unchanged_by(self, rotations: Floats) -> Bools:
        """Which rotations and mirrors, shape (m, d, d), leave every tensor as it is."""
        change = self.tensors_seen_from(rotations) - self.tensors_seen_from(np.eye(3)[None])
        return np.abs(change).max(axis=1, initial=0) < _SAME_TENSOR


def _clipped(frequencies: Floats, span: FrequencyRange) -> Floats:
    """The frequencies, with any that lies outside the span moved to its nearer end."""
    return np.clip(frequencies, span.low or _NEARLY_ZERO * span.high, span.high)
