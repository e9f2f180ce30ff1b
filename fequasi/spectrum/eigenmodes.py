"""The eigenvectors that the solver finds, with the space that they belong to.

This is the solver's own record, and checks no argument. The user gets `Modes` of modes.py, which
can also come from a file.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fem.space import Space
from ..fields.from_space import FieldMaker
from ..fields.integrals import element_densities
from ..fields.localization import peak_positions
from ..fields.mode_fields import ModeFields
from ..structure.crystal import Crystal
from ..support.machine.cores import in_parallel
from ..support.types import Bools, Floats, Ints, Scalars
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """Modes at one wavevector, sorted by frequency. `Modes` explains the arrays."""

    frequencies: Floats
    bands: Ints
    residuals: Floats
    vectors: Scalars
    k: Floats
    settings: Settings
    crystal: Crystal
    maker: FieldMaker

    @property
    def space(self) -> Space:
        return self.maker.space

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, selection: int | slice | Ints | Bools) -> "Eigenmodes":
        rows = np.atleast_1d(np.arange(len(self))[selection])
        return replace(
            self,
            frequencies=self.frequencies[rows],
            bands=self.bands[rows],
            residuals=self.residuals[rows],
            vectors=self.vectors[:, rows],
        )

    def fields(self) -> ModeFields:
        """The fields of all these modes. They take a few times the memory of the vectors."""
        return self.maker.fields(self.k, self.frequencies, self.vectors)

    @cached_property
    def densities(self) -> list[Floats]:
        """For each mode, the mean energy density in each element."""
        space, pencil = self.space, self.maker.pencil(self.k)

        def densities_of(index: int) -> Floats:
            eigenvalue = float((space.unit * self.frequencies[index]) ** 2)
            # A tiling gets the energies from its few element matrices, far sooner than from fields.
            energies = space.energies(pencil, self.vectors[:, index], eigenvalue)
            if energies is None:
                return element_densities(self[index].fields())
            return energies / self._element_volumes

        return in_parallel(densities_of, range(len(self)))

    def element_energies(self, index: int) -> Floats:
        """The energy of one mode in each element."""
        return self.densities[index] * self._element_volumes

    @cached_property
    def _element_volumes(self) -> Floats:
        return self.space.quadrature()[1].sum(axis=1)

    @property
    def centers(self) -> Floats:
        """For each mode, the superspace point where its energy density peaks; shape (modes, n)."""
        return peak_positions(self.space.mesh.domain, self.densities)
