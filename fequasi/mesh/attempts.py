"""Try to mesh a cell in one way after another."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..support.errors import MeshError
from .engine.helper import StallError, StartError

Way = TypeVar("Way")
Result = TypeVar("Result")

_MOST_STALLS = 3  # each takes half a minute or more, where other failures take seconds


def first_success(
    attempt: Callable[[Way], Result], ways: Sequence[Way], advice: str, stalls: int = _MOST_STALLS
) -> Result:
    """The result of the first way that raises no MeshError."""
    faults: list[MeshError] = []
    for way in ways:
        try:
            return attempt(way)
        except StartError:
            raise
        except MeshError as error:
            faults.append(error)
        if sum(isinstance(fault, StallError) for fault in faults) == stalls:
            break
    raise MeshError(
        f"the structure could not be meshed in {len(faults)} attempts ({faults[0]}). {advice}"
    )
