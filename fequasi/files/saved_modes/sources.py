"""Where modes from a file get their fields: from the file itself, or from its eigenvectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...fields.from_space import FieldMaker
from ...fields.mode_fields import FieldMesh, ModeFields
from ...spectrum.eigenmodes import Eigenmodes
from ...spectrum.modes import NO_CRYSTAL, Modes, ModeSource
from ...structure.crystal import Crystal, model_of
from ...support.errors import InputError
from ...support.types import Floats, Ints, Record, Scalars
from .field_arrays import Variables
from .recovery import RecoveredModes, recover_modes
from .releases import Release

# Vectors count as mixtures of the stored ones if they are that to within this share of their size.
_IN_SPAN = 1e-8


@dataclass(frozen=True, eq=False)
class VectorSource(ModeSource):
    """The source for stored eigenvectors. The structure is meshed again when it is first needed.

    arrays: the file's variables by name, with `vectors` real or complex.
    version: the file format of the code that solved for the vectors.
    releases: the ways in which that code may have made its space.
    old_mesh: any variables that an older format stored about the mesh. They are saved again as
        they are.
    """

    crystal: Crystal | None
    settings: Record
    arrays: Record
    version: int
    releases: Sequence[Release]
    old_mesh: Variables

    @cached_property
    def _recovered(self) -> RecoveredModes:
        if self.crystal is None:
            raise InputError(NO_CRYSTAL)
        return recover_modes(self.crystal, self.settings, self.arrays, self.releases)

    @cached_property
    def _maker(self) -> FieldMaker:
        space = self._recovered.space
        assert self.crystal
        return FieldMaker(space, model_of(self.crystal))

    @property
    def mesh(self) -> FieldMesh:
        return self._maker.mesh

    @property
    def notes(self) -> tuple[str, ...]:
        return self._recovered.notes

    def fields(self, modes: Modes) -> ModeFields:
        return self.eigenmodes(modes).fields()

    def densities(self, mode: Modes) -> Floats:
        return self.eigenmodes(mode).densities[0]

    def eigenmodes(self, modes: Modes) -> Eigenmodes:
        recovered, rows = self._recovered, self.rows_of(modes)
        if recovered.vectors is self.arrays["vectors"]:
            vectors = modes.vectors
        elif (mixture := self.mixture_of(modes)) is None:
            vectors = recovered.vectors[:, rows]
        else:
            vectors = recovered.vectors @ mixture
        arrays = recovered.frequencies[rows], modes.bands, modes.residuals, vectors, modes.k
        return Eigenmodes(*arrays, modes.settings, modes.crystal, self._maker)

    def rows_of(self, modes: Modes) -> Ints:
        """For a selection of the loaded modes: where in the file each of them stands."""
        row_of_band = {band: row for row, band in enumerate(self.arrays["bands"].tolist())}
        return np.array([row_of_band[band] for band in modes.bands.tolist()], dtype=int)

    def mixture_of(self, modes: Modes) -> Scalars | None:
        """The matrix that gives these modes' vectors from the stored ones; None if they are those.

        A user may replace the vectors of degenerate modes by mixtures, and then ask for fields.
        """
        stored = self.arrays["vectors"]
        if np.array_equal(stored[:, self.rows_of(modes)], modes.vectors):
            return None
        if len(stored) == len(modes.vectors):
            mixture = np.linalg.lstsq(stored, modes.vectors)[0]
            misfit = np.linalg.norm(stored @ mixture - modes.vectors)
            if misfit <= _IN_SPAN * np.linalg.norm(modes.vectors):
                return mixture
        raise InputError("these vectors are no mixtures of the saved ones, so they have no fields")


@dataclass(frozen=True, eq=False)
class FieldSource(ModeSource):
    """The source for a file that holds its fields. `vectors` serves where the solver is needed."""

    stored: ModeFields
    vectors: VectorSource
    stored_notes: tuple[str, ...]
    fit_notes: tuple[str, ...]  # about a background function, which need no saving

    @property
    def mesh(self) -> FieldMesh:
        return self.stored.mesh

    @property
    def notes(self) -> tuple[str, ...]:
        return self.stored_notes + self.fit_notes

    def fields(self, modes: Modes) -> ModeFields:
        selected = self.stored[self.vectors.rows_of(modes)]
        if (mixture := self.vectors.mixture_of(modes)) is None:
            return selected
        return replace(
            selected, coefficients=np.tensordot(mixture, self.stored.coefficients, (0, 0))
        )

    def eigenmodes(self, modes: Modes) -> Eigenmodes:
        return self.vectors.eigenmodes(modes)
