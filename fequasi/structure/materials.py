"""The materials of one structure, each with an integer id.

Meshes and their elements hold only the ids. The weak forms, and whatever is handed to the user,
look the permittivities up here.

An array of permittivities holds numbers, shape (...), if every material of the structure is
isotropic. Otherwise it holds tensors, shape (..., 3, 3), for the isotropic materials too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Bools, Floats, Ints
from .permittivity import Permittivity, as_matrix, embedded_in_3d

# Two tensors are equal if they agree to this share of the largest principal value. The share allows
# for rounding in a rotation matrix that was itself computed.
_SAME_TENSOR = 1e-9


@dataclass(frozen=True)
class Substance:
    """One dielectric: isotropic, anisotropic, or varying from place to place.

    permittivity: a number or a 3 x 3 tensor; None if a function of position gives it.
    lowest, highest: the least and the greatest permittivity, along any axis and at any place.
    """

    permittivity: Permittivity | None
    lowest: float
    highest: float

    @classmethod
    def uniform(cls, permittivity: Permittivity) -> "Substance":
        """The material with this number or tensor everywhere."""
        if not isinstance(permittivity, tuple):
            return cls(permittivity, permittivity, permittivity)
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


@dataclass(frozen=True)
class Materials:
    """The distinct materials of a structure. A material's id is its index in `members`."""

    members: tuple[Substance, ...]

    @classmethod
    def of(cls, materials: Iterable[Substance]) -> "Materials":
        """Number the materials: one that varies comes first, and the rest by rising permittivity.

        Meshers break ties by id. With this order, a mesh does not depend on the order in which the
        user happened to name the materials.
        """

        def rank(material: Substance) -> tuple[bool, float, bool]:
            return not material.varies, material.highest, material.anisotropic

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
    def anisotropic(self) -> bool:
        """Whether any material is a tensor, so that arrays of permittivities hold tensors."""
        return any(material.anisotropic for material in self)

    @cached_property
    def time_reversal_symmetric(self) -> bool:
        """Whether every permittivity is real, so that the conjugate of a mode is a mode too.

        The frequencies at k and at -k are then equal. Code that solves only one of the two asks
        here first.
        """
        return not np.imag(self.permittivities).any()

    @cached_property
    def varies(self) -> Bools:
        """For each id, whether a function of position gives the permittivity."""
        return np.array([material.varies for material in self])

    @cached_property
    def densest(self) -> Floats:
        """For each id, the highest permittivity, which sets the size of the elements."""
        return np.array([material.highest for material in self])

    @cached_property
    def permittivities(self) -> Floats:
        """For each id, the number or the tensor. A material that varies has its highest value.

        `Model.permittivity_of` gives the true values of such a material.
        """
        if not self.anisotropic:
            return np.array([material.highest for material in self])
        return np.array([as_matrix(member.permittivity or member.highest) for member in self])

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
