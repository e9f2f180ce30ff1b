"""Give the modes of a result file a finite-element space, and vectors in that space.

The stored vectors are kept if their mesh, made again here, fits them. Otherwise the stored
bands are solved again, and a note says so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...fem.space import Space
from ...structure.crystal import Crystal
from ...support.errors import InputError, SolverError
from ...support.machine.cores import on_cores
from ...support.types import Floats, Record, Scalars
from .releases import Release
from .solve_again import OtherFrequenciesError, solve_again
from .vectors import SavedModes

SOLVED_AGAIN = (
    "The mesh of these modes could not be made again, so their fields were computed again at the "
    "stored bands and k. Their phases, and the mixtures of degenerate modes, may differ from the "
    "saved ones."
)


@dataclass(frozen=True, eq=False)
class RecoveredModes:
    """Stored modes in a space.

    vectors: nodal vectors of the space, shape (unknowns, modes), in the order of the file.
    frequencies: those of the vectors. They are the stored ones unless there is a note.
    notes: empty if the vectors are the stored ones, and otherwise `SOLVED_AGAIN`.
    """

    space: Space
    vectors: Scalars
    frequencies: Floats
    notes: tuple[str, ...]


@on_cores()
def recover_modes(
    crystal: Crystal, settings: Record, arrays: Record, releases: Sequence[Release]
) -> RecoveredModes:
    """The modes of a result file in a space, or an InputError if they cannot be found.

    settings: the file's settings.
    arrays: its `frequencies`, `bands`, `residuals`, `k` and `vectors`, and any arrays of a mesh.
        `vectors` is real or complex, with shape (unknowns, modes).
    releases: the versions that may have solved for the modes, the likeliest first.
    """
    saved = SavedModes(crystal, settings, arrays)
    spaces: dict[Release, Space | None] = {}
    for release in releases:
        space = spaces[release] = _rebuilt_space(release, saved)
        if space and saved.belong_to(space, release.may_have_reduced(saved)):
            return RecoveredModes(space, saved.vectors, saved.frequencies, notes=())
    return _solved_again(saved, spaces)


def _rebuilt_space(release: Release, saved: SavedModes) -> Space | None:
    """The space that a release made for these settings; None if it cannot be made here."""
    try:
        return release.space(saved)
    except InputError:  # the mesher failed, or the mesh does not fit in memory
        return None


def _solved_again(saved: SavedModes, spaces: dict[Release, Space | None]) -> RecoveredModes:
    """The stored bands, from the first space in which they have the stored frequencies."""
    failures: list[Exception] = []
    for space in _spaces_to_solve_in(saved, spaces, failures):
        try:
            vectors, frequencies = solve_again(saved, space)
        except (InputError, SolverError) as failure:
            failures.append(failure)
        else:
            return RecoveredModes(space, vectors, frequencies, notes=(SOLVED_AGAIN,))
    # Other frequencies are the most telling failure, as they show that a solve did succeed.
    telling = [failure for failure in failures if isinstance(failure, OtherFrequenciesError)]
    raise InputError(
        "the mesh of these modes cannot be made again, and solving for them again failed: "
        f"{(telling or failures)[0]}. To get fields, compute the modes again"
    )


def _spaces_to_solve_in(
    saved: SavedModes, spaces: dict[Release, Space | None], failures: list[Exception]
) -> Iterator[Space]:
    """For each release: its own space if there is one, then a present one on its approximant.

    A band index means something only on the approximant that it was counted on. Whatever keeps a
    present space from being made is added to `failures`.
    """
    for release, space in spaces.items():
        if space:
            yield space
        try:
            yield release.present_space(saved)
        except InputError as failure:
            failures.append(failure)
