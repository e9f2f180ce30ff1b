"""Refuse work that would not fit, before its memory is taken."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import psutil

from ..errors import InputError, TooLargeError
from .cgroups import cgroup_room

GIGABYTE = 1e9
_UNCHECKED = 0.02 * GIGABYTE  # less is not worth the time that it takes to ask
_ceiling = ContextVar("the resident bytes that this process may reach", default=math.inf)
_SPARE = 0.8  # a cure aims at this share of what is free, as estimates are rough


class CrowdedError(Exception):
    """The work passes this worker's share of the memory, but may fit once it runs alone.

    It is no TooLargeError, which would make a search settle for a coarser mesh.
    """


@contextmanager
def memory_share(share: float) -> Iterator[None]:
    """Take at most this many more bytes. Otherwise each worker would claim all that is free."""
    token = _ceiling.set(psutil.Process().memory_info().rss + share)
    try:
        yield
    finally:
        _ceiling.reset(token)


def available_memory() -> float:
    """Bytes that this process may still take. FEQUASI_MEMORY_GB overrides the estimate."""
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
            if (cap := process.rlimit(limit)[0]) > 0:
                room.append(cap - taken)
    return min(room)


def require_memory(needed: float, what: str, cure: Callable[[float], str]) -> None:
    """Raise unless `needed` bytes are free. `cure` is told the share that would fit."""
    if needed < _UNCHECKED:
        return
    free = max(available_memory(), 1.0)
    if (ceiling := _ceiling.get()) < math.inf:
        resident = psutil.Process().memory_info().rss
        if needed > min(ceiling - resident, free):
            raise CrowdedError(what)
    if needed > free:
        raise TooLargeError(
            f"{what} is too large: it needs about {needed / GIGABYTE:.3g} GB of memory, and "
            f"{free / GIGABYTE:.3g} GB is available; {cure(_SPARE * free / needed)}"
        )
