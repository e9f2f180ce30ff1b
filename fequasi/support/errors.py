"""The exceptions that the package raises, and the warnings that it gives."""

import warnings


class InputError(ValueError):
    """An argument or a file is wrong. The message names it, and says what to do.

    Example:
        >>> import fequasi as fq
        >>> try:
        ...     fq.Ball((0, 0), radius=-0.2, epsilon=12.0)
        ... except fq.InputError as error:
        ...     print(error)
        Ball radius must be positive, not -0.2
    """


class TooLargeError(InputError):
    """The request would not fit in memory, or passes a stated limit on size.

    The error is raised before the memory is taken, and is a kind of `InputError`.

    Example:
        >>> import fequasi as fq
        >>> try:
        ...     fq.substitute("fibonacci", generation=50)
        ... except fq.TooLargeError as error:
        ...     print(error)
        generation must be at most 33, for 10,000,000 letters
    """


class MeshError(InputError):
    """The structure could not be meshed, or a mesh file is unusable. A kind of `InputError`.

    Example:
        >>> import fequasi as fq
        >>> from pathlib import Path
        >>> _ = Path("empty.msh").write_text("")
        >>> try:
        ...     fq.read_mesh("empty.msh", {"rod": 12.0})
        ... except fq.MeshError:
        ...     print("This file holds no usable mesh.")
        This file holds no usable mesh.
    """


class NoGuaranteeError(InputError):
    """`guarantee_gap` can guarantee nothing. The message says why, and what would help.

    This does not mean that there is no gap. The error is a kind of `InputError`.

    Example:
        >>> import fequasi as fq
        >>> try:
        ...     fq.guarantee_gap(fq.icosahedral(), frequency=0.4)
        ... except fq.NoGuaranteeError as error:
        ...     print(error)
        nothing can be guaranteed: there is no bound when dim is 3; use find_gaps
    """


class WriteError(InputError):
    """A file could not be written. Any older file of that name is as it was."""


class SolverError(RuntimeError):
    """The eigensolver could not give an answer that agrees with the eigenvalue count.

    fequasi raises this in place of returning a list with a mode missing. A slightly different
    window of frequencies, or wavevector, may succeed.

    Example:
        >>> import fequasi as fq
        >>> problem = fq.discretize(fq.fibonacci(), resolution=50, max_frequency=0.4)
        >>> try:
        ...     print(len(problem.modes(0.10, 0.12)), "modes, and none is missing")
        ... except fq.SolverError as error:
        ...     print("no complete answer:", error)
        10 modes, and none is missing
    """


class AccuracyWarning(UserWarning):
    """A result missed its tolerance, or the structure solved is not quite the one that was given.

    The result is still returned. To stop instead, make the warning an error.

    Example:
        >>> import fequasi as fq
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", fq.AccuracyWarning)
        ...     try:
        ...         gaps = fq.find_gaps(fq.fibonacci(), 0.2, 0.21, min_width=0.01, order=1)
        ...     except fq.AccuracyWarning:
        ...         print("Elements of order 1 are too coarse for the default tolerance.")
        Elements of order 1 are too coarse for the default tolerance.
    """


class StructureWarning(AccuracyWarning):
    """What is solved or shown is not quite the structure that the user described."""


def warn_of_structure(note: str | None, stacklevel: int = 2) -> None:
    """Give the note as a StructureWarning, unless it is None or empty.

    stacklevel: what the calling function would pass to `warnings.warn`, if it called that itself.
    """
    if note:
        warnings.warn(note, StructureWarning, stacklevel=stacklevel + 1)
