"""Complex permittivities on a mesh. The public interface refuses them, so tests put them in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fequasi.structure.materials import Materials, Substance

# Magnetised along z: circular waves along z see 5 + 2 and 5 - 2.
GYROTROPIC = np.array([[5, 2j, 0], [-2j, 5, 0], [0, 0, 4]])
# No entry is zero, so every component of the field couples to every other.
HERMITIAN = np.array([[5, 1 + 2j, 0.5 - 1j], [1 - 2j, 6, 0.3 + 0.7j], [0.5 + 1j, 0.3 - 0.7j, 4]])


@dataclass(frozen=True, eq=False)
class _Substituted(Materials):
    """Other permittivities under the ids of a structure's own materials."""

    original: Materials
    values: tuple

    def ids_of(self, permittivities):
        return self.original.ids_of(permittivities)

    @cached_property
    def permittivities(self):
        if not self.anisotropic:
            return np.array(self.values)
        return np.array([value if np.ndim(value) else value * np.eye(3) for value in self.values])


def with_permittivities(mesh, permittivities):
    """The mesh with these numbers or tensors in place of its materials, in the order of the ids."""
    members = tuple(
        Substance.uniform(tuple(map(tuple, value.tolist())) if np.ndim(value) else value.real)
        for value in permittivities
    )
    materials = _Substituted(members, mesh.model.materials, tuple(permittivities))
    return replace(mesh, model=replace(mesh.model, materials=materials))
