"""Refuse work that would not fit in memory, before any of it is allocated.

A process that runs out of memory is killed, or swaps for hours. So code that is about to make large
arrays estimates their size, and calls `require_memory`, which raises an error with advice instead.
"""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import psutil

from ..errors import InputError, TooLargeError
from .cgroups import cgroup_room

GIGABYTE = 1e9
# A smaller request is granted unchecked, as asking the system would take longer than it is worth.
_SMALLEST_CHECKED = 0.02 * GIGABYTE
# The advice in an error message aims at this share of the free memory, as estimates are rough.
_ADVISED_SHARE = 0.8

# Finite only within `memory_share`, in a worker that shares the machine with others.
_ceiling = ContextVar("the resident bytes that this process may reach", default=math.inf)
# More than one only within `sharing_memory`, in a thread that shares the process with others.
_sharers = ContextVar("the threads that may allocate memory at the same time", default=1)


class CrowdedError(Exception):
    """The work passes this worker's share of the memory, but may fit once it runs alone.

    This is not a kind of TooLargeError, because a search that meets one of those settles for a
    coarser mesh.
    """


@contextmanager
def memory_share(share: float) -> Iterator[None]:
    """Within a `with` block, let this process take at most `share` more bytes than it has now.

    Each of a sweep's parallel workers would otherwise count on having all the free memory.
    """
    token = _ceiling.set(psutil.Process().memory_info().rss + share)
    try:
        yield
    finally:
        _ceiling.reset(token)


@contextmanager
def sharing_memory(threads: int) -> Iterator[None]:
    """Within a `with` block, let this thread take only its share of the memory that is free."""
    token = _sharers.set(_sharers.get() * threads)
    try:
        yield
    finally:
        _sharers.reset(token)


def available_memory() -> float:
    """The number of bytes that this process may still allocate.

    The estimate is the least of the machine's free memory, the room under the limits of a container
    or a batch job, and the room under `ulimit`. The variable FEQUASI_MEMORY_GB overrides it.
    """
    if setting := os.environ.get("FEQUASI_MEMORY_GB"):
        with suppress(ValueError):
            if float(setting) >= 0:
                return float(setting) * GIGABYTE
        raise InputError(f"FEQUASI_MEMORY_GB must be a number of gigabytes, not {setting!r}")
    process = psutil.Process()
    used = process.memory_info()
    room = [float(psutil.virtual_memory().available), *cgroup_room(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            soft_limit = process.rlimit(limit)[0]
            if soft_limit > 0:  # it is negative if there is no limit
                room.append(soft_limit - taken)
    return min(room)


def require_memory(needed: float, what: str, cure: Callable[[float], str]) -> None:
    """Raise TooLargeError unless `needed` bytes are free; or CrowdedError, if memory is shared.

    what: the thing that needs the memory, as the subject of the error message.
    cure: gives the advice that ends the message, from the share of `needed` that would fit.
    """
    if needed < _SMALLEST_CHECKED:
        return
    free = max(available_memory(), 1.0)
    ceiling, sharers = _ceiling.get(), _sharers.get()
    if ceiling < math.inf or sharers > 1:
        resident = psutil.Process().memory_info().rss
        if sharers * needed > min(ceiling - resident, free):
            raise CrowdedError(what)
    if needed > free:
        raise TooLargeError(
            f"{what} is too large: it needs about {needed / GIGABYTE:.3g} GB of memory, and "
            f"{free / GIGABYTE:.3g} GB is available; {cure(_ADVISED_SHARE * free / needed)}"
        )
