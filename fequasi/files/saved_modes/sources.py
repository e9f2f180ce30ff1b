"""Where modes from a file get their fields: from the file itself, or from its eigenvectors.

Every `Modes` has a *source*, which gives the fields of any selection of its modes. A file of the
present format holds the fields as polynomials, and `FieldSource` hands those out. An older file
holds only eigenvectors, which mean nothing without their mesh and its finite-element space. So
`VectorSource` *recovers* the modes: it makes the space again, and keeps the stored vectors if they
fit it. If they do not, it solves for the same bands again.
"""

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

    crystal: None if the structure has a Python function that the user did not pass to `load`.
    arrays: the file's variables by name, with `vectors` real or complex.
    version: the file format of the code that solved for the vectors.
    releases: the versions of fequasi that may have solved for them, the likeliest first. Each
        can make the space again as that version did.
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
        """The mean energy density of one mode in each element."""
        return self.eigenmodes(mode).densities[0]

    def eigenmodes(self, modes: Modes) -> Eigenmodes:
        """The modes in the recovered space, with any mixing that the user has applied."""
        recovered, rows = self._recovered, self.rows_of(modes)
        if recovered.vectors is self.arrays["vectors"]:  # they fit, so nothing was solved again
            vectors = modes.vectors
        elif (mixture := self.mixture_of(modes)) is None:
            vectors = recovered.vectors[:, rows]
        else:
            vectors = recovered.vectors @ mixture
        arrays = recovered.frequencies[rows], modes.bands, modes.residuals, vectors, modes.k
        return Eigenmodes(*arrays, modes.settings, modes.crystal, self._maker)

    def rows_of(self, modes: Modes) -> Ints:
        """For a selection of the loaded modes: where in the file each of them stands."""
        return np.array([self._row_of_band[band] for band in modes.bands.tolist()], dtype=int)

    @cached_property
    def _row_of_band(self) -> dict[int, int]:
        return {band: row for row, band in enumerate(self.arrays["bands"].tolist())}

    def mixture_of(self, modes: Modes) -> Scalars | None:
        """The matrix that gives these modes' vectors from the stored ones; None if unmixed.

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
    """The source for a file that holds its fields.

    stored: the fields of all the file's modes.
    vectors: the source for the same file's eigenvectors. It meshes the structure only for what
        needs a new solve, such as finding degenerate partners for a group velocity.
    stored_notes: the notes that the file holds, which are saved again with the modes.
    fit_notes: any note that the file's polynomials fit a background function poorly. Each load
        works it out anew, so it is not saved.
    """

    stored: ModeFields
    vectors: VectorSource
    stored_notes: tuple[str, ...]
    fit_notes: tuple[str, ...]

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
