"""Try to mesh a structure in one way after another, until one succeeds.

Gmsh can fail, crash or stall on a valid structure, most often where shapes nearly touch. A small
change, such as placing the cell elsewhere, usually gets past that. So each mesher lists several
ways to do its job, and the user sees an error only if none of them works.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..support.errors import MeshError
from .engine.helper import StallError, StartError

Way = TypeVar("Way")
Result = TypeVar("Result")

# No more ways are tried once Gmsh has stalled this often. Each stall takes half a minute or more,
# where other failures take seconds.
_MOST_STALLS = 3


def first_success(
    attempt: Callable[[Way], Result], ways: Sequence[Way], advice: str, stalls: int = _MOST_STALLS
) -> Result:
    """The value of `attempt(way)`, for the first of the ways that raises no MeshError.

    advice: what the user can do if every way fails. It ends the error message.
    stalls: the number of stalls after which the remaining ways are given up.
    """
    failures: list[MeshError] = []
    for way in ways:
        try:
            return attempt(way)
        except StartError:  # Gmsh cannot be started at all, so no other way would do better
            raise
        except MeshError as error:
            failures.append(error)
        if sum(isinstance(failure, StallError) for failure in failures) == stalls:
            break
    raise MeshError(
        f"the structure could not be meshed in {len(failures)} attempts ({failures[0]}). {advice}"
    )
