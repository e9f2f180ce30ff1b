"""The exceptions that the package raises, and the warnings that it gives."""

import warnings


class InputError(ValueError):
    """An argument or a file is wrong. The message names it, and the cure."""


class TooLargeError(InputError):
    """The request would not fit in memory, or passes a stated size limit."""


class MeshError(InputError):
    """The structure could not be meshed, or a given mesh is unusable."""


class NoGuaranteeError(InputError):
    """No part of a gap can be guaranteed. The message says why, and what would help."""


class WriteError(InputError):
    """A file could not be written. Any older file of that name is as it was."""


class SolverError(RuntimeError):
    """The eigensolver could not produce a complete, verified answer."""


class AccuracyWarning(UserWarning):
    """A result missed its tolerance, or comes from a method known to mislead."""


class StructureWarning(AccuracyWarning):
    """What is solved or shown is not quite the structure that the user described."""


def warn_of_structure(note: str | None, stacklevel: int = 2) -> None:
    """Give the note as a StructureWarning, unless it is None or empty.

    stacklevel: what the calling function would pass to `warnings.warn`, if it called that itself.
    """
    if note:
        warnings.warn(note, StructureWarning, stacklevel=stacklevel + 1)
