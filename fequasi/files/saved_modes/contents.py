"""What a result file holds of `Modes`, beyond their frequencies; and the `Modes` that it gives."""

from typing import cast

from ...fields.fitted_permittivity import ACCURATE
from ...spectrum.modes import Modes, source_of
from ...spectrum.settings import Settings
from ...structure.crystal import Crystal, model_of
from ...support.types import Record
from .field_arrays import Variables, restored, stored, with_function
from .sources import FieldSource, VectorSource

_ROUGH_FIT = (
    "The file holds the background function as polynomials, which are off by up to a share of "
    "{error:.1g}. So are epsilon, and E unless E was solved for. For the function's own values, "
    "pass crystal= to load."
)


def mode_contents(modes: Modes) -> tuple[Variables, Record]:
    """The variables and the details that hold the fields of some modes."""
    source = source_of(modes)
    vectors = source.vectors if isinstance(source, FieldSource) else source
    variables: Variables = {}
    details: Record = {}
    if isinstance(vectors, VectorSource):  # the modes are from a file, and perhaps an old one
        variables |= vectors.old_mesh
        details["vectors_format"] = vectors.version
        if source is vectors and modes.crystal is None:
            return variables, details  # without their function, old modes have no fields to save
    field_variables, details["fields"] = stored(source.fields(modes))
    details["notes"] = source.stored_notes if isinstance(source, FieldSource) else source.notes
    return variables | field_variables, details


def loaded_modes(vectors: VectorSource, details: Record) -> Modes:
    """The modes of a file, with the file's own fields if it has any."""
    arrays, crystal = vectors.arrays, vectors.crystal
    source = _field_source(vectors, details) if "fields" in details else vectors
    return Modes(
        arrays["frequencies"],
        arrays["bands"],
        arrays["residuals"],
        arrays["vectors"],
        arrays["k"],
        cast(Settings, vectors.settings),
        cast(Crystal, crystal),  # None if it has a function that the user did not pass
        source,
    )


def _field_source(vectors: VectorSource, details: Record) -> FieldSource:
    arrays, crystal = vectors.arrays, vectors.crystal
    fields = restored(arrays, details["fields"], arrays["k"], arrays["frequencies"])
    fit_notes: tuple[str, ...] = ()
    if varying := details["fields"].get("varying"):
        if crystal and (profile := model_of(crystal).profile):
            fields = with_function(fields, profile, crystal.lattice)
        elif varying["error"] > ACCURATE:
            fit_notes = (_ROUGH_FIT.format(error=varying["error"]),)
    return FieldSource(fields, vectors, tuple(details["notes"]), fit_notes)
