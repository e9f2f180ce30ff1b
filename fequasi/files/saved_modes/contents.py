"""What a result file holds of the fields of `Modes`, and the `Modes` that a file gives back.

A file has *variables*, which are named arrays, and *details*, which are plain values kept as JSON.
files/results.py writes the frequencies, bands and eigenvectors, and this module adds the fields.

Every `Modes` has a *source* for its fields. For loaded modes that is a `FieldSource` if the file
holds the fields. An old file holds only eigenvectors, so its modes have a `VectorSource`, which
must mesh the crystal again. The crystal is None if it has a Python function, such as a background
permittivity, that the user did not pass to `load`.
"""

from typing import cast

import numpy as np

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
    vector_source = source.vectors if isinstance(source, FieldSource) else source
    variables: Variables = {}
    if np.isfinite(modes.qualities).any():
        variables["qualities"] = "mode", modes.qualities
    details: Record = {}
    if isinstance(vector_source, VectorSource):  # the modes are from a file, perhaps an old one
        # The eigenvectors are saved unchanged, so keep what is needed to make their mesh again.
        variables |= vector_source.old_mesh
        details["vectors_format"] = vector_source.version
        if source is vector_source and modes.crystal is None:
            return variables, details  # no stored fields, and no crystal from which to make them
    field_variables, details["fields"] = stored(source.fields(modes))
    details["notes"] = source.stored_notes if isinstance(source, FieldSource) else source.notes
    return variables | field_variables, details


def loaded_modes(vector_source: VectorSource, details: Record) -> Modes:
    """The modes of a file, with the file's own fields if it has any."""
    arrays, crystal = vector_source.arrays, vector_source.crystal
    source = _field_source(vector_source, details) if "fields" in details else vector_source
    return Modes(
        arrays["frequencies"],
        arrays["bands"],
        arrays["residuals"],
        arrays["vectors"],
        arrays["k"],
        cast(Settings, vector_source.settings),
        cast(Crystal, crystal),  # None if it has a function that the user did not pass
        source,
        arrays.get("qualities", np.full(len(arrays["bands"]), np.inf)),
    )


def _field_source(vector_source: VectorSource, details: Record) -> FieldSource:
    """The source for a file's stored fields.

    If a function gave the background's permittivity, the file holds a polynomial fit to it, which
    the detail "varying" describes. The function itself, the model's `profile`, is used if at hand.
    """
    arrays, crystal = vector_source.arrays, vector_source.crystal
    fields = restored(arrays, details["fields"], arrays["k"], arrays["frequencies"])
    fit_notes: tuple[str, ...] = ()
    if varying := details["fields"].get("varying"):
        if crystal and (profile := model_of(crystal).profile):
            fields = with_function(fields, profile, crystal.lattice)
        elif varying["error"] > ACCURATE:
            fit_notes = (_ROUGH_FIT.format(error=varying["error"]),)
    return FieldSource(fields, vector_source, tuple(details["notes"]), fit_notes)
